"""Show a component's parameters, units, defaults and equations, or list the library."""

from __future__ import annotations

import argparse
import io
import sys
from pathlib import Path

import stochc


def configure(parser: argparse.ArgumentParser) -> None:
    what = parser.add_mutually_exclusive_group()
    what.add_argument("name", nargs="?", metavar="NAME", help="a component such as Battery, or a module such as water")
    what.add_argument("--markdown", action="store_true", help="print every entry, as one page of Markdown")
    parser.add_argument("--file", type=Path, metavar="FILE", help="look in this .stoch file, not in the library")


def execute(options: argparse.Namespace) -> None:
    if options.markdown and isinstance(sys.stdout, io.TextIOWrapper):  # the page is UTF-8, whatever the terminal is
        sys.stdout.reconfigure(encoding="utf-8")
    print(stochc.documentation(options.name, file=options.file, markdown=options.markdown))
