"""A model as a Gymnasium environment. One step is one stage, and the reward is its profit."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from stochc.backends import find_backend
from stochc.base.arguments import checked_integer
from stochc.base.arrays import Array
from stochc.base.errors import StochcError, suggest
from stochc.compiler.program import Part
from stochc.core.decision import Situation
from stochc.core.naming import Names
from stochc.policies.evaluation.episodes import Episodes
from stochc.policies.execution.projection import Steering
from stochc.studies.rules import Function, situation

try:
    import gymnasium
except ImportError:
    raise StochcError("an environment needs Gymnasium", 'install it with: pip install ".[gym]"') from None

if TYPE_CHECKING:
    from stochc.core.model import LoadedModel

_FAR = 1e30  # stands for infinity, which Gymnasium advises against in a space
_OPEN = 1e-3  # an action of 1 on a side without a limit is 1 / _OPEN times the variable's usual size


class Environment(gymnasium.Env):  # type: ignore[misc]
    """From `Model.environment`. `action_names` and `observation_names` say what each entry is.

    An action of -1 asks for a variable's lower limit, and 1 for its upper. The action "a - b" is one signed number for
    two variables that cannot be negative, such as discharging and charging.
    """

    def __init__(
        self, model: LoadedModel, actions: Sequence[str], history: bool, lags: Sequence[int], penalty: float
    ) -> None:
        problem = self._problem = model.problem
        problem.require_linear("an environment")
        self._names, self._steering = Names(problem), Steering(problem, find_backend("auto"))
        self._episodes = Episodes(model.source).paths(model.source) if history else None
        self._lags, self._penalty = [checked_integer("lags", lag, 1) for lag in lags], float(penalty)
        stages = [self._names.of(t) for t in range(problem.horizon + 1)]
        self._actions = self._layout([actions] if isinstance(actions, str) else list(actions) or self._usual_actions())
        chosen = {name for parts, _ in self._actions for name in parts}
        self._first = 0 if chosen & set(stages[0].decisions) else 1
        self.action_names = [
            " - ".join(parts) + (f"[{i + 1}]" if at.stop - at.start > 1 else "")
            for parts, at in self._actions
            for i in range(at.stop - at.start)
        ]
        states = list(dict.fromkeys(name for each in stages[self._first :] for name in each.incoming))
        self._places = {name: 3 + i for i, name in enumerate(states)}
        self.observation_names = ["stage", "sin(stage)", "cos(stage)", *states]
        for name, (member, at) in self._names.members.items():
            own = [f"{name}[{i + 1}]" for i in range(at.stop - at.start)] if member.by_period else [name]
            self.observation_names += own + [f"prev({each}, {lag})" for lag in self._lags for each in own]
        self.action_space = gymnasium.spaces.Box(-1.0, 1.0, (len(self.action_names),), np.float32)
        self.observation_space = gymnasium.spaces.Box(-_FAR, _FAR, (len(self.observation_names),), np.float32)
        self._t = problem.horizon + 1
        self._widest: dict[int, Array] = {}

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Array, dict[str, Any]]:
        super().reset(seed=seed)
        problem, rng = self._problem, self.np_random
        if self._episodes is None:  # a generator of its own, since spawning leaves no trace in a generator's state
            self._path = problem.process.sample(1, np.random.default_rng(rng.integers(2**63)))
        else:
            self._path = self._episodes[rng.integers(len(self._episodes))][None]
        self._t, self._state, self._weight, self._owed = 0, problem.initial[None], 1.0, 0.0
        if self._first:
            self._owed = self._advance({})[0]
        return self._observe(self._situation()), {}

    def step(self, action: Any) -> tuple[Array, float, bool, bool, dict[str, Any]]:
        problem = self._problem
        if self._t > problem.horizon:
            raise StochcError("no episode is under way", "call `reset` first")
        reward, info = self._advance(self._request(self._t, action))
        reward, self._owed, over = reward + self._owed, 0.0, self._t > problem.horizon
        if over and problem.cycle is not None:
            return self._observe_next_round(problem.cycle), reward, False, True, info
        observation = np.zeros(len(self.observation_names), np.float32) if over else self._observe(self._situation())
        return observation, reward, over, False, info

    def rule(self, agent: Callable[[Array], Any]) -> Function:
        """A function from observations to actions, as a policy that `Model.backtest` takes."""
        return lambda now: self._request(now.stage, agent(self._observe(now))) if now.stage >= self._first else {}

    def _advance(self, asked: dict[str, Any]) -> tuple[float, dict[str, Any]]:
        problem, t = self._problem, self._t
        names, seen = self._names.of(t), self._path[:, :t]
        stage, data, (columns, wanted) = names.stage, problem.data(t, seen), names.read_decisions(asked)
        action = self._steering.act(t, self._state, seen, data, columns, wanted[None])
        reward = -self._weight * float(stage.costs(action.x, data)[0]) * abs(problem.money)
        self._t, self._state, self._weight = t + 1, action.x[:, stage.outgoing], self._weight * stage.discount
        x, feasible = action.x[0] * stage.column_scale, not len(action.suspect)
        decisions = {name: float(x[at[0]]) if len(at) == 1 else x[at].tolist() for name, at in names.decisions.items()}
        return reward - (0.0 if feasible else self._penalty), {"decisions": decisions, "feasible": feasible}

    def _observe_next_round(self, t: int) -> Array:
        """A cyclic horizon goes on, so its episode is only cut short, and a learner needs to see what would follow."""
        path = self._problem.process.sample_after(self._path, np.random.default_rng(self.np_random.integers(2**63)))
        return self._observe(situation(self._names, t, self._state[0], path[0, :t]))

    def _situation(self) -> Situation:
        return situation(self._names, self._t, self._state[0], self._path[0, : self._t])

    def _observe(self, now: Situation) -> Array:
        """What is not there counts as zero, and a lag that reaches before the horizon gives its first value."""
        values, share = np.zeros(len(self.observation_names), np.float32), now.stage / self._problem.horizon
        values[:3] = share, np.sin(2 * np.pi * share), np.cos(2 * np.pi * share)
        for name, level in now.state.items():
            values[self._places[name]] = level
        if now.observed:
            path = self._names.read_seen(now.stage, now.observed, now.past if self._lags else None)[0]
            recent = path[[max(now.stage - 1 - lag, 0) for lag in (0, *self._lags)]]
            values[3 + len(self._places) :] = np.concatenate(
                [recent[:, at].ravel() for _, at in self._names.members.values()]
            )
        return values

    def _request(self, t: int, action: Any) -> dict[str, Any]:
        action = np.asarray(action, float).ravel()
        if len(action) != len(self.action_names) or np.isnan(action).any():
            raise StochcError(f"{action} is not an action", f"give {len(self.action_names)} numbers from -1 to 1")
        names, asked = self._names.of(t), {}
        _, lower, upper, *_ = names.stage.program.split(self._limits(t))
        for parts, at in self._actions:
            for name, sign in zip(parts, (1, -1)):
                if columns := names.decisions.get(name):
                    level = np.clip(sign * action[at][: len(columns)], -1, 1)
                    level = level if len(parts) == 1 else 2 * np.maximum(level, 0) - 1
                    asked[name] = _stretch(level, lower[columns], upper[columns]) * names.stage.column_scale[columns]
        return asked

    def _limits(self, t: int) -> Array:
        """Stage t's numbers, in which a limit that the noise sets is as wide as the lattice ever has it."""
        if t not in self._widest:
            stage = self._problem.stages[t]
            data, below = (
                stage.realise(self._problem.steps[t].values),
                stage.program.locate(stage.varying)[0] == Part.LOWER,
            )
            self._widest[t] = stage.all_data(np.where(below, data.min(axis=0), data.max(axis=0))[None])[0]
        return self._widest[t]

    def _usual_actions(self) -> list[str]:
        """The decisions that later stages depend on, since the best of the others is clear; without any, all."""
        stages = [self._names.of(t) for t in range(self._problem.horizon + 1)]
        lasting = [n for each in stages for n, at in each.decisions.items() if np.isin(at, each.stage.outgoing).any()]
        return list(dict.fromkeys(lasting or [name for each in stages for name in each.decisions]))

    def _layout(self, actions: list[str]) -> list[tuple[list[str], slice]]:
        """Each action's variables and entries: as many as any stage decides of it."""
        widths: dict[str, int] = {}
        for t in range(self._problem.horizon + 1):
            for name, columns in self._names.of(t).decisions.items():
                widths[name] = max(widths.get(name, 0), len(columns))
        layout, end, used = [], 0, set()
        for action in actions:
            parts = [action] if action in widths else [part.strip() for part in str(action).split("-", 1)]
            for name in parts:
                if name not in widths:
                    raise StochcError(f"`{name}` is not a decision", suggest(name, widths))
                if name in used:
                    raise StochcError(f"`{name}` is in two actions", "name each decision once")
                used.add(name)
            layout.append((parts, slice(end, end := end + max(widths[name] for name in parts))))
        if not layout:
            raise StochcError("this model has nothing to decide", "an environment needs a `var`")
        return layout


def _stretch(level: Array, lower: Array, upper: Array) -> Array:
    """Levels from -1 to 1, spread evenly between two limits, or ever faster towards a side that has none."""
    floored, capped = np.isfinite(lower), np.isfinite(upper)
    low, high = np.where(floored, lower, 0.0), np.where(capped, upper, 0.0)
    above, below = (1 + level) / (1 - level + 2 * _OPEN), (1 - level) / (1 + level + 2 * _OPEN)
    one_sided = np.where(floored, low + above, np.where(capped, high - below, above - below))
    return np.asarray(np.where(floored & capped, low + (high - low) * (1 + level) / 2, one_sided))
