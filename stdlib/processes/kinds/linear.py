"""What VAR and ARIMA share: paths and forecasts from a recursion, and the form that they take with lag states.

A stage's vector holds each series' values and then, privately, each series' shocks. A real observation has NaN shocks.
"""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from stochc.base.arrays import Array
from stochc.dsl.semantics.outcomes import Member
from stochc.dsl.semantics.settings import Settings
from stochc.stdlib.processes.base import Process, Step
from stochc.stdlib.processes.discretisation import sampled
from stochc.stdlib.processes.discretisation.sampled import Discretisation, Fitted
from stochc.stdlib.processes.estimation.recursion import Recursion
from stochc.stdlib.processes.inputs.seasonal_history import Past
from stochc.stdlib.processes.inputs.series_settings import read_initial

KEYS = (*sampled.KEYS, "outcomes", "per", "initial")
HISTORY_KEYS = ("history", "keep", "season", "first_season", "conditional")
_OUTCOMES = 20


@dataclass(eq=False, kw_only=True)
class Linear(Fitted):
    """`inner` is the number of the recursion's steps in a stage. `initial` holds given last values, oldest first."""

    inner: int
    outcomes: int
    wants_outcomes: bool
    past: Past | None = None
    initial: Array | None = None
    reason: str = ""  # why the compiler left it on a lattice

    @cached_property
    @abstractmethod
    def recursion(self) -> Recursion: ...

    @property
    def bent(self) -> str:
        """Why the compiler cannot write its values as the recursion's, if it cannot."""
        return ""

    def outward(self, latent: Array) -> Array:
        """From the recursion's values to the series'."""
        return latent

    def inward(self, values: Array) -> Array:
        return values

    def to_stages(self, steps: Array) -> Array:
        """From `[path, step, series]` to `[path, stage, entry]`."""
        count, stages = len(steps), steps.shape[1] // self.inner
        by_stage = steps.reshape(count, stages, self.inner, len(self.members))
        return by_stage.transpose(0, 1, 3, 2).reshape(count, stages, self.public)

    def to_steps(self, entries: Array) -> Array:
        count, stages = entries.shape[:2]
        by_series = entries.reshape(count, stages, len(self.members), self.inner)
        return by_series.transpose(0, 1, 3, 2).reshape(count, stages * self.inner, len(self.members))

    def paths(self, shocks: Array, recursion: Recursion | None = None) -> Array:
        values = self.outward((recursion or self.recursion).run(shocks)[0])
        return np.concatenate([self.to_stages(values), self.to_stages(shocks)], axis=2)

    def draw_shocks(self, count: int, rng: np.random.Generator) -> Array:
        return self.recursion.shocks(rng.standard_normal((count, len(self.recursion.phase), len(self.members))))

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        return self.onward(np.zeros((count, 0, self.width)), self.discretisation.timeline.stages, rng)

    @property
    def run_up(self) -> Array:
        """The recursion's values in any steps that it takes before the horizon, with NaN where they are not known."""
        return np.zeros((0, len(self.members)))

    def observed(self, seen: Array) -> Array:
        early = np.broadcast_to(self.run_up, (len(seen), *self.run_up.shape))
        return np.hstack([early, self.inward(self.to_steps(seen[:, :, : self.public]))])

    def expect(self, seen: Array, ahead: int) -> Array:
        observed = self.observed(seen)
        now = observed.shape[1]
        latent = self.recursion.expected(observed, now + ahead * self.inner)[:, now:]
        means = self.to_stages(self.averaged(latent, observed))
        return np.concatenate([means, np.zeros_like(means)], axis=2)

    def onward(self, seen: Array, ahead: int, rng: np.random.Generator) -> Array:
        return self.after(seen, ahead, self.draw_shocks(len(seen), rng))

    def after(self, seen: Array, ahead: int, shocks: Array) -> Array:
        """The stages that follow those seen, under the whole recursion's `shocks`."""
        observed = self.observed(seen)
        now = observed.shape[1]
        values, shocks = self.recursion.run(shocks[:, : now + ahead * self.inner], observed)
        return np.concatenate([self.to_stages(self.outward(values[:, now:])), self.to_stages(shocks[:, now:])], axis=2)

    def again(self, paths: Array, rng: np.random.Generator) -> Array:
        return self.next_round(paths, self.draw_shocks(len(paths), rng))

    def next_round(self, paths: Array, shocks: Array) -> Array:
        recursion = self.recursion
        values, earlier = (self.to_steps(part).transpose(1, 0, 2) for part in np.split(paths, 2, axis=2))
        if max(recursion.order, len(recursion.ma)) > len(values) or len(self.run_up):
            hint = "repeat the cycle in a longer horizon, lower the order, or leave out `notice`"
            raise self.fault("this process remembers more than one round of the cyclic horizon", hint)
        before = self.inward(values[len(values) - recursion.order :])
        shocks_before = earlier[len(earlier) - len(recursion.ma) :]
        return self.paths(shocks, replace(recursion, before=before, shocks_before=shocks_before))

    def averaged(self, latent: Array, observed: Array) -> Array:
        """The series' mean at each lead, from the recursion's."""
        return latent

    def stage_shocks(self) -> Array:
        """`[outcome, step, series]`: each stage's equally likely shocks."""
        return self.fit["outcomes"] if "outcomes" in self.fit else self._matched_shocks()

    def _matched_shocks(self) -> Array:
        rng, stages = np.random.default_rng(self.discretisation.seed), self.discretisation.timeline.stages
        normal = np.hstack([_matched(self.outcomes, self.public, rng) for _ in range(stages)])
        shocks = self.recursion.shocks(normal.reshape(self.outcomes, -1, len(self.members)))
        if not self.recursion.multiplicative:
            return shocks
        wanted = np.diagonal(self.recursion.covariance, axis1=1, axis2=2)[self.recursion.phase]
        logs = np.log1p(shocks)
        for _ in range(20):  # a few points miss the lognormal's tail, so stretch them until they have its variance
            factors = np.exp(logs) / np.exp(logs).mean(axis=0)
            stretch = np.sqrt(np.log1p(wanted) / np.maximum(np.log1p(factors.var(axis=0)), 1e-24))
            logs = np.maximum(np.log(factors) * np.minimum(stretch, 2), -10)
        return np.asarray(factors - 1)

    def form(self) -> str:
        return super().form() + (f", since {self.reason}" if self.reason else "")

    def fitted(self) -> dict[str, Array]:
        return dict(self.fit) if self.bent else {**self.fit, "outcomes": self.stage_shocks()}


def _matched(count: int, size: int, rng: np.random.Generator) -> Array:
    """Points in opposite pairs, with mean 0 and variance 1; with enough of them, also without correlation."""
    from scipy.special import ndtri

    pairs = count // 2
    if not pairs:
        return np.zeros((1, size))
    levels = np.tile(ndtri((np.arange(pairs) + 0.5) / count)[:, None], size)
    half = rng.permuted(levels, axis=0) * rng.choice([-1.0, 1.0], levels.shape)
    left, _, right = np.linalg.svd(half, full_matrices=False)
    half = left @ right
    points = np.vstack([half, -half, np.zeros((count % 2, size))])
    spread = points.std(axis=0)
    return np.asarray(points / np.where(spread > 0, spread, 1.0))


def common(settings: Settings, members: Sequence[Member], inner: int, past: Past | None) -> dict[str, Any]:
    """The fields of `Linear` that all kinds read alike."""
    placed = [replace(member, position=n * inner, by_period=inner > 1) for n, member in enumerate(members)]
    return {
        "discretisation": Discretisation.read(settings),
        "members": placed,
        "width": 2 * inner * len(members),
        "inner": inner,
        "outcomes": settings.integer("outcomes", _OUTCOMES),
        "wants_outcomes": "outcomes" in settings,
        "past": past,
        "history": past and past.history(inner),
        "conditional": bool(past and past.conditional),
        "initial": read_initial(settings, members),
    }


class Lagged(Process):
    """A linear process whose memory the compiler has made into states, so that its lattice holds only shocks."""

    def __init__(self, inner: Linear) -> None:
        self.inner, self.members, self.width, self.history = inner, inner.members, inner.width, inner.history

    @cached_property
    def _shocks(self) -> Array:
        return self.inner.stage_shocks()

    @cached_property
    def lattice(self) -> Sequence[Step]:
        """The members' entries, which no stage problem reads here, show each shock added to the mean forecast."""
        inner, count = self.inner, len(self._shocks)
        mean = inner.recursion.run(np.zeros_like(self._shocks[:1]))[0]
        shown = mean * (1 + self._shocks) if inner.recursion.multiplicative else mean + self._shocks
        values = np.concatenate([inner.to_stages(shown), inner.to_stages(self._shocks)], axis=2)
        return [Step(own, np.zeros(count, int), np.full((1, count), 1 / count)) for own in values.transpose(1, 0, 2)]

    def _draw_shocks(self, count: int, rng: np.random.Generator) -> Array:
        inner = self.inner
        if inner.discretisation.simulate != "lattice":
            return inner.draw_shocks(count, rng)
        chosen = rng.integers(len(self._shocks), size=(count, inner.discretisation.timeline.stages)).repeat(
            inner.inner, axis=1
        )
        return np.asarray(self._shocks[chosen, np.arange(chosen.shape[1])])

    def sample(self, count: int, rng: np.random.Generator) -> Array:
        return self.inner.paths(self._draw_shocks(count, rng))

    def sample_after(self, paths: Array, rng: np.random.Generator) -> Array:
        return self.inner.next_round(paths, self._draw_shocks(len(paths), rng))

    def forecast(self, seen: Array, ahead: int) -> Array:
        return self.inner.expect(seen, ahead)

    def continuations(self, seen: Array, ahead: int, rng: np.random.Generator) -> Array:
        return self.inner.after(seen, ahead, self._draw_shocks(len(seen), rng))

    def values_along(self, outcomes: Array) -> Array:
        return self.inner.paths(self.inner.to_steps(outcomes[:, :, self.inner.public :]))

    def comparable(self, seen: Array) -> Array:
        inner, last = self.inner, seen[:, -1].copy()
        if np.isnan(last).any():
            observed = inner.observed(seen)
            last[:, inner.public :] = inner.to_stages(inner.recursion.run(np.zeros_like(observed), observed)[1])[:, -1]
        last[:, : inner.public] = np.nan
        return last

    def describe(self) -> str:
        inner = self.inner
        states = (inner.recursion.order + len(inner.recursion.ma)) * len(self.members)
        return (
            f"{inner.summary()}; lag states (up to {states}), since it enters only right-hand sides, with "
            f"{len(self._shocks)} outcomes a stage; simulations draw from the {inner.discretisation.simulate}"
        )
