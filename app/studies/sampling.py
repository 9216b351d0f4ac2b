"""What `stochc sample` reports and writes.

A "sample" is drawn for the model's own horizon. Where a process has a history, "model" paths are drawn for the start of
each episode, so that they can be set beside the "history" itself.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from stochc.base.arrays import Array
from stochc.base.errors import StochcError
from stochc.compiler.lags import with_lag_states
from stochc.dsl import ir
from stochc.dsl.semantics.outcomes import Member
from stochc.policies.evaluation.episodes import Episodes
from stochc.stdlib.processes import diagnostics
from stochc.stdlib.processes.diagnostics import Trial
from stochc.stdlib.processes.discretisation.sampled import Sampled

_LEVELS = (0.025, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.975)
_LAGS = 24
_TRIED = 10_000  # paths kept to set beside the history
_MOST_NUMBERS = 300_000_000


@dataclass(frozen=True)
class MemberSeries:
    """One member's values `[path, step]` from each source, and its mean forecast."""

    name: str
    member: Member
    sources: dict[str, Array]
    forecast: Array


class Sampling:
    def __init__(
        self, model: ir.Model, count: int, seed: int, folds: int | None, test_from: str | None, span: str | None
    ) -> None:
        if not model.uncertainties:
            raise StochcError("this model has no process to sample", "declare one with `process name: Kind { ... }`")
        model = replace(model, uncertainties=[replace(u, process=u.process.underlying) for u in model.uncertainties])
        self.timeline, self.count, self.seed = model.timeline, count, seed
        self.held_out = bool(folds or test_from)
        self.span, self.compiled = self._span(span), with_lag_states(model).uncertainties
        if self.held_out and all(each.process.history is None for each in model.uncertainties):
            raise StochcError("no process has a history to hold out", "leave out --folds and --test-from")
        self.series: dict[str, list[MemberSeries]] = {}
        self.trials: dict[str, Trial] = {}
        streams = np.random.default_rng(seed).spawn(len(self.compiled))
        for each, compiled, rng in zip(model.uncertainties, self.compiled, streams):
            name, process, size = each.origin.name, compiled.process, self.timeline.stages * each.process.width
            if count * size > _MOST_NUMBERS:
                hint = f"ask for at most {_MOST_NUMBERS // size:,}"
                raise StochcError(f"{count:,} paths of `{name}` would not fit in memory", hint)
            sources = {"sample": process.sample(count, rng)}
            if process.history is not None and len(process.history.paths) > 1:
                splits = self._splits(replace(model, uncertainties=[each]), folds, test_from)
                kept = min(_TRIED, 20_000_000 // size + 1)
                self.trials[name] = tried = diagnostics.trial(each.process, splits, kept, rng)
                sources |= {"model": tried.drawn, "history": tried.real}
            forecast = process.forecast(np.zeros((1, 0, process.width)), self.timeline.stages)
            self.series[name] = [
                MemberSeries(
                    m.name(name), m, {key: self._of(p, m) for key, p in sources.items()}, self._of(forecast, m)[0]
                )
                for m in process.members
            ]

    def _of(self, paths: Array, member: Member) -> Array:
        return diagnostics.series(paths, member, self.timeline.periods)

    def _span(self, text: str | None) -> tuple[int, int]:
        size = self.timeline.size
        found = re.fullmatch(r"\s*([0-9]+)\s*\.\.\s*([0-9]+)\s*", f"1..{size}" if text is None else text)
        if not found or not 1 <= int(found[1]) <= int(found[2]) <= size:
            raise StochcError(f"--span `{text}` is not a span of periods", f"write it as 1..{size}, or a part of that")
        return int(found[1]), int(found[2])

    @staticmethod
    def _splits(model: ir.Model, folds: int | None, test_from: str | None) -> list[tuple[Array, Array]]:
        if not folds and not test_from:
            return []
        episodes = Episodes(model)
        return [
            (s.train, s.test)
            for s in (episodes.walk_forward(test_from, 0, None) if test_from else episodes.folds(folds or 2))
        ]

    def numeric_series(self, name: str) -> list[MemberSeries]:
        return [each for each in self.series[name] if not each.member.texts]

    def record(self) -> dict[str, Any]:
        processes = {}
        for each in self.compiled:
            name, process = each.origin.name, each.process
            lost = process.lost if isinstance(process, Sampled) and not self.timeline.cyclic else None
            processes[name] = {
                "description": f"{each.kind}, {process.describe()}",
                "episodes": len(self.trials[name].real) if name in self.trials else 0,
                "reduction": lost and {"distance": lost[0], "share": lost[1]},
                "series": {own.name: self._facts(own, self.trials.get(name)) for own in self.numeric_series(name)},
                "cross_correlation": [
                    {"series": one.name, "other": other.name}
                    | {key: diagnostics.cross_correlation(one.sources[key], other.sources[key]) for key in one.sources}
                    for one, other in combinations(self.numeric_series(name), 2)
                ],
            }
        return {"paths": self.count, "held_out": self.held_out, "span": list(self.span), "processes": processes}

    def _facts(self, series: MemberSeries, trial: Trial | None) -> dict[str, Any]:
        timeline, member = self.timeline, series.member
        facts: dict[str, Any] = {"unit": str(member.unit)}
        for source, values in series.sources.items():
            facts[source] = {key: float(value) for key, value in diagnostics.moments(values).items()}
            facts[source]["autocorrelation"] = diagnostics.autocorrelation(values, _LAGS)
        errors = (series.sources["sample"] - series.forecast).repeat(timeline.size // len(series.forecast), axis=1)
        added = (errors * timeline.lengths * timeline.weights)[:, self.span[0] - 1 : self.span[1]].sum(axis=1)
        facts["deviation"] = dict(zip(map(str, _LEVELS), np.quantile(added, _LEVELS).tolist()))
        if trial is not None:
            facts["coverage"] = {str(band): share for band, share in trial.coverage(member, timeline.periods).items()}
            facts["pit"] = trial.histogram(member, timeline.periods)
            if len(gaps := trial.correlation_gaps(member, timeline.periods)):
                facts["error_correlation_gap"] = {"max": float(gaps.max()), "mean": float(gaps.mean())}
        return facts

    def tables(self) -> dict[str, Iterator[pd.DataFrame]]:
        return {"paths": self._paths(), "moments": self._moments(), "bands": self._bands(), "lattice": self._lattice()}

    def _places(self, series: MemberSeries, copies: int = 1) -> dict[str, Any]:
        periods = np.tile(np.arange(0, self.timeline.size, self.timeline.size // len(series.forecast)), copies)
        stage, period = np.divmod(periods, self.timeline.periods)
        dated = self.timeline.start is not None and self.timeline.timed
        time = {"time": self.timeline.dates()[periods]} if dated else {}
        return {"name": series.name, "unit": str(series.member.unit), "stage": stage + 1, "period": period + 1, **time}

    def _paths(self) -> Iterator[pd.DataFrame]:
        for series in (each for own in self.series.values() for each in own):
            size = max(1, 200_000 // len(series.forecast))
            for begin in range(0, self.count, size):
                values = series.sources["sample"][begin : begin + size]
                numbers = (begin + 1 + np.arange(len(values))).repeat(values.shape[1])
                shown = _shown(values.ravel(), series.member)
                yield pd.DataFrame({"path": numbers, **self._places(series, len(values)), "value": shown})

    def _moments(self) -> Iterator[pd.DataFrame]:
        for series in (each for name in self.series for each in self.numeric_series(name)):
            for source, values in series.sources.items():
                yield pd.DataFrame({**self._places(series), "source": source, **diagnostics.moments(values, 0)})

    def _bands(self) -> Iterator[pd.DataFrame]:
        for series in (each for name in self.series for each in self.numeric_series(name)):
            bands = dict(zip(map(str, _LEVELS), np.quantile(series.sources["sample"], _LEVELS, axis=0)))
            yield pd.DataFrame({**self._places(series), "forecast": series.forecast, **bands})

    def _lattice(self) -> Iterator[pd.DataFrame]:
        """Each outcome of each stage, with the probability of meeting it."""
        for each in self.compiled:
            arriving: Array = np.ones(1)
            for stage, step in enumerate(each.process.lattice, 1):
                probabilities = arriving @ step.probabilities
                arriving = np.bincount(step.node_of, probabilities)
                for member in each.process.members:
                    values = self._of(step.values[:, None], member)
                    outcome, period = np.divmod(np.arange(values.size), values.shape[1])
                    yield pd.DataFrame({
                        "name": member.name(each.origin.name), "unit": str(member.unit), "stage": stage,
                        "period": period + 1, "outcome": outcome + 1, "probability": probabilities[outcome],
                        "value": _shown(values.ravel(), member),
                    })  # fmt: skip


def _shown(values: Array, member: Member) -> Array:
    return np.array(member.texts)[values.astype(int)] if member.texts else values
