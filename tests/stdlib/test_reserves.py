"""Reserves on cases worked by hand: they must be deliverable, and what is called comes from somewhere."""

import pytest

import stochc

MARKETS = """
market spot: Spot { price = 0 EUR/MWh }
market up: Reserve { direction = "raise"; sustain = 15 min; price = 20 EUR/MWh }
market down: Reserve { direction = "lower"; sustain = 15 min; price = 20 EUR/MWh }
"""
BIG = "power = 10 MW; energy = 200 MWh; initial = 100 MWh; final = 100 MWh"
SITE = "asset site: Connection { at = spot; limit = 2 MW; import_limit = 3 MW }\n"
STILL = "constraint still: site.power == 0\n"


@pytest.mark.parametrize(
    ("assets", "held"),
    [
        (f"asset b: Battery {{ at = site; {BIG}; reserves = [up] }}", 2),
        (f"asset b: Battery {{ at = site; {BIG}; reserves = [down] }}", 3),
        (f"asset b[k in 1..2]: Storage {{ at = site; {BIG}; reserves = [up, down] }}", 5),
        ("asset g: Thermal { at = site; capacity = 9 MW; reserves = [up] }", 2),
        ("asset w: Plant { at = site; available = 9 MW; reserves = [up] }", 2),
        (
            f"""asset inner: Connection {{ at = site; limit = 7 MW }}
                asset b: Battery {{ at = inner; {BIG}; reserves = [up] }}""",
            2,
        ),
        (
            f"""define asset Meter {{ param at; collect power: MW; at.power += power }}
                asset meter: Meter {{ at = site }}
                asset b: Battery {{ at = meter; {BIG}; reserves = [up] }}""",
            2,
        ),
        (
            f"""asset bus: Bus {{}}; asset line: Line {{ from = site; to = bus; capacity = 1 MW; reverse = 8 MW }}
                asset b: Battery {{ at = bus; {BIG}; reserves = [up, down] }}""",
            2 + 1,
        ),
    ],
)
def test_a_reserve_fits_through_all_that_lies_on_its_way(plan, assets, held):
    assert plan(MARKETS + SITE + STILL + assets).objective == pytest.approx(-20 * held)


def test_importing_makes_room_for_a_reserve_and_exporting_takes_it(plan):
    results = plan(
        f"""{MARKETS} asset site: Connection {{ at = spot; limit = 2 MW }}
            asset b: Battery {{ at = site; {BIG}; reserves = [up] }}
            constraint trade: site.power == [-1, 1][t] as MW""",
        "stages = 2; step = 1 h",
    )
    assert results.row("b.offer[up]") == pytest.approx([3, 1])


@pytest.mark.parametrize(("dc", "near"), [("false", 0), ("true", 15)])
def test_a_located_reserve_must_get_through_the_network(plan, dc, near):
    """With DC flow, 2/3 of what `far` sends takes the direct line, which so limits it to 45 MW in all."""
    results = plan(f"""asset bus[b in 1..3]: Bus {{ load = if b == 3 then 30 MW else 0 }}
        asset line[l in [[1, 2], [2, 3], [1, 3]]]: Line {{
          from = bus[l[1]]; to = bus[l[2]]; capacity = 30 MW; reactance = 0.1; dc = {dc} }}
        market up: ReserveProduct {{ requirement = 30 MW; at = bus[3]; activation = 0.1 }}
        asset far: Thermal {{ at = bus[1]; capacity = 99 MW; reserves = [up] }}
        asset near: Thermal {{ at = bus[3]; capacity = 99 MW; cost = 10 EUR/MWh; reserves = [up] }}""")
    assert results.objective == pytest.approx(near)


@pytest.mark.parametrize(("shared", "revenue"), [("[]", 12), ("[6, 60, 300]", 10 + 11 + 12), ("[6, 60]", 10 + 11)])
@pytest.mark.parametrize("limits", ["at = spot; power = 1 MW", "at = site; power = 5 MW"])
def test_shared_markets_take_the_same_megawatt(plan, shared, revenue, limits):
    results = plan(f"""market spot: Spot {{ price = 0 EUR/MWh }}
        asset site: Connection {{ at = spot; limit = 1 MW }}
        market r[s in [[6, 10], [60, 11], [300, 12]]]: Reserve {{ direction = "raise"; sustain = s[1] as s
          price = s[2] as EUR/MWh; shared = len([k for k in {shared} if k == s[1]]) > 0 }}
        asset b: Battery {{ {limits}; energy = 4 MWh; initial = 2 MWh; charging = false; reserves = r }}""")
    assert results.objective == pytest.approx(-revenue)


@pytest.mark.parametrize(
    ("provider", "held"),
    [
        ("Battery { power = 4 MW; energy = 9 MWh; charging = false", 0),
        ("Battery { power = 4 MW; energy = 9 MWh; charge_power = 1 MW", 1),
        ("Battery { power = 4 MW; energy = 9 MWh; reserve_limits = {down = 2 MW}", 2),
        ("Renewable { available = 4 MW", 4),
        ("Renewable { available = 4 MW; curtailable = false", 0),
        ("Generator { capacity = 4 MW; minimum = 1 MW", 3),
    ],
)
def test_only_what_can_be_turned_down_is_offered(plan, provider, held):
    assert plan(f"{MARKETS} asset a: {provider}; at = spot; reserves = [down] }}").objective == pytest.approx(
        -20 * held
    )


def test_an_empty_store_can_offer_only_to_stop_charging(plan):
    results = plan(f"{MARKETS} asset s: Storage {{ at = spot; power = 4 MW; energy = 9 MWh; reserves = [up] }}")
    assert results.objective == pytest.approx(-20 * 4)


def test_reserves_that_are_due_together_share_the_ramp(plan):
    results = plan("""asset bus: Bus {}
        market r[m in [5, 10]]: ReserveProduct { requirement = 8 MW; within = m as min; shortage_cost = 1 EUR/MWh }
        asset g: Thermal { at = bus; capacity = 99 MW; ramp = 1 MW/min; reserves = r }""")
    assert results.objective == pytest.approx(16 - 10)


@pytest.mark.parametrize("kind", ["Storage", "Battery"])
def test_a_store_must_buy_back_what_is_called(plan, kind):
    results = plan(
        f"""asset bus: Bus {{ load = 5 MW }}
            market up: ReserveProduct {{ requirement = 4 MW; activation = 0.5 }}
            asset g: Thermal {{ at = bus; capacity = 100 MW; cost = 100 EUR/MWh }}
            asset s: {kind} {{ at = bus; {BIG}; discharge_efficiency = 0.8; wear = 3 EUR/MWh; reserves = [up] }}""",
        "stages = 2; step = 1 h",
    )
    assert results.objective == pytest.approx(100 * (10 + 4 / 0.8) + 3 * 4)


def test_called_energy_climbs_a_cost_curve(plan):
    results = plan("""asset bus: Bus { load = 10 MW }
        market up: ReserveProduct { requirement = 8 MW; activation = 0.5 }
        asset g: Thermal { at = bus; reserves = [up]; capacity = 30 MW; cost = 1 EUR/MWh
          offers = [{power = 10 MW, price = 0 EUR/MWh}, {power = 20 MW, price = 50 EUR/MWh}] }""")
    assert results.objective == pytest.approx(14 + 4 * 50)


HYDRO = """asset bus: Bus { load = 0 }
    market up: ReserveProduct { requirement = 10 MW; shortage_cost = 1 EUR/MWh; activation = CALLED }
    asset plant: HydroPlant { from = node; at = bus; capacity = 50 MW; productivity = 1 MW*s/m^3; reserves = [up] }
"""


def test_a_called_hydro_plant_draws_water(plan):
    lake = "asset node: Reservoir { capacity = 9 hm^3; initial = 1 hm^3 }"
    results = plan(HYDRO.replace("CALLED", "0.5") + lake)
    assert results.row("node.volume") == pytest.approx([1 - 5 * 0.0036])


@pytest.mark.parametrize(
    ("node", "held"),
    [
        ("Reservoir { capacity = 9 hm^3; initial = 0.0144 hm^3 }", 4),
        ("Pond { capacity = 9 hm^3; minimum = 1 hm^3; initial = 1.0072 hm^3 }", 2),
        ("Junction { inflow = 7 m^3/s }; asset river: Channel { from = node; minimum = 4 m^3/s }", 3),
    ],
)
def test_a_hydro_plant_offers_no_more_than_its_water_gives(plan, node, held):
    assert plan(f"{HYDRO.replace('CALLED', '0')} asset node: {node}").objective == pytest.approx(10 - held)


@pytest.mark.parametrize(
    ("provider", "offer"),
    [("Battery { power = 5 MW; energy = 30 MWh; initial = 15 MWh", ""), ("Thermal { capacity = 5 MW", ".amount")],
)
def test_every_policy_keeps_room_in_the_connection(load, provider, offer):
    model = load(f"""use power, markets
        horizon {{ stages = 4; step = 6 h }}
        process price: Discrete {{ values = [10, 90] as EUR/MWh }}
        market spot: Spot {{ price = price }}
        market r[k in 1..2]: Reserve {{ direction = "both"; sustain = 1 h; price = 15 EUR/MWh; shared = true
          gate = 08:00; block = 12 h; activation = 0.05 }}
        asset site: Connection {{ at = spot; limit = 2 MW }}
        asset b: {provider}; at = site; reserves = r }}
        maximize profit""")
    assert model.solve("sddp").objective == pytest.approx(model.solve("tree").objective, rel=1e-3)
    for policy in ("tree", "dla"):
        results = model.solve(policy).simulate(6)
        room = 2 - results["site.power"].abs() - results[f"b.offer[r[1]]{offer}"]
        assert results.valid and room.min(axis=None) == pytest.approx(0, abs=1e-6)


def test_a_reserve_cannot_be_at_a_connection(plan):
    with pytest.raises(stochc.ModelError, match="must be `at` a bus or a market"):
        plan(MARKETS + SITE + "market r: ReserveProduct { requirement = 1 MW; at = site }")
