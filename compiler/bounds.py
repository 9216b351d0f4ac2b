"""Proved bounds on each stage's state and on the cost of the future.

Bounds are propagated forward from the initial state by interval arithmetic over all of the lattice's outcomes. Where
that proves nothing the bound is minus infinity, and SDDP starts from the cuts of its first backward pass, which are
valid by duality.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import count

import numpy as np

from stochc.base.arrays import Array
from stochc.compiler.extremes import FAR
from stochc.compiler.problem import Multistage
from stochc.compiler.program import Stage
from stochc.compiler.readout import ModelLabels

_ROUNDS = 3
_WIDENINGS = 10
_USELESS = 1e11  # a scaled bound beyond this would only hurt the solvers


@dataclass(frozen=True)
class Limits:
    """For one stage: a box round its outgoing state, and a number that the cost of its future cannot go below."""

    lower: Array
    upper: Array
    floor: float


def derive_limits(problem: Multistage, outcomes: Sequence[Array]) -> list[Limits]:
    """`outcomes[t]` holds stage t's varying numbers for each outcome of the lattice."""
    boxes, least = _sweep(problem.stages, outcomes, *_opening_range(problem))
    if problem.cycle is not None:
        # Widen the box that enters the cycle until a round leaves inside it. A side that keeps moving is given up.
        first, (low, high) = problem.cycle, boxes[problem.cycle - 1]
        for attempt in count():
            boxes[first:], least[first:] = _sweep(problem.stages[first:], outcomes[first:], low, high)
            slack = 1e-9 * (1 + np.minimum(np.abs(low), np.abs(high)).clip(max=_USELESS))
            falls, rises = boxes[-1][0] < low - slack, boxes[-1][1] > high + slack
            if not (falls | rises).any():
                break
            low = np.where(falls, boxes[-1][0] if attempt < _WIDENINGS else -np.inf, low)
            high = np.where(rises, boxes[-1][1] if attempt < _WIDENINGS else np.inf, high)
    floors = [0.0]
    if problem.cycle is not None:
        weights = np.cumprod([1.0, *(stage.discount for stage in problem.stages[problem.cycle :])])
        floors = [float(weights[:-1] @ least[problem.cycle :] / (1 - weights[-1]))]
    for stage, cheapest in zip(problem.stages[:0:-1], least[:0:-1]):
        floors.append(cheapest + stage.discount * floors[-1])
    if problem.stages[0].extreme and problem.cycle is None:  # a box or floor that rests on far bounds is no guide
        boxes = [(np.where(low < -FAR, -np.inf, low), np.where(high > FAR, np.inf, high)) for low, high in boxes]
        floors = [floor if floor > -FAR * len(floors) else -np.inf for floor in floors]
    return [Limits(*box, floor if abs(floor) < _USELESS else -np.inf) for box, floor in zip(boxes, floors[::-1])]


def _opening_range(problem: Multistage) -> tuple[Array, Array]:
    """A policy in use may start anywhere within a state's declared bounds, and not only from its initial value."""
    stage, initial, labels = problem.stages[0], problem.initial, problem.labels
    if not isinstance(labels, ModelLabels):
        return initial, initial
    low, high = np.full((2, stage.incoming), np.nan)
    for i, column in enumerate(stage.column_ids[: stage.incoming].tolist()):
        variable = labels.grid.model.variables[labels.place(column)[0]]
        if isinstance(variable.lower, float | np.ndarray) and isinstance(variable.upper, float | np.ndarray):
            low[i], high[i] = np.array([np.min(variable.lower), np.max(variable.upper)]) / stage.column_scale[i]
    known = np.isfinite(low) & np.isfinite(high)
    return np.where(known, np.minimum(low, initial), initial), np.where(known, np.maximum(high, initial), initial)


def _sweep(
    stages: Sequence[Stage], outcomes: Sequence[Array], low: Array, high: Array
) -> tuple[list[tuple[Array, Array]], list[float]]:
    boxes, least = [], []
    for stage, data in zip(stages, outcomes):
        low, high, cheapest = _propagate(stage, data, low, high)
        boxes.append((low, high))
        least.append(cheapest)
    return boxes, least


def _propagate(stage: Stage, data: Array, low: Array, high: Array) -> tuple[Array, Array, float]:
    program = stage.program
    least, most = (program.split(row) for row in stage.all_data(np.array([data.min(axis=0), data.max(axis=0)])))
    lower, upper, row_lower, row_upper = least.lower, most.upper, least.row_lower, most.row_upper
    lower[: stage.incoming], upper[: stage.incoming] = low, high
    row, column, entry = program.row_of, program.column_of, least.entries
    usable = (entry == most.entries) & (entry != 0) & (column >= stage.incoming)
    for _ in range(_ROUNDS):
        small, large = _products(least.entries, most.entries, lower[column], upper[column])
        with np.errstate(all="ignore"):
            one = (row_upper[row] - _others(small, row, -np.inf)) / entry
            other = (row_lower[row] - _others(large, row, np.inf)) / entry
        np.fmin.at(upper, column[usable], _outward(np.where(entry > 0, one, other), 1)[usable])
        np.fmax.at(lower, column[usable], _outward(np.where(entry > 0, other, one), -1)[usable])
    cheapest = _products(least.cost, most.cost, lower, upper)[0]
    total = cheapest.sum() + least.offset[0] if np.isfinite(cheapest).all() else -np.inf
    return lower[stage.outgoing], upper[stage.outgoing], float(total)


def _outward(limits: Array, side: int) -> Array:
    """Loosened by more than rounding can have tightened them."""
    return np.asarray(limits * (1 + side * np.sign(limits) * 1e-12))


def _products(a_low: Array, a_high: Array, b_low: Array, b_high: Array) -> tuple[Array, Array]:
    with np.errstate(invalid="ignore"):
        corners = np.array([a_low * b_low, a_low * b_high, a_high * b_low, a_high * b_high])
    corners[np.isnan(corners)] = 0.0
    return corners.min(axis=0), corners.max(axis=0)


def _others(terms: Array, row: Array, infinity: float) -> Array:
    """For each term, the sum of the other terms in its row."""
    endless = np.abs(terms) > _USELESS
    finite = np.where(endless, 0.0, terms)
    return np.where(np.bincount(row, endless)[row] > endless, infinity, np.bincount(row, finite)[row] - finite)
