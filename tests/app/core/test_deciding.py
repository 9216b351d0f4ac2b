import json
import pickle
import runpy

import numpy as np
import pytest
from trading import battery, wandering

import stochc

TWO_STAGES = """
use storage, markets
horizon { stages = 2; step = 30 min }
process price: Discrete { values = [60 AUD/MWh, 140 AUD/MWh] }
market spot: Spot { price = price }
asset bess: Battery {
  at = spot; power = 2 MW; energy = 1 MWh; initial = 0.45 MWh; charge_efficiency = 0.8; discharge_efficiency = 0.9
}
maximize profit
"""


@pytest.fixture(scope="module")
def policy(tmp_path_factory):
    return battery(tmp_path_factory.mktemp("battery"), wandering(60)).solve("sddp")


def test_the_curve_and_the_value_by_hand(load):
    """A stored MWh sells for 0.9 * 100 later. So buy below 0.8 * 90, and sell above 90 / 0.9."""
    decision = load(TWO_STAGES).solve("sddp").decide(1, observed={"price": 80})
    assert decision.marginal_values == pytest.approx({"bess.level": 90})
    *_, buy, wait, sell = decision.bids["price"]
    assert (buy.high, wait.low, wait.high, sell.low, sell.high) == pytest.approx((72, 72, 100, 100, np.inf), abs=1e-3)
    assert (buy.quantity, wait.quantity, sell.quantity) == pytest.approx((-0.55 / 0.8 * 2, 0, 0.45 * 0.9 * 2))
    assert (sell.price_unit, sell.unit) == ("AUD/MWh", "MW")
    assert pickle.loads(pickle.dumps(decision)).bids == decision.bids


@pytest.mark.parametrize("price", [-40, 20, 85, 110, 150, 9000])
def test_the_curve_rises_through_the_decision(policy, price):
    decision = policy.decide(4, {"bess.level": "2500 kWh"}, {"price": price}, {"price": [90, None, 70]})
    curve = decision.bids["price"]
    assert all(a.high == b.low and a.quantity < b.quantity for a, b in zip(curve, curve[1:]))
    (bid,) = (bid for bid in curve if bid.low <= price < bid.high)
    assert bid.quantity == pytest.approx(decision["bess.discharge"] - decision["bess.charge"], abs=1e-8)


def test_a_curve_for_each_period(tmp_path):
    policy = battery(tmp_path, wandering(30), stages=4, periods=2).solve("sddp")
    decision = policy.decide(2, {"bess.level": 3}, {"price": [70, 130]}, {"price": [100, 90]})
    for i, price in enumerate((70, 130)):
        (bid,) = (bid for bid in decision.bids[f"price[{i + 1}]"] if bid.low <= price < bid.high)
        assert bid.quantity == pytest.approx(decision["bess.discharge"][i] - decision["bess.charge"][i], abs=1e-8)


def test_a_state_that_the_initial_level_cannot_reach(tmp_path):
    prices, asked = wandering(30, steps=24), (1, {"bess.level": 5}, {"price": 100})
    from_empty, from_there = (
        battery(tmp_path, prices, battery=f"initial = {level} MWh").solve("sddp").decide(*asked) for level in (0, 5)
    )
    assert from_empty.bids["price"][-1].low == pytest.approx(from_there.bids["price"][-1].low, rel=0.02)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((2, {"bess.level": 7}, {"price": 1}), "limits are 0 and 6 MWh"),
        ((1, {"bess.level": -1}, {"price": 1}), "limits are 0 and 6 MWh"),
        ((2, {"bess.level": "1 MW"}, {"price": 1}), "cannot be in MW"),
        ((2, {}, {"price": 1}), "needs the state `bess.level`"),
        ((2, {"bess.level": 1}, {}), "needs the observed `price`"),
        ((1, {}, {"price": np.nan}), "cannot be nan"),
        ((1, {}, {"price": "1e999"}), "cannot be"),
        ((1, {}, {"prize": 1}), "price"),
        ((1, {}, {"price": [1, 2]}), "one value"),
        ((1, {}, 83.0), "dictionary"),
        ((9, {}, {"price": 1}), "no stage 9"),
        ((2, {"bess.level": 1}, {"price": 1}, {"price": [1, 2]}), "covers 2 stages"),
        ((2, {"bess.level": 1}, {"price": 1}, {"price": ["dear"]}), "cannot be 'dear'"),
    ],
)
def test_bad_calls(policy, arguments, message):
    with pytest.raises(stochc.StochcError, match=message):
        policy.decide(*arguments)


def test_the_command(policy, tmp_path, write, cli):
    folder = tmp_path / "saved"
    policy.save(folder)
    expected = policy.decide(3, {"bess.level": 2}, {"price": -5}, {"price": [80, 90]})
    flags = "--stage", 3, "--state", "bess.level=2 MWh", "--observed", "price=-5", "--past", "price=80,90"
    record = cli("decide", folder, *flags, "--json").json
    assert record["values"] == pytest.approx(expected.values) and record["bids"]["price"][0]["low"] is None
    assert record["marginal_values"] == pytest.approx(expected.marginal_values)
    given = {"stage": 3, "state": {"bess.level": 2}, "observed": {"price": -5}, "past": {"price": [80, 90]}}
    assert cli("decide", folder, "--input", write(json.dumps(given), "now.json"), "--json").json == record
    assert "marginal value of bess.level" in cli("decide", folder, *flags).out
    assert "--past" in cli("decide", folder, *flags[:-2]).err and not cli("decide", folder, *flags).err
    for wrong in (["--stage", 3], ["--set", "a=1"], ["--input", write("[1", "bad.json")], ["--observed", "price="]):
        assert cli("decide", folder, *wrong).status == 2


def test_the_planners_loop(examples, monkeypatch, capsys):
    monkeypatch.syspath_prepend(examples / "battery")
    runpy.run_path(str(examples / "battery" / "planner.py"), run_name="__main__")
    assert float(capsys.readouterr().out.split()[-2]) > 100


def test_a_missing_past_is_warned_of_once(tmp_path, caplog):
    policy, now = battery(tmp_path, wandering(60)).solve("sddp"), ({"bess.level": 2}, {"price": 90})
    policy.decide(3, *now, {"price": [80, 85]})
    assert not caplog.text
    for _ in range(2):
        policy.decide(3, *now)
    assert caplog.text.count("the state of `price` is a guess") == 1
