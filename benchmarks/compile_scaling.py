"""Compile time and memory of a hydrothermal model, from 100 to 1,000 generators. Both should grow in proportion.

    python benchmarks/compile_scaling.py

The system is synthetic: a ring with a bus for every five generators, a reservoir for every twenty, and two reserve
products. Each size is compiled in a process of its own. Time is CPU time, and memory the rise in the process's peak.
"""

import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

SIZES = (100, 300, 1000)
MODEL = """
use water
param n = 100
horizon {
  stages = 12; step = 1 week
  days = [{repeat = 5, periods = [7 h, 10 h, 3 h, 4 h]}, {repeat = 2, periods = [12 h, 12 h]}]
}
process rain: Discrete { values = [10, 20, 40] as m^3/s }
market up: ReserveProduct { requirement = 2 MW * n; activation = 0.1 }
market down: ReserveProduct { requirement = 1 MW * n; direction = "down" }
asset bus[b in 1..n / 5]: Bus { load = 200 MW + 10 MW * period; shortage_cost = 1000 USD/MWh }
asset line[b in 1..n / 5]: Line { from = bus[b]; to = bus[b % (n / 5) + 1]; capacity = 100 MW; reactance = 0.1 }
asset unit[g in 1..n]: Thermal {
  at = bus[ceil(g / 5)]; capacity = 80 MW; cost = (20 + g % 50) as USD/MWh; ramp = 30 MW/h; reserves = [up, down]
}
asset lake[r in 1..n / 20]: Reservoir { capacity = 100 hm^3; initial = 50 hm^3; inflow = rain }
asset plant[r in 1..n / 20]: HydroPlant { from = lake[r]; at = bus[4 * r]; productivity = 1 MW*s/m^3 }
minimize cost
"""


def measure(path, size):
    import stochc

    assert stochc.load(path, {"n": 20})._loaded.problem  # so that imports and the parser are not counted
    peak, began = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, time.process_time()
    assert stochc.load(path, {"n": size})._loaded.problem
    return time.process_time() - began, (resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - peak) / 1024


def main():
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "ring.stoch"
        path.write_text(MODEL)
        print("generators  seconds     MB  ms each  kB each")
        for size in SIZES:
            seconds, megabytes = json.loads(subprocess.check_output([sys.executable, __file__, path, str(size)]))
            print(
                f"{size:10} {seconds:8.2f} {megabytes:6.0f} {1000 * seconds / size:8.2f} {1024 * megabytes / size:8.0f}"
            )


if __name__ == "__main__":
    print(json.dumps(measure(sys.argv[1], int(sys.argv[2])))) if len(sys.argv) == 3 else main()
