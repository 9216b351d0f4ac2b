"""One step of the bounded dual simplex, with bound flipping."""

from __future__ import annotations

import numpy as np

from stochc.backends.dense.inverse import absorb, eliminate, find_residuals, transform
from stochc.backends.dense.work import ARTIFICIAL_BOUND, DUAL_TOLERANCE, PIVOT_TOLERANCE, PRIMAL_TOLERANCE, Work
from stochc.backends.native.calls import inline
from stochc.backends.native.vectors import place_of_least


@inline
def place(k: Work) -> None:
    """Put each nonbasic variable where its reduced cost points, and solve for the basic ones."""
    for j in range(k.n + k.m):
        low, high, reduced = k.lower[j], k.upper[j], k.reduced[j]
        cheap, dear = reduced < -DUAL_TOLERANCE, reduced > DUAL_TOLERANCE
        no_low, no_high = low == -np.inf, high == np.inf
        up = cheap | ((not dear) & (not no_high) & ((k.falls[j] != 0.0) | no_low))
        free = no_low & no_high & (not cheap) & (not dear)
        moves = (k.is_basic[j] == 0.0) & (low != high)
        at = (ARTIFICIAL_BOUND if no_high else high) if up else (-ARTIFICIAL_BOUND if no_low else low)
        k.x[j] = 0.0 if free | (k.is_basic[j] != 0.0) else at
        k.rises[j] = 1.0 if moves & (not up) else 0.0
        k.falls[j] = 1.0 if moves & (up | free) else 0.0
    find_residuals(k)
    absorb(k)


@inline
def leaving(k: Work) -> int:
    """The position of the basic variable that is furthest outside its bounds, by steepest edge; -1 if none is."""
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


@inline
def _gather(k: Work, p: int, sign: float) -> None:
    """Compute row p of the tableau, times `sign`, and each variable's ratio: infinite if it cannot enter."""
    row = k.inverse[p]
    for j in range(k.n):
        k.pivot_row[j] = 0.0
    for i in range(k.m):
        factor = sign * row[i]
        k.pivot_row[k.n + i] = -factor
        if abs(factor) > 1e-14:
            for e in range(k.row_start[i], k.row_start[i + 1]):
                k.pivot_row[k.column_of[e]] += factor * k.entries[e]
    for j in range(k.n + k.m):
        entry = k.pivot_row[j]
        gain, ratio = max(entry * k.rises[j], -entry * k.falls[j]), abs(max(k.reduced[j] / entry, 0.0))
        k.ratios[j] = ratio if gain > PIVOT_TOLERANCE else np.inf


@inline
def _entering(k: Work, excess: float) -> int:
    """The ratio test. Variables passed on the way flip to their other bound, and `residual` takes their effect."""
    for i in range(k.m):
        k.residual[i] = 0.0
    while True:
        j = place_of_least(k.ratios, k.n + k.m)
        if not k.ratios[j] < np.inf:
            return -1
        size, span = abs(k.pivot_row[j]), k.upper[j] - k.lower[j]
        if excess - size * span <= PRIMAL_TOLERANCE:
            return _steadiest(k, j)
        excess -= size * span
        rose = k.rises[j] != 0.0
        k.x[j] = k.upper[j] if rose else k.lower[j]
        k.rises[j], k.falls[j], k.ratios[j] = k.falls[j], k.rises[j], np.inf
        _shift(k, j, span if rose else -span)


@inline
def _steadiest(k: Work, j: int) -> int:
    """Variable j, or one that nearly ties with it in the ratio test and has a far larger pivot."""
    size, better = abs(k.pivot_row[j]), 0
    reach = k.ratios[j] + 0.5 * DUAL_TOLERANCE / max(size, 1e-3)
    for other in range(k.n + k.m):
        better += (k.ratios[other] <= reach) & (abs(k.pivot_row[other]) > 10.0 * size)
    for other in range(k.n + k.m if better else 0):
        if k.ratios[other] <= reach and abs(k.pivot_row[other]) > 10.0 * size:
            j, size = other, abs(k.pivot_row[other])
    return j


@inline
def _shift(k: Work, j: int, change: float) -> None:
    if j >= k.n:
        k.residual[j - k.n] -= change
    else:
        for e in range(k.column_start[j], k.column_start[j + 1]):
            k.residual[k.row_of[e]] += change * k.entries[k.entry_of[e]]


@inline
def pivot(k: Work, p: int) -> bool:
    """Take the variable at position p out of the basis. False if nothing can replace it."""
    old = k.basis[p]
    above = k.x[old] > k.upper[old]
    target, sign = (k.upper[old], 1.0) if above else (k.lower[old], -1.0)
    _gather(k, p, sign)
    new = _entering(k, abs(k.x[old] - target))
    if new < 0:
        return False
    for i in range(k.m):
        if k.residual[i] != 0.0:
            for q in range(k.m):
                k.x[k.basis[q]] -= k.inverse[q, i] * k.residual[i]
    transform(k, new)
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
    eliminate(k, p)
    k.basis[p] = new
    moves = k.lower[old] != k.upper[old]
    k.is_basic[new], k.rises[new], k.falls[new] = 1.0, 0.0, 0.0
    k.is_basic[old], k.rises[old], k.falls[old] = (
        0.0,
        1.0 if moves and not above else 0.0,
        1.0 if moves and above else 0.0,
    )
    return True
