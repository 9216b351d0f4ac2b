"""Pickle a job for another process."""

from __future__ import annotations

import sys
import threading
from concurrent.futures import ThreadPoolExecutor

_DEPTH, _STACK = 200_000, 256 * 2**20
_LOCK = threading.Lock()


def pickled(job: object) -> bytes:
    """Pickle follows a network from asset to asset, so a large one needs a thread with a deep stack."""
    import cloudpickle

    try:
        return bytes(cloudpickle.dumps(job))
    except Exception as error:
        if not isinstance(error.__cause__ or error, RecursionError):
            raise
    with _LOCK, ThreadPoolExecutor(1) as deep:
        limit, stack = sys.getrecursionlimit(), threading.stack_size(_STACK)
        try:
            sys.setrecursionlimit(_DEPTH)
            return bytes(deep.submit(cloudpickle.dumps, job).result())
        finally:
            sys.setrecursionlimit(limit)
            threading.stack_size(stack)
