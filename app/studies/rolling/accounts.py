"""A policy's accounts over some episodes: its cash by date, its positions, and each episode's total."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from stochc.base.arrays import Array
from stochc.compiler.labels import Trace
from stochc.dsl import ir
from stochc.dsl.ir import clocks
from stochc.dsl.ir.ticks import HOUR_TICKS
from stochc.dsl.ir.timeline import Timeline
from stochc.dsl.ir.units import parse_unit
from stochc.dsl.values import is_constant
from stochc.policies.evaluation.simulator import Simulation, Violation, join

_MONEY = ("cash", "worth")
_POSITIONS = ("decision", "expression", "process")
_YEAR = 8766.0  # hours


def installed_power(model: ir.Model) -> float | None:
    """The MW that the model's components report as "installed power"; None if there are none, or some are decided."""
    figures = [each.value for each in model.figures if each.title == "installed power"]
    if not figures or not all(is_constant(each) and each.unit.to(parse_unit("MW")) for each in figures):
        return None
    return float(sum(each.amount * each.unit.to(parse_unit("MW")) for each in figures)) or None


class Accounts:
    """From each episode's result on its own timeline. In a `continuous` run, an episode's total is its cash alone."""

    def __init__(self, results: Sequence[Simulation], timelines: Sequence[Timeline], continuous: bool) -> None:
        self.results, self.timelines, self.continuous = results, timelines, continuous

    def simulation(self) -> Simulation:
        """All episodes on the periods of the declared horizon, with a path for each."""
        parts = []
        for number, (result, timeline) in enumerate(zip(self.results, self.timelines)):
            present = timeline.discount ** (timeline.declared_stage - 1)
            breakdown = dict.fromkeys(self._items, np.zeros(1))
            for each in result.traces:
                if each.kind == "cash" or (each.kind == "worth" and not self.continuous):
                    breakdown[each.name] = breakdown[each.name] + each.values @ present
            traces = [_on_declared(each, timeline) for each in result.traces if each.kind not in _MONEY]
            broken: list[Violation] = [replace(each, path=number) for each in result.violations]
            parts.append(Simulation(sum(breakdown.values(), np.zeros(1)), breakdown, traces, broken))
        joined = join(parts)
        return replace(joined, traces=[each for each in joined.traces if len(each.values) == len(parts)])

    @cached_property
    def _items(self) -> list[str]:
        return list(dict.fromkeys(t.name for result in self.results for t in result.traces if t.kind in _MONEY))

    def _table(self, kinds: Sequence[str]) -> pd.DataFrame:
        """A row for each period of each episode, and a column for each trace of these kinds."""
        columns: dict[str, Array] = {}
        ends = np.cumsum([0, *(each.size for each in self.timelines)])
        for result, begin, end in zip(self.results, ends, ends[1:]):
            for each in result.traces:
                if each.kind in kinds:
                    if each.name not in columns:
                        columns[each.name] = np.zeros(ends[-1])
                    columns[each.name][begin:end] = each.values[0] + 0.0
        return pd.DataFrame(columns, pd.RangeIndex(ends[-1]))

    @cached_property
    def _times(self) -> pd.DatetimeIndex:
        first, *others = (each.dates() for each in self.timelines)
        return first.append(others).rename("time")

    def cash(self) -> pd.DataFrame:
        """By month, and by market or asset and item."""
        table = self._table(["cash"]).groupby(self._times.tz_localize(None).to_period("M").rename("month")).sum()
        owners = [name.rpartition(".")[::2] for name in table.columns]
        table.columns = pd.MultiIndex.from_tuples([(a or b, b) for a, b in owners], names=["market", "item"])
        return table

    def partial_months(self) -> list[str]:
        """The calendar months in which the run starts or ends part of the way through."""
        first = self._times[0]
        end = self._times[-1] + pd.Timedelta(hours=float(self.timelines[-1].lengths[-1])).round("s")
        edges = (each.tz_localize(None) for each in (first, end))
        return list(dict.fromkeys(f"{each:%Y-%m}" for each in edges if each != each.normalize().replace(day=1)))

    def total_cash(self) -> float:
        return _sum(self.results, "cash")

    def end_value(self) -> float:
        """What the state was worth at the end of the run, or at the ends of all episodes if they stand alone."""
        return _sum(self.results[-1:] if self.continuous else self.results, "worth")

    def years(self) -> float:
        return sum(float(each.stage_starts[-1]) for each in self.timelines) / _YEAR

    def positions(self) -> pd.DataFrame:
        """By the start of each period. One that a clock change has stretched has a row for each of its usual length."""
        counts, times, hours = [], [], []
        for timeline in self.timelines:
            usual = timeline.from_declared((timeline.declared or timeline).lengths)
            parts = timeline.lengths / usual
            count = np.where((usual <= 1) & np.isclose(parts, parts.round()), parts.round(), 1).astype(int)
            lengths = timeline.lengths.repeat(count) / count.repeat(count)
            within = np.arange(count.sum()) - (np.cumsum(count) - count).repeat(count)
            begins = timeline.calendar_spans[0].repeat(count) + np.round(within * lengths * HOUR_TICKS).astype(int)
            counts.append(count)
            times.append(clocks.moments(timeline.start, begins))
            hours.append(lengths)
        table = self._table(_POSITIONS)
        table = table.iloc[np.arange(len(table)).repeat(np.concatenate(counts))]
        table = table.set_axis(times[0].append(times[1:]).rename("time"))
        table.insert(0, "hours", np.concatenate(hours), allow_duplicates=True)
        return table


def _sum(results: Sequence[Simulation], kind: str) -> float:
    return float(sum(each.values.sum() for result in results for each in result.traces if each.kind == kind)) + 0.0


def on_declared_stages(values: Array, timeline: Timeline) -> Array:
    """`values[stage, ...]` by the declared horizon's stages: the mean of a repeated hour, and NaN for a skipped one."""
    assert timeline.run is not None
    stages = timeline.run.stage - 1
    sums = np.zeros((timeline.run.horizon.stages, *values.shape[1:]))
    np.add.at(sums, stages, values)
    with np.errstate(invalid="ignore"):
        return np.asarray((sums.T / np.bincount(stages, minlength=len(sums))).T)


def _on_declared(trace: Trace, timeline: Timeline) -> Trace:
    if timeline.run is None or timeline.stages == timeline.run.horizon.stages:
        return trace
    return replace(trace, values=on_declared_stages(trace.values[0], timeline)[None])
