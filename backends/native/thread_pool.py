"""Run the parts of a compiled call on several threads, with no Python between one part and the next.

A backward pass hands out work thousands of times a second. Waking a thread and passing it the GIL can take longer than
the work, so helpers wait in compiled code, watching their row of the task table, and sleep only after a while without
any.
"""

from __future__ import annotations

import ctypes
import sys
import threading
from collections.abc import Sequence

import numpy as np

from stochc.backends.native import runtime
from stochc.backends.native.atomics import add, call, read, swap
from stochc.backends.native.calls import Call, Ints2, inline, kernel_entry

# A worker's row holds these and then its call's words, of which the last is the part. Row 0 is common to all.
STATE, FUNCTION, LAST, RESULT, WORDS = range(5)
TICKET, PARTS, YIELD, CLOSED = range(4)
IDLE, POSTED, BUSY = range(3)
_WIDTH = 96
_PATIENCE = 40_000  # calls of sched_yield before a worker sleeps: some 10 ms, if no other thread wants the core


@inline
def _work(tasks: Ints2, worker: int) -> int:
    """Whoever is free takes the next part, so a slow thread holds nobody up."""
    common, own, total = tasks[0], tasks[1 + worker], 0
    part = add(common, TICKET, 1)
    while part < common[PARTS]:
        own[own[LAST]] = part
        total += call(own[FUNCTION], own[WORDS:])
        part = add(common, TICKET, 1)
    return total


@kernel_entry
def _lead(tasks: Ints2, workers: int, parts: int) -> int:
    tasks[0, TICKET], tasks[0, PARTS] = 0, parts
    for worker in range(1, workers):
        tasks[1 + worker, RESULT] = 0
        swap(tasks[1 + worker], STATE, IDLE, POSTED)
    total = _work(tasks, 0)
    for worker in range(1, workers):
        own = tasks[1 + worker]
        swap(own, STATE, POSTED, IDLE)  # too late for one that has not begun
        while read(own, STATE) != IDLE:
            call(tasks[0, YIELD], own)
        total += own[RESULT]
    return total


@kernel_entry
def _serve(tasks: Ints2, worker: int) -> int:
    own, waited = tasks[1 + worker], 0
    while waited < _PATIENCE and not read(tasks[0], CLOSED):
        if read(own, STATE) == POSTED and swap(own, STATE, POSTED, BUSY):
            own[RESULT], waited = _work(tasks, worker), 0
            swap(own, STATE, BUSY, IDLE)
        else:
            call(tasks[0, YIELD], own)
            waited += 1
    return 0


class SpinThreadPool:
    """The calling thread and `size - 1` helpers, which start when first needed and end at `close`."""

    def __init__(self, size: int = 1) -> None:
        self.size = size
        self._tasks = np.zeros((1 + size, _WIDTH), np.int64)
        self._workers: list[tuple[threading.Thread, threading.Event]] = []

    def run(self, calls: Sequence[Call], parts: int) -> int:
        """The sum of `call(part)` over the parts. Each worker has a call of its own, which could do any part."""
        if len(calls) == 1 or not runtime.make_ready(_lead, _serve):
            return sum(map(calls[0], range(parts)))
        tasks = self._tasks
        for row, each in zip(tasks[1:], calls):
            row[FUNCTION], row[LAST] = each.routine.address, WORDS + len(each.words)
            each.routine.layout.pack_into(row.data, WORDS * row.itemsize, *each.words, 0)
        while len(self._workers) < len(calls) - 1:
            self._start_worker()
        for _, alarm in self._workers[: len(calls) - 1]:
            alarm.set()
        return _lead(tasks, len(calls), parts)

    def close(self) -> None:
        self._tasks[0, CLOSED] = 1
        for thread, alarm in self._workers:
            alarm.set()
            thread.join()

    def _start_worker(self) -> None:
        tasks, alarm = self._tasks, threading.Event()
        tasks[0, YIELD] = _yield_address()
        serve = _serve.bind(tasks, 1 + len(self._workers))

        def attend() -> None:
            while not tasks[0, CLOSED]:
                serve()
                alarm.wait()
                alarm.clear()

        self._workers.append((threading.Thread(target=attend, name="stochc-helper", daemon=True), alarm))
        self._workers[-1][0].start()


def _yield_address() -> int:
    if sys.platform == "win32":
        function = ctypes.WinDLL("kernel32").SwitchToThread
    else:
        function = ctypes.CDLL(None).sched_yield
    return ctypes.cast(function, ctypes.c_void_p).value or 0
