"""What `sweep` and `compare` share: the options of an appraisal, and how a comparison is printed."""

from __future__ import annotations

import argparse

import stochc
from stochc.cli import common

_EXIT_STATUS = {"ok": 0, "constraints_broken": 0, "infeasible": 3, "unbounded": 3, "failed": 4, "error": 2}


def add_appraisal(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--lifetime", metavar="YEARS", help="for the NPV and IRR, in place of the model's own")
    parser.add_argument("--discount-rate", type=_share, metavar="RATE", help="for the NPV, such as 0.07, likewise")


def _share(text: str) -> float:
    try:
        return float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    except ValueError:
        raise argparse.ArgumentTypeError(f"`{text}` is not a rate such as 0.07") from None


def show(result: stochc.Comparison, options: argparse.Namespace, out: stochc.Output | None) -> int:
    """The exit status is 0 if any case ran, and otherwise that of the first case."""
    record = result.to_dict()
    for warning in result.warnings:
        common.warn(warning)
    if options.json:
        common.print_json(record)
    else:
        print(result)
        if record["reused"]:
            print(f"{record['reused']} of {len(record['cases'])} cases were done already, and were not run again.")
        if out:
            print(f"report: {out.report}")
    statuses = [_EXIT_STATUS[case["status"]] for case in record["cases"]]
    return 0 if 0 in statuses else statuses[0]
