"""What `--out` costs: the size of its files on large runs, and its CPU time beside the same run without it.

    report_size.py [sizes] [time]

Both parts run by default. `time`, and the sizes of Brazil plant by plant, need the models in ../shared.
"""

import resource
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

MODELS = Path(__file__).resolve().parents[2] / "shared/models"
LARGEST_REPORT = 10e6
REPEATS = 3
MANY_PATHS = """
use storage, markets
horizon { stages = 288; step = 5 min }
process noise: Discrete { values = [-30, -10, 0, 15, 60] as EUR/MWh }
market spot: Spot { price = (70 + 50 * sin(t / 23)) * 1 EUR/MWh + noise }
asset battery: Battery { at = spot; power = 1 MW; energy = 2 MWh; charge_efficiency = 0.9 }
maximize profit
"""
A_YEAR = """
use storage, markets
horizon { stages = 288; step = 5 min }
data past = read("synthetic_prices.csv", time = "time", stamps = "start")
process price: Markov { history = past.price as EUR/MWh; states = 3 }
market spot: Spot { price = price }
asset battery: Battery { at = spot; power = 1 MW; energy = 2 MWh; charge_efficiency = 0.9 }
maximize profit
"""


def cpu_seconds(*arguments):
    """Of one command, in a process of its own, so that its imports count."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run([sys.executable, "-m", "stochc", *map(str, arguments)], check=True, capture_output=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def sizes(folder):
    times = pd.date_range("2025-01-01", "2026-01-01", freq="5min", inclusive="left")
    prices = 70 + 40 * np.sin(np.arange(len(times)) * np.pi / 144) + np.random.default_rng(0).normal(0, 25, len(times))
    pd.DataFrame({"time": times, "price": prices.round(2)}).to_csv(folder / "synthetic_prices.csv", index=False)
    (folder / "paths.stoch").write_text(MANY_PATHS)
    (folder / "year.stoch").write_text(A_YEAR)
    runs = {
        "10,000 paths of 288 stages": ["run", folder / "paths.stoch", "--iterations", 20, "--simulations", 10_000],
        "a year of 5-minute backtest": ["backtest", folder / "year.stoch", "--iterations", 5, "--folds", 2],
    }
    if MODELS.is_dir():
        runs["67 reservoirs, 200 paths"] = ["run", MODELS / "plants.stoch", "--iterations", 2, "--simulations", 200]
    for number, (name, arguments) in enumerate(runs.items()):
        out = folder / f"sizes{number}"
        print(f"{name}: {cpu_seconds(*arguments, '--out', out):.0f} s of CPU")
        for file in sorted(out.glob("[!.]*")):
            print(f"  {file.name:20}{file.stat().st_size / 1e6:9.2f} MB")
        assert (out / "report.html").stat().st_size < LARGEST_REPORT


def time(folder):
    """Runs with and without take turns. `--out` adds a fixed time, so short training is the harder case."""
    for iterations in (50, 200):
        run = ["run", MODELS / "brazil.stoch", "--set", "months=120", "--iterations", iterations]
        pairs = [(cpu_seconds(*run), cpu_seconds(*run, "--out", folder / f"{iterations}-{n}")) for n in range(REPEATS)]
        plain, written = map(statistics.median, zip(*pairs))
        print(
            f"Brazil, 120 months, {iterations} iterations: {plain:.1f} s of CPU without --out and {written:.1f} s "
            f"with it, or {written / plain:.2f} times (medians of {REPEATS})"
        )


if __name__ == "__main__":
    parts = {"sizes": sizes, "time": time}
    asked = sys.argv[1:] or parts
    if not set(asked) <= set(parts) or ("time" in asked and not MODELS.is_dir()):
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as temporary:
        for part in asked:
            parts[part](Path(temporary))
