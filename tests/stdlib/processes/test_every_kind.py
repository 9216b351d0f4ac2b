"""Each kind under each policy, in backtests, in `decide`, saved and loaded, and in `stochc sample`."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import stochc

KINDS = {
    "lags": "VAR { history = h.wind; season = 1; order = 2; outcomes = 3 }",
    "box": 'VAR { history = h.wind; season = 1; order = 1; outcomes = 3; noise = "box" }',
    "states": "VAR { history = h.wind; season = 1; order = 1; states = 3; samples = 100 }",
    "arma": "ARIMA { history = h.wind; season = 1; order = [1, 0, 1]; outcomes = 3 }",
    "weibull": 'ARIMA { history = h.wind; season = 1; transform = "weibull"; scenarios = 4; samples = 50 }',
    "beta": "BetaTrajectory { history = h.wind; forecasts = h.guess; scenarios = [2, 4]; samples = 50 }",
    "rolling": "RollingForecast { history = h.wind; forecasts = h.guess; states = 3; samples = 50 }",
    "independent": "Historical { history = h.wind; outcomes = 3 }",
    "tree": "Historical { history = h.wind; scenarios = 4 }",
}
MODEL = """horizon {{ stages = 2; step = 2 h; periods = 2 }}
data h = read("h.csv", time = "time")
process wind: {}
var level in [0, 1] initial 0.2
var bought >= 0
var dumped >= 0
constraint balance: level == prev(level) + wind + bought - dumped - 0.6
cost purchase: t * bought
minimize cost
"""


def history():
    rng = np.random.default_rng(3)
    wind = 0.5 + lfilter([0.08], [1, -0.7], rng.normal(size=96))
    times = pd.date_range("2024-01-01", periods=96, freq="h")
    return pd.DataFrame({"time": times, "wind": wind, "guess": wind + rng.normal(0, 0.05, 96)})


@pytest.fixture(params=KINDS)
def path(request, write):
    write(history().to_csv(index=False), "h.csv")
    return write(MODEL.format(KINDS[request.param]))


def test_policies_agree_decide_and_survive_saving(path, tmp_path, monkeypatch):
    model = stochc.load(path)
    assert model.solve("sddp").objective == pytest.approx(model.solve("tree").objective, rel=1e-6)
    policies = {name: model.solve(name) for name in ("sddp", "dla", "tree")}
    for name, policy in policies.items():
        policy.save(tmp_path / name)
    monkeypatch.setattr(type(model._loaded.source.uncertainties[0].process), "estimate", None, raising=False)
    for name, policy in policies.items():
        loaded = stochc.load_policy(tmp_path / name)
        assert loaded.simulate(5).totals.to_numpy() == pytest.approx(policy.simulate(5).totals.to_numpy())
        decision = loaded.decide(stage=1, observed={"wind": [0.1, 0.3]})
        assert decision.values == policy.decide(stage=1, observed={"wind": [0.1, 0.3]}).values
        assert decision["level"][1] == pytest.approx(
            0.2 + 0.4 - 1.2 + sum(decision["bought"]) - sum(decision["dumped"])
        )
        if name != "tree":
            assert loaded.decide(stage=2, state=decision.state, observed={"wind": [0.2, 0.2]}).feasible


def test_a_backtest_meets_the_real_values(path):
    result = stochc.load(path).backtest(["sddp", "dla", "tree"], test_from="2024-01-04 16:00")
    real = history().wind.to_numpy()[-8:].reshape(2, 4)
    for results in result.policies.values():
        level, bought, dumped = (results[name].to_numpy().reshape(-1, 4) for name in ("level", "bought", "dumped"))
        assert np.diff(level, prepend=0.2) + 0.6 + dumped - bought == pytest.approx(real, abs=1e-7)
        assert results.mean >= result.policies["foresight"].mean - 1e-9


def test_a_refit_knows_nothing_of_later_episodes(path):
    changed = history()
    changed.loc[80:, "wind"] *= 0.5
    changed.loc[84:, "guess"] *= 0.5
    samples = []
    for frame in (history(), changed):
        process = stochc.load(path, data={"h": frame})._loaded.source.uncertainties[0].process.refit(np.arange(20))
        samples.append([own.sample(4, np.random.default_rng(0)) for own in (process, process.at_episode(20))])
    np.testing.assert_allclose(*samples, atol=1e-6)


def test_sample_writes_paths_and_checks(path, cli, tmp_path):
    result = cli("sample", path, "--paths", 30, "--span", "2..3", "--out", tmp_path / "out", "--json")
    facts = result.json["processes"]["wind"]["series"]["wind"]
    paths = pd.read_csv(tmp_path / "out" / "sample_paths.csv")
    assert len(paths) == 120 and paths.value.mean() == pytest.approx(facts["sample"]["mean"])
    assert facts["history"]["mean"] == pytest.approx(history().wind.mean())
    assert sum(facts["pit"]) == pytest.approx(1)
    lattice = pd.read_csv(tmp_path / "out" / "sample_lattice.csv")
    assert lattice.groupby(["stage", "period"]).probability.sum().to_numpy() == pytest.approx(1)


def test_a_true_model_passes_its_checks_and_a_seed_repeats_them(write, cli, rng):
    x = lfilter([1], [1, -0.7], rng.multivariate_normal([0, 0], [[1, 0.5], [0.5, 1]], 1600), axis=0)
    write(pd.DataFrame(x, columns=["a", "b"]).to_csv(index=False), "h.csv")
    path = write("""horizon { stages = 8 }; data h = read("h.csv"); process p: VAR { history = h }
        var x >= 0; cost c: x; minimize cost""")
    found = cli("sample", path, "--folds", 2, "--json").json["processes"]["p"]
    facts = found["series"]["p.a"]
    assert facts["coverage"]["0.9"] == pytest.approx(0.9, abs=0.035)
    assert facts["pit"] == pytest.approx([0.1] * 10, abs=0.035)
    assert facts["model"]["autocorrelation"][:2] == pytest.approx([0.7, 0.49], abs=0.06)
    assert found["cross_correlation"][0]["model"] == pytest.approx(0.5, abs=0.06)
    assert cli("sample", path, "--folds", 2, "--json").json["processes"]["p"] == found
    assert cli("sample", path, "--span", "0..9").status == 2


PLUGIN = """
from stochc.stdlib.processes.protocol import KEYS, from_paths


def declare(settings):
    settings.allow(("size", *KEYS))
    size, periods = settings.number("size"), settings.timeline.size
    return from_paths(settings, lambda count, rng: size * rng.choice([1.0, 3.0], (count, periods)))
"""


def test_a_package_adds_a_kind(write, load, tmp_path, monkeypatch):
    (tmp_path / "coins-1.dist-info").mkdir()
    write("Metadata-Version: 2.1\nName: coins\nVersion: 1\n", "coins-1.dist-info/METADATA")
    write("[stochc.processes]\nCoin = coins:declare\n", "coins-1.dist-info/entry_points.txt")
    write(PLUGIN, "coins.py")
    monkeypatch.syspath_prepend(tmp_path)
    model = load("""horizon { stages = 2; periods = 2 }; process d: Coin { size = 5; states = 4 }
        var x >= d; cost c: x; minimize cost""")
    for name in ("sddp", "tree"):
        assert model.solve(name).objective == pytest.approx(40, rel=0.03)
    assert model.solve("dla").simulate(400).mean == pytest.approx(40, rel=0.05)
    model.solve("sddp").save(tmp_path / "saved")
    assert stochc.load_policy(tmp_path / "saved").decide(stage=1, observed={"d": [7, 8]})["x"] == pytest.approx([7, 8])
