"""Where SDDP's loop can be varied: its trial states, its cuts, and when it stops."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from stochc.backends import base
from stochc.backends.base import Batch
from stochc.base.arrays import Array
from stochc.policies.sddp.batch_solver import Problems


class TrialPoints(NamedTuple):
    """States that leave stage t, each at one of the `nodes`. The backward pass makes cuts there."""

    t: int
    states: Array
    nodes: Array


class Subproblems(NamedTuple):
    """The solved problems that follow some `states` of stage t: `rows[state, outcome]` places each in `batch`."""

    t: int
    states: Array
    rows: Array
    problems: Problems
    batch: Batch


@dataclass(frozen=True)
class Termination:
    """Why training stopped: a status for programs, and a sentence for people."""

    status: str
    reason: str

    @classmethod
    def interrupted(cls, iterations: int) -> Termination:
        return cls("interrupted", f"interrupted after {iterations:,} iterations")

    @classmethod
    def out_of_time(cls, seconds: float) -> Termination:
        return cls("time_limit", f"stopped at the limit of {seconds:g} seconds")

    @classmethod
    def out_of_iterations(cls, asked: int | None, default: int) -> Termination:
        if asked:
            return cls("iteration_limit", f"ran the {asked:,} iterations asked for")
        return cls("iteration_limit", f"stopped at the default limit of {default:,} iterations")


ForwardPass = Callable[[int, np.random.Generator], list[TrialPoints]]
"""Follows the present policy along this many sampled paths."""


class TrialStates(Protocol):
    def propose(
        self, forward_pass: ForwardPass, iterations: int, most: int, rng: np.random.Generator
    ) -> tuple[int, Iterable[list[TrialPoints]]]:
        """The next round: how many iterations it counts as, up to `most`, and the states of each backward pass in it.

        Each list is asked for only after the one before has its cuts.
        """


class Regularisation:
    """Steers forward passes towards states whose cuts teach more. This one leaves them alone."""

    def start_round(self, iterations: int, bound: float, /) -> None:
        """Called with the progress so far."""

    def decide(self, problems: Problems, /) -> Batch | None:
        """The decisions that a forward pass takes, or None for the policy's own."""
        return None

    def forget_stages(self) -> None:
        """Called when the stages' numbers have changed."""


class CutRule:
    """Refines plain Benders cuts, or watches them. `detail` is how much of each subproblem's answer it needs."""

    detail = base.SLOPES

    def before_cuts(self, solved: Subproblems, /) -> None:
        """May change the subproblems' values and slopes, as long as each still gives a valid cut."""

    def after_cuts(self, solved: Subproblems, placed: Array, weights: Array, /) -> None:
        """Cut `placed[state, node]` (-1: none) has been made of the subproblems by `weights[state or 0, node]`."""

    def after_decisions(self, problems: Problems, batch: Batch, /) -> Batch:
        """May add cuts at the states that some decisions lead to, and give better decisions."""
        return batch


class StoppingRule(Protocol):
    def check(self, iterations: int, bound: float) -> Termination | None:
        """Called after each round. None lets training go on."""
