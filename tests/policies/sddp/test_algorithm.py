import numpy as np
import pytest
import textbook

import stochc

TARGET = """
param target = 120
horizon { stages = 4 }
process inflow: Discrete { values = [0, 30, 80] }
var volume in [0, 200] initial 150
var hydro >= 0; var spill >= 0; var thermal >= 0
constraint water: volume == prev(volume) + inflow - hydro - spill
constraint demand: hydro + thermal == 60
constraint ending: volume >= target when last
cost fuel: (50 - 5 * t) * thermal
minimize cost
"""

LONG = """
param measure = mean
horizon { stages = 24 }
process inflow: Discrete { values = [{a = 0, b = 2}, {a = 3, b = 1}, {a = 9, b = 6}] }
var upper in [0, 20] initial 10; var lower in [0, 12] initial 6
var first_flow in [0, 6]; var second_flow in [0, 9]; var spill[i in 1..2] >= 0; var thermal >= 0
constraint top: upper == prev(upper) + inflow.a - first_flow - spill[1]
constraint bottom: lower == prev(lower) + inflow.b + first_flow + spill[1] - second_flow - spill[2]
constraint demand: first_flow + second_flow + thermal >= 12
cost fuel: (2 + sin(t)) * (thermal + 2 * max(thermal - 3, 0))
minimize cost with risk measure
"""


@pytest.mark.parametrize("backend", ["dense", "highs"])
def test_a_hard_final_target_is_met_on_every_path(load, backend):
    model = load(TARGET)
    policy = model.solve("sddp", backend=backend)
    assert policy.objective == pytest.approx(model.solve("tree").objective, rel=1e-7)
    results = policy.simulate(300)
    assert results["volume"][4].min() >= 120 - 1e-6
    assert results.violations.empty


def test_off_the_trained_scenarios_a_stage_takes_the_least_violation(load):
    policy = load(TARGET).solve("sddp")
    decision = policy.decide(4, {"volume": 100}, {"inflow": 5})
    assert not decision.feasible
    assert decision["hydro"] == pytest.approx(0, abs=1e-6)
    assert 105 - 1e-6 <= decision["volume"] <= 120 + 1e-6


@pytest.mark.parametrize("policy", ["sddp", "tree"])
def test_a_target_that_a_dry_spell_cannot_reach_is_infeasible(load, policy):
    with pytest.raises(stochc.InfeasibleError, match=r"ending|water"):
        load(TARGET, target=160).solve(policy)


@pytest.mark.parametrize("backend", ["dense", "highs"])
def test_a_state_without_limits_needs_no_bound_from_the_modeller(load, backend):
    text = """
    horizon { stages = 2 }
    process price: Discrete { values = [1, 5] }
    var stock >= 0 initial 0; var bought >= 0; var sold >= 0
    constraint store: stock == prev(stock) + bought - sold
    constraint early: sold <= prev(stock)
    cost purchase: 2 * bought + 2 * max(bought - 50000, 0)
    revenue sales: price * sold
    maximize profit
    """
    assert load(text).solve("sddp", backend=backend).objective == pytest.approx(50000)
    with pytest.raises(stochc.UnboundedError):
        load(text.replace("2 * max", "0.5 * max")).solve("sddp", backend=backend)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("text", "params", "value"),
    [
        (textbook.ENDLESS_HYDRO, {}, 715 / 6),
        (textbook.ENDLESS, {"factor": 0.9, "start": 0, "fixed": True}, 20),
        (textbook.ENDLESS, {"factor": 0.5, "start": 1, "fixed": False}, 2),
    ],
    ids=["19", "20a", "20b"],
)
@pytest.mark.parametrize("backend", ["dense", "highs"])
def test_cyclic_horizon(load, text, params, value, backend):
    policy = load(text, **params).solve(backend=backend)
    assert policy.objective == pytest.approx(value, rel=1e-6)
    results = policy.simulate(400 if backend == "dense" else 10)
    assert results.mean == pytest.approx(value, rel=1e-5, abs=2 * (results.high - results.mean))


def test_a_cyclic_markov_chain_with_a_long_lag_matches_its_closed_form(load):
    model = load("""
    horizon { stages = 1; cyclic = true; discount = 0.5 }
    process m: Markov { values = [1, 3]; initial = [1, 0]; transition = [[0.9, 0.1], [0.4, 0.6]] }
    var x initial 0
    constraint copy: x == m
    cost late: prev(x, 2)
    minimize cost
    """)
    expected = 0.25 * np.linalg.solve(np.eye(2) - 0.5 * np.array([[0.9, 0.1], [0.4, 0.6]]), [1, 3])[0]
    assert model.solve().objective == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(
    ("text", "params", "optimum"),
    [
        (textbook.AIR_CONDITIONERS, {}, 62500),
        (textbook.SEATS, {}, 9),
        (textbook.KNAPSACK, {"n": 2}, -57),
        (textbook.KNAPSACK, {"n": 3}, -59.33333333),
    ],
    ids=["13", "14", "16 (2)", "16 (3)"],
)
def test_integer_problem_by_tree_and_by_each_kind_of_cut(load, text, params, optimum):
    model = load(text, **params)
    assert model.solve("tree").objective == pytest.approx(optimum)
    sense, bounds = np.sign(model._loaded.problem.money), []
    for kind in ("benders", "strengthened", "lagrangian"):
        policy = model.solve("sddp", integer_cuts=kind)
        bounds.append(sense * policy.objective)
        assert (policy.status == "optimal") <= (policy.objective == pytest.approx(optimum))
    assert max(bounds) <= sense * optimum + 1e-6
    assert bounds[0] <= bounds[2] + 1e-6


@pytest.mark.slow
def test_lagrangian_cuts_are_exact_for_binary_states(load):
    policy = load(textbook.INVESTMENT).solve("sddp")
    assert (policy.status, policy.objective) == ("optimal", pytest.approx(2079457.111, rel=1e-6))


def test_a_relaxation_is_never_called_the_optimum(load):
    policy = load(textbook.STEERING).solve("sddp", iterations=6, integer_cuts="benders")
    assert policy.objective < 3.258630069 and policy.status != "optimal"
    assert "may lie short of the optimum" in policy.reason
    assert set(policy.simulate(3)["u"].to_numpy().ravel()) <= {0, 1}


def test_the_default_rule_stops_on_a_gap_that_simulation_confirms(load):
    policy = load(LONG).solve("sddp")
    results = policy.simulate(20_000, record=0)
    assert policy.status == "converged" and "95 %" in policy.reason
    assert results.mean == pytest.approx(
        policy.objective, abs=1e-3 * policy.objective + 2 * (results.high - results.mean)
    )


def test_a_time_limit_is_reported(load):
    assert load(LONG).solve("sddp", time_limit=0).status == "time_limit"


def test_exactly_the_iterations_asked_for_are_run(load):
    assert [load(LONG).solve("sddp", iterations=count).iterations for count in (1, 37)] == [1, 37]


def test_the_inner_bound_brackets_a_risk_averse_optimum(load):
    model = load(LONG.replace("24", "7"), measure="0.5 * mean + 0.5 * cvar(0.4)")
    policy = model.solve("sddp", iterations=25, inner_bound=True)
    optimum = model.solve("tree").objective
    assert policy.objective - 1e-6 <= optimum <= policy._policy.method.facts["other_bound"] + 1e-6
    assert policy._policy.method.facts["gap"] < 0.2


@pytest.mark.slow
@pytest.mark.parametrize(("backend", "iterations"), [("dense", 3000), ("highs", 40)])
def test_any_number_of_workers_gives_the_same_result(load, backend, iterations):
    model = load(
        LONG.replace("24", "12")
        .replace("values = [", "values = [{a = k % 7, b = k % 5} for k in 1..30] #")
        .replace("] #", "] } #")
    )
    one, three = (model.solve("sddp", iterations=iterations, workers=n, backend=backend) for n in (1, 3))
    assert one.convergence["bound"].tolist() == three.convergence["bound"].tolist()
    assert one.simulate(600).totals.tolist() == three.simulate(600).totals.tolist()


def test_selection_keeps_the_bound_with_fewer_cuts(load):
    lean, full = (load(LONG).solve("sddp", iterations=1500, selection=flag) for flag in (True, False))
    assert lean.objective == pytest.approx(full.objective, rel=1e-4)
    assert lean._policy.method.facts["cuts"] < 0.8 * full._policy.method.facts["cuts"]


def test_marginal_values_are_the_slopes_of_the_optimum(load):
    text = """
    param start = 30 hm^3
    horizon { stages = 3; step = 1 week }
    process inflow: Discrete { values = [0 m^3/s, 20 m^3/s] }
    var volume: hm^3 in [0, 100 hm^3] initial start
    var flow: m^3/s >= 0
    constraint water: volume == prev(volume) + (inflow - flow) * dt
    constraint demand: flow * 2 MW*s/m^3 >= 80 MW else pay (10 + 10 * t) * 1 USD/MWh * dt
    minimize cost
    """
    less, more = (load(text, start=f"{volume} hm^3").solve("tree").objective for volume in (30, 30.01))
    policy = load(text).solve("sddp")
    first = [policy.decide(1, observed={"inflow": flow}).marginal_values["volume"] for flow in (0, 20)]
    assert np.mean(first) == pytest.approx((less - more) / 0.01, rel=1e-6)
    values = policy.simulate(50).marginal_value("volume")
    assert values.attrs["unit"] == "USD/hm^3"
    assert values[2].max() == pytest.approx(40 * 2 * 1e6 / 3600)
