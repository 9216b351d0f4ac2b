"""The interior-point solver beside Clarabel and HiGHS's IPM, on the Netlib set and on scenario trees of Brazil.

python benchmarks/interior_point.py [netlib] [trees] [--shared ../shared]

Times are CPU seconds on one thread, from the matrices to the answer; the best of several runs where those are short.
Clarabel has its default settings, and HiGHS its presolve but no crossover. Errors are against HiGHS's simplex, or
from 100,000 nonzeros on against its IPM.
"""

import argparse
import sys
import time
from pathlib import Path

import clarabel
import numpy as np
import pandas as pd
from scipy import sparse

import stochc
from stochc.backends import base, highs
from stochc.backends.formats.mps import read_program
from stochc.backends.ipm.backend import InteriorPoint
from stochc.compiler.tree import build_tree

TREES = [(3, 8), (3, 14), (4, 8), (3, 35), (3, 82)]  # months, and outcomes a month
TARGET = 2.0


def timed(solve):
    times = []
    while len(times) < 15 and sum(times) < 1:
        began = time.process_time()
        result = solve()
        times.append(time.process_time() - began)
    return min(times), result


def by_ipm(program):
    seconds, outcome = timed(lambda: InteriorPoint().solve(program))
    return seconds, outcome.value, len(outcome.log) - 1


def by_clarabel(program):
    cost, lower, upper, row_lower, row_upper, _, offset = program.split()
    every = sparse.vstack([sparse.eye_array(program.columns), program.matrix()]).tocsr()
    low, high = np.append(lower, row_lower), np.append(upper, row_upper)
    equal = low == high
    below, above = np.isfinite(low) & ~equal, np.isfinite(high) & ~equal
    matrix = sparse.csc_matrix(sparse.vstack([every[equal], every[above], -every[below]]))
    sides = np.concatenate([low[equal], high[above], -low[below]])
    cones = [clarabel.ZeroConeT(int(equal.sum())), clarabel.NonnegativeConeT(int(above.sum() + below.sum()))]
    settings, flat = clarabel.DefaultSettings(), sparse.csc_matrix((program.columns, program.columns))
    settings.verbose, settings.max_threads = False, 1
    seconds, result = timed(lambda: clarabel.DefaultSolver(flat, cost, matrix, sides, cones, settings).solve())
    return seconds, result.obj_val + offset[0], result.iterations


def by_highs(program):
    def solve():
        model = highs.load(program, {"solver": "ipm", "run_crossover": "off"})
        model.run()
        return model.getInfo()

    seconds, info = timed(solve)
    return seconds, info.objective_function_value, info.ipm_iteration_count


def compare(title, programs):
    print(f"{title:22}{'nonzeros':>10}" + "".join(f"{name:>11} its   error" for name in ("ipm", "Clarabel", "HiGHS")))
    times, errors = [], []
    for name, program in programs:
        results = [solve(program) for solve in (by_ipm, by_clarabel, by_highs)]
        exact = highs.Highs().solve(program).value if len(program.row_of) < 1e5 else results[2][1]
        times.append([seconds for seconds, _, _ in results])
        errors.append([abs(value / exact - 1) for _, value, _ in results])
        cells = (f"{seconds:11.4f}{count:4}{error:8.0e}" for (seconds, _, count), error in zip(results, errors[-1]))
        print(f"{name:22}{len(program.row_of):10,}" + "".join(cells), flush=True)
    own, *others = np.exp(np.log(times).mean(axis=0))
    worst = np.max(errors, axis=0)[0]
    print(f"geometric mean: {own / others[0]:.2f} of Clarabel's time, and {own / others[1]:.2f} of HiGHS's")
    print(f"largest relative error against HiGHS: {worst:.0e}\n")
    return own / others[0] <= TARGET and worst <= 1e-6


def netlib(shared):
    folder = shared / "problems" / "netlib"
    verdicts = [InteriorPoint().solve(read_program(path)).status for path in (folder / "infeasible").glob("*.mps")]
    print(f"{verdicts.count(base.INFEASIBLE)} of {len(verdicts)} infeasible problems reported infeasible")
    programs = ((path.stem, read_program(path)) for path in sorted(folder.glob("*.mps")))
    return compare("Netlib", programs) and set(verdicts) == {base.INFEASIBLE}


def trees(shared):
    inflows = pd.read_csv(shared / "models" / "brazil" / "inflows.csv")

    def tree(months, outcomes):
        years = inflows[inflows["year"].isin(inflows["year"].unique()[:outcomes])]
        model = stochc.load(shared / "models" / "brazil.stoch", {"months": months}, {"inflows": years})
        return f"{months} months, {outcomes} outcomes", build_tree(model._loaded.problem).program

    return compare("Brazil", (tree(*shape) for shape in TREES))


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("sets", nargs="*", default=["netlib", "trees"])
    parser.add_argument("--shared", type=Path, default=Path(__file__).parent.parent.parent / "shared")
    options = parser.parse_args()
    met = [{"netlib": netlib, "trees": trees}[name](options.shared) for name in options.sets]
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
