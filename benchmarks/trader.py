"""The `trader` template and a plain day-ahead battery on real prices: cash, CPU time, and an independent settlement.

    python benchmarks/trader.py [denmark] [quarters] [spain]

East Denmark's prices are Energinet's, and Spain's are OMIE's. OMIE publishes no imbalance price, so on its quarter
hours Portugal's price stands in for one.
"""

import os
import sys
import tempfile
import time
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pandas as pd

import stochc
from stochc.tables.reading import read

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
DAY_AHEAD = """use wind
horizon { stages = 24; step = 1 h }
data rows = read("rows.csv", time = "time", zone = "Europe/Madrid")
process price: DailyProfile { history = rows.day_ahead as EUR/MWh } known at 13:00 the day before
market day_ahead: DayAhead { price = price; gate = 12:00; capacity = 1 MW; floor = -1 MW; firm = true }
asset battery: Battery { at = day_ahead; power = 1 MW; energy = 2 MWh; charge_efficiency = 0.9 }
constraint empty: battery.level == 0 when closes(1 day)
maximize profit
"""


def backtest(what, rows, first, text=None, **params):
    with tempfile.TemporaryDirectory() as folder:
        path = stochc.new_model("trader", folder)[0]
        rows.rename_axis("time").to_csv(Path(folder) / "rows.csv")
        if text:
            path.write_text(text)
        began = time.process_time()
        result = stochc.load(path, params if text else {"prices": "rows.csv", **params}).backtest(test_from=first)
    cash, seconds = result.earnings["cash"], time.process_time() - began
    shares = ", ".join(f"{name} {own:,.0f} EUR ({100 * own / cash['foresight']:.1f} %)" for name, own in cash.items())
    valid = "" if all(each.valid for each in result.policies.values()) else "; CONSTRAINTS BROKEN"
    print(f"{what}: {result.episodes} days in {seconds:.0f} CPU s; {shares}{valid}", flush=True)
    return result


def settle(result, rows):
    """The template's terms, applied to its positions."""
    own = result.positions()
    prices, sold = rows.loc[own.index], own["day_ahead.offer"]
    imbalance = own["battery.discharge"] - own["battery.charge"] - sold
    money = prices["day_ahead"] * sold + prices["imbalance"] * imbalance - 2 * imbalance.abs()
    money += 4 * own["battery.offer[fcr]"] - 5 * own["battery.discharge"]
    by_day = (money * own["hours"]).groupby(own.index.date).sum()
    worst = abs(by_day.to_numpy() - result.policies["dla"].totals.to_numpy()).max()
    lengths = own["hours"].groupby(own.index.date).sum().value_counts().to_dict()
    print(f"  pandas settles {by_day.sum():,.2f} EUR; the worst day differs by {worst:.1e}; days by hours: {lengths}")


def denmark():
    table = pd.read_csv(DATA / "dk2-2019-2020" / "RegulatingBalancePowerdata.csv", sep=";", decimal=",")
    times = pd.DatetimeIndex(pd.to_datetime(table["HourUTC"], utc=True)).tz_convert("Europe/Copenhagen")
    imbalance = table["ImbalancePriceEUR"]
    day_ahead = table["BalancingPowerPriceUpEUR"] + table["BalancingPowerPriceDownEUR"] - imbalance
    rows = (
        pd.DataFrame({"day_ahead": day_ahead, "imbalance": imbalance}).set_axis(times).sort_index().asfreq("h").ffill()
    )
    settle(backtest("the trader, East Denmark 2020", rows, "2020-01-01"), rows)


def iberia(files, step):
    table = read(f"omie-marginalpdbc/{files}", DATA)
    columns = {name: table.series(column) for name, column in (("day_ahead", "Spain"), ("imbalance", "Portugal"))}
    rows = pd.DataFrame({name: pd.Series(own.values[:, 0], own.starts) for name, own in columns.items()})
    every = pd.date_range(rows.index[0], rows.index[-1] + pd.Timedelta(hours=1), freq=step, inclusive="left")
    return rows.reindex(every[every.normalize().isin(rows.index.normalize())], method="ffill")


def quarters():
    rows = iberia("*", "15min")
    settle(backtest("the trader, OMIE's quarter hours", rows, "2025-09-30", resolution="15 min"), rows)


def spain():
    backtest("day-ahead alone, Spain 2024", iberia("*_2024*", "h"), "2024-04-01", DAY_AHEAD)


if __name__ == "__main__":
    for name in sys.argv[1:] or ["denmark", "quarters", "spain"]:
        globals()[name]()
