import itertools

import numpy as np
import pandas as pd
import pytest

import stochc
from stochc.stdlib.processes.estimation import noise_box, var_fit

AR = np.array([[[0.5, 0.2], [-0.1, 0.4]], [[0.2, 0.0], [0.15, -0.25]]])
COVARIANCE = np.array([[4.0, 1.5], [1.5, 2.25]])


def residuals(rng, count):
    x = rng.multivariate_normal([0, 0], COVARIANCE, count)
    for k in range(2, count):
        x[k] += AR[0] @ x[k - 1] + AR[1] @ x[k - 2]
    return x


def test_the_fit_recovers_season_trend_order_and_coefficients(make, rng):
    rows, level = np.arange(6000), np.array([100.0, 120, 90, 80])
    y = residuals(rng, 6000) + (level[rows % 4] + 0.01 * rows)[:, None]
    fit = make("VAR { history = h; season = 4; trend = true }", a=y[:, 0], b=y[:, 1]).fit
    assert fit["ar"][0] == pytest.approx(AR, abs=0.05)
    assert fit["covariance"][0] == pytest.approx(COVARIANCE, rel=0.07)
    assert fit["level"][:, 0] == pytest.approx(level, abs=0.6)
    assert fit["slope"] == pytest.approx(0.01, rel=0.02)


def test_the_fit_is_that_of_statsmodels(rng):
    from statsmodels.tsa.vector_ar.var_model import VAR

    x, group = residuals(rng, 400), np.zeros(400, int)
    theirs = VAR(x).fit(maxlags=6, ic="bic", trend="n")
    ar, covariance = var_fit.autoregress(x, group, 1, var_fit.choose_order(x, group, 1))
    assert ar[0] == pytest.approx(theirs.coefs)
    assert covariance[0] == pytest.approx(theirs.sigma_u)


def test_a_periodic_fit_recovers_each_season(make, rng):
    ar, sigma = np.array([0.9, -0.4, 1.2]), np.array([1.0, 3.0, 0.5])
    x = rng.normal(size=6000) * np.tile(sigma, 2000)
    for k in range(1, 6000):
        x[k] += ar[k % 3] * x[k - 1]
    fit = make("VAR { history = h.a; season = 3; periodic = true }", a=x).fit
    assert fit["ar"].ravel() == pytest.approx(ar, abs=0.07)
    assert np.sqrt(fit["covariance"].ravel()) == pytest.approx(sigma, rel=0.05)


def test_multiplicative_noise_is_recovered_and_keeps_its_mean(make, rng):
    y = np.full(6000, 50.0)
    for k, factor in enumerate(rng.lognormal(-np.log(1.09) / 2, np.sqrt(np.log(1.09)), 5999), 1):
        y[k] = (20 + 0.6 * y[k - 1]) * factor
    process = make("VAR { history = h.a; order = 1; initial = 5 }", a=y)
    assert "multiplicative" in process.describe()
    assert (process.fit["ar"].item(), process.fit["covariance"].item()) == pytest.approx((0.6, 0.09), rel=0.08)
    paths = process.sample(20_000, rng)[:, :, 0]
    assert paths.min() > 0
    assert paths.mean(axis=0) == pytest.approx(process.forecast(np.zeros((1, 0, 2)), 12)[0, :, 0], rel=0.015)


def test_a_forecast_starts_from_what_was_seen(make):
    process = make("VAR { mean = 10; coefficients = 0.5; sigma = 1; initial = 18 }")
    assert process.forecast(np.zeros((1, 0, 2)), 2)[0, :, 0] == pytest.approx([14, 12])
    assert process.forecast(np.array([[[np.nan, np.nan], [2, np.nan]]]), 2)[0, :, 0] == pytest.approx([6, 8])


def test_dates_set_the_season_and_the_start_across_a_gap(make, rng):
    dates = pd.date_range("1990-04-01", "2019-08-01", freq="MS")
    y = 100.0 * dates.month.to_numpy() + rng.normal(size=len(dates))
    y[50:55] = np.nan
    for horizon, months in [("", [9, 10, 11]), ('; step = 730.5 h; start = "2030-12-01"', [12, 1, 2])]:
        process = make("VAR { history = h.a }", "stages = 3" + horizon, dates, a=y)
        assert process.sample(50, rng)[:, :, 0].mean(axis=0) == pytest.approx(100 * np.array(months), abs=2)
        assert np.abs(process.history.paths[:, :, 0] - 100 * np.array(months)).max() < 6


def test_the_box_is_the_widest_that_keeps_every_corner_non_negative(make):
    process = make('VAR { mean = [10, 2, 9][t]; coefficients = 0.5; sigma = 4; noise = "box" }', "stages = 3")
    recursion = process.recursion
    # Rows: a <= 10, a / 2 + b <= 2 and a / 4 + b / 2 + c <= 9. The sum is greatest at a = 4, which closes b.
    assert recursion.box.ravel() == pytest.approx([4, 0, 8], abs=1e-6)
    corners = np.array(list(itertools.product([-1, 1], repeat=3)))[:, :, None] * recursion.box
    assert 0 <= recursion.run(corners)[0].min() < 1e-6
    shocks = process.sample(40_000, np.random.default_rng(0))[:, :, 1]
    cut, lost = (np.abs(shocks) == recursion.box.T).mean(), 1 - shocks.var(axis=0).mean() / 16
    assert noise_box.clipping(recursion) == pytest.approx((cut, lost, 1 / 3), abs=0.01)
    assert "clips 45 % of the shocks" in process.warnings[0]


@pytest.mark.parametrize("noise", ["multiplicative", "box"])
def test_brazils_inflows_stay_non_negative_with_their_means(shared, load, noise):
    files = shared / "data" / "brazil-hydrothermal"
    tables = "".join(f'data h{n} = read("{next(files.rglob(f"hist_{n}.csv"))}", missing = "drop")\n' for n in range(4))
    model = load(f"""{tables}horizon {{ stages = 120 }}
        process p: VAR {{ history = [h0.value, h1.value, h2.value, h3.value]; periodic = true; noise = "{noise}" }}
        var x >= 0; cost c: x; minimize cost""")
    process = model._loaded.source.uncertainties[0].process
    paths = process.sample(10_000, np.random.default_rng(0))[:, :, :4]
    history = np.nanmean(process.past.values.reshape(83, 12, 4), axis=0)
    assert paths.min() >= 0
    assert paths.reshape(-1, 12, 4).mean(axis=0) == pytest.approx(history, rel=0.05)


@pytest.mark.parametrize("kind", ["VAR", "ARIMA"])
@pytest.mark.parametrize(
    ("values", "words"),
    [
        ([1.0, 3, 2, 5, 4], "too little history"),
        ([7.0] * 100, "`a` is constant at 7"),
        (1.05 ** np.arange(150) + np.random.default_rng(0).normal(size=150), "explosive"),
    ],
)
def test_a_history_that_cannot_be_fitted_says_why(make, kind, values, words):
    with pytest.raises(stochc.ModelError, match=words) as caught:
        make(f"{kind} {{ history = h.a }}", a=values)
    assert caught.value.hint and caught.value.span


@pytest.mark.parametrize(
    ("declaration", "words"),
    [
        ("VAR { mean = 1; coefficients = 1.2; sigma = 1 }", "explosive"),
        ("VAR { mean = [1, 2]; coefficients = [[1, 0, 0]]; sigma = 1 }", "does not fit 2 series"),
        ("VAR { mean = {a = 1, b = 2}; coefficients = 0.1; sigma = {a = 1, c = 2} }", "does not match"),
        ("VAR { mean = 1 MW; coefficients = 0.1; sigma = 1 }", "must be in MW"),
        ("VAR { mean = [1, 2]; coefficients = 0.1; sigma = 1; correlation = 2 }", "not a correlation matrix"),
        ('VAR { mean = 1; coefficients = -0.5; sigma = 1; noise = "multiplicative" }', "negative value"),
        ('VAR { mean = 1; coefficients = 0.9; sigma = 1; initial = -9; noise = "box" }', "even without noise"),
        ("VAR { mean = 1; coefficients = 0.1; sigma = 1; states = 3; scenarios = 4 }", "cannot both"),
        ("VAR { mean = 1; coefficients = 0.1; sigma = 1; scenarios = [3, 2] }", "does not describe a tree"),
        ("VAR { }", "needs a `history`"),
        ("ARIMA { mean = 1; ar = [0.7, 0.5]; sigma = 1 }", "explosive"),
        ("ARIMA { mean = 1; seasonal_ar = 0.5; sigma = 1 }", "need a `season`"),
        ('ARIMA { transform = "weibul"; scale = 8 }', "did you mean"),
        ("RollingForecast { forecast = [1, 2]; sigma = 1; decay = 0 }", "each of the 12 periods"),
        ("RollingForecast { forecast = 1; sigma = 1; decay = -1 }", "cannot be -1"),
        ("RollingForecast { forecast = 1; sigma = 1; decay = 1; resolution = 1 h }", "has no `step`"),
        ("BetaTrajectory { forecast = 30; variance = 0.01; correlation = 0.5 }", "30 times the capacity"),
        ("BetaTrajectory { forecast = 3 MW; variance = 0.01; correlation = 0.5 }", "needs `capacity`"),
    ],
)
def test_wrong_parameters_are_refused(make, declaration, words):
    with pytest.raises(stochc.ModelError) as caught:
        make(declaration)
    assert words in str(caught.value)


@pytest.mark.parametrize("noise", ["additive", "multiplicative"])
def test_a_stages_outcomes_have_the_noises_mean_and_spread(make, noise):
    own = f'mean = [10, 20]; coefficients = 0.5; sigma = [6, 3]; correlation = 0.7; noise = "{noise}"'
    shocks = make(f"VAR {{ {own} }}").stage_shocks()[:, 3] * ([10, 20] if noise == "multiplicative" else 1)
    assert shocks.mean(axis=0) == pytest.approx(0, abs=1e-9)
    assert shocks.std(axis=0) == pytest.approx([6, 3], rel=1e-4)
    assert np.corrcoef(shocks.T)[0, 1] == pytest.approx(0.7, abs=0.04)


def test_a_day_opens_at_midnight_wherever_the_history_ends(make, rng):
    dates = pd.date_range("2024-01-01 05:00", "2024-01-20 14:00", freq="h")
    columns = {"a": 100.0 * dates.hour.to_numpy() + rng.normal(size=len(dates))}
    for kind in ("VAR { history = h.a }", "ARIMA { history = h.a; order = [1, 0, 0] }", "Historical { history = h.a }"):
        paths = make(kind, "stages = 24; step = 1 h", dates, **columns).sample(20, rng)
        assert paths[:, :, 0].mean(axis=0) == pytest.approx(100 * np.arange(24), abs=3)


@pytest.mark.filterwarnings("error")
def test_series_that_move_as_one_stay_together(make, rng):
    a = residuals(rng, 200)[:, 0]
    paths = make("VAR { history = h }", a=a, b=2 * a).sample(10, rng)
    assert paths[:, :, 1] == pytest.approx(2 * paths[:, :, 0], abs=1e-4)
