"""Time zones, as the names and cells of files abbreviate them."""

from __future__ import annotations

import datetime
import re
import zoneinfo
from collections.abc import Iterable
from dataclasses import dataclass

# Each zone's names for standard and for summer time, and its standard offset in hours.
_ZONES = (
    ("UTC", "UTC GMT Z", "", 0),
    ("Europe/London", "", "BST", 0),
    ("Europe/Lisbon", "WET", "WEST", 0),
    ("Europe/Brussels", "CET MEZ", "CEST MESZ", 1),
    ("Europe/Helsinki", "EET", "EEST", 2),
    ("Asia/Tokyo", "JST", "", 9),
    ("Australia/Sydney", "AEST", "AEDT", 10),
    ("Pacific/Auckland", "NZST", "NZDT", 12),
    ("America/Halifax", "AST", "ADT", -4),
    ("America/New_York", "EST", "EDT", -5),
    ("America/Chicago", "CST", "CDT", -6),
    ("America/Denver", "MST", "MDT", -7),
    ("America/Los_Angeles", "PST", "PDT", -8),
    ("America/Anchorage", "AKST", "AKDT", -9),
    ("Pacific/Honolulu", "HST", "", -10),
)
OFFSETS = {
    label: 3600 * (hours + summer)
    for _, *labels, hours in _ZONES
    for summer, each in enumerate(labels)
    for label in each.split()
}
_HOME = {label: (zone, hours) for zone, winter, summer, hours in _ZONES for label in f"{winter} {summer}".split()}
_PREVAILING = {"EPT": "EDT", "CPT": "CDT", "MPT": "MDT", "PPT": "PDT"}
# These also stand for zones in Asia, so a column's name alone does not settle them.
_SHARED = {"CST", "AST", "Z", "WET", "WEST"}
_UNIVERSAL = re.compile(r"(?:(?<![od])utc|(?<!m)gmt) ?(?:([+-]) ?([01]?\d)(?::?([0-5]\d))?)?", re.IGNORECASE)


@dataclass(frozen=True)
class Stated:
    """The clock that a name states. People write "CET" both for local time and for `standard` time all year."""

    clock: str
    standard: str | None = None


def fixed(seconds: float) -> str:
    hours, minutes = divmod(round(abs(seconds) / 60), 60)
    return f"{'-' if seconds < 0 else '+'}{hours:02}:{minutes:02}" if seconds else "UTC"


def stated(text: str, local: bool = False) -> Stated | None:
    """The clock in a name such as `Time (UTC+1)`. With `local`, "EST" may mean the zone's own changing time."""
    words = [_PREVAILING.get(word, word) for word in re.findall(r"[A-Z]+", text.upper())]
    labels = [word for word in words if word in OFFSETS and word not in _SHARED and _HOME[word][0] != "UTC"]
    universal = _UNIVERSAL.search(text.replace("−", "-"))
    summer = [label for label in labels if OFFSETS[label] != 3600 * _HOME[label][1]]
    if universal and not summer:
        sign, hours, minutes = universal.groups("0")
        return Stated(fixed((-1 if sign == "-" else 1) * (int(hours) * 3600 + int(minutes) * 60)))
    if not labels:
        return None
    zone, offset = _HOME[labels[0]]
    if labels[0].endswith("ST") and not summer and not local:
        return Stated(fixed(offset * 3600))
    return Stated(zone, None if summer else fixed(offset * 3600))


def standard(zone: datetime.tzinfo) -> str:
    """A zone's offset outside daylight saving."""
    offsets = (zone.utcoffset(datetime.datetime(2025, month, 1)) or datetime.timedelta() for month in (1, 7))
    return fixed(min(offsets).total_seconds())


def changing_on(day: datetime.date) -> str | None:
    """A zone whose clocks change on this day, as an example for a hint."""
    for name in ("Europe/Madrid", "America/New_York", "Australia/Sydney", "Pacific/Auckland"):
        zone = zoneinfo.ZoneInfo(name)
        if len({datetime.datetime.combine(day, datetime.time(hour), zone).utcoffset() for hour in (0, 12)}) == 2:
            return name
    return None


def of_labels(labels: Iterable[str]) -> str | None:
    """The zone whose clocks change between these labels, such as EST and EDT."""
    known = set(labels) & OFFSETS.keys()
    zones = {_HOME[label][0] for label in known} - ({"UTC"} if "GMT" in known else set())
    return zones.pop() if len(zones) == 1 and len(known) > 1 else None
