"""SDDP's other measurements: regularisation, saving many cuts, and the messages of a cluster.

python benchmarks/sddp_extras.py [regularisation] [saving] [cluster]
"""

from __future__ import annotations

import sys
import tempfile
import time
from pathlib import Path

import stochc

MODELS = Path(__file__).resolve().parents[2] / "shared" / "models"
# Synthetic: 200 small stores behind one convex cost of imbalance.
STORES = """
horizon { stages = 12 }
process net: Discrete { values = [60 * sin(t) + 25 * k for k in -1..1] }
var level[s in 1..200] in [0, 2] initial 1
var drawn[s in 1..200] in [-0.5, 0.5]
let gap = net - sum(drawn)
constraint balance[s in 1..200]: level[s] == (1 - s / 2000) * prev(level[s]) - drawn[s]
cost imbalance: max(gap, 0) + 2 * max(gap - 20, 0) + 4 * max(gap - 40, 0)
minimize cost
"""


def regularisation(folder: Path) -> None:
    (folder / "stores.stoch").write_text(STORES)
    model = stochc.load(folder / "stores.stoch")
    for settings in ({"regularise": False}, {"trust_region": 0.2}, {}):
        policy = model.solve("sddp", iterations=100, backend="tableau", **settings)
        mean = policy.simulate(100, record=0).mean
        print(f"200 states, {settings or 'default'}: bound {policy.objective:.2f}, mean of 100 paths {mean:.2f}")


def saving(folder: Path) -> None:
    policy = stochc.load(MODELS / "battery.stoch").solve("sddp")
    began = time.process_time()
    policy.save(folder / "run")
    saved = time.process_time()
    stochc.load_policy(folder / "run")
    size = (folder / "run" / "policy.zip").stat().st_size / 1e6
    print(f"{policy._policy.method.facts['cuts']:,} cuts, {size:.1f} MB: saved in {saved - began:.1f} s")
    print(f"  loaded in {time.process_time() - saved:.1f} s, compiling the model included")


def cluster(folder: Path) -> None:
    from distributed import LocalCluster

    model = stochc.load(MODELS / "brazil.stoch")
    alone = model.solve("sddp", iterations=1000)
    settings = {"host": "127.0.0.1", "processes": True, "threads_per_worker": 1, "dashboard_address": None}
    with LocalCluster(n_workers=2, **settings) as workers:
        began = time.process_time()
        policy = model.solve("sddp", iterations=1000, scheduler=workers.scheduler_address)
        seconds = time.process_time() - began
    counts = policy._policy.method.backend.counts
    messages, solves = counts["messages"], counts["solves"]
    print(f"brazil, 1,000 iterations on two workers: {messages:,} messages for {solves:,} solves")
    print(f"  bytes a solve: {counts['bytes sent'] / solves:.0f} out, {counts['bytes received'] / solves:.0f} back")
    print(f"  {1e3 * seconds / messages:.1f} ms of the caller's and scheduler's CPU for each message")
    print(f"  {policy.seconds:.1f} s; {alone.seconds:.1f} s alone; same bound: {policy.objective == alone.objective}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for name in sys.argv[1:] or ["regularisation", "saving", "cluster"]:
            if name == "regularisation" or MODELS.is_dir():
                globals()[name](Path(scratch))
            else:
                print(f"{name}: skipped, since {MODELS} is missing")
