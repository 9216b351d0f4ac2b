"""A process on real dates: its episodes end to end, through clock changes, with what is already known filled in."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from stochc.base.arrays import Array
from stochc.dsl.ir.timeline import EpisodeRun
from stochc.stdlib.processes.base import Process, Step
from stochc.stdlib.processes.publication import transition

Extend = Callable[[Process, Array, int], Array]
"""Gives a number of further stages of an episode's process, after the stages seen."""


class Dated(Process):
    """`episodes[e]` is the process of the run's episode e, and `known[stage, entry]` the first stages, as they were.

    The episodes are independent of each other. An hour that the clocks repeat stays in the state of the stage before
    it, and one that they skip is passed through.
    """

    def __init__(self, episodes: Sequence[Process], run: EpisodeRun, known: Array) -> None:
        self.episodes, self.known = episodes, known
        self.members, self.width = episodes[0].members, episodes[0].width
        self._stages = len(run.stage)
        self._firsts = np.searchsorted(run.episode, np.arange(len(episodes) + 1)).tolist()
        # For each episode, the stage of its own process, from 0, that each of its real stages takes.
        self._own = [np.maximum.accumulate(run.stage[a:b]) - 1 for a, b in zip(self._firsts, self._firsts[1:])]

    def _with_known(self, seen: Array) -> Array:
        rest = self.known[seen.shape[1] :]
        return np.hstack([seen, np.broadcast_to(rest, (len(seen), *rest.shape))])

    def _in_episode(self, episode: int, seen: Array) -> Array:
        """What has been seen of an episode, as stages of its own process."""
        real = seen[:, self._firsts[episode] : self._firsts[episode + 1]]
        own = self._own[episode][: real.shape[1]]
        stages = np.arange(own[-1] + 1 if len(own) else 0)
        return real[:, np.maximum(np.searchsorted(own, stages, side="right") - 1, 0)]

    def _extended(self, seen: Array, ahead: int, extend: Extend) -> Array:
        now, parts = seen.shape[1], [self._with_known(seen)]
        for episode, (process, own) in enumerate(zip(self.episodes, self._own)):
            first = self._firsts[episode]
            wanted = own[max(parts[0].shape[1] - first, 0) : max(now + ahead - first, 0)]
            if len(wanted):
                path = self._in_episode(episode, parts[0])
                if more := int(wanted[-1]) + 1 - path.shape[1]:
                    path = np.hstack([path, extend(process, path, more)])
                parts.append(path[:, wanted])
        return np.hstack(parts)[:, now : now + ahead]

    def forecast(self, seen: Array, ahead: int) -> Array:
        return self._extended(seen, ahead, lambda process, path, more: process.forecast(path, more))

    def continuations(self, seen: Array, ahead: int, rng: np.random.Generator) -> Array:
        return self._extended(seen, ahead, lambda process, path, more: process.continuations(path, more, rng))

    def sample(self, count: int, rng: np.random.Generator) -> Array:
        return self.continuations(np.zeros((count, 0, self.width)), self._stages, rng)

    def locate(self, seen: Array) -> Array:
        if seen.shape[1] <= len(self.known):
            return np.zeros(len(seen), int)
        episode = int(np.searchsorted(self._firsts, seen.shape[1] - 1, side="right")) - 1
        return self.episodes[episode].locate(self._in_episode(episode, seen))

    @cached_property
    def lattice(self) -> Sequence[Step]:
        steps = [Step(values[None], np.zeros(1, int), np.ones((1, 1))) for values in self.known]
        for episode, (process, own) in enumerate(zip(self.episodes, self._own)):
            done = max(len(self.known) - self._firsts[episode], 0)
            if done >= len(own):
                continue
            lattice, before = process.lattice, int(own[done - 1]) if done else -1
            # `into` leads from the nodes of the last step made to those of the process's stage `before`.
            into = np.ones((steps[-1].nodes if steps else 1, 1))
            if done:
                into = np.eye(lattice[before].nodes)[process.locate(self._in_episode(episode, self.known[None]))]
            for stage in own[done:].tolist():
                step = lattice[stage]
                if stage == before:
                    weights = np.eye(step.nodes)[step.node_of].T * (step.probabilities.sum(axis=0) + 1e-300)
                    probabilities = weights / weights.sum(axis=1, keepdims=True)
                else:
                    probabilities = transition(lattice[before + 1 : stage], into.shape[1]) @ step.probabilities
                steps.append(Step(step.values, step.node_of, into @ probabilities))
                into, before = np.eye(step.nodes), stage
        return steps

    def describe(self) -> str:
        return self.episodes[0].describe()
