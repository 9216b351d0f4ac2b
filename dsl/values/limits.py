"""Limits on the work that reading a model may take. docs/errors.md lists them."""

from __future__ import annotations

from collections.abc import Callable, Iterable

from stochc.dsl import ir
from stochc.dsl.errors import ModelError, Span
from stochc.dsl.ir.affine import Affine, Applied
from stochc.dsl.values import Choice, Record, Subset, Value

MAX_NUMBER = 1e100  # as written; scaling a larger one could overflow
MAX_ITEMS = 2_000_000  # in a range, a loop or a text
MAX_STEPS = 20_000_000  # of a loop together with those inside it; entries of a list together with those inside it
MAX_UNROLLED = 100_000_000  # variables and terms, over all periods
_SAMPLE = 100_000  # steps after which a loop's pace is trusted
_WORTH_KEEPING = 100
_PARTS: dict[type, Callable[[Value], Iterable[Value]]] = {
    list: iter,
    Record: lambda record: record.fields.values(),
    Choice: lambda choice: choice.options,
    Subset: lambda subset: subset.items,
}


class Budget:
    """`steps` counts what loops and ranges have done."""

    def __init__(self) -> None:
        self.steps = 0
        self._sizes: dict[int, tuple[Value, int]] = {}

    def check_pace(self, began: int, done: int, count: int, span: Span) -> None:
        """Refuse a loop, `done` of whose `count` rounds are over, as soon as it is on course to pass the limit."""
        spent = self.steps - began
        margin = 1 if done >= 3 else 100  # the first rounds may be unlike the rest
        if spent > MAX_STEPS or (spent > _SAMPLE and spent / done * count > MAX_STEPS * margin):
            message = f"this loop and those inside it would take over {MAX_STEPS:,} steps"
            raise ModelError(message, span, "loop over shorter lists, or look members up by name")

    def checked(self, value: Value, span: Span) -> Value:
        """A list may hold another many times over, and so be far larger than the work that made it."""
        if self._size(value) > MAX_STEPS:
            raise ModelError(f"this holds over {MAX_STEPS:,} values", span, "keep data in tables, and `read` them")
        return value

    def _size(self, value: Value) -> int:
        if type(value) not in _PARTS or getattr(value, "place", None):
            return 1
        known, size = self._sizes.get(id(value), (None, 0))
        if known is value:  # a copy in another process has the ids of the original
            return size
        size = 1 + sum(map(self._size, _PARTS[type(value)](value)))
        if size >= _WORTH_KEEPING:
            self._sizes[id(value)] = value, size
        return size


def check_size(model: ir.Model, span: Span) -> None:
    """Refuse a model that could not be laid out over its horizon. `span` is where that is stated."""
    timeline = model.timeline
    counts = {"period": timeline.size, "stage": timeline.stages, "horizon": 1}

    def terms(expression: Affine, per_stage: bool) -> int:
        inner = (arg for atom in expression.terms if isinstance(atom, Applied) for arg in atom.args)
        own = len(expression.terms) * counts["stage" if per_stage else "period"]
        return own + sum(terms(arg, False) for arg in inner)

    size = sum(counts[variable.every] for variable in model.variables)
    size += sum(terms(cost.amount, cost.per_stage) for cost in model.costs)
    for row in model.constraints:
        size += int(terms(row.body, row.per_stage) * (1 if row.active is None else row.active.mean()))
    if size > MAX_UNROLLED:
        message = f"the model has {size:,} variables and terms over its horizon (limit {MAX_UNROLLED:,})"
        raise ModelError(message, span, "use fewer, longer periods, or representative days")
