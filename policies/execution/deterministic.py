"""Deterministic plans, which the lookahead and the baselines share."""

from __future__ import annotations

import numpy as np

from stochc.backends import base
from stochc.backends.base import Backend, Batch
from stochc.backends.checked import stage_solver
from stochc.backends.cuts import Cuts
from stochc.base.arrays import Array, distinct
from stochc.compiler.problem import Multistage
from stochc.compiler.window import Window
from stochc.policies.infeasibility.explain import Failure


def plan(problem: Multistage, backend: Backend, window: Window, paths: Array, where: str) -> Batch:
    """The best plan from the start for each of `paths`, taken as certain."""
    data = window.data(paths)
    first, same = distinct(data)
    solver = stage_solver(backend, window.stage, Cuts(len(window.stage.outgoing)))
    batch = solver.solve(problem.initial[None], data[first], np.zeros(len(first), int), base.DUALS)
    for i in np.flatnonzero(batch.status)[:1]:
        program = window.stage.instance(problem.initial, data[first[i]])
        raise Failure(int(batch.status[i]), program, window.stage, problem.labels, where).error()
    return batch._replace(table=batch.table[same])


def plan_on_mean(problem: Multistage, backend: Backend, window: Window) -> Batch:
    mean = problem.process.forecast(np.zeros((1, 0, problem.process.width)), window.last)
    return plan(problem, backend, window, mean, "on the mean forecast" if problem.process.width else "")
