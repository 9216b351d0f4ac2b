"""`possibly`: whether a condition on uncertain numbers can hold, so that a component adds only what it needs."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from stochc.base.arrays import Array
from stochc.dsl import ir
from stochc.dsl.functions import Call
from stochc.dsl.ir import coefficients
from stochc.dsl.values import Number, Value

_MOST_PATHS, _MOST_NUMBERS = 1_000, 2_000_000


def _paths(process: Any, count: int, rng: np.random.Generator) -> Array:
    """Paths that hold every episode of a process's history and some samples, or else every one of its outcomes."""
    if process.history is None:
        sizes = [len(step.values) for step in process.lattice]
        picks = (rng.permutation(max(count, *sizes)) % size for size in sizes)
        return np.stack([step.values[own] for step, own in zip(process.lattice, picks)], axis=1)
    paths, real = process.sample(count, rng), process.history.paths
    return np.asarray(rng.permutation(np.concatenate([paths, real]) if real.shape[1:] == paths.shape[1:] else paths))


def _possibly(call: Call) -> Value:
    """A known condition as it is. An uncertain one is true throughout if it holds on any path that was tried."""
    call.expect("possibly(condition)", 1)
    holds = call.evaluator.condition(call.node.arguments[0], call.env)
    if not isinstance(holds, coefficients.Random):
        return Number(holds, truth=True)
    timeline, used, rng = call.timeline, coefficients.members_used(holds), np.random.default_rng(0)
    count = int(np.clip(_MOST_NUMBERS // timeline.size, 1, _MOST_PATHS))

    def is_read(each: ir.Uncertainty) -> bool:
        return any(0 <= entry - each.offset < each.process.width for entry in used)

    read = list(filter(is_read, call.evaluator.context.model.uncertainties))
    own = [
        each.process.settled(each.process.as_published(_paths(each.process.underlying, count, rng))) for each in read
    ]
    count, entries = max(map(len, own)), np.concatenate([e.offset + np.arange(e.process.width) for e in read])
    paths = np.concatenate([each[np.arange(count) % len(each)] for each in own], axis=2)

    def members(periods: Array, positions: Array) -> Array:
        return np.asarray(paths[:, timeline.stage_of[periods] - 1, np.searchsorted(entries, positions)])

    return Number(float(np.any(coefficients.evaluate(holds, np.arange(timeline.size), members))), truth=True)


FUNCTIONS: dict[str, Callable[[Call], Value]] = {"possibly": _possibly}
