"""Share the independent items of a job (batches of paths, folds, candidates) among threads, processes or a cluster."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from copy import copy
from typing import TypeVar

from stochc.policies.base import Run
from stochc.policies.teams.base import Job, Team
from stochc.policies.teams.local import LocalTeam
from stochc.policies.teams.processes import helpers_for

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


@contextmanager
def team(job: Job[_Item, _Result], run: Run, items: int, threads: bool = False) -> Iterator[Team[_Item, _Result]]:
    """For at most so many items at a time. `threads` suits only a job that seldom holds the GIL."""
    helpers = min(run.workers, items) - 1
    if run.scheduler is not None:
        from stochc.policies.teams.cluster import ClusterTeam, connection

        with connection(run.scheduler) as cluster:
            yield ClusterTeam(job, cluster)
    elif threads or helpers < 1:
        yield LocalTeam(job, [copy(job) for _ in range(helpers)])
    else:
        with helpers_for(job, helpers) as processes:
            yield LocalTeam(job, processes)
