"""Re-solving a lookahead window: stochc against the same programme as a parameterised CVXPY problem.

Both meet the same states and forecasts, taken from a simulation, one after another. Times are CPU times, and leave out
each side's first solve.
"""

import time
from pathlib import Path

import cvxpy as cp
import numpy as np

import stochc
from stochc.backends.base import DUALS
from stochc.backends.cuts import Cuts
from stochc.backends.highs import Highs
from stochc.compiler.program import Part

MODEL = Path(__file__).parent.parent / "examples" / "lookahead" / "northeast.stoch"
STAGE, COUNT, REPEATS = 25, 31, 3


def situations(policy):
    """The window's stage, and each path's state and varying numbers when it is reached."""
    problem, controller = policy.problem, policy.controller()
    paths = problem.process.sample(COUNT, np.random.default_rng(0))
    states = np.tile(problem.initial, (COUNT, 1))
    for t in range(STAGE):
        states = controller.act(t, states, paths[:, :t], problem.data(t, paths)).x[:, problem.stages[t].outgoing]
    ahead, seen = policy.schedule.lookahead(STAGE), paths[:, :STAGE]
    futures = np.concatenate([seen, problem.process.forecast(seen, ahead.window.last - STAGE)], axis=1)
    return ahead.stage, states, ahead.data(futures[:, None], np.zeros((COUNT, 0)))


def own(backend, stage):
    solver, node = backend.stage_solver(stage, Cuts(0)), np.zeros(1, int)
    return lambda state, data: solver.solve(state[None], data[None], node, DUALS).values[0]


def through_cvxpy(stage, name):
    """One sparse matrix, with parameters only for the state and the limits that the forecast moves."""
    program = stage.program
    cost, lower, upper, row_lower, row_upper, _, offset = (part.copy() for part in program.split())
    part, moved = program.locate(stage.varying)
    assert set(part) <= {1, 2}
    lower[: stage.incoming], upper[: stage.incoming] = -np.inf, np.inf
    lower[moved[part == Part.LOWER]], upper[moved[part == Part.UPPER]] = -np.inf, np.inf
    x = cp.Variable(program.columns, bounds=[lower, upper])
    start, limits = cp.Parameter(stage.incoming), cp.Parameter(len(moved))
    matrix, equal = program.matrix(), row_lower == row_upper
    above, below = np.isfinite(row_lower) & ~equal, np.isfinite(row_upper) & ~equal
    constraints = [
        matrix[equal] @ x == row_lower[equal],
        matrix[above] @ x >= row_lower[above],
        matrix[below] @ x <= row_upper[below],
        x[: stage.incoming] == start,
        cp.multiply(np.where(part == Part.LOWER, -1, 1), x[moved] - limits) <= 0,
    ]
    problem = cp.Problem(cp.Minimize(cost @ x + offset[0]), constraints)
    assert problem.is_dpp()

    def solve(state, data):
        start.value, limits.value = state, data
        return problem.solve(solver=name, warm_start=True)

    return solve


def main():
    policy = stochc.load(MODEL, {"span": "36 h"}).solve("both")._policy.method
    stage, states, data = situations(policy)
    solvers = {"stochc": own(policy.backend, stage), "stochc, highs": own(Highs(), stage)}
    solvers |= {f"CVXPY, {n}": through_cvxpy(stage, n) for n in ("HIGHS", "CLARABEL")}
    seconds, values = dict.fromkeys(solvers, np.inf), {}
    for _ in range(REPEATS):
        for name, solve in solvers.items():
            solve(states[0], data[0])
            began = time.process_time()
            values[name] = np.array([solve(*each) for each in zip(states[1:], data[1:])])
            seconds[name] = min(seconds[name], (time.process_time() - began) / (COUNT - 1))
    print(f"a window of {stage.program.columns:,} columns and {stage.program.rows:,} rows")
    for name, each in seconds.items():
        gap = np.abs(values[name] / values["stochc"] - 1).max()
        print(f"{name:16} {1e3 * each:7.2f} ms  {each / seconds['stochc']:5.1f} x   optimum differs by {gap:.0e}")


if __name__ == "__main__":
    main()
