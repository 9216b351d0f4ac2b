"""Seeded synthetic power systems, each as a model's text and as an extensive form that owes nothing to stochc.

A system has a reservoir, a gas plant, perhaps a battery, and a market that buys its surplus. Quantities are in MW and
MWh and prices in EUR/MWh. Round numbers are common, so that optima are tied and stages end up on kinks.
"""

from dataclasses import dataclass, field
from itertools import product

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import coo_array

STRUCTURES = ("plain", "periods", "steps", "blocks", "days")
RISKS = {"mean": [(1.0, 1.0)], "0.5 * mean + 0.5 * cvar(0.4)": [(0.5, 1.0), (0.5, 0.4)], "cvar(0.6)": [(1.0, 0.6)]}
SHORTAGE = 300.0


@dataclass(frozen=True)
class Spelling:
    """A way to write a system that must not change its optimum, but for the factor `money` on every price."""

    prefix: str = "M"  # of the variables' units
    money: float = 1.0
    penalty: float | None = None  # for breaking the constraints
    limit: float | None = None
    limit_as: str = "bounds"  # or "rows", "stock" or "both sides"


@dataclass
class System:
    structure: str
    lengths: np.ndarray  # [stage, period], in hours
    weights: np.ndarray  # [period]
    discount: float
    noise: str  # "Discrete", "Markov" or "VAR"
    inflows: list
    probabilities: list
    load: np.ndarray  # [stage, period]
    price: np.ndarray  # of gas, by stage
    storage: float
    initial: float
    turbine: float
    gas: float
    battery: float
    sale: float
    options: set = field(default_factory=set)  # of "ahead", "ramp", "sized", "hard", "commit" and "maximize"
    risk: str = "mean"

    @property
    def has_complete_recourse(self):
        return "hard" not in self.options

    def outcomes(self, before):
        """The next stage's (inflow, probability) pairs after the inflow `before`, which is None at the start."""
        if self.noise == "VAR":
            mean = self.inflows[1] + 0.5 * ((self.inflows[2] if before is None else before) - self.inflows[1])
            return [(mean - self.inflows[1] / 4, 0.5), (mean + self.inflows[1] / 4, 0.5)]
        row = 0 if self.noise == "Discrete" or before is None else self.inflows.index(before)
        return [(value, chance) for value, chance in zip(self.inflows, self.probabilities[row]) if chance]

    def text(self, spelling=Spelling()):  # noqa: B008
        on, power, energy = self.options, f"{spelling.prefix}W", f"{spelling.prefix}Wh"
        money, limit, form = f"{spelling.money!r} EUR", spelling.limit, spelling.limit_as
        top = f"{limit!r} MW" if limit and form in ("bounds", "both sides") else "inf"
        soft = {
            unit: f" else pay {spelling.penalty!r} * {money}/{unit}" * bool(spelling.penalty) for unit in ("MW", "MWh")
        }
        stored = "discharge - charge" if self.battery else "0"
        lines = [
            self._horizon(),
            self._process(),
            f"var volume: {energy} in [0, {self.storage} MWh] per stage initial {self.initial} MWh",
            f"var spill: {energy} in [0, {top}{' * 1 h' * (top != 'inf')}] per stage",
            f"var hydro: {power} in [0, {self.turbine} MW]",
            f"var gas: {power} in [0, {self.gas} MW] initial 0" + " decided 1 stage ahead" * ("ahead" in on),
            f"var short: {power} in [0, {'0' if 'hard' in on else top}]",
            f"var sold: {power} in [0, {top}]",
            f"var net: {power} in [-{top}, {top}]" if form == "both sides" else f"var net: {power}",
            "constraint water per stage: volume == prev(volume) + inflow - total(hydro * dt) - spill" + soft["MWh"],
            f"constraint trade: net == short - sold + {stored}",
            f"constraint balance: hydro + gas + net == ({self.load.tolist()} as MW)[t][period]" + soft["MW"],
            f"cost fuel: {self.price.tolist()}[t] * {money}/MWh * gas * dt",
            f"cost shortage: {SHORTAGE} * {money}/MWh * short * dt",
            f"revenue sales: {self.sale} * {money}/MWh * sold * dt",
        ]
        if self.battery:
            lines += [
                f"var level: {energy} in [0, {self.battery} MWh] initial 0",
                f"var charge: {power} in [0, {top}]; var discharge: {power} in [0, {top}]",
                "constraint store: level == prev(level) + (0.8 * charge - discharge) * dt" + soft["MWh"],
            ]
        if "ramp" in on:
            lines.append(f"constraint ramp: gas - prev(gas, 2) <= {self.gas / 2} MW" + soft["MW"])
        if "sized" in on:
            lines += [f"var size: {power} in [0, {top}] once", "constraint fits: gas <= size" + soft["MW"]]
            lines.append(f"cost capital per stage: 10 * {money}/MW * size")
        if "commit" in on:
            lines += ["var running binary", f"constraint runs: gas <= {limit or self.gas!r} MW * running"]
            lines.append(f"cost idle: 40 * {money}/h * running * dt")
        if limit and form == "rows":
            lines += [
                f"constraint far{i}: {each} <= {limit!r} MW" for i, each in enumerate(("sold", "gas + short", "-net"))
            ]
        if limit and form == "stock":
            lines.append(f"var stock: {energy} >= 0 per stage initial {10 * limit!r} MWh")
            lines.append("constraint burn per stage: stock == prev(stock) - total(gas * dt)")
        lines.append(f"{'maximize profit' if 'maximize' in on else 'minimize cost'} with risk {self.risk}")
        return "\n".join(lines)

    def _horizon(self):
        hours, first = (self.lengths @ self.weights).tolist(), self.lengths[0].tolist()
        step = f"{hours} as h" if self.structure == "steps" else f"{hours[0]} h"
        inside = {
            "blocks": f"blocks = {first} as h",
            "days": f"days = [{{repeat = 2, periods = {first[:2]} as h}}, {{repeat = 1, periods = {first[2:]} as h}}]",
        }.get(self.structure, f"periods = {len(first)}")
        return f"horizon {{ stages = {len(hours)}; step = {step}; {inside}; discount = {self.discount} }}"

    def _process(self):
        _, middle, high = self.inflows
        settings = {
            "Discrete": f"values = {self.inflows} as MWh; probabilities = {self.probabilities[0]}",
            "Markov": f"values = {self.inflows} as MWh; initial = {self.probabilities[0]}; "
            f"transition = {self.probabilities}",
            "VAR": f"mean = {middle} MWh; coefficients = 0.5; sigma = {middle / 4} MWh; initial = {high} MWh; "
            'outcomes = 2; noise = "additive"; per = "stage"',
        }
        return f"process inflow: {self.noise} {{ {settings[self.noise]} }}"

    def earlier(self, stage, period, lag):
        """The (stage, period) that `prev` means, counting from 0."""
        if self.structure == "days":
            return stage, period if period == 2 else (period - lag) % 2
        return divmod(stage * len(self.weights) + period - lag, len(self.weights))


def random_system(seed):
    rng = np.random.default_rng(seed)
    structure, stages = STRUCTURES[seed % len(STRUCTURES)], int(rng.integers(2, 5))
    shapes = {"periods": [2.0, 2.0], "blocks": [[1.0, 3.0], [4.0]][rng.integers(2)], "days": [1.0, 2.0, 3.0]}
    lengths = np.tile(shapes.get(structure, [1.0]), (stages, 1))
    lengths = lengths * rng.integers(1, 4, (stages, 1)) if structure == "steps" else lengths
    weights = np.array([2.0, 2.0, 1.0]) if structure == "days" else np.ones(lengths.shape[1])
    hours, grain = float((lengths @ weights).mean().round()), rng.choice([1.0, 2.0, 0.01])

    def amount(low, high, shape=None):
        return np.round(np.round(rng.uniform(low, high, shape) / grain) * grain, 2)

    chances = rng.integers(0, 4, (3, 3)) + np.eye(3, dtype=int)[rng.integers(3, size=3)]
    shares = {"ahead": 0.3, "ramp": 0.3, "sized": 0.2, "hard": 0.2, "commit": 0.1, "maximize": 0.3}
    options = {name for name, share in shares.items() if rng.random() < share}
    storage = float(amount(2, 12)) * hours
    return System(
        structure=structure,
        lengths=lengths,
        weights=weights,
        discount=float(rng.choice([1.0, 0.9])),
        noise=str(rng.choice(["Discrete", "Markov", "VAR"])),
        inflows=(np.round(np.cumsum([amount(0, 1.5), amount(2, 4), amount(2, 4)]), 2) * hours).tolist(),
        probabilities=(chances / chances.sum(axis=1, keepdims=True)).tolist(),
        load=amount(4, 10, lengths.shape),
        price=rng.choice([10.0, 10.0, 20.0, 35.0, 60.0], stages),
        storage=storage,
        initial=float(rng.choice([0.0, 0.5, 1.0])) * storage,
        turbine=float(amount(4, 10)),
        gas=float(amount(2, 8)) + 4 * ("hard" in options),
        battery=float(amount(2, 6)) * (structure != "blocks" and rng.random() < 0.5),
        sale=float(rng.choice([0.0, 5.0])),
        options=options - {"ramp"} if structure == "blocks" else options,
        risk=str(rng.choice(list(RISKS), p=[0.7, 0.2, 0.1])),
    )


class ExtensiveForm:
    """A system's whole tree, node by node. `optimum` is a cost in EUR, or None if there is no feasible policy.

    `more_load[stage, period]` and `more_water[stage]` are added to every node's. With a `penalty`, rows are soft.
    """

    def __init__(self, system, more_load=0.0, more_water=0.0, penalty=None):
        self.system, self.penalty = system, penalty
        self.load, self.water = system.load + more_load, np.zeros(len(system.load)) + more_water
        self.columns, self.rows = [], []
        root = {"volume": self.column(system.initial, system.initial), "zero": self.column(0, 0), "size": self.column()}
        value = self.future(0, None, root)
        entries = [(i, j, factor) for i, (terms, _, _) in enumerate(self.rows) for j, factor in terms]
        row, column, factors = map(np.array, zip(*entries))
        matrix = coo_array((factors, (row, column)), shape=(len(self.rows), len(self.columns))).tocsr()
        (lower, upper, integer), (_, low, high) = zip(*self.columns), zip(*self.rows)
        cost = 1e4 * np.bincount(*zip(*value), minlength=len(self.columns))  # keeps small prices above the tolerance
        found = milp(
            cost, constraints=LinearConstraint(matrix, low, high), bounds=Bounds(lower, upper), integrality=integer,
            options={"mip_rel_gap": 1e-10},
        )  # fmt: skip
        assert found.status in (0, 2), found.message
        self.optimum = None if found.status else found.fun / 1e4

    def column(self, lower=0.0, upper=np.inf, integer=False):
        self.columns.append((lower, upper, integer))
        return len(self.columns) - 1

    def row(self, terms, low, high, costs=None):
        """A row that is given the node's `costs` is soft, if there is a penalty."""
        for sign in (1, -1) if self.penalty and costs is not None else ():
            slack = self.column()
            terms = [*terms, (slack, sign)]
            costs.append((slack, self.penalty))
        self.rows.append((terms, low, high))

    def future(self, stage, inflow, known):
        """The terms of the risk of all that happens from a stage on."""
        system = self.system
        if stage == len(system.load):
            return []
        if "ahead" in system.options:
            known = known | {("gas", stage, k): self.column(0, system.gas) for k in range(len(system.weights))}
        children = [(self.node(stage, value, dict(known)), chance) for value, chance in system.outcomes(inflow)]
        terms = []
        for weight, share in RISKS[system.risk]:
            threshold = self.column(-np.inf)
            terms.append((threshold, weight))
            for value, chance in children:
                excess = self.column(-np.inf if share == 1 else 0.0)
                self.row([(excess, 1), (threshold, 1), *((j, -factor) for j, factor in value)], 0, np.inf)
                terms.append((excess, weight * chance / share))
        return terms

    def node(self, stage, inflow, known):
        system, on, costs, released = self.system, self.system.options, [], []
        periods = range(len(system.weights))
        for k, (name, most) in product(periods, (("gas", system.gas), ("level", system.battery))):
            if (name, stage, k) not in known:
                known[name, stage, k] = self.column(0, most)
        for k in periods:
            dt, gas = system.lengths[stage, k], known["gas", stage, k]
            hours, hydro = dt * system.weights[k], self.column(0, system.turbine)
            short, sold = self.column(0, 0 if "hard" in on else np.inf), self.column()
            supply = [(hydro, 1), (gas, 1), (short, 1), (sold, -1)]
            costs += [(gas, hours * system.price[stage]), (short, hours * SHORTAGE), (sold, -hours * system.sale)]
            released.append((hydro, hours))
            if system.battery:
                charge, discharge = self.column(), self.column()
                before = known.get(("level", *system.earlier(stage, k, 1)), known["zero"])
                self.row(
                    [(known["level", stage, k], 1), (before, -1), (charge, -0.8 * dt), (discharge, dt)], 0, 0, costs
                )
                supply += [(discharge, 1), (charge, -1)]
            self.row(supply, self.load[stage, k], self.load[stage, k], costs)
            if "ramp" in on:
                before = known.get(("gas", *system.earlier(stage, k, 2)), known["zero"])
                self.row([(gas, 1), (before, -1)], -np.inf, system.gas / 2, costs)
            if "sized" in on:
                self.row([(gas, 1), (known["size"], -1)], -np.inf, 0, costs)
            if "commit" in on:
                running = self.column(0, 1, True)
                self.row([(gas, 1), (running, -system.gas)], -np.inf, 0)
                costs.append((running, 40 * hours))
        volume, arriving = self.column(0, system.storage), inflow + self.water[stage]
        self.row([(volume, 1), (known["volume"], -1), (self.column(), 1), *released], arriving, arriving, costs)
        later = self.future(stage + 1, inflow, known | {"volume": volume})
        return (
            costs + [(known["size"], 10.0)] * ("sized" in on) + [(j, system.discount * factor) for j, factor in later]
        )
