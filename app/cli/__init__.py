"""The `stochc` command: finds the subcommands, and turns errors into messages and exit statuses."""

from __future__ import annotations

import argparse
import importlib
import io
import json
import logging
import os
import pkgutil
import sys
from collections.abc import Sequence
from typing import Any

from stochc import StochcError, __version__
from stochc.cli import commands

INTERRUPTED = 130
_STATUS = {"InfeasibleError": "infeasible", "UnboundedError": "unbounded", "SolverError": "failed"}


def main(arguments: Sequence[str] | None = None) -> int:
    for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"):  # --workers is the one way to use more cores
        os.environ.setdefault(name, "1")
    for stream in (sys.stdout, sys.stderr):  # a terminal may not know every letter of a model's names
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    options = _parser().parse_args(arguments)
    log, handler = logging.getLogger("stochc"), logging.StreamHandler()
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    try:
        status: int = options.execute(options) or 0
        sys.stdout.flush()
        return status
    except StochcError as error:
        return _fail(error, options)
    except MemoryError:
        return _fail(StochcError("there is not enough memory for this problem", "make the model smaller"), options)
    except RecursionError:
        return _fail(StochcError("definitions are nested too deeply", "shorten the longest chain of them"), options)
    except BrokenPipeError:
        _silence_output()
        return 0
    except OSError as error:
        return _fail(StochcError(f"{error.filename or 'the output'}: {error.strerror or error}"), options)
    except KeyboardInterrupt:
        print("interrupted", file=sys.stderr)
        return INTERRUPTED
    finally:
        log.removeHandler(handler)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="stochc", description="Energy decisions under uncertainty.")
    parser.add_argument("--version", action="version", version=f"stochc {__version__}")
    subparsers = parser.add_subparsers(required=True, metavar="COMMAND")
    for found in pkgutil.iter_modules(commands.__path__):
        module = importlib.import_module(f"{commands.__name__}.{found.name}")
        summary = (module.__doc__ or "").partition("\n")[0]
        subparser = subparsers.add_parser(found.name, help=summary, description=module.__doc__)
        module.configure(subparser)
        subparser.set_defaults(execute=module.execute)
    return parser


def _fail(error: StochcError, options: argparse.Namespace) -> int:
    print(f"error: {error}", file=sys.stderr)
    try:
        if getattr(options, "json", False):
            every = [_details(each) for each in (error, *getattr(error, "others", ()))]
            print(
                json.dumps({"status": _STATUS.get(type(error).__name__, "error"), "error": every[0], "errors": every})
            )
        sys.stdout.flush()
    except OSError:  # standard output is what failed
        _silence_output()
    return error.exit_status


def _silence_output() -> None:
    """Python flushes standard output once more as it exits, and would complain."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _details(error: StochcError) -> dict[str, Any]:
    def place(span: Any) -> dict[str, Any]:
        return {"file": span.source.name, "line": span.line, "column": span.column} if span else {}

    notes = [{"message": text, **place(span)} for span, text in getattr(error, "notes", ()) if text]
    notes += [{"message": text} for text in getattr(error, "remarks", ())]
    return {"message": error.message, "hint": error.hint, **place(getattr(error, "span", None)), "notes": notes}
