"""A bounded dual simplex on a working set, and the loop that makes its answer the whole problem's.

From one problem of a large stage to the next, nearly all variables keep their status: flows and angles stay basic, and
most plants stay at a bound. Only the others, the *working set*, are in a dense tableau, where a pivot is cheap.

The rest keep the status that they have in one *reference basis*, whose sparse factors never change. Two solves with
those factors extend the working set's optimum to every variable. Any that then breaks a bound, or would pay to move,
joins the set, and the pivots go on. The same solves correct the rounding that the tableau has brought in. Cuts stay in
their pool, and take a row only while they are broken or nearly binding.

No answer rests on the tableau or the factors. `certify` works from the original numbers, and the value returned is the
dual bound, so a cut made from it is safe. Whatever is not certified, infeasibility included, is left to the caller.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from stochc.backends.base import FAILED, FIRST_SLOPE, FUTURE, OPTIMAL, STATUS, VALUE
from stochc.backends.native.calls import Floats1, Floats2, Floats3, Ints1, Places1, inline, kernel_entry, noinline
from stochc.backends.tableau.checks import (
    add_helpful,
    add_infeasible,
    add_profitable,
    certify,
    update_prices,
    update_values,
)
from stochc.backends.tableau.pivots import FEASIBLE, UNFINISHED, iterate, seat
from stochc.backends.tableau.pool import add_broken_cuts, release_cuts, start_scans
from stochc.backends.tableau.whole import first_slot
from stochc.backends.tableau.work import (
    BASIC,
    CORRECTIONS,
    DUAL_TOLERANCE,
    FULL,
    NODE,
    OUTSIDE,
    PIVOTS,
    ROWS,
    SPOILT,
    TIDIED,
    Problem,
    Reference,
    Scratch,
    Tableau,
)
from stochc.backends.tableau.working_set import remove_idle, restart
from stochc.base.arrays import Array

_MAX_ROUNDS = 400  # of checks on the whole problem
_MAX_CORRECTIONS = 8  # in a row
_PIVOTS_PER_SCAN = 300  # of the pool, if the working set is not feasible sooner
_PATIENCE = 5_000  # pivots for which an idle variable stays in the working set
_ROWS_PER_CORRECTION = 8  # a new tableau costs a pass for each row, and pays once corrections are this frequent


class Layout(NamedTuple):
    """`numbers` holds the problem's costs, bounds, entries and offset. An outcome sets those at `varying`."""

    numbers: Floats1
    varying: Ints1
    rebounded: Places1  # the variables whose bounds can change
    cut_order: Places1  # for each of the problem's cut columns, its row in a pool
    new_costs: int


@noinline
def _optimise(p: Problem, t: Tableau, s: Scratch, cuts: Array, count: int, order: Array, tolerance: float) -> int:
    """Pivot until the working set breaks no bound or cut. The outcome is as for `iterate`."""
    last = t.tally[PIVOTS] + 2_000 + 20 * t.tally[ROWS]
    for _ in range(2_000):
        outcome = iterate(p, t, s, _PIVOTS_PER_SCAN, tolerance)
        if outcome >= 0:
            return outcome
        added = add_broken_cuts(p, t, s, cuts, count, order)
        if added == 0 and outcome == FEASIBLE:
            return FEASIBLE
        if added < 0 or t.tally[PIVOTS] > last:
            break
    return UNFINISHED


@noinline
def _solve(p: Problem, ref: Reference, t: Tableau, s: Scratch, cuts: Array, count: int, order: Array) -> float:
    """The certified optimum; infinity if the problem seems infeasible; or else NaN."""
    update_values(p, ref, t, s)
    corrections, tolerance = 0, DUAL_TOLERANCE
    for _ in range(_MAX_ROUNDS):
        row = _optimise(p, t, s, cuts, count, order, tolerance)
        if row == UNFINISHED or t.tally[FULL] or corrections > _MAX_CORRECTIONS:
            break
        error = update_values(p, ref, t, s)
        if error <= 1.0 and row >= 0:
            if add_helpful(p, ref, t, s, row) == 0:
                return np.inf
        elif error <= 1.0 and add_infeasible(p, ref, t, s) == 0:
            error = update_prices(p, ref, t, s, tolerance)
            if error <= 1.0 and add_profitable(p, ref, t, s, tolerance) == 0:
                value = certify(p, t, s)
                if not np.isnan(value) or tolerance < DUAL_TOLERANCE:
                    return value
                tolerance *= 1e-3  # over a wide range, a reduced cost within the tolerance can still open a gap
        corrections = corrections + 1 if error > 1.0 else 0
        t.tally[CORRECTIONS] += error > 1.0
    return np.nan


@inline
def _write(p: Problem, t: Tableau, s: Scratch, incoming: int, out: Array) -> None:
    """The slopes, and as many as `out` has room for of the decisions, the rows' multipliers and the binding cuts."""
    columns, first = p.theta, first_slot(p)
    for j in range(incoming):
        out[j] = s.found[j]
    decisions, duals, binding = out[incoming:], out[incoming + columns :], out[incoming + first - 1 :]
    for j in range(min(len(decisions), columns)):
        decisions[j] = min(max(p.x[j], p.lower[j]), p.upper[j])
    for i in range(min(len(duals), first - columns - 1)):
        duals[i] = s.found[columns + 1 + i]
    for k in range(len(binding)):
        binding[k] = 0.0
    used = 0
    for j in range(first, len(p.x)):
        if t.position[j] != OUTSIDE and p.side[j] != BASIC and p.lower[j] > -np.inf and used < len(binding):
            binding[used], binding[used + 1], used = p.slot_cut[j - first], p.reduced[j], used + 2


@kernel_entry
def solve_batch(
    layout: Layout, p: Problem, ref: Reference, t: Tableau, s: Scratch, cuts: Floats3, counts: Ints1,
    states: Floats2, data: Floats2, nodes: Ints1, table: Floats2,
) -> int:  # fmt: skip
    """Fill a batch's table, and say how many problems are done: fewer than all if the tableau needs more room."""
    incoming, scanned = states.shape[1], -1
    for b in range(len(nodes)):
        node, out, value = nodes[b], table[b], np.nan
        for j in range(incoming):
            p.lower[j] = p.upper[j] = states[b, j]
        for v in range(len(layout.varying)):
            layout.numbers[layout.varying[v]] = data[b, v]
        if node != t.tally[NODE]:
            release_cuts(p, t)
            t.tally[NODE] = node
        if node != scanned:
            start_scans(p, s, cuts[node], counts[node])
            scanned = node
        if t.tally[PIVOTS] - t.tally[TIDIED] > _PATIENCE // 4:
            remove_idle(p, ref, t, _PATIENCE)
        for _ in range(2):
            afresh = t.tally[SPOILT] != 0 or t.tally[CORRECTIONS] > t.tally[ROWS] // _ROWS_PER_CORRECTION
            if afresh:
                restart(p, ref, t, s)
            for j in layout.rebounded:
                if p.side[j] != BASIC:
                    p.x[j] = seat(p, j, DUAL_TOLERANCE)
            if afresh or layout.new_costs:
                update_prices(p, ref, t, s, DUAL_TOLERANCE)
            value = np.nan if t.tally[FULL] else _solve(p, ref, t, s, cuts[node], counts[node], layout.cut_order)
            if t.tally[FULL]:
                return b
            if afresh or not np.isnan(value):
                break
            t.tally[SPOILT] = 1
        out[STATUS], out[VALUE] = OPTIMAL if value < np.inf else FAILED, value + layout.numbers[len(layout.numbers) - 1]
        out[FUTURE] = p.x[p.theta]
        _write(p, t, s, incoming, out[FIRST_SLOPE:])
    return len(nodes)
