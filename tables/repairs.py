"""Duplicates, gaps and cells that are not numbers: each is reported, and changed only by the rule given."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stochc.base.errors import DataError
from stochc.tables import detection, names, stacks
from stochc.tables.deferred import pd
from stochc.tables.options import Options
from stochc.tables.stamps import duration, moments, seconds
from stochc.tables.table import Table

_MOST_FILLED = 20_000_000


def without_duplicates(table: Table, options: Options) -> tuple[Table, NDArray[Any]]:
    """A sorted table with one row for each time, and the positions of those rows."""
    rule, again = options.duplicates, np.r_[False, np.diff(seconds(table.starts)) == 0]
    if table.issued is not None:
        again[1:] &= np.diff(seconds(table.issued)) == 0
    if not again.any():
        return table, np.arange(len(again))
    row = int(np.argmax(again))
    assert table.starts is not None
    fault = f"{table.place(row)}: {table.starts[row]} appears twice (first at {table.place(row - 1)})"
    if rule == "error":
        raise DataError(fault, stacks.hint(table, again, options))
    kept = np.flatnonzero(np.r_[~again[1:], True] if rule == "last" else ~again)
    result = table.take(kept)
    if rule == "mean":
        means = {}
        for name in _numeric(table):
            means[name] = np.add.reduceat(table.numbers(name), kept) / np.diff(np.r_[kept, len(again)])
        result = replace(result, data=result.frame.assign(**means))
    return result.noting(f'{fault}; duplicates = "{rule}" removed {_count(again.sum(), "row")}'), kept


def note_spellings(table: Table, columns: Any) -> Table:
    """Labels are compared exactly, so `se` among `SE` would drop out of a sum unnoticed."""
    for name in columns:
        seen: dict[str, str] = {}
        for row, label in () if table.is_numeric(name) else _labels(table, name):
            other = seen.setdefault(names.key(str(label)).rstrip("."), label)
            if other != label:
                fault = f"`{label}` in column `{name}` is a different label from `{other}`"
                table = table.noting(f"{table.place(row)}: {fault}; if they are one, spell them alike")
                break
    return table


def _labels(table: Table, name: str) -> Iterable[tuple[int, Any]]:
    """The texts of a column with their rows; perhaps only the first of each."""
    if isinstance(table.data, dict):
        return enumerate(table.cells(name))
    column = table.column(name)
    if column.dtype.kind != "O" or (table.starts is not None and detection.is_part_of_time(table, name)):
        return ()
    return list(column.dropna().drop_duplicates().items())


def treat_missing(table: Table, rule: str | float, jointly: bool) -> Table:
    """Apply `missing` to the columns of numbers. A dated table drops a cell's row from that column alone."""
    faults = {name: bad for name in _numeric(table) if (bad := table.faulty(name)).any()}
    if rule == "error":
        # A column is refused when it is used. A row's cell could be compared as a text unnoticed, so say it now.
        words = {name: bad & table.frame[name].notna().to_numpy() for name, bad in faults.items()}
        mixed = [name for name, rows in words.items() if rows.any()]
        if table.starts is not None or not mixed:
            return table
        others = f", as in {', '.join(f'`{name}`' for name in mixed[1:])}" if mixed[1:] else ""
        fault = table.fault(mixed[0], int(np.argmax(words[mixed[0]])))
        return table.noting(f"{fault}; it stays a text{others}; `columns` leaves out those that you do not need")
    if not faults:
        return table
    listed = [
        f"{_count(bad.sum(), 'cell')} of `{name}` from {table.place(int(np.argmax(bad)))}"
        for name, bad in faults.items()
    ]
    more = f"; and cells of {_count(len(listed) - 4, 'more column')}" if len(listed) > 4 else ""
    table = table.noting(f"missing = {_spelt(rule)} applies to " + "; ".join(listed[:4]) + more)
    if rule != "drop":
        filled = {
            name: _filled(table, np.where(bad, np.nan, table.numbers(name)), rule) for name, bad in faults.items()
        }
        return replace(table, data=table.frame.assign(**filled))
    if table.starts is not None and not jointly:
        return replace(table, drops=True)
    rows = np.flatnonzero(~np.any(list(faults.values()), axis=0))
    if not len(rows):
        raise DataError('missing = "drop" leaves no row', "name the columns that you need with `columns`")
    return table.take(rows)


def treat_gaps(table: Table, rule: str | float) -> Table:
    """Apply `gaps` to the times between rows that no row covers."""
    if table.starts is None or table.issued is not None:
        return table
    starts, ends = seconds(table.starts), seconds(table.stops)
    holes = starts[1:] - ends[:-1]
    before = np.flatnonzero(holes > 0)
    if not len(before):
        return table
    row = int(before[0])
    fault = f"{table.place(row + 1)}: a gap of {duration(holes[row])} ends at {table.starts[row + 1]}"
    if len(before) > 1:
        fault += f" (the first of {len(before)} gaps; the longest is {duration(holes.max())})"
    hint = 'fill gaps with gaps = "previous", "linear" or a number'
    resumes = table.starts[row + 1]
    if table.starts.tz is None and holes[row] == 3600 and resumes.hour <= 4 and resumes.month in (3, 4, 9, 10):
        hint = f"if the clocks went forward then, give `zone`; or {hint}"
    if rule == "error":
        raise DataError(fault, hint)
    if rule == "keep":
        return table.noting(f"{fault}; {hint}")
    return _bridged(table, starts, ends, rule).noting(f"{fault}; filled by gaps = {_spelt(rule)}")


def _bridged(table: Table, starts: NDArray[Any], ends: NDArray[Any], rule: str | float) -> Table:
    """New rows in each gap, about as long as the row before it. They keep that row's texts and place."""
    assert table.starts is not None
    zone, holes, lengths = table.starts.tz, np.r_[starts[1:] - ends[:-1], 0], ends - starts
    monthly = lengths.min() >= 28 * 86400 - 3600 and bool(table.starts.is_month_start.all())
    sizes = np.round(lengths / 2629800) * 2629800 if monthly else lengths
    added = np.where(holes > 0, np.maximum(1, np.round(holes / sizes)), 0).astype(int)
    if added.sum() > _MOST_FILLED:
        raise DataError(f"{table.place(int(np.argmax(added)) + 1)}: the gap before this row is too long to fill")
    source = np.repeat(np.arange(len(starts)), added + 1)
    within = np.arange(len(source)) - np.searchsorted(source, source)
    new = within > 0
    begins = np.where(new, ends[source] + (within - 1) * holes[source] // np.maximum(added[source], 1), starts[source])
    if monthly:
        middle = moments(begins + 15 * 86400).to_period("M").to_timestamp()
        begins = seconds(middle.tz_localize(zone, ambiguous=True, nonexistent="shift_forward") if zone else middle)
    stops = np.r_[begins[1:], ends[-1]]
    spans = stops - begins
    result = replace(
        table.take(source),
        starts=moments(begins, zone),
        step=pd.Timedelta(seconds=int(spans.min())),
        ends=None if (spans == spans[0]).all() else moments(stops, zone),
    )
    filled = {}
    for name in _numeric(result):
        values = _filled(result, np.where(new, np.nan, result.numbers(name)), rule)
        filled[name] = result.frame[name].where(~new, values)
    return replace(result, data=result.frame.assign(**filled))


def _filled(table: Table, values: NDArray[np.float64], rule: str | float) -> NDArray[np.float64]:
    """Values for the NaNs. Nothing is invented before the first number, nor by a line after the last."""
    if not isinstance(rule, str):
        return np.where(np.isnan(values), rule, values)
    if table.issued is not None:
        raise DataError(f'"{rule}" would mix different forecasts', 'give missing = "drop" or a number')
    if rule == "previous":
        return np.asarray(pd.Series(values).ffill())
    at, known = np.arange(len(values)) if table.starts is None else seconds(table.starts), np.isfinite(values)
    if not known.any():
        return values
    return np.where(np.isnan(values), np.interp(at, at[known], values[known], left=np.nan, right=np.nan), values)


def _numeric(table: Table) -> list[str]:
    return [name for name in table.quantities if table.data[name].dtype.kind != "b"]


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}" + ("" if number == 1 else "s")


def _spelt(rule: str | float) -> str:
    return f'"{rule}"' if isinstance(rule, str) else f"{rule:g}"
