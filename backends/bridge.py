"""What the backends share that reach a solver through a modelling library."""

from __future__ import annotations

import threading
from abc import abstractmethod
from collections.abc import Callable
from importlib import import_module
from typing import Any, ClassVar

import numpy as np

from stochc.backends import base
from stochc.backends.base import Backend, Capabilities, OneByOne, Solution, StageSolver
from stochc.backends.cuts import Cuts
from stochc.base.errors import StochcError
from stochc.compiler.program import Program, Stage
from stochc.dsl.errors import SolverError

Session = Callable[[Program], Solution]
"""Solves programmes one after another, and may keep the library's model of the last one to save work on the next."""

HIGHS_OPTIONS = {
    "mip_rel_gap": 1e-9, "mip_abs_gap": 1e-9, "mip_feasibility_tolerance": 1e-7,
    "primal_feasibility_tolerance": 1e-8, "dual_feasibility_tolerance": 1e-8, "small_matrix_value": 1e-12,
}  # fmt: skip
_ONE_AT_A_TIME = threading.Lock()  # Pyomo redirects file descriptors, and CVXPY numbers its objects with one counter


def library(module: str) -> Any:
    """Import a module of Pyomo or CVXPY, or say how to install it."""
    try:
        return import_module(module)
    except ImportError as error:
        extra = module.partition(".")[0]
        raise StochcError(
            f"{extra} cannot be imported: {error}", f'install it with `pip install ".[{extra}]"`'
        ) from None


class Bridge(Backend):
    capabilities = Capabilities(integers=True)
    solver: ClassVar[str] = "highs"

    @classmethod
    def through(cls, solver: str) -> type[Bridge]:
        """This backend with another solver. It is a class, since cluster workers make a backend from its type."""
        return type(cls.__name__, (cls,), {"solver": solver, "name": f"{cls.name}:{solver}"})

    @abstractmethod
    def session(self) -> Session: ...

    def solve(self, program: Program) -> Solution:
        return self.settle(program, self.session())

    def stage_solver(self, stage: Stage, cuts: Cuts) -> StageSolver:
        return _Reusing(stage, cuts, _Kept(self))

    def settle(self, program: Program, session: Session) -> Solution:
        """Solvers confuse infeasible with unbounded, so either verdict is settled by a solve without costs."""
        self.counts["solves"] += 1
        cost, lower, upper, row_lower, row_upper, entries, offset = program.split()
        empty = np.bincount(program.row_of, entries != 0, program.rows) == 0
        unmet = empty & ((row_lower > 1e-9) | (row_upper < -1e-9))
        if (lower > upper + 1e-9).any() or (row_lower > row_upper + 1e-9).any() or unmet.any():
            return Solution(base.INFEASIBLE)
        if not program.columns:
            return Solution(base.OPTIMAL, offset[0], cost, np.zeros(program.rows))
        with _ONE_AT_A_TIME:
            solution = session(program)
            if solution.status == base.FAILED:  # perhaps from a stale warm start
                solution = self.session()(program)
            if solution.status in (base.OPTIMAL, base.FAILED):
                return solution
            aimless = program.copy()
            aimless.data[: program.columns] = 0
            outcome = self.session()(aimless).status if cost.any() else base.INFEASIBLE
        return Solution({base.OPTIMAL: base.UNBOUNDED, base.FAILED: base.FAILED}.get(outcome, base.INFEASIBLE))


def optimum(program: Program, x: Any, duals: Any) -> Solution:
    """A solution with its integers rounded, and its value worked out from the programme's own numbers."""
    x = np.where(program.integer, np.round(x), x)
    return Solution(base.OPTIMAL, float(program.data[: program.columns] @ x + program.data[-1]), x, duals)


class _Kept(Backend):
    """A bridge that keeps one session for all its solves."""

    def __init__(self, bridge: Bridge) -> None:
        super().__init__()
        self.bridge, self.counts = bridge, bridge.counts
        self.session: Session | None = None

    def solve(self, program: Program) -> Solution:
        self.session = self.session or self.bridge.session()
        solution = self.bridge.settle(program, self.session)
        if solution.status == base.OPTIMAL and solution.duals is None and not program.integer.any():
            message = f"`{self.bridge.name}` returned no dual values, which stage problems need"
            raise SolverError(message, hint="choose another solver, or --policy tree")
        return solution


class _Reusing(OneByOne):
    backend: _Kept

    def reset(self) -> None:
        self.backend.session = None
