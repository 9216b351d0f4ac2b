"""The cuts under one stage's future, held outside any solver so that all backends and threads share them."""

from __future__ import annotations

import numpy as np

from stochc.base.arrays import Array

INTERCEPT, THETA, FIRST_SLOPE = range(3)


class Cuts:
    """Cut c of a node says `table[node, THETA, c] * theta >= table[node, INTERCEPT, c] + slopes @ outgoing state`.

    A feasibility cut has 0 on theta, and any other 1. Cuts lie along the last axis, so that a scan of them vectorises.
    Theta is also at least `floor`.
    """

    def __init__(self, states: int, nodes: int = 1, floor: float = 0.0) -> None:
        self.table = np.zeros((nodes, FIRST_SLOPE + states, 0))
        self.counts = np.zeros(nodes, np.int64)
        self.floor = floor
        self.revision = 0  # rises whenever cuts are removed or moved, rather than added

    def of(self, node: int) -> Array:
        """A node's cuts, one in each row."""
        return self.table[node, :, : self.counts[node]].T

    def reserve(self, capacity: int) -> None:
        if capacity > self.table.shape[2]:
            grown = np.zeros((*self.table.shape[:2], (capacity + self.table.shape[2] // 4 + 7) // 8 * 8))
            grown[:, :, : self.table.shape[2]] = self.table
            self.table = grown

    def extend(self, node: int, cuts: Array) -> None:
        """Add rows like those of `of`."""
        count = int(self.counts[node])
        self.reserve(count + len(cuts))
        self.table[node, :, count : count + len(cuts)] = cuts.T
        self.counts[node] += len(cuts)
