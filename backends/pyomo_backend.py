"""The `pyomo` backend: any solver that Pyomo's `SolverFactory` knows, as `pyomo:NAME`.

A session keeps its model and changes only what differs in the next programme, so persistent solvers start warm.
"""

from __future__ import annotations

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from stochc.backends import base
from stochc.backends.base import Solution
from stochc.backends.bridge import HIGHS_OPTIONS, Bridge, Session, library, optimum
from stochc.backends.highs_threads import highs_threads
from stochc.base.arrays import Array
from stochc.base.errors import StochcError
from stochc.compiler.program import Program
from stochc.dsl.errors import SolverError

_NO_OPTIMUM = {"infeasible": base.INFEASIBLE, "unbounded": base.UNBOUNDED, "infeasibleOrUnbounded": base.UNBOUNDED}


class Pyomo(Bridge):
    name = "pyomo"

    def __init__(self) -> None:
        super().__init__()
        pyo = library("pyomo.environ")
        with _quiet():
            if self.solver not in pyo.SolverFactory and not pyo.SolverFactory(self.solver).available(False):
                raise StochcError(f"Pyomo knows no solver `{self.solver}`", "`pyomo help --solvers` lists them")
            if not pyo.SolverFactory(self.solver).available(False):
                hint = "install it, or leave out its name to use HiGHS"
                raise StochcError(f"Pyomo cannot find the solver `{self.solver}` on this machine", hint)

    def session(self) -> Session:
        return _Session(self.solver)


@contextmanager
def _quiet() -> Iterator[None]:
    """Pyomo logs to standard output, which belongs to the caller."""
    log = logging.getLogger("pyomo")
    level = log.level
    log.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        log.setLevel(level)


def linear(factors: Array, variables: Sequence[Any]) -> Any:
    """`factors @ variables` as a Pyomo expression."""
    from pyomo.core.expr import LinearExpression

    return LinearExpression(constant=0, linear_coefs=factors.tolist(), linear_vars=list(variables))


def relations(program: Program, x: Sequence[Any], rows: Array) -> Iterator[tuple[int, Any]]:
    """Each of the given rows as Pyomo takes a constraint, or None if it has no finite side."""
    _, _, _, row_lower, row_upper, entries, _ = program.split()
    starts = np.searchsorted(program.row_of, np.arange(program.rows + 1)).tolist()
    for row in rows.tolist():
        own, low, high = slice(starts[row], starts[row + 1]), _finite(row_lower[row]), _finite(row_upper[row])
        terms = [x[column] for column in program.column_of[own].tolist()]
        body = linear(entries[own], terms) if terms else linear(np.zeros(1), x[:1])
        yield row, None if low is None and high is None else (body, low) if low == high else (low, body, high)


def set_limits(program: Program, x: Sequence[Any], columns: Array) -> None:
    _, lower, upper, *_ = program.split()
    for column in columns.tolist():
        x[column].bounds = _finite(min(lower[column], upper[column])), _finite(upper[column])


def values(program: Program, x: Sequence[Any]) -> Array:
    """The variables' values. A solver leaves out those that appear nowhere, and they take any value within bounds."""
    _, lower, upper, *_ = program.split()
    found = np.array([each.value for each in x], float)
    idle = np.clip(
        0.0, np.where(program.integer, np.ceil(lower), lower), np.where(program.integer, np.floor(upper), upper)
    )
    return np.where(np.isnan(found), idle, found)


def _finite(number: Any) -> float | None:
    return float(number) if np.isfinite(number) else None


class _Session:
    def __init__(self, solver: str) -> None:
        self.pyo, self.name = library("pyomo.environ"), solver
        self.held: Program | None = None

    def __call__(self, program: Program) -> Solution:
        with _quiet():
            self._update(program)
            try:
                return self._solve(program)
            except Exception as error:  # each of Pyomo's solver interfaces has errors of its own
                self.held = None
                raise SolverError(f"Pyomo's `{self.name}` failed: {error}", hint="try another solver") from error

    def _solve(self, program: Program) -> Solution:
        model = self.model
        if hasattr(self.solver, "set_instance") and self.name.endswith("_persistent"):
            self.solver.set_instance(model)
        results = self.solver.solve(model, load_solutions=False)
        ending = str(results.solver.termination_condition)
        if ending not in ("optimal", "globallyOptimal", "locallyOptimal"):
            self.held = None
            return Solution(_NO_OPTIMUM.get(ending, base.FAILED))
        for each in self.x:
            each.value = None
        duals = None
        if not program.integer.any():
            model.dual.clear()
        model.solutions.load_from(results)
        if not program.integer.any() and (len(model.dual) or not len(model.row)):
            duals = np.zeros(program.rows)
            duals[list(model.row)] = [model.dual.get(row, 0.0) for row in model.row.values()]
        return optimum(program, values(program, self.x), duals)

    def _start(self, program: Program) -> None:
        pyo = self.pyo
        self.solver = pyo.SolverFactory(self.name)
        if "highs" in self.name:
            self.solver.options.update(HIGHS_OPTIONS | {"threads": highs_threads()})
        self.model = model = pyo.ConcreteModel()
        model.x = pyo.Var(range(program.columns), domain=lambda _, j: pyo.Integers if program.integer[j] else pyo.Reals)
        model.row = pyo.Constraint(pyo.Any)
        model.cost = pyo.Objective(expr=0)
        if not program.integer.any():
            model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
        self.x = list(model.x.values())

    def _update(self, program: Program) -> None:
        held, self.held = self.held, program.copy()
        if held is None or held.columns != program.columns or (held.integer != program.integer).any():
            self._start(program)
            priced, columns, rows = True, np.arange(program.columns), np.arange(program.rows)
        else:
            priced, columns, rows = _changes(held, program)
        model, cost = self.model, program.split().cost
        set_limits(program, self.x, columns)
        if priced:
            model.cost.set_value(linear(cost, self.x))
        for row in [row for row in model.row if row >= program.rows]:
            del model.row[row]
        for row, relation in relations(program, self.x, rows):
            if row in model.row:
                del model.row[row]
            if relation is not None:
                model.row[row] = relation


def _changes(old: Program, new: Program) -> tuple[bool, Array, Array]:
    """Whether any cost differs, the columns whose bounds do, and the rows that differ in any way or are new."""
    before, after, rows = old.split(), new.split(), min(old.rows, new.rows)
    columns = np.flatnonzero((before.lower != after.lower) | (before.upper != after.upper))
    changed = np.ones(new.rows, bool)
    changed[:rows] = (before.row_lower[:rows] != after.row_lower[:rows]) | (
        before.row_upper[:rows] != after.row_upper[:rows]
    )
    changed[:rows] |= np.diff((old.matrix()[:rows] != new.matrix()[:rows]).indptr) > 0
    return bool((before.cost != after.cost).any()), columns, np.flatnonzero(changed)
