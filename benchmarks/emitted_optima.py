"""Do the modules from `stochc compile` reach stochc's own optimum? Tries the tests' problems and the shared models.

python benchmarks/emitted_optima.py [--to pyomo cvxpy] [--form tree sddp dla] [--random 40] [--only PATTERN]
"""

import argparse
import contextlib
import io
import re
import runpy
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import stochc
from stochc.backends.highs_threads import highs_threads
from stochc.policies.execution.deterministic import plan_on_mean
from stochc.studies.compiling import write

ROOT = Path(__file__).parent.parent
sys.path.insert(0, str(ROOT / "tests" / "support"))

import textbook  # noqa: E402
from random_models import random_model  # noqa: E402

SHARED = {"brazil": {"months": 2}, "battery": {"resolution": "8 h"}}


def models(folder, count):
    texts = {f"textbook {name}": (text, params) for name, (text, params, _) in textbook.CONTINUOUS.items()}
    texts |= {f"integer {name}": (getattr(textbook, name), {}) for name in ("AIR_CONDITIONERS", "SEATS", "KNAPSACK")}
    texts["cyclic hydro"] = textbook.ENDLESS_HYDRO, {}
    texts["cyclic constant"] = textbook.ENDLESS, {"factor": 0.9, "start": 1.5, "fixed": False}
    texts |= {f"random {seed}": (random_model(seed), {}) for seed in range(count)}
    for name, (text, params) in texts.items():
        (folder / "model.stoch").write_text(text)
        yield name, folder / "model.stoch", params
    for path in sorted((ROOT.parent / "shared" / "models").glob("*.stoch")):
        if path.stem != "circle":
            yield f"shared {path.stem}", path, SHARED.get(path.stem, {})


def reference(model, form):
    """stochc's own figure, or None if there is no optimum."""
    try:
        if form != "dla":
            return model.solve("tree" if model._loaded.problem.cycle is None else "sddp").objective
        policy = model.solve("dla")._policy.method
        return plan_on_mean(policy.problem, policy.backend, policy.window(0)).values[0] * policy.problem.money
    except (stochc.InfeasibleError, stochc.UnboundedError):
        return None


def run(path):
    """The module's figure or None, and whether it calls that a bound only."""
    sys.argv[1:] = []
    try:
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            runpy.run_path(str(path), run_name="__main__")
    except SystemExit as stop:
        if "infeasible" not in str(stop):
            raise RuntimeError(stop) from None
        return None, False
    return float(printed.getvalue().split()[-1]), "a bound only" in printed.getvalue()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--to", nargs="+", default=["pyomo", "cvxpy"])
    parser.add_argument("--form", nargs="+", default=["tree", "sddp", "dla"])
    parser.add_argument("--random", type=int, default=40)
    parser.add_argument("--only", default="", help="a regular expression for the models' names")
    parser.add_argument("--nodes", type=int, default=300, help="the largest tree to solve whole")
    parser.add_argument("--sddp-nodes", type=int, default=300, help="the largest tree to train on")
    options, tally = parser.parse_args(), Counter()
    highs_threads()  # settles on one thread, as stochc itself does
    with tempfile.TemporaryDirectory() as folder:
        for name, path, params in models(Path(folder), options.random):
            if not re.search(options.only, name):
                continue
            model = stochc.load(path, params)
            for form in options.form if model._loaded.problem.cycle is None else {"sddp"} & set(options.form):
                nodes = sum(model._loaded.problem.tree_sizes()) if form != "dla" else 0
                if nodes > (options.nodes if form == "tree" else options.sddp_nodes):
                    tally[form, "skipped", "for its size"] += 1
                    continue
                wanted = reference(model, form)
                for target in options.to:
                    began = time.process_time()
                    found, bound = run(write(model._loaded, form, target, Path(folder) / "emitted.py")[0])
                    same = found == wanted or (
                        None not in (found, wanted) and abs(found - wanted) <= 1e-6 * abs(wanted)
                    )
                    verdict = "agrees" if same else "a bound" if bound else "DIFFERS"
                    tally[form, target, verdict] += 1
                    took = time.process_time() - began
                    print(f"{name:28}{form:5}{target:6}{took:6.1f} s  {verdict:8} {found} {wanted}", flush=True)
    for key, count in sorted(tally.items()):
        print(*key, count)
    sys.exit(any(verdict == "DIFFERS" for *_, verdict in tally))


if __name__ == "__main__":
    main()
