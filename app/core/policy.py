"""A policy of a loaded model, with what is needed to run it, describe it and save it."""

from __future__ import annotations

import logging
from collections.abc import Mapping
from typing import Any

from stochc.backends.native.runtime import clock
from stochc.base.arguments import checked_integer
from stochc.base.errors import StochcError
from stochc.core.decision import Decider, Decision
from stochc.core.model import LoadedModel
from stochc.core.results import Results
from stochc.policies.base import Progress, Run
from stochc.policies.evaluation.simulator import simulate
from stochc.tables.deferred import pd

_GUESS = "warning: the state of `%s` is a guess without its earlier values; give them by --past, or `past` in Python"


def checked_run(seed: int, workers: int, progress: Progress | None = None, scheduler: str | None = None) -> Run:
    """The options of a public function, checked."""
    return Run(checked_integer("seed", seed, 0), checked_integer("workers", workers, 1), progress, scheduler)


class ModelPolicy:
    """What stands behind `stochc.Policy`. `method` does the work, once it has been prepared.

    `name`, `backend`, `settings` and `run` are what was asked for, so that a saved policy can ask for the same.
    """

    def __init__(
        self, model: LoadedModel, name: str | None, backend: str, settings: Mapping[str, Any], run: Run
    ) -> None:
        self.model = model
        self.name = model.choose_policy(name, settings).name
        self.backend = backend
        self.settings = dict(settings)
        self.run = run
        make, problem = model.policy_factory(name, backend, settings), model.problem
        began = clock()
        self.method = make(problem)
        self.seconds = clock() - began
        self._decider: Decider | None = None
        self._has_warned = False

    def prepare(self) -> None:
        """Train or solve."""
        began = clock()
        self.method.prepare(self.run)
        self.seconds += clock() - began

    @property
    def objective(self) -> float | None:
        return None if self.method.objective is None else float(self.method.objective)

    @property
    def convergence(self) -> pd.DataFrame:
        if self.method.history:
            return pd.DataFrame(self.method.history)
        return pd.DataFrame(map(vars, getattr(self.method, "log", [])), columns=["iteration", "bound", "seconds"])

    def simulate(self, count: int, run: Run, record: int | None) -> Results:
        began = clock()
        record = record and checked_integer("record", record, 0)
        simulation = simulate(self.method, checked_integer("count", count, 1), run, record, halve=True)
        return Results(simulation, self.method.problem.labels, clock() - began, policy=self.method)

    def decide(
        self, stage: int, state: Mapping[str, Any] | None, observed: Mapping[str, Any], past: Mapping[str, Any] | None
    ) -> Decision:
        self._decider = self._decider or Decider(self.method)
        if any(each.published is not None for each in self.model.source.uncertainties):
            hint = "use `model.live()`, which takes the time and all that has been published"
            raise StochcError("one stage's observation is not enough for a model that says when things are known", hint)
        decision = self._decider.decide(stage, state, observed, past)
        if decision.stage > 1 and not past and not self._has_warned:
            self._has_warned = True
            for each in self.model.source.uncertainties:
                if getattr(each.process, "remembers", False):
                    logging.getLogger("stochc").warning(_GUESS, each.origin.name)
        return decision
