"""Where cuts are made: along batches of sampled paths, after a first grid if there is only one state.

Cuts made together all profit from the best cuts of the next stage, but cannot guide each other's paths. So a batch is a
small share of the work so far.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np

from stochc.base.arrays import Array
from stochc.compiler.commitments import count_commitments
from stochc.policies.sddp.graph import PolicyGraph
from stochc.policies.sddp.interfaces import ForwardPass, TrialPoints
from stochc.policies.sddp.lattice import Layer

_LEAST_GRID, _GRID = 20, 100
_MAX_PROBES = 12  # tries to find the ends of a feasible range
_LARGEST_BATCH = 200
# A batch is one path for this many iterations so far, and for more still with each decision made at the start: those
# learn once a round, however many paths there are.
_ITERATIONS_PER_PATH, _PER_COMMITMENT = 6, 10


class SampledPaths:
    """With `grid_first`, a graph with one state begins with a sweep over that state's range."""

    def __init__(self, graph: PolicyGraph, grid_first: bool) -> None:
        self.graph, self.grid_first = graph, grid_first and graph.has_one_state
        self._useful_batch = _LARGEST_BATCH

    def propose(
        self, forward_pass: ForwardPass, iterations: int, most: int, rng: np.random.Generator
    ) -> tuple[int, Iterable[list[TrialPoints]]]:
        if self.grid_first and not iterations and most >= _LEAST_GRID:
            return min(most, _GRID), self._grid(min(most, _GRID), rng)
        per_path = _ITERATIONS_PER_PATH + _PER_COMMITMENT * count_commitments(self.graph.problem)
        paths = min(most, 1 + iterations // per_path, self._useful_batch)
        trial = forward_pass(paths, rng)
        # A batch need not be much larger than the number of distinct states that it finds.
        some = trial[:: 1 + len(trial) // 3] + trial[-1:]
        found = max((len(np.unique(each.states, axis=0)) for each in some), default=1)
        self._useful_batch = min(found + max(found // 2, int(found == paths)), _LARGEST_BATCH)
        return paths, [trial]

    def _grid(self, points: int, rng: np.random.Generator) -> Iterator[list[TrialPoints]]:
        """From the last stage to the first: the ends of the feasible range, until they hold, and then points between.

        The offset differs by stage, so that the grid cannot fall in step with how far the state moves in a stage.
        """
        for layer, value_function in zip(self.graph.layers[-2::-1], self.graph.value_functions[-2::-1]):
            if not len(layer.state_range):
                yield _at_every_node(layer, np.zeros((1, 0)))
                continue
            ends = value_function.feasible_interval()
            for _ in range(_MAX_PROBES):
                yield _at_every_node(layer, np.array(ends)[:, None])
                tried, ends = ends, value_function.feasible_interval()
                if 0 < ends[0] - ends[1] < 1e-6:  # one point, blurred by rounding
                    ends = (sum(ends) / 2,) * 2
                if ends == tried or ends[0] > ends[1]:
                    break
            low, high = ends
            if low < high:
                steps = np.arange(points - 2)[:, None] + rng.random()
                yield _at_every_node(layer, low + (high - low) * steps / (points - 2))


def _at_every_node(layer: Layer, states: Array) -> list[TrialPoints]:
    return [TrialPoints(layer.t, states.repeat(layer.nodes, axis=0), np.tile(np.arange(layer.nodes), len(states)))]
