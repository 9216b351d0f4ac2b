"""What was recorded of a simulation, under the model's names."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from stochc.compiler.labels import Labels, Trace
from stochc.policies.base import Policy
from stochc.policies.evaluation.simulator import Simulation
from stochc.tables.deferred import pd


class Recording:
    """`paths` names the paths where they were given, as a backtest's episodes are. The `policy` can price them."""

    def __init__(self, simulation: Simulation, labels: Labels, paths: pd.Index | None, policy: Policy | None) -> None:
        self.simulation = simulation
        self.labels = labels
        self.on_given_paths = paths is not None
        self._given_paths = paths
        self._unpriced_policy = policy

    @cached_property
    def paths(self) -> pd.Index:
        count = len(self.simulation.totals)
        return self._given_paths if self.on_given_paths else pd.RangeIndex(1, count + 1, name="path")

    @property
    def traces(self) -> list[Trace]:
        """Every quantity, with the prices, which are worked out now if they have not been."""
        if self._unpriced_policy is not None:
            self.simulation = self.simulation.priced(self._unpriced_policy)
            self._unpriced_policy = None
        return self.simulation.traces

    def tidy_parts(self) -> Iterator[pd.DataFrame]:
        """A table for each quantity, with one row for each path and period."""
        labels = self.labels
        for trace in (each for each in self.traces if each.kind != "warning"):
            path, period = np.nonzero(~np.isnan(trace.values))
            columns = {
                self.paths.name: self.paths[path],
                "stage": period // labels.periods + 1,
                "period": period % labels.periods + 1,
            }
            if labels.dates is not None and self.paths.name == "path":
                columns["time"] = labels.dates[period]
            named = {
                "kind": trace.kind,
                "name": trace.name,
                "value": trace.values[path, period] + 0.0,
                "unit": trace.unit,
            }
            yield pd.DataFrame(columns | named)
