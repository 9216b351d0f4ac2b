"""Systems with many states: the tableau, regularisation, and inflows that are fitted plant by plant."""

import pickle

import numpy as np
import pandas as pd
import pytest

import stochc
from stochc.parallel.copying import pickled

VALLEYS = """
param months = 3; param lakes = 12; param caution = 0
horizon { stages = months; periods = 6 }
process inflow: Discrete { values = [[k * (1.4 + sin(k * r)) for r in 1..lakes] for k in 1..4] }
var stored[r in 1..lakes] in [0, 10 + 3 * r] per stage initial 8
var turbined[r in 1..lakes] in [0, 3 + r / 2]
var spilt[r in 1..lakes] >= 0 per stage
var thermal[g in 1..5] in [0, lakes]
let released[r in 1..lakes] = total(turbined[r]) / 6 + spilt[r]
constraint water[r in 1..lakes] per stage: (
  stored[r] == prev(stored[r]) + inflow[r] - released[r]
  + sum(released[u] for u in 1..lakes if u == r - 1 and r % 2 == 0)
)
constraint ramp[r in 1..lakes]: turbined[r] <= 1 + stored[r] / 2
let hydro = sum((1 + r % 3) * turbined[r] for r in 1..lakes)
constraint power: hydro + sum(thermal) >= lakes * (9 + period / 2 + 3 * sin(t / 2)) else pay 190
cost fuel: sum(3 * g^2 * thermal[g] for g in 1..5)
minimize cost with risk (1 - caution) * mean + caution * cvar(0.3)
"""


@pytest.mark.parametrize("caution", [0, 0.5])
@pytest.mark.parametrize("settings", [{}, {"regularise": True}, {"regularise": True, "cuts": "multi"}])
def test_the_tableau_proves_the_optimum_of_the_full_tree(load, caution, settings):
    model = load(VALLEYS, caution=caution)
    policy = model.solve("sddp", backend="tableau", **settings)
    assert policy.status == "optimal"
    assert policy.objective == pytest.approx(model.solve("tree", backend="highs").objective, rel=1e-7)


@pytest.mark.parametrize("months", [10, 16], ids=["an enumerable tree", "a vast tree"])
def test_regularisation_raises_the_bound_sooner_and_keeps_it_a_bound(load, months):
    model = load(VALLEYS, months=months)
    default, plain = (model.solve(backend="tableau", iterations=12, **own) for own in ({}, {"regularise": False}))
    assert plain.objective < default.objective < default.simulate(100, record=0).high


def test_workers_and_saving_change_nothing(load, tmp_path):
    model = load(VALLEYS, months=16, lakes=16)
    one, two = (model.solve(backend="tableau", iterations=14, workers=workers) for workers in (1, 2))
    assert one.objective == two.objective
    one.save(tmp_path / "policy")
    totals = [
        policy.simulate(120, record=0, workers=workers).totals
        for policy, workers in ((one, 1), (two, 2), (stochc.load_policy(tmp_path / "policy"), 1))
    ]
    assert totals[0].tolist() == totals[1].tolist()
    assert totals[2].mean() == pytest.approx(totals[0].mean(), rel=1e-3)


def test_auto_takes_the_tableau_for_large_stages_only(load):
    names = [
        load(VALLEYS, lakes=lakes).run("sddp", iterations=1, simulations=0).to_dict()["backend"] for lakes in (2, 16)
    ]
    assert names == ["dense", "tableau"]


PLANTS = """
horizon { stages = 3 }
data rivers = read("rivers.csv")
param names = ["a", "b", "c", "dry"]
process inflow: VAR { history = rivers; season = 4; periodic = true; diagonal = true; outcomes = 4 }
var stored[r in names] in [0, 30] per stage initial 5
var used[r in names] in [0, 14]; var spilt[r in names] >= 0
constraint water[r in names]: stored[r] == prev(stored[r]) + inflow[r] - used[r] - spilt[r]
constraint power: sum(used) >= 36 else pay 10 + t
minimize cost
"""


@pytest.fixture
def rivers(tmp_path):
    """Synthetic: `a` remembers one step, `b` two, `c` none, and `a` and `c` share most of their shocks."""
    rng, flows = np.random.default_rng(0), np.ones((4000, 3))
    for k in range(2, len(flows)):
        common, own = rng.normal(), rng.normal(size=3)
        shocks = np.exp(0.4 * (np.array([0.8, 0, 0.8]) * common + np.array([0.6, 1, 0.6]) * own) - 0.08)
        flows[k] = np.array([0.4 + 0.6 * flows[k - 1, 0], 0.5 + 0.5 * flows[k - 2, 1], 1]) * shocks
    flows *= np.tile([8, 12, 10, 6], 1000)[:, None]
    pd.DataFrame(flows, columns=["a", "b", "c"]).assign(dry=0).to_csv(tmp_path / "rivers.csv", index=False)


def test_a_diagonal_fit_finds_each_river_s_own_memory(load, rivers):
    process = load(PLANTS)._loaded.problem.labels.model.uncertainties[0].process.inner
    ar, covariance = process.fit["ar"].mean(axis=0), process.fit["covariance"].mean(axis=0)
    assert ar == pytest.approx(np.array([np.diag([0.6, 0, 0, 0]), np.diag([0, 0.5, 0, 0])]), abs=0.05)
    assert np.count_nonzero(ar[1]) == 1
    assert covariance[0, 2] / np.sqrt(covariance[0, 0] * covariance[2, 2]) == pytest.approx(0.62, abs=0.06)
    paths = process.draw(2000, np.random.default_rng(0))[:, :, :4]
    assert paths.min() == 0 == paths[..., 3].max()


def test_lag_states_on_the_tableau_give_the_optimum_of_the_full_tree(load, rivers):
    model = load(PLANTS)
    policy = model.solve("sddp", backend="tableau", regularise=True)
    assert policy.objective == pytest.approx(model.solve("tree", backend="highs").objective, rel=1e-7)
    assert not policy._policy.method.backend.counts["uncertified"]


@pytest.mark.slow
def test_a_long_network_can_be_copied_to_a_worker(load):
    model = load("""
        use power
        horizon { stages = 1; step = 1 h }
        asset bus[b in 1..150]: Bus { load = 1 MW; shortage_cost = 100 USD/MWh }
        asset line[b in 2..150]: Line { from = bus[b - 1]; to = bus[b]; capacity = 500 MW; reactance = 0.1 }
        asset unit: Thermal { at = bus[1]; capacity = 500 MW; cost = 2 USD/MWh }
        minimize cost
    """)
    assert pickle.loads(pickled(model)).solve().objective == pytest.approx(300)


DRY = """
horizon { stages = 3 }
process river: VAR { mean = 300; coefficients = 0.6; sigma = 40; initial = 250; outcomes = 3 }
process creek: VAR { mean = 2e-6; coefficients = 0.5; sigma = 1e-7; initial = 0; outcomes = 2 }
var stored in [0, 2000] initial 500; var used in [0, 900]; var spilt >= 0; var thermal in [0, 400]
constraint water: stored == prev(stored) + river + creek - used - spilt
constraint power: used + thermal >= 800 else pay 5000
cost fuel: 100 * thermal
minimize cost
"""


def test_a_shock_that_is_all_but_zero_does_not_set_the_scale(load):
    model, without = load(DRY), load(DRY.replace("river + creek", "river"))
    largest = [
        max(side[np.isfinite(side)].max() for side in each._loaded.problem.stages[2].program.split()[1:5])
        for each in (model, without)
    ]
    assert max(largest) < 1000
    assert model.solve("sddp").objective == pytest.approx(without.solve("tree").objective, rel=1e-6)


def test_every_other_path_is_drawn_by_the_risk_adjusted_probabilities(load):
    """Of four outcomes, cvar(0.3) gives the driest 5/6 and the next 1/6. A little is mixed in for exploration."""
    policy = load(VALLEYS, months=16, lakes=2, caution=1).solve(iterations=10, inner_bound=False)
    layer = policy._policy.method.graph.layers[3]
    drawn = layer.draw(np.zeros(40_000, int), np.random.default_rng(0))
    adjusted, real = (np.sort(np.bincount(drawn[first::2], minlength=4)) / 20_000 for first in (0, 1))
    assert adjusted == pytest.approx(0.89 * np.array([0, 0, 1 / 6, 5 / 6]) + 0.11 / 4, abs=0.01)
    assert real == pytest.approx([0.25] * 4, abs=0.01)


def test_risk_adjusted_paths_raise_the_bound_sooner(load, monkeypatch):
    model = load(VALLEYS, months=30, caution=1)
    adjusted = model.solve(iterations=30).objective
    monkeypatch.setattr("stochc.policies.sddp.lattice.Layer.note_weights", lambda *_: None)
    assert model.solve(iterations=30).objective < adjusted
