"""The sections on what a policy did: its totals, dispatch and cash, and fans of its states, decisions and prices."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain, zip_longest
from typing import TYPE_CHECKING

import numpy as np

from stochc.compiler.labels import Trace
from stochc.core.results import recording
from stochc.display import dispatch
from stochc.display.cash import Cash, simulated_cash
from stochc.display.clock import by_stage, on_steps
from stochc.display.page import Chart, Section, counted
from stochc.display.recorded import Recorded
from stochc.display.results import TAIL, breakdown_table, once_table, quantities_table, totals_chart, worst_mean
from stochc.display.rounding import rounded
from stochc.reports import charts

if TYPE_CHECKING:
    from stochc.core.results import Results

_MOST_CHARTS, _MOST_BARS, _MOST_NODES = 9, 12, 5
_MEANINGS = {
    "Prices": "What one more unit of demand, or of a constraint's right side, would cost, in that stage's money.",
    "Marginal values": "What one more unit left at a stage's end was worth, in the next stage's money.",
}


def for_charts(results: Results) -> Recorded | None:
    return recording(results).for_charts(results.totals)


def sections(
    results: Results, goal: str, whose: str = "", cash: Cash | None = None, with_once: bool = True
) -> list[Section]:
    """`whose` follows each title. A backtest gives its own `cash`, and has its own table of what was decided once."""
    recorded = for_charts(results)
    if recorded is None:
        return [_totals(results, goal, whose)]
    return [
        Section("Decided once" + whose, "", (), [once_table(recorded, "")] if with_once else []),
        _dispatch(recorded, whose),
        _cash(recorded, cash, goal, whose),
        _totals(results, goal, whose),
        *_fans(recorded, whose),
    ]


def quantities(results: Results, folded: bool = True) -> Section:
    return Section("Quantities", "", (), [quantities_table(recording(results).traces, for_charts(results), folded)])


def _among(recorded: Recorded) -> str:
    count = len(recorded.totals)
    return f"the first {recorded.count:,} of " * (recorded.count < count) + counted(count, recorded.noun)


def _totals(results: Results, goal: str, whose: str) -> Section:
    values, parts, unit = results.totals.to_numpy(), results.breakdown, results.unit
    noun = results.totals.index.name
    drawn, text = [], "Each part is shown as what it adds to the " + goal + "."
    if np.ptp(values) > 1e-9 * np.abs(values).max():
        drawn.append(totals_chart(results, goal))
        figures = (*np.quantile(values, (TAIL, 1 - TAIL)), worst_mean(results, goal))
        low, high, worst = (
            rounded(each, results.low, results.high, own) for each, own in zip(figures, ("", unit, unit))
        )
        text = (
            f"Nine {noun}s in ten lie between {low} and {high}, and the worst 5 % average {worst}. {text} "
            f"Whiskers span 5 to 95 % of the {noun}s."
        )
    if len(largest := parts.mean().abs().loc[parts.abs().max() > 1e-9].nlargest(_MOST_BARS).index):
        rows = {name: (parts[name].mean(), *parts[name].quantile([TAIL, 1 - TAIL])) for name in largest}
        drawn.append(Chart("breakdown", charts.intervals(rows, ""), unit))
    return Section(goal.capitalize() + whose, text, drawn, [breakdown_table(results, folded=bool(drawn))])


def _dispatch(recorded: Recorded, whose: str) -> Section:
    found = dispatch.dispatches(recorded.labels, recorded.traces)
    shown = found[:_MOST_NODES]
    drawn = [dispatch.over_time(each, recorded) for each in shown]
    within = dispatch.within_stages(shown[:2], recorded)
    said = ["What each asset delivers lies above zero, and what it takes below."]
    said += ["The price is read on the right."] * any(each.price for each in shown)
    if recorded.count > 1:
        said.append(f"The charts show the mean of {_among(recorded)}, until one is chosen.")
    if within:
        said.append("Over the horizon, a step is a stage's mean. Within a stage, all paths are averaged.")
    if len(found) > len(drawn):
        said.append(f"The busiest places are drawn; Results.plot draws the other {len(found) - len(drawn):,}.")
    return Section("Dispatch" + whose, " ".join(said), list(filter(None, chain(*zip_longest(drawn, within)))))


def _cash(recorded: Recorded, given: Cash | None, goal: str, whose: str) -> Section:
    cash = given or simulated_cash(recorded)
    if cash is None or not cash.markets or (given is None and len(cash.months) < 2):
        return Section("Cash")
    text = f"What each market or asset adds to the {goal}, undiscounted and without end values."
    text += " A period counts in the month in which it begins."
    text += f" Amounts are means of {_among(recorded)}." * (given is None and recorded.count > 1)
    return Section(
        "Cash" + whose, text, [cash.chart(recorded.palette)], [cash.table(given is None or len(cash.months) > 24)]
    )


def _fans(recorded: Recorded, whose: str) -> Iterator[Section]:
    if recorded.timeline.size == 1:
        return
    key = "A step is the mean of a stage's blocks, weighted by their hours. " * by_stage(recorded.timeline)
    if recorded.count > 1:
        key += f"Bands hold 50 and 90 % of {_among(recorded)}. "
        key += f"The blue line is the median, and an orange one the chosen {recorded.noun}."
    for title, own in _groups(recorded).items():
        stepped = (replace(each, values=on_steps(each.values, recorded.timeline)) for each in own)
        telling = {each.name for each in most_telling(stepped, _MOST_CHARTS)}
        if drawn := [recorded.fan(each) for each in own if each.name in telling]:
            more = f"{len(drawn)} of {len(own):,} are drawn; see Quantities for the rest." * (len(own) > len(drawn))
            text, key = " ".join(filter(None, [_MEANINGS.get(title), key.strip(), more])), ""
            yield Section(title + whose * (title != "Uncertainty"), text, drawn)


def _groups(recorded: Recorded) -> dict[str, list[Trace]]:
    """Of the expressions, only the modeller's own are drawn."""
    wording, traces, states = recorded.wording, recorded.traces, recorded.wording.states
    named = {each.origin.name for each in recorded.model.outputs if each.origin.instance is None}
    decisions = [each for each in traces if each.kind == "decision" and each.name not in wording.once]
    return {
        "Uncertainty": [each for each in traces if each.kind == "process"],
        "States": [each for each in decisions if each.name in states],
        "Decisions": [each for each in decisions if each.name not in states]
        + [each for each in traces if each.kind == "expression" and each.name in named],
        "Prices": [each for each in traces if each.kind == "price" and wording.title(each)],
        "Marginal values": [each for each in traces if each.kind == "value" and each.name in states],
    }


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
