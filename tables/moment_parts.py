"""The columns that make up a time (a date or its parts, then an hour, a range or a period) to clock readings."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from stochc.base.errors import DataError
from stochc.tables import captions, names, periods, stamps
from stochc.tables.deferred import pa, pc
from stochc.tables.options import Options
from stochc.tables.periods import HOUR, Count, whole_numbers
from stochc.tables.stamps import DAY, Readings, Seconds
from stochc.tables.table import Table


def combine(table: Table, columns: list[str], options: Options) -> tuple[Readings, Count | None]:
    """What the clock read; or midnight, and a count of periods from then.

    Which end a stamp marks is said by `stamps`, or else by the header, by 24:00 among the stamps, or by the layout.
    """
    said = stated_edge(columns)
    edge = options.stamps or said
    found, rest = _dates(table, columns, options)
    period = options.period and table.name(options.period)
    if period and not rest:
        return Readings(found.wall), replace(periods.count(table, period, 1, DAY), length=options.seconds)
    rest += [period] if period else []
    if rest and (len(rest) > 1 or _holds_numbers(table, rest[0])):
        found, counted = _numbered(table, found.wall, rest, edge or options.habits.stamps, options)
        if counted:
            return found, counted
    elif rest:
        found = _timed(table, found.wall, rest[0])
    elif said == "end" and not options.stamps and not found.timed:
        found = replace(found, wall=found.wall + DAY)  # A week that ends on Sunday includes Sunday.
    found = _with_late_midnights(found)
    if edge is None and options.habits.short_rows_end and (found.wall % HOUR).any():
        edge = "end"
    ending = edge == "end" if edge else found.ending or options.habits.stamps == "end"
    short = next((n for n in (1, 60) if ending and not ((found.wall + n) % 300).any()), 0)  # ends at 13:59:59
    return replace(found, wall=found.wall + short, ending=ending and found.lengths is None), None


def stated_edge(columns: list[str]) -> str | None:
    return next(filter(None, map(captions.edge, columns[::-1])), None)


def _dates(table: Table, columns: list[str], options: Options) -> tuple[Readings, list[str]]:
    """The readings of the first columns, and the columns that are left to give the time of day."""
    first = columns[0]
    if len(columns) == 1 or not table.is_numeric(first) or np.nanmedian(table.numbers(first)) >= 1e4:
        return stamps.parse(table.frame[first], options.dates, table.place, options.habits.dates), columns[1:]
    if captions.part(columns[1]) == "week":
        return Readings(_mondays(table, first, columns[1]), timed=False), columns[2:]
    if captions.part(columns[1]) == "day of year":
        return Readings(_days_of_year(table, first, columns[1]), timed=False), columns[2:]
    return Readings(_calendar(table, columns[:3]), timed=False), columns[3:]


def _calendar(table: Table, columns: list[str]) -> Seconds:
    """Midnight on the year, month and, if given, day in these columns."""
    if not table.is_numeric(columns[1]):
        named = table.frame[columns[1]].astype(object).map(lambda word: names.month_number(str(word)) or word)
        table = replace(table, data=table.frame.assign(**{columns[1]: named}))
    years = whole_numbers(table, columns[0], 1700, 2250)
    months = (years - 1970) * 12 + whole_numbers(table, columns[1], 1, 12) - 1
    days = months.astype("datetime64[M]").astype("datetime64[D]")
    if len(columns) > 2:
        days = days + (whole_numbers(table, columns[2], 1, 31) - 1).astype("timedelta64[D]")
        if (over := days.astype("datetime64[M]").astype(np.int64) != months).any():
            raise DataError(f"{table.place(int(np.argmax(over)))}: the month has no such day")
    return np.asarray(days.astype(np.int64) * DAY)


def _days_of_year(table: Table, year: str, day: str) -> Seconds:
    years = (whole_numbers(table, year, 1700, 2250) - 1970).astype("datetime64[Y]")
    days = years.astype("datetime64[D]") + (whole_numbers(table, day, 1, 366) - 1).astype("timedelta64[D]")
    if (over := days.astype("datetime64[Y]") != years).any():
        raise DataError(f"{table.place(int(np.argmax(over)))}: the year has no such day")
    return np.asarray(days.astype(np.int64) * DAY)


def _mondays(table: Table, year: str, week: str) -> Seconds:
    """ISO 8601 weeks: the first of a year is the one with 4 January in it."""
    years, weeks = whole_numbers(table, year, 1700, 2250), whole_numbers(table, week, 1, 53)
    fourths = [(years + n - 1970).astype("datetime64[Y]").astype("datetime64[D]").astype(np.int64) + 3 for n in (0, 1)]
    first, following = (day - (day + 3) % 7 for day in fourths)
    days = first + 7 * (weeks - 1)
    if (over := days >= following).any():
        row = int(np.argmax(over))
        hint = "weeks are those of ISO 8601; date other weeks by a column of their first days, or with `start`"
        raise DataError(f"{table.place(row)}: {years[row]} has no week 53", hint)
    return np.asarray(days * DAY)


def _holds_numbers(table: Table, name: str) -> bool:
    cell = next(iter(table.sample(name)), "")
    return table.is_numeric(name) or (":" not in cell and bool(periods.HOUR_LABEL.fullmatch(cell)))


def _timed(table: Table, days: Seconds, name: str) -> Readings:
    """Dates, with a column of times of day or of ranges of them."""
    cells = stamps.as_text(table.frame[name])
    if stamps.range_of_day(cells[0].as_py()):
        coded = cells.dictionary_encode()
        ranges = np.array([stamps.range_of_day(cell) or (-1, -1) for cell in coded.dictionary.to_pylist()])
        since, lengths = ranges[coded.indices.to_numpy()].T
        if (bad := since < 0).any():
            row = int(np.argmax(bad))
            raise DataError(f"{table.place(row)}: `{cells[row].as_py()}` is not a range such as 13:00 - 14:00")
        return Readings(days // DAY * DAY + since, lengths=lengths)
    if table.frame[name].isna().any():
        raise DataError(f"{table.place(int(np.argmax(table.frame[name].isna())))}: the time in `{name}` is empty")
    dates = pa.array(days // DAY, pa.int64()).cast(pa.int32()).cast(pa.date32()).cast(pa.large_string())
    text = pc.binary_join_element_wise(dates, cells, pa.scalar(" ", dates.type))
    return stamps.parse(text.to_pandas(), None, table.place)


def _numbered(
    table: Table, days: Seconds, rest: list[str], edge: str | None, options: Options
) -> tuple[Readings, Count | None]:
    """Dates, with a number for the hour or period, and perhaps one for the interval or minute within the hour."""
    hours, finer = periods.count(table, rest[0], 0, 2400), rest[1:]
    number, midnight = hours.number, Readings(days)
    low, high = int(number.min()), int(number.max())
    if not finer and high > 300 and (number % 100 < 60).all():
        return Readings(days + number // 100 * HOUR + number % 100 * 60, ending=high == 2400 and low > 0), None
    if finer and _counts_intervals(table, finer[0]):
        if table.numbers(finer[0]).max() > 12:
            return midnight, replace(periods.count(table, finer[0], 1, DAY), length=options.seconds)
        _check_base(table, hours, edge)
        from_zero = low == 0 or (edge == "start" and high < 24)
        hours = replace(hours, number=number + from_zero, by_clock=from_zero or edge == "end")
        return midnight, periods.with_intervals(table, hours, finer[0], options.seconds)
    if not finer and low > 0 and (np.gcd.reduce(number) == 1 or low == high):
        if captions.part(hours.name) == "hour" and edge == "end" and high <= 25:
            return midnight, replace(hours, length=HOUR, by_clock=True)
        if high >= 24 or (captions.part(hours.name) == "period" and not options.stamps):
            return midnight, replace(hours, length=options.seconds)
    if not finer:
        _check_base(table, hours, edge)
    wall = days + periods.count(table, hours.name, 0, 24).number * HOUR
    for name, length in zip(finer, (60, 1)):
        wall = wall + whole_numbers(table, name, 0, 60) * length
    if finer and low > 0 and (wall > days + DAY).any():
        # Minutes past hour 24: the hours count from 1, and the minutes lie within them.
        return Readings(wall - HOUR, ending=bool((wall - days - HOUR).min() > 0)), None
    return Readings(wall, ending=high == 24 and bool((wall > days).all())), None


def _counts_intervals(table: Table, name: str) -> bool:
    """Whether the column after the hour counts 1, 2, 3, and does not give minutes."""
    if captions.part(name) == "minute":
        return False
    values = np.unique(whole_numbers(table, name, 0, DAY))
    return bool(values[0] > 0 and (values[0] < 5 or np.gcd.reduce(values) == 1 or len(values) == 1))


def _check_base(table: Table, hours: Count, edge: str | None) -> None:
    if hours.number.min() > 0 and hours.number.max() < 24 and edge is None:
        hint = 'give stamps = "start" if hour 1 starts at 01:00, or stamps = "end" if it ends then'
        raise DataError(f"{table.place(0)}: `{hours.name}` has neither 0 nor 24, so its hours are ambiguous", hint)


def _with_late_midnights(found: Readings) -> Readings:
    """If each 00:00 follows the evening of its own date, it stands for 24:00."""
    wall = found.wall
    rows = np.flatnonzero(wall % DAY == 0)
    if not len(rows) or rows[0] < 2 or found.lengths is not None:
        return found
    evening, earlier = wall[rows - 1] - wall[rows], wall[rows - 2] - wall[rows]
    if not ((earlier > 0) & (evening > earlier) & (2 * evening - earlier == DAY)).all():
        return found
    return replace(found, wall=wall + DAY * (wall % DAY == 0), ending=True)
