"""The rows and the objective of a smooth programme, with exact sparse derivatives."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.sparse import csr_array, vstack

from stochc.backends.ipm.system import Pattern
from stochc.base.arrays import Array
from stochc.compiler.nonlinear import Argument, Layer


class Functions(ABC):
    """Outputs 0 to `rows - 1` are the rows, and output `rows` is the objective.

    `jacobian` lists the places (output, column) of the slopes, and `hessian` those of the curvature on or above the
    diagonal. Entries in the same place add up.
    """

    rows: int
    columns: int
    jacobian: Pattern
    hessian: Pattern

    @abstractmethod
    def values(self, x: Array) -> Array: ...

    @abstractmethod
    def slopes(self, x: Array) -> Array: ...

    @abstractmethod
    def curvature(self, x: Array, weights: Array) -> Array:
        """The second derivatives of `weights @ values(x)`."""


def factors(layer: Layer) -> tuple[Argument, Argument] | None:
    """The two factors of a layer of products or squares."""
    if layer.op == "*":
        return layer.arguments[0], layer.arguments[1]
    squares = layer.op == "^" and not layer.arguments[1].matrix.nnz and (layer.arguments[1].constant == 2).all()
    return (layer.arguments[0], layer.arguments[0]) if squares else None


class Quadratic(Functions):
    """Outputs that are linear in the columns and in products of two linear factors. These need no library.

    `outputs` acts on all of a programme's columns, of which `moving` are the unknowns; the others stay as in `fixed`.
    """

    def __init__(self, outputs: Argument, layers: Sequence[Layer], moving: Array, fixed: Array) -> None:
        self.rows, self.columns = len(outputs.constant) - 1, len(moving)

        def reduced(parts: Sequence[Argument]) -> Argument:
            matrix = csr_array(vstack([part.matrix for part in parts]))
            return Argument(matrix[:, moving], np.concatenate([part.constant for part in parts]) + matrix @ fixed)

        pairs = [pair for pair in map(factors, layers) if pair]
        self.linear = reduced([outputs])
        self.left, self.right = reduced([pair[0] for pair in pairs]), reduced([pair[1] for pair in pairs])
        self.uses = outputs.matrix[:, np.concatenate([layer.results for layer in layers])]
        own, uses, left = self.linear.matrix.tocoo(), self.uses.tocoo(), self.left.matrix.tocoo()
        places, self._plain, self._chain = [(own.row, own.col)], own.data, []
        for one, other in ((self.left, self.right), (self.right, self.left)):
            use, column, entry = _spread(uses.col, one.matrix)
            places.append((uses.row[use], column))
            self._chain.append((uses.data[use] * entry, uses.col[use], other))
        output, column = (np.concatenate(part).astype(int) for part in zip(*places))
        self.jacobian = output, column
        term, column, entry = _spread(left.row, self.right.matrix)
        first = left.col[term].astype(int)
        self.hessian = np.minimum(first, column), np.maximum(first, column)
        self._product, self._second = left.row[term], left.data[term] * entry * (1 + (first == column))

    def values(self, x: Array) -> Array:
        return np.asarray(_at(self.linear, x) + self.uses @ (_at(self.left, x) * _at(self.right, x)))

    def slopes(self, x: Array) -> Array:
        return np.concatenate([self._plain, *(size * _at(other, x)[product] for size, product, other in self._chain)])

    def curvature(self, x: Array, weights: Array) -> Array:
        return np.asarray(self._second * (weights @ self.uses)[self._product])


def _at(argument: Argument, x: Array) -> Array:
    return np.asarray(argument.matrix @ x + argument.constant)


def _spread(rows: Array, matrix: Any) -> tuple[Array, Array, Array]:
    """Every entry of each of `rows` of a matrix: its position in `rows`, its column, and its value."""
    picked = matrix[rows].tocoo()
    return picked.row, picked.col.astype(int), picked.data


class Scaled(Functions):
    """`inner` with each column and each output measured in its own unit."""

    def __init__(self, inner: Functions, column_units: Array, output_units: Array) -> None:
        self.inner, self.column_units, self.output_units = inner, column_units, output_units
        self.rows, self.columns, self.jacobian, self.hessian = inner.rows, inner.columns, inner.jacobian, inner.hessian
        self._first = column_units[self.jacobian[1]] / output_units[self.jacobian[0]]
        self._second = column_units[self.hessian[0]] * column_units[self.hessian[1]]

    def values(self, x: Array) -> Array:
        return np.asarray(self.inner.values(x * self.column_units) / self.output_units)

    def slopes(self, x: Array) -> Array:
        return np.asarray(self.inner.slopes(x * self.column_units) * self._first)

    def curvature(self, x: Array, weights: Array) -> Array:
        return np.asarray(self.inner.curvature(x * self.column_units, weights / self.output_units) * self._second)


class Elastic(Functions):
    """The rows of `inner`, each with a column that raises it and one that lowers it.

    The objective is the sum of those, and a faint pull towards `anchor` that makes the answer unique.
    """

    def __init__(self, inner: Functions, anchor: Array) -> None:
        m, n = inner.rows, inner.columns
        self.inner, self.anchor, self.rows, self.columns = inner, anchor, m, n + 2 * m
        self._proximal_weights = 1e-6 / np.maximum(1, anchor**2)
        self._kept = inner.jacobian[0] < m
        outputs = [inner.jacobian[0][self._kept], np.tile(np.arange(m), 2), np.full(self.columns, m)]
        columns = [inner.jacobian[1][self._kept], np.arange(n, self.columns), np.arange(self.columns)]
        self.jacobian = np.concatenate(outputs), np.concatenate(columns)
        self.hessian = np.append(inner.hessian[0], np.arange(n)), np.append(inner.hessian[1], np.arange(n))

    def values(self, x: Array) -> Array:
        own, up, down = np.split(x, [self.inner.columns, self.inner.columns + self.rows])
        objective = up.sum() + down.sum() + self._proximal_weights @ (own - self.anchor) ** 2 / 2
        return np.append(self.inner.values(own)[:-1] + up - down, objective)

    def slopes(self, x: Array) -> Array:
        own, ones = x[: self.inner.columns], np.ones(self.rows)
        proximal = self._proximal_weights * (own - self.anchor)
        return np.concatenate([self.inner.slopes(own)[self._kept], ones, -ones, proximal, ones, ones])

    def curvature(self, x: Array, weights: Array) -> Array:
        own = self.inner.curvature(x[: self.inner.columns], np.append(weights[:-1], 0.0))
        return np.append(own, self._proximal_weights * weights[-1])
