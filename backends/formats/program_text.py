"""One programme as the text of an MPS or LP file, in the forms that CBC, GLPK and HiGHS all read alike.

Readers disagree on the sign of an MPS objective's constant, and GLPK has none in LP files, so the constant is the cost
of a column that is fixed at 1. GLPK refuses OBJSENSE and CBC ignores it, so an MPS file always minimises.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from stochc.base.arrays import Array
from stochc.compiler.program import Program

NEGATED = "* The model maximises. This file minimises the negative of its objective, so the optimum changes sign."
OBJECTIVE = "obj"
_TERMS_IN_A_LINE = 2  # LP readers limit a line to some 500 characters


def with_constant_column(program: Program) -> Program:
    """The programme with its offset as the cost of a new last column, if it has one."""
    if program.data[-1] == 0:
        return program
    one, nothing = np.ones(1), np.zeros(0)
    extended = program.extended(program.data[-1:], (one, one), (nothing, nothing), (nothing, nothing, nothing))
    extended.data[-1] = 0.0
    return extended


def mps_lines(program: Program, columns: Sequence[str], rows: Sequence[str], negated: bool) -> Iterator[str]:
    """The free layout. Rows that have no finite side are left out."""
    cost, lower, upper, row_lower, row_upper, entries, _ = program.split()
    kept = np.isfinite(row_lower) | np.isfinite(row_upper)
    kinds = np.select([row_lower == row_upper, np.isfinite(row_lower)], ["E", "G"], "L")
    yield from [NEGATED] * negated + ["NAME stochc FREE", "ROWS", f" N {OBJECTIVE}"]
    yield from (f" {kinds[i]} {rows[i]}" for i in np.flatnonzero(kept).tolist())
    yield "COLUMNS"
    used = np.flatnonzero(kept[program.row_of] & (entries != 0))
    used = used[np.argsort(program.column_of[used], kind="stable")]
    edges = np.searchsorted(program.column_of[used], np.arange(program.columns + 1)).tolist()
    pairs = list(zip(program.row_of[used].tolist(), entries[used].tolist()))
    for j, (name, price, integer) in enumerate(zip(columns, cost.tolist(), program.integer.tolist())):
        yield from [" MARKER 'MARKER' 'INTORG'"] * integer
        yield from [f" {name} {OBJECTIVE} {price + 0.0!r}"] * (price != 0 or edges[j] == edges[j + 1])
        yield from (f" {name} {rows[i]} {value!r}" for i, value in pairs[edges[j] : edges[j + 1]])
        yield from [" MARKER 'MARKER' 'INTEND'"] * integer
    sides = np.where(np.isfinite(row_lower), row_lower, row_upper)
    yield "RHS"
    yield from (f" RHS {rows[i]} {_number(sides[i])}" for i in np.flatnonzero(kept & (sides != 0)).tolist())
    if len(ranged := np.flatnonzero((kinds == "G") & np.isfinite(row_upper))):
        yield "RANGES"
        yield from (f" RANGE {rows[i]} {_number(row_upper[i] - row_lower[i])}" for i in ranged.tolist())
    yield "BOUNDS"
    for name, low, high, integer in zip(columns, lower.tolist(), upper.tolist(), program.integer.tolist()):
        yield from _mps_bounds(name, low, high, integer)
    yield "ENDATA"


def _mps_bounds(name: str, low: float, high: float, integer: bool) -> list[str]:
    """Readers differ on the defaults of an integer column, and of one with a negative upper bound: give both."""
    if low == high:
        return [f" FX BOUND {name} {_number(low)}"]
    if low == -np.inf and high == np.inf:
        return [f" FR BOUND {name}"]
    below = f" MI BOUND {name}" if low == -np.inf else f" LO BOUND {name} {_number(low)}"
    above = f" PL BOUND {name}" if high == np.inf else f" UP BOUND {name} {_number(high)}"
    return [below] * (low != 0 or high < 0 or integer) + [above] * (high < np.inf or integer)


def lp_lines(program: Program, columns: Sequence[str], rows: Sequence[str], maximise: bool) -> Iterator[str]:
    """CPLEX's LP format. A row with two sides becomes two, and the second's name ends in `.upper`."""
    cost, lower, upper, row_lower, row_upper, entries, _ = program.split()
    kept = np.isfinite(row_lower) | np.isfinite(row_upper)
    used = np.flatnonzero(kept[program.row_of] & (entries != 0))
    listed = np.flatnonzero((cost != 0) | (np.bincount(program.column_of[used], minlength=program.columns) == 0))
    yield from ("Maximize" if maximise else "Minimize", f" {OBJECTIVE}:")
    yield from _terms(columns, listed, cost[listed])
    yield "Subject To"
    edges = np.searchsorted(program.row_of[used], np.arange(program.rows + 1))
    for i in np.flatnonzero(kept).tolist():
        own, low, high = used[edges[i] : edges[i + 1]], row_lower[i], row_upper[i]
        sides = (
            [("=", low)] if low == high else [(">=", low)] * bool(low > -np.inf) + [("<=", high)] * bool(high < np.inf)
        )
        for name, (sense, side) in zip((rows[i], f"{rows[i]}.upper"), sides):
            yield f" {name}:"
            yield from _terms(columns, program.column_of[own], entries[own])
            yield f"  {sense} {_number(side)}"
    if not kept.any():  # GLPK wants a row
        yield f" none: 0 {columns[0]} = 0"
    yield "Bounds"
    for name, low, high in zip(columns, lower.tolist(), upper.tolist()):
        if low == -np.inf and high == np.inf:
            yield f" {name} free"
        elif high < np.inf:
            yield f" {_number(low)} <= {name} <= {_number(high)}"
        elif low != 0:
            yield f" {name} >= {_number(low)}"
    if program.integer.any():
        yield "Generals"
        yield from (f" {columns[j]}" for j in np.flatnonzero(program.integer).tolist())
    yield "End"


def _terms(columns: Sequence[str], numbers: Array, factors: Array) -> Iterator[str]:
    terms = [f"{'-' if k < 0 else '+'} {abs(k)!r} {columns[j]}" for j, k in zip(numbers.tolist(), factors.tolist())]
    terms = terms or [f"0 {columns[0]}"]
    for begin in range(0, len(terms), _TERMS_IN_A_LINE):
        yield "  " + " ".join(terms[begin : begin + _TERMS_IN_A_LINE])


def _number(value: float) -> str:
    return repr(float(value) + 0.0)
