"""The confidence interval that every simulated mean is reported with."""

from __future__ import annotations

import numpy as np

from stochc.base.arrays import Array


def interval(samples: Array) -> tuple[float, float, float]:
    """The mean, and its 95 % confidence interval by Student's t."""
    from scipy.special import stdtrit

    mean, count = float(np.mean(samples)), len(samples)
    half = float(stdtrit(count - 1, 0.975) * np.std(samples, ddof=1) / np.sqrt(count)) if count > 1 else np.nan
    return mean, mean - half, mean + half
