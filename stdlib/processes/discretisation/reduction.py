"""Scenario reduction under the Kantorovich distance, with the Euclidean distance between scenarios.

Both methods are due to Heitsch and Römisch. A dropped scenario gives its probability to the nearest one kept, so the
distance is the weighted sum of those moves. Distances are computed a block at a time, and never held for all pairs.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from stochc.base.arrays import Array

_BLOCK = 1_000_000  # distances held at once


class PointSet:
    """Weighted points `[point, entry]`."""

    def __init__(self, points: Array, weights: Array) -> None:
        self.points, self.weights = points - points.mean(axis=0), weights
        squares, ones = (self.points**2).sum(axis=1, keepdims=True), np.ones((len(points), 1))
        self._left, self._right = np.hstack([-2 * self.points, squares, ones]), np.hstack([self.points, ones, squares])
        self.block = max(1, _BLOCK // len(points))

    def distances(self, rows: Array, columns: Array | slice = slice(None)) -> Array:
        squares = self._left[rows] @ self._right[columns].T
        return np.asarray(np.sqrt(np.maximum(squares, 0, out=squares), out=squares))

    def exactly_from(self, point: int) -> Array:
        """Distances from one point, without the cancellation that `distances` accepts for speed."""
        return np.asarray(np.linalg.norm(self.points - self.points[point], axis=1))

    def blocks(self, rows: Array) -> list[Array]:
        return [rows[begin : begin + self.block] for begin in range(0, len(rows), self.block)]

    def medoid(self) -> int:
        """The one point that stands best for all."""
        every = self.blocks(np.arange(len(self.points)))
        return int(np.concatenate([self.distances(rows) @ self.weights for rows in every]).argmin())

    def assign(self, kept: Array) -> Array:
        """For each point, the place in `kept` of the nearest."""
        every = self.blocks(np.arange(len(self.points)))
        return np.concatenate([self.distances(rows, kept).argmin(axis=1) for rows in every])


def forward(point_set: PointSet) -> Iterator[tuple[int, float]]:
    """Fast forward selection: each next point to keep, and the distance left, until that is zero.

    What a point would gain can only fall as others are kept. So an old gain is a bound, and each step works out
    afresh only the points whose bound beats the best gain found.
    """
    chosen = point_set.medoid()
    near, bounds = point_set.exactly_from(chosen), np.full(len(point_set.points), np.inf)
    while True:
        left = float(near @ point_set.weights)
        yield chosen, left
        if left <= 0:
            return
        best, candidates = -np.inf, np.flatnonzero(near > 0)
        order, size = candidates[np.argsort(-bounds[candidates], kind="stable")], min(point_set.block, 64)
        for begin in range(0, len(order), size):
            rows = order[begin : begin + size]
            if bounds[rows[0]] <= best:
                break
            distances = point_set.distances(rows)
            bounds[rows] = left - np.minimum(distances, near, out=distances) @ point_set.weights
            if bounds[rows].max() > best:
                best, chosen = bounds[rows].max(), int(rows[bounds[rows].argmax()])
        near = np.minimum(near, point_set.exactly_from(chosen))


def backward(point_set: PointSet, count: int, allowance: float = np.inf) -> Array:
    """Simultaneous backward reduction: the points left at `count`, or before the distance would pass `allowance`."""
    size = len(point_set.points)
    kept, owners, gaps = np.ones(size, bool), np.zeros((size, 2), int), np.zeros((size, 2))
    stale = np.arange(size)
    for _ in range(size - count):
        for rows in point_set.blocks(stale):  # each point's nearest kept point, and its second nearest
            distances = point_set.distances(rows)
            distances[:, ~kept] = np.inf
            for rank in range(2):
                owners[rows, rank] = found = distances.argmin(axis=1)
                gaps[rows, rank] = distances[np.arange(len(rows)), found]
                distances[np.arange(len(rows)), found] = np.inf
        losses = np.where(kept, np.bincount(owners[:, 0], point_set.weights * (gaps[:, 1] - gaps[:, 0]), size), np.inf)
        dropped = int(losses.argmin())
        if gaps[:, 0] @ point_set.weights + losses[dropped] > allowance:
            break
        kept[dropped] = False
        stale = np.flatnonzero((owners[:, 0] == dropped) | (owners[:, 1] == dropped))
    return np.flatnonzero(kept)
