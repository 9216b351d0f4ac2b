"""Passes over the whole problem: products with its matrix, and solves with the reference basis.

A cut's variable counts as basic in the reference basis.
"""

from __future__ import annotations

from stochc.backends.native.calls import inline, noinline
from stochc.backends.tableau.work import OUTSIDE, Problem, Reference, Scratch, Tableau
from stochc.base.arrays import Array


@inline
def first_slot(p: Problem) -> int:
    return len(p.x) - len(p.slots)


@noinline
def residuals(p: Problem, x: Array, out: Array) -> None:
    """`r - A @ x` for each of the stage's own rows."""
    logicals, row_of, column_of, entries = x[p.theta + 1 : first_slot(p)], p.row_of, p.column_of, p.entries
    for i in range(len(logicals)):
        out[i] = logicals[i]
    for e in range(len(entries)):
        out[row_of[e]] -= entries[e] * x[column_of[e]]


@inline
def cut_activity(p: Problem, slot: int, values: Array) -> float:
    """A slot's cut, at the `values` of its columns."""
    factors, total = p.slots[slot], 0.0
    for k in range(len(factors)):
        total += factors[k] * values[k]
    return total


@noinline
def values(p: Problem, ref: Reference, t: Tableau, s: Scratch, x: Array) -> None:
    """Put into `s.found` how far each basic variable of the reference must move for `x` to meet the rows; else 0."""
    found, v, by_row, target, source, factor = s.found, s.permuted, s.by_row, ref.target, ref.source, ref.factor
    residuals(p, x, by_row)
    for k in range(len(ref.rows)):
        v[k] = by_row[ref.rows[k]]
    for e in range(len(factor)):
        v[target[e]] -= factor[e] * v[source[e]]
    for j in range(len(found)):
        found[j] = 0.0
    for k in range(len(ref.rows)):
        found[ref.basic[k]] = v[k] * ref.scale[k]
    for k in range(len(p.cut_columns)):
        v[k] = x[p.cut_columns[k]] + found[p.cut_columns[k]]
    first = first_slot(p)
    for slot in range(len(p.slots)):
        if t.position[first + slot] != OUTSIDE:
            found[first + slot] = cut_activity(p, slot, v) - x[first + slot]


@noinline
def prices(p: Problem, ref: Reference, s: Scratch, costs: Array) -> None:
    """Turn `costs` into reduced costs, by the row multipliers that make those of the reference's basic variables 0."""
    v, duals, target, source, factor = s.permuted, s.by_row, ref.target, ref.source, ref.factor
    first, row_of, column_of, entries = first_slot(p), p.row_of, p.column_of, p.entries
    for slot in range(len(p.slots)):
        multiplier, factors = costs[first + slot], p.slots[slot]
        if multiplier != 0.0:
            costs[first + slot] = 0.0
            for k in range(len(factors)):
                costs[p.cut_columns[k]] += multiplier * factors[k]
    for k in range(len(ref.rows)):
        v[k] = costs[ref.basic[k]] * ref.scale[k]
    for e in range(len(factor) - 1, -1, -1):
        v[source[e]] -= factor[e] * v[target[e]]
    for k in range(len(ref.rows)):
        duals[ref.rows[k]] = v[k]
    logicals = costs[p.theta + 1 : first]
    for i in range(len(logicals)):
        logicals[i] += duals[i]
    for e in range(len(entries)):
        costs[column_of[e]] -= entries[e] * duals[row_of[e]]
