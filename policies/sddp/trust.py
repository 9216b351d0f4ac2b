"""Regularisation: forward passes stay in a box round the recent trial states.

With many states, early cuts send each trial to a far corner that teaches little. The box is a share of each state's
range, and widens with the iterations until it holds nothing back. Cuts and bounds are never made under it.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from stochc.backends import base
from stochc.backends.base import Backend, Batch
from stochc.backends.checked import stage_solver
from stochc.compiler.variants import Boxed
from stochc.dsl.signals import Array
from stochc.policies.sddp.crew import Problems

if TYPE_CHECKING:
    from stochc.policies.sddp.engine import Engine

_DOUBLES_AFTER = 200  # iterations
_MEMORY = 0.5  # the share of the old centre that a new trial leaves


class TrustRegion:
    def __init__(self, engine: Engine, backend: Backend, share: float) -> None:
        self.engine, self.share = engine, share
        self.variants = [Boxed(layer.stage) for layer in engine.layers]
        self.solvers = [
            stage_solver(backend, each.stage, future.cuts) for each, future in zip(self.variants, engine.futures)
        ]
        self.centres: dict[int, Array] = {}

    def confine(self, problems: Problems, free: Batch, iteration: int) -> Batch:
        """The best decisions inside the box, or the free ones where the box has none."""
        t, share = problems.t, self.share * (1 + iteration / _DOUBLES_AFTER)
        layer, variant = self.engine.layers[t], self.variants[t]
        if free.failures or share >= 1 or not len(variant.columns):
            return free
        own = layer.stage.outgoing >= layer.stage.incoming
        bounded, centre = np.isfinite(layer.reach[own]), free.x[:, variant.columns].mean(axis=0)
        centre[bounded] = layer.limits.lower[own][bounded] + layer.reach[own][bounded] / 2
        centre = self.centres.get(t, centre)
        radius = share * np.where(bounded, layer.reach[own], 16 + np.abs(centre))
        data = variant.data(problems.fan.data[problems.outcomes], centre - radius, centre + radius)
        boxed = self.solvers[t].solve(problems.states, data, problems.nodes, base.DECISIONS)
        chosen = free._replace(table=np.where(boxed.status[:, None] == base.OPTIMAL, boxed.table, free.table))
        self.centres[t] = _MEMORY * centre + (1 - _MEMORY) * chosen.x[:, variant.columns].mean(axis=0)
        return chosen
