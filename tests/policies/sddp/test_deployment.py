"""The proximal term that an unfinished policy with many states may keep."""

import numpy as np
import pytest

import stochc
from stochc.backends import base, find_backend
from stochc.backends.cuts import Cuts
from stochc.compiler.program import Program, Stage
from stochc.policies.sddp.proximal_term import ProximalSolver, ProximalTerm

LAKES = """
param lakes = 12; param caution = 0
horizon { stages = 16; discount = 0.99 }
process rain: Discrete { values = [[k * (1.4 + sin(k * r)) for r in 1..lakes] for k in 1..4] }
var stored[r in 1..lakes]: GWh in [0, (10 + 3 * r) as GWh] initial 8 GWh
var turbined[r in 1..lakes]: GWh in [0, (3 + r / 2) as GWh]
var spilt[r in 1..lakes]: GWh >= 0
var thermal[g in 1..5]: GWh in [0, lakes as GWh]
constraint water[r in 1..lakes]: stored[r] == prev(stored[r]) + rain[r] as GWh - turbined[r] - spilt[r]
let hydro = sum((1 + r % 3) * turbined[r] for r in 1..lakes)
constraint power: hydro + sum(thermal) >= (lakes * (9 + 3 * sin(t / 2))) as GWh else pay 190 EUR/MWh
cost fuel: sum((3 * g^2) as EUR/MWh * thermal[g] for g in 1..5)
minimize cost with risk (1 - caution) * mean + caution * cvar(0.3)
"""
BATTERIES = """
horizon { stages = 30 }
process price: Discrete { values = [10, 30, 50, 70, 90] }
var level[b in 1..8] in [0, b] initial 0
cost trade: price * sum(level[b] - prev(level[b]) for b in 1..8)
minimize cost
"""
KEPT = "keeps its proximal term"


@pytest.mark.parametrize("backend", ["dense", "tableau", "highs"])
def test_a_term_costs_what_its_pieces_say_however_far_the_state_goes(backend):
    """x is 40 more than the incoming state, and so lies 0.05, 0.5 and 3 spans above the centre of 50."""
    free, nothing = (np.full(2, -np.inf), np.full(2, np.inf)), np.zeros((3, 0))
    matrix = np.array([0, 0]), np.array([0, 1]), np.array([-1.0, 1.0])
    program = Program.build(np.array([0.0, 2.0]), free, (np.array([40.0]),) * 2, matrix)
    term = ProximalTerm(centre=np.array([50.0]), spans=np.array([100.0]), prices=np.array([10.0]))
    solver = ProximalSolver(find_backend(backend), Stage(program, 1, np.array([1])), Cuts(1), term)
    batch = solver.solve(np.array([[15.0], [60.0], [310.0]]), nothing, np.zeros(3, int), base.DUALS)
    assert batch.x[:, 1] == pytest.approx([55, 100, 350])
    assert batch.values - 2 * batch.x[:, 1] == pytest.approx([0.45 + 1.1, 80 + 70, 80 + 260 * 7])
    assert batch.slopes[:, 0] == pytest.approx([2.55, 9, 9])
    assert batch.duals[:, 0] == pytest.approx([2.55, 9, 9])


@pytest.mark.parametrize("objective", ["minimize cost", "maximize profit"])
def test_a_kept_term_lowers_the_cost_on_fresh_paths_and_leaves_the_bound(load, objective):
    policy = load(LAKES.replace("minimize cost", objective)).solve(iterations=60)
    assert KEPT in policy.reason and " EUR a path over 15 paths" in policy.reason
    sign, steered = np.sign(policy.objective), policy.simulate(300, record=0, seed=7)
    policy._policy.method.terms = {}
    savings = sign * (policy.simulate(300, record=0, seed=7).totals - steered.totals)
    assert savings.mean() > 3 * savings.sem()
    assert steered.valid and sign * policy.objective < max(sign * steered.low, sign * steered.high)


def test_no_term_holds_back_states_that_should_swing(load):
    policy = load(BATTERIES).solve(iterations=40)
    assert policy.status == "iteration_limit" and KEPT not in policy.reason


@pytest.mark.parametrize(
    ("params", "settings"),
    [({"caution": 0.5}, {"iterations": 60}), ({}, {"iterations": 60, "regularise": False}), ({}, {"gap": 0.2})],
    ids=["risk aversion", "not regularised", "converged"],
)
def test_other_policies_decide_by_their_cuts_alone(load, params, settings):
    assert KEPT not in load(LAKES, **params).solve(**settings).reason


@pytest.mark.parametrize("backend", ["dense", "tableau"])
def test_workers_and_saving_keep_the_term(load, tmp_path, backend):
    one, two = (load(LAKES).solve(backend=backend, iterations=60, workers=workers) for workers in (1, 2))
    one.save(tmp_path / "policy")
    loaded = stochc.load_policy(tmp_path / "policy")
    assert KEPT in one.reason == two.reason == loaded.reason
    totals = [each.simulate(120, record=0, workers=n).totals.tolist() for each, n in ((one, 1), (two, 2), (loaded, 1))]
    assert totals[0] == totals[1] == pytest.approx(totals[2], rel=1e-6)


def test_resuming_decides_afresh_on_the_term(load, tmp_path):
    model = load(LAKES)
    model.solve(iterations=60, checkpoint=tmp_path / "run")
    assert KEPT in model.solve(iterations=4, resume=tmp_path / "run").reason
    plain = model.solve(iterations=1, regularise=False, resume=tmp_path / "run")
    assert KEPT not in plain.reason and not plain._policy.method.terms


def test_prices_are_those_that_the_policy_acted_on(load):
    """A thermal plant runs flat out above its cost, and not below. A turbine part open equates price and water."""
    policy = load(LAKES).solve(iterations=60)
    results = policy.simulate(10)
    price = np.abs(results.price("power").to_numpy()) / 1000
    for g in range(1, 6):
        output = results[f"thermal[{g}]"].to_numpy()
        assert output[price > 3 * g**2 + 1e-4] == pytest.approx(12)
        assert output[price < 3 * g**2 - 1e-4] == pytest.approx(0, abs=1e-7)
    flow, water = results["turbined[12]"].to_numpy()[:, 1:], results.marginal_value("stored[12]").to_numpy()[:, :-1]
    partly = (flow > 1e-5) & (flow < 9 - 1e-5)
    assert partly.any()
    assert water[partly] / 1000 == pytest.approx(price[:, 1:][partly], abs=1e-4)


def test_decide_follows_the_simulated_policy_and_flags_what_cannot_be_met(load):
    policy = load(LAKES).solve(iterations=60)
    results = policy.simulate(1)
    rain = [results[f"rain[{r}]"].iloc[0, 0] for r in range(1, 13)]
    first = policy.decide(1, observed={"rain": rain})
    assert first.state == pytest.approx({name: results[name].iloc[0, 0] for name in first.state}, abs=1e-6)
    assert first.feasible and not policy.decide(2, first.state, {"rain": [-100] * 12}).feasible
