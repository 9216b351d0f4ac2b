"""Run or backtest a model over lists of parameters, on common paths, with differences, NPV and IRR.

With --out, each case is kept as soon as it is done, and the same command carries on from there.
"""

from __future__ import annotations

import argparse

from stochc import StochcError
from stochc.cli import common, comparing

_BACKTEST = ("folds", "test_from", "refit_every", "fit_last", "carry", "stride")


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", metavar="MODEL", help="a .stoch file")
    parser.add_argument(
        "--over", action="append", default=[], metavar="NAME=VALUES",
        help='such as "bess.energy=2, 4, 8 MWh" or "bess.energy=0..8 step 2 MWh"; several make a grid',
    )  # fmt: skip
    common.add_common(parser)
    parser.add_argument("--policy", metavar="NAME", help="the one policy to run in every case")
    parser.add_argument("--simulations", type=common.at_least(2), metavar="N", help="paths for a case (default 1000)")
    common.add_solving(parser)
    parser.add_argument(
        "--capital-cost",
        metavar="EXPR",
        help='the outlay, such as "bess.energy * 250 EUR/kWh"; by default the model\'s',
    )
    parser.add_argument(
        "--base", metavar="CASE", help="the case to compare with: its number (default 1), or a swept NAME=VALUE"
    )
    comparing.add_appraisal(parser)
    parser.add_argument("--backtest", action="store_true", help="test on history; the options below imply it")
    common.add_backtesting(parser)
    parser.set_defaults(time=None, stoch=None)


def execute(options: argparse.Namespace) -> int:
    over, fixed = common.pairs(options.over, "--over"), common.pairs(options.set, "--set")
    if not over:
        raise StochcError("there is nothing to sweep", 'add --over "NAME=VALUES", such as "bess.energy=2, 4, 8 MWh"')
    if len(over) < len(options.over):
        raise StochcError("--over names a parameter twice", "give all of its values in one list")
    for name in over.keys() & fixed.keys():
        common.warn(f"`{name}` is swept, so its --set serves only to load the model")
    asked = {key: value for key in _BACKTEST if (value := getattr(options, key)) is not None and value is not False}
    model, out = common.load_model(options), common.output(options)
    with common.progress_bar() as progress:
        result = model.sweep(
            over, options.policy, backtest=asked or options.backtest, simulations=options.simulations,
            base=options.base, capital_cost=options.capital_cost, lifetime=options.lifetime,
            discount_rate=options.discount_rate, out=out, backend=options.backend, seed=options.seed,
            workers=options.workers, progress=progress, **common.solving_settings(options),
        )  # fmt: skip
    return comparing.show(result, options, out)
