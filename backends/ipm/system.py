"""The Newton system `[[H + diag(top), J.T], [J, -diag(bottom)]]`, factorised as L D Lᵀ by qdldl.

The ordering and the elimination tree are found once. qdldl does not pivot, so it is given a matrix whose two diagonals
are pushed away from zero, and refinement then takes that regularisation out of the solution.
"""

from __future__ import annotations

import numpy as np
import qdldl
from scipy.sparse import csc_matrix

from stochc.base.arrays import Array

Pattern = tuple[Array, Array]
_FEW = 1500  # below this many entries, SciPy takes longer to start a product than NumPy to finish it
_RESIDUE = 1e-5  # the share of the regularisation that is not refined away, so that dependent rows have a solution


class System:
    """`hessian` lists places on or above the diagonal. In both patterns, entries in the same place add up."""

    def __init__(self, columns: int, rows: int, hessian: Pattern, jacobian: Pattern) -> None:
        self.columns, self.size = columns, columns + rows
        size, diagonal = self.size, np.arange(self.size)
        keys = np.concatenate(
            [hessian[1] * size + hessian[0], (jacobian[0] + columns) * size + jacobian[1], diagonal * (size + 1)]
        )
        places, slots = np.unique(keys, return_inverse=True)
        self._slots, self._diagonal = slots[:-size], slots[-size:]
        starts = np.append(0, self._diagonal + 1)
        self._upper = csc_matrix((np.zeros(len(places)), places % size, starts), shape=(size, size))
        self._few = len(places) < _FEW
        if self._few:
            column, row = np.divmod(places, size)
            self._into, self._out_of = np.concatenate([row, column]), np.concatenate([column, row])
        else:
            self._lower = self._upper.T  # the same numbers, read by rows
        self._own = self._wanted = np.zeros(size)
        self._factors: qdldl.Solver | None = None

    def load(self, hessian: Array, jacobian: Array) -> None:
        data = self._upper.data
        data[:] = np.bincount(self._slots, np.concatenate([hessian, jacobian]), len(data))
        self._own, data[self._diagonal] = data[self._diagonal], 0.0
        self._twice = np.concatenate([data, data]) if self._few else data

    def factorise(self, top: Array, bottom: Array, primal: float, dual: float) -> bool:
        """`primal` and `dual` regularise the two diagonals. False if a pivot was found to be zero."""
        regularisation = np.empty(self.size)
        regularisation[: self.columns], regularisation[self.columns :] = primal, -dual
        diagonal = self._own + np.concatenate([top, -bottom]) + regularisation
        self._upper.data[self._diagonal] = diagonal
        self._wanted = diagonal - (1 - _RESIDUE) * regularisation
        try:
            if self._factors is None:
                self._factors = qdldl.Solver(self._upper, upper=True)
            else:
                self._factors.update(self._upper, upper=True)
        except (RuntimeError, ValueError):
            return False
        finally:
            self._upper.data[self._diagonal] = 0.0  # products bring their own diagonal
        return True

    def has_inertia(self) -> bool:
        """Whether there is a positive pivot for each column and a negative one for each row, as at a minimum."""
        assert self._factors is not None
        pivots = self._factors.factors()[1]
        return bool((pivots > 0).sum() == self.columns and (pivots < 0).sum() == self.size - self.columns)

    def rough(self, right: Array) -> Array:
        """The solution of the regularised system."""
        assert self._factors is not None
        return np.asarray(self._factors.solve(right))

    def solve(self, right: Array, weights: Array, rounds: int = 8) -> tuple[Array, float]:
        """A solution and the norm of its residual times `weights`, refined until that is below 1.

        Each correction is combined with the earlier ones so as to leave the least residual (generalised conjugate
        residuals), which converges where plain refinement crawls, and cannot make the solution worse.
        """
        solution = self.rough(right)
        residual = (right - self._times(solution, self._wanted)) * weights
        error = float(residual @ residual)
        earlier: list[tuple[Array, Array]] = []
        while error > 1 and len(earlier) < rounds:
            step = self.rough(residual / weights)
            image = self._times(step, self._wanted) * weights
            for old_step, old_image in earlier:
                overlap = image @ old_image
                step, image = step - overlap * old_step, image - overlap * old_image
            length = float(image @ image) ** 0.5
            if not 0 < length < np.inf:
                break
            step, image = step / length, image / length
            earlier.append((step, image))
            amount = residual @ image
            solution, residual = solution + amount * step, residual - amount * image
            error, before = float(residual @ residual), error
            if error > 0.8 * before and len(earlier) > 1:
                break
        return solution, error**0.5

    def product(self, vector: Array) -> Array:
        """`[[H, J.T], [J, 0]] @ vector`."""
        return self._times(vector, self._own)

    def _times(self, vector: Array, diagonal: Array) -> Array:
        if self._few:
            return np.asarray(np.bincount(self._into, self._twice * vector[self._out_of]) + diagonal * vector)
        return np.asarray(self._upper @ vector + self._lower @ vector + diagonal * vector)
