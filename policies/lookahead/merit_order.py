"""A real-time rule: which assets cover an imbalance, and in what order. The rest is deficit or curtailment.

The rule is a price on moving each decision away from its plan, for each unit of power that it delivers. The prices rise
along the order, so the cheapest way to meet a balance fills each asset to its limits before it takes the next.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from stochc.base.arrays import Array
from stochc.dsl import ir
from stochc.dsl.ir import affine
from stochc.dsl.ir.affine import Affine, Ref
from stochc.dsl.ir.coefficients import Random
from stochc.dsl.ir.units import Unit, parse_unit
from stochc.dsl.semantics.settings import Settings
from stochc.dsl.values import Family, Number, Value, show
from stochc.dsl.values.scope import Scope

HELD = 1000.0  # the price of moving what should keep to its plan; those in an order cost between 1 and 2
_REST = 2.5  # above every asset's price
_REST_NAMES = ("shortage", "deficit", "surplus", "curtailed", "curtailment")


@dataclass(frozen=True)
class Rule:
    """For each variable: the price of raising and of lowering it from its plan, and that of its value, as the rest.

    Each is an array `[variable, period]`, for one unit of the variable. `held` marks those that keep to the plan.
    `power` is what a unit delivers, and `stores[asset, variable]` marks the covering assets that both give and take.
    """

    raising: Array
    lowering: Array
    rest: Array
    held: Array
    power: Array
    stores: Array


def read_rule(settings: Settings, model: ir.Model) -> Rule:
    return _Reader(settings, model).rule()


class _Reader:
    def __init__(self, settings: Settings, model: ir.Model) -> None:
        self.settings, self.model = settings, model
        self.owners = [variable.origin.family.rpartition(".")[0] for variable in model.variables]
        self.shape = len(model.variables), model.timeline.size
        self.orders = {key: self._entries(key) for key in ("cover", "absorb") if key in settings}
        self.name, self.unit = self._commodity()

    def rule(self) -> Rule:
        rest = np.zeros(self.shape)
        for factors in self._rests():
            rest = np.where(factors != 0, factors, rest)
        in_rest, power = rest.any(axis=1), self._power()
        exposed = {self.owners[number] for number in np.flatnonzero(in_rest)} - {""}
        free = in_rest | np.array([owner in exposed for owner in self.owners], bool)
        more, less = (np.where(free, 0.0, HELD) for _ in range(2))
        for prices, key in ((more, "cover"), (less, "absorb" if "absorb" in self.orders else "cover")):
            order = self.orders[key]
            for rank, group in reversed(list(enumerate(order))):
                for member in group:
                    prices[self._variables(key, member, power) & ~in_rest] = 1 + rank / len(order)
        raising, lowering = (np.where(power > 0, a[:, None], b[:, None]) for a, b in ((more, less), (less, more)))
        # A store stops charging before it starts to discharge.
        nudge = 1 - 0.1 / max(1, *map(len, self.orders.values()))
        held = (more == HELD) & (less == HELD) & power.any(axis=1)
        moving = ~held & ~free & power.any(axis=1)
        assets = (moving & (np.array(self.owners) == owner) for owner in sorted(set(self.owners) - {""}))
        stores = np.array([own for own in assets if (power[own] > 0).any() and (power[own] < 0).any()], bool)
        raising, lowering = raising * np.abs(power), nudge * lowering * np.abs(power)
        return Rule(raising, lowering, _REST * rest, held, power, stores.reshape(len(stores), len(held)))

    def _entries(self, key: str) -> list[list[Value]]:
        """The order's places, each with the assets or expressions that share it."""
        value = self.settings.value(key)
        places = [_flat(each) for each in (value if isinstance(value, list) else [value])]
        for member in (member for place in places for member in place):
            if not isinstance(member, Scope) and not (isinstance(member, Number) and member.affine.terms):
                hint = "list assets or decisions, as in `[hydro, battery]`"
                raise self.settings.error(key, f"`{key}` cannot hold {show(member)}", hint)
        return places

    def _commodity(self) -> tuple[str, Unit]:
        """The name and unit of the sum that the first in the order adds to; power, if it adds to several."""
        megawatt, members = parse_unit("MW"), [m for order in self.orders.values() for p in order for m in p]
        if members and isinstance(members[0], Number):
            return "power", members[0].unit
        own = [each for each in self.model.deliveries if members and _within(each.source, members[0].path)]
        own.sort(key=lambda each: (each.name != "power", not each.unit.to(megawatt)))
        return (own[0].name, own[0].unit) if own else ("power", megawatt)

    def _factors(self, expression: Affine, unit: Unit, key: str = "cover") -> Array:
        """An expression's factor on each of the period's decisions, in the rule's unit."""
        factors, conversion = np.zeros(self.shape), unit.to(self.unit)
        if conversion is None:
            message = f"`{key}` mixes {unit.describe()} with {self.unit.describe()}"
            raise self.settings.error(key, message, "list only what meets in one kind of balance")
        for atom, factor in expression.terms.items():
            if not isinstance(atom, Ref) or isinstance(factor, Random):
                hint = "give the amount a variable of its own, set by a constraint"
                raise self.settings.error(key, "a real-time rule needs sums of decisions with known factors", hint)
            if not atom.lag:
                factors[atom.variable] = factor * conversion
        return factors

    def _power(self) -> Array:
        """What one unit of each variable delivers. A line, which takes what it gives, delivers nothing."""
        sources: dict[str, list[Affine]] = {}
        for each in self.model.deliveries:
            if each.name == self.name and (conversion := each.unit.to(self.unit)) is not None:
                sources.setdefault(each.source, []).append(each.amount.times(conversion))
        power = np.zeros(self.shape)
        for number, variable in enumerate(self.model.variables):  # outside any asset, a variable stands for itself
            if not self.owners[number] and not variable.hidden:
                power[number] = variable.origin.unit.to(self.unit) or 0.0
        members = [m for order in self.orders.values() for place in order for m in place if isinstance(m, Number)]
        amounts = [(affine.add(parts), self.unit) for parts in sources.values()]
        for expression, unit in (*amounts, *((member.affine, member.unit) for member in members)):
            factors = self._factors(expression, unit)
            power = np.where(factors != 0, factors, power)
        return power

    def _variables(self, key: str, member: Value, power: Array) -> Array:
        if isinstance(member, Number):
            return np.asarray(self._factors(member.affine, member.unit, key).any(axis=1))
        own = np.array([_within(owner, member.path) for owner in self.owners], bool) & power.any(axis=1)
        if not own.any():
            hint = f"it has no decision that adds {self.unit.describe()} to a bus or market; list the decision itself"
            raise self.settings.error(key, f"{member} cannot cover an imbalance", hint)
        if all(self.model.variables[number].decided is not None for number in np.flatnonzero(own)):
            hint = "take it out of the order, or give it no notice"
            raise self.settings.error(key, f"{member} is decided ahead, so it cannot move in real time", hint)
        return np.asarray(own)

    def _rests(self) -> list[Array]:
        settings, model = self.settings, self.model
        if "rest" in settings:
            members = [member for place in self._entries("rest") for member in place]
            if not members or any(isinstance(member, Scope) for member in members):
                raise settings.error("rest", "`rest` must list amounts", "write `rest = [unserved, wind - used]`")
            return [self._factors(member.affine, member.unit, "rest") for member in members]
        others = {each.target for each in model.deliveries} - {
            e.target for e in model.deliveries if e.name == self.name
        }
        amounts = [(each.origin, each.value, False) for each in model.outputs] + [
            (each.origin, affine.of(Ref(number)), bool(each.defined_by))
            for number, each in enumerate(model.variables)
            if not each.hidden
        ]
        found = [
            (value, origin.unit)
            for origin, value, violation in amounts
            if violation or origin.family.rpartition(".")[2] in _REST_NAMES
            if origin.family.rpartition(".")[0] not in others  # such as a shortage of reserves
        ]
        plain = [(v, unit) for v, unit in found if unit.to(self.unit) and all(isinstance(a, Ref) for a in v.terms)]
        if not any(value.terms for value, _ in plain):
            hint = "name the deficit and the curtailment, as in `rest = [unserved, wind - used]`"
            raise settings.error("cover", "the rule does not know where to put what cannot be covered", hint)
        return [self._factors(value, unit) for value, unit in plain]


def _flat(value: Value) -> list[Value]:
    if isinstance(value, Family):
        value = [entry for _, entry in value.entries.values()]
    return [member for item in value for member in _flat(item)] if isinstance(value, list) else [value]


def _within(path: str, outer: str) -> bool:
    return path == outer or path.startswith(outer + ".")
