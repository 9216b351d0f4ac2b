"""Follow the central path of a linear or convex quadratic programme, from a start that need not be feasible."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from stochc.backends import base
from stochc.backends.ipm.barrier import Answer, Iteration, Limits, Settings, centring, largest, middle, reach
from stochc.backends.ipm.presolve import Convex
from stochc.backends.ipm.system import System
from stochc.base.arrays import Array

_TRIALS = (1.0, 1e2, 1e-2, 1e4)
_MAX_ITERATIONS = 400


class Point(NamedTuple):
    """An iterate or a direction."""

    v: Array
    y: Array
    t: Array
    z: Array


class Path:
    """One problem, with its one symbolic analysis. `run` may be called again with another regularisation."""

    def __init__(self, problem: Convex, settings: Settings, log: list[Iteration], phase: str) -> None:
        self.problem, self.settings, self.log, self.phase = problem, settings, log, phase
        self.m, self.n = m, n = problem.shape
        matrix, hessian = problem.matrix, problem.hessian.where(problem.hessian.rows <= problem.hessian.columns)
        self.limits = Limits(problem.lower, problem.upper, n)
        self.system = System(n, m, hessian[:2], matrix[:2])
        self.system.load(hessian.values, matrix.values)
        self.linear = not len(hessian.values)
        self.best, self.least = Answer(base.FAILED), np.inf  # over all runs
        self.weights = np.ones(n + m)
        self.dual_scale = min(1.0, max(largest(problem.cost), largest(hessian.values)) or 1.0)
        self._cost_sizes = np.abs(problem.cost)
        self._per_side = 1 / (1 + np.abs(self.limits.side))

    def run(self, regularisation: float, depth: float, patience: int) -> Answer:
        """`depth` multiplies how far inside its bounds the search starts; `patience` counts idle iterations."""
        settings, limits, acceptable = self.settings, self.limits, self.settings.acceptable
        point, steps, mu = self._start(depth), (0.0, 0.0), 0.0
        least, record, waited = np.inf, np.inf, 0
        first_size, first_dual_scale = (
            1 + max(largest(point.v), middle(point.t, 0.0)),
            self.dual_scale + largest(point.z),
        )
        self.floor, self.regularisation = 1 + 1e-5 * first_size, regularisation
        for iteration in range(_MAX_ITERATIONS):
            error = self._measure(point)
            mu = mu if iteration else self.gap / max(limits.count, 1)
            self.log.append(Iteration(self.phase, *steps, self.primal, self.dual, self.gap, mu, self.value))
            least = min(least, error)
            if error < self.least:
                self.best, self.least = Answer(base.OPTIMAL, point.v[: self.n], point.y), error
            progress = self.primal + self.dual + self.gap / (self.dual_scale + abs(self.value))
            record, waited = (progress, 0) if progress < 0.9 * record else (record, waited + 1)
            near = least < acceptable
            if not error > settings.tolerance or waited > (3 if near else patience) or settings.late:
                break
            size, dual_scale = 1 + largest(point.v), self.dual_scale + largest(np.concatenate([point.y, point.z]))
            if dual_scale > 100 * first_dual_scale and self.disproves(point.y, size):
                return Answer(base.INFEASIBLE)
            if size > 1e12 * first_size or dual_scale > 1e18 * first_dual_scale:
                break
            direction, mu = self._direction(point, iteration, size, dual_scale)
            if direction is None:
                break
            steps = self._steps(point, direction)
            (v, y, t, z), (dv, dy, dt, dz), (primal, dual) = point, direction, steps
            point = Point(v + primal * dv, y + dual * dy, t + primal * dt, z + dual * dz)
        return self.best if least <= acceptable else Answer(base.FAILED)

    def _start(self, depth: float) -> Point:
        """Mehrotra's: least-squares estimates of both sides, shifted inside. Far bounds take no part in the shift."""
        problem, limits, system, n = self.problem, self.limits, self.system, self.n
        v = np.clip(0.0, problem.lower, problem.upper)
        barrier_diagonal = max(1.0, largest(problem.hessian.values))
        system.factorise(np.full(n, barrier_diagonal), limits.ranged / barrier_diagonal, 0.0, 1e-8 / barrier_diagonal)
        move = system.rough(np.concatenate([np.zeros(n), v[n:] - problem.matrix.times(v[:n], self.m)]))
        v += np.concatenate([move[:n], move[n:] * limits.ranged / barrier_diagonal])
        gradient = problem.gradient(v[:n])
        y = system.rough(np.concatenate([gradient, np.zeros(self.m)]))[n:]
        t = limits.distances(v)
        if not limits.count:
            return Point(v, y, t, t)
        z = limits.sign * np.concatenate([gradient - problem.matrix.transposed().times(y, n), y])[limits.at]
        z = np.where(limits.lone, z, np.maximum(z, 0))
        usual = min(middle(np.abs(limits.side[limits.side != 0]), 1.0), 1e6)
        t, z = (
            t + depth * max(-1.5 * t.min(), 0.1 * usual, 1e-2),
            z + depth * max(-1.5 * z.min(), 1e-2 * self.dual_scale),
        )
        near = np.minimum(t, 100 * (1 + largest(v)) + t.min())
        product = near @ z / 2
        return Point(v, y, t + product / z.sum(), (z + product / near.sum()) * (near / t))

    def _measure(self, point: Point) -> float:
        """Work out the residuals at a point, and return the largest of its relative errors."""
        (v, y, t, z), limits, n = point, self.limits, self.n
        x, gradient = v[:n], self.problem.gradient(v[:n])
        both = self.system.product(np.concatenate([x, -y]))
        self.dual_rhs = -np.concatenate([both[:n] + self.problem.cost, y])
        self.primal_residual, self.limit_miss = v[n:] - both[n:], limits.distances(v) - t
        unbalanced = self.dual_rhs + limits.force(z)
        unbalanced[n:] *= limits.ranged
        self.value = float((gradient + self.problem.cost) @ x) / 2 + self.problem.offset
        self.gap = float(t @ z)
        self.row_error, self.dual = largest(self.primal_residual), largest(unbalanced)
        self.primal = max(self.row_error, largest(self.limit_miss * self._per_side))
        scale = self.dual_scale + abs(self.value) + 1e-5 * float(self._cost_sizes @ np.abs(x))
        if not self.gap < 1e3 * self.settings.tolerance * scale:
            return 1 + self.gap / scale
        # Each residual is set against its own row or column, and forgiven what rounding alone can explain.
        rows, columns, values = self.problem.matrix
        sizes = np.abs(values)
        across = np.bincount(rows, sizes * np.abs(x)[columns], self.m)
        down = np.bincount(columns, sizes * np.abs(y)[rows], n) + np.abs(gradient)
        drift = abs(y @ self.primal_residual - z @ self.limit_miss) + abs(unbalanced @ v)
        return max(
            largest(self.primal_residual / (self.floor + np.abs(v[n:]) + 1e-3 * across)),
            largest(self.limit_miss / (self.floor + np.abs(limits.side) + 1e-3 * t)),
            largest(unbalanced[:n] / (self.dual_scale + self._cost_sizes + 1e-2 * down)),
            largest(unbalanced[n:] / (self.dual_scale + np.abs(y))),
            (self.gap + drift) / scale,
        )

    def disproves(self, y: Array, size: float) -> bool:
        """Farkas's test: whether the rows, added up with weights `y`, rule out every point not far beyond `size`."""
        slope = np.concatenate([-self.problem.matrix.transposed().times(y, self.n), y])
        corner = np.where(slope > 0, self.problem.lower, self.problem.upper)
        open_ended = np.isinf(corner)
        terms = slope * np.where(open_ended, 0.0, corner)
        rounding_error = (
            1e6 * size * np.abs(slope[open_ended]).sum() + 1e-9 * np.abs(terms).sum() + 1e-7 * np.abs(y).sum()
        )
        return bool(terms.sum() > rounding_error)

    def _direction(self, point: Point, iteration: int, size: float, dual_scale: float) -> tuple[Point | None, float]:
        """The Newton direction and its barrier parameter.

        Too little regularisation ruins the factors, and too much cannot be refined away. So where the direction is
        inaccurate both more and less are tried, and the best is kept for the next iteration.
        """
        limits, n, tolerance = self.limits, self.n, self.settings.tolerance
        self.ratios = point.z / point.t
        top, self.bottom = limits.barrier_diagonal(self.ratios)
        self.weights[:n] = 1 / max(0.05 * self.dual, 0.1 * tolerance * self.dual_scale, 1e-15 * dual_scale)
        self.weights[n:] = 1 / max(0.05 * self.row_error, 0.1 * tolerance, 1e-15 * size)
        self.shortfall = self.ratios * self.limit_miss
        # A small cost on each lone bound, which fades with mu, keeps the iterates from drifting off along a flat ray.
        self.damping = limits.lone / np.maximum(size, point.t)
        chosen, aim, least = None, 0.0, np.inf
        for trial, tried in enumerate([min(max(self.regularisation * factor, 1e-14), 1e-4) for factor in _TRIALS]):
            if self.system.factorise(top, self.bottom, tried * dual_scale / size, tried * size / dual_scale):
                direction, mu, error = self._aimed(point, iteration)
                if error < least:
                    chosen, aim, least, self.regularisation = direction, mu, error, tried
            if least < (20 if trial < 2 else 1e4):
                break
        return chosen, aim

    def _aimed(self, point: Point, iteration: int) -> tuple[Point, float, float]:
        t, z, mean = point.t, point.z, self.gap / max(self.limits.count, 1)
        if self.settings.rule != "mehrotra" or not self.limits.count:
            mu = centring(self.settings.rule, iteration, self.gap) * mean
            direction, error = self._newton(point, mu / t, mu)
            return direction, mu, error
        guess, _ = self._newton(point, 0.0, None)
        primal, dual = min(1.0, reach(t, guess.t)), min(1.0, reach(z, guess.z))
        left = float((t + primal * guess.t) @ (z + dual * guess.z)) / self.gap
        mu = mean * min(max(left, 1e-3), 1.0) ** 3
        mu = max(mu, min(mean, 1e-5 * self.settings.tolerance * (self.dual_scale + abs(self.value)) / len(t)))
        direction, error = self._newton(point, (mu - guess.t * guess.z) / t, mu)
        return direction, mu, error

    def _newton(self, point: Point, aim: Array | float, mu: float | None) -> tuple[Point, float]:
        """The direction towards `t * z == t * aim`, and the error left in it. A predictor has no `mu`."""
        limits, n = self.limits, self.n
        right = self.dual_rhs + limits.force(
            aim - self.shortfall if mu is None else aim - self.shortfall - mu * self.damping
        )
        slack_rhs = right[n:].copy()
        right[n:] = self.primal_residual + slack_rhs * self.bottom
        dv, error = (self.system.rough(right), 0.0) if mu is None else self.system.solve(right, self.weights)
        dy = -dv[n:]
        dv[n:] = (slack_rhs - dy) * self.bottom
        dt = limits.sign * dv[limits.at] + self.limit_miss
        return Point(dv, dy, dt, aim - point.z - self.ratios * dt), error

    def _steps(self, point: Point, direction: Point) -> tuple[float, float]:
        primal, dual = reach(point.t, direction.t), reach(point.z, direction.z)
        shorter = min(primal, dual, 1.0)
        share = 0.9 + 0.0995 * shorter if self.settings.rule == "mehrotra" else 0.9 + 0.095 * shorter
        primal, dual = min(1.0, share * primal), min(1.0, share * dual)
        return (primal, dual) if self.linear else (min(primal, dual),) * 2
