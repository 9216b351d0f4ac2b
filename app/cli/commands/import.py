"""Turn a PyPSA network, a MATPOWER case or a PLP case into tables and a model, and list what is left behind."""

from __future__ import annotations

import argparse
import shlex
from pathlib import Path

import stochc
from stochc.cli import common


def configure(parser: argparse.ArgumentParser) -> None:
    kinds = "a PyPSA CSV folder or .nc file, a MATPOWER .m file, or a folder of PLP's plp*.dat files"
    parser.add_argument("source", metavar="SOURCE", help=kinds)
    parser.add_argument("folder", nargs="?", default=".", metavar="DIR", help="where to write (default: here)")
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def execute(options: argparse.Namespace) -> None:
    record = stochc.import_model(options.source, options.folder)
    if options.json:
        common.print_json(record)
        return
    tables = [Path(file) for file in record["files"] if file.endswith(".csv")]
    for file in record["files"][: -len(tables)]:
        print(f"wrote {file}")
    print(f"wrote {len(tables)} tables in {tables[0].parent}\n\n{record['notes']}\n")
    print(f"next:\n  stochc run {shlex.quote(record['model'])}")
