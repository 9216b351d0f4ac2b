"""The columns of a stage that no decision can move."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from stochc.base.arrays import Array
from stochc.compiler.program import Stage


class Given(NamedTuple):
    """The columns that a stage does not decide. `fixed` are its incoming state and those with equal bounds.

    Each of the `implied` ones follows from those and the earlier ones, by the equation at the same place in `rows`.
    """

    fixed: Array
    implied: Array
    rows: Array


def given_columns(stage: Stage) -> Given:
    program = stage.program
    known = program.data.copy()
    known[stage.varying] = np.nan
    _, lower, upper, row_lower, row_upper, entries, _ = program.split(known)
    fixed = (lower == upper) | (np.arange(program.columns) < stage.incoming)
    # A row whose two sides both vary is an equation if its sides are equal in the programme itself.
    own = program.split()
    equations = (row_lower == row_upper) | (
        np.isnan(row_lower) & np.isnan(row_upper) & (own.row_lower == own.row_upper)
    )
    settled, implied, rows = fixed.copy(), [np.zeros(0, int)], [np.zeros(0, int)]
    while True:
        open_entries = ~settled[program.column_of] & (entries != 0)
        alone = equations & (np.bincount(program.row_of, open_entries, program.rows) == 1)
        chosen = np.flatnonzero(open_entries & alone[program.row_of] & (np.abs(entries) > 1e-4))
        columns, first = np.unique(program.column_of[chosen], return_index=True)
        if not len(columns):
            return Given(np.flatnonzero(fixed), np.concatenate(implied), np.concatenate(rows))
        settled[columns] = True
        implied.append(columns)
        rows.append(program.row_of[chosen[first]])


def decided_states(stage: Stage, given: Given) -> Array:
    """Which of the outgoing states are decided here: not passed on, and not lags of a process."""
    return ~np.isin(stage.outgoing, np.append(given.fixed, given.implied))
