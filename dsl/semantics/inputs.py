"""What elaboration is given beside a model's text."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from stochc.dsl import syntax as ast
from stochc.dsl.errors import Source
from stochc.dsl.ir.timeline import Timeline
from stochc.dsl.semantics.settings import Settings
from stochc.dsl.values import Value


@dataclass(frozen=True)
class Library:
    """What a model can call on: the folder of `.stoch` modules, the kinds of process, and saved policies.

    `body_of(definition)` gives a component's statements, with any that it implies. `read_cuts(folder, stage)` gives
    the `SavedCuts` of the policy in a folder.
    """

    folder: Path
    make_process: Callable[[ast.Name, Settings], Any]
    body_of: Callable[[ast.Define], tuple[ast.Node, ...]]
    read_cuts: Callable[[Path, int], Any] | None = None


@dataclass(frozen=True)
class Stored:
    """For reading a model that was loaded before: its `sources`, by name, and its `tables` stand in for its files.

    A `timeline` stands in for its horizon, and `realised` values for its processes, by name. With `calibrating`, its
    `calibrate` statements are evaluated.
    """

    sources: Mapping[str, Source] = field(default_factory=dict)
    tables: Mapping[str, Any] = field(default_factory=dict)
    timeline: Timeline | None = None
    realised: Mapping[str, Value] = field(default_factory=dict)
    calibrating: bool = False
