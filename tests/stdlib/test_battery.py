"""Each option of `Battery`, on prices simple enough to work by hand."""

import pytest

import stochc

MODEL = """
use storage, markets
param prices = [10, 50]
param step = 1 h
horizon { stages = len(prices); step = step }
market spot: Spot { price = prices[t] as EUR/MWh }
EXTRA
asset bess: Battery { OPTIONS }
maximize profit
"""


@pytest.fixture
def solve(load):
    def solved(options="", extra="", base="at = spot; power = 1 MW; energy = 2 MWh", **params):
        return load(MODEL.replace("OPTIONS", f"{base}; {options}").replace("EXTRA", extra), **params).solve("tree")

    return solved


@pytest.mark.parametrize(
    ("options", "params", "profit"),
    [
        ("", {}, 40),
        ("charge_efficiency = 0.9; discharge_efficiency = 0.8", {}, 0.72 * 50 - 10),
        ("usable = [0.25, 0.5]", {}, 20),
        ("initial = 2 MWh", {}, 60),
        ("wear = 15 EUR/MWh", {}, 25),
        ("wear = 45 EUR/MWh", {}, 0),
        ("self_discharge = 0.1 / 1 h", {}, 45 - 10),
        ("final = 1.5 MWh", {}, -10 - 25),
        ("end_value = 60 EUR/MWh", {}, 120 - 60),
        ("charging = clock() >= 1 h", {"prices": [10, 20, 50]}, 30),
        ("charge_power = 0.25 MW", {}, 10),
        ("inflow = 5 MW", {}, 60),
        ("cyclic = true", {"prices": [50, 10]}, 40),
        ("cyclic = true; initial = 0.5 MWh", {"prices": [50, 10]}, 20),
        ("cycles = 0.75", {"prices": [10, 50, 10, 50]}, 60),
        ("cycles = 0.5", {"prices": [10, 50, 10, 50], "step": "12 h"}, 80),
    ],
)
def test_option(solve, options, params, profit):
    assert solve(options, **params).objective == pytest.approx(profit)


def test_burning_energy_at_negative_prices_warns_and_can_be_forbidden(solve):
    full = "initial = 2 MWh; charge_efficiency = 0.5"
    sharing, strict = solve(full, prices=[-30]), solve(f"{full}; exclusive = true", prices=[-30])
    assert sharing.objective == pytest.approx(30 * (2 / 3 - 1 / 3))
    assert "charges and discharges at once" in sharing.simulate(1).warnings[0]
    assert strict.objective == pytest.approx(0) and not strict.simulate(1).warnings


def test_a_grid_limit_is_shared_with_a_plant(solve):
    site = """
    asset grid: Connection { at = spot; limit = 1.5 MW }
    asset sun: Plant { at = grid; available = [3, 1][t] as MW }
    """
    policy = solve(extra=site, base="at = grid; power = 1 MW; energy = 2 MWh")
    assert policy.objective == pytest.approx(1.5 * 10 + 1.5 * 50)


def test_power_and_energy_can_be_sized(solve):
    sizing = """
    var power: MW in [0, 5 MW] once
    var energy: MWh >= 0 once
    cost building: 12 EUR/MW * power + 8 EUR/MWh * energy when first
    """
    policy = solve("usable = [0.2, 1]", sizing, "at = spot; power = power; energy = energy")
    assert policy.objective == pytest.approx(5 * (40 - 12 - 8 / 0.8))
    assert policy.simulate(1)["energy"].iloc[0, 0] == pytest.approx(6.25)


def test_a_reserve_needs_the_energy_to_sustain_it(solve):
    market = 'market up: Reserve { direction = "raise"; sustain = 30 min; price = 100 EUR/MWh }'
    assert solve("reserves = [up]; initial = 0.2 MWh", market, prices=[0]).objective == pytest.approx(40)


def test_a_wrong_option_points_at_the_users_line(solve):
    with pytest.raises(stochc.ModelError, match="efficiency must be above 0") as caught:
        solve("charge_efficiency = 95")
    assert caught.value.span.source.name.endswith("model.stoch")


@pytest.mark.parametrize("kind", ["Battery", "Storage"])
def test_either_store_warns_of_burning_energy_and_can_be_exclusive(plan, kind):
    text = f"""market spot: Spot {{ price = [-50, -50, 20][t] as EUR/MWh }}
        asset b: {kind} {{ at = spot; power = 1 MW; energy = 0.5 MWh; charge_efficiency = 0.8; exclusive = %s }}"""
    loose, strict = (plan(text % exclusive, "stages = 3; step = 1 h") for exclusive in ("false", "true"))
    assert "charges and discharges at once" in loose.warnings[0]
    assert strict.objective == pytest.approx(-(50 * 0.5 / 0.8 + 20 * 0.5)) and not strict.warnings


def test_pumped_hydro_warns_of_burning_energy_and_can_be_exclusive(plan):
    spot = "market spot: Spot { price = -10 EUR/MWh }\n"
    machine = "asset h: PumpedHydro { at = spot; energy = 9 MWh; initial = 9 MWh; turbine = 1 MW; pump = 1 MW; %s }"
    assert plan(spot + machine % "").objective < 0 == plan(spot + machine % "exclusive = true").objective
    results = plan(f"""{spot} asset high: Pond {{ capacity = 0 }}; asset low: Pond {{ capacity = 0 }}
        asset g: HydroPlant {{ from = high; to = low; at = spot; productivity = 1 MW*s/m^3 }}
        asset p: Pump {{ from = low; to = high; at = spot; consumption = 2 MW*s/m^3; capacity = 2 MW }}""")
    assert "pumps while" in results.warnings[0]
