"""Whether a policy that stopped short of convergence should keep its proximal term.

Among many states, even thousands of cuts are too low between the trial states, and a policy that trusts them seeks out
the places where they are lowest. The term keeps it where they were made. But the term can also hold back a state that
ought to swing, so it stays only if it proves cheaper on the same sampled paths.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from stochc.backends import base
from stochc.backends.base import Batch
from stochc.base.arrays import Array
from stochc.base.statistics import interval
from stochc.base.streams import Stream
from stochc.policies.sddp.algorithm import Algorithm
from stochc.policies.sddp.batch_solver import Problems
from stochc.policies.sddp.graph import PolicyGraph
from stochc.policies.sddp.proximal import Proximal
from stochc.policies.sddp.proximal_term import ProximalTerm
from stochc.policies.sddp.value_function import MANY_STATES
from stochc.stdlib.processes.base import draw, offset_cdf

_ITERATIONS_PER_PATH, _FEWEST_PATHS, _MOST_PATHS = 4, 10, 200


class KeptTerms(NamedTuple):
    """The terms by stage, and what they saved on average over this many paths, in the problem's scale."""

    terms: dict[int, ProximalTerm]
    saving: float
    paths: int


def try_terms(algorithm: Algorithm) -> KeptTerms | None:
    """The terms, if they lower the mean cost with 95 % confidence. The work is a small share of the training's.

    Simulation cannot compare nested risks, so a risk-averse policy has none.
    """
    graph, proximal, problem = algorithm.graph, algorithm.regularisation, algorithm.graph.problem
    paths = min(algorithm.iterations // _ITERATIONS_PER_PATH, _MOST_PATHS)
    if not isinstance(proximal, Proximal) or proximal.dimension < MANY_STATES or paths < _FEWEST_PATHS:
        return None
    if not problem.risk_neutral or problem.cycle is not None or problem.has_integers:
        return None
    terms = proximal.terms()

    def plainly(problems: Problems) -> Batch:
        return graph.solver.solve(problems, base.DECISIONS)

    def with_terms(problems: Problems) -> Batch:
        return proximal.solve(problems, terms[problems.t]) if problems.t in terms else plainly(problems)

    plain, steered = (
        _costs(graph, decide, paths, algorithm.run.rng(Stream.PROXIMAL_TRIAL, algorithm.iterations))
        for decide in (plainly, with_terms)
    )
    saving, least, _ = interval(plain - steered)
    return KeptTerms(terms, saving, paths) if least > 1e-6 * abs(plain.mean()) else None


def _costs(graph: PolicyGraph, decide: Callable[[Problems], Batch], paths: int, rng: np.random.Generator) -> Array:
    """Each path's real cost, without the term or a cap on penalties. All are NaN if one meets an infeasible stage."""
    problems, totals, discount = graph.root_problem(), np.zeros(paths), 1.0
    for layer, stage in zip(graph.layers, graph.problem.stages):
        batch = decide(problems)
        if batch.failures:
            return np.full(paths, np.nan)
        totals += discount * stage.costs(batch.x[:, : stage.program.columns], problems.data)
        discount *= stage.discount
        if layer.next is not None:
            outcomes = draw(offset_cdf(layer.fan.probabilities), np.broadcast_to(problems.nodes, paths), rng)
            states = np.broadcast_to(batch.x[:, stage.outgoing], (paths, len(stage.outgoing)))
            problems = Problems(layer.next, states, layer.fan, outcomes)
    return totals
