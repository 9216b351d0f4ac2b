"""Prices and marginal values along simulated paths, for what a policy's controller left open.

All are duals of scaled stage problems, in the money of their own stage. They are worked out only when someone asks.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from stochc.backends import base, find_backend
from stochc.backends.base import Batch
from stochc.backends.checked import stage_solver
from stochc.backends.cuts import Cuts
from stochc.base.arrays import Array
from stochc.compiler.boxed_stage import Boxed
from stochc.compiler.labels import Solved, Trace
from stochc.compiler.problem import Multistage
from stochc.compiler.program import Stage


@dataclass
class StageRecord:
    """A stage's columns, row duals and slopes in the incoming state, with a row for each path. NaN is not known."""

    x: Array
    duals: Array
    slopes: Array

    def improve(self, duals: Array, slopes: Array) -> None:
        """Take other duals, for the paths on which both the old and the new are known."""
        known = ~np.isnan(np.hstack([self.duals, duals, slopes])).any(axis=1)
        self.duals[known], self.slopes[known] = duals[known], slopes[known]


@dataclass
class Record:
    """What a policy did on `paths[path, stage, entry]`, from stage 0 on."""

    paths: Array
    stages: list[StageRecord]

    def solved(self, problem: Multistage) -> Solved:
        """In the model's units. A state's worth is taken from the first stage that it enters."""
        labels, count, money = problem.labels, len(self.paths), abs(problem.money)
        x, worth = np.full((2, labels.column_count, count), np.nan)
        duals = np.full((labels.row_count, count), np.nan)
        for stage, own in zip(problem.stages[::-1], self.stages[::-1]):
            given = slice(stage.incoming)
            x[stage.column_ids] = (own.x * stage.column_scale).T
            duals[stage.row_ids] = (own.duals * money / stage.row_scale).T
            worth[stage.column_ids[given]] = (-own.slopes * money / stage.column_scale[given]).T
        return Solved(self.paths, x, duals, worth)

    def traces(self, problem: Multistage) -> list[Trace]:
        return list(problem.labels.prices(self.solved(problem)))


def joined(records: list[Record]) -> Record:
    stages = [
        StageRecord(*(np.concatenate([getattr(each, name) for each in same]) for name in ("x", "duals", "slopes")))
        for same in zip(*(record.stages for record in records))
    ]
    return Record(np.concatenate([record.paths for record in records]), stages)


def solve_fixed(stage: Stage, cuts: Cuts, fixed: Array, x: Array, data: Array, nodes: Array) -> Batch:
    """The linear problems that are left when the columns `fixed`, and all integer ones, keep their values in `x`."""
    columns = np.union1d(fixed, np.flatnonzero(stage.program.integer)).astype(int)
    boxed = Boxed(replace(stage, outgoing=columns))
    linear = replace(boxed.stage, program=stage.program.relaxed(), outgoing=stage.outgoing)
    solver = stage_solver(find_backend("auto").choose([linear]), linear, cuts)
    numbers = boxed.data(data, x[:, boxed.columns], x[:, boxed.columns])
    return solver.solve(x[:, : stage.incoming], numbers, nodes, base.DUALS)


def fill_in(problem: Multistage, record: Record, t: int, cuts: Cuts | None = None) -> None:
    """Give duals to the paths that have none in stage t, with the integers fixed.

    Without `cuts`, nothing says what the future is worth, so the state that was left is fixed too. A path that broke a
    constraint gets none.
    """
    stage, own = problem.stages[t], record.stages[t]
    missing = np.flatnonzero(np.isnan(own.duals).any(axis=1) | np.isnan(own.slopes).any(axis=1))
    if not len(missing) or problem.nonlinear is not None:
        return
    seen, nodes = record.paths[missing, :t], np.zeros(len(missing), int)
    if cuts is None:
        fixed, stage, cuts = stage.outgoing, replace(stage, outgoing=np.zeros(0, int)), Cuts(0)
    else:
        fixed, nodes = np.zeros(0, int), problem.process.locate(seen)
    batch = solve_fixed(stage, cuts, fixed, own.x[missing], problem.data(t, seen), nodes)
    solved = batch.status == base.OPTIMAL
    own.duals[missing[solved]], own.slopes[missing[solved]] = batch.duals[solved], batch.slopes[solved]


def slopes_from_duals(stage: Stage, data: Array, duals: Array, onward: Array | None) -> Array:
    """The optimum's slopes in a stage's incoming state, from its row duals in a programme that spans several stages.

    `onward` holds the next stage's expected slopes, which count for the states that this stage only passes on.
    """
    program, slopes = stage.program, np.zeros((len(data), stage.incoming))
    cost, *_, entries, _ = program.split(stage.all_data(data))
    used, passed = program.column_of < stage.incoming, stage.outgoing < stage.incoming
    np.add.at(slopes.T, program.column_of[used], -(entries[:, used] * duals[:, program.row_of[used]]).T)
    if onward is not None:
        np.add.at(slopes.T, stage.outgoing[passed], stage.discount * onward[:, passed].T)
    return np.asarray(slopes + cost[:, : stage.incoming])
