"""Fit a series to a model's periods: once from a given start, or cut into horizon-long episodes."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from stochc.base.errors import DataError
from stochc.tables.options import time_zone
from stochc.tables.table import Series

Floats = NDArray[np.float64]
_HOUR, _DAY = 3600, 86400
_EPOCH = pd.Timestamp(0).as_unit("us")


@dataclass(frozen=True)
class Episodes:
    """`values[episode, period, column]`, with each episode's start (its number, for an undated series).

    `adjusted` counts the episodes kept that had an hour too many or too few, because the clocks changed.
    """

    values: Floats
    starts: pd.Index
    incomplete: int = 0
    outside: int = 0
    adjusted: int = 0


def on_periods(series: Series, start: pd.Timestamp, hours: Floats) -> Floats:
    """The mean of each column over consecutive periods of the given lengths, as `[period, column]`."""
    means = means_where_known(series, start, hours)
    if (lacking := np.isnan(means).all(axis=1)).any():
        series, edges = _period_edges(series, start, hours)
        assert series.starts is not None
        missing = _moments(edges[0, :-1][lacking], series.starts.tz)[0]
        raise DataError(
            f"`{series.names[0]}` has no value for the period that starts at {missing}",
            f"its rows run from {series.starts[0]} to {series.starts[-1]}; `gaps` and `missing` fill holes between",
        )
    return means


def means_where_known(series: Series, start: pd.Timestamp, hours: Floats) -> Floats:
    """Like `on_periods`, with NaN for a period that the series does not wholly cover."""
    series, edges = _period_edges(series, start, hours)
    begins = _seconds(series.starts)
    first, last = np.searchsorted(begins, edges[0, [0, -1]], side="right")
    series = series.take(slice(max(first - 1, 0), max(last, 1)))
    sums, covered, widths = _totals(series, series.values, edges)
    lasting = _lasting(widths)[0]
    means = np.asarray(sums[0, lasting] / widths[0, lasting, None], float)
    return np.where((np.abs(covered - widths)[0, lasting] > 1e-2)[:, None], np.nan, means)


def _period_edges(series: Series, start: pd.Timestamp, hours: Floats) -> tuple[Series, Floats]:
    """The series on the start's clock, and the periods' edges in seconds, as one episode."""
    series, origin = _on_one_clock(series, start)
    assert series.starts is not None
    if origin.tz is None and start.tz is not None:
        _check_steady(series, start, hours)
    months = _in_months(series, origin, hours)
    if months is None:
        return series, _seconds(pd.DatetimeIndex([origin]))[:, None] + _edges(hours)
    return series, _instants(_month_edges(origin, months, np.zeros(1, int)), series.starts.tz)


def _lasting(widths: Floats) -> NDArray[Any]:
    """`[episode, period]`: each period itself or, if the clocks skip it, the one before."""
    latest = np.maximum.accumulate(np.where(widths > 0, np.arange(widths.shape[1]), 0), axis=1)
    return np.asarray(np.maximum(latest, np.argmax(widths > 0, axis=1)[:, None]))


def cut(
    series: Series,
    hours: Floats,
    start: pd.Timestamp | None = None,
    keep: tuple[float, float] = (-np.inf, np.inf),
) -> Episodes:
    """Consecutive episodes, in step with `start` (by default, midnight before the first row).

    An episode is left out, and counted, if it has a gap or any row with a value outside `keep`. Episodes of whole
    days follow the local clock: a repeated hour is averaged, and a skipped one takes the period before it.
    """
    wild = np.asarray(((series.values < keep[0]) | (series.values > keep[1])).any(axis=1))
    if series.starts is None:
        _check_single(series)
        series.check_order()
        count, rest = divmod(len(series.values), len(hours))
        values = series.values[: count * len(hours)].reshape(count, len(hours), len(series.names))
        kept = ~wild[: count * len(hours)].reshape(count, len(hours)).any(axis=1)
        return Episodes(values[kept], pd.Index(np.flatnonzero(kept) + 1), int(rest > 0), int((~kept).sum()))
    series, origin = _on_one_clock(series, start)
    assert series.starts is not None
    edges, by_clock = _episode_edges(series, origin, hours, start is None)
    zone = series.starts.tz
    sums, covered, widths = _totals(series, np.column_stack([series.values, wild]), edges, zone if by_clock else None)
    touched = covered.sum(axis=1) > 0
    inside = np.maximum.accumulate(touched) & np.maximum.accumulate(touched[::-1])[::-1]
    complete = (np.abs(covered - widths) < 1e-2).all(axis=1) & touched
    tame = sums[..., -1].sum(axis=1) < 1e-3
    kept = complete & tame
    adjusted = int((kept & (np.abs(widths - np.diff(edges)) > 1e-2).any(axis=1)).sum())
    sums, widths = sums[kept, :, :-1], widths[kept]
    lasting = _lasting(widths)
    episode = np.arange(len(widths))[:, None]
    means = (sums[episode, lasting] / widths[episode, lasting, None]).astype(float)
    starts = _moments(_instants(edges[kept, 0], zone if by_clock else None), zone)
    return Episodes(means, starts, int((inside & ~complete).sum()), int((complete & ~tame).sum()), adjusted)


def resample(series: Series, step: pd.Timedelta) -> Series:
    """Means over consecutive intervals of one length, without those that the series does not wholly cover."""
    episodes = cut(series, np.array([step.total_seconds() / _HOUR]))
    starts, ends = episodes.starts, None
    if len(starts) and (months := _in_months(series, None, np.array([step.total_seconds() / _HOUR]))) is not None:
        ends = starts + pd.DateOffset(months=round(months[-1]))
    elif episodes.adjusted:
        ends = _moments(_instants(_seconds(starts.tz_localize(None) + step), starts.tz), starts.tz)
    shortest = step if ends is None else (ends - starts).min()
    return replace(series, values=episodes.values[:, 0], starts=starts, step=shortest, ends=ends)


def _check_single(series: Series) -> None:
    if series.issued is not None:
        hint = "replay them with a RollingForecast, or pick one lead with `where` and leave out `issued`"
        raise DataError(f"`{series.names[0]}` holds many forecasts for each time", hint)


def _check_steady(series: Series, start: pd.Timestamp, hours: Floats) -> None:
    ends = start + pd.to_timedelta(_edges(hours), unit="s")
    shifts = ends.tz_localize(None) - ends.tz_convert(None)
    if hours.min() < 23 and (shifts != shifts[0]).any():
        hint = f'tell `read` the clock of its stamps, as in zone = "{start.tz}" or zone = "UTC"'
        raise DataError(f"the clocks change in the horizon, but `{series.names[0]}` has no time zone", hint)


def _on_one_clock(series: Series, start: pd.Timestamp | None) -> tuple[Series, pd.Timestamp]:
    """The series and the start in the start's zone. Whichever has no zone is on the other's clock."""
    _check_single(series)
    starts, ends = series.starts, series.ends
    assert starts is not None
    if start is None:
        midnight = _seconds(starts[:1].tz_localize(None).normalize())
        return series, _moments(_instants(midnight, starts.tz), starts.tz)[0]
    if start.tz is None:
        return series, start.tz_localize(starts.tz, ambiguous=True, nonexistent="shift_forward")
    if starts.tz is None:
        if series.clock is None:
            return series, start.tz_localize(None)
        clock = time_zone(series.clock)
        starts, ends = starts.tz_localize(clock), None if ends is None else ends.tz_localize(clock)
    ends = None if ends is None else ends.tz_convert(start.tz)
    return replace(series, starts=starts.tz_convert(start.tz), ends=ends), start


def _episode_edges(series: Series, origin: pd.Timestamp, hours: Floats, free: bool) -> tuple[Floats, bool]:
    """`edges[episode, period]` in seconds, and whether they are readings of the local clock or elapsed time."""
    assert series.starts is not None
    span = series.starts[:1].append(series.stops[-1:])
    months = _in_months(series, None if free else origin, hours)
    if months is not None:
        first, last = ((span.year - origin.year) * 12 + span.month - origin.month) // round(months[-1])
        return _instants(_month_edges(origin, months, np.arange(first, last + 1)), origin.tz), False
    edges = _edges(hours)
    length = edges[-1]
    by_clock = origin.tz is not None and length > _HOUR and (length % _DAY == 0 or _DAY % length == 0)
    marks = pd.DatetimeIndex([origin]).append(span)
    zero, first, last = _seconds(marks.tz_localize(None) if by_clock else marks)
    numbers = np.arange((first - zero) // length, (last - zero) // length + 1)
    return zero + length * numbers[:, None] + edges, by_clock


def _in_months(series: Series, origin: pd.Timestamp | None, hours: Floats) -> Floats | None:
    """The periods' edges counted in months, if the horizon is made of calendar months or of average ones."""
    if origin is not None and (origin.day != 1 or origin != origin.normalize()):
        return None
    assert series.starts is not None and series.step is not None
    monthly = series.step >= pd.Timedelta(hours=671) and bool(series.starts.is_month_start.all())
    edges = _edges(hours) / _HOUR
    count = round(edges[-1] / 730.5)
    if count == 0:
        return None
    rulers = [np.arange(count + 1) * size for size in (730, 730.5, *((720,) if monthly else ()))]
    first = pd.Timestamp(2001, 1, 1) if origin is None else origin.tz_localize(None)
    calendar = _seconds(pd.date_range(first, periods=count + 1, freq="MS"))
    for ruler in [(calendar - calendar[0]) / _HOUR, *rulers]:
        nearest = ruler[np.clip(np.round(edges / 730.5).astype(int), 0, count)]
        on_mark = np.abs(nearest - edges) <= 1.001
        # Periods inside a month stretch with it, which only a monthly series can bear.
        if on_mark[-1] and (on_mark.all() or (monthly and len(np.unique(nearest[on_mark])) == count + 1)):
            months = np.interp(np.where(on_mark & (hours.min() > 2), nearest, edges), ruler, np.arange(count + 1))
            return np.asarray(months) if (np.diff(months) > 0).all() else None
    if ((hours >= 671) & (hours <= 745)).all() and (monthly or len(np.unique(hours)) > 1):
        return np.arange(len(hours) + 1.0)
    return None


def _month_edges(origin: pd.Timestamp, months: Floats, episodes: NDArray[Any]) -> Floats:
    """Clock readings at the edges of some episodes, where episode 0 starts with the origin's month."""
    position = (origin.year - 1970) * 12 + origin.month - 1 + episodes[:, None] * round(months[-1]) + months
    floor = np.floor(position).astype(int)
    begins, ends = ((floor + n).astype("datetime64[M]").astype("datetime64[s]").astype(float) for n in (0, 1))
    return np.asarray(np.round(begins + (position - floor) * (ends - begins)))


def _edges(hours: Floats) -> Floats:
    return np.round(np.concatenate([[0.0], np.cumsum(hours * 3600)]), 3)


def _seconds(moments: pd.DatetimeIndex) -> Floats:
    return np.asarray(((moments.tz_convert(None) if moments.tz else moments) - _EPOCH).total_seconds())


def _moments(seconds: Floats, zone: Any) -> pd.DatetimeIndex:
    naive = pd.DatetimeIndex((np.round(seconds * 1e3).astype(np.int64) * 1000).astype("datetime64[us]"))
    return naive if zone is None else naive.tz_localize("UTC").tz_convert(zone)


def _instants(wall: Floats, zone: Any, first: bool = True) -> Floats:
    """When the zone's clock reads `wall` for the first time or the last; for a skipped reading, when it jumps."""
    if zone is None:
        return wall
    readings = _moments(wall.ravel(), None)
    local = readings.tz_localize(zone, ambiguous=np.full(wall.size, first), nonexistent="shift_forward")
    return _seconds(local).reshape(wall.shape)


def _totals(series: Series, values: Floats, edges: Floats, clock: Any = None) -> tuple[Any, Any, Any]:
    """Between edges: the integrals of `values`, the time that rows cover, and the time that passes.

    With a `clock`, the edges are its readings, and both passes through a repeated hour count.
    """
    begins = _seconds(series.starts)
    lengths = _seconds(series.stops) - begins
    columns = np.column_stack([values, np.ones(len(values))])
    areas = columns * lengths[:, None]
    before = np.cumsum(areas, axis=0, dtype=np.longdouble) - areas

    def until(at: Floats) -> Any:
        row = np.maximum(np.searchsorted(begins, at, side="right") - 1, 0)
        integrals = before[row] + columns[row] * np.clip(at - begins[row], 0, lengths[row])[..., None]
        return np.concatenate([integrals, at[..., None]], axis=-1)

    early = _instants(edges, clock)
    totals = until(early)
    if clock is not None:
        late = _instants(edges, clock, first=False)
        twice = late != early
        totals[twice] += until(late[twice]) - until(late[twice] - edges[twice] % _HOUR)
    parts = np.diff(totals, axis=1)
    return parts[..., :-2], parts[..., -2], parts[..., -1]
