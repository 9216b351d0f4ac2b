"""Capital costs against a repayment schedule, and wear by depth against counted cycles."""

import pytest

import stochc

COSTS = "lifetime = 20 year; discount_rate = 0.07; capital_cost = 1e6 EUR"
YEARLY = 1e6 / sum(1.07**-year for year in range(1, 21))  # the payments whose present value is the outlay


@pytest.mark.parametrize(
    "horizon",
    [
        "step = [10 h, 326 h]",
        "stages = 2; step = 1 week; periods = 3",
        "stages = 2; step = 1 week; days = [{repeat = 5, periods = [8 h, 16 h]}, {repeat = 2, periods = [24 h]}]",
        "step = 2 week; blocks = [1 h, 5 h]",
    ],
)
def test_the_annuity_is_paid_for_the_time_that_the_horizon_stands_for(plan, horizon):
    results = plan(f"asset a: Investment {{ size = 3 MW; {COSTS}/MW; fixed_cost = 10 EUR/kW/year }}", horizon)
    assert results.breakdown.iloc[0].tolist() == pytest.approx([3 * YEARLY * 336 / 8766, 30_000 * 336 / 8766])


@pytest.mark.parametrize(
    ("asset", "unit"),
    [
        ("Thermal { at = bus; capacity", "MW"),
        ("Generator { at = bus; capacity", "MW"),
        ("Renewable { at = bus; capacity", "MW"),
        ("WindFarm { at = bus; speed = 8 m/s; capacity", "MW"),
        ("Battery { at = bus; energy = 1 MWh; power", "MW"),
        ("Storage { at = bus; energy = 1 MWh; power", "MW"),
        ("PumpedHydro { at = bus; energy = 1 MWh; pump = 1 MW; turbine", "MW"),
        ("Connection { at = bus; limit", "MW"),
        ("Exchange { at = bus; price = 0; import_limit", "MW"),
        ("Line { from = bus; to = spot; loss = 0.1; capacity", "MW"),
        ("HydroPlant { from = pond; at = bus; productivity = 1 MW*s/m^3; max_flow = 9 m^3/s; capacity", "MW"),
        ("RunOfRiver { at = bus; productivity = 1 MW*s/m^3; capacity", "MW"),
        ("Pump { from = pond; to = sea; at = bus; consumption = 1 MW*s/m^3; capacity", "MW"),
        ("Channel { from = pond; capacity", "m^3/s"),
    ],
)
def test_any_asset_can_be_sized_at_a_capital_cost(plan, asset, unit):
    results = plan(
        f"""asset bus: Bus {{}}; market spot: Spot {{ price = 0 }}
            asset pond: Pond {{ capacity = dam; lifetime = 50 year; capital_cost = 100 EUR/hm^3 }}
            asset gate: Channel {{ from = pond }}
            var size >= 2 once; var dam: hm^3 >= 4 hm^3 once
            asset a: {asset} = size * 1 {unit}; {COSTS} / 1 {unit} }}""",
        "step = 1 year",
    )
    assert results.objective == pytest.approx(2 * YEARLY + 4 * 100 / 50) and not results.model.warnings


@pytest.mark.parametrize("policy", ["tree", "sddp"])
def test_the_screening_curve_is_found(plan, policy):
    """A MW costs 30 an hour and saves 100 when it is needed, so it is built if that chance is above 0.3."""
    model = plan(
        """process load: Discrete { values = [10, 20, 30, 40] as MW }
           asset bus: Bus { load = load; shortage_cost = 110 EUR/MWh }
           var size: MW in [0, 99 MW] once
           asset g: Thermal { at = bus; capacity = size; cost = 10 EUR/MWh
             capital_cost = 30 EUR/MWh * 10 year; lifetime = 10 year }""",
        "stages = 2; step = 1 h",
    ).model
    solved = model.solve(policy)
    assert solved.objective == pytest.approx(2 * (30 * 30 + 10 * 22.5 + 110 * 2.5))
    assert solved.simulate(1)["size"].iloc[0, 0] == pytest.approx(30)


def test_a_battery_pays_for_its_power_and_its_energy(plan):
    results = plan(
        """market spot: Spot { price = [10, 50][t] as EUR/MWh }
           var power: MW in [0, 5 MW] once; var energy: MWh >= 0 once
           asset b: Battery { at = spot; power = power; energy = energy; lifetime = 2 h
             capital_cost = 12 EUR/MW; energy_capital_cost = 8 EUR/MWh; cyclic = true }""",
        "stages = 2; step = 1 h",
    )
    assert results.objective == pytest.approx(-5 * (40 - 12 - 8))


LIFE = {0.2: 50_000, 0.5: 10_000, 1: 2500}
WORN = f"cycle_life = {[list(each) for each in LIFE.items()]}; replacement_cost = 100 EUR/kWh"


@pytest.mark.parametrize("energy", ["10 MWh", "size"])
@pytest.mark.parametrize(
    ("levels", "cycles"),
    [
        ([0, 2, 0, 2, 0], [0.2, 0.2]),
        ([0, 10, 0], [1]),
        ([0, 10, 5, 7, 2, 4, 0], [0.2, 0.2, 1]),
        ([10, 5, 10, 8, 10], [0.5, 0.2]),
    ],
)
def test_wear_equals_that_of_the_rainflow_cycles(plan, levels, cycles, energy):
    results = plan(
        f"""market spot: Spot {{ price = 0 }}; var size: MWh in [10 MWh, 10 MWh] once
            asset b: Battery {{ at = spot; power = 10 MW; energy = {energy}; initial = {levels[0]} MWh; {WORN} }}
            constraint path: b.level == {levels[1:]}[t] as MWh""",
        f"stages = {len(levels) - 1}; step = 1 h",
    )
    assert results.objective == pytest.approx(sum(1e6 / LIFE[depth] for depth in cycles))


@pytest.mark.parametrize(
    ("horizon", "policy", "days"),
    [
        ("stages = 2; step = 12 h", "sddp", 1),
        ("step = 1 week; days = [{repeat = 7, periods = [12 h, 12 h]}]", "tree", 7),
    ],
)
def test_a_battery_cycles_only_as_deep_as_the_spread_pays(plan, horizon, policy, days):
    """The bands cost 10, 26.7 and 60 for each MWh."""
    model = plan(
        f"""market spot: Spot {{ price = if clock() < 12 h then 10 EUR/MWh else 50 EUR/MWh }}
            asset b: Storage {{ at = spot; power = 10 MW; energy = 10 MWh; {WORN} }}""",
        horizon,
    ).model
    assert model.solve(policy).objective == pytest.approx(-days * (5 * 40 - 100))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("capital_cost = 1 EUR/kW", "needs a `lifetime`"),
        ("capital_cost = 1 EUR/kW; lifetime = 9 year; discount_rate = 7", "a share such as 0.07"),
        ("cycle_life = [[1, 3000]]", "needs a `replacement_cost`"),
        ("cycle_life = [[0.5, 3000]]; replacement_cost = 1 EUR/kWh", "must reach the depth"),
        ("cycle_life = [[0.5, 3000], [1, 2900]]; replacement_cost = 1 EUR/kWh", "at least as much"),
        ("cycle_life = [[50, 3000], [100, 900]]; replacement_cost = 1 EUR/kWh", "rising depths up to 1"),
    ],
)
def test_wrong_terms_are_refused(plan, options, message):
    with pytest.raises(stochc.ModelError, match=message):
        plan(f"asset bus: Bus {{}}; asset b: Battery {{ at = bus; power = 1 MW; energy = 1 MWh; {options} }}")
