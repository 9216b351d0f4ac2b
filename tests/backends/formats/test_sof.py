import gzip
import json

import pytest
from exchange_samples import affine, draws, graph, old_layout, product, seller, subproblem, within

import stochc
from stochc.backends.formats.writing import write_sof


@pytest.fixture
def optimum(write, tmp_path):
    """The optimum by each policy, which must also survive being written and read."""

    def solve(document, policies=("tree", "sddp"), **settings):
        model = stochc.load(write(json.dumps(document), "p.sof.json"))
        write_sof(model._loaded.unscaled, tmp_path / "again.sof.json")
        models = model, stochc.load(tmp_path / "again.sof.json")
        values = [each.solve(policy, **settings).objective for each in models for policy in policies]
        assert values == pytest.approx([values[0]] * len(values))
        return values[0]

    return solve


def test_both_versions_and_gzip(cli, optimum, tmp_path):
    assert optimum(seller()) == pytest.approx(5)
    (tmp_path / "old.sof.json.gz").write_bytes(gzip.compress(json.dumps(old_layout(seller())).encode()))
    assert cli("run", tmp_path / "old.sof.json.gz", "--json").json["objective"] == pytest.approx(5)


@pytest.mark.parametrize("minor", [2, 3])
def test_the_versions_between(optimum, minor):
    document = seller() | {"version": {"major": 0, "minor": minor}}
    if minor == 2:
        states = document["root"]["state_variables"]
        states |= {name: {"initial_value": value} for name, value in states.items()}
    assert optimum(document) == pytest.approx(5)


def test_random_costs_coefficients_and_constants(optimum):
    document = seller()
    model = document["subproblems"]["selling"]["subproblem"]
    model["objective"]["function"] = product("demand", "sold", 0.25, demand=1)
    assert optimum(document) == pytest.approx(-14 + 0.4 * 2.5 * 10 + 0.6 * 3.5 * 14 + 12.4)
    model["objective"]["function"] = product("demand", "demand", 2, sold=1.5)
    model["constraints"][0] = within(product("before", "demand", -0.1, sold=1), upper=0)
    assert optimum(document) == pytest.approx(-10 + 1.5 * 12.4 + 0.4 * 100 + 0.6 * 196)


def fee(amount):
    return subproblem("", affine(amount), [within(affine(after=1, before=-1), 0, 0)])


def test_nodes_of_one_stage_may_differ_and_end_early(optimum):
    """Stock bought at 1 saves 3 (up to 4 units) with chance 0.5 * 0.8, and is otherwise of no use."""
    short = subproblem("lack", affine(lack=3), [within(affine(lack=1, before=1), 4), within("lack", 0)])
    nodes = {
        "buy": {"subproblem": "buy", "successors": {"calm": 0.5, "storm": 0.5}},
        "calm": {"subproblem": "rent"},
        "storm": {"subproblem": "wait", "successors": {"need": 0.8}},
        "need": {"subproblem": "short"},
    }
    parts = {
        "buy": subproblem("", affine(after=1), [within("after", 0, 3)]),
        "rent": fee(2),
        "wait": fee(0),
        "short": short,
    }
    assert optimum(graph({"buy": 1}, nodes, parts)) == pytest.approx(3 + 0.5 * 2 + 0.4 * 3)


def test_a_random_variable_may_be_the_state(optimum):
    remember = subproblem("", affine(), [], "rain")
    remember["state_variables"]["stock"]["out"] = "rain"
    nodes = {
        "one": {"subproblem": "remember", "realizations": draws("rain", {1: 0.5, 5: 0.5}), "successors": {"two": 0.9}},
        "two": {"subproblem": "pay"},
    }
    parts = {"remember": remember, "pay": subproblem("", affine(before=2), [within("before", 0)])}
    assert optimum(graph({"one": 1}, nodes, parts)) == pytest.approx(0.9 * 2 * 3)


def test_a_cycle_after_a_lead_in(optimum, tmp_path):
    nodes = {
        "a": {"subproblem": "toll", "realizations": draws("toll", {1: 0.5, 3: 0.5}), "successors": {"b": 1}},
        "b": {"subproblem": "one", "successors": {"c": 1}},
        "c": {"subproblem": "two", "successors": {"b": 0.5}},
    }
    parts = {"toll": subproblem("", affine(toll=1), [within("after", 0, 0)], "toll"), "one": fee(1), "two": fee(2)}
    assert optimum(graph({"a": 1}, nodes, parts), ["sddp"], iterations=40) == pytest.approx(2 + 3 / 0.5)
    totals = stochc.load(tmp_path / "p.sof.json").solve(iterations=2).simulate(20).totals
    assert set(totals.round(4)) == {7, 9}


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ('"LessThan"', '"SecondOrderCone"', "`SecondOrderCone` is not supported"),
        ('"ScalarAffineFunction"', '"VectorOfVariables"', "`VectorOfVariables` is not supported"),
        ('"realizations"', '"realisations"', "`realisations` is not supported"),
        ('"major": 1', '"major": 2', "version 2.0"),
        ('"variable": "sold"', '"variable": "sole"', "no variable `sole`"),
        ('"sell": 1', '"sale": 1', "no node `sale`"),
        ('"subproblem": "selling"', '"subproblem": 7', "must be a string"),
        ("0.6", "1.6", "must be a probability"),
        ("1.5", "NaN", "must be a number"),
        ("1.5", "1.5.", "not valid JSON"),
        ('"demand": 10', '"demand": 10, "demand": 11', "`demand` twice"),
    ],
)
def test_a_fault_gets_its_line(cli, write, old, new, said):
    whole = json.dumps(seller(), indent=1)
    line = whole[: whole.index(old)].count("\n") + 1
    result = cli("run", write(whole.replace(old, new, 1), "p.sof.json"), "--json")
    assert result.status == 2 and said in result.err
    assert result.json["error"]["line"] in (line, line - 1)  # the value, or the object that it opens


def test_what_cannot_be_solved_is_refused(cli, write):
    quadratic, endless = seller(), seller()
    quadratic["subproblems"]["selling"]["subproblem"]["objective"]["function"] = product("sold", "sold", -1)
    endless["nodes"]["sell"]["successors"] = {"buy": 1}
    for content, said in (
        (json.dumps(quadratic), "multiplies the decisions"),
        (json.dumps(endless), "cycle without a discount"),
        ("[" * 200_000, "nested too deeply"),
        ("{}", "not a StochOptFormat file"),
    ):
        result = cli("check", write(content, "p.sof.json"))
        assert result.status == 2 and said in result.err
