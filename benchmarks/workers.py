"""What a second worker gains, by the clock, on each kind of work that is shared. `sddp.py` runs this too.

    python benchmarks/workers.py [training] [simulation] [folds] [tuning]

One worker and two take turns, five times each, and the medians are compared. Helpers start afresh in every run.
"""

from __future__ import annotations

import statistics
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from crossover import MODEL as RING

import stochc

ROOT = Path(__file__).resolve().parents[1]
SECTIONS = ("training", "simulation", "folds", "tuning")
TURNS = 5


def compare(what: str, work: Callable[..., Any], answer: Callable[[Any], Any]) -> None:
    seconds: dict[int, list[float]] = {1: [], 2: []}
    answers = set()
    for workers in (1, 2) * TURNS:
        began = time.perf_counter()
        result = work(workers=workers)
        seconds[workers].append(time.perf_counter() - began)
        answers.add(answer(result))
    one, two = (statistics.median(own) for own in seconds.values())
    ratios = [a / b for a, b in zip(*seconds.values())]
    print(
        f"{what}: 1 / 2 workers: {one:.3g} / {two:.3g} = {one / two:.2f} (target >= 1.6);",
        f"turns {min(ratios):.2f} to {max(ratios):.2f};",
        "same result" if len(answers) == 1 else "DIFFERENT RESULTS",
        flush=True,
    )


def training(models: Path) -> None:
    year, decade = (stochc.load(models / "brazil.stoch", {"months": months}) for months in (12, 120))
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "ring.stoch").write_text(RING)
        ring = stochc.load(Path(folder, "ring.stoch"), {"periods": 125})
    for what, model, iterations in (
        ("brazil", year, 300),
        ("brazil", year, 1500),
        ("brazil, 120 months", decade, 300),
        ("stages of 1,004 rows on highs", ring, 40),
    ):
        model.solve("sddp", iterations=2, workers=2)  # compiles the model, and loads the kernel
        train = partial(model.solve, "sddp", iterations=iterations)
        compare(f"{what}, {iterations:,} iterations", train, lambda policy: policy.objective)


def simulation(models: Path) -> None:
    for name, backend, iterations, paths in (
        ("brazil", "dense", 300, 100_000),
        ("battery", "dense", 100, 30_000),
        ("brazil", "highs", 50, 10_000),
    ):
        policy = stochc.load(models / f"{name}.stoch").solve("sddp", backend=backend, iterations=iterations)
        simulate = partial(policy.simulate, paths, record=0)
        compare(f"{name} on {backend}, {paths:,} paths", simulate, lambda results: results.mean)


def folds(models: Path) -> None:
    model = stochc.load(models / "battery.stoch")
    for count in (5, 10):
        test = partial(model.backtest, folds=count)
        compare(f"battery, {count} folds", test, lambda result: result.policies["sddp"].mean)


def tuning(models: Path) -> None:
    model = stochc.load(ROOT / "examples" / "lookahead" / "northeast.stoch")
    for paths in (200, 1000):
        tune = partial(model.tune, simulations=paths)
        compare(f"the lookahead example, a race on {paths:,} paths", tune, lambda result: result.confirmed.mean)


def main(sections: list[str], models: Path = ROOT.parent / "shared" / "models") -> None:
    for name in sections or SECTIONS:
        if name == "tuning" or models.is_dir():
            globals()[name](models)
        else:
            print(f"{name}: skipped, since {models} is missing")


if __name__ == "__main__":
    main(sys.argv[1:])
