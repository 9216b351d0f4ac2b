"""The `horizon` block, and the built-in names that come from it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from stochc.base.arrays import Array
from stochc.base.errors import DataError
from stochc.dsl.errors import ModelError, Span
from stochc.dsl.ir.ticks import DAY_TICKS, MONTH_TICKS
from stochc.dsl.ir.timeline import Timeline
from stochc.dsl.ir.units import HOUR, PLAIN, Unit
from stochc.dsl.semantics import calendar
from stochc.dsl.semantics.settings import Settings
from stochc.dsl.values import Number, RiskMix, Value, arithmetic, blocks, lookup, show

MAX_PERIODS = 1_000_000
_MOST_HOURS = 100_000 * 8766
_KEYS = ("stages", "step", "periods", "days", "blocks", "start", "zone", "months", "holidays", "discount", "cyclic")

CONSTANTS: dict[str, Value] = {
    "true": Number(1.0, truth=True),
    "false": Number(0.0, truth=True),
    "inf": Number(np.inf),
    "pi": Number(np.pi),
    "mean": RiskMix([(1.0, 1.0)]),
    "worst": RiskMix([(1.0, 0.0)]),
}
_CLOCK: dict[str, Callable[[Timeline], Array]] = {
    "t": lambda timeline: timeline.declared_stage,
    "period": lambda timeline: np.arange(timeline.size) % timeline.periods + 1,
    "dt": lambda timeline: timeline.lengths,
    "first": lambda timeline: end_periods("first", timeline),
    "last": lambda timeline: end_periods("last", timeline),
    "month": lambda timeline: timeline.dates().month,
    "hour": lambda timeline: timeline.dates().hour if timeline.weekdays is None else _hour_of_day(timeline),
    "weekday": lambda timeline: (
        timeline.dates().day_of_week + 1 if timeline.weekdays is None else np.tile(timeline.weekdays, timeline.stages)
    ),
    "holiday": lambda timeline: _holidays(timeline),
}
TIME_NAMES = tuple(_CLOCK)


def end_periods(end: str, timeline: Timeline) -> Array:
    """Which periods are the "first", or the "last", of their episode."""
    episode = timeline.episode_of
    return np.asarray((np.diff(episode, prepend=-1) if end == "first" else np.diff(episode, append=-1)) != 0)


def _hour_of_day(timeline: Timeline) -> Array:
    return np.asarray(np.round(timeline.starts - timeline.stage_starts[timeline.stage_of - 1]))


def _holidays(timeline: Timeline) -> Array:
    days, day_of_period = np.unique(timeline.readings[0] // DAY_TICKS, return_inverse=True)
    dates = days.astype("M8[D]").tolist()
    return np.array([any(date in each for each in timeline.holidays) for date in dates])[day_of_period]


def time_value(name: str, timeline: Timeline, span: Span) -> Number:
    if name in ("month", "hour", "weekday", "holiday") and (timeline.start is None or not timeline.timed):
        hint = 'give the horizon a `step` and a `start`, such as start = "2024-01-01"'
        raise ModelError(f"`{name}` needs a calendar", span, hint)
    if name == "holiday" and timeline.holidays is None:
        raise ModelError("the horizon names no holidays", span, 'give it a country, as in holidays = "DK"')
    if name == "holiday" and timeline.day_of is not None and not timeline.hourly_view:
        raise ModelError("a block of hours is on no one date", span, "use `periods`, or a dated series")
    if name in ("month", "weekday", "holiday") or (name == "hour" and timeline.stage_edges[-1] % DAY_TICKS):
        timeline.note_dates_read()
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
    return Number(amount, HOUR if name == "dt" and timeline.timed else PLAIN, name in ("first", "last", "holiday"))


def read_horizon(
    settings: Settings, starts: Sequence[Any] = (), continued: bool = False, legacy: bool = False
) -> Timeline:
    """The declared horizon or, given the `starts` of consecutive episodes of it, the run of those."""
    settings.allow(_KEYS)
    start, holidays = _start(settings), _read_holidays(settings)
    if not len(starts):
        return _laid_out(settings, start, holidays, legacy)
    episodes = [calendar.through_clock_changes(_laid_out(settings, each, holidays, legacy)) for each in starts]
    return calendar.joined(episodes, continued)


def _laid_out(settings: Settings, start: Any, holidays: Any, legacy: bool) -> Timeline:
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
    if timed and lengths.sum() > _MOST_HOURS:
        raise settings.error("step", "the horizon lasts over 100,000 years", "check the unit of `step`")
    by_stage = Timeline(
        stages, 1, lengths, np.ones(stages), timed, discount, cyclic, start, holidays=holidays, legacy=legacy
    )
    real_months = settings.text("months", "average", ("average", "calendar")) == "calendar"
    if real_months and (start is None or not timed or (by_stage.stage_edges % MONTH_TICKS).any()):
        raise settings.error(
            "months", "calendar months need a `start`, and steps of whole months", "write step = 1 month"
        )
    by_stage = calendar.stages_on_calendar(by_stage, real_months)
    keys = [key for key in ("days", "blocks", "periods") if key in settings]
    if not keys or keys[0] == "periods":
        return calendar.with_periods(by_stage, periods)
    by_stage = replace(by_stage, declared=None)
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


def _read_holidays(settings: Settings) -> list[Any] | None:
    """For each entry of `holidays`, something that holds dates: a country's or region's holidays, or one date."""
    if "holidays" not in settings:
        return None
    import datetime

    import holidays

    named, found = settings.value("holidays"), list[Any]()
    hint = 'write a country such as "DK", a region such as "AU-QLD", a date such as "2025-12-24", or a list of those'
    for name in named if isinstance(named, list) else [named]:
        try:
            if not isinstance(name, str):
                raise ValueError
            country, _, region = name.partition("-")
            if country.isdigit():
                found.append({datetime.date.fromisoformat(name)})
            else:
                found.append(holidays.country_holidays(country, subdiv=region or None))
        except (NotImplementedError, ValueError, AttributeError, TypeError):
            raise settings.error("holidays", f"{show(name)} names no holidays", hint) from None
    return found
