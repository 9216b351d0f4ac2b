"""Test policies on history that they were not fitted on."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from copy import copy
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from stochc.base.arrays import Array
from stochc.compiler.labels import Labels
from stochc.compiler.problem import Multistage
from stochc.compiler.readout import ModelLabels
from stochc.dsl import ir
from stochc.dsl.errors import ModelError
from stochc.parallel import executor
from stochc.policies.base import Policy, Run
from stochc.policies.evaluation.simulator import Simulation, join, simulate, simulate_one
from stochc.stdlib.processes.base import History

Prepare = Callable[[Multistage, Run], Policy]
Maker = Callable[[ir.Model], Prepare]
"""For a model that is fitted on some episodes: what gives a prepared policy for each of its problems."""


@dataclass(frozen=True)
class Split:
    """Episode numbers to fit on, and to test on."""

    train: Array
    test: Array


class Episodes:
    """The episodes that all of a model's fitted processes have in common. `starts` is a pandas index."""

    def __init__(self, model: ir.Model) -> None:
        self.model = model
        for each in model.uncertainties:
            if each.process.history is None:
                hint = "give it `history = ...`, so that there are real values to test on"
                raise ModelError(f"the process `{each.origin.name}` has no history", each.origin.span, hint)
        if not model.uncertainties or model.timeline.cyclic:
            raise ModelError(
                "there is nothing to backtest", hint="it takes a finite horizon and a process with a `history`"
            )
        histories = [each.process.history for each in model.uncertainties]
        self.starts: Any = histories[0].starts
        for history in histories[1:]:
            self.starts = self.starts[self.starts.isin(history.starts)]
        if not len(self.starts):
            raise ModelError("the histories have no episode in common", hint="give them the same dates")
        self._own = [history.starts.get_indexer(self.starts) for history in histories]
        self.paths = np.concatenate([history.paths[own] for history, own in zip(histories, self._own)], axis=2)

    def folds(self, count: int) -> list[Split]:
        """Episode i is tested in fold i mod `count`."""
        numbers = np.arange(len(self.starts))
        if not 2 <= count <= len(numbers) or len(numbers) - -(-len(numbers) // count) < 2:
            raise ModelError(
                f"cannot make {count} folds of {len(numbers)} episodes", hint="each fold needs two episodes to fit on"
            )
        return [Split(numbers[numbers % count != fold], numbers[fold::count]) for fold in range(count)]

    def walk_forward(self, date: str, every: int, last: int | None) -> list[Split]:
        """Test from `date` on, refitting after `every` episodes (0: never) on all earlier ones, or the `last` few."""
        import pandas as pd

        if not isinstance(self.starts, pd.DatetimeIndex):
            raise ModelError(
                "testing from a date needs a dated history", hint="give `read` a `time` column, or use --folds"
            )
        try:
            moment = pd.Timestamp(pd.to_datetime(date, format="ISO8601"))
        except ValueError:
            raise ModelError(f"`{date}` is not a date", hint="write it as 2024-01-31") from None
        later = np.asarray(self.starts.tz_localize(None) >= moment.tz_localize(None))
        if not later.any() or (~later).sum() < 2:
            hint = f"the episodes run from {self.starts[0]} to {self.starts[-1]}"
            raise ModelError(
                f"{date} leaves {(~later).sum()} episodes to fit on and {later.sum()} to test on", hint=hint
            )
        numbers, every = np.arange(len(later)), every or len(later)
        firsts = range(int(later.argmax()), len(later), every)
        return [Split(numbers[:first][-(last or first) :], numbers[first : first + every]) for first in firsts]

    def fitted_on(self, episodes: Array) -> ir.Model:
        pairs = zip(self.model.uncertainties, self._own)
        return replace(
            self.model, uncertainties=[replace(u, process=u.process.refit(own[episodes])) for u, own in pairs]
        )

    def as_known(self, fitted: ir.Model, tested: Array) -> Iterator[tuple[ir.Model, Array]]:
        """Episodes with the model that holds for them: one for each, where a process starts from the day's forecast."""
        if not any(each.process.conditional for each in fitted.uncertainties):
            yield fitted, tested
            return
        for number in tested:
            known = []
            for u, whole, own in zip(fitted.uncertainties, self.model.uncertainties, self._own):
                at, history = int(own[number]), whole.process.history
                past = History(history.paths[:at], history.starts[:at])
                known.append(replace(u, process=u.process.at_episode(at).given_past(history.starts[at], past)))
            yield replace(fitted, uncertainties=known), np.array([number])


def backtest(
    episodes: Episodes,
    splits: list[Split],
    compile_model: Callable[[ir.Model], Multistage],
    makers: Mapping[str, Maker],
    run: Run,
    carry: bool = False,
) -> tuple[Array, dict[str, Simulation], Labels]:
    """The episodes tested, in order, each policy's results on them, and the labels to read those by.

    With `carry`, each policy starts an episode in the state in which it ended the one before.
    """
    tested, done = np.concatenate([split.test for split in splits]), 0
    shares = _shares(splits, list(makers), run, carry)
    within = Run(run.seed, max(1, run.workers // len(shares)))
    job = _Tests(episodes, compile_model, makers, within, carry)

    def report_progress(count: int, name: str) -> None:
        run.report_progress("backtesting", done + count, len(tested) * len(makers), name)

    def finished(share: _Share) -> None:
        nonlocal done
        done += sum(len(split.test) for split in share.splits) * len(share.names)
        report_progress(0, "")

    with executor(job, min(run.workers, len(shares)), run.scheduler) as workers:
        parts = workers.map(shares, finished, lambda share: job(share, report_progress))
    ordered = {name: _in_order(join([part[name] for part in parts if name in part]), tested) for name in makers}
    return np.sort(tested), ordered, job.labels or compile_model(episodes.model).labels


class _Share(NamedTuple):
    """Some policies, on one split after another."""

    splits: list[Split]
    names: list[str]


def _shares(splits: list[Split], names: list[str], run: Run, carry: bool) -> list[_Share]:
    """A split, or with `carry` all of them, goes whole to one worker, which then fits it only once.

    Those that would leave other workers idle are divided by policy. That changes no result.
    """
    runs = [splits] if carry else [[split] for split in splits]
    workers = len(names) if run.scheduler and len(runs) == 1 else run.workers
    spare = len(runs) % workers
    ways = min(len(names), workers // max(spare, 1))
    groups = [names[len(names) * i // ways : len(names) * (i + 1) // ways] for i in range(ways)]
    undivided = len(runs) - spare
    return [_Share(own, group) for i, own in enumerate(runs) for group in ([names] if i < undivided else groups)]


@dataclass
class _Tests:
    """A backtest as a job. `labels` are those of the last problem that this copy has made."""

    episodes: Episodes
    compile_model: Callable[[ir.Model], Multistage]
    makers: Mapping[str, Maker]
    run: Run
    carry: bool
    labels: Labels | None = None

    def __call__(
        self, share: _Share, report_progress: Callable[[int, str], None] = lambda *_: None
    ) -> dict[str, Simulation]:
        episodes, run, done = self.episodes, self.run, 0
        results: dict[str, list[Simulation]] = {name: [] for name in share.names}
        carried: dict[str, Array | None] = {}
        for split in share.splits:
            fitted = episodes.fitted_on(split.train)
            prepare = {name: self.makers[name](fitted) for name in share.names}
            for model, numbers in episodes.as_known(fitted, split.test):
                problem, paths = self.compile_model(model), episodes.paths[numbers]
                self.labels, endings = problem.labels, _endings(problem) if self.carry else None
                for name, own in results.items():
                    report_progress(done, name)
                    policy = prepare[name](problem, run)
                    if self.carry or policy.kind == "rule":
                        result, carried[name] = _in_turn(policy, paths, run, endings, carried.get(name))
                    else:
                        result = simulate(policy, paths, run, len(paths))
                    broken = [replace(each, path=int(numbers[each.path])) for each in result.violations]
                    own.append(replace(result.priced(policy, complete=False), violations=broken))
                    done += len(numbers)
        return {name: join(own) for name, own in results.items()}


def _endings(problem: Multistage) -> Array:
    """For each initial state, the column whose value it takes in the next episode."""
    labels, stage = problem.labels, problem.stages[0]
    assert isinstance(labels, ModelLabels)
    given = stage.column_ids[: stage.incoming].tolist()
    for ref, column in labels.grid.before.items():
        if column not in given:
            origin = labels.grid.model.variables[ref.variable].origin
            message = f"`{origin.name}` cannot be carried over, since its initial value is a decision"
            raise ModelError(message, origin.span, "give it a number as its initial value")
    if not given:
        raise ModelError("this model has no state to carry from one episode to the next", hint="leave out `carry`")
    return np.array([labels.grid.next_round(column) for column in given])


def _in_turn(
    policy: Policy, paths: Array, run: Run, endings: Array | None, state: Array | None
) -> tuple[Simulation, Array | None]:
    """One episode after another, from `state` if given, and the state that is left; both in the model's units."""
    problem, parts = policy.problem, []
    scale, controller = problem.stages[0].column_scale[: len(problem.initial)], policy.controller()
    plans_ahead = policy.kind == "static" or not policy.memoryless
    for number, path in enumerate(paths):
        initial = problem.initial if state is None else state / scale
        if plans_ahead and not np.array_equal(initial, policy.problem.initial):
            policy = copy(policy)
            policy.problem = replace(problem, initial=initial)
            policy.prepare(run)
            controller = policy.controller()
        result, x = simulate_one(policy, controller, path, initial)
        parts.append(replace(result, violations=[replace(v, path=number) for v in result.violations]))
        state = None if endings is None else x[endings]
    return join(parts), state


def _in_order(result: Simulation, tested: Array) -> Simulation:
    order = np.argsort(tested)
    return Simulation(
        result.totals[order],
        {name: amounts[order] for name, amounts in result.breakdown.items()},
        [replace(trace, values=trace.values[order]) for trace in result.traces if len(trace.values) == len(order)],
        [replace(each, path=int(np.searchsorted(tested[order], each.path))) for each in result.violations],
    )
