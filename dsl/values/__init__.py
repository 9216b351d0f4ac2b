"""What an expression can mean: these classes, a `str`, or a `list` of values."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from stochc.dsl.errors import ModelError, Span
from stochc.dsl.ir import affine
from stochc.dsl.ir.affine import Affine
from stochc.dsl.ir.coefficients import Coefficient
from stochc.dsl.ir.units import PLAIN, Unit
from stochc.tables import names

if TYPE_CHECKING:
    from stochc.tables.table import Series, Table

Value: TypeAlias = Any


@dataclass(slots=True, eq=False)
class Number:
    """An amount in a unit. A `truth` is 1 or 0. It is `totalled` if a stage's `total` went into it."""

    amount: Coefficient | Affine
    unit: Unit = PLAIN
    truth: bool = False
    totalled: bool = False

    @property
    def affine(self) -> Affine:
        return self.amount if isinstance(self.amount, Affine) else affine.constant(self.amount)

    @property
    def fits_any_unit(self) -> bool:
        """A bare 0 or inf."""
        if self.unit is not PLAIN:
            return False
        if isinstance(self.amount, np.ndarray):
            return bool(((self.amount == 0) | np.isinf(self.amount)).all())
        return isinstance(self.amount, float) and abs(self.amount) in (0.0, np.inf)


def from_affine(expression: Affine, unit: Unit) -> Number:
    return Number(expression if expression.terms else expression.constant, unit)


@dataclass(eq=False)
class Record:
    """Named fields. A table's row knows its `place` in its file."""

    fields: dict[str, Value]
    place: str | None = None


@dataclass(frozen=True)
class Missing:
    """An empty cell, which is an error only when used."""

    column: str
    place: str


@dataclass(eq=False)
class Rows:
    """A table: a list of records that can also be read by column."""

    table: Table

    @cached_property
    def records(self) -> list[Record]:
        columns, records = self.table.names, []
        for row, own in enumerate(zip(*map(self.table.cells, columns))):
            place = self.table.place(row)
            records.append(Record(Cells((n, _cell(cell, n, place)) for n, cell in zip(columns, own)), place))
        return records


class Cells(dict[str, Value]):
    """A row's fields, found whatever the letter case and spacing of their columns' names."""

    def __contains__(self, name: object) -> bool:
        return isinstance(name, str) and names.match(name, self.keys()) is not None

    def __missing__(self, name: str) -> Value:
        found = names.match(name, self.keys())
        if found is None:
            raise KeyError(name)
        return self[found]


class Text(str):
    """A cell's text, which knows where it was read."""

    place = ""


def _cell(cell: object, column: str, place: str) -> Value:
    if cell is None:
        return Missing(column, place)
    if isinstance(cell, int | float | np.bool_):
        return Number(float(cell), truth=isinstance(cell, bool | np.bool_))
    text = Text(cell)
    text.place = f"{place}, column `{column}`"
    return text


@dataclass(eq=False)
class Column:
    """A numeric column: a list of numbers, or a dated series."""

    series: Series
    unit: Unit = PLAIN


@dataclass(eq=False)
class Choice:
    """`options[position]`, counted from 0, where the position changes with time or the noise."""

    position: Coefficient
    options: list[Value]


@dataclass(eq=False)
class Subset:
    """A list that holds each of `items` only while its entry in `present` is true."""

    items: list[Value]
    present: list[Coefficient]


@dataclass(eq=False)
class RiskMix:
    """Pairs of a weight and the share of worst outcomes that it averages."""

    parts: list[tuple[Coefficient, Coefficient]]


@dataclass(eq=False)
class Family:
    """An indexed declaration. `entries` maps identities to each member's index values and value."""

    name: str
    entries: dict[tuple[Hashable, ...], tuple[tuple[Value, ...], Value]] = field(default_factory=dict)

    @cached_property
    def aliases(self) -> list[dict[Hashable, Hashable | None]]:
        """For each index, the identity of the row that a name or equal content stands for; None if several."""
        found: list[dict[Hashable, Hashable | None]] = [{} for _ in next(iter(self.entries), ())]
        for identities, (keys, _) in self.entries.items():
            for known, own, key in zip(found, identities, keys):
                for alias in _aliases(key):
                    known[alias] = own if known.get(alias, own) == own else None
                known[own] = own
        return found

    def find(self, keys: list[Value], span: Span) -> Value:
        """The member with these index values. A row may be given by its `name`."""
        identities: tuple[Hashable, ...] = tuple(identity(key, span) for key in keys)
        if identities not in self.entries:
            if self.entries and len(keys) != len(self.aliases):
                count = len(self.aliases)
                raise ModelError(f"`{self.name}` takes {count} indices, not {len(keys)}", span, "see its declaration")
            identities = tuple(
                known.get(own) or next((known[alias] for alias in _aliases(key) if known.get(alias)), own)
                for known, own, key in zip(self.aliases, identities, keys)
            )
        if identities not in self.entries:
            some = [", ".join(label(key, i + 1) for key in own) for i, (own, _) in enumerate(self.entries.values())]
            hint = "it has " + ("; ".join(some[:8]) or "none") + ("; ..." if len(some) > 8 else "")
            raise ModelError(f"`{self.name}` has no member {', '.join(show(key) for key in keys)}", span, hint)
        return self.entries[identities][1]


def identity(value: Value, span: Span | None) -> Hashable:
    """What tells one index value from another. Two rows with the same content are still two rows."""
    if isinstance(value, Number):
        if not isinstance(value.amount, float):
            raise ModelError("an index cannot depend on decisions", span, "use a number, a text, a row or an instance")
        return (float(f"{value.amount * value.unit.factor:.12g}"), value.unit.dimensions)
    if isinstance(value, list):
        return tuple(identity(item, span) for item in value)
    hashable: Hashable = value
    return hashable


def _aliases(value: Value) -> list[Hashable]:
    if not isinstance(value, Record):
        return []
    plain = {k: v for k, v in value.fields.items() if isinstance(v, str) or is_constant(v)}
    named = [identity(plain[key], None) for word in ("name", "id") if (key := names.match(word, plain))][:1]
    if len(plain) < len(value.fields):
        return named
    return [*named, frozenset((key, identity(item, None)) for key, item in plain.items())]


def is_constant(value: Value) -> bool:
    return isinstance(value, Number) and isinstance(value.amount, float)


def label(value: Value, position: int) -> str:
    """How an index value is written in names: a row by its `name` or `id`, or else by its position."""
    if isinstance(value, Record):
        key = names.first_of("name id", value.fields)
        return str(position) if key is None else label(value.fields[key], position)
    if isinstance(value, str):
        return str(value)
    return show(value) if is_constant(value) else getattr(value, "path", str(position))


def show(value: Value) -> str:
    """A value in a few words."""
    if isinstance(value, Number):
        return _show_number(value)
    if isinstance(value, str):
        return f'"{value}"' + (f" ({value.place})" if isinstance(value, Text) else "")
    if isinstance(value, list):
        short = len(value) <= 6 and not any(isinstance(item, list | Record) for item in value)
        if not short and isinstance(value[0], Text):
            return f"a column of texts such as {show(value[0])}"
        return f"[{', '.join(map(show, value))}]" if short else f"a list of {len(value)}"
    if isinstance(value, Record):
        return "{" + ", ".join(f"{key} = {show(item)}" for key, item in list(value.fields.items())[:6]) + "}"
    if isinstance(value, Rows):
        return f"a table of {value.table.count} rows"
    if isinstance(value, Column):
        return f"a series of {len(value.series.values)} values" + (f" in {value.unit}" if value.unit.symbols else "")
    if isinstance(value, Family):
        return f"the indexed `{value.name}`"
    if isinstance(value, Missing):
        return f"an empty `{value.column}` ({value.place})"
    words = {Choice: "a value that varies", Subset: "a list that varies", RiskMix: "a risk measure"}
    return words.get(type(value), str(value))


def _show_number(number: Number) -> str:
    amount = number.amount
    if isinstance(amount, float):
        return str(bool(amount)).lower() if number.truth else f"{amount:.10g} {number.unit}".strip()
    if isinstance(amount, np.ndarray):
        return f"{amount.min():.6g} to {amount.max():.6g} {number.unit}".strip() + ", by period"
    kind = "an expression in decisions" if isinstance(amount, Affine) else "an uncertain number"
    return kind + (f" in {number.unit}" if number.unit.symbols else "")
