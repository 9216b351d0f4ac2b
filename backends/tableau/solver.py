"""The `tableau` backend: lays a stage out for the kernel, and hands to HiGHS whatever the kernel cannot certify."""

from __future__ import annotations

from collections import Counter
from typing import NamedTuple

import numpy as np

from stochc.backends import base
from stochc.backends.base import Backend, Batch, StageSolver
from stochc.backends.cuts import Cuts
from stochc.backends.highs import Highs, WarmSolver
from stochc.backends.native import runtime
from stochc.backends.tableau import kernel, work
from stochc.backends.tableau.buffers import first_tableau, lay_out, new_scratch, with_room
from stochc.backends.tableau.reference import factorised, find_reference, has_fixed_matrix
from stochc.base.arrays import Array
from stochc.compiler.presolve import Given, given_columns
from stochc.compiler.program import Stage

MAX_ENTRIES = 2_000_000  # of a tableau; a stage whose working set outgrows them goes to HiGHS
_OPENING = 20  # a new HiGHS model takes as long as this many solves
_CREDIT = 48  # how many more failures than successes make a stage go to HiGHS


class Tableau(Highs):
    """For continuous stages in which uncertainty leaves the basis matrix alone. All else goes to HiGHS.

    `lazy` is as for `Dense`.
    """

    name = "tableau"
    keeps_starts = True

    def __init__(self, lazy: bool = False) -> None:
        super().__init__()
        self.lazy = lazy

    def warm_up(self, solves: int) -> bool:
        return runtime.is_usable(kernel.solve_batch, self.lazy, solves, spend=False)

    def choose(self, stages: list[Stage]) -> Backend:
        return self if self.warm_up(0) or not runtime.has_failed() else Highs().counting_in(self)

    def stage_solver(self, stage: Stage, cuts: Cuts) -> StageSolver:
        given = given_columns(stage)
        if suits(stage, given):
            return TableauSolver(stage, cuts, given, self.counts, self.lazy)
        return super().stage_solver(stage, cuts)


def suits(stage: Stage, given: Given | None = None) -> bool:
    program, given = stage.program, given or given_columns(stage)
    has_choices = program.rows > len(given.rows) and program.columns > len(given.fixed) + len(given.rows)
    return has_choices and not program.integer.any() and has_fixed_matrix(stage, given)


class _Start(NamedTuple):
    """All that one solve leaves for the next, but the problem's numbers."""

    reference: work.Reference
    tableau: work.Tableau
    revision: int  # of the cuts


class TableauSolver(StageSolver):
    def __init__(self, stage: Stage, cuts: Cuts, given: Given, counts: Counter[str], lazy: bool = False) -> None:
        super().__init__(stage, cuts)
        self.counts, self.given, self._lazy = counts, given, lazy
        self._layout, self.problem = lay_out(stage, cuts.floor, given)
        self.start: _Start | None = None
        self._kept: tuple[_Start, list[Array]] | None = None
        self.reset()

    def start_from(self, other: StageSolver) -> None:
        """Take the reference basis and the working set of a stage with the same variables, if that is a basis here."""
        if not isinstance(other, TableauSolver) or other.start is None or other.shape != self.shape:
            return
        theirs, tableau, _ = other.start
        reference = factorised(self.stage.program, theirs.basic, len(self.problem.x))
        if reference is not None:
            self.start = _Start(reference, with_room(tableau, *tableau.table.shape), self.cuts.revision)
            self.start.tableau.tally[work.SPOILT], self.problem.side[:] = 1, other.problem.side

    @property
    def shape(self) -> tuple[object, ...]:
        """What must be the same for a basis of one stage to serve in another."""
        p, stage = self.problem, self.stage
        return stage.incoming, stage.program.rows, p.decided, p.cut_columns.tolist(), self.given.implied.tolist()

    def keep_start(self) -> None:
        if self.start is not None and self._credit > 0:
            tableau = with_room(self.start.tableau, *self.start.tableau.table.shape)
            self._kept = self.start._replace(tableau=tableau), [each.copy() for each in self._changing]

    def reset(self) -> None:
        self.start = None
        self._fallback: WarmSolver | None = None
        self._credit = float(_CREDIT)
        if self._kept is not None:
            start, copies = self._kept
            self.start = start._replace(tableau=with_room(start.tableau, *start.tableau.table.shape))
            for array, copy in zip(self._changing, copies):
                array[:] = copy

    @property
    def _changing(self) -> list[Array]:
        p = self.problem
        return [self._layout.numbers, p.x, p.reduced, p.side, p.slots, p.slot_cut]

    def solve(self, states: Array, data: Array, nodes: Array, detail: int = base.SLOPES) -> Batch:
        table = np.full((len(nodes), self.widths[detail]), float(base.FAILED))
        states = np.ascontiguousarray(np.broadcast_to(states, (len(nodes), self.stage.incoming)), float)
        data, nodes = np.ascontiguousarray(data, float), np.ascontiguousarray(nodes, np.int64)
        self.counts["solves"] += len(nodes)
        load = (len(nodes) + _OPENING * (self._fallback is None)) * (1 + self.stage.program.rows // 20)
        compiled, done = runtime.is_usable(kernel.solve_batch, self._lazy, load), 0
        while compiled and self._credit > 0 and done < len(nodes):
            self.start = self.start or self._first_start(states[done], data[done])
            part = slice(done, done + (1 if self.start is None else _CREDIT))
            if self.start is not None:
                self._run(self.start, states[part], data[part], nodes[part], table[part])
            solved = table[part, base.STATUS] == base.OPTIMAL
            self._credit = min(self._credit + 2 * int(solved.sum()) - len(solved), 100 * _CREDIT)
            done = part.stop
        left = np.flatnonzero(table[:, base.STATUS])
        if not len(left):
            return Batch(table, self.stage, 0)
        self.counts[base.UNCERTIFIED if compiled else base.UNCOMPILED] += len(left)
        fallback = self._fallback or WarmSolver(self.stage, self.cuts, Counter())
        again = fallback.solve(states[left], data[left], nodes[left], detail)
        self.counts += Counter({base.INACCURATE: fallback.counts.pop(base.INACCURATE, 0)})
        self._fallback = fallback if 10 * len(left) >= len(nodes) else None  # a HiGHS model is large to keep
        self._credit += (len(left) - again.failures) / _CREDIT  # the kernel gets another try in time
        table[left] = again.table
        return Batch(table, self.stage, again.failures)

    def _first_start(self, state: Array, data: Array) -> _Start | None:
        """Take the reference basis from one problem, and begin a working set with the variables of the cuts."""
        p = self.problem
        found = find_reference(self.stage.instance(state, data), self.given, len(p.x))
        if found is None:
            return None
        reference, at_upper = found
        p.side[:], p.side[at_upper] = work.AT_LOWER, work.AT_UPPER
        return _Start(reference, first_tableau(p), self.cuts.revision)

    def _run(self, start: _Start, states: Array, data: Array, nodes: Array, table: Array) -> None:
        cuts, tableau, done = self.cuts, start.tableau, 0
        if cuts.revision != start.revision:
            tableau.tally[work.NODE] = -1
        scratch = new_scratch(self.problem, cuts.table.shape[2])
        while True:
            done += kernel.solve_batch(
                self._layout, self.problem, start.reference, tableau, scratch, cuts.table, cuts.counts,
                states[done:], data[done:], nodes[done:], table[done:],
            )  # fmt: skip
            self.start = _Start(start.reference, tableau, cuts.revision)
            if done == len(nodes):
                return
            rows, columns = np.maximum(tableau.table.shape, tableau.tally[[work.ROWS, work.COLUMNS]] * 5 // 4 + 16)
            if rows * columns > MAX_ENTRIES:
                self.start, self._credit = None, -np.inf
                return
            tableau = with_room(tableau, rows, columns)
