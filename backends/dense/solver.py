"""The `dense` backend: lays a stage out for the kernel, and hands to HiGHS whatever the kernel cannot certify."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

import numpy as np

from stochc.backends import base
from stochc.backends.base import UNCERTIFIED, UNCOMPILED, Backend, Batch, Solution, StageSolver
from stochc.backends.cuts import Cuts
from stochc.backends.dense import kernel
from stochc.backends.dense.work import ANY_COLUMNS, NO_COLUMNS, STATE_COLUMNS, VECTORS
from stochc.backends.highs import Highs, WarmSolver
from stochc.backends.native import runtime
from stochc.backends.native.calls import Call
from stochc.backends.native.thread_pool import SpinThreadPool
from stochc.base.arrays import Array
from stochc.compiler.program import Part, Program, Stage
from stochc.dsl.errors import ModelError

MAX_ROWS = 2_000
_OPENING = 10  # a new HiGHS model takes as long as this many solves


class Dense(Backend):
    """If `lazy`, a kernel that has not been compiled yet is compiled only once there is work enough to repay that."""

    name = "dense"
    cheap_start = True

    def __init__(self, lazy: bool = False) -> None:
        super().__init__()
        self.lazy = lazy

    def warm_up(self, solves: int) -> bool:
        return runtime.is_usable(kernel.solve_batch, self.lazy, solves, spend=False)

    def choose(self, stages: list[Stage]) -> Backend:
        rows = max(stage.program.rows for stage in stages)
        if rows > MAX_ROWS:
            message = f"this problem has {rows:,} rows, and the `dense` backend takes at most {MAX_ROWS:,}"
            raise ModelError(message, hint="use --backend highs, or auto")
        super().choose(stages)
        return self if self.warm_up(0) or not runtime.has_failed() else Highs().counting_in(self)

    def solve(self, program: Program) -> Solution:
        solver = self.stage_solver(Stage(program), Cuts(0))
        batch = solver.solve(np.zeros((1, 0)), np.zeros((1, 0)), np.zeros(1, int), base.DUALS)
        if batch.failures:
            return Solution(int(batch.status[0]))
        return Solution(base.OPTIMAL, batch.values[0], batch.x[0], batch.duals[0])

    def stage_solver(self, stage: Stage, cuts: Cuts) -> StageSolver:
        if stage.program.integer.any():
            return Highs().counting_in(self).stage_solver(stage, cuts)
        return DenseSolver(stage, cuts, self.counts, self.lazy)


class DenseSolver(StageSolver):
    def __init__(self, stage: Stage, cuts: Cuts, counts: Counter[str], lazy: bool = False) -> None:
        super().__init__(stage, cuts)
        self.counts, self._lazy = counts, lazy
        self._fallback: WarmSolver | None = None
        self._pool: Array | None = None
        program, nodes = stage.program, len(cuts.counts)
        slots = base.cut_slots(stage)
        n, m = program.columns + 1, program.rows + slots
        cut_columns = np.append(n - 1, stage.outgoing)
        row_of = np.concatenate([program.row_of, np.repeat(np.arange(program.rows, m), len(cut_columns))])
        column_of = np.concatenate([program.column_of, np.tile(cut_columns, slots)])
        by_column = np.argsort(column_of, kind="stable")
        places = self._places(n, m, len(row_of))
        numbers = np.zeros(VECTORS * (n + m) + len(row_of) + 1)
        cost, lower, upper = numbers[: 3 * (n + m)].reshape(3, -1)
        upper[:], lower[n - 1], cost[n - 1] = np.inf, cuts.floor, stage.discount
        numbers[places] = program.data
        pattern = np.concatenate([
            np.searchsorted(row_of, np.arange(m + 1)), column_of,
            np.searchsorted(column_of[by_column], np.arange(n + 1)),
            row_of[by_column], by_column, stage.outgoing, places[stage.varying],
        ]).astype(np.uint32)  # fmt: skip
        part, place = program.locate(stage.varying)
        changed = program.column_of[place[part == Part.ENTRIES]]
        matrix = ANY_COLUMNS if (changed >= stage.incoming).any() else STATE_COLUMNS if len(changed) else NO_COLUMNS
        sizes = np.array([n, m, slots, stage.incoming, len(stage.outgoing), len(row_of), len(stage.varying),
                          (part == Part.COST).any(), matrix, -1, 0], np.int64)  # fmt: skip
        self._bases = np.zeros((nodes, m + 2), np.uint32)
        self._buffers = (sizes, numbers, pattern, np.zeros((nodes, m, m)), self._bases,
                         np.zeros((nodes, slots, len(cut_columns) + 2)))  # fmt: skip

    def _places(self, n: int, m: int, entries: int) -> Array:
        """Where each of the programme's numbers lies in the kernel's."""
        program, width = self.stage.program, n + m
        columns, rows = np.arange(program.columns), n + np.arange(program.rows)
        matrix = VECTORS * width
        vectors = [columns, width + columns, 2 * width + columns, width + rows, 2 * width + rows]
        return np.concatenate([*vectors, matrix + np.arange(len(program.row_of)), [matrix + entries]])

    def reset(self) -> None:
        self._bases[:] = 0
        self._fallback = None

    def solve(self, states: Array, data: Array, nodes: Array, detail: int = base.SLOPES) -> Batch:
        problems = self._problems(states, data, nodes, detail)
        if not self._has_kernel(len(nodes)):
            return self._without_kernel(problems, detail, 1)
        return self._finish(problems, detail, 1, self.bound_kernel()(*problems, 1, 0))

    def solve_shards(
        self, others: Sequence[DenseSolver], threads: SpinThreadPool, shards: int,
        states: Array, data: Array, nodes: Array, detail: int,
    ) -> Batch:  # fmt: skip
        """Like `solve`, in equal shards that each start cold. Each of the `others` serves one helper."""
        problems = self._problems(states, data, nodes, detail)
        if not self._has_kernel(len(nodes)):
            return self._without_kernel(problems, detail, shards)
        calls = [each.bound_kernel().bind(*problems, shards) for each in (self, *others)]
        return self._finish(problems, detail, shards, threads.run(calls, shards))

    def _has_kernel(self, solves: int) -> bool:
        work = solves * (1 + self.stage.program.rows // 20) + _OPENING * (self._fallback is None)
        return runtime.is_usable(kernel.solve_batch, self._lazy, work)

    def _without_kernel(self, problems: tuple[Array, Array, Array, Array], detail: int, shards: int) -> Batch:
        *_, table = problems
        table[:, base.STATUS] = base.FAILED
        return self._finish(problems, detail, shards, len(table), UNCOMPILED)

    def bound_kernel(self) -> Call:
        cuts = self.cuts
        if self._pool is not cuts.table:
            scratch, self._pool = np.empty(cuts.table.shape[2] + 1), cuts.table
            self._bound = kernel.solve_batch.bind(*self._buffers, scratch, cuts.table, cuts.counts)
        return self._bound

    def _problems(self, states: Array, data: Array, nodes: Array, detail: int) -> tuple[Array, Array, Array, Array]:
        table, plain = np.empty((len(nodes), self.widths[detail])), np.ascontiguousarray
        return plain(states, float), plain(data, float), plain(nodes, np.int64), table

    def _finish(
        self,
        problems: tuple[Array, Array, Array, Array],
        detail: int,
        shards: int,
        failures: int,
        why: str = UNCERTIFIED,
    ) -> Batch:
        """Hand to HiGHS what is not solved, shard by shard, and count it under `why`."""
        states, data, nodes, table = problems
        self.counts["solves"] += len(nodes)
        for shard in range(shards if failures else 0):
            begin, end = len(nodes) * shard // shards, len(nodes) * (shard + 1) // shards
            left = begin + np.flatnonzero(table[begin:end, base.STATUS] == base.FAILED)
            if len(left):
                self.counts[why] += len(left)
                if shards > 1 or self._fallback is None:
                    self._fallback = WarmSolver(self.stage, self.cuts, Counter())
                own = states[left] if len(states) > 1 else states
                again = self._fallback.solve(own, data[left], nodes[left], detail)
                self.counts += Counter({base.INACCURATE: self._fallback.counts.pop(base.INACCURATE, 0)})
                table[left], failures = again.table, failures - len(left) + again.failures
        return Batch(table, self.stage, failures)
