import numpy as np
import pandas as pd
import pytest
from trading import battery, wandering

import stochc


def process(model):
    return model._loaded.source.uncertainties[0].process


def moments(chain):
    """The exact mean and deviation of each stage of a lattice."""
    reach, means, deviations = np.ones(1), [], []
    for step in chain.lattice:
        assert np.allclose(step.probabilities.sum(axis=1), 1)
        shares = reach @ step.probabilities
        means.append(shares @ step.values[:, :-1])
        deviations.append(np.sqrt(shares @ (step.values[:, :-1] - means[-1]) ** 2))
        reach = np.bincount(step.node_of, shares)
    return np.array(means), np.array(deviations)


def test_the_papers_method_counts_transitions(tmp_path):
    prices = np.array([[1, 10], [3, 12], [2, 50], [21, 52], [23, 54]], float)
    first, second = process(battery(tmp_path, prices, states=2, settings='method = "kmeans"')).lattice
    assert first.values[:, 0].tolist() == [2, 22] and second.values[:, 0].tolist() == [11, 52]
    assert np.allclose(first.probabilities, [[0.6, 0.4]]) and np.allclose(
        second.probabilities, [[2 / 3, 1 / 3], [0, 1]]
    )
    _, second = process(battery(tmp_path, prices, states=2, settings='method = "independent"')).lattice
    assert second.nodes == 1 and np.allclose(second.probabilities, [[0.4, 0.6]])


@pytest.mark.parametrize("memory", [0.0, 0.9])
def test_the_lattice_keeps_the_mean_spread_and_memory(tmp_path, memory):
    prices = wandering(300, memory, steps=48)
    chain = process(battery(tmp_path, prices, states=20))
    means, deviations = moments(chain)
    assert np.allclose(means[:, 0], prices.mean(axis=0))
    assert 0.9 < (deviations[:, 0] / prices.std(axis=0)).mean() < 1.02
    paths = chain.sample(2000, np.random.default_rng(0))[:, :, 0] - means[:, 0]
    assert np.corrcoef(paths[:, :-1].ravel(), paths[:, 1:].ravel())[0, 1] == pytest.approx(memory, abs=0.04)


def test_pooling_never_leaves_a_stages_own_range(tmp_path):
    sun = np.maximum(-np.cos(2 * np.pi * np.arange(96) / 96), 0) * np.clip(wandering(40, steps=96) - 80, 0, 40)
    for t, step in enumerate(process(battery(tmp_path, sun, states=10)).lattice):
        assert sun[:, t].min() - 1e-9 <= step.values[:, 0].min() <= step.values[:, 0].max() <= sun[:, t].max() + 1e-9


def test_a_history_of_few_values_is_taken_as_it_stands(tmp_path):
    prices = np.random.default_rng(0).choice([10.0, 11.0, 90.0], (60, 8), p=[0.8, 0.1, 0.1])
    assert all(step.values[:, 0].tolist() == [10, 11, 90] for step in process(battery(tmp_path, prices)).lattice)


@pytest.mark.parametrize(("days", "steps", "states"), [(2, 2, 5), (3, 96, 20), (5, 1, 3), (30, 8, 1)])
def test_tiny_histories_fit(tmp_path, days, steps, states):
    prices = wandering(days, steps=steps)
    assert np.allclose(moments(process(battery(tmp_path, prices, states=states)))[0][:, 0], prices.mean(axis=0))


def forecast_error(chain, *columns):
    seen = np.stack([*columns, np.full_like(columns[0], np.nan)], axis=2)
    return np.sqrt(np.mean((chain.forecast(seen[:, :30], 1)[:, 0, 0] - columns[0][:, 30]) ** 2))


def test_states_see_through_noise_where_the_papers_cannot(tmp_path):
    prices = wandering(900, 0.99, steps=48) + 20 * np.random.default_rng(1).standard_normal((900, 48))
    new, old = (
        forecast_error(process(battery(tmp_path, prices[:300], states=20, settings=settings)), prices[300:])
        for settings in ("", 'method = "kmeans"')
    )
    assert new < 23 and old > 24.5  # the Kalman filter's error is 21.7, and the best on the last price alone is 25.5


def test_a_signal_informs_the_states(tmp_path):
    prices = wandering(400, 0.0, steps=48)
    hint = np.roll(prices, -1, axis=1)
    history = "{now = rows.price as AUD/MWh, hint = rows.hint}"
    options = {"history": history, "price": "price.now", "states": 20, "settings": 'signals = ["hint"]'}
    chain = process(battery(tmp_path, prices[:300], {"hint": hint[:300]}, **options))
    assert forecast_error(chain, prices[300:], hint[300:]) < 12  # 25 without it


def test_several_series_and_periods(tmp_path):
    prices, other = wandering(200, steps=24), wandering(200, seed=1, steps=24)
    options = {"history": "{a = rows.price as AUD/MWh, b = rows.other, c = rows.flat}", "price": "price.a"}
    model = battery(tmp_path, prices, {"other": other, "flat": 0 * other}, stages=8, periods=3, states=12, **options)
    means, deviations = moments(process(model))
    assert np.allclose(means[:, :3].ravel(), prices.mean(axis=0)) and not means[:, 6:].any()
    assert deviations[:, :3].mean() > 18 and deviations[:, 3:6].mean() > 18
    differences = model.backtest(folds=2, iterations=30).differences
    assert differences.loc[("sddp", "static"), "mean"] > 0


@pytest.mark.parametrize("method", ["predictive", "kmeans"])
@pytest.mark.parametrize("key", ["recency", "season"])
def test_weights_follow_their_half_life(tmp_path, method, key):
    prices, age = wandering(400, steps=2) + np.arange(400)[:, None], np.arange(400.0)[::-1]
    distance = age if key == "recency" else np.minimum(age, np.abs(age - 365.25))
    chain = process(battery(tmp_path, prices, settings=f'method = "{method}"; {key} = 30 day'))
    assert np.allclose(moments(chain)[0][:, 0], np.average(prices, axis=0, weights=0.5 ** (distance / 30)))


@pytest.mark.parametrize("policy", ["sddp", "dla"])
def test_a_saved_policy_keeps_its_fit(tmp_path, monkeypatch, policy):
    prices = wandering(40)
    trained = battery(tmp_path, prices).solve(policy)
    trained.save(tmp_path / "saved")
    monkeypatch.setattr("stochc.stdlib.processes.kinds.markov.fit_predictive", None)
    loaded = stochc.load_policy(tmp_path / "saved")
    for day in prices[:10]:
        asked = 4, {"bess.level": 3}, {"price": day[3]}, {"price": day[:3]}
        assert loaded.decide(*asked).marginal_values == pytest.approx(trained.decide(*asked).marginal_values)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ('method = "kmean"', "kmeans"),
        ('method = "kmeans"; outcomes = 2', "no use for `outcomes`"),
        ('signals = ["wind"]', "no series `wind`"),
        ("recency = 0 day", "above zero"),
    ],
)
def test_bad_settings(tmp_path, settings, message):
    with pytest.raises(stochc.ModelError, match=message):
        battery(tmp_path, wandering(5), settings=settings)


def drifting(days=150):
    """Prices whose wave turns upside down after day 120, and their true means from then on."""
    wave = -30 * np.sin(2 * np.pi * np.arange(8) / 8)
    return wandering(days) - 2 * wave * (np.arange(days)[:, None] >= 120), 100 - wave


def test_the_default_fit_follows_a_drifting_profile(tmp_path):
    prices, latest = drifting()
    chain = process(battery(tmp_path, prices, states=12))
    means, deviations = moments(chain)
    assert np.abs(means[:, 0] - latest).max() < 12 and np.abs(prices.mean(axis=0) - latest).max() > 40
    assert deviations.mean() == pytest.approx(25, rel=0.15)
    assert "half-life 7 days" in chain.describe()


def test_it_leans_to_the_latest_level_and_keeps_states_for_an_earlier_one(tmp_path):
    prices = wandering(150) + 300 * (np.arange(150)[:, None] >= 120)
    chain = process(battery(tmp_path, prices, states=20))
    assert moments(chain)[0].mean() > prices.mean() + 50
    seen = np.stack([wandering(50, seed=1), np.full((50, 8), np.nan)], axis=2)
    assert chain.forecast(seen[:, :4], 4)[:, :, 0].mean() == pytest.approx(prices[:120, 4:].mean(), abs=30)


def test_series_and_periods_each_follow_their_own_drift(tmp_path):
    prices, latest = drifting()
    options = {"history": "{a = rows.price as AUD/MWh, b = rows.other}", "price": "price.a", "stages": 4, "periods": 2}
    means = moments(process(battery(tmp_path, prices, {"other": -prices}, **options)))[0]
    assert np.abs(means[:, :2].ravel() - latest).max() < 12 and np.allclose(means[:, 2:], -means[:, :2])


def test_following_a_drift_never_leaves_a_stages_own_range(tmp_path):
    sun = np.maximum(-np.cos(2 * np.pi * np.arange(96) / 96), 0) * (
        wandering(60, steps=96) + 5 * np.arange(60)[:, None]
    )
    chain = process(battery(tmp_path, sun))
    assert chain.drift < np.inf
    for t, step in enumerate(chain.lattice):
        assert sun[:, t].min() - 1e-9 <= step.values[:, 0].min() <= step.values[:, 0].max() <= sun[:, t].max() + 1e-9


@pytest.mark.parametrize("settings", ["recency = inf", 'method = "kmeans"', 'method = "independent"'])
def test_other_settings_fit_the_typical_episode(tmp_path, settings):
    prices = drifting()[0]
    assert np.allclose(moments(process(battery(tmp_path, prices, settings=settings)))[0][:, 0], prices.mean(axis=0))


def test_a_fold_fits_the_typical_episode(tmp_path):
    prices = drifting()[0]
    chain = process(battery(tmp_path, prices))
    for fold in range(5):
        train = np.flatnonzero(np.arange(150) % 5 != fold)
        assert np.allclose(moments(chain.refit(train))[0][:, 0], prices[train].mean(axis=0))


def test_long_episodes_are_too_few_to_follow_a_drift(make):
    dates, inflow = (
        pd.date_range("1950-01-01", periods=480, freq="MS"),
        wandering(40, steps=12) + 9 * np.arange(40)[:, None],
    )
    chain = make("Markov { history = h.inflow }", "stages = 12; step = 1 month", dates, inflow=inflow.ravel())
    assert np.allclose(moments(chain)[0][:, 0], inflow.mean(axis=0))


def test_later_days_change_no_earlier_fit(tmp_path):
    prices = drifting()[0]
    changed = np.vstack([prices[:140], -prices[140:]])
    one, two = (process(battery(tmp_path, each)).refit(np.arange(140)).fitted() for each in (prices, changed))
    assert one["drift"] == 7 and all(np.allclose(one[name], two[name]) for name in one)


def test_following_the_drift_earns_more_and_is_saved(tmp_path):
    prices = drifting()[0][:, ::-1] - 50
    old, new = (battery(tmp_path, prices, settings=settings) for settings in ("recency = inf", ""))
    before, after = (each.backtest(test_from="2023-05-21").summary["mean"]["sddp"] for each in (old, new))
    assert after > 1.5 * before > 0
    new.solve("sddp").save(tmp_path / "saved")
    restored = stochc.load_policy(tmp_path / "saved")._policy.model.source.uncertainties[0].process
    assert restored.describe() == process(new).describe()
