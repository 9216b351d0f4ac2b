"""Share the independent items of a job (batches of paths, folds, candidates) among threads, processes or a cluster."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from copy import copy
from typing import TypeVar

from stochc.parallel.base import Executor, Job
from stochc.parallel.forked import can_fork, forks
from stochc.parallel.local import LocalExecutor
from stochc.parallel.spawned import interpreters

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


@contextmanager
def executor(
    job: Job[_Item, _Result], workers: int, scheduler: str | None = None, threads: bool = False
) -> Iterator[Executor[_Item, _Result]]:
    """An executor of a job, on `workers` cores with the caller's own, or on the Dask cluster at `scheduler`.

    Where the process cannot fork, a job that seldom holds the GIL may ask for `threads` in place of new interpreters.
    """
    others = workers - 1
    if scheduler is not None:
        from stochc.parallel.cluster import ClusterExecutor, connection

        with connection(scheduler) as cluster:
            yield ClusterExecutor(job, cluster)
    elif others < 1 or (threads and not can_fork()):
        with closing(LocalExecutor(job, [copy(job) for _ in range(others)])) as local:
            yield local
    elif can_fork():
        with ExitStack() as last, forks(job, others) as forked:
            yield last.enter_context(closing(LocalExecutor(job, forked)))
    else:
        with interpreters(job, others) as started:
            yield LocalExecutor(job, started)
