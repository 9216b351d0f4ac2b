"""`possibly`: whether a condition on uncertain numbers can hold, so that a component adds only what it needs."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from stochc.base.arrays import Array
from stochc.dsl.functions import Call
from stochc.dsl.ir import coefficients, paths
from stochc.dsl.values import Number, Value

_MOST_PATHS, _MOST_NUMBERS = 1_000, 2_000_000


def _paths(process: Any, count: int, rng: np.random.Generator) -> Array:
    """Paths that hold every episode of a process's history and some samples, or else every one of its outcomes."""
    if process.history is None:
        sizes = [len(step.values) for step in process.lattice]
        picks = (rng.permutation(max(count, *sizes)) % size for size in sizes)
        return np.stack([step.values[own] for step, own in zip(process.lattice, picks)], axis=1)
    drawn, real = process.sample(count, rng), process.history.paths
    return np.asarray(rng.permutation(np.concatenate([drawn, real]) if real.shape[1:] == drawn.shape[1:] else drawn))


def _possibly(call: Call) -> Value:
    """A known condition as it is. An uncertain one is true throughout if it holds on any path that was tried."""
    call.expect("possibly(condition)", 1)
    holds = call.evaluator.condition(call.node.arguments[0], call.env)
    if not isinstance(holds, coefficients.Random):
        return Number(holds, truth=True)
    model, rng = call.evaluator.context.model, np.random.default_rng(0)
    count = int(np.clip(_MOST_NUMBERS // call.timeline.size, 1, _MOST_PATHS))
    tried = {n: _paths(each.process.underlying, count, rng) for n, each in paths.processes_read(model, holds).items()}
    rows = np.arange(max(map(len, tried.values())))

    def paths_of(number: int, process: Any) -> Array:
        return np.asarray(process.settled(process.as_published(tried[number][rows % len(tried[number])])))

    return Number(float(np.any(paths.along(model, holds, paths_of))), truth=True)


FUNCTIONS: dict[str, Callable[[Call], Value]] = {"possibly": _possibly}
