"""For docs/measurements/processes.md. Run `python benchmarks/processes.py [brazil] [beta] [arima] [reduction]`.

All but `reduction` read ../shared. Times are CPU seconds.
"""

from __future__ import annotations

import sys
import tempfile
import time
import tracemalloc
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
from scipy.signal import lfilter
from scipy.spatial.distance import cdist

import stochc
from stochc.stdlib.processes.discretisation.reduction import PointSet, backward, forward
from stochc.studies.sampling import Sampling

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
DAY = "horizon { stages = 1; step = 1 day; periods = 24 }\n"


def loaded(text: str) -> Any:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "model.stoch"
        path.write_text(text + "\nvar x >= 0\ncost c: x\nminimize cost\n", encoding="utf-8")
        return stochc.load(path)._loaded.source


def brazil() -> None:
    files = [next((DATA / "brazil-hydrothermal").rglob(f"hist_{n}.csv")) for n in range(4)]
    tables = "".join(f'data h{n} = read("{file}", missing = "drop")\n' for n, file in enumerate(files))
    for periodic, noise in ((p, n) for n in ("multiplicative", "box", "additive") for p in ("true", "false")):
        process = loaded(f"""{tables}horizon {{ stages = 120 }}
            process p: VAR {{
              history = [h0.value, h1.value, h2.value, h3.value]; periodic = {periodic}; noise = "{noise}"
            }}""").uncertainties[0].process  # fmt: skip
        drawn = process.sample(10_000, np.random.default_rng(0))[:, :, :4].reshape(-1, 12, 4)
        real = process.past.values.reshape(-1, 12, 4)
        error, ratio = drawn.mean(axis=0) / np.nanmean(real, axis=0) - 1, drawn.std(axis=0) / np.nanstd(real, axis=0)
        print(process.summary())
        print(f"  negative {(drawn < 0).mean():.2%}, worst monthly mean {np.abs(error).max():.1%}")
        print(f"  monthly sd over history's: {ratio.min():.2f} to {ratio.max():.2f}")
        print("  mean monthly sd", drawn.std(axis=0).mean(axis=0).round(), np.nanstd(real, axis=0).mean(axis=0).round())


def checked(name: str, text: str, splits: list[tuple[int | None, str | None]]) -> None:
    began = time.process_time()
    model = loaded(DAY + text)
    print(f"{name}: {model.uncertainties[0].process.summary()}; read and fitted in {time.process_time() - began:.1f} s")
    for folds, date in splits:
        facts = Sampling(model, 100, 0, folds, date, None).record()["processes"]["p"]
        own, split = facts["series"]["p"], f"{folds} folds" if folds else f"from {date}" if date else "in sample"
        gap = own["error_correlation_gap"]
        print(
            f"  {split}, {facts['episodes']} days: the 90 % band covers {own['coverage']['0.9']:.1%}; "
            f"correlations differ by at most {gap['max']:.3f}, on average {gap['mean']:.3f}"
        )


def beta() -> None:
    elia = f"""data e = read("{DATA}/elia-wind/*.xls")
        process p: BetaTrajectory {{
          history = e["Measured & upscaled [MW]"]; forecasts = e["Day-ahead forecast [MW]"]
          capacity = e["Monitored Capacity [MW]"]
        }}"""
    checked("Elia", elia, [(None, None), (5, None), (None, "2022-11-01")])
    wind = DATA / "rts-gmlc" / "timeseries_data_files" / "WIND"
    rts = f"""data a = read("{wind}/REAL_TIME_wind.csv"); data f = read("{wind}/DAY_AHEAD_wind.csv")
        process p: BetaTrajectory {{ history = a["317_WIND_1"]; forecasts = f["317_WIND_1"]; capacity = 799.1 }}"""
    checked("RTS-GMLC", rts, [(None, None), (5, None), (None, "2020-09-01")])
    checked("RTS-GMLC, debiased", rts.replace("799.1", "799.1; debias = true"), [(5, None), (None, "2020-09-01")])


def arima() -> None:
    for transform in ("weibull", "empirical"):
        speed = f"""data w = read("{DATA}/wind-speed-measured/weather.csv", time = "time_hour", missing = "drop",
              where = {{origin = "EWR"}})
            process p: ARIMA {{ history = w.wind_speed; keep = [0, 100]; transform = "{transform}" }}"""
        checked("Newark wind speed", speed, [(None, "2013-09-01")])
    price = f'data e = read("{DATA}/esios-spot/*.csv"); process p: ARIMA {{ history = e.value }}'
    checked("Spanish prices", price, [(None, "2020-10-01")])
    checked("Iberian prices", f"""data e = read("{DATA}/omie-marginalpdbc/marginalpdbc_2024*")
        process p: ARIMA {{ history = e.Spain }}""", [(5, None)])  # fmt: skip


def reduction() -> None:
    paths = lfilter([1], [1, -0.9], np.random.default_rng(0).normal(size=(10_000, 24)), axis=1)
    point_set = PointSet(paths, np.full(len(paths), 1 / len(paths)))
    began = time.process_time()
    for rows in point_set.blocks(np.arange(len(paths))):
        point_set.distances(rows)
    once = time.process_time() - began
    methods = {
        "forward": lambda: [point for point, _ in islice(forward(point_set), 100)],
        "backward": lambda: backward(point_set, 100),
        "the first 100": lambda: list(range(100)),
    }
    for name, method in methods.items():
        tracemalloc.start()
        began, kept = time.process_time(), method()
        seconds, peak = time.process_time() - began, tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        print(
            f"{name}: {seconds:.1f} s ({seconds / once:.0f} passes over all pairs), {peak / 1e6:.0f} MB "
            f"({peak / 8e8:.1%} of all pairs), distance {cdist(paths, paths[kept]).min(axis=1).mean():.3f}"
        )


if __name__ == "__main__":
    PARTS = {"brazil": brazil, "beta": beta, "arima": arima, "reduction": reduction}
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()
