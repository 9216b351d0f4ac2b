"""Curves through listed points, and concave planes fitted to a surface."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from stochc.base.arrays import Array
from stochc.dsl.errors import ModelError
from stochc.dsl.functions import Call
from stochc.dsl.ir import coefficients
from stochc.dsl.ir.units import PLAIN, Unit
from stochc.dsl.values import Number, Record, Rows, Value, arithmetic, is_constant, lookup, show

_USAGE = "piecewise(x, [[x1, y1], [x2, y2], ...]) or piecewise(x, xs, ys)"
_MOST_POINTS = 1000


def _is_curve(value: Value) -> bool:
    return isinstance(value, list | Rows)


def _columns(points: Value, width: int, call: Call) -> list[list[Value]]:
    rows = lookup.as_list(points, call.span)
    wrong = [row for row in rows if not isinstance(row, list) or len(row) != width]
    if wrong:
        hint = "write each point as a list, as in [[0 MW, 0 EUR/h], [50 MW, 900 EUR/h]]"
        raise ModelError(f"a point must be a list of {width} numbers, not {show(wrong[0])}", call.span, hint)
    return [[row[position] for row in rows] for position in range(width)]


def _amounts(values: list[Value], call: Call) -> tuple[Array, Unit]:
    for value in values:
        if not is_constant(value) or not np.isfinite(value.amount):
            raise ModelError(f"a curve's points must be fixed, finite numbers, not {show(value)}", call.span, _USAGE)
    numbers, unit = arithmetic.align(values, call.span, "have points in both {0} and {1}")
    return np.array([number.amount for number in numbers], float), unit


def _piecewise(call: Call) -> Value:
    if call.expect(_USAGE, 2, 3) == 3:
        columns = [lookup.as_list(call.value(position), call.span) for position in (1, 2)]
    elif _is_curve(curve := call.value(1)):
        columns = _columns(curve, 2, call)
    else:
        return call.evaluator.as_number(curve, call.span)
    (xs, x_unit), (ys, y_unit) = (_amounts(column, call) for column in columns)
    if len(xs) != len(ys) or not 2 <= len(xs) <= _MOST_POINTS or not (np.diff(xs) > 0).all():
        hint = f"give from 2 to {_MOST_POINTS:,} points, in rising order of x, with a y for each"
        raise ModelError("these points are not a curve", call.span, hint)
    x = arithmetic.convert(call.number(0), x_unit, call.span, "what the curve is read at")
    points = [*xs.tolist(), *ys.tolist()]
    if isinstance(x.amount, float | np.ndarray):
        at = np.broadcast_to(x.amount, call.timeline.size) if np.ndim(x.amount) else np.array([x.amount])
        outside = np.isnan(coefficients.OPERATIONS["piecewise"](at, *points))
        outside &= True if call.env.active is None or len(at) == 1 else call.env.active
        if outside.any():
            low, high, value = (show(Number(float(each), x_unit)) for each in (xs[0], xs[-1], at[outside][0]))
            raise ModelError(f"the curve runs from {low} to {high}, and is read at {value}", call.span, "add a point")
    return arithmetic.call("piecewise", [x, *map(Number, points)], y_unit, call.span)


def _breakpoints(call: Call) -> Value:
    call.expect("breakpoints(curve)", 1)
    curve = call.value(0)
    return _columns(curve, 2, call)[0] if _is_curve(curve) else []


def _hull_planes(points: Array) -> Array:
    """The upper side of the points' convex hull, as rows of an intercept and slopes. The last column is the height."""
    from scipy.spatial import ConvexHull

    low, size = points.min(axis=0), np.ptp(points, axis=0)
    varying = np.append(size[:-1] > 0, True)
    size = np.where(size > 0, size, 1.0)
    scaled = ((points - low) / size)[:, varying]
    below = np.append(scaled[:, :-1].mean(axis=0), -1.0)  # gives the hull a volume even if the surface is flat
    facets = ConvexHull(np.vstack([scaled, below])).equations
    facets = facets[facets[:, -2] > 1e-9]
    facets = np.unique(np.round(-facets / facets[:, -2:-1], 12), axis=0)
    slopes = np.zeros((len(facets), len(size) - 1))
    slopes[:, varying[:-1]] = facets[:, :-2] * size[-1] / size[:-1][varying[:-1]]
    return np.column_stack([low[-1] + facets[:, -1] * size[-1] - slopes @ low[:-1], slopes])


def fit_planes(points: Array, count: int) -> tuple[Array, Array]:
    """At most `count` planes whose least value follows the points' last column, and that value at each point.

    They are facets of the upper hull, each taken where those before it lie furthest above the hull. The first is
    the lowest where the surface is lowest, so that a surface that starts at zero keeps that edge. All are then scaled
    by the one factor that gives the least squared error, which takes out the hull's bias.
    """
    planes, heights = _hull_planes(points), points[:, -1]
    values = planes[:, :1] + planes[:, 1:] @ points[:, :-1].T
    kept = [int(values[:, heights == heights.min()].sum(axis=1).argmin())]
    while len(kept) < count:
        excess = values[kept].min(axis=0) - values.min(axis=0)
        if excess.max() <= 1e-9 * np.abs(heights).max():
            break
        touching = np.flatnonzero(np.isclose(values[:, excess.argmax()], values[:, excess.argmax()].min(), 1e-9, 0))
        kept.append(int(touching[np.minimum(values[touching], values[kept].min(axis=0)).sum(axis=1).argmin()]))
    fitted = values[kept].min(axis=0)
    factor = fitted @ heights / (fitted @ fitted) if fitted.any() else 1.0
    planes = np.where(
        np.abs(planes) * np.abs(np.append(1, points[:, :-1].max(axis=0))) < 1e-9 * fitted.max(), 0, planes
    )
    return factor * planes[kept], factor * fitted


def _concave_fit(call: Call) -> Value:
    call.expect("concave_fit([[x, y, z], ...], count)", 2)
    columns: Any = [_amounts(column, call) for column in _columns(call.value(0), 3, call)]
    (xs, x_unit), (ys, y_unit), (zs, unit) = columns
    count = call.evaluator.constant(call.node.arguments[1], call.env, PLAIN, "the number of planes")
    if not count.is_integer() or count < 1:
        raise ModelError(f"there cannot be {count:g} planes", call.span, "give a whole number, 1 or more")
    spread = np.column_stack([each - each[0] for each in (xs, ys) if len(each) and np.ptp(each)] or [np.zeros(1)])
    if np.linalg.matrix_rank(spread / np.maximum(np.abs(spread).max(axis=0), 1e-300)) < spread.shape[1]:
        raise ModelError("these points lie on one line", call.span, "give a grid of points")
    planes, fitted = fit_planes(np.column_stack([xs, ys, zs]), int(count))
    units = {"constant": unit, "x": unit * x_unit**-1, "y": unit * y_unit**-1}
    listed = [Record({key: Number(own, units[key]) for key, own in zip(units, plane)}) for plane in planes.tolist()]
    errors = {"error": np.abs(fitted - zs).max(), "rms": np.sqrt(np.mean((fitted - zs) ** 2))}
    return Record({"planes": listed} | {key: Number(float(error), unit) for key, error in errors.items()})


FUNCTIONS: dict[str, Callable[[Call], Value]] = {
    "piecewise": _piecewise, "breakpoints": _breakpoints, "concave_fit": _concave_fit,
}  # fmt: skip
