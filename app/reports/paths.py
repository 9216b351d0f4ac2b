"""The sections on what a policy did: its totals, and fans of its states, decisions and prices."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from stochc.compiler.labels import Trace
from stochc.core.results import recording
from stochc.display.clock import clock_of, on_steps
from stochc.display.page import Chart, Section, counted, number
from stochc.display.results import breakdown_table, quantities_table
from stochc.dsl import ir
from stochc.dsl.ir.affine import Affine, Ref
from stochc.reports import charts

if TYPE_CHECKING:
    from stochc.core.results import Results

_MOST_CHARTS, _MOST_BARS = 9, 12
_TAIL = 0.05
_MEANINGS = {
    "Prices": "What it would cost to raise a constraint's right side by one unit, in that stage's money.",
    "Marginal values": "What one more unit of a state was worth on the simulated paths, in the next stage's money.",
}


def totals(results: Results, goal: str, whose: str = "") -> Section:
    values, parts, unit = results.totals.to_numpy(), results.breakdown, results.unit
    noun = results.totals.index.name
    drawn, text = [], "Each part is shown as what it adds to the " + goal + "."
    if np.ptp(values) > 1e-9 * np.abs(values).max():
        worst = np.sort(values)[:: 1 if goal == "profit" else -1][: max(1, round(_TAIL * len(values)))]
        marks = {"mean": results.mean, "mean of the worst 5 %": float(worst.mean())}
        drawn.append(Chart(f"Total {goal} of each {noun}", charts.histogram({goal: values}, "", marks), unit))
        low, high = map(number, np.quantile(values, (_TAIL, 1 - _TAIL)))
        text = (
            f"Nine {noun}s in ten lie between {low} and {high} {unit}".rstrip()
            + f", and the worst 5 % average {number(worst.mean(), unit)}. {text} "
            f"Whiskers span 5 to 95 % of the {noun}s."
        )
    if len(largest := parts.mean().abs().loc[parts.abs().max() > 1e-9].nlargest(_MOST_BARS).index):
        rows = {name: (parts[name].mean(), *parts[name].quantile([_TAIL, 1 - _TAIL])) for name in largest}
        drawn.append(Chart("Breakdown", charts.intervals(rows, ""), unit))
    return Section(goal.capitalize() + whose, text, drawn, [breakdown_table(results, folded=bool(drawn))])


def fans(results: Results, model: ir.Model, whose: str = "") -> Iterator[Section]:
    if not recording(results).traces or model.timeline.size == 1:
        return
    recorded, noun, key = len(recording(results).traces[0].values), str(results.totals.index.name), ""
    if recorded > 1:
        among = f"the first {recorded:,} of " * (recorded < results.count) + counted(results.count, noun)
        key = f"Bands hold 50 and 90 % of {among}. The blue line is the median, and the orange one the first {noun}."
    clock, periods, states = clock_of(model.timeline, noun == "path"), model.timeline.periods, state_names(model)
    for title, own in _groups(recording(results).traces, model, states).items():
        drawn = []
        for each in most_telling(own, _MOST_CHARTS):
            level = each.name in states and each.kind != "price"
            values = on_steps(each.values, model.timeline)
            drawn.append(Chart(each.name, charts.fan(clock, values, at_ends=level), each.unit))
        if drawn:
            more = f"{len(drawn)} of {len(own):,} are drawn; see Quantities for the rest." * (len(own) > len(drawn))
            text, key = " ".join(filter(None, [_MEANINGS.get(title), key, more])), ""
            yield Section(title + whose * (title != "Uncertainty"), text, drawn)


def quantities(results: Results, folded: bool = True) -> Section:
    return Section("Quantities", "", (), [quantities_table(recording(results).traces, folded)])


def _groups(traces: Sequence[Trace], model: ir.Model, states: Collection[str]) -> dict[str, list[Trace]]:
    """Of the expressions and prices, only the modeller's own are drawn, and the price of power at each bus."""
    priced = {f"{each.target}.balance" for each in model.deliveries if each.name == "power"}
    priced |= {each.origin.name for each in model.constraints if "." not in each.origin.family}
    named = {each.origin.name for each in model.outputs if "." not in each.origin.family}
    decisions = [each for each in traces if each.kind == "decision" and each.name not in states]
    return {
        "Uncertainty": [each for each in traces if each.kind == "process"],
        "States": [each for each in traces if each.kind == "decision" and each.name in states],
        "Decisions": decisions + [each for each in traces if each.kind == "expression" and each.name in named],
        "Prices": [each for each in traces if each.kind == "price" and each.name in priced],
        "Marginal values": [each for each in traces if each.kind == "value" and each.name in states],
    }


def state_names(model: ir.Model) -> dict[str, bool]:
    """The variables that an equation carries from period to period, and whether each is one for a whole stage."""

    def lagged(expression: Affine) -> Iterator[int]:
        for atom in expression.terms:
            if not isinstance(atom, Ref):
                yield from (number for argument in atom.args for number in lagged(argument))
            elif atom.lag:
                yield atom.variable

    live = (each for each in model.constraints if each.active is None or each.active.any())
    numbers = sorted({number for each in live if each.sense == "==" for number in lagged(each.body)})
    variables = (model.variables[number] for number in numbers)
    return {each.origin.name: each.every == "stage" for each in variables if not each.hidden}


def most_telling(traces: Iterable[Trace], most: int) -> Sequence[Trace]:
    """Those that are not always zero. If they are too many: of each kind of member in turn, the one that moves most."""
    known = [(each, each.values[np.isfinite(each.values)]) for each in traces]
    live = [(each, values.std()) for each, values in known if len(values) and np.abs(values).max() > 1e-7]
    turns: Counter[tuple[str, str]] = Counter()
    turn: dict[str, float] = {}
    for each, _ in sorted(live, key=lambda pair: -pair[1]):
        *owners, member = re.sub(r"\[.*?\]", "", each.name).split(".")
        # An asset's `output` comes round more often, and what lies deep inside a component waits longer.
        turn[each.name] = (
            turns[member, each.unit] / 4 if member == "output" else turns[member, each.unit] + len(owners) / 2
        )
        turns[member, each.unit] += 1
    chosen = set(sorted(turn, key=turn.__getitem__)[:most])
    return [each for each, _ in live if each.name in chosen]
