"""A linear programme with all its numbers in one vector, and a stage: a programme with a state and noise."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from enum import IntEnum
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from stochc.base.arrays import Array


class Parts(NamedTuple):
    """A programme's numbers, in the order in which they lie in its `data`. `offset` holds one."""

    cost: Array
    lower: Array
    upper: Array
    row_lower: Array
    row_upper: Array
    entries: Array
    offset: Array


class Part(IntEnum):
    """The number of each of the `Parts`, as `Program.locate` gives it."""

    COST = 0
    LOWER = 1
    UPPER = 2
    ROW_LOWER = 3
    ROW_UPPER = 4
    ENTRIES = 5
    OFFSET = 6


def in_objective(part: Array) -> Array:
    """Which of these parts are costs or the offset."""
    return np.asarray((part == Part.COST) | (part == Part.OFFSET))


def of_columns(part: Array) -> Array:
    """Which of these parts have a number for each column: costs and bounds."""
    return part <= Part.UPPER


def place_shifts(rows: int, entries: int) -> Array:
    """By part, how far a place moves when this many rows and entries are put before it. Columns are left alone."""
    shifts = np.zeros(len(Part), int)
    shifts[[Part.ROW_LOWER, Part.ROW_UPPER, Part.ENTRIES]] = rows, rows, entries
    return shifts


@dataclass(frozen=True)
class Program:
    """Minimise `cost @ x + offset` with `lower <= x <= upper` and `row_lower <= A @ x <= row_upper`.

    All numbers lie in the one vector `data`, in the order of `Parts`, so that a position in it can name any of them.
    `A[row_of[e], column_of[e]]` is `entries[e]`; entries are sorted by row, and no place has two.
    """

    data: Array
    row_of: Array
    column_of: Array
    integer: Array
    rows: int

    @classmethod
    def build(
        cls,
        cost: Array,
        bounds: tuple[Array, Array],
        row_bounds: tuple[Array, Array],
        matrix: tuple[Array, ...],
        integer: Array | None = None,
        offset: float = 0.0,
    ) -> Program:
        """`matrix` is the entries' rows, columns and values, in any order."""
        order = np.argsort(matrix[0], kind="stable")
        data = np.concatenate([cost, *bounds, *row_bounds, matrix[2][order], [offset]], dtype=float)
        integer = np.zeros(len(cost), bool) if integer is None else integer.astype(bool)
        return cls(data, matrix[0][order].astype(int), matrix[1][order].astype(int), integer, len(row_bounds[0]))

    @property
    def columns(self) -> int:
        return len(self.integer)

    @cached_property
    def starts(self) -> dict[str, int]:
        """Where each part begins in `data`."""
        n, m = self.columns, self.rows
        return dict(
            zip(Parts._fields, (0, n, 2 * n, 3 * n, 3 * n + m, 3 * n + 2 * m, 3 * n + 2 * m + len(self.row_of)))
        )

    def split(self, data: Array | None = None) -> Parts:
        """Views of the parts of `data`, or of any array whose last axis is laid out like it."""
        numbers, starts = self.data if data is None else data, [*self.starts.values(), None]
        return Parts(*[numbers[..., begin:end] for begin, end in zip(starts, starts[1:])])

    def locate(self, positions: Array) -> tuple[Array, Array]:
        """For positions in `data`: their `Part`, and their place inside it."""
        starts = np.array(list(self.starts.values()))
        part = np.searchsorted(starts, positions, side="right") - 1
        return part, positions - starts[part]

    def moved(self, positions: Array, extended: Program) -> Array:
        """Where the numbers at `positions` lie in an extension of this programme whose new entries are in new rows."""
        part, place = self.locate(positions)
        return np.asarray(np.array(list(extended.starts.values()))[part] + place)

    def matrix(self) -> Any:
        """`A`, as a SciPy array in compressed rows."""
        from scipy.sparse import csr_array

        return csr_array((self.split().entries, (self.row_of, self.column_of)), shape=(self.rows, self.columns))

    def extended(
        self, cost: Array, bounds: tuple[Array, Array], row_bounds: tuple[Array, Array], matrix: tuple[Array, ...]
    ) -> Program:
        """With more continuous columns, more rows, and more entries anywhere."""
        own = self.split()
        new = (cost, *bounds, *row_bounds, matrix[2])
        costs, lower, upper, row_lower, row_upper, entries = (np.concatenate(pair) for pair in zip(own, new))
        places = np.concatenate([self.row_of, matrix[0]]), np.concatenate([self.column_of, matrix[1]])
        integer = np.concatenate([self.integer, np.zeros(len(cost), bool)])
        return Program.build(costs, (lower, upper), (row_lower, row_upper), (*places, entries), integer, own.offset[0])

    def with_deviations(self, columns: Array, costs: Array) -> Program:
        """With a last row `x + below - above = 0` for each of `columns`, whose sides can then be set to a target.

        The new columns are all the `below` and then all the `above`, at these `costs`.
        """
        count = len(columns)
        rows, deviations = self.rows + np.arange(count), self.columns + np.arange(2 * count)
        entries = np.tile(rows, 3), np.concatenate([columns, deviations]), np.repeat([1.0, 1.0, -1.0], count)
        bounds = np.zeros(2 * count), np.full(2 * count, np.inf)
        return self.extended(costs, bounds, (np.zeros(count), np.zeros(count)), entries)

    def copy(self) -> Program:
        return replace(self, data=self.data.copy())

    def relaxed(self) -> Program:
        return replace(self, integer=np.zeros(self.columns, bool))


def nothing_varies(noise: Array) -> Array:
    return np.zeros((len(noise), 0))


@dataclass(frozen=True)
class Rescaled:
    """A stage's `realise`, with each number multiplied by its factor."""

    realise: Callable[[Array], Array]
    factors: Array

    def __call__(self, noise: Array) -> Array:
        return np.asarray(self.realise(noise) * self.factors)


@dataclass(frozen=True)
class Stage:
    """One stage's programme. Its first `incoming` columns hold the state that it is given, and are fixed to it.

    The columns `outgoing` are the next stage's incoming state. `realise(noise[path, entry])` gives the numbers at the
    positions `varying` of the programme's data. The cost of the future counts `discount` times.

    `column_ids` and `row_ids` lead to the problem's labels. After scaling, a column's value times its `column_scale`
    is in the model's units, and so is a row's activity times its `row_scale`. `extreme` says that the problem has
    penalties or bounds far beyond its other numbers.
    """

    program: Program
    incoming: int = 0
    outgoing: Array = field(default_factory=lambda: np.zeros(0, int))
    varying: Array = field(default_factory=lambda: np.zeros(0, int))
    realise: Callable[[Array], Array] = nothing_varies
    discount: float = 1.0
    column_ids: Array = field(default_factory=lambda: np.zeros(0, int))
    row_ids: Array = field(default_factory=lambda: np.zeros(0, int))
    column_scale: Array = field(default_factory=lambda: np.ones(1))
    row_scale: Array = field(default_factory=lambda: np.ones(1))
    extreme: bool = False

    def all_data(self, data: Array) -> Array:
        """The programme's whole data vector for each row of realised numbers."""
        numbers = np.tile(self.program.data, (len(data), 1))
        numbers[:, self.varying] = data
        return numbers

    def instance(self, state: Array, data: Array) -> Program:
        """The programme for one incoming state and one outcome."""
        program = replace(self.program, data=self.all_data(data[None])[0])
        _, lower, upper, *_ = program.split()
        lower[: self.incoming] = upper[: self.incoming] = state
        return program

    def costs(self, x: Array, data: Array) -> Array:
        """The stage's own cost for each row of decisions and realised numbers."""
        base = self.program.data
        change = data - np.where(np.isfinite(base[self.varying]), base[self.varying], 0)
        priced, fixed = self.varying < self.program.columns, self.varying == len(base) - 1
        uncertain = (change[:, priced] * x[:, self.varying[priced]]).sum(axis=1) + change[:, fixed].sum(axis=1)
        return np.asarray(x @ base[: self.program.columns] + base[-1] + uncertain)
