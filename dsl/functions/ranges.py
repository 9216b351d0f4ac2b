"""What a component can learn of a number that it was given: its kind, and how far it ranges."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from stochc.dsl.functions import Call
from stochc.dsl.functions.instances import truth
from stochc.dsl.ir import paths
from stochc.dsl.ir.affine import Affine
from stochc.dsl.ir.coefficients import Random
from stochc.dsl.values import Number, Value, arithmetic


def _chosen(call: Call) -> Value:
    call.expect("chosen(x)", 1)
    return truth(isinstance(call.number(0).amount, Affine))


def _uncertain(call: Call) -> Value:
    call.expect("uncertain(x)", 1)
    expression = call.number(0).affine
    return truth(any(isinstance(each, Random) for each in (expression.constant, *expression.terms.values())))


def _highest(call: Call) -> Value:
    """For each period, the most that a number is on sampled paths. A decision has no limit."""
    call.expect("highest(x)", 1)
    number = call.number(0)
    if isinstance(number.amount, Random):
        most = paths.sampled(call.evaluator.context.model, number.amount).max(axis=0)
        return Number(float(most[0]) if (most == most[0]).all() else most, number.unit)
    return Number(np.inf, number.unit) if isinstance(number.amount, Affine) else number


def _can_be_negative(call: Call) -> Value:
    """An uncertain number can. One that reads only linear processes is judged on sampled paths instead, because a
    guard such as `max(x, 0)` would cost those processes their lag states. A decision is taken to be kept above zero.
    """
    call.expect("can_be_negative(x)", 1)
    number, model = call.number(0), call.evaluator.context.model
    if isinstance(number.amount, Affine):
        return truth(False)
    read = paths.processes_read(model, arithmetic.known(number, call.span, "this")).values()
    if not all(hasattr(each.process, "recursion") for each in read):
        return truth(True)
    values = paths.sampled(model, number.amount)
    return truth((values if call.env.active is None else values[:, call.env.active]).min(initial=0) < 0)


FUNCTIONS: dict[str, Callable[[Call], Value]] = {
    "chosen": _chosen, "uncertain": _uncertain, "highest": _highest, "can_be_negative": _can_be_negative,
}  # fmt: skip
