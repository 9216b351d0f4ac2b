"""An uncertain coefficient along paths of a model's processes."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from stochc.base.arrays import Array
from stochc.dsl import ir
from stochc.dsl.ir import coefficients
from stochc.dsl.ir.coefficients import Coefficient

_NUMBERS = 10_000_000  # that are drawn at a time
_SEED = 10_000
_FEW_PATHS = 300


def processes_read(model: ir.Model, coefficient: Coefficient) -> dict[int, ir.Uncertainty]:
    used = coefficients.members_used(coefficient)
    return {
        number: each
        for number, each in enumerate(model.uncertainties)
        if any(0 <= entry - each.offset < each.process.width for entry in used)
    }


def along(model: ir.Model, coefficient: Coefficient, paths_of: Callable[[int, Any], Array]) -> Array:
    """The coefficient as `[path, period]`, with each process that it uses at `paths_of(its number, the process)`."""
    timeline = model.timeline
    parts = [(each.offset, paths_of(n, each.process)) for n, each in processes_read(model, coefficient).items()]

    def members(periods: Array, entries: Array) -> Array:
        values = np.empty((len(parts[0][1]), len(periods)))
        for offset, paths in parts:
            own = (entries >= offset) & (entries < offset + paths.shape[2])
            values[:, own] = paths[:, timeline.stage_of[periods[own]] - 1, entries[own] - offset]
        return values

    values = coefficients.evaluate(coefficient, np.arange(timeline.size), members)
    return np.broadcast_to(values, (len(parts[0][1]) if parts else 1, timeline.size))


def sampled(model: ir.Model, coefficient: Coefficient, count: int = _FEW_PATHS, memo: str = "few samples") -> Array:
    """The coefficient on `count` paths, which the timeline keeps under `memo`.

    Every call meets the same paths, whatever the run's seed, since these numbers are part of the model.
    """
    timeline = model.timeline

    def paths_of(number: int, process: Any) -> Array:
        drawn = timeline.memo.setdefault(memo, {})
        if number not in drawn:
            rng = np.random.default_rng([number, _SEED])
            named = max(each.position + (timeline.periods if each.by_period else 1) for each in process.members)
            size = max(1, _NUMBERS // (timeline.stages * process.width))  # private entries may be far more
            parts = (process.sample(min(size, count - begin), rng) for begin in range(0, count, size))
            drawn[number] = np.concatenate([part[:, :, :named].copy() for part in parts])
        return np.asarray(drawn[number])

    return along(model, coefficient, paths_of)
