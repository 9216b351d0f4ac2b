"""Carry out a plan on paths that it was not made for.

Where the noise changes only prices, the plan is carried out as it stands. Otherwise the state is kept as near to the
plan's as the stage allows, and the stage's other decisions are the cheapest that go with it. A real-time rule changes
what "near" means, and which decisions it covers.
"""

from __future__ import annotations

import threading
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from stochc.backends.base import DECISIONS, OPTIMAL, Backend, StageSolver
from stochc.backends.checked import stage_solver
from stochc.backends.cuts import Cuts
from stochc.base.arrays import Array
from stochc.compiler.boxed_stage import Boxed
from stochc.compiler.problem import Multistage
from stochc.compiler.program import Stage, in_objective
from stochc.policies.base import Action
from stochc.policies.infeasibility.explain import solve_or_repair

_KEPT_ROWS = 64


@dataclass(frozen=True)
class Prices:
    """For each of a stage's columns: the price of raising it above its plan, of lowering it, and of its value.

    `stores[asset, column]` is what a column delivers for an asset that must not give and take at once.
    """

    raising: Array
    lowering: Array
    value: Array
    stores: Array


class Follower:
    """Stage t in two steps: move the priced decisions as cheaply as possible, then settle the others at least cost."""

    def __init__(self, problem: Multistage, t: int, prices: Prices | None = None) -> None:
        self.problem, self.t, self.ruled = problem, t, prices is not None
        stage = problem.stages[t]
        if prices is None:
            states = np.isin(np.arange(stage.program.columns), stage.outgoing).astype(float)
            prices = Prices(states, states, np.zeros(len(states)), np.zeros((0, len(states))))
        self.stores, self._local = prices.stores, threading.local()
        self.physical = ~in_objective(stage.program.locate(stage.varying)[0])
        self.prices = prices

    @cached_property
    def boxed(self) -> Boxed:
        moved = np.flatnonzero(self.prices.raising + self.prices.lowering)
        return Boxed(replace(self.problem.stages[self.t], outgoing=moved))

    @cached_property
    def tracking(self) -> Stage:
        stage = _tracking(self.problem.stages[self.t], self.boxed.columns, self.physical, self.prices)
        return replace(stage, outgoing=np.zeros(0, int))

    @cached_property
    def settling(self) -> Stage:
        return replace(self.boxed.stage, outgoing=np.zeros(0, int))

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_local": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _local=threading.local())

    def stands(self, states: Array, plan: Array) -> bool:
        """Whether the plan can be carried out as it is, since only prices have turned out otherwise."""
        unmoved = not self.ruled and not self.physical.any()
        return unmoved and np.allclose(states, plan[:, : states.shape[1]], rtol=1e-9, atol=1e-9)

    def act(self, backend: Backend, states: Array, seen: Array, data: Array, plan: Array) -> Action:
        """`plan[path]` holds the planned columns of the stage."""
        stage, labels, t = self.problem.stages[self.t], self.problem.labels, self.t
        if self.stands(states, plan):
            return Action(plan)
        columns, nodes = self.boxed.columns, np.zeros(len(states), int)
        target = plan[:, columns]
        if len(columns):
            tracker = self._solver(backend, self.tracking)
            aims = np.hstack([data[:, self.physical], target, target])
            batch, _ = solve_or_repair(tracker, labels, t, states, seen, aims, nodes, stage.program.rows)
            target = self._one_way(backend, states, aims, batch.x)[:, columns]
        solver = self._solver(backend, self.settling)
        batch, repaired = solve_or_repair(solver, labels, t, states, seen, self.boxed.data(data, target, target), nodes)
        return Action(batch.x, suspect=repaired)

    def _solver(self, backend: Backend, stage: Stage) -> StageSolver:
        """As good as new. Each thread keeps those that are cheap to hold."""
        kept: dict[int, StageSolver] = vars(self._local).setdefault("solvers", {})
        solver = kept.get(id(stage)) or stage_solver(backend, stage, Cuts(0))
        if backend.cheap_start and stage.program.rows <= _KEPT_ROWS:
            kept[id(stage)] = solver
        solver.reset()
        return solver

    @cached_property
    def _sided(self) -> tuple[Boxed, Stage]:
        boxed = Boxed(replace(self.tracking, outgoing=np.flatnonzero(self.stores.any(axis=0))))
        return boxed, replace(boxed.stage, outgoing=np.zeros(0, int))

    def _one_way(self, backend: Backend, states: Array, aims: Array, x: Array) -> Array:
        """Where a store wastes a surplus by charging and discharging at once, solve again without the lesser side."""
        width = self.stores.shape[1]
        flows = x[:, None, :width] * self.stores
        giving, taking = np.maximum(flows, 0).sum(axis=2), np.maximum(-flows, 0).sum(axis=2)
        both = np.minimum(giving, taking) > 1e-7 * np.abs(self.stores).max(axis=1, initial=0.0)
        again = np.flatnonzero(both.any(axis=1))
        if not len(again):
            return x
        lesser = (both * np.where(giving > taking, -1, 1))[again, :, None] * self.stores > 0
        boxed, stage = self._sided
        highest = np.where(lesser.any(axis=1)[:, boxed.columns], 0.0, np.inf)
        numbers = boxed.data(aims[again], np.full(highest.shape, -np.inf), highest)
        solver = self._solver(backend, stage)
        batch = solver.solve(states[again], numbers, np.zeros(len(again), int), DECISIONS)
        x = x.copy()
        x[again[batch.status == OPTIMAL]] = batch.x[batch.status == OPTIMAL]
        return x


def follow(
    problem: Multistage, backend: Backend, t: int, states: Array, seen: Array, data: Array, plan: Array
) -> Action:
    """`plan[path]` holds the planned columns of stage t."""
    return Follower(problem, t).act(backend, states, seen, data, plan)


def _tracking(stage: Stage, columns: Array, physical: Array, prices: Prices) -> Stage:
    """The stage with `prices` as its only costs, and a target for each of `columns` among its varying numbers."""
    program, count = stage.program, len(columns)
    rows = program.rows + np.arange(count)
    tracking = program.with_deviations(columns, np.append(prices.lowering[columns], prices.raising[columns]))
    tracking.data[: program.columns] = prices.value
    at = tracking.starts
    varying = np.concatenate(
        [program.moved(stage.varying[physical], tracking), at["row_lower"] + rows, at["row_upper"] + rows]
    )
    return replace(stage, program=tracking, varying=varying)
