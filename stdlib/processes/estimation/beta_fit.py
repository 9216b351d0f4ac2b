"""Estimating Beta trajectories from forecasts and what followed, as `[episode, lead]` in shares of the capacity."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from stochc.base.arrays import Array
from stochc.base.errors import DataError
from stochc.stdlib.processes.discretisation.sampled import root
from stochc.stdlib.processes.estimation.marginals import normal_nodes

_EDGE = 1e-3  # the nearest that a mean comes to 0 or 1
_END, _AT_END = 0.01, 30  # how near a forecast is to count as 0 or 1, and how many such tell what follows
_WIDEST = 0.95  # of mean * (1 - mean), which no Beta's variance reaches
_FLOOR = 0.02  # of a lead's mean squared error, below which its quartic is not believed
_POOL = 1000  # errors wanted behind each quartic
_LEAST_EPISODES, _MOST_EPISODES = 15, 400
_TERMS = 7  # of the Hermite series


def means(fit: Mapping[str, Array], forecast: Array) -> Array:
    """The mean output: a line in the forecast, which is the forecast itself unless debiased, between two ends."""
    low, high, offset, slope = fit["means"]
    return np.asarray(np.clip(offset + slope * forecast, low, high))


def _line(actual: Array, forecasts: Array, debias: bool) -> Array:
    """Output can only err upwards from a forecast of 0, so the lowest mean is what followed those. Likewise at 1."""
    ends = (forecasts <= _END, 0.0), (forecasts >= 1 - _END, 1.0)
    low, high = np.clip([actual[own].mean() if own.sum() >= _AT_END else end for own, end in ends], 0, 1)
    slope = np.cov(actual.ravel(), forecasts.ravel(), ddof=0)[0, 1] / max(forecasts.var(), 1e-12)
    line = (actual.mean() - slope * forecasts.mean(), slope) if debias else (0.0, 1.0)
    return np.array([min(low, high), max(low, high), *line])


def variances(fit: Mapping[str, Array], forecast: Array) -> Array:
    """Each lead's quartic. `guards[lead]` holds the range of forecasts that it was fitted on, and its floor."""
    low, high, floor = fit["guards"].T
    powers = np.clip(forecast, low, high)[..., None] ** np.arange(5)
    return np.asarray(np.maximum((powers * fit["quartic"]).sum(axis=-1), np.where(floor > 0, floor, -np.inf)))


def shapes(forecast: Array, variance: Array) -> tuple[Array, Array]:
    """Alpha and beta by (3.15) and (3.16), for the nearest mean and variance that a Beta distribution has."""
    mean = np.clip(forecast, _EDGE, 1 - _EDGE)
    size = mean * (1 - mean) / np.clip(variance, 1e-9, _WIDEST * mean * (1 - mean)) - 1
    return mean * size, (1 - mean) * size


def estimate(actual: Array, forecasts: Array, neighbours: int | None, debias: bool) -> dict[str, Array]:
    errors, (count, leads) = actual - forecasts, actual.shape
    if count < _LEAST_EPISODES:
        message = f"too little history: {count} episodes cannot show how errors vary and move together"
        raise DataError(message, f"give at least {_LEAST_EPISODES}, and better some hundreds, or give the parameters")
    if np.ptp(actual) <= 1e-12 or np.ptp(errors) <= 1e-12:
        what = "the history" if np.ptp(actual) <= 1e-12 else "the forecasts' error"
        raise DataError(f"{what} is constant, so there is no uncertainty to fit", "check `history` and `forecasts`")
    fit = {"means": _line(actual, forecasts, debias)}
    errors = actual - means(fit, forecasts)
    reach = math.ceil((_POOL / count - 1) / 2) if neighbours is None else neighbours
    sizes = np.maximum((errors**2).mean(axis=0), 1e-12)
    quartic, guards = np.empty((leads, 5)), np.empty((leads, 3))
    for lead in range(leads):
        own = np.arange(max(lead - reach, 0), min(lead + reach + 1, leads))
        own = own[(sizes[own] > 1e-12) | (own == lead)]
        pooled = np.clip(forecasts[:, own], 0, 1).ravel()
        quartic[lead] = _quartic(pooled, (errors[:, own] ** 2 / sizes[own]).ravel()) * sizes[lead]
        guards[lead] = pooled.min(), pooled.max(), _FLOOR * sizes[lead]
    fit |= {"quartic": quartic, "guards": guards}
    return fit | {"correlation": _copula(fit, forecasts[:: -(-count // _MOST_EPISODES)], correlations(errors))}


def _quartic(forecasts: Array, squares: Array) -> Array:
    """Least squares, reweighted since a squared error scatters in proportion to its mean."""
    powers, fitted = forecasts[:, None] ** np.arange(5), np.ones(len(squares))
    for _ in range(4):
        weights = 1 / np.maximum(fitted, 0.2)
        quartic = np.linalg.lstsq(powers * weights[:, None], squares * weights, rcond=1e-9)[0]
        fitted = (fitted + powers @ quartic) / 2
    return np.asarray(quartic)


def correlations(samples: Array) -> Array:
    """Between columns. One that does not vary is uncorrelated with the rest."""
    centred = samples - samples.mean(axis=0)
    lengths = np.linalg.norm(centred, axis=0)
    centred = centred / np.where(lengths > 1e-12 * np.linalg.norm(samples, axis=0), lengths, np.inf)
    return np.where(np.eye(samples.shape[1]), 1.0, centred.T @ centred)


def _copula(fit: Mapping[str, Array], forecasts: Array, wanted: Array) -> Array:
    """The correlation of the normal numbers under which the errors have the correlation `wanted`.

    The map to Beta distributions weakens correlation. With each error as a series of Hermite polynomials in its normal
    number, the covariance of two errors is a power series in their normal numbers' correlation, which is solved for.
    """
    from scipy.special import betaincinv, ndtr

    points, weights = normal_nodes(12)
    alpha, beta = shapes(means(fit, forecasts), variances(fit, forecasts))
    outputs = betaincinv(alpha[..., None], beta[..., None], ndtr(points))
    norms = np.sqrt([math.factorial(n) for n in range(1, _TERMS + 1)])
    series = outputs @ (np.polynomial.hermite_e.hermevander(points, _TERMS)[:, 1:] / norms * weights[:, None])
    products = np.array([own.T @ own for own in series.transpose(2, 0, 1)])
    spread = np.sqrt(np.diag(products.sum(axis=0)))
    low, high = -np.ones_like(wanted), np.ones_like(wanted)
    for _ in range(30):
        middle = (low + high) / 2
        reached = middle * np.polynomial.polynomial.polyval(middle, products, tensor=False)
        short = reached < wanted * spread[:, None] * spread
        low, high = np.where(short, middle, low), np.where(short, high, middle)
    factor = root(np.where(np.eye(len(low)), 1.0, low))
    return np.asarray(factor @ factor.T)
