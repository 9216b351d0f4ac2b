"""The time of a solve on the dense kernel, the tableau and HiGHS, as a stage grows.

The model is synthetic: four reservoirs and a ring of thermal buses, with more and more periods in each stage.
"""

from __future__ import annotations

import tempfile
import time
from pathlib import Path

import stochc

MODEL = """
param periods; param buses = 8
horizon { stages = 4; periods = periods }
process inflow: Discrete { values = [[4 + 4 * sin(7 * k + r) for r in 1..4] for k in 1..20] }
var volume[r in 1..4] in [0, 30] per stage initial 12
var hydro[r in 1..4] in [0, 14]; var spill[r in 1..4] >= 0 per stage
var thermal[b in 1..buses, g in 1..3] in [0, 4] initial 2
var flow[b in 1..buses] in [-3, 3]
constraint water[r in 1..4] per stage: volume[r] == prev(volume[r]) + inflow[r] - total(hydro[r]) / periods - spill[r]
constraint power[b in 1..buses]: (
  sum(thermal[b, g] for g in 1..3) + sum(hydro[r] for r in 1..4 if 2 * r == b) + flow[b] - flow[b % buses + 1]
) >= 8 + 3 * sin(period + b) else pay 500
cost fuel: sum((10 * g^2 + b + sin(period * b)) * thermal[b, g] for b in 1..buses, g in 1..3)
minimize cost
"""


def microseconds(model: stochc.Model, backend: str) -> float:
    assert model._loaded.problem
    began = time.process_time()
    policy = model.solve("sddp", backend=backend, iterations=40)
    return 1e6 * (time.process_time() - began) / policy._policy.method.backend.counts["solves"]


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "ring.stoch")
        path.write_text(MODEL)
        for backend in ("dense", "tableau"):
            microseconds(stochc.load(path, {"periods": 1}), backend)
        print("rows  columns  dense us  tableau us  highs us")
        for periods in (1, 6, 12, 25, 37, 50, 125, 400):
            model = stochc.load(path, {"periods": periods})
            program = model._loaded.problem.stages[1].program
            dense = microseconds(model, "dense") if program.rows < 500 else float("nan")
            tableau, highs = microseconds(model, "tableau"), microseconds(model, "highs")
            print(f"{program.rows:4} {program.columns:8} {dense:9.0f} {tableau:11.0f} {highs:9.0f}", flush=True)


if __name__ == "__main__":
    main()
