"""Quadratic and smooth models, from their text to their results."""

import importlib.util
import runpy
import sys
from math import log, sqrt

import numpy as np
import pandas as pd
import pytest
from ipopt_check import ipopt_optimum
from scipy.optimize import minimize
from smooth_problems import PROBLEMS

import stochc
from stochc.backends.ipm.barrier import RULES
from stochc.policies.base import Run
from stochc.policies.evaluation.simulator import simulate

needs_casadi = pytest.mark.skipif(not importlib.util.find_spec("casadi"), reason="needs the `nonlinear` extra")
RING = """
var x guess 2
var y guess 1
constraint ring: x^2 + y^2 == 2
cost lean: x + y
minimize cost
"""
HYDRO = """
horizon { stages = 2; discount = 0.9 }
process rain: Discrete { values = [1, 6]; probabilities = [0.25, 0.75] }
var level in [0, 20] initial 4
var flow in [0, 8]
var fuel >= 0
constraint water: level == prev(level) + rain - flow
constraint demand: fuel + flow * (1 + prev(level) / 20) >= 12
cost burn: (1 + rain / 10) * fuel^2
minimize cost
"""


@needs_casadi
@pytest.mark.parametrize("name", PROBLEMS)
def test_known_optima(load, name):
    text, optimum = PROBLEMS[name]
    assert load(text).solve().objective == pytest.approx(optimum, rel=1e-6, abs=0 if optimum else 1e-8)


@pytest.mark.parametrize(("rule", "in_thesis"), list(zip(RULES, (6, 8, 7, 9))))
def test_circle_under_each_rule(shared, cli, rule, in_thesis):
    path = shared / "models" / "circle.stoch"
    record = cli("run", path, "--barrier", rule, "--json").json
    assert (record["status"], record["backend"], record["barrier"]) == ("local", "ipm", rule)
    assert record["objective"] == pytest.approx(12 - 6 * sqrt(3), 1e-8)
    policy = stochc.load(path).solve(barrier=rule, tolerance=1e-5)
    assert policy.iterations <= in_thesis
    assert policy.simulate(1)["y"].iloc[0, 0] == pytest.approx(1 + sqrt(3), 1e-4)


@needs_casadi
def test_power_flow_examples(examples):
    folder = examples / "power_flow"
    assert stochc.load(folder / "three_bus.stoch").solve().objective == pytest.approx(30.3576, abs=5e-5)
    model = stochc.load(folder / "ac_opf.stoch")
    policy = model.solve()
    assert policy.objective == pytest.approx(ipopt_optimum(model)[0], 1e-7)
    # The flows again, from the voltages by complex arithmetic, on a line with a tap and a phase shift.
    results, line = policy.simulate(1), pd.read_csv(folder / "synthetic" / "lines.csv").iloc[-1]
    near, far = (
        results[f"voltage[{bus:.0f}]"].iloc[0, 0] * np.exp(1j * results[f"angle[{bus:.0f}]"].iloc[0, 0])
        for bus in (line["source"], line["target"])
    )
    near /= line["tap"] * np.exp(1j * line["shift"])
    sent = near * np.conj((near - far) / (line["r"] + 1j * line["x"]) + 0.5j * line["charging"] * near)
    assert [results[f"line[11].{part}_from"].iloc[0, 0] for part in "pq"] == pytest.approx([sent.real, sent.imag])


@needs_casadi
@pytest.mark.parametrize(
    ("case", "published"),
    [("3_lmbd", 5812.6), ("5_pjm", 17552), ("14_ieee", 2178.1), ("30_ieee", 8208.5), ("118_ieee", 97214)],
)
def test_pglib_cases(shared, examples, case, published):
    read_case = runpy.run_path(examples.parent / "benchmarks" / "matpower.py")["read_case"]
    tables = read_case(shared / "data" / "pglib-opf" / f"pglib_opf_case{case}.m")
    policy = stochc.load(examples / "power_flow" / "ac_opf.stoch", data=tables).solve()
    assert (policy.status, float(f"{policy.objective:.5g}")) == ("local", published)


def test_scenario_tree_against_the_same_tree_written_out(load):
    def burn(rain, flow, level):
        return (1 + rain / 10) * (12 - flow * (1 + level / 20)) ** 2

    def expected(flows):  # the last stage uses all the water that it can
        total = 0
        for (rain, chance), flow in zip(outcomes, flows):
            level = 4 + rain - flow
            later = sum(odds * burn(more, min(8, level + more), level) for more, odds in outcomes)
            total += chance * (burn(rain, flow, 4) + 0.9 * later)
        return total

    outcomes = [(1, 0.25), (6, 0.75)]
    best = minimize(expected, [2, 6], bounds=[(0, 5), (0, 8)], method="Nelder-Mead", tol=1e-10)
    policy = load(HYDRO).solve()
    assert policy.objective == pytest.approx(best.fun, 1e-7)
    results = policy.simulate(50)
    assert sorted(set(results["flow"][1].round(9))) == pytest.approx(best.x, abs=1e-4)
    assert results.breakdown["burn"].to_numpy() == pytest.approx(results.totals.to_numpy())


def test_off_the_tree_the_state_follows_the_plan(load):
    policy = load(HYDRO).solve()._policy.method
    paths = np.array([[[6.0], [6.0]], [[5.5], [6.5]]])
    found = {t.name: t.values for t in simulate(policy, paths, Run()).traces if t.kind == "decision"}
    assert found["level"][1, 0] == pytest.approx(found["level"][0, 0], abs=1e-5)
    assert found["flow"][1, 0] == pytest.approx(found["flow"][0, 0] - 0.5, abs=1e-5)
    assert found["fuel"][1, 0] == pytest.approx(12 - 1.2 * found["flow"][1, 0], abs=1e-5)


@needs_casadi
@pytest.mark.parametrize(
    ("text", "optimum"),
    [
        (  # k = 1 and e = 1/4 in each of two stages
            "horizon { stages = 2 }; process d: Discrete { values = [1, 3] }; var k once; var e decided 1 stage ahead\n"
            "cost a: k^2 + (k - d)^2 + d * e^2 - e; constraint c: k^2 <= 4; minimize cost",
            5.75,
        ),
        (
            "horizon { stages = 2; periods = 3 }; var x\n"
            "cost a per stage: (total(x) - 6)^2 + total(x^2); minimize cost",
            18,
        ),
        (
            "horizon { stages = 3 }; var x >= 0; cost a: x - prev(log(x)) when not first; cost b: x; minimize cost",
            2 + log(2),
        ),
        ("var x; constraint k: x^2 >= 4 else pay 0.25; cost c: (x - 1)^2; minimize cost", 2 / 3),
        ("var x >= 0; revenue r: 10 * sqrt(x); cost c: x; maximize profit", 25),
        (  # the worse outcome is matched at the midpoint
            "process d: Discrete { values = [0, 1, 4] }; var x once; cost c: (x - d)^2; minimize cost with risk worst",
            4,
        ),
    ],
)
def test_language_features_inside_operations(load, text, optimum):
    assert load(text).solve().objective == pytest.approx(optimum, 1e-7)


def test_prices_and_units_of_a_quadratic_dispatch_without_casadi(load, monkeypatch):
    monkeypatch.setitem(sys.modules, "casadi", None)
    monkeypatch.delitem(sys.modules, "stochc.backends.ipm.derivatives", raising=False)
    policy = load("""
        horizon { stages = 2; step = 30 min }
        var coal: MW >= 0 MW
        var gas: kW >= 0 kW
        constraint balance: coal + gas == [100 MW, 400 MW][t]
        cost fuel: (10 EUR/MWh * coal^2 / (100 MW) + 50 EUR/MWh * gas) * dt
        minimize cost
    """).solve()
    assert (policy.status, policy.objective) == ("optimal", pytest.approx((1000 + 6250 + 7500) / 2, 1e-8))
    assert policy.simulate(1).price("balance").iloc[0].tolist() == pytest.approx([20, 50], 1e-6)
    assert load(RING).solve().objective == pytest.approx(-2)
    with pytest.raises(stochc.StochcError, match=r'pip install ".\[nonlinear\]"'):
        load("var x; cost c: exp(x) - x; minimize cost").solve()


def test_price_of_a_nonlinear_constraint(load):
    assert load(RING).solve().simulate(1).price("ring").iloc[0, 0] == pytest.approx(-0.5)  # of -sqrt(2 b), at b = 2


@pytest.mark.parametrize(
    ("lines", "status"),
    [
        ("cost c: x^2 + y^2 - x * y", "optimal"),
        ("cost c: x^2 + y^2 - 2.001 * x * y", "local"),
        ("cost c: x * y", "local"),
        ("cost c: x; constraint k: x^2 + y * y <= 1", "optimal"),
        ("cost c: x; constraint k: x^2 + y^2 >= 1", "local"),
        ("cost c: x; constraint k: x^2 + y^2 == 1", "local"),
    ],
)
def test_optimal_only_where_convexity_is_proved(load, lines, status):
    assert load(f"var x in [-2, 3]; var y in [-2, 3]; {lines}; minimize cost").solve().status == status


def test_log(write, cli, tmp_path):
    path = write(RING + 'policy slow: Tree { barrier = "torres"; log = true }')
    record = cli("run", path, "--json", "--out", tmp_path / "out").json
    first, last = record["log"][0], record["log"][-1]
    assert (first["iteration"], first["objective"], first["primal_error"]) == (0, 3, 3)
    assert (last["iteration"], last["objective"]) == (record["iterations"], pytest.approx(-2))
    assert len(pd.read_csv(tmp_path / "out" / "convergence.csv")) == len(record["log"])
    assert "primal_step" in cli("run", path).out
    assert stochc.load_policy(tmp_path / "out").objective == pytest.approx(-2)


@pytest.mark.parametrize(
    "flags", ["--policy sddp", "--policy dla", "--policy static", "--policy foresight", "--backend highs"]
)
def test_linear_methods_refuse_with_the_position(write, cli, flags):
    run = cli("run", write(HYDRO), *flags.split())
    assert run.status == 2 and "a product of decisions is not linear" in run.err and "model.stoch:8:" in run.err


@needs_casadi
@pytest.mark.parametrize(
    ("lines", "status", "words"),
    [
        ("var x; constraint k: x^2 == -1", 3, "locally infeasible: `k` is missed by 1"),
        ("var x >= 2; constraint k: x^2 <= 1", 3, "is infeasible: `k` is missed by 3"),
        ("var x <= 1; constraint k: x >= 3; cost c: x^2", 3, "is infeasible: `k` is missed by 2"),
        ("var x; var y; cost c: x^2 - y", 3, "is unbounded"),
        ("var x >= 1; cost c: -log(x)", 3, "`x` runs away"),
        ("var x in [-2, -1]; cost c: log(x)", 2, "`log(x)` has no value"),
        ("var x; cost c: floor(x)", 2, "neither linear nor smooth"),
        ("var x integer; cost c: x^2", 2, "integer variables"),
        ("var x; cost c: sin(max(x, 0))", 2, "`max` is not convex"),
        ("var x; cost c: (max(x, 0) - 1)^2", 2, "`max` is not convex"),
        ("var x; cost c: exp(x) - 3 * x; policy p: Tree { time_limit = 0 }", 4, "time limit"),
        ('var x; cost c: x^2; policy p: Tree { barrier = "fast" }', 2, "mehrotra"),
    ],
)
def test_faults(write, cli, lines, status, words):
    run = cli("run", write(lines + "; minimize cost"))
    assert (run.status, words in run.err) == (status, True), run.err


def test_solver_settings_choose_ipm_or_are_refused(load):
    model = load("var x >= 1; var y >= 0; constraint k: x + y >= 3; cost c: 2 * x + y; minimize cost")
    assert model.solve(barrier="standard").backend == "ipm"
    with pytest.raises(stochc.StochcError, match="`highs` backend has no `barrier`"):
        model.solve(backend="highs", barrier="standard")
