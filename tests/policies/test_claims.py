"""Small models on which it is easy to claim too much, each with its value from a hand calculation or the full tree."""

from itertools import product

import numpy as np
import pytest

import stochc
from stochc.backends.base import OPTIMAL, Backend, Solution
from stochc.backends.highs import Highs
from stochc.policies.base import Run
from stochc.policies.sddp.gap import exact_value, sampled_gaps

PENALISED = """
param big = 1e8
horizon { stages = 3 }
process rain: Discrete { values = [0, 50, 100] }
var stored in [0, 200] initial 200
var hydro >= 0; var spill >= 0; var gas >= 0
constraint water: stored == prev(stored) - hydro - spill + rain else pay big
constraint load: hydro + gas == 150 else pay big
cost fuel: (20 + t) * gas
minimize cost
"""
LIMITED = """
param big = 1e9
horizon { stages = 4 }
process load: Discrete { values = [0.1, 0.2, 0.3] }
var level in [0, 0.2] initial 0
var charge in [0, big]; var discharge in [0, big]; var bought in [0, big]; var sold in [0, big]
constraint store: level == prev(level) + 0.9 * charge - discharge
constraint balance: bought - sold + discharge - charge == load
cost bill: [20, 50, 30, 90][t] * bought - 10 * sold
minimize cost
"""
TIED = """
horizon { stages = 3 }
process rain: Discrete { values = [0, 4] }
var level in [0, 10] initial 4
var hydro >= 0; var spill >= 0; var gas in [0, 2]
constraint water: level == prev(level) + rain - hydro - spill
constraint load: hydro + gas >= 4 else pay 100
cost fuel: [10, 10, 20][t] * gas
minimize cost
"""
OUTAGE = """
param q = 1e-4; param voll = 1e6; param stay = 0.9; param length = 24
horizon { stages = length }
process outage: Markov { values = [0, 1]; initial = [1, 0]; transition = [[1 - q, q], [1 - stay, stay]] }
process inflow: Discrete { values = [5, 15, 25] }
var level[r in 1..2] in [0, 100] initial 50 * r
var hydro[r in 1..2] >= 0
var gas[r in 1..2] in [0, 30 * (1 - outage)]
constraint water[r in 1..2]: level[r] <= prev(level[r]) + inflow - hydro[r]
constraint load[r in 1..2]: hydro[r] + gas[r] >= 30 else pay voll
cost fuel: (50 + 10 * (t % 3)) * sum(gas)
minimize cost
"""
BRIDGES = [pytest.param(name, marks=pytest.mark.slow) for name in ("pyomo", "cvxpy", "cvxpy:clarabel")]
BACKENDS = ["dense", "highs", "ipm", *BRIDGES]


def needs(backend):
    if backend.startswith(("pyomo", "cvxpy")):
        pytest.importorskip(backend.partition(":")[0])
    return backend


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("method", ["tree", "sddp"])
@pytest.mark.parametrize(("text", "optimum"), [(PENALISED, 61300 / 27), (LIMITED, 73 / 3)], ids=["penalty", "limits"])
def test_big_numbers_that_never_bind(load, text, optimum, method, backend):
    for big in (1e6, 1e9, 1e12):
        policy = load(text, big=big).solve(method, backend=needs(backend))
        assert (policy.status, policy.objective) == ("optimal", pytest.approx(optimum, rel=1e-6))


@pytest.mark.parametrize("backend", ["auto", "highs", "sparse", "ipm"])
@pytest.mark.parametrize("method", ["dla", "static", "foresight"])
@pytest.mark.parametrize("text", [PENALISED, LIMITED], ids=["penalty", "limits"])
def test_big_numbers_leave_plans_alone(load, text, method, backend):
    small, large = (load(text, big=big).solve(method, backend=backend).simulate(10).totals for big in (1e4, 1e12))
    np.testing.assert_allclose(large, small, rtol=1e-6, atol=1e-5)


@pytest.mark.parametrize("settings", [{"policy": "tree"}, {"policy": "sddp"}, {"policy": "sddp", "iterations": 40}])
def test_a_big_penalty_that_is_paid_counts_in_full(load, settings):
    text = PENALISED.replace("gas >= 0", "gas in [0, 75]").replace(
        "[0, 50, 100]", "[0, 100]; probabilities = [0.4, 0.6]"
    )
    policy = load(text, big=1e12).solve(**settings)  # three dry stages leave 25 short
    assert (policy.status, policy.objective) == ("optimal", pytest.approx(25e12 * 0.4**3, rel=1e-6))


def test_a_far_limit_that_binds_is_kept(load):
    model = load("var x in [0, 1e11]; var y in [0.1, 1]\nconstraint c: y <= x\ncost k: y - x\nminimize cost")
    assert [model.solve(each).objective for each in ("tree", "sddp")] == pytest.approx([0.1 - 1e11] * 2, rel=1e-12)


@pytest.mark.parametrize("method", ["tree", "sddp"])
@pytest.mark.parametrize("upper", ["100", "inf"])
@pytest.mark.parametrize("big", ["1e7", "1e10", "1e20"])
def test_a_big_m_is_solved_or_named(load, method, upper, big):
    model = load(f"""
    horizon {{ stages = 2 }}
    process demand: Discrete {{ values = [3, 5] }}
    var made in [0, {upper}]; var on binary
    constraint link: made <= {big} * on
    constraint need: made >= demand
    cost all: made + 7 * on
    minimize cost""")
    try:
        assert model.solve(method).objective == pytest.approx(22)
    except stochc.SolverError as error:
        assert upper == "inf" and "`link` multiplies `on` by 1e+" in error.message


@pytest.mark.parametrize("method", ["tree", "sddp", "dla"])
def test_a_model_that_highs_rejects_is_refused_with_its_numbers(cli, write, method):
    path = write("""
    var x in [0, 10]; var y in [0, 10]
    constraint a: 1e40 * x + y >= 1
    constraint b: x + 1e40 * y >= 1
    constraint c: x + y >= 3
    cost k: x + 2 * y
    minimize cost""")
    run = cli("run", path, "--policy", method, "--backend", "highs", "--json")
    assert (run.status, run.json["status"]) == (4, "failed") and "by 1e+40" in run.json["error"]["message"]


@pytest.mark.parametrize(("error", "status"), [(1e-5, "inaccurate"), (0.1, None)])
def test_a_backends_word_is_not_taken(load, monkeypatch, error, status):
    class Sloppy(Backend):
        name = "sloppy"

        def solve(self, program):
            found = Highs().solve(program)
            return found if found.x is None else Solution(OPTIMAL, found.value, found.x * (1 - error), found.duals)

    monkeypatch.setattr("stochc.core.model.find_backend", lambda _: Sloppy())
    if status:
        assert load(PENALISED.replace(" else pay big", "")).solve("tree").status == status
    else:
        with pytest.raises(stochc.SolverError):
            load(PENALISED.replace(" else pay big", "")).solve("tree")


@pytest.mark.slow
def test_brazils_plants_are_never_infeasible(shared):
    policy = stochc.load(shared / "models/plants.stoch", {"since": 2019}).solve("sddp", iterations=12)
    assert policy.status == "iteration_limit" and policy.objective > 0


def cost_by_deciding(policy):
    total = 0.0
    for path in product([0, 4], repeat=3):
        state = None
        for stage, (rain, price) in enumerate(zip(path, [10, 10, 20]), 1):
            decision = policy.decide(stage, state, {"rain": rain})
            total += price * decision["gas"] + 100 * max(4 - decision["hydro"] - decision["gas"], 0)
            state = decision.state
    return total / 8


@pytest.mark.parametrize("backend", BACKENDS)
def test_a_tied_optimum_earns_its_bound(load, tmp_path, backend):
    policy = load(TIED).solve("sddp", backend=needs(backend))
    policy.save(tmp_path / "saved")
    assert (policy.status, policy.objective) == ("optimal", pytest.approx(60))
    assert [cost_by_deciding(each) for each in (policy, stochc.load_policy(tmp_path / "saved"))] == pytest.approx(
        [60, 60]
    )


def test_a_policy_saved_without_its_audited_states_finds_them_again(load, tmp_path):
    policy = load(TIED).solve("sddp", backend="dense")
    policy._policy.method.audited = []
    policy.save(tmp_path / "saved")
    assert cost_by_deciding(stochc.load_policy(tmp_path / "saved")) == pytest.approx(60)


@pytest.mark.parametrize(
    ("params", "optimum"), [({}, 178748.71), ({"q": 1e-3, "voll": 1e4, "stay": 0.8}, 38082.22)]
)  # by dynamic programming on integer levels
def test_converged_is_true_under_a_rare_outage(load, params, optimum):
    policy = load(OUTAGE, **params).solve("sddp", seed=2)
    assert policy.status == "converged" and "within 0.1 %" in policy.reason
    assert optimum / 1.001 <= policy.objective <= optimum + 0.01


def test_the_sampled_gap_is_unbiased(load):
    untied = OUTAGE + "cost holding: sum(sqrt(t + r / 3) * level[r] + (7 + sqrt(t * r)) * hydro[r] for r in 1..2)"
    inner = load(untied, length=6, q=0.01, voll=1e4).solve("sddp", iterations=3, backend="dense")._policy.method
    exact = exact_value(inner.graph, np.inf).value - inner.bound
    gaps = sampled_gaps(inner.graph, 20_000, Run().rng())[0]
    assert exact > 0 and gaps.mean() == pytest.approx(exact, abs=4 * gaps.std() / len(gaps) ** 0.5)
    assert gaps.std() / len(gaps) ** 0.5 < 0.02 * exact


@pytest.mark.parametrize(
    ("limit", "blamed"),
    [("\nconstraint cap: burnt <= 200 MWh when last", "cap"), (" <= (if last then 200 MWh else inf)", "burnt")],
)
def test_a_mean_that_rests_on_a_broken_limit_is_no_result(cli, write, limit, blamed):
    path = write(f"""
    use power
    horizon {{ stages = 8; step = 1 h }}
    asset bus: Bus {{ load = 80 MW; shortage_cost = 1000 EUR/MWh }}
    asset coal: Thermal {{ at = bus; capacity = 100 MW; cost = 10 EUR/MWh }}
    asset gas: Thermal {{ at = bus; capacity = 100 MW; cost = (50 + 10 * t) * 1 EUR/MWh }}
    var burnt: MWh >= 0 initial 0{limit}
    constraint count: burnt == prev(burnt) + coal.output * dt
    policy roll: DLA {{ window = 2 h }}
    minimize cost""")
    record = cli("run", path, "--json").json
    assert (record["status"], record["simulated"]["valid"]) == ("constraints_broken", False)
    assert f"`{blamed}` by 280.00 MWh" in record["reason"]
    assert "is no result" in cli("run", path).out.partition("\n")[0]


def test_the_summary_says_why_simulations_miss_the_bound(cli, write):
    text = """
    horizon { stages = 3 }
    process demand: VAR { mean = 0; coefficients = 0.1; sigma = 1; outcomes = 2; noise = "additive"; @ }
    var peak >= 0
    constraint load: peak >= demand - 1.3
    cost all: 100 * peak
    minimize cost"""
    off, on = (cli("run", write(text.replace("@", how)), "--policy", "sddp") for how in ("", 'simulate = "lattice"'))
    assert "note: the optimum holds for the lattice" in off.out and "note" not in on.out


@pytest.mark.parametrize(
    "shape", ["", "; blocks = [168 h]", "; blocks = [68 h, 100 h]", "; days = [{repeat = 7, periods = [24 h]}]"]
)
@pytest.mark.parametrize("method", ["tree", "sddp"])
def test_a_var_remembers_across_stages_of_any_shape(load, shape, method):
    model = load(f"""
    horizon {{ stages = 3; step = 1 week{shape} }}
    process inflow: VAR {{ mean = 100; coefficients = 0.8; sigma = 5; initial = 20; outcomes = 2; noise = "additive" }}
    var gas >= 0
    constraint load: gas + inflow >= 150
    cost fuel: gas * dt / (1 week)
    minimize cost""")
    assert model.solve(method).objective == pytest.approx(450 - 36 - 48.8 - 59.04)


def test_a_conflict_shows_the_values_that_a_process_with_memory_takes(load):
    model = load("""
    horizon { stages = 3 }
    process rain: VAR { mean = 1; coefficients = 0.5; sigma = 2; initial = 1; outcomes = 2; noise = "additive" }
    var stored >= 0 initial 5
    constraint water: stored <= prev(stored) + rain
    cost none: stored
    minimize cost""")
    with pytest.raises(
        stochc.InfeasibleError, match="rain = -1 in stage 1; rain = -2 in stage 2; rain = -2.5 in stage 3"
    ):
        model.solve("sddp")
