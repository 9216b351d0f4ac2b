"""A prepared policy, as a planner sees it."""

from __future__ import annotations

import logging
import os
from collections.abc import Mapping
from numbers import Integral
from typing import TYPE_CHECKING, Any

from stochc.backends.native.runtime import clock
from stochc.policies import base
from stochc.policies.base import Progress, Run
from stochc.policies.simulator import simulate
from stochc.tables.errors import StochcError

if TYPE_CHECKING:
    import pandas as pd

    from stochc.decision import Decision
    from stochc.model import Model
    from stochc.results import Results

_GUESS = "warning: the state of `%s` is a guess without its earlier values; give them by --past, or `past` in Python"


def checked_run(seed: int, workers: int, progress: Progress | None = None, scheduler: str | None = None) -> Run:
    return Run(whole("seed", seed, 0), whole("workers", workers, 1), progress, scheduler)


def whole(name: str, value: Any, least: int) -> int:
    if not isinstance(value, Integral) or value < least:
        raise StochcError(f"`{name}` cannot be {value!r}", f"give a whole number, {least} or more")
    return int(value)


class Policy:
    """From `Model.solve` or `stochc.load_policy`.

    `objective` is the tree's optimum or SDDP's bound, in the model's own sense and money, and None for a policy that
    only simulation can value. `status` is "optimal" only where that is proved; `reason` says why the work stopped.
    """

    def __init__(
        self, model: Model, name: str, inner: base.Policy, run: Run, backend: str, settings: Mapping[str, Any]
    ) -> None:
        self.name, self.kind, self.seconds = name, inner.kind, 0.0
        self._model, self._inner, self._run = model, inner, run
        self._backend, self._settings = backend, dict(settings)
        self._decider: Any = None
        self._has_guessed = False

    def __repr__(self) -> str:
        return f"<stochc.Policy {self.name}: {self.status}, objective {self.objective}>"

    def _repr_html_(self) -> str:
        from stochc.reports import notebook

        return notebook.policy(self)

    @property
    def objective(self) -> float | None:
        return None if self._inner.objective is None else float(self._inner.objective)

    @property
    def status(self) -> str:
        return self._inner.status

    @property
    def reason(self) -> str:
        return self._inner.reason

    @property
    def iterations(self) -> int:
        return self._inner.iterations

    @property
    def backend(self) -> str:
        return self._inner.backend.name

    @property
    def convergence(self) -> pd.DataFrame:
        """SDDP's bound by iteration and second, or the interior-point solver's log; otherwise empty."""
        import pandas as pd

        if self._inner.history:
            return pd.DataFrame(self._inner.history)
        return pd.DataFrame(map(vars, getattr(self._inner, "log", [])), columns=["iteration", "bound", "seconds"])

    def simulate(
        self,
        count: int = 1000,
        *,
        seed: int | None = None,
        workers: int | None = None,
        scheduler: str | None = None,
        record: int | None = None,
        progress: Progress | None = None,
    ) -> Results:
        """Run the policy on sampled paths. The same seed gives every policy of a model the same paths.

        Totals are kept for every path, and each period's values for the first `record`: by default as many as fit in
        about 100 MB.
        """
        from stochc.results import Results

        own = self._run
        workers = own.workers if workers is None else workers
        run = checked_run(own.seed if seed is None else seed, workers, progress, scheduler)
        began = clock()
        record = record and whole("record", record, 0)
        simulation = simulate(self._inner, whole("count", count, 1), run, record, halve=True)
        return Results(simulation, self._inner.problem.labels, clock() - began, policy=self._inner)

    def decide(
        self,
        stage: int = 1,
        state: Mapping[str, Any] | None = None,
        observed: Mapping[str, Any] | None = None,
        past: Mapping[str, Any] | None = None,
    ) -> Decision:
        """One stage's decisions. Values are numbers in the declared units, or texts such as "2 MWh".

        `past` holds each process's values in the stages before this one, oldest first, for a process with a memory.
        """
        from stochc.decision import Decider

        self._decider = self._decider or Decider(self._inner)
        decision: Decision = self._decider.decide(stage, state, observed or {}, past)
        if decision.stage > 1 and not past and self._model._savable and not self._has_guessed:
            self._has_guessed = True
            for each in self._model._ir.uncertainties:
                if getattr(each.process, "remembers", False):
                    logging.getLogger("stochc").warning(_GUESS, each.origin.name)
        return decision

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write the policy, with its model and fitted processes, so that `stochc.load_policy` gives it back."""
        from stochc.saving import save_policy

        save_policy(self, folder)
