"""Gates and publications within one horizon, on trees that are small enough to work by hand."""

import numpy as np
import pytest

import stochc

AUCTION = """
horizon { stages = 2; step = 12 h }
process price: Discrete { values = [10, 30, 50] } KNOWN
var held in [0, 1] DECIDED
constraint kept: held == prev(held) when not first
revenue trade: (if first then -price else price) * held
maximize profit
"""
EVE = "known at 13:00 the day before"
IMBALANCE = """
horizon { stages = 3; step = 1 h }
process price: Markov { values = [-10, 10]; initial = [0.5, 0.5]; transition = [[0.8, 0.2], [0.2, 0.8]] } KNOWN
var position in [-1, 1]
revenue settlement: price * position
maximize profit
"""


def assert_earns(policy, mean):
    results = policy.simulate(2000, seed=1)
    assert abs(results.mean - mean) <= 2 * (results.high - results.mean) + 1e-9
    assert results.totals.to_numpy() == pytest.approx(results.breakdown.sum(axis=1).to_numpy())
    if policy.objective is not None:
        assert (policy.status, policy.objective) == ("optimal", pytest.approx(mean, abs=1e-7))


@pytest.mark.parametrize("kind", ["tree", "sddp", "dla"])
@pytest.mark.parametrize(
    ("known", "decided", "mean"),
    [
        ("", "", 20 / 3),
        (EVE, "", 80 / 9),
        ("known 12 h ahead", "", 80 / 9),
        ("known 11 h ahead", "", 20 / 3),
        (EVE, "decided at 12:00 the day before", 0),
        (EVE, "decided at start", 0),
        (EVE, "decided at 15:00 the day before", 80 / 9),
        ("", "decided at 15:00 the day before", 0),
    ],
)
def test_a_decision_knows_what_is_published_by_its_gate(load, kind, known, decided, mean):
    assert_earns(load(AUCTION.replace("KNOWN", known).replace("DECIDED", decided)).solve(kind), mean)


@pytest.mark.parametrize("kind", ["tree", "sddp", "dla", "foresight"])
@pytest.mark.parametrize(
    ("known", "mean"),
    [("", 30), ("known 0 min after", 12), ("known 30 min after", 3.6), ("known at 09:00 the day after", 0)],
)
def test_a_price_that_comes_late_is_paid_but_not_foreseen(load, kind, known, mean):
    assert_earns(load(IMBALANCE.replace("KNOWN", known)).solve(kind), 30 if kind == "foresight" else mean)


@pytest.mark.parametrize(
    "text", [IMBALANCE.replace("KNOWN", "known 0 min after"), AUCTION.replace("KNOWN", EVE).replace("DECIDED", "")]
)
def test_a_saved_policy_keeps_its_publications(load, text, tmp_path):
    policy = load(text).solve("sddp")
    policy.save(tmp_path / "saved")
    again = stochc.load_policy(tmp_path / "saved")
    assert again.simulate(50).totals.tolist() == pytest.approx(policy.simulate(50).totals.tolist())


def test_early_late_and_timely_processes_go_together(load):
    text = AUCTION.replace("KNOWN", EVE).replace("DECIDED", "")
    text += """process bonus: Discrete { values = [-1, 3] }
    process fine: Discrete { values = [-4, 6] } known 1 h after
    var x in [0, 1]; var y in [0, 1]
    revenue more: bonus * x + fine * y"""
    for kind in ("tree", "sddp", "dla"):
        assert_earns(load(text).solve(kind), 80 / 9 + 2 * 1.5 + 2 * 1)


def test_a_block_holds_its_value_and_is_decided_with_its_first_period(load):
    text = """horizon { stages = 8; step = 1 h }
    process price: Discrete { values = [-3, 1] }
    var x in [0, 1] per 4 h DECIDED
    revenue r: (price + 0.9) * x
    maximize profit"""
    policy = load(text.replace("DECIDED", "")).solve("tree")
    assert policy.objective == pytest.approx(2 * 0.5 * (1.9 - 3 * 0.1))
    assert not np.ptp(policy.simulate(20)["x"].to_numpy().reshape(20, 2, 4), axis=2).any()
    assert load(text.replace("DECIDED", "decided 5 min ahead")).solve("tree").objective == pytest.approx(0)


RESERVE = """use storage, markets
horizon { stages = 4; step = 1 h }
market spot: Spot { price = 0 EUR/MWh }
market reserve: Reserve { sustain = 1 h; price = [10, 10, 10, 1][t] as EUR/MWh; SETTINGS }
asset b: Battery { at = spot; power = 1 MW; energy = 4 MWh; initial = 1 MWh; reserves = [reserve] }
constraint no_purchases: b.charge == 0
maximize profit"""


@pytest.mark.parametrize(
    ("settings", "profit"),
    [
        ('direction = "raise"', 31),
        ('direction = "both"; gate = 08:00; block = 4 h', 31),
        # Each hour takes half of what is held, and the last must still have an hour's worth: 0.4 MW throughout.
        ('direction = "raise"; block = 4 h; activation = 0.5; energy_price = 100 EUR/MWh', 0.4 * (31 + 200)),
        ('direction = "both"; activation = 0.25; energy_price = 100 EUR/MWh', 31),
    ],
)
def test_reserves_in_blocks_with_activation(load, settings, profit):
    assert load(RESERVE.replace("SETTINGS", settings)).solve().objective == pytest.approx(profit)


def test_an_intraday_gate_is_a_time(load):
    text = """use wind
    horizon { stages = 3; step = 1 h }
    process wind: Markov { values = [0, 2] as MW; initial = [0.5, 0.5]; transition = [[1, 0], [0, 1]] }
    market day_ahead: DayAhead { price = 10 EUR/MWh; capacity = 2 MW; penalty = 1; gate = 12:00 }
    market intraday: Intraday { at = day_ahead; limit = 2 MW; gate = GATE }
    asset farm: WindFarm { at = day_ahead; capacity = 2 MW; available = wind }
    maximize profit"""
    assert [load(text.replace("GATE", gate)).solve().objective for gate in ("30 min", "90 min")] == pytest.approx(
        [20, 10]
    )


def test_check_prints_the_days_sequence(write, cli):
    text = AUCTION.replace("KNOWN", EVE).replace("DECIDED", "decided at 12:00 the day before")
    path = write(text + "process fine: Discrete { values = [1] } known 30 min after\nvar y in [0, 1]; cost c: fine * y")
    assert [tuple(each.values()) for each in cli("check", path, "--json").json["sequence"]] == [
        ("12:00 the day before", "decided", ["held"]),
        ("13:00 the day before", "known", ["price"]),
        ("as each stage begins", "decided", ["everything else"]),
        ("30 min after each period", "known", ["fine"]),
    ]
    assert "13:00 the day before" in cli("check", path).out


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("var position in [-1, 1]", "var position in [-1, price]", "it cannot bound `position`"),
        ("maximize", "constraint c: position <= price\nmaximize", "`c` cannot depend on it"),
        ("price * position", "max(price, 0) * position", "must be linear in it"),
        ("price * position", "price * price * position", "must be linear in it"),
        ("price * position", "min(price * position, 1)", "must be linear in it"),
        ("maximize profit", "maximize profit with risk cvar(0.5)", "would not see its risk"),
        ("known 30 min after", "known at 01:00", "some stages' values would be known"),
        ("[-1, 1]", "[-1, 1] decided at 01:00", "closes after some periods have begun"),
        ("stages = 3; step = 1 h", "stages = 3", "periods of known length"),
    ],
)
def test_what_cannot_be_honoured_is_refused(load, old, new, message):
    with pytest.raises(stochc.ModelError, match=message):
        load(IMBALANCE.replace("KNOWN", "known 30 min after").replace(old, new))
