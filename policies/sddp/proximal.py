"""Regularisation by a proximal term, after Asamov and Powell (2018), with its weights taken from the cuts.

A few cuts in many dimensions are nearly flat, so the policy runs to a corner: some reservoirs full and others empty.
A cut there says little about the states that matter. So forward passes pay for the squared distance from the recent
trial states, which stands in for the curvature that the cuts lack. Cuts and bounds are never made under that cost.
A policy that stops short of convergence may keep it: see `deployment`.

At strength 1, a state that is its whole range away from the centre has its marginal value changed by its usual size. So
the term has no units to choose. The strength falls to zero as the bound settles, so SDDP converges as it does without.
The paths of a batch spread from twice that strength to almost none, so some stay close to the real policy's.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property, lru_cache

import numpy as np

from stochc.backends import base
from stochc.backends.base import Batch
from stochc.backends.cuts import FIRST_SLOPE, THETA
from stochc.base.arrays import Array
from stochc.compiler.proximal_stage import distance_data, with_distances
from stochc.policies.sddp.batch_solver import BatchSolver, Problems
from stochc.policies.sddp.graph import PolicyGraph
from stochc.policies.sddp.interfaces import Regularisation
from stochc.policies.sddp.lattice import Fan, Layer
from stochc.policies.sddp.proximal_term import ProximalTerm


class Proximal(Regularisation):
    """`history` has the iterations and the bound after each earlier round, if training is resumed."""

    def __init__(self, graph: PolicyGraph, history: Sequence[tuple[int, float]] = ()) -> None:
        self.graph = graph
        self.dimension = max(len(layer.steerable) for layer in graph.layers)
        self._history = [(iterations, bound) for iterations, bound in history if np.isfinite(bound)]
        self._iterations, self._strength = 0, 1.0

    def start_round(self, iterations: int, bound: float) -> None:
        """The strength is the root of the share by which the bound rose in the second half of the training so far.

        It stays high until there have been as many iterations as states, since the bound may not have begun to move.
        More states leave the cuts more room to err, and call for somewhat more of it.
        """
        self._history += [(iterations, bound)] if np.isfinite(bound) else []
        earlier = [old for when, old in self._history if when <= iterations // 2] or [
            old for _, old in self._history[:1]
        ]
        gain = max(bound - earlier[-1], 0.0) / max(abs(bound), 1e-3) if earlier else 0.0
        settling, opening = gain**0.5 * (self.dimension / 4) ** 0.25, self.dimension / (self.dimension + iterations)
        self._iterations, self._strength = iterations, min(1.0, max(settling, opening))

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
        if not len(layer.steerable):
            return None
        term = self._learnt(layer.t, int(problems.nodes[0])) or self._opening(problems)
        if term is None:
            return None
        centre, prices = term
        batch = self._solve(problems, centre, (self._strength * _spread(count)) * prices)
        return None if batch.failures else batch

    def terms(self) -> dict[int, ProximalTerm]:
        """By stage, at the present strength, and with the prices averaged over the nodes."""
        terms = {}
        for layer in self.graph.layers:
            own = layer.steerable
            found = [each for node in range(layer.nodes) if (each := self._learnt(layer.t, node))]
            if any(prices.any() for _, prices in found):
                (centre, prices), table = np.mean(found, axis=0), np.zeros((3, len(layer.state_range)))
                table[:, own] = centre, layer.state_range[own], self._strength * prices
                terms[layer.t] = ProximalTerm(*table)
        return terms

    def solve(self, problems: Problems, term: ProximalTerm) -> Batch:
        """Decide under one of the `terms`."""
        own = self.graph.layers[problems.t].steerable
        return self._solve(problems, term.centre[own], np.tile(term.prices[own], (len(problems.outcomes), 1)))

    def _solve(self, problems: Problems, centre: Array, prices: Array) -> Batch:
        data, each = distance_data(problems.data, centre, prices), np.arange(len(prices))
        fan = Fan(problems.fan.noise, data, problems.nodes, problems.fan.probabilities, each)
        self._solver.share_workers_of(self.graph.solver)
        return self._solver.solve(Problems(problems.t, problems.states, fan, each), base.DECISIONS)

    def _learnt(self, t: int, node: int) -> tuple[Array, Array] | None:
        """The centre, and each state's usual marginal value, once there are cuts."""
        own, value_function = self.graph.layers[t].steerable, self.graph.value_functions[t]
        cuts, visited = value_function.cuts.of(node), value_function.visited
        recent, optimality = visited[-max(2, len(visited) // 4) :], cuts[:, THETA]
        if not len(recent) or not (count := np.count_nonzero(optimality)):
            return None
        sizes = np.abs(cuts[:, FIRST_SLOPE:]) * optimality[:, None]
        return np.add.reduce(recent)[own] / len(recent), np.add.reduce(sizes)[own] / count

    def _opening(self, problems: Problems) -> tuple[Array, Array] | None:
        """The very first pass keeps the states where they are."""
        layer = self.graph.layers[problems.t]
        if self._iterations or layer.next is None:
            return None
        own = layer.steerable
        lower, upper = layer.limits.lower[own], layer.limits.upper[own]
        same = problems.states.shape[1] == len(layer.state_range)
        centre = problems.states[0, own] if same else (lower + upper) / 2
        return np.clip(centre, lower, upper), np.full(len(own), np.abs(layer.stage.program.split().cost).max())


@lru_cache(maxsize=4)  # one stage after another asks for the same
def _spread(paths: int) -> Array:
    """A column of each path's factor on the strength."""
    return 2 - (2 * np.arange(paths)[:, None] + 1) / paths
