"""A model's history as episodes, and its splits into those to fit on and those to test on."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import numpy as np

from stochc.base.arrays import Array
from stochc.dsl import ir
from stochc.dsl.errors import ModelError
from stochc.dsl.ir.ticks import HOUR_TICKS
from stochc.dsl.ir.timeline import Timeline
from stochc.dsl.semantics.outcomes import Member
from stochc.stdlib.processes.base import History

_LONGEST_REACH = 8  # episodes


@dataclass(frozen=True)
class Split:
    """Episode numbers to fit on, and to test on."""

    train: Array
    test: Array


class Episodes:
    """The episodes that all of a model's fitted processes have in common. `starts` is a pandas index.

    `real` holds each process's own paths in them, by its name. With a `stride`, one starts every that many stages.
    A notice reaches into the episode before only if they are `continuous`; a gate by the clock always does.
    """

    def __init__(self, model: ir.Model, stride: int | None = None, continuous: bool = False) -> None:
        self.model = model
        for each in model.uncertainties:
            if each.process.underlying.history is None:
                hint = "give it `history = ...`, so that there are real values to test on"
                raise ModelError(f"the process `{each.origin.name}` has no history", each.origin.span, hint)
        if not model.uncertainties or model.timeline.cyclic:
            raise ModelError(
                "there is nothing to backtest", hint="it takes a finite horizon and a process with a `history`"
            )
        self.histories: dict[str, History] = {u.origin.name: u.process.underlying.history for u in model.uncertainties}
        histories = list(self.histories.values())
        self.starts: Any = histories[0].starts
        for history in histories[1:]:
            self.starts = self.starts[self.starts.isin(history.starts)]
        if not len(self.starts):
            raise ModelError("the histories have no episode in common", hint="give them the same dates")
        self._own = [history.starts.get_indexer(self.starts) for history in histories]
        self.real = {name: history.paths[own] for (name, history), own in zip(self.histories.items(), self._own)}
        self.timing, self._fit_starts, self.overlap = (
            Timing(model, continuous or model.runs_by_the_clock),
            self.starts,
            False,
        )
        self.dated = hasattr(self.starts, "month")
        if stride is not None and stride != model.timeline.stages:
            self._overlapping(stride)

    def folds(self, count: int) -> list[Split]:
        """Episode i is tested in fold i mod `count`. Episodes that overlap are tested in unbroken blocks instead."""
        numbers = np.arange(len(self.starts))
        if not 2 <= count <= len(numbers) or len(numbers) - -(-len(numbers) // count) < 2:
            raise ModelError(
                f"cannot make {count} folds of {len(numbers)} episodes", hint="each fold needs two episodes to fit on"
            )
        if self.overlap:
            splits = [Split(self._apart(block), block) for block in np.array_split(numbers, count)]
            if min(len(split.train) for split in splits) < 2:
                raise ModelError(f"{count} folds leave too few episodes to fit on", hint="give more folds")
            return splits
        return [Split(numbers[numbers % count != fold], numbers[fold::count]) for fold in range(count)]

    def walk_forward(self, date: str, every: int, last: int | None) -> list[Split]:
        """Test from `date` on, refitting after `every` episodes (0: never) on all earlier ones, or the `last` few."""
        import pandas as pd

        if not isinstance(self.starts, pd.DatetimeIndex):
            raise ModelError(
                "testing from a date needs a dated history", hint="give `read` a `time` column, or use --folds"
            )
        try:
            moment = pd.Timestamp(pd.to_datetime(date, format="ISO8601"))
        except ValueError:
            raise ModelError(f"`{date}` is not a date", hint="write it as 2024-01-31") from None
        later = np.asarray(self.starts.tz_localize(None) >= moment.tz_localize(None))
        earlier = len(self.published_before(self.starts[later][0])) if later.any() else len(self._fit_starts)
        if not later.any() or earlier < 2:
            hint = f"the episodes run from {self.starts[0]} to {self.starts[-1]}"
            raise ModelError(f"{date} leaves {earlier} episodes to fit on and {later.sum()} to test on", hint=hint)
        numbers, every = np.arange(len(later)), every or len(later)
        firsts = range(int(later.argmax()), len(later), every)
        return [
            Split(self.published_before(self.starts[first])[-(last or 0) :], numbers[first : first + every])
            for first in firsts
        ]

    def fitted_on(self, episodes: Array) -> ir.Model:
        pairs = zip(self.model.uncertainties, self._own)
        return replace(
            self.model, uncertainties=[replace(u, process=u.process.refit(own[episodes])) for u, own in pairs]
        )

    def paths(self, model: ir.Model, numbers: Array | slice = slice(None)) -> Array:
        """Some episodes as paths of a model's processes together."""
        own = [each.process.as_published(self.real[each.origin.name][numbers]) for each in model.uncertainties]
        return np.concatenate(own, axis=2)

    def published_before(self, start: Any) -> Array:
        """The episodes to fit on that have ended, and been published, by the first gate of the one at `start`."""
        counts = [self.timing.published(name, self._fit_starts, start, self.timing.lead) for name in self.histories]
        return np.arange(min(counts))

    def _overlapping(self, stride: int) -> None:
        """Start an episode to test on every `stride` stages. Those to fit on stay as the processes cut them."""
        from stochc.tables.episodes import cut

        timeline = self.model.timeline.declared or self.model.timeline
        if timeline.stages % stride or np.ptp(timeline.stage_edges[1:] - timeline.stage_edges[:-1]):
            hint = f"give a number that divides the horizon's {timeline.stages} stages, which must be of one length"
            raise ModelError(f"episodes cannot start every {stride} stages", hint=hint)
        found = {}
        for each in self.model.uncertainties:
            process, history = each.process.underlying, self.histories[each.origin.name]
            if process.conditional or process.extras or history.series is None or not timeline.timed:
                hint = "that takes a horizon with a `step`, and a process that does not start from its latest values"
                raise ModelError(f"the episodes of `{each.origin.name}` cannot overlap", each.origin.span, hint)
            pieces = cut(history.series, timeline.lengths[: stride * timeline.periods], _first(history))
            count, firsts = timeline.stages // stride, np.arange(len(pieces.starts))
            length = timeline.stage_starts[stride] if history.series.starts is not None else 1
            following = follows(pieces.starts, length)
            firsts = np.array(
                [i for i in firsts[: max(len(firsts) - count + 1, 0)] if following[i : i + count - 1].all()], int
            )
            values = pieces.values[firsts[:, None] + np.arange(count)].reshape(len(firsts), timeline.size, -1)
            blank = np.full(history.paths.shape[1:], np.nan)
            paths = np.array([with_values(blank, process.members, own, timeline) for own in values])
            starts = pieces.starts[firsts]
            found[each.origin.name] = paths, starts if history.series.starts is not None else (starts - 1) / count + 1
        self.starts = reduce(lambda kept, other: kept[kept.isin(other)], (starts for _, starts in found.values()))
        self.real = {name: paths[starts.get_indexer(self.starts)] for name, (paths, starts) in found.items()}
        self.overlap = True
        if self.dated:
            season = "%m-%d %H:%M" if timeline.stage_starts[-1] > 24 * 360 else "%H:%M"
            if self.starts.strftime(season).nunique() > 1:
                hint = "start them a whole number of years or days apart, so that the processes' seasons fit each"
                raise ModelError(f"episodes that start every {stride} stages begin in different seasons", hint=hint)

    def _apart(self, test: Array) -> Array:
        """The episodes to fit on that share no time with those tested."""
        length = self.model.timeline.stage_starts[-1] if self.dated else 1
        distance = np.abs(_hours(self._fit_starts)[:, None] - _hours(self.starts[test])).min(axis=1)
        return np.flatnonzero(distance > length * (1 - 0.4 / self.model.timeline.stages))


def _first(history: History) -> Any:
    return None if history.series.starts is None else history.starts[0]


def _hours(starts: Any) -> Array:
    """Dates as hours since 1970; numbers as they are."""
    return np.asarray(starts.as_unit("s").asi8 / 3600 if hasattr(starts, "month") else starts, float)


def follows(starts: Any, length: float) -> Array:
    """For each episode of about that length, whether the next one begins as it ends."""
    return np.append(np.diff(_hours(starts)) < 1.5 * length, False)


def with_values(path: Array, members: Sequence[Member], values: Array, timeline: Timeline) -> Array:
    """A copy of `path[stage, entry]` whose members take `values[period, member]`, or each stage's mean of those."""
    path, lengths = path.copy(), timeline.by_stage(np.maximum(timeline.lengths, 1e-12))
    for member, column in zip(members, timeline.by_stage(values.T)):
        if member.by_period or timeline.periods == 1:
            path[:, member.position : member.position + timeline.periods] = column
        else:
            path[:, member.position] = (column * lengths).sum(axis=1) / lengths.sum(axis=1)
    return path


class Timing:
    """How far a model's gates and publications reach beyond an episode, in hours.

    `lead` is how long before its start the first gate closes, and `reach` how many later episodes have a gate in it.
    """

    def __init__(self, model: ir.Model, gates_reach_back: bool) -> None:
        timeline = model.timeline
        end = timeline.calendar_spans[1][-1]
        gates = [int(each.gate.min()) for each in model.variables if each.gate is not None and each.every != "horizon"]
        earliest = min(gates, default=0) if gates_reach_back else 0
        self.length = end / HOUR_TICKS
        self.lead = -earliest / HOUR_TICKS if earliest < -1 else 0.0  # one tick early is just `at start`
        self.reach = math.ceil(self.lead / self.length)
        if self.reach > _LONGEST_REACH:
            message = f"a decision is taken {self.lead:g} h ahead, which is over {_LONGEST_REACH} horizons"
            raise ModelError(message, hint="write `decided at start`, or give the horizon more stages")
        self._lags = {
            each.origin.name: 0.0 if each.published is None else (each.published[-1] - end) / HOUR_TICKS
            for each in model.uncertainties
        }

    def published(self, process: str, starts: Any, now: Any, lead: float) -> int:
        """How many of the episodes at `starts` a process has published in full, `lead` hours before `now`."""
        if not hasattr(starts, "month"):
            return int(np.sum(starts <= now - 1 - (lead + self._lags[process]) / self.length + 1e-9))
        own = _hours(starts.tz_localize(None))
        ends = np.where(follows(starts, self.length), np.append(own[1:], 0.0), own + self.length)
        moment = np.datetime64(now.tz_localize(None), "s").astype(float) / 3600
        ends = np.where(np.abs(ends - moment) < 0.1 * self.length, moment, ends) if self.length > 600 else ends
        return int(np.sum(ends + self._lags[process] <= moment - lead + 1e-6))
