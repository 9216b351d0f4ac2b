"""SDDP's speed and memory, each as a ratio of runs made side by side. docs/measurements/sddp.md has the figures.

    python benchmarks/sddp.py [SECTION ...] [--peer PYTHON] [--shared DIR]

Every measurement is a process of its own, on one thread unless it says otherwise. Times are CPU seconds of training or
simulating, after the kernel is loaded. The peer is skipped unless PYTHON can import novomodelo.
"""

from __future__ import annotations

import argparse
import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

ONE_THREAD = {"OPENBLAS_NUM_THREADS": "1"}
COMMAND = """
import json, resource, sys, stochc.cli
stochc.cli.main(sys.argv[1:])
print(json.dumps({"memory": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024}))
"""
PEER = """
import json, resource, sys, tempfile, novomodelo, pyarrow.parquet
case, limit, selection, target = json.loads(sys.argv[1])
changes = {"training.stopping_rules": [{"type": "iteration_limit", "limit": limit}]}
if selection:
    changes["training.cut_selection"] = {"selection": {"method": selection}}
with tempfile.TemporaryDirectory() as out:
    novomodelo.run.run(case, output_dir=out, threads=1, config_overrides=changes)
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    log = pyarrow.parquet.read_table(out + "/training/convergence.parquet").to_pydict()
reached = next((i for i, bound in enumerate(log["lower_bound"]) if bound / 720 >= target), None)
seconds = sum(log["time_total_ms"][: None if reached is None else reached + 1]) / 1000
iterations = (reached or limit - 1) + 1
print(json.dumps({"seconds": seconds, "reached": reached is not None, "iterations": iterations, "memory": memory}))
"""


class Reached(Exception):
    pass


def measure(job: dict[str, Any]) -> dict[str, Any]:
    """Train, and perhaps simulate, in this process."""
    import stochc

    model = stochc.load(job["model"], job.get("params"))
    with tempfile.TemporaryDirectory() as folder:
        warm = Path(folder, "warm.stoch")
        warm.write_text("horizon { stages = 9 }\nprocess w: Discrete { values = [k / 9 for k in 1..20] }\n"
                        "var x in [0, 9] initial 1\ncost c: abs(x - prev(x) - w) + x\nminimize cost")  # fmt: skip
        policy = stochc.load(warm).solve("sddp", backend=job.get("backend", "dense"), iterations=600)
        if "simulate" in job:
            policy.simulate(2)
    assert model._loaded.problem
    clock = time.perf_counter if "target" in job else time.process_time
    before, began, seen = _memory(), clock(), {}

    def watch(task: str, done: int, total: int | None, remark: str) -> None:
        seen["iterations"] = done
        if float(remark.split()[-1]) >= job.get("target", float("inf")):
            raise Reached

    options = {key: job[key] for key in ("backend", "iterations", "seed") if key in job}
    try:
        policy = model.solve("sddp", progress=watch, **options)
    except Reached:
        return {"seconds": clock() - began, "memory": _memory(), **seen}
    result = {"seconds": clock() - began, "bound": policy.objective, "grown": _memory() - before, **seen}
    result |= dict(policy._policy.method.backend.counts)
    for backend in job.get("simulate", ()):
        policy._policy.method.backend = stochc.backends.find_backend(backend)  # type: ignore[attr-defined]
        began = clock()
        result["mean"] = policy.simulate(job["paths"], record=0).mean
        result[backend] = clock() - began
    return result | {"memory": _memory()} | (_audit(policy) if job.get("audit") else {})


def _memory() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def _audit(policy: Any) -> dict[str, float]:
    """At sampled states, compare the kernel with cold HiGHS, and each stage's cuts with the mean that they bound."""
    import numpy as np

    from stochc.backends import base
    from stochc.backends.highs import Highs

    graph, rng, differs, excess = policy._policy.method.graph, np.random.default_rng(0), 0.0, -np.inf
    for layer, future in list(zip(graph.layers, graph.value_functions))[1:-1:2]:
        state, fan, ours = (
            future.visited[rng.integers(len(future.visited))],
            layer.fan,
            graph.solver.for_stage(layer.t + 1),
        )
        cold = base.OneByOne(ours.stage, ours.cuts, Highs()).solve(state[None], fan.data, fan.nodes).values
        differs = max(differs, np.abs(ours.solve(state[None], fan.data, fan.nodes).values / cold - 1).max())
        excess = max(excess, (future.cuts.of(0) @ [1, 0, *state]).max() / (fan.probabilities[0] @ cold) - 1)
    return {"differs": differs, "excess": excess}


class Bench:
    def __init__(self, shared: Path, peer: str) -> None:
        self.shared, self.peer = shared, peer

    def run(self, name: str, **job: Any) -> dict[str, Any]:
        job["model"] = str(self.shared / "models" / f"{name}.stoch")
        return _child([sys.executable, __file__, "--job", json.dumps(job)])

    def backends(self) -> None:
        for name, iterations, target in (("brazil", 300, 10), ("battery", 100, 20)):
            dense, highs = (self.run(name, backend=each, iterations=iterations) for each in ("dense", "highs"))
            each = " and ".join(f"{1e6 * run['seconds'] / run['solves']:.1f}" for run in (highs, dense))
            _ratio(
                f"{name}, {iterations} iterations: highs / dense",
                highs["seconds"],
                dense["seconds"],
                f">= {target}",
                f"{each} us a solve",
            )

    def simulation(self) -> None:
        for name, iterations in (("brazil", 300), ("battery", 100)):
            run = self.run(name, iterations=iterations, simulate=["dense", "highs"], paths=10_000)
            _ratio(f"{name}, simulating 10,000 paths: highs / dense", run["highs"], run["dense"], ">= 20")

    def battery(self) -> None:
        run = self.run("battery", simulate=["dense"], paths=50_000)
        gap = 100 * (run["bound"] / run["mean"] - 1)
        print(f"battery, default rule: bound {run['bound']:.2f} after {run['seconds']:.1f} s")
        print(f"  mean of 50,000 days {run['mean']:.2f}: gap {gap:.2f} % (< 1), {run['memory']:.0f} MB (< 500)")

    def growth(self) -> None:
        short, long = (self.run("brazil", iterations=count, audit=count > 300) for count in (300, 3000))
        _ratio("brazil, ms an iteration: 3,000 / 300 iterations", long["seconds"] / 3, short["seconds"] / 0.3, "<= 3")
        print(f"  bound {long['bound']:.6g}; {long.get('uncertified', 0)} of {long['solves']:,} solves uncertified")
        print(f"  against cold HiGHS: values differ by {long['differs']:.0e}; cuts exceed by {long['excess']:.0e}")
        few, many = (self.run("brazil", iterations=100, params={"months": months}) for months in (60, 600))
        _ratio("brazil, time: 600 / 60 months", many["seconds"], few["seconds"], "<= 12")
        _ratio("brazil, peak MB: 600 / 60 months", many["memory"], few["memory"], "<= 12")

    def workers(self) -> None:
        script = "import sys, pathlib, workers; workers.main([], pathlib.Path(sys.argv[1]))"
        command = [sys.executable, "-c", script, str((self.shared / "models").resolve())]
        subprocess.run(command, check=True, cwd=Path(__file__).parent, env=os.environ | ONE_THREAD)

    def peers(self) -> None:
        if subprocess.run([self.peer, "-c", "import novomodelo"], capture_output=True).returncode:
            print("novomodelo is not installed: skipped. Install novomodelo-python and pyarrow, and pass --peer PYTHON")
            return
        for months, target, limit in ((12, 16.60e6, 310), (120, 169.9e6, 90)):
            case = str(self.shared / "problems" / "peer" / f"brazil{months}")
            runs = {
                how: _child([self.peer, "-c", PEER, json.dumps([case, limit, how, target])]) for how in ("dynamic", "")
            }
            how = min(runs, key=lambda key: (not runs[key]["reached"], runs[key]["seconds"]))
            ours = [
                self.run("brazil", params={"months": months}, target=target, iterations=5000, seed=seed)
                for seed in range(3)
            ]
            middle, best = sorted(ours, key=lambda run: run["seconds"])[1], runs[how]
            note = f"peer {how or 'default'}, {best['iterations']} iterations; "
            note += "" if best["reached"] else "short of the bound; "
            note += f"ours {middle['iterations']}, the median of 3 seeds"
            _ratio(
                f"brazil, {months} months to {target:.4g}: novomodelo / stochc",
                best["seconds"],
                middle["seconds"],
                ">= 20",
                note,
            )
            _ratio(
                "  peak MB: novomodelo / stochc", best["memory"], middle["memory"], ">= 3" if months > 12 else "none"
            )
            flags = ["--set", f"months={months}", "--iterations", str(middle["iterations"])]
            whole = _child([sys.executable, "-c", COMMAND, "run", str(self.shared / "models" / "brazil.stoch"), *flags])
            _ratio("  the same for `stochc run`, with its 1,000 simulations", best["memory"], whole["memory"], "none")


def _child(command: list[str]) -> dict[str, Any]:
    output = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True, env=os.environ | ONE_THREAD).stdout
    return dict(json.loads(output.splitlines()[-1]))


def _ratio(what: str, above: float, below: float, target: str, note: str = "") -> None:
    print(f"{what}: {above:.4g} / {below:.4g} = {above / below:.3g} (target {target}) {note}", flush=True)


def main() -> None:
    sections = ["backends", "simulation", "battery", "growth", "workers", "peers"]
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("sections", nargs="*", help=", ".join(sections))
    parser.add_argument("--peer", default=sys.executable, help="a Python that has novomodelo")
    parser.add_argument("--shared", type=Path, default=Path(__file__).resolve().parents[2] / "shared")
    parser.add_argument("--job", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.job:
        print(json.dumps(measure(json.loads(options.job))))
    elif not options.shared.is_dir():
        print(f"skipped: the models are not in {options.shared}")
    else:
        for section in options.sections or sections:
            getattr(Bench(options.shared, options.peer), section)()


if __name__ == "__main__":
    main()
