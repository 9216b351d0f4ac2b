"""Functions of numbers and lists."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from stochc.dsl import syntax as ast
from stochc.dsl.errors import ModelError
from stochc.dsl.functions import Call
from stochc.dsl.ir import coefficients
from stochc.dsl.ir.units import PLAIN
from stochc.dsl.values import Family, Missing, Number, Record, RiskMix, Value, arithmetic, identity, lookup, show
from stochc.dsl.values.scope import Scope


def _entries(call: Call, absent: float) -> list[Number]:
    """The numbers of a list argument, each replaced by `absent` while it is not in the list."""
    subset = lookup.as_subset(call.value(0), call.span)
    numbers = [call.evaluator.as_number(item, call.span) for item in subset.items]
    return [
        number if isinstance(present, float) else arithmetic.select(present, [Number(absent), number], call.span)
        for number, present in zip(numbers, subset.present)
    ]


def _sum(call: Call) -> Value:
    call.expect("sum(e for i in S) or sum(list)", 1)
    return arithmetic.add(_entries(call, 0.0), call.span)


def _extreme(call: Call) -> Value:
    op = call.node.function.text
    count = call.expect(f"{op}(a, b) or {op}(list)", 1, 10_000)
    numbers = _entries(call, np.inf if op == "min" else -np.inf) if count == 1 else list(map(call.number, range(count)))
    if not numbers:
        raise ModelError(f"`{op}` of an empty list", call.span, "make sure that the list has an entry")
    aligned, unit = arithmetic.align(numbers, call.span, "compare {0} with {1}")
    return aligned[0] if len(aligned) == 1 else arithmetic.call(op, aligned, unit, call.span)


def _of_one(call: Call) -> Value:
    op = call.node.function.text
    call.expect(f"{op}(x)", 1)
    number = call.number(0)
    if op in ("abs", "sqrt"):
        return arithmetic.call(op, [number], number.unit if op == "abs" else number.unit**0.5, call.span)
    return arithmetic.call(op, [arithmetic.convert(number, PLAIN, call.span, f"what `{op}` takes")], PLAIN, call.span)


def _len(call: Call) -> Value:
    call.expect("len(list)", 1)
    return Number(coefficients.add(lookup.as_subset(call.value(0), call.span).present))


def _has(call: Call) -> Value:
    call.expect('has(row, "column")', 2)
    return Number(float(_holds(call.value(0), call.value(1), call)), truth=True)


def _holds(record: Value, name: Value, call: Call) -> bool:
    if isinstance(record, Scope) and isinstance(name, str):
        return name in record.declarations
    if not isinstance(record, Record) or not isinstance(name, str):
        function = call.node.function.text
        hint = f'write {function}(row, "column"{", default" * (function == "get")})'
        raise ModelError(f"`{function}` cannot look into {show(record)}", call.span, hint)
    return name in record.fields and not isinstance(record.fields[name], Missing)


def _get(call: Call) -> Value:
    call.expect('get(row, "column", default)', 3)
    owner, key = call.value(0), call.value(1)
    if isinstance(owner, Family):
        entry = owner.entries.get((identity(key, call.span),))
        return call.value(2) if entry is None else entry[1]
    if not _holds(owner, key, call):
        return call.value(2)
    return (
        call.evaluator.context.member(owner, ast.Name(call.span, key))
        if isinstance(owner, Scope)
        else owner.fields[key]
    )


def _keys(call: Call) -> Value:
    call.expect("keys(record), or keys(name) of what has an index", 1)
    owner = call.value(0)
    if isinstance(owner, Family):
        return [keys[0] if len(keys) == 1 else list(keys) for keys, _ in owner.entries.values()]
    if not isinstance(owner, Record):
        raise ModelError(f"{show(owner)} has no keys", call.span, "give a record, or a name that has an index")
    return [key for key, value in owner.fields.items() if not isinstance(value, Missing)]


def _given(call: Call) -> Value:
    call.expect('given("parameter")', 1)
    name, scope = call.value(0), call.env.scope
    if not isinstance(name, str) or name not in scope.declarations:
        raise ModelError(f"there is no parameter {show(name)} here", call.span, 'write given("parameter")')
    return Number(float(name in scope.arguments), truth=True)


def _cvar(call: Call) -> Value:
    call.expect("cvar(share)", 1)
    share = arithmetic.known(arithmetic.convert(call.number(0), PLAIN, call.span, "a share"), call.span, "a share")
    return RiskMix([(1.0, share)])


FUNCTIONS: dict[str, Callable[[Call], Value]] = {
    "sum": _sum, "min": _extreme, "max": _extreme, "len": _len, "has": _has, "given": _given, "cvar": _cvar,
    "get": _get, "keys": _keys,
    **dict.fromkeys(("abs", "sqrt", "exp", "log", "sin", "cos", "floor", "ceil", "round"), _of_one),
}  # fmt: skip
