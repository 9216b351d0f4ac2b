"""Made-up data for the models of `stochc new`. They describe no real place, and are the same every time."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import pandas as pd

from stochc.base.arrays import Array


def _drift(count: int, memory: float, rng: np.random.Generator) -> Array:
    """Standard normal numbers, each correlated with the one before by `memory`."""
    fading = memory ** np.arange(300) * np.sqrt(1 - memory**2)
    return np.convolve(rng.standard_normal(count + len(fading) - 1), fading, "valid")


def _daily(times: pd.DatetimeIndex, corners: dict[int, float]) -> Array:
    """A day's shape, straight between its values at some hours."""
    return np.asarray(np.interp(times.hour + times.minute / 60, list(corners), list(corners.values()), period=24))


def _prices(rng: np.random.Generator) -> pd.DataFrame:
    times = pd.date_range("2025-01-01", periods=90 * 48, freq="30min", name="time")
    shape = _daily(times, {0: 75, 4: 55, 8: 105, 13: 35, 16: 65, 19: 150, 22: 95})
    price = shape * np.exp(0.25 * _drift(len(times), 0.93, rng)) + 7 * _drift(len(times), 0.4, rng)
    return pd.DataFrame({"price": price.round(2)}, times)


def _inflows(rng: np.random.Generator) -> pd.DataFrame:
    months = pd.date_range("1996-01-01", periods=30 * 12, freq="MS", name="month")
    season = 0.6 * np.cos(2 * np.pi * (months.month.to_numpy() - 5) / 12)
    return pd.DataFrame({"inflow": (70 * np.exp(season + 0.25 * _drift(len(months), 0.6, rng))).round(1)}, months)


def _wind(rng: np.random.Generator) -> pd.DataFrame:
    times = pd.date_range("2025-01-01", periods=90 * 24, freq="h", name="time")
    weather, error, system = (_drift(len(times), memory, rng) for memory in (0.96, 0.8, 0.5))
    price = _daily(times, {0: 55, 4: 42, 8: 78, 14: 58, 19: 92}) - 8 * weather
    shares = {"output": weather + 0.45 * error, "forecast": weather}
    prices = {"price": price, "up": price + 30 * np.maximum(system, 0), "down": price + 18 * np.minimum(system, 0)}
    columns = {name: (0.5 + 0.5 * np.tanh(0.55 * own - 0.2)).round(3) for name, own in shares.items()}
    return pd.DataFrame(columns | {name: own.round(2) for name, own in prices.items()}, times)


def _grid(rng: np.random.Generator) -> pd.DataFrame:
    times = pd.date_range("2025-01-01", periods=7 * 24, freq="h", name="time")
    load = _daily(times, {0: 290, 4: 260, 9: 370, 15: 350, 19: 420}) + 6 * _drift(len(times), 0.7, rng)
    wind = 120 + 70 * np.tanh(_drift(len(times), 0.95, rng))
    return pd.DataFrame({"load": load.round(1), "wind": wind.round(1)}, times)


def _market(rng: np.random.Generator) -> pd.DataFrame:
    times = pd.date_range("2025-01-01", "2025-04-02", freq="h", tz="Europe/Copenhagen", inclusive="left", name="time")
    shape = _daily(times, {0: 70, 4: 55, 8: 115, 13: 50, 16: 75, 19: 140, 22: 90}) * np.where(
        times.day_of_week < 5, 1, 0.7
    )
    day_ahead = shape * np.exp(0.2 * _drift(len(times), 0.97, rng)) + 5 * _drift(len(times), 0.5, rng)
    imbalance = day_ahead + 20 * _drift(len(times), 0.7, rng)
    return pd.DataFrame({"day_ahead": day_ahead.round(2), "imbalance": imbalance.round(2)}, times)


def _site(rng: np.random.Generator) -> pd.DataFrame:
    times = pd.date_range("2025-01-06", periods=52 * 7 * 24, freq="h", name="time")
    work = _daily(times, {5: 0, 8: 55, 10: 70, 12: 45, 14: 95, 16: 50, 19: 0}) * np.where(times.day_of_week < 5, 1, 0.2)
    load = (30 + work) * np.exp(0.1 * _drift(len(times), 0.7, rng))
    return pd.DataFrame({"load": load.round(1)}, times)


def _river(rng: np.random.Generator) -> pd.DataFrame:
    """Snow melts in early summer, and wet spells lower the price."""
    weeks = pd.date_range("2006-01-02", periods=20 * 52, freq="7D", name="week")
    year = 2 * np.pi * weeks.day_of_year.to_numpy() / 365.25
    wetness, market = _drift(len(weeks), 0.75, rng), _drift(len(weeks), 0.9, rng)
    inflow = 28 * np.exp(0.8 * np.cos(year - 2.8) + 0.25 * wetness)
    price = 55 * np.exp(0.3 * np.cos(year - 0.3) + 0.15 * market - 0.1 * wetness)
    return pd.DataFrame({"inflow": inflow.round(1), "price": price.round(2)}, weeks)


TABLES: dict[str, tuple[str, Callable[[np.random.Generator], pd.DataFrame]]] = {
    "battery": ("synthetic_prices.csv", _prices),
    "trader": ("synthetic_market.csv", _market),
    "site": ("synthetic_load.csv", _site),
    "hydro": ("synthetic_inflows.csv", _inflows),
    "cascade": ("synthetic_river.csv", _river),
    "wind": ("synthetic_wind.csv", _wind),
    "dispatch": ("synthetic_grid.csv", _grid),
}


def sample_data(template: str) -> dict[str, str]:
    """The name and text of each file that a template reads."""
    name, make = TABLES[template]
    stamps = {"hydro": "%Y-%m-%d", "cascade": "%Y-%m-%d", "trader": "%Y-%m-%d %H:%M%z"}.get(template, "%Y-%m-%d %H:%M")
    return {name: make(np.random.default_rng(1)).to_csv(date_format=stamps, lineterminator="\n")}
