"""The outer problem over the decisions made at the start: their own rows, cuts under the rest, and a trust region.

It also holds one scenario's constraints for all later stages, at no cost. Every feasible commitment must leave that
scenario feasible, and where only prices are uncertain this is all that feasibility takes.
"""

from __future__ import annotations

import highspy
import numpy as np

from stochc.backends.base import INFEASIBLE
from stochc.backends.highs import Highs
from stochc.backends.highs_model import load
from stochc.base.arrays import Array
from stochc.compiler.problem import Multistage
from stochc.compiler.window import Window
from stochc.policies.infeasibility.elastic import NOTHING
from stochc.policies.infeasibility.explain import Failure


class Master:
    def __init__(self, problem: Multistage, floor: float, rng: np.random.Generator) -> None:
        self.problem, self.window = problem, Window(problem, 0, problem.horizon)
        self.columns = self.window.columns[0].astype(np.int32)
        nodes, path = np.zeros(1, int), []
        for step in problem.steps[1:]:
            outcome = step.draw(nodes, rng)
            path.append(step.values[outcome])
            nodes = step.node_of[outcome]
        chain = self.window.stage.instance(problem.initial, self.window.data(np.stack(path, axis=1))[0])
        first = problem.stages[0]
        theta = np.array([first.discount]), (np.array([floor]), np.array([np.inf]))
        self.program = chain.extended(*theta, (NOTHING, NOTHING), (NOTHING, NOTHING, NOTHING))
        cost, lower, upper, *_, offset = self.program.split()
        self.cost, offset[0] = first.program.data[: first.program.columns], first.program.data[-1]
        cost[:-1] = 0.0
        cost[self.columns] = self.cost
        self.lower, self.upper = lower[self.columns], upper[self.columns]
        self._free, self._boxed = load(self.program), load(self.program)  # each keeps its own warm start

    def on_the_mean(self) -> Array | None:
        """The static plan's commitments."""
        problem = self.problem
        mean = problem.process.forecast(np.zeros((1, 0, problem.process.width)), problem.horizon)
        x = Highs().solve(self.window.stage.instance(problem.initial, self.window.data(mean)[0])).x
        return None if x is None else x[self.columns]

    def add(self, at: Array, height: float, slopes: Array, theta: float) -> None:
        """`theta * future cost >= height + slopes @ (commitments - at)`."""
        used = np.flatnonzero(np.abs(slopes) > 1e-11)
        columns = np.append(self.columns[used], self.program.columns - 1).astype(np.int32)
        for model in (self._free, self._boxed):
            model.addRow(
                height - slopes[used] @ at[used], np.inf, len(columns), columns, np.append(-slopes[used], theta)
            )

    def bound(self) -> float:
        """A lower bound on the whole problem; minus infinity while the cuts leave it open."""
        status = self._run(self._free)
        if status == highspy.HighsModelStatus.kInfeasible:
            raise Failure(INFEASIBLE, self.program, self.window.stage, self.problem.labels).error()
        if status != highspy.HighsModelStatus.kOptimal:
            return -np.inf
        info = self._free.getInfo()
        return float(info.mip_dual_bound if self.program.integer.any() else info.objective_function_value)

    def best_near(self, centre: Array, radius: Array) -> Array | None:
        radius = np.where(self.program.integer[self.columns], np.maximum(radius, 1.0), radius)
        lower, upper = (np.clip(centre + side * radius, self.lower, self.upper) for side in (-1, 1))
        self._boxed.changeColsBounds(len(self.columns), self.columns, lower, upper)
        if self._run(self._boxed) != highspy.HighsModelStatus.kOptimal:
            return None
        x = np.array(self._boxed.getSolution().col_value)[self.columns]
        return np.asarray(np.clip(np.where(self.program.integer[self.columns], np.round(x), x), lower, upper))

    @staticmethod
    def _run(model: highspy.Highs) -> object:
        model.run()
        if model.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            model.clearSolver()
            model.run()
        return model.getModelStatus()
