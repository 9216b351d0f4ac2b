"""Decide one stage with a saved policy: the action, the marginal values and the bid curve."""

from __future__ import annotations

import argparse
import json
import math
from dataclasses import asdict
from pathlib import Path
from typing import Any

import stochc
from stochc import StochcError
from stochc.cli import common

_PARTS = ("state", "observed", "past")


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", metavar="DIR", help="a policy saved by `stochc run --out DIR`")
    parser.add_argument("--stage", type=common.at_least(0), metavar="T", help="the stage to decide (default 1)")
    for flag, metavar, text in (
        ("--state", "NAME=VALUE", 'a state before the stage, such as "bess.level=2 MWh"'),
        ("--observed", "NAME=VALUE", "a process's value in this stage; with commas, one for each period"),
        ("--past", "NAME=VALUES", "its values in the stages before, oldest first, with commas"),
    ):
        parser.add_argument(flag, action="append", default=[], metavar=metavar, help=f"{text}; repeatable")
    parser.add_argument("--input", metavar="FILE", help='a JSON object with "stage", "state", "observed" and "past"')
    common.add_common(parser)


def execute(options: argparse.Namespace) -> None:
    if options.set:
        raise StochcError("a saved policy keeps the parameters that it was trained with", "give --set to `stochc run`")
    given = _read_input(options.input) if options.input else {}
    for part in _PARTS:
        texts = common.pairs(getattr(options, part), f"--{part}")
        given[part] = given.get(part, {}) | {name: _values(text) for name, text in texts.items()}
    stage = given.get("stage", 1) if options.stage is None else options.stage
    policy = stochc.load_policy(options.folder)
    decision = policy.decide(stage, *(given[part] for part in _PARTS))
    if not decision.feasible:
        common.warn("no decision meets every constraint from this state; this one breaks them least")
    if options.json:
        record = {key: getattr(decision, key) for key in ("stage", "values", "units", "state", "marginal_values")}
        bids = {name: [asdict(bid) for bid in curve] for name, curve in decision.bids.items()}
        common.print_json(record | {"feasible": decision.feasible, "bids": bids})
    else:
        _print(policy, decision)


def _values(text: str) -> Any:
    items = [item.strip() or None for item in text.strip().removeprefix("[").removesuffix("]").split(",")]
    return items if len(items) > 1 else items[0] or []


def _read_input(name: str) -> dict[str, Any]:
    hint = 'write {"stage": 2, "state": {"bess.level": 1.5}, "observed": {"price": 83}, "past": {"price": [79]}}'
    try:
        given = json.loads(Path(name).read_bytes())
    except (ValueError, RecursionError) as error:
        raise StochcError(f"{name} is not JSON: {error}", hint) from None
    if not isinstance(given, dict):
        raise StochcError(f"{name} does not hold a JSON object", hint)
    for key, value in given.items():
        if key != "stage" and not (key in _PARTS and isinstance(value, dict)):
            raise StochcError(f"{name}: `{key}` cannot be used as it is", hint)
    return given


def _print(policy: stochc.Policy, decision: stochc.Decision) -> None:
    amount = common.amount
    print(f"Stage {decision.stage} of {policy.stages}, by {policy.name}")
    rows = []
    for name, value in decision.values.items():
        numbers = ", ".join(amount(each) for each in (value if isinstance(value, list) else [value]))
        rows.append((name, f"{numbers} {decision.units[name]}"))
    for name, worth in decision.marginal_values.items():
        rows.append((f"marginal value of {name}", amount(worth, decision.marginal_units[name])))
    common.print_table(rows)
    for name, curve in decision.bids.items():
        print(f"Bid curve for {name} (a negative quantity is bought)")
        rows = []
        for bid in curve:
            ends = [
                f"{word} {amount(end)}" for word, end in (("from", bid.low), ("up to", bid.high)) if math.isfinite(end)
            ]
            rows.append(
                (f"{' '.join(ends)} {bid.price_unit}" if ends else "at any price", amount(bid.quantity, bid.unit))
            )
        common.print_table(rows)
