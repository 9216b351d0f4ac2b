"""Bring variables into the tableau, and take idle ones out.

A variable outside it keeps the status that it has in the reference basis. So only one with that status can leave.
"""

from __future__ import annotations

from stochc.backends.native.calls import inline, noinline
from stochc.backends.tableau.pivots import seat
from stochc.backends.tableau.whole import first_slot, prices, values
from stochc.backends.tableau.work import (
    BASIC,
    COLUMNS,
    CORRECTIONS,
    DUAL_TOLERANCE,
    FULL,
    OUTSIDE,
    PIVOTS,
    ROUNDING,
    ROWS,
    SPOILT,
    TIDIED,
    Problem,
    Reference,
    Scratch,
    Tableau,
)
from stochc.base.arrays import Array


@noinline
def carry_down(t: Tableau, s: Scratch, shifts: Array, out: Array) -> None:
    """For each row, how far its variable moves when the reference's basic variables are pushed by `shifts`."""
    width, line = t.tally[COLUMNS], s.line
    for k in range(width):
        line[k] = shifts[t.nonbasic[k]]
    for i in range(t.tally[ROWS]):
        own, total = t.table[i], 0.0
        for k in range(width):
            total += own[k] * line[k]
        out[i] = shifts[t.basic[i]] - total


@noinline
def carry_across(t: Tableau, factors: Array, out: Array) -> None:
    """For each column, the slope of a linear function that has these `factors` on the working set's variables."""
    width = t.tally[COLUMNS]
    for k in range(width):
        out[k] = factors[t.nonbasic[k]]
    for i in range(t.tally[ROWS]):
        factor, own = factors[t.basic[i]], t.table[i]
        if factor != 0.0:
            for k in range(width):
                out[k] += factor * own[k]


@inline
def clear(vector: Array) -> None:
    for j in range(len(vector)):
        vector[j] = 0.0


@noinline
def append_row(t: Tableau, j: int, factors: Array) -> None:
    """Give a row to variable j, which is this linear function of the working set. There must be room."""
    row = t.tally[ROWS]
    own, norm = t.table[row], 1.0
    carry_across(t, factors, own)
    for k in range(t.tally[COLUMNS]):
        own[k] = own[k] if abs(own[k]) > ROUNDING else 0.0
        norm += own[k] * own[k]
    t.basic[row], t.position[j], t.weight[row], t.last_used[j] = j, row, norm, t.tally[PIVOTS]
    t.tally[ROWS] += 1


@inline
def has_room(t: Tableau, rows: int, columns: int) -> bool:
    if t.tally[ROWS] + rows > t.table.shape[0] or t.tally[COLUMNS] + columns > t.table.shape[1]:
        t.tally[FULL] = 1
    return bool(t.tally[FULL] == 0)


@noinline
def add_row(p: Problem, ref: Reference, t: Tableau, s: Scratch, j: int) -> None:
    """Bring in a variable that is basic in the reference."""
    if has_room(t, 1, 0):
        clear(s.given)
        s.given[j] = 1.0
        prices(p, ref, s, s.given)
        for k in range(len(ref.basic)):
            s.given[ref.basic[k]] = 0.0
        append_row(t, j, s.given)


@noinline
def add_column(p: Problem, ref: Reference, t: Tableau, s: Scratch, j: int) -> None:
    """Bring in a variable that is nonbasic in the reference."""
    if has_room(t, 0, 1):
        clear(s.given)
        s.given[j] = 1.0
        values(p, ref, t, s, s.given)
        carry_down(t, s, s.found, s.by_row)
        column = t.tally[COLUMNS]
        for i in range(t.tally[ROWS]):
            entry = s.by_row[i] if abs(s.by_row[i]) > ROUNDING else 0.0
            t.table[i, column] = entry
            t.weight[i] += entry * entry
        t.nonbasic[column], t.position[j], t.last_used[j] = j, column, t.tally[PIVOTS]
        t.tally[COLUMNS] += 1


@noinline
def remove_row(t: Tableau, row: int) -> None:
    last, gone = t.tally[ROWS] - 1, t.basic[row]
    target, source = t.table[row], t.table[last]
    for k in range(t.tally[COLUMNS]):
        target[k] = source[k]
    t.basic[row], t.weight[row], t.tally[ROWS] = t.basic[last], t.weight[last], last
    t.position[t.basic[row]] = row
    t.position[gone] = OUTSIDE


@inline
def _remove_column(t: Tableau, column: int) -> None:
    last, gone = t.tally[COLUMNS] - 1, t.nonbasic[column]
    for i in range(t.tally[ROWS]):
        t.table[i, column] = t.table[i, last]
    t.nonbasic[column], t.tally[COLUMNS] = t.nonbasic[last], last
    t.position[t.nonbasic[column]] = column
    t.position[gone] = OUTSIDE


@noinline
def remove_idle(p: Problem, ref: Reference, t: Tableau, patience: int) -> None:
    """Take out what has not moved for this many pivots. The variables that cuts are made of stay."""
    now = t.tally[TIDIED] = t.tally[PIVOTS]
    for k in range(1 + p.decided):
        t.last_used[p.cut_columns[k]] = now
    for row in range(t.tally[ROWS] - 1, -1, -1):
        j = t.basic[row]
        if ref.is_basic[j] and now - t.last_used[j] > patience:
            remove_row(t, row)
    for column in range(t.tally[COLUMNS] - 1, -1, -1):
        j = t.nonbasic[column]
        if not ref.is_basic[j] and now - t.last_used[j] > patience:
            _remove_column(t, column)


@noinline
def restart(p: Problem, ref: Reference, t: Tableau, s: Scratch) -> None:
    """Go back to the reference basis, without cuts, and compute the tableau of the same working set afresh."""
    rows, first, count = s.listed, first_slot(p), 0
    t.tally[ROWS], t.tally[COLUMNS], t.tally[SPOILT], t.tally[CORRECTIONS] = 0, 0, 0, 0
    for j in range(len(p.x)):
        p.x[j], p.reduced[j] = 0.0, 0.0
        if ref.is_basic[j]:
            p.side[j] = BASIC
            if t.position[j] != OUTSIDE and j < first:
                rows[count], count = j, count + 1
            t.position[j] = OUTSIDE
            continue
        p.x[j] = seat(p, j, DUAL_TOLERANCE)
        if t.position[j] != OUTSIDE:
            t.nonbasic[t.tally[COLUMNS]], t.position[j] = j, t.tally[COLUMNS]
            t.tally[COLUMNS] += 1
    for k in range(count):
        add_row(p, ref, t, s, rows[k])
