"""Helpers that are new Python interpreters, and talk over their standard input and output.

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

from stochc.policies.teams.base import HelperFailed, describe, warn_alone
from stochc.policies.teams.helper import Helper, serve

_START = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import main; main()"
_ONE_CORE = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
_KEPT: ContextVar[list[Interpreter] | None] = ContextVar("interpreters", default=None)


class Interpreter(Helper):
    def __init__(self) -> None:
        # In a session of its own, so that Ctrl-C reaches only the caller. -P keeps the current folder off the path.
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", _START, *map(str, sys.path)], stdin=subprocess.PIPE, stdout=subprocess.PIPE,
            env=_ONE_CORE | dict(os.environ), start_new_session=True,
        )  # fmt: skip
        assert self._process.stdin and self._process.stdout
        super().__init__(self._process.stdin, self._process.stdout)
        self.hired = False

    def _kill(self) -> None:
        self._process.kill()
        self._process.wait()


def main() -> None:
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever a library prints must not get among the answers
    serve(sys.stdin.buffer, answers)


@contextmanager
def keeping_interpreters() -> Iterator[list[Interpreter]]:
    """Within this, one team after another has the same helpers."""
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
def interpreters(job: Any, count: int) -> Iterator[list[Interpreter]]:
    import cloudpickle

    with keeping_interpreters() as known:
        hired = [helper for helper in known if helper.alive and not helper.hired][:count]
        try:
            if getattr(sys, "frozen", False):
                raise HelperFailed("a frozen program cannot start Python")
            copied = cloudpickle.dumps(job)
            while len(hired) < count:
                known.append(Interpreter())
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
