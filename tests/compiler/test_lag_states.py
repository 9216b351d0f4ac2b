"""Lag states against a tree that is written out here, from the recursion alone."""

import itertools

import numpy as np
import pytest
from scipy.optimize import linprog

import stochc

RESERVOIR = """
horizon {{ stages = {stages}; periods = {periods} }}
process inflow: {process}
var level in [0, 60] initial 20
var release in [0, 45]
var spill >= 0
var fuel >= 0
constraint water: level == prev(level) + inflow - release - spill
constraint demand: release + fuel == 45
cost fuel_cost: (10 + 3 * t) * fuel
minimize cost
"""


def reservoir(process, stages=4, periods=1):
    return RESERVOIR.format(process=process, stages=stages, periods=periods)


def written_out(inflow_after, shocks, periods=1):
    """The optimum over `shocks[stage][outcome][period]`, where `inflow_after(shocks so far)` is the last inflow."""
    columns, cost, rows = {}, [], []
    for t in range(1, len(shocks) + 1):
        for node in itertools.product(*(range(len(own)) for own in shocks[:t])):
            so_far = [e for own, k in zip(shocks, node) for e in own[k]]
            for j in range(periods):
                level = columns[node, j] = len(cost)
                chance = 1 / np.prod([len(own) for own in shocks[:t]])
                cost += [0, 0, 0, (10 + 3 * t) * chance]
                before = columns.get((node, j - 1) if j else (node[:-1], periods - 1))
                water = {level: 1, level + 1: 1, level + 2: 1} | ({} if before is None else {before: -1})
                rows.append((water, inflow_after(so_far[: len(so_far) - periods + j + 1]) + 20 * (before is None)))
                rows.append(({level + 1: 1, level + 3: 1}, 45))
    matrix = np.zeros((len(rows), len(cost)))
    for number, (entries, _) in enumerate(rows):
        matrix[number, list(entries)] = list(entries.values())
    bounds = [(0, 60), (0, 45), (0, None), (0, None)] * (len(cost) // 4)
    return linprog(cost, A_eq=matrix, b_eq=[side for _, side in rows], bounds=bounds).fun


def arma(ar, before, ma=()):
    def inflow_after(shocks):
        x, e = [value - 35 for value in before], [0.0] * len(ma)
        for shock in shocks:
            x.append(np.dot(ar, x[::-1][: len(ar)]) + np.dot(ma, e[::-1][: len(ma)]) + shock)
            e.append(shock)
        return 35 + x[-1]

    return inflow_after


def own_shocks(model, periods):
    return [step.values[:, periods:].tolist() for step in model._loaded.problem.process.lattice]


def test_an_autoregressive_inflow_has_its_trees_optimum(load):
    model = load(reservoir("VAR { mean = 35; coefficients = 0.6; sigma = 8; initial = 25; outcomes = 2 }", 5))
    expected = written_out(arma([0.6], [25]), [[[-8], [8]]] * 5)
    assert model.solve("sddp").objective == pytest.approx(expected, rel=1e-7)
    assert model.solve("tree").objective == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize("periods", [1, 2, 4])
@pytest.mark.parametrize(
    ("process", "recursion"),
    [
        ("VAR { coefficients = [0.5, -0.2, 0.3]", arma([0.5, -0.2, 0.3], [45, 20, 30])),
        ("ARIMA { ar = [0.6]; ma = [0.4, 0.2]", arma([0.6], [30], [0.4, 0.2])),
    ],
)
def test_long_memories_across_periods(load, process, recursion, periods):
    start = "[45, 20, 30]" if "VAR" in process else "30"
    model = load(reservoir(f"{process}; mean = 35; sigma = 4; initial = {start}; outcomes = 3 }}", 3, periods))
    expected = written_out(recursion, own_shocks(model, periods), periods)
    assert model.solve("sddp").objective == pytest.approx(expected, rel=1e-6)


def test_multiplicative_noise_has_its_trees_optimum(load):
    process = 'VAR { mean = 35; coefficients = 0.6; sigma = 15; initial = 10; outcomes = 3; noise = "multiplicative" }'
    model = load(reservoir(process))

    def inflow_after(shocks):
        value = 10
        for shock in shocks:
            value = (14 + 0.6 * value) * (1 + shock)
        return value

    assert model.solve("sddp").objective == pytest.approx(written_out(inflow_after, own_shocks(model, 1)), rel=1e-6)


@pytest.mark.parametrize("policy", ["sddp", "dla", "tree", "static", "foresight"])
@pytest.mark.parametrize(
    "process",
    ["VAR { coefficients = [0.5, 0.2]", 'VAR { coefficients = 0.5; noise = "multiplicative"', "ARIMA { ma = 0.5"],
)
@pytest.mark.parametrize("real", [False, True])
def test_the_water_that_arrives_is_the_processes(load, policy, process, real):
    from stochc.policies.base import Run
    from stochc.policies.evaluation.simulator import simulate

    inner = load(reservoir(process + "; mean = 35; sigma = 5; outcomes = 2 }", 3, 2)).solve(policy)._policy.method
    paths = inner.problem.process.sample(6, np.random.default_rng(1))
    if real:
        paths[:, :, 2:], paths[:, :, :2] = np.nan, paths[:, ::-1, :2] + 3
    result = simulate(inner, paths, Run())
    x = {trace.name: trace.values for trace in result.traces if trace.kind in ("decision", "process")}
    arrived = np.diff(x["level"], prepend=20) + x["release"] + x["spill"]
    assert arrived == pytest.approx(paths[:, :, :2].reshape(6, 6), abs=1e-6)
    assert not result.violations


@pytest.mark.parametrize(
    ("use", "words"),
    [
        ("constraint c: x >= 2 * inflow / t - 1", "lag states"),
        ("var y in [0, inflow]\nrevenue r: y", "lag states"),
        ("constraint c: x >= (if t == 2 then inflow else 0) + total(inflow)", "lag states"),
        ("cost c: max(0, inflow - x) * 3", "lag states"),
        ("cost c: inflow * x", "since it multiplies a decision in `c`"),
        ("constraint c: x >= max(inflow, 30)", "since `c` is not linear in it"),
    ],
)
def test_the_treatment_follows_the_use(write, cli, use, words):
    text = "horizon { stages = 3; periods = 2 }\nprocess inflow: VAR { mean = 35; coefficients = 0.5; sigma = 2 }\n"
    path = write(text + f"var x >= 0\ncost base: x\n{use}\nminimize cost\n")
    assert words in cli("check", path, "--json").json["processes"]["inflow"]
    results = stochc.load(path).solve("dla").simulate(3)
    assert results.breakdown.sum(axis=1).to_numpy() == pytest.approx(results.totals.to_numpy())


def test_a_total_of_the_process_is_its_sum(load):
    model = load("""horizon { stages = 2; periods = 3 }
        process d: VAR { mean = 10 * period; coefficients = 0.5; sigma = 1; outcomes = 4 }
        var x per stage
        constraint c per stage: x >= total(2 * d + 1)
        cost paid per stage: x
        minimize cost""")
    assert model.solve("sddp").objective == pytest.approx(2 * 123)


def test_decide_remembers_what_was_observed(load):
    policy = load(reservoir("VAR { mean = 35; coefficients = [0.5, 0.2]; sigma = 8; outcomes = 3 }")).solve("sddp")
    first = policy.decide(stage=1, observed={"inflow": 12.0})
    second = policy.decide(stage=2, state=first.state, observed={"inflow": 50.0})
    assert first["level"] + first["release"] + first["spill"] == pytest.approx(32)
    assert (second.state["inflow"], second.state["inflow@1"]) == pytest.approx((50, 12))


def test_a_cyclic_horizon_carries_every_lag(load):
    model = load("""horizon { stages = 2; cyclic = true; discount = 0.5 }
        process d: VAR { mean = 10; coefficients = [0.5, 0.25]; sigma = 0; initial = [18, 14]; outcomes = 1 }
        var x in [-100, 100]
        constraint c: x >= d
        cost paid: x
        minimize cost""")
    x = [8.0, 4.0]
    for _ in range(60):
        x.append(0.5 * x[-1] + 0.25 * x[-2])
    expected = sum(0.5**k * (10 + value) for k, value in enumerate(x[2:]))
    policy = model.solve("sddp", iterations=40)
    assert policy.simulate(2).mean == pytest.approx(expected, rel=1e-5)
    assert policy.objective == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("use", ["constraint c: x >= d\ncost paid: x", "constraint c: x >= 1\ncost paid: d * x"])
def test_a_cyclic_horizon_remembers_the_round_before(load, tmp_path, use):
    model = load(f"""horizon {{ stages = 1; cyclic = true; discount = 0.6 }}
        process d: VAR {{ mean = 10; coefficients = 0.8; sigma = 0.5; initial = 20; outcomes = 24 }}
        var x in [0, 100]; {use}; minimize cost""")
    model.solve("sddp", iterations=60).save(tmp_path / "saved")
    policy, expected = stochc.load_policy(tmp_path / "saved"), 10 / 0.4 + 8 / (1 - 0.48)
    assert (policy.objective, policy.simulate(100).mean) == pytest.approx((expected, expected), rel=0.02)


def test_several_processes_in_representative_days(load):
    """The mean cost is linear in the processes, so it follows from their mean forecasts."""
    model = load("""horizon { stages = 3; step = 2 day; days = [{repeat = 2, periods = [10 h, 14 h]}] }
        process other: Discrete { values = [1, 3] }
        process a: VAR {
          mean = {n = 10, s = 20}; coefficients = if t == 2 then [[0, 0.5], [0, 0]] else [[0.5, 0], [0, 0.5]]
          sigma = 1; initial = {n = 14, s = 28}; outcomes = 4
        }
        process b: ARIMA { mean = 5; ar = 0.5; sigma = 1; initial = 13; outcomes = 2 }
        var x
        constraint c: x >= [a.n, a.s, other][t] + other * b
        cost paid: x
        minimize cost""")
    expected = 4 * (12 + 20 + 2 + 2 * (9 + 7 + 6))
    assert (model.solve("sddp").objective, model.solve("tree").objective) == pytest.approx((expected, expected))
