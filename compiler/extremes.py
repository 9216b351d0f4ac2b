"""Big numbers that usually never bind: far bounds, penalties and big-M coefficients.

A solver that has to carry 1e12 beside 0.1 loses the 0.1 in rounding. Dropping a far bound and lowering a penalty both
relax a programme. So an optimum of the relaxation that keeps those bounds and pays no such penalty is an optimum of the
original, and the solver never sees the big numbers.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from stochc.compiler.problem import Program, Stage
from stochc.dsl.signals import Array

EXTREME = 2.0**20  # in a scaled problem, where a typical cost is 1 and a typical bound 16
NEGLIGIBLE = 1e-8  # a penalised column below this is zero, to the solvers' tolerance
_LOOSE = 1e3  # a big-M coefficient is tightened if it is so many times larger than it need be


@dataclass(frozen=True)
class Relaxation:
    """Bounds further than `far` from zero are dropped, and penalties above `cap` are lowered to it.

    Methods take `data[..., position]`, laid out like the programme's own.
    """

    far: float
    cap: float

    def apply(self, program: Program, data: Array) -> Array:
        relaxed = data.copy()
        cost, lower, upper, row_lower, row_upper, *_ = program.split(relaxed)
        cost[self.penalised(program, data)] = self.cap
        for low, high in ((lower, upper), (row_lower, row_upper)):
            far_low, far_high = (low < -self.far) & (high > -self.far), (high > self.far) & (low < self.far)
            low[far_low], high[far_high] = -np.inf, np.inf
        return relaxed

    def penalised(self, program: Program, data: Array) -> Array:
        """Which columns have their cost lowered."""
        cost, lower, *_ = program.split(data)
        return np.asarray((cost > self.cap) & (lower == 0))

    def is_exact(self, program: Program, data: Array, x: Array) -> Array:
        """For each row of `data` and `x`, whether the relaxation's optimum `x` is the original's too."""
        _, lower, upper, row_lower, row_upper, entries, _ = program.split(data)
        exact = ~(self.penalised(program, data) & (x > NEGLIGIBLE)).any(axis=1)
        exact &= ~(((x > upper) & (upper > self.far)) | ((x < lower) & (lower < -self.far))).any(axis=1)
        dropped = ((row_upper > self.far) & (row_upper < np.inf)) | ((row_lower < -self.far) & (row_lower > -np.inf))
        used = dropped.any(axis=0)[program.row_of]
        if used.any():
            activity = np.zeros(dropped.shape)
            np.add.at(activity.T, program.row_of[used], (entries[:, used] * x[:, program.column_of[used]]).T)
            outside = np.maximum(row_lower - activity, activity - row_upper) > 1e-12 * np.abs(activity)
            exact &= ~(dropped & outside).any(axis=1)
        return np.asarray(exact)

    def of_stage(self, stage: Stage) -> Stage:
        """The relaxed stage. A number that varies is relaxed outcome by outcome."""
        data = self.apply(stage.program, stage.program.data)
        if len(stage.varying):
            data[stage.varying] = stage.program.data[stage.varying]
            lower_varies = stage.varying[stage.program.locate(stage.varying)[0] == 1] - stage.program.columns
            data[lower_varies] = stage.program.data[lower_varies]
        return replace(stage, program=replace(stage.program, data=data), realise=_Relaxed(self, stage))

    def of_outcomes(self, stage: Stage, data: Array) -> Array:
        """The relaxed stage's varying numbers, from the original's."""
        return np.ascontiguousarray(self.apply(stage.program, stage.all_data(data))[:, stage.varying])


RELAXATIONS = (Relaxation(EXTREME, 2.0**17), Relaxation(2.0**30, 2.0**27), Relaxation(np.inf, np.inf))
"""To be tried in this order. The last changes nothing."""


@dataclass(frozen=True)
class _Relaxed:
    relaxation: Relaxation
    stage: Stage

    def __call__(self, noise: Array) -> Array:
        realise: Callable[[Array], Array] = self.stage.realise
        return self.relaxation.of_outcomes(self.stage, realise(noise))


def without_noise(program: Program, data: Array, x: Array) -> Array:
    """`x` with its negligible penalised columns at zero. A penalty of 1e12 would turn their rounding into money."""
    return np.where(RELAXATIONS[0].penalised(program, data) & (np.abs(x) <= NEGLIGIBLE), 0.0, x)


def tighten_big_m(stage: Stage) -> Stage:
    """In a row such as `x <= M * on`, lower M to twice what the other columns' bounds can ever ask of it.

    The integer solutions stay the same. With a huge M, `on = 1e-9` would pass for an integer and switch the row off.
    """
    if not stage.program.integer.any():
        return stage
    program = stage.program.copy()
    known = program.data.copy()
    known[stage.varying] = np.nan
    _, lower, upper, row_lower, row_upper, entries, _ = program.split(known)
    lower[: stage.incoming], upper[: stage.incoming] = -np.inf, np.inf
    binary = program.integer & (lower == 0) & (upper == 1)
    starts = np.searchsorted(program.row_of, np.arange(program.rows + 1))
    suspects = binary[program.column_of] & (np.abs(entries) > _LOOSE)
    for entry in np.flatnonzero(suspects).tolist():
        row = program.row_of[entry]
        if np.isinf(row_lower[row]) == np.isinf(row_upper[row]):
            continue
        sign, sides = (1.0, row_upper) if np.isinf(row_lower[row]) else (-1.0, row_lower)  # the row as `<=`
        others = np.setdiff1d(np.arange(starts[row], starts[row + 1]), [entry, *np.flatnonzero(entries == 0)])
        factors, columns = sign * entries[others], program.column_of[others]
        most = factors @ np.where(factors > 0, upper[columns], lower[columns])
        big, side = sign * entries[entry], sign * sides[row]
        tight_side = side - max(big, 0.0)  # what the others may add up to while the row is switched on
        needed = most - tight_side
        if 0 < _LOOSE * needed < abs(big):
            entries[entry] = sign * np.copysign(2 * needed, big)
            sides[row] = sign * (tight_side + 2 * needed * (big > 0))
    known[: program.starts["row_lower"]] = np.nan
    program.data[:] = np.where(np.isnan(known), program.data, known)
    return replace(stage, program=program)
