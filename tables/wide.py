"""Tables with a column for each month or hour, to one row for each time."""

from __future__ import annotations

import re
from dataclasses import replace
from typing import Any

import numpy as np

from stochc.base.errors import DataError
from stochc.tables import captions, detection, names, stamps
from stochc.tables.options import Options
from stochc.tables.sheets import Sheet

_HOUR = re.compile(r"(h|hr|hour|hora|heure|stunde|sp|period|interval|he|hourending)?(\d+)([abx*])?")


def lengthened(sheet: Sheet, options: Options) -> Sheet:
    return _year_by_month(sheet, options) or _day_by_hour(sheet, options) or sheet


def has_hours(columns: list[str]) -> bool:
    """Whether a day's hours or periods are among the columns."""
    return bool(_clock_labels(columns) or _numbered_labels(columns))


def _year_by_month(sheet: Sheet, options: Options) -> Sheet | None:
    columns = sheet.names
    year = captions.first_with("year", columns) if options.time is None else names.match(str(options.time), columns)
    months = {name: number for name in columns if (number := names.month_number(name))}
    if not months and len(columns) == 13:
        months = {name: int(name) for name in columns if name.isdecimal()}
    if year is None or sorted(months.values()) != list(range(1, 13)):
        return None
    order = list(months.values())
    if order[0] != 1 and order[1] == order[0] % 12 + 1:
        raise DataError(
            f"the months start with `{next(iter(months))}`, so `{year}` could be the year of the first or of the last",
            "put January first and each month in its calendar year's row, or read the table as it is with time = false",
        )
    return _melted(sheet, months, "month", time=[year, "month"])


def _day_by_hour(sheet: Sheet, options: Options) -> Sheet | None:
    clocks, numbers = _clock_labels(sheet.names), _numbered_labels(sheet.names)
    if options.period or not (clocks or numbers):
        return None
    day = options.time_columns or detection.day_columns(sheet)
    if len(day) == 1 and not (options.time or captions.is_time(day[0]) or day[0] == sheet.names[0]):
        day = []
    if not day and (named := names.first_of("date fecha datum data", sheet.names)):
        day = [named]
    if not day:
        return None
    if clocks:
        if re.fullmatch(r"0?0:00(:00)?", last := list(clocks)[-1]):
            clocks[last] = "24:00"
        return _melted(sheet, clocks, "time of day", time=[*day, "time of day"])
    if 0 in numbers.values():
        return _melted(sheet, numbers, "hour", time=[*day, "hour"])
    return _melted(sheet, numbers, "period", time=day, period="period")


def _clock_labels(columns: list[str]) -> dict[str, str]:
    """Columns such as `13:00` or `13 - 14`, if there is a day of them."""
    found = {name: name for name in columns if stamps.is_time_of_day(name)}
    return found if len(found) >= 23 else {}


def _numbered_labels(columns: list[str]) -> dict[str, int | str]:
    """Columns such as `13`, `HE 13` or `Hour 3B`, if they count through a day."""
    found = {name: label for name in columns if (label := _HOUR.fullmatch(names.key(name)))}
    order = sorted(int(label[2]) for label in found.values() if label[3] in (None, "a"))
    whole = len(order) in (24, 25, 48, 50, 96, 100, 288) and order == list(range(1, len(order) + 1))
    if not whole and order != list(range(24)):
        return {}
    return {name: label[2] + label[3] if label[3] else int(label[2]) for name, label in found.items()}


def _melted(sheet: Sheet, labels: dict[str, Any], label: str, **implied: Any) -> Sheet:
    """The columns in `labels` stacked into one named `value`, with their labels beside it.

    A column that had that name becomes `Value`.
    """
    frame, count = sheet.frame, len(labels)
    rows = np.repeat(np.arange(len(frame)), count)
    long = frame.drop(columns=list(labels)).iloc[rows].reset_index(drop=True)
    long = long.rename(columns={names.match("value", sheet.names): "Value"})
    long[label] = np.tile(list(labels.values()), len(frame))
    long["value"] = frame[list(labels)].to_numpy().ravel()
    return replace(sheet, data=long, lines=sheet.lines[rows], implied=implied, reshaped=True, stacked="value")
