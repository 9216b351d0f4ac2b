"""The options of `read`, checked once. docs/data.md says what each means."""

from __future__ import annotations

import datetime
import json
import re
import zoneinfo
from dataclasses import dataclass, fields
from typing import Any

from stochc.base.errors import DataError
from stochc.tables.deferred import pd


@dataclass(frozen=True)
class Habits:
    """How a known publisher writes time. Each yields to what the user gives and to what the file itself shows."""

    home: str | None = None  # the zone of the stamps, whichever `zone` days are cut in
    stamps: str | None = None
    dates: str | None = None
    short_rows_end: bool = False
    fills_skipped_hour: bool = False
    values: str | None = None  # the one column that changes within a day, if hours were columns


@dataclass(frozen=True)
class Options:
    time: Any = None
    stamps: str | None = None
    period: str | None = None
    step: Any = None
    start: Any = None
    dates: str | None = None
    zone: str | None = None
    clock: str | None = None
    issued: str | None = None
    lead: str | None = None
    where: Any = None
    columns: Any = None
    missing: str | float = "error"
    markers: Any = None
    gaps: str | float = "keep"
    duplicates: str = "error"
    header: Any = None
    footer: int | None = None
    separator: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: Any = None
    member: str | None = None
    unpack_mb: float = 500
    layout: Any = None  # `read` puts the declarations in place of their name
    habits: Habits = Habits()  # not the user's to give

    def __post_init__(self) -> None:
        for field in fields(self):
            if field.name != "habits" and (value := getattr(self, field.name)) is not field.default:
                check(field.name, value)
        if self.start is not None and (self.time is not None or self.period or self.issued or self.stamps):
            raise DataError(
                "`start` dates a table in place of its columns", "leave out `time` and its like, or `start`"
            )
        if self.start is not None and self.step is None:
            raise DataError("`start` needs the length of a row", "give it too, as in step = 1 h")
        if self.lead and (self.time or not self.issued):
            raise DataError("`lead` counts from the issue time", "give `issued` with either `lead` or `time`")

    @property
    def time_columns(self) -> list[str]:
        return listed(self.time or None)

    @property
    def seconds(self) -> int | None:
        """Of `step`."""
        return None if self.step is None else round(self.step.total_seconds())


def check(option: str, value: Any) -> None:
    valid, example = _RULES[option]
    if not valid(value):
        raise DataError(f"`{option}` cannot be `{value}`", f"write {option} = {example}")


def listed(value: Any) -> list[Any]:
    """An option that takes one value or several, as a list."""
    return [] if value is None else list(value) if isinstance(value, list) else [value]


def spelt(value: Any) -> str:
    """An option's value as a model writes it."""
    if isinstance(value, dict):
        keys = [key if key.isidentifier() else spelt(key) for key in value]
        return "{" + ", ".join(f"{key} = {spelt(item)}" for key, item in zip(keys, value.values())) + "}"
    if isinstance(value, list):
        return f"[{', '.join(map(spelt, value))}]"
    return f"{value:.15g}" if isinstance(value, float) else json.dumps(value, ensure_ascii=False)


def time_zone(name: str) -> datetime.tzinfo:
    """A zone by its name in the IANA database, or a fixed offset such as +10:00."""
    if fixed := re.fullmatch(r"(?:UTC|GMT)?([+-])([01]?\d)(?::?([0-5]\d))?", name):
        offset = datetime.timedelta(hours=int(fixed[2]), minutes=int(fixed[3] or 0))
        return datetime.timezone(-offset if fixed[1] == "-" else offset)
    try:
        return zoneinfo.ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise DataError(f"`{name}` is not a time zone", 'use a name such as "Europe/Madrid", or "+10:00"') from None


def _text(value: Any) -> bool:
    return isinstance(value, str) and bool(value)


def _texts(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and all(map(_text, value))


def _number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < float("inf")


def _line(value: Any) -> bool:
    return type(value) is int and value >= 1


def _conditions(value: Any) -> bool:
    if not isinstance(value, dict):
        return False
    wanted = [item for each in value.values() for item in listed(each) or [None]]
    return all(isinstance(item, str | int | float) for item in wanted)


_COLUMN = (_text, '"a column\'s name"')
_RULES: dict[str, tuple[Any, str]] = {
    "time": (lambda v: v is False or _text(v) or (_texts(v) and len(v) <= 6), '"a column", ["date", "hour"] or false'),
    "stamps": (lambda v: v in ("start", "end"), '"start" or "end"'),
    "period": _COLUMN,
    "step": (lambda v: isinstance(v, datetime.timedelta) and v >= pd.Timedelta(seconds=1), "15 min, with its unit"),
    "dates": (
        lambda v: v in ("dmy", "mdy", "ymd", "excel", "unix") or (_text(v) and "%" in v),
        '"dmy", "mdy", "ymd", "excel", "unix" or a pattern such as "%d%m%Y %H%M"',
    ),
    "zone": (lambda v: _text(v) and time_zone(v), '"Europe/Madrid"'),
    "clock": (lambda v: _text(v) and time_zone(v), '"UTC"'),
    "start": (lambda v: _text(v) or isinstance(v, datetime.date), '"2024-01-01 00:00"'),
    "markers": (lambda v: all(_text(each) or _number(each) for each in listed(v)), '-999, [-999, "M"] or []'),
    "layout": (
        lambda v: v is False or _text(v) or isinstance(v, tuple),
        '"my_layouts.toml", a known layout\'s name, or false',
    ),
    "issued": _COLUMN,
    "lead": _COLUMN,
    "where": (_conditions, '{REGIONID = "QLD1"}'),
    "columns": (_texts, '["price", "load"]'),
    "missing": (
        lambda v: v in ("error", "drop", "previous", "linear") or _number(v),
        '"error", "drop", "previous", "linear" or a number',
    ),
    "gaps": (
        lambda v: v in ("keep", "error", "previous", "linear") or _number(v),
        '"keep", "error", "previous", "linear" or a number',
    ),
    "duplicates": (lambda v: v in ("error", "first", "last", "mean"), '"error", "first", "last" or "mean"'),
    "header": (
        lambda v: _line(v) or _texts(v) or (isinstance(v, list) and v and all(map(_line, v))),
        '3 (its line), [1, 2] (its lines) or ["time", "price"] (names for a file without one)',
    ),
    "footer": (lambda v: type(v) is int and v >= 0, "2, the number of rows to leave off the end"),
    "separator": (lambda v: v in ("tab", "\\t") or (_text(v) and len(v) == 1 and v not in '"\r\n'), '";" or "tab"'),
    "decimal": (lambda v: v in (".", ","), '"." or ","'),
    "encoding": (_text, '"cp1252"'),
    "sheet": (
        lambda v: v != [] and all(_text(each) or _line(each) for each in listed(v)),
        '"a sheet\'s name", its number from 1, a list of them, or a pattern such as "*"',
    ),
    "member": (_text, '"*.csv"'),
    "unpack_mb": (lambda v: _number(v) and v > 0, "2000"),
}
