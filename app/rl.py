"""The reinforcement-learning baseline of Vidal Carrasco (2024), section 3.7.3: PPO from stable-baselines3."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from stochc.base.arguments import checked_integer
from stochc.base.arrays import Array
from stochc.base.errors import StochcError

if TYPE_CHECKING:
    from stochc.api.model import Model
    from stochc.studies.environment import Environment
    from stochc.studies.rules import Function

_COPIES = 4
_BATCH = 120
_SURVEYED = 50  # episodes of random actions, which set the scales of observations and rewards


@dataclass(frozen=True)
class PPO:
    """A policy for `Model.backtest` that is trained afresh on the history of each fit. It needs the `rl` extra.

    The defaults are those of the paper's tables 3.1 and 4.3.

    Attributes:
        actions: The decisions that the agent takes, as for `Model.environment`.
        episodes: How many to train on.
        lags: The earlier stages whose observations it sees.
        rollout: The steps between updates.
        epochs: The passes over those steps in an update.
        penalty: Taken off the reward of a stage that must break a constraint.
        seed: The random seed.

    Example:
        >>> agent = stochc.rl.PPO(actions=["bess.discharge - bess.charge"], episodes=1000)
        >>> agent.rollout
        38400
    """

    actions: Sequence[str] = ()
    episodes: int = 120_000
    lags: Sequence[int] = (1, 2, 3, 4, 6, 8, 12)
    rollout: int = 38_400
    epochs: int = 1
    penalty: float = 0.0
    seed: int = 0

    def fit(self, model: Model) -> Function:
        """Train an agent. `Model.backtest` calls this for each fit.

        Args:
            model: A model whose history holds the episodes to train on.

        Returns:
            A function from a `Situation` to decisions.

        Raises:
            StochcError: stable-baselines3 is not installed.

        Example:
            >>> model = stochc.load("examples/battery/battery.stoch", {"resolution": "4 h", "method": "independent"})
            >>> rule = stochc.rl.PPO(episodes=40).fit(model)
            >>> list(rule(stochc.Situation(1, {"bess.level": 2}, {"price": 50}, {})))
            ['bess.level']
        """
        try:
            import stable_baselines3  # pyright: ignore[reportMissingImports]
            from gymnasium.wrappers import TransformObservation, TransformReward
            from stable_baselines3.common.vec_env import DummyVecEnv  # pyright: ignore[reportMissingImports]
        except ImportError:
            raise StochcError("PPO needs stable-baselines3", 'install it with: pip install ".[rl]"') from None
        steps = checked_integer("episodes", self.episodes, 1) * model.stages
        rollout = min(checked_integer("rollout", self.rollout, 1), steps)

        def plain() -> Environment:
            return model.environment(self.actions, history=True, lags=self.lags, penalty=self.penalty)

        usual, spread, reward_size = _scales(plain(), self.seed)

        def scaled(observation: Array) -> Array:
            return np.asarray(np.arcsinh((observation - usual) / spread), np.float32)

        def wrapped() -> object:
            env = plain()
            env = TransformObservation(env, scaled, env.observation_space)
            return TransformReward(env, lambda reward: reward / reward_size)

        agent = stable_baselines3.PPO(
            "MlpPolicy",
            DummyVecEnv([wrapped] * _COPIES),
            learning_rate=1e-3,
            n_steps=-(-rollout // _BATCH) * _BATCH // _COPIES,
            batch_size=_BATCH,
            n_epochs=checked_integer("epochs", self.epochs, 1),
            clip_range=0.2,
            policy_kwargs={"net_arch": {"pi": [32, 32], "vf": [64, 64]}},
            seed=self.seed,
            device="cpu",
        )
        agent.learn(steps)
        return plain().rule(lambda observation: agent.predict(scaled(observation), deterministic=True)[0])


def _scales(env: Environment, seed: int) -> tuple[Array, Array, float]:
    """The median and mean deviation of each observation, and ten times the mean size of a reward."""
    observations, rewards = [], []
    env.action_space.seed(seed)
    for number in range(_SURVEYED):
        observation, over = env.reset(seed=seed + number)[0], False
        while not over:
            observations.append(observation)
            observation, reward, over, *_ = env.step(env.action_space.sample())
            rewards.append(abs(reward))
    usual = np.median(observations, axis=0)
    spread = np.abs(observations - usual).mean(axis=0)
    return usual, np.where(spread > 0, spread, 1.0), 10 * float(np.mean(rewards)) or 1.0
