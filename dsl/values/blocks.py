"""Stages made of blocks of hours: representative days, and load blocks without an order."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from stochc.base.arrays import Array
from stochc.base.errors import DataError
from stochc.dsl.ir.timeline import Timeline

if TYPE_CHECKING:
    from stochc.tables.table import Series

_MOST_POINTS = 800  # a longer duration curve is cut only at every few hours


@dataclass(frozen=True, eq=False)
class Derived:
    """What `load_blocks` or `representative_days` asks for. The horizon works it out, since it knows the stages."""

    function: str
    series: Series
    count: int

    def __str__(self) -> str:
        return f"the result of `{self.function}`"


def segments(values: Array, count: int) -> Array:
    """Which of `count` consecutive runs each value is in, so that the runs' means miss the values by least squares."""
    size, centred = len(values), values - values.mean()
    edges = np.unique(np.linspace(0, size, min(size, _MOST_POINTS) + 1).round().astype(int))
    sums, squares = (np.concatenate([[0.0], np.cumsum(centred**power)])[edges] for power in (1, 2))
    width = edges[None] - edges[:, None]
    error = squares[None] - squares[:, None] - (sums[None] - sums[:, None]) ** 2 / np.maximum(width, 1)
    error[width <= 0] = np.inf
    best, earlier = error[0], []
    for _ in range(count - 1):
        totals = best[:, None] + error
        best = totals.min(axis=0)
        earlier.append(totals.argmin(axis=0))
    ends = [len(edges) - 1]
    for choice in reversed(earlier):
        ends.append(int(choice[ends[-1]]))
    return np.searchsorted(edges[ends[::-1]], np.arange(size), side="right")


def derive(stages: Timeline, wanted: Derived) -> Timeline:
    """Split each of `stages`, which has one period a stage, into the blocks that follow a series best."""
    from stochc.tables.episodes import on_periods

    stage_of, clock = _hours(stages)
    values, count = on_periods(wanted.series, stages.start, np.ones(len(stage_of)))[:, 0], wanted.count
    if wanted.function == "load_blocks":
        if stages.lengths.min() < count:
            raise DataError(f"a stage of {stages.lengths.min():g} h cannot hold {count} blocks", "ask for fewer")
        block = np.zeros(len(values), int)
        for stage in range(stages.stages):
            own = np.flatnonzero(stage_of == stage)
            own = own[np.argsort(-values[own], kind="stable")]
            block[own] = stage * count + segments(values[own], count)
        return replace(load_blocks(stages, np.bincount(block).reshape(-1, count) * 1.0), period_of_hour=block)
    day_of_week = np.array([0, 0, 0, 0, 0, 1, 1])
    slot = (stage_of * 2 + day_of_week[clock.day_of_week]) * 24 + np.asarray(clock.hour)
    sums, counts = (np.bincount(slot, each, stages.stages * 48) for each in (values, None))
    shapes = (sums / np.maximum(counts, 1)).reshape(-1, 24)
    lengths = np.array([np.bincount(segments(shape, count)) for shape in shapes], float).reshape(stages.stages, -1)
    return calendar_days(stages, lengths, np.repeat([0, 1], count), day_of_week)


def load_blocks(stages: Timeline, shares: Array) -> Timeline:
    """Blocks in no order, `shares[stage, block]` stretched to fill each stage. Each is a day of its own to `prev`."""
    lengths = (shares * (stages.lengths / shares.sum(axis=1))[:, None]).ravel()
    count = shares.shape[1]
    return replace(
        stages, periods=count, lengths=lengths, weights=np.ones(len(lengths)), day_of=np.arange(count), ordered=False
    )


def calendar_days(stages: Timeline, lengths: Array, day_of: Array, day_of_week: Array) -> Timeline:
    """Days of `lengths[stage, period]` whole hours from midnight, weighted by how often the calendar has them."""
    stage_of, clock = _hours(stages)
    # A stage's days laid end to end make 24 hours each, so one running sum places every hour.
    slot = (stage_of * (day_of[-1] + 1) + day_of_week[clock.day_of_week]) * 24 + np.asarray(clock.hour)
    period = np.searchsorted(np.cumsum(lengths), slot, side="right")
    hours = np.bincount(period, minlength=lengths.size)
    if not hours.all():
        stage, place = divmod(int(hours.argmin()), len(day_of))
        message = f"stage {stage + 1} has no hour of representative day {day_of[place] + 1}"
        raise DataError(message, "make each stage a week or longer, or use load blocks")
    weekdays = np.array([np.flatnonzero(day_of_week == day)[0] + 1 for day in day_of])
    flat = lengths.ravel()
    return replace(
        stages, periods=len(day_of), lengths=flat, weights=hours / flat, day_of=day_of, period_of_hour=period,
        weekdays=weekdays,
    )  # fmt: skip


def _hours(stages: Timeline) -> tuple[Array, Any]:
    """The stage, from 0, and the time on the clock of each hour of the horizon."""
    import pandas as pd

    if stages.start is None:
        raise DataError("these blocks need a calendar", 'give the horizon a `start`, such as start = "2024-01-01"')
    hours = stages.lengths.round().astype(int)
    if not np.allclose(hours, stages.lengths):
        raise DataError("these blocks need stages of whole hours", "change `step`")
    return np.repeat(np.arange(stages.stages), hours), stages.start + pd.to_timedelta(np.arange(hours.sum()), unit="h")
