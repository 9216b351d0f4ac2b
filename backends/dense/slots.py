"""Find the cut that is broken most, and bring it into a slot."""

from __future__ import annotations

import numpy as np

from stochc.backends.dense.work import PRIMAL_TOLERANCE, Work, load_slot
from stochc.backends.native.calls import inline
from stochc.base.arrays import Array


@inline
def most_violated(k: Work, cuts: Array, count: int, scratch: Array) -> int:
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


@inline
def swap_in(k: Work, slots: Array, cuts: Array, cut: int) -> bool:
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
    load_slot(k, slots, s)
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
