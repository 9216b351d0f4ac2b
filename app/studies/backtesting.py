"""Backtests of a loaded model: which policies, on which splits of its history, and their results."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from itertools import combinations
from typing import Any, cast

import pandas as pd

from stochc import policies as kinds
from stochc.backends import find_backend
from stochc.base.arguments import checked_integer
from stochc.base.errors import StochcError
from stochc.base.statistics import interval
from stochc.compiler.problem import Multistage
from stochc.compiler.readout import ModelLabels
from stochc.core.model import LoadedModel, compile_model
from stochc.core.results import Results
from stochc.display.page import Table, card, counted
from stochc.display.results import cautions
from stochc.dsl import ir
from stochc.policies.base import Policy, Run
from stochc.policies.evaluation.backtest import Episodes, Maker, Prepare, backtest
from stochc.studies.refit import refitted
from stochc.studies.rules import Rule, RulePolicy

_BASELINES = ("static", "foresight")
_INTERVAL = ["mean", "low", "high"]
_REFIT_EVERY = 30


@dataclass(frozen=True)
class Backtest:
    """Policies' results on the same episodes, none of which they were fitted on. From `Model.backtest`.

    Attributes:
        episodes: How many were tested.
        policies: Each policy's `Results`, by name, with those of "static" and "foresight".
        fits: How many times the processes were fitted.
        seed: The random seed.

    Example:
        >>> model = stochc.load("examples/battery/battery.stoch", {"resolution": "4 h", "method": "independent"})
        >>> model.backtest(["sddp"], folds=2).summary["mean"].idxmax()
        'foresight'
    """

    episodes: int
    policies: dict[str, Results]
    fits: int
    seed: int = 0

    def _repr_html_(self) -> str:
        warnings = [text for name, each in self.policies.items() for text in cautions(each, f"“{name}”")]
        answer = f"Backtest on {counted(self.episodes, 'episode')} that no policy was fitted on."
        return card(answer, backtest_tables(self), warnings)

    def to_dict(self) -> dict[str, Any]:
        """The means and differences, in plain values.

        Returns:
            The record that `stochc backtest --json` prints.

        Example:
            >>> model = stochc.load("examples/battery/battery.stoch", {"resolution": "4 h", "method": "independent"})
            >>> model.backtest(["sddp"], folds=2).to_dict()["fits"]
            2
        """
        policies = self.summary.to_dict("index")
        for name, results in self.policies.items():
            policies[name]["valid"] = results.valid
        return {
            "episodes": self.episodes,
            "unit": self.policies["foresight"].unit,
            "policies": policies,
            "fits": self.fits,
            "differences": self.differences.reset_index().to_dict("records"),
        }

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


def backtest_tables(backtest: Backtest) -> list[Table]:
    ideal, unit = backtest.policies["foresight"].mean, backtest.policies["foresight"].unit
    means = [
        (name, each.mean, each.low, each.high, unit, 100 * each.mean / ideal if ideal > 0 else math.nan)
        for name, each in backtest.policies.items()
    ]
    pairs = [(f"{one} − {other}", *row, unit) for (one, other), *row in backtest.differences.itertuples()]
    interval = ("mean", "95 % from", "to", "unit")
    return [
        Table("Mean of an episode", ("policy", *interval, "% of foresight"), means),
        Table("Differences on the same episodes", ("policies", *interval), pairs),
    ]


def run_backtest(
    model: LoadedModel,
    asked: Sequence[str | Rule] | Mapping[str, str | Rule],
    folds: int | None,
    test_from: str | None,
    backend: str,
    run: Run,
    settings: Mapping[str, Any],
    refit_every: int | None,
    fit_last: int | None,
    carry: bool,
    public_model: Callable[[LoadedModel], Any],
) -> Backtest:
    """`public_model` turns each fitted model into what a learner's `fit` is given."""
    episodes = Episodes(model.source)
    if test_from is None:
        if refit_every is not None or fit_last is not None or carry:
            message = "refitting and carrying the state need the episodes in their order, which folds do not keep"
            raise StochcError(message, "give a date to test from")
        splits = episodes.folds(5 if folds is None else checked_integer("folds", folds, 2))
    elif folds is not None:
        raise StochcError("a backtest takes folds or a date to test from, not both", "leave one out")
    else:
        every = _REFIT_EVERY if refit_every is None else checked_integer("refit_every", refit_every, 0)
        splits = episodes.walk_forward(
            test_from, every, None if fit_last is None else checked_integer("fit_last", fit_last, 2)
        )
    makers: dict[str, Maker] = {}
    unused = set(settings)
    for name, policy in _named(model, asked).items():
        if isinstance(policy, str):
            known = {each.name for each in fields(kinds.policy_class(model.choose_policy(policy).kind).Settings)}
            own = {key: value for key, value in settings.items() if key in known}
            makers[name], unused = _prepared(model, policy, backend, own), unused - known
        elif run.scheduler is not None:
            raise StochcError(f"`{name}` is Python code, which is not sent to a cluster", "leave out the scheduler")
        else:  # the user's own code may keep state, so it is neither copied nor called from two threads
            makers[name], run = _following(model, policy, backend, public_model), replace(run, workers=1)
    if unused:
        raise StochcError(f"none of these policies has the setting `{unused.pop()}`", "leave it out")
    tested, simulations, labels = backtest(
        episodes, splits, lambda known: compile_model(refitted(model, known).source), makers, run, carry
    )
    index = episodes.starts[tested].rename("episode")
    results = {name: Results(each, labels, paths=index) for name, each in simulations.items()}
    return Backtest(len(tested), results, len(splits), run.seed)


def _named(model: LoadedModel, asked: Sequence[str | Rule] | Mapping[str, str | Rule]) -> dict[str, str | Rule]:
    """The policies by the names that they are reported under, with the baselines."""
    if isinstance(asked, Mapping):
        pairs = list(asked.items())
    else:
        given = list(asked) if isinstance(asked, Sequence) and not isinstance(asked, str) else [asked]
        given = given or [each.name for each in model.source.policies] or ["sddp"]
        pairs = [
            (
                model.choose_policy(each).name
                if isinstance(each, str)
                else getattr(each, "__name__", type(each).__name__),
                each,
            )
            for each in given
        ]
    named: dict[str, str | Rule] = {}
    for name, policy in [*pairs, *zip(_BASELINES, _BASELINES)]:
        if not (isinstance(policy, str) or callable(policy) or hasattr(policy, "fit")):
            raise StochcError(f"{policy!r} cannot be backtested", "give a policy's name, or a function of a situation")
        earlier = named.setdefault(name, policy)
        if earlier is not policy and not (isinstance(earlier, str) and earlier.lower() == str(policy).lower()):
            raise StochcError(f"two policies are called `{name}`", 'name them, as in {"first": f, "second": g}')
    return named


def _prepared(model: LoadedModel, name: str, backend: str, settings: Mapping[str, Any]) -> Maker:
    model.policy_factory(name, backend, settings)  # errors show before any fitting

    def prepare(problem: Multistage, run: Run) -> Policy:
        known = LoadedModel(model.path, cast(ModelLabels, problem.labels).model, model.params)
        policy = known.policy_factory(name, backend, settings)(problem)
        policy.prepare(run)
        if policy.status == "interrupted":
            raise KeyboardInterrupt
        return policy

    return lambda _: prepare


def _following(model: LoadedModel, rule: Rule, backend: str, public_model: Callable[[LoadedModel], Any]) -> Maker:
    def learn(fitted: ir.Model) -> Prepare:
        own = rule.fit(public_model(refitted(model, fitted))) if hasattr(rule, "fit") else rule
        if not callable(own):
            raise StochcError(f"`fit` gave {own!r}, which cannot be called", "return a function of a situation")
        return lambda problem, _: RulePolicy(problem, find_backend(backend), own)

    return learn
