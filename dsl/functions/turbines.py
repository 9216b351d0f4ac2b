"""`power_curve`: from wind speed to a turbine's output."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from stochc.base.arrays import Array
from stochc.dsl.errors import ModelError
from stochc.dsl.functions import Call
from stochc.dsl.ir import coefficients
from stochc.dsl.ir.coefficients import Coefficient
from stochc.dsl.ir.units import Unit, parse_unit
from stochc.dsl.values import Column, Number, Record, Value, arithmetic, is_constant, lookup, show

_USAGE = "power_curve(speed, speeds, powers), power_curve(speed, row) or power_curve(speed, cut_in, rated, cut_out)"


def _power_curve(call: Call) -> Value:
    """A column of speeds gives a column of powers, so that it can be a history."""
    count, speeds = call.expect(_USAGE, 2, 4), call.value(0)
    if not isinstance(speeds, Column):
        return _power(call, count, call.number(0))
    power = _power(call, count, Number(speeds.series.values, speeds.unit))
    return Column(replace(speeds.series, values=np.asarray(power.amount)), power.unit)


def _power(call: Call, count: int, speed: Number) -> Number:
    amount = arithmetic.known(speed, call.span, "a wind speed")
    if count == 4:
        return Number(_cubic(amount, _numbers([call.value(n) for n in (1, 2, 3)], call, speed.unit)[0], call))
    if count == 3:
        speeds, powers = (lookup.as_list(call.value(n), call.span) for n in (1, 2))
    else:
        speeds, powers = _row(call.value(1), speed.unit, call)
    x, (y, unit) = _numbers(speeds, call, speed.unit)[0], _numbers(powers, call)
    if len(x) != len(y) or len(x) < 2 or not (np.diff(x) > 0).all():
        raise ModelError("this is not a power curve", call.span, "give two or more rising speeds, and a power for each")
    bends = np.diff(np.diff(y) / np.diff(x), prepend=0.0)
    beyond = (coefficients.apply("max", coefficients.add([amount, -knot]), 0.0) for knot in x.tolist())
    curve = coefficients.add([float(y[0]), *map(coefficients.multiply, beyond, bends.tolist())])
    return Number(
        _turning(amount, x, coefficients.apply("min", coefficients.apply("max", curve, y.min()), y.max())), unit
    )


def _cubic(speed: Coefficient, marks: Array, call: Call) -> Coefficient:
    """The share of rated power, which rises with the cube of the speed."""
    cut_in, rated, cut_out = marks.tolist()
    if not 0 <= cut_in < rated <= cut_out:
        raise ModelError("these speeds do not rise", call.span, "give the cut-in, rated and cut-out speeds, in order")
    cube = coefficients.apply("^", coefficients.apply("min", speed, rated), 3.0)
    return _turning(speed, marks, coefficients.apply("/", coefficients.add([cube, -(cut_in**3)]), rated**3 - cut_in**3))


def _turning(speed: Coefficient, speeds: Array, power: Coefficient) -> Coefficient:
    """Nothing below the first speed or above the last."""
    still = coefficients.apply(
        "or", coefficients.apply("<", speed, float(speeds[0])), coefficients.apply(">", speed, float(speeds[-1]))
    )
    return coefficients.apply("where", still, 0.0, power)


def _row(row: Value, unit: Unit, call: Call) -> tuple[list[Value], list[Value]]:
    """A maker's row, whose columns are named by speeds in m/s and are empty where it lists none."""
    if not isinstance(row, Record):
        raise ModelError(f"a power curve cannot be {show(row)}", call.span, f"write {_USAGE}")
    listed = {float(k): v for k, v in row.fields.items() if k.replace(".", "", 1).isdecimal() and is_constant(v)}
    speeds = sorted(listed)
    return [Number(s, parse_unit("m/s") if unit.symbols else unit) for s in speeds], [listed[s] for s in speeds]


def _numbers(values: list[Value], call: Call, unit: Unit | None = None) -> tuple[Array, Unit]:
    if not all(map(is_constant, values)):
        raise ModelError("a power curve must be made of fixed numbers", call.span, f"write {_USAGE}")
    if unit is None:
        values, unit = arithmetic.align(values, call.span, "have powers in both {0} and {1}")
    return np.array([arithmetic.convert(v, unit, call.span, "the curve's speed").amount for v in values], float), unit


FUNCTIONS: dict[str, Callable[[Call], Value]] = {"power_curve": _power_curve}
