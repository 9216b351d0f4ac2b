"""`--set` with dotted names gives what writing the value into the file gives."""

import pytest

import stochc

BATTERY = """
use storage, markets
horizon { stages = 2; step = 1 h }
process price: Discrete { values = [[10 EUR/MWh], [50 EUR/MWh]][(t + 1) % 2 + 1] }
market spot: Spot { price = price }
asset bess: Battery { at = spot; power = 10 MW; energy = 2 MWh }
maximize profit
policy plan: SDDP { iterations = 3 }
"""
PLANTS = """
define asset Unit { param price; param most = 1; var x in [0, most]; revenue sales: price * x }
define asset Site { param price; asset unit: Unit { price = price } }
asset site[row in [{name = "north", price = 2}, {name = "St. Ives", price = 30}]]: Site { price = row.price }
maximize profit
"""
SIZED = """
use storage, markets
horizon { stages = 2; step = 1 h }
market spot: Spot { price = [10, 50][t] as EUR/MWh }
var size: kWh in [0, 500 kWh] once
asset bess: Battery { at = spot; power = size / 1 h; energy = size }
maximize profit
"""


@pytest.mark.parametrize(
    ("params", "profit"),
    [
        ({}, 2 * 40),
        ({"bess.energy": "3000 kWh"}, 3 * 40),
        ({"bess.charge_efficiency": 0.5}, 2 * 50 - 4 * 10),
        ({"bess.energy": "bess.power * 30 min"}, 5 * 40),
        ({"spot.price": "2 * price"}, 2 * 80),
        ({"horizon.stages": 4, "plan.iterations": 10}, 2 * 2 * 40),
        ({"horizon.discount": 0.5}, 2 * (25 - 10)),
        ({"price.values": "[t * 7 EUR/MWh]"}, 2 * 7),
        ({"horizon.start": "2026-03-01", "horizon.zone": "Europe/Oslo", "bess.wear": "month * 1 EUR/MWh"}, 2 * 37),
    ],
)
def test_a_dotted_name_reaches_its_block_and_survives_saving(write, tmp_path, params, profit):
    policy = stochc.load(write(BATTERY), params).solve()
    assert policy.objective == pytest.approx(profit)
    assert policy.iterations == params.get("plan.iterations", 3)
    policy.save(tmp_path / "saved")
    assert stochc.load_policy(tmp_path / "saved").simulate(2).mean == pytest.approx(profit)


@pytest.mark.parametrize(
    ("params", "profit"),
    [
        ({"site.unit.most": 2}, 64),
        ({"site[north].unit.most": 5}, 40),
        ({'site["St. Ives"].price': 7}, 9),
        ({"site[north].price": 100, "site.price": 1}, 101),
        ({"site.price": "3 * row.price"}, 96),
    ],
)
def test_indexed_and_nested_instances(write, params, profit):
    assert stochc.load(write(PLANTS), params).solve().objective == pytest.approx(profit)


def test_a_size_can_be_fixed(write):
    policy = stochc.load(write(SIZED), {"size": "0.1 MWh"}).solve()
    assert policy.objective == pytest.approx(4) and policy.simulate(1)["size"].iloc[0, 0] == pytest.approx(100)


@pytest.mark.parametrize(
    ("text", "setting", "said"),
    [
        (BATTERY, "bes.energy=1 MWh", "did you mean `bess`?"),
        (BATTERY, "bess.enrgy=1 MWh", "did you mean `energy`?"),
        (BATTERY, "energy=1 MWh", "did you mean `bess.energy`?"),
        (BATTERY, "bess.level=1 MWh", "`level` is a result of it"),
        (BATTERY, "bess.energy=1 MW", "--set bess.energy:1:1"),
        (BATTERY, "bess.energy=4", "MWh"),
        (BATTERY, "bess[1].energy=1 MWh", "`bess` has no index"),
        (BATTERY, "bess.=1", "cannot be set"),
        (BATTERY, "horizon.stage=3", "did you mean `stages`?"),
        (BATTERY, "price.value=[1]", "did you mean `values`?"),
        (BATTERY, "plan.iteration=3", "did you mean `iterations`?"),
        (PLANTS, "site[nort].price=1", "did you mean `north`?"),
        (PLANTS, "site.unt.most=1", "did you mean `unit`?"),
        (PLANTS, "horizon.stages=2", "no asset, market, process, policy or horizon `horizon`"),
        (SIZED, "size=1 MWh", "its upper limit is 500 kWh"),
    ],
)
def test_a_wrong_name_or_value_is_refused(cli, write, text, setting, said):
    run = cli("check", write(text), "--set", setting)
    assert run.status == 2 and said in run.err


def test_resuming_and_deciding_keep_the_value(cli, write, tmp_path):
    path, out = write(BATTERY), tmp_path / "out"
    stochc.load(path, {"bess.energy": "3 MWh"}).solve(checkpoint=out)
    assert cli("decide", out, "--observed", "price=10", "--json").json["state"] == {"bess.level": pytest.approx(3)}
    assert cli("run", path, "--resume", out, "--set", "bess.energy=3 MWh", "--json").json["iterations"] == 6
    assert "not trained by SDDP on this model" in cli("run", path, "--resume", out).err


def test_a_backtest_keeps_the_value_through_refits_and_workers(examples):
    path, params = examples / "battery/battery.stoch", {"resolution": "4 h", "method": "independent"}
    model = stochc.load(path, params | {"bess.energy": "0.25 MWh"})
    backtest = model.backtest(["static"], test_from="2023-03-28", refit_every=2, carry=True, workers=2)
    for name in ("static", "foresight"):
        assert backtest.positions(name)["bess.level"].max() == pytest.approx(0.9 * 0.25)  # its usable share
