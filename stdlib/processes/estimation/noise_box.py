"""The widest box of shocks that keeps a VAR non-negative: programme (2.13) of Navarro Casamayor (2022).

It maximises the sum of the half-widths, while for every step and series

    sum over shocks so far of |response to that shock| * its half-width <= the mean forecast.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from stochc.base.arrays import Array
from stochc.base.errors import DataError
from stochc.dsl.errors import SolverError
from stochc.stdlib.processes.estimation.recursion import Recursion


def responses(recursion: Recursion) -> Iterator[Array]:
    """For each step, `[series, shock]`: how it answers every shock of the horizon, numbered by step and series."""
    series, recent = recursion.series, list[Array]()
    for k, phase in enumerate(recursion.phase):
        now = np.eye(series, len(recursion.phase) * series, k * series)
        for weights, earlier in zip(recursion.ar[phase], recent):
            now += weights @ earlier
        recent = [now, *recent][: recursion.order]
        yield now


def spreads(recursion: Recursion) -> Array:
    """`[step, series]`: the standard deviation of each shock."""
    return np.asarray(np.sqrt(np.diagonal(recursion.covariance, axis1=1, axis2=2))[recursion.phase])


def widest(recursion: Recursion) -> Array:
    """The half-widths, `[step, series]`."""
    from scipy.optimize import linprog
    from scipy.sparse import csr_array, vstack

    mean = recursion.expected(np.zeros((1, 0, recursion.series)), len(recursion.phase))[0]
    if (mean < 0).any():
        step = int(np.argwhere(mean < 0)[0, 0]) + 1
        message = f"even without noise this VAR is negative in step {step}, so no box keeps it non-negative"
        raise DataError(message, 'use noise = "multiplicative", or another `initial`')
    unit = np.where(mean.max(axis=0) > 0, mean.max(axis=0), 1.0)
    units = np.tile(unit, len(mean))
    blocks = (np.abs(block) * units / unit[:, None] for block in responses(recursion))
    matrix = vstack([csr_array(np.where(block > 1e-9, block, 0.0)) for block in blocks])
    found = linprog(-units / units.max(), A_ub=matrix, b_ub=(mean / unit).ravel())
    if found.status:
        raise SolverError(f"the noise box could not be found: {found.message}", hint='use noise = "multiplicative"')
    box = np.maximum(found.x, 0) * units
    for block, room in zip(responses(recursion), mean):  # take back what the solver's tolerance let through
        load = np.abs(block) @ box
        for row in np.flatnonzero(load > room * (1 - 1e-9)):
            box[block[row] != 0] *= room[row] * (1 - 1e-9) / load[row]
    return np.asarray(box.reshape(mean.shape))


def clipping(recursion: Recursion) -> tuple[float, float, float]:
    """The shares of shocks that are cut off, of their variance that is lost, and of half-widths that are all but 0."""
    from scipy.special import ndtr

    assert recursion.box is not None
    spread = spreads(recursion)
    if not spread.any():
        return 0.0, 0.0, 0.0
    z = recursion.box[spread > 0] / spread[spread > 0]
    outside = 2 * ndtr(-z)
    kept = 1 - outside - z * np.sqrt(2 / np.pi) * np.exp(-(z**2) / 2) + z**2 * outside
    return float(outside.mean()), float(1 - kept.mean()), float((z < 0.01).mean())
