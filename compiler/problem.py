"""The narrow waist: linear programmes, and a chain of them under uncertainty. Everything is minimised."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from stochc.compiler.labels import Labels
from stochc.compiler.nonlinear import Nonlinear
from stochc.dsl.ir import Risk
from stochc.dsl.signals import Array
from stochc.stdlib.processes.base import Process, Step

PARTS = ("cost", "lower", "upper", "row_lower", "row_upper", "entries", "offset")


@dataclass(frozen=True)
class Program:
    """Minimise `cost @ x + offset` with `lower <= x <= upper` and `row_lower <= A @ x <= row_upper`.

    All numbers lie in the one vector `data`, in the order of `PARTS`, so that a position in it can name any of them.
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
        whole = np.zeros(len(cost), bool) if integer is None else integer.astype(bool)
        return cls(data, matrix[0][order].astype(int), matrix[1][order].astype(int), whole, len(row_bounds[0]))

    @property
    def columns(self) -> int:
        return len(self.integer)

    @cached_property
    def starts(self) -> dict[str, int]:
        """Where each part begins in `data`."""
        n, m = self.columns, self.rows
        return dict(zip(PARTS, (0, n, 2 * n, 3 * n, 3 * n + m, 3 * n + 2 * m, 3 * n + 2 * m + len(self.row_of))))

    def split(self, data: Array | None = None) -> list[Array]:
        """Views of the `PARTS` of `data`, or of any array whose last axis is laid out like it."""
        whole, starts = self.data if data is None else data, [*self.starts.values(), None]
        return [whole[..., begin:end] for begin, end in zip(starts, starts[1:])]

    def locate(self, positions: Array) -> tuple[Array, Array]:
        """For positions in `data`: the number of their part, and their place inside it."""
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

        return csr_array((self.split()[5], (self.row_of, self.column_of)), shape=(self.rows, self.columns))

    def extended(
        self, cost: Array, bounds: tuple[Array, Array], row_bounds: tuple[Array, Array], matrix: tuple[Array, ...]
    ) -> Program:
        """With more continuous columns, more rows, and more entries anywhere."""
        own = self.split()
        joined = [np.concatenate(pair) for pair in zip(own, (cost, *bounds, *row_bounds, matrix[2]))]
        places = np.concatenate([self.row_of, matrix[0]]), np.concatenate([self.column_of, matrix[1]])
        integer = np.concatenate([self.integer, np.zeros(len(cost), bool)])
        return Program.build(
            joined[0], (joined[1], joined[2]), (joined[3], joined[4]), (*places, joined[5]), integer, own[6][0]
        )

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
        whole = np.tile(self.program.data, (len(data), 1))
        whole[:, self.varying] = data
        return whole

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


@dataclass(frozen=True)
class Multistage:
    """`stages[0]` is decided before any uncertainty, from `initial`; `stages[t]` after seeing stage t's noise.

    `risk[t]` measures stage t's uncertainty. An objective value times `money` is in the model's own unit and sense. If
    `cycle` is set, the last stage leads back to that one. If `nonlinear` is set, some rows of the stages are
    not constraints, so whatever cannot read it must call `require_linear` first.
    """

    stages: Sequence[Stage]
    initial: Array
    process: Process
    risk: Sequence[Risk]
    labels: Labels
    money: float = 1.0
    cycle: int | None = None
    nonlinear: Nonlinear | None = None

    def require_linear(self, method: str, advice: str | None = None) -> None:
        """Refuse a nonlinear problem, pointing at its first operation. `method` is like "SDDP"."""
        if self.nonlinear is not None:
            raise self.nonlinear.refusal(method, advice)

    @property
    def horizon(self) -> int:
        return len(self.stages) - 1

    @property
    def has_integers(self) -> bool:
        return any(stage.program.integer.any() for stage in self.stages)

    @cached_property
    def steps(self) -> list[Step]:
        """The lattice, with a certain step in front for stage 0."""
        return [Step(np.zeros((1, self.process.width)), np.zeros(1, int), np.ones((1, 1))), *self.process.lattice]

    def data(self, stage: int, paths: Array) -> Array:
        """A stage's varying numbers on each of `paths[path, stage, entry]`, which must reach that stage."""
        noise = paths[:, stage - 1] if stage else np.zeros((len(paths), self.process.width))
        return self.stages[stage].realise(noise)

    def tree_sizes(self) -> list[float]:
        """How many nodes the full scenario tree has in each stage."""
        sizes, arriving = [], np.ones(1)
        for step in self.steps:
            outcomes = np.minimum(arriving @ (step.probabilities > 0), 1e300 / step.probabilities.size)
            arriving = np.asarray(np.bincount(step.node_of, outcomes), float)
            sizes.append(float(outcomes.sum()))
        return sizes
