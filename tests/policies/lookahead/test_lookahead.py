"""The lookahead policy, against closed forms, other policies, and the paper's real-time rules written out."""

import itertools

import numpy as np
import pandas as pd
import pytest

import stochc
from stochc.compiler.chain import Chain
from stochc.compiler.window import Window
from stochc.policies.base import Run
from stochc.policies.evaluation.simulator import simulate

SYSTEM = """
use dispatch
param notice = 1 h
param spread = 30 MW
horizon { stages = 12; step = 30 min }
process gust: Discrete { values = [-1, -0.4, 0, 0.4, 1] }
asset grid: Bus { load = 100 MW + 30 MW * sin(t / 2); shortage_cost = 1000 EUR/MWh; surplus_cost = 1 EUR/MWh }
asset wind: Renewable { at = grid; available = 40 MW + spread * gust }
asset hydro: Generator { at = grid; capacity = 40 MW; minimum = 5 MW; ramp = 30 MW/h; initial = 20 MW
  cost = 10 EUR/MWh }
asset gas: Generator { at = grid; capacity = 90 MW; notice = notice; ramp = 60 MW/h
  cost = 40 EUR/MWh; slope = 1 EUR/MWh/MW }
asset store: Battery { at = grid; power = 15 MW; energy = 20 MWh; initial = 10 MWh; charge_efficiency = 0.8 }
minimize cost
"""

SELLER = """
horizon { stages = 6; step = 1 h }
var sold: MW in [0, 10 MW]
revenue sales: (10 - t) * 1 EUR/MWh * sold * dt
maximize profit
"""

RESERVOIR = """
horizon { stages = 4; discount = 0.9 }
process inflow: %s
var volume in [0, 100] initial 50
var release in [0, 60]
var spill >= 0
constraint water: volume == prev(volume) + inflow - release - spill
cost fuel: (1 + t) * max(60 - release, 2 * (60 - release) - 20)
policy trained: SDDP { iterations = 60 }
minimize cost
"""
INDEPENDENT = "Discrete { values = [0, 30, 60] }"
CHAINED = "Markov { values = [0, 50]; initial = [0.5, 0.5]; transition = [[0.8, 0.2], [0.3, 0.7]] }"


def run(model, policy=None, count=1, **settings):
    return model.solve(policy, **settings).simulate(count)


def table(results, name):
    return results[name].to_numpy()


@pytest.mark.parametrize(("every", "notice"), [(1, "0"), (3, "0"), (2, "1 h")])
def test_equals_foresight_with_perfect_forecasts_and_a_full_window(load, every, notice):
    model = load(SYSTEM, spread="0 MW", notice=notice)
    assert run(model, "dla", every=every).mean == pytest.approx(run(model, "foresight").mean, rel=1e-8)


def test_a_window_of_a_shared_chain_has_the_stages_own_costs(load):
    problem = load(RESERVOIR % CHAINED + "cost tax: 0.01 * inflow * prev(volume) + inflow")._loaded.problem
    paths, rng = problem.process.sample(3, np.random.default_rng(0)), np.random.default_rng(1)
    window = Window(problem, 2, 4, Chain(problem, 0, 4))
    x = rng.random((3, window.stage.program.columns))
    parts = [problem.stages[t].costs(x[:, window.columns_of(t)], problem.data(t, paths)) for t in (2, 3, 4)]
    assert window.stage.costs(x, window.data(paths)) == pytest.approx(parts[0] + 0.9 * parts[1] + 0.81 * parts[2])


def test_early_decisions_do_not_depend_on_what_comes_later(load):
    policy = load(SYSTEM + "policy p: DLA { window = 3 h; every = 1 h; cover = [hydro, store] }").solve()._policy.method
    paths = policy.problem.process.sample(1, np.random.default_rng(0)).repeat(2, axis=0)
    paths[0, 5:], paths[1, 5:] = -1, 1
    gas = next(t.values for t in simulate(policy, paths, Run()).traces if t.name == "gas.output")
    assert gas[0, :8] == pytest.approx(gas[1, :8])  # the plan of stage 5 commits periods 7 and 8
    assert gas[0, 8:].sum() > gas[1, 8:].sum() + 1


@pytest.mark.parametrize(
    ("block", "sold"),
    [
        ("every = 3 h; constraint c: sold <= 4 MW when 1 h <= lead < 2 h", [10, 4, 10, 10, 4, 10]),
        ("every = 3; constraint c: sold <= 2 MW + lead * 1 MW/h", [2, 3, 4, 2, 3, 4]),
        ("window = 3; every = 3; constraint c: window_total(sold * dt) <= 5 MW * window_total(dt)", [10, 5, 0] * 2),
        ("window = 2; every = 2; constraint c: sold == 1 MW when window_end", [10, 1] * 3),
        ("cost c: 6.5 EUR/MWh * sold * dt", [10, 10, 10, 0, 0, 0]),
        ("constraint c: sold <= 3 MW else pay 7.5 EUR/MW", [10, 10, 3, 3, 3, 3]),
        ("every = 6; cost c: 6.5 EUR/MW * abs(sold - 6 MW)", [10, 10, 10, 6, 6, 6]),
        ("constraint c[k in 1..2]: sold <= k * 3 MW when t >= 5 - k", [10, 10, 6, 3, 3, 3]),
        ("tune most = 4 MW in [0, 8 MW]; constraint c: sold <= most", [4] * 6),
    ],
)
def test_lookahead_constraints_and_costs_shape_the_plan_and_are_not_charged(load, block, sold):
    model = load(SELLER + f"policy p: DLA {{ {block} }}")
    results = run(model)
    assert table(results, "sold")[0] == pytest.approx(sold, abs=1e-6)
    assert results.mean == pytest.approx(np.arange(9, 3, -1) @ sold)
    assert run(model, "tree").mean == pytest.approx(390)


def test_a_lookahead_constraint_reads_the_forecast_and_what_is_seen(load):
    text = "process cap: Discrete { values = [2 MW, 6 MW] }\npolicy p: DLA { every = 2; constraint c: sold <= cap\n"
    results = run(load(SELLER + text + "cover = [sold]; rest = [unused] }\nvar unused: MW >= 0"), count=8)
    assert table(results, "sold")[:, ::2] == pytest.approx(table(results, "cap")[:, ::2])
    assert table(results, "sold")[:, 1::2] == pytest.approx(4)


def test_a_lookahead_constraint_on_an_early_decision_that_is_never_state(load):
    text = "horizon { stages = 2 }\nvar spare >= 0 decided at start\ncost paid: spare\nminimize cost\n"
    assert run(load(text + "policy p: DLA { constraint more: spare >= 3; cost c: spare }")).mean == pytest.approx(6)


def test_a_lookahead_constraint_gives_way_to_the_model(load):
    policy = load(SELLER + "policy p: DLA { constraint c: sold >= 12 MW }").solve()
    results = policy.simulate(1)
    assert results.mean == pytest.approx(390) and results.violations.empty
    assert policy._policy.method.facts["lookahead_misses"] == 6


def rule_run(load, rule):
    """Results, and what is left for hydro and the store to serve."""
    results = run(load(SYSTEM + f"policy p: DLA {{ window = 3 h; every = 1 h; {rule} }}"), count=12)
    assert results.violations.empty
    available = table(results, "wind.output") + table(results, "wind.curtailed")
    return results, table(results, "grid.demand") - available - table(results, "gas.output")


def before(results, name, initial):
    return np.insert(table(results, name)[:, :-1], 0, initial, axis=1)


def hydro_limits(results):
    earlier = before(results, "hydro.output", 20)
    return np.maximum(5, earlier - 15), np.minimum(40, earlier + 15)


def store_limits(results):
    level = before(results, "store.level", 10)
    return -np.minimum(15, (20 - level) / 0.4), np.minimum(15, level / 0.5)


def test_policy_1_moves_only_hydro(load):
    """Equation (42)."""
    results, wanted = rule_run(load, "cover = [hydro]; notice = 1 h")
    store = table(results, "store.discharge") - table(results, "store.charge")
    assert np.ptp(store[:, :2], axis=0) == pytest.approx(0, abs=1e-6)  # fixed before anything was seen
    hydro = np.clip(wanted - store, *hydro_limits(results))
    assert table(results, "hydro.output") == pytest.approx(hydro, abs=1e-5)
    assert table(results, "grid.shortage") == pytest.approx(np.maximum(wanted - store - hydro, 0), abs=1e-5)
    assert table(results, "grid.shortage").max() > 1


def test_policy_2_moves_only_the_store(load):
    """Equation (44)."""
    results, wanted = rule_run(load, "cover = [store]; notice = 1 h")
    hydro = table(results, "hydro.output")
    assert np.ptp(hydro[:, :2], axis=0) == pytest.approx(0, abs=1e-6)
    store = np.clip(wanted - hydro, *store_limits(results))
    assert table(results, "store.discharge") == pytest.approx(np.maximum(store, 0), abs=1e-5)
    assert table(results, "store.charge") == pytest.approx(np.maximum(-store, 0), abs=1e-5)
    assert table(results, "wind.curtailed").max() > 1


def test_policy_3_takes_hydro_first_and_stores_a_surplus(load):
    """Equation (45), with a plan that is pinned so that it is known here."""
    pinned = """constraint a: hydro.output == 20 MW when lead > 0
        constraint b: store.charge + store.discharge == 0 when lead > 0"""
    results, wanted = rule_run(load, f"cover = [hydro, store]; absorb = [store]; {pinned}")
    (low, high), (emptiest, fullest) = hydro_limits(results), store_limits(results)
    hydro = np.clip(np.maximum(wanted, 20), low, high)
    store = np.clip(wanted - hydro, emptiest, fullest)
    assert table(results, "hydro.output")[:, 1::2] == pytest.approx(hydro[:, 1::2], abs=1e-5)
    net = table(results, "store.discharge") - table(results, "store.charge")
    assert net[:, 1::2] == pytest.approx(store[:, 1::2], abs=1e-5)
    assert net[:, 1::2].min() < -1 and net[:, 1::2].max() > 1


def test_a_rule_on_plain_variables(load):
    results = run(
        load("""
        horizon { stages = 2 }
        process demand: Discrete { values = [0, 3, 7, 10] }
        var a in [0, 2]; var b in [0, 3]; var c in [0, 9]; var unserved >= 0; var spilt >= 0
        constraint balance: a + b + c + unserved - spilt == demand
        cost fuel: 3 * a + 2 * b + c + 100 * unserved
        policy p: DLA { every = 2; cover = [a, b]; rest = [unserved, spilt]; constraint some: c <= 4 }
        minimize cost"""),
        count=30,
    )
    found = {
        row[0]: row[1:] for row in zip(*(results[name][2].round(6) for name in ("demand", "a", "b", "c", "unserved")))
    }
    assert found == {0: (0, 0, 4, 0), 3: (0, 0, 4, 0), 7: (2, 1, 4, 0), 10: (2, 3, 4, 1)}


def test_scenarios_find_the_newsvendor_quantile(load):
    model = load("""
        horizon { stages = 3 }
        process demand: Discrete { values = [10, 20, 30, 40] }
        var made >= 0 decided 1 stage ahead
        cost making: made
        cost missing: 2.7 * max(demand - made, 0)
        minimize cost""")
    assert table(run(model, "dla", 3), "made") == pytest.approx(25)
    assert table(run(model, "dla", 3, scenarios=150, window=2), "made") == pytest.approx(30)


def expected_cost(policy):
    """Exactly, over every path of the lattice."""
    problem, paths, chances = policy._policy.method.problem, [], []
    for outcomes in itertools.product(*(range(len(step.values)) for step in problem.steps[1:])):
        steps = list(zip(problem.steps[1:], outcomes))
        nodes = [0, *(step.node_of[k] for step, k in steps)]
        paths.append([step.values[k] for step, k in steps])
        chances.append(np.prod([step.probabilities[node, k] for (step, k), node in zip(steps, nodes)]))
    return simulate(policy._policy.method, np.array(paths), Run()).totals @ chances


@pytest.mark.parametrize("process", [INDEPENDENT, CHAINED])
def test_one_stage_with_an_end_value_is_optimal(load, process):
    model = load(RESERVOIR % process + 'policy short: DLA { window = 1; end_value = "trained" }')
    optimum = model.solve("tree").objective
    assert expected_cost(model.solve("short")) == pytest.approx(optimum, rel=1e-6)
    assert expected_cost(load(RESERVOIR % process).solve("dla", window=1)) > 1.02 * optimum


def test_the_end_value_averages_the_nodes_that_can_be_reached(load):
    policy = load(RESERVOIR % CHAINED).solve("dla", window=2, end_value="trained")._policy.method
    future, cuts = policy.schedule.layout.trained.graph.value_functions[2], policy.schedule.cuts(1)

    def height(rows):
        return np.maximum((rows[:, 0] + future.visited @ rows[:, 2:].T).max(axis=1), cuts.floor)

    assert height(cuts.of(0)) == pytest.approx(0.8 * height(future.cuts.of(0)) + 0.2 * height(future.cuts.of(1)))


def test_a_tree_with_an_end_value_is_near_the_optimum(load):
    model = load(RESERVOIR % CHAINED)
    policy = model.solve("dla", window=2, scenarios=40, end_value="trained")
    assert expected_cost(policy) == pytest.approx(model.solve("tree").objective, rel=0.01)


def test_a_saved_policy_keeps_its_block_and_tuned_values(write, tmp_path):
    block = """policy p: DLA { window = 2 h; every = 1 h; scenarios = 2; cover = [hydro, store]
        tune held = 0 in [0, 1]; constraint c: store.level >= held * store.energy when lead >= 1 h }"""
    path = write(SYSTEM + block)
    policy = stochc.load(path, {"p.held": 0.9}).solve(seed=3)
    policy.save(tmp_path / "saved")
    expected = policy.simulate(3).totals.to_numpy()
    assert stochc.load(path).solve(seed=3).simulate(3).mean != pytest.approx(expected.mean())
    path.unlink()
    assert stochc.load_policy(tmp_path / "saved").simulate(3).totals.to_numpy() == pytest.approx(expected)


FITTED = """
use dispatch
horizon { stages = 4; step = 2 h; periods = 2 }
data past = read("past.csv", time = "time", stamps = "start")
process breeze: %s
asset grid: Bus { load = 100 MW; shortage_cost = 900 EUR/MWh; surplus_cost = 0 }
grid.power += breeze
asset gas: Generator { at = grid; capacity = 99 MW; notice = 2 h; cost = 50 EUR/MWh }
asset store: Battery { at = grid; power = 30 MW; energy = 60 MWh; initial = 30 MWh }
policy p: DLA {
  window = 4 h; cover = [store]
  constraint spare: gas.output + breeze >= 130 MW when lead >= 2 h
}
minimize cost
"""


@pytest.mark.parametrize("kind", ["Markov { states = 2;", "ARIMA { order = [1, 0, 0];"])
def test_a_backtest_runs_the_block_on_fitted_processes(load, write, kind):
    wind = 55 + 8 * np.sin(np.arange(240) / 3) + np.random.default_rng(0).normal(0, 1, 240)
    write(
        pd.DataFrame({"time": pd.date_range("2024", periods=240, freq="h"), "mw": wind}).to_csv(index=False), "past.csv"
    )
    tested = load(FITTED % f"{kind} history = past.mw as MW }}").backtest(["p"], folds=2).policies
    assert tested["p"].violations.empty and (tested["p"].totals > tested["foresight"].totals).all()
    assert (tested["p"]["gas.output"] + tested["p"]["breeze"]).loc[:, 3:].mean().mean() == pytest.approx(130, abs=3)


def test_decides_between_plans_by_planning_afresh(load):
    policy = load(SELLER + "policy p: DLA { every = 3; constraint c: sold <= 2 MW + lead * 1 MW/h }").solve()
    assert policy.decide(2)["sold"] == pytest.approx(2)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("policy p: DLA { constraint c: hydro.outpt <= 1 MW }", "has no `outpt`"),
        ("policy p: DLA { constraint c: hydro.output <= 1 MW when lead < 2 }", "cannot compare"),
        ("constraint c: hydro.output <= 1 MW when lead < 2 h", "inside a DLA policy's block"),
        ("policy p: SDDP { constraint c: hydro.output <= 9 MW }", "takes settings only"),
        ("policy p: DLA { tune a = 2 in [0, 1] }", "`a` cannot be 2"),
        ("policy p: DLA { tune a = 0 in [1, 0] }", "cannot range"),
        ("policy p: DLA { tune a = 0 in [0, 1] step 0 }", "steps of 0"),
        ("policy p: DLA { tune a in [0, 1] }", "tune name = 0.5"),
        ("policy p: DLA { tune a = 0 in [0, 1]; tune a = 0 in [0, 1] }", "declared twice"),
        ("policy p: DLA { window = 1 h; every = 2 h }", "ends before the next plan"),
        ("policy p: DLA { cover = [gas] }", "cannot move in real time"),
        ("policy p: DLA { cover = [grid] }", "cannot cover"),
        ('policy p: DLA { cover = ["hydro"] }', "list assets"),
        ("policy p: DLA { notice = 1 h }", "needs a real-time rule"),
        ('policy p: DLA { end_value = "p" }', "no SDDP policy"),
        ("policy p: DLA { constraint c: store.level >= prev(store.level, 3) }", "does not carry"),
    ],
)
def test_faults_are_explained(load, text, message):
    with pytest.raises(stochc.StochcError) as caught:
        run(load(SYSTEM + text))
    assert message in str(caught.value)
