"""Choose the parts of the algorithm that a policy's settings and its problem call for."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from stochc.policies.base import Run
from stochc.policies.sddp.algorithm import Algorithm
from stochc.policies.sddp.gap import ENUMERABLE
from stochc.policies.sddp.graph import PolicyGraph
from stochc.policies.sddp.integer_cuts import IntegerCuts
from stochc.policies.sddp.interfaces import CutRule, Regularisation
from stochc.policies.sddp.multicut import MultiCut
from stochc.policies.sddp.options import SDDPOptions
from stochc.policies.sddp.proximal import Proximal
from stochc.policies.sddp.state import Progress
from stochc.policies.sddp.trial_states import SampledPaths
from stochc.policies.sddp.trust_region import TrustRegion
from stochc.policies.sddp.value_function import MANY_STATES

_EXHAUSTIBLE = 100_000  # tree nodes. Training can visit all of a smaller tree, and a proximal term only delays that


def configure(
    graph: PolicyGraph, options: SDDPOptions, run: Run, iterations: int = 0, bound: float = -np.inf,
    log: Sequence[Progress] = (),
) -> Algorithm:  # fmt: skip
    """An algorithm that carries on after this many iterations, which reached this bound by the steps of `log`."""
    problem, cut_rules = graph.problem, list[CutRule]()
    if problem.has_integers:
        cut_rules.append(IntegerCuts(graph, options.integer_cuts))
    if options.cuts == "multi":
        cut_rules.append(MultiCut(graph))
    # A small tree reaches few states, and integer stages are too dear for a grid or a proximal term.
    explores = not problem.has_integers and (problem.cycle is not None or sum(problem.tree_sizes()) >= ENUMERABLE)
    trial_states = SampledPaths(graph, grid_first=explores)
    algorithm = Algorithm(graph, run, trial_states, cut_rules, _regularisation(graph, options, explores, log))
    algorithm.iterations, algorithm.bound = iterations, bound
    return algorithm


def _regularisation(
    graph: PolicyGraph, options: SDDPOptions, explores: bool, log: Sequence[Progress]
) -> Regularisation | None:
    if options.trust_region:
        return TrustRegion(graph, options.trust_region)
    wanted = options.regularise
    if wanted is None and not graph.problem.has_integers and not graph.has_one_state:
        states = max(len(layer.steerable) for layer in graph.layers)
        wanted = (states > 1 and explores) or (states >= MANY_STATES and sum(graph.problem.tree_sizes()) > _EXHAUSTIBLE)
    return Proximal(graph, [(step.iteration, step.bound / graph.problem.money) for step in log]) if wanted else None
