import numpy as np
import pytest
from scipy import signal, stats

from stochc.stdlib.processes.estimation import arima_fit

NOTHING_SEEN = np.zeros((1, 0, 2))


def simulated(rng, count, ar, ma=(1,)):
    return signal.lfilter(ma, ar, rng.normal(size=count + 500))[500:]


def test_the_search_recovers_a_seasonal_model(make, rng):
    x = 50 + 2 * simulated(rng, 5000, np.convolve([1, -0.7], [1, 0, 0, 0, 0, 0, -0.5]), [1, 0.4])
    process = make("ARIMA { history = h.a; season = 6 }", a=x)
    assert "(1, 0, 1)(1, 0, 0) every 6" in process.summary()
    assert np.concatenate(process.terms[0].parts) == pytest.approx([0.7, 0.4, 0.5], abs=0.04)
    assert process.fit["covariance"].item() == pytest.approx(4, rel=0.06)


def test_random_walks_get_a_difference_and_start_where_they_ended(make, rng):
    walks = [np.cumsum(simulated(rng, 2000, [1, -0.5])) for _ in range(40)]
    assert np.mean([arima_fit.needs_difference(x) for x in walks]) >= 0.85  # the test errs 5 % of the time
    assert not any(arima_fit.needs_difference(np.diff(x)) for x in walks[:5])
    x = walks[-1]
    process = make("ARIMA { history = h.a }", a=x)
    assert "(1, 1, 0)" in process.summary()
    assert process.forecast(NOTHING_SEEN, 1)[0, 0, 0] == pytest.approx(x[-1] + 0.5 * (x[-1] - x[-2]), abs=0.1)


def test_terms_and_forecasts_agree_with_statsmodels(make, rng):
    from statsmodels.tsa.statespace.sarimax import SARIMAX

    x = simulated(rng, 800, np.convolve([1, -0.6], [1, 0, 0, 0, -1]), np.convolve([1, 0.3], [1, 0, 0, 0, -0.5]))
    process = make("ARIMA { history = h.a; season = 4; order = [1, 0, 1]; seasonal = [0, 1, 1] }", a=x)
    theirs = SARIMAX(x, order=(1, 0, 1), seasonal_order=(0, 1, 1, 4))
    own = np.append(np.concatenate(process.terms[0].parts), process.fit["covariance"])
    assert own == pytest.approx(theirs.fit(disp=False).params, abs=0.03)
    ahead = theirs.filter(own).get_forecast(12)
    assert process.forecast(NOTHING_SEEN, 12)[0, :, 0] == pytest.approx(ahead.predicted_mean, abs=1e-6)
    assert process.sample(20_000, rng)[:, :, 0].std(axis=0) == pytest.approx(ahead.se_mean, rel=0.02)


def test_a_gap_is_filled_by_its_forecast():
    filled, shocks = arima_fit.filtered(np.array([0, 2, np.nan, np.nan, 3]), np.array([1, -0.5]), np.array([1, 0.25]))
    assert filled == pytest.approx([0, 2, 1.5, 0.75, 3])
    assert shocks == pytest.approx([0, 2, 0, 0, 2.625])


@pytest.mark.parametrize("transform", ["weibull", "empirical", "log"])
def test_a_transform_keeps_the_marginal_and_recovers_the_memory(make, rng, transform):
    law = stats.lognorm(0.5, scale=8) if transform == "log" else stats.weibull_min(1.61, scale=8)
    speeds = law.ppf(stats.norm.cdf(0.6 * simulated(rng, 8000, [1, -0.8])))
    process = make(f'ARIMA {{ history = h.a; transform = "{transform}"; order = [1, 0, 0] }}', "stages = 40", a=speeds)
    assert process.terms[0].parts[0] == pytest.approx(0.8, abs=0.02)
    if transform == "weibull":
        assert process.fit["marginal0"] == pytest.approx([1.61, 8, 0], rel=0.05)
    paths = process.sample(20_000, rng)[:, :, 0]
    assert stats.kstest(paths[:, -1], law.cdf).statistic < 0.04
    assert process.forecast(NOTHING_SEEN, 40)[0, :, 0] == pytest.approx(paths.mean(axis=0), rel=0.02)


@pytest.mark.parametrize("transform", ["weibull", "empirical"])
def test_calms_keep_their_share(make, rng, transform):
    speeds = np.maximum(simulated(rng, 4000, [1]) + 1, 0)
    process = make(f'ARIMA {{ history = h.a; transform = "{transform}"; order = [0, 0, 0] }}', a=speeds)
    assert (process.sample(2000, rng)[:, :, 0] == 0).mean() == pytest.approx((speeds == 0).mean(), abs=0.03)


def test_a_given_weibull_needs_no_sigma(make, rng):
    process = make('ARIMA { transform = "weibull"; shape = 1.61; scale = 8 m/s; ar = 0.6; ma = 0.3 }', "stages = 20")
    assert stats.kstest(process.sample(20_000, rng)[:, -1, 0], stats.weibull_min(1.61, scale=8).cdf).statistic < 0.015


def test_several_series_are_drawn_jointly(make, rng):
    shocks = rng.multivariate_normal([0, 0], [[1, -0.6], [-0.6, 1]], 3000)
    a, b = signal.lfilter([1], [1, -0.8], shocks[:, 0]), np.exp(shocks[:, 1])
    process = make('ARIMA { history = h; transform = {a = "none", b = "log"} }', a=a, b=b)
    first = process.sample(5000, rng)[:, 0]
    assert np.corrcoef(first[:, 0], np.log(first[:, 1]))[0, 1] == pytest.approx(-0.6, abs=0.05)


def test_notice_hides_the_last_values(make, rng):
    x = simulated(rng, 1200, [1, -0.9])
    process = make("ARIMA { history = h.a; order = [1, 0, 0]; notice = 3 }", a=x).at_episode(50)
    ar, mean = process.terms[0].parts[0][0], x.mean()
    assert process.forecast(NOTHING_SEEN, 1)[0, 0, 0] == pytest.approx(mean + ar**4 * (x[596] - mean))
    variance = process.fit["covariance"].item() * (ar ** np.arange(0, 8, 2)).sum()
    assert process.sample(20_000, rng)[:, 0, 0].var() == pytest.approx(variance, rel=0.04)


@pytest.mark.parametrize(
    ("curve", "powers"),
    [
        ("[3 m/s, 5 m/s, 13 m/s, 25 m/s], [0 MW, 200 kW, 2 MW, 2 MW]", [0, 0.1, 1.1, 2, 0]),
        ('{name = "E", "3.0" = 0 MW, "13" = 2 MW, "5.0" = 0.2 MW, "25" = 2 MW}', [0, 0.1, 1.1, 2, 0]),
        ("3 m/s, 12 m/s, 90 km/h", [0, 37 / 1701, 702 / 1701, 1, 0]),
    ],
)
def test_power_curves(load, curve, powers):
    model = load(f"""horizon {{ stages = 5 }}
        process speed: Discrete {{ values = [([2, 4, 9, 20, 26][t]) * 1 m/s] }}
        let power = power_curve(speed, {curve})
        var x >= 0; cost c: x; minimize cost""")
    assert model.solve("tree").simulate(1)["power"].to_numpy().ravel() == pytest.approx(powers)
