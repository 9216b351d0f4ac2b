"""What elaboration is given beside a model's text."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from stochc.base.arrays import Array
from stochc.dsl import syntax as ast
from stochc.dsl.errors import Source
from stochc.dsl.ir.timeline import Timeline
from stochc.dsl.semantics import modules
from stochc.dsl.semantics.settings import Settings
from stochc.dsl.values import Value


@dataclass(frozen=True)
class Library:
    """What a model can call on: the folder of `.stoch` modules, the kinds of process, and saved policies.

    `publish(process, known)` gives a process of which stage t knows `known[t]` stages. `body_of(definition)` gives a
    component's statements, with any that it implies. `read_cuts(folder, stage)` gives the `SavedCuts` of the policy in
    a folder.

    An editor has its own `read_source`, for unsaved text, and `read_table`, to keep tables between readings. Without
    `fits`, no process is fitted to its history as it is declared.
    """

    folder: Path
    make_process: Callable[[ast.Name, Settings], Any]
    publish: Callable[[Any, Array], Any]
    body_of: Callable[[ast.Define], tuple[ast.Node, ...]]
    read_cuts: Callable[[Path, int], Any] | None = None
    read_source: modules.Reader = modules.read_source
    read_table: Callable[..., Any] | None = None
    fits: bool = True


@dataclass(frozen=True)
class Stored:
    """For reading a model that was loaded before: its `sources`, by name, and its `tables` stand in for its files.

    A `timeline` stands in for its horizon, and `realised` values for its processes, by name. With `calibrating`, its
    `calibrate` statements are evaluated.

    Given `starts`, the horizon becomes a run of episodes on those dates, perhaps `continued`, and
    `processes(name, timeline, published)` gives each process for it. A `legacy` model keeps the rules of its day.
    """

    sources: Mapping[str, Source] = field(default_factory=dict)
    tables: Mapping[str, Any] = field(default_factory=dict)
    timeline: Timeline | None = None
    realised: Mapping[str, Value] = field(default_factory=dict)
    calibrating: bool = False
    starts: Sequence[Any] = ()
    continued: bool = False
    processes: Callable[[str, Timeline, Array | None], Any] | None = None
    legacy: bool = False
    written_units: bool = True  # false for a policy saved when results came in the units that components declare
    continuous: bool = False  # whether the episodes at `starts` are part of one longer run
    anew: bool = False  # whether its parameters are new, so that it is to be warned of again
    questions: Sequence[Source] = ()  # expressions to read at its top, for `ir.Model.answers`
