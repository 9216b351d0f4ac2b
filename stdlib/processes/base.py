"""What every process offers: a lattice, samples, forecasts, and perhaps a history to refit on.

A process gives each stage a vector of `width` numbers. Paths are arrays `[path, stage, entry]`, stage 1 first. Entries
that no member names are private: a Markov chain keeps its state's number there, or NaN in a real observation.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from stochc.base.arrays import Array
from stochc.dsl.semantics.outcomes import Member


@dataclass(frozen=True)
class Step:
    """One stage of a lattice.

    Outcome `k` has the vector `values[k]` and leads to node `node_of[k]`, which is all that the future depends on.
    It follows node `i` of the stage before with `probabilities[i, k]`. Before stage 1 there is one node.
    """

    values: Array
    node_of: Array
    probabilities: Array

    @cached_property
    def nodes(self) -> int:
        return int(self.node_of.max()) + 1

    def draw(self, nodes: Array, rng: np.random.Generator) -> Array:
        """One outcome for each of the given earlier nodes."""
        return draw(offset_cdf(self.probabilities), nodes, rng)


def offset_cdf(probabilities: Array) -> Array:
    """Row i's cumulative probabilities plus i, so that one search draws from many rows."""
    cumulative = np.cumsum(probabilities, axis=1)
    return np.asarray(cumulative / cumulative[:, -1:] + np.arange(len(cumulative))[:, None])


def draw(cdfs: Array, rows: Array, rng: np.random.Generator) -> Array:
    """For each of `rows`, a column drawn with that row's probabilities, given as a `offset_cdf`."""
    found = cdfs.ravel().searchsorted(rows + rng.random(len(rows)) * (1 - 1e-9), side="right")
    return np.asarray(found - rows * cdfs.shape[1])


@dataclass(frozen=True)
class History:
    """Real paths, one horizon long each, with a pandas index of their starts. `dropped` says what was left out.

    `series` is what they were cut from, with a column for each member, if that is known.
    """

    paths: Array
    starts: Any
    dropped: str = ""
    series: Any = None


class Process(ABC):
    """Only `lattice` must be written; the other methods work from it unless a kind knows better."""

    members: Sequence[Member] = ()
    width: int
    history: History | None = None
    conditional: bool = False  # whether a backtest must plan each episode afresh, from `at_episode` and `given_past`

    @property
    def extras(self) -> Mapping[str, tuple[int, int]]:
        """Private entries that an operator may supply by name: the first entry of each, and how many it takes."""
        return {}

    @cached_property
    @abstractmethod
    def lattice(self) -> Sequence[Step]:
        """The discrete form that SDDP and the tree solve: one step for each stage."""

    @cached_property
    def wrap(self) -> Step:
        """Stage 1 as it follows the last stage of a cyclic horizon. By default it starts afresh."""
        first = self.lattice[0]
        return Step(first.values, first.node_of, first.probabilities.repeat(self.lattice[-1].nodes, axis=0))

    def sample(self, count: int, rng: np.random.Generator) -> Array:
        return self._walk(self.lattice, np.zeros(count, int), rng)

    def sample_after(self, paths: Array, rng: np.random.Generator) -> Array:
        """The next round of a cyclic horizon."""
        return self._walk([self.wrap, *self.lattice[1:]], self.locate(paths), rng)

    def continuations(self, seen: Array, ahead: int, rng: np.random.Generator) -> Array:
        """One sampled future `[path, ahead, entry]` for each path, given the stages seen so far."""
        now = seen.shape[1]
        return self._walk(self.lattice[now : now + ahead], self.locate(seen), rng)

    def _walk(self, steps: Sequence[Step], nodes: Array, rng: np.random.Generator) -> Array:
        paths = np.empty((len(nodes), len(steps), self.width))
        for stage, step in enumerate(steps):
            outcomes = step.draw(nodes, rng)
            paths[:, stage], nodes = step.values[outcomes], step.node_of[outcomes]
        return paths

    def locate(self, seen: Array) -> Array:
        """The lattice node that best matches each path at the last stage seen."""
        if seen.shape[1] == 0 or self.lattice[seen.shape[1] - 1].nodes == 1:
            return np.zeros(len(seen), int)
        step = self.lattice[seen.shape[1] - 1]
        return np.asarray(step.node_of[nearest(step.values, seen[:, -1])])

    def comparable(self, seen: Array) -> Array:
        """The last stage seen, in the form in which it is to be matched with that stage's outcomes."""
        return seen[:, -1]

    def values_along(self, outcomes: Array) -> Array:
        """The paths that the process takes when the lattice's vectors `outcomes[path, stage]` come in turn."""
        return outcomes

    @property
    def underlying(self) -> Process:
        """The process itself, without regard to when it is published."""
        return self

    def as_published(self, paths: Array) -> Array:
        """Paths of the `underlying` process, with each stage's vector holding what is known in that stage."""
        return paths

    def settled(self, paths: Array) -> Array:
        """The paths with each member at its real value, also where a stage did not know that: what is paid."""
        return paths

    def brings_news(self, stage: int) -> bool:
        """Whether a stage may know more of it than the one before."""
        return True

    def leaves_lattice(self) -> bool:
        """Whether sampled paths take values that are no outcome of the lattice."""
        paths = self.sample(4, np.random.default_rng(0))
        for stage in {1, len(self.lattice) // 2 + 1, len(self.lattice)}:
            seen, values = self.comparable(paths[:, :stage]), self.lattice[stage - 1].values
            if (np.abs(values[nearest(values, seen)] - seen) > 1e-9 * (1 + np.abs(seen))).any():
                return True
        return False

    def forecast(self, seen: Array, ahead: int) -> Array:
        """The mean of the next `ahead` stages, given the stages seen so far."""
        now = seen.shape[1]
        nodes, position = np.unique(self.locate(seen), return_inverse=True)
        means = np.empty((len(nodes), ahead, self.width))
        probabilities = np.eye(self.lattice[now - 1].nodes if now else 1)[nodes]
        for lead, step in enumerate(self.lattice[now : now + ahead]):
            outcomes = probabilities @ step.probabilities
            means[:, lead] = outcomes @ step.values
            probabilities = np.zeros((len(nodes), step.nodes))
            np.add.at(probabilities.T, step.node_of, outcomes.T)
        return np.asarray(means[position])

    def refit(self, episodes: Array) -> Process:
        """The same kind of process, fitted on those of its history's episodes alone."""
        return self

    def at_episode(self, episode: int) -> Process:
        """This fit, starting from what was known when that episode of the first, whole history began."""
        return self

    def given_past(self, start: Any, past: History) -> Process:
        """This fit, for the episode that begins at `start`, given the earlier episodes that have been published.

        `past` is in order. It may have gaps, may end more than one episode before `start`, and may hold episodes that
        are not in the history, as in live use. In folds it holds some that are tested on, all of them earlier.
        """
        return self

    def fitted(self) -> dict[str, Array]:
        """What a saved policy must keep of the fit, beside the lattice, to act the same under a later release."""
        return {}

    def restored(self, fitted: Mapping[str, Array]) -> Process:
        """This process with the fit that `fitted` once gave."""
        return self

    def adopt(self, lattice: Sequence[Step]) -> None:
        """Take the lattice of a saved policy, in place of the one that `lattice` would compute and cache."""
        vars(self)["lattice"] = lattice

    def describe(self) -> str:
        most = max(len(step.values) for step in self.lattice)
        nodes = max(step.nodes for step in self.lattice)
        return f"up to {most} outcomes a stage" + (f" on {nodes} states" if nodes > 1 else ", independent")


class Given(Process):
    """A process that is exactly its lattice."""

    def __init__(self, steps: Sequence[Step], members: Sequence[Member] = ()) -> None:
        self._steps, self.members, self.width = steps, members, steps[0].values.shape[1]

    @cached_property
    def lattice(self) -> Sequence[Step]:
        return self._steps


def nearest(candidates: Array, observed: Array, allowed: Array | None = None) -> Array:
    """For each observed vector, the closest candidate, with each entry measured against its spread.

    NaN entries are ignored. `allowed[observation, candidate]` narrows the choice.
    """
    distance = np.zeros((len(observed), len(candidates))) if allowed is None else np.where(allowed, 0.0, np.inf)
    for column, seen in zip(candidates.T, observed.T):
        spread = np.ptp(column)
        if spread > 0 and not np.isnan(seen).all():
            distance += np.nan_to_num(((seen[:, None] - column) / spread) ** 2)
    return np.asarray(distance.argmin(axis=1))
