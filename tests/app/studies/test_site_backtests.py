"""Sizes and monthly peaks through a continuous run, against bills that are worked in pandas."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog

import stochc

DAILY = """use sites
horizon { stages = 2; step = 12 h; periods = 2; start = "2025-02-10"; zone = "Europe/Berlin" }
data rows = read("load.csv", time = "time")
process need: Historical { history = rows.load as kW }
market grid: Tariff { price = 0.2 EUR/kWh; peak_price = 9 EUR/kW; prorate = true; monthly_fee = 30 EUR }
asset load: SiteLoad { at = grid; power = need }
minimize cost
"""
SIZED = """var size: kWh in [0, 400 kWh] once
asset bess: Battery { at = grid; energy = size; power = 50 kW; usable = [0.1, 1] }
cost capital: 0.001 EUR/kWh/h * size * dt
"""


@pytest.fixture
def need(tmp_path):
    """Six-hourly, through a change of the clocks and the end of a month. April's peak is on its first day."""
    times = pd.date_range("2025-03-24", "2025-04-05", freq="6h", inclusive="left").tz_localize("Europe/Berlin")
    load = pd.Series(np.tile([10, 20, 40, 15], 12) + np.random.default_rng(0).uniform(0, 9, 48), times, name="load")
    load["2025-04-01 12:00"] = 60
    hours = pd.date_range(times[0], times[-1] + pd.Timedelta(hours=5), freq="h")
    load.reindex(hours).ffill().rename_axis("time").to_csv(tmp_path / "load.csv")
    return load["2025-03-29":]


@pytest.mark.slow
def test_the_templates_backtest_is_the_bill_month_by_month(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cli("new", "site")
    assert len((tmp_path / "site.stoch").read_text(encoding="utf-8").splitlines()) < 25
    backtest = stochc.load("site.stoch").backtest(["sddp"], test_from="2025-11-10", workers=1, iterations=4)
    load = pd.read_csv("synthetic_load.csv", index_col="time", parse_dates=True)["load"]["2025-11-10":]
    month, price = load.index.to_period("M"), np.where((load.index.hour >= 7) & (load.index.hour < 21), 0.25, 0.18)
    for name, record in backtest.to_dict()["policies"].items():
        own, size = backtest.positions(name), record["sizes"]["size"]["value"]
        charge, discharge = own["battery.charge"].to_numpy(), own["battery.discharge"].to_numpy()
        level, meter = np.cumsum(0.9 * charge - discharge), load + charge - discharge
        assert size > 10 and level.min() > -1e-5 and level.max() < size + 1e-5 and discharge.max() < size / 2 + 1e-5
        bill = pd.DataFrame({
            "energy": (price * meter.clip(lower=0) + 0.05 * meter.clip(upper=0)).groupby(month).sum(),
            "peak": 14 * meter.groupby(month).max(),
            "fees": pd.Series(40 / 24 / load.index.days_in_month, load.index).groupby(month).sum(),
        })  # fmt: skip
        cash = backtest.cash(name)
        assert cash.index.astype(str).tolist() == ["2025-11", "2025-12", "2026-01"]
        assert cash["grid"][bill.columns].to_numpy() == pytest.approx(bill.to_numpy(), rel=1e-7)
        capital = 450 / sum(1.06**-year for year in range(1, 13)) * size * meter.groupby(month).size() / 8766
        assert (cash.sum(axis=1) - bill.sum(axis=1)).tolist() == pytest.approx(capital.tolist())
    assert backtest.earnings["cash"].idxmin() == "foresight"


def test_the_template_pays_about_twelve_peaks_a_year_and_one_episode_has_no_interval(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cli("new", "site")
    results = stochc.load("site.stoch", {"size": "0 kWh"}).solve("static").simulate(2)
    charges = results.breakdown["grid.peak"] / (14 * results["grid.imports"].max(axis=1))
    assert (charges * 365.25 / 28).tolist() == pytest.approx([12, 12], rel=0.02)
    run = cli("backtest", "site.stoch", "--set", "size=0 kWh", "--policy", "static", "--test-from", "2025-12-08")
    assert "on 1 episode that" in run.out and "none" in run.out and "nan" not in run.out


def test_a_peak_is_paid_once_a_month_across_daily_episodes_and_live(load, need):
    model = load(DAILY)
    backtest = model.backtest(["sddp", "dla"], test_from="2025-03-29", workers=1)
    peaks = 9 * need.groupby(need.index.month).max().to_numpy()
    assert backtest.continuous
    for name in backtest.policies:
        assert backtest.cash(name)["grid", "peak"].to_numpy() == pytest.approx(peaks)
        assert backtest.cash(name)["grid", "fees"].tolist() == pytest.approx([30 * 71 / 743, 30 * 4 / 30])
    live = model.live("dla")
    live.step("2025-03-29 00:00")
    assert live.step("2025-04-04 18:00")["grid.peak"] == pytest.approx(60)
    assert live.cash().to_numpy() == pytest.approx(backtest.cash("dla").to_numpy())


def test_the_meter_is_read_in_the_units_that_were_written(load, need):
    live = load(DAILY + "asset bess: Battery { at = grid; power = 50 kW; energy = 300 kWh }").live("dla")
    dispatch = live.step("2025-04-02 12:00", {"bess.level": 120, "grid.peak": "0.01 MW"})
    assert dispatch.units["bess.level"] == "kWh" and dispatch.units["grid.net"] == "kW"
    assert dispatch["grid.peak"] == pytest.approx(need["2025-04-02 12:00"] - 120 / 6)


def test_episodes_that_stand_alone_say_that_they_make_no_bill(load, need, caplog):
    assert not load(DAILY).backtest(["dla"], folds=2, workers=1).continuous
    assert "starts afresh in each" in caplog.text


def test_a_size_is_held_and_foresight_finds_the_best_one(load, need):
    model = load(DAILY + SIZED)
    backtest = model.backtest(["sddp"], test_from="2025-03-29", workers=1)
    for name in backtest.policies:
        own = backtest.positions(name)
        assert np.ptp(own["size"]) < 1e-6 and not len(backtest.policies[name].violations)
        stored = ((own["bess.charge"] - own["bess.discharge"]) * own["hours"]).cumsum()
        assert own["bess.level"].tolist() == pytest.approx((0.1 * own["size"] + stored).tolist(), abs=1e-5)
    # The same run as one programme in: what the battery takes in each period, its size, and the two peaks.
    hours, count, zeros = np.where(np.arange(28) == 4, 5.0, 6.0), 28, np.zeros((28, 1))
    stored, months = np.tril(np.ones((count, count))) * hours, pd.get_dummies(need.index.month).to_numpy(float)
    rows = np.block([[stored, zeros - 0.9, 0 * months], [-stored, zeros, 0 * months], [np.eye(count), zeros, -months]])
    best = linprog(
        np.r_[0.2 * hours, 0.001 * hours.sum(), 9, 9], rows, np.r_[np.zeros(2 * count), -need],
        bounds=[*((-each, 50) for each in need), (0, 400), (0, None), (0, None)],
    )  # fmt: skip
    fixed = 0.2 * hours @ need + 30 * (71 / 743 + 4 / 30)
    assert best.x[count] > 10 and backtest.earnings["cash"]["foresight"] == pytest.approx(best.fun + fixed)
    with pytest.raises(stochc.ModelError, match="`size` sizes an asset"):
        model.live()


def test_a_run_prints_the_size_that_it_chose(cli, write):
    """Each kW of battery takes 1 kW off the second hour's 10 kW, until both hours import 6 kW."""
    path = write("""use sites
horizon { stages = 2; step = 1 h }
market grid: Tariff { price = 0; peak_price = 9 EUR/kW }
asset load: SiteLoad { at = grid; power = [2 kW, 10 kW][t] }
var size: kW >= 0 once
asset bess: Battery { at = grid; power = size; energy = 9 kWh; fixed_cost = 1 EUR/kW/h }
minimize cost""")
    assert cli("run", path, "--json").json["sizes"] == {"size": {"value": pytest.approx(4), "unit": "kW"}}
    assert re.search(r"chosen size +4 kW", cli("run", path).out)


def test_a_vehicle_and_a_house_go_on_from_one_day_into_the_next(load, need):
    backtest = load(DAILY.replace("stages = 2; step = 12 h; periods = 2", "stages = 2; step = 12 h; periods = 12") + """
asset car: ElectricVehicle { at = grid; power = 2 kW; energy = 50 kWh; arrival = 18:00; departure = 05:00
trip = 16 kWh; weekdays = 1..5 }
asset house: ThermalStore { capacity = 9 kWh/K; loss = 0.2 kW/K; ambient = 0 °C; minimum = 19 °C; initial = 22 °C }
asset pump: HeatPump { at = grid; to = house; power = 3 kW; cop = 3 }
""").backtest(["dla"], test_from="2025-03-29", workers=1)  # fmt: skip
    for name, results in backtest.policies.items():
        own = backtest.positions(name)
        leaving = (own.index.hour == 4) & (own.index.day_of_week < 5)
        away = (own.index.hour >= 5) & (own.index.hour < 18) & (own.index.day_of_week < 5)
        assert not len(results.violations) and own["car.level"][leaving].tolist() == pytest.approx([50] * 5)
        assert own["car.charge"][away].max() == 0 and own["house.temperature"]["2025-03-31":].max() < 22
        assert 34 + own["car.charge"] @ own["hours"] - 5 * 16 == pytest.approx(own["car.level"].iloc[-1])


def test_a_month_that_is_partly_tested_draws_a_warning(load, need, cli, write, tmp_path):
    done = cli("backtest", write(DAILY + SIZED), "--policy", "static", "--test-from", "2025-03-29")
    assert done.err.count("only part of 2025-03 and of 2025-04 is tested") == 1 and "each MW" not in done.out
    sweep = load(DAILY).sweep({"grid.monthly_fee": ["1 EUR", "2 EUR"]}, "static", backtest={"test_from": "2025-04-01"})
    assert any("only part of 2025-04 is tested" in each for each in sweep.warnings)
    hours = pd.date_range("2025-03-24", "2025-05-01", freq="h", inclusive="left", tz="Europe/Berlin", name="time")
    pd.Series(20.0, hours, name="load").to_csv(tmp_path / "load.csv")
    assert not load(DAILY).backtest(["static"], test_from="2025-04-01").policies["static"].warnings
