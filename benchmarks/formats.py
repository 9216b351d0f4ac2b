"""Solve the outside problems through the command, and again after writing each one out.

    python benchmarks/formats.py [--problems ../shared/problems] [PART_OF_A_NAME ...]

Prints each relative error against the known optimum, with its CPU seconds. LP files are read back by HiGHS.
"""

import argparse
import contextlib
import io
import json
import os
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
ROOT = Path(__file__).parent.parent
sys.path.insert(0, str(ROOT / "tests" / "support"))

import highspy  # noqa: E402
from outside_problems import cases  # noqa: E402

import stochc  # noqa: E402
from stochc.backends.formats.writing import write_program, write_sof  # noqa: E402
from stochc.cli import main  # noqa: E402
from stochc.compiler.tree import build_tree  # noqa: E402

TOLERANCE = 1e-6


def run(*arguments):
    with contextlib.redirect_stdout(io.StringIO()) as out, contextlib.redirect_stderr(io.StringIO()):
        main(["run", *map(str, arguments), "--simulations", "0", "--json"])
    record = json.loads(out.getvalue())
    if "error" in record:
        print("  ", record["error"]["message"])
    return record.get("objective", float("inf"))


def by_highs(path):
    solver = highspy.Highs()
    for key, value in {"output_flag": False, "threads": 1, "mip_rel_gap": 1e-7}.items():
        solver.setOptionValue(key, value)
    solver.readModel(str(path))
    solver.run()
    return solver.getObjectiveValue()


def checks(case, folder, written):
    yield "tree", lambda: run(*case.arguments, "--policy", "tree")
    if case.by_sddp:
        yield "sddp", lambda: run(*case.arguments, "--policy", "sddp")
    if not written:
        return
    problem = stochc.load(case.files[0], **dict(zip(("time", "stoch"), case.files[1:])))._loaded.unscaled
    tree = build_tree(problem)
    write_sof(problem, folder / "out.sof.json")
    for kind in ("mps", "lp"):
        stage = replace(tree.stage, program=tree.program)
        write_program(stage, problem.labels, folder / f"out.{kind}", kind, tree.unit * problem.money)
    yield "sof", lambda: run(folder / "out.sof.json", "--policy", "tree")
    yield "mps", lambda: run(folder / "out.mps")
    yield "lp", lambda: by_highs(folder / "out.lp")


def report():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*")
    parser.add_argument("--problems", type=Path, default=ROOT.parent / "shared" / "problems")
    parser.add_argument("--skip", action="append", default=[], help="leave out the problems with this in their name")
    parser.add_argument("--no-writing", action="store_true")
    options, worst = parser.parse_args(), {}
    for case in cases(options.problems):
        if any(part in case.name for part in options.skip) or not any(p in case.name for p in options.names or [""]):
            continue
        cells = []
        with tempfile.TemporaryDirectory() as folder:
            for name, solve in checks(case, Path(folder), not options.no_writing):
                began = time.process_time()
                error = abs(solve() / case.optimum - 1)
                worst.setdefault(name, []).append(error)
                cells.append(f"{name} {error:.0e} {time.process_time() - began:.1f}s" + " MISS" * (error > TOLERANCE))
        print(f"{case.name:36}", " | ".join(cells), flush=True)
    for name, errors in worst.items():
        print(f"{name}: {len(errors)} problems, worst error {max(errors):.1e}")
    return any(max(errors) > TOLERANCE for errors in worst.values())


if __name__ == "__main__":
    sys.exit(report())
