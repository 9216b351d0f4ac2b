"""How far a policy is from the optimum.

At a state that the policy reaches, the *residual* is the risk of the next stage's values less what the cuts promised.
The policy's expected cost is the bound plus the expected sum of discounted residuals. On a small lattice every state
is enumerated, and the gap is exact. On a large one paths are sampled; residuals are small and never negative, so their
mean is known far more sharply than the mean of simulated costs.

A rare outcome, or a run of bad ones, can hold most of the gap and never show in a plain sample. So half of the paths
are drawn by importance, and every path is weighted by its probability over that of the whole mixture of ways to draw it
(the balance heuristic of Veach and Guibas, 1995). The mean stays unbiased, and no weight exceeds 2.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from stochc.backends import base
from stochc.base.arrays import Array
from stochc.policies.risk import reweight
from stochc.policies.sddp.batch_solver import Problems
from stochc.policies.sddp.graph import PolicyGraph
from stochc.policies.sddp.interfaces import TrialPoints
from stochc.policies.sddp.lattice import Layer, rare
from stochc.policies.sddp.ties import AuditedStates
from stochc.stdlib.processes.base import draw, offset_cdf

ENUMERABLE = 1e9  # tree nodes; many of them share a state, so an exact audit may be worth trying
_WORST_STATES = 100
_PLAIN, _RARE, _COSTLY = range(3)  # the ways to draw a path
_WAYS = np.array([_PLAIN, _RARE, _PLAIN, _COSTLY])


@dataclass(frozen=True)
class ExactAudit:
    """The policy's true nested risk, the states with the largest residuals, and all that it reaches in each stage."""

    value: float
    worst: list[TrialPoints]
    states: list[AuditedStates]


@dataclass(frozen=True)
class Children:
    """The solved outcomes that follow some states. An outcome without an optimum has an infinite value."""

    parent: Array
    outcome: Array
    values: Array
    future: Array
    states: Array
    nodes: Array


def _children(graph: PolicyGraph, layer: Layer, states: Array, nodes: Array) -> Children:
    fan = layer.fan
    parent, outcome = np.nonzero(fan.probabilities[nodes])
    stage, parts = graph.layers[layer.next or 0].stage, []
    block = max(1, 2_000_000 // (2 * stage.program.columns + 3))
    for begin in range(0, len(parent), block):
        part = slice(begin, begin + block)
        problems = Problems(layer.next or 0, states[parent[part]], fan, outcome[part])
        batch = graph.solver.solve(problems, base.DECISIONS)
        graph.penalties.observe(problems.t, batch)
        # A solver's value may profit from a bound that is missed within its tolerance. The decisions' own cost cannot.
        values = np.fmax(batch.values, stage.costs(batch.x, problems.data) + stage.discount * batch.future)
        values = np.where(batch.status == base.OPTIMAL, values, np.inf)
        parts.append((values, batch.future.copy(), batch.x[:, stage.outgoing]))
    return Children(parent, outcome, *map(np.concatenate, zip(*parts)), fan.nodes[outcome])  # type: ignore[call-arg]


def _weigh(layer: Layer, nodes: Array, children: Children, values: Array) -> tuple[Array, Array]:
    """For each parent: the risk of its children's values, and the weights of its outcomes."""
    weights = layer.fan.probabilities[nodes]
    table = np.zeros(weights.shape)
    table[children.parent, children.outcome] = values
    if layer.risk is not None:
        weights = reweight(weights, table, layer.risk)
    return (weights * np.where(weights > 0, table, 0)).sum(axis=1), weights


def _start(graph: PolicyGraph) -> tuple[float, Array, Array] | None:
    batch = graph.solver.solve(graph.root_problem(), base.DECISIONS)
    graph.penalties.observe(0, batch)
    return None if batch.failures else (float(batch.values[0]), batch.future.copy(), batch.x[:, batch.stage.outgoing])


def _worst(
    t: int, states: Array, nodes: Array, residuals: Array, weights: Array, promised: Array, most: int
) -> list[TrialPoints]:
    """The states whose weighted residuals are largest, as one visit or none."""
    urgency = np.where(residuals > 1e-10 * (1 + np.abs(promised)), residuals * weights, 0)
    worst = np.argsort(-urgency, kind="stable")[:most]
    worst = worst[urgency[worst] > 0]
    return [TrialPoints(t, states[worst], nodes[worst])] if len(worst) else []


def exact_value(graph: PolicyGraph, budget: float) -> ExactAudit | None:
    """Follow the policy through every scenario. None if that takes over `budget` solves."""
    start = _start(graph)
    if start is None:
        return ExactAudit(np.inf, [], [])
    bound, promised, states = start
    nodes, moves = np.zeros(1, int), np.zeros((1, 2), int)
    probability: Array = np.ones(1)
    levels, visits = [], []
    for layer in graph.layers[:-1]:
        budget -= np.count_nonzero(layer.fan.probabilities, axis=1)[nodes].sum()
        if budget < 0:
            return None
        children = _children(graph, layer, states, nodes)
        residuals = _weigh(layer, nodes, children, children.values)[0] - promised
        visits += _worst(layer.t, states, nodes, residuals, probability, promised, _WORST_STATES)
        if np.isinf(children.values).any():
            return ExactAudit(np.inf, visits, [])
        keys = np.column_stack([np.round(children.states, 10), children.nodes])
        _, first, same = np.unique(keys, axis=0, return_index=True, return_inverse=True)
        levels.append((layer, states, nodes, promised, moves, children, same.ravel()))
        probability = np.bincount(
            same.ravel(),
            probability[children.parent] * layer.fan.probabilities[nodes[children.parent], children.outcome],
        )
        states, nodes, promised = children.states[first], children.nodes[first], children.future[first]
        moves = np.column_stack([children.parent, same.ravel()])
    true, audited = np.zeros(len(nodes)), list[AuditedStates]()
    for layer, states, nodes, promised, moves, children, same in reversed(levels):
        discount = graph.layers[layer.t + 1].stage.discount
        true = _weigh(layer, nodes, children, children.values + discount * (true[same] - children.future))[0]
        audited.insert(0, AuditedStates(states, nodes, true - promised, moves))
    return ExactAudit(bound + graph.layers[0].stage.discount * float(true[0] - start[1][0]), visits, audited)


def sampled_gaps(graph: PolicyGraph, count: int, rng: np.random.Generator) -> tuple[Array, list[TrialPoints]]:
    """For about `count` paths, the weighted sum of discounted residuals; and the states that add most to those.

    Under risk aversion the risk measure's weights take the place of the probabilities.
    """
    ways = np.tile(_WAYS, -(-count // len(_WAYS)))
    count, shares = len(ways), np.bincount(ways) / len(ways)
    start = _start(graph)
    if start is None:
        return np.full(count, np.inf), []
    promised, states, nodes = np.repeat(start[1], count), np.repeat(start[2], count, axis=0), np.zeros(count, int)
    ratios = np.ones((len(shares), count))  # each path's probability under each way, over its true one
    gaps, visits, layer, discount = np.zeros(count), list[TrialPoints](), graph.layers[0], 1.0
    while layer.next is not None and discount > 1e-4 * (graph.problem.cycle is not None):
        discount *= layer.stage.discount
        _, first, same = np.unique(np.column_stack([states, nodes]), axis=0, return_index=True, return_inverse=True)
        children, same = _children(graph, layer, states[first], nodes[first]), same.ravel()
        value, probabilities = _weigh(layer, nodes[first], children, children.values)
        residuals, weights = np.maximum(value[same] - promised, 0), discount / (shares @ ratios)
        if len(visits) < len(graph.layers):
            visits += _worst(layer.t, states, nodes, residuals, weights, promised, count // 4)
        if np.isinf(children.values).any():
            return np.full(count, np.inf), visits
        gaps += weights * residuals
        proposals = _proposals(layer, probabilities, children, value)
        outcomes = draw(offset_cdf(proposals[ways, same]), np.arange(count), rng)
        ratios = np.minimum(ratios * proposals[:, same, outcomes] / probabilities[same, outcomes], 1e200)
        width = probabilities.shape[1]
        chosen = np.searchsorted(children.parent * width + children.outcome, same * width + outcomes)
        states, nodes, promised = children.states[chosen], children.nodes[chosen], children.future[chosen]
        layer = graph.layers[layer.next]
    return gaps, visits


def _proposals(layer: Layer, probabilities: Array, children: Children, means: Array) -> Array:
    """`[way, parent, outcome]`: the probabilities with which each way draws the next outcome.

    `_RARE` now and then takes an outcome that is rare, or that does much to the mean. `_COSTLY` leans towards the
    dearer outcomes at every stage.
    """
    values = np.tile(means[:, None], probabilities.shape[1])
    values[children.parent, children.outcome] = children.values

    def tilted(factors: Array) -> Array:
        totals = (probabilities * factors).sum(axis=1, keepdims=True)
        return np.where(totals > 0, probabilities * factors / np.where(totals > 0, totals, 1.0), probabilities)

    surprising = rare(probabilities) + tilted(np.abs(values - means[:, None]))
    now_and_then = (1 - 2 * layer.exploration) * probabilities + layer.exploration * surprising
    dearer = tilted((values - values.min(axis=1, keepdims=True)) ** 2)
    return np.stack([probabilities, now_and_then, 0.2 * probabilities + 0.8 * dearer])
