"""Cuts for stages with integer variables (Zou, Ahmed and Sun, 2019).

Free the incoming state z within its limits and price it at -slope. The mixed-integer optimum L(slope) then gives the
valid cut `L(slope) + slope @ state`. Strengthened cuts keep the relaxation's slope. Lagrangian cuts search for the
slope that lifts the cut most, and are exact at binary states.
"""

from __future__ import annotations

import numpy as np

from stochc.backends import base
from stochc.backends.accuracy import solve_accurately
from stochc.backends.base import with_future
from stochc.backends.highs import Highs
from stochc.base.arrays import Array
from stochc.compiler.program import Program
from stochc.policies.sddp.graph import PolicyGraph
from stochc.policies.sddp.interfaces import CutRule, Subproblems

_MAX_STEPS = 30


class IntegerCuts(CutRule):
    def __init__(self, graph: PolicyGraph, kind: str) -> None:
        self.graph, self.kind, self.solver = graph, kind, Highs()
        self.integer_states: list[Array] = []
        given = np.zeros(len(graph.problem.initial), bool)
        for layer in graph.layers:
            given = np.append(given, layer.stage.program.integer[layer.stage.incoming :])[layer.stage.outgoing]
            self.integer_states.append(given)

    def before_cuts(self, solved: Subproblems) -> None:
        """Raise the relaxed values, and perhaps change their slopes."""
        t, problems, batch = solved.t, solved.problems, solved.batch
        graph, layer = self.graph, self.graph.layers[t]
        later = graph.layers[layer.next or 0]
        if self.kind == "benders" or later.relaxed is later.stage:
            return
        exact = graph.solver.solve(problems, base.SLOPES)
        for k in np.flatnonzero(batch.status == base.OPTIMAL).tolist():
            target = exact.values[k] if exact.status[k] == base.OPTIMAL else np.inf
            if _close(batch.values[k], target):
                continue
            state, data, node = problems.one(k)
            program = with_future(later.stage, graph.value_functions[later.t].cuts, state, data, node)
            _, lower, upper, *_ = program.split()
            lower[: len(state)], upper[: len(state)] = layer.limits.lower - 1e-9, layer.limits.upper + 1e-9
            program.integer[: len(state)] = self.integer_states[t]
            batch.values[k], batch.slopes[k] = self._ascend(
                program, state, batch.values[k], batch.slopes[k].copy(), target
            )

    def _ascend(self, program: Program, state: Array, value: float, slope: Array, target: float) -> tuple[float, Array]:
        """The best cut found, as its height at `state` and its slope, by the level method on the dual function."""
        own_cost, best = program.data[: len(state)].copy(), (value, slope)
        heights, gradients = [], []
        ceiling = target if np.isfinite(target) else value + 1e3 * (1 + abs(value))
        for _ in range(_MAX_STEPS if self.kind == "lagrangian" else 1):
            program.data[: len(state)] = own_cost - slope
            solution = solve_accurately(self.solver.solve, program)
            if solution.x is None or solution.status != base.OPTIMAL:
                break
            height = (solution.value if solution.bound is None else solution.bound) + slope @ state
            best = (height, slope) if height > best[0] else best
            gradients.append(state - solution.x[: len(state)])
            heights.append(solution.value + slope @ state - gradients[-1] @ slope)
            if _close(best[0], ceiling) or self.kind != "lagrangian":
                break
            ceiling = min(ceiling, self._plan(np.array(heights), np.array(gradients), best[1], ceiling, None)[0])
            if _close(best[0], ceiling):
                break
            slope = self._plan(np.array(heights), np.array(gradients), best[1], ceiling, ceiling)[1]
        return best

    def _plan(
        self, heights: Array, gradients: Array, centre: Array, ceiling: float, level: float | None
    ) -> tuple[float, Array]:
        """The top of the dual function's model; or, given a level, the slope nearest to `centre` that reaches it."""
        count, width = gradients.shape
        matrix = np.hstack([gradients, -gradients, -np.ones((count, 1))])
        cost = np.append(np.zeros(2 * width), -1.0) if level is None else np.append(np.ones(2 * width), 0.0)
        lower = np.append(np.zeros(2 * width), -np.inf if level is None else level - 1e-9 * (1 + abs(level)))
        sides = -heights - gradients @ centre, np.full(count, np.inf)
        places = np.nonzero(matrix)
        program = Program.build(
            cost, (lower, np.append(np.full(2 * width, np.inf), ceiling)), sides, (*places, matrix[places])
        )
        x = self.solver.solve(program).x
        return (-np.inf, centre) if x is None else (float(x[-1]), centre + x[:width] - x[width:-1])


def _close(value: float, target: float) -> bool:
    return target - value <= 1e-8 * (1 + abs(value))
