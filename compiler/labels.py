"""From a problem's columns and rows back to the modeller's words."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from stochc.base.arrays import Array
from stochc.dsl.errors import Span
from stochc.dsl.ir import Figure

if TYPE_CHECKING:
    from stochc.compiler.program import Stage

DETAILS = ("flow", "quote", "cash", "worth")  # kinds of traces: deliveries to a node, a market's price, and money


@dataclass(frozen=True)
class Label:
    """One column or row. `period` counts from 1, is 0 or less for an initial value, and None if there is just one."""

    name: str
    period: int | None = None
    unit: str = ""
    span: Span | None = None

    def __str__(self) -> str:
        return self.name if self.period is None else f"{self.name} in period {self.period}"


@dataclass(frozen=True)
class Trace:
    """`values[path, period]` of one quantity. `kind` is "decision", "expression", "process", "price" or "value"."""

    name: str
    kind: str
    unit: str
    values: Array


@dataclass(frozen=True)
class Solved:
    """What a policy did on some paths, in the model's units, as arrays `[column or row id, path]`.

    `duals` is the cost of raising each row's right side, and `worth` what one more unit of each state would save. Both
    are NaN where the policy does not know them.
    """

    paths: Array
    x: Array
    duals: Array | None = None
    worth: Array | None = None


class Labels:
    """Plain names, one for each column and row id. A model adds periods, units and source positions."""

    money = ""
    periods = 1
    dates: Any = None
    figures: Sequence[Figure] = ()
    has_expectations = False  # whether `traces` gives any of the kind "warning"

    def __init__(self, columns: Sequence[str], rows: Sequence[str]) -> None:
        self._columns, self._rows = columns, rows
        self.column_count, self.row_count = len(columns), len(rows)

    def column(self, number: int) -> Label:
        return Label(self._columns[number])

    def row(self, number: int) -> Label:
        return Label(self._rows[number])

    def traces(self, solved: Solved) -> Iterator[Trace]:
        for name, values in zip(self._columns, solved.x):
            yield Trace(name, "decision", "", values[:, None])

    def details(self, solved: Solved) -> Iterator[Trace]:
        """The traces of the kinds in `DETAILS`, which only charts show."""
        return iter(())

    def prices(self, solved: Solved) -> Iterator[Trace]:
        """The traces of the kinds "price" and "value", from the duals."""
        return iter(())

    def balances(self, ids: Array) -> Array:
        """Which of these rows are bookkeeping: equations that carry a variable from one period to the next."""
        return np.zeros(len(ids), bool)

    def tight(self, ids: Array) -> Array:
        """The places among these columns of those that are `tight`, in order of time."""
        return np.zeros(0, int)

    def breakdown(self, solved: Solved) -> dict[str, Array]:
        """What each named cost or revenue adds to the objective on each path."""
        return {}

    def describe(self, noise: Array, on_lattice: bool = False) -> list[str]:
        """One stage's noise, as `name = value` for each member.

        An outcome `on_lattice` holds only the shocks of a process with lag states, so those are given.
        """
        return []

    def reach(self, stage: Stage) -> int:
        """The last stage for which this one takes a decision; 0 if not known."""
        return 0

    def state_names(self, ids: Array, stage: int) -> list[str]:
        """What to call the columns that enter a stage as its state."""
        return [self.column(number).name for number in np.asarray(ids).tolist()]
