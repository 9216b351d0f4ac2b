"""Each node's duals in a solved scenario tree, given that the node is reached and in its own stage's money."""

from __future__ import annotations

import numpy as np

from stochc.backends.accuracy import solve_accurately
from stochc.backends.base import Solution
from stochc.backends.highs import Highs
from stochc.base.arrays import Array
from stochc.compiler.problem import Multistage
from stochc.compiler.program import Program
from stochc.compiler.tree import Tree
from stochc.policies.prices.record import slopes_from_duals

_WEIGHTLESS = 1e-7  # a node's weight, as a share of its plain probability, below which its duals are rounding


def node_prices(problem: Multistage, tree: Tree, solved: list[tuple[Program, Solution]]) -> list[tuple[Array, Array]]:
    """For each level, `duals[node, row]` and `slopes[node, state]`; NaN where they are not known.

    `solved` holds the tree's programme with its optimum and, under a measure of the tail alone, then the programme
    that chose among those optima. A node outside the tail has no weight in the first, and is priced by the second.
    """
    x, found = solved[-1][1].x, _unknown(tree)
    for number, (program, solution) in reversed(list(enumerate(solved))):
        if (duals := _linear_duals(program, solution, x)) is not None:
            for known, new in zip(found, _by_node(problem, tree, duals, on_mean=number > 0)):
                for collected, part in zip(known, new):
                    np.copyto(collected, part, where=~np.isnan(part))
    return found


def _unknown(tree: Tree) -> list[tuple[Array, Array]]:
    return [
        (np.full(rows.shape, np.nan), np.full((len(rows), level.stage.incoming), np.nan))
        for level, rows in zip(tree.levels, tree.assembly.rows)
    ]


def _linear_duals(program: Program, solution: Solution, x: Array | None) -> Array | None:
    """With integers, the duals of the linear programme that is left when they are fixed."""
    if x is None or not program.integer.any():
        return solution.duals
    fixed, integers = program.relaxed().copy(), np.flatnonzero(program.integer)
    _, lower, upper, *_ = fixed.split()
    lower[integers] = upper[integers] = x[integers]
    return solve_accurately(Highs().solve, fixed).duals


def _by_node(problem: Multistage, tree: Tree, duals: Array, on_mean: bool) -> list[tuple[Array, Array]]:
    """Under risk, a node's weight in the objective is the dual of the row that defines its value."""
    weights = [level.weight for level in tree.levels]
    if tree.value_rows:
        weights = [duals[rows] + on_mean * plain for rows, plain in zip(tree.value_rows, weights)]
    found: list[tuple[Array, Array]] = []
    onward: Array | None = None
    for t in range(problem.horizon, -1, -1):
        level, stage = tree.levels[t], problem.stages[t]
        counts = weights[t] > _WEIGHTLESS * level.weight
        weight = np.where(counts, weights[t], np.nan)[:, None]
        own = duals[tree.assembly.rows[t]] / weight
        slopes = slopes_from_duals(stage, level.data, own, None if onward is None else onward / weight) + 0 * weight
        found.append((own, slopes * np.nan if problem.nonlinear is not None else slopes))
        if t:
            onward = np.zeros((len(weights[t - 1]), stage.incoming))
            np.add.at(onward, level.parent, np.nan_to_num(weight * slopes) / (problem.stages[t - 1].discount or 1.0))
    return found[::-1]
