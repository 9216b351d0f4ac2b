"""One stage's decision, from a state and an observation given by name."""

from __future__ import annotations

import threading
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import numpy as np

from stochc.base.arguments import checked_integer
from stochc.base.arrays import Array
from stochc.base.errors import StochcError
from stochc.compiler.tightening import tightened
from stochc.core.bidding import Bid as Bid
from stochc.core.bidding import bid_curves
from stochc.core.naming import Names
from stochc.policies.base import Policy


@dataclass(frozen=True)
class Situation:
    """All that is known when a stage is decided, in the model's units. A function in a backtest is called with one.

    Attributes:
        stage: Its number.
        state: The states before it, by name.
        observed: Each process's value in it.
        past: Each process's values in the stages before, oldest first.

    Example:
        >>> now = stochc.Situation(3, {"volume": 20}, {"inflow": 45}, {})
        >>> policy = stochc.load("examples/backends/reservoir.stoch").solve("sddp")
        >>> round(policy.decide(now.stage, now.state, now.observed, now.past)["release"])
        65
    """

    stage: int
    state: dict[str, float]
    observed: dict[str, Any]
    past: dict[str, Array]


@dataclass(frozen=True)
class Decision:
    """One stage's decisions, from `Policy.decide`. `decision[name]` is `decision.values[name]`.

    Attributes:
        stage: Its number.
        values: Each variable in its declared unit: a number, or a list if the stage decides several periods.
        units: Those units.
        state: What to pass to the next stage.
        marginal_values: What one more unit of each incoming state is worth.
        marginal_units: The units of those.
        feasible: False if the stage could only be met by breaking a constraint or by risking a later stage.

    Example:
        >>> policy = stochc.load("examples/backends/reservoir.stoch").solve("sddp")
        >>> decision = policy.decide(3, {"volume": 20}, {"inflow": 45})
        >>> round(decision.marginal_values["volume"]), decision.marginal_units["volume"], decision.feasible
        (110000, 'EUR/GWh', True)
    """

    stage: int
    values: dict[str, float | list[float]]
    units: dict[str, str]
    state: dict[str, float]
    marginal_values: dict[str, float]
    feasible: bool
    marginal_units: dict[str, str] = field(default_factory=dict, kw_only=True)
    _trace_bids: Callable[[], dict[str, list[Bid]]] = field(default=dict, repr=False, compare=False)

    def __getitem__(self, name: str) -> float | list[float]:
        return self.values[name]

    def _repr_html_(self) -> str:
        from stochc.display.page import Table, card, number

        rows = [
            (name, ", ".join(map(number, value)) if isinstance(value, list) else value, self.units.get(name, ""))
            for name, value in self.values.items()
        ]
        tables = [
            Table("", ("decision", "value", "unit"), rows),
            Table("State for the next stage", (), self.state.items(), folded=True),
            Table("Marginal values of the incoming state", (), self.marginal_values.items(), folded=True),
        ]
        warnings = ["it breaks a constraint, or puts a later stage at risk"] * (not self.feasible)
        return card(f"Decisions of stage {self.stage}", tables, warnings)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"bids": self.bids, "_trace_bids": dict}

    @cached_property
    def bids(self) -> dict[str, list[Bid]]:
        """Under SDDP, the bid curve for each price, from the lowest up. It is traced when first asked for."""
        return self._trace_bids()


class Decider:
    def __init__(self, policy: Policy) -> None:
        self.policy, self.problem, self.names = policy, policy.problem, Names(policy.problem)
        self.controller, self._busy = policy.controller(), threading.Lock()
        self._money = abs(self.problem.money)

    def decide(
        self,
        t: int,
        state: Mapping[str, Any] | None,
        observed: Mapping[str, Any],
        past: Mapping[str, Any] | None = None,
    ) -> Decision:
        problem, policy = self.problem, self.policy
        if type(t) is not int or t < 0:
            t = checked_integer("stage", t, 0)
        if t > problem.horizon:
            raise StochcError(f"there is no stage {t}", f"the stages run from 1 to {problem.horizon}; 0 is before them")
        if policy.clairvoyant or (not policy.memoryless and t > 1):
            hint = "use SDDP, or DLA without `notice` (give the assets their own, with `decided ... ahead`)"
            raise StochcError(f"the {policy.kind} policy needs a whole path to decide", hint)
        names, seen = self.names.of(t), self.names.read_seen(t, observed, past)
        with self._busy:
            self.controller.begin(None)
            default = None if t > 1 else self._opening() if t else problem.initial
            incoming = names.read_state({} if state is None else state, default)
            action = self.controller.act(t, incoming, seen, data := problem.data(t, seen))
        action.x = tightened(names.stage, problem.labels, action.x, incoming, data)
        x = (action.x[0] * names.stage.column_scale + 0.0).tolist()
        values = {name: x[at[0]] if len(at) == 1 else [x[i] for i in at] for name, at in names.decisions.items()}
        slopes = () if action.slopes is None or np.isnan(action.slopes).any() else action.slopes[0].tolist()
        worth = {each.name: -slope * self._money / each.scale + 0.0 for each, slope in zip(names.states, slopes)}
        after = {name: x[i] for name, i in zip(names.outgoing, names.stage.outgoing.tolist())}
        bids = partial(self._bids, t, incoming, seen)
        units, feasible = names.unit_texts.copy(), not len(action.suspect)
        return Decision(t, values, units, after, worth, feasible, bids, marginal_units=names.marginal_units.copy())

    def _opening(self) -> Array:
        """The state that stage 0 leaves."""
        problem, stage = self.problem, self.problem.stages[0]
        if stage.program.columns == stage.incoming and self.policy.memoryless:
            return np.asarray(problem.initial[stage.outgoing])
        nothing = np.zeros((1, 0, problem.process.width))
        action = self.controller.act(0, problem.initial[None], nothing, problem.data(0, nothing))
        return np.asarray(action.x[0, stage.outgoing])

    def _bids(self, t: int, state: Array, seen: Array) -> dict[str, list[Bid]]:
        with self._busy:
            return bid_curves(self.names, self.controller, t, state, seen) if self.policy.kind == "sddp" else {}
