"""What must be known of a result, beside its totals, to compare it with another. `run.json` keeps it."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np

from stochc.base.arrays import Array
from stochc.core.model import LoadedModel
from stochc.core.results import Results, recording
from stochc.dsl import ir
from stochc.dsl.ir.units import PLAIN, parse_unit
from stochc.dsl.values import is_constant
from stochc.stdlib import CAPITAL, DISCOUNT_RATE, LIFETIME

FOOTING = "comparison"  # its key in the record of a run
YEAR = 8766.0  # hours
_SPACING = 1.1  # between the numbers of the paths at which a checksum is kept

Checksums = list[list[float]]
"""For some counts of paths: the count, a weighted sum of the processes' values on so many, and that of their sizes."""


@dataclass(frozen=True)
class Footing:
    """`years` is the length of a path, or of the mean episode, and None if the horizon has no `step`.

    A steady cash flow of 1 a year adds `weighted_years` to a total, under the horizon's own discount. `investments`
    gives the lifetime and the discount rate of each cost that is an annuity. `end_values` are no cash.
    """

    goal: str
    certain: bool = False
    risk_neutral: bool = True
    years: float | None = None
    weighted_years: float | None = None
    investments: dict[str, list[float]] = field(default_factory=dict)
    end_values: list[str] = field(default_factory=list)
    checksums: Checksums = field(default_factory=list)

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_dict(cls, record: Mapping[str, Any]) -> Footing:
        """Raises `KeyError` or `ValueError` if it is damaged. Strict JSON spells an endless lifetime as null."""
        if record["goal"] not in ("profit", "cost"):
            raise ValueError(f"the goal is {record['goal']!r}")
        years, weighted = (None if record[key] is None else float(record[key]) for key in ("years", "weighted_years"))
        return cls(
            record["goal"],
            record["certain"] is True,
            record["risk_neutral"] is True,
            years,
            weighted,
            {name: [float(life or math.inf), float(rate)] for name, (life, rate) in record["investments"].items()},
            list(record["end_values"]),
            [[int(count), float(total), float(size)] for count, total, size in record["checksums"]],
        )


def footing_of(model: LoadedModel, results: Results) -> Footing:
    """Dated episodes count with their lengths on the calendar."""
    if not model.has_source:
        return Footing(model.goal, model.problem.process.width == 0, model.problem.risk_neutral)
    simulation, labels = recording(results).simulation, recording(results).labels
    sums = np.zeros((2, 1))
    for trace in (each for each in simulation.traces if each.kind == "process"):
        stage, period = divmod(np.arange(trace.values.shape[1]), labels.periods)
        terms = np.nan_to_num(trace.values, posinf=0, neginf=0) * period_weights(stage + 1, period + 1)
        sums = sums + np.array([terms.sum(axis=1), np.abs(terms).sum(axis=1)])
    footing = replace(declared_footing(model.source), checksums=checksums(sums) if sums.any() else [])
    if (episodes := recording(results).episodes) and footing.years and footing.weighted_years:
        years = float(np.mean([each.stage_starts[-1] for each in episodes])) / YEAR
        return replace(footing, years=years, weighted_years=footing.weighted_years * years / footing.years)
    return footing


def declared_footing(model: ir.Model) -> Footing:
    """All that the model alone tells."""
    timeline, years, weighted = model.timeline, None, None
    if timeline.timed:
        lengths = np.diff(timeline.stage_starts) / YEAR
        rounds = 1 / (1 - timeline.discount**timeline.stages) if timeline.cyclic else 1.0
        years, weighted = float(lengths.sum()), float(rounds * lengths @ timeline.discount ** np.arange(len(lengths)))
    costs, investments = {each.origin.family for each in model.costs}, {}
    for owner, own in model.reported_parameters().items():
        name = f"{owner}.{CAPITAL}" if owner else CAPITAL
        terms = [(own.get(LIFETIME, ""), parse_unit("year")), (own.get(DISCOUNT_RATE, ""), PLAIN)]
        if name in costs and all(is_constant(value) and value.unit.to(unit) for value, unit in terms):
            investments[name] = [value.amount * value.unit.to(unit) for value, unit in terms]
    return Footing(
        "profit" if model.maximize else "cost",
        not model.uncertainties,
        all(each.neutral for each in model.risk),
        years,
        weighted,
        investments,
        list(dict.fromkeys(each.origin.family for each in model.costs if not each.is_cash)),
    )


def period_weights(stage: Array, period: Array) -> Array:
    """Unlike weights for the periods, both counted from 1. Saved checksums rest on them, so they never change."""
    return np.asarray(2 + np.sin(stage + math.sqrt(2) * period))


def checksums(sums: Array) -> Checksums:
    """From each path's weighted sum, `sums[0]`, and sum of sizes, `sums[1]`."""
    count = sums.shape[1]
    running = np.cumsum(sums * (2 + np.sin(np.arange(count))), axis=1)
    counts = np.unique([*np.round(_SPACING ** np.arange(math.log(count, _SPACING))), count]).astype(int)
    return [[each, *running[:, each - 1].tolist()] for each in counts.tolist()]


def agree(one: Checksums, other: Checksums) -> bool:
    """Whether the paths that both recorded are the same, to the ten digits of a CSV file."""
    theirs = {count: total for count, total, _ in other}
    close = [abs(total - theirs[count]) <= 1e-9 * size for count, total, size in one if count in theirs]
    return bool(close) and all(close)
