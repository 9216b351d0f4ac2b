"""Format `.stoch` files in place. Only white space changes."""

from __future__ import annotations

import argparse
import sys
from pathlib import Path

import stochc
from stochc import StochcError


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", metavar="FILE", help="a .stoch file, or a folder of them")
    how = parser.add_mutually_exclusive_group()
    how.add_argument("--check", action="store_true", help="change nothing, and exit with 1 if a file would change")
    how.add_argument("--stdout", action="store_true", help="change nothing, and print the formatted text")


def execute(options: argparse.Namespace) -> int:
    status = 0
    for given in map(Path, options.files):
        for path in sorted(given.rglob("*.stoch")) if given.is_dir() else [given]:
            try:
                text, changed = stochc.format_model(path, write=not (options.check or options.stdout))
                if options.stdout:
                    sys.stdout.buffer.write(text.encode())  # a model is UTF-8, whatever the terminal's code page
                elif changed and options.check:
                    print(f"would format {path}")
                    status = max(status, 1)
                elif changed:
                    print(f"formatted {path}")
            except StochcError as error:
                print(f"error: {error}", file=sys.stderr)
                status = error.exit_status
    return status
