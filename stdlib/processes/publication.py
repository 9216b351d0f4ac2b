"""A process whose values become known before their own stage, or only after it.

`known[t]` is how many of the underlying process's stages stage t knows. Each stage's vector is the underlying one,
followed by private entries, so the stage problems stay as they are and every policy gets just what has been published.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from stochc.base.arrays import Array
from stochc.stdlib.processes.base import Process, Step, nearest

_MOST_EXACT, _SAMPLES, _SCENARIOS = 2_000, 400, 30


def publish(process: Process, known: Array) -> Process:
    return Late(process, known) if known[1] == 0 else Early(process, known)


def transition(steps: Sequence[Step], nodes: int) -> Array:
    """The probability of each node after these steps, from each of the `nodes` before them."""
    matrix = np.eye(nodes)
    for step in steps:
        matrix = matrix @ step.probabilities @ np.eye(step.nodes)[step.node_of]
    return matrix


class _Published(Process):
    def __init__(self, process: Process, known: Array) -> None:
        self.process, self.known, self.stages = process, known, len(known) - 1
        self.members = process.members

    @property
    def underlying(self) -> Process:
        return self.process

    def brings_news(self, stage: int) -> bool:
        return bool(self.known[stage] > self.known[stage - 1])

    def sample(self, count: int, rng: np.random.Generator) -> Array:
        return self.as_published(self.process.sample(count, rng))

    def continuations(self, seen: Array, ahead: int, rng: np.random.Generator) -> Array:
        paths, now = self._published_so_far(seen), seen.shape[1]
        if paths.shape[1] < self.stages:
            paths = np.hstack([paths, self.process.continuations(paths, self.stages - paths.shape[1], rng)])
        return self.as_published(paths)[:, now : now + ahead]

    def _mean_paths(self, known: Array) -> Array:
        """Whole paths of the underlying process: those stages of it, and then its forecast."""
        left = self.stages - known.shape[1]
        return np.hstack([known, self.process.forecast(known, left)]) if left else known

    def _published_so_far(self, seen: Array) -> Array:
        """The underlying process's stages that are known in the last stage seen."""
        raise NotImplementedError

    def refit(self, episodes: Array) -> Process:
        return type(self)(self.process.refit(episodes), self.known)

    def fitted(self) -> dict[str, Array]:
        return self.process.fitted()

    def restored(self, fitted: Mapping[str, Array]) -> Process:
        return type(self)(self.process.restored(fitted), self.known)


class Early(_Published):
    """The private entries hold the later stages that are already known, and NaN for those that are not.

    The lattice is a tree of scenarios that part when their values are published: every path of the underlying lattice
    if those are few, and otherwise a reduced sample.
    """

    def __init__(self, process: Process, known: Array) -> None:
        super().__init__(process, known)
        self.lead = int((known - np.arange(len(known))).max())
        self.width = process.width * (1 + self.lead)

    def as_published(self, paths: Array) -> Array:
        stages = np.arange(self.stages)[:, None] + np.arange(1 + self.lead)
        shown = paths[:, np.minimum(stages, self.stages - 1)]
        shown[:, stages >= self.known[1:, None]] = np.nan
        return shown.reshape(len(paths), self.stages, self.width)

    def _published_so_far(self, seen: Array) -> Array:
        now, width = seen.shape[1], self.process.width
        ahead = seen[:, now - 1 :, width:].reshape(len(seen), self.lead * (now > 0), width)
        return np.hstack([seen[:, :, :width], ahead[:, : self.known[now] - now]])

    def forecast(self, seen: Array, ahead: int) -> Array:
        now = seen.shape[1]
        return self.as_published(self._mean_paths(self._published_so_far(seen)))[:, now : now + ahead]

    @cached_property
    def lattice(self) -> Sequence[Step]:
        paths, probabilities = self._all_paths() or self._reduced_sample()
        shown, steps, parents = self.as_published(paths), [], np.zeros(len(paths), int)
        for t in range(1, self.stages + 1):
            news = paths[:, self.known[t - 1] : self.known[t]].reshape(len(paths), -1)
            keys = np.column_stack([parents, np.nan_to_num(news)])
            _, first, nodes = np.unique(keys, axis=0, return_index=True, return_inverse=True)
            joint = np.zeros((parents.max() + 1, len(first)))
            np.add.at(joint, (parents, nodes.ravel()), probabilities)
            steps.append(Step(shown[first, t - 1], np.arange(len(first)), joint / joint.sum(axis=1, keepdims=True)))
            parents = nodes.ravel()
        return steps

    def _all_paths(self) -> tuple[Array, Array] | None:
        paths, probabilities, nodes = np.zeros((1, 0, self.process.width)), np.ones(1), np.zeros(1, int)
        for step in self.process.lattice:
            parent, outcome = np.nonzero(step.probabilities[nodes])
            if len(parent) > _MOST_EXACT:
                return None
            paths = np.hstack([paths[parent], step.values[outcome, None]])
            probabilities = probabilities[parent] * step.probabilities[nodes[parent], outcome]
            nodes = step.node_of[outcome]
        return self.process.values_along(paths), probabilities

    def _reduced_sample(self) -> tuple[Array, Array]:
        """Each publication splits the scenarios further. A scenario is the mean of the samples that it stands for."""
        from stochc.stdlib.processes.discretisation.branching import split

        paths = self.process.sample(_SAMPLES, np.random.default_rng(0))
        spread = np.nan_to_num(paths).std(axis=(0, 1))
        edges, groups = np.unique(self.known), np.zeros(_SAMPLES, int)
        uncertain = [
            (a, b) for a, b in zip(edges, edges[1:]) if np.nanmax(np.ptp(paths[:, a:b], axis=0), initial=0) > 0
        ]
        for number, (begin, end) in enumerate(uncertain, 1):
            points = (np.nan_to_num(paths[:, begin:end]) / np.where(spread > 0, spread, 1)).reshape(_SAMPLES, -1)
            groups = split(points, groups, int(np.ceil(_SCENARIOS * number / len(uncertain))), 0.0)
            for group in np.unique(groups):
                paths[groups == group, begin:end] = paths[groups == group, begin:end].mean(axis=0)
        return paths, np.full(_SAMPLES, 1 / _SAMPLES)

    def locate(self, seen: Array) -> Array:
        nodes = np.zeros(len(seen), int)
        for t, step in enumerate(self.lattice[: seen.shape[1]]):
            children = step.probabilities[nodes] > 0
            nodes = nearest(step.values, seen[:, t], children) if self.brings_news(t + 1) else children.argmax(axis=1)
        return nodes

    def describe(self) -> str:
        return f"{self.process.describe()}; published early, as a tree of {self.lattice[-1].nodes} scenarios"


class Late(_Published):
    """A member's own entry holds its mean, given what has been published. That is all a plan needs of a price.

    The private entries hold the real values, which are read only once they are known, and then the lattice's node.
    """

    def __init__(self, process: Process, known: Array) -> None:
        super().__init__(process, known)
        self.width = 2 * process.width + 1
        self._real = slice(process.width, -1)

    def _vectors(self, means: Array, real: Array, nodes: Array | float = np.nan) -> Array:
        return np.concatenate([means, real, np.broadcast_to(nodes, means.shape[:-1])[..., None]], axis=-1)

    def as_published(self, paths: Array) -> Array:
        means = np.empty_like(paths)
        for count in np.unique(self.known[1:]).tolist():
            stages = np.flatnonzero(self.known[1:] == count)
            means[:, stages] = self.process.forecast(paths[:, :count], stages[-1] + 1 - count)[:, stages - count]
        return self._vectors(means, paths)

    def settled(self, paths: Array) -> Array:
        return self._vectors(paths[:, :, self._real], paths[:, :, self._real])

    def _published_so_far(self, seen: Array) -> Array:
        return seen[:, : self.known[seen.shape[1]], self._real]

    def forecast(self, seen: Array, ahead: int) -> Array:
        now = seen.shape[1]
        means = self._mean_paths(self._published_so_far(seen))[:, now : now + ahead]
        return self._vectors(means, means)

    @cached_property
    def lattice(self) -> Sequence[Step]:
        """A stage's outcomes are the underlying nodes of the last stage that it knows."""
        own, steps, nodes = self.process.lattice, [], 1
        for t in range(1, self.stages + 1):
            moves = transition(own[self.known[t - 1] : self.known[t]], nodes)
            nodes = moves.shape[1]
            means = transition(own[self.known[t] : t - 1], nodes) @ own[t - 1].probabilities @ own[t - 1].values
            steps.append(Step(self._vectors(means, means, np.arange(nodes)), np.arange(nodes), moves))
        return steps

    def locate(self, seen: Array) -> Array:
        if seen.shape[1] and not np.isnan(seen[:, -1, -1]).any():
            return seen[:, -1, -1].astype(int)
        return self.process.locate(self._published_so_far(seen))

    def comparable(self, seen: Array) -> Array:
        return np.asarray(self.lattice[seen.shape[1] - 1].values[self.locate(seen)])

    def leaves_lattice(self) -> bool:
        return self.process.leaves_lattice()

    def describe(self) -> str:
        return f"{self.process.describe()}; published late, so plans use its mean"
