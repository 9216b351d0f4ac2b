"""Solve the shards of each batch on a Dask cluster.

A worker is sent the stages once. After that a task carries its shard's states and outcome numbers, and the cuts that
the worker has not seen. Every shard starts cold, so it can be solved again anywhere with the same answer: a worker that
dies or joins costs time and changes nothing.
"""

from __future__ import annotations

import threading
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from stochc.backends.base import Backend, Batch
from stochc.backends.cuts import Cuts
from stochc.base.arrays import Array
from stochc.dsl.errors import SolverError
from stochc.parallel.base import describe
from stochc.parallel.cluster import Cluster, Opaque, connection, kept
from stochc.policies.sddp.batch_solver import BatchSolver, Problems
from stochc.policies.sddp.graph import PolicyGraph
from stochc.policies.sddp.lattice import Layer

_TRIES = 10
_REPAYS_COLD_START = 100  # problems in a shard, for a backend that lives by its warm starts


class CutUpdate(NamedTuple):
    """Each node's cuts after the first `known[node]` of the pool's `revision`.

    The stages' numbers change with each `data_version`, and `numbers` holds the stage's unless the worker has them.
    """

    revision: int
    known: Array
    cuts: list[Array]
    data_version: int
    numbers: Array | None


class Task(NamedTuple):
    """Shards of stage t, as states and outcome numbers in the fan that leaves stage `source`."""

    t: int
    source: int
    shards: list[tuple[Array, Array]]
    detail: int
    relax: bool
    update: CutUpdate


@contextmanager
def on_cluster(graph: PolicyGraph, address: str) -> Iterator[None]:
    local = graph.solver
    with connection(address) as cluster:
        graph.solver = ClusterBatchSolver(local, cluster)
        try:
            yield
        finally:
            graph.solver = local


class ClusterBatchSolver(BatchSolver):
    def __init__(self, local: BatchSolver, cluster: Cluster) -> None:
        super().__init__(local.layers, local.pools, local.backend, local.shards)
        self.cluster, self._data_version = cluster, 0
        self._sent: dict[str, dict[int, tuple[int, Array, int]]] = {}

    def drop_solvers(self) -> None:
        super().drop_solvers()
        self._data_version += 1

    def share(self, problems: Problems, shards: int, detail: int, relax: bool) -> Batch:
        if self.backend.keeps_starts:
            shards = min(shards, len(problems.outcomes) // _REPAYS_COLD_START)
        if min(shards, self.useful_shards(problems)) < 2:
            return super().share(problems, max(shards, 1), detail, relax)
        t, layer = problems.t, self.layers[problems.t]
        source = next(each for each in self.layers if each.next == t and each.owns(problems.fan))
        parts = [(part.states, part.fan.numbers[part.outcomes]) for part in problems.split(shards)]
        tables: dict[int, Array] = {}
        for _ in range(_TRIES):
            left, workers = [i for i in range(shards) if i not in tables], self.cluster.workers()
            shares = {worker: left[n :: len(workers)] for n, worker in enumerate(workers[: len(left)])}
            tasks = {
                worker: Task(t, source.t, [parts[i] for i in own], detail, relax, self._update(worker, t))
                for worker, own in shares.items()
            }
            pending = {worker: self._submit(worker, task) for worker, task in tasks.items()}
            for worker, future in pending.items():
                tables |= zip(shares[worker], self._collect(worker, future))
            if len(tables) == shards:
                table = np.concatenate([tables[i] for i in range(shards)])
                return Batch(table, layer.relaxed if relax else layer.stage, int(np.count_nonzero(table[:, 0])))
        raise SolverError(f"the cluster lost the work of stage {t} {_TRIES} times", hint="look at its workers' logs")

    def _update(self, worker: str, t: int) -> CutUpdate:
        pool = self.pools[t]
        revision, known, data_version = self._sent.get(worker, {}).get(t, (-1, pool.counts, 0))
        known = known if revision == pool.revision else np.zeros_like(known)
        cuts = [pool.of(node)[count:].copy() for node, count in enumerate(known)]
        numbers = None if data_version == self._data_version else self.layers[t].stage.program.data.copy()
        return CutUpdate(pool.revision, known, cuts, self._data_version, numbers)

    def _submit(self, worker: str, task: Task) -> Any:
        setup = None if worker in self._sent else Opaque((self.layers, type(self.backend)))
        self._sent.setdefault(worker, {})[task.t] = (
            task.update.revision,
            self.pools[task.t].counts.copy(),
            self._data_version,
        )
        sent = sum(a.nbytes + b.nbytes for a, b in task.shards) + sum(cuts.nbytes for cuts in task.update.cuts)
        self.backend.counts.update({"messages": 1, "bytes sent": sent})
        return self.cluster.submit(
            _work, self.cluster.name, setup, Opaque(task), workers=[worker], allow_other_workers=True
        )

    def _collect(self, worker: str, future: Any) -> list[Array]:
        from distributed import KilledWorker

        try:
            answer = self.cluster.result(future)
        except KilledWorker:
            answer = None
        except SolverError:
            raise
        except Exception as error:
            hint = "install this release of stochc, and the backend's packages, on every machine"
            raise SolverError(f"a worker of the cluster failed ({describe(error)})", hint=hint) from None
        if answer is None or answer[0] != worker:  # it ran elsewhere, or lacked something: send the stages again
            self._sent.pop(worker, None)
        if answer is None:
            return []
        _, tables, counts = answer
        self.backend.counts.update(counts | {"bytes received": sum(table.nbytes for table in tables)})
        return list(tables)


class _WorkerState:
    """A worker's copy of the stages and their cuts."""

    def __init__(self, layers: Sequence[Layer], backend: type[Backend]) -> None:
        pools = [Cuts(len(each.stage.outgoing), each.nodes, each.limits.floor) for each in layers]
        self.solver, self.data_versions, self.lock = (
            BatchSolver(layers, pools, backend(), 1),
            [0] * len(layers),
            threading.Lock(),
        )

    def apply(self, t: int, update: CutUpdate) -> bool:
        """False if the update builds on something that this worker has missed."""
        pool, layer = self.solver.pools[t], self.solver.layers[t]
        if update.known.any() and (pool.revision != update.revision or (pool.counts < update.known).any()):
            return False
        if self.data_versions[t] != update.data_version:
            if update.numbers is None:
                return False
            layer.stage.program.data[:] = layer.relaxed.program.data[:] = update.numbers
            self.data_versions[t] = update.data_version
            self.solver.drop_solvers()
        pool.counts[:], pool.revision = update.known, update.revision
        for node, cuts in enumerate(update.cuts):
            pool.extend(node, cuts)
        return True

    def solve(self, task: Task) -> tuple[list[Array], dict[str, int]]:
        solver, tables, before = self.solver, [], Counter(self.solver.backend.counts)
        for states, outcomes in task.shards:
            solver.for_stage(task.t, task.relax).reset()
            problems = Problems(task.t, states, solver.layers[task.source].fan, outcomes)
            tables.append(solver.run(problems, task.detail, task.relax, 0).table)
        return tables, dict(solver.backend.counts - before)


def _work(name: str, setup: Opaque | None, opaque: Opaque) -> tuple[str, list[Array], dict[str, int]] | None:
    """Runs on a worker. None if the worker has not been told enough."""
    from distributed import get_worker

    own, task = kept(name), opaque.contents
    if setup is not None and "worker_state" not in own:
        own["worker_state"] = _WorkerState(*setup.contents)
    if "worker_state" not in own:
        return None
    worker_state: _WorkerState = own["worker_state"]
    with worker_state.lock:
        return (get_worker().address, *worker_state.solve(task)) if worker_state.apply(task.t, task.update) else None
