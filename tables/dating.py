"""Put a table in the order of time, and work out the interval that each row covers."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from stochc.base.errors import DataError
from stochc.tables import clocks, repairs
from stochc.tables.clocks import Instants, to_utc, to_wall
from stochc.tables.deferred import pd
from stochc.tables.options import Options
from stochc.tables.stamps import DAY, Seconds, moments
from stochc.tables.table import Table

# This many equal distances in a row are a resolution of their own, not gaps in a finer one.
_RUN = 20


def date(table: Table, options: Options) -> Table:
    issued = None
    if options.issued:
        each_alone = np.arange(len(table.frame))
        as_issued = replace(options, time=options.issued, lead=None, period=None, stamps=None)
        issued = clocks.locate(table, as_issued, each_alone)
    if issued and options.lead:
        located = replace(issued, at=issued.at + _leads(table, options.lead), ending=options.stamps == "end")
    elif issued:
        located = clocks.locate(table, options, issued.at)
    else:
        located = clocks.locate(table, options, table.file_of)
    if issued and (issued.zone is None) != (located.zone is None):
        raise DataError("only one of the issue and target times has a time zone", 'give `zone`, as in zone = "UTC"')
    rows = np.flatnonzero(located.real)
    if not len(rows):
        raise DataError(f"{table.place(0)}: no row has a time that exists")
    rows = rows[np.lexsort([located.at[rows], *([issued.at[rows]] if issued else [])])]
    table = replace(table, starts=moments(located.at, located.zone))
    table = replace(table, issued=moments(issued.at, located.zone) if issued else None).take(rows)
    table, kept = repairs.without_duplicates(table, options.duplicates)
    rows = rows[kept]
    at, first, back = np.unique(located.at[rows], return_index=True, return_inverse=True)
    lengths = None if located.lengths is None else located.lengths[rows][first]
    starts, ends = _intervals(table.take(first), replace(located, at=at, lengths=lengths), options)
    lengths = ends - starts
    table = replace(
        table,
        starts=moments(starts[back], located.zone),
        step=pd.Timedelta(seconds=int(lengths.min())),
        ends=None if (lengths == lengths[0]).all() else moments(ends[back], located.zone),
    )
    changes = np.flatnonzero((lengths[1:] > 1.2 * lengths[:-1]) | (lengths[:-1] > 1.2 * lengths[1:]))
    if len(changes) and located.lengths is None:
        old, new = (repairs.duration(length) for length in lengths[changes[0] : changes[0] + 2])
        hint = "if rows are missing instead, give their length with `step`"
        table = table.noting(f"{table.place(first[changes[0] + 1])}: rows change from {old} to {new}; {hint}")
    return table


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
    step = None if options.step is None else round(options.step.total_seconds())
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


def _lengths(marks: Seconds, step: int | None, place: Any) -> Seconds:
    """How long the row that starts at each mark lasts: the resolution that prevails around it."""
    apart = np.diff(marks)
    if step is not None:
        if (close := apart < step).any():
            row = int(np.argmax(close))
            fault = f"is {repairs.duration(apart[row])} from its neighbour, less than `step`"
            raise DataError(f"{place(row + 1)}: this row {fault}", "`step` is the length of the file's rows")
        return np.full(len(marks), step)
    run = np.cumsum(np.r_[0, apart[1:] != apart[:-1]])
    steady = pd.Series(apart).where(np.bincount(run)[run] >= _RUN)
    if steady.isna().all():
        sizes, counts = np.unique(apart, return_counts=True)
        repeated = sizes[counts >= min(2, counts.max())]
        steady = pd.Series(np.full(len(apart), repeated[0]))
    before, after = steady.ffill().bfill().to_numpy(np.int64), steady.bfill().ffill().to_numpy(np.int64)
    usual = np.minimum(before, after)
    lengths = np.minimum(usual, apart)
    if (odd := (apart % apart.min() != 0) | (usual % lengths != 0) | (lengths * 60 < usual)).any():
        row = int(np.argmax(apart % usual != 0)) if (apart % usual).any() else int(np.argmax(odd))
        fault = f"is {repairs.duration(apart[row])} from its neighbour, where rows last {repairs.duration(usual[row])}"
        raise DataError(f"{place(row + 1)}: this stamp {fault}", "correct it, or give the rows' length with `step`")
    return np.asarray(np.r_[lengths, lengths[-1]])
