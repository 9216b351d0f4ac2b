"""Estimating a seasonal ARIMA by conditional least squares, and choosing its order.

Polynomials in the lag operator start with 1: `ar(B) x = ma(B) shock`, with the differences inside `ar`. A gap is
filled by its own forecast, so that folds and holes need no special treatment.
"""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from functools import reduce

import numpy as np

from stochc.base.arrays import Array
from stochc.base.errors import DataError

Orders = tuple[int, int, int, int]  # of the plain and seasonal parts: p, q, P, Q
_MOST: Orders = (4, 3, 1, 1)
_SPARE = 20


@dataclass(frozen=True)
class Terms:
    """The coefficients of the four `Orders`, signed as statsmodels signs them, and the differences d and D."""

    parts: tuple[Array, ...]
    differences: tuple[int, int]
    season: int

    def polynomials(self) -> tuple[Array, Array]:
        (ar, ma, seasonal_ar, seasonal_ma), one = self.parts, np.array([-1.0])
        steps = [_spaced(one, 1)] * self.differences[0] + [_spaced(one, self.season)] * self.differences[1]
        left = reduce(np.convolve, [_spaced(-ar, 1), _spaced(-seasonal_ar, self.season), *steps])
        return left, np.convolve(_spaced(ma, 1), _spaced(seasonal_ma, self.season))

    def growth(self) -> float:
        """The largest root of the autoregressive parts, without the differences."""
        return max(largest_root(-own) for own in self.parts[::2])


def largest_root(coefficients: Array) -> float:
    return float(np.abs(np.roots(np.append(1.0, coefficients))).max(initial=0.0))


def _spaced(coefficients: Array, gap: int) -> Array:
    polynomial = np.zeros(len(coefficients) * gap + 1)
    polynomial[0], polynomial[gap::gap] = 1.0, coefficients
    return polynomial


def filtered(x: Array, ar: Array, ma: Array) -> tuple[Array, Array]:
    """The series with its gaps filled, and the shocks, which are 0 in gaps and until all lags have been seen."""
    from scipy.signal import lfilter, lfiltic

    filled, shocks, known, warm = x.copy(), np.zeros(len(x)), ~np.isnan(x), len(ar) - 1
    if not known.any() or max(len(ar), len(ma)) == 1:
        return np.nan_to_num(x), np.nan_to_num(x)
    begin = min(int(known.argmax()) + warm, len(x))
    filled[:begin] = np.interp(np.arange(begin), np.flatnonzero(known), x[known])
    state = lfiltic(ar, ma, [], filled[:begin][::-1][:warm])
    edges = [begin, *(begin + 1 + np.flatnonzero(np.diff(known[begin:]))).tolist(), len(x)]
    for first, last in zip(edges, edges[1:]) if begin < len(x) else ():
        if known[first]:
            shocks[first:last], state = lfilter(ar, ma, x[first:last], zi=state)
        else:  # the inverse filter has the same state, negated
            filled[first:last], state = lfilter(ma, ar, np.zeros(last - first), zi=-state)
            state = -state
    return filled, shocks


def usable(x: Array, orders: Orders, differences: tuple[int, int], season: int) -> Array:
    """The rows whose autoregressive lags were all observed."""
    pattern = Terms(tuple(-np.ones(n) for n in orders), (0, 0), season).polynomials()[0]
    for gap in [1] * differences[0] + [season] * differences[1]:
        pattern = np.convolve(pattern, _spaced(np.ones(1), gap))
    unseen = np.concatenate([np.ones(len(pattern) - 1), np.isnan(x)])
    return np.asarray(np.convolve(unseen, pattern, "valid") == 0)


def _invertible(free: Array) -> Array:
    """Moving-average coefficients with all roots inside the unit circle, through their partial correlations."""
    coefficients = np.zeros(0)
    for partial in 0.999 * np.tanh(free):
        coefficients = np.append(coefficients + partial * coefficients[::-1], partial)
    return coefficients


def least_squares(
    x: Array, orders: Orders, differences: tuple[int, int], season: int, rows: Array
) -> tuple[Terms, float]:
    """The best terms for those rows, and their Bayesian information criterion."""
    from scipy.optimize import leastsq

    count, size = int(rows.sum()), sum(orders)
    if count < 3 * size + _SPARE:
        message = f"too little history: this order needs {3 * size + _SPARE} steps with all their lags, and has {count}"
        raise DataError(message, "give a longer history, or a lower `order` and `seasonal`")
    x = x / np.nanstd(x)

    def terms(free: Array) -> Terms:
        ar, ma, seasonal_ar, seasonal_ma = np.split(free, np.cumsum(orders)[:-1])
        return Terms((ar, _invertible(ma), seasonal_ar, _invertible(seasonal_ma)), differences, season)

    def shocks(free: Array) -> Array:
        with np.errstate(all="ignore"):
            return np.asarray(np.nan_to_num(filtered(x, *terms(free).polynomials())[1][rows], nan=1e9).clip(-1e9, 1e9))

    best = np.zeros(size)
    if size:
        best = leastsq(shocks, best, ftol=1e-7, xtol=1e-7, epsfcn=1e-12, maxfev=60 * (size + 1), full_output=True)[0]
    misfit = max(float((shocks(best) ** 2).mean()), 1e-300)
    return terms(best), count * np.log(misfit) + size * np.log(count)


def needs_difference(x: Array) -> bool:
    """Whether the augmented Dickey-Fuller test fails to reject a unit root at 5 %."""
    from statsmodels.tsa.stattools import adfuller

    x = x[~np.isnan(x)]
    if len(x) < _SPARE:
        return False
    with warnings.catch_warnings(action="ignore"):
        return bool(adfuller(x / x.std(), maxlag=int(len(x) ** (1 / 3)), autolag=None)[1] > 0.05)


def choose(x: Array, fixed: list[int | None], differences: tuple[int, int], season: int) -> Terms:
    """Walk to ever better neighbouring orders, judged on the same rows. `fixed` has None for each order to choose."""
    most = [limit if own is None else own for own, limit in zip(fixed, _MOST)]
    least = [own or 0 for own in fixed]

    def rows_for(orders: list[int] | Orders) -> Array:
        return usable(x, (orders[0], orders[1], orders[2], orders[3]), differences, season)

    for part in (2, 3, 0, 1, 0, 1, 0):  # a short history gets a smaller search
        if rows_for(most).sum() < 10 * sum(most) + _SPARE:
            most[part] = max(most[part] - 1, least[part])
    rows, tried = rows_for(most), dict[Orders, tuple[bool, float]]()

    def score(orders: Orders) -> tuple[bool, float]:
        if orders not in tried:
            terms, criterion = least_squares(x, orders, differences, season, rows)
            # A root near 1 may be noise, and is passed over. One well beyond it is the data's, and must be reported.
            beyond = terms.growth() - 1
            tried[orders] = 0 <= beyond < min(10 / rows.sum(), 0.01), criterion + 10 * (beyond >= 0)
        return tried[orders]

    best: Orders = (max(min(1, most[0]), least[0]), least[1], least[2], least[3])
    moves = np.vstack([np.eye(4, dtype=int), [[1, 1, 0, 0], [1, -1, 0, 0], [0, 0, 1, 1]]])
    while most != least:
        near = np.unique(np.clip(best + np.vstack([moves, -moves]), least, most), axis=0).tolist()
        better = min([best, *((p, q, sp, sq) for p, q, sp, sq in near)], key=score)
        if better == best:
            break
        best = better
    return least_squares(x, best, differences, season, rows_for(best))[0]
