"""Bid curves: what a stage would deliver at each price, with the value of its future held as it is."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from stochc.base.arrays import Array
from stochc.core.naming import Names
from stochc.dsl.errors import ModelError
from stochc.dsl.ir.units import HOUR, Unit, parse_unit
from stochc.policies.base import Controller

_REACH = 1e4  # the curve is traced this many times as far as the price's usual size
_PRECISION = 1e-7
_SECTIONS = 8


@dataclass(frozen=True)
class Bid:
    """One step of a bid curve, in `Decision.bids`.

    Attributes:
        low: The least price at which it holds.
        high: The greatest.
        quantity: What to deliver at those prices. A negative quantity is bought.
        price_unit: The unit of the prices.
        unit: The unit of the quantity.

    Example:
        >>> model = stochc.load("examples/battery/battery.stoch", {"resolution": "4 h", "method": "independent"})
        >>> cheapest = model.solve("sddp").decide(observed={"price": 50}).bids["price"][0]
        >>> cheapest.low, cheapest.quantity < 0, cheapest.unit
        (-inf, True, 'MW')
    """

    low: float
    high: float
    quantity: float
    price_unit: str
    unit: str


def bid_curves(names: Names, controller: Controller, t: int, state: Array, seen: Array) -> dict[str, list[Bid]]:
    """A curve for each price that stage t's decisions are paid or charged at, and for each of its periods."""
    curves, money = {}, names.labels.model.money
    for name, (member, at) in names.members.items() if t else ():
        if member.texts or member.truth or member.unit.has_currency() != money.has_currency():
            continue
        for period, entry in enumerate(range(at.start, at.stop)):
            steps = _trace(names, controller, t, state, seen, entry)
            factor, unit = _as_power(names, t, period if member.by_period else None, money * member.unit**-1)
            if steps:
                key = f"{name}[{period + 1}]" if member.by_period else name
                curves[key] = [Bid(a, b, _tidy(sold * factor), str(member.unit), str(unit)) for a, b, sold in steps]
    return curves


def _trace(
    names: Names, controller: Controller, t: int, state: Array, seen: Array, entry: int
) -> list[tuple[float, float, float]]:
    """The quantity is what one more unit of the price would earn. There are no steps unless costs are linear in it."""
    problem, stage, now = names.problem, names.problem.stages[t], seen[0, -1, entry]
    if entry not in names.labels.members_used or np.isnan(now):
        return []
    values = problem.steps[t].values[:, entry]
    size = float(max(np.abs(values).max(), abs(now))) or 1.0
    moves = size * np.array([0.0, 1.0, -_REACH, _REACH])
    noise = np.tile(seen[0, -1], (len(moves), 1))
    noise[:, entry] += moves
    try:
        with np.errstate(all="ignore"):
            data = stage.realise(noise)
    except ModelError:  # such as the root of a price
        return []
    priced, fixed = stage.varying < stage.program.columns, stage.varying == len(stage.program.data) - 1
    money = priced | fixed
    slope = np.zeros(len(money))
    slope[money] = (data[3, money] - data[0, money]) / moves[3]
    if not slope[priced].any() or not np.allclose(data[:, money], data[0, money] + moves[:, None] * slope[money]):
        return []

    def sold(prices: Array) -> Array:
        count = len(prices)
        numbers = data[0] + (prices - now)[:, None] * slope
        x = controller.act(t, state.repeat(count, axis=0), seen.repeat(count, axis=0), numbers).x
        return np.asarray(-(x[:, stage.varying[priced]] @ slope[priced] + slope[fixed].sum()) * abs(problem.money))

    return _steps(sold, now - _REACH * size, now + _REACH * size, _PRECISION * size)


def _steps(
    sold: Callable[[Array], Array], low: float, high: float, precision: float
) -> list[tuple[float, float, float]]:
    """The steps of a rising step function, found by dividing each interval over which it changes."""
    prices = np.array([low, high])
    amounts = sold(prices)
    least = 1e-7 * np.abs(amounts).max()
    while True:
        rises = np.flatnonzero(np.diff(amounts) > least)
        wide = rises[np.diff(prices)[rises] > precision]
        if not len(wide):
            break
        fresh = np.linspace(prices[wide], prices[wide + 1], _SECTIONS + 1)[1:-1].ravel()
        order = np.argsort(np.concatenate([prices, fresh]))
        prices, amounts = np.concatenate([prices, fresh])[order], np.concatenate([amounts, sold(fresh)])[order]
    # At a break the solver may stop anywhere between two steps, so breaks that touch are one.
    rises = rises[np.append(np.diff(prices[rises]) > 8 * precision, True)[: len(rises)]]
    digits = -int(np.ceil(np.log10(4 * precision)))
    breaks = [-np.inf, *(np.round(prices[rises], digits) + 0.0).tolist(), np.inf]
    levels = np.where(np.abs(amounts) > least, amounts, 0.0)[np.append(0, rises + 1)]
    return list(zip(breaks, breaks[1:], levels.tolist()))


def _as_power(names: Names, t: int, period: int | None, unit: Unit) -> tuple[float, Unit]:
    """Energy is bid as power over its period, as markets take it: in MW, unless all deliveries are in another unit."""
    timeline, model, power = names.labels.timeline, names.labels.model, parse_unit("MW")
    delivered = {each.unit for each in model.deliveries if each.unit.to(power)}
    if model.written_units and len(delivered) == 1:
        (power,) = delivered
    factor = unit.to(power * HOUR)
    if factor is None or not timeline.timed:
        return 1.0, unit
    hours = timeline.by_stage((timeline.lengths * timeline.weights)[None])[0, t - 1]
    return factor / float(hours.sum() if period is None else hours[period]), power


def _tidy(number: float) -> float:
    return float(f"{number:.10g}") + 0.0
