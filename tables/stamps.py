"""Time stamps, as people spell them, to clock readings in seconds since 1970."""

from __future__ import annotations

import datetime
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray

from stochc.base.errors import DataError
from stochc.tables import zones
from stochc.tables.deferred import pa, pc, pd
from stochc.tables.grid import mask
from stochc.tables.names import month_number

DAY = 86400
Seconds = NDArray[np.int64]

_EPOCH = datetime.date(1970, 1, 1).toordinal()
_EXCEL_EPOCH = 25569
_SPLIT = r"^(?P<date>.*?)(?:(?:[T\s,_]+|\s+at\s+)(?P<time>\d{1,2}(?:[:h]\d\d|\s*[AaPp][Mm]).*))?$"
_COMPACT = r"^(\d{8})[T _:]?(\d\d):?(\d\d)?(\d\d)?(Z|[+-]\d\d:?\d\d)?$"
# A bare hour after a date, or a time with a full stop: `2024-01-31T13`, `01/31/2024 02*`, `31.01.2024 13.15`.
_NO_COLON = r"^(\d{1,4}[-/.]\d\d?[-/.]\d{1,4})[ T](\d\d?)(?:\.(\d\d))?[*X]?$"
_TIME = re.compile(
    r"(\d{1,2})(?:[:h](\d\d)?(?::(\d\d(?:[.,]\d+)?)?)?)?\s*(?:([ap])\.?m\.?)?\s*"
    rf"\(?({'|'.join(zones.OFFSETS)})?\)?\s*(?:([+-])(\d\d?):?(\d\d)?)?(?:DST|\*)?",
    re.IGNORECASE,
)
_RANGE_OF_DAY = re.compile(
    r"(\d\d?)(?:[:.h](\d\d)?(?::00)?)?[ab]?\s*(?:[-–—~～]|to)\s*(\d\d?)(?:[:.h](\d\d)?(?::00)?)?[ab]?", re.IGNORECASE
)
_RANGE = r"\d.{5,} [-–] \d"
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+", re.IGNORECASE)
_SPELLING_HINT = 'write it as 2024-01-31 13:00, or give its pattern, as in dates = "%d%m%Y %H%M"'


@dataclass(frozen=True)
class Readings:
    """What the clock read. `offsets` from UTC, `lengths` and a `zone` are there if the stamps state them.

    `ending` says that they mark the ends of intervals, as 24:00 does. Dates alone are not `timed`.
    """

    wall: Seconds
    offsets: Seconds | None = None
    lengths: Seconds | None = None
    zone: str | None = None
    ending: bool = False
    timed: bool = True


def seconds(moments: pd.DatetimeIndex) -> Seconds:
    """Whole seconds since 1970: in UTC if the moments have a zone."""
    naive = moments.tz_convert(None) if moments.tz else moments
    return np.asarray((naive if naive.unit == "s" else naive.round("s")).as_unit("s").asi8)


def moments(values: Seconds, zone: Any = None) -> pd.DatetimeIndex:
    naive = pd.DatetimeIndex(values.astype("datetime64[s]").astype("datetime64[us]"))
    return naive if zone is None else naive.tz_localize("UTC").tz_convert(zone)


def to_utc(wall: Seconds, zone: Any) -> Seconds:
    """Boundaries of days and months: the first moment at which the clock reads this, or later."""
    if zone is None:
        return wall
    return seconds(moments(wall).tz_localize(zone, ambiguous=np.ones(len(wall), bool), nonexistent="shift_forward"))


def to_wall(at: Seconds, zone: Any) -> Seconds:
    return at if zone is None else seconds(moments(at, zone).tz_localize(None))


def duration(length: float) -> str:
    size, unit = next((s, u) for s, u in ((DAY, "day"), (3600, "h"), (60, "min"), (1, "s")) if length % s == 0)
    return f"{length / size:.0f} {unit}" + ("s" if unit == "day" and length != size else "")


def as_text(column: pd.Series) -> Any:
    if column.dtype.kind in "iuf" or column.dtype == object:
        codes, cells = pd.factorize(column)
        spelt = [f"{cell:.15g}" if isinstance(cell, float) else str(cell) for cell in cells]
        return pa.array([*spelt, ""], pa.large_string()).take(codes % (len(spelt) + 1))
    text = pa.array(column.astype("string[pyarrow]"))
    return (text.combine_chunks() if isinstance(text, pa.ChunkedArray) else text).cast(pa.large_string()).fill_null("")


def parse(column: pd.Series, dates: str | None, place: Callable[[int], str], usual: str | None = None) -> Readings:
    """Read a column of stamps. `dates` settles their spelling; the `usual` order only decides between two that fit."""
    if column.isna().any():
        where = place(int(np.argmax(column.isna())))
        raise DataError(f"{where}: the time stamp in `{column.name}` is empty", "fill it in, or remove the row")
    if column.dtype.kind == "M":
        index = pd.DatetimeIndex(column)
        wall = seconds(index.tz_localize(None))
        zone = getattr(index.tz, "key", None) or getattr(index.tz, "zone", None)
        return Readings(wall, wall - seconds(index) if index.tz else None, zone=zone, timed=bool((wall % DAY).any()))
    return _Parser(as_text(column), dates, place, usual).readings()


def is_stamp(text: str) -> bool:
    """Whether a cell is a date in some order, with or without a time. A year alone is only a number."""
    if len(text) < 6 or len(text) > 80:
        return False
    if re.search(_RANGE, text):
        text = re.sub(r" [-–] .*", "", text)
    parts = re.match(_SPLIT, re.sub(_COMPACT, r"\1", re.sub(_NO_COLON, r"\1", text.strip('"'))))
    return parts is not None and any(not np.isnan(_day(parts["date"], order)) for order in ("dmy", "mdy", "ymd"))


def is_time_of_day(text: str) -> bool:
    """Whether a cell is a time such as 13:00 or 1 PM, or a range of them."""
    return bool(range_of_day(text) or (not text.isdecimal() and text and time_of_day(text)))


def range_of_day(text: str) -> tuple[int, int] | None:
    """The start and length in seconds of `13 - 14` or `23:45-00:00`. The length is 0 if a clock change hides it."""
    found = _RANGE_OF_DAY.fullmatch(text)
    if not found:
        return None
    hour, minute, last_hour, last_minute = (int(part or 0) for part in found.groups())
    if hour > 23 or last_hour > 24 or max(minute, last_minute) > 59:
        return None
    minutes = ((last_hour - hour) * 60 + last_minute - minute) % 1440
    minutes += minutes % 5 == 4  # 13:00 - 13:59
    return hour * 3600 + minute * 60, minutes * 60 if minutes < 23 * 60 else 0


def time_of_day(text: str) -> tuple[int, float] | None:
    """Seconds after midnight, and the offset from UTC (NaN if none is stated)."""
    found = _TIME.fullmatch(text or "0")
    if not found:
        return None
    hour, minute, second = int(found[1]), int(found[2] or 0), float((found[3] or "0").replace(",", "."))
    if found[4]:
        if hour > 12:
            return None
        hour = hour % 12 + 12 * (found[4].lower() == "p")
    total = round(hour * 3600 + minute * 60 + second)
    if minute > 59 or second >= 60 or total > DAY or int(found[7] or 0) > 14:
        return None
    if found[6]:
        return total, int(found[6] + "1") * (int(found[7]) * 3600 + int(found[8] or 0) * 60)
    return total, zones.OFFSETS[found[5].upper()] if found[5] else np.nan


@dataclass(frozen=True)
class _Parser:
    text: Any
    dates: str | None
    place: Callable[[int], str]
    usual: str | None = None

    def fail(self, faulty: NDArray[np.bool_], fault: str, hint: str = _SPELLING_HINT) -> NoReturn:
        row = int(np.argmax(faulty))
        raise DataError(f"{self.place(row)}: `{self.text[row].as_py()}` {fault}", hint)

    def matches(self, pattern: str) -> NDArray[np.bool_]:
        return mask(pc.match_substring_regex(self.text, pattern))

    def readings(self) -> Readings:
        if self.dates in ("excel", "unix"):
            return self._counted()
        if self.dates and "%" in self.dates:
            return self._by_pattern(self.dates)
        first = self.text[0].as_py()
        if re.fullmatch(r"\d{5}(\.\d+)?|1[0-8]\d{8}(\d{3})?", first):
            hint = 'give dates = "excel" for a spreadsheet\'s serial dates, or dates = "unix" for seconds since 1970'
            self.fail(np.array([True]), "is a number, not a date", hint)
        if re.search(_RANGE, first):
            return self._ranges()
        if re.fullmatch(r"\d{4}[-/]\d\d[-/]\d\d[T ]\d\d:\d\d(:\d\d)?", first):
            try:
                return Readings(
                    pc.replace_substring(self.text, "/", "-").cast(pa.timestamp("s")).cast("int64").to_numpy()
                )
            except pa.ArrowInvalid:
                pass  # Some stamp is spelt otherwise, and the general way reads it or says which.
        return self._spelt(self.text)

    def _counted(self) -> Readings:
        if not (valid := self.matches(r"^\d{1,13}(\.\d+)?$")).all():
            self.fail(~valid, f'is not a number, as dates = "{self.dates}" expects')
        counts = self.text.cast(pa.float64()).to_numpy()
        if self.dates == "excel":
            if (wild := (counts < 61) | (counts > 2e5)).any():
                self.fail(wild, "is not a spreadsheet's serial date")
            return Readings(np.round((counts - _EXCEL_EPOCH) * DAY).astype(np.int64))
        wall = np.round(counts / (1000 if counts.max() > 1e11 else 1)).astype(np.int64)
        return Readings(wall, np.zeros_like(wall))

    def _by_pattern(self, pattern: str) -> Readings:
        try:
            parsed = pd.to_datetime(self.text.to_pandas(), format=pattern, errors="coerce", utc="%z" in pattern)
        except (ValueError, re.error) as error:
            raise DataError(f"`{pattern}` is not a pattern for dates: {error}", _SPELLING_HINT) from None
        if parsed.isna().any():
            self.fail(parsed.isna().to_numpy(), f"does not fit the pattern `{pattern}`")
        return parse(parsed, None, self.place)

    def _ranges(self) -> Readings:
        """`start - end`. Labels such as (CEST) only repeat what the order of the rows says."""
        text = pc.replace_substring_regex(self.text, r"\s*\([CEW]ES?T\)", "")
        starts = self._spelt(pc.replace_substring_regex(text, r" [-–] .*", ""))
        ends = pc.replace_substring_regex(text, r".* [-–] ", "")
        if time_of_day(ends[0].as_py()):
            return replace(starts, lengths=np.zeros_like(starts.wall))
        lengths = self._spelt(ends).wall - starts.wall
        return Readings(starts.wall, starts.offsets, lengths if lengths.max() < DAY - 3600 else None)

    def _spelt(self, text: Any) -> Readings:
        """Dates and times of day repeat, so each distinct one is read once."""
        if re.match(_NO_COLON, text[len(text) // 2].as_py()):
            text = pc.replace_substring_regex(pc.replace_substring_regex(text, _NO_COLON, r"\1 \2:\3"), ":$", ":00")
        text = pc.replace_substring_regex(text, _COMPACT, r"\1 \2:\3:\4\5")
        text = pc.replace_substring_regex(pc.replace_substring(text, "::", ":00:"), r'^"+|"+$|\n', "")
        parts = pc.extract_regex(text, _SPLIT)
        dates, times = parts.field("date").dictionary_encode(), parts.field("time").dictionary_encode()
        days = self._days(dates.dictionary.to_pylist(), dates.indices.to_numpy())
        clock = np.array([time_of_day(each) or (np.nan, np.nan) for each in times.dictionary.to_pylist()], float)
        since, offsets = clock[times.indices.to_numpy()].T
        if np.isnan(since).any():
            hint = "write it as 13:00 or 13:00+01:00; in place of a zone's abbreviation, give `zone`"
            self.fail(np.isnan(since), "has no valid time of day", hint)
        bare = np.isnan(offsets)
        if bare.any() and not bare.all():
            self.fail(bare != bare[0], "differs from the first stamp: only one has an offset", "spell them alike")
        spellings = times.dictionary.to_pylist()
        return Readings(
            days * DAY + since.astype(np.int64),
            None if bare[0] else offsets.astype(np.int64),
            zone=zones.of_labels(re.findall("[A-Z]{3,4}", " ".join(spellings).upper())),
            ending=bool((since == DAY).sum() > (since == 0).sum()),
            timed=any(spellings),
        )

    def _days(self, dates: list[str], codes: NDArray[Any]) -> Seconds:
        """Days since 1970, in the one order of day, month and year that fits every date."""
        orders = [self.dates] if self.dates else ["dmy", "mdy", "ymd"]
        tried = {order: np.array([_day(date, order) for date in dates]) for order in orders}
        fitting = {order: days for order, days in tried.items() if not np.isnan(days).any()}
        if not fitting:
            order = min(tried, key=lambda each: np.isnan(tried[each]).sum())
            faulty = np.isnan(tried[order])
            if any(not np.isnan(_day(dates[int(np.argmax(faulty))], other)) for other in ("dmy", "mdy")):
                hint = 'spell all dates alike, and give dates = "dmy" (day first) or dates = "mdy" (month first)'
                self.fail(faulty[codes], f"is not a date in the order {order}", hint)
            self.fail(faulty[codes], "is not a date")
        if "dmy" in fitting and all(re.fullmatch(r"\d\d?\.\d\d?\.\d{4}", date) for date in dates):
            fitting = {"dmy": fitting["dmy"]}
        if self.usual in fitting:
            fitting = {self.usual: fitting[self.usual]}
        days = next(iter(fitting.values()))
        differ = np.any([other != days for other in fitting.values()], axis=0)
        if differ.any():
            words = {"dmy": "day", "mdy": "month", "ymd": "year"}
            fault = f"is an ambiguous date: the {' or the '.join(words[order] for order in fitting)} may come first"
            self.fail(differ[codes], fault, "give " + " or ".join(f'dates = "{order}"' for order in fitting))
        return np.asarray(days[codes].astype(np.int64))


def _day(text: str, order: str) -> float:
    """Days since 1970, or NaN. `order` decides only what the spelling leaves open."""
    if week := re.fullmatch(r"(\d{4})[- ]?W(\d\d?)", text, re.IGNORECASE):
        try:
            return datetime.date.fromisocalendar(int(week[1]), int(week[2]), 1).toordinal() - _EPOCH
        except ValueError:
            return np.nan
    if quarter := re.fullmatch(r"(\d{4})[- ]?Q([1-4])|Q([1-4])[- /](\d{4})", text, re.IGNORECASE):
        text = f"{quarter[1] or quarter[4]}-{3 * int(quarter[2] or quarter[3]) - 2}"
    text = re.sub("[年月日년월일]", " ", text)
    if compact := re.fullmatch(r"(\d{4})(\d\d)(\d\d)?", text):
        parts = [part for part in compact.groups() if part]
    else:
        text = re.sub(r"(?<=\d)(st|nd|rd|th)\b|\bde\b", "", _WEEKDAY.sub("", text))
        if re.search(r"[^\w\s,./-]", text):
            return np.nan
        parts = re.findall(r"[0-9]+|[^\W\d_]+", text)
    numbers = [part for part in parts if part.isdecimal()]
    words = [part for part in parts if not part.isdecimal()]
    if not numbers or len(parts) > 3 or len(words) > 1:
        return np.nan
    if len(numbers[0]) == 4:
        order = "ymd"
    elif order == "ymd" and len(numbers[-1]) == 4:
        return np.nan
    if words:
        roles = "y" if len(numbers) == 1 else order.replace("m", "")
        if len(numbers) == 2 and order == "ymd" and len(numbers[0]) < 4 and parts[0] == words[0]:
            return np.nan
    else:
        roles = {1: "y", 2: order.replace("d", ""), 3: order}[len(numbers)]
    found = dict(zip(roles, numbers))
    if len(found["y"]) != 4 and (len(found["y"]) != 2 or len(parts) < 3):
        return np.nan
    year = int(found["y"]) + (0 if len(found["y"]) == 4 else 2000 if int(found["y"]) < 69 else 1900)
    month = month_number(words[0]) if words else int(found.get("m", 1))
    try:
        day = datetime.date(year, month or 0, int(found.get("d", 1)))
    except (ValueError, OverflowError):
        return np.nan
    return day.toordinal() - _EPOCH if 1700 <= year <= 2250 else np.nan
