"""Whether machine code can be used in this process, and a clock that leaves out the time spent making it.

Everything that runs as machine code has a slower twin in NumPy or HiGHS. Callers ask here which of the two to use.
"""

from __future__ import annotations

import logging
import threading
import time
from dataclasses import dataclass, field

from stochc.backends.native.calls import Call

ALLOWANCE = 200_000  # small HiGHS solves, which together take about half as long as compiling the dense kernel


@dataclass
class _Process:
    compiling: float = 0.0  # seconds
    allowance: int = ALLOWANCE
    failure: str | None = None
    loaded: dict[object, bool] = field(default_factory=dict)  # by routine; False if it was not on disk


_PROCESS, _LOCK = _Process(), threading.RLock()


def clock() -> float:
    """Seconds, like `time.perf_counter`, but standing still while machine code is compiled or loaded."""
    return time.perf_counter() - _PROCESS.compiling


def is_ready(call: Call) -> bool:
    """Whether a call can be made without compiling. The disk is searched once, so other processes change nothing."""
    return _PROCESS.loaded[call.routine] if call.routine in _PROCESS.loaded else _load(call, build=False)


def make_ready(*calls: Call) -> bool:
    """Compile whatever these calls need. False, after one warning, where machine code cannot be built or loaded."""
    return all(_PROCESS.loaded.get(call.routine) or _load(call, build=True) for call in calls)


def is_usable(call: Call, lazy: bool, solves: int, spend: bool = True) -> bool:
    """Whether a kernel is to take this many solves. If `lazy`, it is compiled only once that pays."""
    return is_ready(call) or ((not lazy or pays_to_compile(solves, spend)) and make_ready(call))


def has_failed() -> bool:
    return _PROCESS.failure is not None


def pays_to_compile(solves: int, spend: bool = True) -> bool:
    """Whether this many more solves, on top of those that HiGHS has already taken over, outweigh compiling a kernel."""
    with _LOCK:
        pays = solves > _PROCESS.allowance
        if spend and not pays:
            _PROCESS.allowance -= solves
        return pays


def _load(call: Call, build: bool) -> bool:
    with _LOCK:
        if has_failed():
            return False
        began = time.perf_counter()
        try:
            from stochc.backends.native import store

            ready = build or store.is_stored(call.routine.function)
            _PROCESS.loaded[call.routine] = ready and bool(call.routine.address)
        except Exception as error:  # a broken installation of Numba or LLVM can raise anything
            _PROCESS.failure = str(error).strip().partition("\n")[0] or type(error).__name__
            message = "warning: machine code cannot be used here (%s); NumPy and HiGHS take over, which is slower"
            logging.getLogger("stochc").warning(message, _PROCESS.failure)
            return False
        finally:
            _PROCESS.compiling += time.perf_counter() - began
        return _PROCESS.loaded[call.routine]
