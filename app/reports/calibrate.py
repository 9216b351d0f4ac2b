"""The report of `stochc calibrate`."""

from __future__ import annotations

from itertools import islice
from typing import TYPE_CHECKING, Any

from stochc.display.clock import clock_of
from stochc.display.dispatch import dispatches
from stochc.display.page import Chart, Page, Section, Table, counted
from stochc.reports import charts
from stochc.reports.diagram import connections
from stochc.reports.run import convergence
from stochc.reports.values import value_maps

if TYPE_CHECKING:
    from stochc.studies.calibration import Round
    from stochc.studies.hourly import CommitmentResult

_MOST_STAGES = 6


def page(last: Round, record: dict[str, Any], tolerance: float) -> Page:
    rows, unit = record["rounds"], record["unit"]
    gaps = {
        f"stage {stage}": tuple(zip(*((row["round"], 100 * row["gap"]) for row in rows if row["stage"] == stage)))
        for stage in dict.fromkeys(row["stage"] for row in rows)
    }
    band = ("tolerance", -100 * tolerance, 100 * tolerance)
    drawn = [Chart("gap in cost", charts.lines({name: (x, y) for name, (x, y) in gaps.items()}, "round", band), "%")]
    head = (
        "round",
        "step",
        "stage",
        "fitted on",
        "medium term",
        "commitment",
        "water",
        "unit",
        "gap, %",
        "unproved, %",
    )
    lines = [
        (
            r["round"],
            r["step"],
            r["stage"],
            "yes" if r["fitted"] else "no",
            r["medium"],
            r["commitment"],
            round(r["water"], 2),
        )
        + (unit, 100 * r["gap"], 100 * r["commitment_gap"])
        for r in rows
    ]
    proxies = Table(
        "", [key.replace("_", " ") for key in last.proxies[0]], (list(row.values()) for row in last.proxies)
    )
    hours = [chart for t, own in islice(last.hours.items(), _MOST_STAGES) for chart in _schedule(t, own)]
    sections = [
        Section(
            "Rounds", "The gap is negative where the medium-term model is too cheap.", drawn, [Table("", head, lines)]
        ),
        Section("Proxies", "The product “start” is the mark-up Λ; any other is Θ for that reserve.", (), [proxies]),
        Section("Hourly schedules", "The net power that each asset delivers under unit commitment.", hours),
        value_maps(last.policy, None),
        connections(last.policy.model.source),
        convergence(last.policy),
    ]
    worst = max((each.gap for each in last.comparisons if each.fitted), key=abs)
    answer = (
        f"After {counted(last.number, 'round')}, the medium-term cost differs from that of unit commitment by up to "
        f"{100 * abs(worst):.2f} %, which is {'within' if last.converged else 'beyond'} "
        f"the tolerance of {100 * tolerance:g} %."
    )
    if unseen := [abs(each.gap) for each in last.comparisons if not each.fitted]:
        answer += f" On stages that were not fitted on, it differs by up to {100 * max(unseen):.2f} %."
    return Page(answer, sections, last.policy.model.warnings)


def _schedule(stage: int, hours: CommitmentResult) -> list[Chart]:
    """The whole system, or its one node."""
    clock = clock_of(hours.labels.timeline)
    return [
        Chart(f"stage {stage}", charts.stack(clock, each.stacked(), each.unit, each.total), wide=True)
        for each in dispatches(hours.labels, hours.labels.details(hours.solved))[:1]
    ]
