"""Backtests, as a planner sees them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from itertools import combinations
from typing import Any, cast

import pandas as pd

from stochc import policies as kinds
from stochc.backends import find_backend
from stochc.compiler.problem import Multistage
from stochc.compiler.readout import ModelLabels
from stochc.dsl import ir
from stochc.model import Model, compile_model
from stochc.policies.backtest import Episodes, Maker, Prepare, backtest
from stochc.policies.base import Policy, Run
from stochc.policies.simulator import interval
from stochc.policy import whole
from stochc.restating import restated
from stochc.results import Results
from stochc.rules import Rule, RulePolicy
from stochc.tables.errors import StochcError

_YARDSTICKS = ("static", "foresight")
_INTERVAL = ["mean", "low", "high"]
_REFIT_EVERY = 30


@dataclass(frozen=True)
class Backtest:
    """Each policy's results on the same episodes, none of which it was fitted on. It was fitted `fits` times."""

    episodes: int
    policies: dict[str, Results]
    fits: int

    def _repr_html_(self) -> str:
        from stochc.reports import notebook

        return notebook.backtest(self)

    @property
    def summary(self) -> pd.DataFrame:
        """For each policy: its mean for an episode, and the 95 % confidence interval."""
        rows = {name: (each.mean, each.low, each.high) for name, each in self.policies.items()}
        return pd.DataFrame.from_dict(rows, orient="index", columns=_INTERVAL)

    @property
    def differences(self) -> pd.DataFrame:
        """For each pair of policies: the mean difference on the same episode, and its 95 % confidence interval."""
        pairs = list(combinations(self.policies, 2))
        rows = [interval((self.policies[a].totals - self.policies[b].totals).to_numpy()) for a, b in pairs]
        return pd.DataFrame(rows, pd.MultiIndex.from_tuples(pairs, names=["policy", "against"]), _INTERVAL)


def run_backtest(
    model: Model,
    asked: Sequence[str | Rule] | Mapping[str, str | Rule],
    folds: int | None,
    test_from: str | None,
    backend: str,
    run: Run,
    settings: Mapping[str, Any],
    refit_every: int | None = None,
    fit_last: int | None = None,
    carry: bool = False,
) -> Backtest:
    episodes = Episodes(model._ir)
    if test_from is None:
        if refit_every is not None or fit_last is not None or carry:
            message = "refitting and carrying the state need the episodes in their order, which folds do not keep"
            raise StochcError(message, "give a date to test from")
        splits = episodes.folds(5 if folds is None else whole("folds", folds, 2))
    elif folds is not None:
        raise StochcError("a backtest takes folds or a date to test from, not both", "leave one out")
    else:
        every = _REFIT_EVERY if refit_every is None else whole("refit_every", refit_every, 0)
        splits = episodes.walk_forward(test_from, every, None if fit_last is None else whole("fit_last", fit_last, 2))
    makers: dict[str, Maker] = {}
    unused = set(settings)
    for name, policy in _named(model, asked).items():
        if isinstance(policy, str):
            known = {each.name for each in fields(kinds.policy_class(model._choose(policy)[1]).Settings)}
            own = {key: value for key, value in settings.items() if key in known}
            makers[name], unused = _prepared(model, policy, backend, own), unused - known
        elif run.scheduler is not None:
            raise StochcError(f"`{name}` is Python code, which is not sent to a cluster", "leave out the scheduler")
        else:  # the planner's own code may keep state, so it is neither copied nor called from two threads
            makers[name], run = _following(model, policy, backend), replace(run, workers=1)
    if unused:
        raise StochcError(f"none of these policies has the setting `{unused.pop()}`", "leave it out")
    tested, simulations, labels = backtest(
        episodes, splits, lambda known: compile_model(restated(model, known)._ir), makers, run, carry
    )
    index = episodes.starts[tested].rename("episode")
    results = {name: Results(each, labels, paths=index) for name, each in simulations.items()}
    return Backtest(len(tested), results, len(splits))


def _named(model: Model, asked: Sequence[str | Rule] | Mapping[str, str | Rule]) -> dict[str, str | Rule]:
    """The policies by the names that they are reported under, with the yardsticks."""
    if isinstance(asked, Mapping):
        pairs = list(asked.items())
    else:
        given = list(asked) if isinstance(asked, Sequence) and not isinstance(asked, str) else [asked]
        given = given or [each.name for each in model._ir.policies] or ["sddp"]
        pairs = [
            (model._choose(each)[0] if isinstance(each, str) else getattr(each, "__name__", type(each).__name__), each)
            for each in given
        ]
    named: dict[str, str | Rule] = {}
    for name, policy in [*pairs, *zip(_YARDSTICKS, _YARDSTICKS)]:
        if not (isinstance(policy, str) or callable(policy) or hasattr(policy, "fit")):
            raise StochcError(f"{policy!r} cannot be backtested", "give a policy's name, or a function of a situation")
        earlier = named.setdefault(name, policy)
        if earlier is not policy and not (isinstance(earlier, str) and earlier.lower() == str(policy).lower()):
            raise StochcError(f"two policies are called `{name}`", 'name them, as in {"first": f, "second": g}')
    return named


def _prepared(model: Model, name: str, backend: str, settings: Mapping[str, Any]) -> Maker:
    model._maker(name, backend, settings)  # faults show before any fitting

    def prepare(problem: Multistage, run: Run) -> Policy:
        known = Model(model.path, cast(ModelLabels, problem.labels).model, model._params)
        policy = known._maker(name, backend, settings)[1](problem)
        policy.prepare(run)
        if policy.status == "interrupted":
            raise KeyboardInterrupt
        return policy

    return lambda _: prepare


def _following(model: Model, rule: Rule, backend: str) -> Maker:
    def learn(fitted: ir.Model) -> Prepare:
        own = rule.fit(restated(model, fitted)) if hasattr(rule, "fit") else rule
        if not callable(own):
            raise StochcError(f"`fit` gave {own!r}, which cannot be called", "return a function of a situation")
        return lambda problem, _: RulePolicy(problem, find_backend(backend), own)

    return learn
