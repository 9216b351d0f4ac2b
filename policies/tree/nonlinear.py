"""What the tree policy does for a nonlinear model: solve it, explain a failure, and decide off the tree."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from stochc.backends import base
from stochc.base.arrays import Array, distinct
from stochc.compiler.nonlinear import Layer
from stochc.compiler.problem import Multistage
from stochc.compiler.program import Program, Stage, in_objective
from stochc.dsl.errors import InfeasibleError, LocatedError, ModelError, SolverError, UnboundedError
from stochc.policies.base import Action
from stochc.policies.infeasibility.explain import Failure, situation

if TYPE_CHECKING:
    from stochc.backends.ipm.backend import InteriorPoint, Outcome


def solve_nonlinear(
    problem: Multistage,
    backend: InteriorPoint,
    stage: Stage,
    program: Program,
    start: Array | None = None,
    where: str = "",
) -> Outcome:
    """A local optimum of a programme that begins with the columns and rows of `stage`, from `start` or the guesses."""
    assert problem.nonlinear is not None
    layers = problem.nonlinear.layers(stage, program)
    start = problem.nonlinear.guess[stage.column_ids] if start is None else start
    outcome = backend.solve(program, layers, np.append(start, np.full(program.columns - len(start), np.nan)))
    if outcome.status != base.OPTIMAL:
        raise _explain(problem, stage, program, layers, outcome, where)
    return outcome


def _explain(
    problem: Multistage, stage: Stage, program: Program, layers: list[Layer], outcome: Outcome, where: str
) -> LocatedError:
    labels, x, ids, place = problem.labels, outcome.ended, stage.column_ids, f" {where}".rstrip()
    real = program.copy()
    _, _, _, row_lower, row_upper, *_ = real.split()
    results = np.zeros(program.columns, bool)
    for layer in layers:
        row_lower[layer.carriers], row_upper[layer.carriers], results[layer.results] = -np.inf, np.inf, True
    if outcome.status == base.INFEASIBLE and x is None:
        return Failure(base.INFEASIBLE, real, stage, labels, where).error()
    if outcome.status == base.INFEASIBLE and x is not None:
        rows = program.matrix() @ x
        misses = np.maximum(row_lower - rows, rows - row_upper)[: len(stage.row_ids)]
        label = labels.row(stage.row_ids[misses.argmax()])
        missed = f"`{label}` is missed by {misses.max():.6g} {label.unit}".strip()
        if outcome.convex:
            return InfeasibleError(f"the model is infeasible{place}: {missed}", label.span, "relax it")
        hint = "relax it; or give other guesses, since the search of a nonconvex model is only local"
        return InfeasibleError(f"the model is locally infeasible{place}: {missed}", label.span, hint)
    if outcome.status == base.UNBOUNDED:
        hint = "give it a limit, with `in [low, high]`"
        if x is None:
            return UnboundedError(f"the model is unbounded{place}", hint="give its variables limits")
        label = labels.column(ids[np.where(results, 0, np.abs(x))[: len(ids)].argmax()])
        return UnboundedError(f"the model appears to be unbounded{place}: `{label.name}` runs away", label.span, hint)
    if x is not None and not np.isfinite(x).all():
        label = labels.column(ids[next(c for layer in layers for c in layer.results if not np.isfinite(x[c]))])
        hint = "give its variables a `guess` at which it has one, and limits that keep them there"
        return ModelError(f"`{label}` has no value where the search starts", label.span, hint)
    hint = "give each variable limits and a `guess`, and keep roots, logarithms and divisors away from zero"
    return SolverError(f"the interior-point solver found no optimum{place}", hint=hint)


def follow_nonlinear(
    problem: Multistage, backend: InteriorPoint, t: int, states: Array, seen: Array, data: Array, plan: Array
) -> Action:
    """As `following.follow`: the state as near to the plan's as the stage allows, and the rest at least cost."""
    stage = problem.stages[t]
    physical = ~in_objective(stage.program.locate(stage.varying)[0])
    if not physical.any() and np.allclose(states, plan[:, : stage.incoming], rtol=1e-9, atol=1e-9):
        return Action(plan)
    held, n = stage.outgoing[stage.outgoing >= stage.incoming], stage.program.columns
    count, rows = len(held), stage.program.rows + np.arange(len(held))
    entries = np.tile(rows, 3), np.append(held, n + np.arange(2 * count)), np.repeat([1.0, 1.0, -1.0], count)
    gaps = np.zeros(2 * count), (np.zeros(2 * count), np.full(2 * count, np.inf))
    first, same = distinct(np.hstack([states, data, plan]))
    decisions = []
    for i in first.tolist():
        where = situation(problem.labels, stage, t, states[i], seen[i, -1] if t else None) + ", which is off the tree"
        program, x = stage.instance(states[i], data[i]), plan[i]
        if count:
            program = program.extended(*gaps, (x[held], x[held]), entries)
            nearest = program.copy()
            nearest.data[: nearest.columns], nearest.data[-1] = np.repeat([0.0, 1.0], [n, 2 * count]), 0.0
            reached = solve_nonlinear(problem, backend, stage, nearest, x, where).x
            assert reached is not None
            x = reached[:n]
            program.split().upper[n:] = reached[n:] + 1e-7 * np.tile(1 + np.abs(x[held]), 2)
        settled = solve_nonlinear(problem, backend, stage, program, x, where).x
        assert settled is not None
        decisions.append(settled[:n])
    return Action(np.array(decisions)[same])
