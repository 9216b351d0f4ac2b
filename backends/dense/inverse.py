"""The dense inverse of the basis: keeping it up to date, and solving with it."""

from __future__ import annotations

import numpy as np

from stochc.backends.dense.work import PIVOT_TOLERANCE, Work
from stochc.backends.native.calls import inline


@inline
def transform(k: Work, j: int) -> None:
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


@inline
def eliminate(k: Work, p: int) -> None:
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


@inline
def refresh(k: Work) -> None:
    """Recompute the inverse. A column that would make the basis singular is left out of it."""
    for i in range(k.m):
        for j in range(k.m):
            k.inverse[i, j] = 0.0
        k.inverse[i, i] = -1.0
        k.basis[i] = k.n + i
    for j in range(k.n):
        if k.is_basic[j] != 0.0:
            transform(k, j)
            p, largest = -1, PIVOT_TOLERANCE
            for i in range(k.m):
                if k.is_basic[k.basis[i]] == 0.0 and abs(k.column[i]) > largest:
                    p, largest = i, abs(k.column[i])
            if p < 0:
                k.is_basic[j] = 0.0
            else:
                eliminate(k, p)
                k.basis[p] = j
    for i in range(k.m):
        k.is_basic[k.basis[i]] = 1.0


@inline
def price(k: Work) -> None:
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


@inline
def find_residuals(k: Work) -> None:
    for i in range(k.m):
        total = -k.x[k.n + i]
        for e in range(k.row_start[i], k.row_start[i + 1]):
            total += k.entries[e] * k.x[k.column_of[e]]
        k.residual[i] = total


@inline
def absorb(k: Work) -> None:
    """Move the basic variables so that the rows' residuals vanish."""
    for p in range(k.m):
        row, total = k.inverse[p], 0.0
        for i in range(k.m):
            total += row[i] * k.residual[i]
        k.x[k.basis[p]] -= total
