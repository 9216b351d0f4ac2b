"""The `horizon` block, and the built-in names that come from it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from stochc.base.arrays import Array
from stochc.base.errors import DataError
from stochc.dsl.errors import ModelError, Span
from stochc.dsl.ir.timeline import Timeline
from stochc.dsl.ir.units import HOUR, PLAIN, Unit
from stochc.dsl.semantics.settings import Settings
from stochc.dsl.values import Number, RiskMix, Value, arithmetic, blocks, lookup

MAX_PERIODS = 1_000_000

CONSTANTS: dict[str, Value] = {
    "true": Number(1.0, truth=True),
    "false": Number(0.0, truth=True),
    "inf": Number(np.inf),
    "pi": Number(np.pi),
    "mean": RiskMix([(1.0, 1.0)]),
    "worst": RiskMix([(1.0, 0.0)]),
}
_CLOCK: dict[str, Callable[[Timeline], Array]] = {
    "t": lambda timeline: timeline.stage_of,
    "period": lambda timeline: np.arange(timeline.size) % timeline.periods + 1,
    "dt": lambda timeline: timeline.lengths,
    "first": lambda timeline: np.arange(timeline.size) == 0,
    "last": lambda timeline: np.arange(timeline.size) == timeline.size - 1,
    "month": lambda timeline: timeline.dates().month,
    "hour": lambda timeline: timeline.dates().hour if timeline.weekdays is None else _hour_of_day(timeline),
    "weekday": lambda timeline: (
        timeline.dates().day_of_week + 1 if timeline.weekdays is None else np.tile(timeline.weekdays, timeline.stages)
    ),
}
TIME_NAMES = tuple(_CLOCK)


def _hour_of_day(timeline: Timeline) -> Array:
    return np.asarray(np.round(timeline.starts - timeline.stage_starts[timeline.stage_of - 1]))


def time_value(name: str, timeline: Timeline, span: Span) -> Number:
    if name in ("month", "hour", "weekday") and (timeline.start is None or not timeline.timed):
        hint = 'give the horizon a `step` and a `start`, such as start = "2024-01-01"'
        raise ModelError(f"`{name}` needs a calendar", span, hint)
    if name in ("first", "last") and timeline.cyclic:
        raise ModelError(
            f"a cyclic horizon has no `{name}` period", span, "use `t` and `period`, which repeat in each round"
        )
    hourly_view = timeline.hourly_view
    if not hourly_view and name in ("hour", "weekday") and not timeline.ordered:
        raise ModelError(f"a load block has no `{name}`", span, "use `period`, or a dated series")
    if not hourly_view and name == "weekday" and timeline.day_of is not None and timeline.weekdays is None:
        raise ModelError("these representative days have no `weekday`", span, "give each day its `weekdays`")
    values = np.asarray(_CLOCK[name](timeline), dtype=float)
    if hourly_view and name in ("t", "period", "month"):  # so that tables by stage and block mean what they did
        values = np.asarray(_CLOCK[name](hourly_view.original), dtype=float)[hourly_view.period_of]
    if hourly_view and name in ("first", "last"):
        values *= hourly_view.stage == (1 if name == "first" else hourly_view.original.stages)
    amount = float(values[0]) if (values == values[0]).all() else values
    return Number(amount, HOUR if name == "dt" and timeline.timed else PLAIN, name in ("first", "last"))


def read_horizon(settings: Settings) -> Timeline:
    settings.allow(("stages", "step", "periods", "days", "blocks", "start", "zone", "discount", "cyclic"))
    steps = settings.array("step", HOUR) if "step" in settings else np.array(1.0)
    stages = settings.integer("stages", len(steps) if steps.ndim else 1)
    if steps.shape not in ((), (stages,)):
        raise settings.error(
            "step", f"`step` has {len(steps)} lengths for {stages} stages", "give one, or one for each"
        )
    if not (np.isfinite(steps) & (steps > 0)).all() or stages < 1:
        raise settings.error("step", "a stage must last some time", "give a positive length, such as 1 h")
    periods = settings.integer("periods", 1)
    if stages * periods > MAX_PERIODS:
        raise settings.error("stages", f"the horizon has over {MAX_PERIODS:,} periods", "use fewer, longer ones")
    discount, cyclic = settings.number("discount", 1.0), settings.flag("cyclic")
    if not 0 < discount <= 1 or (cyclic and discount == 1):
        hint = "give a factor above 0 and " + ("below 1, since the horizon is cyclic" if cyclic else "at most 1")
        raise settings.error("discount", f"`discount` cannot be {discount:g}", hint)
    timed, lengths = "step" in settings, np.full(stages, steps, dtype=float)
    by_stage = Timeline(stages, 1, lengths, np.ones(stages), timed, discount, cyclic, _start(settings))
    keys = [key for key in ("days", "blocks", "periods") if key in settings]
    if not keys or keys[0] == "periods":
        lengths = np.repeat(lengths / periods if timed else lengths, periods)
        return replace(by_stage, periods=periods, lengths=lengths, weights=np.ones(stages * periods))
    key = keys[0]
    if len(keys) > 1 or not timed:
        other = keys[-1] if len(keys) > 1 else "periods"
        raise settings.error(key, f"`{key}` needs `step`, and takes the place of `{other}`", f"give `step` and `{key}`")
    try:
        if isinstance(wanted := settings.value(key), blocks.Derived):
            right = "blocks" if wanted.function == "load_blocks" else "days"
            if key != right:
                raise settings.error(key, f"`{wanted.function}` does not give `{key}`", f"write `{right} = ...`")
            timeline = blocks.derive(by_stage, wanted)
        else:
            timeline = _days(settings, by_stage) if key == "days" else _blocks(settings, by_stage)
    except DataError as error:
        raise settings.error(key, error.message, error.hint or "check the series") from error
    if timeline.size > MAX_PERIODS:
        raise settings.error("stages", f"the horizon has over {MAX_PERIODS:,} periods", "use fewer, longer ones")
    return timeline


def _blocks(settings: Settings, stages: Timeline) -> Timeline:
    hours = settings.array("blocks", HOUR)
    shaped = hours.size and hours.ndim and hours.shape[:-1] in ((), (stages.stages,))
    if not shaped or not (np.isfinite(hours) & (hours > 0)).all():
        hint = "write blocks = [20 h, 100 h, 48 h], or one such list for each stage"
        raise settings.error("blocks", "`blocks` must list positive lengths", hint)
    return blocks.load_blocks(stages, np.broadcast_to(hours, (stages.stages, hours.shape[-1])))


def _days(settings: Settings, stages: Timeline) -> Timeline:
    span, rows, weekdays = settings.place("days"), [], []

    def amount(value: Value, unit: Unit, what: str) -> float:
        number = arithmetic.convert(settings.evaluator.as_number(value, span), unit, span, what)
        return number.amount if isinstance(number.amount, float) else 0.0

    days = lookup.as_list(settings.value("days"), span)
    for number, day in enumerate(days):
        periods = lookup.as_list(lookup.field(day, "periods", span), span) or [Number(0.0)]
        if unknown := set(day.fields) - {"repeat", "periods", "weekdays", "name"}:
            raise settings.error("days", f"a day has no `{min(unknown)}`", "it has `repeat`, `periods` and `weekdays`")
        listed = lookup.as_list(day.fields.get("weekdays", []), span)
        weekdays += [(amount(each, PLAIN, "a weekday"), number) for each in listed]
        counted = listed and "repeat" not in day.fields
        repeat = len(listed) if counted else amount(lookup.field(day, "repeat", span), PLAIN, "`repeat`")
        if weekdays and repeat != len(listed):
            raise settings.error("days", "a day's `repeat` is not the number of its `weekdays`", "leave `repeat` out")
        rows += [[number, amount(period, HOUR, "a period's length"), repeat] for period in periods]
    table = np.array(rows, dtype=float).reshape(-1, 3)
    if not len(table) or not (np.isfinite(table[:, 1:]) & (table[:, 1:] > 0)).all():
        hint = "write days = [{repeat = 5, periods = [8 h, 16 h]}, ...]"
        raise settings.error("days", "each day needs a positive `repeat` and periods of positive length", hint)
    day_of, hours, repeats = table[:, 0].astype(int), table[:, 1], table[:, 2]
    if weekdays:
        hourly = np.allclose(hours, hours.round()) and np.allclose(np.bincount(day_of, hours), 24)
        numbers, owners = zip(*sorted(weekdays))
        if numbers != tuple(range(1, 8)) or len(set(owners)) < len(days) or not hourly:
            hint = "name each of 1 (Monday) to 7 once, and split each day's 24 h into whole hours"
            raise settings.error("days", "these days do not make up a week", hint)
        return blocks.calendar_days(stages, np.tile(hours.round(), (stages.stages, 1)), day_of, np.array(owners))
    weights = (stages.lengths[:, None] * repeats / (hours @ repeats)).ravel()
    return replace(stages, periods=len(hours), lengths=np.tile(hours, stages.stages), weights=weights, day_of=day_of)


def _start(settings: Settings) -> Any:
    if "start" not in settings:
        if "zone" in settings:
            raise settings.error("zone", "`zone` needs `start`", 'add start = "2024-01-01"')
        return None
    import datetime
    import zoneinfo

    import pandas as pd

    try:
        start = pd.Timestamp(datetime.datetime.fromisoformat(settings.text("start")))
    except ValueError:
        raise settings.error(
            "start", "`start` is not a date", 'write it as "2024-01-31" or "2024-01-31 06:00"'
        ) from None
    if "zone" not in settings:
        return start
    try:
        zone = zoneinfo.ZoneInfo(settings.text("zone"))
    except (KeyError, ValueError, OSError):
        raise settings.error("zone", "this is not a time zone", 'use a name such as "Europe/Madrid"') from None
    start = start.tz_convert(zone) if start.tz else start.tz_localize(zone, ambiguous="NaT", nonexistent="NaT")
    if start is pd.NaT:
        raise settings.error(
            "start", "the clocks change at this time", 'add its offset, as in "2024-10-27 02:00+01:00"'
        )
    return start
