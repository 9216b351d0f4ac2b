"""A model laid on real dates. A *window* is one episode, and any later ones that have a gate inside it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from stochc.base.arrays import Array
from stochc.core.model import LoadedModel
from stochc.dsl import ir
from stochc.dsl.functions.quantiles import reads_processes
from stochc.dsl.ir.timeline import Timeline
from stochc.dsl.semantics.horizon import read_horizon
from stochc.policies.evaluation.episodes import Episodes, with_values
from stochc.stdlib.processes.base import History, Process
from stochc.stdlib.processes.dated import Dated
from stochc.studies.refit import reread


@dataclass(frozen=True, eq=False)
class Window:
    """`model` holds for the window, of which the first `stages` are carried out."""

    model: ir.Model
    stages: int

    def path(self, real: Mapping[str, Array]) -> Array:
        """The one path of all its processes together, from each one's `real[stage, entry]`."""
        own = [each.process.as_published(real[each.origin.name][None]) for each in self.model.uncertainties]
        return np.concatenate(own, axis=2)


class Windows:
    """Makes a model's windows, and finds what really happened in them."""

    def __init__(self, model: LoadedModel, episodes: Episodes) -> None:
        self.model, self.episodes, self.timing = model, episodes, episodes.timing
        source = model.source
        self._conditional = any(each.process.underlying.conditional for each in source.uncertainties)
        self._on_dates = episodes.dated and (source.timeline.dates_read or source.timeline.declared is not None)
        self._reads_processes = reads_processes(source)
        self._timelines: dict[Any, Timeline] = {}

    def timeline(self, start: Any) -> Timeline:
        """That of the episode which begins then. It has a `declared` one if the calendar has changed it."""
        source = self.model.source
        if not self.episodes.dated:
            return source.timeline
        if start not in self._timelines:
            self._timelines[start] = read_horizon(source.horizon, [start])
        return self._timelines[start]

    def is_ordinary(self, number: int, foreseen: bool = False) -> bool:
        """Whether the model as it was loaded holds for an episode, but for the fit of its processes.

        What they start from does not matter if the episode is `foreseen`, unless a parameter is read off them.
        """
        if self._on_dates or (self._conditional and (not foreseen or self._reads_processes)):
            return False
        return not self.episodes.dated or self.timeline(self.episodes.starts[number]).declared is None

    def real(self, numbers: Sequence[int]) -> dict[str, Array]:
        """What each process really did in some consecutive episodes, on their own stages."""
        return {name: np.vstack([self._real(name, each) for each in numbers]) for name in self.episodes.real}

    def _real(self, name: str, number: int) -> Array:
        from stochc.tables.episodes import on_periods

        path, timeline = self.episodes.real[name][number], self.timeline(self.episodes.starts[number])
        if timeline.run is None or timeline.declared is None:
            return np.asarray(path)
        path, series = path[timeline.run.stage - 1], self.episodes.histories[name].series
        if series is None:
            return np.asarray(path)
        members = next(each for each in self.model.source.uncertainties if each.origin.name == name).process.members
        return with_values(path, members, on_periods(series, timeline.start, timeline.lengths), timeline)

    def window(
        self,
        fitted: ir.Model,
        starts: Sequence[Any],
        real: Mapping[str, Array],
        histories: Mapping[str, History],
        continued: bool = False,
        committed: bool = False,
        continuous: bool = False,
    ) -> Window:
        """The window of the episodes at `starts`, with the processes of `fitted`.

        They are shown only what had been published, of `real` and of the `histories`, when the window's first decision
        is taken. That is at its start if the gates before then are `committed`. Otherwise it is at the first gate, and
        nothing of the window itself is known. It is `continuous` in a longer run, and `continued` unless it opens that.
        """
        lead = 0.0 if committed else self.timing.lead
        fits = {each.origin.name: each.process.underlying for each in fitted.uncertainties}

        def process(name: str, timeline: Timeline, published: Array | None) -> Process:
            own = [self._as_known(name, fits[name], histories[name], start, starts[0], lead) for start in starts]
            known = 0 if published is None or not committed else int(np.sum(published <= 0))
            if timeline.run is None or (len(own) == 1 and not known and timeline.stages == timeline.run.horizon.stages):
                return own[0]
            return Dated(own, timeline.run, real[name][:known])

        dates = starts if self.episodes.dated else ()
        model = reread(
            self.model, {}, starts=dates, continued=continued, continuous=continuous, processes=process
        ).source
        return Window(model, self.timeline(starts[0]).stages)

    def _as_known(self, name: str, fit: Process, history: History, start: Any, now: Any, lead: float) -> Process:
        """A fit, for the episode at `start`, given the episodes that were published `lead` hours before `now`."""
        if not fit.conditional:
            return fit
        count = min(self.timing.published(name, history.starts, now, lead), int(np.sum(history.starts < start)))
        if count < len(history.starts):
            (first_unknown,) = self.episodes.histories[name].starts.get_indexer(history.starts[count : count + 1])
            fit = fit if first_unknown < 0 else fit.at_episode(int(first_unknown))
        return fit.given_past(start, History(history.paths[:count], history.starts[:count]))
