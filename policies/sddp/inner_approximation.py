"""A bound from the other side, by inner approximation (Philpott, de Matos and Finardi, 2013).

The cost of the future is convex, so it lies below any mix of its values at known points. Going backwards, each stage
is solved at the corners of its state's box and at the visited states, with its future replaced by such a mix. The
result is an upper bound without sampling error, under any nested risk measure.
"""

from __future__ import annotations

from dataclasses import replace
from itertools import product

import numpy as np

from stochc.backends import base
from stochc.backends.base import Backend
from stochc.backends.checked import stage_solver
from stochc.backends.cuts import Cuts
from stochc.base.arrays import Array
from stochc.compiler.program import Stage
from stochc.policies.risk import reweight
from stochc.policies.sddp.graph import PolicyGraph
from stochc.policies.sddp.value_function import ValueFunction

MAX_STATES = 8


def applies(graph: PolicyGraph) -> bool:
    problem = graph.problem
    small = all(len(layer.state_range) <= MAX_STATES and np.isfinite(layer.state_range).all() for layer in graph.layers)
    return small and problem.cycle is None and not problem.has_integers


def upper_bound(graph: PolicyGraph, backend: Backend, most_points: int) -> float:
    """Infinite if the points do not span the states that the policy needs."""
    points, values = np.zeros((1, 0)), np.zeros((graph.layers[-1].nodes, 1))
    for layer, value_function in zip(graph.layers[-2::-1], graph.value_functions[-2::-1]):
        fan, earlier = layer.fan, _points(value_function, most_points)
        solved = _solve(graph.problem.stages[layer.t + 1], backend, points, values, earlier, fan.data, fan.nodes)
        values = np.empty((layer.nodes, len(earlier)))
        for i, row in enumerate(solved):
            weights = fan.probabilities if layer.risk is None else reweight(fan.probabilities, row[None], layer.risk)
            impossible = (fan.probabilities[:, np.isinf(row)] > 0).any(axis=1)
            values[:, i] = np.where(impossible, np.inf, weights @ np.where(np.isinf(row), 0, row))
        points = earlier
    start, first, initial = graph.start, graph.problem.stages[0], graph.problem.initial[None]
    return float(_solve(first, backend, points, values, initial, start.data, start.nodes)[0, 0])


def _points(value_function: ValueFunction, most: int) -> Array:
    limits, visited = value_function.layer.limits, value_function.visited
    corners = np.array(list(product(*zip(limits.lower, limits.upper)))).reshape(2 ** len(limits.lower), -1)
    return np.unique(np.vstack([corners, visited[-most:]]), axis=0)


def _solve(
    stage: Stage, backend: Backend, points: Array, values: Array, states: Array, data: Array, nodes: Array
) -> Array:
    """`[state, outcome]`: the optimum when the outgoing state is a mix of `points`, which cost `values[node]`."""
    program, (count, width) = stage.program, points.shape
    links = np.vstack([points.T, np.ones(count)])
    row, column = np.nonzero(links)
    entries = (
        program.rows + np.append(row, np.arange(width)),
        np.append(program.columns + column, stage.outgoing),
        np.append(links[row, column], -np.ones(width)),
    )
    sides = np.append(np.zeros(width), 1.0)
    mixed = program.extended(np.zeros(count), (np.zeros(count), np.ones(count)), (sides, sides), entries)
    variant = replace(stage, program=mixed, varying=program.moved(stage.varying, mixed), outgoing=np.zeros(0, int))
    result = np.empty((len(states), len(nodes)))
    for node in np.unique(nodes):
        own, usable, priced = np.flatnonzero(nodes == node), np.isfinite(values[node]), mixed.copy()
        cost, _, upper, *_ = priced.split()
        cost[program.columns :], upper[program.columns :] = stage.discount * np.where(usable, values[node], 0), usable
        solver = stage_solver(backend, replace(variant, program=priced), Cuts(0))
        batch = solver.solve(
            states.repeat(len(own), axis=0), np.tile(data[own], (len(states), 1)), np.zeros(len(states) * len(own), int)
        )
        result[:, own] = np.where(batch.status == base.OPTIMAL, batch.values, np.inf).reshape(len(states), -1)
    return result
