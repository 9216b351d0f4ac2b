"""The sparse kernel against HiGHS, on random staircases whose costs, limits and coefficients all change."""

import numpy as np
import pytest

from stochc.backends import base
from stochc.backends.cuts import Cuts
from stochc.backends.highs import Highs
from stochc.backends.sparse.solver import Sparse
from stochc.compiler.program import Program, Stage


def random_stage(rng, rows, loose):
    """`loose` is the share of limits that are infinite. Whole numbers make it degenerate."""
    n = 2 * rows
    near = np.abs(np.arange(n) - 2 * np.arange(rows)[:, None]) < 6
    matrix = rng.integers(-2, 3, (rows, n)) * (rng.random((rows, n)) < np.where(near, 0.4, 0.01))
    point = rng.integers(0, 4, n)
    limits = [
        tuple(np.where(rng.random(len(x)) < share, s * np.inf, x + s * rng.integers(0, 3, len(x))) for s in (-1, 1))
        for x, share in ((point, loose), (matrix @ point, 0.3))
    ]
    places = np.nonzero(matrix)
    program = Program.build(rng.integers(-3, 4, n), *limits, (*places, matrix[places]), offset=5.0)
    varying = np.flatnonzero(np.isfinite(program.data) & (rng.random(len(program.data)) < 0.05))
    part, place = program.locate(varying)
    varying = varying[~(np.isin(part, (1, 2)) & (place < 2))]
    spread = np.array([2, -0.5, 0.5, -0.5, 0.5, 0.02, 1])[program.locate(varying)[0]]
    data = program.data[varying] + spread * rng.random((6, len(varying)))
    return Stage(program, 2, varying=varying), point[:2] + 0.1 * rng.random((6, 2)), data


@pytest.mark.parametrize("loose", [0.0, 0.05])
def test_agrees_with_highs_and_proves_its_duals(loose):
    rng, sparse, solved = np.random.default_rng(0), Sparse(), 0
    for rows in [1, 3, 10, 30, 60, 120] * 4:
        stage, states, data = random_stage(rng, rows + 1, loose)
        own, other = (
            backend.stage_solver(stage, Cuts(0)).solve(states, data, np.zeros(6, int), base.DUALS)
            for backend in (sparse, Highs())
        )
        assert list(own.status) == list(other.status)
        for i in np.flatnonzero(own.status == base.OPTIMAL):
            program = stage.instance(states[i], data[i])
            cost, lower, upper, row_lower, row_upper, _, offset = program.split()
            reduced = cost - program.matrix().T @ own.duals[i]
            prices = np.append(reduced, own.duals[i])
            limits = np.where(prices > 0, np.append(lower, row_lower), np.append(upper, row_upper))
            bound = offset[0] + prices[abs(prices) > 1e-7] @ limits[abs(prices) > 1e-7]
            assert [own.values[i], cost @ own.x[i] + offset[0], bound] == pytest.approx([other.values[i]] * 3, abs=1e-5)
            assert own.slopes[i] == pytest.approx(reduced[:2], abs=1e-7)
            solved += 1
    assert sparse.counts["solves"] - sparse.counts["uncertified"] >= 0.95 * solved > 60
