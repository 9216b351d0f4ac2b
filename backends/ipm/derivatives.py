"""Any smooth programme as a CasADi expression, which gives its exact sparse derivatives."""

from __future__ import annotations

import operator
from collections.abc import Sequence
from typing import Any

import casadi
import numpy as np
from scipy.sparse import csc_matrix

from stochc.backends.ipm.functions import Functions
from stochc.backends.ipm.system import Pattern
from stochc.base.arrays import Array
from stochc.compiler.nonlinear import Argument, Layer

_BINARY = {"*": operator.mul, "/": operator.truediv, "^": operator.pow}


class Symbolic(Functions):
    """Takes what `Quadratic` takes. `symbols` and `outputs` are the CasADi expressions."""

    def __init__(self, outputs: Argument, layers: Sequence[Layer], moving: Array, fixed: Array) -> None:
        self.rows, self.columns = len(outputs.constant) - 1, len(moving)
        self.symbols = x = casadi.SX.sym("x", self.columns)
        all_columns = casadi.SX(casadi.DM(fixed))
        all_columns[moving.tolist()] = x
        for layer in layers:
            apply = _BINARY.get(layer.op) or getattr(casadi, layer.op)
            all_columns[layer.results.tolist()] = apply(
                *(_affine(argument, all_columns) for argument in layer.arguments)
            )
        self.outputs = _affine(outputs, all_columns)
        weights = casadi.SX.sym("weights", self.rows + 1)
        # The objective's row is dense; on its own it takes one reverse sweep, and leaves the rest sparse.
        jacobian = casadi.jacobian(self.outputs[-1], x)
        if self.rows:
            jacobian = casadi.vertcat(casadi.jacobian(self.outputs[:-1], x), jacobian)
        hessian = casadi.triu(casadi.hessian(casadi.dot(weights, self.outputs), x)[0])
        self.jacobian, self.hessian = _pattern(jacobian), _pattern(hessian)
        self._values, self._slopes = _Call([x], self.outputs), _Call([x], jacobian)
        self._curvature = _Call([x, weights], hessian)

    def values(self, x: Array) -> Array:
        return self._values(x)

    def slopes(self, x: Array) -> Array:
        return self._slopes(x)

    def curvature(self, x: Array, weights: Array) -> Array:
        return self._curvature(x, weights)


def _affine(argument: Argument, all_columns: Any) -> Any:
    matrix = csc_matrix(argument.matrix)
    matrix.sort_indices()
    return casadi.densify(casadi.mtimes(casadi.DM(matrix), all_columns) + casadi.DM(argument.constant))


def _pattern(matrix: Any) -> Pattern:
    rows, columns = matrix.sparsity().get_triplet()
    return np.array(rows, int), np.array(columns, int)


class _Call:
    """A function that reads and writes NumPy's memory directly, since CasADi's own conversions are slow."""

    def __init__(self, inputs: list[Any], output: Any) -> None:
        self._function = casadi.Function("f", inputs, [output])
        self._buffer, self._run = self._function.buffer()
        self._inputs, self._output = [np.zeros(each.nnz()) for each in inputs], np.zeros(output.nnz())
        for number, array in enumerate(self._inputs):
            self._buffer.set_arg(number, array.data)
        self._buffer.set_res(0, self._output.data)

    def __call__(self, *arguments: Array) -> Array:
        for array, argument in zip(self._inputs, arguments):
            array[:] = argument
        self._run()
        return self._output.copy()
