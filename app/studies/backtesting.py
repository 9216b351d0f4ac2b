"""Backtests of a loaded model: which policies, on which splits of its history, and their results."""

from __future__ import annotations

import logging
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from itertools import combinations
from typing import Any, cast

import pandas as pd

from stochc import policies as kinds
from stochc.backends import find_backend
from stochc.base.arguments import checked_integer
from stochc.base.errors import StochcError, suggest
from stochc.base.statistics import interval
from stochc.compiler.problem import Multistage
from stochc.compiler.readout import ModelLabels
from stochc.compiler.stages import lower
from stochc.core.model import LoadedModel
from stochc.core.once import Decided, decided_on_paths, decided_table
from stochc.core.results import Results, recording
from stochc.display.page import Table, card, counted
from stochc.display.results import cautions
from stochc.display.rounding import Rounded, with_interval
from stochc.dsl import ir
from stochc.dsl.errors import ModelError
from stochc.policies.base import Policy, Run
from stochc.policies.evaluation.episodes import Episodes
from stochc.studies.rolling.accounts import Accounts, installed_power
from stochc.studies.rolling.live import Live
from stochc.studies.rolling.runner import Maker, run_tests
from stochc.studies.rolling.sizes import sizing, without_sized_initials
from stochc.studies.rolling.walker import Prepare, carried_columns
from stochc.studies.rolling.windows import Windows
from stochc.studies.rules import Rule, RulePolicy

_BASELINES = ("static", "foresight")
_INTERVAL = ["mean", "low", "high"]
REFIT_EVERY = 30
_FIRST_FIT = 90  # the most episodes that are left untested, where no date says how many


@dataclass(frozen=True)
class Backtest:
    """Policies' results on the same episodes, none of which they were fitted on. From `Model.backtest`.

    Attributes:
        episodes: How many were tested.
        policies: Each policy's `Results`, by name, with those of "static" and "foresight".
        fits: How many times the processes were fitted.
        seed: The random seed.
        continuous: Whether the episodes made one run, with states and commitments carried from each to the next. An
            episode's total is then its cash alone, and foresight sees the whole run.
        installed_power: The MW that the model's assets report, if they do and it maximises a profit.

    Example:
        >>> model = stochc.load("examples/battery/battery.stoch", {"resolution": "4 h", "method": "independent"})
        >>> model.backtest(["sddp"], folds=2).summary["mean"].idxmax()
        'foresight'
    """

    episodes: int
    policies: dict[str, Results]
    fits: int
    seed: int = 0
    continuous: bool = False
    installed_power: float | None = None
    _accounts: dict[str, Accounts] = field(default_factory=dict, repr=False, compare=False)
    _sized: tuple[str, ...] = field(default=(), repr=False, compare=False)
    _decided: dict[str, Decided] = field(default_factory=dict, repr=False, compare=False)

    def _repr_html_(self) -> str:
        warnings = [text for name, each in self.policies.items() for text in cautions(each, f"“{name}”")]
        answer = f"Backtest on {counted(self.episodes, 'episode')} that no policy was fitted on."
        return card(answer, backtest_tables(self), list(dict.fromkeys(warnings)))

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
            policies[name]["decided_once"] = decided = self._decided.get(name, {})
            if self._sized:
                policies[name]["sizes"] = {each: decided[each] for each in self._sized}
        for name, totals in self.earnings.to_dict("index").items() if self._accounts else ():
            by_market = self.cash(name).T.groupby(level="market", sort=False).sum()
            policies[name] |= totals | {"by_month": by_market.rename(columns=str).to_dict()}
        return {
            "episodes": self.episodes,
            "unit": self.policies["foresight"].unit,
            "policies": policies,
            "fits": self.fits,
            "continuous": self.continuous,
            "differences": self.differences.reset_index().to_dict("records"),
        }

    def _accounts_of(self, policy: str | None) -> Accounts:
        if not self._accounts:
            raise StochcError("these episodes have no dates", "give the horizon a `step`, and `read` a `time` column")
        if policy is not None and policy not in self._accounts:
            raise StochcError(f"no policy `{policy}` was tested", suggest(policy, self._accounts))
        return self._accounts[policy or next(iter(self._accounts))]

    def cash(self, policy: str | None = None) -> pd.DataFrame:
        """What was earned or paid, undiscounted and without end values.

        Args:
            policy: By default the first that was tested.

        Returns:
            A row for each month, and a column for each market or asset and each of its items. An amount is what it
            adds to the model's goal.

        Raises:
            StochcError: There is no such policy, or the episodes have no dates.

        Example:
            >>> model = stochc.load("examples/battery/battery.stoch", {"resolution": "4 h", "method": "independent"})
            >>> backtest = model.backtest(test_from="2023-03-29", carry=True)
            >>> backtest.cash("sddp")["spot"].columns.tolist()
            ['sales']
        """
        return self._accounts_of(policy).cash()

    def positions(self, policy: str | None = None) -> pd.DataFrame:
        """Every variable, `let`, `collect` and process on the real calendar, where a day may have 23 or 25 hours.

        Args:
            policy: By default the first that was tested.

        Returns:
            A row for each period, by its start, with its length in the column "hours".

        Raises:
            StochcError: There is no such policy, or the episodes have no dates.

        Example:
            >>> model = stochc.load("examples/battery/battery.stoch", {"resolution": "4 h", "method": "independent"})
            >>> backtest = model.backtest(test_from="2023-03-29", carry=True)
            >>> float(backtest.positions()["hours"].sum())
            72.0
        """
        return self._accounts_of(policy).positions()

    def plot(self, name: str = "cumulative", policy: str | None = None) -> Any:
        """A chart of the whole backtest. For an episode's dispatch, use the `plot` of one of its `policies`.

        Args:
            name: "cumulative" for each policy's running total, or "cash" for one's cash by month and market.
            policy: Whose cash to draw. By default the first that was tested.

        Returns:
            A `plotly.graph_objects.Figure`.

        Raises:
            StochcError: There is no such chart or policy, or the episodes have no dates to count cash by.

        Example:
            >>> model = stochc.load("examples/battery/battery.stoch", {"resolution": "4 h", "method": "independent"})
            >>> [line.name for line in model.backtest(["sddp"], folds=2).plot().data]
            ['sddp', 'static', 'foresight']
        """
        from stochc.display import cash, plotting

        if policy is not None and name == "cumulative":
            raise StochcError("the cumulative chart is of all policies together", 'leave out `policy`, or plot "cash"')
        offered = {
            "cumulative": lambda: plotting.cumulative_chart(self.policies, "total"),
            "cash": lambda: cash.backtest_cash(self.cash(policy), self.policies["foresight"].unit).chart(),
        }
        return plotting.plotted(plotting.picked(name, offered))

    @property
    def earnings(self) -> pd.DataFrame:
        """For each policy: its "cash" in all, the "end_value" that stands apart, and its "cash_per_mw_year"."""
        years, power = self._accounts_of(None).years(), self.installed_power or math.nan
        rows = {name: (each.total_cash(), each.end_value()) for name, each in self._accounts.items()}
        table = pd.DataFrame.from_dict(rows, orient="index", columns=["cash", "end_value"])
        return table.assign(cash_per_mw_year=table["cash"] / power / years)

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
        (name, *with_interval(each.mean, each.low, each.high), unit)
        + (Rounded(f"{100 * each.mean / ideal:.1f}" if ideal > 0 else "–"),)
        for name, each in backtest.policies.items()
    ]
    pairs = [
        (f"{one} − {other}", *with_interval(*row), unit) for (one, other), *row in backtest.differences.itertuples()
    ]
    interval = ("mean", "95 % from", "to", "unit")
    records = backtest.to_dict()["policies"]
    title = "Sizes, held through the run" if "sizes" in records["foresight"] else "Decided once an episode"
    decided = decided_table({name: each["decided_once"] for name, each in records.items()}, title)
    return [
        Table("Mean of an episode", ("policy", *interval, "% of foresight"), means),
        Table("Differences on the same episodes", ("policies", *interval), pairs),
        *([decided] if decided.rows else []),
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
