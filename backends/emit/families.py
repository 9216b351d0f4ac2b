"""Gather a problem's columns and rows back into the indexed families that the modeller declared."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from stochc.base.arrays import Array
from stochc.compiler.problem import Multistage
from stochc.compiler.program import Stage
from stochc.compiler.readout import ModelLabels
from stochc.dsl import ir
from stochc.dsl.errors import Span

Index: TypeAlias = tuple[str | int, ...]
Number: TypeAlias = float | tuple[float, ...]  # a tuple holds one number for each of a stage's outcomes


@dataclass(eq=False)
class Family:
    """Variables or constraints of one declaration. Its time counts periods or stages, by `clock`, or is None."""

    title: str
    clock: str | None
    origin: ir.Origin | None = None
    integer: bool = False
    sense: str = ""
    members: dict[Index, None] = field(default_factory=dict)

    def loops(self) -> list[tuple[str, str]]:
        """For each index, what the declaration calls it and its set; empty texts where that cannot be told."""
        size, origin = len(next(iter(self.members))), self.origin
        if origin is None:
            return [("", "")] * size
        outer, inner = _bindings(origin.instance), _bindings(origin.span)
        instances = len(_split(origin)[1]) - len(origin.index)
        found = outer if len(outer) == instances else [("", "")] * instances
        found += inner if len(inner) == len(origin.index) else [("", "")] * len(origin.index)
        return found + [("piece", "")] * (size - len(found))


class Member(NamedTuple):
    family: Family
    at: Index
    time: int | None

    @property
    def key(self) -> Index:
        return self.at if self.time is None else (*self.at, self.time)


class Column(NamedTuple):
    member: Member
    lower: Number
    upper: Number
    cost: Number


class Row(NamedTuple):
    member: Member
    side: Number
    terms: list[tuple[Member, Number]]


class Sheet(NamedTuple):
    """One stage, with every number given for all of the lattice's outcomes."""

    columns: list[Column]
    rows: list[Row]
    incoming: list[Member]
    outgoing: list[Member]
    offset: Number


class Families:
    """Says which member of which family a column or row is. `variables` and `constraints` keep the model's order."""

    def __init__(self, problem: Multistage) -> None:
        self.labels = labels = problem.labels
        self._found: dict[Any, Family] = {}
        self._variables: list[tuple[Family, Index]] = []
        self._constraints: dict[int, tuple[Family, Index]] = {}
        if not isinstance(labels, ModelLabels):
            return
        model = labels.grid.model
        per_stage = "stage" if labels.periods > 1 else "period"
        clocks = {"period": "period", "stage": per_stage, "horizon": None}
        self._variables = self._group([(v.origin, clocks[v.every], v.integer, "") for v in model.variables])
        sources = sorted(set(labels.row_source.tolist()), key=lambda source: (source < 0, abs(source)))
        rows = []
        for source in sources:
            row = model.constraints[source] if source >= 0 else None
            if row is None:  # it ties an initial value to `once` decisions
                rows.append((model.variables[-1 - source].origin, "start", False, "=="))
            else:
                rows.append((row.origin, per_stage if row.per_stage else "period", False, row.sense))
        self._constraints = dict(zip(sources, self._group(rows)))

    @property
    def variables(self) -> list[Family]:
        return sorted((family for family in self._found.values() if not family.sense), key=_position)

    @property
    def constraints(self) -> list[Family]:
        return sorted((family for family in self._found.values() if family.sense), key=_position)

    def _group(self, declared: list[tuple[ir.Origin, Any, bool, str]]) -> list[tuple[Family, Index]]:
        """Members that share a label, as the pieces of an `abs` do, are told apart by one more index."""
        split = [_split(origin) for origin, *_ in declared]
        keys = [(title, o.span.start, len(at), str(o.unit), *rest) for (title, at), (o, *rest) in zip(split, declared)]
        copies = Counter((key, at) for key, (_, at) in zip(keys, split))
        repeated, seen, members = {key for (key, _), count in copies.items() if count > 1}, Counter[Any](), []
        for key, (title, at), (origin, clock, integer, sense) in zip(keys, split, declared):
            title += " initial" * (clock == "start")
            family = self._found.setdefault(key, Family(title, clock, origin, integer, sense))
            seen[key, at] += 1
            at = (*at, seen[key, at]) if key in repeated else at
            family.members[at] = None
            members.append((family, at))
        return members

    def columns(self, stage: Stage, t: int) -> list[Member]:
        labels, ids = self.labels, stage.column_ids.tolist()
        if not isinstance(labels, ModelLabels):
            names = _distinct([labels.column(number).name for number in ids])
            return [self._plain(name, t, integer, "") for name, integer in zip(names, stage.program.integer.tolist())]
        places = ((*self._variables[variable], slot) for variable, slot in map(labels.place, ids))
        return [Member(family, at, slot + 1 if family.clock else None) for family, at, slot in places]

    def rows(self, stage: Stage, t: int, lower: list[Number], upper: list[Number]) -> list[list[Member]]:
        """For each row, the constraints that state it: two if it has two different sides."""
        labels, ids = self.labels, stage.row_ids
        if not isinstance(labels, ModelLabels):
            names = _distinct([labels.row(number).name for number in ids.tolist()])
            senses = (
                ["=="] if a == b else [">="] * (a != -np.inf) + ["<="] * (b != np.inf) for a, b in zip(lower, upper)
            )
            return [[self._plain(name, t, False, sense) for sense in own] for name, own in zip(names, senses)]
        members, ties = [], Counter[int]()
        for source, period in zip(labels.row_source[ids].tolist(), labels.row_period[ids].tolist()):
            family, at = self._constraints[source]
            ties[source] += 1
            time = {"period": period + 1, "stage": period // labels.periods + 1, "start": ties[source]}[
                str(family.clock)
            ]
            members.append([Member(family, at, time)])
        return members

    def _plain(self, name: str, t: int, integer: bool, sense: str) -> Member:
        title = {"": "whole" if integer else "x", "==": "equal", ">=": "at_least", "<=": "at_most"}[sense]
        family = self._found.setdefault(title, Family(title, "period", None, integer, sense))
        family.members[name,] = None
        return Member(family, (name,), t)

    def sheet(self, stage: Stage, t: int, outcomes: Array) -> Sheet:
        """`outcomes` holds the stage's varying numbers, in one row for each outcome."""
        program = stage.program
        numbers = (program.data + 0.0).astype(object)
        for position, values in zip(stage.varying.tolist(), (outcomes.T + 0.0).tolist()):
            numbers[position] = values[0] if len(set(values)) == 1 else tuple(values)
        cost, lower, upper, row_lower, row_upper, entries, offset = (part.tolist() for part in program.split(numbers))
        members = self.columns(stage, t)
        terms: list[list[tuple[Member, Number]]] = [[] for _ in range(program.rows)]
        for row, column, entry in zip(program.row_of.tolist(), program.column_of.tolist(), entries):
            if entry != 0:
                terms[row].append((members[column], entry))
        rows = [
            Row(member, high if member.family.sense == "<=" else low, own)
            for stated, low, high, own in zip(self.rows(stage, t, row_lower, row_upper), row_lower, row_upper, terms)
            for member in stated
        ]
        outgoing = [members[column] for column in stage.outgoing.tolist()]
        return Sheet(
            list(map(Column, members, lower, upper, cost)), rows, members[: stage.incoming], outgoing, offset[0]
        )


def _split(origin: ir.Origin) -> tuple[str, Index]:
    """A title and an index, so that the instances of one declaration are one family: `dam[A].gate[2]` is `dam.gate`."""
    parts = re.split(r"\[(.*?)\](?=\.)", origin.family) if origin.instance else [origin.family]
    return "".join(parts[::2]), tuple(map(_member, [*parts[1::2], *origin.index]))


def _bindings(span: Span | None) -> list[tuple[str, str]]:
    """The `i in S` after a declaration's name. S is empty unless it is a plain name."""
    head = span and re.match(r"\w+\s+\w+\s*\[(.*?)\]\s*(?![\],])", span.text, re.DOTALL)
    return re.findall(r"(?:^|,)\s*(\w+)\s+in\b\s*([^\W\d]\w*(?=\s*(?:,|$|if\b)))?", head[1]) if head else []


def _position(family: Family) -> tuple[int, int]:
    origin = family.origin
    return ((origin.instance or origin.span).start, origin.span.start) if origin else (0, 0)


def _member(label: str) -> str | int:
    return int(label) if re.fullmatch(r"0|-?[1-9][0-9]{0,14}", label) else label


def _distinct(names: list[str]) -> list[str]:
    found: dict[str, None] = {}
    for name in names:
        while name in found:
            name += "'"
        found[name] = None
    return list(found)
