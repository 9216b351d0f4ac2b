"""Why a programme has no optimum: bounds that cannot all hold, or a direction in which it improves for ever.

A *side* is one finite bound of a column or a row, named by its position in the programme's data. Widening every row by
one common amount, as little as possible, has a basic dual solution whose support is an irreducible conflict (Gleeson
and Ryan, "Identifying minimally infeasible subsystems of inequalities", 1990). It favours short conflicts that are
missed by much. A large programme takes the dual simplex's ray, which is basic too, and far quicker to find. Where only
integrality is in the way, sides are deleted for as long as the rest stay infeasible.
"""

from __future__ import annotations

import time
from dataclasses import dataclass

import numpy as np

from stochc.backends import base
from stochc.backends.accuracy import solve_accurately
from stochc.backends.base import Solution
from stochc.backends.highs import Highs
from stochc.backends.highs_model import load
from stochc.base.arrays import Array
from stochc.compiler.program import Part, Program

_FEW_ROWS = 3_000


@dataclass(frozen=True)
class Conflict:
    """`sides` cannot all hold. Widening them by amounts with `weights @ amounts >= 1` ends that."""

    sides: Array
    weights: Array | None = None
    irreducible: bool = True


class Search:
    """All its solves share one time limit."""

    def __init__(self, seconds: float) -> None:
        self.deadline = time.monotonic() + seconds

    @property
    def left(self) -> float:
        return self.deadline - time.monotonic()

    def solve(self, program: Program, share: float = 1.0) -> Solution:
        left = self.left
        return Highs(time_limit=left * share).solve(program) if left > 0 else Solution(base.FAILED)

    def is_feasible(self, program: Program) -> bool:
        """Whether a cold solve without costs finds decisions that hold."""
        found = solve_accurately(self.solve, only(program, _sides(program)))
        return found.status == base.OPTIMAL and found.error < 1e-10

    def conflict(self, program: Program) -> Conflict | None:
        """None if the time runs out first, or the programme is feasible after all."""
        _, lower, upper, *_ = program.split()
        for column in np.flatnonzero(lower > upper + 1e-9)[:1]:
            sides = np.array([program.starts["lower"], program.starts["upper"]]) + column
            return Conflict(sides, np.full(2, 1 / (lower[column] - upper[column])))
        sides = _sides(program)
        rows = sides[sides >= program.starts["row_lower"]]
        if program.rows <= _FEW_ROWS:
            least = self.solve(_widened(program.relaxed(), rows, np.ones(len(rows))))
            if least.duals is None:
                return None
            part, place = program.locate(rows)
            signed = least.duals[program.rows :] * _signs(part)
            found = _proved_by(program, np.bincount(place, signed, program.rows)) if least.value > 1e-10 else None
        elif self.left > 0:
            model = load(only(program.relaxed(), sides), {"presolve": "off", "time_limit": max(self.left, 0.0)})
            model.run()
            _, exists, ray = model.getDualRay() if self.left > 0 else (None, False, None)
            found = _proved_by(program, np.asarray(ray)) if exists else None
        else:
            return None
        if found is None and program.integer.any() and self.left > 0:
            return self._by_deletion(program, sides)
        return found

    def _by_deletion(self, program: Program, sides: Array) -> Conflict | None:
        """Rows go first, in ever smaller runs, and then the bounds of the columns that the remaining rows touch."""
        if self.solve(only(program, sides)).status != base.INFEASIBLE:
            return None
        kept, proved = np.ones(len(sides), bool), True
        is_row = sides >= program.starts["row_lower"]
        for wanted in (is_row, ~is_row):
            waiting = [np.flatnonzero(wanted & kept)]
            while waiting and self.left > 0:
                run = waiting.pop()
                kept[run] = False
                status = self.solve(only(program, sides[kept]), 0.2).status
                if status != base.INFEASIBLE:
                    kept[run] = True
                    waiting += np.array_split(run, 2) if len(run) > 1 else []
                    proved &= len(run) > 1 or status == base.OPTIMAL
            proved &= not waiting
            place = program.locate(sides)[1]
            touched = program.column_of[np.isin(program.row_of, place[is_row & kept])]
            if (is_row & kept).any():
                kept &= is_row | np.isin(place, touched)
        return Conflict(sides[kept], None, proved)

    def widening(self, program: Program, sides: Array, scales: Array) -> float | None:
        """The least common amount by which `sides` must give way; infinite if none will do, and None if not known."""
        least = self.solve(_widened(program, sides, scales.min() / scales), 0.5)
        if least.status == base.OPTIMAL and least.value - (least.value if least.bound is None else least.bound) < 1e-6:
            return float(least.value * scales.min())
        return np.inf if least.status == base.INFEASIBLE else None

    def ray(self, program: Program) -> Array | None:
        """An improving direction that moves no column without need."""
        cone, n = program.relaxed().copy(), program.columns
        cost, lower, upper, row_lower, row_upper, entries, offset = cone.split()
        for side, far in ((lower, -1.0), (upper, 1.0), (row_lower, -np.inf), (row_upper, np.inf)):
            side[:] = np.where(np.isfinite(side), 0.0, far)
        offset[:] = 0
        steepest = self.solve(cone)
        if steepest.x is None or steepest.value >= 0:
            return None
        gain = np.flatnonzero(cost)
        matrix = (
            np.append(cone.row_of, np.full(len(gain), cone.rows)),
            np.append(cone.column_of, gain),
            np.append(entries, cost[gain]),
        )
        both = np.tile(matrix[0], 2), np.append(matrix[1], matrix[1] + n), np.append(matrix[2], -matrix[2])
        limits = np.zeros(2 * n), np.append(upper, -lower)
        sides = np.append(row_lower, -np.inf), np.append(row_upper, steepest.value * (1 - 1e-9))
        shortest = self.solve(Program.build(np.ones(2 * n), limits, sides, both)).x
        return steepest.x if shortest is None else np.asarray(shortest[:n] - shortest[n:])


def only(program: Program, sides: Array) -> Program:
    """The programme without its costs, and with no other side than these."""
    bare = program.copy()
    cost, lower, upper, row_lower, row_upper, _, offset = bare.split()
    cost[:], offset[:], lower[:], row_lower[:], upper[:], row_upper[:] = 0, 0, -np.inf, -np.inf, np.inf, np.inf
    bare.data[sides] = program.data[sides]
    return bare


def _proved_by(program: Program, multipliers: Array) -> Conflict | None:
    """The sides that a Farkas certificate uses. A positive multiplier stands for its row's lower side."""
    matrix, weights = program.matrix(), np.zeros(len(program.data))
    multipliers = np.where(np.abs(multipliers) > 1e-12 * np.abs(multipliers).max(initial=0), multipliers, 0.0)
    bound_multipliers = -(multipliers @ matrix)
    bound_multipliers[np.abs(bound_multipliers) <= 1e-9 * (np.abs(multipliers) @ abs(matrix))] = 0.0
    for part, signed in zip(
        program.split(weights)[Part.LOWER :], (bound_multipliers, -bound_multipliers, multipliers, -multipliers)
    ):
        part[:] = signed
    sides = _sides(program)
    sides = sides[weights[sides] > 0]
    gap = weights[sides] @ (_signs(program.locate(sides)[0]) * program.data[sides])
    return Conflict(sides, weights[sides] / gap) if gap > 0 else None


def _signs(parts: Array) -> Array:
    return np.where(np.isin(parts, (Part.LOWER, Part.ROW_LOWER)), 1.0, -1.0)


def _sides(program: Program) -> Array:
    every = np.arange(program.starts["lower"], program.starts["entries"])
    return every[np.isfinite(program.data[every])]


def _widened(program: Program, sides: Array, rates: Array) -> Program:
    """Minimise a new last column, by which each of `sides` gives way at its rate. They become the last rows."""
    from scipy.sparse import eye_array, vstack

    part, place = program.locate(sides)
    sign = _signs(part)
    forms = vstack([eye_array(program.columns, format="csr"), program.matrix()], format="csr")
    chosen = forms[place + program.columns * (part >= Part.ROW_LOWER)].tocoo()
    matrix = (
        program.rows + np.append(chosen.row, np.arange(len(sides))),
        np.append(chosen.col, np.full(len(sides), program.columns)),
        np.append(chosen.data * sign[chosen.row], rates),
    )
    rest = only(program, np.setdiff1d(_sides(program), sides))
    limits = sign * program.data[sides], np.full(len(sides), np.inf)
    return rest.extended(np.ones(1), (np.zeros(1), np.full(1, np.inf)), limits, matrix)
