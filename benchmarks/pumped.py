"""Pumped hydro covering real wind (Elia, 2022, as shares of capacity) at Spanish prices (ESIOS, 2020 and 2021).

python benchmarks/pumped.py table [weekday|saturday|sunday] | compare | solvers

The wind is fitted on July to September, and every second day of October to December is tested.
"""

import argparse
import runpy
import time
from pathlib import Path

import pandas as pd

import stochc
from stochc.base.statistics import interval
from stochc.tables.reading import read

ROOT = Path(__file__).resolve().parent.parent
DATA = ROOT.parent / "shared" / "data"
LAYOUT = runpy.run_path(str(ROOT / "examples" / "pumped" / "table.py"))
DAYS = {"weekday": range(5), "saturday": [5], "sunday": [6]}
TEST_FROM = "2022-10-01"


def tables(kind):
    """Hourly wind, and one kind of day's mean prices as a single day."""
    elia = read(str(next((DATA / "elia-wind").glob("*.xls")))).frame
    columns = {"Measured & upscaled [MW]": "output", "Day-ahead forecast (11h00) [MW]": "forecast"}
    shares = elia[list(columns)].div(elia["Monitored Capacity [MW]"], axis=0).rename(columns=columns)
    past = shares.groupby(pd.to_datetime(elia["DateTime"], dayfirst=True).dt.floor("h").rename("time")).mean()
    past = past[(past.index < TEST_FROM) | (past.index.day_of_year % 2 == 0)].reset_index()
    esios = pd.read_csv(next((DATA / "esios-spot").glob("*.csv")), sep=";")
    local = pd.to_datetime(esios["datetime"].str[:19]).dt
    own = local.day_of_week.isin(DAYS[kind])
    day = esios["value"][own].groupby(local.hour[own]).mean().to_numpy()
    return {
        "past": past,
        "prices": pd.DataFrame({"time": pd.date_range(TEST_FROM, periods=24, freq="h"), "price": day}),
    }


def backtest(data, policy="operate", **params):
    return LAYOUT["backtest"](TEST_FROM, params, data, policy)


def spread(values):
    return "{:,.0f} ({:,.0f} to {:,.0f})".format(*interval(values.to_numpy()))


def table(kind):
    data = tables(kind)
    rows = LAYOUT["days"](backtest(data, joint=False), backtest(data))
    print(f"{kind}, {len(rows)} days\n{LAYOUT['table'](rows).round(1).to_string()}")
    print("difference:", spread(rows["Difference"]))


CASES = {
    "independent": {"joint": False},
    "paper's margins": {},
    "no margins": {"coverage": 0},
    "tree": {"programmed": False, "policy": "fan"},
    "independent, half full": {"joint": False, "initial": "400 MWh"},
    "margins so far, half full": {"idle": [], "initial": "400 MWh"},
}


def compare(names):
    """The reservoir's change is valued at what it would generate at the mean price, so that ends are comparable."""
    data, runs = tables("weekday"), {}
    worth = f"{0.88 * data['prices'].price.mean():.2f} EUR/MWh"
    for name in names:
        runs[name] = results = backtest(data, water_value=worth, **CASES[name])
        covered = results["day_ahead.deviation"].abs() < 1e-3
        hours, days = covered.mean(axis=None), covered.all(axis=1).mean()
        print(f"{name}: {results.mean:,.0f} EUR a day, with water at {worth}")
        print(f"  covered {100 * hours:.1f} % of hours and {100 * days:.0f} % of days")
        print(f"  last level {results['hydro.level'].iloc[:, -1].mean():.0f} MWh")
        for other in names[: min(2, len(runs) - 1)]:
            print(f"  against {other}: {spread(results.totals - runs[other].totals)}", flush=True)


def solvers():
    for kind in DAYS:
        data = tables(kind)
        past = data["past"][data["past"].time < TEST_FROM].copy()
        past["price"] = data["prices"].price.to_numpy()[past.time.dt.hour]
        kept = {}
        for coverage in (0, 0.9, 0.95):
            params = {"coverage": coverage, "today": '"2022-09-27"'}
            model = stochc.load(ROOT / "examples/pumped/programme.stoch", params, {"past": past})
            highs, ipm = (model.solve(backend=name) for name in ("highs", "ipm"))
            results = highs.simulate(1)
            kept[coverage] = [results[f"margins.{name}"].max(axis=None) for name in ("space", "water")]
            gap = abs(ipm.objective / highs.objective - 1)
            print(
                f"{kind}, coverage {coverage}: {highs.objective:,.2f}; ipm off by {gap:.0e} in {ipm.iterations} steps"
            )
    print("95 % needs", [f"{100 * (b / a - 1):.0f} %" for a, b in zip(kept[0.9], kept[0.95])], "more space and water")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=["table", "compare", "solvers"])
    parser.add_argument("which", nargs="*", help="kinds of day for `table`, or cases for `compare`")
    options = parser.parse_args()
    if options.what == "table":
        for kind in options.which or DAYS:
            table(kind)
    elif options.what == "compare":
        compare(options.which or list(CASES))
    else:
        solvers()
    print(f"{time.process_time():.0f} s of CPU")
