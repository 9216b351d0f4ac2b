"""Proofs that a programme is convex, so that its local optimum is the optimum. They are sufficient, not necessary."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from stochc.backends.ipm.presolve import Entries
from stochc.backends.ipm.system import System
from stochc.base.arrays import Array
from stochc.compiler.nonlinear import Argument, Layer


def is_semidefinite(half: Entries, size: int) -> bool:
    """Whether the symmetric matrix with these entries on and above its diagonal has no negative eigenvalue."""
    half = half.where(half.values != 0)
    own = half.where(half.rows == half.columns)
    diagonal = np.bincount(own.rows, own.values, size)
    if (diagonal[half.rows] <= 0).any() or (diagonal[half.columns] <= 0).any():
        return False
    nothing = np.zeros(0, int)
    system = System(size, 0, half[:2], (nothing, nothing))
    system.load(half.values / np.sqrt(diagonal[half.rows] * diagonal[half.columns]), nothing)
    return system.factorise(np.zeros(size), nothing, 1e-11, 0.0) and system.has_inertia()


def is_convex(outputs: Argument, layers: Sequence[Layer], is_result: Array, lower: Array, upper: Array) -> bool:
    """Whether each operation has linear arguments, and bends the way that its row or the objective allows."""
    bend = np.zeros(len(is_result))
    for layer in layers:
        nested = sum(abs(argument.matrix) @ is_result for argument in layer.arguments)
        bend[layer.results] = np.where(nested, np.nan, _bend(layer))
    terms = outputs.matrix.tocoo()
    bends = terms.data * bend[terms.col]
    may_rise, may_fall = np.append(np.isinf(lower), True)[terms.row], np.append(np.isinf(upper), False)[terms.row]
    return bool(((bends == 0) | ((bends > 0) & may_rise) | ((bends < 0) & may_fall)).all())


def _bend(layer: Layer) -> Array | float:
    """1 where convex, -1 where concave, and NaN where not known."""
    if layer.op == "*":
        one, other = layer.arguments
        return np.where(abs(one.matrix - other.matrix).sum(axis=1) == 0, 1.0, np.nan)
    if layer.op == "^":
        exponent = layer.arguments[1]
        power = np.where(np.diff(exponent.matrix.indptr) == 0, exponent.constant, np.nan)
        fraction = power % 1 > 0  # such a power has no value below zero, where an odd one bends the other way
        convex = ((power > 0) & (power % 2 == 0)) | (fraction & (np.abs(power - 0.5) > 0.5))
        return np.where(convex, 1.0, np.where(fraction, -1.0, np.nan))
    return {"exp": 1.0, "log": -1.0, "sqrt": -1.0}.get(layer.op, np.nan)
