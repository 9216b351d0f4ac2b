"""Run the parts of a compiled call on several threads, with no Python between one part and the next.

A backward pass hands out work thousands of times a second. Waking a thread and passing it the GIL can take longer than
the work, so helpers wait in compiled code, watching their row of a board, and sleep only after a while without any.
"""

from __future__ import annotations

import ctypes
import sys
import threading
from collections.abc import Sequence

import numpy as np

from stochc.backends.native import runtime
from stochc.backends.native.atomics import add, call, read, swap
from stochc.backends.native.calls import Call, Ints2, entry, inner

# A worker's row holds these and then its call's words, of which the last is the part. Row 0 is common to all.
STATE, FUNCTION, LAST, RESULT, WORDS = range(5)
TICKET, PARTS, YIELD, CLOSED = range(4)
IDLE, POSTED, BUSY = range(3)
_WIDTH = 96
_PATIENCE = 40_000  # offers of the core to other threads, which take some 10 ms if none wants it


@inner
def _work(board: Ints2, worker: int) -> int:
    """Whoever is free takes the next part, so a slow thread holds nobody up."""
    common, own, total = board[0], board[1 + worker], 0
    part = add(common, TICKET, 1)
    while part < common[PARTS]:
        own[own[LAST]] = part
        total += call(own[FUNCTION], own[WORDS:])
        part = add(common, TICKET, 1)
    return total


@entry
def _lead(board: Ints2, workers: int, parts: int) -> int:
    board[0, TICKET], board[0, PARTS] = 0, parts
    for worker in range(1, workers):
        board[1 + worker, RESULT] = 0
        swap(board[1 + worker], STATE, IDLE, POSTED)
    total = _work(board, 0)
    for worker in range(1, workers):
        own = board[1 + worker]
        swap(own, STATE, POSTED, IDLE)  # too late for one that has not begun
        while read(own, STATE) != IDLE:
            call(board[0, YIELD], own)
        total += own[RESULT]
    return total


@entry
def _serve(board: Ints2, worker: int) -> int:
    own, waited = board[1 + worker], 0
    while waited < _PATIENCE and not read(board[0], CLOSED):
        if read(own, STATE) == POSTED and swap(own, STATE, POSTED, BUSY):
            own[RESULT], waited = _work(board, worker), 0
            swap(own, STATE, BUSY, IDLE)
        else:
            call(board[0, YIELD], own)
            waited += 1
    return 0


class Squad:
    """The calling thread and `size - 1` helpers, which start when first needed and end at `close`."""

    def __init__(self, size: int = 1) -> None:
        self.size = size
        self._board = np.zeros((1 + size, _WIDTH), np.int64)
        self._helpers: list[tuple[threading.Thread, threading.Event]] = []

    def run(self, calls: Sequence[Call], parts: int) -> int:
        """The sum of `call(part)` over the parts. Each worker has a call of its own, which could do any part."""
        if len(calls) == 1 or not runtime.make_ready(_lead, _serve):
            return sum(map(calls[0], range(parts)))
        board = self._board
        for row, each in zip(board[1:], calls):
            row[FUNCTION], row[LAST] = each.routine.address, WORDS + len(each.words)
            each.routine.layout.pack_into(row.data, WORDS * row.itemsize, *each.words, 0)
        while len(self._helpers) < len(calls) - 1:
            self._hire()
        for _, alarm in self._helpers[: len(calls) - 1]:
            alarm.set()
        return _lead(board, len(calls), parts)

    def close(self) -> None:
        self._board[0, CLOSED] = 1
        for thread, alarm in self._helpers:
            alarm.set()
            thread.join()

    def _hire(self) -> None:
        board, alarm = self._board, threading.Event()
        board[0, YIELD] = _yield_address()
        serve = _serve.bind(board, 1 + len(self._helpers))

        def attend() -> None:
            while not board[0, CLOSED]:
                serve()
                alarm.wait()
                alarm.clear()

        self._helpers.append((threading.Thread(target=attend, name="stochc-helper", daemon=True), alarm))
        self._helpers[-1][0].start()


def _yield_address() -> int:
    if sys.platform == "win32":
        function = ctypes.WinDLL("kernel32").SwitchToThread
    else:
        function = ctypes.CDLL(None).sched_yield
    return ctypes.cast(function, ctypes.c_void_p).value or 0
