import numpy as np
import pandas as pd

from stochc.persistence.table_writer import write_csv


def test_a_csv_is_what_pandas_would_write(tmp_path):
    rng = np.random.default_rng(0)
    values = np.r_[
        rng.normal(size=3000) * 10.0 ** rng.integers(-12, 14, 3000), 0, 1, 1e9, 0.9999999999999, np.inf, np.nan
    ]
    names = np.resize(np.array(["plain", "a, b", 'a "b"', "two\nlines", "ñ", None], object), len(values))
    times = pd.date_range("2024-10-27", periods=len(values), freq="h", tz="Europe/Madrid")
    table = pd.DataFrame(
        {"row": range(len(values)), "the, name": names, "time": times, "value": values, "on": values > 0}
    )
    write_csv(tmp_path / "ours.csv", [table[:0], table[:1000], table[1000:]])
    table.to_csv(tmp_path / "theirs.csv", index=False, float_format="%.10g")
    assert (tmp_path / "ours.csv").read_bytes() == (tmp_path / "theirs.csv").read_bytes()
