"""Head, travel time, evaporation and limits on levels, worked by hand. 1 m^3/s for 1,000 h is 3.6 hm^3."""

import numpy as np
import pytest

import stochc

SPOT = "market spot: Spot { price = PRICES as EUR/MWh }\n"
PLANT = "asset plant: HydroPlant { from = lake; at = spot; productivity = 1 MW*s/m^3; capacity = 100 MW }\n"


@pytest.mark.parametrize(
    ("horizon", "days"),
    [("step = 4 h; periods = 4", 1), ("step = 8 h; days = [{repeat = 2, periods = [1 h, 1 h, 1 h, 1 h]}]", 2)],
)
@pytest.mark.parametrize(("initial", "profit"), [(0, 0), (0.0036, 100 - 12.5)])
def test_a_reservoir_gives_only_the_water_that_it_holds(plan, horizon, days, initial, profit):
    results = plan(
        f"""{SPOT.replace("PRICES", "[100, 100, 10, 10][period]")}
            asset upper: Reservoir {{ capacity = 0.0036 hm^3; initial = {initial} hm^3; cyclic = true }}
            asset lower: Reservoir {{ capacity = 10 hm^3; initial = 5 hm^3 }}
            asset g: HydroPlant {{ from = upper; to = lower; at = spot; capacity = 10 MW; productivity = 1 MW*s/m^3 }}
            asset p: Pump {{ from = lower; to = upper; at = spot; capacity = 12.5 MW; consumption = 1.25 MW*s/m^3 }}""",
        horizon,
    )
    assert results.objective == pytest.approx(-profit * days)


def test_a_small_reservoir_on_representative_days_warns(plan):
    results = plan(
        f"""{SPOT.replace("PRICES", "[10, 100][period]")}{PLANT}
            asset lake: Reservoir {{ capacity = 0.1 hm^3; initial = 0; inflow = 20 m^3/s }}""",
        "step = 1 week; days = [{repeat = 7, periods = [16 h, 8 h]}]",
    )
    assert "than it holds" in results.warnings[0]


@pytest.mark.parametrize(
    ("horizon", "flows", "arrivals"),
    [
        ("stages = 4; step = 1 h", "[10, 20, 30, 40][t]", [4, 7, 15, 25]),
        ("step = [1 h, 2 h, 6 h]", "[10, 20, 30][t]", [4, (2 + 10 + 10) / 2, (30 + 135) / 6]),
        ("stages = 2; step = 2 h; periods = 2", "10 * (2 * t + period - 2)", [4, 7, 15, 25]),
        ("stages = 2; step = 6 h; blocks = [3 h, 3 h]", "[8, 16][period] * t", [7, 13, 15, 27]),
        ("step = 6 h; days = [{repeat = 1, periods = [3 h, 3 h]}]", "[8, 16][period]", [10, 10]),
    ],
)
@pytest.mark.parametrize("link", ["Channel {", "HydroPlant { at = spot; productivity = 2 MW*s/m^3;"])
def test_water_arrives_after_its_travel_time(plan, horizon, flows, arrivals, link):
    results = plan(
        f"""{SPOT.replace("PRICES", "1")} asset spring: Junction {{ inflow = ({flows}) as m^3/s }}
            asset reach: {link} from = spring; delay = 90 min; initial_flow = 4 m^3/s }}""",
        horizon,
    )
    assert results.row("sea.arriving") == pytest.approx(arrivals)


def test_a_run_of_river_plant_delays_what_it_spills_too(plan):
    results = plan(
        f"""{SPOT.replace("PRICES", "1")} asset a: RunOfRiver {{ at = spot; productivity = 1 MW*s/m^3
              inflow = 9 m^3/s; max_flow = 5 m^3/s; delay = 1 h; initial_flow = 2 m^3/s }}""",
        "stages = 2; step = 1 h",
    )
    assert results.row("sea.arriving") == pytest.approx([2, 9])


@pytest.mark.parametrize("kind", ["Reservoir", "Pond"])
@pytest.mark.parametrize(
    ("area", "left"),
    [
        ("10 km^2", 90),
        ("[[0 hm^3, 0 km^2], [100 hm^3, 20 km^2]]", 100 * 0.9 / 1.1),
        ("[[0 hm^3, 0 km^2], [50 hm^3, 10 km^2], [100 hm^3, 10 km^2]]", 90),
    ],
)
def test_a_metre_evaporates_from_the_mean_surface(plan, kind, area, left):
    results = plan(
        f"""asset lake: {kind} {{ capacity = 100 hm^3; initial = 100 hm^3; evaporation = 10 mm/day; area = {area} }}
            asset shut: Channel {{ from = lake; capacity = 0 }}; revenue kept: 1 EUR/hm^3 * lake.volume""",
        "step = 100 day",
    )
    assert results.row("lake.volume") == pytest.approx([left])


@pytest.mark.parametrize("horizon", ["stages = 3; step = 1000 h", "step = 3000 h; periods = 3"])
@pytest.mark.parametrize(
    ("options", "outputs"),
    [
        ("initial = 108 hm^3", [0, 30, 0]),
        ("initial = 108 hm^3; max_fall = 72 hm^3 / 1000 h", [10, 20, 0]),
        ("initial = 0; inflow = 10 m^3/s; max_rise = 18 hm^3 / 1000 h", [5, 15, 10]),
        ("initial = 108 hm^3; seasonal_minimum = [0, 36, 0][k] as hm^3", [0, 20, 10]),
        ("initial = 108 hm^3; seasonal_maximum = [90, inf, inf][k] as hm^3", [5, 25, 0]),
        ("initial = 108 hm^3; seasonal_maximum = 90 hm^3; seasonal_cost = 2 EUR/hm^3/h", [0, 30, 0]),
        ("initial = 108 hm^3; seasonal_maximum = 90 hm^3; seasonal_cost = 3 EUR/hm^3/h", [5, 25, 0]),
        ("initial = 18 hm^3; inflow = 10 m^3/s; cyclic = true", [0, 25, 5]),
        ("inflow = 10 m^3/s; cyclic = true", [0, 30, 0]),
    ],
)
def test_limits_on_the_level(plan, horizon, options, outputs):
    """Waiting for the second price gains 10 EUR/MWh, which is 2.78 EUR for each hm^3 and hour."""
    results = plan(
        f"""param k = t + period - 1; {SPOT.replace("PRICES", "[20, 30, 10][k]")}{PLANT}
            asset lake: Reservoir {{ capacity = 200 hm^3; {options} }}""",
        horizon,
    )
    assert results.row("plant.output") == pytest.approx(outputs, abs=1e-6)


def test_a_flow_ramps_from_its_initial_value(plan):
    results = plan(
        f"""{SPOT.replace("PRICES", "10")} asset lake: Pond {{ capacity = 9 hm^3; initial = 9 hm^3 }}
            {PLANT.replace("}", "; flow_ramp = 30 m^3/s/h; initial_flow = 20 m^3/s }")}""",
        "stages = 3; step = 1 h",
    )
    assert results.row("plant.flow") == pytest.approx([50, 80, 100])


HEAD = """market spot: Spot { price = 10 EUR/MWh }
    asset lake: Reservoir { capacity = 100 hm^3; initial = VOLUME hm^3; inflow = FLOW as m^3/s
      elevation = [[0 hm^3, 180 m], [40 hm^3, 194 m], [100 hm^3, 200 m]] }
    asset plant: HydroPlant { from = lake; at = spot; max_flow = 50 m^3/s; head_loss = 5 m; OPTIONS
      tailwater = [[0 m^3/s, 100 m], [50 m^3/s, 102 m]]; efficiency = [[10 m^3/s, 0.9], [30 m^3/s, 0.92], [50 m^3/s, 0.88]] }
    constraint steady: plant.flow == FLOW as m^3/s"""  # noqa: E501


@pytest.mark.parametrize("volume", [0, 37.5, 100])
def test_output_follows_flow_and_head_within_the_reported_error(plan, volume):
    flows = np.array([0, 5, 20, 35, 50])
    text = HEAD.replace("VOLUME", str(volume)).replace("FLOW", f"{flows.tolist()}[t]").replace("OPTIONS", "")
    results = plan(text, "stages = 5; step = 1 h")
    head = np.interp(volume, [0, 40, 100], [180, 194, 200]) - (100 + flows / 25) - 5 * (flows / 50) ** 2
    power = 9.81e-3 * np.interp(flows, [10, 30, 50], [0.9, 0.92, 0.88]) * flows * head
    error, output = results.row("plant.fit_error")[0], np.array(results.row("plant.output"))
    assert results.row("plant.exact_output") == pytest.approx(power)
    assert output[0] == 0 and np.abs(output - power).max() <= error + 1e-9 < 0.05 * 40
    assert "fit error" in set(results.figures()["figure"]) and not results.model.warnings


def test_a_poor_fit_warns(plan):
    text = HEAD.replace("VOLUME", "9").replace("FLOW", "9").replace("OPTIONS", "planes = 1")
    assert "miss its curves" in plan(text).model.warnings[0]


def test_a_constant_head_is_a_constant_productivity(plan):
    results = plan("""market spot: Spot { price = 1 EUR/MWh }; asset weir: Junction { inflow = 20 m^3/s }
        asset plant: HydroPlant { from = weir; at = spot; max_flow = 50 m^3/s; elevation = 100 m }""")
    assert results.row("plant.output") + results.row("plant.fit_error") == pytest.approx([9.81 * 0.9 * 2, 0])


def test_sddp_finds_the_trees_optimum_with_head_delay_and_evaporation(plan):
    results = plan(
        """process p: Discrete { values = [{price = 30, rain = 40}, {price = 70, rain = 5}] }
           market spot: Spot { price = p.price as EUR/MWh }
           asset upper: Reservoir { capacity = 60 hm^3; initial = 30 hm^3; inflow = p.rain as m^3/s
             elevation = [[0 hm^3, 80 m], [60 hm^3, 100 m]]; evaporation = 5 mm/day
             area = [[0 hm^3, 1 km^2], [60 hm^3, 5 km^2]] }
           asset high: HydroPlant { from = upper; to = low; at = spot; max_flow = 50 m^3/s; delay = 10 day
             initial_flow = 9 m^3/s }
           asset gate: Channel { from = upper }
           asset low: RunOfRiver { at = spot; productivity = 0.4 MW*s/m^3 }""",
        "stages = 4; step = 1 week",
    )
    assert results.model.solve("sddp", iterations=60).objective == pytest.approx(results.objective, rel=1e-6)
    assert results.model.solve("dla").simulate(4).valid


@pytest.mark.parametrize(
    ("lake", "plant", "message"),
    [
        ("", "max_flow = 9 m^3/s", "give a `productivity`"),
        ("elevation = 9 m", "", "needs a finite `max_flow`"),
        ("elevation = 9 m", "max_flow = 9 m^3/s; tailwater = 10 m", "must lie above `tailwater`"),
        ("elevation = 9 m", "max_flow = 9 m^3/s; efficiency = 90", "`efficiency` must be a share"),
        ("elevation = 9 m", "max_flow = 9 m^3/s; tailwater = [[0 m^3/s, 1 m], [5 m^3/s, 2 m]]", "the curve runs from"),
        ("elevation = [[0 hm^3, 8 m], [5 hm^3, 9 m]]", "max_flow = 9 m^3/s", "must reach from `minimum`"),
        ("evaporation = 1 mm/day", "productivity = 1 MW*s/m^3", "needs an `area`"),
    ],
)
def test_wrong_curves_are_refused(plan, lake, plant, message):
    with pytest.raises(stochc.ModelError, match=message):
        plan(f"""asset bus: Bus {{}}; asset lake: Reservoir {{ capacity = 9 hm^3; initial = 1 hm^3; {lake} }}
            asset plant: HydroPlant {{ from = lake; at = bus; {plant} }}""")
