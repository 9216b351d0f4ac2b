"""`prev` and `total`: the functions that reach into other periods."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from stochc.dsl.errors import ModelError, Span
from stochc.dsl.functions import Call
from stochc.dsl.functions.clock import require_steps
from stochc.dsl.ir import Constraint, Origin, Variable, affine, coefficients
from stochc.dsl.ir.affine import Affine, Applied, Ref
from stochc.dsl.ir.coefficients import Coefficient, Random
from stochc.dsl.ir.ticks import to_ticks
from stochc.dsl.ir.timeline import Timeline
from stochc.dsl.ir.units import HOUR, PLAIN
from stochc.dsl.values import Value, arithmetic, from_affine

_MOST_LAGS = 10_000


def _prev(call: Call) -> Value:
    count = call.expect("prev(x), prev(x, periods) or prev(x, duration)", 1, 2)
    if count == 2 and call.number(1).unit.is_time:
        return _delayed(call)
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


def _delayed(call: Call) -> Value:
    """The mean of an expression over each period's own span, moved back in time. So a delayed flow keeps its volume."""
    timeline = call.timeline
    require_steps(timeline, call.span)
    hours = call.evaluator.constant(call.node.arguments[1], call.env, HOUR, "the delay")
    if not 0 <= hours <= 1e6:
        raise ModelError(f"cannot look {hours:g} h back", call.span, "the delay is a duration, 0 or more")
    number = call.evaluator.number(call.node.arguments[0], replace(call.env, active=None))
    variables = call.evaluator.context.model.variables
    kinds = {variables[atom.variable].every for atom in number.affine.atoms() if isinstance(atom, Ref)}
    by_stage = (number.totalled or "stage" in kinds) and _holds_for_stage(number.affine, call)
    if not by_stage and "stage" in kinds and timeline.periods > 1:
        raise ModelError("this mixes values for a stage with values for a period", call.span, "delay each by itself")
    if not by_stage and not timeline.ordered and hours:
        hint = "delay a stage's volume, as in prev(total(x * dt), 2 h), or use `periods`"
        raise ModelError("load blocks have no order, so nothing comes a time before one", call.span, hint)
    parts = [
        (_shift(number.affine, lag, call, by_stage) if lag else number.affine).times(share)
        for lag, share in _overlaps(timeline, int(to_ticks(hours)), by_stage, call.span)
    ]
    delayed = from_affine(affine.add(parts), number.unit)
    delayed.totalled = by_stage
    return delayed


def _overlaps(timeline: Timeline, delay: int, by_stage: bool, span: Span) -> Iterator[tuple[int, Coefficient]]:
    """Each lag, with the share of a period's delayed span that lies in the period so far back.

    Before the horizon, periods are as long as the first, or come round again if it is cyclic.
    """
    lengths = np.diff(timeline.stage_edges) if by_stage else to_ticks(timeline.lengths)
    own = np.arange(len(lengths))
    begin, end, back = np.full(len(own), -delay), lengths - delay, np.zeros(len(own), np.int64)
    for lag in range(_MOST_LAGS):
        earlier = own - lag if by_stage else timeline.earlier(own, lag)
        size = lengths[earlier % len(own) if timeline.cyclic else np.maximum(earlier, 0)]
        back = back - size * (lag > 0)
        shares = np.maximum(np.minimum(end, back + size) - np.maximum(begin, back), 0) / np.maximum(lengths, 1)
        if shares.any():
            shares = shares.repeat(timeline.periods) if by_stage else shares
            yield lag, float(shares[0]) if (shares == shares[0]).all() else shares
        if (back <= begin).all():
            return
    raise ModelError(f"this delay reaches over {_MOST_LAGS:,} periods back", span, "check its unit")


def _holds_for_stage(expression: Affine, call: Call) -> bool:
    """Whether an expression has one value throughout each stage."""
    timeline, variables = call.timeline, call.evaluator.context.model.variables

    def lasts(atom: affine.Atom) -> bool:
        if isinstance(atom, Applied):
            return atom.op == "total" or all(_holds_for_stage(each, call) for each in atom.args)
        return variables[atom.variable].every != "period"

    numbers = (expression.constant, *expression.terms.values())
    return all(map(lasts, expression.terms)) and all(map(timeline.holds_for_stage, numbers))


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
            if not once and not call.node.span.source.library:
                model.looked_back.setdefault(atom.variable, call.span)
            terms[atom if once else Ref(atom.variable, atom.lag + lag)] = factor
    return Affine(terms, moved.constant)


def _total(call: Call) -> Value:
    call.expect("total(e)", 1)
    timeline, active = call.timeline, call.env.active
    if active is not None:
        active = np.repeat(timeline.by_stage(active).any(axis=1), timeline.periods)
    number = call.evaluator.number(call.node.arguments[0], replace(call.env, active=active))
    arithmetic.require_true_zero([number], call.span)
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
