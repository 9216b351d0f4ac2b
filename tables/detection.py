"""Find the columns that give a table's time, by what their cells hold."""

from __future__ import annotations

import re
from collections.abc import Callable

from stochc.tables import captions, names, periods, stamps, zones
from stochc.tables.columns import Columns


def time_columns(table: Columns) -> list[str]:
    """What `time` would be: a column of stamps, or a date and what divides the day. Empty if there is none."""
    days = day_columns(table)
    if not days:
        year, week = (captions.first_with(part, table.names) for part in ("year", "week"))
        return [year, week] if year and week and _all_numbers(table, year, 1700, 2250) else []
    cells = table.sample(days[0])
    if len(days) == 1 and any(re.search(r"\d:\d|^\d{10}", cell) and not _is_midnight(cell) for cell in cells):
        return days
    return days + within_day(table, days)


def day_columns(table: Columns) -> list[str]:
    """The best column of stamps, or else columns of years, months and days."""
    found = stamp_columns(table)
    if found and not captions.is_issue_time(found[0]):
        return found[:1]
    for wanted in (("year", "month", "day"), ("year", "day of year")):
        parts = [name for part in wanted if (name := captions.first_with(part, table.names))]
        if len(parts) == len(wanted) and _all_numbers(table, parts[0], 1700, 2250):
            return parts
    return found[:1]


def stamp_columns(table: Columns) -> list[str]:
    """The columns of stamps, the best first: those that tell rows apart, state their clock and mark a start."""

    def rank(name: str) -> tuple[bool, ...]:
        cells = table.sample(name)
        timed = any(":" in cell and not _is_midnight(cell) for cell in cells)
        clock = zones.stated(name)
        certain = bool(re.search(r":\d\d ?(Z|[-+]\d\d:?\d\d)$", cells[0]) or (clock and clock.clock == "UTC"))
        return captions.is_issue_time(name), len(set(cells)) == 1, not timed, not certain, captions.edge(name) == "end"

    return sorted((name for name in table.names if _holds_stamps(table, name)), key=rank)


def within_day(table: Columns, days: list[str]) -> list[str]:
    """The columns that divide a day: a time or a range; a period; or an hour, with its interval or minute."""
    others = [name for name in table.names if name not in days and not captions.is_issue_time(name)]
    clocks = [name for name in others if _mostly(table, name, stamps.is_time_of_day) and _is_clock(table, name)]
    counts = [name for name in others if captions.part(name) and _mostly(table, name, periods.HOUR_LABEL.fullmatch)]
    hour, period, minute = (captions.first_with(part, counts) for part in ("hour", "period", "minute"))
    if clocks:
        clock = min(clocks, key=lambda name: captions.edge(name) == "end")
        if clock != hour or not period or any(re.search(":(?!00)", cell) for cell in table.sample(clock)):
            return [clock]
    if not (hour or period) or (len(table.frame) > 1 and not table.frame.duplicated(days).any()):
        return []
    if hour and period and not table.frame.duplicated([*days, hour]).any():
        return [hour]
    return [name for name in (hour, period or (hour and minute)) if name]


def is_part_of_time(table: Columns, name: str) -> bool:
    """Whether a column says when, and so cannot tell one series from another."""
    counts = captions.part(name) and _mostly(table, name, lambda cell: any(map(str.isdigit, cell)))
    return bool(
        counts
        or captions.is_repeat_flag(name)
        or captions.is_zone_label(name)
        or _holds_stamps(table, name)
        or (_mostly(table, name, stamps.is_time_of_day) and _is_clock(table, name))
    )


def unknown_stamps(table: Columns) -> str | None:
    """A column that seems to hold stamps, in a spelling that is not known."""

    def dated(cell: str) -> bool:
        month = re.fullmatch(r"([^\W\d]{3,9})[- ]\d\d", cell)
        return bool(month and names.month_number(month[1])) or bool(
            re.search(r"(19|20)\d\d\D+\d|\d\D+(19|20)\d\d", cell)
        )

    texts = (name for name in table.names if table.data[name].dtype.kind == "O" and _mostly(table, name, dated))
    return next((name for name in texts if captions.is_time(name) or ":" in table.sample(name)[0]), None)


def _holds_stamps(table: Columns, name: str) -> bool:
    """Digits alone, as in 20240131, count only in the first column or under a name that speaks of time."""
    named = captions.is_time(name)

    def fits(cell: str) -> bool:
        if not re.fullmatch(r"[\d.]+", cell) or cell.count(".") > 1:
            return stamps.is_stamp(cell)
        if re.search("stamp|epoch|unix|^(date|time|datetime|ts|dt)$", name, re.IGNORECASE):
            return bool(re.fullmatch(r"[34]\d{4}(\.\d+)?|1[0-8]\d{8}(\d{3})?", cell)) or stamps.is_stamp(cell)
        return (named or (name == table.names[0] and len(cell) > 6)) and "." not in cell and stamps.is_stamp(cell)

    return _mostly(table, name, fits)


def _is_clock(table: Columns, name: str) -> bool:
    """`1-2` may name a line and `5:30` a duration, so the name or the variety of the cells must agree."""
    cells = set(table.sample(name))
    named = captions.is_time(name) or captions.part(name) or captions.edge(name)
    return bool(named or (len(cells) > 3 and all(":" in cell for cell in cells)))


def _is_midnight(cell: str) -> bool:
    return bool(re.search(r"[ T](0?0:00(:00(\.0+)?)?|12:00(:00)? AM)(Z|[-+]\d\d:\d\d)?$", cell, re.IGNORECASE))


def _mostly(table: Columns, name: str, fits: Callable[[str], object]) -> bool:
    """A few faulty cells do not change what a column is. Dating it then names them."""
    cells = table.sample(name)
    if not any(map(fits, cells[:3] + cells[-2:])):
        return False
    return sum(map(bool, map(fits, cells))) * 3 >= len(cells) * 2


def _all_numbers(table: Columns, name: str, low: int, high: int) -> bool:
    return _mostly(table, name, lambda cell: cell.isdecimal() and low <= int(cell) <= high)
