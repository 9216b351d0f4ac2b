import sys

import numpy as np
import pytest
import textbook

import stochc

pyo = pytest.importorskip("pyomo.environ")
cp = pytest.importorskip("cvxpy")


def in_pyomo(model, extra=lambda live: [], form="tree"):
    live = model.to_pyomo(form)
    live.problem.mine = pyo.ConstraintList()
    for row in extra(live):
        live.problem.mine.add(row)
    pyo.SolverFactory("highs").solve(live.problem, options={"threads": 1})
    return pyo.value(live.problem.objective), live


def in_cvxpy(model, extra=lambda live: [], form="tree"):
    live = model.to_cvxpy(form)
    problem = cp.Problem(live.problem.objective, live.problem.constraints + extra(live))
    return problem.solve(solver="HIGHS", threads=1), live


@pytest.fixture(params=[in_pyomo, in_cvxpy])
def solve(request):
    return request.param


@pytest.mark.parametrize("name", ["4 mix", "12 wet markov"])
def test_the_live_problem_has_the_models_optimum(load, solve, name):
    text, params, optimum = textbook.CONTINUOUS[name]
    value, live = solve(load(text, **params))
    assert value == pytest.approx(optimum)
    assert live.probabilities.sum() == pytest.approx(1)
    if "measure" not in params:
        assert live.results().mean == pytest.approx(optimum)


def test_a_planners_constraints_act_like_the_models_own(load, solve):
    def reserve(live):
        return [live.variable("volume", 3)[scenario] >= 40 for scenario in range(len(live.probabilities))]

    value, live = solve(load(textbook.HYDRO), reserve)
    assert value == pytest.approx(load(textbook.HYDRO + "constraint r: volume >= 40 when last").solve().objective)
    results = live.results()
    volume, inflow = results["volume"], results["inflow"]
    assert volume.shape == (27, 3)
    assert volume[3].min() == pytest.approx(40)
    assert np.allclose(volume[2], volume[1] + inflow[2] - results["hydro"][2] - results["spill"][2])
    assert np.allclose(results.totals, results["thermal"] @ [50, 100, 150])
    assert np.allclose(results.breakdown["fuel"], results.totals)


def test_integers(load, solve):
    assert solve(load(textbook.AIR_CONDITIONERS))[0] == pytest.approx(62500)


@pytest.mark.parametrize(("policy", "cost"), [("", 5000), ("policy short: DLA { window = 2 }", 0)])
def test_the_lookahead(load, solve, policy, cost):
    value, live = solve(load(textbook.HYDRO + policy), form="dla")
    results = live.results()
    assert value == results.mean == pytest.approx(cost)
    assert results["inflow"].loc[1].tolist() == pytest.approx([50] * (2 if policy else 3))
    assert list(results.breakdown) == ([] if policy else ["fuel"])


def test_pyomo_components_have_the_models_names(load):
    live = load(textbook.FARMER).to_pyomo()
    assert isinstance(live.problem, pyo.ConcreteModel)
    assert live.variable("a[2]", 1)[2] is live.problem.a[2, 1, 0]
    assert live.variable("s[3]", 2)[2] is live.problem.s[3, 2, 2]
    assert len(live.problem.feed) == 9


def test_mistakes_are_explained(load, monkeypatch):
    model = load(textbook.HYDRO)
    for live in (model.to_pyomo(), model.to_cvxpy()):
        with pytest.raises(stochc.StochcError, match="solve it first"):
            live.results()
        with pytest.raises(stochc.StochcError, match="did you mean `volume`"):
            live.variable("volumes")
        with pytest.raises(stochc.StochcError, match="period 4"):
            live.variable("volume", 4)
    with pytest.raises(stochc.StochcError, match="not one problem"):
        model.to_pyomo("sddp")
    monkeypatch.setitem(sys.modules, "cvxpy", None)
    with pytest.raises(stochc.StochcError, match=r'pip install ".\[cvxpy\]"'):
        model.to_cvxpy()
