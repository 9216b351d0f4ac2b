"""Helpers in processes of their own, for jobs that are mostly Python and so would only take turns on threads.

Each is a new interpreter that talks over its standard input and output. Unlike `multiprocessing`, that neither forks a
program with threads nor runs the caller's script again, so a planner's code needs no guard.
"""

from __future__ import annotations

import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from queue import SimpleQueue
from typing import Any

from stochc.policies.teams.base import HelperFailed, describe, warn_alone

_START = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import serve; serve()"
_ONE_CORE = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
_KEPT: ContextVar[list[Helper] | None] = ContextVar("helpers", default=None)


@contextmanager
def keeping_helpers() -> Iterator[list[Helper]]:
    """Within this, one team after another has the same helpers, which take a second or two to start and warm up."""
    if (helpers := _KEPT.get()) is not None:
        yield helpers
        return
    helpers = []
    token = _KEPT.set(helpers)
    try:
        yield helpers
    finally:
        _KEPT.reset(token)
        for helper in helpers:
            helper.close()


@contextmanager
def helpers_for(job: Any, count: int) -> Iterator[list[Helper]]:
    import cloudpickle

    with keeping_helpers() as known:
        hired = [helper for helper in known if helper.alive and not helper.hired][:count]
        try:
            if getattr(sys, "frozen", False):
                raise HelperFailed("a frozen program cannot start Python")
            copied = cloudpickle.dumps(job)
            while len(hired) < count:
                known.append(Helper())
                hired.append(known[-1])
        except Exception as error:
            warn_alone(describe(error))
            hired = []
        for helper in hired:
            helper.hired, helper.brief = True, [copied]
        try:
            yield hired
        finally:
            for helper in hired:
                helper.hired = False
        for reason in {helper.fault for helper in hired if helper.fault}:
            warn_alone(reason)


class Helper:
    """Called like the job, by the thread that holds its `lock`.

    `brief` holds the next job until the process has it, and `fault` says why it could not take that, if so.
    """

    def __init__(self) -> None:
        self.brief: list[bytes] = []
        self.alive, self.hired, self.fault, self.lock = True, False, "", threading.Lock()
        # In a session of its own, so that Ctrl-C reaches only the caller. -P keeps the current folder off the path.
        self._process: Any = subprocess.Popen(
            [sys.executable, "-P", "-c", _START, *map(str, sys.path)], stdin=subprocess.PIPE, stdout=subprocess.PIPE,
            env=_ONE_CORE | dict(os.environ), start_new_session=True,
        )  # fmt: skip

    def close(self) -> None:
        self.alive = False
        self._process.kill()
        self._process.wait()
        with self.lock:
            for pipe in (self._process.stdin, self._process.stdout):
                with suppress(OSError):
                    pipe.close()

    def ready(self) -> bool:
        if self.alive and self.brief:
            try:
                self._ask(True, self.brief.pop())
            except HelperFailed as error:
                self.alive, self.fault = False, str(error)
        return self.alive

    def __call__(self, item: Any) -> Any:
        return self._ask(False, pickle.dumps(item))

    def _ask(self, is_job: bool, pickled: bytes) -> Any:
        try:
            pickle.dump((is_job, pickled), self._process.stdin)
            self._process.stdin.flush()
            succeeded, answer = pickle.load(self._process.stdout)
        except Exception:  # even half an answer leaves the pipe useless
            self.alive, succeeded, answer = False, False, "its process ended"
        if not succeeded:
            raise HelperFailed(answer)
        return answer


def serve() -> None:
    """A helper's whole life: load a job, answer for each of its items, and so on."""
    answers, questions = os.fdopen(os.dup(1), "wb"), SimpleQueue[tuple[bool, bytes]]()
    os.dup2(2, 1)  # whatever a library prints must not get among the answers

    def listen() -> None:  # the caller may be killed, and its helpers must not work on without it
        with suppress(Exception):
            while True:
                questions.put(pickle.load(sys.stdin.buffer))
        os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    job: Any = None
    while True:
        is_job, pickled = questions.get()
        try:
            job, answer = (pickle.loads(pickled), None) if is_job else (job, job(pickle.loads(pickled)))
            reply = pickle.dumps((True, answer))
        except Exception as error:
            reply = pickle.dumps((False, describe(error)))
        try:
            answers.write(reply)
            answers.flush()
        except OSError:
            os._exit(0)
