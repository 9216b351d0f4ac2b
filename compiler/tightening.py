"""Bring `tight` variables down to the least that their constraints allow, once a stage is decided.

A running maximum is only bounded from below. A solver may raise it early where the plan would reach that level anyway,
and the books would then show a peak that never came.
"""

from __future__ import annotations

import numpy as np

from stochc.base.arrays import Array
from stochc.compiler.labels import Labels
from stochc.compiler.program import Stage


def tightened(stage: Stage, labels: Labels, x: Array, states: Array, data: Array) -> Array:
    """The stage's columns `x[path]`, where it began in `states[path]` and its varying numbers are `data[path]`."""
    columns = labels.tight(stage.column_ids)
    if not len(columns):
        return x
    program, x, given = stage.program, x.copy(), columns[columns < stage.incoming]
    x[:, given] = states[:, given]  # a plan that is carried out as it stands has its own values there
    _, lower, _, row_lower, row_upper, entries, _ = program.split(stage.all_data(data))
    row_starts = np.searchsorted(program.row_of, np.arange(program.rows + 1))
    order = np.argsort(program.column_of, kind="stable")
    column_starts = np.searchsorted(program.column_of[order], np.arange(program.columns + 1))
    for column in columns[columns >= stage.incoming].tolist():
        least = lower[:, column]
        for entry in order[column_starts[column] : column_starts[column + 1]].tolist():
            row, factor = program.row_of[entry], entries[:, entry]
            others = np.r_[row_starts[row] : entry, entry + 1 : row_starts[row + 1]]
            rest = (entries[:, others] * x[:, program.column_of[others]]).sum(axis=1)
            side = np.where(factor > 0, row_lower[:, row], row_upper[:, row])
            least = np.maximum(least, np.divide(side - rest, factor, out=np.full(len(x), -np.inf), where=factor != 0))
        x[:, column] = np.where(np.isfinite(least), least, x[:, column])
    return x
