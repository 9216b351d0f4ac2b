"""All that a user's own kind of process needs. These names are public; see docs/processes.md."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from stochc.base.arrays import Array
from stochc.dsl.errors import ModelError
from stochc.dsl.ir.units import parse_unit
from stochc.dsl.semantics.outcomes import Member
from stochc.dsl.semantics.settings import Settings
from stochc.stdlib.processes.base import History, Process, Step
from stochc.stdlib.processes.discretisation.sampled import KEYS, Discretisation, Sampled
from stochc.stdlib.processes.inputs.episodes import read_history

__all__ = ["KEYS", "History", "Member", "Process", "Step", "from_paths", "read_history"]

Draw = Callable[[int, np.random.Generator], Array]


def from_paths(settings: Settings, draw: Draw, unit: str = "") -> Process:
    """A process of one series, from `draw(count, rng)`, which gives paths `[path, period]` over the whole horizon."""
    periods = settings.timeline.periods
    member = Member((), 0, parse_unit(unit, settings.span), periods > 1)
    return _Drawn(discretisation=Discretisation.read(settings), members=[member], width=periods, source=draw)


@dataclass(eq=False, kw_only=True)
class _Drawn(Sampled):
    source: Draw

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        timeline, paths = self.discretisation.timeline, np.asarray(self.source(count, rng), float)
        if paths.shape != (count, timeline.size) or not np.isfinite(paths).all():
            hint = f"`draw` must give finite numbers in the shape {(count, timeline.size)}, and gave {paths.shape}"
            raise ModelError("this kind of process drew paths that cannot be used", self.discretisation.span, hint)
        return timeline.by_stage(paths)
