"""A bounded dual simplex with bound flipping, on a dense inverse of the basis, and the certificate of its answers.

The problem is `min cost @ x` with `A @ x - r = 0` and bounds on `x` and `r`. Variables are the stage's columns, then
theta, then one `r` for each row. The last rows are slots: cuts stay outside in their pool, and a violated one replaces
the cut in a slot that is slack. Every node has its own basis, inverse and slots.

Any basis is dual feasible once each nonbasic variable sits at the bound that its reduced cost points to; where that
bound is infinite, `ARTIFICIAL_BOUND` stands in for it. So one method serves for changes to costs, bounds and
coefficients alike.

No answer rests on the inverse being right. `certify` works from the original numbers: it checks the decisions
against every bound, and recomputes the dual bound from the row multipliers, which is valid by weak duality whatever
they are. The two values must agree. The value returned is the dual bound, so a cut made from it is safe.
Infeasibility is proved likewise, by `farkas_certificate`.
"""

from __future__ import annotations

import numpy as np

from stochc.backends.base import FAILED, FIRST_SLOPE, FUTURE, INFEASIBLE, OPTIMAL, STATUS, VALUE
from stochc.backends.dense.certificate import certify, farkas_certificate
from stochc.backends.dense.inverse import price, refresh
from stochc.backends.dense.pivots import leaving, pivot, place
from stochc.backends.dense.slots import most_violated, swap_in
from stochc.backends.dense.work import (
    ANY_COLUMNS,
    FEASIBILITY_SLACK,
    INCOMING,
    LOADED,
    NEW_COSTS,
    NEW_MATRIX,
    PIVOTS,
    REFRESH_AFTER,
    ROWS,
    VARYING,
    Work,
    load_node,
    start_cold,
    views,
)
from stochc.backends.native.calls import Floats1, Floats2, Floats3, Ints1, Places1, Places2, inline, kernel_entry
from stochc.base.arrays import Array

_GAVE_UP, _DEAD_END = -1, -2
_AS_IT_STANDS, _POLISHED, _FRESH_INVERSE, _FROM_COLD = range(4)  # the attempts at one problem


@inline
def _optimise(k: Work, slots: Array, cuts: Array, count: int, scratch: Array) -> int:
    """Pivot until no bound or cut is broken. The number of pivots, `_GAVE_UP`, or `_DEAD_END - row`."""
    place(k)
    pivots = 0
    for _ in range(200 + 20 * k.m):
        p = leaving(k)
        if p >= 0:
            if not pivot(k, p):
                return _DEAD_END - p
            pivots += 1
            continue
        cut = most_violated(k, cuts, count, scratch)
        if cut < 0:
            return pivots
        if not swap_in(k, slots, cuts, cut):
            return _GAVE_UP
    return _GAVE_UP


@inline
def _write_details(k: Work, slots: Array, out: Array) -> None:
    """As many as `out` has room for: the decisions, the rows' multipliers, and each slot's cut and multiplier."""
    columns, rows = k.n - 1, k.m - len(slots)
    for j in range(min(len(out), columns)):
        out[j] = min(max(k.x[j], k.lower[j]), k.upper[j])
    for i in range(min(len(out) - columns, rows)):
        out[columns + i] = k.duals[i]
    for s in range((len(out) - columns - rows) // 2):
        out[columns + rows + 2 * s], out[columns + rows + 2 * s + 1] = slots[s, slots.shape[1] - 1], k.duals[rows + s]


@kernel_entry
def solve_batch(
    sizes: Ints1, numbers: Floats1, pattern: Places1, inverses: Floats3, bases: Places2, slots: Floats3,
    scratch: Floats1, cuts: Floats3, counts: Ints1, states: Floats2, data: Floats2, nodes: Ints1, table: Floats2,
    shards: int, shard: int,
) -> int:  # fmt: skip
    """Fill a shard of a batch's table, and return how many problems are proved infeasible or are uncertified.

    Where there are several shards, each starts cold.
    `bases[node]` is the node's basis, then the pivots since its inverse was computed, then whether it has been used.
    """
    m, incoming, failures = sizes[ROWS], sizes[INCOMING], 0
    positions = pattern[len(pattern) - sizes[VARYING] :]
    for node in range(len(bases) if shards > 1 else 0):
        bases[node, m + 1] = 0
    for b in range(len(nodes) * shard // shards, len(nodes) * (shard + 1) // shards):
        node = nodes[b]
        basis, own = bases[node], slots[node]
        k = views(sizes, numbers, pattern, inverses[node], basis)
        state, outcome, out = states[b if len(states) > 1 else 0], data[b], table[b]
        for j in range(incoming):
            k.lower[j] = k.upper[j] = state[j]
        for v in range(len(positions)):
            numbers[positions[v]] = outcome[v]
        value, shortfall, eased, low, high = np.nan, 0.0, -1, 0.0, 0.0
        for attempt in range(_FROM_COLD + 1):
            cold = attempt == _FROM_COLD or basis[m + 1] == 0
            if cold:
                start_cold(k, own)
                basis[m], basis[m + 1] = 0, 1
            moved = cold or sizes[LOADED] != node
            if moved:
                load_node(k, own)
                sizes[LOADED] = node
            stale = not cold and (
                attempt == _FRESH_INVERSE or sizes[NEW_MATRIX] == ANY_COLUMNS or basis[m] > REFRESH_AFTER
            )
            if stale:
                refresh(k)
                basis[m] = 0
            if moved or stale or attempt >= _POLISHED or sizes[NEW_COSTS] != 0 or sizes[NEW_MATRIX] != 0:
                price(k)
            pivots = _optimise(k, own, cuts[node], counts[node], scratch)
            if pivots >= 0:
                basis[m] += pivots
                sizes[PIVOTS] += pivots
                value = certify(k)
                if not np.isnan(value):
                    break
            elif pivots <= _DEAD_END:
                shortfall = farkas_certificate(k)
                if shortfall > 0.0:
                    break
                if -FEASIBILITY_SLACK < shortfall < 0.0 and eased < 0:
                    eased = basis[_DEAD_END - pivots]
                    low, high = k.lower[eased], k.upper[eased]
                    k.lower[eased], k.upper[eased] = low + shortfall, high - shortfall
        if eased >= 0:
            k.lower[eased], k.upper[eased], sizes[LOADED] = low, high, -1
        if shortfall > 0.0:
            out[STATUS], out[VALUE], out[FUTURE] = INFEASIBLE, shortfall, np.nan
            for j in range(incoming):
                out[FIRST_SLOPE + j] = -k.pivot_row[j]
            for i in range(m):
                k.duals[i] = -k.pivot_row[k.n + i]
            _write_details(k, own, out[FIRST_SLOPE + incoming :])
            failures += 1
            continue
        if np.isnan(value):
            out[STATUS], basis[m + 1] = FAILED, 0
            failures += 1
            continue
        out[STATUS], out[VALUE], out[FUTURE] = OPTIMAL, value + numbers[len(numbers) - 1], k.x[k.n - 1]
        for j in range(incoming):
            out[FIRST_SLOPE + j] = k.reduced[j]
        _write_details(k, own, out[FIRST_SLOPE + incoming :])
    return failures
