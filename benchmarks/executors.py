"""stochc's executor against loky's, by the clock, on the work that an executor shares out.

    pip install loky
    python benchmarks/executors.py [simulation] [folds] [tuning]

Both have two cores. loky starts new interpreters, and keeps them for a while. So it is timed twice: *cold*, as in one
`stochc` command, and *warm*, as in a program that has used it before. The three take turns, and medians are compared.
"""

import os
import pickle
import statistics
import sys
import time
import uuid
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from unittest import mock

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import cloudpickle
from loky import get_reusable_executor

import stochc
from stochc.parallel import executor
from stochc.parallel.local import LocalExecutor

ROOT = Path(__file__).resolve().parents[1]
MODELS = ROOT.parent / "shared" / "models"
USERS = [
    "policies.evaluation.simulator",
    "studies.rolling.runner",
    "policies.evaluation.tuning",
    "studies.tuning",
]
TURNS = 3


def on_worker(key, pickled, item):
    jobs = vars(sys).setdefault("stochc_jobs", {})
    if key not in jobs:
        jobs.clear()
        jobs[key] = pickle.loads(pickled)
    return jobs[key](item)


@contextmanager
def loky_executor(job, workers, scheduler=None, threads=False):
    """Like stochc's, the caller works too, and a worker unpickles the job only once."""
    if workers < 2:
        with executor(job, 1) as alone:
            yield alone
        return
    pool, key, pickled = get_reusable_executor(workers - 1, timeout=600), uuid.uuid4().hex, cloudpickle.dumps(job)
    yield LocalExecutor(job, [lambda item: pool.submit(on_worker, key, pickled, item).result()] * (workers - 1))


def timed(work, make_executor):
    with ExitStack() as patches:
        for module in USERS:
            patches.enter_context(mock.patch(f"stochc.{module}.executor", make_executor))
        began = time.perf_counter()
        work(workers=2)
        return time.perf_counter() - began


def compare(what, work):
    work(workers=1)  # imports, and loads the kernels
    turns = []
    for _ in range(TURNS):
        turns.append([timed(work, each) for each in (executor, loky_executor, loky_executor)])
        get_reusable_executor(1, timeout=600).shutdown()  # its threads would keep stochc's executor from forking
        time.sleep(0.5)
    own, cold, warm = map(statistics.median, zip(*turns))
    print(f"{what}: stochc {own:.2f} s; loky cold {cold / own:.2f} and warm {warm / own:.2f} times that", flush=True)


def simulation():
    for name, backend, paths in (("brazil", "dense", 30_000), ("brazil", "highs", 2_000)):
        policy = stochc.load(MODELS / f"{name}.stoch").solve("sddp", backend=backend, iterations=50)
        compare(f"{name} on {backend}, {paths:,} paths", partial(policy.simulate, paths, record=0))


def folds():
    compare("battery, 5 folds", stochc.load(ROOT / "examples" / "battery" / "battery.stoch").backtest)


def tuning():
    compare("the lookahead example's race", stochc.load(ROOT / "examples" / "lookahead" / "northeast.stoch").tune)


if __name__ == "__main__":
    for name in sys.argv[1:] or ["simulation"] * MODELS.is_dir() + ["folds", "tuning"]:
        globals()[name]()
