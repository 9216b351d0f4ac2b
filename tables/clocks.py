"""Each row's moment: from one column or several, on a clock that may change twice a year."""

from __future__ import annotations

import datetime
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stochc.base.errors import DataError
from stochc.tables import names, stamps
from stochc.tables.deferred import pa, pc, pd
from stochc.tables.options import Options, time_zone
from stochc.tables.stamps import DAY, Readings, Seconds, moments, seconds
from stochc.tables.table import Table

# The length in seconds of a day's periods, by how many a day of 23 to 25 hours has.
_PERIODS = (3600, 1800, 900, 600, 300, 60)


@dataclass(frozen=True)
class Instants:
    """Seconds since 1970, in UTC if there is a `zone`. `real` is false for empty rows at times that do not exist."""

    at: Seconds
    zone: Any
    real: NDArray[np.bool_]
    lengths: Seconds | None = None
    ending: bool = False


def locate(table: Table, options: Options, groups: NDArray[Any]) -> Instants:
    """The moments that `time` and `period` give. Each of the `groups` of rows runs forwards or backwards."""
    columns = [options.time] if isinstance(options.time, str) else list(options.time)
    columns, period = [table.name(name) for name in columns], options.period and table.name(options.period)
    if period is None and _counts_from_one(table, columns, options):
        period = columns.pop()
    readings = _readings(table, columns, options)
    clock = options.clock or ("UTC" if "utc" in names.key(columns[0]) and readings.offsets is None else None)
    zone = options.zone or options.clock or readings.zone or clock
    clock_zone = time_zone(name) if (name := clock or options.home or zone) else None
    empty = _empty(table, [*columns, period])
    if period:
        located = _periods(table, readings.wall, period, clock_zone, empty, options)
    elif readings.offsets is not None and clock is None:
        standard = datetime.timezone(datetime.timedelta(seconds=int(readings.offsets.min())))
        located = Instants(readings.wall - readings.offsets, standard, np.ones(len(empty), bool), readings.lengths)
    else:
        located = _on_clock(table, readings, clock_zone, empty, groups, options.stamps == "end")
    ending = options.stamps == "end" and not period and readings.lengths is None
    return replace(located, zone=time_zone(zone) if zone else located.zone, ending=ending)


def to_utc(wall: Seconds, zone: Any) -> Seconds:
    """Boundaries of days and months: the first moment at which the clock reads this, or later."""
    if zone is None:
        return wall
    return seconds(moments(wall).tz_localize(zone, ambiguous=np.ones(len(wall), bool), nonexistent="shift_forward"))


def to_wall(at: Seconds, zone: Any) -> Seconds:
    return at if zone is None else seconds(moments(at, zone).tz_localize(None))


def _integers(table: Table, name: str, low: int, high: int) -> Seconds:
    values = table.numbers(name)
    if (bad := ~((values >= low) & (values <= high) & (values == np.round(values)))).any():
        row = int(np.argmax(bad))
        cell = stamps.as_text(table.frame[name])[row].as_py()
        raise DataError(f"{table.place(row)}: `{name}` is `{cell}`, not a whole number from {low} to {high}")
    return values.astype(np.int64)


def _by_parts(table: Table, columns: list[str]) -> bool:
    return len(columns) > 1 and table.is_numeric(columns[0]) and bool(np.nanmedian(table.numbers(columns[0])) < 1e4)


def _counts_from_one(table: Table, columns: list[str], options: Options) -> bool:
    """Whether the last column holds hours that count from 1, rather than the clock's hours from 0."""
    if len(columns) != (4 if _by_parts(table, columns) else 2) or not table.is_numeric(columns[-1]):
        return False
    hours = _integers(table, columns[-1], 0, 1500)
    if hours.min() > 0 and hours.max() < 24 and options.stamps is None:
        hint = 'give stamps = "start" if hour 1 starts at 01:00, or stamps = "end" if it ends then'
        raise DataError(f"{table.place(0)}: `{columns[-1]}` has neither 0 nor 24, so its hours are ambiguous", hint)
    return bool(hours.min() > 0 and hours.max() >= 24)


def _readings(table: Table, columns: list[str], options: Options) -> Readings:
    if _by_parts(table, columns):
        wall, rest = _calendar(table, columns[:3]), columns[3:]
    else:
        first = stamps.parse(table.frame[columns[0]], options.dates, table.place)
        if len(columns) == 1:
            return first
        wall, rest = first.wall, columns[1:]
    if rest and not table.is_numeric(rest[0]):
        days = pa.array(wall // DAY, pa.int64()).cast(pa.int32()).cast(pa.date32()).cast(pa.large_string())
        text = pc.binary_join_element_wise(days, stamps.as_text(table.frame[rest[0]]), pa.scalar(" ", days.type))
        return stamps.parse(text.to_pandas(), None, table.place)
    for name, (most, length) in zip(rest, ((24, 3600), (59, 60), (59, 1))):
        wall = wall + _integers(table, name, 0, most) * length
    return Readings(wall)


def _calendar(table: Table, columns: list[str]) -> Seconds:
    """Midnight on the year, month and, if given, day in these columns."""
    if not table.is_numeric(columns[1]):
        named = table.frame[columns[1]].astype(object).map(lambda word: names.month_number(str(word)) or word)
        table = replace(table, data=table.frame.assign(**{columns[1]: named}))
    months = (_integers(table, columns[0], 1700, 2250) - 1970) * 12 + _integers(table, columns[1], 1, 12) - 1
    days = months.astype("datetime64[M]").astype("datetime64[D]")
    if len(columns) > 2:
        days = days + (_integers(table, columns[2], 1, 31) - 1).astype("timedelta64[D]")
        if (over := days.astype("datetime64[M]").astype(np.int64) != months).any():
            raise DataError(f"{table.place(int(np.argmax(over)))}: the month has no such day")
    return np.asarray(days.astype(np.int64) * DAY)


def _empty(table: Table, besides: list[Any]) -> NDArray[np.bool_]:
    """Rows without a number, apart from their time."""
    frame = table.frame.drop(columns=[name for name in besides if name])
    return np.asarray(frame.select_dtypes("number").isna().all(axis=1) & frame.isna().any(axis=1))


def _on_clock(
    table: Table, readings: Readings, zone: Any, empty: NDArray[np.bool_], groups: NDArray[Any], ending: bool
) -> Instants:
    wall = readings.wall
    if zone is None or not (wall % DAY).any():
        return Instants(to_utc(wall, zone), zone, np.ones(len(wall), bool), readings.lengths)
    at, real = _localised(wall, zone, groups)
    if ending and (not real.all() or pd.Index(at).has_duplicates):
        # An interval's end may be stamped by the clock that ran during it: 02:00 in spring, 03:00 twice in autumn.
        before, exists = _localised(wall - 1, zone, groups)
        if exists.sum() >= real.sum() and len(np.unique(before)) >= len(np.unique(at)):
            at, real = before + 1, exists
    if (false := ~real & ~empty).any():
        row = int(np.argmax(false))
        hint = 'if the stamps ignore daylight saving, give their offset, as in clock = "+01:00"'
        raise DataError(f"{table.place(row)}: the clocks in {zone} skip {moments(wall)[row]}", hint)
    return Instants(at, zone, real, readings.lengths)


def _localised(wall: Seconds, zone: Any, groups: NDArray[Any]) -> tuple[Seconds, NDArray[np.bool_]]:
    """A reading in the repeated hour is the later one if the clock has been there, or beyond, before."""
    index, summer = moments(wall), np.ones(len(wall), bool)
    real = np.asarray(index.tz_localize(zone, ambiguous=summer, nonexistent="NaT").notna())
    twice = np.flatnonzero(index.tz_localize(zone, ambiguous="NaT", nonexistent="shift_forward").isna())
    latest: dict[tuple[int, int], int] = {}
    same = groups[1:] == groups[:-1]
    trend = pd.Series(np.sign(np.diff(wall))[same]).groupby(groups[1:][same]).sum().to_dict()
    for row in sorted(twice, key=lambda row: -row if trend.get(groups[row], 0) < 0 else row):
        night = (groups[row], wall[row] // DAY)
        summer[row] = night not in latest or wall[row] > latest[night]
        latest[night] = max(wall[row], latest.get(night, wall[row]))
    return seconds(index.tz_localize(zone, ambiguous=summer, nonexistent="shift_forward")), real


def _periods(table: Table, days: Seconds, name: str, zone: Any, empty: NDArray[np.bool_], options: Options) -> Instants:
    """Periods count from 1 at midnight, through the time that really passes."""
    number = _integers(table, name, 1, DAY)
    if (timed := days % DAY != 0).any():
        raise DataError(f"{table.place(int(np.argmax(timed)))}: with `period`, the dates cannot have a time of day")
    if options.step is None:
        lengths = _period_lengths(table, days, number, name)
    else:
        lengths = np.full(len(days), round(options.step.total_seconds()))
    midnight, next_midnight = to_utc(days, zone), to_utc(days + DAY, zone)
    at = midnight + (number - 1) * lengths
    real = at < next_midnight
    if (false := ~real & ~empty).any():
        row = int(np.argmax(false))
        hint = 'give the zone whose clocks change then, as in zone = "Europe/Madrid", or a fixed one, as in "+01:00"'
        raise DataError(f"{table.place(row)}: {moments(days)[row].date()} has no period {number[row]}", hint)
    return Instants(at, zone, real, lengths)


def _period_lengths(table: Table, days: Seconds, number: Seconds, name: str) -> Seconds:
    """From the count of each day's periods. A lone day with few of them is a part of a day, not a coarser one."""
    rows = pd.Series(number).groupby([table.file_of, days])
    counts = rows.max()
    files, most = counts.index.get_level_values(0).to_numpy(), counts.to_numpy()
    fits = [(most * length >= DAY - 3600) & (most * length <= DAY + 3600) for length in _PERIODS]
    own = np.select(fits, _PERIODS, 0)
    finest = own[pd.Series(most).groupby(files).transform("idxmax").to_numpy()]
    if not finest.all():
        row = int(np.argmax(finest[rows.ngroup().to_numpy()] == 0))
        hint = "give their length, as in step = 1 h"
        raise DataError(f"{table.place(row)}: `{name}` does not count through a whole day of periods", hint)
    alike = (own[1:] == own[:-1]) & (files[1:] == files[:-1])
    trusted = (own > 0) & (np.r_[False, alike] | np.r_[alike, False])
    return np.asarray(np.where(trusted, own, finest)[rows.ngroup().to_numpy()])
