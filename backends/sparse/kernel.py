"""A bounded dual simplex with bound flipping, on the product form of a sparse basis's inverse.

The problem is `min cost @ x` with `r - A @ x = 0` and bounds on `x` and `r`. Variables are the columns, then one `r`
for each row. Any basis is dual feasible once each nonbasic variable sits at the bound that its reduced cost points to;
where that bound is infinite, one that is `ARTIFICIAL_BOUND` away stands in for it.

A window's basis is nearly triangular, so its inverse is little more than its own columns in the right order.

No answer rests on that inverse: `_certified` checks the optimality conditions against the original numbers. Whatever
is not certified, infeasibility included, is left to the caller.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from stochc.backends.native.calls import Codes1, Floats1, Floats2, Ints1, Places1, Shorts2, kernel_entry, noinline
from stochc.base.arrays import Array

ARTIFICIAL_BOUND = 1e6
PRIMAL_TOLERANCE = 1e-9
DUAL_TOLERANCE = 1e-8
PIVOT_TOLERANCE = 1e-7
TINY = 1e-13
REFRESH_AFTER = 40  # pivots between factorisations
ROUNDS = 8
OPTIMAL, FAILED = 0, 3
BASIC, AT_LOWER, AT_UPPER, AT_ZERO, FIXED = range(5)
# Rows of the workspaces, which have an entry for each variable.
COST, LOWER, UPPER, X, REDUCED, ALPHA, RHO, COLUMN, EXCESS, RATIO, FLOAT_VECTORS = range(11)
HEAD, LISTED, MARK, COUNT, QUEUE, LATER, INT_VECTORS = range(7)


class Matrix(NamedTuple):
    """`A` by rows and by columns. `by_column` says where in the rows' entries each of the columns' entries lies."""

    row_start: Places1
    column_of: Places1
    row_entries: Floats1
    column_start: Places1
    row_of: Places1
    column_entries: Floats1
    by_column: Places1


class Etas(NamedTuple):
    """`used[0]` elementary matrices. Number k has `1 / scale[k]` in row `pivot[k]`, and others from `start[k]` on."""

    used: Ints1
    pivot: Places1
    scale: Floats1
    start: Places1
    row: Places1
    value: Floats1


@kernel_entry
def solve_batch(
    a: Matrix, etas: Etas, float_work: Floats2, int_work: Shorts2, state: Codes1, numbers: Floats1, varying: Ints1,
    states: Floats2, data: Floats2, table: Floats2,
) -> int:  # fmt: skip
    """Fill a batch's `table`, and count the failures. `numbers` is the programme's data, and `state` the basis."""
    n, m, given = len(a.column_start) - 1, len(a.row_start) - 1, states.shape[1]
    cost, lower, upper, x, reduced = (
        float_work[COST],
        float_work[LOWER],
        float_work[UPPER],
        float_work[X],
        float_work[REDUCED],
    )
    failures = 0
    for p in range(len(data)):
        for k in range(len(varying)):
            numbers[varying[k]] = data[p, k]
        for j in range(n):
            cost[j], lower[j], upper[j] = numbers[j], numbers[n + j], numbers[2 * n + j]
        for j in range(given):
            lower[j] = upper[j] = states[min(p, len(states) - 1), j]
        for i in range(m):
            lower[n + i], upper[n + i] = numbers[3 * n + i], numbers[3 * n + m + i]
        for k in range(len(a.by_column)):
            a.column_entries[k] = a.row_entries[a.by_column[k]]
        row = table[p]
        if not _solve(a, etas, float_work, int_work, state):
            row[0], failures = FAILED, failures + 1
            for j in range(n + m):
                state[j] = AT_LOWER if j < n else BASIC
            continue
        value = numbers[-1]
        for j in range(n):
            value += cost[j] * x[j]
        row[0], row[1], row[2] = OPTIMAL, value, 0.0
        for j in range(given):
            row[3 + j] = reduced[j]
        for j in range(len(row) - 3 - given):
            row[3 + given + j] = min(max(x[j], lower[j]), upper[j]) if j < n else reduced[j]
    return failures


@noinline
def _solve(a: Matrix, etas: Etas, float_work: Array, int_work: Array, state: Array) -> bool:
    pivots, rounds, fresh = 0, 0, False
    while pivots < 200 + 3 * len(state) and rounds < ROUNDS:
        if not fresh and not _factorise(a, etas, float_work, int_work, state):
            return False
        _recompute(a, etas, float_work, int_work, state)
        done = _iterate(a, etas, float_work, int_work, state)
        if done < 0:
            return False
        if done == 0 and _certified(a, float_work, state):
            return True
        pivots, rounds = pivots + done, rounds + (done < REFRESH_AFTER)
        fresh = 0 < done < REFRESH_AFTER and not fresh
    return False


@noinline
def _ftran(etas: Etas, v: Array) -> None:
    """v becomes the inverse of the basis times v."""
    pivot, scale, start, index, value = etas.pivot, etas.scale, etas.start, etas.row, etas.value
    for k in range(etas.used[0]):
        if v[pivot[k]] != 0:
            step = v[pivot[k]] = v[pivot[k]] * scale[k]
            for e in range(start[k], start[k + 1]):
                v[index[e]] -= step * value[e]


@noinline
def _btran(etas: Etas, v: Array) -> None:
    """v becomes v times the inverse of the basis."""
    pivot, scale, start, index, value = etas.pivot, etas.scale, etas.start, etas.row, etas.value
    for k in range(etas.used[0] - 1, -1, -1):
        total = v[pivot[k]]
        for e in range(start[k], start[k + 1]):
            total -= value[e] * v[index[e]]
        v[pivot[k]] = total * scale[k]


@noinline
def _scatter(a: Matrix, j: int, factor: float, v: Array) -> None:
    """Add a multiple of variable j's column to v."""
    n = len(a.column_start) - 1
    if j >= n:
        v[j - n] += factor
    else:
        for e in range(a.column_start[j], a.column_start[j + 1]):
            v[a.row_of[e]] -= factor * a.column_entries[e]


@noinline
def _push(etas: Etas, v: Array, row: int) -> bool:
    """Make the transformed column v basic in a row, and clear it. False if there is no room."""
    k = etas.used[0]
    end, scale, v[row] = int(etas.start[k]), 1 / v[row], 0.0
    room = end + len(v) <= len(etas.row)
    for i in range(len(v)):
        if v[i] != 0:
            if room and abs(v[i]) > TINY:
                etas.row[end], etas.value[end], end = i, v[i], end + 1
            v[i] = 0.0
    etas.pivot[k], etas.scale[k], etas.start[k + 1], etas.used[0] = row, scale, end, k + 1
    return bool(room)


@noinline
def _push_plain(a: Matrix, etas: Etas, j: int, row: int) -> None:
    """Like `_push`, for a column that the etas so far leave as it is."""
    k = etas.used[0]
    end = int(etas.start[k])
    for e in range(a.column_start[j], a.column_start[j + 1]):
        if a.row_of[e] == row:
            etas.scale[k] = -1 / a.column_entries[e]
        else:
            etas.row[end], etas.value[end], end = a.row_of[e], -a.column_entries[e], end + 1
    etas.pivot[k], etas.start[k + 1], etas.used[0] = row, end, k + 1


@noinline
def _factorise(a: Matrix, etas: Etas, float_work: Array, int_work: Array, state: Array) -> bool:
    """Invert the basis, after repairing it if it is singular or has the wrong size. False if it fills in too much.

    Columns that are alone in a row come first, and those with only one row last. Where there is neither, one column is
    set aside as a spike, and only the spikes fill in.
    """
    n, m = len(a.column_start) - 1, len(a.row_start) - 1
    head, waiting, count, queue, later = (
        int_work[HEAD],
        int_work[MARK],
        int_work[COUNT],
        int_work[QUEUE],
        int_work[LATER],
    )
    spikes, column = int_work[LISTED], float_work[COLUMN, :m]
    etas.used[0] = queued = last = spiked = 0
    for i in range(m):
        head[i], count[n + i] = n + i if state[n + i] == BASIC else -1, 0
    for j in range(n):
        if state[j] == BASIC:
            waiting[j], count[j] = 1, 0
            for e in range(a.column_start[j], a.column_start[j + 1]):
                if head[a.row_of[e]] < 0:
                    count[j] += 1
                    count[n + a.row_of[e]] += 1
            if count[j] == 1:
                queue[queued], queued = j, queued + 1
    while queued:
        queued -= 1
        j = queue[queued]
        for e in range(a.column_start[j], a.column_start[j + 1]):
            row = a.row_of[e]
            if head[row] < 0 and abs(a.column_entries[e]) > PIVOT_TOLERANCE:
                head[row], waiting[j], later[last], last = j, 0, row, last + 1
                for f in range(a.row_start[row], a.row_start[row + 1]):
                    other = a.column_of[f]
                    count[other] -= 1
                    if waiting[other] and count[other] == 1:
                        queue[queued], queued = other, queued + 1
    for i in range(m):
        if head[i] < 0 and count[n + i] == 1:
            queue[queued], queued = i, queued + 1
    scanned = 0
    while scanned < n:
        j = -1
        if queued:
            queued -= 1
            i = queue[queued]
            for f in range(a.row_start[i], a.row_start[i + 1]):
                if waiting[a.column_of[f]] and abs(a.row_entries[f]) > PIVOT_TOLERANCE:
                    j = head[i] = a.column_of[f]
                    _push_plain(a, etas, j, i)
        elif waiting[scanned]:
            j = spikes[spiked] = scanned
            spiked += 1
        else:
            scanned += 1
        if j >= 0:
            waiting[j] = 0
            for e in range(a.column_start[j], a.column_start[j + 1]):
                row = a.row_of[e]
                count[n + row] -= 1
                if head[row] < 0 and count[n + row] == 1:
                    queue[queued], queued = row, queued + 1
    for k in range(spiked):
        _scatter(a, spikes[k], 1.0, column)
        _ftran(etas, column)
        best, size = -1, PIVOT_TOLERANCE
        for i in range(m):
            if head[i] < 0 and abs(column[i]) > size:
                best, size = i, abs(column[i])
        if best < 0:
            state[spikes[k]] = AT_LOWER
            column[:] = 0.0
            continue
        head[best] = spikes[k]
        if not _push(etas, column, best) or etas.start[etas.used[0]] + len(a.row_of) > len(etas.row):
            return False
    for k in range(last - 1, -1, -1):
        _push_plain(a, etas, head[later[k]], later[k])
    for i in range(m):
        if head[i] < 0:
            head[i], state[n + i] = n + i, BASIC
    return True


@noinline
def _limit(lower: float, upper: float, side: int) -> float:
    """Where a nonbasic variable sits."""
    if side == AT_UPPER:
        return upper if upper < np.inf else max(lower, 0.0) + ARTIFICIAL_BOUND
    if side == AT_ZERO:
        return 0.0
    return lower if lower > -np.inf else min(upper, 0.0) - ARTIFICIAL_BOUND


@noinline
def _recompute(a: Matrix, etas: Etas, float_work: Array, int_work: Array, state: Array) -> None:
    """Reduced costs, the side of each nonbasic variable, and the values of the basic ones, all from the start."""
    n, m = len(a.column_start) - 1, len(a.row_start) - 1
    cost, lower, upper, x, reduced = (
        float_work[COST],
        float_work[LOWER],
        float_work[UPPER],
        float_work[X],
        float_work[REDUCED],
    )
    head, duals, basics, excess = int_work[HEAD], float_work[RHO, :m], float_work[COLUMN, :m], float_work[EXCESS]
    for i in range(m):
        duals[i] = cost[head[i]]
    _btran(etas, duals)
    for j in range(n + m):
        reduced[j] = cost[j]
    for i in range(m):
        if duals[i] != 0:
            for e in range(a.row_start[i], a.row_start[i + 1]):
                reduced[a.column_of[e]] += duals[i] * a.row_entries[e]
            reduced[n + i], duals[i] = -duals[i], 0.0
    for j in range(n + m):
        if state[j] == BASIC:
            continue
        if lower[j] >= upper[j]:
            state[j] = FIXED
        elif abs(reduced[j]) > DUAL_TOLERANCE:
            state[j] = AT_LOWER if reduced[j] > 0 else AT_UPPER
        elif state[j] != AT_UPPER or upper[j] == np.inf:
            state[j] = AT_LOWER if lower[j] > -np.inf else AT_UPPER if upper[j] < np.inf else AT_ZERO
        x[j] = _limit(lower[j], upper[j], state[j])
        if j >= n:
            basics[j - n] -= x[j]
        elif x[j] != 0:
            for e in range(a.column_start[j], a.column_start[j + 1]):
                basics[a.row_of[e]] += x[j] * a.column_entries[e]
    _ftran(etas, basics)
    for i in range(m):
        j = head[i]
        x[j], basics[i] = basics[i], 0.0
        excess[i] = max(lower[j] - x[j], x[j] - upper[j])


@noinline
def _iterate(a: Matrix, etas: Etas, float_work: Array, int_work: Array, state: Array) -> int:
    """Pivot until the basis is feasible or due to be factorised. The number of pivots, or -1 if it cannot go on."""
    m = len(a.row_start) - 1
    lower, upper, x, reduced, alpha = (
        float_work[LOWER],
        float_work[UPPER],
        float_work[X],
        float_work[REDUCED],
        float_work[ALPHA],
    )
    head, listed, column, excess = int_work[HEAD], int_work[LISTED], float_work[COLUMN, :m], float_work[EXCESS]
    for done in range(REFRESH_AFTER):
        row, worst = -1, PRIMAL_TOLERANCE
        for i in range(m):
            if excess[i] > worst:
                row, worst = i, excess[i]
        if row < 0:
            return done
        leaving = head[row]
        rises = x[leaving] < lower[leaving]
        size = _pivot_row(a, etas, float_work, int_work, state, row, -1.0 if rises else 1.0)
        entering = _ratio_test(a, etas, float_work, int_work, state, size, worst)
        step = max(reduced[entering] / alpha[entering], 0.0) if entering >= 0 else 0.0
        for k in range(size):
            reduced[listed[k]] -= step * alpha[listed[k]]
            alpha[listed[k]] = 0.0
        if entering < 0:
            return -1
        reduced[entering], reduced[leaving] = 0.0, step if rises else -step
        _scatter(a, entering, 1.0, column)
        _ftran(etas, column)
        if not abs(column[row]) > 0.1 * PIVOT_TOLERANCE:
            column[:] = 0.0
            return -1
        target = lower[leaving] if rises else upper[leaving]
        move, first = (x[leaving] - target) / column[row], etas.start[etas.used[0]]
        if not _push(etas, column, row):
            return -1
        for e in range(first, etas.start[etas.used[0]]):
            j = head[etas.row[e]]
            x[j] -= move * etas.value[e]
            excess[etas.row[e]] = max(lower[j] - x[j], x[j] - upper[j])
        x[entering], x[leaving], head[row], state[entering] = x[entering] + move, target, entering, BASIC
        state[leaving] = FIXED if lower[leaving] >= upper[leaving] else AT_LOWER if rises else AT_UPPER
        excess[row] = max(lower[entering] - x[entering], x[entering] - upper[entering])
    return REFRESH_AFTER


@noinline
def _pivot_row(a: Matrix, etas: Etas, float_work: Array, int_work: Array, state: Array, row: int, sign: float) -> int:
    """List the variables that can move with their entries in a row of the tableau, times `sign`, and count them."""
    n, m = len(a.column_start) - 1, len(a.row_start) - 1
    rho, alpha, listed, mark, size = float_work[RHO, :m], float_work[ALPHA], int_work[LISTED], int_work[MARK], 0
    rho[row] = sign
    _btran(etas, rho)
    for i in range(m):
        if rho[i] == 0:
            continue
        if abs(rho[i]) > TINY:
            if BASIC < state[n + i] < FIXED:
                alpha[n + i], listed[size], size = rho[i], n + i, size + 1
            for e in range(a.row_start[i], a.row_start[i + 1]):
                j = a.column_of[e]
                if BASIC < state[j] < FIXED:
                    alpha[j] -= rho[i] * a.row_entries[e]
                    if not mark[j]:
                        mark[j], listed[size], size = 1, j, size + 1
        rho[i] = 0.0
    for k in range(size):
        mark[listed[k]] = 0
    return size


@noinline
def _ratio_test(
    a: Matrix, etas: Etas, float_work: Array, int_work: Array, state: Array, size: int, slope: float
) -> int:
    """The entering variable, or -1. Those whose whole range is not enough go to their other bound instead."""
    m = len(a.row_start) - 1
    lower, upper, x, reduced, alpha = (
        float_work[LOWER],
        float_work[UPPER],
        float_work[X],
        float_work[REDUCED],
        float_work[ALPHA],
    )
    listed, left, ratio, column = int_work[LISTED], int_work[QUEUE], float_work[RATIO], float_work[COLUMN, :m]
    count, entering, flipped = 0, -1, False
    for k in range(size):
        j = listed[k]
        if abs(alpha[j]) > PIVOT_TOLERANCE and (state[j] == AT_ZERO or (alpha[j] > 0) == (state[j] == AT_LOWER)):
            left[count], ratio[count], count = j, max(reduced[j] / alpha[j], 0.0), count + 1
    while count:
        bound, best = np.inf, -1
        for k in range(count):
            bound = min(bound, ratio[k] + 0.1 * DUAL_TOLERANCE / abs(alpha[left[k]]))
        for k in range(count):
            if ratio[k] <= bound and (best < 0 or abs(alpha[left[k]]) > abs(alpha[left[best]])):
                best = k
        if best < 0:
            break
        j = left[best]
        slope -= abs(alpha[j]) * (upper[j] - lower[j])
        if slope <= PRIMAL_TOLERANCE:
            entering = j
            break
        state[j] = AT_UPPER if state[j] == AT_LOWER else AT_LOWER
        other = upper[j] if state[j] == AT_UPPER else lower[j]
        _scatter(a, j, other - x[j], column)
        x[j], flipped, count = other, True, count - 1
        left[best], ratio[best] = left[count], ratio[count]
    if flipped:
        _ftran(etas, column)
        for i in range(m):
            if column[i] != 0:
                j = int_work[HEAD, i]
                x[j], column[i] = x[j] - column[i], 0.0
                float_work[EXCESS, i] = max(lower[j] - x[j], x[j] - upper[j])
    return entering


@noinline
def _certified(a: Matrix, float_work: Array, state: Array) -> bool:
    """Whether the values meet every row and bound, and each reduced cost that is not 0 presses on a real bound."""
    n, m = len(a.column_start) - 1, len(a.row_start) - 1
    lower, upper, x, reduced = float_work[LOWER], float_work[UPPER], float_work[X], float_work[REDUCED]
    for i in range(m):
        activity = 0.0
        for e in range(a.row_start[i], a.row_start[i + 1]):
            activity += a.row_entries[e] * x[a.column_of[e]]
        if not abs(activity - x[n + i]) <= 10 * PRIMAL_TOLERANCE:
            return False
    for j in range(n + m):
        if not lower[j] - 10 * PRIMAL_TOLERANCE <= x[j] <= upper[j] + 10 * PRIMAL_TOLERANCE:
            return False
        if not abs(reduced[j]) <= DUAL_TOLERANCE and not (
            (reduced[j] > 0 and x[j] == lower[j]) or (reduced[j] < 0 and x[j] == upper[j])
        ):
            return False
    return True
