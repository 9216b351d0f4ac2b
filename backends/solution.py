"""The answer to one programme."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from stochc.base.arrays import Array

OPTIMAL, INFEASIBLE, UNBOUNDED, FAILED = range(4)


@dataclass(frozen=True)
class Solution:
    """`bound` is a proved lower bound where it differs from `value`, as after a branch and bound that stopped early.

    `error` is the relative error that `accuracy.measure` found. A backend leaves it alone.
    """

    status: int
    value: float = np.nan
    x: Array | None = None
    duals: Array | None = None
    bound: float | None = None
    error: float = 0.0
