"""Find the cuts that the decisions break, and give them rows of the tableau."""

from __future__ import annotations

import numpy as np

from stochc.backends.cuts import INTERCEPT, THETA
from stochc.backends.native.calls import inline, noinline
from stochc.backends.tableau.whole import first_slot
from stochc.backends.tableau.work import BASIC, COLUMNS, OUTSIDE, PRIMAL_TOLERANCE, ROWS, Problem, Scratch, Tableau
from stochc.backends.tableau.working_set import append_row, has_room, remove_row
from stochc.base.arrays import Array

SLACK_CUTS = 20  # that keep their rows, since they may soon bind again
_AT_ONCE = 2
_INFINITY_BITS = 0x7FF0000000000000


@inline
def start_scans(p: Problem, s: Scratch, cuts: Array, count: int) -> None:
    for c in range(count):
        s.heights[c] = cuts[INTERCEPT, c]
    for k in range(len(s.scanned_at)):
        s.scanned_at[k] = 0.0


@noinline
def _scan(p: Problem, s: Scratch, cuts: Array, count: int, order: Array) -> None:
    """Bring `s.heights`, by how much each cut is broken, up to date. Only the states that have moved cost time.

    Rounding grows with the distance travelled, which ends `s.scanned_at`. Once that is long, the sums start afresh.
    """
    width, size, distance = len(p.cut_columns), 1.0, 0.0
    for k in range(width):
        size += abs(p.x[p.cut_columns[k]])
        distance += abs(p.x[p.cut_columns[k]] - s.scanned_at[k])
    s.scanned_at[width] += distance
    if not s.scanned_at[width] < 100 * size:
        start_scans(p, s, cuts, count)
        s.scanned_at[width] = size
    moved, changes, heights, found = s.listed, s.ratios, s.heights, 0
    for k in range(len(p.cut_columns)):
        value = p.x[p.cut_columns[k]]
        if value != s.scanned_at[k]:
            moved[found], changes[found] = order[k], (value - s.scanned_at[k]) * (-1.0 if k == 0 else 1.0)
            s.scanned_at[k], found = value, found + 1
    for k in range(0, found - 3, 4):
        a, b, d, e = cuts[moved[k]], cuts[moved[k + 1]], cuts[moved[k + 2]], cuts[moved[k + 3]]
        xa, xb, xd, xe = changes[k], changes[k + 1], changes[k + 2], changes[k + 3]
        for c in range(count):
            heights[c] += xa * a[c] + xb * b[c] + xd * d[c] + xe * e[c]
    for k in range(found - found % 4, found):
        a, xa = cuts[moved[k]], changes[k]
        for c in range(count):
            heights[c] += xa * a[c]


@inline
def _free_slot(p: Problem, t: Tableau) -> int:
    """An empty slot. Once `SLACK_CUTS` are slack, the one with the most slack makes way. -1 if there is none."""
    first, empty, loosest, most, slack_cuts = first_slot(p), -1, -1, -np.inf, 0
    for slot in range(len(p.slots)):
        j = first + slot
        if t.position[j] == OUTSIDE:
            empty = slot
        elif p.side[j] == BASIC:
            slack_cuts += 1
            if p.x[j] - p.lower[j] > most:
                loosest, most = slot, p.x[j] - p.lower[j]
    if empty >= 0 and (slack_cuts < SLACK_CUTS or most < 0.0):
        return empty
    if loosest >= 0:
        remove_row(t, t.position[first + loosest])
    return loosest


@inline
def _bring_in(p: Problem, t: Tableau, s: Scratch, cuts: Array, order: Array, cut: int) -> bool:
    slot = _free_slot(p, t)
    if slot < 0 or not has_room(t, 1, 0):
        return False
    j, factors, activity = first_slot(p) + slot, p.slots[slot], 0.0
    for k in range(len(factors)):
        factors[k] = cuts[THETA, cut] if k == 0 else -cuts[order[k], cut]
        activity += factors[k] * p.x[p.cut_columns[k]]
    p.x[j], p.lower[j], p.reduced[j], p.side[j], p.slot_cut[slot] = activity, cuts[INTERCEPT, cut], 0.0, BASIC, cut
    for i in range(t.tally[ROWS]):
        s.given[t.basic[i]] = 0.0
    for k in range(t.tally[COLUMNS]):
        s.given[t.nonbasic[k]] = 0.0
    for k in range(1 + p.decided):
        s.given[p.cut_columns[k]] += factors[k]
    append_row(t, j, s.given)
    return True


@noinline
def add_broken_cuts(p: Problem, t: Tableau, s: Scratch, cuts: Array, count: int, order: Array) -> int:
    """Bring in the few cuts that are broken most, and say how many; -1 if there is no room.

    `order[k]` is the row of `cuts` that goes with `p.cut_columns[k]`.
    """
    _scan(p, s, cuts, count, order)
    heights, theta, added = s.heights, abs(p.x[p.theta]), 0
    bits, ceiling = heights.view(np.int64), _INFINITY_BITS  # positive doubles are ordered like their bits
    while added < _AT_ONCE:
        top = 0
        for c in range(count):
            top = max(top, bits[c] if bits[c] < ceiling else 0)
        worst = -1
        for c in range(count):
            worst = max(worst, c if bits[c] == top else -1)
        if worst < 0 or heights[worst] <= 4 * PRIMAL_TOLERANCE + 1e-11 * (theta + abs(cuts[INTERCEPT, worst])):
            break
        ceiling = top
        if not _is_held(p, t, worst):
            if not _bring_in(p, t, s, cuts, order, worst):
                return -1
            added += 1
    return added


@inline
def _is_held(p: Problem, t: Tableau, cut: int) -> bool:
    first, held = first_slot(p), False
    for slot in range(len(p.slots)):
        held |= (p.slot_cut[slot] == cut) & (t.position[first + slot] != OUTSIDE) & (p.lower[first + slot] > -np.inf)
    return held


@noinline
def release_cuts(p: Problem, t: Tableau) -> None:
    """Let go of the cuts that are held. One that binds loses its bound, so that the next pivots make it slack."""
    for j in range(first_slot(p), len(p.x)):
        if t.position[j] != OUTSIDE:
            p.lower[j] = -np.inf
            if p.side[j] == BASIC:
                remove_row(t, t.position[j])
