"""Run the language server, which an editor starts for errors, hover, completion and formatting."""

from __future__ import annotations

import argparse
import sys

import stochc


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--stdio", action="store_true", help="talk over standard input and output, as it always does")


def execute(options: argparse.Namespace) -> int:
    if sys.stdin.isatty():
        print("this command is for an editor to start, and now waits for its messages; Ctrl-D ends it", file=sys.stderr)
    return 0 if stochc.language_server() else 1
