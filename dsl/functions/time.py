"""`prev` and `total`: the functions that reach into other periods."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from stochc.dsl.errors import ModelError
from stochc.dsl.functions import Call
from stochc.dsl.ir import Constraint, Origin, Variable, affine, coefficients
from stochc.dsl.ir.affine import Affine, Applied, Ref
from stochc.dsl.ir.coefficients import Coefficient, Random
from stochc.dsl.ir.units import PLAIN
from stochc.dsl.values import Value, from_affine


def _prev(call: Call) -> Value:
    count = call.expect("prev(x) or prev(x, periods)", 1, 2)
    lag = call.evaluator.constant(call.node.arguments[1], call.env, PLAIN, "the lag") if count == 2 else 1.0
    if not 0 <= lag <= 1e6 or abs(lag - round(lag)) > 1e-9:
        raise ModelError(f"cannot look {lag:g} periods back", call.span, "the lag is a whole number, 0 or more")
    number = call.evaluator.number(call.node.arguments[0], replace(call.env, active=None))
    if round(lag) == 0:
        return number
    by_stage = number.totalled and _holds_for_stage(number.affine, call)
    shifted = from_affine(_shift(number.affine, round(lag), call, by_stage), number.unit)
    shifted.truth, shifted.totalled = number.truth, by_stage
    return shifted


def _holds_for_stage(expression: Affine, call: Call) -> bool:
    """Whether an expression has one value throughout each stage."""
    timeline, variables = call.timeline, call.evaluator.context.model.variables

    def steady(coefficient: Coefficient) -> bool:
        if isinstance(coefficient, Random):
            return coefficient.op == "at" or all(map(steady, coefficient.args))
        values = timeline.by_stage(np.broadcast_to(coefficient, timeline.size))
        return np.array_equal(values, values[:, :1].repeat(timeline.periods, axis=1), equal_nan=True)

    def lasts(atom: affine.Atom) -> bool:
        if isinstance(atom, Applied):
            return atom.op == "total" or all(_holds_for_stage(each, call) for each in atom.args)
        return variables[atom.variable].every != "period"

    return all(map(lasts, expression.terms)) and all(map(steady, (expression.constant, *expression.terms.values())))


def _shift(expression: Affine, lag: int, call: Call, by_stage: bool) -> Affine:
    """The expression `lag` periods earlier, or this many stages. A series has no value, NaN, before the horizon."""
    timeline, model = call.timeline, call.evaluator.context.model
    factors = [*expression.terms.values(), expression.constant]
    totals = any(isinstance(atom, Applied) and atom.op == "total" for atom in expression.terms)
    if totals or any(isinstance(factor, Random) for factor in factors):
        # What was seen in an earlier stage reaches this one only as state, so a variable has to hold it.
        totals = totals or by_stage
        held = Ref(len(model.variables))
        origin = Origin(call.node.arguments[0].span.text, call.span, instance=call.env.scope.site)
        model.variables.append(Variable(origin, "stage" if totals else "period", hidden=True))
        model.constraints.append(Constraint(origin, affine.of(held).minus(expression), "==", per_stage=totals))
        return affine.of(Ref(held.variable, lag))
    periods = np.arange(timeline.size)
    earlier = periods - lag * timeline.periods if by_stage else timeline.earlier(periods, lag)
    moved = expression.map(
        lambda s: np.where(earlier >= 0, s[np.maximum(earlier, 0)], np.nan) if isinstance(s, np.ndarray) else s
    )
    terms: dict[affine.Atom, Coefficient] = {}
    for atom, factor in moved.terms.items():
        if isinstance(atom, Applied):
            terms[replace(atom, args=tuple(_shift(arg, lag, call, by_stage) for arg in atom.args))] = factor
        else:
            once = model.variables[atom.variable].every == "horizon"
            terms[atom if once else Ref(atom.variable, atom.lag + lag)] = factor
    return Affine(terms, moved.constant)


def _total(call: Call) -> Value:
    call.expect("total(e)", 1)
    timeline, active = call.timeline, call.env.active
    if active is not None:
        active = np.repeat(timeline.by_stage(active).any(axis=1), timeline.periods)
    number = call.evaluator.number(call.node.arguments[0], replace(call.env, active=active))
    expression = number.affine
    weighted = coefficients.multiply(expression.constant, timeline.weights)
    if isinstance(weighted, Random):
        first = (timeline.stage_of - 1.0) * timeline.periods
        constant = coefficients.add([Random("at", (weighted, first + period)) for period in range(timeline.periods)])
    elif isinstance(weighted, np.ndarray):
        constant = np.repeat(timeline.by_stage(weighted).sum(axis=1), timeline.periods)
    else:
        constant = 0.0
    terms: dict[affine.Atom, Coefficient] = {}
    if expression.terms:
        terms[Applied("total", (Affine(expression.terms),), call.span)] = 1.0
    total = from_affine(Affine(terms, constant), number.unit)
    total.totalled = True
    return total


FUNCTIONS: dict[str, Callable[[Call], Value]] = {"prev": _prev, "total": _total}
