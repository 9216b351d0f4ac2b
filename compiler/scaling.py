"""Scale a problem so that solvers' absolute tolerances mean the same whatever units the modeller chose.

Rows and columns are balanced by geometric means, with one scale for a state in all its stages. Each connected block is
then shifted so that its typical limit is `_TYPICAL_LIMIT`, and the objective so that a typical cost is 1. Every factor
is a power of two, so scaling loses no digit.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from stochc.compiler.problem import Multistage, Stage
from stochc.dsl.signals import Array

_TYPICAL_LIMIT = 16.0
_SWEEPS = 12


@dataclass(frozen=True)
class Rescaled:
    realise: Callable[[Array], Array]
    factors: Array

    def __call__(self, noise: Array) -> Array:
        return np.asarray(self.realise(noise) * self.factors)


def scale(problem: Multistage) -> Multistage:
    if problem.nonlinear is not None:  # its entries say little about its sizes; the solver scales by derivatives
        return problem
    paths = problem.process.sample(8, np.random.default_rng(0))
    columns, rows, parts = [], [], []
    state, next_column, next_row = np.arange(len(problem.initial)), len(problem.initial), 0
    for t, stage in enumerate(problem.stages):
        program, own = stage.program, stage.program.columns - stage.incoming
        columns.append(np.concatenate([state, next_column + np.arange(own)]))
        rows.append(next_row + np.arange(program.rows))
        typical = np.abs(program.data)
        typical[stage.varying] = np.abs(problem.data(t, paths)).mean(axis=0)
        cost, lower, upper, row_lower, row_upper, entries, _ = program.split(typical)
        parts.append((columns[-1], cost, lower, upper, row_lower, row_upper, entries, rows[-1][program.row_of],
                      columns[-1][program.column_of], columns[-1][program.integer]))  # fmt: skip
        state, next_column, next_row = columns[-1][stage.outgoing], next_column + own, next_row + program.rows
    if problem.cycle is not None:  # the state that comes round again keeps its scale
        same = np.arange(next_column)
        for leaving, entering in zip(state.tolist(), columns[problem.cycle].tolist()):
            same[same == same[leaving]] = same[entering]
        columns = [same[each] for each in columns]
        parts = [(same[part[0]], *part[1:-2], same[part[-2]], same[part[-1]]) for part in parts]
    ids, cost, lower, upper, row_lower, row_upper, entries, row_of, column_of, whole = map(np.concatenate, zip(*parts))
    used = (entries > 0) & np.isfinite(entries)
    row_of, column_of = row_of[used], column_of[used]
    log_row, log_column = _balance(np.log2(entries[used]), row_of, column_of, next_row, next_column)
    block = _blocks(row_of, column_of + next_row, next_row + next_column)
    log_scale = np.concatenate([log_row, log_column])
    owners = np.concatenate([np.arange(next_row), np.arange(next_row), ids + next_row, ids + next_row])
    sizes = _logs(np.concatenate([row_lower, row_upper, lower, upper])) - log_scale[owners]
    log_scale += _medians(sizes - np.log2(_TYPICAL_LIMIT), block[owners], len(log_scale))[block]
    log_scale[whole + next_row] = 0
    log_costs = _logs(cost) + log_scale[ids + next_row]
    money = 2.0 ** np.round(_medians(log_costs, np.zeros(len(ids), int), 1)[0])
    row_scale, column_scale = np.split(2.0 ** np.round(log_scale), [next_row])
    stages = [_apply(stage, column_scale[c], row_scale[r], money) for stage, c, r in zip(problem.stages, columns, rows)]
    initial = problem.initial / stages[0].column_scale[: len(problem.initial)]
    return replace(problem, stages=stages, initial=initial, money=problem.money * money)


def _logs(sizes: Array) -> Array:
    """NaN where a size says nothing: zero or infinite."""
    return np.asarray(np.log2(np.where((sizes > 0) & np.isfinite(sizes), sizes, np.nan)))


def _balance(logs: Array, row_of: Array, column_of: Array, rows: int, columns: int) -> tuple[Array, Array]:
    """Logarithms of scales that bring each `entry * column scale / row scale` near 1."""
    row_sizes, column_sizes = (
        np.maximum(np.bincount(of, minlength=n), 1) for of, n in ((row_of, rows), (column_of, columns))
    )
    log_column = np.zeros(columns)
    for _ in range(_SWEEPS):
        log_row = np.bincount(row_of, logs + log_column[column_of], rows) / row_sizes
        log_column = np.bincount(column_of, log_row[row_of] - logs, columns) / column_sizes
    return log_row, log_column


def _blocks(one: Array, other: Array, size: int) -> Array:
    """Each vertex's connected component, named by its least vertex, in the graph with edges from `one` to `other`.

    Every round hangs each tree under the least of its neighbours, and flattens it; that takes a few rounds.
    """
    root = np.arange(size)
    while len(one):
        np.minimum.at(root, np.maximum(one, other), np.minimum(one, other))
        while not np.array_equal(above := root[root], root):
            root = above
        apart = root[one] != root[other]
        one, other = root[one[apart]], root[other[apart]]
    return root


def _medians(values: Array, groups: Array, count: int) -> Array:
    """Each group's median, ignoring NaN; 0 for a group without values."""
    known = ~np.isnan(values)
    ordered = np.append(values[known][np.lexsort((values[known], groups[known]))], 0.0)
    sizes = np.bincount(groups[known], minlength=count)
    return np.asarray(np.where(sizes > 0, ordered[np.cumsum(sizes) - sizes + sizes // 2], 0.0))


def _apply(stage: Stage, columns: Array, rows: Array, money: float) -> Stage:
    program = stage.program
    entries = columns[program.column_of] / rows[program.row_of]
    factors = np.concatenate([columns / money, 1 / columns, 1 / columns, 1 / rows, 1 / rows, entries, [1 / money]])
    realise = Rescaled(stage.realise, factors[stage.varying])
    scaled = replace(program, data=program.data * factors)
    return replace(stage, program=scaled, realise=realise, column_scale=columns, row_scale=rows)
