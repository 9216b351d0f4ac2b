"""Small tables are read without pandas and pyarrow. They must come out as if they had been read with them."""

import random

import numpy as np
import pandas as pd
import pytest

from stochc.base.errors import DataError
from stochc.tables import grid, snapshot

HEADERS = ["name", "Price", "load MW", "x_1", "time", "year", "C", "value", "7", "", "name"]
NUMBERS = ["1", "-2", "0.25", "1.234", "007", "1e-3", "-0", "12345678901234567890.1", " 4 ", "3E+2"]
WORDS = ["SE", "se", "hub", "Três Marias", "a b", "total", "MW", "e5", "D"]
ODD = ["", "-", "NA", "true", "False", "inf", '"1,5"', "1 000", "+1", ".5", "1e999", "５", "2024-01-01", "#N/A", "\xa0"]


def some_text(rng):
    width, separator, oddness = rng.randint(1, 4), rng.choice(",,,;\t"), rng.choice([0, 0, 0.1])
    kinds = [rng.choice([NUMBERS, NUMBERS, WORDS]) for _ in range(width)]
    rows = [[rng.choice(ODD if rng.random() < oddness else kind) for kind in kinds] for _ in range(rng.randint(0, 6))]
    header = rng.sample(HEADERS, width)
    extra = rng.choice([[], [], [], [header], [["# a remark"]], [[""]]])
    return "\n".join(separator.join(row) for row in [header, *rows, *extra]) + "\n"


def outcome(table, text, options):
    try:
        return table(text, **options)
    except DataError as error:
        return str(error)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_a_small_table_reads_as_a_large_one_would(table, monkeypatch, seed):
    rng, plain = random.Random(seed), 0
    for _ in range(150):
        text = some_text(rng)
        options = rng.choice([{}, {}, {}, {"decimal": "."}, {"decimal": ","}, {"missing": "drop"}, {"time": False}])
        small = outcome(table, text, options)
        with monkeypatch.context() as patch:
            patch.setattr(grid, "_FEW_CELLS", 0)
            large = outcome(table, text, options)
        if isinstance(small, str) or isinstance(large, str):
            assert small == large, text
            continue
        plain += isinstance(small.data, dict)
        assert not isinstance(large.data, dict)
        assert (small.names, small.quantities, small.notes) == (large.names, large.quantities, large.notes), text
        for name in small.names:
            assert small.cells(name) == large.cells(name), text
            np.testing.assert_array_equal(small.numbers(name), large.numbers(name))
        pd.testing.assert_frame_equal(small.frame, large.frame)
        np.testing.assert_equal(snapshot.pack(small), snapshot.pack(large))
    assert plain > 20
