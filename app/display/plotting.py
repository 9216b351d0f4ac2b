"""What the `plot` methods draw: one of a report's charts, as a Plotly figure."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from stochc.base.errors import StochcError, suggest
from stochc.compiler.labels import DETAILS
from stochc.display import cash, charts, dispatch
from stochc.display.figures import to_plotly
from stochc.display.page import Chart
from stochc.display.recorded import Recorded
from stochc.display.results import Outcomes, totals_chart
from stochc.display.time_charts import TimeChart
from stochc.tables.deferred import pd


def plotted(chart: Chart, chosen: int | None = None, remark: str = "") -> Any:
    assert not isinstance(chart.drawing, str)
    figure = chart.drawing.figure(chosen) if isinstance(chart.drawing, TimeChart) else chart.drawing
    return to_plotly(figure, chart.title + remark, chart.unit)


def picked(name: str | None, offered: Mapping[str, Callable[[], Chart]]) -> Chart:
    """The chart with this name, or the first."""
    if name is not None and (not isinstance(name, str) or name not in offered):
        raise StochcError(f"there is no chart `{name}`", suggest(str(name), offered))
    return offered[next(iter(offered)) if name is None else name]()


def results_plot(results: Outcomes, recorded: Recorded | None, name: str | None, path: Any) -> Any:
    goal = "total" if recorded is None else "profit" if recorded.model.maximize else "cost"
    offered = _offered(partial(totals_chart, results, goal), recorded)
    if name not in (None, "total") and not results.units:
        raise StochcError("no path was recorded, so only the total can be drawn", "simulate with `record` of 1 or more")
    chart = picked(name, offered)
    if path is None:
        return plotted(chart)
    if recorded is None or not isinstance(chart.drawing, TimeChart):
        raise StochcError(f"the chart `{name or 'total'}` is of all paths together", "leave out `path`")
    chosen = _row(recorded, path)
    return plotted(chart, chosen if recorded.chooser else None, f", {recorded.noun} {path}")


def _offered(total: Callable[[], Chart], recorded: Recorded | None) -> dict[str, Callable[[], Chart]]:
    """The dispatch, the states, the total and then the rest, so that the first is the one to show by default."""
    if recorded is None:
        return {"total": total}
    found = dispatch.dispatches(recorded.labels, recorded.traces)
    offered: dict[str, Callable[[], Chart]] = {
        each.title: partial(dispatch.over_time, each, recorded) for each in found
    }
    traces = (each for each in recorded.traces if each.kind not in ("warning", *DETAILS))
    fans = {recorded.title(each): partial(recorded.fan, each) for each in traces}
    offered |= {name: fans[name] for name in recorded.wording.states if name in fans}
    offered |= {"total": total} | fans
    if money := cash.simulated_cash(recorded):
        offered[cash.TITLE] = money.chart
    return offered


def _row(recorded: Recorded, path: Any) -> int:
    index = recorded.totals.index[: recorded.count]
    try:
        rows = np.arange(len(index))[index.get_loc(path)]
    except (KeyError, TypeError, pd.errors.InvalidIndexError):
        rows = np.zeros(0, int)
    if rows.size != 1:
        hint = f"give one from {index[0]} to {index[-1]}"
        raise StochcError(f"`{path}` is not one recorded {recorded.noun}", hint)
    return int(rows.item())


def cumulative_chart(policies: Mapping[str, Outcomes], goal: str) -> Chart:
    """Each policy's running total over the episodes of a backtest."""
    first = next(iter(policies.values()))
    dated = first.totals.index.dtype.kind == "M"
    x = first.totals.index if dated else np.arange(1, first.count + 1)
    running = {name: (x, each.totals.cumsum().to_numpy()) for name, each in policies.items()}
    return Chart(f"cumulative {goal}", charts.lines(running, "" if dated else "episode"), first.unit)
