"""Processes that are known by their paths, and make their own discrete form from a sample of them."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from stochc.base.arrays import Array
from stochc.base.errors import DataError
from stochc.dsl.errors import ModelError, Span
from stochc.dsl.ir.timeline import Timeline
from stochc.dsl.semantics.outcomes import Member
from stochc.dsl.semantics.settings import Settings
from stochc.stdlib.processes.base import History, Process, Step, nearest
from stochc.stdlib.processes.discretisation import branching

TREE_KEYS = ("scenarios", "tolerance", "reduction")
KEYS = (*TREE_KEYS, "states", "samples", "seed", "simulate")
_STATES, _SCENARIOS, _SAMPLES = 10, 50, 2000
_ROUNDS = 8  # of a cyclic horizon, behind its lattice
_CHUNK = 4_000_000  # numbers drawn at once


@dataclass(frozen=True)
class Discretisation:
    """How to discretise: into `states`, or else into a tree of `counts[stage]` nodes or within `tolerance`."""

    timeline: Timeline
    span: Span
    states: int
    counts: tuple[int, ...]
    tolerance: float
    backward: bool
    samples: int
    seed: int
    simulate: str
    asked: str  # the setting that chose the form, if one did

    @classmethod
    def read(cls, settings: Settings, sources: Sequence[str] = ("model", "lattice")) -> Discretisation:
        asked = [key for key in ("states", "scenarios", "tolerance", "outcomes") if key in settings]
        if len(asked) > 1:
            raise settings.error(asked[1], f"`{asked[0]}` and `{asked[1]}` cannot both be given", "leave one out")
        stages = settings.timeline.stages
        single = stages == 1 and not settings.timeline.cyclic
        tree = "scenarios" in settings or "tolerance" in settings or (single and "states" not in settings)
        if "reduction" in settings and not tree and not (sources[0] == "history" and "outcomes" in settings):
            raise settings.error("reduction", "`reduction` needs a size to aim for", "add `scenarios` or `tolerance`")
        tolerance = settings.number("tolerance", 0.0)
        if "tolerance" in settings and not 0 < tolerance <= 1:
            hint = "give a share above 0 and up to 1 of the distance that one scenario alone would lose"
            raise settings.error("tolerance", f"`tolerance` cannot be {tolerance:g}", hint)
        counts = (2**62,) * stages if tolerance else _counts(settings, stages) if tree else ()
        states = 0 if tree else settings.integer("states", settings.integer("outcomes", _STATES))
        wanted = 0 if tolerance else states or counts[-1]
        samples = settings.integer("samples", max(_SAMPLES, min(10 * wanted, 10_000), wanted), 2)
        return cls(
            settings.timeline, settings.span, states, counts, tolerance,
            settings.text("reduction", "forward", ("forward", "backward")) == "backward",
            samples, settings.integer("seed", 0, 0), settings.text("simulate", sources[0], sources),
            next((key for key in asked if key != "outcomes"), ""),
        )  # fmt: skip


def _counts(settings: Settings, stages: int) -> tuple[int, ...]:
    """The nodes of each stage. From a number of scenarios alone, they grow by the same factor in every stage."""
    if "scenarios" not in settings or not settings.array("scenarios").ndim:
        leaves = settings.integer("scenarios", settings.integer("outcomes", _SCENARIOS))
        return tuple(round(leaves ** (stage / stages)) for stage in range(1, stages + 1))
    counts = settings.array("scenarios")
    if counts.shape != (stages,) or (np.diff(counts, prepend=1) < 0).any() or not (counts % 1 == 0).all():
        hint = f"give one whole number, or the nodes of each of the {stages} stages, never fewer than the stage before"
        raise settings.error("scenarios", "`scenarios` does not describe a tree", hint)
    return tuple(int(count) for count in counts)


@dataclass(eq=False, kw_only=True)
class Sampled(Process):
    """Only `draw` must be written. The members' entries come first in the vector; the lattice has NaN for the rest."""

    discretisation: Discretisation
    members: Sequence[Member]
    width: int
    history: History | None = None

    @abstractmethod
    def draw(self, count: int, rng: np.random.Generator) -> Array:
        """Paths `[path, stage, entry]` of the model itself."""

    def expect(self, seen: Array, ahead: int) -> Array:
        """The model's own mean of the next stages. By default, the lattice's."""
        return Process.forecast(self, seen, ahead)

    def onward(self, seen: Array, ahead: int, rng: np.random.Generator) -> Array:
        """The model's own draw of the next stages. By default, the lattice's."""
        return Process.continuations(self, seen, ahead, rng)

    def summary(self) -> str:
        """The model in a few words."""
        return "sampled"

    @property
    def public(self) -> int:
        return max(m.position + (self.discretisation.timeline.periods if m.by_period else 1) for m in self.members)

    def padded(self, values: Array) -> Array:
        """The members' entries, followed by NaN for the private ones."""
        return np.concatenate([values, np.full((*values.shape[:-1], self.width - values.shape[-1]), np.nan)], axis=-1)

    def bundle(self) -> Array:
        """The members' entries on the paths that the lattice is made from."""
        rng, total = np.random.default_rng(self.discretisation.seed), self.discretisation.samples
        size = max(1, _CHUNK // (self.discretisation.timeline.stages * self.width))
        sizes = (min(size, total - begin) for begin in range(0, total, size))
        return np.concatenate([self.draw(count, rng)[:, :, : self.public].copy() for count in sizes])

    def measured(self, paths: Array) -> Array:
        """Paths as reduction compares them: one series in its own unit, and several each against its spread."""
        if len(self.members) == 1:
            return paths
        scaled = paths.copy()
        for member in self.members:
            own = scaled[:, :, member.position :][
                :, :, : self.discretisation.timeline.periods if member.by_period else 1
            ]
            own /= np.sqrt(own.var(axis=0).mean()) or 1.0
        return scaled

    @cached_property
    def _discrete(self) -> tuple[list[Step], tuple[float, float] | None]:
        discretisation = self.discretisation
        if discretisation.timeline.cyclic:
            return self._cycle[0], None
        paths = self.bundle()
        if not np.isfinite(paths).all():
            raise ModelError(
                "this process drew numbers that are not finite", discretisation.span, "check its parameters"
            )
        if discretisation.states:
            return branching.state_steps(paths, discretisation.states), None
        measured = self.measured(paths)
        representatives = branching.reduced(
            measured, discretisation.counts, discretisation.tolerance, discretisation.backward
        )
        return branching.tree_steps(paths, representatives), branching.distance_lost(measured, representatives)

    def again(self, paths: Array, rng: np.random.Generator) -> Array:
        """The model's own next round of a cyclic horizon."""
        hint = "use `Markov`, `VAR`, `ARIMA`, or independent `Historical` outcomes"
        raise ModelError("this process cannot repeat for ever", self.discretisation.span, hint)

    @cached_property
    def _cycle(self) -> tuple[list[Step], Step]:
        rng = np.random.default_rng(self.discretisation.seed)
        rounds = [self.draw(-(-self.discretisation.samples // 2), rng)]
        for _ in range(_ROUNDS - 1):
            rounds.append(self.again(rounds[-1], rng))
        if not self.discretisation.states:
            raise ModelError("a cyclic horizon has no scenario tree", self.discretisation.span, "give `states` instead")
        return branching.cyclic_steps(np.array(rounds)[..., : self.public], self.discretisation.states)

    @cached_property
    def wrap(self) -> Step:
        return replace(self._cycle[1], values=self.lattice[0].values)

    def sample_after(self, paths: Array, rng: np.random.Generator) -> Array:
        return (super().sample_after if self.discretisation.simulate == "lattice" else self.again)(paths, rng)

    @cached_property
    def lattice(self) -> Sequence[Step]:
        return [replace(step, values=self.padded(step.values)) for step in self._discrete[0]]

    @cached_property
    def lost(self) -> tuple[float, float] | None:
        """The distance that reduction lost, and its share of what one scenario alone would lose."""
        return None if self.discretisation.states else self._discrete[1]

    def sample(self, count: int, rng: np.random.Generator) -> Array:
        return super().sample(count, rng) if self.discretisation.simulate == "lattice" else self.draw(count, rng)

    def forecast(self, seen: Array, ahead: int) -> Array:
        return super().forecast(seen, ahead) if self.discretisation.simulate == "lattice" else self.expect(seen, ahead)

    def continuations(self, seen: Array, ahead: int, rng: np.random.Generator) -> Array:
        return (super().continuations if self.discretisation.simulate == "lattice" else self.onward)(seen, ahead, rng)

    def locate(self, seen: Array) -> Array:
        return super().locate(seen) if self.discretisation.states else self.descend(seen)

    def descend(self, seen: Array) -> Array:
        """The node of a tree that is reached by taking the nearest branch at every stage that was seen."""
        nodes, lost = np.zeros(len(seen), int), np.zeros(len(seen), bool)
        for stage, step in enumerate(self.lattice[: seen.shape[1]]):
            nodes = step.node_of[nearest(step.values, seen[:, stage], (step.probabilities[nodes] > 0) | lost[:, None])]
            lost[:] = np.isnan(seen[:, stage, : self.public]).all(axis=1)
        return nodes

    def form(self) -> str:
        """The discrete form in a few words."""
        if self.discretisation.states:
            return f"a lattice of up to {self.discretisation.states} states a stage"
        return f"{len(self.lattice[-1].values)} scenarios from {self.discretisation.samples:,} paths{self.distance()}"

    def distance(self) -> str:
        lost, share = self.lost or (0.0, 0.0)
        unit = str(self.members[0].unit) if len(self.members) == 1 else "standard deviations"
        return f", at a distance of {lost:.4g} {unit}".rstrip() + f" ({100 * share:.0f} % of one scenario's)"

    def describe(self) -> str:
        return f"{self.summary()}; {self.form()}; simulations draw from the {self.discretisation.simulate}"


@dataclass(eq=False, kw_only=True)
class Fitted(Sampled):
    """A model whose parameters are named arrays: `known`, or else estimated on the episodes `train` (None: on all).

    `episode` is the one whose start stands in for the horizon's.
    """

    conditional: bool = False
    known: Mapping[str, Array] | None = None
    train: Array | None = None
    episode: int | None = None

    @abstractmethod
    def estimate(self) -> dict[str, Array]: ...

    def warnings(self) -> list[str]:
        """What a modeller should be warned of."""
        return []

    @cached_property
    def fit(self) -> Mapping[str, Array]:
        try:
            return self.estimate() if self.known is None else self.known
        except DataError as error:
            if self.train is None:
                raise
            message = f"with only {len(self.train)} episodes to fit on, {error.message}"
            raise self.fault(message, f"hold out less (more folds, or a later date), or {error.hint}") from None

    def checked(self, settings: Settings) -> Self:
        """Fit now, so that errors show when the model is loaded. A saved policy brings its own fit."""
        context: Any = settings.evaluator.context
        if not context.modules.stored and (context.library.fits or self.history is None):
            self.draw(1, np.random.default_rng(0))
            for warning in self.warnings():
                settings.warn(warning)
        return self

    def fault(self, message: str, hint: str) -> ModelError:
        return ModelError(message, self.discretisation.span, hint)

    def refit(self, episodes: Array) -> Self:
        return replace(self, train=episodes)

    def at_episode(self, episode: int) -> Self:
        return replace(self, known=self.fit, episode=episode)

    def fitted(self) -> dict[str, Array]:
        return dict(self.fit)

    def restored(self, fitted: Mapping[str, Array]) -> Self:
        return replace(self, known=fitted or self.known)


def root(covariance: Array) -> Array:
    """The symmetric square root of each matrix, which exists also where series move as one."""
    spread = np.sqrt(np.diagonal(covariance, axis1=-2, axis2=-1))
    safe = np.where(spread > 0, spread, 1.0)
    sizes, axes = np.linalg.eigh(covariance / safe[..., :, None] / safe[..., None, :])
    half = (axes * np.sqrt(np.maximum(sizes, 0))[..., None, :]) @ np.swapaxes(axes, -1, -2)
    lengths = np.linalg.norm(half, axis=-1)  # dropping a negative eigenvalue must not change the variances
    return np.asarray(half * (spread / np.where(lengths > 0, lengths, 1.0))[..., None])
