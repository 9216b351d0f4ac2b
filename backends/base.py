"""What a backend is. It solves one programme, or batches of one stage's problems.

A stage is solved together with its future: one more column, theta, that costs `stage.discount` and lies above every cut
of the given node. A dual is the change in the optimum for each unit by which a row's active side rises, and a slope
is the change for each unit of incoming state.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections import Counter
from dataclasses import dataclass
from typing import ClassVar, NamedTuple, Self

import numpy as np

from stochc.backends.accuracy import ACCURATE, solve_accurately
from stochc.backends.cuts import FIRST_SLOPE as CUT_SLOPES
from stochc.backends.cuts import INTERCEPT, THETA, Cuts
from stochc.backends.solution import FAILED as FAILED
from stochc.backends.solution import INFEASIBLE as INFEASIBLE
from stochc.backends.solution import OPTIMAL as OPTIMAL
from stochc.backends.solution import UNBOUNDED as UNBOUNDED
from stochc.backends.solution import Solution as Solution
from stochc.base.arrays import Array, distinct
from stochc.compiler.program import Program, Stage
from stochc.dsl.errors import ModelError

INACCURATE = "inaccurate"  # in `counts`: stage problems whose answers are usable, but prove nothing
UNCERTIFIED, UNCOMPILED = "uncertified", "uncompiled"  # and those that a kernel handed to HiGHS, for either reason
SLOPES, DECISIONS, DUALS, BINDING = range(4)  # how much of each answer is wanted; each level includes those before it
STATUS, VALUE, FUTURE, FIRST_SLOPE = range(4)  # the columns of a batch's table


@dataclass(frozen=True)
class Capabilities:
    integers: bool = False
    quadratic: bool = False
    nonlinear: bool = False
    duals: bool = True


class Batch(NamedTuple):
    """One row of `table` for each problem: status, value, theta, slopes, then perhaps decisions, duals, binding cuts.

    For an infeasible problem, value and slopes are NaN, or else a proof: a state is feasible only where they are <= 0.
    """

    table: Array
    stage: Stage
    failures: int

    @property
    def status(self) -> Array:
        return self.table[:, STATUS]

    @property
    def values(self) -> Array:
        return self.table[:, VALUE]

    @property
    def future(self) -> Array:
        return self.table[:, FUTURE]

    @property
    def slopes(self) -> Array:
        return self.table[:, FIRST_SLOPE : FIRST_SLOPE + self.stage.incoming]

    @property
    def x(self) -> Array:
        first = FIRST_SLOPE + self.stage.incoming
        return self.table[:, first : first + self.stage.program.columns]

    @property
    def duals(self) -> Array:
        first = FIRST_SLOPE + self.stage.incoming + self.stage.program.columns
        return self.table[:, first : first + self.stage.program.rows]

    @property
    def binding(self) -> Array:
        """Pairs of a cut's number and its multiplier, with zeros for unused pairs."""
        return self.table[:, -2 * cut_slots(self.stage) :]


def cut_slots(stage: Stage) -> int:
    """One more than the cuts that can bind at a vertex: as many as the states that the stage decides, and theta."""
    return int((stage.outgoing >= stage.incoming).sum()) + 2


def binding_pairs(stage: Stage, numbers: Array, multipliers: Array) -> Array:
    pairs = np.zeros((cut_slots(stage), 2))
    largest = np.argsort(-multipliers, kind="stable")[: len(pairs)]
    pairs[: len(largest)] = np.column_stack([numbers[largest], multipliers[largest]])
    return pairs.ravel()


class StageSolver(ABC):
    """Solves one stage again and again, always against the cuts as they are now. Not for use by two threads at once."""

    def __init__(self, stage: Stage, cuts: Cuts) -> None:
        self.stage, self.cuts = stage, cuts
        sizes = [FIRST_SLOPE + stage.incoming, stage.program.columns, stage.program.rows, 2 * cut_slots(stage)]
        self.widths = np.cumsum(sizes).tolist()

    @abstractmethod
    def solve(self, states: Array, data: Array, nodes: Array, detail: int = SLOPES) -> Batch:
        """Problem i has `states[i]` (or the only state), the varying numbers `data[i]`, and the cuts of `nodes[i]`."""

    def reset(self) -> None:  # noqa: B027
        """Forget warm starts, so that ties are broken as in a new solver."""

    def start_from(self, other: StageSolver) -> None:  # noqa: B027
        """Take a warm start from an idle solver of a similar stage, if that is possible."""

    def keep_start(self) -> None:  # noqa: B027
        """If the backend `keeps_starts`: from now on, `reset` goes back to the present warm start."""


class Backend(ABC):
    """Only `solve` must be written. `counts` tallies "solves" and whatever else a backend wants reported."""

    name: ClassVar[str]
    capabilities: ClassVar[Capabilities] = Capabilities()
    cheap_start: ClassVar[bool] = False  # whether a stage solver loses next to nothing by `reset`
    keeps_starts: ClassVar[bool] = False  # whether it can be made to, by `keep_start`

    def __init__(self) -> None:
        self.counts: Counter[str] = Counter()

    @abstractmethod
    def solve(self, program: Program) -> Solution: ...

    def stage_solver(self, stage: Stage, cuts: Cuts) -> StageSolver:
        return OneByOne(stage, cuts, self)

    def warm_up(self, solves: int) -> bool:
        """Compile now whatever about this many solves will need, and say whether they will run as machine code."""
        return False

    def counting_in(self, other: Backend) -> Self:
        """This backend, adding to another's `counts`."""
        self.counts = other.counts
        return self

    def choose(self, stages: list[Stage]) -> Backend:
        """The backend that will really solve these stages; an error if this one cannot."""
        if not self.capabilities.integers and any(stage.program.integer.any() for stage in stages):
            raise ModelError(f"the `{self.name}` backend cannot solve integer variables", hint="use --backend highs")
        return self

    def choose_for_training(self, stages: list[Stage]) -> Backend:
        """Like `choose`, for stages that will each be solved many times, under a growing pool of cuts."""
        return self.choose(stages)


class OneByOne(StageSolver):
    """Builds each distinct problem afresh, for backends that keep nothing between solves."""

    def __init__(self, stage: Stage, cuts: Cuts, backend: Backend) -> None:
        super().__init__(stage, cuts)
        self.backend = backend

    def solve(self, states: Array, data: Array, nodes: Array, detail: int = SLOPES) -> Batch:
        stage = self.stage
        states = np.broadcast_to(states, (len(data), stage.incoming))
        first, same = distinct(np.column_stack([nodes, states, data]))
        table = np.full((len(first), self.widths[BINDING]), np.nan)
        for row, state, numbers, node in zip(table, states[first], data[first], nodes[first]):
            program = with_future(stage, self.cuts, state, numbers, node)
            solution = solve_accurately(self.backend.solve, program, ACCURATE)
            if solution.status == INFEASIBLE and self.cuts.of(node)[:, THETA].any():
                solution = self._confirm(program, feasibility_problem(stage, self.cuts, state, numbers, node))
            self.backend.counts.update({INACCURATE: 1} if ACCURATE < solution.error < np.inf else {})
            row[STATUS] = solution.status
            if solution.status == OPTIMAL:
                row[:] = table_row(stage, program, solution, self.cuts.counts[node])
        return Batch(table[same, : self.widths[detail]], stage, int(np.count_nonzero(table[same, STATUS])))

    def _confirm(self, program: Program, own_rows: Program) -> Solution:
        """Optimality cuts exclude nothing, but their large numbers can make a solver think that they do."""
        if solve_accurately(self.backend.solve, own_rows, ACCURATE).status != OPTIMAL:
            return Solution(INFEASIBLE)
        again = solve_accurately(self.backend.solve, program, ACCURATE, in_large_units=True)
        return again if again.status == OPTIMAL else Solution(FAILED)


def table_row(stage: Stage, program: Program, solution: Solution, cuts: int = 0) -> Array:
    """A batch's row for the optimum of a programme from `with_future`, with this many cuts, perhaps extended since."""
    assert solution.x is not None
    duals = np.full(program.rows, np.nan) if solution.duals is None else solution.duals
    cost, lower, upper, _, _, entries, _ = program.split()
    slopes = (cost - np.bincount(program.column_of, entries * duals[program.row_of], program.columns))[: stage.incoming]
    x, theta = np.clip(solution.x, lower, upper), stage.program.columns
    rows = stage.program.rows
    binding = binding_pairs(stage, np.arange(cuts), duals[rows : rows + cuts])
    return np.concatenate([[OPTIMAL, solution.value, x[theta]], slopes, x[:theta], duals[:rows], binding])


def with_future(stage: Stage, cuts: Cuts, state: Array, data: Array, node: int) -> Program:
    """One of a stage's problems as a whole programme: theta is its last column, and the cuts its last rows."""
    program, own = stage.instance(state, data), cuts.of(node)
    entries = np.hstack([-own[:, CUT_SLOPES:], own[:, [THETA]]])
    row, place = np.nonzero(entries)
    columns = np.append(stage.outgoing, program.columns)
    theta = np.array([stage.discount]), (np.array([cuts.floor]), np.array([np.inf]))
    sides = own[:, INTERCEPT], np.full(len(own), np.inf)
    return program.extended(*theta, sides, (program.rows + row, columns[place], entries[row, place]))


def feasibility_problem(stage: Stage, cuts: Cuts, state: Array, data: Array, node: int) -> Program:
    """Laid out like `with_future`, but without costs, and with empty rows in place of the optimality cuts."""
    own, bare = cuts.of(node).copy(), Cuts(len(stage.outgoing))
    optimality = own[:, THETA] != 0
    own[optimality], own[optimality, INTERCEPT] = 0.0, -np.inf
    bare.extend(0, own)
    program = with_future(stage, bare, state, data, 0)
    program.data[: program.columns] = program.data[-1] = 0.0
    return program
