"""The horizon laid out as periods. Periods count from 0 over the whole horizon; stages count from 1."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from stochc.base.arrays import Array
from stochc.base.errors import DataError
from stochc.dsl.ir import clocks
from stochc.dsl.ir.coefficients import Coefficient, Random
from stochc.dsl.ir.ticks import HOUR_TICKS, edges_of, to_ticks

if TYPE_CHECKING:
    from stochc.tables.table import Series


@dataclass(frozen=True, eq=False)
class HourlyView:
    """A timeline is `stage` of the `original` horizon, hour by hour. Hour h lies in its period `period_of[h]`."""

    original: Timeline
    stage: int
    period_of: Array


@dataclass(frozen=True, eq=False)
class EpisodeRun:
    """A timeline is a run of consecutive episodes of a declared `horizon`, each laid on its own dates.

    Stage s lies in episode `episode[s - 1]`, from 0, and stands for the horizon's stage `stage[s - 1]`, from 1. The two
    differ in number only where the clocks change. A run that is `continued` follows an earlier episode.
    """

    horizon: Timeline
    episode: Array
    stage: Array
    continued: bool = False


@dataclass(frozen=True, eq=False)
class Timeline:
    """`lengths` and `weights` have one entry for each period. Lengths are in hours if `timed`, and else 1.

    With representative days, `day_of` says which day each of a stage's periods lies in. Load blocks are not
    `ordered`, and each is a day of its own. Where blocks are tied to the calendar, `period_of_hour` says which period
    stands for each hour of the horizon, and `weekdays` on which day of the week each of a stage's periods first falls.

    `start` is a pandas time stamp, or None. Where the calendar has changed some lengths, `declared` is the timeline
    with the lengths as written. Where average months keep theirs, `calendar_edges` are the ticks at which the stages
    begin and end on the calendar. `holidays` holds dates. A `legacy` timeline is that of a policy saved before
    timelines followed the calendar, and keeps the rules of its day.

    `memo` keeps what functions have worked out for this timeline.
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
    declared: Timeline | None = None
    calendar_edges: Array | None = None
    holidays: Any = None
    run: EpisodeRun | None = None
    legacy: bool = False
    memo: dict[Any, Any] = field(default_factory=dict, init=False, repr=False)

    @property
    def size(self) -> int:
        return self.stages * self.periods

    @cached_property
    def stage_of(self) -> Array:
        return np.arange(self.size) // self.periods + 1

    @cached_property
    def stage_edges(self) -> Array:
        """Ticks from the start of the horizon to each stage, and to its end."""
        return edges_of(self.lengths * self.weights)[:: self.periods]

    @cached_property
    def stage_starts(self) -> Array:
        """The same in hours."""
        return self.stage_edges / HOUR_TICKS

    @cached_property
    def _offsets(self) -> Array:
        """Ticks from each period's stage to the period. Each representative day starts with its stage."""
        edges = self.by_stage(edges_of(self.lengths)[:-1])
        opening = [0] if self.day_of is None else np.searchsorted(self.day_of, self.day_of)
        return np.asarray(edges - edges[:, opening])

    @cached_property
    def starts(self) -> Array:
        """Hours from the start of the horizon to each period."""
        return np.asarray((self.stage_edges[:-1, None] + self._offsets).ravel() / HOUR_TICKS)

    @cached_property
    def calendar_spans(self) -> tuple[Array, Array]:
        """Ticks from the start to where each period begins and ends on the calendar."""
        edges = self.stage_edges if self.calendar_edges is None else self.calendar_edges
        spans = np.array([self._offsets, self._offsets + self.by_stage(to_ticks(self.lengths))])
        if self.calendar_edges is not None and self.day_of is None:
            spans = np.round(spans * (np.diff(edges) / np.diff(self.stage_edges))[:, None]).astype(np.int64)
        begins, ends = (edges[:-1, None] + spans).reshape(2, -1)
        return begins, np.append(begins[1:], edges[-1]) if self.day_of is None else ends

    @cached_property
    def readings(self) -> tuple[Array, Array]:
        """What the local clock reads as each period begins and ends. See `clocks`."""
        begins, ends = self.calendar_spans
        return clocks.readings(self.start, begins), clocks.readings(self.start, ends)

    @cached_property
    def episode_of(self) -> Array:
        """Each period's episode, from 0. Only a run has more than one."""
        return np.zeros(self.size, int) if self.run is None else self.run.episode.repeat(self.periods)

    @cached_property
    def episode_first(self) -> Array:
        """For each period, the first one of its episode."""
        return np.searchsorted(self.episode_of, self.episode_of)

    @property
    def declared_stage(self) -> Array:
        """For each period, the stage of the declared horizon that it stands for: the model's `t`."""
        return self.stage_of if self.run is None else self.run.stage.repeat(self.periods)

    def from_declared(self, values: Array) -> Array:
        """Values for the periods of the declared horizon, on this timeline's."""
        return values if self.run is None else values.reshape(-1, self.periods)[self.run.stage - 1].ravel()

    def note_dates_read(self) -> None:
        """Record that the model would be another on other dates."""
        self.memo["dates read"] = True

    @property
    def dates_read(self) -> bool:
        return "dates read" in self.memo

    def by_stage(self, values: Array) -> Array:
        return values.reshape(*values.shape[:-1], self.stages, self.periods)

    def holds_for_stage(self, coefficient: Coefficient) -> bool:
        """Whether it has one value throughout each stage."""
        if isinstance(coefficient, Random):
            return coefficient.op == "at" or all(map(self.holds_for_stage, coefficient.args))
        values = self.by_stage(np.broadcast_to(coefficient, self.size))
        return np.array_equal(values, values[:, :1].repeat(self.periods, axis=1), equal_nan=True)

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
        return clocks.moments(self.start, self.calendar_spans[0])

    def average(self, series: Series) -> Array:
        """The mean of a dated series over the hours that each period stands for, as `[period, column]`."""
        from stochc.tables.episodes import on_periods

        if self.start is None or not self.timed:
            hint = 'give the horizon a `step` and a `start`, such as start = "2024-01-01"'
            raise DataError("a dated series needs to know when the periods are", hint)
        self.note_dates_read()
        if self.day_of is None or self.hourly_view:
            return on_periods(series, self.start, self.lengths)
        if self.period_of_hour is None:
            hint = "give each day its `weekdays`, or derive the blocks with `representative_days` or `load_blocks`"
            raise DataError("a dated series needs to know which hours each block stands for", hint)
        hourly = on_periods(series, self.start, np.ones(len(self.period_of_hour)))
        sums = np.column_stack([np.bincount(self.period_of_hour, column) for column in hourly.T])
        return np.asarray(sums / np.bincount(self.period_of_hour)[:, None])

    def hourly(self, stage: int) -> Timeline:
        """One stage alone, hour by hour. Where days or blocks wrap round, so does this whole stage."""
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
        start = None if self.start is None else self.dates()[own[0]]
        day_of = None if self.day_of is None else np.zeros(count, int)
        hourly_view = HourlyView(self, stage, period_of)
        return Timeline(
            1,
            count,
            np.ones(count),
            np.ones(count),
            True,
            start=start,
            day_of=day_of,
            hourly_view=hourly_view,
            holidays=self.holidays,
        )
