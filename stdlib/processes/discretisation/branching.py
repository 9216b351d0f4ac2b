"""From a bundle of equally likely paths to a scenario tree, or to a lattice of states.

The two tree constructions are Heitsch and Römisch's. A tree is held as `representatives[stage, path]`: the path whose
values replace this one's in that stage.
"""

from __future__ import annotations

import heapq
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from stochc.base.arrays import Array
from stochc.stdlib.processes.base import Step
from stochc.stdlib.processes.discretisation.clustering import k_means
from stochc.stdlib.processes.discretisation.reduction import PointSet, backward, forward


def split(points: Array, groups: Array, count: int, tolerance: float) -> Array:
    """A stand-in for each point from its own group: `count` in all, or enough to be within `tolerance`.

    The tolerance is a share of the distance at which one point stands for all.
    """
    order = np.argsort(groups, kind="stable")
    members = np.split(order, np.flatnonzero(np.diff(groups[order])) + 1)
    point_sets = [PointSet(points[own], np.ones(len(own))) for own in members]
    choices = [forward(point_set) for point_set in point_sets]
    firsts = [next(each) for each in choices]
    kept, left = [[point] for point, _ in firsts], [distance for _, distance in firsts]
    allowance = tolerance * (left[0] if len(left) == 1 else _spread(points) * len(points)) if tolerance else 0.0
    offers: list[tuple[float, int, int, float]] = []
    waiting, total = list(range(len(members))), sum(left)
    for _ in range(count - len(members)):
        if total <= allowance:
            break
        for group in waiting:
            if (offer := next(choices[group], None)) is not None:
                heapq.heappush(offers, (offer[1] - left[group], group, *offer))
        if not offers:
            break
        change, group, point, left[group] = heapq.heappop(offers)
        kept[group].append(point)
        waiting, total = [group], total + change
    representatives = np.empty(len(points), int)
    for own, point_set, chosen in zip(members, point_sets, map(np.array, kept)):
        representatives[own] = own[chosen[point_set.assign(chosen)]]
    return representatives


def grow(paths: Array, counts: Sequence[int], tolerance: float) -> Array:
    """Forward construction: each stage splits the nodes of the one before, by that stage's values alone."""
    representatives = [np.zeros(len(paths), int)]
    for stage, count in enumerate(counts):
        representatives.append(split(paths[:, stage], representatives[-1], count, tolerance))
    return np.array(representatives[1:])


def prune(paths: Array, counts: Sequence[int], tolerance: float) -> Array:
    """Backward construction: reduce whole paths, then merge those that are alike up to ever earlier stages."""
    allowance = tolerance * _spread(paths.reshape(len(paths), -1)) / len(counts) if tolerance else np.inf
    representatives = [np.arange(len(paths))]
    for stage in reversed(range(len(counts))):
        alive, place, sizes = np.unique(representatives[-1], return_inverse=True, return_counts=True)
        point_set = PointSet(paths[alive, : stage + 1].reshape(len(alive), -1), sizes / len(paths))
        kept = backward(point_set, 1 if tolerance else counts[stage], allowance)
        representatives.append(alive[kept[point_set.assign(kept)]][place])
    return np.array(representatives[:0:-1])


def reduced(paths: Array, counts: Sequence[int], tolerance: float, backwards: bool) -> Array:
    """A tree of `counts` nodes or, given a tolerance, one whose `distance_lost` is at most that share."""
    aim = tolerance
    while True:
        representatives = (prune if backwards else grow)(paths, counts, aim)
        if not tolerance or (share := distance_lost(paths, representatives)[1]) <= tolerance * (1 + 1e-9):
            return representatives
        aim *= min(tolerance / share, 0.95)  # stages that each keep within it may pass it together


def distance_lost(paths: Array, representatives: Array) -> tuple[float, float]:
    """The mean distance from a path to its scenario, and its share of that to the best single scenario."""
    moved = paths[representatives.T, np.arange(paths.shape[1])] - paths
    lost = float(np.sqrt((moved**2).sum(axis=(1, 2))).mean())
    return lost, lost / _spread(paths.reshape(len(paths), -1)) if lost else 0.0


def tree_steps(paths: Array, representatives: Array) -> list[Step]:
    steps, before = [], np.zeros(len(paths), int)
    for stage, own in enumerate(representatives):
        kept, nodes = np.unique(own, return_inverse=True)
        steps.append(_counted(paths[kept, stage], before, nodes))
        before = nodes
    return steps


def state_steps(paths: Array, states: int) -> list[Step]:
    """A Markov chain: k-means states for each stage, and counted transitions."""
    steps, before = [], np.zeros(len(paths), int)
    for centres, nodes in k_means(paths.transpose(1, 0, 2), states):
        steps.append(_counted(centres, before, nodes))
        before = nodes
    return steps


def cyclic_steps(rounds: Array, states: int) -> tuple[list[Step], Step]:
    """The same chain for `rounds[round, path, stage, entry]`, and its step from the last stage back to the first."""
    count = rounds.shape[1]
    found = list(k_means(np.concatenate(rounds).transpose(1, 0, 2), states))
    (centres, first), last = found[0], found[-1][1]
    steps = [_counted(centres, np.zeros(count, int), first[:count])]
    steps += [_counted(values, before, nodes) for (_, before), (values, nodes) in pairwise(found)]
    # No path shows what follows a state that ends only the last round, so that round's first state stands in.
    without_successor = ~np.isin(last, last[:-count])
    return steps, _counted(
        centres, np.append(last[:-count], last[without_successor]), np.append(first[count:], first[without_successor])
    )


def _counted(values: Array, before: Array, nodes: Array) -> Step:
    counts = np.zeros((before.max() + 1, len(values)))
    np.add.at(counts, (before, nodes), 1)
    return Step(values, np.arange(len(values)), counts / counts.sum(axis=1, keepdims=True))


def _spread(points: Array) -> float:
    point_set = PointSet(points, np.ones(len(points)))
    return float(point_set.exactly_from(point_set.medoid()).mean())
