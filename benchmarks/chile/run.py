"""Train on Chile's system, and report speed, memory, bound, gap and water values.

python benchmarks/chile/run.py ../shared/data/chile-plp [--iterations N] [--seeds 0 1] [--highs N] [--workers N]
"""

import argparse
import os
import resource
import tempfile
import time
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
from convert import convert

import stochc
from stochc.policies.sddp.gap import sampled_gaps


def train(model, iterations, **options):
    """The policy, and its solves for each CPU second: in all, and after the first iteration has built the solvers."""
    began, by_clock, first = time.process_time(), time.perf_counter(), []
    policy = model.solve(iterations=iterations, progress=lambda *_: first.append(time.process_time()), **options)
    ended, backend = time.process_time(), policy._policy.method.backend
    solves = backend.counts["solves"]
    rates = solves / (ended - began), solves * (1 - 1 / iterations) / (ended - first[0])
    print(f"{backend.name}: {iterations} iterations in {ended - began:.0f} CPU s "
          f"({time.perf_counter() - by_clock:.0f} s by the clock); "
          f"{rates[0]:.0f} solves a second, and {rates[1]:.0f} after the first iteration; "
          f"{backend.counts['uncertified']} of {solves:,} handed on; peak {_peak():.2f} GB", flush=True)  # fmt: skip
    return policy, np.array(rates)


def _peak():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def assess(policy, paths, workers):
    method = policy._policy.method
    gaps = sampled_gaps(method.graph, 12, np.random.default_rng(0))[0] / method.bound
    results = policy.simulate(paths, record=paths, seed=0, workers=workers)
    print(f"  bound {policy.objective / 1e6:,.1f} MUSD; "
          f"residuals {gaps.mean():.2%} ± {2 * gaps.std() / 12**0.5:.2%} of it; "
          f"simulated {results.mean / 1e6:,.1f} ({results.low / 1e6:,.1f} to {results.high / 1e6:,.1f})")  # fmt: skip
    for name in ("ELTORO", "LMAULE", "CIPRESES"):
        values = results.marginal_value(f"reservoir[{name}].volume").iloc[:, : 20 * 5]
        print(f"  water value of {name}, mean of the first 20 stages: {values.mean().mean() / 1000:.2f} USD/dam^3")
    print(f"  peak {_peak():.2f} GB", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", type=Path)
    parser.add_argument("--every", type=int, default=1, help="keep every so many of the 68 hydrologies")
    parser.add_argument("--iterations", type=int, default=100)
    parser.add_argument("--seeds", type=int, nargs="+", default=[0])
    parser.add_argument("--highs", type=int, help="then train for this many iterations on HiGHS, for comparison")
    parser.add_argument("--simulations", type=int, default=30)
    parser.add_argument("--workers", type=int, default=2)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        convert(options.case, Path(folder))
        began = time.process_time()
        model = stochc.load(Path(__file__).with_name("chile.stoch"), {"tables": Path(folder), "every": options.every})
        stage = model._loaded.problem.stages[2]
    print(f"compiled in {time.process_time() - began:.1f} s: {stage.program.columns} columns, "
          f"{stage.program.rows} rows, {len(stage.outgoing)} states a stage", flush=True)  # fmt: skip
    for seed in options.seeds:
        policy, ours = train(model, options.iterations, seed=seed, workers=options.workers)
        assess(policy, options.simulations, options.workers)
    if options.highs:
        theirs = train(model, options.highs, backend="highs", workers=options.workers)[1]
        print("against HiGHS: {:.0f} times in all, and {:.0f} after the first iteration".format(*(ours / theirs)))


if __name__ == "__main__":
    main()
