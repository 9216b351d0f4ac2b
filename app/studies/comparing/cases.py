"""One row of a comparison, and whether two can be compared path by path."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from stochc.base.arrays import Array
from stochc.base.statistics import interval, unpaired_interval
from stochc.core.once import Decided
from stochc.studies.comparing.footing import Footing, agree

OK, BROKEN = "ok", "constraints_broken"
_ROUNDING = 1e-8  # a difference below this share of the totals, on every path, is the solver's rounding


class Estimate(NamedTuple):
    """A mean, and its 95 % confidence interval."""

    mean: float
    low: float
    high: float


@dataclass
class Case:
    """`status` is "ok", "constraints_broken", "infeasible", "unbounded", "failed" or "error", and `message` says why.

    Only the first two have `totals`, one for each path or episode. A backtest has the names of its `episodes`, and the
    hashes of its `data`. Paths that were drawn by the same random numbers from the same problem share their `stream`.
    `capital_cost` is one that was given beside the model.
    """

    name: str = ""
    params: dict[str, str] = field(default_factory=dict)
    status: str = OK
    message: str = ""
    footing: Footing = field(default_factory=lambda: Footing("cost"))
    unit: str = ""
    policy: str = ""
    policy_status: str = ""
    objective: float | None = None
    totals: Array = field(default_factory=lambda: np.zeros(0))
    breakdown: dict[str, Array] = field(default_factory=dict)
    decided: Decided = field(default_factory=dict)
    episodes: list[str] | None = None
    data: list[str] = field(default_factory=list)
    seed: int = 0
    stream: str | None = None
    warnings: list[str] = field(default_factory=list)
    capital_cost: float | None = None
    reused: bool = False

    def estimate(self, samples: Array) -> Estimate:
        """Of a quantity that has a value on each of its paths."""
        return Estimate(*[float(samples[0])] * 3) if self.footing.certain else Estimate(*interval(samples))


def why_unpaired(case: Case, base: Case) -> str | None:
    """None if path i, or episode i, is the same in both."""
    one, other = case.footing, base.footing
    if one.certain and other.certain:
        return None
    if (case.episodes is None) != (base.episodes is None):
        return "one is a backtest and the other is simulated"
    if one.certain or other.certain:
        return "only one of them is uncertain"
    if spans_differ(case, base):
        return "the horizons differ in length"
    if case.episodes is not None:
        if case.episodes != base.episodes:
            return "they were tested on different episodes"
        same = (case.data and case.data == base.data) or agree(one.checksums, other.checksums)
        return None if same else "their episodes come from different data"
    if len(case.totals) != len(base.totals):
        return "they have different numbers of paths"
    if case.seed != base.seed:
        return "they were simulated with different seeds"
    if one.checksums and other.checksums:
        return None if agree(one.checksums, other.checksums) else "the processes take other values on their paths"
    return None if case.stream and case.stream == base.stream else "nothing shows that their paths are the same"


def spans_differ(case: Case, base: Case) -> bool:
    """By more than a change of the clocks makes in a mean episode."""
    one, other = case.footing.years, base.footing.years
    slack = 1e-9 if case.episodes is None and base.episodes is None else 0.02
    return one is not None and other is not None and not math.isclose(one, other, rel_tol=slack)


def difference(case: Case, samples: Array, base: Case, base_samples: Array) -> Estimate:
    """The mean of `samples` less that of the base's: path by path if the paths are common, and otherwise by Welch."""
    if why_unpaired(case, base) is None:
        gaps = samples - base_samples
        return case.estimate(gaps * (np.abs(gaps).max() > _ROUNDING * np.abs(samples).max()) + 0.0)
    if case.footing.certain:
        mean, low, high = base.estimate(base_samples)
        return Estimate(*(float(samples[0]) - each for each in (mean, high, low)))
    if base.footing.certain:
        return case.estimate(samples - base_samples[0])
    return Estimate(*unpaired_interval(samples, base_samples))
