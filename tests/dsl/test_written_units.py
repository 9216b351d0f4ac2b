"""An instance reports in the units of its arguments."""

import json
import zipfile
from pathlib import Path

import pandas as pd
import pytest
from report_pages import Report

import stochc

BATTERY = """use storage, markets
horizon { stages = 2; step = 1 h }
process price: Discrete { values = if t == 1 then [0.1 EUR/kWh] else [0.2 EUR/kWh, 0.4 EUR/kWh] }
market spot: Spot { price = price }
asset bess: Battery { at = spot; power = 5 kW; energy = 10 kWh }
maximize profit
"""


def units(model):
    return model.solve().simulate(1).units


def test_a_battery_in_kilowatts_speaks_them_everywhere(write, cli, tmp_path):
    run = cli("run", write(BATTERY), "--policy", "sddp", "--simulations", 4, "--out", tmp_path / "run", "--json")
    assert run.json["objective"] == pytest.approx(5 * (0.3 - 0.1))
    paths = pd.read_csv(tmp_path / "run/paths.csv").query("stage == 1").groupby(["kind", "name"]).first()
    shown = {key: (row.value, row.unit) for key, row in paths.iterrows()}
    assert shown["decision", "bess.level"] == (5, "kWh") and shown["expression", "spot.power"] == (-5, "kW")
    assert shown["price", "bess.sharing"][1] == "EUR/kWh"
    assert "MW" not in Report((tmp_path / "run/report.html").read_text(encoding="utf-8")).words()
    policy = stochc.load_policy(tmp_path / "run")
    for level in (2, "2 kWh", "0.002 MWh"):
        decision = policy.decide(2, {"bess.level": level}, {"price": 0.4})
        assert decision["bess.discharge"] - decision["bess.charge"] == pytest.approx(2)
    assert (decision.marginal_values["bess.level"], decision.marginal_units["bess.level"]) == (0.4, "EUR/kWh")
    assert (decision.bids["price"][-1].quantity, decision.bids["price"][-1].unit) == (2, "kW")


def test_a_bare_number_that_was_meant_in_megawatt_hours_is_pointed_out(load, caplog):
    policy = load(BATTERY).solve("sddp")
    for level in (0, 2, "0.002 kWh"):
        policy.decide(2, {"bess.level": level}, {"price": 0.4})
    assert not caplog.text
    policy.decide(2, {"bess.level": 0.002}, {"price": 0.4})
    assert "`bess.level` is read as 0.002 kWh, not MWh" in caplog.text


@pytest.mark.parametrize(
    ("before", "arguments", "power", "energy"),
    [
        ("", "power = 500 kW; energy = 2 MWh", "kW", "MWh"),
        ("", "power = 2 GW; energy = 8 GWh; initial = 500 MWh", "GW", "MWh"),
        ("", "power = 5 kW as MW; energy = 10 kWh as MWh", "MW", "MWh"),
        ("", "power = 1 MW; energy = 2 MWh; wear = 0.01 EUR/kWh; charging = 1 kW > 1 W", "MW", "MWh"),
        ("param size = 10 kWh", "power = size / 2 h; energy = size", "kW", "kWh"),
        ("param size: MWh = 10 kWh", "power = size / 2 h; energy = size", "MW", "MWh"),
        ("var size: Wh in [0, 9 Wh] once", "power = size / 2 h; energy = size", "W", "Wh"),
        ("param kind = {p = 5 kW, e = 9 kWh}", "power = kind.p; energy = kind.e", "kW", "kWh"),
        ("asset a: Battery { at = spot; power = 1 W; energy = 1 Wh }", "power = a.power; energy = a.energy", "W", "Wh"),
    ],
)  # fmt: skip
def test_where_the_units_are_found(before, arguments, power, energy, load):
    found = units(load(BATTERY.replace("power = 5 kW; energy = 10 kWh", arguments) + before))
    assert (found["bess.charge"], found["bess.level"], found["spot.power"]) == (power, energy, power)


def test_each_instance_has_its_own_and_a_mixed_sum_keeps_the_declared(load):
    text = BATTERY.replace("bess:", "bess[p in [5 kW, 2 MW]]:").replace("5 kW; energy = 10 kWh", "p; energy = p * 2 h")
    found = units(model := load(text))
    assert [found[name] for name in ("bess[5 kW].level", "bess[2 MW].level", "spot.power")] == ["kWh", "MWh", "MW"]
    assert model.solve().objective == pytest.approx(2005 * 0.2)


def test_a_modellers_own_components(load):
    results = load("""
define asset Inner { param most: m^3; var held: m^3 in [0, most]; revenue kept: held * 1 EUR/m^3 }
define asset Tank {
  param volume: m^3; param wait: h; param other
  var count: m^3 integer in [0, volume]
  let delay: h = wait
  asset part: Inner { most = volume / 2 }
  constraint behind: part.held <= other + volume
  revenue whole: count * 1 EUR/m^3
}
asset a: Tank { volume = 2500 L; wait = 30 min; other = b.count }
asset b: Tank { volume = 1 m^3; wait = 1 h; other = a.count }
maximize profit
""").solve().simulate(1)  # fmt: skip
    found = {name: (results[name].iloc[0, 0], results.units[name]) for name in ("a.part.held", "a.count", "a.delay")}
    assert found == {"a.part.held": (1250, "L"), "a.count": (2, "m^3"), "a.delay": (0.5, "h")}


def test_a_policy_saved_in_declared_units_reports_as_it_did(tmp_path):
    """The release before written units saved it, from `BATTERY`. Saving it again changes nothing."""
    policy = stochc.load_policy(Path(__file__).parent / "saved_in_megawatts")
    policy.save(tmp_path / "again")
    for each in (policy, stochc.load_policy(tmp_path / "again")):
        decision = each.decide(2, {"bess.level": 0.002}, {"price": 0.4})
        assert decision["bess.discharge"] - decision["bess.charge"] == pytest.approx(0.002)
        assert decision.marginal_units == {"bess.level": "EUR/MWh"} and decision.bids["price"][-1].unit == "MW"
        assert each.decide(1, None, {"price": 0.1}).state == pytest.approx({"bess.level": 0.005})
    assert "written_units" not in json.loads(zipfile.ZipFile(tmp_path / "again/policy.zip").read("manifest.json"))
