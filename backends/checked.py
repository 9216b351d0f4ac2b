"""The scaling and the stage solvers that policies use: a backend's own, guarded against numbers far apart."""

from __future__ import annotations

import numpy as np

from stochc.backends import base
from stochc.backends.accuracy import solve_accurately
from stochc.backends.base import Backend, Batch, StageSolver
from stochc.backends.cuts import THETA, Cuts
from stochc.base.arrays import Array
from stochc.compiler.extremes import RELAXATIONS, Relaxation, without_noise
from stochc.compiler.problem import Multistage
from stochc.compiler.program import Program, Stage
from stochc.compiler.scaling import scale

_BLOCK_NUMBERS = 2_000_000


def scale_by_activity(problem: Multistage) -> Multistage:
    """The problem, scaled so that the numbers that carry its optimum are far above the solvers' tolerances."""
    return scale(problem, _probe)


def _probe(program: Program) -> tuple[Array, Array] | None:
    from stochc.backends.highs import Highs

    solution = solve_accurately(Highs().solve, program)
    if solution.status != base.OPTIMAL or solution.x is None or solution.duals is None:
        return None
    return solution.x, solution.duals


def stage_solver(backend: Backend, stage: Stage, cuts: Cuts) -> StageSolver:
    """The backend's solver for a stage, which is not shown penalties and far bounds unless they bind."""
    return _WithoutExtremes(backend, stage, cuts) if stage.extreme else backend.stage_solver(stage, cuts)


class _WithoutExtremes(StageSolver):
    """Each problem takes the first of the `RELAXATIONS` whose answer holds for the stage itself."""

    def __init__(self, backend: Backend, stage: Stage, cuts: Cuts) -> None:
        super().__init__(stage, cuts)
        self.backend = backend
        self.solvers: dict[Relaxation, StageSolver] = {}

    def reset(self) -> None:
        for solver in self.solvers.values():
            solver.reset()

    def start_from(self, other: StageSolver) -> None:
        for relaxation, solver in other.solvers.items() if isinstance(other, _WithoutExtremes) else ():
            self._solver(relaxation).start_from(solver)

    def _solver(self, relaxation: Relaxation) -> StageSolver:
        if relaxation not in self.solvers:
            self.solvers[relaxation] = self.backend.stage_solver(relaxation.of_stage(self.stage), self.cuts)
        return self.solvers[relaxation]

    def keep_start(self) -> None:
        for solver in self.solvers.values():
            solver.keep_start()

    def solve(self, states: Array, data: Array, nodes: Array, detail: int = base.SLOPES) -> Batch:
        states, wanted = np.broadcast_to(states, (len(data), self.stage.incoming)), max(detail, base.DECISIONS)
        table, size = np.empty((len(data), self.widths[wanted])), 1 + _BLOCK_NUMBERS // len(self.stage.program.data)
        for begin in range(0, len(data), size):
            left = np.arange(begin, min(begin + size, len(data)))
            for relaxation in RELAXATIONS:
                table[left], settled = self._solve_relaxed(relaxation, states[left], data[left], nodes[left], wanted)
                if not len(left := left[~settled]):
                    break
        table = np.ascontiguousarray(table[:, : self.widths[detail]])
        return Batch(table, self.stage, int(np.count_nonzero(table[:, base.STATUS])))

    def _solve_relaxed(
        self, relaxation: Relaxation, states: Array, data: Array, nodes: Array, detail: int
    ) -> tuple[Array, Array]:
        stage = self.stage
        batch = self._solver(relaxation).solve(states, relaxation.of_outcomes(stage, data), nodes, detail)
        numbers, optimal = stage.all_data(data), batch.status == base.OPTIMAL
        batch.x[:] = without_noise(stage.program, numbers, batch.x)
        exact = relaxation.is_exact(stage.program, numbers, np.where(optimal[:, None], batch.x, 0.0))
        # With neither a floor nor a cut under theta, no bound of the stage's own would help.
        open_future = np.isinf(self.cuts.floor) & (self.cuts.table[:, THETA].sum(axis=1)[nodes] == 0)
        hopeless = (batch.status == base.INFEASIBLE) | ((batch.status == base.UNBOUNDED) & open_future)
        return batch.table, (optimal & exact) | hopeless
