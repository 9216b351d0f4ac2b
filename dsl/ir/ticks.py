"""Time counted in integers. A *tick* is a microsecond; floats hold such counts exactly for 285 years."""

from __future__ import annotations

from typing import Any

import numpy as np

from stochc.base.arrays import Array

HOUR_TICKS = 3_600_000_000
DAY_TICKS = 24 * HOUR_TICKS
WEEK_TICKS = 7 * DAY_TICKS
MONTH_TICKS = 1461 * HOUR_TICKS // 2  # the unit `month`: a twelfth of 365.25 days


def snapped(ticks: Any) -> Any:
    """Counts of ticks, each made an integer if only rounding keeps it from being one."""
    nearest = np.round(ticks)
    with np.errstate(invalid="ignore"):
        return np.where(np.abs(ticks - nearest) <= 1e-13 * np.abs(ticks), nearest, ticks)


def to_ticks(hours: Any) -> Array:
    """Finite numbers of hours, to the nearest tick."""
    return np.asarray(np.round(np.asarray(hours) * HOUR_TICKS), np.int64)


def edges_of(hours: Array) -> Array:
    """The ticks at which consecutive spans of these lengths begin, and at which the last one ends."""
    return np.round(np.append(0.0, np.cumsum(snapped(hours * HOUR_TICKS), dtype=np.longdouble))).astype(np.int64)
