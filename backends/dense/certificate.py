"""Prove an answer optimal, or a problem infeasible, from the original numbers and not from the inverse."""

from __future__ import annotations

import numpy as np

from stochc.backends.dense.inverse import find_residuals, price
from stochc.backends.dense.work import ARTIFICIAL_BOUND, DUAL_TOLERANCE, FEASIBILITY_SLACK, PRIMAL_TOLERANCE, Work
from stochc.backends.native.calls import inline


@inline
def certify(k: Work) -> float:
    """The dual bound, if the decisions are feasible and cost as much; NaN otherwise."""
    price(k)
    primal, dual, size, violations = 0.0, 0.0, 1.0, 0
    for j in range(k.n + k.m):
        x, low, high, reduced = k.x[j], k.lower[j], k.upper[j], k.reduced[j]
        limit = low if reduced > 0.0 else high
        negligible = abs(reduced) <= 10 * DUAL_TOLERANCE
        dual += reduced * (x if negligible & (abs(limit) >= ARTIFICIAL_BOUND) else limit)
        primal += k.cost[j] * x
        size += abs(k.cost[j] * x) + 1e-3 * abs(reduced * x)
        violations += not max(low - x, x - high) <= 10 * PRIMAL_TOLERANCE + 1e-11 * abs(x)
        violations += (abs(x) == ARTIFICIAL_BOUND) & (x != low) & (x != high)
    find_residuals(k)
    for i in range(k.m):
        violations += not abs(k.residual[i]) <= 10 * PRIMAL_TOLERANCE + 1e-11 * abs(k.x[k.n + i])
    return dual if violations == 0 and abs(primal - dual) <= 1e-8 + 1e-10 * size else np.nan


@inline
def farkas_certificate(k: Work) -> float:
    """By how much the last pivot row proves the problem infeasible (Farkas); negated if too little to be a proof.

    That row is a combination of the original rows, so it must be zero at any feasible point. A tiny factor on a
    variable without a bound is rounding, but the proof must outweigh it: theta can be 1e10.
    """
    most, largest, size, ignored = 0.0, 1e-300, 0.0, 0.0
    for j in range(k.n + k.m):
        factor = k.pivot_row[j]
        limit = k.upper[j] if factor > 0.0 else k.lower[j]
        if abs(factor) > 1e-11 or abs(limit) < np.inf:
            most += factor * limit
            size += abs(factor * limit)
        else:
            ignored += abs(factor * k.x[j])
        largest = max(largest, abs(factor))
    return -most if -most > FEASIBILITY_SLACK * largest + 1e-9 * size + 1e3 * ignored else min(most, 0.0)
