"""`clock()` and `day()`: when each period starts, by the local calendar, or else counted from a midnight."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from stochc.base.arrays import Array
from stochc.dsl.errors import ModelError
from stochc.dsl.functions import Call
from stochc.dsl.ir.units import HOUR
from stochc.dsl.values import Number, Value


def _wall_hours(call: Call) -> Array:
    call.expect(f"{call.node.function.text}()", 0)
    timeline = call.timeline
    if not timeline.timed:
        raise ModelError("this needs periods of known length", call.span, "give the horizon a `step`")
    if timeline.start is None:
        return np.round(timeline.starts, 9)
    dates = timeline.dates().tz_localize(None)
    return np.asarray((dates - dates[0].normalize()).total_seconds() / 3600)


def _clock(call: Call) -> Value:
    return Number(_wall_hours(call) % 24, HOUR)


def _day(call: Call) -> Value:
    return Number(_wall_hours(call) // 24 + 1)


FUNCTIONS: dict[str, Callable[[Call], Value]] = {"clock": _clock, "day": _day}
