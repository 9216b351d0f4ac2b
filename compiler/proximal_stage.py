"""A stage that pays for the distance of its outgoing state from a centre."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from stochc.base.arrays import Array
from stochc.compiler.program import Stage

# A distance d, as a share of the state's range, costs about d² / 2, in linear pieces between these points. The last
# piece has no end. Saved policies rely on these numbers.
_BREAKPOINTS = np.array([0.0, 0.03, 0.08, 0.18, 0.4, 1.0])
_SLOPES = (_BREAKPOINTS[1:] + _BREAKPOINTS[:-1]) / 2
_BOTH_SIDES = np.tile(_SLOPES, 2)[:, None]


def with_distances(stage: Stage, columns: Array, ranges: Array) -> Stage:
    """The stage with a row `x + below - above = centre` for each of `columns`. Its new numbers all vary."""
    program, count, pieces = stage.program, len(columns), 2 * len(_SLOPES)
    widths = np.append(np.diff(_BREAKPOINTS)[:-1], np.inf)
    rows, new = program.rows + np.arange(count), program.columns + np.arange(pieces * count)
    signs = np.repeat([1.0, -1.0], [(1 + pieces // 2) * count, pieces // 2 * count])
    extended = program.extended(
        np.zeros(len(new)),
        (np.zeros(len(new)), np.tile(np.outer(widths, ranges).ravel(), 2)),
        (np.zeros(count), np.zeros(count)),
        (np.tile(rows, 1 + pieces), np.append(columns, new), signs),
    )
    sides = [extended.starts[side] + rows for side in ("row_lower", "row_upper")]
    return replace(
        stage, program=extended, varying=np.concatenate([program.moved(stage.varying, extended), new, *sides])
    )


def distance_data(data: Array, centre: Array, prices: Array) -> Array:
    """That stage's varying numbers. `prices[problem, state]` is the marginal cost of a distance of the whole range."""
    added = np.empty((len(data), 2 * len(_SLOPES) + 2, len(centre)))
    added[:, :-2], added[:, -2:] = prices[:, None] * _BOTH_SIDES, centre
    return np.concatenate([data, added.reshape(len(data), -1)], axis=1)
