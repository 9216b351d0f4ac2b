import numpy as np
import pytest
from trading import battery, wandering

import stochc

checker = pytest.importorskip("gymnasium.utils.env_checker")
pytestmark = pytest.mark.filterwarnings("error")
NET = ["bess.discharge - bess.charge"]
EARLY = """
horizon { stages = 3; periods = 2 }
process demand: Discrete { values = [1, 3] }
var size >= 0 once
var order in [0, 5] decided 1 stage ahead
var bought >= 0
var stock initial 0
constraint flow: stock == prev(stock) + order + bought - demand
constraint room: 0 <= stock <= size
cost all: size + order + 4 * bought
minimize cost
"""


def test_it_passes_the_checker(tmp_path, load):
    model = battery(tmp_path, wandering(20))
    for env in (model.environment(), model.environment(NET, history=True, lags=[1, 3]), load(EARLY).environment()):
        checker.check_env(env, skip_render_check=True)


@pytest.mark.parametrize("name", ["reservoir", "farmer", "valley", "notice", "offer"])
def test_other_models_run_to_their_end(shared, name):
    env = stochc.load(shared / "models" / f"{name}.stoch").environment()
    checker.check_env(env, skip_render_check=True)
    env.reset(seed=0)
    while not (step := env.step(env.action_space.sample()))[2]:
        assert np.isfinite(step[1]) and step[0] in env.observation_space


def test_rewards_are_the_profit_of_what_could_be_done(tmp_path):
    env = battery(tmp_path, wandering(20)).environment(NET, history=True, lags=[1])
    assert env.observation_names[3:] == ["bess.level", "price", "prev(price, 1)"]
    observation, _ = env.reset(seed=0)
    for action, sold in [(1, 0), (-1, -3), (-1, -3), (-1, -0.6 / 0.9), (-1, 0), (0.5, 1.5), (0, 0)]:
        price = observation[4]
        observation, reward, over, _, info = env.step([action])
        assert reward == pytest.approx(price * sold, rel=1e-6, abs=1e-6) and info["feasible"] and not over
        assert observation[5] == price
    assert env.step([0])[2]
    with pytest.raises(stochc.StochcError, match="reset"):
        env.step([0])


def test_an_agent_earns_the_same_in_a_backtest(tmp_path):
    def agent(observation):
        return [np.tanh((observation[4] - observation[5]) / 20)]

    model = battery(tmp_path, wandering(6))
    env = model.environment(NET, history=True, lags=[2])
    tested = model.backtest({"agent": env.rule(agent)}, folds=2).policies["agent"].totals
    for seed in range(4):
        (observation, _), total, over = env.reset(seed=seed), 0.0, False
        while not over:
            observation, reward, over, *_ = env.step(agent(observation))
            total += reward
        assert np.isclose(tested, total).any()


def test_a_broken_constraint_costs_the_penalty(tmp_path):
    env = battery(tmp_path, wandering(6), battery="final = 6 MWh").environment(NET, penalty=1e6)
    env.reset(seed=0)
    *_, (_, reward, _, _, info) = (env.step([0]) for _ in range(8))
    assert not info["feasible"] and reward <= -1e6


def test_ppo_trains_or_names_its_extra(tmp_path):
    from importlib.util import find_spec

    from stochc.rl import PPO

    model, agent = battery(tmp_path, wandering(12)), PPO(NET, episodes=30)
    if find_spec("stable_baselines3"):
        means = model.backtest([agent], folds=2).summary["mean"]
        assert -means["foresight"] < means["PPO"] < means["foresight"]
    else:
        with pytest.raises(stochc.StochcError, match=r"\[rl\]"):
            model.backtest([agent], folds=2)


def test_a_cyclic_episode_is_truncated_with_the_state_that_goes_on(load):
    environment = load("""
    horizon { stages = 2; discount = 0.9; cyclic = true }
    process price: Discrete { values = [1, 2] }
    var level in [0, 4] initial 0
    cost bought: price * (level - prev(level))
    minimize cost""").environment(["level"])
    environment.reset(seed=0)
    assert environment.step([0.0])[2:4] == (False, False)
    observation, _, terminated, truncated, _ = environment.step([1.0])
    assert (terminated, truncated) == (False, True)
    assert observation[environment.observation_names.index("level")] == pytest.approx(4)
