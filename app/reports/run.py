"""The report of `stochc run`."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from stochc.core.once import decided_by, decided_table
from stochc.display.page import Chart, Page, Section
from stochc.display.results import cautions
from stochc.reports import charts, paths
from stochc.reports.diagram import connections
from stochc.reports.policy import policy_answer, work_table
from stochc.reports.values import value_maps

if TYPE_CHECKING:
    from stochc.core.policy import ModelPolicy
    from stochc.core.results import Results


def page(policy: ModelPolicy, results: Results | None) -> Page:
    model = policy.model.source if policy.model.has_source else None
    sections = paths.sections(results, policy.model.goal) if results else []
    if model is not None and results is None:
        sections.append(_decided_once(policy))
    if model is not None:
        sections += [value_maps(policy, results)] if policy.method.kind == "sddp" else []
        sections.append(connections(model))
    sections.append(convergence(policy, results))
    sections += [paths.quantities(results, folded=bool(model and model.timeline.size > 1))] if results else []
    warnings = [*policy.model.warnings, *(cautions(results) if results else ())]
    return Page(policy_answer(policy, results), sections, warnings)


def _decided_once(policy: ModelPolicy) -> Section:
    """Where no path was simulated to read it from."""
    decided = decided_by(policy, None)
    return Section("Decided once", "", (), [decided_table({policy.name: decided}, "")] if decided else [])


def convergence(policy: ModelPolicy, results: Results | None = None) -> Section:
    log, problem, drawn = policy.convergence, policy.method.problem, []
    text = ""
    if "bound" in log and len(log := log[np.isfinite(log["bound"].astype(float))]):
        band, text = None, "Iterations run in batches, and the bound is noted after each batch."
        if results is not None and results.count > 1 and problem.risk_neutral:
            band = ("simulated mean, 95 %", results.low, results.high)
        series, unit = {"bound": (log["iteration"], log["bound"])}, problem.labels.money
        drawn.append(Chart("bound", charts.lines(series, "iteration", band), unit))
        if len(log) >= 8:
            late = log[len(log) // 4 :]
            series = {"bound": (late["iteration"], late["bound"])}
            drawn.append(Chart("bound, after the first quarter", charts.lines(series, "iteration", band), unit))
    elif "objective" in log:
        main = log[log["phase"] == "main"]
        objective = charts.lines({"objective": (main["iteration"], main["objective"])}, "iteration")
        errors = {
            name.replace("_", " "): (main["iteration"], np.log10(main[name].clip(lower=1e-16)))
            for name in main
            if name.endswith(("error", "gap"))
        }
        drawn.append(Chart("objective", objective, problem.labels.money))
        drawn.append(Chart("errors", charts.lines(errors, "iteration"), "as powers of ten"))
    return Section("Convergence" if drawn else "Solving", text, drawn, [work_table(policy)])
