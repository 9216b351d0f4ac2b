"""Kinds of day, and averages that fade with age and favour days of the same kind."""

from __future__ import annotations

from dataclasses import dataclass, replace
from datetime import date
from functools import cache
from typing import Any

import numpy as np

from stochc.base.arrays import Array

MONDAY, SATURDAY, SUNDAY = 0, 5, 6
_EPOCH = date(1970, 1, 1).toordinal()

_KIND = np.maximum(np.arange(7) - 4, 0)  # working day, Saturday, Sunday
SAME_WEEKDAY = np.eye(7)
SAME_KIND = np.equal.outer(_KIND, _KIND).astype(float)
SAME_KIND_BEFORE = np.roll(SAME_KIND, (1, 1), axis=(0, 1))
BOTH_WORKING_OR_NOT = np.equal.outer(_KIND > 0, _KIND > 0).astype(float)


def day_numbers(starts: Any) -> Array:
    """For days that begin at `starts`, the ordinal of the local date at their middle."""
    middles = starts.tz_localize(None).to_numpy() + np.timedelta64(12, "h")
    return np.asarray(middles.astype("datetime64[D]").astype(int) + _EPOCH)


@cache
def public_holidays(region: str, year: int) -> frozenset[int]:
    """The ordinals of the holidays of a country ("ES") or a part of one ("AU-QLD"). KeyError if it is unknown."""
    import holidays

    country, _, part = region.partition("-")
    try:
        return frozenset(day.toordinal() for day in holidays.country_holidays(country, part or None, years=year))
    except NotImplementedError:
        raise KeyError(region) from None


def effective_weekday(number: int, region: str) -> int:
    """The weekday that a day resembles: a holiday is a Sunday, and the working day after it a Monday."""
    today, yesterday = (
        bool(region) and day in public_holidays(region, date.fromordinal(day).year) for day in (number, number - 1)
    )
    weekday = date.fromordinal(number).weekday()
    return SUNDAY if today else MONDAY if yesterday and weekday < SATURDAY else weekday


@dataclass(frozen=True)
class FadingSums:
    """`sums[half-life, weekday, entry]` and the days behind them, `counts[half-life, weekday]`, as of the day `last`.

    A day counts half as much with each half-life that has passed since.
    """

    half_lives: Array
    sums: Array
    counts: Array
    last: int = 0

    @classmethod
    def empty(cls, half_lives: tuple[float, ...], entries: int) -> FadingSums:
        return cls(np.array(half_lives), np.zeros((len(half_lives), 7, entries)), np.zeros((len(half_lives), 7)))

    def after(self, number: int, weekday: int, values: Array) -> FadingSums:
        kept = 0.5 ** ((number - self.last) / self.half_lives)
        sums, counts = self.sums * kept[:, None, None], self.counts * kept[:, None]
        sums[:, weekday] += values
        counts[:, weekday] += 1
        return replace(self, sums=sums, counts=counts, last=number)

    def means(self, likeness: Array) -> Array:
        """`[half-life, entry]`, with each weekday weighed by its `likeness`. Zero before the first day."""
        return np.asarray(likeness @ self.sums / (self.counts @ likeness + 1e-300)[:, None])
