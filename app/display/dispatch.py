"""Stacked dispatch against price: what is connected at each node, and the whole system where there are several."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from stochc.base.arrays import Array
from stochc.compiler.labels import Trace
from stochc.compiler.nodes import MODEL, Node
from stochc.compiler.readout import ModelLabels
from stochc.display import time_charts
from stochc.display.clock import Clock, blocks_clock, by_stage, on_steps
from stochc.display.figures import Palette
from stochc.display.page import Chart
from stochc.display.recorded import Recorded
from stochc.display.time_charts import Chooser, TimeChart, is_active, mean_of_rows
from stochc.display.wording import price_title
from stochc.dsl.ir.timeline import Timeline

MOST_PARTS = 9


@dataclass(frozen=True)
class Dispatch:
    """`parts[source][path, period]` at one place, what their `total` is called, and the price there."""

    title: str
    unit: str
    parts: Mapping[str, Array]
    total: str
    price: Trace | None = None

    def stacked(self) -> dict[str, tuple[Array, Array]]:
        """What each part delivers and takes. If they are too many, families are added up, and then the smallest."""
        live = {name: values for name, values in self.parts.items() if is_active(values)}
        families = {name: re.sub(r"\[.*\]", "[…]", name, flags=re.S) for name in live}
        members = Counter(families.values())
        grouped = len(live) > MOST_PARTS and len(members) > 2
        keys = {name: family if grouped and members[family] > 1 else name for name, family in families.items()}
        sizes: dict[str, float] = defaultdict(float)
        for name, values in live.items():
            sizes[keys[name]] += float(np.nansum(np.abs(values)))
        ranked = sorted(sizes, key=lambda key: -sizes[key])
        rest = set(ranked[MOST_PARTS:]) if len(ranked) > MOST_PARTS + 1 else set()
        sides: dict[str, tuple[Array, Array]] = {}
        for name in sorted(live, key=lambda name: ranked.index(keys[name])):
            key = f"{len(rest)} others" if keys[name] in rest else keys[name]
            delivered, taken = sides.get(key, (0.0, 0.0))
            sides[key] = delivered + np.maximum(live[name], 0), taken + np.minimum(live[name], 0)
        return sides


def dispatches(labels: ModelLabels, traces: Iterable[Trace]) -> list[Dispatch]:
    """The whole system, if it has several nodes; then each node at which anything flows, the busiest first."""
    known = {(each.name, each.kind): each for each in traces}
    found: list[tuple[Node, Dispatch]] = []
    for node in labels.nodes:
        flows = {part: known.get((node.trace_name(part), "flow")) for part in node.parts}
        parts = {part: trace.values for part, trace in flows.items() if trace is not None}
        if any(map(is_active, parts.values())):
            title = f"{'dispatch' if node.name == 'power' else node.name} at {node.place or MODEL}"
            found.append((node, Dispatch(title, str(node.unit), parts, node.total, _price(node, labels.nodes, known))))

    places = {node.place for node, _ in found}

    def rank(pair: tuple[Node, Dispatch]) -> tuple[bool, bool, float]:
        node, own = pair
        amount = sum(float(np.nansum(np.abs(values))) for values in own.parts.values())
        only_passed_on = all(part in places for part, values in own.parts.items() if is_active(values))
        return node.name != "power", only_passed_on, -round(amount * (node.unit.to(found[0][0].unit) or 1.0), 6)

    buses = [(node, own) for node, own in found if node.total == "demand" and node.name == "power"]
    return [*([_system(buses)] if len(buses) > 1 else []), *(own for _, own in sorted(found, key=rank))]


def _price(node: Node, nodes: Sequence[Node], known: Mapping[tuple[str, str], Trace]) -> Trace | None:
    """The instance's own `price`, or else that of its balance, or else that of the one node that it delivers to."""
    for _ in nodes:
        if quote := known.get((node.place, "quote")):
            return replace(quote, name=price_title(node))
        if dual := known.get((node.balance, "price")):
            return replace(dual, name=price_title(node), values=node.sign * dual.values)
        if (
            node.balance
            or len(onward := [each for each in nodes if each is not node and node.place in each.parts]) != 1
        ):
            break
        node = onward[0]
    return None


def _system(buses: Sequence[tuple[Node, Dispatch]]) -> Dispatch:
    """A line takes at one end what it delivers at the other, so only its loss is left."""
    unit, parts = buses[0][0].unit, dict[str, Array]()
    for node, own in buses:
        for name, values in own.parts.items():
            parts[name] = parts.get(name, 0.0) + values * (node.unit.to(unit) or 1.0)
    return Dispatch("dispatch of the whole system", str(unit), parts, "demand")


def over_time(dispatch: Dispatch, recorded: Recorded) -> Chart:
    drawing = _stack(dispatch, recorded.clock, partial(on_steps, timeline=recorded.timeline), recorded.palette)
    return Chart(dispatch.title, recorded.choosable(drawing), wide=True)


def within_stages(dispatches: Sequence[Dispatch], recorded: Recorded) -> list[Chart]:
    """For load blocks and representative days: one stage's periods side by side, as a mean over the paths."""
    timeline = recorded.timeline
    if not by_stage(timeline):
        return []
    clock, chooser = blocks_clock(timeline), _stage_chooser(timeline, recorded.simulated)
    first, charts = replace(clock, edges=clock.edges[0]), []
    for each in dispatches:
        drawing = _stack(each, first, lambda values: timeline.by_stage(mean_of_rows(values)), recorded.palette)
        drawing = replace(drawing, chooser=chooser, chosen_clock=clock)
        charts.append(Chart(f"{each.title}, within the chosen stage", drawing, wide=True))
    return charts


def _stack(dispatch: Dispatch, clock: Clock, lay_out: Callable[[Array], Array], palette: Palette) -> TimeChart:
    """`lay_out` turns `values[path, period]` into `[choice, step]`."""
    sides = {name: (lay_out(delivered), lay_out(taken)) for name, (delivered, taken) in dispatch.stacked().items()}
    price = (dispatch.price.name, dispatch.price.unit, lay_out(dispatch.price.values)) if dispatch.price else None
    return time_charts.stack(clock, sides, dispatch.unit, _total(dispatch, sides), price, palette)


def _total(dispatch: Dispatch, sides: Mapping[str, tuple[Array, Array]]) -> str:
    """The name of the parts' sum, if a line for it would say anything."""
    repeats_a_part = len(sides) == 1 and dispatch.total == Node.total
    cancels = np.allclose(np.nan_to_num(np.sum([a + b for a, b in sides.values()], axis=0)), 0, atol=1e-5)
    return "" if repeats_a_part or cancels else dispatch.total


def _stage_chooser(timeline: Timeline, dated: bool) -> Chooser:
    options = [f"stage {number}" for number in range(1, timeline.stages + 1)]
    if dated and timeline.start is not None:
        options = [f"{name}, from {day:%d %b %Y}" for name, day in zip(options, timeline.dates()[:: timeline.periods])]
    return Chooser("stage", options, range(timeline.stages))
