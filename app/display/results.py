"""Simulated results in a sentence and a few tables, for reports and notebooks alike."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np

from stochc.compiler.labels import Trace
from stochc.display import page
from stochc.display.page import Table, counted, estimate


class Outcomes(Protocol):
    """The part of `stochc.Results` that is shown."""

    count: int
    mean: float
    low: float
    high: float
    unit: str
    warnings: list[str]

    @property
    def totals(self) -> Any: ...

    @property
    def breakdown(self) -> Any: ...

    @property
    def violations(self) -> Any: ...


def card(results: Outcomes, traces: Sequence[Trace]) -> str:
    among = counted(results.count, str(results.totals.index.name))
    answer = f"Mean total {estimate(results.mean, results.low, results.high, results.unit)} on {among}."
    tables = [breakdown_table(results), quantities_table(traces, folded=True)]
    return page.card(answer, tables, cautions(results))


def cautions(results: Outcomes, who: str = "The policy") -> list[str]:
    said = list(results.warnings)
    if len(broken := results.violations):
        among = f"{broken['path'].nunique():,} of {counted(results.count, str(results.totals.index.name))}"
        example = broken["constraint"].iloc[0]
        said.insert(
            0, f"{who} had to break a constraint, such as {example}, in {among}. The mean charges nothing for that."
        )
    return said


def breakdown_table(results: Outcomes, folded: bool = False) -> Table:
    parts = [("total", results.totals), *results.breakdown.items()]
    rows = [(name, values.mean(), *values.quantile([0.05, 0.5, 0.95]), results.unit) for name, values in parts]
    return Table("Every cost and revenue", ("", "mean", "5 %", "median", "95 %", "unit"), rows, folded)


def quantities_table(traces: Sequence[Trace], folded: bool = False) -> Table:
    rows = []
    for each in traces:
        if each.kind != "warning" and len(values := each.values[np.isfinite(each.values)]):
            kind = "marginal value" if each.kind == "value" else each.kind
            rows.append((each.name, kind, values.mean(), values.min(), values.max(), each.unit))
    head = ("name", "kind", "mean", "least", "most", "unit")
    return Table("Every quantity, over the recorded paths and periods", head, rows, folded, most=2000)
