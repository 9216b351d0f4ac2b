"""Join copies of stage problems into one programme: a scenario tree, or a single chain.

A node's incoming columns are not copied. They are its parent's outgoing columns.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stochc.base.arrays import Array
from stochc.compiler.program import Program, Stage


@dataclass(frozen=True)
class Level:
    """The nodes of one stage: each one's `parent` in the level before, the `weight` of its costs, and its `data`."""

    stage: Stage
    parent: Array
    weight: Array
    data: Array


@dataclass(frozen=True)
class Assembly:
    """For each level, `columns[node]` and `rows[node]` say where a node's columns and rows lie in `program`.

    `positions[node]` says where its varying numbers lie in the programme's data; costs of several nodes may share one.
    """

    program: Program
    columns: list[Array]
    rows: list[Array]
    positions: list[Array]

    def as_stage(self, levels: Sequence[Level]) -> Stage:
        """The programme as one stage, whose columns and rows keep their labels and scales."""
        n, m = self.program.columns, self.program.rows
        column_ids, row_ids, column_scale, row_scale = np.zeros(n, int), np.zeros(m, int), np.ones(n), np.ones(m)
        for level, columns, rows in zip(levels, self.columns, self.rows):
            stage = level.stage
            column_ids[columns], column_scale[columns] = stage.column_ids, stage.column_scale
            row_ids[rows], row_scale[rows] = stage.row_ids, stage.row_scale
        names = {"column_ids": column_ids, "row_ids": row_ids, "column_scale": column_scale, "row_scale": row_scale}
        return Stage(self.program, levels[0].stage.incoming, **names)  # type: ignore[arg-type]


def assemble(levels: Sequence[Level]) -> Assembly:
    """The first level has one node, whose incoming columns stay as the first columns of the whole."""
    sizes = np.array([(s.program.columns - s.incoming, s.program.rows, len(s.program.row_of)) for s in
                      (level.stage for level in levels)]) * [[len(level.parent)] for level in levels]  # fmt: skip
    given = levels[0].stage.incoming
    firsts = np.vstack([[0, 0, 0], np.cumsum(sizes, axis=0)]) + [given, 0, 0]
    n, m, count = firsts[-1].tolist()
    program = Program(
        np.zeros(3 * n + 2 * m + count + 1), np.empty(count, int), np.empty(count, int), np.zeros(n, bool), m
    )
    assembly = Assembly(program, [], [], [])
    state, at = np.arange(given)[None], program.starts
    for level, first in zip(levels, firsts):
        stage, part, nodes = level.stage, level.stage.program, len(level.parent)
        shapes = (part.columns - stage.incoming, part.rows, len(part.row_of))
        own, rows, entries = (
            start + np.arange(nodes * size).reshape(nodes, size) for start, size in zip(first, shapes)
        )
        columns = np.hstack([state[level.parent], own])
        cost, lower, upper, row_lower, row_upper, values, offset = part.split(stage.all_data(level.data))
        np.add.at(program.data, columns, cost * level.weight[:, None])
        program.data[-1] += level.weight @ offset[:, 0]
        places = [
            at["lower"] + own,
            at["upper"] + own,
            at["row_lower"] + rows,
            at["row_upper"] + rows,
            at["entries"] + entries,
        ]
        for place, numbers in zip(
            places, (lower[:, stage.incoming :], upper[:, stage.incoming :], row_lower, row_upper, values)
        ):
            program.data[place] = numbers
        program.row_of[entries], program.column_of[entries] = rows[:, part.row_of], columns[:, part.column_of]
        program.integer[own] = part.integer[stage.incoming :]
        everywhere = [
            columns,
            at["lower"] + columns,
            at["upper"] + columns,
            *places[2:],
            np.full((nodes, 1), at["offset"]),
        ]
        assembly.columns.append(columns)
        assembly.rows.append(rows)
        assembly.positions.append(np.hstack(everywhere)[:, stage.varying])
        state = columns[:, stage.outgoing]
    return assembly
