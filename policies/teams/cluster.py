"""A connection to a Dask cluster, and a team of its workers."""

from __future__ import annotations

import pickle
import threading
import uuid
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

import cloudpickle

from stochc.dsl.errors import SolverError
from stochc.policies.teams.base import Job, Team, describe
from stochc.tables.errors import StochcError

_PATIENCE = 60  # seconds to wait for a first worker
_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


class Sealed:
    """Keeps Dask from searching the contents for tasks."""

    def __init__(self, contents: Any) -> None:
        self.contents = contents


class Cluster:
    """Workers may keep what they like in `kept(name)` while the connection lasts."""

    def __init__(self, client: Any) -> None:
        self.client, self.name = client, uuid.uuid4().hex

    def workers(self) -> list[str]:
        try:
            if not self.client.nthreads():
                self.client.wait_for_workers(1, _PATIENCE)
            return sorted(self.client.nthreads())
        except TimeoutError:
            raise SolverError("the cluster has no workers", hint="start some with `dask worker ADDRESS`") from None
        except (OSError, RuntimeError) as error:
            raise lost(error) from None

    def result(self, future: Any) -> Any:
        """Wait for as long as there is a worker to wait for."""
        while True:
            with suppress(TimeoutError):
                return future.result(_PATIENCE)
            self.workers()


def lost(error: BaseException) -> SolverError:
    return SolverError(f"the Dask scheduler no longer answers ({describe(error)})", hint="start it, and run again")


@contextmanager
def connection(address: str) -> Iterator[Cluster]:
    try:
        from distributed import Client
    except ImportError:
        hint = 'install it with: pip install ".[cluster]" in stochc\'s folder'
        raise StochcError("a cluster needs Dask", hint) from None
    try:
        cluster = Cluster(Client(address, timeout=10, set_as_default=False))
    except (OSError, ValueError) as error:
        hint = "start one with `dask scheduler`"
        raise StochcError(f"cannot reach a Dask scheduler at {address}: {error}", hint) from None
    try:
        yield cluster
    finally:
        with suppress(OSError, RuntimeError), cluster.client as client:
            if client.status == "running":
                client.run(_forget, cluster.name, on_error="ignore")


def kept(name: str) -> dict[Any, Any]:
    """On a worker: what it holds for a connection."""
    from distributed import get_worker

    return vars(get_worker()).setdefault("stochc_kept", {}).setdefault(name, {})  # type: ignore[no-any-return]


def _forget(name: str, dask_worker: Any) -> None:
    vars(dask_worker).get("stochc_kept", {}).pop(name, None)


class ClusterTeam(Team[_Item, _Result]):
    """The job goes to each worker once. Dask gives a dead worker's items to the others."""

    def __init__(self, job: Job[_Item, _Result], cluster: Cluster) -> None:
        super().__init__(job)
        self.cluster = cluster
        try:
            copied = cloudpickle.dumps(job)
        except Exception as error:
            message = f"this work cannot be sent to a cluster ({describe(error)})"
            raise StochcError(message, "leave out the scheduler") from None
        # As the result of a task, unlike scattered data, it outlives the worker that holds it.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            self._copied = cluster.client.submit(_unseal, Sealed(copied), pure=False)

    def map(
        self, items: Sequence[_Item], finished: Callable[[_Item], None], own: Job[_Item, _Result] | None = None
    ) -> list[_Result]:
        from distributed import wait

        client, name = self.cluster.client, self.cluster.name
        self.cluster.workers()
        futures = (client.submit(_work, name, self._copied, Sealed(each), pure=False) for each in items)
        pending = {future: i for i, future in enumerate(futures)}
        results: dict[int, _Result] = {}
        failures: dict[int, str] = {}
        while pending:
            try:
                for future in wait(list(pending), _PATIENCE, "FIRST_COMPLETED").done:
                    i = pending.pop(future)
                    succeeded, answer = future.result() if future.status != "error" else _failure(future.exception())
                    (results if succeeded else failures)[i] = answer
                    if succeeded:
                        finished(items[i])
            except TimeoutError:
                self.cluster.workers()
            except CancelledError as error:
                raise lost(error) from None
        for i, reason in sorted(failures.items()):
            results[i] = (own or self.job)(items[i])
            self._warn(reason)
            finished(items[i])
        return [results[i] for i in range(len(items))]


def _unseal(sealed: Sealed) -> Any:
    return sealed.contents


def _failure(error: BaseException) -> tuple[bool, str]:
    return False, describe(error)


def _work(name: str, copied: bytes, item: Sealed) -> tuple[bool, Any]:
    """Runs on a worker, each of whose threads has a copy of the job."""
    jobs, thread = kept(name), threading.get_ident()
    try:
        if thread not in jobs:
            jobs[thread] = pickle.loads(copied)
        return True, jobs[thread](item.contents)
    except Exception as error:
        return _failure(error)
