"""The time axis of a chart: where each period begins and ends on it, and what it is called."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from stochc.base.arrays import Array
from stochc.display import figures
from stochc.dsl.ir import clocks
from stochc.dsl.ir.ticks import HOUR_TICKS
from stochc.dsl.ir.timeline import Timeline

_HOUR = 3_600_000  # milliseconds
_DAY = 24 * _HOUR
_TICKS = HOUR_TICKS // _HOUR  # in a millisecond
_DAY_LENGTHS = {"hour": 24, "day": 1}
_COUNTED = ("stage", "period")


@dataclass(frozen=True, eq=False)
class Clock:
    """The `edges` of the steps: one more than there are steps.

    If they are `dated`, they are readings of the local clock, in milliseconds since 1970. Where each episode or stage
    has its own, `edges[choice, edge]` holds them all.
    """

    edges: Array
    label: str
    dated: bool = False

    def every(self, step: int) -> Clock:
        """With this many steps taken as one. The last may have fewer."""
        count = self.edges.shape[-1] - 1
        return replace(self, edges=self.edges[..., [*range(0, count, step), count]])

    def places(self, edges: Array) -> list[Any]:
        return figures.listed(edges.round().astype("int64").astype("M8[ms]") if self.dated else edges)

    def axis(self) -> dict[str, Any]:
        edges = np.atleast_2d(self.edges)[0]
        shortest, span = np.diff(edges).min(), edges[-1] - edges[0]
        if self.dated:
            whole_days = not (edges % _DAY).any()
            shown = "%a %-d %b %Y, %H:%M" if not whole_days else "%b %Y" if shortest >= 28 * _DAY else "%a %-d %b %Y"
            return figures.axis(self.label, type="date", hoverformat=shown, tickangle=0)
        axis = figures.axis(self.label, type="linear", zeroline=False, tickangle=0)
        if self.label in _COUNTED:
            return axis | {"hoverformat": ".0f"} | ({"dtick": 1} if span <= 8 else {})
        return axis | {"hoverformat": ".2~f"} | ({"dtick": 6} if self.label == "hour" and 18 <= span <= 48 else {})

    def days(self) -> list[tuple[float, float, str]]:
        """Each day's start, end and name, if there are several days and they have several steps."""
        length = _DAY if self.dated else _DAY_LENGTHS.get(self.label, 0)
        first, last = self.edges[0], self.edges[-1]
        if not length or np.diff(self.edges).max() >= length or last - first < 1.5 * length:
            return []
        starts = np.arange(first // length, np.ceil(last / length)) * length
        names = [f"{day:%a %d %b %Y}" for day in starts.astype("int64").astype("M8[ms]").tolist()]
        names = names if self.dated else [f"day {number}" for number in range(1, len(starts) + 1)]
        return [(start, start + length, name) for name, start in zip(names, starts.tolist())]


def has_blocks(timeline: Timeline) -> bool:
    """Whether a stage's periods are load blocks or representative days, which do not follow each other in time."""
    return timeline.day_of is not None and timeline.hourly_view is None and timeline.periods > 1


def by_stage(timeline: Timeline) -> bool:
    """Whether a chart over the horizon has a step for each stage, since its periods have no place in time."""
    return has_blocks(timeline) and timeline.stages > 1


def on_steps(values: Array, timeline: Timeline) -> Array:
    """`values[path, period]` for each step of `clock_of`. A stage's mean weighs each block by its hours."""
    if not by_stage(timeline):
        return values
    starts = np.arange(0, timeline.size, timeline.periods)
    return means(values, timeline.lengths * timeline.weights, starts)


def means(values: Array, weights: Array, starts: Array) -> Array:
    """The weighted mean of what is known in each run of columns, from one of `starts` to the next."""
    known = np.isfinite(values)
    with np.errstate(invalid="ignore"):
        sums = np.add.reduceat(np.where(known, values, 0.0) * weights, starts, axis=-1)
        return np.asarray(sums / np.add.reduceat(known * weights, starts, axis=-1))


def clock_of(timeline: Timeline, dated: bool = True) -> Clock:
    """Dates where the horizon has them, or else hours, days, stages or periods."""
    if has_blocks(timeline) and timeline.stages == 1:
        within = blocks_clock(timeline)
        return replace(within, edges=within.edges[0])
    if dated and timeline.timed and timeline.start is not None:
        return Clock(_readings(timeline), _zone(timeline.start), dated=True)
    if timeline.timed and not by_stage(timeline):
        hours = np.append(0, np.cumsum(timeline.lengths))
        if hours[-1] <= 168:
            return Clock(hours, "hour")
        if timeline.lengths.max() < 24:
            return Clock(hours / 24, "day")
    if timeline.stages == 1 < timeline.periods:
        return Clock(np.arange(timeline.size + 1) + 0.5, "period")
    steps = timeline.stages if by_stage(timeline) else timeline.size
    return Clock(np.linspace(0.5, timeline.stages + 0.5, steps + 1), "stage")


def blocks_clock(timeline: Timeline) -> Clock:
    """For each stage, its periods side by side. A load block is as wide as all the hours that it stands for."""
    widths = timeline.by_stage(timeline.lengths * (1 if timeline.ordered else timeline.weights))
    label = "hours of the representative days, side by side" if timeline.ordered else "hours, by load block"
    return Clock(np.pad(np.cumsum(widths, axis=1), ((0, 0), (1, 0))), label)


def episodes_clock(declared: Timeline, episodes: Sequence[Timeline]) -> Clock | None:
    """Each episode on its own dates. One whose clocks change has been laid on the declared stages, and keeps those."""
    if has_blocks(declared) and declared.stages == 1:
        return None
    usual = _elapsed(declared) / _TICKS
    edges = [_readings(each) if each.size == declared.size else _readings(each)[0] + usual for each in episodes]
    return Clock(np.array(edges), _zone(episodes[0].start), dated=True)


def _zone(start: Any) -> str:
    return "" if start.tz is None else f"local time, {start.tz}"


def _elapsed(timeline: Timeline) -> Array:
    """Ticks from the start to each edge of a chart's steps."""
    begins, ends = timeline.calendar_spans
    if timeline.day_of is None or timeline.hourly_view is not None:
        return np.append(begins, ends[-1])
    return timeline.stage_edges if timeline.calendar_edges is None else timeline.calendar_edges


def _readings(timeline: Timeline) -> Array:
    """Where the clocks go back, both passes of the repeated hour share its place, so that no step runs backwards."""
    elapsed = _elapsed(timeline)
    shown = clocks.readings(timeline.start, elapsed).astype(float)
    ahead = shown - elapsed
    for last in np.flatnonzero((np.diff(shown) <= 0) & (np.diff(ahead) < 0)):
        repeated, change = ahead[last] - ahead[last + 1], elapsed[last + 1]
        near = np.abs(elapsed - change) < repeated
        shown[near] = change + ahead[last + 1] + (elapsed[near] - change + repeated) / 2
    return np.asarray(shown / _TICKS)
