"""`DailyProfile` on synthetic auctions, whose true means are known, and on real ones."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import stochc
from stochc.base.errors import DataError
from stochc.stdlib.processes.base import History

HOURLY = "stages = 24; step = 1 h"
BATTERY = """use storage, markets
horizon {{ {horizon} }}
data h = read({source})
process price: DailyProfile {{ history = h.{column} as EUR/MWh; {settings} }}
market spot: Spot {{ price = price }}
asset bess: Battery {{ at = spot; power = 1 MW; energy = 2 MWh; charge_efficiency = 0.9 }}
maximize profit
"""


def auction(days, periods=24, seed=0, off=()):
    """Stamps from Monday 2024-01-01, and `[day, period]` the true means and the prices.

    Working days have two peaks. Weekends and the dates `off` have a trough below zero. The noise has a deviation of 6,
    and a correlation of 0.8 from one hour to the next within a day.
    """
    dates, turn = pd.date_range("2024-01-01", periods=days), 2 * np.pi * np.arange(periods) / periods
    resting = (dates.day_of_week >= 5) | dates.isin(pd.DatetimeIndex(off))
    means = np.where(resting[:, None], 20 + 40 * np.cos(turn), 60 - 30 * np.cos(2 * turn))
    memory, shocks = 0.8 ** (24 / periods), np.random.default_rng(seed).standard_normal((days, 2 * periods))
    noise = lfilter([6 * np.sqrt(1 - memory**2)], [1, -memory], shocks)[:, periods:]
    return pd.date_range(dates[0], periods=means.size, freq=pd.Timedelta(days=1) / periods), means, means + noise


@pytest.fixture
def profile(make):
    def process(stamps, prices, settings="", horizon=HOURLY, **columns):
        flat = {name: values.ravel() for name, values in {"price": prices, **columns}.items()}
        return make(f"DailyProfile {{ history = h.price; {settings} }}", horizon, stamps, **flat)

    return process


@pytest.fixture
def trader(write):
    def path(stamps, prices, horizon=HOURLY, settings=""):
        write(pd.DataFrame({"time": stamps, "price": prices.ravel()}).to_csv(index=False), "h.csv")
        source = '"h.csv", time = "time"'
        return write(BATTERY.format(horizon=horizon, source=source, column="price", settings=settings))

    return path


def mean(process):
    return process.forecast(np.zeros((1, 0, process.width)), process.history.paths.shape[1]).ravel()


def on_day(process, day, lead=1):
    paths, starts = process.history.paths, process.history.starts
    return process.given_past(starts[day], History(paths[: day + 1 - lead], starts[: day + 1 - lead]))


def rms(errors):
    return np.sqrt(np.mean(np.square(errors)))


@pytest.mark.parametrize("lead", [1, 2])
def test_it_finds_each_kind_of_day_and_its_bands_hold(profile, lead):
    stamps, means, prices = auction(200)
    process = profile(stamps, prices)
    days = [on_day(process, day, lead) for day in range(130, 200)]
    assert rms([mean(each) for each in days] - means[130:]) < 4  # yesterday's prices are 30 away
    low, high = np.array([np.quantile(each.bundle()[:, :, 0], [0.1, 0.9], axis=0) for each in days]).swapaxes(0, 1)
    assert ((low <= prices[130:]) & (prices[130:] <= high)).mean() == pytest.approx(0.8, abs=0.07)


def test_it_follows_a_change_of_level_and_size(profile):
    stamps, means, prices = auction(150)
    prices[100:] *= 5
    process = profile(stamps, prices)
    before, after = on_day(process, 93), on_day(process, 149)
    assert rms(mean(after) / 5 - means[149]) < 6
    narrow, wide = (np.ptp(np.quantile(each.bundle(), [0.25, 0.75], axis=0), axis=0).mean() for each in (before, after))
    assert wide / narrow == pytest.approx(5, rel=0.3)


def test_a_holiday_is_forecast_as_a_day_of_rest(profile):
    stamps, means, prices = auction(122, off=["2024-01-01", "2024-03-29", "2024-05-01"])
    told, untold = (mean(on_day(profile(stamps, prices, each), 121)) for each in ('holidays = "ES"', ""))
    assert rms(told - means[121]) < 8 and rms(untold - means[121]) > 30


def test_a_signal_is_used_on_its_own_day_and_may_have_gaps(profile, caplog):
    stamps, means, prices = auction(160)
    wind = 8 * (auction(160, seed=1)[2] - means)
    prices -= wind / 3
    wind[50] = np.nan
    told, untold = (profile(stamps, prices, each, wind=wind) for each in ("signals = {wind = h.wind}", ""))
    errors = [rms([mean(on_day(each, day)) for day in range(120, 160)] - prices[120:]) for each in (told, untold)]
    assert errors[0] < 10 and errors[1] > 16  # the noise alone is 6, and with the wind 17
    assert "2024-06-09 has no values of `wind`" in told.describe() and not caplog.text
    assert np.isfinite(mean(told.given_past(pd.Timestamp("2024-06-09"), told.history)))[0]
    assert "has no values of `wind`" in caplog.text


@pytest.mark.parametrize("lead", [1, 2])
def test_later_days_change_no_earlier_forecast(profile, lead):
    stamps, _, prices = auction(60)
    wind = auction(60, seed=1)[2]
    changed, other = prices.copy(), wind.copy()
    changed[41 - lead :], other[41:] = -900, 0
    one, two = (profile(stamps, p, "signals = {wind = h.wind}", wind=w) for p, w in ((prices, wind), (changed, other)))
    mean(two)  # it has now learnt from every day
    np.testing.assert_array_equal(on_day(one, 40, lead).bundle(), on_day(two, 40, lead).bundle())
    assert not np.allclose(mean(on_day(one, 41, lead)), mean(on_day(two, 41, lead)))


def test_every_way_to_name_a_day_gives_the_same_scenarios(profile):
    stamps, _, prices = auction(50)
    whole, short = profile(stamps, prices), profile(stamps[: 20 * 24], prices[:20])
    paths, starts = whole.history.paths, whole.history.starts
    half_published = paths[:41].copy()
    half_published[40, 12:] = np.nan
    for process in (
        whole.at_episode(40),
        whole.refit(np.arange(10)).at_episode(40).given_past(starts[40], History(paths[:40], starts[:40])),
        whole.given_past(starts[40], whole.history),
        whole.given_past(starts[40], History(half_published, starts[:41])),
        short.given_past(starts[40], History(paths[20:40], starts[20:40])),
        profile(stamps, prices, horizon=f'{HOURLY}; start = "2024-02-10"'),
        profile(stamps[: 40 * 24], prices[:40]),
        pickle.loads(pickle.dumps(on_day(whole, 45))).at_episode(40),
    ):
        np.testing.assert_allclose(process.bundle(), on_day(whole, 40).bundle(), atol=1e-6)


def test_a_refit_on_the_last_days_forgets_those_before(profile):
    stamps, _, prices = auction(50)
    late, whole = profile(stamps[20 * 24 :], prices[20:]), profile(stamps, prices)
    np.testing.assert_allclose(mean(whole.refit(np.arange(20, 40)).at_episode(45)), mean(late.at_episode(25)))


def test_a_corrected_price_is_learnt_again(profile):
    stamps, _, prices = auction(30)
    process = profile(stamps, prices)
    mean(process)
    prices[27] += 50
    fresh = profile(stamps, prices)
    np.testing.assert_allclose(mean(process.given_past(pd.Timestamp("2024-01-31"), fresh.history)), mean(fresh))


@pytest.mark.parametrize("periods", [24, 96])
def test_stages_periods_and_series_are_only_a_layout(make, profile, periods):
    stamps, _, a = auction(30, periods)
    b = -a + auction(30, periods, seed=1)[2] / 10
    alone = [profile(stamps, each, horizon=f"stages = {periods}; step = 1 day / {periods}") for each in (a, b)]
    for stages in (1, 4, periods):
        horizon = f"stages = {stages}; step = 1 day / {stages}; periods = {periods // stages}"
        both = make("DailyProfile { history = {a = h.a, b = h.b} }", horizon, stamps, a=a.ravel(), b=b.ravel())
        drawn = both.bundle().reshape(-1, stages, 2, periods // stages)
        for series, own in enumerate(alone):
            np.testing.assert_allclose(drawn[:, :, series].reshape(-1, periods, 1), own.bundle(), atol=1e-6)


@pytest.mark.parametrize("settings", ["", "states = 3", "scenarios = 7", 'scenarios = 900; reduction = "backward"'])
@pytest.mark.parametrize("horizon", [HOURLY, "stages = 1; step = 1 day; periods = 24"])
def test_the_lattice_and_the_samples_have_the_forecast_as_their_mean(profile, rng, horizon, settings):
    stamps, _, prices = auction(61)
    process, reach, means = profile(stamps, np.maximum(prices, 0), settings, horizon), np.ones(1), []
    for step in process.lattice:
        assert step.values.min() >= 0
        shares = reach @ step.probabilities
        means, reach = [*means, *shares @ step.values], np.bincount(step.node_of, shares)
    assert means == pytest.approx(mean(process))
    assert process.sample(20_000, rng).mean(axis=0).ravel() == pytest.approx(mean(process), abs=0.4)


def test_the_hours_seen_inform_the_rest_of_the_day(profile, rng):
    stamps, _, prices = auction(290)
    process = profile(stamps, prices)
    usual = mean(process)
    seen = np.tile(usual[:10, None] + 10, (3, 1, 1))
    seen[1, :9], seen[2] = np.nan, np.nan
    moved = process.forecast(seen, 14)[:, :, 0] - usual[10:]
    assert moved[:2, 0] == pytest.approx([8, 8], abs=1.5) and np.abs(moved[:2, -1]).max() < 3 and not moved[2].any()
    drawn = process.continuations(seen[:1].repeat(5000, axis=0), 14, rng)[:, :, 0] - usual[10:]
    assert drawn.mean(axis=0) == pytest.approx(moved[0], abs=0.4)
    assert drawn[:, 0].std() / process.bundle()[:, 10].std() == pytest.approx(0.6, abs=0.12)


@pytest.mark.parametrize("periods", [1, 2, 24])
def test_flat_days_and_a_sudden_spike_stay_in_scale(profile, periods):
    stamps, horizon = auction(40, periods)[0], f"stages = {periods}; step = 1 day / {periods}"
    prices = np.full((40, periods), 33.3)
    prices[30, 0] = 3000
    process = profile(stamps, prices, horizon=horizon)
    assert on_day(process, 30).bundle() == pytest.approx(33.3)
    assert all(on_day(process, day).bundle().max() < 6000 for day in range(31, 40))


def test_days_follow_the_local_clock(write, load):
    stamps = pd.date_range("2024-03-01", "2024-04-20", freq="h", tz="Europe/Madrid", inclusive="left")
    prices = 50.0 + 40 * (stamps.hour == 20) * (stamps.day_of_week < 5)
    write(pd.DataFrame({"time": stamps, "price": prices}).to_csv(index=False), "h.csv")
    source = '"h.csv", time = "time", zone = "Europe/Madrid"'
    model = load(BATTERY.format(horizon=HOURLY, source=source, column="price", settings=""))
    process = model._loaded.source.uncertainties[0].process
    for start in (pd.Timestamp("2024-04-15"), pd.Timestamp("2024-04-14 22:00", tz="UTC")):
        monday = process.given_past(start, process.history)
        assert "2024-04-15" in monday.summary() and mean(monday).argmax() == 20
    with pytest.raises(DataError, match="not the start of a day"):
        mean(process.given_past(pd.Timestamp("2024-04-15 13:00"), process.history))
    with pytest.raises(DataError, match="shape"):
        process.given_past(stamps[-24], History(np.zeros((2, 23, 1)), process.history.starts[:2]))


@pytest.mark.parametrize("horizon", ["stages = 6; step = 4 h", "stages = 1; step = 1 day; periods = 6"])
def test_every_policy_solves_and_survives_saving(trader, tmp_path, monkeypatch, horizon):
    stamps, _, prices = auction(30)
    model = stochc.load(trader(stamps, prices, horizon, "scenarios = 5"))
    policies = {name: model.solve(name) for name in ("sddp", "tree", "dla", "static")}
    assert policies["sddp"].objective == pytest.approx(policies["tree"].objective, rel=1e-4)
    for name, policy in policies.items():
        policy.save(tmp_path / name)
    monkeypatch.setattr("stochc.stdlib.processes.kinds.daily_profile.Forecaster", None)
    for name, policy in policies.items():
        totals = stochc.load_policy(tmp_path / name).simulate(8).totals.to_numpy()
        assert totals == pytest.approx(policy.simulate(8).totals.to_numpy()) and totals.mean() > 0


def test_backtests_plan_each_day_whatever_the_horizons_start(trader):
    stamps, _, prices = auction(40)
    model = stochc.load(trader(stamps, prices, 'stages = 6; step = 4 h; start = "2024-01-01"'))
    means = model.backtest(["sddp", "dla"], test_from="2024-02-03").summary["mean"]
    assert (means > 0.9 * means["foresight"]).all()
    folded, walked = (model.backtest(["static"], **how) for how in ({"folds": 2}, {"test_from": "2024-01-03"}))
    odd = [each.policies["static"].totals["2024-01-04"::2].to_numpy() for each in (folded, walked)]
    assert odd[0] == pytest.approx(odd[1])
    with pytest.raises(stochc.ModelError, match="0 days of it lie before 2024-01-01"):
        model.solve("static")


def test_sample_checks_it_on_later_days(trader, cli):
    stamps, _, prices = auction(150)
    found = cli("sample", trader(stamps, prices), "--test-from", "2024-04-01", "--json").json["processes"]["price"]
    assert found["episodes"] == 59
    assert found["series"]["price"]["coverage"]["0.9"] == pytest.approx(0.9, abs=0.06)


@pytest.mark.parametrize(
    ("settings", "horizon", "message"),
    [
        ("", "stages = 12; step = 1 h", "a horizon of one day"),
        ("", "stages = 24", "a horizon of one day"),
        ('holidays = "Atlantis"', HOURLY, "no holidays are known for `Atlantis`"),
        ('holidays = "ES-XX"', HOURLY, "no holidays are known for `ES-XX`"),
        ('signals = ["wind"]', HOURLY, "a signal cannot be"),
        ("signals = {wind = h.wind}", HOURLY, "`wind` covers no whole day"),
        ("samples = 10", HOURLY, "no setting `samples`"),
    ],
)
def test_bad_settings(profile, settings, horizon, message):
    stamps, _, prices = auction(5)
    with pytest.raises(stochc.ModelError, match=message):
        profile(stamps, prices, settings, horizon, wind=np.where(np.arange(24) == 3, np.nan, prices))


def test_the_history_must_be_dated(profile):
    with pytest.raises(stochc.ModelError, match="needs a dated history"):
        profile(None, auction(5)[2])


@pytest.mark.slow
def test_a_schedule_for_spain_earns_most_of_foresight(shared, load):
    source = f'"{shared.as_posix()}/data/omie-marginalpdbc/*_2024*"'
    text = BATTERY.format(horizon="stages = 1; step = 1 day; periods = 24", source=source, column="Spain", settings="")
    means = load(text).backtest(["static"], test_from="2024-04-01").summary["mean"]
    assert means["static"] > 0.92 * means["foresight"]
