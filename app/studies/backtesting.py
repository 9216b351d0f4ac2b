"""Backtests of a loaded model: which policies, on which splits of its history."""

from __future__ import annotations

import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import fields, replace
from typing import Any, cast

from stochc import policies as kinds
from stochc.backends import find_backend
from stochc.base.arguments import checked_integer
from stochc.base.errors import StochcError
from stochc.compiler.problem import Multistage
from stochc.compiler.readout import ModelLabels
from stochc.compiler.stages import lower
from stochc.core.model import LoadedModel
from stochc.core.once import decided_on_paths
from stochc.core.results import Results, recording
from stochc.dsl import ir
from stochc.dsl.errors import ModelError
from stochc.policies.base import Policy, Run
from stochc.policies.evaluation.episodes import Episodes
from stochc.studies.backtest_results import Backtest
from stochc.studies.rolling.accounts import Accounts, installed_power
from stochc.studies.rolling.live import Live
from stochc.studies.rolling.runner import Maker, run_tests
from stochc.studies.rolling.sizes import sizing, without_sized_initials
from stochc.studies.rolling.walker import Prepare, carried_columns
from stochc.studies.rolling.windows import Windows
from stochc.studies.rules import Rule, RulePolicy

_BASELINES = ("static", "foresight")
REFIT_EVERY = 30
_FIRST_FIT = 90  # the most episodes that are left untested, where no date says how many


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
    stride: int | None,
    public_model: Callable[[LoadedModel], Any],
    baselines: Sequence[str] = _BASELINES,
) -> Backtest:
    """`public_model` turns each fitted model into what a learner's `fit` is given."""
    source = model.source
    episodes = Episodes(source, None if stride is None else checked_integer("stride", stride, 1), carry)
    peaks = _running_peaks(source)
    by_the_clock = (source.runs_by_the_clock or bool(peaks)) and episodes.dated and not episodes.overlap
    if by_the_clock and test_from is None and folds is None:
        test_from = str(episodes.starts[min(len(episodes.starts) // 3, _FIRST_FIT)].tz_localize(None))
    if test_from is None:
        if refit_every is not None or fit_last is not None or carry:
            message = "refitting and carrying the state need the episodes in their order, which folds do not keep"
            raise StochcError(message, "give a date to test from")
        splits = episodes.folds(5 if folds is None else checked_integer("folds", folds, 2))
    elif folds is not None:
        raise StochcError("a backtest takes folds or a date to test from, not both", "leave one out")
    else:
        every = REFIT_EVERY if refit_every is None else checked_integer("refit_every", refit_every, 0)
        last = None if fit_last is None else checked_integer("fit_last", fit_last, 2)
        splits = episodes.walk_forward(test_from, every, last)
    if carry and episodes.overlap:
        raise StochcError("episodes that overlap cannot carry a state from one to the next", "leave one option out")
    continuous = carry or (by_the_clock and test_from is not None)
    if continuous:
        check_carrying(model, episodes, carry)
    elif peaks:
        message = (
            "warning: these episodes stand alone, so `%s` starts afresh in each, and their cash adds up to no bill"
        )
        logging.getLogger("stochc").warning(message, peaks[0])
    makers: dict[str, Maker] = {}
    unused, foresights = set(settings), []
    for name, policy in _named(model, asked, baselines).items():
        if isinstance(policy, str):
            kind = model.choose_policy(policy).kind
            foresights += [name] * (kind == "Foresight")
            known = {each.name for each in fields(kinds.policy_class(kind).Settings)}
            own = {key: value for key, value in settings.items() if key in known}
            makers[name], unused = policy_maker(model, policy, backend, own), unused - known
        elif run.scheduler is not None:
            raise StochcError(f"`{name}` is Python code, which is not sent to a cluster", "leave out the scheduler")
        else:  # the user's own code may keep state, so it is neither copied nor called from two threads
            makers[name], run = _following(model, policy, backend, public_model), replace(run, workers=1)
    if unused:
        raise StochcError(f"none of these policies has the setting `{unused.pop()}`", "leave it out")
    windows = Windows(model, episodes)
    outcomes = run_tests(windows, splits, makers, foresights, run, continuous)
    tested = sorted(next(iter(outcomes.values())))
    index, labels = episodes.starts[tested].rename("episode"), model.unscaled.labels
    timelines = [windows.timeline(start) for start in index]
    accounts = {name: Accounts([own[n] for n in tested], timelines, continuous) for name, own in outcomes.items()}
    results = {name: Results(each.simulation(), labels, paths=index) for name, each in accounts.items()}
    dated = accounts if episodes.dated else {}
    for name in dated:
        recording(results[name]).episodes = timelines
        if continuous and peaks and (months := dated[name].partial_months()):
            results[name].warnings.append(
                f"only part of {' and of '.join(months)} is tested, but a monthly charge on `{peaks[0]}` is paid in "
                "full, which overstates that charge, and any saving on it, for the time tested; test whole months"
            )
    sized = tuple(sizing(source)) if continuous else ()
    decided = {name: decided_on_paths(source, each) for name, each in results.items()}
    power = installed_power(source) if source.maximize else None
    return Backtest(len(tested), results, len(splits), run.seed, continuous, power, dated, sized, decided)


def start_live(
    model: LoadedModel,
    name: str | None,
    backend: str,
    settings: Mapping[str, Any],
    run: Run,
    refit_every: int,
    commitments: Any,
) -> Live:
    choice = model.choose_policy(name or (None if model.declared_policies else default_policy(model)))
    if choice.kind == "Foresight":
        raise StochcError("foresight cannot run live", "it needs the whole future; choose another policy")
    for name, number in sizing(model.source).items():
        hint = "choose it with `stochc run`, and then give it as a number"
        raise ModelError(
            f"`{name}` sizes an asset, but one in operation has a size",
            model.source.variables[number].origin.span,
            hint,
        )
    live = Live(model, choice.name, policy_maker(model, choice.name, backend, settings), run, refit_every, commitments)
    check_carrying(model, Episodes(model.source, continuous=True), state_expected=False)
    return live


def check_carrying(model: LoadedModel, episodes: Episodes, state_expected: bool) -> None:
    """Refuse, before any fitting, a model that cannot be run from one episode into the next."""
    sizes, carried = sizing(model.source), list(carried_columns(lower(without_sized_initials(model.source))))
    if state_expected and not (carried or sizes or _running_peaks(model.source) or episodes.timing.reach):
        raise ModelError("this model has no state to carry from one episode to the next", hint="leave out `carry`")
    for variable in model.source.variables if episodes.timing.reach else ():
        if variable.every == "horizon" and variable.origin.name not in sizes:
            message = f"`{variable.origin.name}` is decided `once`, but commitments run from each episode into the next"
            raise ModelError(message, variable.origin.span, "choose it with `stochc run`, and then give it as a number")


def _running_peaks(model: ir.Model) -> list[str]:
    """The states, such as a month's highest import, whose cost is right only if episodes follow each other."""
    return [each.origin.name for each in model.variables if each.tight and each.initial]


def default_policy(model: LoadedModel) -> str:
    """For a model that declares none. A lookahead takes in a whole publication as soon as it arrives."""
    return "dla" if model.source.runs_by_the_clock else "sddp"


def _named(
    model: LoadedModel, asked: Sequence[str | Rule] | Mapping[str, str | Rule], baselines: Sequence[str]
) -> dict[str, str | Rule]:
    """The policies by the names that they are reported under, with the baselines."""
    if isinstance(asked, Mapping):
        pairs = list(asked.items())
    else:
        given = list(asked) if isinstance(asked, Sequence) and not isinstance(asked, str) else [asked]
        given = given or [each.name for each in model.source.policies] or [default_policy(model)]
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
    for name, policy in [*pairs, *zip(baselines, baselines)]:
        if not (isinstance(policy, str) or callable(policy) or hasattr(policy, "fit")):
            raise StochcError(f"{policy!r} cannot be backtested", "give a policy's name, or a function of a situation")
        earlier = named.setdefault(name, policy)
        if earlier is not policy and not (isinstance(earlier, str) and earlier.lower() == str(policy).lower()):
            raise StochcError(f"two policies are called `{name}`", 'name them, as in {"first": f, "second": g}')
    return named


def policy_maker(model: LoadedModel, name: str, backend: str, settings: Mapping[str, Any]) -> Maker:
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
        own = rule.fit(public_model(LoadedModel(model.path, fitted, model.params))) if hasattr(rule, "fit") else rule
        if not callable(own):
            raise StochcError(f"`fit` gave {own!r}, which cannot be called", "return a function of a situation")
        return lambda problem, _: RulePolicy(problem, find_backend(backend), own)

    return learn
