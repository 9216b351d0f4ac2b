"""The order of a day's gates and publications, as `stochc check` prints it."""

from __future__ import annotations

from typing import Any

import numpy as np

from stochc.base.arrays import Array
from stochc.dsl import ir
from stochc.dsl.ir import clocks
from stochc.dsl.ir.ticks import DAY_TICKS, HOUR_TICKS
from stochc.dsl.ir.timeline import Timeline

_DAYS = {-1: " the day before", 0: "", 1: " the day after"}


def sequence(model: ir.Model) -> list[dict[str, Any]]:
    """For the horizon's first day of delivery: when each thing is "decided" or "known", in order."""
    timeline = model.timeline
    days = timeline.readings[0] // DAY_TICKS
    today = days == days[0]
    events: dict[tuple[int, str, str], list[str]] = {}

    def note(event: str, name: str, moments: Array | None, at_start: bool = False) -> None:
        text = "as each stage begins" if moments is None else _when(timeline, moments[today], today)
        first = 0 if moments is None else int(moments[0])
        names = events.setdefault((first, "before anything is known" if at_start else text, event), [])
        names += [name] * (name not in names)

    for each in model.uncertainties:
        note("known", each.origin.family, None if each.published is None else each.published.repeat(timeline.periods))
    for number, variable in enumerate(model.variables):
        if variable.gate is not None and variable.every != "horizon":
            at_start = number not in model.clock_gates and np.ptp(variable.gate) == 0 and timeline.size > 1
            note("decided", variable.origin.family, variable.gate, at_start)
    if any(variable.gate is None for variable in model.variables):
        note("decided", "everything else", None)
    order = sorted(events, key=lambda key: (key[0], key[2] == "decided"))  # a gate knows what is published with it
    return [{"when": when, "event": event, "names": events[first, when, event]} for first, when, event in order]


def _when(timeline: Timeline, moments: Array, today: Array) -> str:
    begins, ends = (each[today] for each in timeline.calendar_spans)
    if np.ptp(moments) == 0 and (len(moments) > 1 or not timeline.timed or moments[0] % HOUR_TICKS == 0):
        reading = int(clocks.readings(timeline.start, moments[:1])[0])
        days = reading // DAY_TICKS - int(timeline.readings[0][0] // DAY_TICKS)
        minutes = reading % DAY_TICKS // (HOUR_TICKS // 60)
        day = _DAYS.get(days, f", {abs(days)} days {'before' if days < 0 else 'after'}")
        return f"{minutes // 60:02}:{minutes % 60:02}{day}"
    unit = "period" if len(np.unique(moments)) == len(moments) else "block"
    if moments[0] <= begins[0]:
        return f"{_length(begins[0] - moments[0])} ahead of each {unit}"
    return f"{_length(moments[0] - ends[moments == moments[0]][-1])} after each {unit}"


def _length(ticks: int) -> str:
    hours = ticks / HOUR_TICKS
    return f"{hours:g} h" if hours >= 1 else f"{hours * 60:g} min"
