"""The lattice as SDDP walks it: each stage's outcomes as ready numbers."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from stochc.base.arrays import Array
from stochc.compiler.bounds import Limits, derive_limits
from stochc.compiler.commitments import Split
from stochc.compiler.presolve import decided_states, given_columns
from stochc.compiler.problem import Multistage
from stochc.compiler.program import Stage
from stochc.dsl.errors import ModelError
from stochc.stdlib.processes.base import draw, offset_cdf

_SHARE_ALL_BELOW = 128  # with so few outcomes, solving them all and giving every node a cut is always worth it
_RARE = 0.1  # an outcome is rare if its probability is below this share of an equally likely one's
_ADJUSTED = 0.95  # risk-adjusted probabilities keep a little of the real ones, so that no outcome is ruled out


@dataclass(frozen=True)
class Fan:
    """Outcomes of a stage that are solved together, and `probabilities[earlier node, outcome]`.

    A node that can also reach outcomes outside the fan has NaN in its row. `numbers` places its outcomes among
    all of the stage's.
    """

    noise: Array
    data: Array
    nodes: Array
    probabilities: Array
    numbers: Array

    def pairs(self, states: int) -> tuple[Array, Array, Array]:
        """Each problem's state and outcome, for every pair of them, and `rows[state, outcome]` to find each again.

        Problems of one node come together, since each node has its own warm start. Every other state takes the
        outcomes in reverse, and so begins where the last one ended.
        """
        return _pairs(self.nodes.tobytes(), states)

    def near_pairs(self, states: Array) -> tuple[Array, Array, Array]:
        """Like `pairs`, in an order that keeps each problem near the one before it, for large stages.

        Either the states or the outcomes change at every step: whichever differ less from their neighbours.
        """
        count, outcomes = len(states), len(self.nodes)
        tour = _tour(states, np.zeros(count, int))
        if count == 1 or _step(states[tour]) > _step(self.data):
            parents, own, _ = self.pairs(count)
            parents = tour[parents]
        else:
            own = np.arange(outcomes).repeat(count)
            parents = np.resize(np.append(tour, tour[::-1]), len(own))
        rows = np.empty((count, outcomes), np.int64)
        rows[parents, own] = np.arange(len(own))
        return parents, own, rows


def _step(points: Array) -> float:
    """The mean distance from one point to the next."""
    return float(np.abs(np.diff(np.nan_to_num(points, posinf=0, neginf=0), axis=0)).sum() / max(len(points) - 1, 1))


@lru_cache(maxsize=4)  # one stage after another asks for the same
def _pairs(of_nodes: bytes, states: int) -> tuple[Array, Array, Array]:
    nodes = np.frombuffer(of_nodes, np.int64)
    pairs = np.arange(states * len(nodes)).reshape(states, -1)
    pairs[1::2] = pairs[1::2, ::-1]
    order = pairs.ravel()[np.argsort(nodes[pairs.ravel() % len(nodes)], kind="stable")]
    rows = np.empty(len(order), np.int64)
    rows[order] = np.arange(len(order))
    return order // len(nodes), order % len(nodes), rows.reshape(states, len(nodes))


class Layer:
    """One stage. `fan` leads from it to the stage `next`, whose uncertainty `risk` measures (None: the mean)."""

    def __init__(self, t: int, stage: Stage, nodes: int, limits: Limits, horizon: int) -> None:
        self.t, self.stage, self.nodes, self.limits = t, stage, nodes, limits
        self.relaxed = replace(stage, program=stage.program.relaxed()) if stage.program.integer.any() else stage
        self.state_range = limits.upper - limits.lower
        self.exploration = min(0.25, 1 / max(horizon, 1))  # about one rare outcome on each path
        self.next: int | None = None
        self.fan: Fan
        self.risk: Array | None = None
        self._parts: dict[int, Fan] = {}
        self._risk_weights: Array | None = None

    @cached_property
    def steerable(self) -> Array:
        """The places of the outgoing states that this stage decides, within a finite range."""
        ranged = np.isfinite(self.state_range) & (self.state_range > 1e-9)
        return np.flatnonzero(ranged & decided_states(self.stage, given_columns(self.stage)))

    @cached_property
    def _offset_cdf(self) -> Array:
        """A row for each node. Any risk-adjusted ones follow them."""
        rows = self.fan.probabilities
        exploring = self.exploration * rare(rows)
        if self._risk_weights is not None:
            adjusted = _ADJUSTED * self._risk_weights + (1 - _ADJUSTED) * rows
            rows, exploring = np.vstack([rows, adjusted]), np.tile(exploring, (2, 1))
        return offset_cdf((1 - self.exploration) * rows + exploring)

    def draw(self, nodes: Array, rng: np.random.Generator) -> Array:
        """An outcome of the fan for each of the given nodes. Rare ones come more often than their due.

        Under risk aversion every other path follows the risk-adjusted probabilities, under which the objective is a
        mean. The rest keep the real ones, which the policy will meet. Cuts are valid wherever they are made, so trial
        states need no weights.
        """
        if self._risk_weights is not None:
            nodes = nodes + self.nodes * (1 - np.arange(len(nodes)) % 2)
        return draw(self._offset_cdf, nodes, rng)

    def note_weights(self, fan: Fan, weights: Array) -> None:
        """Keep the mean of the `weights[state, node, outcome]` that made the latest cuts, for `draw`."""
        if self.risk is None:
            return
        if self._risk_weights is None:
            self._risk_weights = self.fan.probabilities.copy()
        mean = weights.mean(axis=0)
        known = np.isfinite(mean).all(axis=1)
        self._risk_weights[np.ix_(known, fan.numbers)] = mean[known]
        vars(self).pop("_offset_cdf", None)

    def fans(self, states: Array, nodes: Array) -> Iterator[tuple[Fan, Array]]:
        """What to solve after some visits: each fan with its distinct states, sorted so that neighbours are alike."""
        if self.nodes == 1 or len(self.fan.nodes) <= _SHARE_ALL_BELOW:
            yield self.fan, _distinct(states)
            return
        fans = {node: self._fan_of(node) for node in np.unique(nodes).tolist()}
        for fan in {id(each): each for each in fans.values()}.values():
            yield fan, _distinct(states[np.isin(nodes, [node for node, each in fans.items() if each is fan])])

    def owns(self, fan: Fan) -> bool:
        return fan is self.fan or any(fan is part for part in self._parts.values())

    def _fan_of(self, node: int) -> Fan:
        """What to solve after visiting a node: every outcome, unless the node reaches only a small share of them."""
        fan = self.fan
        if node not in self._parts:
            reached = fan.probabilities[node] > 0
            covered = ~(fan.probabilities[:, ~reached] > 0).any(axis=1, keepdims=True)
            probabilities = np.ascontiguousarray(np.where(covered, fan.probabilities[:, reached], np.nan))
            part = Fan(fan.noise[reached], fan.data[reached], fan.nodes[reached], probabilities, fan.numbers[reached])
            self._parts[node] = fan if 4 * reached.sum() > len(reached) else part
        return self._parts[node]


def rare(probabilities: Array) -> Array:
    """For each row, equal probabilities on its rare outcomes; the row itself if it has none."""
    possible = probabilities > 0
    seldom = possible & (probabilities * possible.sum(axis=1, keepdims=True) < _RARE)
    count = seldom.sum(axis=1, keepdims=True)
    return np.where(count > 0, seldom / np.maximum(count, 1), probabilities)


def _distinct(states: Array) -> Array:
    if len(states) <= 1 or not states.shape[1]:
        return states[:1]
    ordered = states[np.lexsort(states.T[::-1])]
    return np.asarray(ordered[np.append(True, (ordered[1:] != ordered[:-1]).any(axis=1))])


def start_fan(problem: Multistage) -> Fan:
    """The one outcome that leads to stage 0."""
    noise = problem.steps[0].values
    return Fan(noise, problem.stages[0].realise(noise), np.zeros(1, np.int64), np.ones((1, 1)), np.zeros(1, int))


def build_layers(problem: Multistage, split: Split | None = None) -> list[Layer]:
    outcomes = [stage.realise(step.values) for stage, step in zip(problem.stages, problem.steps)]
    limits = derive_limits(split.original if split else problem, outcomes)
    if split:  # these hold whatever the commitments are
        limits = [Limits(own.lower[kept], own.upper[kept], own.floor) for own, kept in zip(limits, split.kept)]
    if problem.cycle is not None and np.isinf(limits[-1].floor):
        hint = "give finite limits to the decisions that earn money, or that could make a cost negative"
        raise ModelError("no bound on the future cost of this cyclic horizon can be proved", hint=hint)
    # Where a floor is exact no cut would be made, but it hides the slopes of the rows that it was derived from.
    limits = [replace(own, floor=own.floor - 1e-6 * abs(own.floor)) for own in limits]
    parts = enumerate(zip(problem.stages, problem.steps, limits))
    layers = [Layer(t, stage, step.nodes, own, problem.horizon) for t, (stage, step, own) in parts]
    tours: dict[bytes, Array] = {}
    for layer in layers:
        wraps = layer.t == problem.horizon
        layer.next = problem.cycle if wraps else layer.t + 1
        if layer.next is None:
            continue
        step, data = problem.process.wrap if wraps else problem.steps[layer.next], outcomes[layer.next]
        key = data.tobytes() + step.node_of.tobytes()
        order = tours[key] = tours[key] if key in tours else _tour(data, step.node_of)
        probabilities = np.ascontiguousarray(step.probabilities[:, order])
        layer.fan = Fan(
            step.values[order], data[order], step.node_of[order].astype(np.int64), probabilities, np.arange(len(order))
        )
        risk = problem.risk[layer.next]
        layer.risk = None if risk.neutral else np.array([risk.weights, risk.shares]).T.copy()
    return layers


def _tour(data: Array, nodes: Array) -> Array:
    """An order in which each outcome is near the one before it in its node, so that few pivots separate them."""
    points = np.nan_to_num(data, posinf=0, neginf=0)
    order = np.lexsort((points.sum(axis=1), nodes))
    if len(order) > 1000 or len(order) <= 2 * (nodes.max() + 1) or points.shape[1] < 2:
        return order
    squares = (points**2).sum(axis=1)
    distance = squares[:, None] + squares - 2 * points @ points.T
    distance += (distance.max() + 1) * np.abs(nodes[:, None] - nodes)
    for place in range(1, len(order)):
        distance[:, order[place - 1]] = np.inf
        order[place] = distance[order[place - 1]].argmin()
    return order
