"""Hold the working set's answer against the whole problem: widen the set where it fails, or certify it."""

from __future__ import annotations

import numpy as np

from stochc.backends.native.calls import inline, noinline
from stochc.backends.tableau.pivots import excess
from stochc.backends.tableau.whole import cut_activity, first_slot, prices, residuals, values
from stochc.backends.tableau.work import (
    ARTIFICIAL_BOUND,
    BASIC,
    COLUMNS,
    DUAL_TOLERANCE,
    OUTSIDE,
    PIVOT_TOLERANCE,
    PRIMAL_TOLERANCE,
    ROWS,
    Problem,
    Reference,
    Scratch,
    Tableau,
)
from stochc.backends.tableau.working_set import add_column, add_row, carry_across, carry_down, clear

_AT_ONCE = 24  # the most variables that one check brings in


@noinline
def update_values(p: Problem, ref: Reference, t: Tableau, s: Scratch) -> float:
    """Make the values meet the rows, and say how far the working set's were out, in tolerances.

    If that is over 1 they are corrected through the tableau, which leaves the basic variables outside it behind.
    """
    values(p, ref, t, s, p.x)
    found, error = s.found, 0.0
    for k in range(len(ref.basic)):
        j = ref.basic[k]
        p.x[j] += found[j] if t.position[j] == OUTSIDE else 0.0
    for k in range(t.tally[ROWS] + t.tally[COLUMNS]):
        j = t.basic[k] if k < t.tally[ROWS] else t.nonbasic[k - t.tally[ROWS]]
        error = max(error, abs(found[j]) / (0.5 * PRIMAL_TOLERANCE + 1e-12 * abs(p.x[j])))
    if error > 1.0:
        carry_down(t, s, found, s.by_row)
        for i in range(t.tally[ROWS]):
            p.x[t.basic[i]] += s.by_row[i]
    return error


@noinline
def update_prices(p: Problem, ref: Reference, t: Tableau, s: Scratch, tolerance: float) -> float:
    """Like `update_values`, for reduced costs. Leaves in `s.found` those that the row multipliers really give."""
    found, error = s.found, 0.0
    for j in range(len(found)):
        found[j] = p.cost[j]
    for k in range(t.tally[COLUMNS]):
        found[t.nonbasic[k]] -= p.reduced[t.nonbasic[k]]
    prices(p, ref, s, found)
    for k in range(t.tally[ROWS] + t.tally[COLUMNS]):
        j = t.basic[k] if k < t.tally[ROWS] else t.nonbasic[k - t.tally[ROWS]]
        error = max(error, abs(found[j]) / (0.5 * tolerance + 1e-12 * abs(p.reduced[j])))
    if error > 1.0:
        carry_across(t, found, s.ratios)
    for k in range(t.tally[COLUMNS]):
        j = t.nonbasic[k]
        found[j] += p.reduced[j]
        p.reduced[j] += s.ratios[k] if error > 1.0 else 0.0
    for j in range(len(found)):
        p.reduced[j] = found[j] if t.position[j] == OUTSIDE else p.reduced[j]
    return error


@noinline
def _add_best(p: Problem, ref: Reference, t: Tableau, s: Scratch, count: int, most: int) -> int:
    """Of this many listed variables, bring in those with the highest `s.sizes`."""
    for _ in range(min(count, most)):
        best = 0
        for c in range(count):
            best = c if s.sizes[c] > s.sizes[best] else best
        s.sizes[best] = -np.inf
        if ref.is_basic[s.listed[best]]:
            add_row(p, ref, t, s, s.listed[best])
        else:
            add_column(p, ref, t, s, s.listed[best])
    return count


@inline
def add_infeasible(p: Problem, ref: Reference, t: Tableau, s: Scratch) -> int:
    """Bring in basic variables that break their bounds, and count them."""
    count = 0
    for k in range(len(ref.basic)):
        j = ref.basic[k]
        beyond = excess(p.x[j], p.lower[j], p.upper[j])
        if beyond > 0.0 and t.position[j] == OUTSIDE:
            s.listed[count], s.sizes[count], count = j, beyond, count + 1
    return _add_best(p, ref, t, s, count, _AT_ONCE)


@inline
def _is_profitable(p: Problem, j: int, tolerance: float) -> bool:
    reduced = p.reduced[j]
    room = p.x[j] - p.lower[j] if reduced > 0.0 else p.upper[j] - p.x[j]
    return bool((room > 0.0) & (abs(reduced) > (tolerance if room < np.inf else DUAL_TOLERANCE)))


@inline
def add_profitable(p: Problem, ref: Reference, t: Tableau, s: Scratch, tolerance: float) -> int:
    """Bring in nonbasic variables that it would pay to move, and count them."""
    count = 0
    for j in range(first_slot(p)):
        count += _is_profitable(p, j, tolerance) & (t.position[j] == OUTSIDE) & (ref.is_basic[j] == 0)
    if count == 0:
        return 0
    count = 0
    for j in range(first_slot(p)):
        if _is_profitable(p, j, tolerance) and t.position[j] == OUTSIDE and ref.is_basic[j] == 0:
            s.listed[count], s.sizes[count], count = j, abs(p.reduced[j]), count + 1
    return _add_best(p, ref, t, s, count, _AT_ONCE)


@noinline
def add_helpful(p: Problem, ref: Reference, t: Tableau, s: Scratch, row: int) -> int:
    """Bring in the cheapest variables that could move a row's variable towards its bounds, and count all that could."""
    update_prices(p, ref, t, s, DUAL_TOLERANCE)
    stuck, slopes, own, count = t.basic[row], s.given, t.table[row], 0
    sign = 1.0 if p.x[stuck] < p.lower[stuck] else -1.0
    clear(slopes)
    slopes[stuck] = sign
    for k in range(t.tally[COLUMNS]):
        slopes[t.nonbasic[k]] = -sign * own[k]
    prices(p, ref, s, slopes)
    for j in range(first_slot(p)):
        if abs(slopes[j]) > PIVOT_TOLERANCE and t.position[j] == OUTSIDE and p.side[j] != BASIC:
            s.listed[count], s.sizes[count] = j, -p.reduced[j] / slopes[j]
            count += p.x[j] < p.upper[j] if slopes[j] > 0.0 else p.x[j] > p.lower[j]
    return _add_best(p, ref, t, s, count, _AT_ONCE // 4)


@noinline
def certify(p: Problem, t: Tableau, s: Scratch) -> float:
    """The dual bound of the reduced costs in `s.found`, if the values are feasible and cost as much; NaN otherwise."""
    first, reduced_costs = first_slot(p), s.found
    primal, dual, size, violations = 0.0, 0.0, 1.0, 0
    for slot in range(len(p.slots)):
        if t.position[first + slot] == OUTSIDE:
            p.x[first + slot], p.lower[first + slot] = 0.0, -np.inf
    for j in range(len(p.x)):
        x, low, high, reduced = p.x[j], p.lower[j], p.upper[j], reduced_costs[j]
        limit = low if reduced > 0.0 else high
        negligible = abs(reduced) <= 10 * DUAL_TOLERANCE
        dual += reduced * (x if negligible & (abs(limit) >= ARTIFICIAL_BOUND) else limit)
        primal += p.cost[j] * x
        size += abs(p.cost[j] * x) + 1e-3 * abs(reduced * x)
        violations += not max(low - x, x - high) <= 10 * PRIMAL_TOLERANCE + 1e-11 * abs(x)
    residuals(p, p.x, s.by_row)
    logicals = p.x[p.theta + 1 : first]
    for i in range(len(logicals)):
        violations += not abs(s.by_row[i]) <= 10 * PRIMAL_TOLERANCE + 1e-11 * abs(logicals[i])
    for k in range(len(p.cut_columns)):
        s.permuted[k] = p.x[p.cut_columns[k]]
    for slot in range(len(p.slots)):
        low = p.lower[first + slot]
        if low > -np.inf:
            violations += not cut_activity(p, slot, s.permuted) >= low - 10 * PRIMAL_TOLERANCE - 1e-11 * abs(low)
    return dual if violations == 0 and abs(primal - dual) <= 1e-8 + 1e-10 * size else np.nan
