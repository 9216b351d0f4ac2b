"""The recorded paths of a model's results, laid on a time axis, with a fan for each quantity."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from stochc.compiler.labels import Trace
from stochc.compiler.readout import ModelLabels
from stochc.display import time_charts
from stochc.display.clock import by_stage, clock_of, episodes_clock, on_steps
from stochc.display.figures import Palette
from stochc.display.page import Chart
from stochc.display.rounding import brief
from stochc.display.time_charts import Chooser, TimeChart
from stochc.display.wording import Wording
from stochc.dsl.ir.timeline import Timeline

MOST_PATHS = 100  # to choose from; a backtest offers every episode


class Recorded:
    """`totals` is the series of every path's total. A backtest on dates gives the timelines of its `episodes`."""

    def __init__(self, labels: ModelLabels, traces: Sequence[Trace], totals: Any, episodes: Sequence[Timeline]) -> None:
        self.labels, self.model, self.timeline = labels, labels.model, labels.timeline
        self.traces, self.totals, self.wording = traces, totals, Wording(labels)
        self.count = len(traces[0].values) if traces else 0
        self.simulated = totals.index.name == "path"
        daily = bool(episodes) and self.timeline.stage_starts[-1] == 24
        self.noun = "day" if daily else str(totals.index.name)
        self.clock = clock_of(self.timeline, dated=self.simulated)
        self.palette = Palette()
        self._chosen_clock = episodes_clock(self.timeline, episodes) if episodes else None

    @cached_property
    def chooser(self) -> Chooser | None:
        """It offers the paths with the highest and lowest totals, and then the first, or episodes spread evenly."""
        if self.count < 2:
            return None
        totals, index = self.totals.to_numpy()[: self.count], self.totals.index[: self.count]
        if index.dtype.kind == "M":
            names = index.strftime("%a %d %b %Y" + " %H:%M" * bool((index != index.normalize()).any()))
        else:
            names = [f"{self.noun} {each}" for each in index]
        ends = {int(totals.argmax()): " (highest)", int(totals.argmin()): " (lowest)"} if np.ptp(totals) else {}
        options = [
            f"{name}: {brief(total)} {self.labels.money}".strip() + ends.get(number, "")
            for number, (name, total) in enumerate(zip(names, totals))
        ]
        spread = np.argsort(np.arange(self.count) * (np.sqrt(5) - 1) / 2 % 1).tolist()
        ranked = list(dict.fromkeys([*ends, *(range(self.count) if self.simulated else spread)]))
        return Chooser(self.noun, options, ranked[:MOST_PATHS] if self.simulated else ranked, f"all {self.noun}s")

    def choosable(self, chart: TimeChart) -> TimeChart:
        """The chart, following the choice of a path. A lone episode is drawn on its dates."""
        if self.chooser is None and self._chosen_clock is not None:
            clock = replace(self._chosen_clock, edges=self._chosen_clock.edges[0])
            return replace(chart, clock=clock, layout=chart.layout | {"xaxis": clock.axis()})
        return replace(chart, chooser=self.chooser, chosen_clock=self._chosen_clock)

    def title(self, trace: Trace) -> str:
        return self.wording.title(trace) or f"price of {trace.name}"

    def fan(self, trace: Trace) -> Chart:
        timeline, values = self.timeline, trace.values
        at_ends = trace.kind == "decision" and self.wording.is_level(trace.name)
        state = self.wording.states.get(trace.name)
        last = timeline.by_stage(values)[:, :, -1]
        if trace.kind == "value":  # it belongs to the stage that leaves the state
            values = last.repeat(timeline.periods, axis=1)
        elif at_ends and state and by_stage(timeline):
            at_ends = state.every == "stage" or state.runs_on  # any other comes round within each day
            values = last.repeat(timeline.periods, axis=1) if at_ends else values
        elif at_ends and state and state.every == "stage" and timeline.stages > 1:
            values = np.where((np.arange(timeline.size) + 1) % timeline.periods, np.nan, values)
        drawing = self.choosable(time_charts.fan(self.clock, on_steps(values, timeline), at_ends))
        return Chart(self.title(trace), drawing, trace.unit)
