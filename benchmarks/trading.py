"""Battery backtests on the real prices in ../shared, for docs/measurements/trading.md.

Run `python benchmarks/trading.py PART`, where PART is forward, fits, paper, walk, signals, ppo or decide.
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import stochc
from stochc.base.statistics import interval
from stochc.policies.evaluation.simulator import simulate_one

DATA = Path(__file__).parents[2] / "shared" / "data"
MODEL = """
use storage, markets
horizon {{ stages = 1 day / ({minutes} min); step = {minutes} min }}
data rows = read("rows.csv", time = "time", stamps = "start")
process seen: Markov {{ history = {{price = rows.price as AUD/MWh{more}}}; states = 20; {settings} }}
market spot: Spot {{ price = seen.price }}
asset bess: Battery {{
  at = spot; power = 1 MW; energy = 4 MWh; usable = [0.1, 0.9]
  charge_efficiency = 0.95; discharge_efficiency = 0.95; {battery}
}}
maximize profit
"""
KMEANS, INDEPENDENT = 'method = "kmeans"', 'method = "independent"'


def by_start(ends, prices, minutes):
    return pd.Series(np.asarray(prices, float), pd.DatetimeIndex(ends) - pd.Timedelta(minutes=minutes)).sort_index()


def aemo(region):
    rows = pd.concat(map(pd.read_csv, (DATA / "nem-prices").glob(f"*_{region}.csv")))
    return by_start(pd.to_datetime(rows.SETTLEMENTDATE), rows.RRP, 5)


def queensland():
    rows = pd.read_csv(DATA / "nem-qld-30min" / "QLD_Prices_CY21-CY23.csv")
    return by_start(pd.to_datetime(rows.SETTLEMENTDATE, format="%d/%m/%Y %H:%M"), rows.RRP, 30)["2021":]


def january(region):
    rows = pd.read_parquet(DATA / "nem-predispatch" / "PUBLIC_DVD_DISPATCHPRICE_202101010000.parquet")
    rows = rows[region == rows.REGIONID]
    return by_start(pd.to_datetime(rows.SETTLEMENTDATE), rows.RRP, 5)


def spain():
    rows = pd.read_csv(DATA / "esios-spot" / "export_PrecioMercadoSPOTDiario_1.csv", sep=";")
    prices = pd.Series(rows.value.to_numpy(), pd.to_datetime(rows.datetime.str[:19]))
    return prices[~prices.index.duplicated()].loc["2021"]


def finland():
    rows = pd.read_csv(next((DATA / "entsoe-day-ahead").glob("*_2021*")), index_col=False)
    prices = pd.Series(rows.iloc[:, 1].to_numpy(), pd.to_datetime(rows.iloc[:, 0].str[:16], format="%d.%m.%Y %H:%M"))
    return prices[~prices.index.duplicated()].dropna()


def danish_imbalance():
    rows = pd.read_csv(DATA / "dk2-2019-2020" / "RegulatingBalancePowerdata.csv", sep=";", decimal=",")
    prices = pd.Series(rows.ImbalancePriceEUR.to_numpy(), pd.to_datetime(rows.HourDK))
    return prices[~prices.index.duplicated()].loc["2020"]


def targets():
    return [("QLD1 2023", aemo("QLD1"), 5), ("VIC1 2023", aemo("VIC1"), 5), ("SA1 2024", aemo("SA1"), 5)]


def tame(prices):
    """Without the days on which a price lies beyond 600."""
    return prices[prices.abs().groupby(prices.index.date).transform("max") <= 600]


def battery(prices, minutes, settings="", battery="", **signals):
    rows = pd.DataFrame({"price": prices, **signals}).loc[prices.index].rename_axis("time")
    more = "".join(f", {name} = rows.{name}" for name in signals)
    with tempfile.TemporaryDirectory() as folder:
        rows.to_csv(Path(folder) / "rows.csv")
        path = Path(folder) / "battery.stoch"
        path.write_text(MODEL.format(minutes=minutes, settings=settings, battery=battery, more=more))
        return stochc.load(path)


def totals(model, **options):
    return {name: each.totals for name, each in model.backtest(**options).policies.items()}


def paired(a, b):
    return "{:+.0f} ({:+.0f} to {:+.0f})".format(*interval((a - b).to_numpy()))


def row(*cells):
    print("|", " | ".join(f"{c:.0f}" if isinstance(c, float) else str(c) for c in cells), "|", flush=True)


def share(result, name="sddp"):
    return f"{100 * result[name].mean() / result['foresight'].mean():.1f}"


def forward():
    row("From 1 April", "Days", "Foresight", "Default %", "Static %", "recency = inf %")
    halves = [(f"QLD1 {year}", queensland().loc[str(year)], 30) for year in (2021, 2022)]
    for name, prices, minutes in [*targets(), *halves, ("East Denmark 2020, imbalance", danish_imbalance(), 60)]:
        first, model = f"{prices.index[0].year}-04-01", battery(prices, minutes)
        new, old = (totals(each, test_from=first) for each in (model, battery(prices, minutes, "recency = inf")))
        row(name, len(new["sddp"]), new["foresight"].mean(), share(new), share(new, "static"), share(old))


def fits():
    row("Prices", "Days", "Foresight", "Default %", "kmeans %", "Static %", "Default less kmeans")
    sets = [*targets(), ("QLD1 2022", queensland().loc["2022"], 30), ("QLD1 2021", queensland().loc["2021"], 30)]
    cases = [(name, tame(prices), minutes) for name, prices, minutes in sets]
    cases += [(f"{region} January 2021", tame(january(region)), 30) for region in ("NSW1", "TAS1")]
    cases += [("Spain 2021", spain(), 60), ("Finland 2021", finland(), 60)]
    for name, prices, minutes in cases + [(f"{name}, all days", *rest) for name, *rest in sets]:
        new, old = (totals(battery(prices, minutes, settings)) for settings in ("", KMEANS))
        shares = share(new), share(old), share(new, "static")
        row(name, len(new["sddp"]), new["foresight"].mean(), *shares, paired(new["sddp"], old["sddp"]))


def paper():
    """The paper trades on prices divided by their month's mean, and multiplies the profit back."""
    row("Prices", "Minutes", "Markov", "Independent", "Static", "Foresight", "Scaled: Markov", "Independent", "Static")
    for name, prices, finest in [("QLD1 2022", queensland().loc["2022"], 30), *targets()]:
        prices = tame(prices)
        factor = prices.groupby(prices.index.month).mean() / prices.mean()
        scaled = prices / factor[prices.index.month].to_numpy()
        for minutes in (each for each in (60, 30, 5) if each >= finest):
            cells = []
            for own in (prices, scaled):
                markov, independent = (totals(battery(own, minutes, method)) for method in (KMEANS, INDEPENDENT))
                back = 1.0 if own is prices else factor[markov["sddp"].index.month].to_numpy()
                found = markov["sddp"], independent["sddp"], markov["static"], markov["foresight"]
                cells += [(each * back).mean() for each in found]
            row(name, minutes, *cells[:-1])
        honest = totals(battery(prices, 30, f"{KMEANS}; deseasonalize = true"))
        row(name, "30, deseasonalize = true", honest["sddp"].mean())


def walk():
    row("Queensland from 2022-07-01", "Days", "SDDP", "% of foresight", "Less the first row")
    prices, first = tame(queensland()), None
    for name, settings, options in (
        ("default", "", {}),
        ("fitted once", "", {"refit_every": 0}),
        ("on the last 90 days", "", {"fit_last": 90}),
        ("recency = inf", "recency = inf", {}),
        ("recency = 30 day", "recency = 30 day", {}),
        ("season = 30 day", "season = 30 day", {}),
        ("kmeans", KMEANS, {}),
    ):
        result = totals(battery(prices, 30, settings), test_from="2022-07-01", **options)
        first = result["sddp"] if first is None else first
        row(name, len(first), result["sddp"].mean(), share(result), paired(result["sddp"], first))


def outlook(region, starts):
    """For each half hour: the mean price of the next four hours, by the latest run written before it began."""
    runs = pd.read_parquet(DATA / "nem-predispatch" / "PUBLIC_DVD_PREDISPATCHPRICE_202101010000.parquet")
    runs = runs[region == runs.REGIONID].assign(written=lambda rows: pd.to_datetime(rows.LASTCHANGED))
    lead = pd.to_datetime(runs.DATETIME) - pd.to_datetime(runs.PREDISPATCH_RUN_DATETIME)
    near = runs[lead.between(pd.Timedelta("1h"), pd.Timedelta("270min"))].groupby("PREDISPATCH_RUN_DATETIME")
    means = near.agg(written=("written", "max"), price=("RRP", "mean")).set_index("written").price.sort_index()
    return means[~means.index.duplicated()].reindex(starts, method="ffill")


def signals():
    row("January 2021", "Days", "Alone %", "With the forecast %", "Difference")
    for region in ("NSW1", "QLD1", "SA1", "TAS1", "VIC1"):
        prices = tame(january(region)).resample("30min").mean().dropna()
        forecast = outlook(region, prices.index).dropna()
        alone = totals(battery(prices[forecast.index], 30))
        told = totals(battery(prices[forecast.index], 30, 'signals = ["forecast"]', forecast=forecast))
        row(region, len(told["sddp"]), share(alone), share(told), paired(told["sddp"], alone["sddp"]))


def ppo(episodes="2000"):
    from stochc.rl import PPO

    prices, began = tame(queensland().loc[:"2022"]), time.process_time()
    split = {"test_from": "2022-01-01", "refit_every": 0}
    agent = PPO(["bess.discharge - bess.charge"], int(episodes), rollout=4800, epochs=4)
    result = totals(battery(prices, 30), policies={"ppo": agent, "default": "sddp"}, **split)
    print(f"{episodes} episodes, {time.process_time() - began:.0f} s of CPU, {len(result['ppo'])} days")
    for name, method in (("kmeans", KMEANS), ("independent", INDEPENDENT)):
        result[name] = totals(battery(prices, 30, method), **split)["sddp"]
    for name, each in result.items():
        row(name, each.mean(), paired(each, result["ppo"]))


def decide():
    policy = battery(tame(aemo("QLD1")), 5).solve("sddp")
    past = np.asarray(aemo("QLD1")[:288])

    def day(with_past):
        state = None
        for t in range(1, 289):
            earlier = {"seen.price": past[: t - 1]} if with_past else None
            state = policy.decide(t, state, {"seen.price": past[t - 1]}, earlier).state

    inner = policy._policy.method
    controller, path = inner.controller(), inner.problem.process.sample(1, np.random.default_rng(0))[0]
    jobs = {
        "a stage of one simulated path, warm": lambda: simulate_one(inner, controller, path, inner.problem.initial),
        "a stage of simulate(1)": lambda: policy.simulate(1, record=0),
        "decide": lambda: day(False),
        "decide, with the past": lambda: day(True),
    }
    seconds = dict.fromkeys(jobs, np.inf)
    for _ in range(10):
        for name, job in jobs.items():
            began = time.process_time()
            job()
            seconds[name] = min(seconds[name], (time.process_time() - began) / 288)
    began = time.process_time()
    for t in range(100, 200):
        assert policy.decide(t, {"bess.level": 2}, {"seen.price": 80}).bids
    seconds["decide, with the bid curve"] = (time.process_time() - began) / 100
    for name, each in seconds.items():
        row(name, f"{each * 1e6:.0f} µs", f"{each / next(iter(seconds.values())):.2f}")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (forward, fits, paper, walk, signals, ppo, decide)}
    if len(sys.argv) < 2 or sys.argv[1] not in parts:
        sys.exit(__doc__)
    parts[sys.argv[1]](*sys.argv[2:])
