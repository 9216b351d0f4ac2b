"""`Historical`: past episodes as they were, with all their series together."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from stochc.base.arrays import Array
from stochc.dsl.semantics.settings import Settings
from stochc.stdlib.processes.base import History, Process, Step
from stochc.stdlib.processes.discretisation import branching, sampled
from stochc.stdlib.processes.discretisation.sampled import Discretisation, Sampled
from stochc.stdlib.processes.inputs.episodes import read_history


def declare(settings: Settings) -> Process:
    settings.allow(("history", "keep", "independent", "outcomes", "simulate", *sampled.TREE_KEYS))
    members, history = read_history(settings)
    tree = any(key in settings for key in ("scenarios", "tolerance"))
    independent = settings.flag("independent", not tree)
    if (independent and "scenarios" in settings) or (not independent and "outcomes" in settings):
        hint = "`outcomes` counts a stage's independent outcomes, and `scenarios` whole paths"
        raise settings.error("independent", "these settings ask for both independent outcomes and scenarios", hint)
    discretisation = Discretisation.read(settings, ("history", "lattice"))
    if not independent and not tree and settings.timeline.stages > 1:
        settings.warn("whole episodes part in stage 1, so a tree then knows the rest; give `scenarios` to branch later")
    return Historical(
        discretisation=discretisation, members=members,
        width=history.paths.shape[2], history=history, independent=independent,
        outcomes=settings.integer("outcomes", 2**62), reduced=tree or "outcomes" in settings,
    )  # fmt: skip


@dataclass(eq=False, kw_only=True)
class Historical(Sampled):
    history: History
    independent: bool
    outcomes: int
    reduced: bool

    def bundle(self) -> Array:
        return self.history.paths

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        episodes, stages, _ = self.history.paths.shape
        chosen = rng.integers(episodes, size=(count, stages if self.independent else 1))
        return np.asarray(self.history.paths[chosen, np.arange(stages)])

    @cached_property
    def _representatives(self) -> Array:
        paths, discretisation = self.measured(self.history.paths), self.discretisation
        reduce = partial(branching.reduced, tolerance=discretisation.tolerance, backwards=discretisation.backward)
        if not self.reduced:
            return _distinct(paths, self.independent)
        if not self.independent:
            return reduce(paths, discretisation.counts)
        return np.vstack([reduce(own[:, None], [self.outcomes]) for own in paths.transpose(1, 0, 2)])

    @cached_property
    def lattice(self) -> Sequence[Step]:
        paths = self.history.paths
        if not self.independent:
            if self.discretisation.timeline.cyclic:
                return super().lattice
            return branching.tree_steps(paths, self._representatives)
        steps = [branching.tree_steps(paths[:, t, None], own[None])[0] for t, own in enumerate(self._representatives)]
        return [replace(step, node_of=np.zeros_like(step.node_of)) for step in steps]

    @cached_property
    def wrap(self) -> Step:
        return self.lattice[0]

    def again(self, paths: Array, rng: np.random.Generator) -> Array:
        return self.draw(len(paths), rng) if self.independent else super().again(paths, rng)

    @cached_property
    def lost(self) -> tuple[float, float]:
        return branching.distance_lost(self.measured(self.history.paths), self._representatives)

    def locate(self, seen: Array) -> Array:
        return np.zeros(len(seen), int) if self.independent else self.descend(seen)

    def expect(self, seen: Array, ahead: int) -> Array:
        """The mean episode, unless a tree was asked for: knowing a whole episode by its start would be foresight."""
        if self.reduced and not self.independent:
            return super().expect(seen, ahead)
        return np.tile(self.history.paths[:, seen.shape[1] :][:, :ahead].mean(axis=0), (len(seen), 1, 1))

    def refit(self, episodes: Array) -> Process:
        return replace(self, history=History(self.history.paths[episodes], self.history.starts[episodes]))

    def summary(self) -> str:
        return f"{len(self.history.paths)} episodes" + f" (left out: {self.history.dropped})" * bool(
            self.history.dropped
        )

    def form(self) -> str:
        most = max(len(step.values) for step in self.lattice)
        text = f"up to {most} independent outcomes a stage" if self.independent else f"{most} scenarios"
        return text + (self.distance() if self.reduced else "")


def _distinct(paths: Array, independent: bool) -> Array:
    """Stand-ins that lose nothing: only equal values, or paths that are equal so far, are merged."""
    representatives = [np.zeros(len(paths), int)]
    for values in paths.transpose(1, 0, 2):
        keys = values if independent else np.column_stack([representatives[-1], values])
        _, first, place = np.unique(keys, axis=0, return_index=True, return_inverse=True)
        representatives.append(first[place.ravel()])
    return np.array(representatives[1:])
