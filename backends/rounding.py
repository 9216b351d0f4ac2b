"""A good answer to a large mixed-integer programme whose relaxation is tight, such as a week's unit commitment.

HiGHS's own search spends minutes at the root of such a problem. Here the relaxation gives the bound. Most of its
integer columns come out whole, and the rest are rounded a few at a time, each time from the last basis. HiGHS's search
takes over only if that leaves too wide a gap.
"""

from __future__ import annotations

import time
from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np

from stochc.backends import base
from stochc.backends.base import Solution
from stochc.backends.highs import Highs
from stochc.backends.highs_model import load
from stochc.base.arrays import Array
from stochc.compiler.program import Program

_INTEGER_TOLERANCE = 1e-6
_TOLERANCES = {"primal_feasibility_tolerance": 1e-7, "dual_feasibility_tolerance": 1e-7}


@dataclass
class WarmStart:
    """What one solve leaves for the next, of a programme that differs only in its numbers and its last rows."""

    basis: Any = None
    integers: Array | None = None


def solve_by_rounding(program: Program, gap: float, seconds: float | None, warm: WarmStart) -> Solution:
    """Stop within `gap` of the optimum, in the objective's units, or after `seconds` of search beyond the relaxation.

    `warm` is used and then updated. A failure with a `bound` means that time ran out.
    """
    integers = np.flatnonzero(program.integer).astype(np.int32)
    model = load(program.relaxed(), _TOLERANCES)
    if warm.basis is not None and len(warm.basis.col_status) == program.columns:
        warm.basis.row_status = (warm.basis.row_status + [highspy.HighsBasisStatus.kBasic] * program.rows)[
            : program.rows
        ]
        warm.basis.alien = True  # HiGHS then repairs a basis of the wrong size
        model.setBasis(warm.basis)
    relaxed = _run(model)
    if relaxed is None:
        outcome = Highs().solve(program.relaxed()).status
        return Solution(base.FAILED if outcome == base.OPTIMAL else outcome)
    assert relaxed.x is not None
    warm.basis, guess = model.getBasis(), warm.integers
    deadline, bound = time.perf_counter() + (np.inf if seconds is None else seconds), relaxed.value
    best = _held(program, integers, guess) if guess is not None and len(guess) == len(integers) else None
    if best is None or best.value - bound > gap:
        dived = _dive(model, integers, relaxed)
        best = min((each for each in (best, dived) if each), key=lambda each: each.value, default=None)
    for narrow in (True, False):
        left = deadline - time.perf_counter()
        if (best is not None and best.value - bound <= gap) or left <= 0 or (narrow and best is None):
            continue
        part = program.copy()
        if narrow and best is not None and best.x is not None:  # search only where rounding and relaxation disagree
            agreed = integers[np.abs(best.x[integers] - relaxed.x[integers]) <= _INTEGER_TOLERANCE]
            _, lower, upper, *_ = part.split()
            lower[agreed] = upper[agreed] = best.x[agreed].round()
        search = load(part, _TOLERANCES | {"mip_abs_gap": gap / (4 if narrow else 1), "time_limit": left})
        if best is not None:
            search.setSolution(program.columns, np.arange(program.columns, dtype=np.int32), best.x)
        search.run()
        info = search.getInfo()
        if info.primal_solution_status == 2 and (best is None or info.objective_function_value < best.value):
            best = Solution(base.OPTIMAL, info.objective_function_value, np.array(search.getSolution().col_value))
        if not narrow:
            if best is None and search.getModelStatus() == highspy.HighsModelStatus.kInfeasible:
                return Solution(base.INFEASIBLE)
            bound = max(bound, info.mip_dual_bound)
    if best is None or best.x is None:
        return Solution(base.FAILED, bound=bound)
    x = np.where(program.integer, best.x.round(), best.x)
    warm.integers = x[integers]
    return Solution(base.OPTIMAL, best.value, x, bound=min(bound, best.value))


def _run(model: Any) -> Solution | None:
    model.run()
    if model.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        return None
    return Solution(base.OPTIMAL, model.getObjectiveValue(), np.array(model.getSolution().col_value))


def _held(program: Program, integers: Array, values: Array) -> Solution | None:
    fixed = program.relaxed().copy()
    _, lower, upper, *_ = fixed.split()
    lower[integers] = upper[integers] = values
    return _run(load(fixed, _TOLERANCES))


def _dive(model: Any, integers: Array, solution: Solution | None) -> Solution | None:
    """Round up the columns that are closest to it, or down if that fails, until none is left between."""
    while solution is not None and solution.x is not None:
        values = solution.x[integers]
        part = values - np.floor(values + _INTEGER_TOLERANCE)
        open_ = np.flatnonzero(part > _INTEGER_TOLERANCE)
        if not len(open_):
            return solution
        chosen = open_[part[open_] >= min(0.9, part[open_].max() - 0.05)]
        columns, below = integers[chosen], np.floor(values[chosen])
        model.changeColsBounds(len(columns), columns, below + 1, below + 1)
        if (solution := _run(model)) is None:
            model.changeColsBounds(len(columns), columns, below, below)
            solution = _run(model)
    return None
