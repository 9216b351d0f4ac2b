"""Duals that are consistent from stage to stage.

A good decision often leaves the next stage exactly on a kink: just enough was committed, or just enough water kept.
That stage's own problem then has many optimal duals, from zero to the cost of a shortage, and a solver returns any one.
The right ones are those that justify the earlier decision: their slopes, averaged over the outcomes, equal the slope
that the earlier stage acted on. Together they are then a dual solution of the whole scenario tree.

Solving at a state moved by a hair in some direction gives the optimal duals that are extreme in that direction. Mixing
such solutions reaches all others, and Wolfe's method for the nearest point of a polytope says which directions to try.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from stochc.backends import base, find_backend
from stochc.backends.checked import stage_solver
from stochc.backends.cuts import FIRST_SLOPE, Cuts
from stochc.base.arrays import Array, distinct
from stochc.compiler.program import Stage
from stochc.policies.risk import reweight

_HAIR = 2e-5  # a thousand times the solvers' tolerance, and a millionth of a typical state
_SAME = 1e-7
_LEAN = 0.02
_MOST_ROUNDS = 32
_BLOCK_NUMBERS = 4_000_000


class Duals(NamedTuple):
    """For some problems: slopes in the incoming state, row duals, and the cuts' slopes in the outgoing state."""

    slopes: Array
    rows: Array
    onward: Array

    def put(self, which: Array, other: Duals) -> None:
        for own, new in zip(self, other):
            own[which] = new


@dataclass(frozen=True)
class Siblings:
    """The outcomes that each problem's earlier stage reckoned with: their varying numbers and their nodes.

    Problem i's have the `probabilities[parents[i]]`, and it is most like outcome `own[i]`. `risk` is as in `reweight`.
    """

    data: Array
    nodes: Array
    probabilities: Array
    parents: Array
    own: Array
    risk: Array | None


class KinkSolver:
    """Solves one linear stage near given states. A state may give way at a price, so none is infeasible.

    That price lies far above the slopes that are `wanted`, and above those that were `found` at the states themselves.
    """

    def __init__(self, stage: Stage, cuts: Cuts, wanted: Array, found: Array) -> None:
        most_wanted, most_found = (np.abs(np.nan_to_num(each)).max(initial=0.0) for each in (wanted, found))
        steep = min(1e4 * (1 + most_wanted) + 2 * most_found, 1e12)
        program, count = stage.program, stage.incoming
        rows, slacks = program.rows + np.arange(count), program.columns + np.arange(2 * count)
        entries = np.tile(rows, 3), np.append(np.arange(count), slacks), np.repeat([1.0, 1.0, -1.0], count)
        bounds, sides = (np.zeros(2 * count), np.full(2 * count, np.inf)), (np.zeros(count), np.zeros(count))
        elastic = program.extended(np.full(2 * count, steep), bounds, sides, entries)
        _, lower, upper, *_ = elastic.split()
        lower[:count], upper[:count] = -np.inf, np.inf
        at = elastic.starts
        varying = np.concatenate(
            [program.moved(stage.varying, elastic), at["row_lower"] + rows, at["row_upper"] + rows]
        )
        variant = replace(stage, program=elastic, incoming=0, varying=varying)
        self.stage, self.cuts = stage, cuts
        self._solver = stage_solver(find_backend("auto").choose([variant]), variant, cuts)

    def solve(self, states: Array, data: Array, nodes: Array) -> tuple[Array, Duals]:
        """The values and the duals; NaN for a problem without an optimum."""
        batch = self._solver.solve(np.zeros((1, 0)), np.hstack([data, states, states]), nodes, base.BINDING)
        batch.table[batch.status != base.OPTIMAL, 1:] = np.nan
        numbers, multipliers = np.nan_to_num(batch.binding[:, ::2]).astype(int), batch.binding[:, 1::2]
        onward = np.zeros((len(nodes), len(self.stage.outgoing)))
        for slot in range(numbers.shape[1] if self.cuts.counts.any() else 0):
            onward += multipliers[:, slot, None] * self.cuts.table[nodes, FIRST_SLOPE:, numbers[:, slot]]
        rows, slopes = np.split(batch.duals, [self.stage.program.rows], axis=1)
        return batch.values, Duals(slopes, rows, onward / (self.stage.discount or 1.0))

    def on_kink(self, states: Array, data: Array, nodes: Array) -> Array:
        """Which problems have other slopes on one side of their state than on the other."""
        step = _step(states, np.random.default_rng(0).uniform(0.3, 1.0, (1, states.shape[1])))
        ahead, behind = (self.solve(states + side * step, data, nodes)[1].slopes for side in (1, -1))
        return np.asarray((np.abs(ahead - behind) > _SAME * (1 + np.abs(ahead))).any(axis=1))

    def consistent(self, states: Array, data: Array, nodes: Array, wanted: Array, siblings: Siblings | None) -> Duals:
        """The optimal duals whose slopes come nearest to `wanted`: on average over the `siblings`, or else alone."""
        if siblings is None or not len(states):
            first = same = np.arange(len(states))
        else:
            first, same = distinct(np.column_stack([siblings.parents, np.round(states, 9), np.round(wanted, 9)]))
        tried: list[tuple[Array, Array, Duals]] = []  # for each round: its problems, their weights and their duals

        def mean_slopes(groups: Array, moved: Array) -> Array:
            members = np.flatnonzero(np.isin(same, groups))
            group = np.searchsorted(groups, same[members])
            weights, own = np.ones(len(members)), self.solve(moved[group], data[members], nodes[members])[1]
            tried.append((members, weights, own))
            if siblings is None:
                return own.slopes
            outcomes = siblings.own[members]
            means, weights[:], alike = self._over_outcomes(
                moved, siblings, siblings.parents[first[groups]], group, outcomes
            )
            # Solving one problem twice could give two answers, so an outcome of the lattice takes its sibling's.
            on_lattice = np.flatnonzero(np.isclose(data[members], siblings.data[outcomes], 1e-9, 1e-9).all(axis=1))
            own.put(on_lattice, Duals(*(part[on_lattice] for part in alike)))
            return means

        shares = _nearest_mix(mean_slopes, states[first], wanted[first])[:, same]
        counted = shares.copy()
        for share, (members, weights, _) in zip(counted, tried):
            share[members] *= weights
        counted = np.where(counted.sum(axis=0) > 0, counted, shares)  # an outcome that risk gives no weight
        mixed = self._blank(len(states))
        for share, (members, _, own) in zip(counted / counted.sum(axis=0), tried):
            used = share[members] > 0
            for total, part in zip(mixed, own):
                total[members[used]] += share[members[used], None] * part[used]
        return mixed

    def _blank(self, count: int) -> Duals:
        stage = self.stage
        return Duals(*(np.zeros((count, width)) for width in (stage.incoming, stage.program.rows, len(stage.outgoing))))

    def _over_outcomes(
        self, states: Array, siblings: Siblings, parents: Array, asked_states: Array, asked_outcomes: Array
    ) -> tuple[Array, Array, Duals]:
        """The risk-adjusted mean of the outcomes' slopes at each state, and some outcomes' weights and duals."""
        weights, means, asked = siblings.probabilities[parents], np.zeros(states.shape), self._blank(len(asked_states))
        size = 1 + _BLOCK_NUMBERS // (weights.shape[1] * self._solver.widths[base.BINDING])
        for begin in range(0, len(states), size):
            part = slice(begin, begin + size)
            outcome, state = np.nonzero(weights[part].T)
            values, duals = self.solve(states[part][state], siblings.data[outcome], siblings.nodes[outcome])
            table, places = np.zeros(weights[part].shape), np.zeros(weights[part].shape, int)
            table[state, outcome], places[state, outcome] = np.nan_to_num(values), np.arange(len(state))
            if siblings.risk is not None:
                weights[part] = reweight(weights[part], table, siblings.risk)
            np.add.at(means[part], state, weights[part][state, outcome, None] * duals.slopes)
            here = asked_states // size == begin // size
            found = places[asked_states[here] - begin, asked_outcomes[here]]
            asked.put(here, Duals(*(each[found] for each in duals)))
        return means, weights[asked_states, asked_outcomes], asked


def rounds(states: int) -> int:
    """The most directions that are tried for a stage with this many states."""
    return 1 if states == 1 else min(4 * states + 4, _MOST_ROUNDS)


def _step(states: Array, directions: Array) -> Array:
    return np.asarray((_HAIR + 1e-10 * np.abs(states)) * _unit(directions))


def _nearest_mix(mean_slopes: Callable[[Array, Array], Array], states: Array, wanted: Array) -> Array:
    """`[round, state]`: each round's share in the mix of slopes that is nearest to `wanted`.

    A round is one call of `mean_slopes(which, moved)`, for some of the states, each moved by a hair.
    """
    active = np.arange(len(states))
    miss = mean_slopes(active, states) - wanted
    corners, shares = miss[None].copy(), np.ones((1, len(states)))
    slack, stalls = _SAME * (1 + np.abs(wanted).max(axis=1)), np.zeros(len(states), int)
    for _ in range(rounds(states.shape[1])):
        if not len(active := active[(np.abs(miss[active]).max(axis=1) > slack[active]) & (stalls[active] < 2)]):
            break
        # On the edge of feasibility a corner lies very far out, and the next direction runs along that edge too
        # closely for a solver to tell the inside. So after a round without gain, lean away from that corner.
        sizes = np.abs(corners[:, active]).max(axis=2) * (shares[:, active] > 0)
        farthest = corners[sizes.argmax(axis=0), active]
        direction = -_unit(miss[active]) - _LEAN * stalls[active, None] * _unit(farthest)
        found = mean_slopes(active, states[active] + _step(states[active], direction)) - wanted[active]
        gain = ((miss[active] - found) * miss[active]).sum(axis=1)
        better = gain > slack[active] * np.abs(miss[active]).sum(axis=1)
        stalls[active], moved = np.where(better, 0, stalls[active] + 1), active[better]
        corners, shares = np.vstack([corners, corners[:1]]), np.vstack([shares, np.zeros(len(states))])
        corners[-1, active] = found
        shares[:, moved] = _nearest_to_zero(corners[:, moved], shares[:, moved])
        before, miss[moved] = miss[moved], np.einsum("rp,rps->ps", shares[:, moved], corners[:, moved])
        stalls[moved] = np.abs(before - miss[moved]).max(axis=1) <= slack[moved]
    return shares


def _unit(vectors: Array) -> Array:
    return np.asarray(vectors / np.abs(vectors).max(axis=1, keepdims=True))


def _nearest_to_zero(corners: Array, shares: Array) -> Array:
    """The shares of the mix of each polytope's `corners[corner, polytope]` that is nearest to zero.

    `shares` is the best mix without the last corner. The step from there towards it is exact for two corners, and a
    safeguard for more, where corners that all but coincide can defeat least squares.
    """
    point = np.einsum("rp,rps->ps", shares, corners)
    edge = corners[-1] - point
    along = np.clip(-(point * edge).sum(axis=1) / (edge**2).sum(axis=1), 0, 1)
    shares = np.vstack([(1 - along) * shares[:-1], along])
    if len(corners) > 2:
        from scipy.optimize import nnls

        goal = np.append(np.zeros(corners.shape[2]), 1.0)
        for i, own in enumerate(corners.transpose(1, 2, 0)):
            matrix = np.vstack([own / np.abs(point[i]).max(), np.ones(len(corners))])
            sizes = np.linalg.norm(matrix, axis=0)
            found = nnls(matrix / sizes, goal, maxiter=100 * len(corners))[0] / sizes
            if found.any() and np.linalg.norm(own @ found) < np.linalg.norm(own @ shares[:, i]) * found.sum():
                shares[:, i] = found / found.sum()
    return shares
