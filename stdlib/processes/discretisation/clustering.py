"""k-means on many small samples at once: one for each stage."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from stochc.base.arrays import Array

_ROUNDS = 50
_BLOCK = 4_000_000


def k_means(samples: Array, count: int) -> Iterator[tuple[Array, Array]]:
    """For each sample in `samples[sample, point, entry]`: at most `count` centres, in rising order, and each point's.

    Entries are measured against their spread. The result depends on the data alone.
    """
    count = min(count, samples.shape[1])
    block = max(1, _BLOCK // (samples.shape[1] * count))
    for begin in range(0, len(samples), block):
        part = samples[begin : begin + block]
        spread = part.std(axis=1, keepdims=True)
        for points, labels in zip(part, _lloyd(part / np.where(spread > 0, spread, 1), count)):
            used, labels = np.unique(labels, return_inverse=True)
            centres = _means(points[None], labels[None], len(used))[0]
            order = np.argsort(centres.sum(axis=1), kind="stable")
            yield centres[order], np.argsort(order)[labels]


def _lloyd(points: Array, count: int) -> Array:
    centres = _seeds(points, count)
    labels = np.full(points.shape[:2], -1)
    moving = np.arange(len(points))
    for _ in range(_ROUNDS):
        own = centres[moving]
        fresh = ((own**2).sum(axis=2)[:, None] - 2 * points[moving] @ own.transpose(0, 2, 1)).argmin(axis=2)
        changed = (fresh != labels[moving]).any(axis=1)
        labels[moving] = fresh
        moving = moving[changed]
        if not len(moving):
            break
        means = _means(points[moving], labels[moving], count)
        centres[moving] = np.where(np.isnan(means), centres[moving], means)
    return labels


def _seeds(points: Array, count: int) -> Array:
    """k-means++: each new centre is a point drawn with odds of its squared distance from those already chosen."""
    rng, samples = np.random.default_rng(0), np.arange(len(points))
    centres = np.empty((len(points), count, points.shape[2]))
    distance = np.ones(points.shape[:2])
    for number in range(count):
        odds = np.cumsum(distance, axis=1)
        centres[:, number] = points[samples, (odds >= rng.random((len(points), 1)) * odds[:, -1:]).argmax(axis=1)]
        fresh = ((points - centres[:, number, None]) ** 2).sum(axis=2)
        distance = np.minimum(distance, fresh) if number else fresh
    return centres


def _means(points: Array, labels: Array, count: int) -> Array:
    groups = (labels + count * np.arange(len(points))[:, None]).ravel()
    sizes = np.bincount(groups, minlength=count * len(points))
    sums = [np.bincount(groups, entry.ravel(), len(sizes)) for entry in points.transpose(2, 0, 1)]
    return np.asarray(np.stack(sums, axis=1) / np.where(sizes, sizes, np.nan)[:, None]).reshape(len(points), count, -1)
