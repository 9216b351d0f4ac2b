"""Damaged files are solved or refused with a line number. STOCHC_FUZZ sets how many are tried."""

import os
import random

from exchange_samples import damaged_files

import stochc


def test_damaged_files(write):
    count, refused = int(os.environ.get("STOCHC_FUZZ", 600)), 0
    for seed in range(count):
        paths = [write(text, name) for name, text in damaged_files(random.Random(seed)).items()]
        try:
            model = stochc.load(paths[0])
        except stochc.ModelError as error:
            assert error.span and f":{error.span.line}:" in str(error), seed
            refused += 1
            continue
        try:
            assert (
                model.solve(iterations=3).objective is not None if model._loaded.problem.cycle else model.solve().status
            ), seed
        except (stochc.InfeasibleError, stochc.UnboundedError, stochc.SolverError) as error:
            assert str(error), seed
    assert count / 2 < refused < count
