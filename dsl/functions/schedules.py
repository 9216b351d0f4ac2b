"""How much of each period lies in a window of the day, or in a block of the calendar, whatever its length."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from stochc.base.arrays import Array
from stochc.dsl.errors import ModelError
from stochc.dsl.functions import Call
from stochc.dsl.functions.clock import by_period, clock_readings
from stochc.dsl.ir import clocks
from stochc.dsl.ir.ticks import DAY_TICKS, HOUR_TICKS, MONTH_TICKS, to_ticks
from stochc.dsl.ir.timeline import Timeline
from stochc.dsl.ir.units import HOUR
from stochc.dsl.values import Record, Value, is_constant, lookup

_MOST_DAYS = 1_000_000


def _time_of_day(call: Call, position: int) -> int:
    node = call.node.arguments[position]
    hours = call.evaluator.constant(node, call.env, HOUR, "a time of day")
    if not 0 <= hours <= 24:
        raise ModelError(f"{hours:g} h is not a time of day", node.span, "write one from 00:00 to 24:00")
    return int(to_ticks(hours)) % DAY_TICKS


def _weekdays(call: Call) -> list[int]:
    if len(call.node.arguments) < 3:
        return list(range(1, 8))
    listed, timeline = lookup.as_list(call.value(2), call.span), call.timeline
    if not listed or not all(
        is_constant(each) and not each.unit.symbols and each.amount in range(8)[1:] for each in listed
    ):
        raise ModelError("weekdays are numbers from 1 (Monday) to 7", call.span, "list some, as in `1..5`")
    weekdays = sorted({int(each.amount) for each in listed})
    if len(weekdays) < 7:
        if timeline.start is None or timeline.day_of is not None:
            hint = "give the horizon a `start` and periods in order of time, or leave the weekdays out"
            raise ModelError("only some weekdays are named, but these periods are on no one date", call.span, hint)
        timeline.note_dates_read()
    return weekdays


def _on_the_clock(call: Call) -> tuple[Any, Array, Array]:
    """A start, and the ticks from it at which each period begins and ends. All representative days are the same day."""
    timeline, readings = call.timeline, clock_readings(call)[0]
    begins, ends = timeline.calendar_spans
    if timeline.day_of is None:
        return timeline.start, begins, ends
    if not timeline.ordered:
        raise ModelError("a load block has no time of day", call.span, "use `periods` or representative `days`")
    opening = np.searchsorted(timeline.day_of, timeline.day_of)
    shift = (
        timeline.by_stage(begins)[:, opening].ravel() - (readings[0] if timeline.weekdays is None else 0) % DAY_TICKS
    )
    lengths = to_ticks(timeline.by_stage(timeline.lengths))
    if any((lengths[:, timeline.day_of == day].sum(axis=1) % DAY_TICKS).any() for day in np.unique(timeline.day_of)):
        raise ModelError("a time of day needs representative days of 24 h", call.span, "check their `periods`")
    return None, begins - shift, ends - shift


def _daily(call: Call) -> Record:
    """A window that closes on each of the weekdays, and opens again at the next time of opening.

    For each period: its `share` in the window, and how often the window `opens` and `closes` in it. At its end: whether
    the window is `open`, for how long it has been (`since`), and the hours of it that are `left` before it next closes.
    `was_open` and `was_left` are the same at its start. What happens on the edge of two periods is in the later one.
    """
    opening, closing, weekdays = _time_of_day(call, 0), _time_of_day(call, 1), _weekdays(call)
    start, begins, ends = _on_the_clock(call)
    first, last = clocks.readings(start, np.array([begins.min(), ends.max()])) // DAY_TICKS
    if last - first > _MOST_DAYS:
        raise ModelError(f"this horizon has over {_MOST_DAYS:,} days", call.span, "shorten it")
    days = np.arange(first - 9, last + 10)
    shown = days[np.isin((days + 3) % 7 + 1, weekdays)] * DAY_TICKS + closing
    closings, openings = (clocks.elapsed_until(start, shown + gap) for gap in (0, (opening - closing) % DAY_TICKS))
    spent = np.append(0, np.cumsum(closings[1:] - openings[:-1]))  # the time in the window before each closing

    def at(moments: Array) -> tuple[Array, Array, Array, Array]:
        closed, opened = np.searchsorted(closings, moments), np.searchsorted(openings, moments)
        since = np.maximum(moments - openings[closed - 1], 0)
        return closed, opened, since, closings[closed] - openings[closed - 1] - since

    (closed, opened, had, had_left), (closes, opens, since, left) = at(begins), at(ends)
    inside = spent[closes - 1] + since - spent[closed - 1] - had
    return Record({
        "share": by_period(inside / np.maximum(ends - begins, 1)),
        "opens": by_period(opens - opened), "closes": by_period(closes - closed),
        "open": by_period(opens == closes, truth=True), "was_open": by_period(opened == closed, truth=True),
        "since": by_period(since / HOUR_TICKS, HOUR), "left": by_period(left / HOUR_TICKS, HOUR),
        "was_left": by_period(had_left / HOUR_TICKS, HOUR),
    })  # fmt: skip


def _daily_window(call: Call) -> Value:
    call.expect("daily_window(18:00, 07:00), or with the weekdays on which it closes", 2, 3)
    return _daily(call)


def _during(call: Call) -> Value:
    call.expect("during(17:00, 21:00)", 2)
    return _daily(call).fields["share"]


def _edges(timeline: Timeline, monthly: bool) -> Array:
    """Ticks from the start to each day or month, from the one under way until past the horizon's end."""
    size, end = MONTH_TICKS if monthly else DAY_TICKS, int(timeline.stage_edges[-1])
    numbers, reading = np.arange(end // size + 3), clocks.readings(timeline.start, np.zeros(1, int))
    if not monthly or timeline.start is None:
        return clocks.elapsed_until(timeline.start, (reading // size + numbers) * size)
    months = reading.astype("M8[us]").astype("M8[M]") + numbers.astype("m8[M]")
    return clocks.elapsed_until(timeline.start, months.astype("M8[us]").astype(np.int64))


def _calendar_blocks(call: Call) -> Value:
    """How the days, or the months, of the calendar lie over the periods.

    For each period: its `share` of such blocks, how many of them it `opens`, and whether it `continues` one. The
    horizon covers `first_covered` of the first block that it touches, and `last_covered` of the last; a continuous run
    covers all. On representative days and load blocks these are the stage's, whose share is spread over its hours.
    """
    call.expect("calendar_blocks(1 day) or calendar_blocks(1 month)", 1)
    timeline, hours = call.timeline, call.evaluator.constant(call.node.arguments[0], call.env, HOUR, "a block's length")
    clock_readings(call)
    if hours not in (24, MONTH_TICKS / HOUR_TICKS) or timeline.stage_edges[-1] > _MOST_DAYS * DAY_TICKS:
        raise ModelError(f"the calendar has no blocks of {hours:g} h here", call.span, "write 1 day or 1 month")
    if hours > 24:
        timeline.note_dates_read()
    edges, (begins, ends), part = _edges(timeline, hours > 24), timeline.calendar_spans, 1.0
    if timeline.day_of is not None:
        stages = timeline.stage_edges if timeline.calendar_edges is None else timeline.calendar_edges
        begins, ends = stages[timeline.stage_of - 1], stages[timeline.stage_of]
        part = timeline.lengths / np.diff(timeline.stage_starts)[timeline.stage_of - 1]
    context: Any = call.evaluator.context
    covered = np.diff(np.clip(edges, 0, ends[-1])) / np.diff(edges)
    covered = np.ones(len(covered)) if context.stored.continuous else covered
    first, last = np.searchsorted(edges, begins, side="right") - 1, np.searchsorted(edges, ends) - 1
    last, counts = np.maximum(last, first), np.arange(len(edges))
    opens = np.searchsorted(edges, ends) - np.searchsorted(edges, begins)
    return Record({
        "share": by_period((np.interp(ends, edges, counts) - np.interp(begins, edges, counts)) * part),
        "opens": by_period(opens), "continues": by_period((edges[first] < begins) | (opens == 0), truth=True),
        "first_covered": by_period(covered[first]), "last_covered": by_period(covered[last]),
    })  # fmt: skip


FUNCTIONS: dict[str, Callable[[Call], Value]] = {
    "during": _during, "daily_window": _daily_window, "calendar_blocks": _calendar_blocks,
}  # fmt: skip
