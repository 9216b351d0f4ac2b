"""The dense kernel's tolerances, and how its buffers are laid out."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from stochc.backends.native.calls import inline
from stochc.base.arrays import Array

ARTIFICIAL_BOUND = 1e7
PRIMAL_TOLERANCE = 1e-9
DUAL_TOLERANCE = 1e-9
PIVOT_TOLERANCE = 1e-9
# A problem that misses feasibility by less, as on the edge of a feasibility cut, is solved with that slack.
FEASIBILITY_SLACK = 1e-6
REFRESH_AFTER = 300  # pivots between recomputations of an inverse

# The entries of `sizes`.
COLUMNS, ROWS, SLOTS, INCOMING, OUTGOING, ENTRIES, VARYING, NEW_COSTS, NEW_MATRIX, LOADED, PIVOTS, SIZES = range(12)
# `sizes[NEW_MATRIX]`: which columns have entries that vary. Only a change to a basic column spoils the inverse.
NO_COLUMNS, STATE_COLUMNS, ANY_COLUMNS = range(3)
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


@inline
def views(sizes: Array, numbers: Array, pattern: Array, inverse: Array, basis: Array) -> Work:
    n, m, count = sizes[COLUMNS], sizes[ROWS], sizes[ENTRIES]
    w = n + m
    column_of = m + 1  # where each index array begins in `pattern`
    column_start = column_of + count
    row_of = column_start + n + 1
    entry_of = row_of + count
    outgoing = entry_of + count
    return Work(
        cost=numbers[:w],
        lower=numbers[w : 2 * w],
        upper=numbers[2 * w : 3 * w],
        x=numbers[3 * w : 4 * w],
        reduced=numbers[4 * w : 5 * w],
        rises=numbers[5 * w : 6 * w],
        falls=numbers[6 * w : 7 * w],
        is_basic=numbers[7 * w : 8 * w],
        pivot_row=numbers[8 * w : 9 * w],
        ratios=numbers[9 * w : 10 * w],
        duals=numbers[10 * w : 10 * w + m],
        column=numbers[11 * w : 11 * w + m],
        residual=numbers[12 * w : 12 * w + m],
        entries=numbers[VECTORS * w :],
        row_start=pattern[:column_of],
        column_of=pattern[column_of:column_start],
        column_start=pattern[column_start:row_of],
        row_of=pattern[row_of:entry_of],
        entry_of=pattern[entry_of:outgoing],
        outgoing=pattern[outgoing : outgoing + sizes[OUTGOING]],
        inverse=inverse,
        basis=basis,
        n=n,
        m=m,
    )


@inline
def start_cold(k: Work, slots: Array) -> None:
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


@inline
def load_slot(k: Work, slots: Array, s: int) -> None:
    """Write a slot's cut into its row: theta first, then the outgoing columns. A slot ends with its number."""
    row = k.m - slots.shape[0] + s
    k.lower[k.n + row] = slots[s, 0]
    first = k.row_start[row]
    for j in range(slots.shape[1] - 2):
        k.entries[first + j] = slots[s, j + 1]


@inline
def load_node(k: Work, slots: Array) -> None:
    for s in range(slots.shape[0]):
        load_slot(k, slots, s)
    for j in range(k.n + k.m):
        k.is_basic[j] = 0.0
    for i in range(k.m):
        k.is_basic[k.basis[i]] = 1.0
