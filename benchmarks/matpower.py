"""Turn a MATPOWER case, such as those of PGLib-OPF, into the three tables of examples/power_flow/ac_opf.stoch.

python benchmarks/matpower.py CASE.m FOLDER
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

from stochc.importing.conversion import Notes
from stochc.importing.matpower.converter import read_tables


def read_case(path):
    """The tables of `stochc import`, in per unit and radians, with buses numbered by their row."""
    notes = Notes()
    base, tables = read_tables(Path(path), notes)
    buses, generators, lines = (tables.pop(name) for name in ("buses", "generators", "lines"))
    if tables or notes.omitted or generators.columns.str.match(r"c([3-9]|\d\d)|qc|q_ratio").any():
        raise SystemExit(f"{path}: only AC lines, and costs of active power of degree two at most, are supported")
    row_of = pd.Series(buses.index + 1, buses.name)
    buses[["p_load", "q_load", "g_shunt", "b_shunt"]] /= base
    generators[["p_min", "p_max", "q_min", "q_max"]] /= base
    costs = {f"c{degree}": generators.get(f"c{degree}", 0.0) * base**degree for degree in range(3)}
    lines[["shift", "angle_min", "angle_max"]] = np.radians(lines[["shift", "angle_min", "angle_max"]].clip(-360, 360))
    ends = {end: lines[end].map(row_of) for end in ("source", "target")}
    return {
        "buses": buses.drop(columns=["name", "angle"]).astype({"reference": int}),
        "generators": generators.drop(columns="name").assign(bus=generators.bus.map(row_of), **costs),
        "lines": lines.drop(columns="name").assign(rating=lines.rating.replace(np.inf, 0) / base, **ends),
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("case", type=Path)
    parser.add_argument("folder", type=Path)
    options = parser.parse_args()
    tables = read_case(options.case)
    options.folder.mkdir(parents=True, exist_ok=True)
    for name, table in tables.items():
        table.to_csv(options.folder / f"{name}.csv", index=False)
