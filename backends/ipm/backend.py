"""The interior-point solver as a backend."""

from __future__ import annotations

import time
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from stochc.backends import base
from stochc.backends.base import Backend, Capabilities, Solution
from stochc.backends.ipm.barrier import Answer, Iteration, Settings
from stochc.backends.ipm.convex import solve_convex
from stochc.backends.ipm.presolve import Convex, Entries
from stochc.base.arrays import Array
from stochc.compiler.nonlinear import Layer
from stochc.compiler.program import Program


@dataclass(frozen=True)
class Outcome(Solution):
    """Unless `convex`, the status holds only near where the search ended, and `ended` may say where that was."""

    log: list[Iteration] = field(default_factory=list)
    convex: bool = True
    ended: Array | None = None


class InteriorPoint(Backend):
    """`barrier` is one of `barrier.RULES`. The `tolerance` is relative, and `time_limit` is in seconds a solve."""

    name = "ipm"
    capabilities = Capabilities(quadratic=True, nonlinear=True)

    def __init__(self, barrier: str = "mehrotra", tolerance: float = 1e-9, time_limit: float = np.inf) -> None:
        super().__init__()
        self.barrier, self.tolerance, self.time_limit = barrier, tolerance, time_limit

    def solve(self, program: Program, layers: Sequence[Layer] = (), guess: Array | None = None) -> Outcome:
        """With `layers`, the programme is nonlinear, and the search starts from `guess` where that is not NaN."""
        self.counts["solves"] += 1
        settings, convex = Settings(self.barrier, self.tolerance, time.monotonic() + self.time_limit), True
        log: list[Iteration] = []
        with np.errstate(all="ignore"):
            if layers:
                from stochc.backends.ipm.smooth import Posed

                posed = Posed(program, layers)
                answer = posed.solve(np.full(program.columns, np.nan) if guess is None else guess, settings, log)
                convex = posed.convex
            else:
                answer = _solve_linear(program, settings, log)
        if answer.status != base.OPTIMAL or answer.x is None:
            return Outcome(answer.status, log=log, convex=convex, ended=answer.x)
        value = float(program.data[: program.columns] @ answer.x + program.data[-1])
        return Outcome(base.OPTIMAL, value, answer.x, answer.y, log=log, convex=convex)


def _solve_linear(program: Program, settings: Settings, log: list[Iteration]) -> Answer:
    cost, lower, upper, row_lower, row_upper, entries, offset = program.split()
    matrix = Entries(program.row_of, program.column_of, entries)
    sides = np.concatenate([lower, row_lower]), np.concatenate([upper, row_upper])
    return solve_convex(Convex(cost, matrix, *sides, offset=float(offset[0])), settings, log)
