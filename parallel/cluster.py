"""A connection to a Dask cluster, and an executor on its workers."""

from __future__ import annotations

import logging
import pickle
import threading
import uuid
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

from stochc.base.errors import StochcError
from stochc.dsl.errors import SolverError
from stochc.parallel.base import Executor, Job, describe
from stochc.parallel.copying import pickled

_PATIENCE = 60  # seconds to wait for a first worker
_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


class Opaque:
    """Keeps Dask from searching the contents for tasks."""

    def __init__(self, contents: Any) -> None:
        self.contents = contents


class Cluster:
    """Workers may keep what they like in `kept(name)` while the connection lasts."""

    def __init__(self, client: Any) -> None:
        self.client, self.name = client, uuid.uuid4().hex

    def close(self) -> None:
        log = logging.getLogger("distributed.client")  # it would show a traceback for a reconnection that is cut short
        log.addFilter(_nothing)
        try:
            with suppress(OSError, RuntimeError):
                if self.client.status == "running":
                    self.client.run(_forget, self.name, on_error="ignore")
            self.client.close()
        finally:
            log.removeFilter(_nothing)

    def workers(self) -> list[str]:
        try:
            if not self.client.nthreads():
                self.client.wait_for_workers(1, _PATIENCE)
            return sorted(self.client.nthreads())
        except TimeoutError:
            raise SolverError("the cluster has no workers", hint="start some with `dask worker ADDRESS`") from None
        except (OSError, RuntimeError) as error:
            raise _lost(error) from None

    def submit(self, function: Callable[..., Any], *arguments: Any, **placement: Any) -> Any:
        """Submit a task that may carry a whole model, without Dask's advice to load large data otherwise."""
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return self.client.submit(function, *arguments, pure=False, **placement)

    def result(self, future: Any) -> Any:
        """Wait for as long as there is a worker to wait for."""
        while True:
            try:
                return future.result(_PATIENCE)
            except TimeoutError:
                self.workers()
            except CancelledError as error:
                raise _lost(error) from None


def _nothing(_: logging.LogRecord) -> bool:
    return False


def _lost(error: BaseException) -> SolverError:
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
        cluster.close()


def kept(name: str) -> dict[Any, Any]:
    """On a worker: what it holds for a connection."""
    from distributed import get_worker

    return vars(get_worker()).setdefault("stochc_kept", {}).setdefault(name, {})  # type: ignore[no-any-return]


def _forget(name: str, dask_worker: Any) -> None:
    vars(dask_worker).get("stochc_kept", {}).pop(name, None)


class ClusterExecutor(Executor[_Item, _Result]):
    """The job goes to each worker once. Dask gives a dead worker's items to the others."""

    def __init__(self, job: Job[_Item, _Result], cluster: Cluster) -> None:
        super().__init__(job)
        self.cluster = cluster
        try:
            copied = pickled(job)
        except Exception as error:
            message = f"this work cannot be sent to a cluster ({describe(error)})"
            raise StochcError(message, "leave out the scheduler") from None
        # As the result of a task, unlike scattered data, it outlives the worker that holds it.
        self._copied = cluster.submit(_unwrap, Opaque(copied))

    def map(
        self, items: Sequence[_Item], finished: Callable[[_Item], None], own: Job[_Item, _Result] | None = None
    ) -> list[_Result]:
        cluster = self.cluster
        cluster.workers()
        futures = [cluster.client.submit(_work, cluster.name, self._copied, Opaque(each), pure=False) for each in items]
        results: list[_Result] = []
        for item, future in zip(items, futures):
            try:
                succeeded, answer = cluster.result(future)
            except SolverError:
                raise
            except Exception as error:
                succeeded, answer = False, describe(error)
            future.release()
            results.append(answer if succeeded else (own or self.job)(item))
            if not succeeded:
                self._warn(answer)
            finished(item)
        return results


def _unwrap(opaque: Opaque) -> Any:
    return opaque.contents


def _work(name: str, copied: bytes, item: Opaque) -> tuple[bool, Any]:
    """Runs on a worker, each of whose threads has a copy of the job."""
    jobs, thread = kept(name), threading.get_ident()
    try:
        if thread not in jobs:
            jobs[thread] = pickle.loads(copied)
        return True, jobs[thread](item.contents)
    except Exception as error:
        return False, describe(error)
