"""Resampling, against pandas' own grouping and sums done by hand."""

import numpy as np
import pandas as pd
import pytest

from stochc.base.errors import DataError
from stochc.tables.episodes import cut, on_periods, resample
from stochc.tables.reading import read


def noise(start, periods, freq, zone=None):
    index = pd.date_range(start, periods=periods, freq=freq, tz=zone)
    history = pd.Series(np.random.default_rng(1).random(periods), index)
    return history, read(history).series("value")


@pytest.mark.parametrize("zone", ["Europe/Madrid", "Australia/Adelaide", "America/Santiago"])
@pytest.mark.parametrize("minutes", [15, 60, 240])
def test_days_follow_the_local_clock(zone, minutes):
    history, series = noise("2023-01-01", 365 * 96, "15min", zone)
    days = cut(series, np.full(1440 // minutes, minutes / 60))
    by_clock = history.tz_localize(None).sort_index().resample(f"{minutes}min").mean()
    expected = pd.DataFrame(by_clock.to_numpy().reshape(365, -1)).ffill(axis=1).bfill(axis=1)
    assert np.allclose(days.values[..., 0], expected)
    assert (days.incomplete, days.adjusted, len(set(days.starts.date))) == (0, 2, 365)


def test_a_parameter_follows_elapsed_time():
    history, series = noise("2024-10-26", 72, "h", "Europe/Madrid")
    found = on_periods(series, pd.Timestamp("2024-10-27"), np.ones(25))
    assert found[:, 0] == pytest.approx(history["2024-10-27":"2024-10-27"].to_numpy())


@pytest.mark.parametrize(
    "hours", [np.full(12, 730.0), np.full(12, 730.5), pd.date_range("2001", periods=12, freq="MS").days_in_month * 24.0]
)
@pytest.mark.parametrize("start", [None, pd.Timestamp("2001-01-01")])
def test_monthly_stages_take_calendar_months(hours, start):
    history, series = noise("1950-01-01", 480, "MS")
    years = cut(series, np.asarray(hours), start)
    assert years.values.ravel() == pytest.approx(history.to_numpy())
    assert years.incomplete == 0


def test_water_years_and_blocks_inside_months():
    history, series = noise("2000-01-01", 48, "MS")
    years = cut(series, np.tile([130.0, 600.0], 12), pd.Timestamp("2030-04-01"))
    assert (years.starts.strftime("%Y-%m").tolist(), years.incomplete) == (["2000-04", "2001-04", "2002-04"], 2)
    assert years.values.ravel() == pytest.approx(np.repeat(history.to_numpy()[3:39], 2))


def test_days_average_into_months():
    history, series = noise("2023-01-01", 731, "D")
    expected = history.resample("MS").mean().to_numpy()
    assert on_periods(series, pd.Timestamp("2023-01-01"), np.full(24, 730.0))[:, 0] == pytest.approx(expected)
    months = resample(series, pd.Timedelta(hours=730))
    assert months.values[:, 0] == pytest.approx(expected) and months.stops[-1] == pd.Timestamp("2025-01-01")


def test_gaps_and_wild_values_cost_an_episode():
    history, _ = noise("2024-01-01", 96, "h")
    history.iloc[50] = 9
    series = read(history.drop(history.index[30])).series("value")
    days = cut(series, np.full(4, 6.0), keep=(0, 1))
    assert (days.starts.day.tolist(), days.incomplete, days.outside) == ([1, 4], 1, 1)
    with pytest.raises(DataError, match="period that starts at 2024-01-02 06:00"):
        on_periods(series, pd.Timestamp("2024-01-02"), np.full(4, 6.0))


def test_aemo_stamps_keep_their_clock_in_another_zone():
    stamps = pd.date_range("2024-01-01 01:00", periods=48, freq="h")
    series = read(pd.DataFrame({"SETTLEMENTDATE": stamps, "RRP": range(48)})).series("RRP")
    assert on_periods(series, pd.Timestamp("2024-01-02", tz="Australia/Sydney"), np.ones(1)).item() == 23


def test_a_series_without_a_zone_cannot_cross_a_clock_change():
    _, series = noise("2024-03-30", 96, "h")
    with pytest.raises(DataError, match="has no time zone"):
        on_periods(series, pd.Timestamp("2024-03-31", tz="Europe/Madrid"), np.ones(24))
