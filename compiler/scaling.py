"""Scale a problem so that solvers' absolute tolerances mean the same whatever units the modeller chose.

Rows and columns are balanced by geometric means, with one scale for a state in all its stages. Each connected block is
then shifted so that its typical bound is `_TYPICAL_BOUND`, and the objective so that a typical cost is 1. Every factor
is a power of two, so scaling loses no digit.

"Typical" is the median, unless the numbers lie so far apart that the median may be a penalty or a bound that never
binds. Then the first stages are solved for one scenario, and the numbers that carry that optimum set the scale.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from stochc.base.arrays import Array
from stochc.compiler.extremes import DEAR, FAR, tighten_big_m
from stochc.compiler.presolve import given_columns
from stochc.compiler.problem import Multistage
from stochc.compiler.program import Part, Parts, Program, Rescaled, Stage
from stochc.compiler.window import Window

Probe = Callable[[Program], tuple[Array, Array] | None]
"""Gives a linear programme's optimal columns and row duals, or None if it has no optimum."""

_TYPICAL_BOUND = 16.0
_SWEEPS = 12
_PROBE_COLUMNS = 2_000
# From here on, sizes are binary logarithms.
_GAP = 9  # between two clusters of sizes
_ROUNDING = 50  # a size so far below the others is what rounding has left of a zero
_SAFE_BOUNDS, _SAFE_COSTS = (-6, 24), (-10, 15)  # scaled sizes that call for no probe


def scale(problem: Multistage, probe: Probe | None = None) -> Multistage:
    """The scaled problem. Without a `probe`, medians alone decide."""
    if problem.nonlinear is not None:  # its entries say little about its sizes; the solver scales by derivatives
        return problem
    sizes = _Sizes(replace(problem, stages=[tighten_big_m(stage) for stage in problem.stages]))
    shifts = _medians(sizes.bounds, sizes.bound_block, sizes.count)
    money = _median(sizes.costs(shifts))
    bounds_are_safe = _within(sizes.bounds - shifts[sizes.bound_block] + np.log2(_TYPICAL_BOUND), _SAFE_BOUNDS)
    if probe is not None and not (bounds_are_safe and _within(sizes.costs(shifts) - money, _SAFE_COSTS)):
        shifts, money = _by_probe(sizes, shifts, probe)
    return sizes.scaled(shifts, money)


class _Sizes:
    """The whole horizon's balanced rows and columns, numbered as one list of vertices, rows first.

    A *shift* is the size that counts as typical among a block's `bounds`, which include the rows' sides.
    """

    def __init__(self, problem: Multistage) -> None:
        self.problem, self.paths = problem, problem.process.sample(8, np.random.default_rng(0))
        self.rows, self.columns = _number(problem)
        rows, columns = np.concatenate(self.rows), np.concatenate(self.columns)
        self.count = 1 + int(max(rows.max(initial=-1), columns.max(initial=-1)))
        typical = [self._typical(t) for t in range(len(problem.stages))]
        cost, lower, upper, row_lower, row_upper, entries, _ = map(np.concatenate, zip(*typical))
        programs = [stage.program for stage in problem.stages]
        used = (entries != 0) & np.isfinite(entries)
        row_of = np.concatenate([own[program.row_of] for own, program in zip(self.rows, programs)])[used]
        column_of = np.concatenate([own[program.column_of] for own, program in zip(self.columns, programs)])[used]
        log_entries, first = np.log2(np.abs(entries[used])), len(rows)
        self.balance = np.concatenate(_balance(log_entries, row_of, column_of - first, first, self.count - first))
        self.block = _blocks(row_of, column_of, self.count)
        self.integer = columns[np.concatenate([program.integer for program in programs])]
        owners = np.concatenate([rows, columns, rows, columns])
        lows, highs = np.append(row_lower, lower), np.append(row_upper, upper)
        self.bounds, self.bound_block = _logs(np.abs(np.append(lows, highs))) - self.balance[owners], self.block[owners]
        self.forcing = np.append(lows > 0, highs < 0)  # the bounds that zero does not meet
        self._priced, self._costs = columns, _logs(np.abs(cost))

    def _typical(self, t: int) -> Parts:
        stage = self.problem.stages[t]
        typical, drawn = stage.program.data.copy(), self.problem.data(t, self.paths)
        typical[stage.varying] = np.abs(drawn).mean(axis=0) * np.where((drawn > 0).any(axis=0), 1, -1)
        return stage.program.split(typical)

    def shocks(self) -> Array:
        """Which of the `bounds` are sides of rows that only carry a process forward, as a state that nothing decides.

        A fitted shock can be all but zero, as in a dry month, although the model has no small quantity.
        """
        sides = np.zeros(len(self.bounds) // 2, bool)
        for stage, rows in zip(self.problem.stages, self.rows):
            program, given = stage.program, given_columns(stage)
            part, place = program.locate(stage.varying)
            lagged = program.row_of[program.column_of < stage.incoming]
            carrying = given.rows[np.isin(given.implied, stage.outgoing) | np.isin(given.rows, lagged)]
            sides[rows[np.intersect1d(carrying, place[part == Part.ROW_LOWER])]] = True
        return np.tile(sides, 2)

    def log_scales(self, shifts: Array) -> Array:
        logs = self.balance + np.nan_to_num(shifts - np.log2(_TYPICAL_BOUND))[self.block]
        logs[self.integer] = 0
        return np.asarray(logs)

    def costs(self, shifts: Array) -> Array:
        return np.asarray(self._costs + self.log_scales(shifts)[self._priced])

    def scaled(self, shifts: Array, log_money: float, last: int | None = None) -> Multistage:
        """The problem under these scales, up to the stage `last`."""
        problem, scales, money = self.problem, 2.0 ** np.round(self.log_scales(shifts)), 2.0 ** round(log_money)
        bounds = self.bounds - shifts[self.bound_block] + np.log2(_TYPICAL_BOUND)
        extreme = bool((bounds > np.log2(FAR)).any() or (self.costs(shifts) - log_money > np.log2(DEAR)).any())
        stages = [
            replace(_apply(stage, scales[columns], scales[rows], money), extreme=extreme)
            for stage, columns, rows in zip(problem.stages[: last and last + 1], self.columns, self.rows)
        ]
        initial = problem.initial / stages[0].column_scale[: len(problem.initial)]
        return replace(problem, stages=stages, initial=initial, money=problem.money * money)


def _number(problem: Multistage) -> tuple[list[Array], list[Array]]:
    """Each stage's rows and columns as vertices. A state is one vertex in all its stages."""
    ends = np.cumsum([stage.program.rows for stage in problem.stages])
    rows, columns = np.split(np.arange(ends[-1]), ends[:-1]), []
    state, count = ends[-1] + np.arange(len(problem.initial)), ends[-1] + len(problem.initial)
    for stage in problem.stages:
        own = stage.program.columns - stage.incoming
        columns.append(np.concatenate([state, count + np.arange(own)]))
        state, count = columns[-1][stage.outgoing], count + own
    if problem.cycle is not None:  # the state that comes round again keeps its scale
        same = np.arange(count)
        for leaving, entering in zip(state.tolist(), columns[problem.cycle].tolist()):
            same[same == same[leaving]] = same[entering]
        columns = [same[each] for each in columns]
    return rows, columns


@dataclass(frozen=True)
class _Activity:
    """What a probe found: the size and block of each bound and cost, and the money that rests on each."""

    bounds: Array
    bound_block: Array
    bound_weights: Array
    priced: Array
    costs: Array
    cost_weights: Array


def _by_probe(sizes: _Sizes, medians: Array, probe: Probe) -> tuple[Array, float]:
    """Each block's shift and the objective's. A median stays if it is near what the probe finds.

    Where the probe finds nothing, the scale errs on the low side: numbers that come out too large can make a solver
    fail, but those that come out too small make it give a wrong answer.
    """
    spread = sizes.bounds - medians[sizes.bound_block]
    real = np.where(spread > -_ROUNDING, sizes.bounds, np.nan)
    lowest = _lowest_clusters(real, sizes.bound_block, sizes.count)
    forcing = _medians(np.where(sizes.forcing, real, np.nan), sizes.bound_block, sizes.count)
    wanted = np.fmin(medians, np.where(np.isnan(forcing), lowest, forcing))
    activity = _activity(sizes, lowest, probe) or _activity(sizes, wanted, probe)
    if activity is not None:
        active = _medians(activity.bounds, activity.bound_block, sizes.count, activity.bound_weights)
        least = np.full(sizes.count, np.nan)
        matters = (real > active[sizes.bound_block] - 30) & ~sizes.shocks()
        np.fmin.at(least, sizes.bound_block, np.where(matters, real, np.nan))
        wanted = np.where(np.isnan(active), wanted, np.fmin(active, least + 14))
    shifts = np.where((medians < wanted - 14) | (medians > wanted + 3), wanted, medians)
    costs = sizes.costs(shifts)
    median = _median(costs)
    if activity is None or not activity.cost_weights.any():
        return shifts, _lowest_cost(costs)
    price = _median(activity.costs + sizes.log_scales(shifts)[activity.priced], activity.cost_weights)
    money = min(price, float(costs[costs > price - 44].min(initial=price)) + 20)
    return shifts, median if money - 8 <= median <= money + 3 else money


def _activity(sizes: _Sizes, shifts: Array, probe: Probe) -> _Activity | None:
    """Solve the first stages with one scenario foreseen. That pays no penalty which the real problem can avoid."""
    widths = np.cumsum([stage.program.columns for stage in sizes.problem.stages])
    last = int(np.clip(np.searchsorted(widths, _PROBE_COLUMNS), min(1, len(widths) - 1), len(widths) - 1))
    problem = sizes.scaled(shifts, _lowest_cost(sizes.costs(shifts)), last)
    window = Window(replace(problem, cycle=None), 0, last)
    program = window.stage.instance(problem.initial, window.data(sizes.paths[:1])[0]).relaxed()
    if (optimum := probe(program)) is None:
        return None
    (x, duals), (cost, *_, entries, _) = optimum, program.split()
    vertex = np.zeros(program.columns, int)
    for own, vertices in zip(window.columns, sizes.columns):
        vertex[own] = vertices
    owners = np.concatenate([*sizes.rows[: last + 1], vertex])
    reduced = cost - np.bincount(program.column_of, entries * duals[program.row_of], program.columns)
    levels = np.abs(np.append(np.bincount(program.row_of, entries * x[program.column_of], program.rows), x))
    log_scales = np.round(sizes.log_scales(shifts))
    return _Activity(
        bounds=_logs(levels) + (log_scales - sizes.balance)[owners],
        bound_block=sizes.block[owners],
        bound_weights=np.where(levels > 1e-9, levels * np.abs(np.append(duals, reduced)), 0.0),
        priced=vertex,
        costs=_logs(np.abs(cost * problem.money / sizes.problem.money)) - log_scales[vertex],
        cost_weights=np.where(np.abs(x) > 1e-9, np.abs(cost * x), 0.0),
    )


def _lowest_cost(costs: Array) -> float:
    real = np.where(costs > _median(costs) - _ROUNDING, costs, np.nan)
    return float(np.nan_to_num(_lowest_clusters(real, np.zeros(len(real), int), 1)[0]))


def _lowest_clusters(values: Array, groups: Array, count: int) -> Array:
    """Each group's median below the first wide gap between its values."""
    order = np.lexsort((values, groups))
    ordered, owner = values[order], groups[order]
    above_gap = np.flatnonzero((np.diff(ordered) > _GAP) & (np.diff(owner) == 0)) + 1
    ceiling = np.full(count, np.inf)
    np.minimum.at(ceiling, owner[above_gap], ordered[above_gap])
    return _medians(np.where(values < ceiling[groups], values, np.nan), groups, count)


def _within(logs: Array, safe: tuple[int, int]) -> bool:
    return not ((logs < safe[0]) | (logs > safe[1])).any()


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


def _medians(values: Array, groups: Array, count: int, weights: Array | None = None) -> Array:
    """Each group's median, ignoring NaN; NaN for a group without values or without weight."""
    known = ~np.isnan(values) if weights is None else ~np.isnan(values) & (weights > 0)
    values, groups = values[known], groups[known]
    order, sizes = np.lexsort((values, groups)), np.bincount(groups, minlength=count)
    middle = np.cumsum(sizes) - sizes + sizes // 2
    if weights is not None:
        shares = weights[known] / np.bincount(groups, weights[known])[groups]
        middle = np.searchsorted(np.cumsum(shares[order]), np.cumsum(sizes > 0) - 0.5)
    return np.asarray(np.where(sizes > 0, np.append(values[order], np.nan)[middle], np.nan))


def _median(values: Array, weights: Array | None = None) -> float:
    return float(np.nan_to_num(_medians(values, np.zeros(len(values), int), 1, weights)[0]))


def _apply(stage: Stage, columns: Array, rows: Array, money: float) -> Stage:
    program = stage.program
    entries = columns[program.column_of] / rows[program.row_of]
    factors = np.concatenate([columns / money, 1 / columns, 1 / columns, 1 / rows, 1 / rows, entries, [1 / money]])
    realise = Rescaled(stage.realise, factors[stage.varying])
    scaled = replace(program, data=program.data * factors)
    return replace(stage, program=scaled, realise=realise, column_scale=columns, row_scale=rows)
