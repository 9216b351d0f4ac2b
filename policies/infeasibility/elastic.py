"""What to do with a problem that has no optimum: measure its infeasibility, or break it as little as possible."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from stochc.backends import base
from stochc.backends.accuracy import solve_accurately
from stochc.backends.base import Batch, Solution, StageSolver, table_row, with_future
from stochc.backends.highs import Highs
from stochc.base.arrays import Array
from stochc.compiler.labels import Labels
from stochc.compiler.program import Program

NOTHING = np.zeros(0)


def elastic(program: Program, rows: Array) -> Program:
    """The least total violation of `rows`. The new columns raise each of them, then lower each."""
    count = 2 * len(rows)
    entries = np.tile(rows, 2), program.columns + np.arange(count), np.repeat([1.0, -1.0], len(rows))
    bounds = np.zeros(count), np.full(count, np.inf)
    stretched = program.extended(np.ones(count), bounds, (NOTHING, NOTHING), entries)
    stretched.data[: program.columns] = stretched.data[-1] = 0.0
    return stretched


def least_violation(program: Program, priorities: Sequence[Array]) -> tuple[Program, Solution]:
    """Violate each group of rows as little as the groups before it allow, then minimise the cost."""
    rows = np.concatenate(priorities)
    stretched, solver = elastic(program, rows), Highs()
    group = np.tile(np.repeat(np.arange(len(priorities)), [len(each) for each in priorities]), 2)
    for number in np.unique(group):
        stretched.data[program.columns : stretched.columns] = group == number
        least = solve_accurately(solver.solve, stretched)
        if least.status != base.OPTIMAL:
            return stretched, least
        own = program.columns + np.flatnonzero(group == number)
        budget = np.array([-np.inf]), np.array([least.value * (1 + 1e-9) + 1e-8])
        stretched = stretched.extended(
            NOTHING, (NOTHING, NOTHING), budget, (np.full(len(own), stretched.rows), own, np.ones(len(own)))
        )
    stretched.data[: stretched.columns] = np.append(program.data[: program.columns], np.zeros(len(group)))
    stretched.data[-1] = program.data[-1]
    return stretched, solve_accurately(solver.solve, stretched)


def repair(
    solver: StageSolver,
    batch: Batch,
    which: int,
    state: Array,
    data: Array,
    node: int,
    labels: Labels,
    urgent: int | None = None,
) -> bool:
    """Overwrite an infeasible problem's answer with its least violation, sparing the first `urgent` rows most.

    Bounds give way before equations, and balances last of all: a broken balance would hide what was really missed.
    """
    stage = solver.stage
    program = with_future(stage, solver.cuts, state, data, node)
    _, _, _, row_lower, row_upper, *_ = program.split()
    rows, ids = np.arange(stage.program.rows), stage.row_ids[: stage.program.rows]
    rank = np.where(row_lower[rows] == row_upper[rows], 1, 2)
    rank[np.flatnonzero(labels.balances(ids))] = 0
    rank += 3 * (rows >= (len(rows) if urgent is None else urgent))
    feasibility = stage.program.rows + np.flatnonzero(solver.cuts.of(node)[:, 1] == 0)
    stretched, solution = least_violation(program, [*(rows[rank == each] for each in range(6)), feasibility])
    if solution.status == base.OPTIMAL:
        batch.table[which] = table_row(stage, stretched, solution, solver.cuts.counts[node])[: batch.table.shape[1]]
    return solution.status == base.OPTIMAL
