"""Put a table in the order of time, and work out the interval that each row covers."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from stochc.base.errors import DataError
from stochc.tables import clocks, repairs, zones
from stochc.tables.clocks import Instants
from stochc.tables.deferred import pd
from stochc.tables.options import Habits, Options, time_zone
from stochc.tables.stamps import DAY, Readings, Seconds, duration, moments, to_utc, to_wall
from stochc.tables.table import Table

# This many equal distances in a row are a resolution of their own, not gaps in a finer one.
_RUN = 20
# A logger's stamps may stray from the grid by this share of a row.
_JITTER = 0.1


def date(table: Table, options: Options) -> Table:
    issued = None
    if options.issued:
        each_alone = np.arange(len(table.frame))
        as_issued = replace(options, time=options.issued, lead=None, period=None, stamps="start")
        as_issued = replace(as_issued, habits=Habits(options.habits.home, dates=options.habits.dates))
        issued = clocks.locate(table, as_issued, each_alone)
    if issued and options.lead:
        ending = (options.stamps or options.habits.stamps) == "end"
        located = replace(issued, at=issued.at + _leads(table, options.lead), ending=ending)
    elif issued:
        located = clocks.locate(table, options, issued.at)
    else:
        located = clocks.locate(table, options, table.file_of)
    if issued and (issued.zone is None) != (located.zone is None):
        raise DataError("only one of the issue and target times has a time zone", 'give `zone`, as in zone = "UTC"')
    rows = np.flatnonzero(located.real)
    if not len(rows):
        raise DataError(f"{table.place(0)}: no row has a time that exists")
    if options.habits.fills_skipped_hour and len(rows) < table.count:
        place = table.place(int(np.argmin(located.real)))
        table = table.noting(f"{place}: {table.count - len(rows)} rows at times that the clocks skip were left out")
    if located.lengths is None and (on_grid := _snapped(located.at, options.seconds)) is not None:
        row = int(np.argmax(on_grid != located.at))
        most = duration(np.abs(on_grid - located.at).max())
        table = table.noting(f"{table.place(row)}: stamps up to {most} off the grid were moved onto it")
        located = replace(located, at=on_grid)
    rows = rows[np.lexsort([located.at[rows], *([issued.at[rows]] if issued else [])])]
    table = replace(table, starts=moments(located.at, located.zone))
    table = replace(table, issued=moments(issued.at, located.zone) if issued else None).take(rows)
    table, kept = repairs.without_duplicates(table, options)
    rows = rows[kept]
    at, first, back = np.unique(located.at[rows], return_index=True, return_inverse=True)
    lengths = None if located.lengths is None else located.lengths[rows][first]
    starts, ends = _intervals(table.take(first), replace(located, at=at, lengths=lengths), options)
    table = replace(_covering(table, starts[back], ends[back], located.zone), ending=located.ending)
    return table if located.lengths is not None else _noting_changes(table, ends - starts, first)


def from_start(table: Table, first: Readings, clock: str | None, options: Options) -> Table:
    """Rows of length `step`, one after another from the reading `first` of a clock."""
    step, counts = round(options.step.total_seconds()), np.arange(table.count + 1)
    own = clock if first.offsets is None or options.clock else zones.fixed(first.offsets[0])
    zone = time_zone(name) if (name := options.zone or own) else None
    wall = to_wall(to_utc(first.wall, own and time_zone(own)), zone)
    if wall[0] + step * table.count > 280 * 365 * DAY:
        raise DataError(f"{table.count:,} rows of {duration(step)} from `start` run past the year 2250", "check `step`")
    months = round(step / (730.5 * 3600))
    if months and step in (months * 730 * 3600, months * 730.5 * 3600) and moments(wall).is_month_start[0]:
        month = wall.astype("datetime64[s]").astype("datetime64[M]") + counts * months
        edges = to_utc(month.astype("datetime64[s]").astype(np.int64) + wall % DAY, zone)
    elif step % DAY == 0:
        edges = to_utc(wall + counts * step, zone)
    else:
        edges = to_utc(first.wall, own and time_zone(own)) + counts * step
    return _covering(table, edges[:-1], edges[1:], zone)


def _covering(table: Table, starts: Seconds, ends: Seconds, zone: Any) -> Table:
    lengths = ends - starts
    return replace(
        table,
        starts=moments(starts, zone),
        step=pd.Timedelta(seconds=int(lengths.min())),
        ends=None if (lengths == lengths[0]).all() else moments(ends, zone),
    )


def _snapped(at: Seconds, step: int | None) -> Seconds | None:
    """Stamps that each lie a little off a mark of their own, moved to those marks; otherwise None."""
    distinct = np.unique(at)
    if len(distinct) < 4 or len(np.unique(apart := np.diff(distinct))) < 3:
        return None
    step = step or 60 * round(float(np.median(apart)) / 60)
    if not step or 3600 % step or not (apart % step).any():
        return None
    marks = (distinct + step // 2) // step * step
    if np.abs(marks - distinct).max() > _JITTER * step or not np.diff(marks).all():
        return None
    return np.asarray((at + step // 2) // step * step)


def _noting_changes(table: Table, lengths: Seconds, first: Seconds) -> Table:
    """`lengths` are those of the distinct times, and `first` their rows."""
    changes = np.flatnonzero((lengths[1:] > 1.2 * lengths[:-1]) | (lengths[:-1] > 1.2 * lengths[1:]))
    if not len(changes):
        return table
    row = changes[0] + 1
    place, (old, new) = table.place(first[row]), map(duration, lengths[row - 1 : row + 1])
    if lengths.min() < DAY / 2 and (row < 3 or len(set(lengths[row : row + 3])) > 1):
        return table.noting(f"{place}: stamps lie off the grid here, so each row lasts until the next")
    hint = "if rows are missing instead, give their length with `step`"
    return table.noting(f"{place}: rows change from {old} to {new}; {hint}")


def _leads(table: Table, name: str) -> Seconds:
    column = table.column(name)
    hours = (column / pd.Timedelta(hours=1)).to_numpy() if column.dtype.kind == "m" else table.numbers(name)
    if (bad := ~(np.abs(hours) < 1e6)).any():
        raise DataError(f"{table.place(int(np.argmax(bad)))}: the lead `{name}` is not a number of hours")
    return np.asarray(np.round(hours * 3600).astype(np.int64))


def _intervals(table: Table, located: Instants, options: Options) -> tuple[Seconds, Seconds]:
    """Where each of the distinct, rising stamps' intervals starts and ends."""
    at, zone, ending = located.at, located.zone, located.ending
    if located.lengths is not None and (located.lengths > 0).any():
        # A range that spans a change of the clocks reads an hour too long or too short.
        stated = pd.Series(located.lengths).where(located.lengths > 0).ffill().bfill().to_numpy(np.int64)
        return at, np.minimum(at + stated, np.r_[at[1:], at[-1] + stated[-1]])
    step = options.seconds
    if len(at) < 2 and step is None:
        raise DataError(f"{table.place(0)}: one row does not show how long a row lasts", "give it, as in step = 1 h")
    wall = to_wall(at, zone)
    if months := _months(wall, step, ending):
        return to_utc(months[0], zone), to_utc(months[1], zone)
    daily = not (np.diff(wall) % DAY).any() and np.diff(wall).all() and not (step or 0) % DAY
    marks = wall if daily else at
    if ending:
        lengths = _lengths(-marks[::-1], step, lambda row: table.place(len(marks) - 1 - row))[::-1]
    else:
        lengths = _lengths(marks, step, table.place)
    starts, ends = (marks - lengths, marks) if ending else (marks, marks + lengths)
    return (to_utc(starts, zone), to_utc(ends, zone)) if daily else (starts, ends)


def _months(wall: Seconds, step: int | None, ending: bool) -> tuple[Seconds, Seconds] | None:
    """Stamps on the same day of each month, or on its last, stand for calendar months, quarters or years."""
    if (wall % DAY != wall[0] % DAY).any() or (np.diff(wall) < 28 * DAY).any() or (step and step < 28 * DAY):
        return None
    index = moments(wall)
    last = bool(index.is_month_end.all())
    if not last and (index.day != index.day[0]).any():
        return None
    month = wall.astype("datetime64[s]").astype("datetime64[M]").astype(np.int64)
    count = round(step / (30.4375 * DAY)) if step else int(np.diff(month).min())
    if (np.diff(month) < count).any():
        return None
    first = month - (count - 1 if last else count if ending and index.day[0] == 1 else 0)
    starts, ends = ((first + n).astype("datetime64[M]").astype("datetime64[s]").astype(np.int64) for n in (0, count))
    return starts, ends


def _lengths(marks: Seconds, step: int | None, place: Callable[[int], str]) -> Seconds:
    """How long the row that starts at each mark lasts: the resolution that prevails around it, or until the next."""
    apart = np.diff(marks)
    if step is None:
        usual = _resolutions(apart)
        nominal = 60 * round(float(np.median(apart)) / 60)
        steady = (apart == usual).mean() >= 1 / 3
        if not steady and (np.abs(apart - nominal) <= _JITTER * nominal).mean() >= 1 / 2:
            usual, steady = np.full(len(apart), nominal), True
        off = (apart % usual != 0) & (usual % apart != 0)
        if off.any() and not (steady and (apart < usual).any()):
            row = int(np.argmax(off))
            fault = f"is {duration(apart[row])} from its neighbour, where rows last {duration(usual[row])}"
            hint = f"correct it, or give the rows' length, as in step = {duration(nominal or np.median(apart) // 1)}"
            raise DataError(f"{place(row + 1)}: this stamp {fault}", hint)
    else:
        usual, close = np.full(len(apart), step), apart < (1 - _JITTER) * step
        if close.any() and (apart[close].sum() > apart[~close & (apart < 2 * step)].sum()):
            row = int(np.argmax(close))
            fault = f"is {duration(apart[row])} from its neighbour, less than `step`"
            raise DataError(f"{place(row + 1)}: this row {fault}", "`step` is the length of the file's rows")
        if not (apart < step).any():
            return np.full(len(marks), step)
    # A stamp that is late by less than a row leaves no gap.
    lengths = np.where(apart < 2 * usual, apart, usual)
    # The last row is as long as the one before, unless that one was cut short by a stamp off the grid.
    stray = usual[-1] % lengths[-1] or (lengths[-2:].sum() == usual[-1] and lengths[-3:].sum() != 3 * lengths[-1])
    return np.asarray(np.r_[lengths, usual[-1] if stray else lengths[-1]])


def _resolutions(apart: Seconds) -> Seconds:
    """The usual distance between stamps, at each of them."""
    run = np.cumsum(np.r_[0, apart[1:] != apart[:-1]])
    steady = pd.Series(apart).where(np.bincount(run)[run] >= _RUN)
    if steady.isna().all():
        sizes, counts = np.unique(apart, return_counts=True)
        prevailing = sizes[counts >= max(2 / 3 * len(apart), 6)]
        steady = pd.Series(np.full(len(apart), [*prevailing, *sizes[counts >= min(2, counts.max())]][0]))
    return np.asarray(np.minimum(steady.ffill().bfill().to_numpy(np.int64), steady.bfill().ffill().to_numpy(np.int64)))
