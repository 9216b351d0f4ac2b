"""Random sites on random time structures: every balance holds, no limit is passed, and the bill adds up.

The checks walk through the real clock in quarters of an hour, and use nothing of the language's own calendar.
"""

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp

STARTS = ["2025-01-30 12:00", "2025-03-29 00:00", "2025-10-25 00:00", "2025-05-31 06:00"]
QUARTER = pd.Timedelta(minutes=15)
CLOSE = {"abs": 2e-5}


class Time:
    """A random horizon. `quarters[k]` are the times in period k, and `before[k]` the period that it follows."""

    def __init__(self, rng, structure):
        start = STARTS[rng.integers(4)] if structure != "days" else "2025-06-02 00:00"
        first, self.wraps = pd.Timestamp(start, tz="Europe/Berlin"), structure == "days"
        if structure == "even":
            text, hours = "stages = 4; step = 12 h; periods = 4", [3] * 16
        elif structure == "uneven":
            hours = rng.choice([0.5, 2, 7, 13, 30], 4).tolist()
            text = f"step = {hours} as h"
        elif structure == "clock":
            text = "stages = 3; step = 1 day; periods = 4"
            edges = pd.date_range(first.tz_localize(None), periods=13, freq="6h").tz_localize(first.tz)
            hours = ((edges[1:] - edges[:-1]) / pd.Timedelta(hours=1)).tolist()
        else:
            text, hours = "stages = 2; step = 1 week; days = [{repeat = 7, periods = [5 h, 9 h, 10 h]}]", [5, 9, 10] * 2
        self.text, self.hours = f'{text}; start = "{start}"; zone = "Europe/Berlin"', np.array(hours, float)
        edges = first + pd.to_timedelta(np.append(0, np.cumsum(hours)), unit="h")
        self.quarters = [pd.date_range(a, b, freq=QUARTER, inclusive="left") for a, b in zip(edges, edges[1:])]
        self.weight = 7 if self.wraps else 1

    def before(self, values, initial):
        return values[[2, 0, 1, 5, 3, 4]] if self.wraps else np.append(initial, values[:-1])

    def count(self, holds):
        """How many quarters of each period begin at an hour of the day for which a condition holds."""
        return np.array([holds(np.asarray(each.hour + each.minute / 60)).sum() for each in self.quarters])

    def within(self, start, end):
        return self.count(lambda hour: (hour - start) % 24 < (end - start) % 24) / 4


def house(rng, time):
    capacity, loss = rng.uniform(2, 9), rng.uniform(0.05, 0.2)

    def check(v):
        cop = 0.4 * 308.15 / (35 - v("air"))
        assert v("pump.heat") == pytest.approx(cop * v("pump.input"), **CLOSE) and v("pump.input").max() <= 4 + 1e-6
        begun = time.before(v("house.temperature"), 20)
        flows = solve_ivp(
            lambda _, inside: time.hours * (v("pump.heat") - 0.3 - loss * (inside - v("air"))) / capacity,
            (0, 1), begun, rtol=1e-9, atol=1e-9,
        )  # fmt: skip
        assert v("house.temperature") == pytest.approx(flows.y[:, -1], **CLOSE)
        assert v("house.temperature").min() >= 19 - 1e-6 and v("house.temperature").max() <= 23 + 1e-6
        return v("pump.input")

    return check, f"""asset house: ThermalStore {{ capacity = {capacity} kWh/K; loss = {loss} kW/K; ambient = air
minimum = 19 °C; maximum = 23 °C; initial = 20 °C; demand = 0.3 kW }}
asset pump: HeatPump {{ at = grid; to = house; power = 4 kW; source = air }}"""  # fmt: skip


def car(rng, time):
    arrival, departure = [(18, 7.5), (9, 16.25), (22.5, 6)][rng.integers(3)]
    back = rng.choice([0, 3])

    def check(v):
        home, trips = time.within(arrival, departure), time.count(lambda hour: hour == departure)
        charge, discharge, level = (v(f"car.{name}") for name in ("charge", "discharge", "level"))
        begun = time.before(level, 48)
        assert level - begun == pytest.approx((0.9 * charge - discharge) * time.hours - 11 * trips, **CLOSE)
        assert (charge * time.hours <= 7 * home + 1e-6).all() and (discharge * time.hours <= back * home + 1e-6).all()
        assert level.min() >= 5 - 1e-6 and level.max() <= 60 + 1e-6
        assert (level[trips > 0] >= 45 - 11 - 1e-6).all()
        assert (np.minimum(60, begun + 0.9 * 7 * home)[trips > 0] >= 45 - 1e-6).all()
        return charge - discharge

    return check, f"""asset car: ElectricVehicle {{ at = grid; power = 7 kW; energy = 60 kWh; minimum = 5 kWh
arrival = {arrival} h; departure = {departure} h; trip = 11 kWh; departure_level = 45 kWh; initial = 48 kWh
charge_efficiency = 0.9; discharge_power = {back} kW; wear = 0.01 EUR/kWh }}"""  # fmt: skip


def pool(rng, time):
    start, end = [(22, 5), (8.5, 17), (4, 3.75)][rng.integers(3)]
    initial = 3 if time.wraps and start == 22 else 0

    def check(v):
        taken, remaining = v("pool.input") * time.hours, v("pool.remaining")
        opened = time.count(lambda hour: hour == start)
        assert remaining - time.before(remaining, initial) == pytest.approx(6 * opened - taken, **CLOSE)
        assert (taken <= 2 * time.within(start, end) + 1e-6).all() and remaining.min() >= -1e-6
        ends = np.array([(each[-1].hour + each[-1].minute / 60 + 0.25 - start) % 24 for each in time.quarters])
        assert remaining.max() <= 6 + 1e-6 and np.allclose(remaining[ends >= (end - start) % 24], 0, atol=1e-6)
        return v("pool.input")

    return check, f"""asset pool: FlexibleLoad {{ at = grid; power = 2 kW; energy = 6 kWh
start = {start} h; end = {end} h; initial = {initial} kWh }}"""  # fmt: skip


def hydrogen(rng, time):
    size = rng.uniform(0.5, 3)

    def check(v):
        level, made = v("tank.level"), v("stack.input") / 55
        assert level - time.before(level, 0.3) == pytest.approx((made - 0.04) * time.hours, **CLOSE)
        assert level.min() >= 0.1 - 1e-6 and level.max() <= size + 1e-6 and v("stack.input").max() <= 5 + 1e-6
        return v("stack.input")

    return check, f"""asset tank: HydrogenStore {{ capacity = {size} kg; demand = 0.04 kg/h
minimum = 0.1 kg; initial = 0.3 kg }}
asset stack: Electrolyser {{ at = grid; to = tank; power = 5 kW; consumption = 55 kWh/kg }}"""  # fmt: skip


def roof(rng, time):
    size = rng.uniform(3, 30)

    def check(v):
        assert (v("roof.output") <= size * time.within(9, 16) / time.hours + 1e-6).all()
        return -v("roof.output")

    return check, f"asset roof: PV {{ at = grid; capacity = {size} kW; profile = during(09:00, 16:00) }}"


@pytest.mark.parametrize("seed", range(12))
def test_a_random_site(seed, load):
    rng = np.random.default_rng(seed)
    time = Time(rng, ["even", "uneven", "clock", "days"][seed % 4])
    parts = [make(rng, time) for make in (house, car, pool, hydrogen, roof) if rng.random() < 0.75]
    kind = ["tree", "sddp", "dla"][seed % 3]
    export = 0.25 if kind == "tree" else 0.05
    model = load(f"""use sites
horizon {{ {time.text} }}
process air: Discrete {{ values = if t < 3 then [-4 °C, 9 °C] else [2 °C] }}
market grid: Tariff {{ price = 0.2 EUR/kWh + 0.2 EUR/kWh * during(16:00, 21:00); export_price = {export} EUR/kWh
import_limit = 18 kW; export_limit = 4 kW; peak_price = 3 EUR/kW }}
asset base: SiteLoad {{ at = grid; power = 1 kW + (15 °C - air) * 50 W/K }}
{chr(10).join(text for _, text in parts)}
minimize cost""")  # fmt: skip
    results = model.solve(kind, **{"iterations": 8} if kind == "sddp" else {}).simulate(3, workers=1)
    assert not len(results.violations)
    for path in range(3):

        def values(name, path=path):
            return results[name].to_numpy()[path]

        net = 1 + (15 - values("air")) * 0.05 + sum(check(values) for check, _ in parts)
        assert values("grid.imports") - values("grid.exports") == pytest.approx(net, **CLOSE)
        assert net.max() <= 18 + 1e-6 and net.min() >= -4 - 1e-6
        bought, sold = np.maximum(net, 0), np.maximum(-net, 0)
        energy = bought @ (0.2 * time.hours + 0.2 * time.within(16, 21)) - export * sold @ time.hours
        months = [{*each.month} for each in time.quarters]
        peaks = sum(max(bought[[month in own for own in months]]) for month in set().union(*months))
        bill = results.breakdown.iloc[path]
        assert (bill["grid.energy"], bill["grid.peak"]) == pytest.approx((time.weight * energy, 3 * peaks), **CLOSE)
        assert results.totals.iloc[path] == pytest.approx(bill.sum(), **CLOSE)
