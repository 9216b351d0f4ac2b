"""Exact durations, the calendar, and `first`, `last` and `prev` on days and blocks, against values worked by hand."""

import json
import zipfile

import numpy as np
import pytest

import stochc

IDLE = "\nvar idle >= 0; cost idling: idle; minimize cost"
DAYS = "days = [{repeat = 7, periods = [12 h, 12 h]}]"


@pytest.fixture
def values(load):
    """An expression in each period of a horizon."""

    def of(expression, horizon, more=""):
        model = load(f"horizon {{ {horizon} }}\n{more}\nlet shown = {expression}{IDLE}")
        return model.solve("tree").simulate(1)["shown"].to_numpy()[0].tolist()

    return of


@pytest.mark.parametrize("block", ["30 min", "0.5 h", "1800 s", "1 day / 48"])
@pytest.mark.parametrize("step", ["15 min", "0.25 h"])
def test_a_remainder_of_the_clock_is_exact(values, block, step):
    assert values(f"clock() % ({block}) == 0", f"stages = 8; step = {step}") == [1, 0] * 4


@pytest.mark.parametrize("minutes", [1, 5, 6, 10, 20])
def test_every_period_of_a_long_horizon_starts_on_its_step(values, minutes):
    horizon = f"stages = 1; step = 30 day; periods = 30 day / {minutes} min"
    test = f"clock() % dt == 0 and floor(elapsed() / dt) == period - 1 and dt == {minutes} min"
    assert set(values(test, horizon)) == {1}


@pytest.mark.parametrize("step", ["30 min", "0.5 h"])
def test_a_days_cycle_is_counted_once(load, step):
    text = f"""use storage, markets
    horizon {{ stages = 48; step = {step} }}
    market spot: Spot {{ price = (if t == 1 or t == 37 then 100 else 0) as EUR/MWh }}
    asset b: Battery {{ at = spot; power = 2 MW; energy = 1 MWh; initial = 1 MWh; cycles = 1 }}
    maximize profit"""
    assert load(text).solve().objective == pytest.approx(100)


@pytest.mark.parametrize(
    ("horizon", "days"),
    [
        ("stages = 1; step = 1 week", 7),
        ("stages = 2; step = 36 h", 3),
        ("stages = 14; step = 5 h", 3),
        (f"stages = 1; step = 1 week; {DAYS}", 0),
        ('stages = 3; step = 1 day; start = "2024-03-30"; zone = "Europe/Madrid"', 3),
        ('stages = 25; step = 1 h; start = "2024-10-27"; zone = "Europe/Madrid"', 1),
    ],
)
def test_cycles_are_by_the_day_on_any_steps(load, horizon, days):
    text = f"""use storage, markets
    horizon {{ {horizon} }}
    market spot: Spot {{ price = 100 EUR/MWh }}
    asset b: Battery {{ at = spot; power = 1 MW; energy = 100 MWh; initial = 100 MWh; cycles = 0.01 }}
    maximize profit"""
    assert load(text).solve().objective == pytest.approx(100 * days, abs=1e-6)


@pytest.mark.parametrize("first", [1, 3, 12])
def test_each_month_comes_once(load, values, first):
    horizon = f'stages = 12; step = 1 month; start = "2025-{first:02}-01"'
    assert values("month", horizon) == [(first - 1 + n) % 12 + 1 for n in range(12)]
    assert values('holds_date("12-01")', horizon).index(1) == 12 - first
    text = f"""use power
    horizon {{ {horizon} }}
    asset bus: Bus {{ load = if month == 2 then 50 MW else 10 MW }}
    asset g: Thermal {{ at = bus; capacity = 100 MW; cost = 1 EUR/MWh }}
    minimize cost"""
    assert load(text).solve().objective == pytest.approx(116_880)


def test_months_can_take_their_real_lengths(values):
    horizon = 'stages = 3; step = 1 month; start = "2024-01-01"; zone = "Europe/Madrid"'
    assert values("days()", horizon) == [31, 29, 31]
    assert values("dt", horizon + '; months = "calendar"') == [744, 696, 743]
    assert values("month", 'stages = 3; step = 1 month; start = "2023-01-31"') == [1, 2, 3]


def test_days_and_weeks_follow_the_local_clock(values):
    spring = 'start = "2024-03-30"; zone = "Europe/Madrid"'
    assert values("dt", f"stages = 3; step = 1 day; {spring}") == [24, 23, 24]
    assert values("hour + days()", f"stages = 3; step = 1 day; {spring}") == [1, 1, 1]
    assert values("dt", f"stages = 2; step = 1 week; {spring}") == [167, 168]
    autumn = 'start = "2024-10-27"; zone = "Europe/Madrid"'
    assert values("dt", f"stages = 1; step = 1 day; periods = 24; {autumn}")[:4] == [1, 1, 2, 1]
    assert values("dt", f"stages = 2; step = 1 day; periods = 24; {spring}")[24:28] == [1, 1, 0, 1]


def test_periods_open_and_close_blocks_of_the_calendar(values):
    def where(expression, horizon):
        return np.flatnonzero(values(expression, horizon)).tolist()

    autumn = 'stages = 25; step = 1 h; start = "2024-10-27"; zone = "Europe/Madrid"'
    assert where("opens(4 h)", autumn) == [0, 5, 9, 13, 17, 21]
    assert where("closes(1 day)", autumn) == [24]
    days = 'stages = 12; step = 1 day; start = "2025-01-29"'
    assert where("opens(1 week)", days) == [5]
    assert (where("opens(1 month)", days), where("closes(1 month)", days)) == ([3], [2])


def test_holidays_are_named_by_country_region_or_date(values):
    week = 'stages = 7; step = 1 day; start = "2024-12-23"'
    assert values("holiday", week + '; holidays = "DE"') == [0, 0, 1, 1, 0, 0, 0]
    assert values("holiday", week + '; holidays = ["US-NY", "2024-12-27"]') == [0, 0, 1, 0, 1, 0, 0]


@pytest.mark.parametrize(
    "capital",
    ["50000 EUR/MW * cap when first", "if first then 50000 EUR/MW * cap else 0", "50000 EUR/MW * cap when ending"],
)
def test_money_at_the_first_or_last_period_is_paid_once(load, capital):
    text = f"""use power
    horizon {{ stages = 1; step = 365 day; days = [{{repeat = 365, periods = [12 h, 12 h]}}] }}
    param ending = last
    var cap: MW in [0, 100 MW] once
    cost capital: {capital}
    asset bus: Bus {{ load = 10 MW; shortage_cost = 1000 EUR/MWh }}
    asset gas: Thermal {{ at = bus; capacity = cap; cost = 10 EUR/MWh }}
    minimize cost"""
    assert load(text).solve().objective == pytest.approx(1_376_000)


BUDGET = """use power
horizon { stages = 2; step = 1 week; BLOCKS }
asset bus: Bus { load = 10 MW }
asset coal: Thermal { at = bus; capacity = 20 MW; cost = 10 EUR/MWh }
asset gas: Thermal { at = bus; capacity = 20 MW; cost = 50 EUR/MWh }
var burnt: MWh >= 0 initial 0
constraint count: burnt == prev(burnt) + coal.output * dt
constraint cap: burnt <= 1000 MWh when last
minimize cost"""


@pytest.mark.parametrize("policy", ["tree", "sddp"])
@pytest.mark.parametrize("blocks", [DAYS, "blocks = [68 h, 100 h]", "periods = 3"])
def test_a_running_total_runs_through_the_horizon(load, blocks, policy):
    assert load(BUDGET.replace("BLOCKS", blocks)).solve(policy).objective == pytest.approx(128_000)


def test_a_policy_saved_under_the_earlier_rules_keeps_them(load, tmp_path):
    load(BUDGET.replace("BLOCKS", DAYS)).solve("tree").save(tmp_path / "new")
    (tmp_path / "old").mkdir()
    with zipfile.ZipFile(tmp_path / "new/policy.zip") as new, zipfile.ZipFile(tmp_path / "old/policy.zip", "w") as old:
        manifest = json.loads(new.read("manifest.json"))
        old.writestr("manifest.json", json.dumps({key: value for key, value in manifest.items() if key != "calendar"}))
    assert stochc.load_policy(tmp_path / "new").objective == pytest.approx(128_000)
    assert stochc.load_policy(tmp_path / "old").objective == pytest.approx(168_000)


@pytest.mark.parametrize(("initial", "worth"), [("0 MWh", 0), ("3 MWh", 150)])
def test_a_battery_on_days_starts_each_at_its_initial_level(load, initial, worth):
    text = f"""use storage, markets
    horizon {{ stages = 1; step = 1 week; {DAYS} }}
    market spot: Spot {{ price = 50 EUR/MWh }}
    asset b: Battery {{ at = spot; power = 1 MW; energy = 4 MWh; initial = {initial}; end_value = 50 EUR/MWh }}
    maximize profit"""
    assert load(text).solve().objective == pytest.approx(worth, abs=1e-6)


def test_an_initial_value_that_a_day_cannot_use_draws_a_warning(load):
    text = f"horizon {{ stages = 1; step = 1 week; {DAYS} }}\nvar level in [0, 9] initial 3; var flow"
    (warning,) = load(text + "\nconstraint c: level == prev(level) + flow" + IDLE).warnings
    assert "`level` ends each representative day as it began" in warning


@pytest.mark.parametrize(
    ("steps", "delay", "arriving"),
    [
        ("stages = 4; step = 1 h", "2 h", [0, 0, 10, 0]),
        ("stages = 4; step = 1 h", "90 min", [0, 5, 5, 0]),
        ("step = [1 h, 1 h, 4 h, 4 h]", "2 h", [0, 0, 2.5, 0]),
        ("step = [4 h, 1 h, 1 h, 4 h]", "3 h", [2.5, 10, 10, 2.5]),
        (f"stages = 1; step = 1 week; {DAYS}", "3 h", [7.5, 2.5]),
    ],
)
def test_a_delay_keeps_the_volume(values, steps, delay, arriving):
    flow = "var flow initial 0; constraint pulse: flow == 10 * first"
    assert values(f"prev(flow, {delay})", steps, flow) == pytest.approx(arriving)


def test_a_delay_of_a_stages_volume_suits_load_blocks(values):
    flow = "var flow; constraint pulse: flow == t\nvar sent: h per stage initial 0"
    flow += "\nconstraint sending per stage: sent == total(flow * dt)"
    shown = values("prev(sent, 42 h)", "stages = 2; step = 1 week; blocks = [68 h, 100 h]", flow)
    assert shown[::2] == pytest.approx([0.75 * 168, 0.25 * 168 + 0.75 * 336])


def test_processes_can_be_indexed(load):
    text = """horizon { stages = 1 }
    param mean_flow = {north = 10, south = 30}
    process inflow[r in ["north", "south"]]: Discrete { values = [0, 2 * mean_flow[r]] }
    var used <= sum(inflow); revenue sales: used; maximize profit"""
    policy = load(text).solve("sddp")
    assert policy.objective == pytest.approx(40)
    assert policy.decide(observed={"inflow[north]": 1, "inflow[south]": 2})["used"] == pytest.approx(3)


@pytest.mark.parametrize(
    ("horizon", "statement", "message"),
    [
        ("stages = 2; step = 1 week; blocks = [68 h, 100 h]", "var x; cost c: prev(x)", "load blocks have no order"),
        ("stages = 2; step = 1 week; blocks = [68 h, 100 h]", "var x; let y = prev(x, 1 h)", "have no order"),
        ("stages = 2", "var x; let y = prev(x, 1 h)", "periods of known length"),
        ("stages = 2; step = 1 h", "let y = opens(5 h)", "no blocks of 5 h"),
        ("stages = 2; step = 1 h", "let y = 12:60", "not a time of day"),
        ('stages = 2; step = 1 h; start = "2024-01-01"', "let y = holiday", "names no holidays"),
        ('stages = 2; step = 1 h; holidays = "XX"', "", "names no holidays"),
        ('stages = 2; step = 1 h; months = "calendar"', "", "calendar months need"),
    ],
)
def test_what_cannot_be_meant_is_refused(load, horizon, statement, message):
    with pytest.raises(stochc.ModelError, match=message):
        load(f"horizon {{ {horizon} }}\n{statement}{IDLE}")
