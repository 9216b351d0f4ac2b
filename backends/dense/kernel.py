"""A bounded dual simplex with bound flipping, on a dense inverse of the basis, and the certificate of its answers.

The problem is `min cost @ x` with `A @ x - r = 0` and limits on `x` and `r`. Variables are the stage's columns, then
theta, then one `r` for each row. The last rows are slots: cuts stay outside in their pool, and a violated one replaces
the cut in a slot that is slack. Every node has its own basis, inverse and slots.

Any basis is dual feasible once each nonbasic variable sits at the limit that its reduced cost points to; where that
limit is infinite, `FAR` stands in for it. So one method serves for changes to costs, limits and coefficients alike.

No answer rests on the inverse being right. `_certify` works from the original numbers: it checks the decisions
against every limit, and recomputes the dual bound from the row multipliers, which is valid by weak duality whatever
they are. The two values must agree. The value returned is the dual bound, so a cut made from it is safe.
Infeasibility is proved likewise, by `_refute`.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from stochc.backends.native.calls import Floats1, Floats2, Floats3, Ints1, Places1, Places2, entry, inner
from stochc.dsl.signals import Array

FAR = 1e7
PRIMAL_TOLERANCE = 1e-9
DUAL_TOLERANCE = 1e-9
PIVOT_TOLERANCE = 1e-9
HAIR = 1e-6  # a problem that misses feasibility by less, as on the edge of a feasibility cut, is solved with that slack
REFRESH_AFTER = 300  # pivots between recomputations of an inverse

# The entries of `sizes`.
COLUMNS, ROWS, SLOTS, INCOMING, OUTGOING, ENTRIES, VARYING, NEW_COSTS, NEW_MATRIX, LOADED, PIVOTS, SIZES = range(12)
# `numbers` holds this many vectors with an entry for each variable, then the matrix entries, then the offset.
COST, LOWER, UPPER, VECTORS = 0, 1, 2, 14


class Work(NamedTuple):
    """Views of the buffers, for one node. `rises` and `falls` are 1 where a nonbasic variable may move that way."""

    cost: Array
    lower: Array
    upper: Array
    x: Array
    reduced: Array
    rises: Array
    falls: Array
    is_basic: Array
    pivot_row: Array
    ratios: Array
    candidates: Array
    duals: Array
    column: Array
    residual: Array
    entries: Array
    row_start: Array
    column_of: Array
    column_start: Array
    row_of: Array
    entry_of: Array
    outgoing: Array
    inverse: Array
    basis: Array
    n: int
    m: int


@inner
def _views(sizes: Array, numbers: Array, pattern: Array, inverse: Array, basis: Array) -> Work:
    n, m, count = sizes[COLUMNS], sizes[ROWS], sizes[ENTRIES]
    w = n + m
    a = m + 1
    b = a + count
    c = b + n + 1
    d = c + count
    e = d + count
    return Work(
        numbers[:w], numbers[w : 2 * w], numbers[2 * w : 3 * w], numbers[3 * w : 4 * w], numbers[4 * w : 5 * w],
        numbers[5 * w : 6 * w], numbers[6 * w : 7 * w], numbers[7 * w : 8 * w], numbers[8 * w : 9 * w],
        numbers[9 * w : 10 * w], pattern[len(pattern) - w :], numbers[10 * w : 10 * w + m],
        numbers[11 * w : 11 * w + m], numbers[12 * w : 12 * w + m], numbers[VECTORS * w :],
        pattern[:a], pattern[a:b], pattern[b:c], pattern[c:d], pattern[d:e], pattern[e : e + sizes[OUTGOING]],
        inverse, basis, n, m,
    )  # fmt: skip


@inner
def _start_cold(k: Work, slots: Array) -> None:
    """Empty the slots and make every row's own variable basic."""
    for i in range(k.m):
        for j in range(k.m):
            k.inverse[i, j] = 0.0
        k.inverse[i, i] = -1.0
        k.basis[i] = k.n + i
    for s in range(slots.shape[0]):
        for j in range(slots.shape[1]):
            slots[s, j] = 0.0
        slots[s, 0] = -np.inf
    for j in range(k.n + k.m):
        k.falls[j] = 0.0


@inner
def _load_slot(k: Work, slots: Array, s: int) -> None:
    """Write a slot's cut into its row: theta first, then the outgoing columns. A slot ends with its number."""
    row = k.m - slots.shape[0] + s
    k.lower[k.n + row] = slots[s, 0]
    first = k.row_start[row]
    for j in range(slots.shape[1] - 2):
        k.entries[first + j] = slots[s, j + 1]


@inner
def _load_node(k: Work, slots: Array) -> None:
    for s in range(slots.shape[0]):
        _load_slot(k, slots, s)
    for j in range(k.n + k.m):
        k.is_basic[j] = 0.0
    for i in range(k.m):
        k.is_basic[k.basis[i]] = 1.0


@inner
def _transform(k: Work, j: int) -> None:
    """`column` becomes the inverse times variable j's column."""
    if j >= k.n:
        row = np.uint32(j - k.n)
        for i in range(k.m):
            k.column[i] = -k.inverse[i, row]
        return
    for i in range(k.m):
        k.column[i] = 0.0
    for e in range(k.column_start[j], k.column_start[j + 1]):
        row, value = k.row_of[e], k.entries[k.entry_of[e]]
        if value != 0.0:
            for i in range(k.m):
                k.column[i] += value * k.inverse[i, row]


@inner
def _eliminate(k: Work, p: int) -> None:
    """Update the inverse as the variable whose transformed column is `column` takes position p."""
    pivot = k.inverse[p]
    scale = 1.0 / k.column[p]
    for j in range(k.m):
        pivot[j] *= scale
    for i in range(k.m):
        factor = k.column[i]
        if i != p and abs(factor) > 1e-15:
            row = k.inverse[i]
            for j in range(k.m):
                row[j] -= factor * pivot[j]


@inner
def _refresh(k: Work) -> None:
    """Recompute the inverse. A column that would make the basis singular is left out of it."""
    for i in range(k.m):
        for j in range(k.m):
            k.inverse[i, j] = 0.0
        k.inverse[i, i] = -1.0
        k.basis[i] = k.n + i
    for j in range(k.n):
        if k.is_basic[j] != 0.0:
            _transform(k, j)
            p, largest = -1, PIVOT_TOLERANCE
            for i in range(k.m):
                if k.is_basic[k.basis[i]] == 0.0 and abs(k.column[i]) > largest:
                    p, largest = i, abs(k.column[i])
            if p < 0:
                k.is_basic[j] = 0.0
            else:
                _eliminate(k, p)
                k.basis[p] = j
    for i in range(k.m):
        k.is_basic[k.basis[i]] = 1.0


@inner
def _price(k: Work) -> None:
    """Row multipliers from the basis, then all reduced costs from the original numbers."""
    for i in range(k.m):
        k.duals[i] = 0.0
    for p in range(k.m):
        cost = k.cost[k.basis[p]]
        if cost != 0.0:
            row = k.inverse[p]
            for i in range(k.m):
                k.duals[i] += cost * row[i]
    for j in range(k.n):
        k.reduced[j] = k.cost[j]
    for i in range(k.m):
        dual = k.duals[i] if k.is_basic[k.n + i] == 0.0 else 0.0
        k.duals[i] = k.reduced[k.n + i] = dual
        if dual != 0.0:
            for e in range(k.row_start[i], k.row_start[i + 1]):
                k.reduced[k.column_of[e]] -= dual * k.entries[e]


@inner
def _residuals(k: Work) -> None:
    for i in range(k.m):
        total = -k.x[k.n + i]
        for e in range(k.row_start[i], k.row_start[i + 1]):
            total += k.entries[e] * k.x[k.column_of[e]]
        k.residual[i] = total


@inner
def _absorb(k: Work) -> None:
    """Move the basic variables so that the rows' residuals vanish."""
    for p in range(k.m):
        row, total = k.inverse[p], 0.0
        for i in range(k.m):
            total += row[i] * k.residual[i]
        k.x[k.basis[p]] -= total


@inner
def _place(k: Work) -> None:
    """Put each nonbasic variable where its reduced cost points, and solve for the basic ones."""
    for j in range(k.n + k.m):
        low, high, reduced = k.lower[j], k.upper[j], k.reduced[j]
        cheap, dear = reduced < -DUAL_TOLERANCE, reduced > DUAL_TOLERANCE
        no_low, no_high = low == -np.inf, high == np.inf
        up = cheap | ((not dear) & (not no_high) & ((k.falls[j] != 0.0) | no_low))
        free = no_low & no_high & (not cheap) & (not dear)
        moves = (k.is_basic[j] == 0.0) & (low != high)
        at = (FAR if no_high else high) if up else (-FAR if no_low else low)
        k.x[j] = 0.0 if free | (k.is_basic[j] != 0.0) else at
        k.rises[j] = 1.0 if moves & (not up) else 0.0
        k.falls[j] = 1.0 if moves & (up | free) else 0.0
    _residuals(k)
    _absorb(k)


@inner
def _leaving(k: Work) -> int:
    """The position of the basic variable that is furthest outside its limits, by steepest edge; -1 if none is."""
    chosen, best = -1, 0.0
    for p in range(k.m):
        j = k.basis[p]
        value = k.x[j]
        excess = max(k.lower[j] - value, value - k.upper[j])
        if excess > PRIMAL_TOLERANCE + 1e-12 * abs(value):
            row, norm = k.inverse[p], 0.0
            for i in range(k.m):
                norm += row[i] * row[i]
            if excess * excess > best * norm:
                chosen, best = p, excess * excess / norm
    return chosen


@inner
def _gather(k: Work, p: int, sign: float) -> int:
    """Compute row p of the tableau, times `sign`, and list the variables that could enter, with their ratios."""
    row = k.inverse[p]
    for j in range(k.n):
        k.pivot_row[j] = 0.0
    for i in range(k.m):
        factor = sign * row[i]
        k.pivot_row[k.n + i] = -factor
        if abs(factor) > 1e-14:
            for e in range(k.row_start[i], k.row_start[i + 1]):
                k.pivot_row[k.column_of[e]] += factor * k.entries[e]
    count = np.uint64(0)
    for j in range(k.n + k.m):
        k.candidates[count] = j
        count += np.uint64(max(k.pivot_row[j] * k.rises[j], -k.pivot_row[j] * k.falls[j]) > PIVOT_TOLERANCE)
    for c in range(count):
        j = k.candidates[c]
        k.ratios[c] = max(k.reduced[j] / k.pivot_row[j], 0.0)
    return int(np.int64(count))


@inner
def _entering(k: Work, count: int, excess: float) -> int:
    """The ratio test. Variables passed on the way flip to their other limit, and `residual` takes their effect."""
    for i in range(k.m):
        k.residual[i] = 0.0
    while count > 0:
        nearest, least = 0, k.ratios[0]
        for c in range(1, count):
            if k.ratios[c] < least:
                nearest, least = c, k.ratios[c]
        j = k.candidates[nearest]
        size, span = abs(k.pivot_row[j]), k.upper[j] - k.lower[j]
        if excess - size * span <= PRIMAL_TOLERANCE:
            reach = least + 0.5 * DUAL_TOLERANCE / max(size, 1e-3)  # among near ties, take the steadiest pivot
            for c in range(count):
                other = k.candidates[c]
                if k.ratios[c] <= reach and abs(k.pivot_row[other]) > 10.0 * size:
                    j, size = other, abs(k.pivot_row[other])
            return int(j)
        excess -= size * span
        rose = k.rises[j] != 0.0
        k.x[j] = k.upper[j] if rose else k.lower[j]
        k.rises[j], k.falls[j] = k.falls[j], k.rises[j]
        _shift(k, j, span if rose else -span)
        count -= 1
        k.candidates[nearest], k.ratios[nearest] = k.candidates[count], k.ratios[count]
    return -1


@inner
def _shift(k: Work, j: int, change: float) -> None:
    if j >= k.n:
        k.residual[j - k.n] -= change
    else:
        for e in range(k.column_start[j], k.column_start[j + 1]):
            k.residual[k.row_of[e]] += change * k.entries[k.entry_of[e]]


@inner
def _pivot(k: Work, p: int) -> bool:
    """Take the variable at position p out of the basis. False if nothing can replace it."""
    old = k.basis[p]
    above = k.x[old] > k.upper[old]
    target, sign = (k.upper[old], 1.0) if above else (k.lower[old], -1.0)
    new = _entering(k, _gather(k, p, sign), abs(k.x[old] - target))
    if new < 0:
        return False
    for i in range(k.m):
        if k.residual[i] != 0.0:
            for q in range(k.m):
                k.x[k.basis[q]] -= k.inverse[q, i] * k.residual[i]
    _transform(k, new)
    if abs(k.column[p]) < 0.1 * PIVOT_TOLERANCE:
        return False
    step = (k.x[old] - target) / k.column[p]
    for q in range(k.m):
        k.x[k.basis[q]] -= step * k.column[q]
    k.x[new] += step
    k.x[old] = target
    ratio = k.reduced[new] / k.pivot_row[new]
    for j in range(k.n + k.m):
        k.reduced[j] -= ratio * k.pivot_row[j]
    _eliminate(k, p)
    k.basis[p] = new
    moves = k.lower[old] != k.upper[old]
    k.is_basic[new], k.rises[new], k.falls[new] = 1.0, 0.0, 0.0
    k.is_basic[old], k.rises[old], k.falls[old] = (
        0.0,
        1.0 if moves and not above else 0.0,
        1.0 if moves and above else 0.0,
    )
    return True


@inner
def _most_violated(k: Work, cuts: Array, count: int, scratch: Array) -> int:
    """The cut that the present decisions break most; -1 if they break none."""
    if count == 0:
        return -1
    theta, states = k.x[k.n - 1], len(k.outgoing)
    intercepts, weights = cuts[0], cuts[1]
    for c in range(count):
        scratch[c] = intercepts[c] - theta * weights[c]
    for s in range(0, states - 3, 4):
        a, b, d, e = cuts[s + 2], cuts[s + 3], cuts[s + 4], cuts[s + 5]
        xa, xb, xd, xe = k.x[k.outgoing[s]], k.x[k.outgoing[s + 1]], k.x[k.outgoing[s + 2]], k.x[k.outgoing[s + 3]]
        for c in range(count):
            scratch[c] += xa * a[c] + xb * b[c] + xd * d[c] + xe * e[c]
    for s in range(states - states % 4, states):
        a, xa = cuts[s + 2], k.x[k.outgoing[s]]
        if xa != 0.0:
            for c in range(count):
                scratch[c] += xa * a[c]
    # Positive doubles are ordered like their bits, and a maximum of integers vectorises.
    bits, top = scratch.view(np.int64), 0
    for c in range(count):
        top = max(top, bits[c])
    scratch.view(np.int64)[count] = top
    if not scratch[count] > 4 * PRIMAL_TOLERANCE + 1e-11 * abs(theta):
        return -1
    worst = 0
    for c in range(count):
        worst = max(worst, c if bits[c] == top else 0)
    return worst if scratch[worst] > 4 * PRIMAL_TOLERANCE + 1e-11 * (abs(theta) + abs(intercepts[worst])) else -1


@inner
def _swap_in(k: Work, slots: Array, cuts: Array, cut: int) -> bool:
    """Put a cut into the slot that has most slack. Only that slot's own row of the inverse changes."""
    first, p, most = k.n + k.m - slots.shape[0], -1, -np.inf
    for q in range(k.m):
        j = k.basis[q]
        if j >= first and k.x[j] - k.lower[j] > most:
            p, most = q, k.x[j] - k.lower[j]
    if p < 0:
        return False
    own = np.int64(k.basis[p])
    s, row = own - first, own - k.n
    slots[s, 0], slots[s, 1] = cuts[0, cut], cuts[1, cut]
    slots[s, slots.shape[1] - 1] = cut
    for j in range(2, slots.shape[1] - 1):
        slots[s, j] = -cuts[j, cut]
    _load_slot(k, slots, s)
    target, activity = k.inverse[p], 0.0
    for i in range(k.m):
        target[i] = 0.0
    for e in range(k.row_start[row], k.row_start[row + 1]):
        j, value = k.column_of[e], k.entries[e]
        activity += value * k.x[j]
        if k.is_basic[j] != 0.0:
            q = 0
            while k.basis[q] != j:
                q += 1
            source = k.inverse[q]
            for i in range(k.m):
                target[i] += value * source[i]
    target[row] = -1.0
    k.x[own] = activity
    return True


@inner
def _certify(k: Work) -> float:
    """The dual bound, if the decisions are feasible and cost as much; NaN otherwise."""
    _price(k)
    primal, dual, size, faults = 0.0, 0.0, 1.0, 0
    for j in range(k.n + k.m):
        x, low, high, reduced = k.x[j], k.lower[j], k.upper[j], k.reduced[j]
        limit = low if reduced > 0.0 else high
        negligible = abs(reduced) <= 10 * DUAL_TOLERANCE
        dual += reduced * (x if negligible & (abs(limit) >= FAR) else limit)
        primal += k.cost[j] * x
        size += abs(k.cost[j] * x) + 1e-3 * abs(reduced * x)
        faults += not max(low - x, x - high) <= 10 * PRIMAL_TOLERANCE + 1e-11 * abs(x)
        faults += (abs(x) == FAR) & (x != low) & (x != high)
    _residuals(k)
    for i in range(k.m):
        faults += not abs(k.residual[i]) <= 10 * PRIMAL_TOLERANCE + 1e-11 * abs(k.x[k.n + i])
    return dual if faults == 0 and abs(primal - dual) <= 1e-8 + 1e-10 * size else np.nan


@inner
def _refute(k: Work) -> float:
    """By how much the last pivot row proves the problem infeasible (Farkas); negated if too little to be a proof.

    That row is a combination of the original rows, so it must be zero at any feasible point.
    """
    most, largest, size = 0.0, 1e-300, 0.0
    for j in range(k.n + k.m):
        factor = k.pivot_row[j]
        limit = k.upper[j] if factor > 0.0 else k.lower[j]
        if abs(factor) > 1e-11 or abs(limit) < np.inf:
            most += factor * limit
            size += abs(factor * limit)
        largest = max(largest, abs(factor))
    return -most if -most > HAIR * largest + 1e-9 * size else min(most, 0.0)


@inner
def _optimise(k: Work, slots: Array, cuts: Array, count: int, scratch: Array) -> int:
    """Pivot until no limit or cut is broken. The number of pivots; -1 on giving up; -2 - p at a dead end in row p."""
    _place(k)
    pivots = 0
    for _ in range(200 + 20 * k.m):
        p = _leaving(k)
        if p >= 0:
            if not _pivot(k, p):
                return -2 - p
            pivots += 1
            continue
        cut = _most_violated(k, cuts, count, scratch)
        if cut < 0:
            return pivots
        if not _swap_in(k, slots, cuts, cut):
            return -1
    return -1


@inner
def _write_details(k: Work, slots: Array, out: Array) -> None:
    """As many as `out` has room for: the decisions, the rows' multipliers, and each slot's cut and multiplier."""
    columns, rows = k.n - 1, k.m - len(slots)
    for j in range(min(len(out), columns)):
        out[j] = min(max(k.x[j], k.lower[j]), k.upper[j])
    for i in range(min(len(out) - columns, rows)):
        out[columns + i] = k.duals[i]
    for s in range((len(out) - columns - rows) // 2):
        out[columns + rows + 2 * s], out[columns + rows + 2 * s + 1] = slots[s, slots.shape[1] - 1], k.duals[rows + s]


@entry
def solve_batch(
    sizes: Ints1, numbers: Floats1, pattern: Places1, inverses: Floats3, bases: Places2, slots: Floats3,
    scratch: Floats1, cuts: Floats3, counts: Ints1, states: Floats2, data: Floats2, nodes: Ints1, table: Floats2,
    shards: int, shard: int,
) -> int:  # fmt: skip
    """Fill a shard of a batch's table, and return how many problems are proved infeasible (1) or uncertified (3).

    Where there are several shards, each starts cold.
    `bases[node]` is the node's basis, then the pivots since its inverse was computed, then whether it has been used.
    """
    m, incoming, failures = sizes[ROWS], sizes[INCOMING], 0
    first = len(pattern) - sizes[COLUMNS] - m - sizes[VARYING]
    positions = pattern[first : first + sizes[VARYING]]
    for node in range(len(bases) if shards > 1 else 0):
        bases[node, m + 1] = 0
    for b in range(len(nodes) * shard // shards, len(nodes) * (shard + 1) // shards):
        node = nodes[b]
        basis, own = bases[node], slots[node]
        k = _views(sizes, numbers, pattern, inverses[node], basis)
        state, outcome, out = states[b if len(states) > 1 else 0], data[b], table[b]
        for j in range(incoming):
            k.lower[j] = k.upper[j] = state[j]
        for v in range(len(positions)):
            numbers[positions[v]] = outcome[v]
        value, shortfall, eased, low, high = np.nan, 0.0, -1, 0.0, 0.0
        for attempt in range(4):  # as it stands; polished; with a fresh inverse; from cold
            cold = attempt == 3 or basis[m + 1] == 0
            if cold:
                _start_cold(k, own)
                basis[m], basis[m + 1] = 0, 1
            moved = cold or sizes[LOADED] != node
            if moved:
                _load_node(k, own)
                sizes[LOADED] = node
            stale = not cold and (attempt == 2 or sizes[NEW_MATRIX] == 2 or basis[m] > REFRESH_AFTER)
            if stale:
                _refresh(k)
                basis[m] = 0
            if moved or stale or attempt > 0 or sizes[NEW_COSTS] != 0 or sizes[NEW_MATRIX] != 0:
                _price(k)
            pivots = _optimise(k, own, cuts[node], counts[node], scratch)
            if pivots >= 0:
                basis[m] += pivots
                sizes[PIVOTS] += pivots
                value = _certify(k)
                if not np.isnan(value):
                    break
            elif pivots <= -2:
                shortfall = _refute(k)
                if shortfall > 0.0:
                    break
                if -HAIR < shortfall < 0.0 and eased < 0:
                    eased = basis[-2 - pivots]
                    low, high = k.lower[eased], k.upper[eased]
                    k.lower[eased], k.upper[eased] = low + shortfall, high - shortfall
        if eased >= 0:
            k.lower[eased], k.upper[eased], sizes[LOADED] = low, high, -1
        if shortfall > 0.0:
            out[0], out[1], out[2] = 1.0, shortfall, np.nan
            for j in range(incoming):
                out[3 + j] = -k.pivot_row[j]
            for i in range(m):
                k.duals[i] = -k.pivot_row[k.n + i]
            _write_details(k, own, out[3 + incoming :])
            failures += 1
            continue
        if np.isnan(value):
            out[0], basis[m + 1] = 3.0, 0
            failures += 1
            continue
        out[0], out[1], out[2] = 0.0, value + numbers[len(numbers) - 1], k.x[k.n - 1]
        for j in range(incoming):
            out[3 + j] = k.reduced[j]
        _write_details(k, own, out[3 + incoming :])
    return failures
