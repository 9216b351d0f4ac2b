"""Big numbers that usually never bind: far bounds, penalties and big-M coefficients.

A solver that has to carry 1e12 beside 0.1 loses the 0.1 in rounding. Dropping a far bound and lowering a penalty both
relax a programme. So an optimum of the relaxation that keeps those bounds and pays no such penalty is an optimum of the
original, and the solver never sees the big numbers.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from stochc.base.arrays import Array
from stochc.compiler.program import Part, Program, Stage

# Sizes in a scaled problem, where a typical cost is 1 and a typical bound 16.
FAR, DEAR = 2.0**20, 2.0**15  # a problem with a larger bound or cost is extreme
NEGLIGIBLE = 1e-8  # a penalised column below this is zero, to the solvers' tolerance
_LOOSE = 1e3  # a big-M coefficient is tightened if it is this many times larger than it need be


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
        used = dropped[:, program.row_of].sum(axis=0) > 0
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
            lower_varies = stage.varying[stage.program.locate(stage.varying)[0] == Part.LOWER] - stage.program.columns
            data[lower_varies] = stage.program.data[lower_varies]
        return replace(stage, program=replace(stage.program, data=data), realise=_Relaxed(self, stage))

    def of_outcomes(self, stage: Stage, data: Array) -> Array:
        """The relaxed stage's varying numbers, from the original's."""
        return np.ascontiguousarray(self.apply(stage.program, stage.all_data(data))[:, stage.varying])


RELAXATIONS = (
    Relaxation(FAR, 2.0**11),
    Relaxation(FAR, 2.0**19),
    Relaxation(2.0**30, 2.0**27),
    Relaxation(np.inf, np.inf),
)
"""To be tried in this order. The last changes nothing."""


@dataclass(frozen=True)
class _Relaxed:
    relaxation: Relaxation
    stage: Stage

    def __call__(self, noise: Array) -> Array:
        realise: Callable[[Array], Array] = self.stage.realise
        return self.relaxation.of_outcomes(self.stage, realise(noise))


def is_extreme(program: Program) -> bool:
    sizes = np.abs(program.data[: program.starts["entries"]])
    bounds = sizes[program.columns :]
    return bool((sizes[: program.columns] > DEAR).any() or (bounds[bounds < np.inf] > FAR).any())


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
    row, column = program.row_of, program.column_of
    sign = np.select([np.isinf(row_lower) & ~np.isinf(row_upper), np.isinf(row_upper)], [1.0, -1.0], np.nan)
    factors, sides = sign[row] * entries, sign * np.where(sign > 0, row_upper, row_lower)  # each row as `<=`
    sizes = np.where(binary[column], np.abs(factors), 0.0)
    order = np.lexsort((np.nan_to_num(sizes), row))
    big = order[np.append(np.diff(row[order]) != 0, True)[: len(order)]]  # each row's largest factor on a binary
    with np.errstate(invalid="ignore"):
        most = np.where(factors == 0, 0.0, factors * np.where(factors > 0, upper[column], lower[column]))
        most[big] = 0.0
        tight_sides = sides[row[big]] - np.maximum(factors[big], 0.0)  # for the rest, while the row is switched on
        needed = np.bincount(row, most, program.rows)[row[big]] - tight_sides
    loose = (needed > 0) & (_LOOSE * needed < sizes[big])
    big, needed, changed = big[loose], 2 * needed[loose], row[big[loose]]
    new_sides = sign[changed] * (tight_sides[loose] + needed * (factors[big] > 0))
    entries[big] = sign[changed] * np.copysign(needed, factors[big])
    row_upper[changed] = np.where(sign[changed] > 0, new_sides, np.inf)
    row_lower[changed] = np.where(sign[changed] > 0, -np.inf, new_sides)
    known[: program.starts["row_lower"]] = np.nan
    program.data[:] = np.where(np.isnan(known), program.data, known)
    return replace(stage, program=program)
