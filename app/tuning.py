"""Tuning a policy's parameters, as a planner sees it."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from stochc.backends.native.runtime import clock
from stochc.dsl.signals import Array
from stochc.policies import tuning
from stochc.policies.base import Run
from stochc.policies.simulator import interval, simulate
from stochc.policies.teams import team
from stochc.policies.teams.spawned import keeping_interpreters
from stochc.policy import whole
from stochc.results import Results
from stochc.tables.errors import StochcError, suggest

if TYPE_CHECKING:
    from stochc.model import Model

_TUNING, _CONFIRMING = 8, 9  # random streams; neither is that of `Policy.simulate`


@dataclass(frozen=True)
class Tuning:
    """The `best` values of a policy's parameters, in their `units`, and the `surface` of all that were tried.

    `confirmed`, `declared` and `foresight` are results on the same fresh paths: the winner's, those of the values in
    the model, and those of perfect foresight. `simulations` counts the paths run in the search itself.
    """

    policy: str
    method: str
    best: dict[str, float]
    units: dict[str, str]
    surface: pd.DataFrame
    simulations: int
    confirmed: Results
    declared: Results
    foresight: Results
    seconds: float

    def _repr_html_(self) -> str:
        from stochc.reports import notebook

        return notebook.tuning(self)

    @property
    def params(self) -> dict[str, str]:
        """What to add to the `params` of `stochc.load`, to get the tuned policy."""
        return {f"{self.policy}.{name}": f"{x:.12g} {self.units[name]}".strip() for name, x in self.best.items()}

    @property
    def ratio(self) -> tuple[float, float, float]:
        """The winner's mean over that of foresight, with its 95 % interval; NaN unless foresight's mean is positive."""
        own, ideal = self.confirmed.totals.to_numpy(), self.foresight.totals.to_numpy()
        if not ideal.mean() > 0:
            return np.nan, np.nan, np.nan
        ratio = own.mean() / ideal.mean()
        return interval(ratio + (own - ratio * ideal) / ideal.mean())


@keeping_interpreters()
def run_tuning(
    model: Model,
    name: str | None,
    method: str | None,
    simulations: int,
    confirm: int | None,
    backend: str,
    run: Run,
    settings: Mapping[str, Any],
) -> Tuning:
    began, name = clock(), _tunable_policy(model, name)
    counts = whole("simulations", simulations, 2), whole("confirm", simulations if confirm is None else confirm, 2)
    if method not in (None, *tuning.METHODS):
        raise StochcError(f"there is no tuning method `{method}`", suggest(str(method), tuning.METHODS))
    policy: Any = model._unprepared(name, backend, settings, run)._inner
    tunables, problem = policy.options.block.tunables, policy.problem
    method = method or ("race" if len(tunables) <= 2 else "search")
    paths, fresh = (
        problem.process.sample(count if problem.process.width else 1, run.rng(stream))
        for count, stream in zip(counts, (_TUNING, _CONFIRMING))
    )
    seer = model._unprepared("foresight", backend, {}, run)._inner
    for each in (policy, seer):
        each.prepare(run)

    # First, since it is quick, and fails if some path cannot be served at all.
    foresight = Results(simulate(seer, fresh, run, 0, halve=True), problem.labels)
    axes, start = [tuning.axis(each, method) for each in tunables], [each.value for each in tunables]
    with team(tuning.Attempts(policy.with_values, paths, run.seed), run, math.prod(map(len, axes))) as workers:
        trials = tuning.Trials(workers, axes, len(paths), run)
        if method == "search":
            winner = tuning.search(trials, start)
        else:
            winner = tuning.grid(trials) if method == "grid" else tuning.race(trials, tuning.everything(trials))
        trials.extend([winner], max(map(len, trials.costs.values())))
    best, names = trials.values(winner), [each.name for each in tunables]
    finalists = [best] if best == start else [best, start]
    final = [Results(each, problem.labels) for each in tuning.confirm(policy.with_values, finalists, fresh, run)]
    return Tuning(
        name, method, dict(zip(names, best)), {each.name: str(each.unit) for each in tunables},
        _surface(trials, winner, names, np.sign(problem.money)), trials.simulations,
        final[0], final[-1], foresight, clock() - began,
    )  # fmt: skip


def _tunable_policy(model: Model, name: str | None) -> str:
    tunable = [each for each in model._declared if getattr(each.settings, "tunables", None)]
    chosen = None if name is None else model._choose(name)[2]
    for each in tunable:
        if name is None or each.settings is chosen:
            return each.name
    hint = "declare one in a DLA policy's block, as in `tune reserve = 0.5 in [0, 1] step 0.05`"
    if tunable:
        hint = "those that have some are " + ", ".join(each.name for each in tunable)
    raise StochcError(f"{f'the policy `{name}`' if name else 'the model'} has no tunable parameter", hint)


def _surface(trials: tuning.Trials, winner: tuning.Candidate, names: list[str], sense: Array) -> pd.DataFrame:
    """A candidate's mean is the winner's plus their difference, so that those dropped early can be compared too."""
    candidates, least = sorted(trials.costs), trials.costs[winner].mean()
    frame = pd.DataFrame(
        [trials.excess(each, winner) for each in candidates], columns=["loss", "loss_low", "loss_high"]
    )
    frame.insert(0, "mean", sense * (least + frame["loss"]))
    frame["paths"] = [len(trials.costs[each]) for each in candidates]
    frame["broken"] = [int(trials.broken[each].sum()) for each in candidates]
    return frame.set_index(pd.DataFrame(map(trials.values, candidates), columns=names).set_index(names).index)
