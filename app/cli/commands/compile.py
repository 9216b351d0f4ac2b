"""Write a model out as Pyomo or CVXPY code, in an exchange format, or as its IR."""

from __future__ import annotations

import argparse
from pathlib import Path

from stochc.cli import common


def configure(parser: argparse.ArgumentParser) -> None:
    common.add_model(parser)
    parser.add_argument(
        "--form",
        choices=["sddp", "dla", "tree"],
        help="the stage problems (the default), the first lookahead, or the whole tree (the default for mps and lp)",
    )
    parser.add_argument(
        "--to", required=True, choices=["pyomo", "cvxpy", "mps", "lp", "sof", "ir"], help="what to write"
    )
    parser.add_argument("-o", "--output", required=True, type=Path, metavar="PATH", help="the file to write")


def execute(options: argparse.Namespace) -> None:
    record = common.load_model(options).compile(options.output, options.to, options.form)
    if options.json:
        common.print_json(record)
    else:
        print(f"wrote {' and '.join(record['files'])}")
