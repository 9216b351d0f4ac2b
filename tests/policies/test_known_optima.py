import numpy as np
import pytest
import textbook
from random_models import random_model

import stochc

METHODS = [("tree", "highs"), ("sddp", "highs"), ("sddp", "dense")]


@pytest.mark.parametrize(("policy", "backend"), METHODS)
@pytest.mark.parametrize("name", textbook.CONTINUOUS)
def test_textbook_problem(load, name, policy, backend):
    text, params, optimum = textbook.CONTINUOUS[name]
    solved = load(text, **params).solve(policy, backend=backend)
    assert solved.status == "optimal"
    assert solved.objective == pytest.approx(optimum, rel=1e-6)


@pytest.mark.parametrize(("policy", "backend"), METHODS)
@pytest.mark.parametrize(
    ("name", "params", "optimum"),
    [
        ("reservoir", {}, 8333.333333),
        ("farmer", {}, 108390),
        ("valley", {}, 828.1572544),
        ("valley", {"caution": 0}, 855),
        ("notice", {}, 16311.78),
        ("offer", {}, 8364.108),
        ("brazil", {"months": 2}, 488205.14215),
    ],
)
def test_shared_model(shared, name, params, optimum, policy, backend):
    solved = stochc.load(shared / "models" / f"{name}.stoch", params).solve(policy, backend=backend)
    assert solved.objective == pytest.approx(optimum, rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("backend", ["highs", "dense"])
def test_three_months_of_brazil(shared, backend):
    solved = stochc.load(shared / "models" / "brazil.stoch", {"months": 3}).solve("sddp", backend=backend)
    assert solved.status == "optimal"
    assert solved.objective == pytest.approx(767743.25, rel=1e-6)


def check_against_tree(model, **settings):
    try:
        optimum = model.solve("tree").objective
    except (stochc.InfeasibleError, stochc.UnboundedError) as error:
        for backend in ("highs", "dense"):
            with pytest.raises(type(error)):
                model.solve("sddp", backend=backend, **settings)
        return
    sense, tolerance = np.sign(model._loaded.problem.money), 1e-6 * (abs(optimum) + abs(model._loaded.problem.money))
    for backend in ("highs", "dense"):
        policy = model.solve("sddp", backend=backend, **settings)
        assert policy.objective == pytest.approx(optimum, abs=tolerance)
        assert (sense * (policy.convergence["bound"] - optimum) <= tolerance).all()


@pytest.mark.parametrize("seed", [*range(12), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(12, 40))])
def test_random_model_has_one_optimum_and_no_bound_beyond_it(load, seed):
    check_against_tree(load(random_model(seed)))


@pytest.mark.parametrize("settings", [{"cuts": "multi"}, {"trust_region": 0.1}, {"selection": False}], ids=str)
@pytest.mark.parametrize("seed", range(100, 105))
def test_every_variant_of_sddp_finds_the_optimum(load, seed, settings):
    check_against_tree(load(random_model(seed)), **settings)
