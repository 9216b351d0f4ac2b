"""One programme in HiGHS, solved from cold."""

from __future__ import annotations

from collections import Counter
from typing import Any

import highspy
import numpy as np

from stochc.backends.highs_threads import highs_threads
from stochc.backends.solution import FAILED, INFEASIBLE, OPTIMAL, UNBOUNDED, Solution
from stochc.compiler.program import Program

Status = highspy.HighsModelStatus
KNOWN_STATUSES = {Status.kOptimal: OPTIMAL, Status.kInfeasible: INFEASIBLE, Status.kUnbounded: UNBOUNDED}
_ALWAYS = {
    "output_flag": False, "mip_rel_gap": 1e-9, "mip_abs_gap": 1e-9,
    "primal_feasibility_tolerance": 1e-8, "dual_feasibility_tolerance": 1e-8, "mip_feasibility_tolerance": 1e-7,
    "small_matrix_value": 1e-12,
}  # fmt: skip
_LOOSE = {"primal_feasibility_tolerance": 1e-6, "dual_feasibility_tolerance": 1e-6}
_ATTEMPTS: tuple[dict[str, Any], ...] = (
    {},
    {"presolve": "off"},
    {"presolve": "off", "simplex_strategy": 4},
    {"solver": "ipm"},
    {"presolve": "off", **_LOOSE},
)


def solve_cold(program: Program, options: dict[str, Any] | None = None, counts: Counter[str] | None = None) -> Solution:
    """Try one set of HiGHS's settings after another, until one gives a definite status."""
    if counts is not None:
        counts["solves"] += 1
    cost, lower, upper, row_lower, row_upper, _, offset = program.split()
    if (lower > upper + 1e-9).any() or (row_lower > row_upper + 1e-9).any():
        return Solution(INFEASIBLE)
    if not program.columns:
        feasible = (row_lower <= 1e-9).all() and (row_upper >= -1e-9).all()
        return Solution(OPTIMAL if feasible else INFEASIBLE, offset[0], cost, np.zeros(program.rows))
    for attempt in _ATTEMPTS:
        model = load(program, (options or {}) | attempt)
        if model.getNumCol() != program.columns:
            break
        model.run()
        status = model.getModelStatus()
        if status == Status.kUnboundedOrInfeasible and cost.any():
            aimless = program.copy()
            aimless.data[: program.columns] = 0
            found = solve_cold(aimless, options, counts).status
            return Solution(UNBOUNDED if found == OPTIMAL else found)
        stopped = status == Status.kTimeLimit and model.getInfo().primal_solution_status == 2
        if KNOWN_STATUSES.get(status) == OPTIMAL or (stopped and program.integer.any()):
            return _solution(model, program)
        # Presolve can mistake an unbounded problem for an infeasible one, so that status is checked without it.
        if status in KNOWN_STATUSES and (attempt or program.integer.any() or program.columns > 100_000):
            return Solution(KNOWN_STATUSES[status])
        if status == Status.kTimeLimit:
            break
    return Solution(FAILED)


def load(program: Program, options: dict[str, Any] | None = None) -> Any:
    """A new `highspy.Highs` that holds the programme, or nothing if HiGHS rejects it, as for an entry of 1e15."""
    model = highspy.Highs()
    for key, value in (_ALWAYS | {"threads": highs_threads()} | (options or {})).items():
        model.setOptionValue(key, value)
    cost, lower, upper, row_lower, row_upper, entries, offset = program.split()
    starts = np.searchsorted(program.row_of, np.arange(program.rows + 1)).astype(np.int32)
    layout, sense = int(highspy.MatrixFormat.kRowwise), int(highspy.ObjSense.kMinimize)
    status = model.passModel(
        program.columns, program.rows, len(entries), layout, sense,
        offset[0], cost, lower, upper, row_lower, row_upper, starts, program.column_of.astype(np.int32), entries,
        program.integer.astype(np.int32),
    )  # fmt: skip
    if status == highspy.HighsStatus.kError:
        model.clearModel()
    return model


def _solution(model: Any, program: Program) -> Solution:
    solution, value = model.getSolution(), model.getObjectiveValue()
    x = np.array(solution.col_value)
    if not program.integer.any():
        return Solution(OPTIMAL, value, x, np.array(solution.row_dual))
    return Solution(OPTIMAL, value, np.where(program.integer, np.round(x), x), None, model.getInfo().mip_dual_bound)
