"""Check a solver's answer against the programme itself, and solve again in other units where it fails.

A solver's tolerances are absolute, so "optimal" from it means little if the numbers that matter are small. The errors
measured here are relative to the terms that are active in the answer: each row's own, and the costs that are paid.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stochc.backends.highs_model import solve_cold
from stochc.backends.solution import FAILED, INFEASIBLE, OPTIMAL, Solution
from stochc.base.arrays import Array
from stochc.compiler.extremes import FAR, RELAXATIONS, is_extreme, without_noise
from stochc.compiler.program import Program

ACCURATE = 1e-6
USABLE = 1e-3  # an answer with a larger error is a failure
_AIM = 1e-7  # an error above this is worth another solve
_STEP = 2.0**10
_TRIES = 5
_HUGE = 2.0**26  # rounding in a number of this size reaches the solvers' tolerances

Solve = Callable[[Program], Solution]


class Errors(NamedTuple):
    """The worst violation of a row, and the gap between the primal and the dual objective, both relative."""

    primal: float
    gap: float


def measure(program: Program, x: Array, duals: Array | None) -> Errors:
    """Without duals, as with integers, only feasibility can be checked. `x` must lie within its bounds."""
    cost, lower, upper, row_lower, row_upper, entries, _ = program.split()
    terms = entries * x[program.column_of]
    activity, sizes = (np.bincount(program.row_of, each, program.rows) for each in (terms, np.abs(terms)))
    violations = np.maximum(np.maximum(row_lower - activity, activity - row_upper), 0.0)
    typical = min(1.0, max(sizes.max(initial=0.0), violations.max(initial=0.0), np.abs(x).max(initial=0.0))) or 1.0
    primal = float((violations / (sizes + typical)).max(initial=0.0))
    if duals is None or not cost.any():
        return Errors(primal, 0.0)
    pressure = entries * duals[program.row_of]
    reduced = cost - np.bincount(program.column_of, pressure, program.columns)
    rounding = 1e-14 * (np.abs(cost) + np.bincount(program.column_of, np.abs(pressure), program.columns))
    reduced[np.abs(reduced) <= rounding] = 0.0
    multipliers, levels = np.append(reduced, duals), np.append(x, activity)
    # A multiplier must press on a bound. If that is far or missing, it could be worth a move of the level's own size.
    pressed = np.where(multipliers > 0, np.append(lower, row_lower), np.append(upper, row_upper))
    distances = np.minimum(np.abs(levels - pressed), np.abs(levels) + 16 * typical)
    paid = np.abs(cost * x).sum() + np.abs(cost[cost != 0]).min() * typical
    noise = 1e-14 * np.abs(duals) @ sizes
    return Errors(primal, float(max(np.abs(multipliers) @ distances - min(noise, 1e-9), 0.0) / paid))


def solve_accurately(solve: Solve, program: Program, aim: float = _AIM, in_large_units: bool = False) -> Solution:
    """The best answer found, with its `error`. One that is not even `USABLE` has the status `FAILED`.

    Where the solver fails, it gets the programme in larger units; where its answer is wrong, in smaller ones.
    """
    best, (size, money) = Solution(FAILED, error=np.inf), _largest(program) if in_large_units else (1.0, 1.0)
    for attempt in range(_TRIES):
        solution = _solve_in_units(solve, program, size, money)
        if solution.status == OPTIMAL and solution.x is not None:
            errors = measure(program, solution.x, solution.duals)
            if max(errors) < best.error:
                best = replace(solution, error=max(errors))
            if best.error <= aim:
                break
            size /= _STEP if errors.primal > aim else 1.0
            money /= _STEP ** (int(errors.primal > aim) + int(errors.gap > aim))
        elif attempt > 0:
            break
        elif solution.status != FAILED or _largest(program) == (size, money):
            return solution
        else:
            size, money = _largest(program)
    if best.x is not None and _has_huge_switch(program, best.x):
        best = replace(best, error=max(best.error, USABLE))
    return best if best.error <= max(USABLE, aim) else replace(best, status=FAILED)


def _has_huge_switch(program: Program, x: Array) -> bool:
    """Whether an integer column switches a billion times more than any continuous one is worth in the answer.

    A branch and bound can then cut off the optimum, and no check of its answer would show that.
    """
    integer, sizes = program.integer[program.column_of], np.abs(program.split().entries)
    switches, others = np.zeros((2, program.rows))
    np.maximum.at(switches, program.row_of[integer], sizes[integer])
    np.maximum.at(others, program.row_of[~integer], sizes[~integer])
    largest = np.abs(x[~program.integer]).max(initial=0.0) or 1.0
    return bool(((others > 0) & (switches > 1e9 * others * largest)).any())


def _forcing(program: Program) -> float:
    """The size of the largest bound that zero does not meet."""
    _, lower, upper, row_lower, row_upper, *_ = program.split()
    return float(np.concatenate([lower, -upper, row_lower, -row_upper]).max(initial=0.0))


def _largest(program: Program) -> tuple[float, float]:
    """Units in which neither the bounds that zero does not meet nor the costs are large."""
    forcing, cost = _forcing(program), program.data[: program.columns]
    size, price = (
        2.0 ** np.ceil(np.log2(max(each / _STEP**2, 1.0))) for each in (forcing, np.abs(cost).max(initial=0))
    )
    return float(size), float(size * price)


def _solve_in_units(solve: Solve, program: Program, size: float, money: float) -> Solution:
    """Solve with rows and continuous columns counted in units of `size`, and the objective in units of `money`."""
    if size == money == 1.0:
        return _solve_near_origin(solve, program)
    columns, scaled = np.where(program.integer, 1.0, size), program.copy()
    factors = (
        columns / money,
        1 / columns,
        1 / columns,
        1 / size,
        1 / size,
        columns[program.column_of] / size,
        1 / money,
    )
    for part, factor in zip(scaled.split(), factors):
        part *= factor
    found = _solve_near_origin(solve, scaled)
    return replace(
        found,
        value=found.value * money,
        x=None if found.x is None else found.x * columns,
        duals=None if found.duals is None else found.duals * money / size,
        bound=None if found.bound is None else found.bound * money,
    )


def _solve_near_origin(solve: Solve, program: Program) -> Solution:
    """Count a column that must be huge, such as a stock of 1e12, from a feasible value and not from zero."""
    if _forcing(program) <= _HUGE:
        return _solve_without_extremes(solve, program)
    aimless, moved = program.relaxed().copy(), program.copy()
    aimless.data[: program.columns] = 0.0
    feasible = _solve_without_extremes(solve_cold, aimless).x
    if feasible is None:
        return _solve_without_extremes(solve, program)
    origin = np.where((np.abs(feasible) > FAR) & ~program.integer, feasible, 0.0)
    cost, lower, upper, row_lower, row_upper, entries, offset = moved.split()
    activity = np.bincount(program.row_of, entries * origin[program.column_of], program.rows)
    for part, shift in ((lower, origin), (upper, origin), (row_lower, activity), (row_upper, activity)):
        part -= shift
    offset += cost @ origin
    found = _solve_without_extremes(solve, moved)
    return replace(found, x=None if found.x is None else found.x + origin)


def _solve_without_extremes(solve: Solve, program: Program) -> Solution:
    cost, lower, upper, *_, offset = program.split()
    tried = None
    for relaxation in RELAXATIONS if is_extreme(program) else RELAXATIONS[-1:]:
        data = relaxation.apply(program, program.data)
        if tried is not None and np.array_equal(data, tried):
            continue
        solution, tried = solve(replace(program, data=data)), data
        if solution.status == INFEASIBLE:
            break
        x = solution.x if solution.status == OPTIMAL else None
        if x is not None and relaxation.is_exact(program, program.data[None], x[None])[0]:
            x = without_noise(program, program.data, np.clip(x, lower, upper))
            return replace(solution, x=x, value=float(cost @ x + offset[0]))
    return solution
