"""Check a model's names, units and data, and show its states, sizes and parameters."""

from __future__ import annotations

import argparse

import stochc
from stochc.cli import common


def configure(parser: argparse.ArgumentParser) -> None:
    common.add_model(parser)


def execute(options: argparse.Namespace) -> None:
    record = stochc.check(**common.model_arguments(options))
    for warning in record["warnings"]:
        common.warn(warning)
    if options.json:
        common.print_json(record)
        return
    print(f"{options.model} is a valid {'linear' if record['linear'] else 'nonlinear'} model")
    stages, periods = record["stages"], record["periods"]
    rows = [("horizon", f"{stages} stage{'s' * (stages > 1)} of {periods} period{'s' * (periods > 1)}")]
    if "format" in record:
        rows.insert(0, ("format", record["format"]))
    if record["linear"]:
        names, size = record["states"], record["state_size"]
        listed = ", ".join(names[:12]) + (f", and {len(names) - 12} more" if len(names) > 12 else "")
        scenarios = record["scenarios"]
        rows += [
            ("states", f"{listed} (at most {size} number{'s' * (size > 1)})" if names else "none"),
            (
                "largest stage",
                f"{record['columns']} variables ({record['integers']} integer), {record['rows']} constraints",
            ),
            (
                "scenarios",
                f"{scenarios:,.0f}" if scenarios < 1e12 else f"{scenarios:.1e}" if scenarios < 1e280 else "over 1e280",
            ),
        ]
    rows += [(f"process {name}", text) for name, text in record["processes"].items()]
    rows += [(f"param {name}", text) for name, text in record["params"].items()]
    common.print_table(rows)
    if "sequence" in record:
        print("For a day of delivery")
        common.print_table([(each["when"], each["event"], ", ".join(each["names"])) for each in record["sequence"]])
