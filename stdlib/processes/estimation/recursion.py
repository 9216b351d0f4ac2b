"""The linear recursion behind VAR and ARIMA. Arrays of values and shocks are `[path, step, series]`.

With x = (value - mean) / scale, and `predicted` = sum of ar[l] @ x[k - 1 - l] + sum of ma[l] @ shock[k - 1 - l]:

    additive noise:        x[k] = predicted + shock[k]
    multiplicative noise:  1 + x[k] = (1 + predicted) * (1 + shock[k]), with scale = mean and 1 + shock lognormal

Shocks have mean zero, so the recursion without them gives the conditional mean.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stochc.base.arrays import Array
from stochc.stdlib.processes.discretisation.sampled import root


@dataclass(frozen=True, eq=False)
class Recursion:
    """Step k uses `ar[phase[k], lag]` and `covariance[phase[k]]`; its shocks are cut off at plus and minus `box[k]`.

    `before` holds the last values ahead of the horizon, oldest first, and `mean` starts that many steps early.
    """

    mean: Array
    phase: Array
    ar: Array
    ma: Array
    covariance: Array
    before: Array
    shocks_before: Array
    multiplicative: bool = False
    box: Array | None = None

    @property
    def order(self) -> int:
        return len(self.before)

    @property
    def series(self) -> int:
        return int(self.mean.shape[1])

    @cached_property
    def scale(self) -> Array:
        return self.mean if self.multiplicative else np.ones_like(self.mean)

    @cached_property
    def inverse_scale(self) -> Array:
        return np.asarray(1 / np.where(self.scale != 0, self.scale, np.inf))

    @cached_property
    def lags(self) -> list[int]:
        """The lags, from 1, that have a coefficient."""
        return [lag + 1 for lag in range(self.order) if self.ar[:, lag].any()]

    @cached_property
    def shock_lags(self) -> list[int]:
        return [lag + 1 for lag in range(len(self.ma)) if self.ma[lag].any()]

    @cached_property
    def _roots(self) -> Array:
        return root(np.log1p(np.maximum(self.covariance, -0.99)) if self.multiplicative else self.covariance)

    def shocks(self, normal: Array) -> Array:
        """Shocks for the whole horizon, from independent standard normal numbers."""
        shocks = np.empty_like(normal)
        for phase in np.unique(self.phase):
            own, factor = self.phase == phase, self._roots[phase]
            mixed = normal[:, own] @ factor.T
            shocks[:, own] = np.expm1(mixed - (factor**2).sum(axis=1) / 2) if self.multiplicative else mixed
        return shocks if self.box is None else np.asarray(np.clip(shocks, -self.box, self.box))

    def run(self, shocks: Array, observed: Array | None = None) -> tuple[Array, Array]:
        """The values that the shocks give, and the shocks. Where `observed` has a number, the shock is made to fit."""
        count, steps, _ = shocks.shape
        p, q = self.order, len(self.ma)
        x, e = np.empty((p + steps, count, self.series)), np.empty((q + steps, count, self.series))
        x[:p] = (_by_path(self.before) - self.mean[:p, None]) * self.inverse_scale[:p, None]
        e[:q] = _by_path(self.shocks_before)
        e[q:] = shocks.transpose(1, 0, 2)
        for k in range(steps):
            predicted = np.zeros((count, self.series))
            for lag in self.lags:
                predicted += x[p + k - lag] @ self.ar[self.phase[k], lag - 1].T
            for lag in self.shock_lags:
                predicted += e[q + k - lag] @ self.ma[lag - 1].T
            gain = 1 + predicted if self.multiplicative else 1.0
            x[p + k] = predicted + gain * e[q + k]
            if observed is not None and k < observed.shape[1]:
                actual = (observed[:, k] - self.mean[p + k]) * self.inverse_scale[p + k]
                known = ~np.isnan(actual)
                x[p + k][known] = actual[known]
                e[q + k][known] = ((actual - predicted) / np.where(gain == 0, np.inf, gain))[known]
        values = x[p:].transpose(1, 0, 2) * self.scale[p : p + steps] + self.mean[p : p + steps]
        return values, e[q:].transpose(1, 0, 2)

    def expected(self, observed: Array, steps: int) -> Array:
        """The mean of the first `steps` steps, given those observed."""
        return self.run(np.zeros((len(observed), steps, self.series)), observed)[0]

    def weights(self, lag: int, series: int) -> Array:
        """`[step, other]`: what a unit of each series, `lag` steps earlier, adds to this series' prediction."""
        earlier = self.inverse_scale[self.order - lag :][: len(self.phase)]
        return np.asarray(self.scale[self.order :, series, None] * self.ar[self.phase, lag - 1, series] * earlier)

    def intercept(self, series: int) -> Array:
        """For each step, the prediction when all earlier values and shocks are zero."""
        total = self.mean[self.order :, series].copy()
        for lag in self.lags:
            total -= (self.weights(lag, series) * self.mean[self.order - lag :][: len(total)]).sum(axis=1)
        return np.where(np.abs(total) > 1e-11 * np.abs(self.mean[self.order :, series]), total, 0.0)


def _by_path(earlier: Array) -> Array:
    """What went before, as `[step, path, series]`, whether or not it differs from path to path."""
    return earlier if earlier.ndim == 3 else earlier[:, None]


def growth(ar: Array) -> float:
    """The factor by which a disturbance grows in a step, in the long run, when `ar[phase]` take turns."""
    phases, order, series, _ = ar.shape
    if not order:
        return 0.0
    product, logarithm = np.eye(order * series), 0.0
    for own in ar:
        product = np.vstack([np.hstack(list(own)) @ product, product[:-series]])
        size = np.abs(product).max()
        if not size:
            return 0.0
        product, logarithm = product / size, logarithm + np.log(size)
    return float(np.abs(np.linalg.eigvals(product)).max() ** (1 / phases) * np.exp(logarithm / phases))
