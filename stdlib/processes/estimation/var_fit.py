"""Estimating a VAR: season and trend, then the residual's autoregression. Gaps are NaN, and are stepped over."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from stochc.base.arrays import Array
from stochc.base.errors import DataError
from stochc.stdlib.processes.estimation.recursion import growth

MOST_LAGS = 6
UNIT_ROOT = 1 - 1e-9
_SPARE = 8  # observations beyond the coefficients that a regression must have


def check_history(values: Array, names: Sequence[str], may_be_constant: bool = False) -> None:
    for column, name in zip(values.T, names):
        seen = column[~np.isnan(column)]
        if len(seen) < _SPARE:
            message = f"too little history: `{name}` has {len(seen)} usable values"
            raise DataError(message, f"give at least {_SPARE}, and better some hundreds, or give the parameters")
        if np.ptp(seen) <= 1e-12 * np.abs(seen).max() and not may_be_constant:
            message = f"`{name}` is constant at {seen[0]:g}, so it has no uncertainty to fit"
            raise DataError(message, "leave it out of the history, and make it a `param`")


def season_and_trend(values: Array, phase: Array, season: int, trend: bool) -> tuple[Array, Array]:
    """Least squares for `values[row] = level[phase[row]] + slope * row`."""
    known = ~np.isnan(values)

    def seasonal(table: Array) -> Array:
        return np.array([np.bincount(phase, column, season) for column in np.where(known, table, 0.0).T]).T

    counts = seasonal(np.ones_like(values))
    if counts.min() < 3:
        worst = int(counts.min(axis=1).argmin())
        message = f"too little history: season {worst + 1} of {season} was seen {counts.min():.0f} times"
        raise DataError(message, "give at least three whole cycles, or use season = 1")
    rows = np.arange(len(values), dtype=float)[:, None]
    level, middle = seasonal(values) / counts, seasonal(rows) / counts
    slope = np.zeros(values.shape[1])
    if trend:
        moved = np.where(known, rows - middle[phase], 0.0)
        slope = np.nansum(moved * (values - level[phase]), axis=0) / (moved**2).sum(axis=0)
    return level - slope * middle, slope


def _design(x: Array, order: int) -> tuple[Array, Array]:
    """The rows that have all their lags, and those lags side by side, the latest first."""
    gaps = np.concatenate([[0], np.cumsum(np.isnan(x).any(axis=1))])
    rows = np.arange(order, len(x))
    rows = rows[gaps[rows + 1] == gaps[rows - order]]
    return rows, x[rows[:, None] - np.arange(1, order + 1)].reshape(len(rows), order * x.shape[1])


def _needed(order: int, series: int) -> int:
    return order * series + _SPARE


def _least_squares(target: Array, lags: Array) -> Array:
    from statsmodels.regression.linear_model import OLS

    if not lags.any():
        return np.zeros((lags.shape[1], target.shape[1]))
    # A trace of ridge settles the coefficients of series that move as one, and changes no others.
    lags, target = np.vstack([lags, 1e-6 * np.eye(lags.shape[1])]), np.pad(target, ((0, lags.shape[1]), (0, 0)))
    return np.asarray(OLS(target, lags, hasconst=False).fit().params).reshape(lags.shape[1], -1)


def choose_order(x: Array, group: Array, groups: int) -> int:
    """The order with the least Bayesian information criterion, all being tried on the same rows."""
    series, x = x.shape[1], x / np.nanstd(x, axis=0)
    for most in range(MOST_LAGS, 0, -1):
        rows, lags = _design(x, most)
        if np.bincount(group[rows], minlength=groups).min() >= 2 * _needed(most + 1, series):
            break
    else:
        return 1
    scores = np.zeros(most + 1)
    for own in (group[rows] == each for each in range(groups)):
        target, count = x[rows[own]], own.sum()
        for order in range(most + 1):
            used = lags[own, : order * series]
            errors = target - used @ _least_squares(target, used)
            misfit = np.linalg.slogdet(errors.T @ errors / count + 1e-9 * np.eye(series))[1]
            scores[order] += count * misfit + np.log(count) * order * series**2
    return int(scores.argmin())


def choose_own_orders(x: Array, group: Array, groups: int) -> Array:
    """Each series' order on its own past, lowered if need be until its fit is stable."""
    orders = np.zeros(x.shape[1], int)
    for series in np.flatnonzero(np.nanstd(x, axis=0) > 0):
        own = x[:, [series]]
        order = choose_order(own, group, groups)
        while order and growth(autoregress(own, group, groups, order)[0]) >= UNIT_ROOT:
            order -= 1
        orders[series] = order
    return orders


def autoregress(
    x: Array, group: Array, groups: int, orders: int | Array, multiplicative: bool = False
) -> tuple[Array, Array]:
    """`ar[group, lag, series, other]` and the shocks' `covariance[group]`, as `Recursion` takes them.

    Given an order for each series, each is regressed on its own past alone.
    """
    series, order = x.shape[1], int(np.max(orders))
    coupled = 1 if isinstance(orders, np.ndarray) else series  # how many series explain each one
    rows, lags = _design(x, order)
    least = int(np.bincount(group[rows], minlength=groups).min())
    if least < _needed(order, coupled):
        where = " in each season" if groups > 1 else ""
        message = f"too little history: order {order} in {series} series needs {_needed(order, coupled)} steps{where}"
        hint = "give a longer history, fewer series or a lower `order`" + ", or turn `periodic` off" * (groups > 1)
        hint += "; `diagonal = true` fits each series on its own past" * (coupled > 1)
        raise DataError(f"{message} with all their lags, and there are {least}", hint)
    ar, covariance = np.empty((groups, order, series, series)), np.empty((groups, series, series))
    spread = np.ones(series) if multiplicative else np.nanstd(x, axis=0)
    spread[spread == 0], regress = 1.0, _shares if multiplicative else _least_squares
    for each in range(groups):
        own = group[rows] == each
        target, used = x[rows[own]] / spread, lags[own] / np.tile(spread, order)
        weights = (
            _on_own_past(regress, target, used, orders) if isinstance(orders, np.ndarray) else regress(target, used)
        )
        errors = target - used @ weights
        moments = errors.T @ errors / (len(errors) - order * coupled)
        if multiplicative:  # so that the shocks explain the errors' own spread, whatever the level
            moments /= np.maximum((1 + used @ weights).T @ (1 + used @ weights) / len(errors), 1e-12)
        ar[each] = weights.T.reshape(series, order, series).transpose(1, 0, 2) * spread[:, None] / spread
        covariance[each] = moments * spread[:, None] * spread
    return ar, covariance


def _on_own_past(regress: Callable[[Array, Array], Array], target: Array, lags: Array, orders: Array) -> Array:
    weights = np.zeros((lags.shape[1], len(orders)))
    for series, order in enumerate(orders):
        own = series + len(orders) * np.arange(order)
        if lags[:, own].any():
            weights[own, series] = regress(target[:, [series]], lags[:, own])[:, 0]
    return weights


def _shares(target: Array, lags: Array) -> Array:
    """Least squares with weights that are not negative and add up to at most 1, so that no prediction is negative."""
    from scipy.optimize import nnls

    heavy = 1e4 * np.sqrt(len(lags))
    matrix = np.vstack([np.hstack([lags, np.zeros((len(lags), 1))]), np.full(lags.shape[1] + 1, heavy)])
    found = np.array([nnls(matrix, np.append(column, heavy), maxiter=100 * matrix.shape[1])[0] for column in target.T])
    return np.asarray((found / found.sum(axis=1, keepdims=True))[:, :-1].T)
