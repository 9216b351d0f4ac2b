"""One step of the bounded dual simplex on the tableau, with steepest-edge pricing and bound flipping."""

from __future__ import annotations

import numpy as np

from stochc.backends.native.calls import inline, noinline
from stochc.backends.tableau.work import (
    ARTIFICIAL_BOUND,
    AT_LOWER,
    AT_UPPER,
    AT_ZERO,
    BASIC,
    COLUMNS,
    DUAL_TOLERANCE,
    PIVOT_TOLERANCE,
    PIVOTS,
    PRIMAL_TOLERANCE,
    ROUNDING,
    ROWS,
    Problem,
    Scratch,
    Tableau,
)


@inline
def excess(p: Problem, j: int) -> float:
    """How far a variable lies outside its bounds; 0 if that is within the tolerance."""
    value = p.x[j]
    beyond = max(p.lower[j] - value, value - p.upper[j])
    return beyond if beyond > PRIMAL_TOLERANCE + 1e-12 * abs(value) else 0.0


@inline
def seat(p: Problem, j: int) -> float:
    """Give a nonbasic variable the side that its reduced cost points to, and return its value there."""
    low, high, reduced = p.lower[j], p.upper[j], p.reduced[j]
    if abs(reduced) > DUAL_TOLERANCE:
        up = reduced < 0.0
    elif low == -np.inf and high == np.inf:
        p.side[j] = AT_ZERO
        return 0.0
    else:
        up = high < np.inf and (p.side[j] == AT_UPPER or low == -np.inf)
    p.side[j] = AT_UPPER if up else AT_LOWER
    if up:
        return float(high if high < np.inf else max(low, 0.0) + ARTIFICIAL_BOUND)
    return float(low if low > -np.inf else min(high, 0.0) - ARTIFICIAL_BOUND)


@inline
def move(p: Problem, t: Tableau, column: int, value: float) -> None:
    """Set a nonbasic variable, and let the basic ones follow."""
    j = t.nonbasic[column]
    change, p.x[j] = value - p.x[j], value
    if change != 0.0:
        t.last_used[j] = t.tally[PIVOTS]
        for i in range(t.tally[ROWS]):
            p.x[t.basic[i]] += change * t.table[i, column]


@inline
def leaving(p: Problem, t: Tableau) -> int:
    """The row whose variable is furthest outside its bounds, for the row's norm; -1 if none is."""
    chosen, best = -1, 0.0
    for i in range(t.tally[ROWS]):
        beyond = excess(p, t.basic[i])
        if beyond * beyond > best * t.weight[i]:
            chosen, best = i, beyond * beyond / t.weight[i]
    return chosen


@inline
def can_move(p: Problem, j: int, direction: float) -> bool:
    """Whether a nonbasic variable can move the way that the sign of `direction` says."""
    side = p.side[j]
    return bool((p.lower[j] < p.upper[j]) & ((side == AT_ZERO) | ((direction > 0.0) == (side == AT_LOWER))))


@inline
def _candidates(p: Problem, t: Tableau, s: Scratch, row: int, sign: float) -> int:
    """List the columns that can move a row's variable the way of `sign`, with their entries' sizes and their ratios."""
    entries, listed, count = t.table[row], s.listed, np.uint64(0)
    for column in range(t.tally[COLUMNS]):
        listed[count] = column
        count += np.uint64(abs(entries[column]) > PIVOT_TOLERANCE)
    kept = np.uint64(0)
    for c in range(count):
        column = listed[c]
        j, entry = t.nonbasic[column], sign * entries[column]
        listed[kept], s.sizes[kept], s.ratios[kept] = column, entry, p.reduced[j]
        kept += np.uint64(can_move(p, j, entry))
    for c in range(kept):
        s.ratios[c], s.sizes[c] = max(s.ratios[c] / s.sizes[c], 0.0), abs(s.sizes[c])
    return int(np.int64(kept))


@inline
def _entering(p: Problem, t: Tableau, s: Scratch, count: int, needed: float) -> int:
    """The ratio test, or -1. Variables whose whole range is not enough go to their other bound instead.

    Among those that tie within the tolerance, the largest entry is taken (Harris, 1973).
    """
    listed, ratios, sizes, reaches = s.listed, s.ratios, s.sizes, s.line
    for c in range(count):
        reaches[c] = ratios[c] + 0.5 * DUAL_TOLERANCE / sizes[c]
    bits = reaches.view(np.int64)  # positive doubles are ordered like their bits, and a least integer vectorises
    while count > 0:
        least = bits[0]
        for c in range(count):
            least = min(least, bits[c])
        bits[count] = least
        reach, best, largest = reaches[count], 0, 0.0
        for c in range(count):
            if ratios[c] <= reach and sizes[c] > largest:
                best, largest = c, sizes[c]
        column = listed[best]
        j = t.nonbasic[column]
        needed -= largest * (p.upper[j] - p.lower[j])
        if needed <= PRIMAL_TOLERANCE:
            return int(column)
        p.side[j] = AT_UPPER if p.side[j] == AT_LOWER else AT_LOWER
        move(p, t, column, p.upper[j] if p.side[j] == AT_UPPER else p.lower[j])
        s.stats[0] += 1
        count -= 1
        listed[best], ratios[best], sizes[best], reaches[best] = listed[count], ratios[count], sizes[count], reaches[count]
    return -1


@noinline
def _exchange(p: Problem, t: Tableau, s: Scratch, row: int, column: int, change: float, price: float) -> None:
    """Swap a row's variable with a column's, while the first moves by `change`. The second has this reduced cost."""
    width, table, line = t.tally[COLUMNS], t.table, s.line
    own, norm = table[row], 1.0
    inverse, own[column] = 1.0 / own[column], -1.0
    for k in range(width):
        entry = -own[k] * inverse if abs(own[k]) > ROUNDING else 0.0
        own[k], line[k] = entry, entry
        norm += entry * entry
    old, new = t.basic[row], t.nonbasic[column]
    p.x[old] += change
    p.x[new] += change * inverse
    t.basic[row], t.nonbasic[column], t.position[new], t.position[old], t.weight[row] = new, old, row, column, norm
    p.reduced[new], p.reduced[old] = 0.0, 0.0
    if price != 0.0:
        for k in range(width):
            p.reduced[t.nonbasic[k]] += price * line[k]
    listed, factors, count = s.listed, s.sizes, np.uint64(0)
    for i in range(t.tally[ROWS]):
        listed[count], factors[count] = i, table[i, column]
        count += np.uint64((abs(table[i, column]) > ROUNDING) & (i != row))
    s.stats[1] += count
    s.stats[2] += count * width
    for c in range(count):
        i, factor = listed[c], factors[c]
        other, norm = table[i], 1.0
        other[column] = 0.0
        p.x[t.basic[i]] += factor * change * inverse
        for k in range(width):
            entry = other[k] + factor * line[k]
            other[k] = entry
            norm += entry * entry
        t.weight[i] = norm


@noinline
def pivot(p: Problem, t: Tableau, s: Scratch, row: int) -> bool:
    """Take a row's variable out of the basis, to the bound that it breaks. False if no column can replace it."""
    old = t.basic[row]
    rises = p.x[old] < p.lower[old]
    target, sign = (p.lower[old], 1.0) if rises else (p.upper[old], -1.0)
    column = _entering(p, t, s, _candidates(p, t, s, row, sign), abs(target - p.x[old]))
    if column < 0:
        return False
    new = t.nonbasic[column]
    price = p.reduced[new] if p.reduced[new] * sign * t.table[row, column] > 0.0 else 0.0
    _exchange(p, t, s, row, column, target - p.x[old], price)
    p.x[old], p.side[old], p.side[new] = target, AT_LOWER if rises else AT_UPPER, BASIC
    t.tally[PIVOTS] += 1
    t.last_used[old] = t.last_used[new] = t.tally[PIVOTS]
    return True
