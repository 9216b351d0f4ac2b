"""The caller and its workers on one machine. Whoever is free takes the next item."""

from __future__ import annotations

import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import Any, TypeVar

from stochc.parallel.base import Executor, Job, describe
from stochc.parallel.spawned import Interpreter

_QUICK = 0.5  # seconds; so short an item is done again, not awaited from an interpreter that is warming up
_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


class LocalExecutor(Executor[_Item, _Result]):
    """A worker is a copy of the job, or a `WorkerProcess`, which stands for one."""

    def __init__(self, job: Job[_Item, _Result], workers: Sequence[Job[_Item, _Result]]) -> None:
        super().__init__(job)
        self._workers = [(worker, getattr(worker, "lock", threading.Lock())) for worker in workers]
        self._threads: list[threading.Thread] = []

    def close(self) -> None:
        """Wait for the threads that feed the workers."""
        for thread in self._threads:
            thread.join()

    def map(
        self, items: Sequence[_Item], finished: Callable[[_Item], None], own: Job[_Item, _Result] | None = None
    ) -> list[_Result]:
        round_ = _Round(items, own or self.job, finished)
        self._threads = [thread for thread in self._threads if thread.is_alive()]
        round_.work(self._workers, self._threads)
        impatient = round_.longest < _QUICK and all(isinstance(worker, Interpreter) for worker, _ in self._workers)
        for i in range(len(items)):  # in order, so that the error raised is the one that a lone worker would meet
            round_.wait_for(i, round_.longest if impatient else None)
            if i in round_.errors:
                raise round_.errors[i]
            if i not in round_.results:
                round_.settle(i, round_.own(items[i]))
                if i in round_.failures:
                    self._warn(round_.failures[i])
        return [round_.results[i] for i in range(len(items))]


class _Round:
    """`errors` are what the caller's own items raised, and `failures` why workers did not do theirs."""

    def __init__(self, items: Sequence[Any], own: Job[Any, Any], finished: Callable[[Any], None]) -> None:
        self.items, self.own, self.finished, self.longest = items, own, finished, 0.0
        self.results: dict[int, Any] = {}
        self.errors: dict[int, Exception] = {}
        self.failures: dict[int, str] = {}
        self._waiting = deque(range(len(items)))
        self._reports: SimpleQueue[tuple[int, bool, Any]] = SimpleQueue()

    def work(self, workers: list[tuple[Any, threading.Lock]], threads: list[threading.Thread]) -> None:
        """Until every item is taken, or one raises."""
        i = self._take()
        try:
            for worker in workers if self._waiting else ():
                thread = threading.Thread(target=self._feed, args=worker, name="stochc-helper", daemon=True)
                thread.start()
                threads.append(thread)
            while i is not None:
                began = time.monotonic()
                try:
                    result = self.own(self.items[i])
                except Exception as error:
                    self.errors[i] = error
                    return
                self.longest = max(self.longest, time.monotonic() - began)
                self.settle(i, result)
                while not self._reports.empty():
                    self._hear(None)
                i = self._take()
        finally:
            self._waiting.clear()

    def wait_for(self, i: int, patience: float | None) -> None:
        with suppress(Empty):
            while i not in self.results and i not in self.failures and i not in self.errors:
                self._hear(patience)

    def settle(self, i: int, result: Any) -> None:
        if i not in self.results:
            self.results[i] = result
            self.finished(self.items[i])

    def _hear(self, patience: float | None) -> None:
        i, succeeded, answer = self._reports.get(timeout=patience)
        if succeeded:
            self.settle(i, answer)
        else:
            self.failures[i] = answer

    def _take(self) -> int | None:
        with suppress(IndexError):
            return self._waiting.popleft()
        return None

    def _feed(self, worker: Any, lock: threading.Lock) -> None:
        with lock:  # an earlier round's thread may still be waiting for the worker
            while getattr(worker, "ready", lambda: True)() and (i := self._take()) is not None:
                try:
                    self._reports.put((i, True, worker(self.items[i])))
                except Exception as error:
                    self._reports.put((i, False, describe(error)))
