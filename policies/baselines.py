"""Two baselines: one plan made on the mean, and the best that could be done knowing the future."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from stochc.backends.cuts import Cuts
from stochc.base.arrays import Array
from stochc.compiler.window import Window
from stochc.policies.base import Action, Controller, Policy, Run
from stochc.policies.execution.deterministic import plan, plan_on_mean
from stochc.policies.execution.tracking import follow
from stochc.policies.prices.record import Record, StageRecord, slopes_from_duals, solve_fixed


class _FullHorizon(Policy):
    def prepare(self, run: Run) -> None:
        self.window = Window(self.problem, 0, self.problem.horizon)
        self.backend = self.backend.choose([self.window.stage])

    def _priced(self, paths: Array, plans: Array) -> list[StageRecord]:
        """Each stage's part of `plans`, which are the best for `paths`, with duals at fixed integers."""
        window, nothing = self.window, np.zeros(0, int)
        closed, nodes = replace(window.stage, outgoing=nothing), np.zeros(len(paths), int)
        duals = solve_fixed(closed, Cuts(0), nothing, plans, window.data(paths), nodes).duals
        stages: list[StageRecord] = []
        for t in range(self.problem.horizon, -1, -1):
            own, onward = duals[:, window.rows[t]] / window.weights[t], stages[-1].slopes if stages else None
            slopes = slopes_from_duals(self.problem.stages[t], self.problem.data(t, paths), own, onward)
            stages.append(StageRecord(plans[:, window.columns[t]], own, slopes))
        return stages[::-1]


class Static(_FullHorizon, Controller):
    kind = "static"

    def prepare(self, run: Run) -> None:
        super().prepare(run)
        self.plan = plan_on_mean(self.problem, self.backend, self.window).x[0]
        self.reason = "one plan, made on the mean"

    def controller(self) -> Controller:
        return self

    def price(self, record: Record) -> None:
        """The plan's own duals, wherever a stage turns out as planned."""
        problem = self.problem
        mean = problem.process.forecast(np.zeros((1, 0, problem.process.width)), problem.horizon)
        for t, (own, planned) in enumerate(zip(record.stages, self._priced(mean, self.plan[None]))):
            found, expected = (
                np.hstack([own.x, problem.data(t, record.paths)]),
                np.hstack([planned.x, problem.data(t, mean)]),
            )
            as_planned = np.isclose(found, expected, rtol=1e-7, atol=1e-7).all(axis=1)
            own.duals[as_planned], own.slopes[as_planned] = planned.duals, planned.slopes
        super().price(record)

    def act(self, stage: int, states: Array, seen: Array, data: Array) -> Action:
        planned = np.tile(self.plan[self.window.columns[stage]], (len(states), 1))
        backend = self.backend.choose([self.problem.stages[stage]])
        return follow(self.problem, backend, stage, states, seen, data, planned)


class Foresight(_FullHorizon):
    kind = "foresight"
    clairvoyant = True
    memoryless = False

    def prepare(self, run: Run) -> None:
        super().prepare(run)
        self.reason = "each path planned with its whole future known, which no real policy can beat"

    def controller(self) -> Controller:
        return _Clairvoyant(self)

    def price(self, record: Record) -> None:
        plans = np.zeros((len(record.paths), self.window.stage.program.columns))
        for columns, own in zip(self.window.columns, record.stages):
            plans[:, columns] = own.x
        record.stages = self._priced(record.paths, plans)


class _Clairvoyant(Controller):
    def __init__(self, policy: Foresight) -> None:
        self.policy = policy

    def begin(self, foreseen: Array | None) -> None:
        assert foreseen is not None
        policy = self.policy
        self.plans = plan(policy.problem, policy.backend, policy.window, foreseen, "on some path, even with foresight")

    def act(self, stage: int, states: Array, seen: Array, data: Array) -> Action:
        window = self.policy.window
        duals = self.plans.duals[:, window.rows[stage]] / window.weights[stage]
        return Action(self.plans.x[:, window.columns[stage]], duals)
