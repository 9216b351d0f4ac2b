"""Cash by month and market, as a chart and a table."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from stochc.base.arrays import Array
from stochc.base.statistics import interval
from stochc.display import charts
from stochc.display.dispatch import MOST_PARTS
from stochc.display.figures import Palette
from stochc.display.page import Chart, Table
from stochc.display.recorded import Recorded
from stochc.display.rounding import with_interval

TITLE = "cash by month and market"


@dataclass(frozen=True)
class Cash:
    """`markets[name][path, month]`: what each market or asset adds to the goal, undiscounted and without end values."""

    months: Array
    markets: dict[str, Array]
    unit: str

    def chart(self, palette: Palette | None = None) -> Chart:
        means = {name: values.mean(axis=0) for name, values in self._largest().items()}
        return Chart(TITLE, charts.monthly(self.months, means, palette), self.unit, wide=True)

    def table(self, folded: bool) -> Table:
        columns = self._largest()
        every = [*columns.values(), sum(columns.values(), np.zeros((1, len(self.months))))]
        rows = [
            (str(month), *(with_interval(*interval(values[:, number]))[0] for values in every))
            for number, month in enumerate(self.months)
        ]
        return Table("The same as a table", ("month", *columns, "all"), rows, folded)

    def _largest(self) -> dict[str, Array]:
        sizes = {name: float(np.abs(values).sum()) for name, values in self.markets.items()}
        names = sorted((name for name in sizes if sizes[name] > 1e-6), key=lambda name: -sizes[name])
        if len(names) <= MOST_PARTS + 1:
            return {name: self.markets[name] for name in names or list(sizes)[:MOST_PARTS]}
        others = np.sum([self.markets[name] for name in names[MOST_PARTS:]], axis=0)
        return {name: self.markets[name] for name in names[:MOST_PARTS]} | {f"{len(names) - MOST_PARTS} others": others}


def simulated_cash(recorded: Recorded) -> Cash | None:
    """Of the recorded paths, if the horizon has dates. A period counts in the month in which it begins."""
    items = [each for each in recorded.traces if each.kind == "cash"]
    if not items:
        return None
    month_of = recorded.timeline.readings[0].astype("M8[us]").astype("M8[M]")
    order = np.argsort(month_of, kind="stable")
    months, starts = np.unique(month_of[order], return_index=True)
    markets: dict[str, Array] = {}
    for each in items:
        market = each.name.rpartition(".")[0] or each.name
        markets[market] = markets.get(market, 0.0) + np.add.reduceat(each.values[:, order], starts, axis=1)
    return Cash(months, markets, recorded.labels.money)


def backtest_cash(frame: Any, unit: str) -> Cash:
    """From the frame of `Backtest.cash`."""
    by_market = frame.T.groupby(level="market", sort=False).sum()
    markets = {name: amounts.to_numpy()[None] for name, amounts in by_market.iterrows()}
    return Cash(frame.index.to_timestamp().to_numpy().astype("M8[M]"), markets, unit)
