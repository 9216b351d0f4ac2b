"""Search a policy's tunable parameters by simulation. Every candidate meets the same paths, in the same order.

A candidate is a tuple with the position of each parameter on its axis. Candidates are compared path by path, which
takes out the luck that they share.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stochc.base.arrays import Array
from stochc.base.errors import StochcError
from stochc.base.statistics import interval
from stochc.base.streams import Stream
from stochc.dsl.semantics.policy_block import Tunable
from stochc.parallel import executor
from stochc.parallel.base import Executor
from stochc.policies.base import Policy, Run
from stochc.policies.evaluation.simulator import LONE_BATCH, Simulation, simulate

METHODS = ("grid", "race", "search")
MAX_CANDIDATES = 20_000
_GRID_STEPS, _SEARCH_STEPS = 20, 128  # for a parameter that has no step of its own
_LEAST_PATHS, _FIRST_SHARE, _GROWTH = 5, 0.03, 2
_INDIFFERENCE = 0.2  # a gain below this share of the final interval's half-width is not worth racing for
_SETTLED = 20  # with fewer paths, only clear losers are dropped

Candidate = tuple[int, ...]


def axis(tunable: Tunable, method: str) -> Array:
    """The values that a parameter may take. Its range's ends are among them."""
    width = tunable.high - tunable.low
    step = tunable.step or width / (_SEARCH_STEPS if method == "search" else _GRID_STEPS)
    values = np.append(tunable.low + step * np.arange(math.ceil(width / step - 1e-6)), tunable.high)
    return np.round(values, 9 - math.floor(math.log10(step)))


class Attempt(NamedTuple):
    """Some values of the parameters, on the paths from `begin` to `end`."""

    values: list[float]
    begin: int
    end: int


@dataclass(frozen=True)
class Attempts:
    """Tuning as a job: it gives each path's cost, and whether a constraint broke on it. A profit is a negative cost."""

    make: Callable[[Sequence[float]], Policy]
    paths: Array
    seed: int

    def __call__(self, attempt: Attempt) -> tuple[Array, Array]:
        policy = self.make(attempt.values)
        result = simulate(policy, self.paths[attempt.begin : attempt.end], Run(self.seed), 0)
        broken = np.isin(np.arange(len(result.totals)), [each.path for each in result.violations])
        return result.totals * np.sign(policy.problem.money), broken


class Trials:
    """Each candidate's cost on as many of the first `paths` as it has been run on."""

    def __init__(self, team: Executor[Attempt, tuple[Array, Array]], axes: list[Array], paths: int, run: Run) -> None:
        self.team, self.axes, self.paths, self.run = team, axes, paths, run
        self.costs: dict[Candidate, Array] = {}
        self.broken: dict[Candidate, Array] = {}
        self.simulations = 0

    def values(self, candidate: Candidate) -> list[float]:
        return [float(own[position]) for own, position in zip(self.axes, candidate)]

    def extend(self, candidates: Iterable[Candidate], count: int, total: int | None = None) -> None:
        """Bring each candidate up to `count` paths."""

        def finished(attempt: Attempt) -> None:
            self.simulations += attempt.end - attempt.begin
            self.run.report_progress("tuning", self.simulations, total)

        due = [each for each in candidates if len(self.costs.get(each, ())) < count]
        attempts = [Attempt(self.values(each), len(self.costs.get(each, ())), count) for each in due]
        for candidate, (costs, broken) in zip(due, self.team.map(attempts, finished)):
            self.costs[candidate] = np.append(self.costs.get(candidate, []), costs)
            self.broken[candidate] = np.append(self.broken.get(candidate, []), broken)

    def leader(self, candidates: Iterable[Candidate], count: int) -> Candidate:
        """The cheapest of those that break a constraint on the fewest paths, since a breach costs nothing."""
        return min(candidates, key=lambda each: (self.broken[each][:count].sum(), self.costs[each][:count].mean()))

    def excess(self, candidate: Candidate, other: Candidate, count: int | None = None) -> tuple[float, float, float]:
        """How much more a candidate costs than another on the same paths, with the 95 % interval."""
        count = count or len(self.costs[candidate])
        return interval(self.costs[candidate][:count] - self.costs[other][:count])


def everything(trials: Trials) -> list[Candidate]:
    size = math.prod(map(len, trials.axes))
    if size > MAX_CANDIDATES:
        hint = "use the method `search`, or longer steps"
        raise StochcError(f"the grid has {size:,} points, and at most {MAX_CANDIDATES:,} can be tried", hint)
    return list(itertools.product(*(range(len(own)) for own in trials.axes)))


def grid(trials: Trials) -> Candidate:
    """Every candidate on every path."""
    candidates, count = everything(trials), trials.paths
    trials.extend(candidates, count, count * len(candidates))
    return trials.leader(candidates, count)


def race(trials: Trials, candidates: list[Candidate]) -> Candidate:
    """Add paths in rounds. After each, drop those who will not beat the leader by a margin that matters."""
    most = trials.paths
    count = min(most, max(_LEAST_PATHS, round(_FIRST_SHARE * most)))
    while True:
        trials.extend(candidates, count)
        leader = trials.leader(candidates, count)
        if count == most or len(candidates) == 1:
            return leader
        margin = _INDIFFERENCE * 1.96 * np.std(trials.costs[leader][:count], ddof=1) / np.sqrt(most)
        margin *= count >= _SETTLED
        breaches = trials.broken[leader][:count].sum()
        candidates = [
            each
            for each in candidates
            if each == leader
            or (
                trials.excess(each, leader, count)[1] < -margin
                and trials.broken[each][:count].sum() <= 2 * breaches + 1
            )
        ]
        count = min(most, math.ceil(count * _GROWTH))


def search(trials: Trials, start: Sequence[float]) -> Candidate:
    """A pattern search, from the winner of a race among `start` and a Latin hypercube.

    Each step races the best so far against its neighbours along each axis and along some diagonals. The distance is
    halved whenever none of them is new and better.
    """
    rng, tops = trials.run.rng(Stream.TUNING_SEARCH), np.array([len(own) - 1 for own in trials.axes])
    size, dimensions = 6 * len(tops), len(tops)
    spread = (rng.permuted(np.tile(np.arange(size), (dimensions, 1)), axis=1).T + rng.random((size, dimensions))) / size
    declared = [np.abs(own - value).argmin() for own, value in zip(trials.axes, start)]

    def distinct(points: Array) -> list[Candidate]:
        return list(dict.fromkeys(map(tuple, np.clip(np.round(points), 0, tops).astype(int).tolist())))

    best, reach = race(trials, distinct(np.vstack([declared, spread * tops]))), 0.25
    visited = {best}
    while True:
        directions = np.vstack([np.eye(dimensions), rng.integers(-1, 2, (dimensions, dimensions))])
        moves = np.vstack([np.zeros(dimensions), directions, -directions]) * np.maximum(np.round(reach * tops), 1)
        winner = race(trials, distinct(best + moves))
        if winner not in visited:
            best = winner
            visited.add(best)
        elif reach * tops.max() < 1.5:
            return best
        else:
            reach /= 2


def confirm(
    make: Callable[[Sequence[float]], Policy], finalists: list[list[float]], paths: Array, run: Run
) -> list[Simulation]:
    """Each finalist on the same paths, with details for the first. On few paths, each goes whole to a worker."""
    alone = Run(run.seed)

    def job(i: int, how: Run = alone) -> Simulation:
        return simulate(make(finalists[i]), paths, how, 0 if i else None, halve=len(finalists) == 1)

    if len(finalists) == 1 or len(paths) > LONE_BATCH:
        return [job(i, run) for i in range(len(finalists))]
    with executor(job, min(run.workers, len(finalists)), run.scheduler) as workers:
        return workers.map(range(len(finalists)), lambda _: None, lambda i: job(i, Run(run.seed, 1, run.progress)))
