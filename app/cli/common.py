"""What the subcommands share: their usual options, and how they print."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import stochc
from stochc import StochcError


def at_least(least: int) -> Callable[[str], int]:
    def integer(text: str) -> int:
        if not text.isascii() or not text.isdigit() or int(text) < least:
            raise argparse.ArgumentTypeError(f"`{text}` is not a whole number, {least} or more")
        return int(text)

    return integer


def add_common(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--set", action="append", default=[], metavar="NAME=EXPR", help="replace a parameter, such as bess.energy"
    )
    parser.add_argument("--seed", type=at_least(0), default=0, metavar="N", help="the random seed (default 0)")
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def add_model(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", metavar="MODEL", help="a .stoch file, or a problem in .mps, .cor or .sof.json")
    parser.add_argument("--time", metavar="FILE", help="the time file of an SMPS problem, if its stem differs")
    parser.add_argument("--stoch", metavar="FILE", help="the stoch file of an SMPS problem, if its stem differs")
    add_common(parser)


def add_solving(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--backend",
        default="auto",
        help="auto (the default), dense, tableau, sparse, highs, ipm, pyomo[:SOLVER] or cvxpy[:SOLVER]",
    )
    parser.add_argument("--iterations", type=at_least(1), metavar="N", help="run exactly N iterations of SDDP")
    parser.add_argument("--time-limit", type=float, metavar="SECONDS", help="stop training after this long")
    add_workers(parser)
    add_output(parser)


def add_backtesting(parser: argparse.ArgumentParser) -> None:
    split = parser.add_mutually_exclusive_group()
    split.add_argument("--folds", type=at_least(2), metavar="K", help="test episode i in fold i mod K (default 5)")
    split.add_argument("--test-from", metavar="DATE", help="walk forward from DATE, fitting on earlier episodes alone")
    parser.add_argument(
        "--refit-every", type=at_least(0), metavar="N", help="refit after N episodes (default 30; 0: never)"
    )
    parser.add_argument("--fit-last", type=at_least(2), metavar="N", help="fit on the latest N episodes only")
    parser.add_argument("--carry", action="store_true", help="one continuous run: carry states and commitments on")
    parser.add_argument("--stride", type=at_least(1), metavar="N", help="start an episode every N stages")


def add_workers(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--workers", type=at_least(1), default=1, metavar="N", help="cores to use (default 1)")


def add_scheduler(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--scheduler", metavar="ADDRESS", help="share the work out on the Dask cluster at this address")


def add_output(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", metavar="DIR", help="write tables, a record of the run and report.html into DIR")
    parser.add_argument("--parquet", action="store_true", help="write the tables of --out as Parquet, not CSV")
    parser.add_argument("--csv", action="store_true", help="write them all as CSV, even those of over a million rows")


def solving_settings(options: argparse.Namespace) -> dict[str, Any]:
    return {key: getattr(options, key) for key in ("iterations", "time_limit") if getattr(options, key) is not None}


def pairs(texts: Sequence[str], flag: str) -> dict[str, str]:
    for text in texts:
        if "=" not in text:
            raise StochcError(f"{flag} `{text}` has no value", f"write {flag} name=value")
    return {name.strip(): value for name, _, value in (text.partition("=") for text in texts)}


def model_arguments(options: argparse.Namespace) -> dict[str, Any]:
    """The arguments of `stochc.load` and `stochc.check`."""
    return {"path": options.model, "params": pairs(options.set, "--set"), "time": options.time, "stoch": options.stoch}


def output(options: argparse.Namespace) -> stochc.Output | None:
    """Refuse, before any work is done, what could not be written after it."""
    if options.out:
        asked = {key: value for key, value in vars(options).items() if not callable(value)}
        return stochc.Output(options.out, options.parquet, asked, options.csv)
    if options.parquet or options.csv:
        raise StochcError(f"--{'parquet' if options.parquet else 'csv'} needs a folder to write into", "add --out DIR")
    return None


def load_model(options: argparse.Namespace) -> stochc.Model:
    model = stochc.load(**model_arguments(options))
    for warning in model.warnings:
        warn(warning)
    return model


def warn(message: str) -> None:
    print(f"warning: {message}", file=sys.stderr)


def print_json(record: dict[str, Any]) -> None:
    print(stochc.to_json(record))


def print_table(rows: Sequence[Sequence[str]], indent: str = "  ") -> None:
    widths = [max(len(row[i]) for row in rows) for i in range(len(rows[0]))] if rows else []
    for row in rows:
        print((indent + "  ".join(cell.ljust(width) for cell, width in zip(row, widths))).rstrip())


def amount(value: float, unit: str = "") -> str:
    digits = f"{value:,.2f}" if abs(value) >= 100 else f"{value + 0.0:.6g}"
    return f"{digits} {unit}".strip()


def decided(values: dict[str, dict[str, Any]], most: int = 20) -> list[tuple[str, str]]:
    """The first names of a record's `decided_once`, each with its value in words."""
    rows = []
    for name, each in list(values.items())[:most]:
        spread = f" on average ({amount(each['least'])} to {amount(each['most'])})" if "least" in each else ""
        rows.append((name, amount(each["value"], each["unit"]) + spread))
    return rows + [("...", f"{len(values) - most:,} more, which --json lists")] * (len(values) > most)


@contextmanager
def progress_bar() -> Iterator[Callable[[str, int, int | None, str], None] | None]:
    """A bar on standard error, if that is a terminal."""
    if not sys.stderr.isatty():
        yield None
        return
    from tqdm import tqdm

    tqdm.monitor_interval = 0  # it would start a thread, and workers start faster in a program with none
    bars: dict[str, Any] = {}

    def show(task: str, done: int, total: int | None, remark: str) -> None:
        if task not in bars:
            for bar in bars.values():
                bar.close()
            bars[task] = tqdm(desc=task, total=total, leave=False, unit="")
        bars[task].set_postfix_str(remark, refresh=False)
        bars[task].update(done - bars[task].n)

    try:
        yield show
    finally:
        for bar in bars.values():
            bar.close()
