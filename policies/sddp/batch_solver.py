"""Solve a batch of one stage's problems in shards, on threads.

How a batch is split depends on its size alone, and a shard's answer does not depend on who solves it or when. So any
number of workers gives the same result.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, NamedTuple, cast

import numpy as np

from stochc.backends.base import Backend, Batch, StageSolver
from stochc.backends.checked import stage_solver
from stochc.backends.cuts import Cuts
from stochc.backends.dense.solver import DenseSolver
from stochc.backends.native.thread_pool import SpinThreadPool
from stochc.base.arrays import Array
from stochc.policies.sddp.lattice import Fan, Layer

_SHARD_WORK = 100_000  # the least for a shard of the dense kernel, in problems times their size
_LARGE = 300  # rows


class Problems(NamedTuple):
    """Problem i is stage t's, from `states[i]`, with the fan's outcome `outcomes[i]`."""

    t: int
    states: Array
    fan: Fan
    outcomes: Array

    @property
    def nodes(self) -> Array:
        return self.fan.nodes[self.outcomes]

    @property
    def data(self) -> Array:
        return self.fan.data.take(self.outcomes, axis=0)

    def split(self, shards: int) -> list[Problems]:
        count = len(self.outcomes)
        return [self.part(slice(count * i // shards, count * (i + 1) // shards)) for i in range(shards)]

    def part(self, which: slice | Array) -> Problems:
        return Problems(self.t, self.states[which], self.fan, self.outcomes[which])

    def one(self, i: int) -> tuple[Array, Array, int]:
        """A problem's state, varying numbers and node."""
        return self.states[i], self.fan.data[self.outcomes[i]], int(self.fan.nodes[self.outcomes[i]])


class BatchSolver:
    """Keeps a stage solver for each stage and thread, and splits large batches among them."""

    def __init__(self, layers: Sequence[Layer], pools: Sequence[Cuts], backend: Backend, shards: int | None) -> None:
        self.layers, self.pools, self.backend = layers, pools, backend
        self.shards = shards or (8 if backend.cheap_start else 2)
        self._solvers: dict[tuple[int, bool, int], StageSolver] = {}
        self._executor: ThreadPoolExecutor | None = None
        self.threads = SpinThreadPool()

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_solvers": {}, "_executor": None, "threads": SpinThreadPool()}

    @contextmanager
    def with_workers(self, workers: int) -> Iterator[None]:
        self.threads = SpinThreadPool(min(workers, self.shards))
        self._executor = ThreadPoolExecutor(self.threads.size - 1) if self.threads.size > 1 else None
        try:
            yield
        finally:
            self.threads.close()
            if self._executor:
                self._executor.shutdown(cancel_futures=True)
            self._executor, self.threads = None, SpinThreadPool()
            self.drop_solvers()

    def share_workers_of(self, other: BatchSolver) -> None:
        self._executor, self.threads = other._executor, other.threads

    def drop_solvers(self) -> None:
        """Drop the solvers, which hold copies of the stages' numbers."""
        self._solvers.clear()

    def for_stage(self, t: int, relax: bool = False, number: int = 0) -> StageSolver:
        layer = self.layers[t]
        key = (t, relax and layer.relaxed is not layer.stage, number)
        if key not in self._solvers:
            self._solvers[key] = stage_solver(self.backend, layer.relaxed if relax else layer.stage, self.pools[t])
            neighbour = self._solvers.get((t + 1, *key[1:])) or self._solvers.get((t - 1, *key[1:]))
            if neighbour is not None and self.backend.keeps_starts:
                self._solvers[key].start_from(neighbour)
        return self._solvers[key]

    def solve(self, problems: Problems, detail: int, relax: bool = False) -> Batch:
        shards = self._count_shards(problems)
        return self.run(problems, detail, relax, 0) if shards == 1 else self.share(problems, shards, detail, relax)

    def useful_shards(self, problems: Problems) -> int:
        """Into how many shards a batch can be split before their cold starts cost more than they save."""
        return len(problems.outcomes) // self._least_shard(problems.t)

    def _least_shard(self, t: int) -> int:
        """The fewest problems of stage t that make a useful shard."""
        program = self.layers[t].stage.program
        return 1 + _SHARD_WORK // (100 + program.columns + 10 * program.rows) if self.backend.cheap_start else 4

    def _count_shards(self, problems: Problems) -> int:
        """A power of two. Even a small batch gains from halving, in the kernel or where the stage is large."""
        count, large = len(problems.outcomes), self.layers[problems.t].stage.program.rows > _LARGE
        halves = (
            count >= max(4, self._least_shard(problems.t) // 8) if self.backend.cheap_start else large and count > 1
        )
        return 1 << (min(self.shards, max(self.useful_shards(problems), 1 + halves)).bit_length() - 1)

    def share(self, problems: Problems, shards: int, detail: int, relax: bool) -> Batch:
        """The kernel takes all its shards in one call. Other solvers are driven from Python, shard by shard."""
        t, own = problems.t, self.for_stage(problems.t, relax)
        if not isinstance(own, DenseSolver):
            return joined(self._in_threads(problems.split(shards), detail, relax))
        others = [cast(DenseSolver, self.for_stage(t, relax, n)) for n in range(1, min(self.threads.size, shards))]
        return own.solve_shards(others, self.threads, shards, problems.states, problems.data, problems.nodes, detail)

    def _in_threads(self, parts: list[Problems], detail: int, relax: bool) -> list[Batch]:
        """A shard that starts cold can use its worker's solver; otherwise it keeps one of its own."""
        tickets, done = itertools.count(), {}

        def work(worker: int) -> None:  # whoever is free takes the next shard, so a slow thread holds nobody up
            while (i := next(tickets)) < len(parts):
                done[i] = self.run(parts[i], detail, relax, worker if self.backend.cheap_start else i)

        helpers = range(1, min(self.threads.size, len(parts)))
        pending = [self._executor.submit(work, worker) for worker in helpers] if self._executor else []
        work(0)
        for each in pending:
            if not each.cancel():
                each.result()
        return [done[i] for i in range(len(parts))]

    def run(self, problems: Problems, detail: int, relax: bool, number: int) -> Batch:
        solver = self.for_stage(problems.t, relax, number)
        if self.backend.cheap_start:
            solver.reset()
        return solver.solve(problems.states, problems.data, problems.nodes, detail)


def joined(batches: Sequence[Batch]) -> Batch:
    return Batch(np.concatenate([b.table for b in batches]), batches[0].stage, sum(b.failures for b in batches))
