"""The narrow waist: a chain of stage problems under uncertainty. Everything is minimised."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stochc.base.arrays import Array
from stochc.compiler.labels import Labels
from stochc.compiler.nonlinear import Nonlinear
from stochc.compiler.program import Stage
from stochc.dsl.ir import Risk
from stochc.stdlib.processes.base import Process, Step


@dataclass(frozen=True)
class Multistage:
    """`stages[0]` is decided before any uncertainty, from `initial`; `stages[t]` after seeing stage t's noise.

    `risk[t]` measures stage t's uncertainty. An objective value times `money` is in the model's own unit and sense. If
    `cycle` is set, the last stage leads back to that one. If `nonlinear` is set, some rows of the stages are
    not constraints, so whatever cannot read it must call `require_linear` first.
    """

    stages: Sequence[Stage]
    initial: Array
    process: Process
    risk: Sequence[Risk]
    labels: Labels
    money: float = 1.0
    cycle: int | None = None
    nonlinear: Nonlinear | None = None

    def require_linear(self, method: str, advice: str | None = None) -> None:
        """Refuse a nonlinear problem, pointing at its first operation. `method` is like "SDDP"."""
        if self.nonlinear is not None:
            raise self.nonlinear.refusal(method, advice)

    @property
    def horizon(self) -> int:
        return len(self.stages) - 1

    @property
    def has_integers(self) -> bool:
        return any(stage.program.integer.any() for stage in self.stages)

    @cached_property
    def steps(self) -> list[Step]:
        """The lattice, with a certain step in front for stage 0."""
        return [Step(np.zeros((1, self.process.width)), np.zeros(1, int), np.ones((1, 1))), *self.process.lattice]

    def data(self, stage: int, paths: Array) -> Array:
        """A stage's varying numbers on each of `paths[path, stage, entry]`, which must reach that stage."""
        noise = paths[:, stage - 1] if stage else np.zeros((len(paths), self.process.width))
        return self.stages[stage].realise(noise)

    @property
    def risk_neutral(self) -> bool:
        return all(each.neutral for each in self.risk)

    def tree_sizes(self) -> list[float]:
        """How many nodes the full scenario tree has in each stage."""
        sizes, arriving = [], np.ones(1)
        for step in self.steps:
            outcomes = np.minimum(arriving @ (step.probabilities > 0), 1e300 / step.probabilities.size)
            arriving = np.asarray(np.bincount(step.node_of, outcomes), float)
            sizes.append(float(outcomes.sum()))
        return sizes
