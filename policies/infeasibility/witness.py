"""Scenarios in the explanation of a failure: which ones to try, and what to call those that a conflict lies on."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import groupby

import numpy as np

from stochc.base.arrays import Array
from stochc.compiler.assembly import Level, assemble
from stochc.compiler.problem import Multistage
from stochc.compiler.tree import Tree, build_tree, tree_size

_SMALL_TREE = 200_000
_MOST_SERIES, _MOST_SHOWN = 3, 3


def suspects(problem: Multistage) -> Iterator[Tree]:
    """Parts of the tree that may be infeasible on their own: all of a small one, or else its extreme paths."""
    if problem.cycle is not None or problem.nonlinear is not None:
        return
    if tree_size(problem) <= _SMALL_TREE:
        yield build_tree(problem)
        return
    width = problem.process.width
    for direction in [np.ones(width), *(np.eye(_MOST_SERIES, width) if width > 1 else ())]:
        for sign in (-1, 1)[: 1 + bool(width)]:
            yield _path(problem, sign * direction)


def _path(problem: Multistage, direction: Array) -> Tree:
    """The scenario that goes furthest in one direction at every step."""
    levels, outcomes, node = [], [], 0
    for stage, step in zip(problem.stages, problem.steps):
        outcome = np.array([np.where(step.probabilities[node] > 0, step.values @ direction, -np.inf).argmax()])
        levels.append(Level(stage, np.zeros(1, int), np.ones(1), stage.realise(step.values[outcome])))
        outcomes.append(outcome)
        node = step.node_of[outcome[0]]
    assembly = assemble(levels)
    cost, lower, upper, *_ = assembly.program.split()
    lower[: len(problem.initial)] = upper[: len(problem.initial)] = problem.initial
    return Tree(assembly.program, cost, 1.0, levels, assembly, outcomes, [np.ones(1)] * len(levels))


def whereabouts(problem: Multistage, tree: Tree, rows: Array, columns: Array) -> tuple[str, list[str]]:
    """Where some rows and columns of a tree lie, as in "in stages 1 to 3", and a line for each of their scenarios."""
    held = [
        np.isin(own_rows, rows).any(axis=1) | np.isin(own_columns[:, level.stage.incoming :], columns).any(axis=1)
        for level, own_rows, own_columns in zip(tree.levels, tree.assembly.rows, tree.assembly.columns)
    ]
    stages = [t for t, nodes in enumerate(held) if t and nodes.any()]
    if not stages:
        return "before the first stage" * bool(problem.horizon > 1 or problem.process.width), []
    ends, below = [], np.zeros(0, int)
    for t in range(stages[-1], 0, -1):
        own = np.flatnonzero(held[t])
        ends += [(t, node) for node in np.setdiff1d(own, below).tolist()]
        below = tree.levels[t].parent[np.union1d(own, below)]
    lines = [line for t, node in ends[:_MOST_SHOWN] if (line := _scenario(problem, tree, stages[0], t, node))]
    lines = [f"{'and' if number else 'the outcome is'} {line}" for number, line in enumerate(lines)]
    if lines and len(ends) > _MOST_SHOWN:
        lines.append(f"and {len(ends) - _MOST_SHOWN} more outcomes")
    return f"in {numbered('stage', stages)}" if problem.horizon > 1 else "", lines


def _scenario(problem: Multistage, tree: Tree, first: int, last: int, node: int) -> str:
    outcomes: list[int] = []
    for t in range(last, 0, -1):
        outcomes.insert(0, tree.outcomes[t][node])
        node = tree.levels[t].parent[node]
    steps = problem.steps[1 : last + 1]
    path = problem.process.values_along(np.array([[step.values[each] for step, each in zip(steps, outcomes)]]))[0]
    seen = {}
    for t in range(first, last + 1):
        items = problem.labels.describe(path[t - 1]) or [f"number {outcomes[t - 1] + 1}"] * (
            len(steps[t - 1].values) > 1
        )
        seen[t] = ", ".join(items[:6]) + ", ..." * (len(items) > 6)
    runs = [f"{text} in {numbered('stage', list(own))}" for text, own in groupby(sorted(seen), seen.get) if text]
    return "; ".join(runs if len(runs) <= 8 else [*runs[:3], "...", *runs[-4:]])


def numbered(noun: str, numbers: list[int]) -> str:
    """Like "stage 2", "stages 1 to 4" or "stages 1, 3 to 5"."""
    ordered = sorted(set(numbers))
    runs = [[number for _, number in own] for _, own in groupby(enumerate(ordered), lambda pair: pair[1] - pair[0])]
    texts = [f"{run[0]} to {run[-1]}" if len(run) > 1 else str(run[0]) for run in runs]
    return f"{noun}{'s' * (len(ordered) > 1)} " + ", ".join(
        texts if len(texts) <= 5 else [*texts[:3], "...", texts[-1]]
    )
