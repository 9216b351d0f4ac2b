"""A linear or convex quadratic programme as the iteration wants it: without what is already settled, and balanced."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from stochc.backends.ipm.barrier import ENDLESS, power_of_two
from stochc.base.arrays import Array

_SLACK = 1e-8
_SWEEPS = 3
_ROUNDS = 12


class Entries(NamedTuple):
    """A sparse matrix. Entries in the same place add up."""

    rows: Array
    columns: Array
    values: Array

    def where(self, kept: Array) -> Entries:
        return Entries(self.rows[kept], self.columns[kept], self.values[kept])

    def times(self, x: Array, size: int) -> Array:
        return np.bincount(self.rows, self.values * x[self.columns], size).astype(float, copy=False)

    def transposed(self) -> Entries:
        return Entries(self.columns, self.rows, self.values)


NO_ENTRIES = Entries(np.zeros(0, int), np.zeros(0, int), np.zeros(0))


@dataclass(frozen=True)
class Convex:
    """Minimise `cost @ x + x @ hessian @ x / 2 + offset`, with `lower` and `upper` on `x` and then on `matrix @ x`.

    `hessian` is symmetric and stored in full. No place of `matrix` has two entries.
    """

    cost: Array
    matrix: Entries
    lower: Array
    upper: Array
    hessian: Entries = NO_ENTRIES
    offset: float = 0.0

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.lower) - len(self.cost), len(self.cost)

    def gradient(self, x: Array) -> Array:
        return self.cost + self.hessian.times(x, len(x)) if len(self.hessian.values) else self.cost

    def value(self, x: Array) -> float:
        return float((self.cost + self.gradient(x)) @ x / 2 + self.offset)


def meet(lower: Array, upper: Array) -> Array:
    """Where two bounds leave no room between them, but for rounding."""
    return np.asarray(upper - lower <= 1e-14 * np.minimum(np.abs(upper), ENDLESS))


class Presolved:
    """`problem` lacks fixed columns, and rows that are free, empty, or mere bounds on a column. None if infeasible."""

    def __init__(self, original: Convex) -> None:
        self.original, self.problem = original, None
        m, n = original.shape
        lower = np.where(original.lower <= -ENDLESS, -np.inf, original.lower)
        upper = np.where(original.upper >= ENDLESS, np.inf, original.upper)
        self._room = np.full(n + m, _SLACK)  # how far each pair of bounds may cross, given the sums that made them
        self._singles: list[tuple[Entries, Array, Array]] = []
        self.x, self.columns, self.rows = np.zeros(n), np.ones(n, bool), (lower[n:] > -np.inf) | (upper[n:] < np.inf)
        if (lower == np.inf).any() or (upper == -np.inf).any():
            return
        matrix = original.matrix.where((original.matrix.values != 0) & self.rows[original.matrix.rows])
        for remaining in range(_ROUNDS, -1, -1):
            if (lower > upper + self._room + _SLACK * np.abs(upper)).any():
                return
            matrix = self._fix(matrix, lower, upper)
            counts = np.bincount(matrix.rows, minlength=m)
            if not remaining or not (counts == 1).any():
                break
            single = counts[matrix.rows] == 1
            self._tighten(matrix.where(single), lower, upper)
            matrix = matrix.where(~single)
        empty = self.rows & (counts == 0)
        if (np.maximum(lower[n:], -upper[n:])[empty] > self._room[n:][empty]).any():
            return
        self.rows &= ~empty
        self.problem = self._rest(matrix, lower, upper)

    def _fix(self, matrix: Entries, lower: Array, upper: Array) -> Entries:
        m, n = self.original.shape
        fixed = self.columns & meet(lower[:n], upper[:n])
        if not fixed.any():
            return matrix
        self.x[fixed] = np.clip(upper[:n], self.original.lower[:n], self.original.upper[:n])[fixed]
        self.columns &= ~fixed
        leaving = fixed[matrix.columns]
        gone = matrix.where(leaving)
        amounts = gone.values * self.x[gone.columns]
        shift = np.bincount(gone.rows, amounts, m)
        lower[n:] -= shift
        upper[n:] -= shift
        self._room[n:] += _SLACK * np.bincount(gone.rows, np.abs(amounts), m)
        return matrix.where(~leaving)

    def _tighten(self, single: Entries, lower: Array, upper: Array) -> None:
        """Turn rows of one entry into bounds, and note which of them now hold their column from below and above."""
        n, (rows, columns, values) = len(self.x), single
        one, other = lower[n + rows] / values, upper[n + rows] / values
        low, high = np.minimum(one, other), np.maximum(one, other)
        raises, cuts = low > lower[columns], high < upper[columns]
        np.maximum.at(lower, columns, low)
        np.minimum.at(upper, columns, high)
        np.maximum.at(self._room, columns, np.where(raises | cuts, self._room[n + rows] / np.abs(values), 0))
        self._singles.append((single, raises & (low == lower[columns]), cuts & (high == upper[columns])))
        self.rows[rows] = False

    def _rest(self, matrix: Entries, lower: Array, upper: Array) -> Convex:
        original, kept = self.original, np.concatenate([self.columns, self.rows])
        column, row = np.cumsum(self.columns) - 1, np.cumsum(self.rows) - 1
        hessian = original.hessian
        if len(hessian.values):
            hessian = hessian.where(self.columns[hessian.rows] & self.columns[hessian.columns])
            hessian = Entries(column[hessian.rows], column[hessian.columns], hessian.values)
        lower = np.where(meet(lower, upper), upper, lower)
        matrix = Entries(row[matrix.rows], column[matrix.columns], matrix.values)
        cost = original.gradient(self.x)[self.columns]
        return Convex(cost, matrix, lower[kept], upper[kept], hessian, original.value(self.x))

    def restore(self, x: Array, y: Array) -> tuple[Array, Array]:
        """The original's columns and row duals. A row that became a bound takes over that bound's dual."""
        original, all_columns, duals = self.original, self.x.copy(), np.zeros(len(self.rows))
        all_columns[self.columns], duals[self.rows] = x, y
        gradient = original.gradient(all_columns)
        for (rows, columns, values), below, above in reversed(self._singles):
            reduced = (gradient - original.matrix.transposed().times(duals, len(all_columns)))[columns]
            holding = np.flatnonzero(np.where(reduced > 0, below, above))
            holding = holding[np.unique(columns[holding], return_index=True)[1]]
            duals[rows[holding]] = reduced[holding] / values[holding]
        return all_columns, duals


def equilibrate(problem: Convex) -> tuple[Convex, Array]:
    """A problem whose entries are near 1, and the unit of each of its columns and rows, all powers of two."""
    (m, n), (rows, columns, values) = problem.shape, problem.matrix
    logs = np.log2(np.abs(values))
    in_row, in_column = (np.maximum(np.bincount(of, minlength=size), 1) for of, size in ((rows, m), (columns, n)))
    log_column = np.zeros(n)
    for _ in range(_SWEEPS):
        log_row = np.bincount(rows, logs + log_column[columns], m) / in_row
        log_column = np.bincount(columns, log_row[rows] - logs, n) / in_column
    column, row = np.exp2(log_column), np.exp2(log_row)
    sizes = np.abs(values)
    for _ in range(2):  # geometric means leave a few entries far too large; Ruiz's sweeps pull those in
        scaled = sizes * column[columns] / row[rows]
        across, down = np.zeros(m), np.zeros(n)
        np.maximum.at(across, rows, scaled)
        np.maximum.at(down, columns, scaled)
        row, column = row * np.sqrt(across + (across == 0)), column / np.sqrt(down + (down == 0))
    units = power_of_two(np.concatenate([column, row]))
    hessian = problem.hessian
    return replace(
        problem,
        cost=problem.cost * units[:n],
        matrix=Entries(rows, columns, values * units[columns] / units[n + rows]),
        lower=problem.lower / units,
        upper=problem.upper / units,
        hessian=hessian._replace(values=hessian.values * units[hessian.rows] * units[hessian.columns]),
    ), units
