"""The report of `stochc backtest`."""

from __future__ import annotations

from typing import TYPE_CHECKING

from stochc.base.statistics import interval
from stochc.core.results import recording
from stochc.display.cash import backtest_cash
from stochc.display.page import Chart, Page, Section, Table, counted
from stochc.display.plotting import cumulative_chart
from stochc.display.results import cautions
from stochc.display.rounding import estimate, rounded, with_interval
from stochc.reports import charts, paths
from stochc.reports.diagram import connections
from stochc.studies.backtest_results import backtest_tables

if TYPE_CHECKING:
    from stochc.core.model import LoadedModel
    from stochc.studies.backtest_results import Backtest


def page(model: LoadedModel, backtest: Backtest) -> Page:
    policies, goal = backtest.policies, model.goal
    sign, unit = (1 if model.source.maximize else -1), policies["foresight"].unit
    tested = [name for name in policies if name not in ("static", "foresight")] or ["static"]
    best = max(tested, key=lambda name: sign * policies[name].mean)
    leads = {
        name: interval(sign * (policies[best].totals - each.totals).to_numpy())
        for name, each in policies.items()
        if name != best
    }
    means = {name: (each.mean, each.low, each.high) for name, each in policies.items()}
    drawn = [
        Chart(f"mean {goal} of an episode", charts.intervals(means, ""), unit),
        Chart(f"by how much {best} does better than", charts.intervals(leads, ""), unit),
        cumulative_chart(policies, goal),
    ]
    parts = [
        (name, *(with_interval(*interval(each.breakdown[name].to_numpy()))[0] for each in policies.values()), unit)
        for name in policies[best].breakdown
    ]
    tables = backtest_tables(backtest)
    if backtest.continuous:
        columns = ("cash", "end value", "cash for each MW and year")[: 3 if backtest.installed_power else 2]
        earnings = [(name, *own[: len(columns)], unit) for name, *own in backtest.earnings.itertuples()]
        head = ("policy", *columns, "unit")
        tables.append(Table("Over the whole run", head, earnings))
    tables.append(Table("Mean breakdown", ("", *policies, "unit"), parts, folded=True))
    cash = backtest_cash(backtest.cash(best), unit) if recording(policies[best]).episodes else None
    text = f"Whiskers are 95 % intervals, which take episodes as independent. Fits: {backtest.fits:,}."
    sections = [
        Section("Comparison", text, drawn, tables),
        *paths.sections(policies[best], goal, f" under {best}", cash, with_once=False),
        connections(model.source),
        paths.quantities(policies[best]),
    ]
    own, ideal = policies[best], policies["foresight"].mean
    answer = (
        f"On {counted(backtest.episodes, 'episode')} that it was not fitted on, “{best}” has a mean {goal} of "
        + estimate(own.mean, own.low, own.high, unit)
        + (f", which is {100 * own.mean / ideal:.1f} % of that under perfect foresight." if ideal > 0 else ".")
    )
    if not own.valid:
        answer = f"Constraints had to be broken, so this is no result. {answer}"
    if "static" in leads:
        lead, low, high = leads["static"]
        answer += (
            f" That is {rounded(abs(lead), low, high, unit)} {'better' if lead >= 0 else 'worse'} than a static plan"
        )
        answer += "." if low > 0 or high < 0 else ", which may be chance."
    warnings = [text for name, each in policies.items() for text in cautions(each, f"“{name}”")]
    return Page(answer, sections, [*model.warnings, *dict.fromkeys(warnings)])
