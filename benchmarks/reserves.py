"""Energy and six reserve markets on real prices: the gap, the memory, and the time against plain arbitrage.

    python benchmarks/reserves.py [2021|2025 MINUTES]

Each case runs in a process of its own. Times are CPU seconds.
"""

from __future__ import annotations

import resource
import subprocess
import sys
import time
from pathlib import Path

import stochc

ROOT = Path(__file__).resolve().parents[1]
DATA = ROOT.parent / "shared" / "data"
PRICES = {
    "2021": DATA / "nem-predispatch" / "PUBLIC_DVD_DISPATCHPRICE_202101010000.parquet",
    "2025": DATA / "nem-fcas" / "combined_dispatch_prices.csv",
}
DAYS = 20_000


def train(year: str, minutes: int, offering: bool) -> tuple[stochc.Model, stochc.Policy, float]:
    params = {"prices": PRICES[year], "region": '"QLD1"', "resolution": f"{minutes} min", "offering": offering}
    model = stochc.load(ROOT / "examples" / "reserves" / "reserves.stoch", params)
    assert model._loaded.problem.steps
    began = time.process_time()
    return model, model.solve("sddp"), time.process_time() - began


def measure(year: str, minutes: int) -> None:
    train(year, 60, False)  # loads the kernel
    plain = train(year, minutes, False)[2]
    model, policy, seconds = train(year, minutes, True)
    results = policy.simulate(DAYS, record=0)
    static = model.solve("static").simulate(2000, record=0)
    gain = policy.simulate(2000, record=0).totals - static.totals
    print(f"{year}, {minutes} min: bound {policy.objective:.2f} after {policy.iterations} iterations")
    print(f"  {policy.reason}")
    gap = 100 * (policy.objective / results.mean - 1)
    print(f"  mean of {DAYS:,} days {results.mean:.2f} ({results.low:.2f} to {results.high:.2f})")
    print(f"  gap {gap:.2f} % (target < 2), {len(results.violations)} broken commitments")
    print(f"  over the static plan, on 2,000 common days: {gain.mean():+.2f} +- {1.96 * gain.sem():.2f}")
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(
        f"  {seconds:.0f} s = {seconds / plain:.0f} times arbitrage's {plain:.1f} s; {memory:.0f} MB (target < 2,000)"
    )


def main() -> None:
    if not DATA.exists():
        print(f"skipped: {DATA} is missing")
    elif len(sys.argv) == 3:
        measure(sys.argv[1], int(sys.argv[2]))
    else:
        for year in PRICES:
            for minutes in ("10", "5"):
                subprocess.run([sys.executable, __file__, year, minutes], check=True)


if __name__ == "__main__":
    main()
