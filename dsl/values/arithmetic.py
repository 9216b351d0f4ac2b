"""Arithmetic and comparison on numbers, with their units checked."""

from __future__ import annotations

import operator
from collections.abc import Sequence
from typing import Any

import numpy as np

from stochc.dsl import syntax as ast
from stochc.dsl.errors import ModelError, Span
from stochc.dsl.ir import affine, coefficients
from stochc.dsl.ir.affine import Affine, Applied
from stochc.dsl.ir.coefficients import Coefficient
from stochc.dsl.ir.ticks import snapped
from stochc.dsl.ir.units import CELSIUS, HOUR, KELVIN, PLAIN, Unit
from stochc.dsl.values import Number, from_affine

COMPARISONS: dict[str, Any] = {
    "<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge, "==": operator.eq, "!=": operator.ne,
}  # fmt: skip
_ZERO_CELSIUS = 273.15  # K


class UnitClash(ModelError):
    """Two amounts that should be in like `units` are not."""

    units: tuple[Unit, Unit]

    def between(self, left: ast.Node, right: ast.Node) -> ModelError:
        """The same error, with each operand labelled by its unit."""
        notes = [(node.span, unit.describe()) for node, unit in zip((left, right), self.units)]
        return ModelError(self.message, right.span, self.hint, notes)


def scale(number: Number, factor: Coefficient, unit: Unit) -> Number:
    if isinstance(number.amount, Affine):
        return _made_of(from_affine(number.amount.times(factor), unit), [number])
    return Number(coefficients.multiply(number.amount, factor), unit, totalled=number.totalled)


def _made_of(result: Number, parts: Sequence[Number]) -> Number:
    result.totalled = any(part.totalled for part in parts)
    return result


def convert(number: Number, unit: Unit, span: Span, what: str = "this") -> Number:
    """The same amount in `unit`."""
    factor = 1.0 if number.fits_any_unit else number.unit.to(unit)
    if factor is None:
        wanted = f"in {unit}" if unit.symbols else "a plain number"
        raise ModelError(f"{what} must be {wanted}, not {number.unit.describe()}", span, unit_hint(number.unit, unit))
    if number.unit is unit:
        return number
    if _are_durations(number):
        return _made_of(_duration(_ticks(number), unit), [number])
    return scale(number, factor, unit)


def _are_durations(*numbers: Number) -> bool:
    return all(each.unit.is_time and isinstance(each.amount, float | np.ndarray) for each in numbers)


def _ticks(duration: Number) -> Any:
    """A known duration in microseconds: an integer, unless it lies between two by more than rounding."""
    return snapped(np.asarray(duration.amount) * (duration.unit.factor * 1e6))


def _duration(ticks: Any, unit: Unit) -> Number:
    return Number(coefficients.apply("/", ticks, unit.factor * 1e6), unit)


def remainder(left: Number, right: Number, span: Span) -> Number:
    both, unit = align([left, right], span, "take {0} modulo {1}")
    if _are_durations(left, right) and np.all(_ticks(right)):
        return _made_of(_duration(coefficients.apply("%", _ticks(left), _ticks(right)), unit), both)
    return call("%", both, unit, span)


def unit_hint(one: Unit, other: Unit) -> str:
    if not one.symbols or not other.symbols:
        unit = one if one.symbols else other
        return f"give the plain number its unit, as in `5 {unit}` or `x as {unit}`"
    if {one.dimensions, other.dimensions} == {CELSIUS.dimensions, KELVIN.dimensions}:
        return "a temperature is in °C, and a difference between two in K: 21 °C is `19 °C + 2 K`"
    for rate, amount in ((one, other), (other, one)):
        if (rate * HOUR).dimensions == amount.dimensions:
            return f"multiply by dt to turn {rate} into {amount}"
    if one.currency() and other.currency():
        return f"multiply by an exchange rate, such as `1.1 {other.currency()}/{one.currency()}`"
    return f"the two differ by a factor in {one * other**-1}"


def align(numbers: Sequence[Number], span: Span, verb: str) -> tuple[list[Number], Unit]:
    """The numbers in the unit of the first that has one. `verb` is like "add {1} to {0}"."""
    unit = next((number.unit for number in numbers if not number.fits_any_unit), None)
    if unit is None:
        return list(numbers), PLAIN
    for number in numbers:
        if number.unit is not unit and not number.fits_any_unit and number.unit.to(unit) is None:
            message = "cannot " + verb.format(unit.describe(), number.unit.describe())
            clash = UnitClash(message, span, unit_hint(number.unit, unit))
            clash.units = unit, number.unit
            raise clash
    return [number if number.unit is unit else convert(number, unit, span) for number in numbers], unit


def add(numbers: Sequence[Number], span: Span) -> Number:
    if temperatures := sum(number.unit.is_celsius for number in numbers):
        if temperatures > 1:
            raise ModelError("two temperatures cannot be added", span, "write a difference in K, as in `19 °C + 2 K`")
        return scale(convert(add([_above_freezing(each) for each in numbers], span), KELVIN, span), 1.0, CELSIUS)
    aligned, unit = align(numbers, span, "add {1} to {0}")
    if len(aligned) > 1 and _are_durations(*aligned):
        return _made_of(_duration(sum(map(_ticks, aligned)), unit), numbers)
    known = [number.amount for number in aligned if not isinstance(number.amount, Affine)]
    if len(known) == len(aligned):
        return _made_of(Number(coefficients.add(known), unit), numbers)
    return _made_of(from_affine(affine.add(number.affine for number in aligned), unit), numbers)


def subtract(left: Number, right: Number, span: Span) -> Number:
    if right.unit.is_celsius:
        left, right = _above_freezing(align([left, right], span, "subtract {1} from {0}")[0][0]), _above_freezing(right)
    return add([left, negate(right)], span)


def _above_freezing(number: Number) -> Number:
    """A temperature as its difference from 0 °C. Any other number stays as it is."""
    return scale(number, 1.0, KELVIN) if number.unit.is_celsius else number


def absolute(temperature: Number, span: Span) -> Number:
    """A temperature in °C, on the Kelvin scale."""
    return add([_above_freezing(temperature), Number(_ZERO_CELSIUS, KELVIN)], span)


def require_true_zero(numbers: Sequence[Number], span: Span) -> None:
    """Refuse what would depend on where the Celsius scale happens to begin."""
    if any(number.unit.is_celsius for number in numbers):
        hint = "take a difference first, as in `(inside - outside)`, or write `(x as K)` for its absolute temperature"
        raise ModelError("a temperature in °C can only be compared, subtracted, or moved by a difference", span, hint)


def negate(number: Number) -> Number:
    return scale(number, -1.0, number.unit)


def multiply(left: Number, right: Number, span: Span) -> Number:
    if any(side.unit is PLAIN and coefficients.is_zero(side.amount) for side in (left, right)):
        return Number(0.0)
    require_true_zero([left, right], span)
    unit = left.unit * right.unit
    if not isinstance(right.amount, Affine):
        return _tidy(_made_of(scale(left, right.amount, unit), (left, right)))
    if not isinstance(left.amount, Affine):
        return _tidy(_made_of(scale(right, left.amount, unit), (left, right)))
    return _tidy(call("*", [left, right], unit, span))


def divide(left: Number, right: Number, span: Span) -> Number:
    require_true_zero([left, right], span)
    if coefficients.is_zero(right.amount):
        raise ModelError("division by zero", span, "guard it with `if ... then ... else ...`")
    if left.fits_any_unit and not isinstance(right.amount, Affine):
        return Number(coefficients.apply("/", left.affine.constant, right.amount))
    if _are_durations(left, right):
        return _made_of(Number(coefficients.apply("/", _ticks(left), _ticks(right))), (left, right))
    unit = left.unit * right.unit**-1
    if isinstance(left.amount, Affine) and not isinstance(right.amount, Affine):
        return _tidy(_made_of(scale(left, coefficients.apply("/", 1.0, right.amount), unit), (left, right)))
    return _tidy(call("/", [left, right], unit, span))


def power(base: Number, exponent: Number, span: Span) -> Number:
    exponent = convert(exponent, PLAIN, span, "an exponent")
    if not isinstance(exponent.amount, float):
        return call("^", [convert(base, PLAIN, span, "the base of a varying power"), exponent], PLAIN, span)
    return base if exponent.amount == 1 else call("^", [base, exponent], base.unit**exponent.amount, span)


def call(op: str, args: Sequence[Number], unit: Unit, span: Span) -> Number:
    """One of `coefficients.OPERATIONS`: worked out now, or kept as an atom if it involves decisions."""
    if op not in ("min", "max", "piecewise"):
        require_true_zero(args, span)
    known = [arg.amount for arg in args if not isinstance(arg.amount, Affine)]
    if len(known) < len(args):
        return _made_of(Number(affine.of(Applied(op, tuple(arg.affine for arg in args), span)), unit), args)
    result = coefficients.apply(op, *known)
    if isinstance(result, float) and np.isnan(result):
        raise ModelError("this has no numeric value", span, "look for a root or logarithm of a negative number")
    return _made_of(Number(result, unit), args)


def known(number: Number, span: Span, what: str) -> Coefficient:
    """The amount of a number that must not depend on decisions."""
    if isinstance(number.amount, Affine):
        hint = "state it as a constraint, with a binary variable if there is a choice to make"
        raise ModelError(f"{what} cannot depend on decisions", span, hint)
    return number.amount


def compare(op: str, left: Number, right: Number, span: Span) -> Number:
    if _are_durations(left, right):
        return _made_of(Number(coefficients.apply(op, _ticks(left), _ticks(right)), truth=True), (left, right))
    if left.unit is not right.unit and not (left.fits_any_unit or right.fits_any_unit):
        (left, right), unit = align([left, right], span, "compare {0} with {1}")
        left, right = _rounded(left), _rounded(right)
    a, b = known(left, span, "a comparison"), known(right, span, "a comparison")
    if isinstance(a, float) and isinstance(b, float):
        return Number(float(COMPARISONS[op](a, b)), truth=True)
    return _made_of(Number(coefficients.apply(op, a, b), truth=True), (left, right))


def select(position: Coefficient, options: Sequence[Number], span: Span) -> Number:
    aligned, unit = align(options, span, "choose between {0} and {1}")
    chosen = from_affine(affine.select(position, [number.affine for number in aligned]), unit)
    chosen.truth = all(option.truth for option in options)
    return _made_of(chosen, options)


def _rounded(number: Number) -> Number:
    """Without the last bits that a conversion disturbs, so that 5 min equals 1 h / 12."""
    if isinstance(number.amount, float | np.ndarray):
        fraction, exponent = np.frexp(number.amount)
        amount = coefficients.apply("+", np.ldexp(np.round(fraction * 2.0**44) / 2.0**44, exponent))
        return Number(amount, number.unit, totalled=number.totalled)
    return number


def _tidy(number: Number) -> Number:
    """Cancel units such as day/min into a plain number."""
    if number.unit.symbols and not number.unit.dimensions:
        return scale(number, number.unit.to(PLAIN) or 1.0, PLAIN)
    return number
