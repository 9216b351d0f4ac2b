"""Regularisation: forward passes stay in a box round the recent trial states.

With many states, early cuts send each trial to a far corner that teaches little. The box is a share of each state's
range, and widens with the iterations until it holds nothing back. Cuts and bounds are never made under it.
"""

from __future__ import annotations

import numpy as np

from stochc.backends import base
from stochc.backends.base import Batch
from stochc.backends.checked import stage_solver
from stochc.base.arrays import Array
from stochc.compiler.boxed_stage import Boxed
from stochc.policies.sddp.batch_solver import Problems
from stochc.policies.sddp.graph import PolicyGraph
from stochc.policies.sddp.interfaces import Regularisation

_DOUBLES_AFTER = 200  # iterations
_MEMORY = 0.5  # the share of the old centre that a new trial leaves


class TrustRegion(Regularisation):
    def __init__(self, graph: PolicyGraph, share: float) -> None:
        self.graph, self.share, self.iterations = graph, share, 0
        self.centres: dict[int, Array] = {}
        self.forget_stages()

    def forget_stages(self) -> None:
        self.variants = [Boxed(layer.stage) for layer in self.graph.layers]
        self.solvers = [
            stage_solver(self.graph.solver.backend, each.stage, value_function.cuts)
            for each, value_function in zip(self.variants, self.graph.value_functions)
        ]

    def start_round(self, iterations: int, bound: float) -> None:
        self.iterations = iterations

    def decide(self, problems: Problems) -> Batch:
        """The best decisions inside the box, or the free ones where the box has none."""
        t, share = problems.t, self.share * (1 + self.iterations / _DOUBLES_AFTER)
        free = self.graph.solver.solve(problems, base.DECISIONS)
        layer, variant = self.graph.layers[t], self.variants[t]
        if free.failures or share >= 1 or not len(variant.columns):
            return free
        own = layer.stage.outgoing >= layer.stage.incoming
        bounded, centre = np.isfinite(layer.state_range[own]), free.x[:, variant.columns].mean(axis=0)
        centre[bounded] = layer.limits.lower[own][bounded] + layer.state_range[own][bounded] / 2
        centre = self.centres.get(t, centre)
        radius = share * np.where(bounded, layer.state_range[own], 16 + np.abs(centre))
        data = variant.data(problems.fan.data[problems.outcomes], centre - radius, centre + radius)
        boxed = self.solvers[t].solve(problems.states, data, problems.nodes, base.DECISIONS)
        chosen = free._replace(table=np.where(boxed.status[:, None] == base.OPTIMAL, boxed.table, free.table))
        self.centres[t] = _MEMORY * centre + (1 - _MEMORY) * chosen.x[:, variant.columns].mean(axis=0)
        return chosen
