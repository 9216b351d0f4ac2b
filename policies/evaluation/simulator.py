"""The one simulator. It hands a policy only what is known by each stage, and does the accounting itself."""

from __future__ import annotations

import math
import os
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from stochc.base.arrays import Array
from stochc.base.streams import Stream
from stochc.compiler.labels import Labels, Solved, Trace
from stochc.compiler.problem import Multistage
from stochc.compiler.program import Program, Stage
from stochc.compiler.tightening import tightened
from stochc.parallel import executor
from stochc.policies.base import Controller, Policy, Run
from stochc.policies.prices.record import Record, StageRecord, joined

LONE_BATCH = 500  # up to this many paths go in one batch, if they fit
_LARGEST_BATCH = 2_500
_BATCH_NUMBERS = 3_000_000
_RECORDED_NUMBERS = 4_000_000
_WORTH_HALVING = 100  # paths
_BROKEN = 1e-5


@dataclass(frozen=True)
class Violation:
    """The constraint that a path broke most in one stage, and by how much, in its own unit."""

    path: int
    stage: int
    constraint: str
    amount: float
    unit: str


@dataclass(frozen=True)
class Simulation:
    """`totals` and `breakdown` cover every path; `traces` the first few, as many as were recorded.

    `records` hold those paths' duals as the controller gave them, until `priced` makes traces of them.
    """

    totals: Array
    breakdown: dict[str, Array]
    traces: list[Trace]
    violations: list[Violation]
    records: Sequence[Record] = ()

    def priced(self, policy: Policy, complete: bool = True) -> Simulation:
        """With traces of prices and marginal values. To be `complete`, they may take more solves than the paths did."""
        if not self.records:
            return self
        record = joined(list(self.records))
        if complete:
            policy.price(record)
        return replace(self, traces=self.traces + numbered(record.traces(policy.problem)), records=())


def simulate(
    policy: Policy, paths: int | Array, run: Run, record: int | None = None, halve: bool = False
) -> Simulation:
    """Run a policy on a number of sampled paths, or on given ones. Details are kept for the first `record` paths.

    With `halve`, a lone batch is run in two, which costs a little but gives a second worker something to do. That
    is not done for the dense kernel, which finishes such a batch before a worker could start.
    """
    problem = policy.problem
    count = paths if isinstance(paths, int) else len(paths)
    width = max(1, problem.labels.column_count + problem.labels.row_count + problem.horizon * problem.process.width)
    record = min(count, max(1, _RECORDED_NUMBERS // width) if record is None else record)
    size = _batch_size(count, width)
    if halve and not policy.frees_gil and size == count >= _WORTH_HALVING and problem.cycle is None:
        paths = problem.process.sample(count, run.rng(Stream.SIMULATION, 0)) if isinstance(paths, int) else paths
        size = math.ceil(count / 2)
    pieces = [
        _Piece(begin, min(size, count - begin), None if isinstance(paths, int) else paths[begin : begin + size])
        for begin in range(0, count, size)
    ]
    job, done = _Batches(policy, run.seed, record, os.getpid()), 0

    def report_progress(share: int) -> None:
        run.report_progress("simulating", done + share, count)

    def finished(piece: _Piece) -> None:
        nonlocal done
        done += piece.size
        report_progress(0)

    with executor(job, min(run.workers, len(pieces)), run.scheduler, policy.frees_gil) as workers:
        parts = workers.map(pieces, finished, lambda piece: (job.walk(piece, report_progress), {}))
    for _, counters in parts:
        policy.merge_counters(counters)
    return join([part for part, _ in parts])


def common_paths(problem: Multistage, count: int, run: Run) -> Array | int:
    """What to give `simulate` for paths that depend on the processes alone, and not on the size of the model.

    They are those that a small model draws by itself. A cyclic horizon goes on drawing, so it is left its count.
    """
    if problem.cycle is not None:
        return count
    size = _batch_size(count, 1)
    batches = [(min(size, count - begin), run.rng(Stream.SIMULATION, begin)) for begin in range(0, count, size)]
    return np.concatenate([problem.process.sample(*each) for each in batches])


def _batch_size(count: int, width: int) -> int:
    """How many paths go in a batch, when each needs `width` numbers.

    It depends on nothing else, so any number of workers gives the same result.
    """
    largest = int(np.clip(_BATCH_NUMBERS // width, 1, _LARGEST_BATCH))
    if count <= min(largest, LONE_BATCH):
        return count
    pairs = math.ceil(count / (2 * largest))  # an even number of batches keeps two workers equally busy
    return math.ceil(count / (2 * pairs))


class _Piece(NamedTuple):
    """`size` paths from number `begin` on, which are sampled unless given."""

    begin: int
    size: int
    paths: Array | None


class _Batches:
    """A simulation as a job. Outside the process `home` it also returns what a batch adds to the policy's counters."""

    def __init__(self, policy: Policy, seed: int, record: int, home: int | None) -> None:
        self.policy, self.seed, self.record, self.home = policy, seed, record, home

    def __copy__(self) -> _Batches:
        return _Batches(self.policy, self.seed, self.record, self.home)

    def __reduce__(self) -> tuple[Any, ...]:
        return _Batches, (self.policy, self.seed, self.record, None)

    def __call__(self, piece: _Piece) -> tuple[Simulation, Mapping[str, int]]:
        before = self.policy.counters()
        result, added = self.walk(piece, lambda _: None), self.policy.counters()
        added.subtract(before)
        return result, {} if self.home == os.getpid() else added

    @cached_property
    def _controller(self) -> Controller:
        return self.policy.controller()

    def walk(self, piece: _Piece, report_progress: Callable[[int], None]) -> Simulation:
        problem, rng = self.policy.problem, Run(self.seed).rng(Stream.SIMULATION, piece.begin)
        noise = problem.process.sample(piece.size, rng) if piece.paths is None else piece.paths

        def tick(stage: int) -> None:
            report_progress(piece.size * stage // max(problem.horizon, 1))

        walk = Walk(problem, self._controller, self.policy.clairvoyant, piece.begin, tick)
        return walk.run(noise, max(0, self.record - piece.begin), rng)


def numbered(traces: Iterable[Trace]) -> list[Trace]:
    """Both halves of `a <= x <= b` have one name; the second becomes `name#2`."""
    seen: Counter[tuple[str, str]] = Counter()
    distinct = []
    for trace in traces:
        seen[trace.name, trace.kind] += 1
        count = seen[trace.name, trace.kind]
        distinct.append(
            replace(trace, name=f"{trace.name}#{count}") if count > 1 and trace.kind != "warning" else trace
        )
    return distinct


def join(parts: list[Simulation]) -> Simulation:
    traces: dict[tuple[str, str], list[Trace]] = {}
    for part in parts:
        for trace in numbered(part.traces):
            traces.setdefault((trace.name, trace.kind), []).append(trace)
    return Simulation(
        np.concatenate([part.totals for part in parts]),
        {name: np.concatenate([part.breakdown[name] for part in parts]) for name in parts[0].breakdown},
        [replace(same[0], values=np.concatenate([each.values for each in same])) for same in traces.values()],
        [violation for part in parts for violation in part.violations],
        [record for part in parts for record in part.records],
    )


def simulate_one(policy: Policy, controller: Controller, path: Array, initial: Array) -> tuple[Simulation, Array]:
    """One path of a finite horizon from the state `initial`, and every column's value on it, in the model's units."""
    walk = Walk(replace(policy.problem, initial=initial), controller, policy.clairvoyant, 0, lambda _: None)
    return walk.run(path[None], 1, np.random.default_rng(0)), walk.x[:, 0]


class Walk:
    """One batch of paths, through the horizon. A cyclic horizon is repeated until the discount leaves nothing."""

    def __init__(
        self, problem: Multistage, controller: Controller, clairvoyant: bool, first: int, tick: Callable[[int], None]
    ) -> None:
        self.problem, self.controller, self.clairvoyant = problem, controller, clairvoyant
        self.first, self.tick = first, tick
        self.violations: list[Violation] = []

    def start(self, paths: Array) -> None:
        """Get ready for stage 0. Only a clairvoyant controller is shown the paths."""
        problem, count = self.problem, len(paths)
        self.settled = problem.process.settled(paths)
        self.controller.begin(self.settled if self.clairvoyant else None)
        self.states, self.weight = np.tile(problem.initial, (count, 1)), 1.0
        self.totals, self.x = np.zeros(count), np.full((problem.labels.column_count, count), np.nan)
        self.recorded: list[StageRecord] = []

    def run(self, paths: Array, record: int, rng: np.random.Generator) -> Simulation:
        problem, labels, record = self.problem, self.problem.labels, min(record, len(paths))
        self.start(paths)
        for t in range(len(problem.stages)):
            self.advance(t, paths, record)
            self.tick(t)
        settled = self.settled
        breakdown = labels.breakdown(Solved(settled, self.x))
        kept = Solved(settled[:record], self.x[:, :record])
        traces = [*labels.traces(kept), *labels.details(kept)] if record else []
        records = [Record(paths[:record].copy(), self.recorded)] if record else []
        while problem.cycle is not None and self.weight > 1e-7:
            paths, weight = problem.process.sample_after(paths, rng), self.weight
            self.settled = paths
            for t in range(problem.cycle, len(problem.stages)):
                self.advance(t, paths, 0)
            for name, amounts in labels.breakdown(Solved(paths, self.x)).items():
                breakdown[name] = breakdown[name] + weight * amounts
        return Simulation(self.totals * problem.money, breakdown, traces, self.violations, records)

    def advance(self, t: int, paths: Array, record: int) -> None:
        """Decide stage t, and keep the duals of the first `record` paths."""
        problem, stage = self.problem, self.problem.stages[t]
        seen = paths[:, :t]
        data = problem.data(t, seen)
        action = self.controller.act(t, self.states, seen, data)
        action.x = tightened(stage, problem.labels, action.x, self.states, data)
        self.totals += self.weight * stage.costs(
            action.x, data if self.settled is paths else problem.data(t, self.settled)
        )
        self.x[stage.column_ids] = (action.x * stage.column_scale).T
        if record:
            duals, slopes = (
                np.full((record, width), np.nan) if given is None else given[:record].copy()
                for given, width in ((action.duals, stage.program.rows), (action.slopes, stage.incoming))
            )
            self.recorded.append(StageRecord(action.x[:record].copy(), duals, slopes))
        for path in action.suspect.tolist():
            self._inspect(t, stage, path, action.x[path], data[path])
        self.states, self.weight = action.x[:, stage.outgoing], self.weight * stage.discount

    def _inspect(self, t: int, stage: Stage, path: int, x: Array, data: Array) -> None:
        program, labels = stage.instance(x[: stage.incoming], data), self.problem.labels
        _, lower, upper, row_lower, row_upper, *_ = program.split()
        activity = program.matrix() @ x
        levels, lows, highs = np.append(activity, x), np.append(row_lower, lower), np.append(row_upper, upper)
        excess = np.maximum(lows - levels, levels - highs)
        if not len(excess) or excess.max() <= _BROKEN:
            return
        worst, amount = int(excess.argmax()), float(excess.max())
        if worst < program.rows and labels.balances(stage.row_ids[worst, None])[0]:
            worst, amount = _bound_behind(labels, stage, program, x, worst, activity[worst] - row_lower[worst]) or (
                worst,
                amount,
            )
        if worst < program.rows:
            label, scale = labels.row(stage.row_ids[worst]), stage.row_scale[worst]
        else:
            label, scale = (
                labels.column(stage.column_ids[worst - program.rows]),
                stage.column_scale[worst - program.rows],
            )
        self.violations.append(Violation(self.first + path, t, label.name, float(amount * scale), label.unit))


def _bound_behind(
    labels: Labels, stage: Stage, program: Program, x: Array, row: int, surplus: float
) -> tuple[int, float] | None:
    """If a balance is broken because its state has met a bound: that column, counted after the rows, and its excess."""
    _, lower, upper, _, _, entries, _ = program.split()
    own = np.flatnonzero((program.row_of == row) & (entries != 0))
    names = [labels.column(number).name for number in stage.column_ids[program.column_of[own]].tolist()]
    for entry, name in zip(own.tolist(), names):
        column, needed = program.column_of[entry], -surplus / entries[entry]
        at_bound = abs(x[column] - (upper if needed > 0 else lower)[column]) <= _BROKEN
        if at_bound and column >= stage.incoming and names.count(name) > 1:
            return program.rows + int(column), abs(float(needed))
    return None
