"""The horizon laid out as periods. Periods count from 0 over the whole horizon; stages count from 1."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from stochc.base.arrays import Array
from stochc.base.errors import DataError

if TYPE_CHECKING:
    from stochc.tables.table import Series


@dataclass(frozen=True, eq=False)
class HourlyView:
    """A timeline is `stage` of the `original` horizon, hour by hour. Hour h lies in its period `period_of[h]`."""

    original: Timeline
    stage: int
    period_of: Array


@dataclass(frozen=True, eq=False)
class Timeline:
    """`lengths` and `weights` have one entry for each period. Lengths are in hours if `timed`, and else 1.

    With representative days, `day_of` says which day each of a stage's periods lies in. Load blocks are not
    `ordered`, and each is a day of its own. Where blocks are tied to the calendar, `period_of_hour` says which period
    stands for each hour of the horizon, and `weekdays` on which day of the week each of a stage's periods first falls.
    `start` is a pandas time stamp, or None. `memo` keeps what functions have worked out for this timeline.
    """

    stages: int
    periods: int
    lengths: Array
    weights: Array
    timed: bool = False
    discount: float = 1.0
    cyclic: bool = False
    start: Any = None
    day_of: Array | None = None
    ordered: bool = True
    period_of_hour: Array | None = None
    weekdays: Array | None = None
    hourly_view: HourlyView | None = None
    memo: dict[Any, Any] = field(default_factory=dict, init=False, repr=False)

    @property
    def size(self) -> int:
        return self.stages * self.periods

    @cached_property
    def stage_of(self) -> Array:
        return np.arange(self.size) // self.periods + 1

    @cached_property
    def stage_starts(self) -> Array:
        """Hours from the start of the horizon to each stage, and to its end."""
        return np.concatenate([[0.0], np.cumsum(self.by_stage(self.lengths * self.weights).sum(axis=1))])

    @cached_property
    def starts(self) -> Array:
        """Hours from the start of the horizon to each period. Each representative day starts with its stage."""
        lengths = self.by_stage(self.lengths)
        inside = np.cumsum(lengths, axis=1) - lengths
        if self.day_of is not None:
            inside = inside - inside[:, np.searchsorted(self.day_of, self.day_of)]
        return np.asarray(self.stage_starts[:-1, None] + inside).ravel()

    def by_stage(self, values: Array) -> Array:
        return values.reshape(*values.shape[:-1], self.stages, self.periods)

    def earlier(self, periods: Array, lag: int) -> Array:
        """The period `lag` before each one: negative before the horizon, and wrapped inside a representative day."""
        if self.day_of is None or lag == 0:
            return periods - lag
        inside = periods % self.periods
        day = self.day_of[inside]
        first, size = np.searchsorted(self.day_of, day), np.bincount(self.day_of)[day]
        return np.asarray(periods - inside + first + (inside - first - lag) % size)

    def stage_at(self, hours: Array) -> Array:
        """The stage under way at each moment; 0 before the horizon."""
        return np.asarray(np.searchsorted(self.stage_starts[:-1], hours + 1e-7, side="right"))

    def dates(self) -> Any:
        """The start of each period as a pandas index. Needs `start`."""
        import pandas as pd

        return self.start + pd.to_timedelta(np.round(self.starts * 3600, 3), unit="s")

    def average(self, series: Series) -> Array:
        """The mean of a dated series over the hours that each period stands for, as `[period, column]`."""
        from stochc.tables.episodes import on_periods

        if self.start is None or not self.timed:
            hint = 'give the horizon a `step` and a `start`, such as start = "2024-01-01"'
            raise DataError("a dated series needs to know when the periods are", hint)
        if self.day_of is None or self.hourly_view:
            return on_periods(series, self.start, self.lengths)
        if self.period_of_hour is None:
            hint = "give each day its `weekdays`, or derive the blocks with `representative_days` or `load_blocks`"
            raise DataError("a dated series needs to know which hours each block stands for", hint)
        hourly = on_periods(series, self.start, np.ones(len(self.period_of_hour)))
        sums = np.column_stack([np.bincount(self.period_of_hour, column) for column in hourly.T])
        return np.asarray(sums / np.bincount(self.period_of_hour)[:, None])

    def hourly(self, stage: int) -> Timeline:
        """One stage alone, hour by hour. Where days or blocks wrap round, so does this complete stage."""
        import pandas as pd

        begin, end = self.stage_starts[stage - 1 : stage + 1]
        count = round(end - begin)
        if not self.timed or count < 1 or abs(end - begin - count) > 1e-6:
            raise DataError(f"stage {stage} is not a whole number of hours", "give the horizon such a `step`")
        own = np.arange((stage - 1) * self.periods, stage * self.periods)
        if self.period_of_hour is not None:
            period_of = self.period_of_hour[round(begin) : round(end)]
        else:  # each day in turn, as often as it repeats
            days = [own] if self.day_of is None else np.split(own, np.flatnonzero(np.diff(self.day_of)) + 1)
            turns = np.ceil([self.weights[day[0]] - 1e-9 for day in days]).astype(int)
            order = np.concatenate([np.tile(day, turn) for day, turn in zip(days, turns)])
            spans = self.lengths[order] * self.weights[order] / np.repeat(turns, turns * [len(day) for day in days])
            period_of = order[np.searchsorted(np.cumsum(spans), np.arange(count) + 0.5)]
        start = None if self.start is None else self.start + pd.Timedelta(hours=begin)
        day_of = None if self.day_of is None else np.zeros(count, int)
        hourly_view = HourlyView(self, stage, period_of)
        return Timeline(
            1, count, np.ones(count), np.ones(count), True, start=start, day_of=day_of, hourly_view=hourly_view
        )
