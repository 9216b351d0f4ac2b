"""What the convex and the nonlinear iteration share: settings, barrier rules, the log, and the algebra of bounds.

Both work on `v`, the columns followed by one slack for each row, with `row(x) - slack == 0`. The slack of an equality
never moves. Each finite bound on `v` has a distance `t > 0` and a multiplier `z > 0`, and `t @ z` is the gap.
"""

from __future__ import annotations

import time
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from stochc.base.arrays import Array

RULES = ("mehrotra", "standard", "el-bakry", "torres")
ENDLESS = 1e20  # a bound this far away is no bound


@dataclass(frozen=True)
class Settings:
    """`deadline` is on the clock of `time.monotonic`."""

    rule: str = "mehrotra"
    tolerance: float = 1e-9
    deadline: float = np.inf

    @property
    def acceptable(self) -> float:
        """The error that will do where rounding allows no better."""
        return max(self.tolerance, 1e-7)

    @property
    def late(self) -> bool:
        return time.monotonic() > self.deadline


class Iteration(NamedTuple):
    """One line of the log: the steps that led to a point, and how far it is from an optimum."""

    phase: str
    primal_step: float
    dual_step: float
    primal_error: float
    dual_error: float
    gap: float
    mu: float
    objective: float


def records(log: list[Iteration], money: float) -> list[dict[str, Any]]:
    """The log as plain values, with the objective times `money`. A new start is not counted as an iteration."""
    lines: list[dict[str, Any]] = []
    count, last = 0, 0.0
    for each in log:
        count += each.primal_step > 0
        change = abs(each.objective - last) / (1 + abs(each.objective)) if each.primal_step else 0.0
        objective, last = each.objective * (1.0 if each.phase else money), each.objective
        numbers = each._asdict() | {"objective": objective, "change": change}
        lines.append(
            {"iteration": int(count), "phase": numbers.pop("phase") or "main"}
            | {key: float(value) for key, value in numbers.items()}
        )
    return lines


class Answer(NamedTuple):
    """For an infeasible problem, `x` may be the point that misses its rows least.

    An optimum is not `strict` if it meets the tolerance only loosely, and only on the solver's own scale.
    """

    status: int
    x: Array | None = None
    y: Array | None = None
    strict: bool = True


def centring(rule: str, iteration: int, gap: float) -> float:
    """The share of the gap that a step aims to leave, under each rule but Mehrotra's."""
    if rule == "el-bakry":
        return min(0.2, 100 * gap)
    return max(0.2 * 0.95**iteration, 0.1) if rule == "torres" else 0.1


def largest(values: Array) -> float:
    sizes = np.abs(values)
    return float(sizes[sizes.argmax()]) if len(sizes) else 0.0  # on short arrays, `max` takes four times as long


def reach(values: Array, change: Array) -> float:
    """The longest step that keeps positive `values` from falling below zero."""
    rates = change / values
    fastest = float(rates[rates.argmin()]) if len(rates) else 0.0
    return -1 / fastest if fastest < 0 else np.inf


def middle(values: Array, otherwise: float) -> float:
    return float(np.partition(values, len(values) // 2)[len(values) // 2]) if len(values) else otherwise


def power_of_two(values: Array) -> Array:
    return np.asarray(np.exp2(np.rint(np.log2(values))))


class Limits:
    """Bound i asks for `sign[i] * v[at[i]] >= side[i]`. `ranged` is 0 for each equality and 1 for the other rows."""

    def __init__(self, lower: Array, upper: Array, columns: int) -> None:
        moves = lower < upper
        below, above = np.flatnonzero(moves & (lower > -np.inf)), np.flatnonzero(moves & (upper < np.inf))
        self.at = np.concatenate([below, above])
        self.sign = np.concatenate([np.ones(len(below)), -np.ones(len(above))])
        self.side = np.concatenate([lower[below], -upper[above]])
        self.size, self.count, self.columns = len(lower), len(self.at), columns
        self.lone = np.bincount(self.at)[self.at] == 1  # no bound on the other side
        self.ranged = moves[columns:].astype(float)
        self._equal = 1 - self.ranged

    def distances(self, v: Array) -> Array:
        return np.asarray(self.sign * v[self.at] - self.side)

    def force(self, z: Array) -> Array:
        """The bounds' multipliers, summed for each entry of `v`."""
        return np.bincount(self.at, self.sign * z, self.size).astype(float, copy=False)

    def barrier_diagonal(self, ratios: Array) -> tuple[Array, Array]:
        """From `z / t`: the barrier's curvature in each column, and its inverse in each row's slack."""
        total = np.bincount(self.at, ratios, self.size).astype(float, copy=False)
        return total[: self.columns], self.ranged / (total[self.columns :] + self._equal + 1e-100)
