"""What a backtest gives: means, differences, cash and positions."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from itertools import combinations
from typing import Any

import pandas as pd

from stochc.base.errors import StochcError, suggest
from stochc.base.statistics import interval
from stochc.core.once import Decided, decided_table
from stochc.core.results import Results
from stochc.display.page import Table, card, counted
from stochc.display.results import cautions
from stochc.display.rounding import Rounded, with_interval
from stochc.studies.rolling.accounts import Accounts

_INTERVAL = ["mean", "low", "high"]


@dataclass(frozen=True)
class Backtest:
    """Policies' results on the same episodes, none of which they were fitted on. From `Model.backtest`.

    Attributes:
        episodes: How many were tested.
        policies: Each policy's `Results`, by name, with those of "static" and "foresight".
        fits: How many times the processes were fitted.
        seed: The random seed.
        continuous: Whether the episodes made one run, with states and commitments carried from each to the next. An
            episode's total is then its cash alone, and foresight sees the whole run.
        installed_power: The MW that the model's assets report, if they do and it maximises a profit.

    Example:
        >>> model = stochc.load("examples/battery/battery.stoch", {"resolution": "4 h", "method": "independent"})
        >>> model.backtest(["sddp"], folds=2).summary["mean"].idxmax()
        'foresight'
    """

    episodes: int
    policies: dict[str, Results]
    fits: int
    seed: int = 0
    continuous: bool = False
    installed_power: float | None = None
    _accounts: dict[str, Accounts] = field(default_factory=dict, repr=False, compare=False)
    _sized: tuple[str, ...] = field(default=(), repr=False, compare=False)
    _decided: dict[str, Decided] = field(default_factory=dict, repr=False, compare=False)

    def _repr_html_(self) -> str:
        warnings = [text for name, each in self.policies.items() for text in cautions(each, f"“{name}”")]
        answer = f"Backtest on {counted(self.episodes, 'episode')} that no policy was fitted on."
        return card(answer, backtest_tables(self), list(dict.fromkeys(warnings)))

    def to_dict(self) -> dict[str, Any]:
        """The means and differences, in plain values.

        Returns:
            The record that `stochc backtest --json` prints.

        Example:
            >>> model = stochc.load("examples/battery/battery.stoch", {"resolution": "4 h", "method": "independent"})
            >>> model.backtest(["sddp"], folds=2).to_dict()["fits"]
            2
        """
        policies = self.summary.to_dict("index")
        for name, results in self.policies.items():
            policies[name]["valid"] = results.valid
            policies[name]["decided_once"] = decided = self._decided.get(name, {})
            if self._sized:
                policies[name]["sizes"] = {each: decided[each] for each in self._sized}
        for name, totals in self.earnings.to_dict("index").items() if self._accounts else ():
            by_market = self.cash(name).T.groupby(level="market", sort=False).sum()
            policies[name] |= totals | {"by_month": by_market.rename(columns=str).to_dict()}
        return {
            "episodes": self.episodes,
            "unit": self.policies["foresight"].unit,
            "policies": policies,
            "fits": self.fits,
            "continuous": self.continuous,
            "differences": self.differences.reset_index().to_dict("records"),
        }

    def _accounts_of(self, policy: str | None) -> Accounts:
        if not self._accounts:
            raise StochcError("these episodes have no dates", "give the horizon a `step`, and `read` a `time` column")
        if policy is not None and policy not in self._accounts:
            raise StochcError(f"no policy `{policy}` was tested", suggest(policy, self._accounts))
        return self._accounts[policy or next(iter(self._accounts))]

    def cash(self, policy: str | None = None) -> pd.DataFrame:
        """What was earned or paid, undiscounted and without end values.

        Args:
            policy: By default the first that was tested.

        Returns:
            A row for each month, and a column for each market or asset and each of its items. An amount is what it
            adds to the model's goal.

        Raises:
            StochcError: There is no such policy, or the episodes have no dates.

        Example:
            >>> model = stochc.load("examples/battery/battery.stoch", {"resolution": "4 h", "method": "independent"})
            >>> backtest = model.backtest(test_from="2023-03-29", carry=True)
            >>> backtest.cash("sddp")["spot"].columns.tolist()
            ['sales']
        """
        return self._accounts_of(policy).cash()

    def positions(self, policy: str | None = None) -> pd.DataFrame:
        """Every variable, `let`, `collect` and process on the real calendar, where a day may have 23 or 25 hours.

        Args:
            policy: By default the first that was tested.

        Returns:
            A row for each period, by its start, with its length in the column "hours".

        Raises:
            StochcError: There is no such policy, or the episodes have no dates.

        Example:
            >>> model = stochc.load("examples/battery/battery.stoch", {"resolution": "4 h", "method": "independent"})
            >>> backtest = model.backtest(test_from="2023-03-29", carry=True)
            >>> float(backtest.positions()["hours"].sum())
            72.0
        """
        return self._accounts_of(policy).positions()

    def plot(self, name: str = "cumulative", policy: str | None = None) -> Any:
        """A chart of the whole backtest. For an episode's dispatch, use the `plot` of one of its `policies`.

        Args:
            name: "cumulative" for each policy's running total, or "cash" for one's cash by month and market.
            policy: Whose cash to draw. By default the first that was tested.

        Returns:
            A `plotly.graph_objects.Figure`.

        Raises:
            StochcError: There is no such chart or policy, or the episodes have no dates to count cash by.

        Example:
            >>> model = stochc.load("examples/battery/battery.stoch", {"resolution": "4 h", "method": "independent"})
            >>> [line.name for line in model.backtest(["sddp"], folds=2).plot().data]
            ['sddp', 'static', 'foresight']
        """
        from stochc.display import cash, plotting

        if policy is not None and name == "cumulative":
            raise StochcError("the cumulative chart is of all policies together", 'leave out `policy`, or plot "cash"')
        offered = {
            "cumulative": lambda: plotting.cumulative_chart(self.policies, "total"),
            "cash": lambda: cash.backtest_cash(self.cash(policy), self.policies["foresight"].unit).chart(),
        }
        return plotting.plotted(plotting.picked(name, offered))

    @property
    def earnings(self) -> pd.DataFrame:
        """For each policy: its "cash" in all, the "end_value" that stands apart, and its "cash_per_mw_year"."""
        years, power = self._accounts_of(None).years(), self.installed_power or math.nan
        rows = {name: (each.total_cash(), each.end_value()) for name, each in self._accounts.items()}
        table = pd.DataFrame.from_dict(rows, orient="index", columns=["cash", "end_value"])
        return table.assign(cash_per_mw_year=table["cash"] / power / years)

    @property
    def summary(self) -> pd.DataFrame:
        """For each policy: its mean for an episode, and the 95 % confidence interval."""
        rows = {name: (each.mean, each.low, each.high) for name, each in self.policies.items()}
        return pd.DataFrame.from_dict(rows, orient="index", columns=_INTERVAL)

    @property
    def differences(self) -> pd.DataFrame:
        """For each pair of policies: the mean difference on the same episode, and its 95 % confidence interval."""
        pairs = list(combinations(self.policies, 2))
        rows = [interval((self.policies[a].totals - self.policies[b].totals).to_numpy()) for a, b in pairs]
        return pd.DataFrame(rows, pd.MultiIndex.from_tuples(pairs, names=["policy", "against"]), _INTERVAL)


def backtest_tables(backtest: Backtest) -> list[Table]:
    ideal, unit = backtest.policies["foresight"].mean, backtest.policies["foresight"].unit
    means = [
        (name, *with_interval(each.mean, each.low, each.high), unit)
        + (Rounded(f"{100 * each.mean / ideal:.1f}" if ideal > 0 else "–"),)
        for name, each in backtest.policies.items()
    ]
    pairs = [
        (f"{one} − {other}", *with_interval(*row), unit) for (one, other), *row in backtest.differences.itertuples()
    ]
    interval = ("mean", "95 % from", "to", "unit")
    records = backtest.to_dict()["policies"]
    title = "Sizes, held through the run" if "sizes" in records["foresight"] else "Decided once an episode"
    decided = decided_table({name: each["decided_once"] for name, each in records.items()}, title)
    return [
        Table("Mean of an episode", ("policy", *interval, "% of foresight"), means),
        Table("Differences on the same episodes", ("policies", *interval), pairs),
        *([decided] if decided.rows else []),
    ]
