"""Small programmes with every kind of limit and row. Many are degenerate, infeasible or unbounded."""

import numpy as np

from stochc.compiler.program import Program


def _limits(rng, centre):
    """Free, one-sided, ranged or fixed, about a point that they often touch."""
    kind, (below, above) = rng.integers(0, 6, len(centre)), rng.integers(0, 3, (2, len(centre)))
    lower = np.select([kind == 0, kind == 1, kind == 2], [-np.inf, -np.inf, centre], centre - below)
    return lower, np.select([kind == 0, kind == 3, kind == 2], [np.inf, np.inf, centre], centre + above)


def random_program(seed, spread=0.0):
    """`spread` is how many powers of ten the units of rows and columns vary by, either way."""
    rng = np.random.default_rng(seed)
    n, m = rng.integers(1, 14), rng.integers(0, 12)
    matrix = rng.integers(-4, 5, (m, n)) * (rng.random((m, n)) < rng.uniform(0.15, 0.7))
    point = rng.integers(-5, 6, n)
    columns, rows = 10 ** rng.uniform(-spread, spread, n), 10 ** rng.uniform(-spread, spread, m)
    bounds = np.array(_limits(rng, point)) / columns
    sides = np.array(_limits(rng, matrix @ point + (seed % 3 == 0) * rng.integers(-2, 3, m))) * rows
    cost = rng.integers(-3, 4, n) * (rng.random(n) < 0.7) * columns
    row, column = np.nonzero(matrix)
    entries = row, column, matrix[row, column] * rows[row] * columns[column]
    return Program.build(cost, tuple(bounds), tuple(sides), entries, offset=1.5)


def dual_bound(program, duals):
    """What the row duals prove about the optimum, by weak duality."""
    cost, lower, upper, row_lower, row_upper, _, offset = program.split()
    prices = np.append(cost - program.matrix().T @ duals, duals)
    sides = np.where(prices > 0, np.append(lower, row_lower), np.append(upper, row_upper))
    counted = np.isfinite(sides) | (np.abs(prices) > 1e-6)
    return offset[0] + prices[counted] @ sides[counted]
