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
from stochc.dsl.errors import SolverError
from stochc.dsl.signals import Array
from stochc.policies.sddp.crew import Crew, Problems
from stochc.policies.sddp.engine import Engine
from stochc.policies.sddp.lattice import Layer
from stochc.policies.teams.base import describe
from stochc.policies.teams.cluster import Cluster, Sealed, connection, kept

_TRIES = 10


class News(NamedTuple):
    """Each node's cuts after the first `known[node]` of the pool's `revision`.

    The stages' numbers change with each `era`, and `numbers` holds the stage's unless the worker has them.
    """

    revision: int
    known: Array
    cuts: list[Array]
    era: int
    numbers: Array | None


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
    local = engine.crew
    with connection(address) as cluster:
        engine.crew = ClusterCrew(local, cluster)
        try:
            yield
        finally:
            engine.crew = local


class ClusterCrew(Crew):
    def __init__(self, local: Crew, cluster: Cluster) -> None:
        super().__init__(local.layers, local.pools, local.backend, local.shards)
        self.cluster, self._era = cluster, 0
        self._sent: dict[str, dict[int, tuple[int, Array, int]]] = {}

    def dismiss(self) -> None:
        super().dismiss()
        self._era += 1

    def share(self, problems: Problems, shards: int, detail: int, relax: bool) -> Batch:
        if self.worth(problems) < 2:
            return super().share(problems, shards, detail, relax)
        t, layer = problems.t, self.layers[problems.t]
        source = next(each for each in self.layers if each.next == t and each.owns(problems.fan))
        parts = [(part.states, part.fan.numbers[part.outcomes]) for part in problems.split(shards)]
        tables: dict[int, Array] = {}
        for _ in range(_TRIES):
            left, workers = [i for i in range(shards) if i not in tables], self.cluster.workers()
            shares = {worker: left[n :: len(workers)] for n, worker in enumerate(workers[: len(left)])}
            tasks = {
                worker: Task(t, source.t, [parts[i] for i in own], detail, relax, self._news(worker, t))
                for worker, own in shares.items()
            }
            pending = {worker: self._submit(worker, task) for worker, task in tasks.items()}
            for worker, future in pending.items():
                tables |= zip(shares[worker], self._collect(worker, future))
            if len(tables) == shards:
                table = np.concatenate([tables[i] for i in range(shards)])
                return Batch(table, layer.relaxed if relax else layer.stage, int(np.count_nonzero(table[:, 0])))
        raise SolverError(f"the cluster lost the work of stage {t} {_TRIES} times", hint="look at its workers' logs")

    def _news(self, worker: str, t: int) -> News:
        pool = self.pools[t]
        revision, known, era = self._sent.get(worker, {}).get(t, (-1, pool.counts, 0))
        known = known if revision == pool.revision else np.zeros_like(known)
        cuts = [pool.of(node)[count:].copy() for node, count in enumerate(known)]
        numbers = None if era == self._era else self.layers[t].stage.program.data.copy()
        return News(pool.revision, known, cuts, self._era, numbers)

    def _submit(self, worker: str, task: Task) -> Any:
        setup = None if worker in self._sent else Sealed((self.layers, type(self.backend)))
        self._sent.setdefault(worker, {})[task.t] = (task.news.revision, self.pools[task.t].counts.copy(), self._era)
        sent = sum(a.nbytes + b.nbytes for a, b in task.shards) + sum(cuts.nbytes for cuts in task.news.cuts)
        self.backend.counts.update({"messages": 1, "bytes sent": sent})
        return self.cluster.client.submit(
            _work, self.cluster.name, setup, Sealed(task), workers=[worker], allow_other_workers=True, pure=False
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
        if answer is None or answer[0] != worker:  # it ran elsewhere, or lacked something: brief those concerned afresh
            self._sent.pop(worker, None)
        if answer is None:
            return []
        _, tables, counts = answer
        self.backend.counts.update(counts | {"bytes received": sum(table.nbytes for table in tables)})
        return list(tables)


class _Outpost:
    """A worker's copy of the stages and their cuts."""

    def __init__(self, layers: Sequence[Layer], backend: type[Backend]) -> None:
        pools = [Cuts(len(each.stage.outgoing), each.nodes, each.limits.floor) for each in layers]
        self.crew, self.eras, self.lock = Crew(layers, pools, backend(), 1), [0] * len(layers), threading.Lock()

    def learn(self, t: int, news: News) -> bool:
        """False if the news builds on something that this worker has missed."""
        pool, layer = self.crew.pools[t], self.crew.layers[t]
        if news.known.any() and (pool.revision != news.revision or (pool.counts < news.known).any()):
            return False
        if self.eras[t] != news.era:
            if news.numbers is None:
                return False
            layer.stage.program.data[:] = layer.relaxed.program.data[:] = news.numbers
            self.eras[t] = news.era
            self.crew.dismiss()
        pool.counts[:], pool.revision = news.known, news.revision
        for node, cuts in enumerate(news.cuts):
            pool.extend(node, cuts)
        return True

    def solve(self, task: Task) -> tuple[list[Array], dict[str, int]]:
        crew, tables, before = self.crew, [], Counter(self.crew.backend.counts)
        for states, outcomes in task.shards:
            crew.solver(task.t, task.relax).reset()
            problems = Problems(task.t, states, crew.layers[task.source].fan, outcomes)
            tables.append(crew.run(problems, task.detail, task.relax, 0).table)
        return tables, dict(crew.backend.counts - before)


def _work(name: str, setup: Sealed | None, sealed: Sealed) -> tuple[str, list[Array], dict[str, int]] | None:
    """Runs on a worker. None if the worker has not been told enough."""
    from distributed import get_worker

    own, task = kept(name), sealed.contents
    if setup is not None and "outpost" not in own:
        own["outpost"] = _Outpost(*setup.contents)
    if "outpost" not in own:
        return None
    outpost: _Outpost = own["outpost"]
    with outpost.lock:
        return (get_worker().address, *outpost.solve(task)) if outpost.learn(task.t, task.news) else None
