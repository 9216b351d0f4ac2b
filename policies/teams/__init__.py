"""Share the independent items of a job (batches of paths, folds, candidates) among threads, processes or a cluster."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from copy import copy
from typing import TypeVar

from stochc.policies.base import Run
from stochc.policies.teams.base import Job, Team
from stochc.policies.teams.forked import can_fork, forks
from stochc.policies.teams.local import LocalTeam
from stochc.policies.teams.spawned import interpreters

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


@contextmanager
def team(job: Job[_Item, _Result], run: Run, items: int, threads: bool = False) -> Iterator[Team[_Item, _Result]]:
    """For at most so many items at a time. A job that seldom holds the GIL may have `threads` for forks."""
    helpers = min(run.workers, items) - 1
    if run.scheduler is not None:
        from stochc.policies.teams.cluster import ClusterTeam, connection

        with connection(run.scheduler) as cluster:
            yield ClusterTeam(job, cluster)
    elif helpers < 1 or (threads and not can_fork()):
        with closing(LocalTeam(job, [copy(job) for _ in range(helpers)])) as local:
            yield local
    elif can_fork():
        with ExitStack() as last, forks(job, helpers) as forked:
            yield last.enter_context(closing(LocalTeam(job, forked)))
    else:
        with interpreters(job, helpers) as started:
            yield LocalTeam(job, started)
