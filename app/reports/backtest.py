"""The report of `stochc backtest`."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from stochc.base.statistics import interval
from stochc.display.page import Chart, Page, Section, Table, counted, estimate, number
from stochc.display.results import cautions
from stochc.reports import charts, paths
from stochc.reports.diagram import connections
from stochc.studies.backtesting import backtest_tables

if TYPE_CHECKING:
    from stochc.core.model import LoadedModel
    from stochc.studies.backtesting import Backtest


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
    episodes = policies[best].totals.index
    dated = episodes.dtype.kind == "M"
    x = episodes.tz_localize(None).to_numpy() if dated else np.arange(1, len(episodes) + 1)
    means = {name: (each.mean, each.low, each.high) for name, each in policies.items()}
    running = {name: (x, each.totals.cumsum().to_numpy()) for name, each in policies.items()}
    drawn = [
        Chart(f"Mean {goal} of an episode", charts.intervals(means, ""), unit),
        Chart(f"By how much {best} does better than", charts.intervals(leads, ""), unit),
        Chart(f"Cumulative {goal}", charts.lines(running, "" if dated else "episode"), unit),
    ]
    parts = [
        (name, *(each.breakdown[name].mean() for each in policies.values()), unit) for name in policies[best].breakdown
    ]
    tables = [
        *backtest_tables(backtest),
        Table("Mean breakdown", ("", *policies, "unit"), parts, folded=True),
    ]
    if backtest.continuous:
        earnings = [(name, *own, unit) for name, *own in backtest.earnings.itertuples()]
        cash = backtest.cash(best).T.groupby(level="market", sort=False).sum().T.rename(index=str)
        tables += [
            Table("Over the whole run", ("policy", "cash", "end value", "cash for each MW and year", "unit"), earnings),
            Table(f"Cash of {best}, by month and market", ("month", *cash.columns), cash.itertuples()),
        ]
    text = f"Whiskers are 95 % intervals, which take episodes as independent. Fits: {backtest.fits:,}."
    sections = [
        Section("Comparison", text, drawn, tables),
        paths.totals(policies[best], goal, f" of {best}"),
        *paths.fans(policies[best], model.source, f" under {best}"),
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
        answer += f" That is {number(abs(lead), unit)} {'better' if lead >= 0 else 'worse'} than a static plan"
        answer += "." if low > 0 or high < 0 else ", which may be chance."
    warnings = [text for name, each in policies.items() for text in cautions(each, f"“{name}”")]
    return Page(answer, sections, [*model.warnings, *warnings])
