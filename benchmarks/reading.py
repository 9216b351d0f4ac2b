"""Time and memory of `read` on one and on ten years of synthetic 5-minute data: both should grow linearly.

Each case runs in a process of its own. Time is CPU time; memory is the growth of the peak resident set.
"""

from __future__ import annotations

import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from stochc.tables.episodes import cut
from stochc.tables.reading import read

ROWS_A_YEAR = 365 * 288
FORMS: dict[str, dict[str, Any]] = {
    "iso": {"time": "time"},
    "continental": {"time": "time", "zone": "Europe/Madrid"},
    "found": {},
    "intervals": {"zone": "America/Chicago"},
    "json": {},
}


def write(path: Path, form: str, rows: int) -> None:
    """`continental` has semicolons, decimal commas, and day-first stamps in local time.

    `found` is `iso` read without options. `intervals` has a date, an hour, an interval and a flag in local time.
    """
    random = np.random.default_rng(0)
    index = pd.date_range("2010-01-01", periods=rows, freq="5min", tz=FORMS[form].get("zone")).tz_localize(None)
    stamps = pd.Series(index.to_numpy().astype("datetime64[m]").astype(str))
    if form == "continental":
        stamps = stamps.str.replace(r"(\d+)-(\d+)-(\d+)T", r"\3/\2/\1 ", regex=True)
    price, load = random.normal(80, 40, rows).round(2), random.normal(6000, 800, rows).round(1)
    frame = pd.DataFrame({"region": "A", "time": stamps, "load": load, "price": price})
    if form == "intervals":
        flag = np.where(index.duplicated(), "Y", "N")
        parts = {"hour": index.hour + 1, "interval": index.minute // 5 + 1, "repeated hour": flag}
        frame = frame.drop(columns="time").assign(date=stamps.str[:10], **parts)
    if form == "json":
        frame.to_json(path, orient="records")
        return
    frame.to_csv(path, index=False, **({"sep": ";", "decimal": ","} if form == "continental" else {}))


def peak_mb() -> float:
    status = Path("/proc/self/status")
    if status.exists():  # On Linux, getrusage would start from the parent's peak.
        return int(status.read_text().split("VmHWM:")[1].split()[0]) / 1e3
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def measure(path: Path, form: str) -> dict[str, float]:
    read(path.with_name("warm.csv"), **FORMS[form])
    memory, start = peak_mb(), time.process_time()
    series = read(path, **FORMS[form]).series("price")
    reading, memory = time.process_time() - start, peak_mb() - memory
    days = cut(series, np.full(288, 1 / 12))
    assert len(days.values) * 288 == len(series.values)
    return {"read s": reading, "cut s": time.process_time() - start - reading, "read MB": memory}


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "prices.csv")
        for form in FORMS:
            write(path.with_name("warm.csv"), form, 288 * 20)
            results = []
            for years in (1, 10):
                write(path, form, years * ROWS_A_YEAR)
                results.append(json.loads(subprocess.check_output([sys.executable, __file__, str(path), form])))
            for name, one in results[0].items():
                ten = results[1][name]
                print(f"{form:12} {name:8} 1 year {one:7.2f}   10 years {ten:7.2f}   ratio {ten / one:4.1f}")


if __name__ == "__main__":
    if len(sys.argv) == 3:
        print(json.dumps(measure(Path(sys.argv[1]), sys.argv[2])))
    else:
        main()
