"""Synthetic PyPSA networks: three small ones that ship with stochc, and random ones that use every carried attribute.

They are built with calls that PyPSA has had since 0.27. `pypsa_optima.py` solves and exports them.
"""

import numpy as np
import pandas as pd
import pypsa

RELEASE = tuple(map(int, pypsa.__version__.split(".")[:2]))


def blank(count, hours=1):
    network = pypsa.Network()
    network.set_snapshots(pd.date_range("2025-01-06", periods=count, freq=pd.Timedelta(hours=hours)))
    for column in network.snapshot_weightings:
        network.snapshot_weightings[column] = float(hours)
    return network


def series(network, values):
    return pd.Series(np.round(values, 3), network.snapshots, dtype=float)


def storage():
    """A dam with inflow, a cyclic battery and a gas plant on a triangle of lines."""
    n = blank(8, hours=3)
    for bus in ("valley", "coast", "city"):
        n.add("Bus", bus, v_nom=220)
    n.add("Line", "valley-city", bus0="valley", bus1="city", x=18, s_nom=70)
    n.add("Line", "valley-coast", bus0="valley", bus1="coast", x=25, s_nom=60)
    n.add("Line", "coast-city", bus0="coast", bus1="city", x=12, s_nom=90)
    n.add("Load", "homes", bus="city", p_set=series(n, [70, 65, 120, 150, 140, 175, 190, 100]))
    n.add("Generator", "wind", bus="coast", p_nom=120, p_max_pu=series(n, [0.9, 1, 0.6, 0.2, 0.1, 0.15, 0.3, 0.8]))
    n.add("Generator", "gas", bus="city", p_nom=150, marginal_cost=series(n, [55, 55, 62, 70, 70, 84, 90, 60]))
    dam = {"p_nom": 100, "max_hours": 4, "p_min_pu": 0, "efficiency_dispatch": 0.9, "state_of_charge_initial": 300}
    n.add("StorageUnit", "dam", bus="valley", inflow=series(n, [90, 120, 40, 20, 15, 10, 10, 25]), **dam)
    losses = {"efficiency_store": 0.93, "efficiency_dispatch": 0.95, "standing_loss": 0.004}
    n.add("StorageUnit", "battery", bus="coast", p_nom=30, max_hours=4, cyclic_state_of_charge=True, **losses)
    return n


def commitment():
    """Three units with start costs, minimum times and ramps, one of them off at the start."""
    n = blank(10)
    n.add("Bus", "grid")
    n.add("Load", "town", bus="grid", p_set=series(n, [210, 190, 260, 420, 470, 300, 230, 440, 480, 250]))
    units = pd.DataFrame(
        {
            "p_nom": [300, 160, 90], "p_min_pu": [0.45, 0.3, 0.2], "marginal_cost": [28, 52, 95],
            "start_up_cost": [4000, 900, 120], "shut_down_cost": [500, 150, 0], "stand_by_cost": [300, 120, 20],
            "min_up_time": [5, 3, 0], "min_down_time": [4, 3, 0], "up_time_before": [2, 0, 1],
            "down_time_before": [0, 1, 0], "ramp_limit_up": [0.25, 0.6, 1], "ramp_limit_down": [0.25, 0.6, 1],
            "ramp_limit_start_up": [0.5, 0.6, 1], "ramp_limit_shut_down": [0.5, 0.6, 1],
        },
        ["coal", "combined cycle", "peaker"],
    )  # fmt: skip
    for name, unit in units.to_dict("index").items():
        n.add("Generator", name, bus="grid", committable=True, **unit)
    n.add("Generator", "shedding", bus="grid", p_nom=500, marginal_cost=1000)
    return n


def expansion():
    """Wind, sun, a line and a hydrogen chain to be sized under a cap on CO2, on six snapshots that stand for a year."""
    n = blank(6, hours=4)
    n.snapshot_weightings["objective"] = n.snapshot_weightings["generators"] = 1460.0
    n.add("Carrier", "gas", co2_emissions=0.2)
    n.add("GlobalConstraint", "co2", carrier_attribute="co2_emissions", sense="<=", constant=60000)
    for bus in ("north", "south"):
        n.add("Bus", bus, v_nom=380)
    n.add("Bus", "hydrogen", carrier="hydrogen")
    n.add("Load", "industry", bus="south", p_set=series(n, [80, 95, 130, 125, 140, 100]))
    new = {"p_nom_extendable": True}
    wind, sun = series(n, [0.7, 0.5, 0.2, 0.15, 0.1, 0.55]), series(n, [0, 0.15, 0.6, 0.5, 0.05, 0])
    n.add("Generator", "wind", bus="north", p_max_pu=wind, capital_cost=110000, **new)
    n.add("Generator", "solar", bus="south", p_max_pu=sun, capital_cost=45000, p_nom_max=150, **new)
    gas = {"carrier": "gas", "efficiency": 0.5, "marginal_cost": 65, "p_nom": 40, "p_nom_min": 40}
    n.add("Generator", "gas", bus="south", capital_cost=50000, **gas, **new)
    corridor = {"s_nom": 50, "s_nom_min": 50, "s_nom_extendable": True, "capital_cost": 20000}
    n.add("Line", "corridor", bus0="north", bus1="south", x=30, **corridor)
    n.add("Link", "electrolyser", bus0="north", bus1="hydrogen", efficiency=0.7, capital_cost=35000, **new)
    n.add("Link", "turbine", bus0="hydrogen", bus1="south", efficiency=0.55, capital_cost=25000, **new)
    n.add("Store", "cavern", bus="hydrogen", e_nom_extendable=True, e_cyclic=True, capital_cost=300)
    return n


class Draw:
    """Random attributes for one network. With `whole`, some need integers."""

    def __init__(self, seed):
        self.rng = np.random.default_rng(seed)
        self.n = blank(int(self.rng.integers(1, 11)), self.pick([1, 1, 0.5, 3]))
        self.whole = self.chance(0.45)

    def chance(self, share):
        return bool(self.rng.random() < share)

    def pick(self, options):
        return options[self.rng.integers(len(options))]

    def number(self, low, high):
        return round(self.rng.uniform(low, high), 3)

    def varying(self, low, high, share=0.4):
        count = len(self.n.snapshots)
        return series(self.n, self.rng.uniform(low, high, count)) if self.chance(share) else self.number(low, high)

    def sparse(self, low, high):
        return self.varying(low, high, 1).where(self.rng.random(len(self.n.snapshots)) < 0.3)

    def some(self, share, since=(0, 0), **attributes):
        return {name: value for name, value in attributes.items() if self.chance(share) and since <= RELEASE}

    def size(self, nominal, low, high, modular=True):
        given = {nominal: self.number(low, high), f"{nominal}_extendable": self.chance(0.35)}
        given |= {"capital_cost": self.number(1, 60), **self.some(0.05, (0, 31), active=False)}
        given |= self.some(
            0.4, **{f"{nominal}_min": self.number(0, low), f"{nominal}_max": self.number(high, 3 * high)}
        )
        if given[f"{nominal}_extendable"]:
            given |= self.some(0.3 * self.whole * modular, **{f"{nominal}_mod": round(low)})
            given |= self.some(0.2, (1, 1), fom_cost=self.number(0, 9))
            if self.chance(0.2) and RELEASE >= (1, 1):
                given |= {
                    "overnight_cost": self.number(1e5, 5e5),
                    "discount_rate": self.pick([0, 0.07]),
                    "lifetime": 20,
                }
        return given

    def operation(self):
        """What generators and links share."""
        committable = self.whole and self.chance(0.6)
        given = self.size("p_nom", 20, 120, modular=not committable) | {"marginal_cost": self.varying(-5, 90)}
        given |= self.some(0.4, p_max_pu=self.varying(0.5, 1.1))
        ramp = self.varying(0.1, 0.9, 0.2 * (RELEASE >= (1, 1)))
        given |= self.some(0.35, ramp_limit_up=ramp, ramp_limit_down=self.number(0.1, 0.9))
        given |= self.some(0.2, (1, 1), p_init=self.number(0, 20))
        if not committable:
            return given | self.some(0.15, p_min_pu=self.varying(-0.6, 0.2)) | self.some(0.06, p_set=self.sparse(5, 9))
        given |= {"committable": True, "p_min_pu": self.varying(0.1, 0.45, 0.2), "p_nom_max": 400}
        given["p_nom_extendable"] &= RELEASE >= (1, 1)
        times = ("min_up_time", "min_down_time", "up_time_before", "down_time_before")
        given |= self.some(0.5, **{name: int(self.rng.integers(min(5, len(self.n.snapshots) + 1))) for name in times})
        costs = {name: self.varying(0, 400, 0.2 * (RELEASE >= (1, 4))) for name in ("start_up_cost", "shut_down_cost")}
        given |= self.some(0.6, stand_by_cost=self.varying(0, 90), **costs)
        return given | self.some(0.4, ramp_limit_start_up=self.number(0.4, 1), ramp_limit_shut_down=self.number(0.4, 1))

    def content(self):
        """What storage units and stores share."""
        given = self.some(0.5, standing_loss=self.varying(0, 0.05), marginal_cost=self.varying(0, 8))
        given |= self.some(0.2, marginal_cost_storage=self.varying(0, 1)) | self.some(0.05, sign=0.5)
        return given | self.some(0.05, p_set=self.sparse(-2, 0)) | self.some(0.3, carrier=self.pick(["gas", "water"]))


def random_network(seed):
    d = Draw(seed)
    n, count = d.n, len(d.n.snapshots)
    if d.chance(0.4):
        for column in n.snapshot_weightings:
            n.snapshot_weightings[column] = d.varying(0.5, 4, 0.6)
    for carrier, rate in (("gas", 0.2), ("coal", 0.34), ("water", 0)):
        n.add("Carrier", carrier, co2_emissions=rate)
    names = d.pick([list("ABCDE"), ["1", "2", "01", "1_220kV", "1.5"], ["Åby", "a b", "A_B", "Total", "x, y [z]"]])
    buses, direct = names[: d.rng.integers(1, 6)], d.chance(0.15)
    for bus in buses:
        n.add("Bus", bus, carrier="DC" if direct else "AC", **d.some(0.8, v_nom=d.pick([110, 220, 380])))
        n.add("Load", bus, bus=bus, p_set=d.varying(-5, 90, 0.8), **d.some(0.05, sign=1))
        n.add("Generator", f"{bus} shedding", bus=bus, p_nom=900, marginal_cost=d.number(300, 600))
        n.add("Generator", f"{bus} dump", bus=bus, p_nom=900, sign=-1, marginal_cost=d.number(20, 50))
    for at in range(d.rng.integers(1, 6)):
        given = d.operation() | d.some(0.7, carrier=d.pick(["gas", "coal", "water"]), efficiency=d.varying(0.3, 0.6))
        given |= d.some(0.1, (0, 31), e_sum_min=d.number(0, 5), e_sum_max=d.number(10, 40) * count)
        n.add("Generator", d.pick([f"{at}", f"unit {at}"]), bus=d.pick(buses), **given)
    for at in range(d.rng.integers(3)):
        given = d.size("p_nom", 10, 60) | d.content() | {"max_hours": d.number(1, 8)}
        given |= d.some(0.6, efficiency_store=d.varying(0.7, 1), efficiency_dispatch=d.varying(0.7, 1))
        given |= d.some(0.5, inflow=d.varying(0, 70, 0.8), cyclic_state_of_charge=True, state_of_charge_initial=9)
        given |= d.some(0.3, p_min_pu=d.varying(-1, 0), p_max_pu=d.varying(0.4, 1))
        given |= d.some(0.3, (0, 29), spill_cost=d.varying(0, 9)) | d.some(0.15, state_of_charge_set=d.sparse(0, 9))
        given |= d.some(0.05, (1, 0), p_dispatch_set=d.sparse(0, 2), p_store_set=d.sparse(0, 2))
        n.add("StorageUnit", f"storage {at}", bus=d.pick(buses), **given)
    for at in range(d.rng.integers(3)):
        given = d.size("e_nom", 30, 200) | d.content() | d.some(0.5, e_cyclic=True, e_initial=d.number(0, 30))
        given |= d.some(0.3, e_min_pu=d.varying(-0.2, 0.2), e_max_pu=d.varying(0.6, 1))
        n.add("Store", f"store {at}", bus=d.pick(buses), **given, **d.some(0.1, (1, 0), e_set=d.sparse(10, 17)))
    if len(buses) > 1:
        add_branches(d, buses)
    limits = {
        "primary_energy": ("co2_emissions", 12 * count), "operational_limit": ("gas", 25 * count),
        "transmission_volume_expansion_limit": ("AC, DC", 30000), "transmission_expansion_cost_limit": ("AC", 3000),
        "tech_capacity_expansion_limit": ("coal", 60),
    }  # fmt: skip
    for kind, (subject, most) in limits.items():
        if d.chance(0.3):
            given = {"carrier_attribute": subject, "sense": d.pick(["<="] * 4 + [">=", "=="])}
            n.add("GlobalConstraint", kind[:16], type=kind, constant=d.number(0.3 * most, most), **given)
    return n


def add_branches(d, buses):
    def ends():
        return dict(zip(("bus0", "bus1"), d.rng.permutation(buses).tolist()), length=d.number(20, 200))

    for at in range(d.rng.integers(7)):
        given = d.size("s_nom", 15, 70) | d.some(0.9, x=d.number(2, 40), r=d.number(0.5, 5))
        given |= d.some(0.3, s_max_pu=d.varying(0.5, 1)) | d.some(0.1, v_ang_max=d.number(0.3, 2))
        given |= d.some(0.15, type="Al/St 240/40 4-bundle 380.0", num_parallel=2)
        d.n.add("Line", f"{at}", **ends(), **given)
    for at in range(d.rng.integers(3)):
        given = d.size("s_nom", 30, 90) | d.some(0.4, tap_ratio=d.number(0.9, 1.1), phase_shift=d.number(-1, 1))
        given |= d.some(0.2, (1, 3), phase_shift_min=-2, phase_shift_max=3) | d.some(0.1, v_ang_max=d.number(1, 3))
        given |= d.some(0.1, type="100 MVA 220/110 kV", tap_position=2)
        d.n.add("Transformer", f"T{at}", x=d.number(0.02, 0.15), r=0.01, **ends(), **given)
    for at in range(d.rng.integers(4)):
        given = d.operation() | {"marginal_cost": d.varying(0, 6)} | d.some(0.7, efficiency=d.varying(0.4, 1))
        if d.chance(0.3):
            given |= {"bus2": d.pick(buses), "efficiency2": d.varying(-0.2, 0.4)}
        d.n.add("Link", f"link {at}", **ends(), **given)
