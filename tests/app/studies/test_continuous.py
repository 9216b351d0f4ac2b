"""Backtests on real dates and live use, against a settlement in plain pandas. The data is synthetic."""

import itertools

import numpy as np
import pandas as pd
import pytest

import stochc

ZONE = "Europe/Copenhagen"
TRADER = """use wind
param resolution = 1 h
horizon { stages = 1 day / resolution; step = resolution; start = "2024-01-01"; zone = "Europe/Copenhagen" }
data rows = read("rows.csv", time = "time")
process price: DailyProfile { history = rows.day_ahead as EUR/MWh } known at 13:00 the day before
process spread: Markov { history = rows.spread as EUR/MWh; states = 3 } known 30 min after
market day_ahead: DayAhead { price = price; gate = 12:00; capacity = 1 MW; floor = -1 MW; firm = true }
market imbalance: Imbalance { at = day_ahead; price = price + spread; fee = 2 EUR/MWh; limit = 0.2 MW }
market fcr: Reserve { direction = "both"; gate = 08:00; block = 4 h; sustain = 20 min; price = 9 EUR/MWh }
asset battery: Battery {
  at = imbalance; reserves = [fcr]; power = 1 MW; energy = 2 MWh; initial = 1 MWh
  charge_efficiency = 0.9; wear = 5 EUR/MWh; end_value = 30 EUR/MWh
}
maximize profit
"""
CHANGES = ["2024-03-31", "2024-10-27"]


def market(change, step="h"):
    """The 30 days before a date, and 3 from it."""
    day = pd.Timestamp(change)
    times = pd.date_range(day - pd.Timedelta(days=30), day + pd.Timedelta(days=3), freq=step, tz=ZONE, name="time")[:-1]
    rng = np.random.default_rng(5)
    price = 60 + 40 * np.sin(times.hour / 12 * 2 * np.pi) + 15 * rng.standard_normal(len(times))
    spread = pd.Series(rng.standard_normal(len(times))).ewm(alpha=0.3).mean().to_numpy() * 50
    return pd.DataFrame({"day_ahead": price, "spread": spread}, times).round(2)


def eve(change, days=1):
    return str((pd.Timestamp(change) - pd.Timedelta(days=days)).date())


@pytest.fixture
def trader(write):
    def make(rows, text=TRADER, **params):
        write(rows.to_csv(), "rows.csv")
        return stochc.load(write(text), params)

    return make


def settle(positions, rows):
    """The invoice, from the positions and the published prices alone, after checking that they can be delivered."""
    own, hours = rows.loc[positions.index], positions["hours"]
    sold, held = positions["day_ahead.offer"], positions["battery.offer[fcr]"]
    charge, discharge = positions["battery.charge"], positions["battery.discharge"]
    level = 1 + ((0.9 * charge - discharge) * hours).cumsum()
    imbalance = discharge - charge - sold
    assert level.between(-1e-6, 2 + 1e-6).all() and imbalance.abs().max() <= 0.2 + 1e-6
    assert ((discharge - charge).abs() + held).max() <= 1 + 1e-6
    assert held.groupby([held.index.date, held.index.hour // 4]).std().max() < 1e-6
    money = own["day_ahead"] * sold + (own["day_ahead"] + own["spread"]) * imbalance - 2 * imbalance.abs()
    return ((money + 9 * held - 5 * discharge) * hours).groupby(positions.index.strftime("%Y-%m")).sum()


@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize(
    ("step", "horizon"),
    [("h", ""), ("15min", ""), ("h", "stages = 6; step = 4 h; periods = 4")],
    ids=["hours", "quarters", "periods"],
)
def test_the_cash_matches_an_independent_settlement(trader, change, step, horizon):
    rows = market(change, step)
    text = TRADER.replace("stages = 1 day / resolution; step = resolution", horizon) if horizon else TRADER
    backtest = trader(rows, text, resolution="1 h" if step == "h" else "15 min").backtest(test_from=eve(change))
    assert backtest.continuous and list(backtest.policies) == ["dla", "static", "foresight"]
    for name, results in backtest.policies.items():
        positions = backtest.positions(name)
        assert results.valid and positions.index.equals(rows.loc[eve(change) :].index)
        invoice = settle(positions, rows)
        assert backtest.cash(name).sum(axis=1).tolist() == pytest.approx(invoice.tolist(), abs=0.004)
        assert results.totals.sum() == pytest.approx(invoice.sum(), abs=0.004)
        earned = backtest.earnings.loc[name]
        assert earned["end_value"] == pytest.approx(30 * positions["battery.level"].iloc[-1], abs=1e-6)
        assert earned["cash_per_mw_year"] == pytest.approx(invoice.sum() * 8766 / positions["hours"].sum())
    assert backtest.earnings["cash"].idxmax() == "foresight"


MOMENTS = ["2024-10-26 08:00", "2024-10-26 12:00", "2024-10-27 01:00", "2024-10-27 12:00"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("policy", "moment"), [*itertools.product(["dla", "static"], MOMENTS), ("curves", "2024-10-26 12:00")]
)
def test_nothing_published_after_a_gate_changes_a_decision_before_it(trader, policy, moment):
    rows, now = market(CHANGES[1]), pd.Timestamp(moment, tz=ZONE)
    text = TRADER.replace("firm = true", "firm = true; steps = [40, 80] as EUR/MWh") if policy == "curves" else TRADER
    text += "policy curves: DLA { scenarios = 3 }"
    days = rows.index.tz_localize(None).normalize()
    published = {
        "day_ahead": (days - pd.Timedelta(hours=11)).tz_localize(ZONE),
        "spread": rows.index + pd.Timedelta(minutes=90),
    }
    changed = rows.assign(
        **{name: rows[name].where(when <= now, 70 - 2 * rows[name]) for name, when in published.items()}
    )
    before, after = (
        trader(each, text).backtest([policy], test_from="2024-10-25", refit_every=1).positions()
        for each in (rows, changed)
    )
    eves = before.index.tz_localize(None).normalize() - pd.Timedelta(days=1)
    offers = [name for name in before if name.startswith(("day_ahead.offer", "day_ahead.curve"))]
    gates = dict.fromkeys(offers, (eves + pd.Timedelta(hours=12)).tz_localize(ZONE))
    gates |= {"battery.offer[fcr]": (eves + pd.Timedelta(hours=8)).tz_localize(ZONE)}
    gates |= {"battery.charge": before.index, "battery.discharge": before.index}
    for name, gate in gates.items():
        assert before[name][gate <= now].tolist() == pytest.approx(after[name][gate <= now].tolist(), abs=1e-7), name
    assert not np.allclose(before["day_ahead.offer"], after["day_ahead.offer"])


def published_by(rows, now):
    today = now.tz_localize(None).normalize()
    known_until = (today + pd.Timedelta(days=2 if now.hour >= 13 else 1)).tz_localize(ZONE)
    return {
        "price": rows["day_ahead"][rows.index < known_until],
        "spread": rows["spread"][rows.index + pd.Timedelta(minutes=90) <= now],
    }


@pytest.mark.slow
@pytest.mark.parametrize(("change", "every"), [(CHANGES[0], 1), (CHANGES[1], 1), (CHANGES[1], 24)])
def test_running_live_gives_the_backtests_cash(trader, change, every):
    rows, first = market(change), eve(change)
    backtest = trader(rows).backtest(test_from=first, refit_every=0)
    live = trader(rows.loc[: eve(change, 3)]).live(refit_every=0)
    positions, offers = backtest.positions().loc[:change], []
    for now in [*positions.index[:-1:every], positions.index[-1]]:
        dispatch = live.step(now, observed=published_by(rows, now))
        assert dispatch["battery.level"] == pytest.approx(positions.loc[now, "battery.level"], abs=1e-6)
        offers.append(dispatch.offers)
        if every == 1 and now > positions.index[0]:
            assert list(dispatch.offers) == {8: ["battery.offer[fcr]"], 12: ["day_ahead.offer"]}.get(now.hour, [])
    sold = pd.concat(offers)["day_ahead.offer"].dropna()
    assert sold.tolist() == pytest.approx(backtest.positions()["day_ahead.offer"][sold.index].tolist(), abs=1e-6)
    later = positions.index[-1] + pd.Timedelta(hours=2)
    live.step(later, observed=published_by(rows, later))
    assert live.cash().sum().sum() == pytest.approx(backtest.policies["dla"].totals.iloc[:2].sum(), abs=0.004)


def test_a_restart_keeps_its_commitments_and_reads_the_meter(trader, caplog):
    rows = market(CHANGES[1])
    model, now = trader(rows.loc[:"2024-10-22"]), pd.Timestamp("2024-10-24 12:00", tz=ZONE)
    first = model.live()
    dispatch = first.step(now, observed=published_by(rows, now))
    assert dispatch.plan.index[0] == now and dispatch.plan["battery.level"].iloc[0] == dispatch["battery.level"]
    again, later = model.live(commitments=first.commitments), now + pd.Timedelta(hours=1)
    with pytest.raises(stochc.StochcError, match="`price` is known by now for 2024-10-25 00:00"):
        again.step(later, observed=published_by(rows, now))
    with pytest.raises(stochc.StochcError, match="the meter gives `battery.level` as 2100 MWh"):
        again.step(later, {"battery.level": 2100}, published_by(rows, later))
    dispatch = again.step(later.tz_convert("UTC"), {"battery.level": "2010 kWh"})
    assert "which is taken as 2" in caplog.text and dispatch.offers.empty
    assert dispatch["battery.level"] == pytest.approx(
        2 + 0.9 * dispatch["battery.charge"] - dispatch["battery.discharge"]
    )
    pd.testing.assert_frame_equal(again.commitments, first.commitments)
    with pytest.raises(stochc.StochcError, match="lies before the last step"):
        again.step("2024-10-24 11:00")


def test_a_commitment_that_cannot_be_delivered_is_flagged(trader, write, cli):
    rows = market(CHANGES[0]).assign(wind=1.0)
    rows.loc["2024-04-01 10:00":"2024-04-01 11:00", "wind"] = 0.0
    text = """use wind
    horizon { stages = 24; step = 1 h }
    data rows = read("rows.csv", time = "time", zone = "Europe/Copenhagen")
    process wind: Historical { history = rows.wind as MW }
    market day_ahead: DayAhead { price = 10 EUR/MWh; gate = 12:00; capacity = 1 MW; firm = true }
    asset farm: WindFarm { at = day_ahead; capacity = 1 MW; available = wind }
    maximize profit"""
    run = cli("backtest", trader(rows, text).path, "--test-from", "2024-03-30")
    assert "no result: it broke constraints" in run.out and "`dla` had to break a constraint in 1 episodes" in run.err


PLANT = """use markets
horizon { HORIZON }
data rows = read("rows.csv", time = "time", zone = "Europe/Copenhagen")
process p: Markov { history = rows.flat as EUR/MWh; states = 2 }
market spot: Spot { price = p }
asset plant: Plant { at = spot; available = 1 MW }
maximize profit"""


@pytest.mark.parametrize(("change", "hours"), list(zip(CHANGES, (23, 25))))
@pytest.mark.parametrize(
    "horizon", ["stages = 24; step = 1 h", "stages = 6; step = 4 h", "stages = 1; step = 1 day; periods = 96"]
)
def test_a_day_has_its_own_hours_in_folds_too(trader, change, hours, horizon):
    backtest = trader(market(change).assign(flat=100.0), PLANT.replace("HORIZON", horizon)).backtest()
    for results in backtest.policies.values():
        assert results.totals.round(6).value_counts().to_dict() == {2400: 32, 100 * hours: 1}


@pytest.mark.parametrize("how", [{"folds": 2}, {"test_from": "2024-03-25"}])
def test_each_day_has_its_own_calendar_and_dated_parameters(trader, how):
    rows = market(CHANGES[0]).loc["2024-03-22":].assign(load=2.0)
    text = """horizon { stages = 24; step = 1 h; start = "2024-03-22"; zone = "Europe/Copenhagen"; holidays = "DK" }
    data rows = read("rows.csv", time = "time")
    process load: Historical { history = rows.load as MW }
    var buy: MW; constraint meet: buy == load
    cost energy: ((rows.day_ahead + (weekday <= 5) + 10 * (month == 4) + 100 * holiday) as EUR/MWh) * buy * dt
    minimize cost"""
    easter = rows.index.strftime("%m-%d").isin(["03-28", "03-29", "03-31", "04-01"])
    bill = 2 * (rows["day_ahead"] + (rows.index.day_of_week < 5) + 10 * (rows.index.month == 4) + 100 * easter)
    totals = trader(rows, text).backtest(**how).policies["sddp"].totals
    assert totals.tolist() == pytest.approx(bill.resample("D").sum()[totals.index].tolist())


def test_reserves_are_offered_from_the_level_that_was_carried(trader):
    text = """use storage, markets
    horizon { stages = 6; step = 4 h }
    data rows = read("rows.csv", time = "time", zone = "Europe/Copenhagen")
    process p: Markov { history = rows.day_ahead as EUR/MWh; states = 2 }
    market spot: Spot { price = p }
    market up: Reserve { direction = "raise"; sustain = 1 h; price = 2 EUR/MWh }
    asset bess: Battery { at = spot; power = 1 MW; energy = 2 MWh; initial = 2 MWh; reserves = [up] }
    maximize profit"""
    backtest = trader(market(CHANGES[0]), text).backtest(test_from="2024-03-29", carry=True)
    positions = backtest.positions("sddp")
    assert backtest.policies["sddp"].valid and positions["bess.offer[up]"].max() > 0
    assert (positions["bess.offer[up]"] <= positions["bess.level"].shift(fill_value=2) + 1e-6).all()


def test_foresight_carries_energy_from_a_cheap_day_to_a_dear_one(trader):
    rows = market(CHANGES[0])
    rows = rows.assign(flat=np.where(rows.index.day % 2, 50.0, 10.0))
    text = PLANT.replace("HORIZON", "stages = 2; step = 12 h").replace("use markets", "use markets, storage")
    text = text.replace("Plant { at = spot; available = 1 MW }", "Battery { at = spot; power = 1 MW; energy = 2 MWh }")
    backtest = trader(rows, text).backtest(test_from="2024-03-28", carry=True)
    assert backtest.earnings.loc["foresight", "cash"] == pytest.approx(2 * 2 * 40)


@pytest.mark.parametrize("kind", ["Historical { history = rows.inflow }", "VAR { history = rows.inflow; order = 1 }"])
def test_overlapping_episodes_test_a_two_year_plan_33_times(trader, kind):
    months = pd.date_range("1990-01-01", periods=34 * 12, freq="MS", name="time")
    rows = pd.DataFrame({"inflow": np.random.default_rng(1).uniform(5, 15, len(months)).round(2)}, months)
    text = f"""horizon {{ stages = 24; step = 1 month; start = "2024-01-01" }}
    data rows = read("rows.csv", time = "time")
    process inflow: {kind}
    var used <= inflow; revenue sales: used; maximize profit"""
    model = trader(rows, text)
    totals = model.backtest(["dla"], stride=12).policies["dla"].totals
    yearly = rows["inflow"].resample("YS").sum()
    assert totals.tolist() == pytest.approx((yearly + yearly.shift(-1)).dropna().tolist()) and len(totals) == 33
    assert model.backtest(["dla"], stride=12, test_from="2019-01-01").episodes == 4
    with pytest.raises(stochc.ModelError, match="different seasons"):
        model.backtest(stride=6)


@pytest.mark.slow
def test_the_trader_template_is_short_and_backtests(tmp_path, cli):
    model = stochc.new_model("trader", tmp_path)[0]
    assert len(model.read_text().splitlines()) < 25
    run = cli("backtest", model, "--test-from", "2025-03-30", "--out", tmp_path / "out")
    assert run.status == 0 and "Cash of dla, by month" in run.out
    cash, positions = (pd.read_csv(tmp_path / f"out/{name}.csv") for name in ("cash", "positions"))
    assert set(cash["market"]) == {"day_ahead", "imbalance", "fcr", "battery"} and len(positions) == 3 * 71


@pytest.mark.slow
def test_real_danish_prices_settle_to_the_cent_on_both_clock_changes(shared, trader):
    table = pd.read_csv(shared / "data/dk2-2019-2020/RegulatingBalancePowerdata.csv", sep=";", decimal=",")
    times = pd.DatetimeIndex(pd.to_datetime(table["HourUTC"], utc=True), name="time").tz_convert(ZONE)
    imbalance = table["ImbalancePriceEUR"]
    day_ahead = table["BalancingPowerPriceUpEUR"] + table["BalancingPowerPriceDownEUR"] - imbalance
    rows = pd.DataFrame({"day_ahead": day_ahead, "spread": imbalance - day_ahead}).set_axis(times).sort_index()
    rows = rows.asfreq("h").ffill().round(4)
    for change in ("2020-03-29", "2020-10-25"):
        backtest = trader(rows.loc[eve(change, 60) : eve(change, -1)]).backtest(test_from=eve(change))
        invoice = settle(backtest.positions(), rows)
        assert backtest.cash().sum(axis=1).tolist() == pytest.approx(invoice.tolist(), abs=0.004)
