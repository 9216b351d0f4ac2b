"""What one more unit of a state is worth, at chosen levels of it: the slope of a trained policy's cuts."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from stochc.backends.cuts import FIRST_SLOPE, INTERCEPT, THETA, Cuts
from stochc.base.arrays import Array
from stochc.policies.base import Run
from stochc.policies.sddp.algorithm import Algorithm
from stochc.policies.sddp.graph import PolicyGraph
from stochc.policies.sddp.interfaces import TrialPoints
from stochc.policies.sddp.trial_states import SampledPaths


@dataclass(frozen=True)
class Place:
    """A state among those that leave stage t: entry `at`, whose scaled value times `scale` is in the model's unit.

    `probabilities` are those of the stage's nodes, `visited` the states at which training made cuts, and `limits` the
    least and the greatest level that any path could reach by then, in the model's unit.
    """

    t: int
    at: int
    scale: float
    probabilities: Array
    visited: Array
    limits: Array

    def points(self, levels: Array) -> Array:
        """A scaled state for each of these levels, with every other entry at its mean in training."""
        points = np.tile(self.visited.mean(axis=0), (len(levels), 1))
        points[:, self.at] = levels / self.scale
        return points


def places(graph: PolicyGraph, name: str) -> Iterator[Place]:
    """One for each stage whose cuts have this state."""
    problem = graph.problem
    probabilities: Array = np.ones(1)
    for t in range(1, problem.horizon + 1):
        value_function, stage, step = graph.value_functions[t], problem.stages[t], problem.steps[t]
        probabilities = np.resize(probabilities, len(step.probabilities))
        probabilities = np.bincount(
            step.node_of, probabilities / probabilities.sum() @ step.probabilities, value_function.layer.nodes
        )
        names = problem.labels.state_names(stage.column_ids[stage.outgoing], t + 1)
        if name in names and value_function.layer.next is not None:
            at, limits = names.index(name), value_function.layer.limits
            # Where the future costs nothing, training makes no cut, and any state will do.
            visited = value_function.visited if len(value_function.visited) else np.clip(0, limits.lower, limits.upper)
            scale = float(stage.column_scale[stage.outgoing[at]])
            ends = np.array([limits.lower[at], limits.upper[at]]) * scale
            yield Place(t, at, scale, probabilities, np.atleast_2d(visited), ends)


def worth(graph: PolicyGraph, place: Place, levels: Array) -> Array:
    """For each level, in the next stage's money: the mean over the nodes in which it is feasible, or else NaN."""
    cuts, points = graph.value_functions[place.t].cuts, place.points(levels)
    slopes = np.array([_slopes(cuts, node, points, place.at) for node in range(len(place.probabilities))])
    weights = place.probabilities[:, None] * np.isfinite(slopes)
    with np.errstate(invalid="ignore"):
        mean = (weights * np.nan_to_num(slopes)).sum(axis=0) / weights.sum(axis=0)
    return np.asarray(-mean * abs(graph.problem.money) / place.scale + 0.0)


def cut_at(graph: PolicyGraph, wanted: Sequence[tuple[Place, Array]]) -> None:
    """Run one backward pass through these levels, in every node, so that the cuts are as tight there as anywhere."""
    algorithm = Algorithm(graph, Run(), SampledPaths(graph, grid_first=False))
    while graph.penalties.active:
        algorithm.lift_penalties()
    by_stage: dict[int, list[Array]] = {}
    for place, levels in wanted:
        by_stage.setdefault(place.t, []).extend(place.points(levels))
    trial = []
    for t in sorted(t for t, points in by_stage.items() if points):
        states, nodes = np.array(by_stage[t]), graph.layers[t].nodes
        trial.append(TrialPoints(t, states.repeat(nodes, axis=0), np.tile(np.arange(nodes), len(states))))
    graph.warm_up(max((len(points) for points in by_stage.values()), default=0))
    with graph.solver.with_workers(1):
        algorithm.backward_pass(trial)


def _slopes(cuts: Cuts, node: int, points: Array, at: int) -> Array:
    """The slope along one state of the highest cut at each point; NaN where a feasibility cut rules the point out."""
    rows = cuts.of(node)
    heights, bounding = rows[:, INTERCEPT] + points @ rows[:, FIRST_SLOPE:].T, rows[:, THETA] != 0
    slopes = np.zeros(len(points))  # those of the floor
    if bounding.any():
        highest = rows[bounding][heights[:, bounding].argmax(axis=1), FIRST_SLOPE + at]
        slopes = np.where(heights[:, bounding].max(axis=1) < cuts.floor, slopes, highest)
    return np.where((heights[:, ~bounding] > 1e-7).any(axis=1), np.nan, slopes)
