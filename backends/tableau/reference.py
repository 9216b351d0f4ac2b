"""Find a stage's reference basis, and factorise it."""

from __future__ import annotations

from typing import Any

import highspy
import numpy as np

from stochc.backends.highs_model import Status, load
from stochc.backends.tableau.work import Reference
from stochc.base.arrays import Array
from stochc.compiler.presolve import Given
from stochc.compiler.program import Part, Program, Stage


def has_fixed_matrix(stage: Stage, given: Given) -> bool:
    """Whether only the entries of fixed columns vary, so that one factorisation serves for all outcomes."""
    part, place = stage.program.locate(stage.varying)
    return bool(np.isin(stage.program.column_of[place[part == Part.ENTRIES]], given.fixed).all())


def find_reference(program: Program, given: Given, variables: int) -> tuple[Reference, Array] | None:
    """An optimal basis of one problem, and the variables that are at their upper bounds.

    Implied columns are basic, and fixed ones are not. None if the problem has no optimum.
    """
    from scipy.sparse.linalg import spsolve

    n, matrix = program.columns, program.matrix()
    cost, lower, upper, row_lower, row_upper, _, _ = program.split()
    x = np.zeros(n)
    x[given.fixed] = lower[given.fixed]
    if len(given.implied):
        equations = matrix[given.rows]
        x[given.implied] = spsolve(equations[:, given.implied].tocsc(), row_lower[given.rows] - equations @ x)
    columns = np.setdiff1d(np.arange(n), np.append(given.fixed, given.implied))
    rows, activity = np.setdiff1d(np.arange(program.rows), given.rows), matrix @ x
    rest, sides = matrix[rows][:, columns].tocoo(), ((row_lower - activity)[rows], (row_upper - activity)[rows])
    model = load(Program.build(cost[columns], (lower[columns], upper[columns]), sides, (rest.row, rest.col, rest.data)))
    model.run()
    basis = model.getBasis()
    if model.getModelStatus() != Status.kOptimal or not basis.valid:
        return None
    statuses, names = (
        np.array([each.value for each in basis.col_status + basis.row_status]),
        np.append(columns, n + 1 + rows),
    )
    basic = np.append(given.implied, names[statuses == highspy.HighsBasisStatus.kBasic.value])
    reference = factorised(program, basic, variables)
    return None if reference is None else (reference, names[statuses == highspy.HighsBasisStatus.kUpper.value])


def factorised(program: Program, basic: Array, variables: int) -> Reference | None:
    """The reference with these basic variables; None if they make no basis."""
    from scipy.sparse import eye_array, hstack

    every = hstack([program.matrix(), np.zeros((program.rows, 1)), -eye_array(program.rows)], format="csc")
    every.eliminate_zeros()
    is_basic = np.arange(variables) > program.columns + program.rows
    is_basic[basic] = True
    try:
        return Reference(*_factors(every[:, basic], basic), is_basic.astype(np.int8))
    except (RuntimeError, ValueError):  # singular, or not square
        return None


def _factors(basis: Any, basic: Array) -> tuple[Array, Array, Array, Array, Array, Array]:
    """The first fields of a `Reference`."""
    from scipy.sparse.csgraph import maximum_bipartite_matching
    from scipy.sparse.linalg import splu

    # With no zero on the diagonal, a symmetric ordering fills in far less than one of the columns alone.
    matched = maximum_bipartite_matching(basis.tocsr(), "column")
    if (matched < 0).any():
        raise ValueError("no basis")
    lu = splu(basis[:, matched], "MMD_AT_PLUS_A", 0.01, options={"SymmetricMode": True})
    lower, upper = lu.L.tocoo(), lu.U.tocoo()
    if np.abs(lu.U.diagonal()).min() < 1e-9:
        raise ValueError("nearly singular")
    scale = 1 / lu.U.diagonal()
    below, above = (
        (lower.row > lower.col) & (lower.data != 0),
        np.flatnonzero((upper.row < upper.col) & (upper.data != 0))[::-1],
    )
    target, source = np.append(lower.row[below], upper.row[above]), np.append(lower.col[below], upper.col[above])
    factor = np.append(lower.data[below], (upper.data * scale[upper.col])[above])
    basic, rows, target, source = (
        each.astype(np.uint32)
        for each in (basic[matched][np.argsort(lu.perm_c)], np.argsort(lu.perm_r), target, source)
    )
    return basic, rows, target, source, factor, scale
