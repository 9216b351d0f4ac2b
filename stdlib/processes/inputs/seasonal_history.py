"""A history as one run of equal steps, with its seasons, its episodes and the place where the horizon starts."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from stochc.base.arrays import Array
from stochc.dsl.semantics.outcomes import Member
from stochc.dsl.semantics.settings import Settings
from stochc.stdlib.processes.base import History
from stochc.stdlib.processes.inputs.episodes import MONTH, read_keep, read_series, tidied
from stochc.stdlib.processes.inputs.series_settings import read_inner

if TYPE_CHECKING:
    from stochc.tables.table import Series

_YEAR, _WEEK = 8766.0, 168.0  # hours


@dataclass(frozen=True, eq=False)
class Past:
    """`values[row, series]` has NaN in gaps. `phase[row]` is the season, and runs on for a horizon beyond the last row.

    The horizon is `steps` rows from row `origin`. Episode i starts at row `firsts[i]`, under the label `starts[i]`.
    """

    names: tuple[str, ...]
    values: Array
    phase: Array
    season: int
    origin: int
    steps: int
    firsts: Array
    starts: Any
    conditional: bool
    outside: int
    series: Series

    def history(self, inner: int) -> History:
        """The episodes in the layout of a `Linear` process."""
        count, stages, series = len(self.firsts), self.steps // inner, len(self.names)
        values = self.values[self.firsts[:, None] + np.arange(self.steps)].reshape(count, stages, inner, series)
        paths = values.transpose(0, 1, 3, 2).reshape(count, stages, inner * series)
        return History(np.concatenate([paths, np.full_like(paths, np.nan)], axis=2), self.starts, series=self.series)

    def training(self, episodes: Array | None) -> Array:
        """The values without the episodes held out. Other rows go with the episode before them, or the first."""
        if episodes is None:
            return self.values
        owner = np.maximum(np.searchsorted(self.firsts, np.arange(len(self.values)), side="right") - 1, 0)
        return np.where(np.isin(owner, episodes)[:, None], self.values, np.nan)

    def phases(self, first: int, count: int) -> Array:
        """The seasons of `count` rows from `first`, which may lie before the history."""
        rows = first + np.arange(count)
        return np.where(rows < 0, (self.phase[0] + rows) % self.season, self.phase[np.maximum(rows, 0)])

    def note(self) -> str:
        rows = int((~np.isnan(self.values).any(axis=1)).sum())
        outside = f" (left out: {self.outside} outside `keep`)" if self.outside else ""
        start = f", starting in season {self.phase[self.origin] + 1} of {self.season}" if self.season > 1 else ""
        return f"fitted on {rows:,} steps{outside}{start}"


def read_past(settings: Settings, conditional: bool) -> tuple[list[Member], int, Past]:
    """The members, the steps in a stage, and the history on those steps."""
    import pandas as pd

    members, series = read_series(settings)
    timeline, conditional = settings.timeline, settings.flag("conditional", conditional)
    low, high = read_keep(settings, members[0].unit)
    wild = np.asarray(((series.values < low) | (series.values > high)).any(axis=1))
    own = 0.0 if series.step is None else series.step.total_seconds() / 3600
    coarse = timeline.timed and own >= 0.9 * np.diff(timeline.stage_starts).min()
    inner = read_inner(settings, "stage" if coarse else "period")
    steps = timeline.stages * inner
    if wild.all():
        raise settings.error("history", "the history has no values to fit on", "check the table, and `keep`")
    if series.starts is None:
        values, dates, season = np.where(wild[:, None], np.nan, series.values), None, settings.integer("season", 1)
        origin, phase, opening = len(values), np.arange(len(values) + steps + season) % season, 0
    else:
        lengths = np.diff(timeline.stage_starts) if inner == 1 else timeline.lengths
        hours = _step(settings, lengths if timeline.timed else np.array([own]), own)
        season = settings.integer("season", _usual_season(hours))
        values, dates, origin = _on_grid(settings, series.take(~wild), hours, steps + season)
        phase = _phases(dates, hours, season)
        opening = (phase[0] - round((dates[0].hour + dates[0].minute / 60) / hours)) % season
    if "first_season" in settings or (steps % season == 0 and (dates is None or timeline.start is None)):
        origin = _moved(settings, phase, origin, season, opening)
        values = np.vstack([values, np.full((max(origin - len(values), 0), len(members)), np.nan)])
    gaps = np.concatenate([[0], np.cumsum(np.isnan(values).any(axis=1))])
    rows = np.arange(max(len(values) - steps + 1, 0))
    if season > 1 and not conditional:
        rows = _apart(rows[(phase[rows] == phase[origin]) & (gaps[rows + steps] == gaps[rows])], steps)
    elif dates is not None and timeline.timed:
        from stochc.tables.episodes import cut

        rows = np.intersect1d(rows, dates.get_indexer(cut(series, lengths, timeline.start).starts))
    else:
        rows = rows[::steps]
    rows = rows[gaps[rows + steps] == gaps[rows]]
    numbers = rows / steps + 1 if (rows % steps).any() else rows // steps + 1
    starts = dates[rows] if dates is not None and timeline.timed else pd.Index(numbers)
    past = Past(series.names, values, phase, season, origin, steps, rows, starts, conditional, int(wild.sum()), series)
    return members, inner, past


def _step(settings: Settings, lengths: Array, own: float) -> float:
    """The length of a step in hours, which is `MONTH` for calendar months."""
    monthly = lengths.min() >= 671 and lengths.max() <= 745
    if not monthly and np.ptp(lengths) > (1 if lengths.min() >= 23 else 1e-6) * 2:
        hint = "use equal steps, or an undated history with one row for each step"
        raise settings.error("history", "a dated history cannot be fitted to steps of different lengths", hint)
    hours = MONTH if monthly else float(np.median(lengths))
    if own > 1.05 * hours:
        message = f"the history has a value every {own:g} h, and cannot show what happens every {hours:g} h"
        raise settings.error("history", message, 'use longer periods, a finer history, or per = "stage"')
    return hours


def _usual_season(hours: float) -> int:
    if hours in (MONTH, _WEEK):
        return round(_YEAR / hours)
    return round(24 / hours) if abs(24 / hours - round(24 / hours)) < 1e-9 else 1


def _on_grid(settings: Settings, series: Series, hours: float, beyond: int) -> tuple[Array, Any, int]:
    """Means on a grid that holds the history and the horizon's start, the grid's dates, and the row of that start."""
    import pandas as pd

    from stochc.tables.episodes import cut

    start = settings.timeline.start
    complete = cut(series, np.array([hours]), None if hours == MONTH else start)
    if not len(complete.values):
        raise settings.error("history", "the history does not cover one whole step", "give a longer history")
    first = complete.starts[0]
    if start is not None:
        start = start.tz_convert(first.tz) if start.tz and first.tz else start.tz_localize(first.tz)
        first = min(first, start)

    def row_of(moments: Any) -> Any:
        if hours == MONTH:
            return (moments.year - first.year) * 12 + moments.month - first.month
        return np.round((moments - first).total_seconds() / 3600 / hours)

    rows = np.asarray(row_of(complete.starts), int)
    origin = int(rows[-1] + 1 if start is None else row_of(start))
    values = np.full((max(rows[-1] + 1, origin), len(series.names)), np.nan)
    values[rows] = tidied(complete.values[:, 0])
    every = pd.DateOffset(months=1) if hours == MONTH else pd.Timedelta(seconds=round(hours * 3600, 3))
    if hours % 24 == 0:
        every = pd.DateOffset(days=int(hours // 24))  # whole days keep to the clock when it changes
    return values, pd.date_range(first, periods=len(values) + beyond, freq=every), origin


def _phases(dates: Any, hours: float, season: int) -> Array:
    """Seasons follow the calendar where they make up a year, and the local clock where they divide a week."""
    cycle = hours * season
    if hours == MONTH:
        return np.asarray((dates.year * 12 + dates.month - 1) % season)
    of_day = np.asarray(dates.hour + dates.minute / 60 + dates.second / 3600)
    if abs(cycle - _YEAR) <= 48:
        of_year = (np.asarray(dates.day_of_year - 1) * 24 + of_day + hours / 2) / (24 * (365 + dates.is_leap_year))
        return np.asarray((of_year * season).astype(int) % season)
    if abs(_WEEK / cycle - round(_WEEK / cycle)) < 1e-9:
        return np.asarray(((np.asarray(dates.day_of_week) * 24 + of_day) / hours + 1e-6).astype(int) % season)
    return np.arange(len(dates)) % season


def _moved(settings: Settings, phase: Array, origin: int, season: int, opening: int) -> int:
    """The first row from `origin` on in the season asked for, or else in the one with which episodes open."""
    wanted = settings.integer("first_season", opening + 1)
    if wanted > season:
        raise settings.error("first_season", f"there is no season {wanted}", f"`season` is {season}")
    return origin + int(np.argmax(phase[origin : origin + season + 1] == wanted - 1))


def _apart(rows: Array, steps: int) -> Array:
    kept: list[int] = []
    for row in rows.tolist():
        if not kept or row >= kept[-1] + steps:
            kept.append(row)
    return np.array(kept, int)
