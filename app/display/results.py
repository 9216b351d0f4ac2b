"""Simulated results in a sentence and a few tables, for reports and notebooks alike."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np

from stochc.base.statistics import interval
from stochc.compiler.labels import Trace
from stochc.display import charts, page
from stochc.display.page import Chart, Table, counted
from stochc.display.recorded import Recorded
from stochc.display.rounding import brief, estimate, rounded

TAIL = 0.05


class Outcomes(Protocol):
    """The part of `stochc.Results` that is shown."""

    count: int
    mean: float
    low: float
    high: float
    unit: str
    warnings: list[str]

    @property
    def units(self) -> dict[str, str]: ...

    @property
    def totals(self) -> Any: ...

    @property
    def breakdown(self) -> Any: ...

    @property
    def violations(self) -> Any: ...


def card(results: Outcomes, traces: Sequence[Trace], recorded: Recorded | None) -> str:
    among = counted(results.count, str(results.totals.index.name))
    answer = f"Mean total {estimate(results.mean, results.low, results.high, results.unit)} on {among}."
    tables = [breakdown_table(results), once_table(recorded), quantities_table(traces, recorded, folded=True)]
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


def worst_mean(results: Outcomes, goal: str) -> float:
    """The mean of the worst 5 % of the totals."""
    values = np.sort(results.totals.to_numpy())[:: 1 if goal == "profit" else -1]
    return float(values[: max(1, round(TAIL * len(values)))].mean())


def totals_chart(results: Outcomes, goal: str) -> Chart:
    """`goal` is "profit" or "cost", or "total" where it is not known which end is the worst."""
    marks = {"mean": results.mean} | ({} if goal == "total" else {"mean of the worst 5 %": worst_mean(results, goal)})
    drawing = charts.histogram({goal: results.totals.to_numpy()}, "", marks)
    return Chart(f"{goal} of each {results.totals.index.name}", drawing, results.unit)


def breakdown_table(results: Outcomes, folded: bool = False) -> Table:
    rows = []
    for name, series in [("total", results.totals), *results.breakdown.items()]:
        mean, low, high = interval(values := series.to_numpy())
        figures = (mean, *np.quantile(values, [TAIL, 0.5, 1 - TAIL]))
        rows.append((name, *(rounded(each, low, high) for each in figures), results.unit))
    return Table("Every cost and revenue", ("", "mean", "5 %", "median", "95 %", "unit"), rows, folded)


def once_values(recorded: Recorded | None) -> list[tuple[str, float, float, float, str]]:
    """For each variable that is decided `once`: its name, its mean, least and most over the paths, and its unit."""
    if recorded is None:
        return []
    own = (each for each in recorded.traces if each.kind == "decision" and each.name in recorded.wording.once)
    firsts = ((each, each.values[:, 0]) for each in own)
    return [(each.name, float(np.nanmean(x)), np.nanmin(x), np.nanmax(x), each.unit) for each, x in firsts]


def once_table(recorded: Recorded | None, title: str = "Decided once") -> Table:
    """Foresight, or a backtest that fits again, may decide otherwise on each path. The range is then given."""
    rows = once_values(recorded)
    if all(np.isclose(least, most) for _, _, least, most, _ in rows):
        return Table(title, ("decision", "value", "unit"), [(name, value, unit) for name, value, _, _, unit in rows])
    return Table(title, ("decision", "mean", "least", "most", "unit"), rows)


def quantities_table(traces: Sequence[Trace], recorded: Recorded | None, folded: bool = False) -> Table:
    """The prices of constraints inside components are left out, but for those at nodes."""
    rows = []
    for each in traces:
        title = recorded.wording.title(each) if recorded else each.name
        if title and each.kind != "warning" and len(values := each.values[np.isfinite(each.values)]):
            kind = "marginal value" if each.kind == "value" else each.kind
            rows.append((title, kind, *map(brief, (values.mean(), values.min(), values.max())), each.unit))
    head = ("name", "kind", "mean", "least", "most", "unit")
    return Table("Every quantity, over the recorded paths and periods", head, rows, folded, most=2000)
