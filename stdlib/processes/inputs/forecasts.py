"""The `forecasts` setting: what had been forecast for each episode of a history, and when."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from stochc.base.arrays import Array
from stochc.dsl.ir.timeline import Timeline
from stochc.dsl.ir.units import HOUR, Unit
from stochc.dsl.semantics.outcomes import Member
from stochc.dsl.semantics.settings import Settings
from stochc.dsl.values import Column, Number, arithmetic, lookup, show
from stochc.stdlib.processes.base import History
from stochc.stdlib.processes.inputs.episodes import as_column, cut_episodes, read_history, read_series

if TYPE_CHECKING:
    from stochc.tables.table import Series


class Vintages:
    """Forecasts with their times of issue, laid on a horizon's periods. Times are hours from the first issue."""

    def __init__(self, series: Series, timeline: Timeline) -> None:
        assert series.issued is not None
        self.origin, self.timeline, self.values = series.issued[0], timeline, series.values[:, 0]
        self.begins, self.ends = self.hours(series.starts), self.hours(series.stops)
        issued = self.hours(series.issued)
        self.issues, first = np.unique(issued, return_index=True)
        self.rows, self.reach = np.append(first, len(issued)), float((self.ends - issued).max())

    def hours(self, moments: Any) -> Array:
        if moments.tz is None or self.origin.tz is None:
            return np.asarray((moments.tz_localize(None) - self.origin.tz_localize(None)).total_seconds() / 3600)
        return np.asarray((moments - self.origin).total_seconds() / 3600)

    def known(self, start: float, moments: Array) -> Iterator[Array]:
        """At each moment after `start`, the latest forecast of every period from `start`; NaN where there is none."""
        lengths = self.timeline.lengths
        edges, latest = start + np.concatenate([[0.0], np.cumsum(lengths)]), np.full(len(lengths), np.nan)
        done = int(np.searchsorted(self.issues, start - self.reach))
        for until in np.searchsorted(self.issues, start + moments + 1e-6).tolist():
            for issue in range(done, until):
                own = slice(*self.rows[issue : issue + 2])
                knots, widths = (
                    np.column_stack([self.begins[own], self.ends[own]]).ravel(),
                    self.ends[own] - self.begins[own],
                )
                covered, total = (
                    np.diff(np.interp(edges, knots, np.append(0.0, np.cumsum(part).repeat(2)[:-1])))
                    for part in (widths, widths * self.values[own])
                )
                latest = np.where(np.abs(covered - lengths) < 1e-6, total / lengths, latest)
            done = max(done, until)
            yield latest


@dataclass(frozen=True)
class Forecasts:
    """The episodes that have a forecast, and `initial[episode, period]`: the one known before each began.

    `today` is the same for the horizon itself, if it has a date that the forecasts cover.
    """

    member: Member
    history: History
    initial: Array
    today: Array | None
    vintages: Vintages | None


def _last_words(settings: Settings) -> tuple[list[Member], Series] | None:
    """Where nothing was measured, the last forecast of each time stands for what happened."""
    column = settings.value("forecasts")
    if not isinstance(column, Column) or column.series.issued is None or column.series.starts is None:
        return None
    starts = column.series.starts
    rows = np.flatnonzero(~starts.duplicated(keep="last"))
    series = replace(column.series.take(rows[starts[rows].argsort()]), issued=None)
    return [Member((), 0, column.unit, settings.timeline.periods > 1)], series


def read_single(settings: Settings) -> tuple[Member, History]:
    members, history = read_history(settings, None if "history" in settings else _last_words(settings))
    if len(members) > 1:
        hint = "give one column, such as `table.power`, and declare a process for each series"
        raise settings.error("history", f"{settings.owner} takes one series, and this history has {len(members)}", hint)
    return replace(members[0], path=()), history


def read_forecasts(settings: Settings, entire: bool) -> Forecasts:
    """Unless the `entire` horizon must be covered, the last period forecast stands in for those after it."""
    import pandas as pd

    (member, history), timeline = read_single(settings), settings.timeline
    series, notice = read_column(settings, "forecasts", member.unit), settings.number("notice", 0.0, HOUR)
    if notice < 0 or ("notice" in settings and series.issued is None):
        hint = "it is a time, 0 or more, and picks among forecasts that `read` was given an `issued` column for"
        raise settings.error("notice", "`notice` does not apply", hint)
    vintages, today = None, None
    if series.issued is None:
        initial = on_episodes(settings, "forecasts", series, history)
        if series.starts is not None and timeline.start is not None:
            today = on_episodes(settings, "forecasts", series, None)[0]
    else:
        if not hasattr(history.starts, "tz"):
            hint = "give `read` a `time` column, and the horizon a `step`"
            raise settings.error("history", "forecasts with times of issue need a dated history", hint)
        vintages = Vintages(series, timeline)
        starts = [*vintages.hours(history.starts)]
        if timeline.start is not None:
            starts += [*vintages.hours(pd.DatetimeIndex([timeline.start]))]
        initial = np.array([next(vintages.known(start, np.array([-notice]))) for start in starts])
        initial = initial if entire else carried(initial)
        if timeline.start is not None:
            initial, today = initial[:-1], initial[-1]
    kept = np.asarray(~np.isnan(initial).any(axis=1))
    if kept.sum() < 2:
        message = f"too little history: {kept.sum()} of its {len(kept)} episodes have a forecast"
        raise settings.error("forecasts", message, "give forecasts for the same times, reaching a whole horizon ahead")
    notes = [history.dropped, f"{(~kept).sum()} without a forecast" * (not kept.all())]
    history = History(history.paths[kept], history.starts[kept], ", ".join(filter(None, notes)), history.series)
    return Forecasts(
        member, history, initial[kept], None if today is None or np.isnan(today).any() else today, vintages
    )


def carried(forecasts: Array) -> Array:
    """With each NaN replaced by the last number before it in its row."""
    places = np.maximum.accumulate(np.where(np.isnan(forecasts), 0, np.arange(forecasts.shape[1])), axis=1)
    return np.take_along_axis(forecasts, places, axis=1)


def read_column(settings: Settings, key: str, unit: Unit) -> Series:
    value, span = settings.value(key), settings.place(key)
    if not isinstance(value, Column | list):
        raise settings.error(key, f"`{key}` cannot be {show(value)}", "give a column, such as `table.forecast`")
    column = as_column(value, settings, key)
    factor = arithmetic.known(arithmetic.convert(Number(1.0, column.unit), unit, span, f"`{key}`"), span, key)
    return replace(column.series, values=column.series.values * lookup.coefficient_at(factor, 0, span))


def on_episodes(settings: Settings, key: str, series: Series, history: History | None) -> Array:
    """`[episode, period]` for a history's episodes, or for the horizon alone; NaN where the series has no value."""
    from stochc.base.errors import DataError
    from stochc.tables.episodes import on_periods

    timeline = settings.timeline
    if history is None:
        try:
            return on_periods(series, timeline.start, timeline.lengths).T
        except DataError:
            return np.full((1, timeline.size), np.nan)
    if (series.starts is None or not timeline.timed) and not _same_rows(series, read_series(settings)[1]):
        hint = "take both from one table, or date both and give the horizon a `step`"
        raise settings.error(key, f"`{key}` and `history` do not have the same rows", hint)
    episodes = cut_episodes(series, timeline)
    dated = [getattr(starts, "tz", "undated") for starts in (episodes.starts, history.starts)]
    if len({zone if zone in (None, "undated") else "zoned" for zone in dated}) > 1:
        hint = "read both with a `time` column, and in the same way, or take them from one table"
        raise settings.error(key, f"`{key}` and `history` are not dated alike", hint)
    padded = np.vstack([episodes.values[:, :, 0], np.full(timeline.size, np.nan)])
    return np.asarray(padded[episodes.starts.get_indexer(history.starts)])


def _same_rows(one: Series, other: Series) -> bool:
    if one.starts is None or other.starts is None:
        return one.starts is other.starts and len(one.values) == len(other.values)
    return bool(one.starts.equals(other.starts))
