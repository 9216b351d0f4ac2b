"""BetaTrajectory and RollingForecast."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import stochc

DAY = "stages = 1; step = 6 h; periods = 6"


def test_beta_recovers_its_quartic_and_correlation(make, rng):
    forecasts, leads = rng.uniform(0.05, 0.95, (3000, 6)), np.arange(6)
    correlation = 0.8 ** np.abs(leads[:, None] - leads)

    def variance(f):
        return (0.002 + 0.4 * f**2 * (1 - f) ** 2) * (1 + leads / 5)

    size = forecasts * (1 - forecasts) / variance(forecasts) - 1
    uniform = stats.norm.cdf(rng.multivariate_normal(np.zeros(6), correlation, 3000))
    actual = stats.beta.ppf(uniform, forecasts * size, (1 - forecasts) * size)
    today = np.array([0.2, 0.35, 0.5, 0.6, 0.7, 0.8])
    declaration = f"BetaTrajectory {{ history = h.a; forecasts = h.f; forecast = {today.tolist()} }}"
    process = make(declaration, DAY, a=actual.ravel(), f=forecasts.ravel())
    paths = process.sample(40_000, rng)[:, 0]
    assert process.fit["correlation"] == pytest.approx(correlation, abs=0.05)
    assert paths.mean(axis=0) == pytest.approx(today, abs=0.005)
    assert paths.var(axis=0) == pytest.approx(variance(today), rel=0.12)


def test_beta_bands_and_energy_deviations(make):
    process = make("BetaTrajectory { forecast = 40 MW; capacity = 100 MW; variance = 0.04; correlation = 1 }", DAY)
    exact = 100 * stats.beta(2, 3).ppf([0.05, 0.95])
    assert process.quantiles([0.05, 0.95])[:, 3] == pytest.approx(exact)
    assert process.deviation_quantiles([0.05, 0.95], 2, 4) == pytest.approx(3 * (exact - 40), rel=0.03)


def test_beta_guards_the_ends_and_impossible_variances(make, rng):
    process = make(
        "BetaTrajectory { forecast = [0, 1, 0.5, 0.5, 0.02, 0.3]; variance = [0.3, -0.6]; correlation = 0 }", DAY
    )
    paths = process.sample(20_000, rng)[:, 0]
    assert paths.min() >= 0 and paths.max() <= 1
    assert paths.mean(axis=0) == pytest.approx([0, 1, 0.5, 0.5, 0.02, 0.3], abs=0.006)
    assert "no Beta distribution has the variance" in process.warnings[0]


def test_betas_forecast_is_the_mean_of_the_paths_that_began_alike(make, rng):
    process = make("BetaTrajectory { forecast = 0.3; variance = 0.03; correlation = 0.8 }", "stages = 3")
    paths = process.sample(200_000, rng)
    alike, seen = paths[np.abs(paths[:, 0, 0] - 0.6) < 0.01], np.array([[[0.6]]])
    assert process.forecast(seen, 2)[0] == pytest.approx(alike[:, 1:].mean(axis=0), abs=0.01)
    assert process.continuations(seen.repeat(5000, 0), 2, rng).std(axis=0) == pytest.approx(
        alike[:, 1:].std(axis=0), abs=0.01
    )


@pytest.mark.parametrize("kind", ["BetaTrajectory", "RollingForecast"])
@pytest.mark.parametrize(("days", "varies", "words"), [(3, 1, "too little history"), (30, 0, "is constant")])
def test_unfit_histories(make, rng, kind, days, varies, words):
    actual = 0.5 + varies * rng.uniform(-0.1, 0.1, 6 * days)
    with pytest.raises(stochc.ModelError, match=words):
        make(f"{kind} {{ history = h.a; forecasts = h.f }}", DAY, a=actual, f=np.full(6 * days, 0.4))


def test_beta_covers_held_out_belgian_wind(shared, write, cli):
    path = write(f"""horizon {{ stages = 1; step = 1 day; periods = 24 }}
        data e = read("{shared}/data/elia-wind/*.xls")
        process wind: BetaTrajectory {{
          history = e["Measured & upscaled [MW]"]; forecasts = e["Day-ahead forecast [MW]"]
          capacity = e["Monitored Capacity [MW]"]; scenarios = 1; samples = 2
        }}
        var x >= 0; cost c: x; minimize cost""")
    facts = cli("sample", path, "--folds", 2, "--json").json["processes"]["wind"]["series"]["wind"]
    assert 0.85 <= facts["coverage"]["0.9"] <= 0.95
    assert facts["error_correlation_gap"]["max"] <= 0.08


ROLLING = "RollingForecast { forecast = 100; sigma = 2; decay = 0.3; resolution = 1 h; window = 4 h }"
QUARTERS = "stages = 32; step = 15 min"


def test_an_hours_revision_has_the_papers_covariance(make, rng):
    process = make(ROLLING, QUARTERS)
    paths = process.sample(20_000, rng)
    before = process.forecast(paths[:, :4], 16)[:, 3::4, 0]
    after = np.column_stack([paths[:, 7, 0], process.forecast(paths[:, :8], 12)[:, 3::4, 0]])
    assert np.cov((after - before).T) == pytest.approx(
        4 * np.exp(-0.3 * np.abs(np.arange(4) - np.arange(4)[:, None])), abs=0.15
    )


def test_quarters_are_a_brownian_bridge(make, rng):
    values = make(ROLLING, QUARTERS).sample(20_000, rng)[:, 11:16, 0]
    times = np.arange(1, 4) / 4
    bridge = values[:, 1:4] - values[:, :1] * (1 - times) - values[:, 4:] * times
    assert np.cov(bridge.T) == pytest.approx(4 * (np.minimum.outer(times, times) - np.outer(times, times)), abs=0.04)


def test_nothing_in_a_stage_predicts_the_forecasts_error(make, rng):
    process = make(ROLLING, "stages = 10; step = 45 min; periods = 3")
    paths = process.sample(20_000, rng)
    errors = (paths[:, 3:6, :3] - process.forecast(paths[:, :3], 3)[:, :, :3]).reshape(20_000, 9)
    known = np.column_stack([np.ones(20_000), paths[:, :3].reshape(20_000, -1)])
    explained = known @ np.linalg.lstsq(known, errors, rcond=1e-10)[0]
    assert ((explained**2).mean(axis=0) / errors.var(axis=0)).max() < 0.005


def test_rolling_recovers_sigma_and_decay(make, rng):
    horizon = "stages = 12; step = 1 h"
    actual = make("RollingForecast { forecast = 100; sigma = 2; decay = 0.3; window = 5 }", horizon).sample(1500, rng)
    process = make(
        "RollingForecast { history = h.a; forecasts = h.f; window = 5 }", horizon, a=actual[:, :, 0].ravel(), f=100
    )
    assert (process.fit["sigma"].item(), process.fit["decay"].item()) == pytest.approx((2, 0.3), rel=0.05)


def test_replay_shows_only_forecasts_already_issued(write):
    hours = pd.date_range("2024-01-01", periods=24, freq="h")
    rows = [(issue, lead, 100 * n + lead) for n, issue in enumerate(hours[::2]) for lead in range(4)]
    data = {
        "f": pd.DataFrame(rows, columns=["issue", "lead", "value"]),
        "a": pd.DataFrame({"time": hours, "value": np.arange(24.0)}),
    }
    path = write("""horizon { stages = 6; step = 1 h }
        data f = read("f.csv", issued = "issue", lead = "lead")
        data a = read("a.csv", time = "time")
        process p: RollingForecast { history = a.value; forecasts = f.value; sigma = 1; decay = 0.1 }
        var x >= 0; cost c: x; minimize cost""")
    process = stochc.load(path, data=data)._loaded.source.uncertainties[0].process
    episode, real = process.at_episode(1), process.history.paths[1:2]
    assert episode.forecast(real[:, :0], 6)[0, :, 0] == pytest.approx([300, 301, 302, 303, 303, 303])
    assert episode.forecast(real[:, :2], 4)[0, :, 0] == pytest.approx([302, 303, 303, 303])
    assert episode.forecast(real[:, :3], 3)[0, :, 0] == pytest.approx([401, 402, 403])
    path.write_text(path.read_text().replace("history = a.value; ", ""))
    unmeasured = stochc.load(path, data=data)._loaded.source.uncertainties[0].process
    assert unmeasured.history.paths[1, :, 0] == pytest.approx([300, 301, 400, 401, 500, 501])


def test_beta_learns_what_follows_a_forecast_of_zero_and_a_bias(make, rng):
    forecasts = np.maximum(rng.uniform(-0.2, 0.9, 6000), 0)
    mean = 0.1 + 0.7 * forecasts
    columns = {"a": rng.beta(20 * mean, 20 * (1 - mean)), "f": forecasts}
    for debias, expected in (("false", [0.1, 0.8]), ("true", [0.1, 0.66])):
        own = f"history = h.a; forecasts = h.f; forecast = [0, 0.8]; debias = {debias}"
        paths = make(f"BetaTrajectory {{ {own} }}", "stages = 2", **columns).sample(5000, rng)
        assert paths.mean(axis=(0, 2)) == pytest.approx(expected, abs=0.01)


def test_the_competitions_vintages_are_replayed(shared, load):
    folder = shared / "data" / "gefcom2012-wind"
    model = load(f"""horizon {{ stages = 24; step = 1 h }}
        data f = read("{folder}/windforecasts_wf1.csv", issued = "date", lead = "hors", missing = "drop")
        data a = read("{folder}/train.csv", time = "date")
        process p: RollingForecast {{ history = a.wp1; forecasts = power_curve(f.ws, 1, 9, 25) }}
        var x >= 0; cost c: x; minimize cost""")
    process, raw = model._loaded.source.uncertainties[0].process, pd.read_csv(folder / "windforecasts_wf1.csv")
    episode = process.history.starts.get_loc("2009-07-10")
    noon = raw[raw.date == 2009071012].ws.to_numpy()[:5]
    seen = process.history.paths[episode : episode + 1, :13]
    expected = np.clip((noon**3 - 1) / 728, 0, 1)
    assert process.at_episode(episode).forecast(seen, 5)[0, :, 0] == pytest.approx(expected)
