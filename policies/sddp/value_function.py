"""One stage's approximation of the cost of its future: its cuts, and the states at which they were made."""

from __future__ import annotations

import numpy as np

from stochc.backends.cuts import FIRST_SLOPE, INTERCEPT, THETA, Cuts
from stochc.backends.native.calls import Call
from stochc.backends.native.thread_pool import SpinThreadPool
from stochc.base.arrays import Array
from stochc.policies.sddp import cut_kernels
from stochc.policies.sddp.lattice import Layer

_FIRST_SELECTION = 64
_GROWTH = 1.2  # cuts are selected again once they have grown by this factor
MANY_STATES, _RECENT_PER_STATE = 8, 30
_BLOCK = 256  # visits that are compared with the cuts at once; they stay in the first cache
_WORTH_SHARING = 10_000  # steps of about a nanosecond


class ValueFunction:
    """`cuts` has a pool for each node. With `select`, those that are highest at no `visited` state are dropped."""

    def __init__(self, layer: Layer, select: bool) -> None:
        self.layer, self.select = layer, select
        self.cuts = Cuts(len(layer.stage.outgoing), layer.nodes, layer.limits.floor)
        self.visited = np.zeros((0, len(layer.stage.outgoing)))
        self._state_range = np.maximum(
            layer.state_range, 1.0
        )  # a state that cannot move still has a slope, which prices need
        self._next_selection = float(_FIRST_SELECTION)

    def add_cuts(
        self, states: Array, table: Array, rows: Array, weights: Array, threads: SpinThreadPool | None
    ) -> Array:
        """Make each node's cut at each state, and say where in the pool it went: -1 if it raised nothing.

        With a `threads` the work is done in machine code, on its threads, and without one in NumPy.
        """
        pool, nodes = self.cuts, self.layer.nodes
        states, table, rows, weights = map(np.ascontiguousarray, (states, table, rows, weights))
        pool.reserve(max(pool.counts.tolist()) + len(states))
        placed = np.full((nodes, len(states)), -1)
        arguments = pool.table, pool.counts, pool.floor, states, table, rows, weights, self._state_range, placed
        if threads is None:
            cut_kernels.add_cuts_in_numpy(*arguments)
        else:
            parts = min(nodes, _parts(threads, nodes * (rows.size + len(states) * pool.table.shape[2] // 8)))
            _share(threads, cut_kernels.add_cuts, arguments, parts, (states.shape[1] + pool.table.shape[2],))
        self.visited = np.concatenate([self.visited, states[np.maximum.reduce(placed) >= 0]])
        most = max(pool.counts.tolist())
        if self.select and most >= self._next_selection and most > _GROWTH * self._recent:
            self._select(threads)
        return placed.T

    @property
    def _recent(self) -> int:
        """How many of the latest cuts always stay. Among many states, visits are too sparse to show all that matter."""
        return 0 if self.visited.shape[1] < MANY_STATES else _RECENT_PER_STATE * len(self.layer.steerable)

    def _select(self, threads: SpinThreadPool | None) -> None:
        pool, visited = self.cuts, np.ascontiguousarray(self.visited.T)
        keep = (np.arange(pool.counts.max()) >= pool.counts[:, None] - self._recent).astype(np.int64)
        if threads is None:
            cut_kernels.select_cuts_in_numpy(pool.table, pool.counts, self.visited, keep)
        else:
            parts = _parts(threads, keep.size * len(self.visited) // 8)
            _share(threads, cut_kernels.mark_cuts, (pool.table, pool.counts, visited, keep), parts, (3, _BLOCK))
            cut_kernels.drop_cuts(pool.table, pool.counts, keep)
        pool.revision += 1
        self._next_selection = max(_FIRST_SELECTION, _GROWTH * pool.counts.max())

    def clear(self, select: bool) -> None:
        self.cuts.counts[:], self.visited, self.select = 0, self.visited[:0], select
        self.cuts.revision += 1

    def feasible_interval(self) -> tuple[float, float]:
        """For a single state: the range in which some node is not ruled out by its feasibility cuts."""
        limits, (table, feasibility) = self.layer.limits, self._feasibility_cuts()
        slopes = table[:, FIRST_SLOPE]
        edges = -table[:, INTERCEPT] / np.where(slopes == 0, 1, slopes)
        low = np.where(feasibility & (slopes < 0), edges, -np.inf).max(axis=1, initial=limits.lower[0]).min()
        return low, np.where(feasibility & (slopes > 0), edges, np.inf).min(axis=1, initial=limits.upper[0]).max()

    def _feasibility_cuts(self) -> tuple[Array, Array]:
        """The used part of the pools' table, and `[node, cut]`: whether a place in it holds a feasibility cut."""
        table = self.cuts.table[:, :, : self.cuts.counts.max()]
        return table, (np.arange(table.shape[2]) < self.cuts.counts[:, None]) & (table[:, THETA] == 0)

    def excludes(self, state: Array) -> Array:
        """For each node, whether a feasibility cut rules the state out."""
        table, feasibility = self._feasibility_cuts()
        return np.asarray((feasibility & (table[:, INTERCEPT] + state @ table[:, FIRST_SLOPE:] > 1e-7)).any(axis=1))


def _parts(threads: SpinThreadPool, steps: int) -> int:
    """Each node's result is the same however the work is divided, so this may depend on the workers."""
    return 1 if threads.size == 1 else min(4 * threads.size, 1 + steps // _WORTH_SHARING)


def _share(
    threads: SpinThreadPool, call: Call, arguments: tuple[object, ...], parts: int, scratch: tuple[int, ...]
) -> None:
    if parts == 1:
        call(*arguments, 1, np.empty(scratch), 0)
        return
    threads.run([call.bind(*arguments, parts, np.empty(scratch)) for _ in range(min(parts, threads.size))], parts)
