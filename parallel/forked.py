"""Workers that are forks of the caller. They start at once, with the job and every library already in place.

A fork inherits locks but not the threads that hold them. So it is used only on Linux, in a program with no other Python
thread; and since a library may still have threads of its own, a fork that sleeps for long is given up.
"""

from __future__ import annotations

import gc
import os
import select
import signal
import sys
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO, Any

from stochc.parallel.base import describe, warn_alone
from stochc.parallel.worker import WorkerProcess, serve

_LOOK_EVERY, _LOOKS = 1.0, 20  # seconds between looks at a fork, and how many may find that it has done nothing


def can_fork() -> bool:
    return sys.platform == "linux" and len(sys._current_frames()) == 1  # noqa: SLF001


class Fork(WorkerProcess):
    def __init__(self, job: Any) -> None:
        with ExitStack() as theirs, ExitStack() as ours, warnings.catch_warnings():
            asked, asking = _pipe(theirs, ours)
            heard, answering = _pipe(ours, theirs)
            warnings.filterwarnings("ignore", ".*multi-threaded.*", DeprecationWarning)
            self._pid = os.fork()
            if not self._pid:
                try:
                    gc.freeze()  # the caller's garbage may own files and connections, which are not ours to close
                    os.setsid()  # so that Ctrl-C reaches only the caller
                    ours.close()
                    _mute()
                    serve(asked, answering, job)
                finally:
                    os._exit(0)
            ours.pop_all()
        super().__init__(asking, heard)

    def _kill(self) -> None:
        for kill in (os.killpg, os.kill):  # it may have started a solver, or not yet have its own session
            with suppress(OSError):
                kill(self._pid, signal.SIGKILL)
        with suppress(ChildProcessError):
            os.waitpid(self._pid, 0)

    def _hangs(self) -> bool:
        watch, before, idle = select.poll(), None, 0
        watch.register(self._answers, select.POLLIN)
        while idle < _LOOKS and not watch.poll(1000 * _LOOK_EVERY):
            now = self._work_done()
            before, idle = now, idle + 1 if now is not None and now == before else 0
        return idle >= _LOOKS

    def _work_done(self) -> list[str] | None:
        """Its processor time. None if that cannot be read, or if it is waiting for a program that it has started."""
        folder = Path("/proc", str(self._pid))
        with suppress(OSError):
            if not any(each.read_text() for each in folder.glob("task/*/children")):
                return (folder / "stat").read_text().rpartition(")")[2].split()[11:15]
        return None


def _pipe(reader: ExitStack, writer: ExitStack) -> tuple[IO[bytes], IO[bytes]]:
    """Its two ends, each of which is closed with its owner."""
    out, into = os.pipe()
    return reader.enter_context(os.fdopen(out, "rb")), writer.enter_context(os.fdopen(into, "wb"))


def _mute() -> None:
    """The caller's standard output is its own, as is whatever it has written there but not yet flushed."""
    with suppress(OSError):
        os.dup2(2, 1)
        sys.stdout = sys.stderr = os.fdopen(2, "w", buffering=1, closefd=False)


@contextmanager
def forks(job: Any, count: int) -> Iterator[list[Fork]]:
    workers: list[Fork] = []
    try:
        try:
            workers.extend(Fork(job) for _ in range(count))
        except OSError as error:
            warn_alone(describe(error))
        yield workers
    finally:
        for worker in workers:
            worker.close()
