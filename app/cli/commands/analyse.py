"""Value the stochastic solution and perfect information, or trace a decision's curve or the risk frontier."""

from __future__ import annotations

import argparse
import math

import stochc
from stochc import StochcError
from stochc.cli import common

_VALUES = {
    "expected_value": "first decisions taken on the means",
    "stochastic": "stochastic solution",
    "foresight": "perfect information",
    "vss": "value of the stochastic solution",
    "evpi": "value of perfect information",
}


def configure(parser: argparse.ArgumentParser) -> None:
    common.add_model(parser)
    what = parser.add_mutually_exclusive_group()
    what.add_argument("--curve", metavar="NAME", help="the objective against this first decision")
    what.add_argument(
        "--frontier", type=float, nargs="?", const=0.05, metavar="TAIL", help="the mean against cvar(TAIL) (0.05)"
    )
    parser.add_argument("--period", type=common.at_least(1), metavar="K", help="hold the decision in period K alone")
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--points", type=common.at_least(2), metavar="N", help="N evenly spaced points")
    where.add_argument("--at", type=float, nargs="+", metavar="X", help="the decision's values, or the tail's weights")
    parser.add_argument("--backend", default="auto", help="auto (the default), highs, ipm, pyomo or cvxpy")


def execute(options: argparse.Namespace) -> None:
    if options.period and options.curve is None:
        raise StochcError("--period needs --curve", "name the decision with --curve NAME")
    if (options.points or options.at) and options.curve is None and options.frontier is None:
        raise StochcError("--points and --at need --curve or --frontier", "add one of those")
    model, amount = common.load_model(options), common.amount
    goal = model.goal
    with common.progress_bar() as progress:
        analysis = stochc.Analysis(model, backend=options.backend, progress=progress)
        record: dict[str, object] = {"unit": analysis.unit}
        if options.curve is not None:
            curve = analysis.curve(options.curve, options.at or options.points or 11, period=options.period)
            unit = curve.attrs["decision_unit"]
            record |= {"decision_unit": unit, "curve": [{"value": x, "objective": y} for x, y in curve.items()]}
            rows = [(options.curve, goal)]
            rows += [
                (amount(x, unit), "infeasible" if math.isnan(y) else amount(y, analysis.unit)) for x, y in curve.items()
            ]
            table: list[tuple[str, ...]] = list(rows)
        elif options.frontier is not None:
            count = options.points or 5
            frontier = analysis.frontier(options.frontier, options.at or [n / (count - 1) for n in range(count)])
            record |= {"tail": options.frontier, "frontier": frontier.reset_index().to_dict("records")}
            table = [("weight on the tail", f"mean {goal}", f"in the worst {100 * options.frontier:g} %")]
            table += [(f"{w:g}", *(amount(each, analysis.unit) for each in own)) for w, *own in frontier.itertuples()]
        else:
            values = analysis.values()
            record |= values
            table = [("", f"mean {goal}")]
            for key, text in _VALUES.items():
                endless = "infeasible in some scenario" if key == "expected_value" else "infinite"
                table.append((text, amount(values[key], analysis.unit) if math.isfinite(values[key]) else endless))
    if options.json:
        common.print_json(record)
    else:
        common.print_table(table, "")
