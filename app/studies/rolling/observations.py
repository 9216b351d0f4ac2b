"""What a live policy has been told of a process, beside the model's own history."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from stochc.base.arrays import Array
from stochc.base.errors import StochcError
from stochc.core.naming import amount
from stochc.dsl import ir
from stochc.dsl.ir import clocks
from stochc.dsl.ir.ticks import HOUR_TICKS
from stochc.dsl.ir.timeline import Timeline
from stochc.policies.evaluation.episodes import with_values
from stochc.stdlib.processes.base import History
from stochc.studies.rolling.accounts import on_declared_stages
from stochc.tables.episodes import means_where_known


def on_clock(times: Any, zone: Any, what: str) -> Any:
    """A time stamp, or an index of them, in the model's zone. One without a zone is read on that clock."""
    try:
        times = pd.DatetimeIndex(times) if isinstance(times, pd.Index) else pd.Timestamp(times)
    except (TypeError, ValueError):
        raise StochcError(
            f"{what} is not a time", 'give a pandas time stamp, or a text such as "2025-03-01 12:00"'
        ) from None
    if np.any(pd.isna(times)):
        raise StochcError(f"{what} is missing", "give a time")
    if times.tz is not None:
        if zone is None:
            raise StochcError(f"{what} has a time zone, but the model has none", "give the horizon a `zone`")
        return times.tz_convert(zone)
    local = times if zone is None else times.tz_localize(zone, ambiguous="NaT", nonexistent="NaT")
    if np.any(pd.isna(local)):
        raise StochcError(f"the clocks change at {what}", "give it with its time zone or offset")
    return local


class Observations:
    """One process's values. What it is told replaces the history for the same times."""

    def __init__(self, process: ir.Uncertainty, history: History, zone: Any) -> None:
        self.name, self.members, self.zone = process.origin.name, process.process.members, zone
        self.names = [member.name(self.name) for member in self.members]
        self.history, self._loaded = history, history
        self._told: dict[str, pd.Series] = {
            name: pd.Series([], pd.DatetimeIndex([], tz=zone), float) for name in self.names
        }

    def tell(self, name: str, values: Any, now: pd.Timestamp) -> None:
        """A series by the start of each period, or one number for the period that starts `now`."""
        unit = self.members[self.names.index(name)].unit
        if isinstance(values, Mapping):
            values = pd.Series(values)
        if not isinstance(values, pd.Series):
            values = pd.Series([values], pd.DatetimeIndex([now]))
        if values.index.dtype.kind in "iuf":
            raise StochcError(f"the values of `{name}` have no times", "index the series by the start of each period")
        values = values.dropna()
        index = on_clock(values.index, self.zone, f"a time of `{name}`")
        if index.has_duplicates:
            raise StochcError(f"`{name}` has two values for {index[index.duplicated()][0]}", "give each period once")
        new = pd.Series([amount(each, unit, name) for each in values.tolist()], index, float)
        self._told[name] = new.combine_first(self._told[name])

    def path(self, timeline: Timeline) -> tuple[Array, int]:
        """An episode's path, with zeros for what is not known, and how many of its first stages are known in full."""
        values = self._values(timeline)
        known = np.isfinite(values).reshape(timeline.stages, -1).all(axis=1)
        (number,) = self._loaded.starts.get_indexer([timeline.start])
        assert timeline.run is not None
        blank = self._loaded.paths[number] if number >= 0 else np.full(self._loaded.paths.shape[1:], np.nan)
        path = with_values(blank[timeline.run.stage - 1], self.members, np.nan_to_num(values), timeline)
        return path, int(np.cumprod(known).sum())

    def _values(self, timeline: Timeline) -> Array:
        """`[period, member]`, or NaN. A period that a clock change has stretched takes the mean of its parts."""
        values = np.full((timeline.size, len(self.members)), np.nan)
        if self._loaded.series is not None:
            values = means_where_known(self._loaded.series, timeline.start, timeline.lengths)
        begins, ends = (clocks.moments(timeline.start, each) for each in timeline.calendar_spans)
        usual = timeline.from_declared((timeline.declared or timeline).lengths)
        for column, told in enumerate(self._told.values()):
            first, last = told.index.searchsorted(begins), told.index.searchsorted(ends)
            for period in np.flatnonzero((last > first) | (timeline.lengths == 0)):
                own = told.iloc[first[period] : last[period]]
                if len(own):
                    values[period, column] = self._mean(own, begins[period], ends[period], usual[period])
                elif np.isnan(values[period, column]):
                    values[period, column] = values[period - 1, column]
        return values

    def _mean(self, own: pd.Series, begin: pd.Timestamp, end: pd.Timestamp, usual: float) -> float:
        """Several values in one period must divide it evenly."""
        step = (end - begin) / len(own)
        if not own.index.equals(pd.DatetimeIndex([begin + i * step for i in range(len(own))]).as_unit(own.index.unit)):
            hint = "index each value by the start of its period; finer values must cover the whole period"
            raise StochcError(f"the values of `{self.name}` do not fit the period that starts at {begin}", hint)
        whole = step <= pd.Timedelta(microseconds=round(usual * HOUR_TICKS))
        return float(own.mean()) if whole else np.nan

    def remember(self, timeline: Timeline) -> None:
        """Put an episode into the history, if all of it is known and some of it was told."""
        end = timeline.start + pd.Timedelta(microseconds=int(timeline.calendar_spans[1][-1]))
        if not any(((told.index >= timeline.start) & (told.index < end)).any() for told in self._told.values()):
            return
        path, known = self.path(timeline)
        if known == timeline.stages:
            declared = pd.DataFrame(on_declared_stages(path, timeline)).ffill().to_numpy()
            others = self.history.starts != timeline.start
            starts = self.history.starts[others].append(pd.DatetimeIndex([timeline.start]))
            order = starts.argsort()
            self.history = History(np.concatenate([self.history.paths[others], declared[None]])[order], starts[order])

    def first_told(self) -> Any:
        return min((told.index[0] for told in self._told.values() if len(told)), default=None)
