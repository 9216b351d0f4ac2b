"""The caller and its helpers on one machine. Whoever is free takes the next item."""

from __future__ import annotations

import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import Any, TypeVar

from stochc.policies.teams.base import Job, Team, describe
from stochc.policies.teams.spawned import Interpreter

_QUICK = 0.5  # seconds; so short an item is done again, not awaited from an interpreter that is warming up
_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


class LocalTeam(Team[_Item, _Result]):
    """A helper is a copy of the job, or a `Helper`, which stands for one."""

    def __init__(self, job: Job[_Item, _Result], helpers: Sequence[Job[_Item, _Result]]) -> None:
        super().__init__(job)
        self._helpers = [(helper, getattr(helper, "lock", threading.Lock())) for helper in helpers]
        self._threads: list[threading.Thread] = []

    def close(self) -> None:
        """Wait for the threads that feed the helpers."""
        for thread in self._threads:
            thread.join()

    def map(
        self, items: Sequence[_Item], finished: Callable[[_Item], None], own: Job[_Item, _Result] | None = None
    ) -> list[_Result]:
        round_ = _Round(items, own or self.job, finished)
        self._threads = [thread for thread in self._threads if thread.is_alive()]
        round_.work(self._helpers, self._threads)
        impatient = round_.longest < _QUICK and all(isinstance(helper, Interpreter) for helper, _ in self._helpers)
        for i in range(len(items)):  # in order, so that the fault raised is the one that a lone worker would meet
            round_.wait_for(i, round_.longest if impatient else None)
            if i in round_.faults:
                raise round_.faults[i]
            if i not in round_.results:
                round_.settle(i, round_.own(items[i]))
                if i in round_.failures:
                    self._warn(round_.failures[i])
        return [round_.results[i] for i in range(len(items))]


class _Round:
    """`faults` are what the caller's own items raised, and `failures` why helpers did not do theirs."""

    def __init__(self, items: Sequence[Any], own: Job[Any, Any], finished: Callable[[Any], None]) -> None:
        self.items, self.own, self.finished, self.longest = items, own, finished, 0.0
        self.results: dict[int, Any] = {}
        self.faults: dict[int, Exception] = {}
        self.failures: dict[int, str] = {}
        self._waiting = deque(range(len(items)))
        self._reports: SimpleQueue[tuple[int, bool, Any]] = SimpleQueue()

    def work(self, helpers: list[tuple[Any, threading.Lock]], threads: list[threading.Thread]) -> None:
        """Until every item is taken, or one raises."""
        i = self._take()
        try:
            for helper in helpers if self._waiting else ():
                thread = threading.Thread(target=self._feed, args=helper, name="stochc-helper", daemon=True)
                thread.start()
                threads.append(thread)
            while i is not None:
                began = time.monotonic()
                try:
                    result = self.own(self.items[i])
                except Exception as error:
                    self.faults[i] = error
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
            while i not in self.results and i not in self.failures and i not in self.faults:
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

    def _feed(self, helper: Any, lock: threading.Lock) -> None:
        with lock:  # an earlier round's thread may still be waiting for the helper
            while getattr(helper, "ready", lambda: True)() and (i := self._take()) is not None:
                try:
                    self._reports.put((i, True, helper(self.items[i])))
                except Exception as error:
                    self._reports.put((i, False, describe(error)))
