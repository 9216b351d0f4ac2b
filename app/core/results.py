"""What a policy did on simulated or historical paths, as pandas frames."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import asdict
from functools import cached_property
from typing import Any

import numpy as np

from stochc.base.errors import StochcError, suggest
from stochc.base.statistics import interval
from stochc.compiler.labels import Labels, Trace
from stochc.core.figures import figure_table
from stochc.core.recording import Recording
from stochc.policies.base import Policy
from stochc.policies.evaluation.simulator import Simulation
from stochc.stdlib import HYDROTHERMAL_FIGURES
from stochc.tables.deferred import pd

_QUANTITIES = ("decision", "expression", "process")


class UnknownResult(StochcError, KeyError):
    """No result has this name."""


class Results:
    """What a policy did on simulated or historical paths.

    `results[name]` is a variable, `let`, `collect` or process: a frame with a row for each path and a column for each
    period, and its unit in `attrs["unit"]`. An unknown name raises an error that is also a `KeyError`.

    Attributes:
        count: The number of paths.
        mean: The mean of their totals.
        low: The lower end of its 95 % confidence interval.
        high: The upper end.
        unit: The money that those are in.
        warnings: The model's `expect` statements that failed on the recorded paths, and any caveat of a backtest.
        seconds: How long the simulation took.

    Example:
        >>> results = stochc.load("examples/backends/reservoir.stoch").solve("sddp").simulate(20)
        >>> results["volume"].shape, results["volume"].attrs["unit"], results.low < results.mean < results.high
        ((20, 3), 'GWh', True)
    """

    def __init__(
        self,
        simulation: Simulation,
        labels: Labels,
        seconds: float = 0.0,
        paths: pd.Index | None = None,
        policy: Policy | None = None,
    ) -> None:
        self._recording = Recording(simulation, labels, paths, policy)
        self.seconds = seconds
        self.unit = labels.money
        self.count = len(simulation.totals)
        self.mean, self.low, self.high = interval(simulation.totals)
        self.warnings = [text for trace in simulation.traces if trace.kind == "warning" and (text := _warning(trace))]

    def __repr__(self) -> str:
        caveat = "" if self.valid else ", with broken constraints"
        return f"<stochc.Results: mean {self.mean:.8g} {self.unit} on {self.count} paths{caveat}>"

    def _repr_html_(self) -> str:
        from stochc.display import results

        return results.card(self, self._recording.traces, self._recording.for_charts(self.totals))

    @property
    def valid(self) -> bool:
        """False if some path had to break a constraint. `mean` charges nothing for that, so it is no result then."""
        return not self._recording.simulation.violations

    @cached_property
    def totals(self) -> pd.Series:
        """Each path's objective, in the model's sense."""
        totals = pd.Series(self._recording.simulation.totals, self._recording.paths, name="total")
        totals.attrs["unit"] = self.unit
        return totals

    @cached_property
    def breakdown(self) -> pd.DataFrame:
        """What each named cost or revenue adds to each path's total."""
        breakdown = pd.DataFrame(self._recording.simulation.breakdown, self._recording.paths)
        breakdown.attrs["unit"] = self.unit
        return breakdown

    @cached_property
    def violations(self) -> pd.DataFrame:
        """For each path and stage that had to break a constraint: the one broken most, and by how much."""
        rows = [
            asdict(each) | {"path": self._recording.paths[each.path]} for each in self._recording.simulation.violations
        ]
        return pd.DataFrame(rows, columns=["path", "stage", "constraint", "amount", "unit"])

    @property
    def units(self) -> dict[str, str]:
        """The unit of every variable, `let`, `collect` and process."""
        return {trace.name: trace.unit for trace in self._recording.simulation.traces if trace.kind in _QUANTITIES}

    def __iter__(self) -> Iterator[str]:
        return iter(self.units)

    def __getitem__(self, name: str) -> pd.DataFrame:
        return self._frame(name, _QUANTITIES, "result")

    def price(self, constraint: str) -> pd.DataFrame:
        """What it would cost to raise a constraint's right side by one unit; for a balance of power, by one MWh.

        Args:
            constraint: Its name, such as "grid.balance".

        Returns:
            A frame of paths by periods. Prices are in the money of their own stage, with any integers fixed.

        Raises:
            StochcError: There is no such constraint, or these results hold no duals.

        Example:
            >>> results = stochc.load("examples/backends/reservoir.stoch").solve("sddp").simulate(20)
            >>> results.price("demand").attrs
            {'unit': 'EUR/GWh', 'money': 'own stage'}
        """
        frame = self._frame(constraint, ("price",), "price for the constraint")
        frame.attrs["money"] = "own stage"
        return frame

    def marginal_value(self, state: str) -> pd.DataFrame:
        """What one more unit of a state at the end of a stage is worth to the next stage, such as a water value.

        Args:
            state: The name of a variable that is carried from stage to stage.

        Returns:
            A frame of paths by periods. Values are in that next stage's money, with any integers fixed.

        Raises:
            StochcError: There is no such state, or these results hold no duals.

        Example:
            >>> results = stochc.load("examples/backends/reservoir.stoch").solve("sddp").simulate(20)
            >>> results.marginal_value("volume").attrs
            {'unit': 'EUR/GWh', 'money': 'next stage'}
        """
        frame = self._frame(state, ("value",), "marginal value for the state")
        frame.attrs["money"] = "next stage"
        return frame

    def figures(self) -> pd.DataFrame:
        """What the model and its components `report`, as means and quantiles over the recorded paths.

        Returns:
            A row for each figure, asset, stage and, unless the figure is `per stage`, period. Empty if there is none.

        Example:
            >>> model = stochc.load("examples/hydrothermal/hydrothermal.stoch", {"months": 2, "outcomes": 2})
            >>> results = model.solve("tree").simulate(5)
            >>> results.figures().columns[:5].tolist()
            ['figure', 'asset', 'stage', 'period', 'mean']
        """
        return figure_table(self._recording.traces, self._recording.labels)

    def hydrothermal(self) -> pd.DataFrame:
        """The `figures` of water values, volumes, spill, nodal prices, shortage and irrigation.

        Returns:
            Their rows, in that order.

        Example:
            >>> model = stochc.load("examples/hydrothermal/hydrothermal.stoch", {"months": 2, "outcomes": 2})
            >>> results = model.solve("tree").simulate(5)
            >>> results.hydrothermal()["figure"].unique().tolist()[:3]
            ['water value', 'volume', 'spill']
        """
        return figure_table(self._recording.traces, self._recording.labels, HYDROTHERMAL_FIGURES)

    def tidy(self) -> pd.DataFrame:
        """Everything that was recorded, in one table.

        Returns:
            A row for each path, period and name.

        Example:
            >>> results = stochc.load("examples/backends/reservoir.stoch").solve("sddp").simulate(20)
            >>> results.tidy().columns.tolist()
            ['path', 'stage', 'period', 'kind', 'name', 'value', 'unit']
        """
        texts = dict.fromkeys(("kind", "name", "unit"), str)
        frames = [part.astype(texts) for part in self._recording.tidy_parts()]
        return pd.concat(frames, ignore_index=True) if frames else pd.DataFrame()

    def plot(self, name: str | None = None, path: Any = None) -> Any:
        """One of the report's charts.

        Args:
            name: A variable, `let`, `collect` or process; "total"; or the title of a chart in the report, such as
                "dispatch at grid", "price at grid" or "cash by month and market". By default the dispatch, or else
                the first state, or else the total.
            path: The number of a recorded path to show, or in a backtest the date of an episode. By default a
                quantity is drawn as quantiles over the paths, and dispatch as their mean.

        Returns:
            A `plotly.graph_objects.Figure`.

        Raises:
            StochcError: There is no such chart or recorded path.

        Example:
            >>> results = stochc.load("examples/backends/reservoir.stoch").solve("sddp").simulate(20)
            >>> results.plot("volume", path=3).layout.title.text
            'volume, path 3 (GWh)'
        """
        from stochc.display.plotting import results_plot

        return results_plot(self, self._recording.for_charts(self.totals), name, path)

    def _frame(self, name: str, kinds: tuple[str, ...], what: str) -> pd.DataFrame:
        traces = self._recording.simulation.traces if kinds == _QUANTITIES else self._recording.traces
        known = {trace.name: trace for trace in traces if trace.kind in kinds}
        if name not in known:
            raise UnknownResult(f"there is no {what} `{name}`", self._why_not(name, kinds, known))
        values = known[name].values
        frame = pd.DataFrame(
            values, self._recording.paths[: len(values)], pd.RangeIndex(1, values.shape[1] + 1, name="period")
        )
        frame.attrs["unit"] = known[name].unit
        return frame

    def _why_not(self, name: str, kinds: tuple[str, ...], known: dict[str, Trace]) -> str:
        if not self._recording.simulation.traces:
            return "no path was recorded; simulate with `record` of 1 or more"
        if kinds == ("value",) and name in self.units and (known or not self._recording.on_given_paths):
            return "only a variable that a linear model carries from one stage to the next has one"
        if known or not self._recording.on_given_paths:
            return suggest(name, known)
        return "these results hold no duals; solve the model and `simulate` its policy to get them"


def recording(results: Results) -> Recording:
    """What stands behind some results, for stochc's own reports."""
    return results._recording  # noqa: SLF001


def breach(results: Results) -> str:
    """How many paths broke a constraint, with an example."""
    broken = recording(results).simulation.violations
    first, paths = broken[0], len({each.path for each in broken})
    amount = f"{first.amount:,.2f}" if abs(first.amount) >= 100 else f"{first.amount:.6g}"
    amount = f"{amount} {first.unit}".strip()
    return (
        f"{paths} of {results.count} paths had to break a constraint, such as `{first.constraint}` by "
        f"{amount} in stage {first.stage}"
    )


def _warning(trace: Trace) -> str | None:
    failed = trace.values > 1e-6
    if not failed.any():
        return None
    most = f"{np.nanmax(trace.values):.3g} {trace.unit}".strip()
    percent = float(f"{100 * failed.mean():.2g}")
    return f"{trace.name} (in {percent:g} % of the periods of {len(failed):,} paths, by up to {most})"
