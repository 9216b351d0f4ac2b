"""Run the language server, which an editor starts for errors, hover, completion and formatting."""

from __future__ import annotations

import argparse
import gc
import signal
import sys

import stochc

_OBJECTS_BETWEEN_COLLECTIONS = 100_000  # a check makes many that last, and every answer waits while they are searched


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--stdio", action="store_true", help="talk over standard input and output, as it always does")


def execute(options: argparse.Namespace) -> int:
    if sys.stdin.isatty():
        print("this command is for an editor to start, and now waits for its messages", file=sys.stderr)
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # Python would wait for the thread that reads the input
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    shut_down = stochc.language_server()
    gc.freeze()  # an editor waits only so long for the process to end
    return 0 if shut_down else 1
