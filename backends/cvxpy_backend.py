"""The `cvxpy` backend: any solver that CVXPY has installed, as `cvxpy:NAME`.

A session that meets the same matrix twice makes the costs, bounds and right sides parameters, so that CVXPY compiles
the problem once for all further outcomes and states.
"""

from __future__ import annotations

import operator
import warnings
from collections.abc import Callable, Sequence
from copy import deepcopy
from typing import Any, NamedTuple

import numpy as np

from stochc.backends import base
from stochc.backends.base import Backend, Solution
from stochc.backends.bridge import HIGHS_OPTIONS, Bridge, Session, library, optimum
from stochc.backends.highs_threads import highs_threads
from stochc.base.arrays import Array
from stochc.base.errors import StochcError, suggest
from stochc.compiler.program import Program, Stage
from stochc.dsl.errors import ModelError

# Cuts are only as true as the duals behind them, so first-order and conic solvers are held to tight tolerances.
_OPTIONS: dict[str, dict[str, Any]] = {
    "HIGHS": HIGHS_OPTIONS,
    "CLARABEL": {"tol_gap_abs": 1e-9, "tol_gap_rel": 1e-9, "tol_feas": 1e-9},
    "SCS": {"eps_abs": 1e-9, "eps_rel": 1e-9},
    "OSQP": {"eps_abs": 1e-9, "eps_rel": 1e-9, "max_iter": 1_000_000, "polishing": False},
    "SCIPY": {"scipy_options": {"mip_rel_gap": 1e-9}},
}
_NO_OPTIMUM = {"infeasible": base.INFEASIBLE, "unbounded": base.UNBOUNDED, "infeasible_or_unbounded": base.UNBOUNDED}
_MOST_PARAMETERS = 5_000  # beyond this, compiling with parameters costs more than it saves


class Cvxpy(Bridge):
    name = "cvxpy"

    def __init__(self) -> None:
        super().__init__()
        library("cvxpy")
        installed = library("cvxpy.reductions.solvers.defines").INSTALLED_SOLVERS
        if self.solver.upper() not in installed:
            hint = suggest(self.solver, [each.lower() for each in installed])
            raise StochcError(f"CVXPY has no solver `{self.solver}` installed", hint)

    def choose(self, stages: list[Stage]) -> Backend:
        able = library("cvxpy.reductions.solvers.defines").INSTALLED_MI_SOLVERS
        if self.solver.upper() not in able and any(stage.program.integer.any() for stage in stages):
            raise ModelError(f"the `{self.name}` backend cannot solve integer variables", hint="use --backend cvxpy")
        return self

    def session(self) -> Session:
        return _Session(self.solver.upper())


class _Group(NamedTuple):
    """The columns or rows that are fixed, bounded below, or bounded above. Each group is one CVXPY constraint."""

    of_rows: bool
    relation: Callable[[Any, Any], Any]


_GROUPS = [_Group(rows, relation) for rows in (False, True) for relation in (operator.eq, operator.ge, operator.le)]


class Formulation:
    """A programme in CVXPY: the vector `x`, its `cost` without the offset, and `constraints`.

    With `parametric`, `assign` takes the numbers of any programme of the same `pattern`.
    """

    def __init__(self, program: Program, parametric: bool = False) -> None:
        cp = library("cvxpy")
        integers = np.flatnonzero(program.integer)
        self.x = x = cp.Variable(program.columns, name="x", integer=(integers,) if len(integers) else False)
        self.masks, matrix = _masks(program), program.matrix()
        self.numbers: list[Any] = [
            cp.Parameter(len(each)) if parametric and len(each) else each for each in self._numbers(program)
        ]
        self.cost, self.groups = self.numbers[0] @ x, {}
        for group, mask, side in zip(_GROUPS, self.masks, self.numbers[1:]):
            if mask.any():
                body = matrix[np.flatnonzero(mask)] @ x if group.of_rows else x[np.flatnonzero(mask)]
                self.groups[group] = group.relation(body, side)
        self.constraints = list(self.groups.values())

    def _numbers(self, program: Program) -> list[Array]:
        cost, lower, upper, row_lower, row_upper, *_ = program.split()
        sides = (upper, lower, upper, row_upper, row_lower, row_upper)
        return [cost.copy(), *(side[mask] for side, mask in zip(sides, self.masks))]

    def assign(self, program: Program) -> None:
        for parameter, numbers in zip(self.numbers, self._numbers(program)):
            if len(numbers):
                parameter.value = numbers

    def duals(self) -> Array | None:
        """CVXPY's multipliers belong to `body - side` in `==` and `<=`, and to `side - body` in `>=`."""
        duals = np.zeros(len(self.masks[-1]))
        for group, mask in zip(_GROUPS, self.masks):
            if group.of_rows and group in self.groups:
                if self.groups[group].dual_value is None:
                    return None
                duals[mask] += (1 if group.relation is operator.ge else -1) * self.groups[group].dual_value
        return duals


def _masks(program: Program) -> Sequence[Array]:
    """The members of each of the `_GROUPS`."""
    _, lower, upper, row_lower, row_upper, *_ = program.split()
    masks = []
    for low, high in ((lower, upper), (row_lower, row_upper)):
        fixed = low >= high
        masks += [fixed, np.isfinite(low) & ~fixed, np.isfinite(high) & ~fixed]
    return masks


def _pattern(program: Program) -> list[bytes]:
    parts = (program.row_of, program.column_of, program.split().entries, program.integer, *_masks(program))
    return [part.tobytes() for part in parts]


class _Session:
    def __init__(self, solver: str) -> None:
        self.cp, self.solver = library("cvxpy"), solver
        self.pattern: list[bytes] = []
        self.parametric = False
        self.options = _OPTIONS.get(solver, {}) | ({"threads": highs_threads()} if solver == "HIGHS" else {})

    def __call__(self, program: Program) -> Solution:
        cp, pattern = self.cp, _pattern(program)
        again = pattern == self.pattern and program.columns + program.rows <= _MOST_PARAMETERS
        if not (again and self.parametric):
            self.form = Formulation(program, again)
            self.problem = cp.Problem(cp.Minimize(self.form.cost), self.form.constraints)
        self.pattern, self.parametric = pattern, again
        if again:
            self.form.assign(program)
        try:
            with warnings.catch_warnings(action="ignore"):
                self.problem.solve(solver=self.solver, warm_start=False, **deepcopy(self.options))
        except (cp.SolverError, ValueError):  # CVXPY raises the latter for a status that it does not know
            return Solution(base.FAILED)
        if self.problem.status != cp.OPTIMAL:
            return Solution(_NO_OPTIMUM.get(self.problem.status, base.FAILED))
        return optimum(program, self.form.x.value, None if program.integer.any() else self.form.duals())
