"""The `tableau` backend: lays a stage out for the kernel, and hands to HiGHS whatever the kernel cannot certify."""

from __future__ import annotations

from collections import Counter

import numpy as np

from stochc.backends import base
from stochc.backends.base import Batch, StageSolver
from stochc.backends.cuts import FIRST_SLOPE, THETA, Cuts
from stochc.backends.highs import Highs, WarmSolver
from stochc.backends.native import runtime
from stochc.backends.tableau import kernel, work
from stochc.backends.tableau.reference import find_reference, has_fixed_matrix
from stochc.compiler.presolve import Given, decided_states, given_columns
from stochc.base.arrays import Array
from stochc.compiler.program import Part, Stage

MAX_ENTRIES = 2_000_000  # of a tableau; beyond them HiGHS takes the stage
_SPARE_SLOTS = 40
KNOBS = np.array([2, 20, 300, 5000, 0, 6, 1e-12, 1e-9, 8, 0], float)
STATS = np.zeros(20, np.int64)


class Tableau(Highs):
    """For continuous stages whose uncertainty leaves the basis matrix alone. All else goes to HiGHS."""

    name = "tableau"

    def __init__(self, lazy: bool = False) -> None:
        super().__init__()
        self.lazy = lazy

    def warm_up(self, solves: int) -> bool:
        return runtime.make_ready(kernel.solve_batch)

    def stage_solver(self, stage: Stage, cuts: Cuts) -> StageSolver:
        if stage.program.rows and not stage.program.integer.any():
            given = given_columns(stage)
            if has_fixed_matrix(stage, given):
                return TableauSolver(stage, cuts, given, self.counts, self.lazy)
        return super().stage_solver(stage, cuts)


class TableauSolver(StageSolver):
    def __init__(self, stage: Stage, cuts: Cuts, given: Given, counts: Counter[str], lazy: bool = False) -> None:
        super().__init__(stage, cuts)
        self.counts, self._given, self._lazy = counts, given, lazy
        self._layout, self._problem = _lay_out(stage, cuts.floor, given)
        self.reset()

    def reset(self) -> None:
        self._reference: work.Reference | None = None
        self._revision = self.cuts.revision

    def solve(self, states: Array, data: Array, nodes: Array, detail: int = base.SLOPES) -> Batch:
        table = np.full((len(nodes), self.widths[detail]), float(base.FAILED))
        states = np.ascontiguousarray(np.broadcast_to(states, (len(nodes), self.stage.incoming)), float)
        data, nodes = np.ascontiguousarray(data, float), np.ascontiguousarray(nodes, np.int64)
        self.counts["solves"] += len(nodes)
        if len(nodes) and (self._reference is not None or self._start(states[0], data[0])):
            self._run(states, data, nodes, table)
        left = np.flatnonzero(table[:, base.STATUS])
        if not len(left):
            return Batch(table, self.stage, 0)
        self.counts["uncertified"] += len(left)
        fallback = WarmSolver(self.stage, self.cuts, Counter())
        again = fallback.solve(states[left], data[left], nodes[left], detail)
        self.counts += Counter({base.INACCURATE: fallback.counts[base.INACCURATE]})
        table[left] = again.table
        return Batch(table, self.stage, again.failures)

    def _start(self, state: Array, data: Array) -> bool:
        """Take the reference basis from one problem, and begin a working set with the variables of the cuts."""
        p, program = self._problem, self.stage.instance(state, data)
        variables = len(p.x)
        found = find_reference(program, self._given, variables)
        if found is None:
            return False
        self._reference, at_upper = found
        p.lower[: len(state)] = p.upper[: len(state)] = state
        self._layout.numbers[self._layout.varying] = data
        p.side[:], p.side[at_upper] = work.AT_LOWER, work.AT_UPPER
        p.side[np.isinf(p.lower) & np.isinf(p.upper)] = work.AT_ZERO
        p.x[:] = np.nan_to_num(np.where(p.side == work.AT_UPPER, p.upper, p.lower), posinf=0, neginf=0)
        position, tally = np.full(variables, work.OUTSIDE, np.int32), np.zeros(work.TALLIES, np.int64)
        position[p.cut_columns[: 1 + p.decided]], tally[work.SPOILT] = 0, 1
        self._tableau = work.Tableau(*_room(32 + p.decided, 64 + p.decided), position, np.zeros(variables, np.int64), tally)
        return True

    def _run(self, states: Array, data: Array, nodes: Array, table: Array) -> None:
        cuts, variables, done = self.cuts, len(self._problem.x), 0
        if cuts.revision != self._revision:
            self._revision, self._tableau.tally[work.NODE] = cuts.revision, -1
        scratch = work.Scratch(
            *np.empty((7, variables)), *np.empty((2, variables), np.uint32), np.empty(cuts.table.shape[2] + 1),
            np.empty(len(self._problem.cut_columns)), KNOBS, STATS,
        )  # fmt: skip
        while True:
            done += kernel.solve_batch(
                self._layout, self._problem, self._reference, self._tableau, scratch, cuts.table, cuts.counts,
                states[done:], data[done:], nodes[done:], table[done:],
            )  # fmt: skip
            if done == len(nodes) or not self._grow():
                return

    def _grow(self) -> bool:
        old = self._tableau
        rows, columns = old.tally[[work.ROWS, work.COLUMNS]]
        shape = max(len(old.table), rows + rows // 4 + 16), max(old.table.shape[1], columns + columns // 4 + 16)
        if shape[0] * shape[1] > MAX_ENTRIES:
            return False
        new = self._tableau = work.Tableau(*_room(*shape), old.position, old.last_used, old.tally)
        new.table[:rows, :columns], new.nonbasic[:columns] = old.table[:rows, :columns], old.nonbasic[:columns]
        new.basic[:rows], new.weight[:rows], new.tally[work.FULL] = old.basic[:rows], old.weight[:rows], 0
        return True


def _room(rows: int, columns: int) -> tuple[Array, Array, Array, Array]:
    """A tableau's first fields. Each row starts a cache line, and an odd number of lines spreads a column over the cache."""
    columns = (-(-columns // 8) | 1) * 8
    flat = np.zeros(rows * columns + 8)
    table = flat[-flat.ctypes.data % 64 // 8 :][: rows * columns].reshape(rows, columns)
    return table, np.zeros(rows, np.uint32), np.zeros(columns, np.uint32), np.zeros(rows), np.zeros((3, rows)), np.zeros((4, columns))


def _lay_out(stage: Stage, floor: float, given: Given) -> tuple[kernel.Layout, work.Problem]:
    program = stage.program
    n, m = program.columns, program.rows
    is_given = ~decided_states(stage, given)
    order, decided = np.argsort(is_given, kind="stable"), int((~is_given).sum())
    slots = decided + 1 + _SPARE_SLOTS
    variables = n + 1 + m + slots
    # Entries that follow each other lie in different rows, so that a product with the matrix need not wait on its sums.
    rank = np.arange(len(program.row_of)) - np.searchsorted(program.row_of, program.row_of)
    sequence = np.argsort(rank, kind="stable")
    columns, logicals = np.arange(n), n + 1 + np.arange(m)
    vectors = [columns, variables + columns, 2 * variables + columns, variables + logicals, 2 * variables + logicals]
    places = np.concatenate([*vectors, 3 * variables + np.argsort(sequence), [3 * variables + len(sequence)]])
    numbers = np.zeros(places[-1] + 1)
    cost, lower, upper = numbers[: 3 * variables].reshape(3, -1)
    lower[:], upper[:], lower[n], cost[n] = -np.inf, np.inf, floor, stage.discount
    numbers[places] = program.data
    part = program.locate(stage.varying)[0]
    bounds = places[stage.varying[(part >= Part.LOWER) & (part <= Part.ROW_UPPER)]] % variables
    layout = kernel.Layout(
        numbers, places[stage.varying], np.union1d(np.arange(stage.incoming), bounds).astype(np.uint32),
        np.append(THETA, FIRST_SLOPE + order).astype(np.uint32), int(np.isin(part, [Part.COST, Part.ENTRIES]).any()),
    )  # fmt: skip
    problem = work.Problem(
        cost, lower, upper, np.zeros(variables), np.zeros(variables), np.zeros(variables, np.int8),
        program.row_of[sequence].astype(np.uint32), program.column_of[sequence].astype(np.uint32),
        numbers[3 * variables : -1], np.append(n, stage.outgoing[order]).astype(np.uint32),
        np.zeros((slots, 1 + len(order))), np.zeros(slots, np.int64), n, decided,
    )  # fmt: skip
    return layout, problem
