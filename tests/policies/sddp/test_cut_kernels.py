"""The arithmetic under SDDP, against plain statements of what it means."""

import numpy as np
import pytest
from scipy.optimize import linprog
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from stochc.compiler.scaling import _blocks
from stochc.policies.risk import reweight
from stochc.policies.sddp import cut_kernels


@pytest.mark.parametrize("share", [0.0, 0.07, 0.5, 1.0])
def test_risk_weights_are_the_worst_that_the_share_allows(share):
    rng = np.random.default_rng(0)
    chances, values = rng.dirichlet(np.ones(9), 3) * (np.arange(9) != 4), rng.integers(0, 6, (5, 1, 9)) + 0.0
    chances /= chances.sum(axis=1, keepdims=True)
    weights = reweight(chances, values, np.array([[0.25, 1.0], [0.75, share]]))
    for state, node in np.ndindex(5, 3):
        limits = [(0, chance / max(share, 1e-9)) for chance in chances[node]]
        tail = -linprog(-values[state, 0], A_eq=np.ones((1, 9)), b_eq=[1], bounds=limits).fun
        expected = 0.25 * chances[node] @ values[state, 0] + 0.75 * tail
        assert weights[state, node] @ values[state, 0] == pytest.approx(expected)


@pytest.mark.parametrize("parts", [1, 4, 50])
def test_selection_keeps_the_highest_cuts_however_it_is_divided(parts):
    rng = np.random.default_rng(1)
    pool, counts, visited = rng.normal(size=(3, 5, 64)), np.array([60, 0, 33]), rng.normal(size=(3, 45))
    pool[:, 1] = rng.random((3, 64)) > 0.1
    expected = []
    for own, count in zip(pool, counts):
        heights = np.where(own[1, :count], own[0, :count] + visited.T @ own[2:, :count], -np.inf)
        best = heights.argmax(axis=1) if count else []
        expected.append(own[:, :count][:, np.isin(np.arange(count), best) | (own[1, :count] == 0)])
    keep = np.zeros((3, 60), np.int64)
    for part in range(parts):
        cut_kernels.mark_cuts(pool, counts, visited, keep, parts, np.empty((3, 16)), part)
    cut_kernels.drop_cuts(pool, counts, keep)
    for own, count, wanted in zip(pool, counts, expected):
        np.testing.assert_array_equal(own[:, :count], wanted)


@pytest.mark.parametrize("edges", [0, 200, 500, 2000])
def test_scaling_finds_the_connected_blocks(edges):
    one, other = np.random.default_rng(edges).integers(1000, size=(2, edges))
    theirs = connected_components(coo_array((np.ones(edges), (one, other)), shape=(1000, 1000)), False)[1]
    assert np.unique(_blocks(one, other, 1000), return_inverse=True)[1].tolist() == theirs.tolist()
