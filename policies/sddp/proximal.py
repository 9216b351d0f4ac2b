"""Regularisation by a proximal term, after Asamov and Powell (2018), with its weights taken from the cuts.

A few cuts in many dimensions are nearly flat, so the policy runs to a corner: some reservoirs full and others empty.
A cut there says little about the states that matter. So forward passes pay for the squared distance from the recent
trial states, which stands in for the curvature that the cuts lack. Cuts and bounds are never made under that cost.

At strength 1, a state that is its whole range away from the centre has its marginal value changed by its usual size. So
the term has no units to choose. The strength falls to zero as the bound settles, so SDDP converges as it does without.
The paths of a batch spread from twice that strength to almost none, so some stay close to the real policy's.
"""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np

from stochc.backends import base
from stochc.backends.base import Batch
from stochc.backends.cuts import FIRST_SLOPE, THETA
from stochc.base.arrays import Array
from stochc.compiler.proximal_stage import distance_data, with_distances
from stochc.policies.sddp.batch_solver import BatchSolver, Problems
from stochc.policies.sddp.graph import PolicyGraph
from stochc.policies.sddp.interfaces import Regularisation
from stochc.policies.sddp.lattice import Layer


class Proximal(Regularisation):
    def __init__(self, graph: PolicyGraph) -> None:
        self.graph = graph
        self._dimension = max(len(layer.steerable) for layer in graph.layers)
        self._history: list[tuple[int, float]] = []
        self._iterations, self._strength = 0, 1.0

    def start_round(self, iterations: int, bound: float) -> None:
        """The strength is the root of the share by which the bound rose in the second half of the training so far.

        It stays high until there have been as many iterations as states, since the bound may not have begun to move.
        """
        self._history += [(iterations, bound)] if np.isfinite(bound) else []
        earlier = [old for when, old in self._history if when <= iterations // 2] or [
            old for _, old in self._history[:1]
        ]
        gain = (bound - earlier[-1]) / max(abs(bound), 1e-3) if earlier else 0.0
        self._iterations = iterations
        self._strength = min(1.0, max(gain**0.5, self._dimension / (self._dimension + iterations)))

    def forget_stages(self) -> None:
        vars(self).pop("_solver", None)

    @cached_property
    def _solver(self) -> BatchSolver:
        plain, layers = self.graph.solver, []
        for each in self.graph.layers:
            stage = with_distances(each.stage, each.stage.outgoing[each.steerable], each.state_range[each.steerable])
            layers.append(Layer(each.t, stage, each.nodes, each.limits, self.graph.problem.horizon))
        return BatchSolver(layers, plain.pools, plain.backend, plain.shards)

    def decide(self, problems: Problems) -> Batch | None:
        layer, count = self.graph.layers[problems.t], len(problems.outcomes)
        if not len(layer.steerable) or (term := self._term(problems)) is None:
            return None
        centre, prices = term
        strengths = self._strength * (2 - (2 * np.arange(count) + 1) / count)
        data = distance_data(problems.data, centre, np.outer(strengths, prices))
        fan = replace(problems.fan, data=data, nodes=problems.nodes)
        self._solver.share_workers_of(self.graph.solver)
        batch = self._solver.solve(Problems(problems.t, problems.states, fan, np.arange(count)), base.DECISIONS)
        return None if batch.failures else batch

    def _term(self, problems: Problems) -> tuple[Array, Array] | None:
        """The centre, and each state's usual marginal value. The very first pass keeps the states where they are."""
        layer, value_function = self.graph.layers[problems.t], self.graph.value_functions[problems.t]
        own, visited = layer.steerable, value_function.visited
        cuts = value_function.cuts.of(int(problems.nodes[0]))
        cuts = cuts[cuts[:, THETA] != 0]
        if len(cuts) and len(visited):
            recent = visited[-max(2, len(visited) // 4) :, own]
            return recent.mean(axis=0), np.abs(cuts[:, FIRST_SLOPE + own]).mean(axis=0)
        if self._iterations or layer.next is None:
            return None
        lower, upper = layer.limits.lower[own], layer.limits.upper[own]
        same = problems.states.shape[1] == len(layer.state_range)
        centre = problems.states[0, own] if same else (lower + upper) / 2
        return np.clip(centre, lower, upper), np.full(len(own), np.abs(layer.stage.program.split().cost).max())
