"""Lay a stage out in the tableau kernel's buffers."""

from __future__ import annotations

import numpy as np

from stochc.backends.cuts import FIRST_SLOPE, THETA
from stochc.backends.tableau import kernel, work
from stochc.backends.tableau.pool import SLACK_CUTS
from stochc.base.arrays import Array
from stochc.compiler.presolve import Given, decided_states
from stochc.compiler.program import Part, Stage


def lay_out(stage: Stage, floor: float, given: Given) -> tuple[kernel.Layout, work.Problem]:
    program = stage.program
    n, m = program.columns, program.rows
    is_given = ~decided_states(stage, given)
    order, decided = np.argsort(is_given, kind="stable"), int((~is_given).sum())
    slots = decided + 1 + 2 * SLACK_CUTS
    variables = n + 1 + m + slots
    # Entries that follow each other lie in different rows, so that a product with the matrix need not wait on its sums.
    rank = np.arange(len(program.row_of)) - np.searchsorted(program.row_of, program.row_of)
    sequence = np.argsort(rank, kind="stable")
    columns, logicals = np.arange(n), n + 1 + np.arange(m)
    vectors = [columns, variables + columns, 2 * variables + columns, variables + logicals, 2 * variables + logicals]
    places = np.concatenate([*vectors, 3 * variables + np.argsort(sequence), [3 * variables + len(sequence)]])
    numbers = np.zeros(places[-1] + 1)
    cost, lower, upper = numbers[: 3 * variables].reshape(3, -1)
    lower[:], upper[:], lower[n], cost[n] = -np.inf, np.inf, floor, stage.discount
    numbers[places] = program.data
    part = program.locate(stage.varying)[0]
    bounds = places[stage.varying[(part >= Part.LOWER) & (part <= Part.ROW_UPPER)]] % variables
    layout = kernel.Layout(
        numbers, places[stage.varying], np.union1d(np.arange(stage.incoming), bounds).astype(np.uint32),
        np.append(THETA, FIRST_SLOPE + order).astype(np.uint32), int(np.isin(part, [Part.COST, Part.ENTRIES]).any()),
    )  # fmt: skip
    problem = work.Problem(
        cost, lower, upper, np.zeros(variables), np.zeros(variables), np.zeros(variables, np.int8),
        program.row_of[sequence].astype(np.uint32), program.column_of[sequence].astype(np.uint32),
        numbers[3 * variables : -1], np.append(n, stage.outgoing[order]).astype(np.uint32),
        np.zeros((slots, 1 + len(order))), np.zeros(slots, np.int64), n, decided,
    )  # fmt: skip
    return layout, problem


def first_tableau(p: work.Problem) -> work.Tableau:
    """One that the kernel will compute, for a working set of just the variables that cuts are made of."""
    position, tally = np.full(len(p.x), work.OUTSIDE, np.int32), np.zeros(work.TALLIES, np.int64)
    position[p.cut_columns[: 1 + p.decided]], tally[work.SPOILT] = 0, 1
    return _empty(32 + p.decided, 64 + p.decided, position, np.zeros(len(p.x), np.int64), tally)


def with_room(old: work.Tableau, rows: int, columns: int) -> work.Tableau:
    """A copy that can hold this many rows and columns."""
    new = _empty(rows, columns, old.position.copy(), old.last_used.copy(), old.tally.copy())
    rows, columns = old.tally[[work.ROWS, work.COLUMNS]]
    new.table[:rows, :columns], new.nonbasic[:columns] = old.table[:rows, :columns], old.nonbasic[:columns]
    new.basic[:rows], new.weight[:rows], new.tally[work.FULL] = old.basic[:rows], old.weight[:rows], 0
    return new


def _empty(rows: int, columns: int, position: Array, last_used: Array, tally: Array) -> work.Tableau:
    """Each row starts a cache line, and an odd number of lines in a row spreads a column over the cache."""
    columns = (-(-columns // 8) | 1) * 8
    flat = np.zeros(rows * columns + 8)
    table = flat[-flat.ctypes.data % 64 // 8 :][: rows * columns].reshape(rows, columns)
    return work.Tableau(
        table, np.zeros(rows, np.uint32), np.zeros(columns, np.uint32), np.zeros(rows), np.zeros((3, rows)),
        np.zeros((4, columns)), position, last_used, tally,
    )  # fmt: skip


def new_scratch(p: work.Problem, cuts: int) -> work.Scratch:
    vectors, places = np.empty((7, len(p.x))), np.empty((2, len(p.x)), np.uint32)
    return work.Scratch._make([*vectors, *places, np.empty(cuts), np.empty(len(p.cut_columns) + 1)])
