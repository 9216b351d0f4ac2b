"""Numbers that may change with time and the noise, but not with decisions.

A coefficient is a float, an array with one entry for each period of the horizon, or a `Random` formula over the
members of the model's processes. Arithmetic folds floats and arrays at once and defers the rest.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import reduce
from typing import Any, TypeAlias

import numpy as np

from stochc.base.arrays import Array
from stochc.base.errors import DataError
from stochc.dsl.errors import ModelError, Span

MAX_OPERATIONS = 2_000_000  # in one formula, counting a shared part each time that it is used


@dataclass(frozen=True, eq=False)
class Random:
    """`op` applied to `args`. Besides those in `OPERATIONS`, `op` can be:

    - "member": `args[0]` says which entry of the stage's noise vector, and may differ by period;
    - "at": `args[0]` as it is in period `args[1]`, which lies in the same stage;
    - "nonnegative": `args[0]`, with an error at `span` if it ever falls below zero.
    """

    op: str
    args: tuple[Coefficient, ...]
    span: Span | None = None
    size: int = field(init=False, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "size", formula_size(arg.size for arg in self.args if isinstance(arg, Random)))


def formula_size(parts: Iterable[int]) -> int:
    """The operations in a formula with parts of these sizes. The evaluator gives the error its place."""
    size = 1 + sum(parts)
    if size > MAX_OPERATIONS:
        hint = "hold a part that is used again and again in a `var`"
        raise DataError(f"this formula grows to over {MAX_OPERATIONS:,} operations", hint)
    return size


Coefficient: TypeAlias = float | Array | Random


def _times(a: Any, b: Any) -> Any:
    """A product in which zero wins over infinity, so that a switched-off term stays off."""
    product = np.multiply(a, b)
    return np.where((a == 0) | (b == 0), 0.0, product) if np.isnan(product).any() else product


def _select(position: Any, *options: Any) -> Any:
    nearest = np.round(position)  # a forecast of a position is a mean
    return np.select([nearest == number for number in range(len(options))], options, np.nan)


def _piecewise(x: Any, *points: Any) -> Any:
    """The curve through `points`, which are every x and then every y. It has no value beyond its ends."""
    xs, ys = np.split(np.array([np.ravel(each)[0] for each in points]), 2)
    slack = 1e-6 * (xs[-1] - xs[0])
    return np.where((x < xs[0] - slack) | (x > xs[-1] + slack), np.nan, np.interp(x, xs, ys))


OPERATIONS: dict[str, Callable[..., Any]] = {
    "+": lambda *terms: reduce(np.add, terms), "*": _times, "/": np.divide, "%": np.mod, "^": np.power,
    "<": np.less, "<=": np.less_equal, ">": np.greater, ">=": np.greater_equal, "==": np.equal, "!=": np.not_equal,
    "and": np.logical_and, "or": np.logical_or, "not": np.logical_not,
    "min": lambda *terms: reduce(np.minimum, terms), "max": lambda *terms: reduce(np.maximum, terms),
    "abs": np.abs, "sqrt": np.sqrt, "exp": np.exp, "log": np.log, "sin": np.sin, "cos": np.cos,
    "floor": np.floor, "ceil": np.ceil, "round": lambda x: np.floor(x + 0.5), "where": np.where, "select": _select,
    "piecewise": _piecewise,
}  # fmt: skip


def apply(op: str, *args: Coefficient) -> Coefficient:
    if any(isinstance(arg, Random) for arg in args):
        return Random(op, args)
    with np.errstate(all="ignore"):
        result = np.asarray(OPERATIONS[op](*args), dtype=float)
    return float(result) if result.ndim == 0 else result


def is_zero(coefficient: object) -> bool:
    return isinstance(coefficient, float) and coefficient == 0


def multiply(a: Coefficient, b: Coefficient) -> Coefficient:
    if is_zero(a) or is_zero(b):
        return 0.0
    if isinstance(a, float):
        if isinstance(b, float):
            return a * b
        if a == 1:
            return b
    return a if isinstance(b, float) and b == 1 else apply("*", a, b)


def add(terms: Sequence[Coefficient]) -> Coefficient:
    known: Any = 0.0
    random = []
    for term in terms:
        if isinstance(term, Random):
            random.append(term)
        else:
            known = known + term
    parts: list[Coefficient] = [*random] if random and is_zero(known) else [*random, known]
    return parts[0] if len(parts) == 1 else Random("+", tuple(parts))


def member(position: float | Array) -> Random:
    return Random("member", (position,))


def evaluate(coefficient: Coefficient, periods: Array, members: Callable[[Array, Array], Array]) -> Any:
    """The coefficient in the given periods, broadcastable to `[path, period]`.

    `members(periods, positions)` gives those entries of the noise, as `[path, period]`.
    """
    if not isinstance(coefficient, Random):
        return coefficient if isinstance(coefficient, float) else coefficient[periods]
    if coefficient.op == "at":
        return evaluate(coefficient.args[0], evaluate(coefficient.args[1], periods, members).astype(int), members)
    args = [evaluate(arg, periods, members) for arg in coefficient.args]
    if coefficient.op == "member":
        return members(periods, np.full(len(periods), args[0]).astype(int))
    if coefficient.op == "nonnegative":
        if np.any(args[0] < 0):
            hint = "an uncertain factor changes its sign; use variables for the two sides instead"
            raise ModelError("this is not convex for every outcome", coefficient.span, hint)
        return args[0]
    with np.errstate(all="ignore"):
        return np.asarray(OPERATIONS[coefficient.op](*args), dtype=float)


def members_used(coefficient: Coefficient) -> set[int]:
    """The entries of the noise vector that a coefficient reads."""
    if not isinstance(coefficient, Random):
        return set()
    if coefficient.op == "member":
        return {int(position) for position in np.unique(np.asarray(coefficient.args[0]))}
    return set().union(*(members_used(arg) for arg in coefficient.args))
