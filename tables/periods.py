"""Times that are counted within a day: hours from 1, settlement periods, and intervals within an hour."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stochc.base.errors import DataError
from stochc.tables import stamps, zones
from stochc.tables.deferred import pd
from stochc.tables.stamps import DAY, Seconds, moments, to_utc, to_wall
from stochc.tables.table import Table

HOUR = 3600
# `02X`, `2*` and `3B` are the second pass through the hour that the clocks repeat.
HOUR_LABEL = re.compile(r"(?:he?\s*)?(\d{1,4})(?::00(?::00)?)?\s*([abx*])?", re.IGNORECASE)
# The length in seconds of a day's periods, by how many a day of 23 to 25 hours has.
_PERIODS = (3600, 1800, 900, 600, 300, 60)
_NO_SUCH_HOUR = 99


@dataclass(frozen=True)
class Count:
    """Each row's `number` in its day, from 1, as column `name` gives it.

    `again` marks rows of a repeated hour. If the numbers are hours, `within` is the row's start in its hour, and
    `by_clock` says that they are known to follow the clock's face and not the time that passes.
    """

    name: str
    number: Seconds
    again: NDArray[np.bool_]
    length: int | None = None
    within: Seconds | None = None
    by_clock: bool = False


def whole_numbers(table: Table, name: str, low: int, high: int) -> Seconds:
    return _checked(table, name, table.numbers(name), low, high)


def _checked(table: Table, name: str, values: NDArray[Any], low: int, high: int) -> Seconds:
    if (bad := ~((values >= low) & (values <= high) & (values == np.round(values)))).any():
        row = int(np.argmax(bad))
        cell = stamps.as_text(table.frame[name])[row].as_py()
        raise DataError(f"{table.place(row)}: `{name}` is `{cell}`, not a whole number from {low} to {high}")
    return values.astype(np.int64)


def count(table: Table, name: str, low: int, high: int) -> Count:
    """A column of numbers, some of which may be marked as a second pass."""
    cells = stamps.as_text(table.frame[name]).dictionary_encode()
    found = [HOUR_LABEL.fullmatch(cell) for cell in cells.dictionary.to_pylist()]
    codes = cells.indices.to_numpy()
    values = np.array([float(label[1]) if label else np.nan for label in found])[codes]
    again = np.array([bool(label and (label[2] or "a").lower() != "a") for label in found])[codes]
    return Count(name, _checked(table, name, np.fmin(values, table.numbers(name)), low, high), again)


def with_intervals(table: Table, hours: Count, name: str, step: int | None) -> Count:
    """Hours from 1, each divided into the intervals that column `name` counts from 1."""
    number = whole_numbers(table, name, 1, HOUR // (step or 300) or 1)
    most = int(number.max())
    if step is None and (most not in (2, 3, 4, 6, 12) or (most < 12 and len(np.unique(hours.number)) < 2)):
        hint = "give their length, as in step = 15 min"
        raise DataError(f"{table.place(0)}: `{name}` does not count through a whole hour of intervals", hint)
    length = step or HOUR // most
    return replace(hours, length=length, within=(number - 1) * length)


def locate(
    table: Table, days: Seconds, counted: Count, zone: Any, empty: NDArray[np.bool_]
) -> tuple[Seconds, NDArray[np.bool_], Seconds]:
    """Each row's start, whether it exists, and its length. Periods count through the time that really passes."""
    if (timed := days % DAY != 0).any():
        raise DataError(f"{table.place(int(np.argmax(timed)))}: with `period`, the dates cannot have a time of day")
    if counted.length is None:
        lengths = _lengths(table, days, counted.number, counted.name)
    else:
        lengths = np.full(len(days), counted.length)
    midnight, next_midnight = to_utc(days, zone), to_utc(days + DAY, zone)
    if counted.within is None and (lengths != HOUR).any():
        at = midnight + (counted.number - 1) * lengths
    else:
        within = np.zeros_like(days) if counted.within is None else counted.within
        number = counted.number.copy()
        for day in np.unique(days[np.abs(next_midnight - midnight - DAY) == HOUR]):
            rows = np.flatnonzero(days == day)
            faces = to_wall(np.arange(midnight[rows[0]], next_midnight[rows[0]], HOUR), zone) % DAY // HOUR + 1
            own = Count(counted.name, number[rows], counted.again[rows], None, within[rows], counted.by_clock)
            number[rows] = (_short_day if len(faces) < 24 else _long_day)(own, faces, empty[rows])
        at = midnight + (number - 1) * HOUR + within
    real = (at < next_midnight) & ~(counted.again & empty & (next_midnight - midnight <= DAY))
    if (false := ~real & ~empty).any():
        row = int(np.argmax(false))
        day = moments(days)[row].date()
        hint = f"a day has no more periods than fit in it; check `{counted.name}`, and `step` if it is given"
        if zone is None and (example := zones.changing_on(day)):
            hint = f'give the zone whose clocks change then, as in zone = "{example}"'
        elif zone is None or next_midnight[row] - midnight[row] != DAY:
            hint = 'give the zone whose clocks the periods follow, or a fixed one, as in clock = "+01:00"'
        raise DataError(f"{table.place(row)}: {day} has no period {counted.number[row]}", hint)
    return at, real, lengths


def _short_day(hours: Count, faces: Seconds, empty: NDArray[np.bool_]) -> Seconds:
    """Hours that follow the clock leave one number out, and still run to 24. Publishers differ in which."""
    number, present = hours.number, set(hours.number[~empty].tolist())
    skipped = min(set(range(1, 25)) - set(faces.tolist()))
    if 24 not in present and (not hours.by_clock or {skipped - 1, skipped} <= present):
        return number
    if skipped > 1 and skipped in present and skipped - 1 not in present:
        skipped -= 1
    return np.where(number == skipped, _NO_SUCH_HOUR, number - (number > skipped))


def _long_day(hours: Count, faces: Seconds, empty: NDArray[np.bool_]) -> Seconds:
    """Hours that follow the clock have one number twice, or 25 in the place of the second."""
    number, again = hours.number, hours.again
    repeated = int(faces[np.argmin(np.diff(faces))])
    if (number[~empty] == 25).any():
        order = list(dict.fromkeys(number.tolist()))
        if order != [*range(1, repeated + 1), 25, *range(repeated + 1, 25)]:
            return number
        return np.where(number == 25, repeated + 1, number + (number > repeated))
    tally = np.bincount(number, minlength=27)
    doubled = [hour for hour in (repeated, repeated - 1, repeated + 1) if tally[hour] == 2 * tally[tally > 0].min()]
    if again.any():
        repeated = int(number[again][0])
    elif doubled and tally[doubled[0]] > np.median(tally[tally > 0]):
        repeated = doubled[0]
        passes = pd.Series(number).groupby([number, hours.within])
        rank = passes.cumcount(ascending=bool(number[0] <= number[-1])).to_numpy()
        again = (number == repeated) & (2 * rank >= passes.transform("size").to_numpy())
    elif not hours.by_clock:
        return number
    return np.asarray(number + ((number > repeated) | again))


def _lengths(table: Table, days: Seconds, number: Seconds, name: str) -> Seconds:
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
