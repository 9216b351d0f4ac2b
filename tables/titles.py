"""What the lines above and below a table declare: its day, its zone, and its mark for a missing value."""

from __future__ import annotations

import re
import zoneinfo

from stochc.base.errors import DataError
from stochc.tables import stamps, zones

Titles = list[list[str]]

_MISSING = re.compile(
    r"missing|no[ _-]?data|fill[ _]?value|not available|fehlwert|fehlend|manquant|faltante|ausente|sin dato",
    re.IGNORECASE,
)
_MARKER = re.compile(r"(?<![\w.:/-])(-\d+(?:[.,]\d+)?|9{3,}(?:[.,][09]+)?)(?![\w:/-]|[.,]\d)")
_DAY = re.compile(
    r"(?<![\d./-])(\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{4}|\d\d?[- ][^\W\d]{3,10}[- ]\d{4}|"
    r"[^\W\d]{3,10} \d\d?, \d{4}|(?:19|20)\d{6})(?!\d)"
)
_MADE = re.compile(
    r"creat|generat|updat|export|publish|print|download|retriev|issued|as of|file ?name|erstellt|stand\b|emisi|valid",
    re.IGNORECASE,
)
_ZONE = re.compile(
    r"(?:time ?zone|zeitzone|\b(?:times?|hours?|stamps)\b.{0,12}\b(?:in|are))\b\W*(.{2,50})", re.IGNORECASE
)


def markers(titles: Titles) -> list[float]:
    """The numbers in lines such as "missing values are indicated by -999.000"."""
    lines = (" ".join(row).replace("−", "-") for row in titles)
    return [float(n.replace(",", ".")) for line in lines if _MISSING.search(line) for n in _MARKER.findall(line)]


def day(titles: Titles) -> str | None:
    """The one date that the titles give, apart from when the file was made."""
    lines = (" ".join(row) for row in titles)
    found = {text for line in lines if not _MADE.search(line) for text in _DAY.findall(line) if stamps.is_stamp(text)}
    return found.pop() if len(found) == 1 else None


def zone(titles: Titles, offset_field: str | None, place: str) -> str | None:
    """The zone in a line such as "All times are in UTC", or the seconds ahead of UTC under a layout's field."""
    if offset_field:
        return _offset(titles, offset_field, place)
    for row in titles:
        if said := _ZONE.search(" ".join(row)):
            if "/" in (name := said[1].split()[0].strip(".,;)")) and name in zoneinfo.available_timezones():
                return name
            if stated := zones.stated(said[1]):
                return stated.clock
    return None


def _offset(titles: Titles, field: str, place: str) -> str | None:
    for at, row in enumerate(titles):
        if field.casefold() in (cells := [cell.casefold() for cell in row]):
            column = cells.index(field.casefold())
            found = {below[column] for below in titles[at + 1 :] if len(below) == len(row)}
            offsets = {float(cell) for cell in found if re.fullmatch(r"-?\d{1,5}(\.0*)?", cell)}
            if len(offsets) != 1:
                fault = f"{place.rpartition(',')[0]} does not give one number as `{field}`"
                raise DataError(fault, "fetch each place on its own, or all of them in UTC")
            return zones.fixed(offsets.pop())
    return None
