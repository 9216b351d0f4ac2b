"""A user's own function, as a policy."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any, Protocol, TypeAlias

from stochc.backends.base import Backend
from stochc.base.arrays import Array
from stochc.compiler.problem import Multistage
from stochc.core.decision import Decision, Situation
from stochc.core.naming import Names
from stochc.policies.base import Action, Controller, Policy, Run
from stochc.policies.execution.projection import Steering
from stochc.policies.options import Options

Function: TypeAlias = Callable[[Situation], Mapping[str, Any] | Decision]


class Learner(Protocol):
    def fit(self, model: Any) -> Function:
        """A function, learnt from a `stochc.Model` whose history holds only the episodes to fit on."""


Rule: TypeAlias = Function | Learner


def situation(names: Names, t: int, state: Array, path: Array) -> Situation:
    """For a scaled state, and a path that ends with stage t."""
    levels = {each.name: value * each.scale + 0.0 for each, value in zip(names.of(t).states, state.tolist())}
    return Situation(t, levels, *names.show_seen(path))


class RulePolicy(Policy, Controller):
    """A backtest runs it on one episode at a time, so that a function with a memory of its own cannot look ahead."""

    kind = "rule"

    def __init__(self, problem: Multistage, backend: Backend, function: Function) -> None:
        super().__init__(problem, backend, Options())
        self.function, self.names, self.steering = function, Names(problem), Steering(problem, backend)

    def prepare(self, run: Run) -> None:
        """There is nothing to train."""

    def controller(self) -> Controller:
        return self

    def act(self, stage: int, states: Array, seen: Array, data: Array) -> Action:
        (state,), (path,), names = states, seen, self.names.of(stage)
        asked = self.function(situation(self.names, stage, state, path)) if names.decisions else {}
        columns, wanted = names.read_decisions(asked.values if isinstance(asked, Decision) else asked)
        return self.steering.act(stage, states, seen, data, columns, wanted[None])
