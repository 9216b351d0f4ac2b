"""Carry out decisions that come from outside the model, such as a planner's rule or a learning agent."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from stochc.backends.base import Backend, StageSolver
from stochc.backends.checked import stage_solver
from stochc.backends.cuts import Cuts
from stochc.base.arrays import Array
from stochc.compiler.problem import Multistage
from stochc.compiler.program import Stage
from stochc.policies.base import Action
from stochc.policies.infeasibility.explain import solve_or_repair

_OVERSHOOT = 100.0  # doing more than was asked counts this much worse than doing less


class Steering:
    """Takes the feasible decisions nearest to those asked for, then the cheapest values of the stage's others.

    A request that cannot be met is cut back towards zero where that will do: a full battery that is told to charge
    stays idle, and does not discharge to make room.
    """

    def __init__(self, problem: Multistage, backend: Backend) -> None:
        self.problem, self.backend = problem, backend.choose(list(problem.stages))
        self._solvers: dict[tuple[int, bytes], StageSolver] = {}

    def act(self, t: int, states: Array, seen: Array, data: Array, columns: Array, wanted: Array) -> Action:
        """`wanted[path]` holds scaled values for some of stage t's `columns`."""
        stage, key = self.problem.stages[t], (t, columns.tobytes())
        if key not in self._solvers:
            self._solvers[key] = stage_solver(self.backend, _with_gaps(stage, columns), Cuts(len(stage.outgoing)))
        solver, count = self._solvers[key], stage.program.columns
        all_data, nodes = stage.all_data(data), np.zeros(len(states), int)
        cost, physical = all_data[:, :count], data[:, stage.varying >= count]

        def solve(cost: Array, gap_cost: Array, gap_limit: Array) -> tuple[Array, Array]:
            numbers = np.hstack([cost, gap_cost, gap_limit, wanted, wanted, physical])
            batch, repaired = solve_or_repair(solver, self.problem.labels, t, states, seen, numbers, nodes)
            return batch.x, repaired

        # The first gaps are what is missing from each request, and the others what is over.
        weights = np.where(np.hstack([wanted > 0, wanted < 0]), 1.0, _OVERSHOOT)
        nearest, _ = solve(0 * cost, weights, np.full(weights.shape, np.inf))
        wanted = nearest[:, columns]
        x, repaired = solve(cost, 0 * weights, 0 * weights)
        solver.reset()
        return Action(x[:, :count], suspect=repaired)


def _with_gaps(stage: Stage, columns: Array) -> Stage:
    """The stage with `column + missing - over = target` for each of `columns`, and every cost left to vary."""
    program, count = stage.program, len(columns)
    rows, gaps = program.rows + np.arange(count), program.columns + np.arange(2 * count)
    wider = program.with_deviations(columns, np.zeros(2 * count))
    at, physical = wider.starts, program.moved(stage.varying[stage.varying >= program.columns], wider)
    parts = np.arange(wider.columns), at["upper"] + gaps, at["row_lower"] + rows, at["row_upper"] + rows, physical
    return replace(stage, program=wider, varying=np.concatenate(parts))
