"""The bounded dual simplex on the tableau, with steepest-edge pricing and bound flipping."""

from __future__ import annotations

import numpy as np

from stochc.backends.native.calls import inline, noinline
from stochc.backends.native.vectors import place_of_least
from stochc.backends.tableau.work import (
    ARTIFICIAL_BOUND,
    AT_LOWER,
    AT_UPPER,
    AT_ZERO,
    BASIC,
    COLUMNS,
    DUAL_TOLERANCE,
    FALLS,
    HIGH,
    LOW,
    PIVOT_TOLERANCE,
    PIVOTS,
    PRICE,
    PRIMAL_TOLERANCE,
    RISES,
    ROUNDING,
    ROWS,
    SPAN,
    VALUE,
    Problem,
    Scratch,
    Tableau,
)

FEASIBLE, UNFINISHED = -1, -2
_TIE = 1e-12  # reduced costs may overshoot zero by this much, for the sake of a larger pivot
_CANCELLED = 1e-9
_SPARSE = 8  # a pivot row with fewer than one entry in so many is applied entry by entry


@inline
def excess(value: float, low: float, high: float) -> float:
    """How far a value lies outside its bounds; 0 if that is within the tolerance."""
    beyond = max(low - value, value - high)
    return beyond if beyond > PRIMAL_TOLERANCE + 1e-12 * abs(value) else 0.0


@inline
def seat(p: Problem, j: int, tolerance: float) -> float:
    """Give a nonbasic variable the side that its reduced cost points to, and return its value there."""
    low, high, reduced = p.lower[j], p.upper[j], p.reduced[j]
    if abs(reduced) > (tolerance if high - low < np.inf else DUAL_TOLERANCE):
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
def _move(p: Problem, t: Tableau, column: int, value: float) -> None:
    """Set a nonbasic variable to a value on the side that it has been given, and let the basic ones follow."""
    j, values = t.nonbasic[column], t.rows[VALUE]
    change, p.x[j], span = value - p.x[j], value, p.upper[j] - p.lower[j]
    t.columns[SPAN, column] = span
    t.columns[RISES, column] = (span > 0.0) & (p.side[j] != AT_UPPER)
    t.columns[FALLS, column] = (span > 0.0) & (p.side[j] != AT_LOWER)
    if change != 0.0:
        t.last_used[j] = t.tally[PIVOTS]
        for i in range(t.tally[ROWS]):
            values[i] += change * t.table[i, column]


@inline
def _leaving(t: Tableau, s: Scratch) -> int:
    """The row whose variable is furthest outside its bounds, for the row's norm; -1 if none is."""
    values, lows, highs, nearness = t.rows[VALUE], t.rows[LOW], t.rows[HIGH], s.ratios
    nearness[0] = np.inf
    for i in range(t.tally[ROWS]):
        beyond = excess(values[i], lows[i], highs[i])
        nearness[i] = t.weight[i] / (beyond * beyond)
    row = place_of_least(nearness, t.tally[ROWS])
    return row if nearness[row] < np.inf else -1


@inline
def _candidates(t: Tableau, s: Scratch, row: int, sign: float) -> int:
    """List the columns that can move a row's variable the way of `sign`, with their entries' sizes and their ratios."""
    entries, rises, falls, gains, listed = t.table[row], t.columns[RISES], t.columns[FALLS], s.line, s.listed
    for column in range(t.tally[COLUMNS]):
        gains[column] = max(sign * entries[column] * rises[column], -sign * entries[column] * falls[column])
    count = np.uint64(0)
    for column in range(t.tally[COLUMNS]):
        listed[count] = column
        count += np.uint64(gains[column] > PIVOT_TOLERANCE)
    for c in range(count):
        entry = sign * entries[listed[c]]
        s.ratios[c], s.sizes[c] = abs(max(t.columns[PRICE, listed[c]] / entry, 0.0)), abs(entry)
    return int(np.int64(count))


@inline
def _entering(p: Problem, t: Tableau, s: Scratch, count: int, needed: float) -> int:
    """The ratio test, or -1. Variables whose whole range is not enough go to their other bound instead.

    Among those that tie within a tolerance, the largest entry is taken (Harris, 1973).
    """
    listed, ratios, sizes, others = s.listed, s.ratios, s.sizes, s.line
    while count > 0:
        nearest = place_of_least(ratios, count)
        reach = ratios[nearest] + _TIE / sizes[nearest]
        for c in range(count):
            others[c] = 1.0 / sizes[c] if ratios[c] <= reach else np.inf
        best = place_of_least(others, count)
        column = listed[best]
        needed -= sizes[best] * t.columns[SPAN, column]
        if needed <= PRIMAL_TOLERANCE:
            return int(column)
        j = t.nonbasic[column]
        p.side[j] = AT_UPPER if p.side[j] == AT_LOWER else AT_LOWER
        _move(p, t, column, p.upper[j] if p.side[j] == AT_UPPER else p.lower[j])
        count -= 1
        listed[best], ratios[best], sizes[best] = listed[count], ratios[count], sizes[count]
    return -1


@noinline
def _eliminate(t: Tableau, s: Scratch, row: int, column: int, step: float, price: float) -> None:
    """Gauss-Jordan on one entry, as its column's variable moves by `step`. That variable has this reduced cost."""
    width, table, line, prices, values = t.tally[COLUMNS], t.table, s.line, t.columns[PRICE], t.rows[VALUE]
    own, norm, nonzero = table[row], 1.0, 0
    inverse, own[column], prices[column] = 1.0 / own[column], -1.0, 0.0
    for k in range(width):
        entry = -own[k] * inverse if abs(own[k]) > ROUNDING else 0.0
        own[k], line[k] = entry, entry
        prices[k] += price * entry
        norm += entry * entry
        nonzero += entry != 0.0
    t.weight[row] = norm
    listed, factors, count = s.listed, s.sizes, np.uint64(0)
    for i in range(t.tally[ROWS]):
        listed[count], factors[count] = i, table[i, column]
        count += np.uint64((abs(table[i, column]) > ROUNDING) & (i != row))
    if nonzero * _SPARSE < width:
        places, found = s.places, np.uint64(0)
        for k in range(width):
            places[found], line[found] = k, own[k]
            found += np.uint64(own[k] != 0.0)
        for c in range(count):
            i, factor = listed[c], factors[c]
            other, norm = table[i], t.weight[i] - factor * factor
            other[column] = 0.0
            values[i] += factor * step
            for e in range(found):
                before = other[places[e]]
                entry = other[places[e]] = _sum(before, factor * line[e])
                norm += entry * entry - before * before
            t.weight[i] = max(norm, 1.0)
        return
    for c in range(count):
        i, factor = listed[c], factors[c]
        other, norm = table[i], 1.0
        other[column] = 0.0
        values[i] += factor * step
        for k in range(width):
            entry = other[k] = _sum(other[k], factor * line[k])
            norm += entry * entry
        t.weight[i] = norm


@inline
def _sum(a: float, b: float) -> float:
    """Exactly 0 where the terms cancel but for rounding, which would otherwise fill the tableau in."""
    total = a + b
    return total if abs(total) > _CANCELLED * abs(a) else 0.0


@inline
def _pivot(p: Problem, t: Tableau, s: Scratch, row: int) -> bool:
    """Take a row's variable out of the basis, to the bound that it breaks. False if no column can replace it."""
    values = t.rows[VALUE]
    rises = values[row] < t.rows[LOW, row]
    target, sign = (t.rows[LOW, row], 1.0) if rises else (t.rows[HIGH, row], -1.0)
    column = _entering(p, t, s, _candidates(t, s, row, sign), abs(target - values[row]))
    if column < 0:
        return False
    old, new, entry, price = t.basic[row], t.nonbasic[column], t.table[row, column], t.columns[PRICE, column]
    step = (target - values[row]) / entry
    _eliminate(t, s, row, column, step, price if price * sign * entry > 0.0 else 0.0)
    values[row], t.rows[LOW, row], t.rows[HIGH, row] = p.x[new] + step, p.lower[new], p.upper[new]
    t.basic[row], t.position[new], p.side[new], p.reduced[new] = new, row, BASIC, 0.0
    t.nonbasic[column], t.position[old], p.side[old], p.x[old] = old, column, AT_LOWER if rises else AT_UPPER, target
    _move(p, t, column, target)
    t.tally[PIVOTS] += 1
    t.last_used[old] = t.last_used[new] = t.tally[PIVOTS]
    return True


@noinline
def iterate(p: Problem, t: Tableau, s: Scratch, most: int, tolerance: float) -> int:
    """Make at most this many pivots. `FEASIBLE`, `UNFINISHED`, or a row that no column can bring within its bounds."""
    for i in range(t.tally[ROWS]):
        j = t.basic[i]
        t.rows[VALUE, i], t.rows[LOW, i], t.rows[HIGH, i] = p.x[j], p.lower[j], p.upper[j]
    for column in range(t.tally[COLUMNS]):
        t.columns[PRICE, column] = p.reduced[t.nonbasic[column]]
        _move(p, t, column, seat(p, t.nonbasic[column], tolerance))
    outcome = UNFINISHED
    for _ in range(most):
        row = _leaving(t, s)
        if row < 0 or not _pivot(p, t, s, row):
            outcome = row
            break
    for i in range(t.tally[ROWS]):
        p.x[t.basic[i]] = t.rows[VALUE, i]
    for column in range(t.tally[COLUMNS]):
        p.reduced[t.nonbasic[column]] = t.columns[PRICE, column]
    return outcome
