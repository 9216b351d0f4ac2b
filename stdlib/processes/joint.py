"""All of a model's processes as one. They are independent, so their lattices multiply."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property, reduce

import numpy as np

from stochc.base.arrays import Array
from stochc.dsl.errors import ModelError
from stochc.stdlib.processes.base import Process, Step

MAX_TRANSITIONS = 20_000_000
_CERTAIN = Step(np.zeros((1, 0)), np.zeros(1, int), np.ones((1, 1)))


class Joint(Process):
    def __init__(self, parts: Sequence[Process], stages: int) -> None:
        self.parts, self.stages = parts, stages
        ends = np.cumsum([0, *(part.width for part in parts)])
        self.width = int(ends[-1])
        self._entries = [slice(begin, end) for begin, end in zip(ends, ends[1:])]

    @cached_property
    def lattice(self) -> Sequence[Step]:
        steps = []
        for stage in range(self.stages):
            own = [part.lattice[stage] for part in self.parts]
            if math.prod(step.probabilities.size for step in own) * max(1, self.width) > MAX_TRANSITIONS:
                count = math.prod(len(step.values) for step in own)
                message = f"the processes combine into {count:,} outcomes in stage {stage + 1}"
                raise ModelError(message, hint="use fewer outcomes, or one process with many members")
            steps.append(reduce(_product, own) if own else _CERTAIN)
        return steps

    @cached_property
    def wrap(self) -> Step:
        return reduce(_product, (part.wrap for part in self.parts), _CERTAIN)

    def sample(self, count: int, rng: np.random.Generator) -> Array:
        drawn = [part.sample(count, stream) for part, stream in zip(self.parts, rng.spawn(len(self.parts)))]
        return np.concatenate([np.zeros((count, self.stages, 0)), *drawn], axis=2)

    def sample_after(self, paths: Array, rng: np.random.Generator) -> Array:
        drawn = [part.sample_after(paths[:, :, entries], rng) for part, entries in zip(self.parts, self._entries)]
        return np.concatenate([np.zeros((len(paths), self.stages, 0)), *drawn], axis=2)

    def continuations(self, seen: Array, ahead: int, rng: np.random.Generator) -> Array:
        drawn = [part.continuations(seen[:, :, own], ahead, rng) for part, own in zip(self.parts, self._entries)]
        return np.concatenate([np.zeros((len(seen), ahead, 0)), *drawn], axis=2)

    def comparable(self, seen: Array) -> Array:
        last = [part.comparable(seen[:, :, entries]) for part, entries in zip(self.parts, self._entries)]
        return np.concatenate([np.zeros((len(seen), 0)), *last], axis=1)

    def values_along(self, outcomes: Array) -> Array:
        own = [part.values_along(outcomes[:, :, entries]) for part, entries in zip(self.parts, self._entries)]
        return np.concatenate([outcomes[:, :, :0], *own], axis=2)

    def settled(self, paths: Array) -> Array:
        own = [part.settled(paths[:, :, entries]) for part, entries in zip(self.parts, self._entries)]
        return np.concatenate(own, axis=2) if any(part.underlying is not part for part in self.parts) else paths

    def brings_news(self, stage: int) -> bool:
        return not self.parts or any(part.brings_news(stage) for part in self.parts)

    def locate(self, seen: Array) -> Array:
        nodes = np.zeros(len(seen), int)
        if seen.shape[1]:
            for part, entries in zip(self.parts, self._entries):
                nodes = nodes * part.lattice[seen.shape[1] - 1].nodes + part.locate(seen[:, :, entries])
        return nodes

    def forecast(self, seen: Array, ahead: int) -> Array:
        means = [part.forecast(seen[:, :, entries], ahead) for part, entries in zip(self.parts, self._entries)]
        return np.concatenate([np.zeros((len(seen), ahead, 0)), *means], axis=2)


def _product(a: Step, b: Step) -> Step:
    values = np.hstack([np.repeat(a.values, len(b.values), axis=0), np.tile(b.values, (len(a.values), 1))])
    return Step(values, np.add.outer(a.node_of * b.nodes, b.node_of).ravel(), np.kron(a.probabilities, b.probabilities))
