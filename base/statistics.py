"""The confidence interval that every simulated mean is reported with, and quantiles over paths."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from stochc.base.arrays import Array


def interval(samples: Array) -> tuple[float, float, float]:
    """The mean, and its 95 % confidence interval by Student's t."""
    from scipy.special import stdtrit

    mean, count = float(np.mean(samples)), len(samples)
    half = float(stdtrit(count - 1, 0.975) * np.std(samples, ddof=1) / np.sqrt(count)) if count > 1 else np.nan
    return mean, mean - half, mean + half


def unpaired_interval(samples: Array, others: Array) -> tuple[float, float, float]:
    """The difference of the means of two independent samples, and its 95 % confidence interval by Welch's t."""
    from scipy.special import stdtrit

    mean, counts = float(np.mean(samples) - np.mean(others)), np.array([len(samples), len(others)])
    if counts.min() < 2:
        return mean, np.nan, np.nan
    variances = np.array([np.var(samples, ddof=1), np.var(others, ddof=1)]) / counts
    if not variances.any():
        return mean, mean, mean
    freedom = 1 / np.sum((variances / variances.sum()) ** 2 / (counts - 1))
    half = float(stdtrit(freedom, 0.975) * np.sqrt(variances.sum()))
    return mean, mean - half, mean + half


def quantiles(values: Array, shares: Sequence[float]) -> Array:
    """`[share, column]` over the finite numbers of each column, as `numpy.nanquantile` gives them but far sooner."""
    finite = np.isfinite(values)
    ordered, last = np.sort(np.where(finite, values, np.nan), axis=0), np.maximum(finite.sum(axis=0) - 1, 0)
    places = np.multiply.outer(np.asarray(shares, float), last)
    below, above = (np.take_along_axis(ordered, way(places).astype(int), axis=0) for way in (np.floor, np.ceil))
    return np.asarray(below + (above - below) * (places % 1))
