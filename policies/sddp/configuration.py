"""Choose the parts of the algorithm that a policy's settings and its problem call for."""

from __future__ import annotations

import numpy as np

from stochc.policies.base import Run
from stochc.policies.sddp.algorithm import Algorithm
from stochc.policies.sddp.gap import ENUMERABLE
from stochc.policies.sddp.graph import PolicyGraph
from stochc.policies.sddp.integer_cuts import IntegerCuts
from stochc.policies.sddp.interfaces import CutRule
from stochc.policies.sddp.multicut import MultiCut
from stochc.policies.sddp.options import SDDPOptions
from stochc.policies.sddp.trial_states import SampledPaths
from stochc.policies.sddp.trust_region import TrustRegion


def configure(
    graph: PolicyGraph, options: SDDPOptions, run: Run, iterations: int = 0, bound: float = -np.inf
) -> Algorithm:
    """An algorithm that carries on after this many iterations, which reached this bound."""
    problem, cut_rules = graph.problem, list[CutRule]()
    if problem.has_integers:
        cut_rules.append(IntegerCuts(graph, options.integer_cuts))
    if options.cuts == "multi":
        cut_rules.append(MultiCut(graph))
    # A small tree reaches few states, and integer cuts are too dear for a grid.
    grid_first = not problem.has_integers and sum(problem.tree_sizes()) >= ENUMERABLE
    regularisation = TrustRegion(graph, options.trust_region) if options.trust_region else None
    algorithm = Algorithm(graph, run, SampledPaths(graph, grid_first), cut_rules, regularisation)
    algorithm.iterations, algorithm.bound = iterations, bound
    return algorithm
