"""What a policy is: something prepared once, whose controller then decides stage by stage on batches of paths.

Policies work on the scaled problem. Only the simulator and the public API convert to the model's units.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from stochc.backends.base import Backend
from stochc.base.arrays import Array
from stochc.compiler.problem import Multistage
from stochc.policies.options import Options
from stochc.policies.prices.record import Record, fill_in

Progress = Callable[[str, int, int | None, str], None]
"""Called with the task, the steps done, the steps in all (if known), and a remark."""


@dataclass(frozen=True)
class Run:
    """How to carry out a piece of work. Of these, only `seed` changes the result."""

    seed: int = 0
    workers: int = 1
    progress: Progress | None = None
    scheduler: str | None = None

    def rng(self, *stream: int) -> np.random.Generator:
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=stream))

    def report_progress(self, task: str, done: int, total: int | None, remark: str = "") -> None:
        if self.progress:
            self.progress(task, done, total, remark)


@dataclass
class Action:
    """A stage's columns `x[path]`, with row duals and slopes if known. Paths in `suspect` may break a constraint."""

    x: Array
    duals: Array | None = None
    slopes: Array | None = None
    suspect: Array = field(default_factory=lambda: np.zeros(0, int))


class Controller(ABC):
    """Runs a policy on one batch of paths after another, each from stage 0 onwards. One for each worker."""

    def begin(self, foreseen: Array | None) -> None:  # noqa: B027
        """Start a batch, as if new. Only a clairvoyant policy is shown the paths."""

    def disturbed(self) -> None:  # noqa: B027
        """The next stage will start from another state than the last one left."""

    @abstractmethod
    def act(self, stage: int, states: Array, seen: Array, data: Array) -> Action:
        """Decide a stage. `seen[path, stage, entry]` ends with this stage, and `data` holds its varying numbers."""


class Policy(ABC):
    """After `prepare`, `objective` is the policy's own figure in the model's units, or None if only simulation tells.

    `status` is "optimal" only where that is proved, `reason` is a sentence on why the work stopped, and `facts` holds
    anything else worth reporting, as plain JSON values.
    """

    kind: ClassVar[str]
    Settings: ClassVar[type[Options]] = Options
    clairvoyant: ClassVar[bool] = False
    memoryless: ClassVar[bool] = True  # whether the state and the latest observation are enough to decide a stage
    nonlinear: ClassVar[bool] = False  # whether it can solve a model with smooth operations on decisions
    simulations: ClassVar[int] = 1000  # how many the command line runs unless told

    def __init__(self, problem: Multistage, backend: Backend, options: Any) -> None:
        if not self.nonlinear:
            problem.require_linear(f"the {self.kind} policy")
        self.problem, self.backend, self.options = problem, backend, options
        self.objective: float | None = None
        self.status, self.reason = "simulated", ""
        self.iterations = 0
        self.history: list[dict[str, Any]] = []  # a solver's own log, one record for each iteration
        self.facts: dict[str, Any] = {}

    @abstractmethod
    def prepare(self, run: Run) -> None: ...

    @abstractmethod
    def controller(self) -> Controller: ...

    def price(self, record: Record) -> None:
        """Complete the duals that its controller gave on some paths, or improve on them."""
        for t in range(len(record.stages)):
            fill_in(self.problem, record, t)

    @property
    def frees_gil(self) -> bool:
        """Whether its controllers spend so little time in Python that threads can share a simulation."""
        return False

    def counters(self) -> Counter[str]:
        """Its counts, such as of solves. A copy in another process sends back their increase, for `merge_counters`."""
        return self.backend.counts.copy()

    def merge_counters(self, added: Mapping[str, int]) -> None:
        self.backend.counts.update(added)
