"""Expressions to values. Names are resolved by the elaborator, through `Context`."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from stochc.base.arrays import Array
from stochc.base.errors import DataError
from stochc.dsl import functions
from stochc.dsl import syntax as ast
from stochc.dsl.errors import ModelError, Span
from stochc.dsl.functions import Context
from stochc.dsl.ir import coefficients
from stochc.dsl.ir.affine import Affine, Atom
from stochc.dsl.ir.coefficients import Coefficient, Random
from stochc.dsl.ir.units import KELVIN, PLAIN, Unit, parse_unit
from stochc.dsl.values import (
    Choice,
    Column,
    Family,
    Number,
    Record,
    RiskMix,
    Rows,
    Subset,
    Value,
    arithmetic,
    identity,
    is_constant,
    lookup,
    show,
)
from stochc.dsl.values.limits import MAX_ITEMS, MAX_NUMBER, Budget
from stochc.dsl.values.scope import Env, Scope

_MOST_MEASURES = 1_000


class Evaluator:
    def __init__(self, context: Context, read_cuts: Callable[[Path, int], Any] | None = None) -> None:
        self.context, self.budget, self.read_cuts = context, Budget(), read_cuts
        self.read_table: Callable[..., Any] | None = None  # stands in for `tables.reading.read`
        self.implied_units: dict[Atom, Unit] = {}  # of plain variables whose unit is known, which `as` must respect
        self._rules: dict[type, Any] = {
            ast.Name: context.lookup, ast.Literal: self._literal, ast.WithUnit: self._with_unit,
            ast.Unary: self._unary, ast.Binary: self._binary, ast.Group: self._group,
            ast.Conditional: self._conditional, ast.Member: self._member, ast.Index: self._index,
            ast.Call: self._call, ast.Items: self._items, ast.Fields: self._fields, ast.Generator: self._generator,
        }  # fmt: skip

    def value(self, node: ast.Node, env: Env) -> Value:
        try:
            return self._rules[type(node)](node, env)
        except DataError as error:
            raise ModelError(error.message, node.span, error.hint or "check the data that this reads") from error
        except OverflowError:
            raise ModelError("this number or unit is too large", node.span, "check its exponents") from None

    def number(self, node: ast.Node, env: Env) -> Number:
        return self.as_number(self.value(node, env), node.span)

    def as_number(self, value: Value, span: Span) -> Number:
        """A number. A dated series becomes its mean over each of the horizon's periods."""
        if isinstance(value, Number):
            return value
        if isinstance(value, Choice):
            return arithmetic.select(value.position, [self.as_number(each, span) for each in value.options], span)
        if isinstance(value, Column) and value.series.starts is not None:
            try:
                return Number(self.context.timeline(span).average(value.series)[:, 0], value.unit)
            except DataError as error:
                raise ModelError(error.message, span, error.hint) from error
        indexed = isinstance(value, list | Family | Column | Rows | Subset)
        hint = "pick one entry with [ ], or add them with sum(...)" if indexed else "only numbers can be used here"
        raise ModelError(f"expected a number, not {show(value)}", span, hint)

    def condition(self, node: ast.Node, env: Env) -> Coefficient:
        number = self.number(node, env)
        coefficient = arithmetic.known(number, node.span, "a condition")
        if not number.truth and not isinstance(coefficient, Random) and not np.isin(coefficient, (0, 1)).all():
            raise ModelError(f"expected true or false, not {show(number)}", node.span, "compare it, as in `x > 0`")
        return coefficient if number.truth else coefficients.apply("!=", coefficient, 0.0)

    def constant(self, node: ast.Node, env: Env, unit: Unit, what: str) -> float:
        amount = arithmetic.convert(self.number(node, env), unit, node.span, what).amount
        if not isinstance(amount, float):
            raise ModelError(f"{what} must be one fixed number", node.span, "it cannot vary or be a decision")
        return amount

    def in_unit(self, value: Value, unit: Unit, span: Span, what: str | None = None) -> Value:
        """Convert a number, series or list to `unit`. With no `what`, as for `as`, plain numbers are given the unit."""
        return self._in_unit(value, unit, span, what, {})

    def _in_unit(self, value: Value, unit: Unit, span: Span, what: str | None, done: dict[int, Value]) -> Value:
        """`done` holds the lists converted so far, so that one that is held many times is converted once."""
        if isinstance(value, list):
            if id(value) not in done:
                done[id(value)] = [self._in_unit(item, unit, span, what, done) for item in value]
            return done[id(value)]
        if isinstance(value, Subset):
            return Subset(self._in_unit(value.items, unit, span, what, done), value.present)
        if isinstance(value, Choice):
            return lookup.choose(value.position, self._in_unit(value.options, unit, span, what, done), span)
        if isinstance(value, Column) and value.unit.is_celsius:
            shift = self.in_unit(Number(0.0, value.unit), unit, span, what).amount
            factor = unit.difference.to(KELVIN) or 1.0
            return Column(replace(value.series, values=value.series.values / factor + shift), unit)
        if isinstance(value, Column):
            factor = self.in_unit(Number(1.0, value.unit), unit, span, what).amount
            return Column(replace(value.series, values=value.series.values * factor), unit)
        if isinstance(value, Record) and what is None:
            fields = value.fields.items()
            return Record({k: v if isinstance(v, str) else self.in_unit(v, unit, span) for k, v in fields}, value.place)
        number = self.as_number(value, span)
        if what is None and number.unit.is_celsius and unit.to(KELVIN):
            number = arithmetic.absolute(number, span)
        if what is None and number.unit is PLAIN:
            terms = number.amount.terms if isinstance(number.amount, Affine) else {}
            known = next((self.implied_units[atom] for atom in terms if atom in self.implied_units), unit)
            return arithmetic.convert(Number(number.amount, known, totalled=number.totalled), unit, span)
        return arithmetic.convert(number, unit, span, what or "this")

    def loop(self, loops: ast.Loops | None, env: Env) -> Iterator[tuple[Env, tuple[int, ...], Coefficient]]:
        """Each combination of the loop variables, their positions from 1, and when the combination is present."""
        if loops is None:
            yield env, (), 1.0
            return
        for count, (inner, positions, present) in enumerate(self._nest(loops.bindings, env, (), 1.0)):
            if count >= MAX_ITEMS:
                raise ModelError(f"this loop has over {MAX_ITEMS:,} steps", loops.span, "loop over shorter lists")
            if loops.condition is not None:
                passed = self.condition(loops.condition, inner)
                present, inner = coefficients.multiply(present, passed), narrowed(inner, passed)
            if not coefficients.is_zero(present):
                yield inner, positions, present

    def _nest(
        self,
        bindings: tuple[tuple[ast.Name, ast.Node], ...],
        env: Env,
        positions: tuple[int, ...],
        present: Coefficient,
    ) -> Iterator[tuple[Env, tuple[int, ...], Coefficient]]:
        name, source = bindings[0]
        subset, budget = lookup.as_subset(self.value(source, env), source.span), self.budget
        began = budget.steps
        for position, (item, there) in enumerate(zip(subset.items, subset.present), 1):
            step = (
                narrowed(env.bind(name.text, item), there),
                (*positions, position),
                coefficients.multiply(present, there),
            )
            if len(bindings) == 1:
                yield step
            else:
                yield from self._nest(bindings[1:], *step)
            budget.steps += 1
            budget.check_pace(began, position, len(subset.items), source.span)

    def _literal(self, node: ast.Literal, env: Env) -> Value:
        if isinstance(node.value, str):
            return node.value
        if node.value > MAX_NUMBER:
            raise ModelError(f"this number is over {MAX_NUMBER:g}", node.span, "write `inf` for no limit")
        if 0 < node.value < 1 / MAX_NUMBER:
            raise ModelError(f"this number is under {1 / MAX_NUMBER:g}", node.span, "write 0")
        return Number(node.value)

    def _group(self, node: ast.Group, env: Env) -> Value:
        return self.value(node.inner, env)

    def _with_unit(self, node: ast.WithUnit, env: Env) -> Value:
        return self.in_unit(self.value(node.value, env), parse_unit(node.unit.text, node.unit.span), node.span)

    def _items(self, node: ast.Items, env: Env) -> Value:
        return self.budget.checked([self.value(item, env) for item in node.items], node.span)

    def _fields(self, node: ast.Fields, env: Env) -> Value:
        record = Record({key: self.value(setting.value, env) for key, setting in node.settings.items()})
        return self.budget.checked(record, node.span)

    def _generator(self, node: ast.Generator, env: Env) -> Value:
        subset = Subset([], [])
        for inner, _, present in self.loop(node.loops, env):
            subset.items.append(self.value(node.element, inner))
            subset.present.append(present)
        self.budget.checked(subset.items, node.span)
        return subset.items if all(isinstance(present, float) for present in subset.present) else subset

    def _call(self, node: ast.Call, env: Env) -> Value:
        return functions.find(node.function)(functions.Call(self, node, env))

    def _unary(self, node: ast.Unary, env: Env) -> Value:
        if node.op == "not":
            return Number(coefficients.apply("not", self.condition(node.operand, env)), truth=True)
        sign, operand = -1.0 if node.op == "-" else 1.0, self.value(node.operand, env)
        written_out = isinstance(node.operand, ast.WithUnit) and isinstance(node.operand.value, ast.Literal)
        if written_out and isinstance(operand, Number) and operand.unit.is_celsius:  # the sign of `-5 °C` is the 5's
            return arithmetic.scale(operand, sign, operand.unit)
        return self._operate("*", Number(sign), operand, node.span)

    def _conditional(self, node: ast.Conditional, env: Env) -> Value:
        condition = self.condition(node.condition, env)
        if isinstance(condition, np.ndarray):
            relevant = condition if env.active is None else condition[env.active]
            condition = condition if relevant.any() and not relevant.all() else float(relevant.any())
        if isinstance(condition, float):
            return self.value(node.then if condition else node.otherwise, env)
        then = self.value(node.then, narrowed(env, condition))
        otherwise = self.value(node.otherwise, narrowed(env, coefficients.apply("not", condition)))
        if isinstance(then, Number) and isinstance(otherwise, Number) and otherwise.truth and not then.truth:
            raise ModelError("one branch is a number and the other a condition", node.span, "put the `if` in ( )")
        both = self.budget.checked([then, otherwise], node.span)
        return lookup.choose(coefficients.apply("not", condition), both, node.span)

    def _binary(self, node: ast.Binary, env: Env) -> Value:
        if node.op in ("and", "or"):
            left = self.condition(node.left, env)
            undecided = left if node.op == "and" else coefficients.apply("not", left)
            if coefficients.is_zero(undecided):
                return Number(left, truth=True)
            return Number(
                coefficients.apply(node.op, left, self.condition(node.right, narrowed(env, undecided))), truth=True
            )
        if isinstance(node.left, ast.Binary) and {node.op, node.left.op} <= arithmetic.COMPARISONS.keys():  # a < b < c
            second = ast.Binary(node.span, node.op, node.left.right, node.right)
            return self._binary(ast.Binary(node.span, "and", node.left, second), env)
        chain = [node]  # a long sum leans left; walking it in a loop keeps the stack shallow
        while node.op in "+-" and isinstance(below := chain[-1].left, ast.Binary) and below.op in "+-":
            chain.append(below)
        value = self.value(chain[-1].left, env)
        for link in reversed(chain):
            right = self.value(link.right, env)
            try:
                value = self._operate(link.op, value, right, env.scope.place(link.span))
            except arithmetic.UnitClash as error:
                raise error.between(link.left, link.right) from None
        if node.op == ".." and isinstance(value, list):
            self.budget.steps += len(value)
        return value

    def _operate(self, op: str, left: Value, right: Value, span: Span) -> Value:
        if isinstance(left, Number) and isinstance(right, Number):
            return _on_numbers(op, left, right, span)
        if isinstance(left, Choice):
            return lookup.each(left, None, span, lambda option, _: self._operate(op, option, right, span))
        if isinstance(right, Choice):
            return lookup.each(right, None, span, lambda option, _: self._operate(op, left, option, span))
        if isinstance(left, RiskMix) or isinstance(right, RiskMix):
            return _on_risk(op, left, right, span)
        columns = [side for side in (left, right) if isinstance(side, Column)]
        if columns and all(isinstance(side, Column) or is_constant(side) for side in (left, right)):
            return _on_columns(op, left, right, columns, span)
        if isinstance(left, str) and isinstance(right, str) and op in arithmetic.COMPARISONS:
            return Number(float(arithmetic.COMPARISONS[op](left, right)), truth=True)
        if op in ("==", "!=") and not columns:
            if type(left) is not type(right) and Number in (type(left), type(right)):
                raise ModelError(f"cannot compare {show(left)} with {show(right)}", span, "compare like with like")
            return Number(float((identity(left, span) == identity(right, span)) == (op == "==")), truth=True)
        if op == "+" and isinstance(left, str) and isinstance(right, str):
            if len(left) + len(right) > MAX_ITEMS:
                raise ModelError(f"this text has over {MAX_ITEMS:,} characters", span, "use a shorter one")
            return left + right
        return _on_numbers(op, self.as_number(left, span), self.as_number(right, span), span)

    def _member(self, node: ast.Member, env: Env) -> Value:
        return self._field(self.value(node.owner, env), node.name, env.active)

    def _field(self, owner: Value, name: ast.Name, active: Array | None) -> Value:
        if isinstance(owner, Scope):
            return self.context.member(owner, name)
        if isinstance(owner, Choice):
            return lookup.each(owner, active, name.span, lambda option, periods: self._field(option, name, periods))
        return lookup.field(owner, name.text, name.span)

    def _index(self, node: ast.Index, env: Env) -> Value:
        keys = [self.value(key, env) for key in node.keys]
        return self._pick(self.value(node.owner, env), keys, env.active, node.span)

    def _pick(self, owner: Value, keys: list[Value], active: Array | None, span: Span) -> Value:
        if not keys:
            return owner
        if isinstance(owner, Subset):
            owner = lookup.as_choice(owner, span)
        if isinstance(owner, Choice):
            return lookup.each(owner, active, span, lambda option, periods: self._pick(option, keys, periods, span))
        for at, key in enumerate(keys):
            if isinstance(owner, Family) and isinstance(key, Number) and isinstance(key.amount, np.ndarray):
                amounts, position = np.unique(key.amount, return_inverse=True)
                key = Choice(position.astype(float), [Number(amount, key.unit) for amount in amounts.tolist()])
            if isinstance(key, Choice):
                before, after = keys[:at], keys[at + 1 :]

                def pick(option: Value, periods: Array | None, a: Any = before, b: Any = after) -> Value:
                    return self._pick(owner, [*a, option, *b], periods, span)

                return lookup.each(key, active, span, pick)
        if isinstance(owner, Family):
            return owner.find(keys, span)
        if isinstance(keys[0], str) and not isinstance(owner, list):
            first = self._field(owner, ast.Name(span, keys[0]), active)
        else:
            first = lookup.entry(owner, keys[0], active, span)
        return self._pick(first, keys[1:], active, span)


def narrowed(env: Env, condition: Coefficient) -> Env:
    """`env` for an expression that matters only where `condition` holds."""
    return env.only(condition != 0) if isinstance(condition, np.ndarray) else env


def _on_numbers(op: str, left: Number, right: Number, span: Span) -> Value:
    if op in arithmetic.COMPARISONS:
        return arithmetic.compare(op, left, right, span)
    if op in "+-":
        return arithmetic.add([left, right], span) if op == "+" else arithmetic.subtract(left, right, span)
    if op == "%":
        return arithmetic.remainder(left, right, span)
    if op == "..":
        return _range(left, right, span)
    return {"*": arithmetic.multiply, "/": arithmetic.divide, "^": arithmetic.power}[op](left, right, span)


def _range(left: Number, right: Number, span: Span) -> Value:
    ends = [arithmetic.known(arithmetic.convert(end, PLAIN, span, "a range"), span, "a range") for end in (left, right)]
    low, high = ends
    if isinstance(low, Random) or isinstance(high, Random) or not np.isfinite(low + high).all():
        raise ModelError("a range's ends must be known and finite", span, "use whole numbers")
    if max(np.max(np.abs(end - np.round(end))) for end in (low, high)) > 1e-9:
        raise ModelError("a range's ends must be whole numbers", span, "round them with floor(...) or ceil(...)")
    first, last = round(float(np.min(low))), round(float(np.max(high)))
    if last - first >= MAX_ITEMS:
        raise ModelError(f"this range has over {MAX_ITEMS:,} entries", span, "use a shorter one")
    numbers = [Number(float(number)) for number in range(first, last + 1)]
    if isinstance(low, float) and isinstance(high, float):
        return numbers
    return Subset(numbers, [np.asarray((low < n + 0.5) & (n - 0.5 < high), float) for n in range(first, last + 1)])


def _on_columns(op: str, left: Value, right: Value, columns: list[Column], span: Span) -> Value:
    first, last = columns[0].series, columns[-1].series
    dated_alike = first.starts is None if last.starts is None else last.starts.equals(first.starts)
    if len(first.values) != len(last.values) or not dated_alike or op == "..":
        raise ModelError("these series do not have the same rows", span, "make each a `param` with a unit first")
    sides = [Number(s.series.values[:, 0], s.unit) if isinstance(s, Column) else s for s in (left, right)]
    result = _on_numbers(op, sides[0], sides[1], span)
    if coefficients.is_zero(result.amount):
        return result
    return Column(replace(first, values=np.full(len(first.values), result.amount)[:, None]), result.unit)


def _on_risk(op: str, left: Value, right: Value, span: Span) -> Value:
    if op == "+" and isinstance(left, RiskMix) and isinstance(right, RiskMix):
        if len(left.parts) + len(right.parts) > _MOST_MEASURES:
            raise ModelError(f"this mixes over {_MOST_MEASURES:,} risk measures", span, "use fewer")
        return RiskMix(left.parts + right.parts)
    if op == "*" and isinstance(right, RiskMix):
        left, right = right, left
    if op in "*/" and isinstance(left, RiskMix) and isinstance(right, Number):
        factor = arithmetic.known(arithmetic.convert(right, PLAIN, span, "a weight"), span, "a weight")
        return RiskMix([(coefficients.apply(op, weight, factor), share) for weight, share in left.parts])
    hint = "mix them with weights that add up to 1, as in `0.5 * mean + 0.5 * cvar(0.1)`"
    raise ModelError("risk measures can only be weighted and added", span, hint)
