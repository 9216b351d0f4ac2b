"""Search for a local optimum of a smooth programme.

The chosen barrier rule sets mu for as long as the errors keep falling; otherwise mu is held until its own barrier
problem is solved (Nocedal, Wächter and Waltz, 2009). Inertia correction, the filter line search with its second-order
correction, and the restoration of feasibility follow Wächter and Biegler (2006).
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from stochc.backends import base
from stochc.backends.ipm.barrier import Answer, Iteration, Limits, Settings, centring, largest, reach
from stochc.backends.ipm.functions import Elastic, Functions
from stochc.backends.ipm.presolve import Entries
from stochc.backends.ipm.system import System
from stochc.base.arrays import Array

_MAX_ITERATIONS = 1000
_MAX_RESTORATIONS = 12
_FIRST_MU = 0.1
_RUNAWAY = 1e10
_STRIDE = 20  # no step is longer than this times the size of the point, however flat the model is there


@dataclass(frozen=True)
class Smooth:
    """`lower` and `upper` bound the columns, then the rows. `units` are those of the columns, rows and objective."""

    functions: Functions
    lower: Array
    upper: Array
    units: Array

    def misses(self, x: Array) -> Array:
        """How far each row is from its bounds."""
        rows, n = self.functions.values(x)[:-1], len(x)
        return np.asarray(np.maximum(np.maximum(self.lower[n:] - rows, rows - self.upper[n:]), 0))


class _Place(NamedTuple):
    """Columns and slacks, the outputs there, the distances from the bounds, and what the rows miss their slacks by."""

    v: Array
    outputs: Array
    t: Array
    miss: Array

    @property
    def violation(self) -> float:
        return float(np.abs(self.miss).sum())


class _Direction(NamedTuple):
    v: Array
    y: Array
    t: Array
    z: Array


def inside(values: Array, lower: Array, upper: Array, share: float = 1e-2) -> Array:
    """`values`, moved a little way inside their bounds."""
    room = share * (upper - lower)
    low, high = (np.minimum(share * np.maximum(1, np.abs(np.nan_to_num(side))), room) for side in (lower, upper))
    return np.asarray(
        np.clip(values, np.where(np.isinf(lower), lower, lower + low), np.where(np.isinf(upper), upper, upper - high))
    )


class Search:
    """One problem, with its one symbolic analysis. `run` may be called again from another start."""

    def __init__(self, problem: Smooth, settings: Settings, log: list[Iteration], phase: str = "") -> None:
        self.problem, self.settings, self.log, self.phase = problem, settings, log, phase
        self.functions = functions = problem.functions
        self.m, self.n = m, n = functions.rows, functions.columns
        self.limits = Limits(problem.lower, problem.upper, n)
        self._in_rows = functions.jacobian[0] < m
        self._pattern = functions.jacobian[0][self._in_rows], functions.jacobian[1][self._in_rows]
        self.system = System(n, m, functions.hessian, self._pattern)
        self.correction = 0.0

    def run(self, x: Array, cautious: bool = False, enough: Callable[[Array], bool] | None = None) -> Answer:
        """Search from `x`, which is inside its bounds. A cautious search holds every mu, and `enough` ends it early."""
        tolerance, restorations, acceptable = self.settings.tolerance, 0, 0
        self._begin(x, _FIRST_MU, cautious)
        best: Answer | None = None
        for iteration in range(_MAX_ITERATIONS):
            strict, loose = self._measure()
            x, objective = self.place.v[: self.n], float(self.place.outputs[-1] * self.problem.units[-1])
            self.log.append(Iteration(self.phase, *self.steps, self.primal, self.dual, self.gap, self.mu, objective))
            if strict <= tolerance or (enough is not None and enough(x)):
                return Answer(base.OPTIMAL, x, self.y)
            if loose <= self.settings.acceptable:
                best, acceptable = Answer(base.OPTIMAL, x, self.y, strict=False), acceptable + 1
            if acceptable > 10 or self.settings.late or not np.isfinite(strict):
                break
            if self.feasible and (largest(x) > _RUNAWAY or self.place.outputs[-1] < -(_RUNAWAY**2)):
                return Answer(base.UNBOUNDED, x)
            if self._advance(iteration, cautious):
                continue
            restorations += 1
            if best or self.phase == "feasibility" or restorations > _MAX_RESTORATIONS:
                break
            restored = Answer(base.OPTIMAL, x) if self.feasible else self._restore(x)
            if restored.status != base.OPTIMAL or restored.x is None:
                return restored
            self._begin(restored.x, max(self.mu, min(_FIRST_MU, self.primal), 1e-6), True)
        return best or Answer(base.FAILED)

    def at_saddle(self) -> bool:
        """Whether the objective curves downwards, along the active constraints, where the search ended."""
        curvature = self._load()
        top, bottom = self.limits.barrier_diagonal(self.z / self.place.t)
        margin = 1e-6 * max(1.0, largest(curvature))
        return self.system.factorise(top, bottom, margin, 1e-8) and not self.system.has_inertia()

    def _begin(self, x: Array, mu: float, held: bool) -> None:
        """A broken inequality starts as far inside as it is outside, and the row duals by least squares."""
        lower, upper = self.problem.lower[self.n :], self.problem.upper[self.n :]
        rows = self.functions.values(x)[:-1]
        slacks = inside(2 * np.clip(rows, lower, upper) - rows, lower, upper, min(1e-2, mu))
        self.place = self._visit(np.concatenate([x, slacks]))
        self.z = mu / self.place.t
        self.mu, self.held, self.relapses, self.steps = mu, held, 0, (0.0, 0.0)
        self.filter: list[tuple[float, float]] = []
        self.errors: list[float] = []
        self.first_violation = max(1.0, self.place.violation)
        self._estimate_duals()

    def _estimate_duals(self) -> None:
        limits, n, self.y = self.limits, self.n, np.zeros(self.m)
        self._measure()
        self.system.load(np.zeros(len(self.functions.hessian[0])), self.jacobian.values)
        if self.m and self.system.factorise(np.ones(n), limits.ranged, 0.0, 1e-8):
            left = -(self.dual_rhs + limits.force(self.z))
            y = self.system.rough(np.concatenate([left[:n], left[n:] * limits.ranged]))[n:]
            self.y = y if largest(y) < 1e3 else self.y

    def _visit(self, v: Array) -> _Place:
        outputs = self.functions.values(v[: self.n])
        t = self.limits.distances(v)
        return _Place(
            v,
            outputs,
            np.where(t < 0, np.nan, np.maximum(t, 1e-17 * (1e-30 + np.abs(self.limits.side)))),
            v[self.n :] - outputs[:-1],
        )

    def _measure(self) -> tuple[float, float]:
        """Work out slopes and residuals. Returns the error in the model's own units, and on the solver's scale."""
        (v, outputs, t, miss), limits, n, units = self.place, self.limits, self.n, self.problem.units
        slopes, in_objective = self.functions.slopes(v[:n]), ~self._in_rows
        self.jacobian = Entries(*self._pattern, slopes[self._in_rows])
        self.gradient = np.bincount(self.functions.jacobian[1][in_objective], slopes[in_objective], n)
        self.dual_rhs = np.concatenate([self.jacobian.transposed().times(self.y, n) - self.gradient, -self.y])
        unbalanced = self.dual_rhs + limits.force(self.z)
        unbalanced[n:] *= limits.ranged
        self.primal, self.dual, self.gap = largest(miss), largest(unbalanced), float(t @ self.z)
        sizes = self.jacobian._replace(values=np.abs(self.jacobian.values))
        across = np.abs(v[n:]) + 1e-2 * sizes.times(np.abs(v[:n]), self.m)
        down = np.concatenate([np.abs(self.gradient) + sizes.transposed().times(np.abs(self.y), n), np.abs(self.y)])
        self.feasible = largest(miss / (1 + across)) < self.settings.acceptable
        # A slope may be small merely because its column is huge, so what it could still gain is measured too.
        gain, objective = max(self.gap, 1e-2 * largest(unbalanced * v)), abs(float(outputs[-1]))

        def error(row_floor: Array | float, column_floor: Array | float, floor: float) -> float:
            parts = largest(miss / (row_floor + across)), largest(unbalanced / (column_floor + down))
            return float(np.max([*parts, gain / (floor + objective)]))

        floors = np.minimum(1, 1 / units[n:-1]), np.minimum(1, units[:-1] / units[-1]), min(1, 1 / units[-1])
        strict = error(*floors)
        # Where a slope grows without end at a bound, as a root's does, all that is left to gain is the way to it.
        pressed = limits.sign * unbalanced[limits.at] < 0
        spare = pressed & (t * np.abs(unbalanced[limits.at]) < 10 * self.settings.tolerance * (1 + objective))
        unbalanced[limits.at[spare & (t < self.settings.tolerance)]] = 0.0
        return strict, error(1.0, 1.0, 1.0)

    def _load(self) -> Array:
        curvature = self.functions.curvature(self.place.v[: self.n], np.append(-self.y, 1.0))
        self.system.load(curvature, self.jacobian.values)
        return curvature

    def _factorise(self) -> bool:
        """Add as little to the diagonal as gives the inertia of a minimum, so that the direction leads downhill."""
        self.correction = min(self.correction, largest(self._load()))
        self.ratios = self.z / self.place.t
        top, self.bottom = self.limits.barrier_diagonal(self.ratios)
        regularisation = 1e-9 / max(1.0, 1e-3 * largest(self.place.v[: self.n]))
        added, growth = 0.0, 8 if self.correction else 100
        while added < 1e40:
            if self.system.factorise(top + added, self.bottom, regularisation, 1e-9) and self.system.has_inertia():
                self.correction = added or self.correction / 3
                return True
            added = added * growth if added else max(self.correction / 3, 1e-12) if self.correction else 1e-4
        return False

    def _advance(self, iteration: int, cautious: bool) -> bool:
        """Take one step; False if none is acceptable."""
        if not self._factorise():
            return False
        t, z = self.place.t, self.z
        second_order = self._choose_mu(iteration, cautious)
        aim = self.mu / t
        found = None
        if second_order is not None:
            found = self._line_search(aim - second_order / t, patient=False)
        found = found or self._line_search(aim, patient=True)
        if found is None:
            return False
        self.place, direction, step = found
        dual_step = min(1.0, self._share * reach(z, direction.z))
        central = self.mu / self.place.t
        self.z = np.clip(z + dual_step * direction.z, central / 1e10, central * 1e10)
        usual = 1 + largest(self.y) + largest(self.z)
        self.y, self.steps = self.y + step * direction.y, (step, dual_step)
        if largest(self.y) > 1e5 * usual:  # rows without slope, or with the same slope, contradicted each other
            self._estimate_duals()
        return True

    @property
    def _share(self) -> float:
        return min(max(0.99, 1 - self.mu), 0.99995)

    def _choose_mu(self, iteration: int, cautious: bool) -> Array | None:
        """Set mu, and return Mehrotra's second-order term if there is one."""
        t, z, count = self.place.t, self.z, max(self.limits.count, 1)
        mean, prices = self.gap / count, max(1.0, (np.abs(self.y).sum() + z.sum()) / (100 * (self.m + count)))
        residual, error = max(self.primal, self.dual / prices), self.primal + self.dual + mean
        size = min(1, 1 / self.problem.units[-1]) + abs(float(self.place.outputs[-1]))
        least = 0.1 * self.settings.tolerance * size / count
        if self.held:
            if max(residual, largest(t * z - self.mu) / prices) > 10 * self.mu:
                return None
            if cautious or self.relapses > 2 or error > 0.5 * min(self.errors, default=np.inf):
                if self.mu > least:
                    self.mu, self.filter = max(least, min(0.2 * self.mu, self.mu**1.5)), []
                return None
        elif len(self.errors) >= 4 and error > 0.99 * max(self.errors[-4:]):
            self.relapses += 1
            self.held, self.mu, self.filter = True, max(0.8 * mean, min(_FIRST_MU, 0.01 * residual), least), []
            return None
        self.held, self.filter = False, []
        self.errors.append(error)
        least = max(least, min(mean, 1e-3 * residual**2, 1e-3))  # mu must not run ahead of the other errors
        if self.settings.rule != "mehrotra" or not self.limits.count:
            self.mu = max(centring(self.settings.rule, iteration, self.gap) * mean, least) if iteration else self.mu
            return None
        guess = self._newton(np.zeros(len(t)), self.place.miss)
        primal, dual = min(1.0, reach(t, guess.t)), min(1.0, reach(z, guess.z))
        left = float((t + primal * guess.t) @ (z + dual * guess.z))
        self.mu = max(min((left / self.gap) ** 3, 0.2) * left / count, least)
        return np.asarray(guess.t * guess.z)

    def _newton(self, aim: Array, miss: Array) -> _Direction:
        limits, n = self.limits, self.n
        right = self.dual_rhs + limits.force(aim - 1e-5 * self.mu * limits.lone)
        slack_rhs = right[n:].copy()
        right[n:] = miss + slack_rhs * self.bottom
        allowed = np.maximum(1e-6 * np.array([self.dual, self.primal]), 1e-4 * self.settings.tolerance)
        dv, _ = self.system.solve(right, np.repeat(1 / allowed, [n, self.m]))
        dy = -dv[n:]
        dv[n:] = (slack_rhs - dy) * self.bottom
        dt = limits.sign * dv[limits.at]
        return _Direction(dv, dy, dt, aim - self.z - self.ratios * dt)

    def _merit(self, place: _Place) -> float:
        return float(place.outputs[-1] + self.mu * (1e-5 * (place.t @ self.limits.lone) - np.log(place.t).sum()))

    def _line_search(self, aim: Array, patient: bool) -> tuple[_Place, _Direction, float] | None:
        """The longest step that the filter accepts. Unless `patient`, only the full one is tried."""
        here, direction = self.place, self._newton(aim, self.place.miss)
        slope = float(
            self.gradient @ direction.v[: self.n] + self.mu * (1e-5 * self.limits.lone - 1 / here.t) @ direction.t
        )
        stride = _STRIDE * (1 + largest(here.v[: self.n])) / max(largest(direction.v[: self.n]), 1e-300)
        step = longest = min(1.0, self._share * reach(here.t, direction.t), stride)
        negligible = largest(direction.v / (1 + np.abs(here.v))) < 1e-12 and self.feasible
        while step > 1e-9 * longest and step * largest(direction.v) < np.inf:
            trial = self._visit(here.v + step * direction.v)
            if self._accepts(trial, step, slope) or (negligible and np.isfinite(self._merit(trial))):
                return trial, direction, step
            if step == longest and trial.violation >= here.violation > 0:  # curvature spoilt it: correct for that
                bent = self._newton(aim, step * here.miss + trial.miss)
                length = min(1.0, self._share * reach(here.t, bent.t))
                trial = self._visit(here.v + length * bent.v)
                if self._accepts(trial, step, slope):
                    return trial, bent, length
            if not patient or (step < 1e-5 * longest and not self.feasible and not self.phase):
                break
            step /= 2
        return None

    def _accepts(self, trial: _Place, step: float, slope: float) -> bool:
        """A step must cut the violation or the barrier objective, and near feasibility keep its promise of descent."""
        before, after = self.place.violation, trial.violation
        merit, reached = self._merit(self.place), self._merit(trial)
        if not np.isfinite(reached + after) or after > 1e4 * self.first_violation:
            return False
        reached -= 1e-14 * max(abs(merit), 1e-6)
        if any(after >= violation and reached >= objective for violation, objective in self.filter):
            return False
        descends = slope < 0 and step * np.float64(-slope) ** 2.3 > before**1.1
        if descends and before < 1e-4 * self.first_violation:
            return reached <= merit + 1e-8 * step * slope
        corner = (1 - 1e-5) * before, merit - 1e-8 * before
        if after >= corner[0] and reached > corner[1]:
            return False
        self.filter.append(corner)
        return True

    def _restore(self, x: Array) -> Answer:
        """A point that misses the rows by much less; or INFEASIBLE, with the point nearby that misses them least."""
        problem, m, n = self.problem, self.m, self.n
        target = 0.1 * min(problem.misses(x).sum(), self.place.violation)
        lower, upper = np.insert(problem.lower, n, np.zeros(2 * m)), np.insert(problem.upper, n, np.full(2 * m, np.inf))
        elastic = Smooth(Elastic(self.functions, x), lower, upper, np.ones(n + 3 * m + 1))
        search = Search(elastic, replace(self.settings, rule="standard", tolerance=1e-8), self.log, "feasibility")
        rng = np.random.default_rng(0)
        for attempt in range(3):
            x = inside(nudged(x, rng) if attempt else x, problem.lower[:n], problem.upper[:n], 1e-4)
            rows = self.functions.values(x)[:-1]
            short = np.clip(rows, problem.lower[n:], problem.upper[n:]) - rows
            start = np.concatenate([x, np.maximum(short, 0) + 0.1, np.maximum(-short, 0) + 0.1])
            answer = search.run(start, True, lambda point: bool(problem.misses(point[:n]).sum() <= target))
            if answer.status != base.OPTIMAL or answer.x is None:
                return Answer(base.FAILED)
            x = answer.x[:n]
            if problem.misses(x).sum() <= target or largest(problem.misses(x)) < 1e-7:
                return Answer(base.OPTIMAL, x)
            if not search.at_saddle():
                break
        return Answer(base.INFEASIBLE, x)


def nudged(x: Array, rng: np.random.Generator) -> Array:
    return np.asarray(x + 0.05 * rng.standard_normal(len(x)) * np.maximum(1, np.abs(x)))
