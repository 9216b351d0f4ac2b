"""Split a problem into the decisions made at the start and what remains once they are fixed.

Carried as state, a day's commitments widen every stage and every cut by hundreds of numbers. Fixed, each is a constant
in the few stages that use it.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from stochc.base.arrays import Array
from stochc.compiler.problem import Multistage
from stochc.compiler.program import Program, Stage


def count_commitments(problem: Multistage) -> int:
    return int((problem.stages[0].outgoing >= problem.stages[0].incoming).sum())


class Split:
    """`inner` is the problem with stage 0's columns fixed to `values`, which `fix` changes in place.

    In its stage t, the columns `columns[t]` stand for stage 0's columns `sources[t]`. `kept[t]` says which of the
    original stage's outgoing states are still states.
    """

    def __init__(self, problem: Multistage) -> None:
        first = problem.stages[0]
        own = np.arange(first.incoming, first.program.columns)
        self.original, self.values = problem, np.zeros(first.program.columns)
        self.columns, self.sources, self.kept = [own], [own], [first.outgoing < first.incoming]
        opening = first.program.relaxed().copy()
        _, _, _, row_lower, row_upper, *_ = opening.split()
        row_lower[:], row_upper[:] = -np.inf, np.inf  # whoever chooses the values sees to these rows
        stages = [replace(first, program=opening, outgoing=first.outgoing[self.kept[0]])]
        source = np.where(self.kept[0], -1, first.outgoing)
        for stage in problem.stages[1:]:
            source = np.append(source, np.full(stage.program.columns - stage.incoming, -1))
            free, fixed = np.flatnonzero(source < 0), np.flatnonzero((source >= 0) & _used(stage))
            self.kept.append(source[stage.outgoing] < 0)
            self.columns.append(len(free) + np.arange(len(fixed)))
            self.sources.append(source[fixed])
            stages.append(_select(stage, np.append(free, fixed), int((free < stage.incoming).sum()), self.kept[-1]))
            source = source[stage.outgoing]
        self.inner = replace(problem, stages=stages)

    def fix(self, values: Array) -> None:
        self.values = values
        for stage, columns, sources in zip(self.inner.stages, self.columns, self.sources):
            _, lower, upper, *_ = stage.program.split()
            lower[columns] = upper[columns] = values[sources]


def _used(stage: Stage) -> Array:
    program = stage.program
    used = program.data[: program.columns] != 0
    used[program.column_of] = used[stage.varying[stage.varying < program.columns]] = True
    return np.asarray(used)


def _select(stage: Stage, columns: Array, incoming: int, kept: Array) -> Stage:
    """The stage with only these columns, in this order."""
    program = stage.program
    number = np.full(program.columns, -1)
    number[columns] = np.arange(len(columns))
    cost, lower, upper, *rest = program.split(np.arange(len(program.data)))
    taken = np.concatenate([cost[columns], lower[columns], upper[columns], *rest])
    position = np.full(len(program.data), -1)
    position[taken] = np.arange(len(taken))
    return replace(
        stage,
        program=Program(
            program.data[taken], program.row_of, number[program.column_of], program.integer[columns], program.rows
        ),
        incoming=incoming,
        outgoing=number[stage.outgoing[kept]],
        varying=position[stage.varying],
        column_ids=stage.column_ids[columns],
        column_scale=stage.column_scale[columns],
    )
