"""What was recorded of a simulation, under the model's names."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import groupby
from typing import TYPE_CHECKING, Any

import numpy as np

from stochc.base.arrays import Array
from stochc.base.statistics import quantiles
from stochc.compiler.labels import DETAILS, Labels, Trace
from stochc.compiler.readout import ModelLabels
from stochc.core.figures import QUANTILES
from stochc.dsl.ir.timeline import Timeline
from stochc.policies.base import Policy
from stochc.policies.evaluation.simulator import Simulation
from stochc.tables.deferred import pd

if TYPE_CHECKING:
    from stochc.display.recorded import Recorded

_PART_ROWS = 250_000


class Recording:
    """`paths` names the paths where they were given, as a backtest's episodes are. The `policy` can price them."""

    def __init__(self, simulation: Simulation, labels: Labels, paths: pd.Index | None, policy: Policy | None) -> None:
        self.simulation = simulation
        self.labels = labels
        self.on_given_paths = paths is not None
        self._given_paths = paths
        self._unpriced_policy = policy
        self.episodes: Sequence[Timeline] = ()  # each path's own timeline, in a backtest on dates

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
        return [each for each in self.simulation.traces if each.kind not in DETAILS]

    def for_charts(self, totals: pd.Series) -> Recorded | None:
        """None if no path was recorded, or the problem came from another format."""
        from stochc.display.recorded import Recorded

        if not isinstance(self.labels, ModelLabels) or not self.traces:
            return None
        return Recorded(self.labels, self.simulation.traces, totals, self.episodes)

    @property
    def _tabled(self) -> list[Trace]:
        return [each for each in self.traces if each.kind != "warning"]

    def tidy_rows(self) -> int:
        return sum(int(np.count_nonzero(~np.isnan(each.values))) for each in self._tabled)

    def quantile_rows(self) -> int:
        return sum(int(np.isfinite(each.values).any(axis=0).sum()) for each in self._tabled)

    def tidy_parts(self) -> Iterator[pd.DataFrame]:
        """The rows of one table, in parts: one row for each quantity, path and period. Texts are categories."""
        for traces in _batches(self._tabled):
            values = np.stack([each.values for each in traces])
            known = ~np.isnan(values)
            number, path, period = np.indices(values.shape).reshape(3, -1).compress(known.ravel(), axis=1)
            columns = self._columns(traces, number, period, {"value": values[known] + 0.0})
            yield pd.DataFrame({self.paths.name: self.paths[path]} | columns, copy=False)

    def quantile_parts(self) -> Iterator[pd.DataFrame]:
        """The same, with one row for each quantity and period: the mean and quantiles over the recorded paths."""
        for traces in _batches(self._tabled):
            values = np.hstack([each.values for each in traces])
            counts = np.isfinite(values).sum(axis=0)
            values, known = values[:, counts > 0], np.flatnonzero(counts)
            numbers = {"count": counts[known], "mean": values.mean(axis=0, where=np.isfinite(values)) + 0.0}
            levels = quantiles(values, [each / 100 for each in QUANTILES]) + 0.0
            numbers |= {f"q{each:02}": row for each, row in zip(QUANTILES, levels)}
            yield pd.DataFrame(self._columns(traces, *np.divmod(known, traces[0].values.shape[1]), numbers))

    def _columns(self, traces: list[Trace], number: Array, period: Array, numbers: dict[str, Array]) -> dict[str, Any]:
        labels = self.labels
        stages, inside = np.divmod(np.arange(traces[0].values.shape[1]), labels.periods)
        columns = {"stage": (stages + 1)[period], "period": (inside + 1)[period]}
        if labels.dates is not None and self.paths.name == "path":
            columns["time"] = labels.dates[period]
        texts = (pd.Categorical([getattr(each, key) for each in traces]) for key in ("kind", "name", "unit"))
        kind, name, unit = (pd.Categorical.from_codes(each.codes[number], dtype=each.dtype) for each in texts)
        return columns | {"kind": kind, "name": name, **numbers, "unit": unit}


def _batches(traces: list[Trace]) -> Iterator[list[Trace]]:
    """Runs of traces of one shape. A frame for each trace would be slow, and one for all would be large."""
    for _, same in groupby(traces, lambda each: each.values.shape):
        own = list(same)
        size = max(1, _PART_ROWS // max(own[0].values.size, 1))
        yield from (own[begin : begin + size] for begin in range(0, len(own), size))
