"""`quantile` and `expected`: what can be said of an uncertain number before the horizon begins."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from stochc.base.arrays import Array
from stochc.dsl import ir
from stochc.dsl.errors import ModelError
from stochc.dsl.functions import Call
from stochc.dsl.ir import paths
from stochc.dsl.ir.coefficients import Coefficient, Random
from stochc.dsl.ir.units import HOUR, PLAIN, Unit
from stochc.dsl.values import Number, Value, arithmetic

_SAMPLES = "samples of processes"  # the key in a timeline's memo
_MOST_PATHS, _LEAST_PATHS, _NUMBERS = 10_000, 1000, 10_000_000
_USAGE = "quantile(e, level) or quantile(e, level, since = 0 h, until = 17 h)"


def reads_processes(model: ir.Model) -> bool:
    """Whether some of a model's known numbers were worked out from its processes, and so change with their fit."""
    return _SAMPLES in model.timeline.memo


def _finite(call: Call, coefficient: Coefficient, values: Array) -> Array:
    if isinstance(coefficient, Random) and not np.isfinite(values).all():
        raise ModelError("this has no finite value for some outcome", call.span, "look for a division by zero")
    return values


def _sample(call: Call, coefficient: Coefficient) -> Array:
    count = int(np.clip(_NUMBERS // call.timeline.size, _LEAST_PATHS, _MOST_PATHS))
    return _finite(call, coefficient, paths.sampled(call.evaluator.context.model, coefficient, count, _SAMPLES))


def _fixed(call: Call, number: Number, unit: Unit, what: str) -> Array:
    amount = arithmetic.known(arithmetic.convert(number, unit, call.span, what), call.span, what)
    if isinstance(amount, Random) or np.isnan(amount).any():
        raise ModelError(f"{what} must be known", call.span, f"write {_USAGE}")
    return np.broadcast_to(amount, call.timeline.size)


def _summed(call: Call, values: Array) -> Array:
    """For each period, the sum over the periods that lie wholly between `since` and `until`."""
    timeline = call.timeline
    if timeline.day_of is not None:
        raise ModelError("representative days do not follow one another", call.span, "leave out `since` and `until`")
    edges = {"since": timeline.starts, "until": timeline.starts + timeline.lengths}
    asked = dict(edges)
    for key, setting in call.node.keywords.items():
        moment = call.evaluator.number(setting.value, call.env)
        asked[key] = _fixed(call, moment, HOUR if timeline.timed else PLAIN, f"`{key}`")
    begin = np.searchsorted(edges["since"], asked["since"] - 1e-7)
    end = np.maximum(np.searchsorted(edges["until"], asked["until"] + 1e-7), begin)
    running = np.pad(np.cumsum(values, axis=1), ((0, 0), (1, 0)))
    return np.asarray(running[:, end] - running[:, begin])


def _known(values: Array, unit: Unit) -> Number:
    return Number(float(values[0]) if (values == values[0]).all() else values, unit)


def _quantile(call: Call) -> Value:
    call.expect(_USAGE, 2, keywords=("since", "until"))
    number, levels = call.number(0), _fixed(call, call.number(1), PLAIN, "a quantile's level")
    if ((levels < 0) | (levels > 1)).any():
        raise ModelError("a quantile's level must lie between 0 and 1", call.span, "write 0.95 for 95 %")
    values = _sample(call, arithmetic.known(number, call.span, "a quantile"))
    ordered = np.sort(_summed(call, values) if call.node.keywords else values, axis=0)
    ranks = np.maximum(np.ceil(levels * len(ordered) - 1e-9).astype(int) - 1, 0)
    return _known(ordered[ranks, np.arange(len(ranks))], number.unit)


def _is_linear(coefficient: Coefficient) -> bool:
    if not isinstance(coefficient, Random):
        return True
    uncertain = [isinstance(arg, Random) for arg in coefficient.args]
    allowed = {"member": not any(uncertain), "+": True, "*": sum(uncertain) == 1, "/": not uncertain[-1]}
    return allowed.get(coefficient.op, False) and all(map(_is_linear, coefficient.args))


def _expected(call: Call) -> Value:
    call.expect("expected(e)", 1)
    number, timeline = call.number(0), call.timeline
    coefficient = arithmetic.known(number, call.span, "an expected value")

    def forecast(_: int, process: Any) -> Array:
        timeline.memo.setdefault(_SAMPLES, {})
        return np.asarray(process.forecast(np.zeros((1, 0, process.width)), timeline.stages))

    if _is_linear(coefficient):
        values = _finite(call, coefficient, paths.along(call.evaluator.context.model, coefficient, forecast))
    else:
        values = _sample(call, coefficient)
    return _known(values.mean(axis=0), number.unit)


def _elapsed(call: Call) -> Value:
    call.expect("elapsed()", 0)
    return _known(
        call.timeline.starts - call.timeline.starts[call.timeline.episode_first], HOUR if call.timeline.timed else PLAIN
    )


FUNCTIONS: dict[str, Callable[[Call], Value]] = {"quantile": _quantile, "expected": _expected, "elapsed": _elapsed}
