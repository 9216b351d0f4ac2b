"""Between time that has elapsed since a moment, and what the local clock reads. Both are counted in ticks.

A *reading* counts from midnight on Thursday 1 January 1970, as if the clocks never changed.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from stochc.base.arrays import Array


def moments(start: Any, elapsed: Array) -> Any:
    """The pandas index of the times at which these ticks have elapsed since `start`."""
    import pandas as pd

    return start + pd.TimedeltaIndex(np.asarray(elapsed, np.int64).astype("m8[us]"))


def readings(start: Any, elapsed: Array) -> Array:
    """What the clock of `start` then reads. With no start, the clock starts at midnight and never changes."""
    if start is None:
        return np.asarray(elapsed, np.int64)
    return np.asarray(moments(start, elapsed).tz_localize(None).as_unit("us").asi8)


def elapsed_until(start: Any, shown: Array) -> Array:
    """When the clock first shows these readings; for one that it skips, when it jumps."""
    if start is None:
        return np.asarray(shown, np.int64)
    import pandas as pd

    local = pd.DatetimeIndex(np.asarray(shown, np.int64).astype("M8[us]"))
    if start.tz is not None:
        local = local.tz_localize(start.tz, ambiguous=np.ones(len(local), bool), nonexistent="shift_forward")
    return np.asarray((local - start).as_unit("us").asi8)


def months_later(reading: int, months: Array) -> Array:
    """The readings on the same day of later months, at the same time. A shorter month gives its last day."""
    now = np.datetime64(reading, "us")
    month, day = now.astype("M8[M]"), now.astype("M8[D]")
    later = month + months.astype("m8[M]")
    days = np.minimum(later.astype("M8[D]") + (day - month.astype("M8[D]")), (later + 1).astype("M8[D]") - 1)
    return np.asarray((days + (now - day)).astype("M8[us]").astype(np.int64))
