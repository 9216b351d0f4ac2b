"""Trips, ramps and the state in which a unit starts, on cases worked by hand."""

import pytest

import stochc

BUS = "asset bus: Bus { load = LOAD as MW; shortage_cost = 1000 EUR/MWh; surplus_cost = 500 EUR/MWh }\n"
TRIPS = "process up: Discrete { values = [1, 0]; probabilities = [0.99, 0.01] }\n" + BUS.replace("LOAD", "90")


def hour(output):
    return 10 * output + 1000 * (90 - output)


@pytest.mark.parametrize(
    "unit",
    [
        "Thermal { capacity = 100 MW * up",
        "Thermal { capacity = 100 MW; availability = up; initial = 90 MW",
        "Thermal { capacity = size; availability = up",
        "Generator { capacity = 100 MW * up",
        "HydroPlant { capacity = 100 MW * up; from = lake; productivity = 1 MW*s/m^3",
    ],
)
def test_a_trip_ignores_the_ramp_and_the_return_obeys_it(plan, unit):
    def expected(hours, output):
        if not hours:
            return 0
        running = min(output + 20, 90)
        return 0.99 * (hour(running) + expected(hours - 1, running)) + 0.01 * (hour(0) + expected(hours - 1, 0))

    results = plan(
        f"""{TRIPS} var size: MW in [100 MW, 100 MW] once
            asset lake: Reservoir {{ capacity = 9 hm^3; initial = 9 hm^3 }}; asset gate: Channel {{ from = lake }}
            asset g: {unit}; at = bus; cost = 10 EUR/MWh; ramp = 20 MW/h }}""",
        "stages = 3; step = 1 h",
    )
    assert results.objective == pytest.approx(expected(3, 90)) == pytest.approx(7230.29, abs=0.01)
    assert results.model.solve("sddp", iterations=10).objective == pytest.approx(results.objective)
    assert results.model.solve("dla").simulate(5).valid


@pytest.mark.parametrize(
    "asset",
    [
        "Generator { capacity = 100 MW * up; cost = 10 EUR/MWh",
        "Generator { capacity = 100 MW * up; cost = 10 EUR/MWh; minimum = 30 MW",
        "Exchange { import_limit = 100 MW * up; price = 10 EUR/MWh",
        "Exchange { import_limit = 100 MW * up; price = 10 EUR/MWh; ramp = 5 MW/h",
    ],
)
def test_a_schedule_is_cut_only_by_a_trip(plan, asset):
    results = plan(f"{TRIPS} asset g: {asset}; at = bus; notice = 1 h }}", "stages = 3; step = 1 h")
    assert results.objective == pytest.approx(3 * (0.99 * hour(90) + 0.01 * hour(0)))


def test_notice_still_binds_a_unit_that_may_trip(plan):
    results = plan(
        f"""process up: Discrete {{ values = [1, 0] }}; process load: Discrete {{ values = [40, 90] }}
            {BUS.replace("LOAD", "load")}
            asset g: Generator {{ at = bus; capacity = 100 MW * up; notice = 1 h }}"""
    )
    assert results.objective == pytest.approx(0.5 * 65_000 + 0.25 * 50 * 500)


@pytest.mark.parametrize(
    ("options", "capacity", "loads", "outputs"),
    [
        ("", [100, 0, 100, 100], [90] * 4, [90, 0, 20, 40]),
        ("", [100, 50, 50, 50], [90, 90, 0, 0], [90, 50, 30, 10]),
        ("must_run = true; minimum = 40 MW", [100, 0, 100, 100], [90, 90, 40, 90], [90, 0, 60, 80]),
        ("commit = true; minimum = 40 MW; min_up = 9 h; initial_for = 0", [99, 0, 99, 99], [90] * 4, [90, 0, 40, 60]),
        ("commit = true; minimum = 40 MW; min_down = 2 h", [100, 30, 100, 100], [90] * 4, [90, 0, 0, 40]),
        ("commit = true; minimum = 40 MW; min_up = 4 h", [0, 100, 0, 0], [90] * 4, [0, 40, 0, 0]),
    ],
)  # fmt: skip
def test_a_known_outage(plan, options, capacity, loads, outputs):
    results = plan(
        f"""{BUS.replace("LOAD", f"{loads}[t]").replace("500 EUR", "100 EUR")}
            asset g: Thermal {{ at = bus; capacity = {capacity}[t] as MW; ramp = 20 MW/h; initial = 90 MW
              {options} }}""",
        "stages = 4; step = 1 h",
    )
    assert results.row("g.output") == pytest.approx(outputs) and not results.warnings


def test_a_fall_that_a_partial_outage_does_not_require_is_reported(plan):
    results = plan(
        f"""{BUS.replace("LOAD", "0")}
            asset g: Thermal {{ at = bus; capacity = [100, 40][t] as MW; ramp = 20 MW/h; initial = 80 MW }}""",
        "stages = 2; step = 1 h",
    )
    assert "falls faster than its ramp" in results.warnings[0]


def test_a_link_that_trips_ignores_its_ramp(plan):
    results = plan(
        f"""{BUS.replace("LOAD", "90")}
            asset link: Exchange {{ at = bus; import_limit = [100, 0, 100][t] as MW; ramp = 20 MW/h
              price = 1 EUR/MWh }}""",
        "stages = 3; step = 1 h",
    )
    assert results.row("link.net") == pytest.approx([90, 0, 20])


def test_minimum_times_and_a_start_ramp_alone_commit_a_unit(plan):
    results = plan(
        """asset bus: Bus { load = [90, 10, 90, 90][t] as MW }
           asset coal: Thermal { at = bus; capacity = 100 MW; cost = 10 EUR/MWh; commit = true
             start_ramp = 20 MW; min_down = 3 h; initial = 0 MW; initial_for = 1 h }
           asset gas: Thermal { at = bus; capacity = 100 MW; cost = 50 EUR/MWh }""",
        "stages = 4; step = 1 h",
    )
    assert results.row("coal.output") == pytest.approx([0, 0, 20, 90]) and results.objective == pytest.approx(9600)


@pytest.mark.parametrize(
    ("state", "profit"), [("initial = 0 MW", 0), ("initial = 5 MW; initial_for = 1 h", 900), ("", 1000)]
)
def test_a_hydro_plant_starts_from_its_initial_state(plan, state, profit):  # fmt: skip
    results = plan(
        f"""market spot: Spot {{ price = [100, -10, -10, -10][t] as EUR/MWh }}
            asset lake: Reservoir {{ capacity = 10 hm^3; initial = 5 hm^3 }}
            asset g: HydroPlant {{ from = lake; at = spot; capacity = 10 MW; minimum = 5 MW; productivity = 1 MW*s/m^3
              commit = true; start_cost = 2000 EUR; min_up = 4 h; {state} }}""",
        "stages = 4; step = 1 h",
    )
    assert results.objective == pytest.approx(-profit)
    assert ["with no start" in each for each in results.model.warnings] == [True] * (not state)


@pytest.mark.parametrize(
    "asset",
    [
        "Battery { at = bus; power = 1 MW; energy = 1 MWh; initial = 1.9 MWh }",
        "Battery { at = bus; power = 1 MW; energy = 1 MWh; usable = [0.2, 1]; initial = 0.1 MWh }",
        "Storage { at = bus; power = 1 MW; energy = 1 MWh; initial = -1 MWh }",
        "PumpedHydro { at = bus; turbine = 1 MW; pump = 1 MW; energy = 1 MWh; initial = 2 MWh }",
        "Thermal { at = bus; capacity = 9 MW; initial = 10 MW }",
        "Thermal { at = bus; capacity = 9 MW; minimum = 4 MW; commit = true; initial = 2 MW }",
        "Generator { at = bus; capacity = 9 MW; initial = -1 MW }",
        "Exchange { at = bus; import_limit = 9 MW; export_limit = 0; price = 0; initial = -1 MW }",
        "Pond { capacity = 1 hm^3; initial = 2 hm^3 }; asset c: Channel { from = a }",
        "Reservoir { capacity = 3 hm^3; minimum = 2 hm^3; initial = 1 hm^3 }; asset c: Channel { from = a }",
        "Channel { from = j; capacity = 1 m^3/s; delay = 1 h; initial_flow = 2 m^3/s }; asset j: Junction {}",
    ],
)
def test_an_initial_state_outside_its_limits_is_refused(plan, asset):
    with pytest.raises(stochc.ModelError, match="initial") as caught:
        plan(f"asset bus: Bus {{}}\nasset a: {asset}")
    assert caught.value.span.line == 4


@pytest.mark.parametrize(
    "asset",
    [
        "Battery { at = bus; power = 9 MW; energy = size * 1 MWh; initial = 3 MWh }",
        "Reservoir { capacity = size * 1 hm^3; initial = 3 hm^3 }; asset c: Channel { from = a }",
        "Pond { capacity = size * 1 hm^3; initial = 3 hm^3 }; asset c: Channel { from = a }",
        "Thermal { at = bus; capacity = size * 1 MW; ramp = 9 MW/h; initial = 3 MW }",
    ],
)
def test_a_sized_asset_holds_its_initial_state(plan, asset):
    results = plan(f"asset bus: Bus {{ surplus_cost = 0 }}; var size >= 0 once; cost c: 1 EUR * size\nasset a: {asset}")
    assert results.objective == pytest.approx(3)


def test_a_flow_ramp_gives_way_to_a_trip(plan):
    results = plan(
        """market spot: Spot { price = 1 EUR/MWh }; asset lake: Pond { capacity = 9 hm^3; initial = 9 hm^3 }
           asset g: HydroPlant { from = lake; at = spot; productivity = 2 MW*s/m^3; max_flow = 50 m^3/s
             availability = [1, 0, 1][t]; flow_ramp = 10 m^3/s/h }""",
        "stages = 3; step = 1 h",
    )
    assert results.row("g.flow") == pytest.approx([50, 0, 10])


def test_a_line_that_is_out_leaves_the_one_beside_it_free(plan):
    results = plan("""process up: Discrete { values = [1, 0] }
        asset a: Bus {}; asset b: Bus { load = 60 MW; shortage_cost = 1 EUR/MWh }
        asset g: Thermal { at = a; capacity = 99 MW }
        asset line[k in 1..2]: Line { from = a; to = b; reactance = 0.1; capacity = [1, up][k] * 40 MW }""")
    assert results.objective == pytest.approx(0.5 * 20)
