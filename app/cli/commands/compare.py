"""Compare saved runs or backtests: their differences, paired where the paths are common, and NPV and IRR."""

from __future__ import annotations

import argparse

import stochc
from stochc.cli import common, comparing


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folders", nargs="+", metavar="DIR", help="the --out folders of `run` or `backtest`")
    parser.add_argument("--policy", metavar="NAME", help="which of each backtest's policies; by default its first")
    parser.add_argument(
        "--capital-cost", action="append", metavar="AMOUNT", help='an outlay, such as "1.2 MEUR"; once for each folder'
    )
    parser.add_argument("--base", metavar="DIR", help="the folder to compare with; by default the first")
    comparing.add_appraisal(parser)
    common.add_output(parser)
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def execute(options: argparse.Namespace) -> int:
    out = common.output(options)
    result = stochc.compare(
        options.folders, policy=options.policy, base=options.base, capital_costs=options.capital_cost,
        lifetime=options.lifetime, discount_rate=options.discount_rate, out=out,
    )  # fmt: skip
    return comparing.show(result, options, out)
