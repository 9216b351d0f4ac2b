"""Seeded random systems on every kind of time structure. Energy and water balance, and no limit is passed.

Each balance is worked out again here, from the results and the numbers that were drawn.
"""

import os

import numpy as np
import pytest

HM3 = 0.0036  # in 1 m^3/s for an hour
TOLERANCE = 1e-5
# A horizon; the hours of its periods, by stage; how often each repeats; and the period before each, if they come round.
TIMES = [
    ("step = [2 h, 7 h, 3 h]", [[2], [7], [3]], [1], None),
    ("step = [6 h, 12 h]; periods = 3", [[2, 2, 2], [4, 4, 4]], [1, 1, 1], None),
    ("stages = 2; step = 30 h; blocks = [4 h, 6 h, 20 h]", [[4, 6, 20]] * 2, [1, 1, 1], [0, 1, 2]),
    (
        "stages = 2; step = 3 day; days = [{repeat = 2, periods = [8 h, 16 h]}, {repeat = 1, periods = [20 h, 4 h]}]",
        [[8, 16, 20, 4]] * 2,
        [2, 2, 1, 1],
        [1, 0, 3, 2],
    ),
]


class System:
    """A model's text, and the checks that its parts add. A check is given `r`, which looks a result up."""

    def __init__(self, seed):
        self.rng = np.random.default_rng(seed)
        horizon, hours, repeats, before = TIMES[seed % len(TIMES)]
        self.stages, self.periods = np.shape(hours)
        self.dt, self.wraps = np.ravel(hours), before is not None
        self.hours = self.dt * np.tile(repeats, self.stages)
        self.earlier = np.arange(len(self.dt)) - 1
        if self.wraps:
            self.earlier = (self.periods * np.arange(self.stages)[:, None] + before).ravel()
        self.called = self.draw(0, 0.3)
        self.lines = [
            f"use water, dispatch, markets; horizon {{ {horizon} }}; minimize cost",
            "param outcomes = [{wet = 1.5, works = 1}, {wet = 0.5, works = 1}, {wet = 1, works = 0}]",
            "process luck: Discrete { values = outcomes }",
            f"market up: ReserveProduct {{ requirement = 9 MW; activation = {self.called}",
            "shortage_cost = 90 EUR/MWh }",
        ]
        self.checks, self.power, self.water = [], {}, {}
        self.grid()
        self.river()

    def draw(self, low, high):
        return round(self.rng.uniform(low, high), 2)

    def maybe(self, value, otherwise=0):
        return value if self.rng.random() < 0.6 else otherwise

    def series(self, low, high):
        values = self.rng.integers(low, high, len(self.dt))
        return values, f"{values.tolist()}[(t - 1) * {self.periods} + period]"

    def place(self):
        return self.rng.choice(list(self.power))

    def before(self, values, initial):
        return np.where(self.earlier < 0, initial, values[self.earlier])

    def by_stage(self, values):
        return values.reshape(self.stages, self.periods).sum(axis=1)

    def grid(self):
        for bus in ("a", "b", "c")[: self.rng.integers(1, 4)]:
            load, text = self.series(-5, 60)
            self.lines.append(
                f"asset {bus}: Bus {{ load = {text} as MW; shortage_cost = 500 EUR/MWh; surplus_cost = 9 EUR/MWh }}"
            )
            self.power[bus] = [lambda r, bus=bus, load=load: r(f"{bus}.shortage") - r(f"{bus}.surplus") - load]
            self.checks.append(lambda r, bus=bus, load=load: within(r(f"{bus}.shortage"), 0, np.maximum(load, 0)))
            for other in list(self.power)[:-1]:
                self.line(other, bus)
        limit, bus = self.draw(2, 15), self.place()
        self.lines.append(f"asset site: Connection {{ at = {bus}; limit = {limit} MW }}")
        self.power[bus].append(lambda r: r("site.power"))
        self.power["site"], self.behind = [lambda r: -r("site.power")], []
        self.checks.append(lambda r: within(r("site.power"), -limit, limit - sum(map(r, self.behind))))
        for number in range(2):
            self.thermal(f"g{number}")
            self.store(f"s{number}")
        at, (sun, text) = self.place(), self.series(0, 40)
        self.lines.append(f"asset sun: Plant {{ at = {at}; available = luck.wet * {text} as MW }}")
        self.power[at].append(lambda r: r("sun.output"))
        self.checks.append(lambda r: within(r("sun.output"), 0, r("luck.wet") * sun))

    def line(self, start, end):
        name, capacity, loss = start + end, self.draw(5, 30), self.maybe(self.draw(0.01, 0.1))
        self.lines.append(f"""asset {name}: Line {{ from = {start}; to = {end}; capacity = {capacity} MW; loss = {loss}
            reactance = 0.1; dc = {self.maybe("true", "false")} }}""")

        def sent(r):
            """Forward and back. Where power is worth less than nothing, a line with losses sends both."""
            back = r(f"{name}.back") if loss else np.maximum(-r(f"{name}.flow"), 0)
            return np.array([r(f"{name}.flow") + back, back])

        self.power[start].append(lambda r: [-1, 1 - loss] @ sent(r))
        self.power[end].append(lambda r: [1 - loss, -1] @ sent(r))
        self.checks.append(lambda r: within(sent(r), 0, capacity))

    def provider(self, name, offer):
        at = self.place()
        self.behind += [offer] * (at == "site")
        return at, f"asset {name}: %s {{ at = {at}; reserves = [up]; "

    def thermal(self, name):
        capacity, ramp, offer = self.draw(10, 60), self.draw(1, 6), f"{name}.offer[up].amount"
        at, opening = self.provider(name, offer)
        self.lines.append(f"""{opening % "Thermal"} capacity = {capacity} MW; availability = luck.works
            cost = {self.draw(10, 90)} EUR/MWh; ramp = {ramp} MW/h }}""")
        self.power[at].append(lambda r: r(f"{name}.output"))

        def check(r):
            output, stride = r(f"{name}.output"), ramp * (1 if self.wraps else self.dt)
            within(output, 0, capacity * r("luck.works") - r(offer))
            before = self.before(output, output[0])
            within(output, (before - stride) * r("luck.works"), before + stride)

        self.checks.append(check)

    def store(self, name):
        kind, power, energy = self.rng.choice(["Battery", "Storage"]), self.draw(2, 20), self.draw(20, 90)
        into, out, leak, initial = self.draw(0.8, 1), self.draw(0.8, 1), self.maybe(0.01), self.draw(0, 20)
        offer = f"{name}.offer[up]" + ".amount" * (kind == "Storage")
        at, opening = self.provider(name, offer)
        wear = self.maybe("cycle_life = [[0.5, 9000], [1, 3000]]; replacement_cost = 20 EUR/kWh", "")
        self.lines.append(f"""{opening % kind} power = {power} MW; energy = {energy} MWh; {wear}
            charge_efficiency = {into}; discharge_efficiency = {out}; self_discharge = {leak} / 1 h
            {"" if self.wraps else f"initial = {initial} MWh"} }}""")
        self.power[at].append(lambda r: r(f"{name}.discharge") - r(f"{name}.charge"))

        def check(r):
            level, charge, discharge = (r(f"{name}.{each}") for each in ("level", "charge", "discharge"))
            change = (into * charge - (discharge + self.called * r(offer)) / out) * self.dt
            within(level - self.before(level, initial) * (1 - leak) ** self.dt, change, change)
            within(level, 0, energy)
            within(charge + discharge, 0, power)
            within(r(offer), 0, power - discharge + charge)

        self.checks.append(check)

    def river(self):
        nodes = [f"n{number}" for number in range(self.rng.integers(1, 4))]
        self.water = {node: [] for node in (*nodes, "sea")}
        self.water["sea"].append(lambda r: -r("sea.arriving") * self.hours)
        self.checks.append(lambda r: within(self.coarse(sum(each(r) for each in self.water["sea"])), 0, 0))
        for node, below in zip(nodes, [*nodes[1:], "sea"]):
            self.lake(node)
            self.link(f"{node}_gate", node, below, "Channel {")
            head = self.maybe("tailwater = 20 m", "productivity = 0.7 MW*s/m^3")
            at, opening = self.provider(f"{node}_plant", f"{node}_plant.unit.offer[up].amount")
            self.link(
                f"{node}_plant", node, below, f"{opening.split(': ')[1] % 'HydroPlant'} {head}; max_flow = 30 m^3/s;"
            )
            self.power[at].append(lambda r, node=node: r(f"{node}_plant.output"))
            self.checks.append(lambda r, node=node: within(r(f"{node}_plant.flow"), 0, 30))
        if len(nodes) > 1 and self.maybe(True):
            at = self.place()
            self.lines.append(
                f"asset p: Pump {{ from = n1; to = n0; at = {at}; capacity = 9 MW; consumption = 1 MW*s/m^3 }}"
            )
            self.power[at].append(lambda r: -r("p.flow"))
            for node, sign in (("n0", 1), ("n1", -1)):
                self.water[node].append(lambda r, sign=sign: sign * r("p.flow") * self.hours)

    def coarse(self, amounts):
        """Days and blocks have no order, so their water balances only over a stage."""
        return self.by_stage(amounts) if self.wraps else amounts

    def lake(self, name):
        kind, capacity = self.rng.choice(["Reservoir", "Pond"]), self.draw(0.2, 4)
        initial, depth, (inflow, text) = self.draw(0, 0.2), self.maybe(0.02), self.series(3, 25)
        self.lines.append(f"""asset {name}: {kind} {{ capacity = {capacity} hm^3; initial = {initial} hm^3
            inflow = luck.wet * {text} as m^3/s; elevation = [[0 hm^3, 90 m], [4 hm^3, 99 m]]
            evaporation = {depth} m/day; area = [[0 hm^3, 1 km^2], [4 hm^3, 3 km^2]] }}""")

        def check(r):
            inside = kind == "Reservoir" and not self.wraps and self.periods > 1
            volume = r(f"{name}.stored" if inside else f"{name}.volume")
            before = self.before(volume, initial)
            change = volume - before
            if kind == "Reservoir" and self.wraps:
                before = np.append([initial] * self.periods, volume[: -self.periods])
                change = (volume - before) / self.periods
            elif self.wraps:
                change = change * self.hours / self.dt
            evaporated = depth / 24 * (1 + (before + volume) / 4) * self.hours
            gained = HM3 * (r("luck.wet") * inflow * self.hours + sum(each(r) for each in self.water[name]))
            within(self.coarse(gained - evaporated - change), 0, 0)
            within(volume, 0, capacity)

        self.checks.append(check)

    def link(self, name, start, end, opening):
        delay, initial = self.maybe(self.draw(0.5, 40)), self.draw(0, 9)
        self.lines.append(f"asset {name}: {opening} from = {start}; to = {end}; delay = {delay} h")
        self.lines.append(f"initial_flow = {initial} m^3/s }}")

        def arriving(r):
            """What has arrived by a time is what had left a delay earlier."""
            edges = np.cumsum([0, *self.coarse(self.hours)])
            left = np.cumsum([0, *self.coarse(r(f"{name}.flow") * self.hours)])
            amounts = np.diff(np.interp(edges - delay, [-99, *edges], [-99 * initial, *left]))
            return amounts.repeat(self.periods) / self.periods if self.wraps else amounts

        self.water[start].append(lambda r: -r(f"{name}.flow") * self.hours)
        self.water[end].append(arriving)


def within(values, low, high):
    assert (values >= low - TOLERANCE).all() and (values <= high + TOLERANCE).all(), (values, low, high)


@pytest.mark.parametrize("seed", range(int(os.environ.get("ASSEMBLIES", 12))))
def test_energy_and_water_balance_within_every_limit(load, seed):
    system = System(seed)
    policy, options = [("tree", {}), ("dla", {}), ("sddp", {"iterations": 3})][seed % 3]
    results = load("\n".join(system.lines)).solve(policy, **options).simulate(3, seed=seed)
    assert results.valid
    for path in range(3):
        values = {name: results[name].to_numpy()[path] for name in results}.__getitem__
        for parts in system.power.values():
            within(sum(each(values) for each in parts), 0, 0)
        for check in system.checks:
            check(values)
