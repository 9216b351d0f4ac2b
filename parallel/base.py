"""What a job and an executor are.

An item's result must not depend on who works on it or when. So whatever a worker fails to do, the caller does again:
an error in the model is then raised just as it would be without workers, and a lost worker costs only time.
"""

from __future__ import annotations

import logging
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Generic, TypeVar

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")

Job = Callable[[_Item], _Result]
"""It is copied for each worker, by `copy`, by a fork or by cloudpickle, and a copy may keep state."""


class WorkerFailed(Exception):
    """A worker could not do an item. The message is the reason."""


class Executor(ABC, Generic[_Item, _Result]):
    def __init__(self, job: Job[_Item, _Result]) -> None:
        self.job, self._warned = job, False

    @abstractmethod
    def map(
        self, items: Sequence[_Item], finished: Callable[[_Item], None], own: Job[_Item, _Result] | None = None
    ) -> list[_Result]:
        """The results in order. `own` stands in for the job on the calling thread, which also hears of each finish."""

    def _warn(self, reason: str) -> None:
        if not self._warned:
            self._warned = True
            warn_alone(reason)


def warn_alone(reason: str) -> None:
    logging.getLogger("stochc").warning("warning: a worker could not do its share (%s), so that was done here", reason)


def describe(error: BaseException) -> str:
    kind = "" if isinstance(error, WorkerFailed) else f"{type(error).__name__}: "
    return f"{kind}{error}".partition("\n")[0]
