"""Solve the shards of each batch on a Dask cluster.

A worker is sent the stages once. After that a task carries its shard's states and outcome numbers, and the cuts that
the worker has not seen. Every shard starts cold, so it can be solved again anywhere with the same answer: a worker that
dies or joins costs time and changes nothing.
"""

from __future__ import annotations

import uuid
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from stochc.backends.base import Backend, Batch
from stochc.backends.cuts import Cuts
from stochc.dsl.errors import SolverError
from stochc.dsl.signals import Array
from stochc.policies.sddp.crew import Crew, Problems
from stochc.policies.sddp.engine import Engine
from stochc.policies.sddp.lattice import Layer
from stochc.tables.errors import StochcError

_PATIENCE = 60  # seconds to wait for a scheduler, or for a first worker
_TRIES = 10


class News(NamedTuple):
    """Each node's cuts after the first `known[node]` of the pool's `revision`."""

    revision: int
    known: Array
    cuts: list[Array]


class Task(NamedTuple):
    """Shards of stage t, as states and outcome numbers in the fan that leaves stage `source`."""

    t: int
    source: int
    shards: list[tuple[Array, Array]]
    detail: int
    relax: bool
    news: News


@contextmanager
def on_cluster(engine: Engine, address: str) -> Iterator[None]:
    try:
        from distributed import Client
    except ImportError:
        raise StochcError(
            "a cluster needs Dask", 'install it with: pip install ".[cluster]" in stochc\'s folder'
        ) from None
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise StochcError(
            f"cannot reach a Dask scheduler at {address}: {error}", "start one with `dask scheduler`"
        ) from None
    local = engine.crew
    engine.crew = crew = ClusterCrew(local, client)
    try:
        yield
    finally:
        engine.crew = local
        with client:
            client.run(_forget, crew.job, on_error="ignore")


class ClusterCrew(Crew):
    def __init__(self, local: Crew, client: Any) -> None:
        super().__init__(local.layers, local.pools, local.backend, local.shards)
        self.client, self.job = client, uuid.uuid4().hex
        self._sent: dict[str, dict[int, tuple[int, Array]]] = {}

    def share(self, problems: Problems, count: int, detail: int, relax: bool) -> Batch:
        if self.worth(problems) < 2:
            return super().share(problems, count, detail, relax)
        t, layer, parts = problems.t, self.layers[problems.t], problems.split(count)
        source = next(each for each in self.layers if each.next == t and each.owns(parts[0].fan))
        shards = [(part.states, part.fan.numbers[part.outcomes]) for part in parts]
        tables: dict[int, Array] = {}
        for _ in range(_TRIES):
            left, workers = [i for i in range(len(parts)) if i not in tables], self._workers_now()
            shares = {worker: left[n :: len(workers)] for n, worker in enumerate(workers[: len(left)])}
            pending = {
                worker: self._submit(
                    worker, Task(t, source.t, [shards[i] for i in own], detail, relax, self._news(worker, t))
                )
                for worker, own in shares.items()
            }
            for worker, future in pending.items():
                tables |= zip(shares[worker], self._collect(worker, future))
            if len(tables) == len(parts):
                table = np.concatenate([tables[i] for i in range(count)])
                return Batch(table, layer.relaxed if relax else layer.stage, int(np.count_nonzero(table[:, 0])))
        raise SolverError(f"the cluster lost the work of stage {t} {_TRIES} times", hint="look at its workers' logs")

    def _workers_now(self) -> list[str]:
        try:
            if not self.client.nthreads():
                self.client.wait_for_workers(1, _PATIENCE)
            return sorted(self.client.nthreads())
        except (OSError, TimeoutError):
            raise SolverError("the cluster has no workers", hint="start some with `dask worker ADDRESS`") from None

    def _news(self, worker: str, t: int) -> News:
        pool = self.pools[t]
        revision, known = self._sent.get(worker, {}).get(t, (-1, pool.counts))
        known = known if revision == pool.revision else np.zeros_like(known)
        return News(pool.revision, known, [pool.of(node)[count:].copy() for node, count in enumerate(known)])

    def _submit(self, worker: str, task: Task) -> Any:
        setup = None if worker in self._sent else _Sealed((self.layers, type(self.backend)))
        self._sent.setdefault(worker, {})[task.t] = (task.news.revision, self.pools[task.t].counts.copy())
        sent = sum(a.nbytes + b.nbytes for a, b in task.shards) + sum(cuts.nbytes for cuts in task.news.cuts)
        self.backend.counts.update({"messages": 1, "bytes sent": sent})
        return self.client.submit(
            _work, self.job, setup, _Sealed(task), workers=[worker], allow_other_workers=True, pure=False
        )

    def _collect(self, worker: str, future: Any) -> list[Array]:
        from distributed import KilledWorker

        try:
            answer = future.result()
        except KilledWorker:
            answer = None
        if answer is None or answer[0] != worker:  # it ran elsewhere, or lacked something: brief those concerned afresh
            self._sent.pop(worker, None)
        if answer is None:
            return []
        _, tables, counts = answer
        self.backend.counts.update(counts | {"bytes received": sum(table.nbytes for table in tables)})
        return list(tables)


class _Sealed:
    """Keeps Dask from searching the contents for tasks."""

    def __init__(self, contents: Any) -> None:
        self.contents = contents


def _work(job: str, setup: _Sealed | None, sealed: _Sealed) -> tuple[str, list[Array], dict[str, int]] | None:
    """Runs on a worker. None if the worker has not been told enough."""
    import threading

    from distributed import get_worker

    worker, task = get_worker(), sealed.contents
    jobs = vars(worker).setdefault("stochc_jobs", {})
    if setup is not None and job not in jobs:
        jobs[job] = (_crew(*setup.contents), threading.Lock())
    if job not in jobs:
        return None
    crew, lock = jobs[job]
    with lock:
        pool, news = crew.pools[task.t], task.news
        if news.known.any() and (pool.revision != news.revision or (pool.counts < news.known).any()):
            return None
        pool.counts[:], pool.revision = news.known, news.revision
        for node, cuts in enumerate(news.cuts):
            pool.extend(node, cuts)
        tables, before = [], Counter(crew.backend.counts)
        for states, outcomes in task.shards:
            crew.solver(task.t, task.relax).reset()
            tables.append(
                crew.run(
                    Problems(task.t, states, crew.layers[task.source].fan, outcomes), task.detail, task.relax, 0
                ).table
            )
        return worker.address, tables, dict(crew.backend.counts - before)


def _crew(layers: Sequence[Layer], backend: type[Backend]) -> Crew:
    return Crew(
        layers, [Cuts(len(each.stage.outgoing), each.nodes, each.limits.floor) for each in layers], backend(), 1
    )


def _forget(job: str, dask_worker: Any) -> None:
    vars(dask_worker).get("stochc_jobs", {}).pop(job, None)
