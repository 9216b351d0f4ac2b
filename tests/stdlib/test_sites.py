"""Each component of `sites` against a case worked by hand."""

import math

import numpy as np
import pytest

import stochc

DAY = "stages = 24; step = 1 h"
DAYS = "stages = 1; step = 1 week; days = [{repeat = 7, periods = [6 h, 6 h, 6 h, 6 h]}]"
FLAT = "market grid: Tariff { price = 0.2 EUR/kWh }\n"
NIGHT = "market grid: Tariff { price = 0.3 EUR/kWh - 0.2 EUR/kWh * during(02:00, 04:00) }\n"
CAR = "at = grid; power = 5 kW; energy = 50 kWh; arrival = 18:00; departure = 07:00; trip = 16 kWh"
SITE = "asset load: SiteLoad { at = grid; power = 1 kW }"


@pytest.fixture
def site(load):
    return lambda horizon, body: load(f"use sites\nhorizon {{ {horizon} }}\n{body}\nminimize cost")


@pytest.fixture
def solve(site):
    return lambda horizon, body: site(horizon, body).solve("tree").simulate(1)


def row(results, name):
    return results[name].iloc[0].tolist()


@pytest.mark.parametrize(
    ("horizon", "hours", "dear"),
    [
        (DAY, 24, 8),
        ("step = [5 h, 18 h, 1 h]", 24, 8),
        ("stages = 1; step = 1 week", 168, 56),
        (DAYS, 168, 56),
        ('stages = 1; step = 1 day; periods = 24; start = "2025-03-30"; zone = "Europe/Berlin"', 23, 7),
        ('stages = 1; step = 1 day; start = "2025-10-26"; zone = "Europe/Berlin"', 25, 9),
    ],
)
def test_time_of_use_across_midnight_and_a_daily_fee(horizon, hours, dear, solve):
    tariff = "price = 0.1 EUR/kWh + 1 EUR/kWh * during(22:00, 06:00); daily_fee = 3 EUR"
    bill = solve(horizon, f"market grid: Tariff {{ {tariff} }}\n{SITE}").breakdown.iloc[0].to_dict()
    assert bill == pytest.approx({"grid.energy": 0.1 * hours + dear, "grid.fees": 3 * round(hours / 24)})


def test_export_above_import_earns_nothing_from_the_meter_alone(site):
    model = site("stages = 3; step = 1 h", """
market grid: Tariff { price = 0.2 EUR/kWh; export_price = [0.1, 0.5, 0.3][t] * 1 EUR/kWh
import_limit = 9 kW; export_limit = 2 kW }
asset load: SiteLoad { at = grid; power = 1 kW }
asset roof: PV { at = grid; capacity = 4 kW; profile = [0.5, 1, 0][t] }""")  # fmt: skip
    for kind in ("tree", "sddp", "dla"):
        results = model.solve(kind).simulate(1)
        assert results.mean == pytest.approx(-0.1 - 2 * 0.5 + 0.2)
        assert row(results, "grid.exports") + row(results, "grid.imports") == pytest.approx([1, 2, 0, 0, 0, 1])


@pytest.mark.parametrize(
    ("prices", "binary"),
    [
        ("price = spot + 0.1 EUR/kWh; export_price = spot", False),
        ("price = spot; export_price = spot", False),
        ("price = spot; export_price = -0.1 EUR/kWh", False),
        ("price = spot; export_limit = 0", False),
        ("price = spot", True),
        ("price = 0.2 EUR/kWh; export_price = spot", True),
    ],
)
def test_binaries_only_where_uncertain_prices_need_them(prices, binary, site):
    model = site("stages = 1; step = 1 h", f"""
process spot: Discrete {{ values = [-0.05, 0.1, 0.3] as EUR/kWh; probabilities = [0.00001, 0.99998, 0.00001] }}
market grid: Tariff {{ {prices}; import_limit = 5 kW }}\n{SITE}""")  # fmt: skip
    results = model.solve("tree").simulate(1)
    assert any(name.startswith("grid.importing") for name in results.units) == binary
    assert row(results, "grid.imports") == [1]


def test_a_price_that_nothing_foretold_is_refused_rather_than_exploited(site):
    policy = site("stages = 1; step = 1 h", f"""process spot: Discrete {{ values = [0.1, 0.3] as EUR/kWh }}
market grid: Tariff {{ price = spot; import_limit = 5 kW }}\n{SITE}""").solve("sddp")  # fmt: skip
    with pytest.raises(stochc.ModelError, match="not convex for every outcome"):
        policy.decide(1, None, {"spot": -0.1})


@pytest.mark.parametrize(
    ("horizon", "extra", "peaks", "months"),
    [
        ('stages = 4; step = 1 day; start = "2025-01-10"', "", 7, 4 / 31),
        ('stages = 4; step = 1 day; start = "2025-01-10"', "initial_peak = 6 kW", 1, 4 / 31),
        ('stages = 4; step = 1 day; start = "2025-01-01"', "initial_peak = 6 kW", 1, 4 / 31),
        ('stages = 4; step = 1 day; start = "2025-01-10"', "peak_hours = t != 2", 5, 4 / 31),
        ('stages = 4; step = 1 day; start = "2025-01-30"', "", 7 + 5, 2 / 31 + 2 / 28),
        ('stages = 4; step = 1 day; start = "2025-01-30"', "prorate = true", 7 * 2 / 31 + 5 * 2 / 28, 2 / 31 + 2 / 28),
        ('stages = 4; step = 1 week; start = "2025-01-20"', "", 7 + 7, 12 / 31 + 16 / 28),
        ('stages = 4; step = 1 week; start = "2025-01-13"', "", 7 + 5, 19 / 31 + 9 / 28),
        ('stages = 4; step = 1 month; start = "2025-01-01"', "", 3 + 7 + 2 + 5, 4),
        ("stages = 4; step = 3 month", "", 3 * (3 + 7 + 2 + 5), 12),
        ('stages = 4; step = 1 month; start = "2025-01-16"', "", 3 + 7 + 7 + 5 + 5, 4),
    ],
)
@pytest.mark.parametrize("periods", ["", "days = [{repeat = 5, periods = [8 h, 16 h]}]", "blocks = [1 h, 3 h]"])
def test_a_peak_charge_and_a_fee_for_each_calendar_month(horizon, extra, peaks, months, periods, solve):
    bill = solve(f"{horizon}; {periods}", f"""
market grid: Tariff {{ price = 0; peak_price = 10 EUR/kW; monthly_fee = 1 EUR; {extra} }}
asset load: SiteLoad {{ at = grid; power = [3, 7, 2, 5][t] * 1 kW / period }}""").breakdown.iloc[0]  # fmt: skip
    assert bill["grid.peak"] == pytest.approx(10 * peaks) and bill["grid.fees"] == pytest.approx(months)


def test_each_month_has_its_own_peak_price(solve):
    results = solve('stages = 1; step = 4 week; periods = 4; start = "2025-01-13"', """
market grid: Tariff { price = 0; peak_price = month * 10 EUR/kW }
asset load: SiteLoad { at = grid; power = [3, 4, 6, 5][period] * 1 kW }""")  # fmt: skip
    assert results.mean == pytest.approx(10 * 6 + 20 * 6)


@pytest.mark.parametrize("kind", ["sddp", "dla", "static", "tree", "foresight"])
def test_every_policy_is_billed_for_the_peak_that_came(kind, site):
    model = site("stages = 4; step = 1 h", """
process need: Discrete { values = [1 kW, t * 2 kW] }
market grid: Tariff { price = 0.1 EUR/kWh; peak_price = 10 EUR/kW }
asset load: SiteLoad { at = grid; power = need }
asset bess: Battery { at = grid; power = 1 kW; energy = 1 kWh; charge_efficiency = 0.9 }""")  # fmt: skip
    results = model.solve(kind).simulate(40, workers=1)
    imports = results["grid.imports"].to_numpy()
    assert results["grid.peak"].to_numpy() == pytest.approx(np.maximum.accumulate(imports, axis=1))
    assert results.totals.to_numpy() == pytest.approx(10 * imports.max(axis=1) + 0.1 * imports.sum(axis=1))


def test_solar_panels_warm_up_and_are_clipped(solve):
    results = solve("stages = 2; step = 1 h", """
market grid: Tariff { price = 0.2 EUR/kWh; export_price = 0.1 EUR/kWh }
asset roof: PV { at = grid; capacity = 10 kW; irradiance = [400, 1000][t] * 1 W/m^2
ambient = 30 °C; efficiency = 0.9; inverter = 6 kW }""")  # fmt: skip
    cell = 30 + 25 * 400 / 800
    assert row(results, "roof.output") == pytest.approx([10 * 0.4 * (1 - 0.004 * (cell - 25)) * 0.9, 6])


@pytest.mark.parametrize("horizon", [DAY, "stages = 1; step = 1 day", DAYS, "step = 1 day; blocks = [4 h, 20 h]"])
def test_a_heat_pump_holds_a_house_against_the_cold(horizon, solve):
    results = solve(horizon, FLAT + """
asset house: ThermalStore { capacity = 5 kWh/K; loss = 200 W/K; ambient = -5 °C; minimum = 20 °C; demand = 1 kW }
asset pump: HeatPump { at = grid; to = house; power = 4 kW; source = -5 °C; supply = 45 °C }""")  # fmt: skip
    assert np.allclose(results["pump.input"], (0.2 * 25 + 1) / (0.4 * 318.15 / 50))
    assert np.allclose(results["house.temperature"], 20) and results.units["house.temperature"] == "°C"


@pytest.mark.parametrize("horizon", ["stages = 10; step = 1 h", "step = [3 h, 7 h]"])
def test_a_house_cools_by_newtons_law_on_any_steps(horizon, solve):
    results = solve(horizon, """asset house: ThermalStore {
capacity = 2 kWh/K; loss = 0.2 kW/K; ambient = 0 °C; initial = 20 °C
minimum = if last then 10 °C else 0 °C; discomfort = 1 EUR/K/h }""")  # fmt: skip
    assert row(results, "house.temperature")[-1] == pytest.approx(20 / math.e)
    assert results.mean == pytest.approx((10 - 20 / math.e) * (1 if "10" in horizon else 7))


def test_a_tank_is_heated_while_power_is_cheap_and_a_room_is_cooled(solve):
    results = solve(DAY, NIGHT + """
asset tank: ThermalStore { capacity = 0.25 kWh/K; minimum = 40 °C; maximum = 60 °C
demand = 8 kW * during(19:00, 20:00) }
asset pump: HeatPump { at = grid; to = tank; power = 3 kW; cop = 2.5 }
asset room: ThermalStore { capacity = 1 kWh/K; minimum = 24 °C; maximum = 24 °C; loss = 0.1 kW/K; ambient = 33 °C }
asset chiller: HeatPump { at = grid; to = room; power = 1 kW; cop = 3; cooling = true }""")  # fmt: skip
    assert results.mean == pytest.approx((5 * 0.1 + 3 * 0.3) / 2.5 + 0.3 * (2 * 0.1 + 22 * 0.3))


@pytest.mark.parametrize(
    ("horizon", "extra", "cost"),
    [
        (DAY, "initial = 34 kWh", 10 * 0.1 + 6 * 0.3),
        (DAY, "charge_efficiency = 0.8; initial = 34 kWh; final = 42 kWh", 10 * 0.1 + 20 * 0.3),
        ('stages = 48; step = 30 min; start = "2025-01-06 12:00"', "initial = 30 kWh; departure_level = 40 kWh", 1),
        ('stages = 96; step = 1 h; start = "2025-01-03 12:00"', "weekdays = 1..5", 16 * 0.1 + 10 * 0.1 + 6 * 0.3),
        ("step = 1 week; days = [{repeat = 7, periods = [2 h, 2 h, 20 h]}]", "", 7 * (10 * 0.1 + 6 * 0.3)),
    ],
)
def test_a_vehicle_charges_in_the_cheap_hours_before_it_leaves(horizon, extra, cost, solve):
    assert solve(horizon, NIGHT + f"asset car: ElectricVehicle {{ {CAR}; {extra} }}").mean == pytest.approx(cost)


@pytest.mark.parametrize("horizon", ["stages = 168; step = 1 h", "stages = 21; step = 8 h", "step = 1 week"])
def test_a_vehicle_takes_the_same_energy_on_any_steps(horizon, solve):
    assert solve(horizon, FLAT + f"asset car: ElectricVehicle {{ {CAR} }}").mean == pytest.approx(7 * 16 * 0.2)


def test_a_vehicle_gives_back_only_while_it_is_plugged_in(solve):
    results = solve('stages = 20; step = 1 h; start = "2025-01-06 12:00"', f"""
market grid: Tariff {{ price = 0.1 EUR/kWh + 0.9 EUR/kWh * during(16:00, 20:00) }}\n{SITE}
asset car: ElectricVehicle {{ {CAR}
discharge_power = 3 kW; discharge_efficiency = 0.8; wear = 0.05 EUR/kWh }}""")  # fmt: skip
    assert results.mean == pytest.approx(2 * 1 + (16 + 16 + 2 / 0.8) * 0.1 + 2 * 0.05)


def test_a_short_lookahead_still_leaves_on_time_when_the_clocks_change(site):
    horizon = 'stages = 13; step = 1 h; start = "2025-03-29 18:00"; zone = "Europe/Berlin"'
    car = CAR.replace("5 kW", "2 kW")
    results = site(horizon, FLAT + f"asset car: ElectricVehicle {{ {car} }}").solve("dla", window=1).simulate(1)
    assert row(results, "car.charge") == pytest.approx([0] * 4 + [2] * 8 + [0]) and not len(results.violations)


@pytest.mark.parametrize(
    ("horizon", "window", "cost"),
    [
        (DAY, "", 4 * 0.1 + 1 * 0.3),
        (DAY, "start = 03:30; end = 12:00", 1 * 0.1 + 4 * 0.3),
        (DAY, "start = 22:00; end = 03:00; initial = 2 kWh", 2 * 0.1),
        ('stages = 24; step = 1 h; start = "2025-01-06 12:00"', "start = 22:00; end = 03:00", 2 * 0.1 + 3 * 0.3),
        ("step = 1 week; days = [{repeat = 7, periods = [2 h, 2 h, 20 h]}]", "start = 22:00; end = 06:00", 7 * 0.7),
        ("step = 1 week", "", 7 * 5 * (0.3 - 0.2 / 12)),
    ],
)
def test_a_flexible_load_runs_in_its_window(horizon, window, cost, solve):
    load = f"asset pool: FlexibleLoad {{ at = grid; power = 2 kW; energy = 5 kWh; {window} }}"
    assert solve(horizon, NIGHT + load).mean == pytest.approx(cost)


@pytest.mark.parametrize(
    ("store", "stack", "cost"),
    [
        ("", "", 3 * 50 * 0.1 + 1 * 50 * 0.3),
        ("shortage_cost = 9 EUR/kg", "cost = 1 EUR/kg", 3 * (5 + 1) + 9),
        ("price = 20 EUR/kg; sales_limit = 0.5 kg/h", "", 4 * 5 + 2 * 15 - 2 * 20),
        ("", "minimum = 75 kW", 3 * 5 + 1.5 * 15),
    ],
)
def test_an_electrolyser_fills_its_store_while_power_is_cheap(store, stack, cost, solve):
    results = solve("step = [2 h, 1 h, 1 h]", f"""
market grid: Tariff {{ price = [0.1, 0.3, 0.3][t] * 1 EUR/kWh }}
asset tank: HydrogenStore {{ capacity = 1 kg; demand = 1 kg/h; {store} }}
asset stack: Electrolyser {{ at = grid; to = tank; power = 100 kW; consumption = 50 kWh/kg; {stack} }}""")  # fmt: skip
    assert results.mean == pytest.approx(cost)


def test_panels_a_heat_pump_and_an_electrolyser_are_sized_at_their_capital_cost(solve):
    """Each kW of panels saves 1.2 EUR a day up to the site's 4 kW, and costs 1 EUR."""
    results = solve(DAY, FLAT + """var kwp: kW >= 0 once; var pump: kW >= 0 once; var stack: kW >= 0 once
asset roof: PV { at = grid; capacity = kwp; profile = 0.5 * during(06:00, 18:00)
capital_cost = 3652.5 EUR/kW; lifetime = 10 year }
asset house: ThermalStore { capacity = 1 kWh/K; minimum = 20 °C; maximum = 20 °C; demand = 6 kW }
asset heater: HeatPump { at = grid; to = house; power = pump; cop = 3; fixed_cost = 0.5 EUR/kW/day }
asset tank: HydrogenStore { capacity = 0 kg; demand = 0.04 kg/h }
asset cell: Electrolyser { at = grid; to = tank; power = stack; consumption = 50 kWh/kg; fixed_cost = 2 EUR/kW/day }
""")  # fmt: skip
    assert [row(results, name)[0] for name in ("kwp", "pump", "stack")] == pytest.approx([8, 2, 2])
    assert results.mean == pytest.approx(8 + 1 + 4 + 4 * 12 * 0.2)


def test_a_reserve_must_fit_through_the_meter(solve):
    results = solve("step = 1 h", f"""market grid: Tariff {{ price = 1 EUR/kWh; export_limit = 2 kW }}\n{SITE}
market up: Reserve {{ direction = "raise"; sustain = 1 h; price = 3 EUR/kWh }}
asset bess: Battery {{ at = grid; power = 9 kW; energy = 20 kWh; initial = 20 kWh; reserves = [up]; charging = false }}
""")  # fmt: skip
    assert results.mean == pytest.approx(1 - 3 * (2 + 1))


@pytest.mark.parametrize(
    ("horizon", "asset", "words"),
    [
        (DAY, "Tariff { price = 0.1 EUR/kWh; export_price = 0.2 EUR/kWh }", "finite `import_limit`"),
        (DAY, "Tariff { price = 0.1 EUR/kWh; export_price = 0.2 EUR/kWh; exclusive = false }", "`exclusive` must be"),
        (DAY, "Tariff { price = 0.1 EUR/kWh; initial_peak = 2 kW }", "need a `peak_price`"),
        (DAY + "; cyclic = true; discount = 0.9", "Tariff { price = 0; peak_price = 1 EUR/kW }", "whole months"),
        (DAY, "PV { at = grid; capacity = 1 kW; profile = 0.5; ambient = 3 °C }", "needs `irradiance`"),
        (DAY, "PV { at = grid; capacity = 1 kW; profile = 80 }", "a share of `capacity`"),
        (DAY, "ThermalStore { capacity = 1 kWh/K; minimum = 19 °C; initial = 15 °C }", "`initial` must lie"),
        (DAY, "ThermalStore { capacity = 1 kWh/K; minimum = 19 °C; ambient = 5 °C }", "go together"),
        (DAY, "ThermalStore { capacity = 1 kWh/K; minimum = 292 K }", "must be in °C"),
        (DAY, f"ElectricVehicle {{ {CAR}; initial = 10 kWh }}", "cannot reach `departure_level`"),
        (DAY, f"ElectricVehicle {{ {CAR}; initial = 60 kWh }}", "`initial` must lie"),
        (DAY, f"ElectricVehicle {{ {CAR}; departure_level = 10 kWh }}", "must cover"),
        (DAY, f"ElectricVehicle {{ {CAR}; wear = 1 EUR/kWh }}", "need a `discharge_power`"),
        (DAY, f"ElectricVehicle {{ {CAR}; weekdays = 1..5 }}", "on no one date"),
        (DAY, f"ElectricVehicle {{ {CAR}; weekdays = [0] }}", "from 1 .Monday. to 7"),
        ("step = 1 day; blocks = [4 h, 20 h]", f"ElectricVehicle {{ {CAR} }}", "no time of day"),
        ("step = 1 day; days = [{repeat = 1, periods = [4 h]}]", f"ElectricVehicle {{ {CAR} }}", "days of 24 h"),
        (DAY, "FlexibleLoad { at = grid; power = 1 kW; energy = 3 kWh; start = 23:00; end = 01:00 }", "does not fit"),
        (DAY, "FlexibleLoad { at = grid; power = 1 kW; energy = 3 kWh; start = 08:00; initial = 1 kWh }", "be 0 if"),
        (DAY, "HydrogenStore { capacity = 1 kg; initial = 2 kg }", "`initial` must lie"),
    ],
)
def test_what_cannot_be_is_refused_at_its_place(horizon, asset, words, site):
    with pytest.raises(stochc.ModelError, match=words) as caught:
        site(horizon, f"{FLAT}asset x: {asset}")
    assert "model.stoch:4:" in str(caught.value)
