"""`analyse`, against a newsvendor that is small enough to enumerate."""

import numpy as np
import pytest

import stochc
from stochc import Analysis

DEMANDS, CHANCES = np.array([10.0, 20, 60]), np.array([0.2, 0.5, 0.3])
VENDOR = """
process demand: Discrete { values = [10, 20, 60] as kg; probabilities = [0.2, 0.5, 0.3] }
var order: kg in [0, 60 kg] decided at start
var sold: kg in [0, demand]
constraint stock: sold <= order
cost buying: 2 EUR/kg * order
revenue selling: 5 EUR/kg * sold
maximize profit
"""


def profits(order):
    return 5 * np.minimum(order, DEMANDS) - 2 * order


@pytest.mark.parametrize(("goal", "sign"), [("maximize profit", 1), ("minimize cost with risk worst", -1)])
def test_values(load, goal, sign):
    expected, best, seer = CHANCES @ profits(30), CHANCES @ profits(20), CHANCES @ (3 * DEMANDS)
    assert Analysis(load(VENDOR.replace("maximize profit", goal))).values() == pytest.approx(
        {"expected_value": sign * expected, "stochastic": sign * best, "foresight": sign * seer}
        | {"vss": best - expected, "evpi": seer - best}
    )


def test_the_first_decisions_may_be_those_of_a_certain_stage(load):
    text = """
    horizon { stages = 2 }
    process demand: Discrete {
      values = if t == 1 then [0] else [10, 20, 60]; probabilities = if t == 1 then [1] else [0.2, 0.5, 0.3]
    }
    var order in [0, if t == 1 then 60 + demand else 0] initial 0
    var sold in [0, demand]
    constraint stock: sold <= prev(order)
    revenue net: 5 * sold - 2 * order
    maximize profit
    """
    assert Analysis(load(text)).values()["expected_value"] == pytest.approx(CHANCES @ profits(30))


def test_a_plan_on_the_means_that_fails_is_said_to(cli, write):
    path = write(VENDOR + "constraint served: sold >= demand")
    assert "infeasible in some scenario" in cli("analyse", path).out
    assert cli("analyse", path, "--json").json["vss"] is None


def test_curve(load):
    analysis = Analysis(load(VENDOR))
    curve = analysis.curve("order", 7)
    assert curve.index.tolist() == pytest.approx(range(0, 61, 10))
    assert curve.tolist() == pytest.approx([CHANCES @ profits(order) for order in curve.index])
    assert np.isnan(analysis.curve("order", [70]).iloc[0])


def test_a_curve_in_one_period_leaves_the_others_free(cli, write):
    path = write("horizon { stages = 2 }" + VENDOR)
    points = cli("analyse", path, "--curve", "order", "--period", 2, "--at", 5, "--json").json["curve"]
    assert points == [{"value": 5, "objective": pytest.approx(CHANCES @ (profits(20) + profits(5)))}]


def test_frontier(load):
    frontier, orders = Analysis(load(VENDOR)).frontier(0.25, [0, 0.5, 1]), (0, 10, 20, 60)
    pairs = np.array([(CHANCES @ profits(order), profits(order)[:2] @ [0.8, 0.2]) for order in orders])
    for weight, row in frontier.iterrows():
        assert row.tolist() == pytest.approx(pairs[(pairs @ [1 - weight, weight]).argmax()])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--curve", "oder"], "did you mean `order`"),
        (["--curve", "sold"], "before anything is seen"),
        (["--curve", "order", "--period", "2"], "no first decision for period 2"),
        (["--curve", "order", "--at", "nan"], "finite numbers"),
        (["--frontier", "95"], "`tail` cannot be 95"),
        (["--frontier", "--at", "2"], "between 0 and 1"),
        (["--points", "3"], "need --curve or --frontier"),
    ],
)
def test_faults(cli, write, arguments, message):
    result = cli("analyse", write(VENDOR), *arguments)
    assert result.status != 0 and message in result.err


def test_a_curve_needs_a_range(load):
    with pytest.raises(stochc.StochcError, match="no finite range"):
        Analysis(load(VENDOR.replace("in [0, 60 kg]", ">= 0"))).curve("order")
