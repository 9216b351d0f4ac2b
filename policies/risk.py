"""A risk measure as a change of probabilities."""

from __future__ import annotations

import numpy as np

from stochc.base.arrays import Array


def reweight(probabilities: Array, values: Array, risk: Array) -> Array:
    """For each row of probabilities, the weights under which the mean of the values is their risk.

    The last axis is the outcomes', and the others broadcast. `risk` has a row (weight, share) for each tail mean.
    """
    probabilities, order = np.broadcast_arrays(probabilities, np.argsort(-values, axis=-1, kind="stable"))
    ranked = np.take_along_axis(probabilities, order, axis=-1)
    worse, ordered, weights = np.zeros((3, *ranked.shape))
    np.cumsum(ranked[..., :-1], axis=-1, out=worse[..., 1:])
    for weight, share in np.maximum(risk, [-np.inf, 1e-200]):
        ordered += weight * (np.clip(share - worse, 0.0, ranked) / share)
    np.put_along_axis(weights, order, ordered, axis=-1)
    return np.asarray(weights)
