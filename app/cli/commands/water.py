"""Print a saved SDDP policy's water values, by stage and level, for each hm^3 and each MWh."""

from __future__ import annotations

import argparse
import math
import sys
from typing import Any

import stochc
from stochc.cli import common

_MOST_LEVELS = 6  # across a terminal


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", metavar="DIR", help="a policy saved by `stochc run --out DIR`")
    parser.add_argument(
        "--state", action="append", default=[], metavar="NAME", help="a store's state; by default every reservoir's"
    )
    parser.add_argument("--levels", type=common.at_least(2), default=21, metavar="N", help="how many (default 21)")
    parser.add_argument("--no-refine", action="store_true", help="read the cuts as trained, and solve nothing")
    form = parser.add_mutually_exclusive_group()
    form.add_argument("--csv", action="store_true", help="print the whole table as CSV")
    form.add_argument("--json", action="store_true", help="print one JSON object")


def execute(options: argparse.Namespace) -> None:
    policy = stochc.load_policy(options.folder)
    table = policy.water_values(options.state, levels=options.levels, refine=not options.no_refine)
    about, table.attrs = table.attrs, {}
    if options.csv:
        table.to_csv(sys.stdout, index=False, float_format="%.10g", lineterminator="\n")
    elif options.json:
        rows = table.astype({"time": str} if "time" in table else {}).to_dict("records")
        common.print_json({"water_values": rows, **about})
    else:
        for name, own in table.groupby("state", sort=False):
            _print_store(str(name), own)
        print("Each is the worth of one more unit at the end of a stage, in the next stage's money.")
        if about["other_states"]:
            print("The other states stand at their means in training, which --json lists.")
        print("--csv prints every level.")


def _print_store(name: str, rows: Any) -> None:
    levels, first = rows["level"].unique(), rows.iloc[0]
    shown = sorted({levels[round(k * (len(levels) - 1) / (_MOST_LEVELS - 1))] for k in range(_MOST_LEVELS)})
    rows = rows[rows["level"].isin(shown)]
    columns = {"value_per_hm3": "hm^3", "value_per_mwh": "MWh"}
    columns = {key: unit for key, unit in columns.items() if rows[key].notna().any()}
    for column, unit in (columns or {"value": first["level_unit"] or "unit"}).items():
        print(f"Value of {name}, in {first['currency'] or 'money'} for each {unit}, by level")
        lines = [["stage", *(common.amount(level, first["level_unit"]) for level in shown)]]
        for stage, own in rows.groupby("stage"):
            lines.append([str(stage), *map(_cell, own[column], own["basis"])])
        common.print_table(lines)
    if (rows["basis"] == "extrapolated").any():
        print("  * extrapolated from cuts that were made at other levels")


def _cell(value: float, basis: str) -> str:
    if math.isnan(value):
        return "infeasible" if basis == "infeasible" else ""
    return common.amount(round(value, 9)) + "*" * (basis == "extrapolated")
