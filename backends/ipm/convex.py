"""Solve a linear or convex quadratic programme, or find out why it has no optimum.

Most infeasible problems give themselves away, as their duals grow into a Farkas certificate. When the iteration stalls
or runs off instead, two problems that always have an optimum decide: the least violation, and the steepest ray.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from stochc.backends import base
from stochc.backends.ipm.barrier import Answer, Iteration, Settings, largest
from stochc.backends.ipm.path import Path
from stochc.backends.ipm.presolve import Convex, Entries, Presolved, equilibrate

_ATTEMPTS = ((1e-10, 1.0, 30), (1e-9, 1e3, 80), (1e-12, 30.0, 30), (1e-7, 1.0, 30))  # what `Path.run` takes
_LAST_RESORT = 1e-6  # the error accepted when every attempt has stalled


def solve_convex(problem: Convex, settings: Settings, log: list[Iteration], phase: str = "") -> Answer:
    presolved = Presolved(problem)
    if presolved.problem is None:
        return Answer(base.INFEASIBLE)
    if not presolved.columns.any():
        return Answer(base.OPTIMAL, *presolved.restore(np.zeros(0), np.zeros(0)))
    scaled, units = equilibrate(presolved.problem)
    path = Path(scaled, settings, log, phase)
    for attempt, manner in enumerate(_ATTEMPTS):
        answer = path.run(*manner)
        if answer.status == base.FAILED and not attempt and not phase:
            answer = Answer(_diagnose(scaled, settings, log))
        if answer.status != base.FAILED or settings.late:
            break
    if answer.status == base.FAILED and path.least < _LAST_RESORT:
        answer = path.best
    if answer.x is None or answer.y is None:
        return answer
    n = len(answer.x)
    x, y = presolved.restore(answer.x * units[:n], answer.y / units[n:])
    return Answer(base.OPTIMAL, np.clip(x, problem.lower[: len(x)], problem.upper[: len(x)]), y)


def _diagnose(problem: Convex, settings: Settings, log: list[Iteration]) -> int:
    settings, (m, n) = replace(settings, rule="mehrotra", tolerance=1e-9), problem.shape
    nearest = solve_convex(_least_violation(problem), settings, log, "feasibility").x
    if nearest is None:
        return base.FAILED
    misses = nearest[n:].reshape(2, m).sum(axis=0)
    if (misses > 1e-7 * (1 + np.abs(problem.matrix.times(nearest, m)))).any():
        return base.INFEASIBLE
    cone = _rays(problem)
    ray = solve_convex(cone, settings, log, "ray").x
    return base.UNBOUNDED if ray is not None and cone.value(ray) < -1e-7 else base.FAILED


def _least_violation(problem: Convex) -> Convex:
    m, n = problem.shape
    extra = np.tile(np.arange(m), 2), n + np.arange(2 * m), np.repeat([1.0, -1.0], m)
    return Convex(
        np.repeat([0.0, 1.0], [n, 2 * m]),
        Entries(*map(np.concatenate, zip(problem.matrix, extra))),
        np.insert(problem.lower, n, np.zeros(2 * m)),
        np.insert(problem.upper, n, np.full(2 * m, np.inf)),
    )


def _rays(problem: Convex) -> Convex:
    """The directions, within a unit box, along which no bound is met and the cost does not curve."""
    (m, n), hessian = problem.shape, problem.hessian
    far = np.repeat([1.0, np.inf], [n, m])
    lower, upper = np.where(np.isinf(problem.lower), -far, 0.0), np.where(np.isinf(problem.upper), far, 0.0)
    matrix = Entries(*map(np.concatenate, zip(problem.matrix, hessian._replace(rows=hessian.rows + m))))
    cost = np.where(lower[:n] < upper[:n], problem.cost, 0.0)
    typical = float(np.median(np.abs(cost[cost != 0]))) if largest(cost) else 1.0
    return Convex(cost / typical, matrix, np.pad(lower, (0, n)), np.pad(upper, (0, n)))
