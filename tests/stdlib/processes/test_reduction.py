import tracemalloc
from itertools import islice

import numpy as np
import pytest
from scipy.optimize import linprog
from scipy.spatial.distance import cdist

from stochc.stdlib.processes.discretisation.reduction import PointSet, backward, forward

WALK = "VAR {{ mean = 0; coefficients = 0.8; sigma = 1; samples = 300; {} }}"


@pytest.fixture
def point_set(rng):
    return PointSet(rng.normal(size=(150, 3)), rng.dirichlet(np.ones(150)))


def loss(point_set, kept):
    return cdist(point_set.points, point_set.points[kept]).min(axis=1) @ point_set.weights


def test_forward_selection_is_the_plain_greedy_one(point_set):
    kept = []
    for point, left in islice(forward(point_set), 12):
        kept.append(min(range(150), key=lambda candidate: loss(point_set, [*kept, candidate])))
        assert (point, left) == (kept[-1], pytest.approx(loss(point_set, kept)))


def test_backward_reduction_is_the_plain_greedy_one(point_set):
    point_set, kept = PointSet(point_set.points[:40], point_set.weights[:40]), list(range(40))
    while len(kept) > 5:
        kept.remove(min(kept, key=lambda gone: loss(point_set, [k for k in kept if k != gone])))
    assert backward(point_set, 5).tolist() == kept


@pytest.mark.parametrize("method", ["forward", "backward"])
def test_the_distance_reported_is_the_optimal_transports(make, method):
    process = make(WALK.format(f'scenarios = 6; reduction = "{method}"'), "stages = 1; periods = 4")
    step, paths = process.lattice[0], process.bundle()[:, 0]
    sums = np.vstack([np.kron(np.eye(300), np.ones(6)), np.kron(np.ones(300), np.eye(6))])
    masses = np.append(np.full(300, 1 / 300), step.probabilities)
    assert process.lost[0] == pytest.approx(
        linprog(cdist(paths, step.values[:, :4]).ravel(), A_eq=sums, b_eq=masses).fun
    )


@pytest.mark.parametrize("method", ["forward", "backward"])
def test_a_tree_has_the_nodes_asked_for_and_one_parent_each(make, rng, method):
    process = make(WALK.format(f'scenarios = [2, 5, 12]; reduction = "{method}"; simulate = "lattice"'), "stages = 3")
    assert [len(step.values) for step in process.lattice] == [2, 5, 12]
    assert all(((step.probabilities > 0).sum(axis=0) == 1).all() for step in process.lattice)
    paths = process.sample(50, rng)
    assert (process.lattice[2].values[process.locate(paths), 0] == paths[:, 2, 0]).all()


@pytest.mark.parametrize("method", ["forward", "backward"])
@pytest.mark.parametrize("horizon", ["stages = 1; periods = 3", "stages = 3"])
def test_a_tolerance_is_met(make, method, horizon):
    loose, tight = (make(WALK.format(f'tolerance = {share}; reduction = "{method}"'), horizon) for share in (0.5, 0.2))
    assert tight.lost[1] <= 0.2 and tight.lost[1] < loose.lost[1] <= 0.5
    assert len(loose.lattice[-1].values) < len(tight.lattice[-1].values)


def test_memory_does_not_grow_with_the_square(rng):
    point_set = PointSet(rng.normal(size=(4000, 4)), np.ones(4000))
    tracemalloc.start()
    list(islice(forward(point_set), 3))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 4000**2 * 8 / 10


def test_historical_keeps_its_series_together(make, rng):
    columns = {"a": np.arange(12.0), "b": -np.arange(12.0)}
    independent = make("Historical { history = h }", "stages = 3", **columns)
    assert independent.lattice[1].values.tolist() == [[1, -1], [4, -4], [7, -7], [10, -10]]
    assert len(np.unique(independent.sample(2000, rng), axis=0)) == 4**3
    whole = make("Historical { history = h; independent = false }", "stages = 3", **columns)
    assert np.unique(whole.sample(200, rng)[:, :, 0], axis=0).ravel().tolist() == list(range(12))
    assert "knows the rest" in whole.warnings[0]
    fewer = make("Historical { history = h.a; outcomes = 2 }", "stages = 1", a=[1.0, 2, 3, 20])
    assert (fewer.lattice[0].values.ravel().tolist(), fewer.lost[0]) == ([2, 20], 0.5)
    assert fewer.lattice[0].probabilities.tolist() == [[0.75, 0.25]]


def test_a_gap_does_not_shift_the_stages_of_an_untimed_horizon(make):
    import pandas as pd

    months = pd.date_range("2000-01-01", periods=48, freq="MS").delete(14)
    history = make("Historical { history = h.a }", "stages = 12", months, a=months.month).history
    assert history.paths[:, :, 0].tolist() == [list(range(1, 13))] * 3
    assert history.starts.tolist() == [1, 3, 4]
