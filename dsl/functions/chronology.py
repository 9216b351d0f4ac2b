"""Functions about the horizon as a whole: how its periods hang together, and blocks drawn from an hourly series."""

from __future__ import annotations

import datetime
from collections.abc import Callable

import numpy as np

from stochc.base.arrays import Array
from stochc.dsl.errors import ModelError
from stochc.dsl.functions import Call
from stochc.dsl.ir import clocks
from stochc.dsl.ir.coefficients import Random
from stochc.dsl.ir.ticks import to_ticks
from stochc.dsl.ir.units import HOUR, PLAIN
from stochc.dsl.values import Column, Number, Record, Value, show
from stochc.dsl.values.blocks import Derived


def _flags(holds: Array | bool) -> Number:
    values = np.atleast_1d(np.asarray(holds, dtype=float))
    return Number(float(values[0]) if (values == values[0]).all() else values, truth=True)


def _chronology(call: Call) -> Value:
    call.expect("chronology()", 0)
    timeline = call.timeline
    if "chronology" not in timeline.memo:
        wraps, hourly_view, periods = timeline.day_of is not None, timeline.hourly_view, np.arange(timeline.size)
        continued = timeline.run is not None and timeline.run.continued
        stage_one = (timeline.stage_of == 1) & (hourly_view is None or hourly_view.stage == 1) & (not continued)
        elapsed = timeline.starts + (hourly_view.original.stage_starts[hourly_view.stage - 1] if hourly_view else 0.0)
        cycle = timeline.size if timeline.day_of is None else np.bincount(timeline.day_of).min()
        timeline.memo["chronology"] = Record({
            "hourly": _flags(hourly_view is not None),
            "ordered": _flags(timeline.ordered),
            "even": _flags(bool((timeline.lengths == timeline.lengths[0]).all())),
            "wraps": _flags(wraps),
            "follows": _flags(((periods > 0) | wraps | timeline.cyclic | continued) & timeline.ordered),
            "starts": _flags(stage_one),
            "opens": _flags((periods == 0) & stage_one & (not wraps)),
            "dawns": _flags(timeline.earlier(periods, 1) >= periods),
            "cycle": Number(np.inf if timeline.cyclic and not wraps else float(cycle)),
            "elapsed": Number(elapsed, HOUR if timeline.timed else PLAIN),
        })  # fmt: skip
    return timeline.memo["chronology"]


def _holds_date(call: Call) -> Value:
    call.expect('holds_date("12-01")', 1)
    text, hourly_view = call.value(0), call.timeline.hourly_view
    timeline = hourly_view.original if hourly_view else call.timeline
    try:
        day = datetime.date.fromisoformat(f"2001-{text}")
    except ValueError:
        hint = 'write the month and the day, as in "12-01" for 1 December'
        raise ModelError(f"{show(text)} is not a day of every year", call.span, hint) from None
    if timeline.start is None or not timeline.timed:
        hint = 'give the horizon a `step` and a `start`, such as start = "2024-01-01"'
        raise ModelError("`holds_date` needs a calendar", call.span, hint)
    timeline.note_dates_read()
    start = timeline.start.tz_localize(None).to_pydatetime()
    years = range(start.year, start.year + int(timeline.stage_starts[-1] // 8760) + 2)
    moments = to_ticks([(datetime.datetime(y, day.month, day.day) - start).total_seconds() / 3600 for y in years])
    edges = timeline.stage_edges if timeline.calendar_edges is None else timeline.calendar_edges
    if not timeline.legacy:
        edges = clocks.readings(timeline.start, edges) - timeline.readings[0][0]
    holds = np.isin(timeline.stage_of, np.searchsorted(edges, moments, side="right"))
    return _flags(holds[(hourly_view.stage - 1) * timeline.periods] if hourly_view else holds)


def _ever(call: Call) -> Value:
    call.expect("ever(condition)", 1)
    holds = call.evaluator.condition(call.node.arguments[0], call.env)
    return _flags(isinstance(holds, Random) or bool(np.any(holds)))


def _peak(call: Call) -> Value:
    """The most that a number is in any period: infinite if it is uncertain or a decision."""
    call.expect("peak(x)", 1)
    number = call.number(0)
    known = isinstance(number.amount, float | np.ndarray)
    return Number(float(np.max(number.amount)) if known else np.inf, number.unit)  # type: ignore[arg-type]


def _certain(call: Call) -> Value:
    """Whether a number is known before solving: neither uncertain nor a decision."""
    call.expect("certain(x)", 1)
    return _flags(isinstance(call.number(0).amount, float | np.ndarray))


def _derive(call: Call) -> Value:
    function = call.node.function.text
    call.expect(f"{function}(series, count)", 2)
    series, count = call.value(0), call.evaluator.constant(call.node.arguments[1], call.env, PLAIN, "the count")
    if not isinstance(series, Column) or series.series.starts is None:
        hint = "give a column of a table that has time stamps"
        raise ModelError(f"`{function}` needs a dated series, not {show(series)}", call.span, hint)
    if not (count.is_integer() and 1 <= count <= 24):
        raise ModelError(f"there cannot be {count:g} blocks", call.span, "give a whole number from 1 to 24")
    return Derived(function, series.series, int(count))


FUNCTIONS: dict[str, Callable[[Call], Value]] = {
    "chronology": _chronology, "holds_date": _holds_date, "ever": _ever, "peak": _peak, "certain": _certain,
    "load_blocks": _derive, "representative_days": _derive,
}  # fmt: skip
