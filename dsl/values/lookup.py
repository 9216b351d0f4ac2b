"""Reading parts of values: fields, list entries, and a varying value at one period."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from stochc.base.arrays import Array
from stochc.base.errors import suggest
from stochc.dsl.errors import ModelError, Span
from stochc.dsl.ir import coefficients
from stochc.dsl.ir.coefficients import Coefficient, Random
from stochc.dsl.ir.units import PLAIN
from stochc.dsl.values import (
    Choice,
    Column,
    Family,
    Missing,
    Number,
    Record,
    RiskMix,
    Rows,
    Subset,
    Value,
    arithmetic,
    show,
)
from stochc.tables import names


def choose(position: Coefficient, options: list[Value], span: Span) -> Value:
    """`options[position]`, counted from 0: a number if all options are numbers."""
    if isinstance(position, float):
        return options[int(position)]
    if all(isinstance(option, Number) for option in options):
        return arithmetic.select(position, options, span)
    return Choice(position, options)


def each(choice: Choice, active: Array | None, span: Span, use: Callable[[Value, Array | None], Value]) -> Value:
    """Apply `use` to every option that can be chosen, telling it the periods in which that happens."""
    if not isinstance(choice.position, np.ndarray):
        return choose(choice.position, [use(option, active) for option in choice.options], span)
    matters = np.ones(len(choice.position), bool) if active is None or not active.any() else active
    used = np.unique(choice.position[matters])
    results = [use(choice.options[int(number)], matters & (choice.position == number)) for number in used]
    position = np.minimum(np.searchsorted(used, choice.position), len(used) - 1).astype(float)
    return choose(position if len(used) > 1 else 0.0, results, span)


def field(owner: Value, name: str, span: Span) -> Value:
    """A record's field or a table's column."""
    if isinstance(owner, Rows):
        if owner.table.is_numeric(name) or set(owner.table.cells(name)) == {None}:
            return Column(owner.table.series(name))
        return [field(record, name, span) for record in owner.records]
    if not isinstance(owner, Record):
        hint = "index it first, as in `x[i].name`" if isinstance(owner, Family | list) else "remove the field"
        raise ModelError(f"{show(owner)} has no field `{name}`", span, hint)
    found = names.match(name, owner.fields)
    if found is None:
        what = f"no column `{name}` ({owner.place})" if owner.place else f"no field `{name}`"
        raise ModelError(f"there is {what}", span, suggest(name, owner.fields))
    value = owner.fields[found]
    if isinstance(value, Missing):
        raise ModelError(
            f"{value.place}: `{name}` is empty", span, f'fill the cell, or test it with has(row, "{name}")'
        )
    return value


def as_list(value: Value, span: Span) -> list[Value]:
    """The entries of a list that is the same in every period."""
    if isinstance(value, list):
        return value
    if isinstance(value, Rows):
        return value.records
    if isinstance(value, Column):
        return [Number(amount, value.unit) for amount in value.series.values[:, 0].tolist()]
    if isinstance(value, Family):
        return [member for _, member in value.entries.values()]
    if isinstance(value, Choice | Subset):
        raise ModelError("this list must be the same in every period", span, "move the condition into `when`")
    raise ModelError(f"expected a list, not {show(value)}", span, "write a list as [a, b] or a range as 1..n")


def as_subset(value: Value, span: Span) -> Subset:
    """Any list, with each entry's presence as a coefficient."""
    if isinstance(value, Subset):
        return value
    if not isinstance(value, Choice):
        items = as_list(value, span)
        return Subset(items, [1.0] * len(items))
    joined = Subset([], [])
    for number, option in enumerate(value.options):
        part, chosen = as_subset(option, span), coefficients.apply("==", value.position, float(number))
        joined.items += part.items
        joined.present += [coefficients.multiply(chosen, present) for present in part.present]
    return joined


def as_choice(subset: Subset, span: Span) -> Value:
    """A list that varies with time, as a choice among plain lists."""
    if any(isinstance(present, Random) for present in subset.present):
        raise ModelError("this list's length is uncertain", span, "such a list can only be summed")
    presence: list[Any] = subset.present
    patterns, position = np.unique(np.array(np.broadcast_arrays(*presence)).T != 0, axis=0, return_inverse=True)
    options = [[subset.items[i] for i in np.flatnonzero(pattern)] for pattern in patterns]
    return Choice(position.ravel().astype(float), options)


def entry(owner: Value, key: Value, active: Array | None, span: Span) -> Value:
    """`owner[key]` for a list, counted from 1."""
    if not isinstance(key, Number):
        raise ModelError(f"a list is indexed by a number, not {show(key)}", span, "its entries count from 1")
    wanted = arithmetic.known(arithmetic.convert(key, PLAIN, span, "an index"), span, "an index")
    items = owner.series.values[:, 0] if isinstance(owner, Column) else as_list(owner, span)
    if isinstance(wanted, Random):
        return choose(coefficients.add([wanted, -1.0]), as_list(owner, span), span)
    position = np.round(wanted)
    with np.errstate(invalid="ignore"):  # an infinite index
        wrong = (np.abs(position - wanted) > 1e-9) | ~((position >= 1) & (position <= len(items)))
    if not len(items) or np.any(wrong if active is None else wrong & active):
        bad = np.ravel(wanted)[np.argmax(wrong if active is None or np.ndim(wrong) == 0 else wrong & active)]
        hint = f"it has {len(items)} entries, counted from 1"
        raise ModelError(f"this list has no entry {bad:g}", span, hint)
    position = np.where(wrong, 0, position - 1)
    if isinstance(owner, Column):
        return Number(coefficients.apply("+", np.asarray(items)[position.astype(int)]), owner.unit)
    if isinstance(wanted, float):
        return items[int(position)]
    return each(Choice(position, as_list(owner, span)), active, span, lambda option, _: option)


def at_period(value: Value, period: int, span: Span) -> Value:
    """The outer layer of a value as it is in one period. Entries of lists and records may still vary."""
    if isinstance(value, Choice):
        return at_period(value.options[int(coefficient_at(value.position, period, span))], period, span)
    if isinstance(value, Subset):
        return [item for item, present in zip(value.items, value.present) if coefficient_at(present, period, span)]
    if isinstance(value, Number) and not isinstance(value.amount, float):
        return Number(coefficient_at(arithmetic.known(value, span, "this"), period, span), value.unit, value.truth)
    if isinstance(value, RiskMix):
        return RiskMix(
            [(coefficient_at(w, period, span), coefficient_at(share, period, span)) for w, share in value.parts]
        )
    return value


def coefficient_at(coefficient: Coefficient, period: int, span: Span) -> float:
    if isinstance(coefficient, Random):
        raise ModelError("this cannot depend on a process", span, "it may depend on `t` and on parameters")
    return coefficient if isinstance(coefficient, float) else float(coefficient[period])
