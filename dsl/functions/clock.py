"""When each period starts and how long it lasts, by the local calendar, or else counted from a midnight."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from stochc.base.arrays import Array
from stochc.dsl.errors import ModelError, Span
from stochc.dsl.functions import Call
from stochc.dsl.ir.ticks import DAY_TICKS, HOUR_TICKS, MONTH_TICKS, WEEK_TICKS, to_ticks
from stochc.dsl.ir.timeline import Timeline
from stochc.dsl.ir.units import HOUR, PLAIN, Unit
from stochc.dsl.values import Number, Value

_MONDAY = 4 * DAY_TICKS  # the first one after the clock's zero


def require_steps(timeline: Timeline, span: Span) -> None:
    if not timeline.timed:
        raise ModelError("this needs periods of known length", span, "give the horizon a `step`")


def clock_readings(call: Call) -> tuple[Array, Array]:
    timeline = call.timeline
    require_steps(timeline, call.span)
    if timeline.stage_edges[-1] % DAY_TICKS and timeline.calendar_edges is None:  # its episodes start at other times
        timeline.note_dates_read()
    return timeline.readings


def by_period(values: Array, unit: Unit = PLAIN, truth: bool = False) -> Number:
    return Number(float(values[0]) if (values == values[0]).all() else values.astype(float), unit, truth)


def _clock(call: Call) -> Value:
    call.expect("clock()", 0)
    return Number(clock_readings(call)[0] % DAY_TICKS / HOUR_TICKS, HOUR)


def _day(call: Call) -> Value:
    call.expect("day()", 0)
    days = clock_readings(call)[0] // DAY_TICKS
    return Number(days - days[call.timeline.episode_first] + 1.0)


def _days(call: Call) -> Value:
    """Whole days by the clock count as such, although they may last 23 or 25 hours."""
    call.expect("days()", 0)
    begins, ends = clock_readings(call)
    timeline, shown = call.timeline, ends - begins
    if timeline.calendar_edges is not None:
        timeline.note_dates_read()
    return by_period(np.where((shown > 0) & (shown % DAY_TICKS == 0), shown / DAY_TICKS, timeline.lengths / 24))


def _block_of(timeline: Timeline, readings: Array, size: int, span: Span) -> Array:
    """For each reading, a number that is the same throughout its block of the calendar."""
    if size < DAY_TICKS and DAY_TICKS % size == 0:
        return readings // size
    if size % MONTH_TICKS == 0 or size % WEEK_TICKS == 0:
        timeline.note_dates_read()
        if timeline.start is None:
            return readings // size
        if size % MONTH_TICKS == 0:
            return np.asarray(readings.astype("M8[us]").astype("M8[M]").astype(np.int64) // (size // MONTH_TICKS))
        return np.asarray((readings - _MONDAY) // size)
    if size == DAY_TICKS:
        return readings // size
    hint = "give a day or an equal part of one, such as 4 h, or a number of weeks or months"
    raise ModelError(f"the calendar has no blocks of {size / HOUR_TICKS:g} h", span, hint)


def block_ends(timeline: Timeline, hours: float, span: Span) -> tuple[Array, Array]:
    """Whether each period is the first to begin in its block of the calendar, and whether it is the last.

    The horizon's ends count only where they lie on a block's edge. Each representative day stands alone.
    """
    require_steps(timeline, span)
    if not 1e-6 < hours < 1e7:
        raise ModelError("a block must last some time", span, "give a length such as 4 h or 1 day")
    begins, ends = timeline.readings
    size = int(to_ticks(hours))
    own, following, just_before = (_block_of(timeline, each, size, span) for each in (begins, ends, begins - 1))
    if timeline.day_of is None:
        changes = own[1:] != own[:-1]
        return np.append(own[0] != just_before[0], changes), np.append(changes, own[-1] != following[-1])
    if size > DAY_TICKS:
        hint = "these blocks of hours have no order within a stage; use `per stage` and total(...)"
        raise ModelError("a representative day or load block opens no week or month", span, hint)
    day = (timeline.stage_of * timeline.periods) + np.tile(timeline.day_of, timeline.stages)
    changes = (own[1:] != own[:-1]) | (day[1:] != day[:-1])
    return np.append(True, changes), np.append(changes, True)


def _edge(call: Call) -> Value:
    name = call.node.function.text
    call.expect(f"{name}(1 day), or another length such as 4 h, 1 week or 1 month", 1)
    clock_readings(call)
    hours = call.evaluator.constant(call.node.arguments[0], call.env, HOUR, "a block's length")
    return by_period(block_ends(call.timeline, hours, call.span)[name == "closes"], truth=True)


FUNCTIONS: dict[str, Callable[[Call], Value]] = {
    "clock": _clock, "day": _day, "days": _days, "opens": _edge, "closes": _edge,
}  # fmt: skip
