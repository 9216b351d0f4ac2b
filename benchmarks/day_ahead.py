"""A day-ahead battery under `DailyProfile`, on the real prices in ../shared, for docs/measurements/trading.md.

Run `python benchmarks/day_ahead.py PART`, where PART is earnings, signals or speed.
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from trading import DATA, queensland, row

import stochc
from stochc.stdlib.processes.base import History
from stochc.tables.reading import read

MODEL = """
use storage, markets
horizon {{ stages = 1; step = 1 day; periods = {periods} }}
data rows = read("rows.csv", time = "time", stamps = "start"{zone})
process price: {kind} {{ history = rows.price as EUR/MWh; {settings} }}
market spot: Spot {{ price = price }}
asset bess: Battery {{ at = spot; power = 1 MW; energy = 2 MWh; charge_efficiency = 0.9 }}
maximize profit
"""


def published(files, column, zone, **options):
    series = read(files, DATA, **options).series(column)
    return pd.Series(series.values[:, 0], series.starts.tz_convert(zone))


def denmark():
    """Heiser et al.'s table has no stamps. It begins with 2019."""
    rows = pd.read_csv(DATA / "dk2-2019-2020" / "2020_data.csv")
    return rows.set_index(pd.date_range("2019-01-01", periods=len(rows), freq="h", tz="Europe/Copenhagen"))


def markets():
    """A name, prices, the region of its holidays, and the first day tested."""
    spain = published("esios-spot/*.csv", "value", "Europe/Madrid")
    finland = published("entsoe-day-ahead/*", "Day-ahead Price [EUR/MWh]", "Europe/Berlin", missing="drop")
    yield "Spain 2024", published("omie-marginalpdbc/*_2024*", "Spain", "Europe/Madrid"), "ES", "2024-04-01"
    for name, prices, region, years in (
        ("Spain", spain, "ES", (2020, 2021)),
        ("Finland", finland, "FI", (2021, 2022)),
        ("East Denmark", denmark().forward_RE, "DK", (2019, 2020)),
        ("Queensland", queensland(), "AU-QLD", (2022, 2023)),
    ):
        for year in years:
            yield f"{name} {year}", prices.loc[str(year)], region, f"{year}-04-01"
        yield f"{name}, all {years[1]}", prices.loc[str(years[0]) :], region, f"{years[1]}-01-01"


def battery(prices, settings="", kind="DailyProfile", **signals):
    periods = pd.Timedelta(days=1) // (prices.index[1] - prices.index[0])
    zone = f', zone = "{prices.index.tz}"' if prices.index.tz else ""
    with tempfile.TemporaryDirectory() as folder:
        pd.DataFrame({"price": prices, **signals}).rename_axis("time").to_csv(Path(folder) / "rows.csv")
        path = Path(folder) / "battery.stoch"
        path.write_text(MODEL.format(periods=periods, zone=zone, kind=kind, settings=settings))
        return stochc.load(path)


def share(model, first):
    """Of foresight, in %. The static policy fixes the day's schedule before its prices are seen."""
    means = model.backtest(["static"], test_from=first).summary["mean"]
    return f"{100 * means['static'] / means['foresight']:.1f}"


def each_day(model, first):
    """The process as it stands before each day tested, and that day's prices."""
    process = model._loaded.source.uncertainties[0].process
    paths, starts = process.history.paths, process.history.starts
    for day in np.flatnonzero(starts.tz_localize(None) >= first):
        yield process.given_past(starts[day], History(paths[:day], starts[:day])), paths[day]


def earnings():
    row("Prices", "Days", "Default %", "With holidays %", "Mean day %", "90 % band covers", "CPU seconds")
    for name, prices, region, first in markets():
        model, began = battery(prices), time.process_time()
        default, seconds = share(model, first), time.process_time() - began
        bands = [(np.quantile(own.bundle(), [0.05, 0.95], axis=0), real) for own, real in each_day(model, first)]
        covered = np.mean([(low <= real) & (real <= high) for (low, high), real in bands])
        others = battery(prices, f'holidays = "{region}"'), battery(prices, "outcomes = 1", "Markov")
        row(name, len(bands), default, *(share(each, first) for each in others), f"{100 * covered:.0f} %", seconds)


def signals():
    row("East Denmark, all 2020", "% of foresight", "Mean absolute error, EUR/MWh")
    rows = denmark()
    for name, columns in (("alone", {}), ("with the wind forecast", {"wind": rows.production_FC})):
        model = battery(rows.forward_RE, "signals = {wind = rows.wind}" * bool(columns), **columns)
        errors = [np.abs(own.bundle().mean(axis=0) - real).mean() for own, real in each_day(model, "2020-01-01")]
        row(name, share(model, "2020-01-01"), f"{np.mean(errors):.2f}")


def speed():
    row("Periods", "The first forecast, from a year, ms", "Each later day, ms", "Its 50 scenarios, ms")
    for periods in (24, 96):
        prices = queensland().loc[:"2022"].resample("15min").ffill().resample(pd.Timedelta(days=1) / periods).mean()
        days, times = each_day(battery(prices), "2022-01-01"), []
        while True:
            began = time.process_time()
            if (found := next(days, None)) is None:
                break
            found[0].forecast(np.zeros((1, 0, periods)), 1)
            middle = time.process_time()
            assert found[0].lattice
            times.append([middle - began, time.process_time() - middle])
        row(periods, 1e3 * times[0][0], *(f"{1e3 * each:.1f}" for each in np.mean(times[1:], axis=0)))


if __name__ == "__main__":
    parts = {part.__name__: part for part in (earnings, signals, speed)}
    if len(sys.argv) != 2 or sys.argv[1] not in parts:
        sys.exit(__doc__)
    parts[sys.argv[1]]()
