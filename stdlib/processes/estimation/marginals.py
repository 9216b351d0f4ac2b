"""Transforms between a series' own distribution and the normal one, on which ARIMA works.

Each is a name and an array. "weibull" has its shape, its scale and the share of exact zeros (calms); "empirical" has
rows of values and their normal scores; "log" and "none" need nothing.
"""

from __future__ import annotations

import numpy as np

from stochc.base.arrays import Array
from stochc.base.errors import DataError

KINDS = ("none", "log", "weibull", "empirical")
_KNOTS = 1000
_TAIL = 1e-9


def fit(kind: str, values: Array, name: str) -> Array:
    from scipy.special import ndtri

    values = values[~np.isnan(values)]
    if (kind == "log" and values.min() <= 0) or (kind == "weibull" and values.min() < 0):
        message = f'the transform "{kind}" cannot take the value {values.min():g}, which `{name}` has'
        raise DataError(message, 'use transform = "empirical", or leave such values out with `keep`')
    if kind == "weibull":
        return np.array([*_weibull(values[values > 0], name), (values == 0).mean()])
    if kind != "empirical":
        return np.zeros(1)
    distinct, counts = np.unique(values, return_counts=True)
    scores = ndtri((np.cumsum(counts) - counts / 2) / len(values))
    wanted = np.searchsorted(scores, np.linspace(scores[0], scores[-1], _KNOTS)).clip(max=len(scores) - 1)
    # A value that many share, such as a calm, keeps its whole range of scores on the way back.
    knots = np.union1d(wanted, np.flatnonzero(counts > len(values) / _KNOTS))
    edges = np.cumsum(counts)[knots, None] - np.column_stack([counts[knots] - 0.5, np.full(len(knots), 0.5)])
    return np.column_stack([distinct[knots], scores[knots], ndtri(edges / len(values))])


def _weibull(values: Array, name: str) -> tuple[float, float]:
    """The shape and scale of greatest likelihood."""
    from scipy.optimize import brentq

    logs = np.log(values / values.max())

    def slope(shape: float) -> float:
        return float(np.average(logs, weights=np.exp(shape * logs)) - 1 / shape - logs.mean())

    if not slope(0.02) < 0 < slope(1e4):
        raise DataError(f"no Weibull distribution fits `{name}`", 'use transform = "empirical"')
    shape = brentq(slope, 0.02, 1e4)
    return shape, values.max() * np.exp(shape * logs).mean() ** (1 / shape)


def to_normal(kind: str, table: Array, values: Array) -> Array:
    from scipy.special import ndtri

    if kind == "log":
        return np.asarray(np.log(np.where(values <= 0, np.nan, values)))
    if kind == "weibull":
        shape, scale, calm = table
        above = np.where(values <= 0, 1 - calm / 2, (1 - calm) * np.exp(-((np.abs(values) / scale) ** shape)))
        return np.asarray(-ndtri(np.clip(above, _TAIL, 1 - _TAIL)))
    return np.asarray(np.interp(values, table[:, 0], table[:, 1])) if kind == "empirical" else values


def from_normal(kind: str, table: Array, scores: Array) -> Array:
    from scipy.special import log_ndtr

    if kind == "log":
        return np.asarray(np.exp(scores))
    if kind == "weibull":
        shape, scale, calm = table
        return np.asarray(scale * np.maximum(np.log1p(-calm) - log_ndtr(-scores), 0) ** (1 / shape))
    return np.asarray(np.interp(scores, table[:, 2:].ravel(), table[:, 0].repeat(2))) if kind == "empirical" else scores


def normal_nodes(count: int) -> tuple[Array, Array]:
    """Points and weights that average a function of a standard normal number."""
    points, weights = np.polynomial.hermite_e.hermegauss(count)
    return points, weights / weights.sum()
