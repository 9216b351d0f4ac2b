"""Testing policies on episodes that they were not fitted on, shared out among workers."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from stochc.base.arrays import Array
from stochc.core.model import compile_model
from stochc.dsl import ir
from stochc.parallel import executor
from stochc.policies.base import Run
from stochc.policies.evaluation.episodes import Split, follows
from stochc.policies.evaluation.simulator import Simulation, simulate
from stochc.studies.refit import refitted
from stochc.studies.rolling.foresight import foresee
from stochc.studies.rolling.sizes import sizing
from stochc.studies.rolling.walker import Prepare, Walker, labels_of
from stochc.studies.rolling.windows import Window, Windows

Maker = Callable[[ir.Model], Prepare]
"""For a model that is fitted on some episodes: what gives a prepared policy for each of its problems."""

Outcomes = dict[str, dict[int, Simulation]]
"""By policy and episode: the traces on that episode's own periods, and the constraints that were broken."""


def run_tests(
    windows: Windows, splits: list[Split], makers: Mapping[str, Maker], foresights: Sequence[str], run: Run, carry: bool
) -> Outcomes:
    """With `carry` the episodes make one run, and the policies named in `foresights` see the whole of it."""
    total, done = sum(len(split.test) for split in splits) * len(makers), 0
    shares = _shares(splits, list(makers), run, carry)
    job = _Tests(windows, makers, foresights if carry else (), Run(run.seed, max(1, run.workers // len(shares))), carry)

    def report_progress(count: int, name: str) -> None:
        run.report_progress("backtesting", done + count, total, name)

    def finished(share: _Share) -> None:
        nonlocal done
        done += sum(len(split.test) for split in share.splits) * len(share.names)
        report_progress(0, "")

    with executor(job, min(run.workers, len(shares)), run.scheduler) as workers:
        parts = workers.map(shares, finished, lambda share: job(share, report_progress))
    return {name: {n: each for part in parts for n, each in part.get(name, {}).items()} for name in makers}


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
    """A backtest as a job."""

    windows: Windows
    makers: Mapping[str, Maker]
    foresights: Sequence[str]
    run: Run
    carry: bool

    def __call__(self, share: _Share, report_progress: Callable[[int, str], None] = lambda *_: None) -> Outcomes:
        outcomes: Outcomes = {name: {} for name in share.names}
        walkers = {name: Walker(name, self.run, self.carry) for name in share.names if name not in self.foresights}
        tested, foreseen = np.concatenate([split.test for split in share.splits]), []

        def note(name: str) -> None:
            report_progress(sum(map(len, outcomes.values())), name)

        for split in share.splits:
            fitted = refitted(self.windows.model, self.windows.episodes.fitted_on(split.train)).source
            prepare = {name: self.makers[name](fitted) for name in walkers}
            together = [n for n in split.test.tolist() if not self.carry and self.windows.is_ordinary(n)]
            for name, results in self._together(fitted, together, prepare):
                outcomes[name] |= results
                note(name)
            maker = _WindowMaker(self.windows, fitted, tested, self.carry)
            if self.carry and split is share.splits[0] and walkers and sizing(fitted):
                window, path = _WindowMaker(self.windows, fitted, tested, False).window(int(tested[0]))
                for name, walker in walkers.items():
                    walker.choose_sizes(window, prepare[name], path)
            for number in (n for n in split.test.tolist() if n not in together):
                if walkers:
                    window, path = maker.window(number)
                for name, walker in walkers.items():
                    note(name)
                    episode = walker.begin(window, prepare[name], path)
                    episode.advance(window.stages, path)
                    outcomes[name][number] = episode.result(path, with_prices=True)
                    walker.end(episode)
                if len(walkers) < len(share.names):
                    foreseen.append(maker.window(number, alone=True))
        if foreseen:
            results = dict(zip(tested.tolist(), foresee(foreseen)))
            outcomes |= {name: results for name in share.names if name not in walkers}
        return outcomes

    def _together(
        self, fitted: ir.Model, numbers: list[int], prepare: Mapping[str, Prepare]
    ) -> Iterator[tuple[str, dict[int, Simulation]]]:
        """Episodes that stand alone under one and the same model are run as a batch, by a policy prepared once."""
        if not numbers:
            return
        problem, paths = compile_model(fitted), self.windows.episodes.paths(fitted, np.array(numbers))
        labels_of(problem).itemised = True
        for name, make in prepare.items():
            policy, results = make(problem, self.run), []
            # A user's own function may have a memory, so it sees one episode after another.
            for batch in np.split(paths, len(paths) if policy.kind == "rule" else 1):
                result = simulate(policy, batch, self.run, len(batch)).priced(policy, complete=False)
                results += [_one_path(result, i) for i in range(len(batch))]
            yield name, dict(zip(numbers, results))


def _one_path(result: Simulation, path: int) -> Simulation:
    traces = [replace(each, values=each.values[path : path + 1]) for each in result.traces]
    return Simulation(np.zeros(1), {}, traces, [each for each in result.violations if each.path == path])


class _WindowMaker:
    """The windows of one fit. Where dates make no difference, it gives the same one again."""

    def __init__(self, windows: Windows, fitted: ir.Model, tested: Array, carry: bool) -> None:
        self.windows, self.fitted, self.first, self.carry = windows, fitted, int(tested[0]), carry
        self.reach = windows.timing.reach if carry else 0
        self._follows = follows(windows.episodes.starts, windows.timing.length)
        self._kept: dict[tuple[bool, bool], Window] = {}

    def window(self, number: int, alone: bool = False) -> tuple[Window, Array]:
        """An episode's window and its real path. One that is `alone`, for foresight, holds no later episode."""
        windows, numbers = self.windows, [number]
        while not alone and len(numbers) <= self.reach and self._follows[numbers[-1]]:
            numbers.append(numbers[-1] + 1)
        continued = self.carry and number > self.first
        committed = continued and not alone and (bool(self._follows[number - 1]) or not self.reach)
        real, episodes = windows.real(numbers), windows.episodes
        usual = windows.is_ordinary(number, foreseen=alone) and (
            alone or not (self.reach or self.fitted.runs_by_the_clock)
        )
        window = self._kept.get((continued, alone)) if usual else None
        if window is None:
            starts = list(episodes.starts[numbers])
            window = windows.window(self.fitted, starts, real, episodes.histories, continued, committed, self.carry)
        if usual:
            self._kept[continued, alone] = window
        return window, window.path(real)
