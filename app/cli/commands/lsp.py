"""Run the language server, which an editor starts for errors, hover, completion and formatting."""

from __future__ import annotations

import argparse
import signal
import sys

import stochc


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--stdio", action="store_true", help="talk over standard input and output, as it always does")


def execute(options: argparse.Namespace) -> int:
    if sys.stdin.isatty():
        print("this command is for an editor to start, and now waits for its messages", file=sys.stderr)
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # Python would wait for the thread that reads the input
    return 0 if stochc.language_server() else 1
