"""The value of the state at a window's end, from the cuts of an SDDP policy."""

from __future__ import annotations

import numpy as np

from stochc.backends.cuts import FIRST_SLOPE, INTERCEPT, THETA, Cuts
from stochc.base.arrays import Array
from stochc.policies.sddp.policy import SDDP


def end_cuts(trained: SDDP, now: int, last: int) -> Cuts:
    """For each lattice node of stage `now`, cuts under the expected cost of what follows stage `last`.

    Where several nodes can be reached by then, each node's highest cut at a state is averaged into one, for every state
    that training visited.
    """
    steps, value_function = trained.problem.steps, trained.graph.value_functions[last]
    probabilities = np.eye(steps[now].nodes)
    for step in steps[now + 1 : last + 1]:
        probabilities = probabilities @ step.probabilities @ np.eye(step.nodes)[step.node_of]
    own = [value_function.cuts.of(node) for node in range(probabilities.shape[1])]
    states, floor = np.unique(value_function.visited, axis=0), value_function.cuts.floor
    cuts = Cuts(states.shape[1], len(probabilities), floor)
    highest = np.array([_highest(each, states, floor) for each in own]) if len(own) > 1 else None
    for node, probability in enumerate(probabilities):
        reached = np.flatnonzero(probability)
        if highest is None or len(reached) == 1:
            cuts.extend(node, own[reached[0]])
            continue
        mean = np.unique(np.tensordot(probability[reached], highest[reached], 1), axis=0)
        mean[:, THETA] = 1.0
        feasibility = [own[each][own[each][:, THETA] == 0] for each in reached]
        cuts.extend(node, np.vstack([mean[np.isfinite(mean[:, INTERCEPT])], *feasibility]))
    return cuts


def _highest(cuts: Array, states: Array, floor: float) -> Array:
    """At each state, the highest of a node's optimality cuts and its floor."""
    flat = np.concatenate([[floor, 1.0], np.zeros(states.shape[1])])
    candidates = np.vstack([flat, cuts[cuts[:, THETA] == 1]])
    return np.asarray(candidates[(candidates[:, INTERCEPT] + states @ candidates[:, FIRST_SLOPE:].T).argmax(axis=1)])
