"""Processes as an editor needs them: with their members, units and settings checked, and never fitted."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cache, cached_property
from importlib.metadata import entry_points
from typing import Any, NoReturn

import numpy as np

from stochc.base.arrays import Array
from stochc.dsl import syntax as ast
from stochc.dsl.errors import ModelError, Span
from stochc.dsl.semantics.settings import Settings
from stochc.stdlib import processes
from stochc.stdlib.processes.base import Given, Process, Step
from stochc.stdlib.processes.discretisation.sampled import Sampled
from stochc.stdlib.processes.kinds.historical import Historical
from stochc.stdlib.processes.kinds.linear import Linear


class Unchecked(ModelError):
    """Ends a statement that cannot be checked here. As after any error, those that depend on it are passed over.

    It has no place, so that all of them count as one towards the limit on errors.
    """

    attributed = True

    def __init__(self) -> None:
        super().__init__("not checked")


@cache
def added_kinds() -> frozenset[str]:
    """The kinds of process that other packages have installed."""
    return frozenset(point.name for point in entry_points(group=processes.GROUP)) - set(processes.KINDS)


def declare(note: Callable[[Span, str], None], kind: ast.Name, settings: Settings) -> Process:
    """As `make_process`, for a library without `fits`. `note` is told why something goes unchecked."""

    def refuse(reason: str) -> NoReturn:
        note(settings.span, f"{reason}; `stochc check` checks it")
        raise Unchecked

    if kind.text not in processes.KINDS and kind.text in added_kinds():
        refuse(f"`{kind.text}` comes from another package and is not run here, so what reads it is not checked")
    process = processes.make_process(kind, settings)
    reason = f"`{settings.span.text}` is not fitted here, so what needs its distribution is not checked"
    return process if isinstance(process, Given) else Unfitted(process, lambda: refuse(reason))


class Unfitted(Process):
    """It has no lattice. It has paths only where they take no fit: from given parameters, or past episodes."""

    def __init__(self, process: Process, refuse: Callable[[], NoReturn]) -> None:
        self.members, self.width, self.history = process.members, process.width, process.history
        self._process, self._refuse = process, refuse

    def _as_declared(self) -> Any:
        process = self._process
        if not isinstance(process, Sampled) or process.discretisation.simulate == "lattice":
            self._refuse()
        if process.history is not None and (not isinstance(process, Historical) or process.reduced):
            self._refuse()
        return process

    @cached_property
    def lattice(self) -> Sequence[Step]:
        self._refuse()

    @property
    def recursion(self) -> Any:
        """Whether a process has one is how `can_be_negative` knows that it is linear."""
        if not isinstance(self._process, Linear):
            raise AttributeError("recursion")
        return self._as_declared().recursion

    def sample(self, count: int, rng: np.random.Generator) -> Array:
        return np.asarray(self._as_declared().sample(count, rng))

    def forecast(self, seen: Array, ahead: int) -> Array:
        return np.asarray(self._as_declared().forecast(seen, ahead))
