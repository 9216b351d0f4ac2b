"""The options of `read`, checked once. docs/data.md says what each means."""

from __future__ import annotations

import datetime
import re
import zoneinfo
from dataclasses import dataclass, fields
from typing import Any

from stochc.base.errors import DataError
from stochc.tables.deferred import pd


@dataclass(frozen=True)
class Options:
    time: Any = None
    stamps: str | None = None
    period: str | None = None
    step: Any = None
    dates: str | None = None
    zone: str | None = None
    clock: str | None = None
    issued: str | None = None
    lead: str | None = None
    where: Any = None
    columns: Any = None
    missing: str | float = "error"
    gaps: str | float = "keep"
    duplicates: str = "error"
    header: Any = None
    footer: int | None = None
    separator: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | int | None = None
    member: str | None = None
    unpack_mb: float = 500
    # Not the user's to give: the zone in which a known publisher writes its stamps, whichever `zone` days are cut in.
    home: str | None = None

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            valid, example = _RULES[field.name]
            if value is not field.default and not valid(value):
                raise DataError(f"`{field.name}` cannot be `{value}`", f"write {field.name} = {example}")
        if self.lead and (self.time or not self.issued):
            raise DataError("`lead` counts from the issue time", "give `issued` with either `lead` or `time`")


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
    wanted = [item for each in value.values() for item in (each if isinstance(each, list) else [each])]
    return all(isinstance(item, str | int | float) for item in wanted)


_COLUMN = (_text, '"a column\'s name"')
_RULES: dict[str, tuple[Any, str]] = {
    "time": (lambda v: v is False or _text(v) or (_texts(v) and len(v) <= 5), '"a column", ["date", "hour"] or false'),
    "stamps": (lambda v: v in ("start", "end"), '"start" or "end"'),
    "period": _COLUMN,
    "step": (lambda v: isinstance(v, datetime.timedelta) and v >= pd.Timedelta(seconds=1), "15 min, with its unit"),
    "dates": (
        lambda v: v in ("dmy", "mdy", "ymd", "excel", "unix") or (_text(v) and "%" in v),
        '"dmy", "mdy", "ymd", "excel", "unix" or a pattern such as "%d%m%Y %H%M"',
    ),
    "zone": (lambda v: _text(v) and time_zone(v), '"Europe/Madrid"'),
    "clock": (lambda v: _text(v) and time_zone(v), '"UTC"'),
    "home": (_text, '"UTC"'),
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
    "sheet": (lambda v: _text(v) or _line(v), '"a sheet\'s name", or its number from 1'),
    "member": (_text, '"*.csv"'),
    "unpack_mb": (lambda v: _number(v) and v > 0, "2000"),
}
