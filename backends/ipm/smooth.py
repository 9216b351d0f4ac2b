"""Solve a programme with operations on its columns: pose it in the modeller's own variables, scale it, and search."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import chain

import numpy as np
from scipy.sparse import csr_array, vstack

from stochc.backends import base
from stochc.backends.ipm.barrier import ENDLESS, Answer, Iteration, Settings, largest, power_of_two
from stochc.backends.ipm.convex import solve_convex
from stochc.backends.ipm.convexity import is_convex, is_semidefinite
from stochc.backends.ipm.functions import Functions, Quadratic, Scaled, factors
from stochc.backends.ipm.presolve import Convex, Entries, meet
from stochc.backends.ipm.search import Search, Smooth, inside, nudged
from stochc.base.arrays import Array
from stochc.base.errors import StochcError
from stochc.compiler.nonlinear import Argument, Layer, complete
from stochc.compiler.program import Program

UNDEFINED = -1  # a status: no start was found at which the model has a value and slopes
_FAR = 1e4  # the middle of a wider range than this, from near zero, is a poor start
_ORDINARY = 100.0  # sizes within this factor of 1 are left alone


class Posed:
    """A programme without its carrier rows, its results and its fixed columns. `convex` is true only where proved."""

    def __init__(self, program: Program, layers: Sequence[Layer]) -> None:
        self.program, self.layers = program, layers
        cost, lower, upper, row_lower, row_upper, _, offset = program.split()
        real = (row_lower > -ENDLESS) | (row_upper < ENDLESS)
        real[np.concatenate([layer.carriers for layer in layers])] = False
        self.rows = np.flatnonzero(real)
        matrix = csr_array(vstack([program.matrix()[self.rows], csr_array(cost[None])]))
        matrix.eliminate_zeros()
        self.outputs = Argument(matrix, np.append(np.zeros(len(self.rows)), offset))
        self.is_result, self.used = np.zeros(program.columns, bool), np.zeros(program.columns, bool)
        self.used[matrix.indices] = True
        for layer in reversed(layers):
            self.is_result[layer.results] = True
            for argument in layer.arguments:
                self.used[argument.matrix[np.flatnonzero(self.used[layer.results])].indices] = True
        self.crossed = bool((lower > upper + 1e-9).any())
        self.moving = np.flatnonzero(self.used & ~self.is_result & ~meet(lower, upper))
        self.fixed = np.clip(0.0, lower, upper)
        self.fixed[self.moving] = 0.0
        low, high = np.append(lower[self.moving], row_lower[real]), np.append(upper[self.moving], row_upper[real])
        self.lower, self.upper = np.where(low > -ENDLESS, low, -np.inf), np.where(high < ENDLESS, high, np.inf)
        self.convex = is_convex(self.outputs, layers, self.is_result, row_lower[real], row_upper[real])

    def functions(self) -> Functions:
        nested = any(self.is_result[each.matrix.indices].any() for layer in self.layers for each in layer.arguments)
        if not nested and all(map(factors, self.layers)):
            return Quadratic(self.outputs, self.layers, self.moving, self.fixed)
        try:
            from stochc.backends.ipm.derivatives import Symbolic
        except ImportError:
            message = "a model that is more than quadratic needs CasADi for its derivatives"
            raise StochcError(message, 'install it with `pip install ".[nonlinear]"`') from None
        return Symbolic(self.outputs, self.layers, self.moving, self.fixed)

    def all_columns(self, x: Array) -> Array:
        """Every column of the programme, from those that move."""
        columns = self.fixed.copy()
        columns[self.moving] = x
        return np.where(self.used | ~self.is_result, complete(self.layers, columns), 0.0)

    def solve(self, guess: Array, settings: Settings, log: list[Iteration]) -> Answer:
        """The answer's `x` and `y` cover the whole programme. `guess` is NaN where there is none."""
        if self.crossed:
            return Answer(base.INFEASIBLE)
        if not len(self.moving):
            answer = self._settled()
        elif quadratic := self._as_convex(functions := self.functions()):
            self.convex, answer = True, solve_convex(quadratic, settings, log)
        else:
            answer = self._search(functions, guess[self.moving], settings, log)
        duals = np.zeros(self.program.rows)
        if answer.y is not None:
            duals[self.rows] = answer.y
        return Answer(answer.status, None if answer.x is None else self.all_columns(answer.x), duals)

    def _settled(self) -> Answer:
        nothing, self.convex = np.zeros(0), True
        values = self.outputs.matrix @ self.all_columns(nothing)
        if not np.isfinite(values).all():
            return Answer(UNDEFINED, nothing)
        missed = np.maximum(self.lower - values[:-1], values[:-1] - self.upper) > 1e-8 * (1 + np.abs(values[:-1]))
        return Answer(base.INFEASIBLE if missed.any() else base.OPTIMAL, nothing)

    def _as_convex(self, functions: Functions) -> Convex | None:
        """The programme as a convex quadratic cost over linear rows, if it is one."""
        m, n = functions.rows, functions.columns
        if not isinstance(functions, Quadratic) or functions.uses[:m].nnz:
            return None
        origin, (above, beside) = np.zeros(n), functions.hessian
        half = Entries(above, beside, functions.curvature(origin, np.ones(m + 1)))
        if not is_semidefinite(half, n):
            return None
        hessian = Entries(*map(np.concatenate, zip(half, half.where(above != beside).transposed())))
        slopes, values = Entries(*functions.jacobian, functions.slopes(origin)), functions.values(origin)
        priced, shift = slopes.where(slopes.rows == m), np.append(origin, values[:m])
        cost = np.bincount(priced.columns, priced.values, n).astype(float)
        return Convex(cost, slopes.where(slopes.rows < m), self.lower - shift, self.upper - shift, hessian, values[m])

    def _search(self, functions: Functions, guess: Array, settings: Settings, log: list[Iteration]) -> Answer:
        """If a search ends badly, a cautious one follows, and then two that set the guesses aside."""
        n, rng, statuses = len(guess), np.random.default_rng(0), []
        sizes, unknown = self._column_units(functions, guess), np.full(n, np.nan)
        for attempt, (hint, columns) in enumerate([(guess, sizes)] * 2 + [(unknown, np.ones(n)), (unknown, sizes)]):
            start, defined = self._start(functions, hint, columns, rng, spread=(0.0, 0.0, 0.05, 1.0)[attempt])
            answer = Answer(UNDEFINED, start)
            if defined:
                answer = self._converge(functions, start, columns, attempt % 2 == 1, settings, log)
            if answer.status == base.OPTIMAL:
                return answer
            statuses.append(answer)
            if settings.late or (attempt and self.convex and answer.status in (base.INFEASIBLE, base.UNBOUNDED)):
                break
        order = (base.UNBOUNDED, base.INFEASIBLE, base.FAILED, UNDEFINED)
        return min(statuses, key=lambda each: order.index(each.status))

    def _converge(
        self, functions: Functions, x: Array, columns: Array, cautious: bool, settings: Settings, log: list[Iteration]
    ) -> Answer:
        """Units taken from the start can be far too coarse for where the search ends. It then goes on in finer ones."""
        n, problem = len(x), self._scaled(functions, x, columns)
        for _ in range(8):
            answer = _descend(Search(problem, settings, log), x / columns, cautious, self.convex)
            if answer.x is None:
                break
            x = answer.x * columns
            if answer.status != base.OPTIMAL or answer.y is None:
                return Answer(answer.status, x)
            columns = np.minimum(columns, power_of_two(np.maximum(np.abs(x), 1)))
            finer = self._scaled(functions, x, columns)
            if answer.strict or (problem.units[n:] <= 10 * np.maximum(finer.units[n:], 1)).all():
                return Answer(base.OPTIMAL, x, answer.y * problem.units[-1] / problem.units[n:-1])
            x, problem = inside(x / columns, finer.lower[:n], finer.upper[:n]) * columns, finer
        return Answer(base.FAILED)

    def _start(
        self, functions: Functions, guess: Array, units: Array, rng: np.random.Generator, spread: float
    ) -> tuple[Array, bool]:
        """The guess, or else the middle of the bounds or a point near zero; moved about until the model has a value."""
        n = len(guess)
        lower, upper = self.lower[:n] / units, self.upper[:n] / units
        middle = upper - lower <= _FAR * np.maximum(1, np.abs(np.clip(0, lower, upper)))
        usual = np.where(middle, (lower + upper) / 2, inside(np.zeros(n), lower, upper, 0.4))
        first = np.where(np.isnan(guess), usual, guess / units)
        positive = np.where(np.isnan(guess) & ~middle, np.maximum(usual, 1.0), first)
        reach = np.where(middle, (upper - lower) / 4, 1.0)
        candidates = chain(
            [positive + spread * reach * rng.standard_normal(n) if spread else first, positive],
            (first + sign * size for size in (2.0, 10.0, 100.0, 1e4) for sign in (1, -1)),
            (first + size * rng.standard_normal(n) for size in np.geomspace(0.1, 1e3, 20)),
        )
        for candidate in candidates:
            x = inside(candidate, lower, upper) * units
            if np.isfinite(functions.values(x)).all() and np.isfinite(functions.slopes(x)).all():
                return x, True
        return inside(first, lower, upper) * units, False

    def _column_units(self, functions: Functions, guess: Array) -> Array:
        """Each column's size: from its guess or bounds, or else from the other terms and the sides of its rows."""
        m, n = functions.rows, functions.columns
        sides = np.abs([self.lower, self.upper])
        sizes = np.where(np.isfinite(sides), sides, 0.0).max(axis=0)
        boxed = np.isfinite(sides[:, :n]).all(axis=0) | (sizes[:n] > 1) | np.isfinite(self.upper[:n])
        known = np.where(np.nan_to_num(guess) != 0, np.abs(guess), sizes[:n] * boxed)
        linear = self.outputs.matrix[:m][:, self.moving].tocoo()
        rows, columns, entries = linear.row, linear.col, np.abs(linear.data)
        sizes[n:] += np.abs(self.outputs.matrix @ self.fixed)[:m]
        for _ in range(3):
            np.maximum.at(sizes[n:], rows, entries * known[columns])
            told = sizes[n:][rows] > 0
            logs = np.bincount(columns[told], np.log2(sizes[n:][rows[told]] / entries[told]), n)
            counts = np.bincount(columns[told], minlength=n)
            known = np.where((known == 0) & (counts > 0), np.exp2(logs / np.maximum(counts, 1)), known)
        odd = (known > _ORDINARY) | ((known > 0) & (known < 1 / _ORDINARY) & np.isfinite(sides[:, :n]).all(axis=0))
        return power_of_two(np.where(odd, known, 1.0))

    def _scaled(self, functions: Functions, start: Array, columns: Array) -> Smooth:
        """With outputs in units that make their steepest slopes at the start ordinary numbers."""
        m, n, (output, column) = functions.rows, functions.columns, functions.jacobian
        steepest = np.zeros(m + 1)
        np.maximum.at(steepest, output, np.abs(functions.slopes(start)) * columns[column])
        bends = functions.curvature(start, np.append(np.zeros(m), 1.0))
        bend = largest(np.nan_to_num(bends) * columns[functions.hessian[0]] * columns[functions.hessian[1]])
        sides = np.abs([self.lower[n:], self.upper[n:]]).min(axis=0)
        size = np.maximum(steepest, np.append(np.maximum(np.abs(functions.values(start)[:m]), sides), bend))
        small = np.where((size > 0) & (size < 0.1), np.maximum(size, 1e-12), 1.0)
        outputs = power_of_two(np.where(steepest > _ORDINARY, steepest / 10, small))
        units = np.concatenate([columns, outputs])
        lower, upper = self.lower / units[:-1], self.upper / units[:-1]
        give = 1e-11 * (lower < upper)[n:]  # two rows may pin a value between them, and the search needs room inside
        lower[n:], upper[n:] = (
            lower[n:] - give * (1 + np.abs(lower[n:])).clip(max=ENDLESS),
            upper[n:] + give * (1 + np.abs(upper[n:])).clip(max=ENDLESS),
        )
        return Smooth(Scaled(functions, columns, outputs), lower, upper, units)


def _descend(search: Search, x: Array, cautious: bool, convex: bool) -> Answer:
    """A search can come to rest on a saddle or a peak, as from a symmetric start. It is then pushed off."""
    problem, answer, rng = search.problem, search.run(x, cautious), np.random.default_rng(0)
    for _ in range(0 if convex else 3):
        if answer.status != base.OPTIMAL or answer.x is None or not search.at_saddle():
            break
        value, n = float(problem.functions.values(answer.x)[-1]), len(answer.x)
        other = search.run(inside(nudged(answer.x, rng), problem.lower[:n], problem.upper[:n]), cautious)
        if other.status not in (base.OPTIMAL, base.UNBOUNDED) or other.x is None:
            return Answer(base.FAILED)
        if problem.functions.values(other.x)[-1] < value:
            answer = other
    return answer
