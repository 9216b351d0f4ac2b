"""SDDP on Brazil plant by plant: against the peer, over a long run, and with inflows that remember their past.

    python benchmarks/national.py peer PYTHON       one core, to a bound of 4.5e9; PYTHON must have novomodelo
    python benchmarks/national.py long [MINUTES]    two workers; the bound, and the mean of 2,000 paths
    python benchmarks/national.py par [MINUTES]     60 months of periodic autoregressive inflows, under CVaR
    python benchmarks/national.py dask              what a Dask worker adds to that

Chile is in chile/run.py.
"""

import json
import os
import re
import resource
import sys
import tempfile
import time
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from sddp import PEER, Bench, _child

import stochc

SHARED = Path(__file__).resolve().parents[2] / "shared"
PLANTS = SHARED / "models" / "plants.stoch"
PAR = """process inflow: VAR {
  history = inflows; season = 12; first_season = 10; periodic = true; diagonal = true; simulate = "lattice"
}"""


def peer(python):
    target, case = 4.5e9, str(SHARED / "problems" / "peer" / "plants24")
    ours = [
        Bench(SHARED, python).run("plants", backend="tableau", target=target, iterations=500, seed=n) for n in range(3)
    ]
    print("stochc:", ", ".join(f"{run['seconds']:.1f} s ({run['iterations']} iterations)" for run in ours), flush=True)
    theirs = _child([python, "-c", PEER, json.dumps([case, 105, "dynamic", target / 720])])
    short = "" if theirs["reached"] else ", and short of the bound"
    print(f"novomodelo: {theirs['seconds']:.0f} s ({theirs['iterations']} iterations{short})")
    print(f"ratio to our median: {theirs['seconds'] / sorted(run['seconds'] for run in ours)[1]:.0f}")


def watch(model, minutes):
    """Train on two workers with no stopping rule, and print the bound now and then."""
    began, due = time.perf_counter(), 5.0

    def progress(task, done, total, remark):
        nonlocal due
        if task == "training" and (seconds := time.perf_counter() - began) >= due:
            print(
                f"  {seconds:.0f} s ({time.process_time():.0f} CPU s in all): {done:,} iterations, {remark}", flush=True
            )
            due = 1.6 * seconds

    policy = model.solve("sddp", iterations=10**6, time_limit=60 * float(minutes), workers=2, progress=progress)
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    spent = f"{time.perf_counter() - began:.0f} s ({time.process_time():.0f} CPU s in all)"
    print(f"{policy.iterations:,} iterations in {spent}, {memory:.2f} GB: {policy.reason}", flush=True)
    return policy


def compare(policy, paths):
    results = policy.simulate(paths, record=0, workers=2)
    figures = (f"{each / 1e9:.3f}" for each in (policy.objective, results.mean, results.low, results.high))
    print(
        "bound {}e9; mean {}e9 ({} to {});".format(*figures),
        f"gap {1 - policy.objective / results.mean:.1%}",
        flush=True,
    )


def long(minutes=19.5, keep=None):
    """The last batch, and the trial of the proximal term, bring the default to about 20 minutes."""
    policy = watch(stochc.load(PLANTS), minutes)
    if keep:
        policy.save(keep)
    compare(policy, 2000)


def par_model():
    text = re.sub(r"process inflow: Discrete \{.*?\n\}", PAR, PLANTS.read_text(), flags=re.DOTALL)
    text = text.replace("minimize cost", "minimize cost with risk 0.75 * mean + 0.25 * cvar(0.2)")
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "par.stoch")).write_text(text.replace('"plants/', f'"{PLANTS.parent}/plants/'))
        return stochc.load(path, {"months": 60})


def par(minutes=5):
    import numpy as np

    from stochc.policies.sddp.gap import sampled_gaps

    model = par_model()
    process = model._loaded.problem.labels.model.uncertainties[0].process.inner
    least = process.draw(200, np.random.default_rng(0))[:, :, : process.public].min()
    print(f"fitted and compiled in {time.process_time():.0f} CPU s: {process.summary()}; least inflow {least:g}")
    for own in (float(minutes) / 4, minutes):
        policy = watch(model, own)
        method = policy._policy.method
        gaps = sampled_gaps(method.graph, 24, np.random.default_rng(0))[0] / method.bound
        print(
            f"bound {policy.objective / 1e9:.1f}e9; residuals {gaps.mean():.0%} ± {2 * gaps.std() / 24**0.5:.0%} of it"
        )


def dask():
    from distributed import LocalCluster

    model, seconds = par_model(), {}
    assert model._loaded.problem
    for count in (0, 1, 2):
        with LocalCluster(
            n_workers=count, threads_per_worker=1, host="127.0.0.1", dashboard_address=None, processes=True
        ) as cluster:
            began = time.perf_counter()
            model.solve("sddp", iterations=60, workers=1, scheduler=cluster.scheduler_address if count else None)
            seconds[count] = time.perf_counter() - began
        print(f"60 iterations with {count} Dask workers: {seconds[count]:.0f} s", flush=True)


if __name__ == "__main__":
    {"peer": peer, "long": long, "par": par, "dask": dask}[sys.argv[1]](*sys.argv[2:])
