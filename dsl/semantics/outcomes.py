"""A process's outcomes as vectors, and the value that its name has in a model.

An outcome may be a number, a list or a record. Each number in it is one *member* of the process.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from stochc.base.arrays import Array
from stochc.dsl.errors import ModelError, Span
from stochc.dsl.ir import coefficients
from stochc.dsl.ir.timeline import Timeline
from stochc.dsl.ir.units import PLAIN, Unit
from stochc.dsl.semantics.settings import Settings
from stochc.dsl.values import Choice, Missing, Number, Record, Rows, Value, arithmetic, lookup, show
from stochc.tables import names

Path: TypeAlias = tuple[str | int, ...]


@dataclass(frozen=True)
class Member:
    """One number of an outcome, at `path` inside it, held at entry `position` of the process's vector.

    A member that is `by_period` takes one entry for each period of the stage. One with `texts` is a text, held as
    its place in that tuple.
    """

    path: Path
    position: int
    unit: Unit = PLAIN
    by_period: bool = False
    texts: tuple[str, ...] = ()
    truth: bool = False

    def name(self, process: str) -> str:
        return process + "".join(f".{step}" if isinstance(step, str) else f"[{step + 1}]" for step in self.path)

    def signal(self, offset: int, timeline: Timeline) -> coefficients.Random:
        first = float(offset + self.position)
        return coefficients.member(first + np.arange(timeline.size) % timeline.periods if self.by_period else first)


def model_value(members: list[Member], offset: int, timeline: Timeline, depth: int = 0) -> Value:
    """The number, list or record of uncertain numbers that a process's name stands for."""
    first = members[0]
    if len(first.path) == depth:
        coefficient = first.signal(offset, timeline)
        return Choice(coefficient, list(first.texts)) if first.texts else Number(coefficient, first.unit, first.truth)
    groups: dict[Any, list[Member]] = {}
    for member in members:
        groups.setdefault(member.path[depth], []).append(member)
    parts = {step: model_value(group, offset, timeline, depth + 1) for step, group in groups.items()}
    return Record(parts) if isinstance(first.path[depth], str) else list(parts.values())


def read_outcomes(settings: Settings, key: str) -> tuple[list[Member], list[Array]]:
    """The members that all outcomes share, and for each stage an array `[outcome, member]`."""
    timeline, span, value = settings.timeline, settings.place(key), settings.value(key)
    fixed: dict[int, dict[Path, Value]] = {}
    outcomes: list[dict[Path, Value]] = []
    numbers: dict[int, int] = {}
    by_stage = []
    alive = []  # keeps each `id` in `fixed` unique
    for stage in range(timeline.stages):
        period = stage * timeline.periods
        items = lookup.as_list(lookup.at_period(value, period, span), span)
        if not items:
            raise settings.error(key, f"`{key}` is empty in stage {stage + 1}", "give at least one outcome")
        alive.append(items)
        chosen = []
        for item in items:
            leaves = fixed.get(id(item))
            if leaves is None:
                leaves = {}
                if not _flatten(item, (), leaves, period, timeline, span):
                    fixed[id(item)] = leaves
                numbers[id(leaves)] = len(outcomes)
                outcomes.append(leaves)
            chosen.append(numbers[id(leaves)])
        by_stage.append(chosen)
    members, table = _tabulate(outcomes, span)
    return members, [table[chosen] for chosen in by_stage]


def _flatten(value: Value, path: Path, leaves: dict[Path, Value], period: int, timeline: Timeline, span: Span) -> bool:
    """Put a value's numbers and texts into `leaves`, and say whether any of them varies with time."""
    if isinstance(value, Number) and isinstance(value.amount, np.ndarray):
        inside = value.amount[period : period + timeline.periods]
        if (inside != inside[0]).any():
            hint = "give each outcome as a list with one entry for each period, and index it with [period]"
            raise ModelError("an outcome cannot change inside a stage", span, hint)
    now = lookup.at_period(value, period, span)
    if isinstance(now, Number | str):
        leaves[path] = now
        return now is not value
    if isinstance(now, Missing):
        raise ModelError(f"{now.place}: `{now.column}` is empty", span, "fill the cell, or leave that row out")
    if not isinstance(now, Record | list | Rows) and not hasattr(now, "series"):
        raise ModelError(f"an outcome cannot be {show(now)}", span, "use numbers, lists and records")
    parts = now.fields.items() if isinstance(now, Record) else enumerate(lookup.as_list(now, span))
    varying = [_flatten(part, (*path, step), leaves, period, timeline, span) for step, part in parts]
    return now is not value or any(varying)


def _spelt_alike(outcomes: list[dict[Path, Value]]) -> list[dict[Path, Value]]:
    """Outcomes with their fields spelt as in the first, since a table's header may differ in case or spacing."""

    def loose(path: Path) -> Path:
        return tuple(names.key(step) if isinstance(step, str) else step for step in path)

    first, spellings = outcomes[0], {loose(path): path for path in outcomes[0]}
    return [
        own if first.keys() <= own.keys() else {spellings.get(loose(path), path): v for path, v in own.items()} | own
        for own in outcomes
    ]


def _tabulate(outcomes: list[dict[Path, Value]], span: Span) -> tuple[list[Member], Array]:
    outcomes = _spelt_alike(outcomes)
    paths = [path for path in outcomes[0] if all(path in outcome for outcome in outcomes)]
    if not paths:
        raise ModelError("these outcomes do not have the same shape", span, "make all numbers, lists or records alike")
    members, columns = [], []
    for position, path in enumerate(paths):
        cells = [outcome[path] for outcome in outcomes]
        if all(isinstance(cell, str) for cell in cells):
            texts = {text: number for number, text in enumerate(dict.fromkeys(cells))}
            members.append(Member(path, position, texts=tuple(texts)))
            columns.append([float(texts[cell]) for cell in cells])
        elif (text := next((cell for cell in cells if isinstance(cell, str)), None)) is not None:
            raise ModelError(f"these outcomes mix numbers with the text {show(text)}", span, "make it a number")
        else:
            aligned, unit = arithmetic.align(cells, span, "have outcomes in both {0} and {1}")
            members.append(Member(path, position, unit, truth=all(cell.truth for cell in cells)))
            columns.append([lookup.coefficient_at(number.affine.constant, 0, span) for number in aligned])
    return members, np.array(columns).T
