"""Train on Chile's system, and report compile time, memory, bound, gap and water values. Times are CPU seconds.

python benchmarks/chile/run.py ../shared/data/chile-plp [--every K] [--iterations N] [--seconds S] [--simulations N]
"""

import argparse
import resource
import tempfile
import time
from pathlib import Path

from convert import convert

import stochc


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", type=Path)
    parser.add_argument("--every", type=int, default=1, help="keep every so many of the 68 hydrologies")
    parser.add_argument("--iterations", type=int, default=10)
    parser.add_argument("--seconds", type=float, help="stop training after this long by the clock")
    parser.add_argument("--simulations", type=int, default=30)
    options = parser.parse_args()
    marks = {}

    def progress(task, done, total, remark):
        if task == "training":
            marks[done] = time.process_time() - began
            print(f"  iteration {done}: {remark}, {marks[done]:.0f} s", flush=True)

    with tempfile.TemporaryDirectory() as folder:
        convert(options.case, Path(folder))
        began = time.process_time()
        model = stochc.load(Path(__file__).with_name("chile.stoch"), {"tables": Path(folder), "every": options.every})
        stage = model._loaded.problem.stages[2]
        compiling = time.process_time() - began
    print(f"compiled in {compiling:.1f} s: {stage.program.columns} columns, {stage.program.rows} rows, "
          f"{len(stage.outgoing)} states a stage", flush=True)  # fmt: skip
    began = time.process_time()
    limit = {"time_limit": options.seconds} if options.seconds else {}
    policy = model.solve(iterations=options.iterations, progress=progress, **limit)
    training, solves = marks[max(marks)], policy._policy.method.backend.counts["solves"]
    if ten := [done for done in marks if done <= 10]:
        print(f"compiling takes {compiling / marks[max(ten)]:.1%} of the first {max(ten)} iterations")
    print(f"{solves:,} solves in {time.process_time() - began:.0f} s, of which {training:.0f} s in the iterations: "
          f"{solves / (time.process_time() - began):.0f} a second")  # fmt: skip
    print(f"peak memory after training {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20:.2f} GB", flush=True)
    results = policy.simulate(options.simulations, record=options.simulations)
    print(f"bound {policy.objective / 1e6:,.1f} MUSD; simulated {results.mean / 1e6:,.1f} "
          f"({results.low / 1e6:,.1f} to {results.high / 1e6:,.1f}); "
          f"gap {1 - policy.objective / results.mean:.1%}")  # fmt: skip
    parts = results.breakdown.mean()
    print((parts.groupby(parts.index.str.replace(r"\[.*\]", "", regex=True)).sum() / 1e6).round(1).to_string())
    for name in ("ELTORO", "LMAULE", "CIPRESES"):
        values = results.marginal_value(f"reservoir[{name}].volume").iloc[:, : 20 * 5]
        print(f"water value of {name}, mean of the first 20 stages: {values.mean().mean() / 1000:.1f} USD/dam^3")


if __name__ == "__main__":
    main()
