"""The `sparse` backend: lays a window out for the kernel, and hands to HiGHS whatever the kernel cannot certify."""

from __future__ import annotations

from collections import Counter

import numpy as np

from stochc.backends import base
from stochc.backends.base import Batch, StageSolver
from stochc.backends.cuts import Cuts
from stochc.backends.highs import Highs, WarmSolver
from stochc.backends.native import runtime
from stochc.backends.sparse import kernel
from stochc.base.arrays import Array
from stochc.compiler.program import Stage

MAX_ROWS = 5_000  # each pivot scans every row, so HiGHS catches up on larger programmes
_FILL = 12  # room for the inverse, as a multiple of the matrix
_CHUNK = 16


class Sparse(Highs):
    """For continuous stages with no cuts under their future. All else goes to HiGHS. `lazy` is as for `Dense`."""

    name = "sparse"

    def __init__(self, lazy: bool = False) -> None:
        super().__init__()
        self.lazy = lazy

    def stage_solver(self, stage: Stage, cuts: Cuts) -> StageSolver:
        if not suits(stage) or cuts.floor != 0:
            return super().stage_solver(stage, cuts)
        return SparseSolver(stage, cuts, self.counts, self.lazy)


def suits(stage: Stage) -> bool:
    return not len(stage.outgoing) and not stage.program.integer.any() and stage.program.rows <= MAX_ROWS


class SparseSolver(StageSolver):
    def __init__(self, stage: Stage, cuts: Cuts, counts: Counter[str], lazy: bool = False) -> None:
        super().__init__(stage, cuts)
        self._lazy = lazy
        self.counts, self._fallback = counts, WarmSolver(stage, cuts, Counter())
        self._credit = _CHUNK  # falls with each failure; once it is gone, HiGHS takes all that is left
        program = stage.program.copy()
        n, m, entries = program.columns, program.rows, program.split().entries
        order = np.argsort(program.column_of, kind="stable")
        row_start, column_of, column_start, row_of, by_column = (
            each.astype(np.uint32)
            for each in (
                np.searchsorted(program.row_of, np.arange(m + 1)), program.column_of,
                np.searchsorted(program.column_of[order], np.arange(n + 1)), program.row_of[order], order,
            )
        )  # fmt: skip
        matrix = kernel.Matrix(row_start, column_of, entries, column_start, row_of, entries[by_column], by_column)
        most, room = m + 2 * kernel.REFRESH_AFTER + 1, _FILL * len(entries) + (2 * kernel.REFRESH_AFTER + 2) * m
        etas = kernel.Etas(
            np.zeros(1, np.int64), np.empty(most, np.uint32), np.empty(most), np.zeros(most + 1, np.uint32),
            np.empty(room, np.uint32), np.empty(room),
        )  # fmt: skip
        self.basis = np.empty(n + m, np.int8)
        spaces = np.zeros((kernel.FLOAT_VECTORS, n + m)), np.zeros((kernel.INT_VECTORS, n + m), np.int32)
        varying = stage.varying.astype(np.int64)
        self._kernel = kernel.solve_batch.bind(matrix, etas, *spaces, self.basis, program.data, varying)
        self.reset()

    def reset(self) -> None:
        self.basis[:] = kernel.BASIC
        self.basis[: self.stage.program.columns] = kernel.AT_LOWER
        self._fallback.reset()

    def start_from(self, other: StageSolver) -> None:
        """Take another stage's basis, for the columns and rows that have the same ids in both."""
        if not isinstance(other, SparseSolver):
            return
        own, theirs = self.stage, other.stage
        _, here, there = np.intersect1d(own.column_ids, theirs.column_ids, return_indices=True)
        self.basis[here] = other.basis[there]
        _, here, there = np.intersect1d(own.row_ids, theirs.row_ids, return_indices=True)
        self.basis[own.program.columns + here] = other.basis[theirs.program.columns + there]

    def solve(self, states: Array, data: Array, nodes: Array, detail: int = base.SLOPES) -> Batch:
        self.counts["solves"] += len(nodes)
        if self.cuts.counts.any() or detail > base.DUALS:
            return self._fallback.solve(states, data, nodes, detail)
        if not self._has_kernel(len(nodes)):
            self.counts[base.UNCOMPILED] += len(nodes)
            return self._fallback.solve(states, data, nodes, detail)
        table = np.full((len(nodes), self.widths[detail]), float(base.FAILED))
        states, data = np.ascontiguousarray(states, float), np.ascontiguousarray(data, float)
        for begin in range(0, len(nodes), _CHUNK):
            if self._credit > 0:
                part = slice(begin, begin + _CHUNK)
                own = states if len(states) == 1 else states[part]
                self._credit += len(table[part]) - 3 * self._kernel(own, data[part], table[part])
        left = np.flatnonzero(table[:, base.STATUS])
        if not len(left):
            return Batch(table, self.stage, 0)
        self.counts[base.UNCERTIFIED] += len(left)
        again = self._fallback.solve(states[left] if len(states) > 1 else states, data[left], nodes[left], detail)
        table[left] = again.table
        return Batch(table, self.stage, again.failures)

    def _has_kernel(self, solves: int) -> bool:
        work = (solves + 3) * (1 + self.stage.program.rows // 20)
        return runtime.is_usable(kernel.solve_batch, self._lazy, work)
