"""The `history` and `keep` settings that fitted processes share."""

from __future__ import annotations

from dataclasses import replace
from functools import reduce
from typing import TYPE_CHECKING

import numpy as np

from stochc.base.arrays import Array
from stochc.dsl.ir.timeline import Timeline
from stochc.dsl.ir.units import PLAIN, Unit
from stochc.dsl.semantics.outcomes import Member, Path
from stochc.dsl.semantics.settings import Settings
from stochc.dsl.values import Column, Family, Number, Record, Rows, Value, is_constant, lookup, show
from stochc.stdlib.processes.base import History

if TYPE_CHECKING:
    from stochc.tables.episodes import Episodes
    from stochc.tables.table import Series

_CALENDAR = ("year", "month", "week", "day", "hour", "period")  # columns that say when, not how much
MONTH = 730.5  # hours; `cut` takes this for a calendar month


def read_series(settings: Settings) -> tuple[list[Member], Series]:
    """`history` as one series of several columns, and a member for each column, with an entry for each period."""
    value, periods = settings.value("history"), settings.timeline.periods
    parts = _parts(value, ())
    columns = _aligned([as_column(part, settings) for part in parts.values()], settings)
    first = columns[0].series
    members = [
        Member(path, n * periods, column.unit, periods > 1) for n, (path, column) in enumerate(zip(parts, columns))
    ]
    labels = tuple(column.series.names[0] for column in columns)
    return members, replace(first, names=labels, values=np.hstack([column.series.values for column in columns]))


def _parts(value: Value, path: Path) -> dict[Path, Value]:
    """The series in a table, or in records and lists of them."""
    if isinstance(value, Rows):
        names = [name for name in value.table.quantities if name.strip().casefold() not in _CALENDAR]
        return {(*path, name): Column(value.table.series(name)) for name in names}
    if isinstance(value, Family):
        value = [member for _, member in value.entries.values()]
    if isinstance(value, Record) or (isinstance(value, list) and not any(isinstance(v, Number | str) for v in value)):
        inside = value.fields.items() if isinstance(value, Record) else enumerate(value)
        return {own: series for step, part in inside for own, series in _parts(part, (*path, step)).items()}
    return {path: value}


def _aligned(columns: list[Column], settings: Settings) -> list[Column]:
    """Dated series on the rows that all of them have, so that a gap in one is a gap in all."""
    if not columns:
        raise settings.error("history", "the history has no numbers", "give a column, such as `table.price`")
    every = [column.series for column in columns]
    if any(series.issued is not None for series in every):
        hint = "give what really happened as `history`; `RollingForecast` and `BetaTrajectory` take `forecasts` too"
        raise settings.error("history", "this is a table of forecasts, not a history", hint)
    if all(series.starts is None for series in every) and len({len(series.values) for series in every}) == 1:
        return columns
    indexes = [series.starts for series in every if series.starts is not None]
    if len(indexes) == len(every) and len({(series.step, i.tz is None) for series, i in zip(every, indexes)}) == 1:
        if all(index.equals(indexes[0]) for index in indexes):
            return columns
        shared = reduce(lambda kept, index: kept[kept.isin(index)], indexes)
        if len(shared):
            return [Column(c.series.take(index.isin(shared)), c.unit) for c, index in zip(columns, indexes)]
    hint = "take them from one table, or from dated tables with the same step"
    raise settings.error("history", "these series do not cover the same times", hint)


def read_history(settings: Settings, found: tuple[list[Member], Series] | None = None) -> tuple[list[Member], History]:
    """`history` cut into episodes of one horizon each, without those that have a gap or leave the range `keep`."""
    members, series = found or read_series(settings)
    timeline = settings.timeline
    if timeline.day_of is not None:
        raise settings.error("history", "a history cannot be cut into representative days", "use `periods`")
    episodes = cut_episodes(series, timeline, read_keep(settings, members[0].unit))
    counts = ((episodes.outside, "outside `keep`"), (episodes.incomplete, "incomplete"))
    dropped = ", ".join(f"{count} {why}" for count, why in counts if count)
    if episodes.adjusted:
        dropped = f"{dropped or 'none'}; {episodes.adjusted} fitted to a clock change"
    if len(episodes.values) < 2:
        message = f"too little history: it holds {len(episodes.values)} usable episodes" + (
            f" ({dropped})" if dropped else ""
        )
        raise settings.error("history", message, "give at least two whole horizons of history")
    values = episodes.values if series.starts is None else tidied(episodes.values)
    by_stage = values.reshape(len(episodes.values), timeline.stages, timeline.periods, len(members))
    paths = by_stage.transpose(0, 1, 3, 2).reshape(len(by_stage), timeline.stages, -1)
    return members, History(paths, episodes.starts, dropped, series)


def cut_episodes(series: Series, timeline: Timeline, keep: tuple[float, float] = (-np.inf, np.inf)) -> Episodes:
    """Without a `step`, a row is a period and episodes are numbered. Dates then serve only to find the gaps."""
    from stochc.tables.episodes import cut

    if timeline.timed or series.starts is None:
        return cut(series, timeline.lengths, timeline.start, keep)
    if (series.starts[1:] == series.stops[:-1]).all():
        return cut(replace(series, starts=None, step=None, ends=None), timeline.lengths, None, keep)
    assert series.step is not None
    hours = series.step.total_seconds() / 3600
    hours = MONTH if 671 <= hours <= 745 else hours
    episodes = cut(series, np.full(timeline.size, hours), series.starts[0], keep)
    elapsed = (episodes.starts - series.starts[0]).total_seconds() / 3600
    return replace(episodes, starts=(elapsed / (hours * timeline.size)).round().astype(int) + 1)


def tidied(means: Array) -> Array:
    """Means `[..., series]` without rounding noise, so that a zero is not negative and equal values stay equal."""
    largest = np.abs(means).reshape(-1, means.shape[-1]).max(axis=0, initial=1e-200)
    step = 10.0 ** (11 - np.floor(np.log10(largest)))
    return np.asarray(np.round(means * step) / step + 0.0)


def read_keep(settings: Settings, unit: Unit) -> tuple[float, float]:
    if "keep" not in settings:
        return -np.inf, np.inf
    limits = settings.array("keep", unit)
    if limits.shape != (2,) or not limits[0] < limits[1]:
        raise settings.error("keep", "`keep` must be a low and a high value", "write keep = [low, high]")
    return float(limits[0]), float(limits[1])


def as_column(value: Value, settings: Settings, key: str = "history") -> Column:
    from stochc.tables.table import Series

    if isinstance(value, Column):
        return value
    span = settings.place(key)
    if not isinstance(value, list) or not all(is_constant(item) for item in value):
        raise settings.error(key, f"a history cannot be {show(value)}", "give a column, such as `table.price`")
    unit = next((item.unit for item in value if not item.fits_any_unit), PLAIN)
    numbers: list[Number] = settings.evaluator.in_unit(value, unit, span, "each entry")
    amounts = [lookup.coefficient_at(number.affine.constant, 0, span) for number in numbers]
    return Column(Series(("history",), np.array(amounts).reshape(-1, 1)), unit)
