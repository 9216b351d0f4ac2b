"""`DailyProfile`: a whole day of auction prices, forecast from the days before it, with past errors as scenarios.

The forecaster is in profile_fit.py. This module chooses the days that it may see, and serves its scenarios to policies.
"""

from __future__ import annotations

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from stochc.base.arrays import Array
from stochc.base.errors import DataError
from stochc.dsl.semantics.settings import Settings
from stochc.dsl.values import Column, show
from stochc.stdlib.processes.base import History, Process, Step
from stochc.stdlib.processes.discretisation.sampled import TREE_KEYS, Discretisation, Fitted
from stochc.stdlib.processes.estimation.profile_fit import Day, Forecaster
from stochc.stdlib.processes.estimation.weekdays import day_numbers, effective_weekday, public_holidays
from stochc.stdlib.processes.inputs.episodes import read_history
from stochc.stdlib.processes.inputs.series_settings import leaves

_LONGEST_LEAD = 7  # days; a forecast from further back is made as if from this far
_TAPER = 12.0  # hours between two periods over which the measured covariance of their errors is shrunk by 1/e
_NUGGET = 0.05  # the share of an error's variance that is taken to say nothing of other periods


def declare(settings: Settings) -> Process:
    settings.allow(("history", "signals", "holidays", "keep", "states", "simulate", *TREE_KEYS))
    timeline = settings.timeline
    if not timeline.timed or timeline.cyclic or abs(timeline.lengths.sum() - 24) > 1e-6:
        hint = "write horizon { stages = 24; step = 1 h }, or horizon { stages = 1; step = 1 day; periods = 24 }"
        raise settings.error("", "DailyProfile needs a horizon of one day that does not repeat", hint)
    members, history = read_history(settings)
    if not hasattr(history.starts, "tz"):
        raise settings.error("history", "DailyProfile needs a dated history", "give `read` a `time` column")
    calendar = Calendar(history.starts[0], _read_region(settings, history), _read_signals(settings, history))
    return DailyProfile(
        discretisation=Discretisation.read(settings), members=members, width=history.paths.shape[2], history=history,
        conditional=True, whole=history, calendar=calendar, start=timeline.start,
    )  # fmt: skip


def _read_region(settings: Settings, history: History) -> str:
    region = settings.text("holidays", "")
    try:
        if "holidays" in settings:
            public_holidays(region, history.starts[0].year)
    except KeyError:
        hint = 'give the ISO 3166 code of a country or of a part of one, such as "ES" or "AU-QLD"'
        raise settings.error("holidays", f"no holidays are known for `{region}`", hint) from None
    return region


def _read_signals(settings: Settings, history: History) -> dict[str, dict[int, Array]]:
    """Each signal's values in every period, for the days that it covers in full."""
    from stochc.tables.episodes import cut

    signals, days = {}, day_numbers(history.starts).tolist()
    for path, value in leaves(settings.value("signals")).items() if "signals" in settings else ():
        name = ".".join(map(str, path)) or "signals"
        if not isinstance(value, Column):
            hint = "give dated columns, as in signals = {wind = table.forecast}"
            raise settings.error("signals", f"a signal cannot be {show(value)}", hint)
        if value.series.starts is None or value.series.issued is not None:
            hint = "give `read` a `time` column and no `issued`; pick the forecast made before the gate with `where`"
            raise settings.error("signals", f"the signal `{name}` must have one value for each time", hint)
        found = cut(value.series, settings.timeline.lengths, history.starts[0])
        signals[name] = dict(zip(day_numbers(found.starts).tolist(), found.values[:, :, 0]))
        if signals[name].keys().isdisjoint(days):
            hint = f"the history runs from {history.starts[0].date()} to {history.starts[-1].date()}"
            raise settings.error("signals", f"the signal `{name}` covers no whole day of the history", hint)
    return signals


class _Taught(NamedTuple):
    """A forecaster for each series, and the days that they have learnt from."""

    numbers: Array
    prices: Array
    forecasters: tuple[Forecaster, ...]


@dataclass(frozen=True, eq=False)
class Calendar:
    """What is known of days beforehand. Each begins at the time of day of `origin`, on its clock."""

    origin: Any
    region: str
    signals: Mapping[str, Mapping[int, Array]]

    def local(self, moments: Any) -> Any:
        """A time stamp, or an index of them, on this clock. Those without a zone are on it already."""
        if moments.tz is None:
            return moments.tz_localize(self.origin.tz, ambiguous=True, nonexistent="shift_forward")
        return moments.tz_localize(None) if self.origin.tz is None else moments.tz_convert(self.origin.tz)

    def numbers(self, starts: Any) -> Array:
        """The ordinals of the days that begin at `starts`. A clock change may move a start by an hour."""
        import pandas as pd

        local = self.local(pd.DatetimeIndex(starts))
        hours = (local.tz_localize(None).to_numpy() - self.origin.tz_localize(None).to_numpy()) / np.timedelta64(1, "h")
        if (astray := np.abs((hours + 12) % 24 - 12) > 1).any():
            hint = f"the days of this history begin at {self.origin:%H:%M}"
            raise DataError(f"{local[astray][0]} is not the start of a day", hint)
        return day_numbers(local)

    def day(self, number: int, periods: int) -> Day:
        import pandas as pd

        offset = pd.Timestamp.fromordinal(number).replace(hour=12).tz_localize(self.origin.tz).utcoffset()
        signals = np.array([own.get(number, np.full(periods, np.nan)) for own in self.signals.values()])
        return Day(
            number, effective_weekday(number, self.region), offset.total_seconds() / 3600 if offset else 0.0, signals
        )


@dataclass(eq=False, kw_only=True)
class DailyProfile(Fitted):
    """For the day at `start`, or else the one after the history. It learns from the history and from `past`.

    `whole` is the history before any `refit`, and days before `earliest` are ignored. All copies of a process share
    `taught`, by lead, so that going through a year learns each day once.
    """

    history: History
    whole: History
    calendar: Calendar
    start: Any
    past: History | None = None
    earliest: int = 0
    taught: dict[int, _Taught] = field(default_factory=dict)

    def refit(self, episodes: Array) -> Self:
        history = History(self.whole.paths[episodes], self.whole.starts[episodes])
        return replace(self, history=history, earliest=int(day_numbers(history.starts).min()), known=None)

    def at_episode(self, episode: int) -> Self:
        return self.given_past(
            self.whole.starts[episode], History(self.whole.paths[:episode], self.whole.starts[:episode])
        )

    def given_past(self, start: Any, past: History) -> Self:
        shape = (len(past.starts), *self.history.paths.shape[1:])
        if len(past.starts) and past.paths.shape != shape:
            hint = f"{shape[0]} days of this process have the shape {shape}"
            raise DataError(f"the past prices have the shape {past.paths.shape}", hint)
        return replace(self, start=start, past=past, known=None)

    @cached_property
    def number(self) -> int:
        """The ordinal of the day that this process is for."""
        if self.start is None:
            return int(day_numbers(self.history.starts).max()) + 1
        return int(self.calendar.numbers([self.start])[0])

    def _published(self) -> tuple[Array, Array]:
        """The days to learn from, in order, and their paths. The history counts only as far as `past` reaches."""
        numbers, paths = day_numbers(self.history.starts), self.history.paths
        if self.past is not None and len(self.past.starts):
            own = self.calendar.numbers(self.past.starts)
            complete = np.isfinite(self.past.paths).all(axis=(1, 2))
            before = numbers < own.max()
            numbers = np.concatenate([own[complete], numbers[before]])
            paths = np.concatenate([self.past.paths[complete], paths[before]])
        numbers, first = np.unique(numbers, return_index=True)
        usable = (self.earliest <= numbers) & (numbers < self.number)
        return numbers[usable], paths[first[usable]]

    def _forecasters(self, numbers: Array, prices: Array) -> tuple[Forecaster, ...]:
        """Taught on `prices[day, series, period]`, going on from the last ones if those saw the same first days."""
        lead = min(self.number - int(numbers[-1]), _LONGEST_LEAD) if len(numbers) else 1
        done, (series, periods) = 0, prices.shape[1:]
        forecasters: tuple[Forecaster, ...] = (Forecaster.untaught(periods, len(self.calendar.signals), lead),) * series
        if earlier := self.taught.get(lead):
            count = len(earlier.numbers)
            if np.array_equal(earlier.numbers, numbers[:count]) and np.array_equal(earlier.prices, prices[:count]):
                done, forecasters = count, earlier.forecasters
        for number, values in zip(numbers[done:].tolist(), prices[done:]):
            day = self.calendar.day(number, periods)
            forecasters = tuple(each.after(day, own) for each, own in zip(forecasters, values))
        self.taught[lead] = _Taught(numbers, prices, forecasters)
        return forecasters

    def estimate(self) -> dict[str, Array]:
        """Equally likely `scenarios[scenario, stage, entry]`, and each entry's `floor`: zero, or the lowest price."""
        timeline, (numbers, paths), series = self.discretisation.timeline, self._published(), len(self.members)
        if self.past is None and len(numbers) < 2:
            message = f"too little history: {len(numbers)} days of it lie before {date.fromordinal(self.number)}"
            raise self.fault(message, "give the horizon a later `start`, or none")
        by_series = paths.reshape(len(paths), timeline.stages, series, timeline.periods).swapaxes(1, 2)
        prices = by_series.reshape(len(paths), series, timeline.size)
        if self.past is not None and self._unpublished() and self.number > day_numbers(self.whole.starts)[-1]:
            logging.getLogger("stochc").warning("%s: %s", self.discretisation.span, self._unpublished())
        day = self.calendar.day(self.number, timeline.size)
        drawn = np.stack([each.scenarios(day) for each in self._forecasters(numbers, prices)], axis=1)
        scenarios = timeline.by_stage(drawn).swapaxes(1, 2).reshape(len(drawn), timeline.stages, self.width)
        floor = prices.min(axis=(0, 2), initial=0.0).repeat(timeline.periods)
        return {"scenarios": np.maximum(scenarios, floor), "floor": floor}

    def _unpublished(self) -> str:
        names = ", ".join(f"`{name}`" for name, days in self.calendar.signals.items() if self.number not in days)
        return names and f"{date.fromordinal(self.number)} has no values of {names}, so the usual ones are assumed"

    def bundle(self) -> Array:
        return self.fit["scenarios"]

    @cached_property
    def lattice(self) -> Sequence[Step]:
        """Reduction loses the mean, on which a schedule rests, so each stage is scaled back to it above the floor."""
        floor, steps = self.fit["floor"], []
        reach: Array = np.ones(1)
        for step, mean in zip(self._discrete[0], self.bundle().mean(axis=0)):
            shares, above = reach @ step.probabilities, step.values - floor
            found = shares @ above
            scaled = floor + above * (mean - floor) / np.where(found > 0, found, 1.0)
            steps.append(replace(step, values=np.where(found > 0, scaled, mean)))
            reach = np.bincount(step.node_of, shares)
        return steps

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        return np.asarray(self.bundle()[rng.integers(len(self.bundle()), size=count)])

    def expect(self, seen: Array, ahead: int) -> Array:
        return self._revised(self.bundle().mean(axis=0)[None].repeat(len(seen), axis=0), seen, ahead)

    def onward(self, seen: Array, ahead: int, rng: np.random.Generator) -> Array:
        return self._revised(self.draw(len(seen), rng), seen, ahead)

    @cached_property
    def _covariance(self) -> Array:
        """Among all entries of a path. There are few scenarios for so many, so it is shrunk with the time between."""
        timeline, scenarios = self.discretisation.timeline, self.bundle()
        errors = (scenarios - scenarios.mean(axis=0)).reshape(len(scenarios), -1)
        hours = np.tile(timeline.by_stage(timeline.starts), len(self.members)).ravel()
        covariance = errors.T @ errors / len(errors) * np.exp(-np.abs(hours[:, None] - hours) / _TAPER)
        return np.asarray(covariance + np.diag(_NUGGET * np.diag(covariance) + 1e-12))

    def _revised(self, paths: Array, seen: Array, ahead: int) -> Array:
        """The next stages of each path, moved by the regression of later errors on how `seen` differs from it."""
        now, done = seen.shape[1], seen.shape[1] * self.width
        later = paths[:, now : now + ahead]
        if not now:
            return later
        gaps, moves = (seen - paths[:, :now]).reshape(len(seen), done), np.zeros((len(seen), later[0].size))
        observed, waiting = ~np.isnan(gaps), np.ones(len(seen), bool)
        while waiting.any():  # once for each set of entries that were missed
            known = observed[waiting.argmax()]
            alike, rows = (observed == known).all(axis=1), self._covariance[:done][known]
            slopes = np.linalg.solve(rows[:, :done][:, known], rows[:, done : done + moves.shape[1]])
            moves[alike], waiting = gaps[alike][:, known] @ slopes, waiting & ~alike
        lowest = np.fmin(self.fit["floor"], np.fmin.reduce(seen, axis=1))[:, None]
        return np.asarray(np.maximum(later + moves.reshape(later.shape), lowest))

    def form(self) -> str:
        if self.discretisation.states:
            return super().form()
        return f"reduced to {len(self.lattice[-1].values)} scenarios{self.distance()}"

    def summary(self) -> str:
        dropped = f" (left out: {self.history.dropped})" * bool(self.history.dropped)
        days, errors = len(self._published()[0]), len(self.bundle())
        text = f"for {date.fromordinal(self.number)}, from {days} earlier days{dropped} and the errors of {errors}"
        return "; ".join(filter(None, [text, self._unpublished()]))
