"""Find the indexed algebra in a problem's stages: one declaration for each variable, one formula for each constraint.

The formulas are read off the compiled stages, and not the source, so they hold exactly what the solvers are given.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import PurePath
from typing import Any, NamedTuple

from stochc.backends.emit.families import Column, Families, Family, Index, Member, Number, Row, Sheet
from stochc.backends.emit.names import BLOCK_ATTRIBUTES, Namer, comment, literal
from stochc.backends.emit.store import Store, Sum, key_of
from stochc.dsl import ir

# What the templates themselves use inside the stage builder, or put on its block.
RESERVED = BLOCK_ATTRIBUTES | {
    "block", "data", "pyo", "cp", "sum", "inf", "t", "a", "stage_of", "states", "nothing", "stage_cost", "incoming",
    "outgoing", "future", "given", "cuts", "box", "miss", "objective", "Constraint",
}  # fmt: skip
_MOST_LAGS = 4  # a variable that a constraint reads at more different lags than this is written as one sum


@dataclass
class Declaration:
    """A family as code. `indices` run over `sets`, or as one tuple over the only set."""

    name: str
    notes: list[str]
    indices: list[str]
    sets: list[str]
    integer: bool = False
    state: bool = False
    lower: str = "-inf"
    upper: str = "inf"
    terms: list[str] = field(default_factory=list)
    relation: str = ""

    @property
    def loops(self) -> str:
        names = self.indices if len(self.sets) == len(self.indices) else [", ".join(self.indices)]
        return " ".join(f"for {name} in {members}" for name, members in zip(names, self.sets))


class _Entry(NamedTuple):
    stage: int
    row: Member
    column: Member
    factor: Number


class Algebra:
    """`vectors` writes sums as `x.dot({key: factor})`, which CVXPY compiles far faster than sums of single entries."""

    def __init__(self, families: Families, sheets: Sequence[Sheet], periods: int, vectors: bool) -> None:
        self.sheets, self.periods, self.vectors = sheets, periods, vectors
        self.store, self.namer = Store(len(sheets)), Namer(RESERVED)
        self.uses: set[str] = set()
        self.costs: list[str] = []
        columns: dict[Family, list[tuple[int, Column]]] = defaultdict(list)
        rows: dict[Family, list[tuple[int, Row]]] = defaultdict(list)
        for t, sheet in enumerate(sheets):
            for column in sheet.columns:
                columns[column.member.family].append((t, column))
            for row in sheet.rows:
                rows[row.member.family].append((t, row))
        ordered = [
            family for family in (*families.variables, *families.constraints) if family in columns or family in rows
        ]
        self.names = {family: self.namer(family.title) for family in ordered}
        self._given = {(t, member) for t, sheet in enumerate(sheets) for member in sheet.incoming}
        self._states = {member.family for sheet in sheets for member in (*sheet.incoming, *sheet.outgoing)}
        self._declared: dict[Family, Declaration] = {}
        for family in (family for family in ordered if family in columns):
            self._declared[family] = self._variable(family, columns[family])
        self.variables = list(self._declared.values())
        self.constraints = [self._constraint(family, rows[family]) for family in ordered if family in rows]
        fixed = self.store.table("fixed_cost", [], {(t,): sheet.offset for t, sheet in enumerate(sheets)})
        self.costs = _leading(self.costs + [f"+ {fixed}"] * (fixed != "0") or ["+ 0"])

    def state(self, members: Iterable[Member]) -> list[Any]:
        return [[self.names[member.family], key_of(member.key)] for member in members]

    def _declare(self, family: Family, members: Iterable[tuple[int, Member]]) -> Declaration:
        """Name the indices, and find sets whose product gives the family's keys in every stage."""
        name, scope, loops = self.names[family], self.namer.inner(), family.loops()
        indices = [scope(index or "ijk"[place % 3]) for place, (index, _) in enumerate(loops)] + ["t"] * bool(
            family.clock
        )
        keys: list[list[Index]] = [[] for _ in self.sheets]
        for t, member in members:
            keys[t].append(member.key)
        if not family.clock:
            keys = [list(family.members)] * len(keys)
        axes = [list(dict.fromkeys((at[place],) for at in family.members)) for place in range(len(loops))]
        times = [sorted({key[-1:] for key in own}) for own in keys]
        sizes = (math.prod(map(len, axes)) * (len(own) if family.clock else 1) for own in times)
        if any(size != len(own) for size, own in zip(sizes, keys)):
            return Declaration(name, _notes(family), indices, [self.store.members(f"{name}_keys", keys)])
        sets = [
            self.store.members(called or f"{name}_{index}", [axis] * len(keys), share=not called)
            for axis, index, (_, called) in zip(axes, indices, loops)
        ]
        if family.clock:
            count = self.periods if family.clock == "period" else 1
            usual = [[((t - 1) * count + k + 1,) for k in range(count * bool(t))] for t in range(len(keys))]
            plural = "periods" if family.clock == "period" else "stages"
            sets.append(self.store.members(plural if times == usual else f"{name}_{plural}", times, times == usual))
        return Declaration(name, _notes(family), indices, sets)

    def _variable(self, family: Family, columns: list[tuple[int, Column]]) -> Declaration:
        found = self._declare(family, ((t, column.member) for t, column in columns))
        found.integer, found.state = family.integer, family in self._states
        own = [(t, column) for t, column in columns if (t, column.member) not in self._given]
        if not family.clock:  # it is declared in every stage, whether that uses it or not
            own = [(t, column) for t in range(len(self.sheets)) for _, column in own]
        for side, far in (("lower", -math.inf), ("upper", math.inf)):
            cells = {(t, *column.member.key): getattr(column, side) for t, column in own}
            # The limits of incoming state are lifted afterwards, so any value serves that keeps the table small.
            latest = {(t, column.member.at): getattr(column, side) for t, column in own}
            certain = {at: value for (_, at), value in latest.items() if isinstance(value, float)}
            for t, column in columns:
                at = column.member.at
                cells.setdefault((t, *column.member.key), latest.get((t, at), certain.get(at, far)))
            setattr(found, side, self.store.table(f"{found.name}_{side}", found.indices, cells))
        cells = {(t, *at): 0.0 for t in range(len(self.sheets)) for at in family.members if not family.clock}
        cells |= {(t, *column.member.key): column.cost for t, column in columns}
        if any(value != 0 for value in cells.values()):
            sign = _sign(cells.values())
            cells = {key: _times(value, sign) for key, value in cells.items()}
            factor = self.store.table(f"{found.name}_{'cost' if sign > 0 else 'revenue'}", found.indices, cells)
            self.costs.append(self._term(sign, factor, found.name, found.indices, found.loops))
        return found

    def _constraint(self, family: Family, rows: list[tuple[int, Row]]) -> Declaration:
        found = self._declare(family, ((t, row.member) for t, row in rows))
        groups: dict[Family, list[_Entry]] = defaultdict(list)
        for t, row in rows:
            for column, factor in row.terms:
                groups[column.family].append(_Entry(t, row.member, column, factor))
        keys, terms = [(t, *row.member.key) for t, row in rows], []
        for other in (other for other in self._declared if other in groups):
            for time, entries in self._by_time(family, other, groups[other]):
                terms.append(self._formula(found, keys, other, time, entries))
        if any(not row.terms for _, row in rows):
            self.uses.add("nothing")
            terms.append("+ nothing")
        side = self.store.table(f"{found.name}_rhs", found.indices, {k: row.side for k, (_, row) in zip(keys, rows)})
        found.terms = _leading(sorted(terms, key=lambda term: term[0] == "-"))
        found.relation = f"{family.sense} {side}"
        return found

    def _by_time(self, rows: Family, other: Family, entries: list[_Entry]) -> list[tuple[str | None, list[_Entry]]]:
        """Split entries by lag, each with the code for its time: empty without time, and None for a sum over it."""
        if other.clock is None:
            return [("", entries)]
        if rows.clock != other.clock and rows.clock != "period":
            return [(None, entries)]
        lags: dict[int, list[_Entry]] = defaultdict(list)
        count, now = (1, "t") if rows.clock == other.clock else (self.periods, "stage_of(t)")
        for entry in entries:
            lags[((entry.row.time or 0) - 1) // count + 1 - (entry.column.time or 0)].append(entry)
        if len(lags) > _MOST_LAGS or (len(lags) > 2 and min(lags) < 0):  # the latter wraps round days
            return [(None, entries)]
        self.uses.add(now)
        return [(now + (f" {'-' if lag > 0 else '+'} {abs(lag)}" if lag else ""), lags[lag]) for lag in sorted(lags)]

    def _formula(
        self, row: Declaration, keys: list[tuple[Any, ...]], other: Family, time: str | None, entries: list[_Entry]
    ) -> str:
        """One variable's part in a constraint. Each index is the constraint's own, a fixed member, or summed over."""
        variable, scope = self._declared[other], self.namer.inner()
        scope.taken.update(row.indices)
        subscript, free, first = [], [], entries[0].column
        for place in range(len(first.at) + (time is None)):
            values = [entry.column.key[place] for entry in entries]
            own = range(len(row.indices) - 1) if place < len(first.at) else ()
            same = [k for k in own if all(entry.row.at[k] == value for entry, value in zip(entries, values))]
            if same or len(set(values)) == 1:
                subscript.append(row.indices[same[0]] if same else literal(values[0]))
            else:
                free.append(place)
                subscript.append(scope(variable.indices[place] if place < len(first.at) else "period"))
        subscript += [time] if time else []
        wanted, sign = f"{row.name}_{variable.name}", _sign(entry.factor for entry in entries)
        sums: dict[tuple[Any, ...], dict[Index, Number]] = {key: {} for key in keys}
        for entry in entries:
            inner = tuple(entry.column.key[place] for place in free)
            sums[entry.stage, *entry.row.key][inner] = _times(entry.factor, sign)
        if not free:
            factor = self.store.table(wanted, row.indices, {key: own.get((), 0.0) for key, own in sums.items()})
            term = self._term(sign, factor, variable.name, subscript, "")
            return term if all(sums.values()) else f"{term[:2]}({term[2:]} if {factor} else 0)"
        names, factors = (
            ", ".join(subscript[place] for place in free),
            {f for own in sums.values() for f in own.values()},
        )
        if len(factors) > 1 or not isinstance(common := factors.pop(), float):
            table = self.store.table(
                wanted, row.indices, {k: Sum(tuple(s), tuple(s.values())) for k, s in sums.items()}
            )
            names = f"({names})" if len(free) > 1 else names
            return self._term(sign, "a", variable.name, subscript, f"for {names}, a in {table}.items()")
        entire = len(free) == 1 and free[0] < len(first.at) and len(variable.sets) == len(variable.indices)
        axis = {(at[free[0]],) for at in other.members} if entire else None
        if all(own.keys() == axis for own in sums.values()):
            members = variable.sets[free[0]]
        else:
            members = self.store.table(wanted, row.indices, {key: Sum(tuple(own)) for key, own in sums.items()})
        return self._term(sign, literal(common), variable.name, subscript, f"for {names} in {members}")

    def _term(self, sign: int, factor: str, name: str, subscript: Sequence[str], loops: str) -> str:
        key, opening = ", ".join(subscript), "+ " if sign > 0 else "- "
        if loops and self.vectors:
            return f"{opening}{name}.dot({{{f'({key})' if len(subscript) > 1 else key}: {factor} {loops}}})"
        product = ("" if factor == "1" else f"{factor} * ") + name + (f"[{key}]" if key else "")
        return opening + (f"sum({product} {loops})" if loops else product)


def _sign(values: Iterable[Number]) -> int:
    """-1 if no value is above zero, so that the code can show the sign."""
    return 1 if any((max(value) if isinstance(value, tuple) else value) > 0 for value in values) else -1


def _times(value: Number, sign: int) -> Number:
    return tuple(each * sign + 0.0 for each in value) if isinstance(value, tuple) else value * sign + 0.0


def _leading(terms: list[str]) -> list[str]:
    return [terms[0][2:] if terms[0][0] == "+" else "-" + terms[0][2:], *terms[1:]]


def source_line(origin: ir.Origin) -> str:
    span = origin.span
    return comment(f"{PurePath(span.source.name).name}:{span.line}: {span.text}")


def _notes(family: Family) -> list[str]:
    if family.origin is None:
        return []
    unit, title = str(family.origin.unit), family.title
    facts = [title] * ("." in title and " " not in title) + [f"in {unit}"] * bool(unit)
    facts += ["t counts stages"] * (family.clock == "stage")
    return [source_line(family.origin), *([comment(", ".join(facts))] if facts else [])]
