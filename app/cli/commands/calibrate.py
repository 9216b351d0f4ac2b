"""Fit a hydrothermal model's proxies for starts and reserves, against hourly unit commitment."""

from __future__ import annotations

import argparse
from typing import Any

import stochc
from stochc.cli import common


def _positive(text: str) -> float:
    try:
        if float(text) > 0:
            return float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"`{text}` is not a number above 0")


def configure(parser: argparse.ArgumentParser) -> None:
    common.add_model(parser)
    add, count = parser.add_argument, common.at_least(1)
    add("--policy", metavar="NAME", help="an SDDP policy declared in the model")
    common.add_solving(parser)
    add("--stage", type=count, action="append", metavar="T", help="fit on this stage (default 1; repeatable)")
    add("--check", type=count, action="append", default=[], metavar="T", help="also compare this stage, at the end")
    add("--rounds", type=count, default=6, metavar="N", help="stop after N rounds (default 6)")
    add("--tolerance", type=_positive, default=0.01, metavar="SHARE", help="the cost gap to reach (default 0.01)")
    add(
        "--commit-gap",
        type=_positive,
        default=0.005,
        metavar="SHARE",
        help="the gap of each commitment (default 0.005)",
    )
    add("--commit-seconds", type=_positive, default=300.0, metavar="S", help="the time to search for it (default 300)")


def execute(options: argparse.Namespace) -> int:
    model, out = common.load_model(options), common.output(options)
    calibrations = model.calibrate(
        options.policy, stages=options.stage or [1], checks=options.check, rounds=options.rounds,
        tolerance=options.tolerance, commit_gap=options.commit_gap, commit_seconds=options.commit_seconds,
        backend=options.backend, seed=options.seed, workers=options.workers, **common.solving_settings(options),
    )  # fmt: skip
    for last in calibrations:
        record = last.to_dict()
        rows = [row for row in record["rounds"] if row["round"] == last.round]
        for row in () if options.json else rows:
            print(_line(row, record["unit"]), flush=True)
        if out:  # after every round, so that an interruption loses only the one under way
            stochc.write(out, model, last)
    if (loosest := max(row["commitment_gap"] for row in rows)) > options.commit_gap * 1.05:
        common.warn(f"unit commitment is proved only within {loosest:.2%} of its optimum; raise --commit-seconds")
    if options.json:
        common.print_json(record)
        return 0
    print(f"{'within' if last.converged else 'still not within'} {options.tolerance:.2%} after round {last.round}")
    if options.out:
        print(f"use the proxies with --set 'proxies=read(\"{options.out}/proxies.csv\")'")
    else:
        print("add --out DIR to keep the proxies")
    return 0


def _line(row: dict[str, Any], unit: str) -> str:
    medium, commitment, water = (common.amount(round(row[key], 2)) for key in ("medium", "commitment", "water"))
    return (
        f"round {row['round']} ({row['step']}), stage {row['stage']}{'' if row['fitted'] else ' (not fitted on)'}: "
        f"gap {row['gap']:+.2%}; medium term {medium}, commitment {commitment} and water {water} {unit}"
    ).rstrip()
