"""Workers that are new Python interpreters, and talk over their standard input and output.

They work everywhere, but need a second or two to import their libraries. Unlike `multiprocessing`, they do not run the
caller's script again, so a planner's code needs no guard.
"""

from __future__ import annotations

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from stochc.parallel.base import WorkerFailed, describe, warn_alone
from stochc.parallel.copying import pickled
from stochc.parallel.worker import WorkerProcess, serve

_START = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import main; main()"
_ONE_CORE = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
_KEPT: ContextVar[list[Interpreter] | None] = ContextVar("interpreters", default=None)


class Interpreter(WorkerProcess):
    def __init__(self) -> None:
        # In a session of its own, so that Ctrl-C reaches only the caller. -P keeps the current folder off the path.
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", _START, *map(str, sys.path)], stdin=subprocess.PIPE, stdout=subprocess.PIPE,
            env=_ONE_CORE | dict(os.environ), start_new_session=True,
        )  # fmt: skip
        assert self._process.stdin and self._process.stdout
        super().__init__(self._process.stdin, self._process.stdout)
        self.in_use = False

    def _kill(self) -> None:
        self._process.kill()
        self._process.wait()


def main() -> None:
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever a library prints must not get among the answers
    serve(sys.stdin.buffer, answers)


@contextmanager
def keeping_interpreters() -> Iterator[list[Interpreter]]:
    """Within this, one executor after another has the same workers."""
    if (workers := _KEPT.get()) is not None:
        yield workers
        return
    workers = []
    token = _KEPT.set(workers)
    try:
        yield workers
    finally:
        _KEPT.reset(token)
        for worker in workers:
            worker.close()


@contextmanager
def interpreters(job: Any, count: int) -> Iterator[list[Interpreter]]:

    with keeping_interpreters() as known:
        in_use = [worker for worker in known if worker.alive and not worker.in_use][:count]
        try:
            if getattr(sys, "frozen", False):
                raise WorkerFailed("a frozen program cannot start Python")
            copied = pickled(job)
            while len(in_use) < count:
                known.append(Interpreter())
                in_use.append(known[-1])
        except Exception as error:
            warn_alone(describe(error))
            in_use = []
        for worker in in_use:
            worker.in_use, worker.pending_job = True, [copied]
        try:
            yield in_use
        finally:
            for worker in in_use:
                worker.in_use = False
        for reason in {worker.failure for worker in in_use if worker.failure}:
            warn_alone(reason)
