"""What a policy did on simulated or historical paths, as pandas frames."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import asdict
from functools import cached_property

import numpy as np

from stochc.compiler.labels import Labels, Trace
from stochc.policies.base import Policy
from stochc.policies.simulator import Simulation, interval
from stochc.tables.deferred import pd
from stochc.tables.errors import StochcError, suggest

_QUANTITIES = ("decision", "expression", "process")


class UnknownResult(StochcError, KeyError):
    """No result has this name."""


class Results:
    """`results["bess.level"]` has a row for each path and a column for each period, with its unit in `attrs["unit"]`.

    `totals` is each path's objective, and `breakdown` what each named cost or revenue adds to it. `mean`, `low` and
    `high` are the mean total and its 95 % confidence interval. `violations` lists constraints that had to be broken,
    and `warnings` the model's `expect` statements that failed on the recorded paths.
    """

    def __init__(
        self,
        simulation: Simulation,
        labels: Labels,
        seconds: float = 0.0,
        paths: pd.Index | None = None,
        policy: Policy | None = None,
    ) -> None:
        self._labels, self.seconds, self.unit = labels, seconds, labels.money
        self._simulation, self._episodes, self._policy = simulation, paths, policy
        self.count = len(simulation.totals)
        self.mean, self.low, self.high = interval(simulation.totals)
        self.warnings = [text for trace in simulation.traces if trace.kind == "warning" and (text := _warning(trace))]

    def __repr__(self) -> str:
        caveat = "" if self.valid else ", with broken constraints"
        return f"<stochc.Results: mean {self.mean:.8g} {self.unit} on {self.count} paths{caveat}>"

    def _repr_html_(self) -> str:
        from stochc.reports import notebook

        return notebook.results(self)

    @property
    def _traces(self) -> list[Trace]:
        """All of them, with the prices, which are worked out now if they have not been."""
        if self._policy is not None:
            self._simulation, self._policy = self._simulation.priced(self._policy), None
        return self._simulation.traces

    @property
    def valid(self) -> bool:
        """False if some path had to break a constraint. `mean` charges nothing for that, so it is no result then."""
        return not self._simulation.violations

    @cached_property
    def _paths(self) -> pd.Index:
        return pd.RangeIndex(1, self.count + 1, name="path") if self._episodes is None else self._episodes

    @cached_property
    def totals(self) -> pd.Series:
        totals = pd.Series(self._simulation.totals, self._paths, name="total")
        totals.attrs["unit"] = self.unit
        return totals

    @cached_property
    def breakdown(self) -> pd.DataFrame:
        breakdown = pd.DataFrame(self._simulation.breakdown, self._paths)
        breakdown.attrs["unit"] = self.unit
        return breakdown

    @cached_property
    def violations(self) -> pd.DataFrame:
        rows = [asdict(each) | {"path": self._paths[each.path]} for each in self._simulation.violations]
        return pd.DataFrame(rows, columns=["path", "stage", "constraint", "amount", "unit"])

    @property
    def units(self) -> dict[str, str]:
        """The unit of every variable, `let`, `collect` and process."""
        return {trace.name: trace.unit for trace in self._simulation.traces if trace.kind in _QUANTITIES}

    def __iter__(self) -> Iterator[str]:
        return iter(self.units)

    def __getitem__(self, name: str) -> pd.DataFrame:
        return self._frame(name, _QUANTITIES, "result")

    def price(self, constraint: str) -> pd.DataFrame:
        """What it would cost to raise a constraint's right side by one unit; for a balance of power, by one MWh.

        It is in the money of the period's own stage, as `attrs["money"]` says, and with any integers fixed.
        """
        frame = self._frame(constraint, ("price",), "price for the constraint")
        frame.attrs["money"] = "own stage"
        return frame

    def marginal_value(self, state: str) -> pd.DataFrame:
        """What one more unit of a state at the end of a stage is worth to the next stage, such as a water value.

        It is in that next stage's money, as `attrs["money"]` says, and with any integers fixed.
        """
        frame = self._frame(state, ("value",), "marginal value for the state")
        frame.attrs["money"] = "next stage"
        return frame

    def hydrothermal(self) -> pd.DataFrame:
        """Water values, volumes, spill, nodal prices, shortage and irrigation: means and quantiles over the paths."""
        from stochc.hydrothermal import report

        return report(self._traces, self._labels.periods)

    def tidy(self) -> pd.DataFrame:
        """Everything recorded, with one row for each path, period and name."""
        frames = list(self._tidy_parts())
        return pd.concat(frames, ignore_index=True) if frames else pd.DataFrame()

    def _tidy_parts(self) -> Iterator[pd.DataFrame]:
        labels = self._labels
        for trace in (each for each in self._traces if each.kind != "warning"):
            path, period = np.nonzero(~np.isnan(trace.values))
            columns = {
                self._paths.name: self._paths[path],
                "stage": period // labels.periods + 1,
                "period": period % labels.periods + 1,
            }
            if labels.dates is not None and self._paths.name == "path":
                columns["time"] = labels.dates[period]
            named = {
                "kind": trace.kind,
                "name": trace.name,
                "value": trace.values[path, period] + 0.0,
                "unit": trace.unit,
            }
            yield pd.DataFrame(columns | named)

    def _frame(self, name: str, kinds: tuple[str, ...], what: str) -> pd.DataFrame:
        traces = self._simulation.traces if kinds == _QUANTITIES else self._traces
        known = {trace.name: trace for trace in traces if trace.kind in kinds}
        if name not in known:
            raise UnknownResult(f"there is no {what} `{name}`", self._why_not(name, kinds, known))
        values = known[name].values
        frame = pd.DataFrame(values, self._paths[: len(values)], pd.RangeIndex(1, values.shape[1] + 1, name="period"))
        frame.attrs["unit"] = known[name].unit
        return frame

    def _why_not(self, name: str, kinds: tuple[str, ...], known: dict[str, Trace]) -> str:
        if not self._simulation.traces:
            return "no path was recorded; simulate with `record` of 1 or more"
        if kinds == ("value",) and name in self.units and (known or self._episodes is None):
            return "only a variable that a linear model carries from one stage to the next has one"
        if known or self._episodes is None:
            return suggest(name, known)
        return "these results hold no duals; solve the model and `simulate` its policy to get them"


def _warning(trace: Trace) -> str | None:
    failed = trace.values > 1e-6
    if not failed.any():
        return None
    most = f"{np.nanmax(trace.values):.3g} {trace.unit}".strip()
    return f"{trace.name} (in {100 * failed.mean():.2g} % of the periods of {len(failed):,} paths, by up to {most})"
