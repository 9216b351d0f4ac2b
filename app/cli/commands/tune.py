"""Search the tunable parameters of a policy."""

from __future__ import annotations

import argparse
import math
import shlex

import stochc
from stochc.cli import common

_SHOWN = 5


def configure(parser: argparse.ArgumentParser) -> None:
    common.add_model(parser)
    parser.add_argument("--policy", metavar="NAME", help="by default the first that has tunable parameters")
    parser.add_argument(
        "--method", choices=("grid", "race", "search"), help="by default race, or search for over two parameters"
    )
    count = common.at_least(2)
    parser.add_argument("--simulations", type=count, default=200, metavar="N", help="paths to tune on (default 200)")
    parser.add_argument("--confirm", type=count, metavar="N", help="fresh paths for the winner (default: as many)")
    parser.add_argument("--backend", default="auto", help="auto (the default), dense, highs, ipm, pyomo or cvxpy")
    common.add_workers(parser)
    common.add_scheduler(parser)
    common.add_output(parser)


def execute(options: argparse.Namespace) -> int:
    model, out = common.load_model(options), common.output(options)
    with common.progress_bar() as progress:
        tuning = model.tune(
            options.policy, method=options.method, simulations=options.simulations, confirm=options.confirm,
            backend=options.backend, seed=options.seed, workers=options.workers, scheduler=options.scheduler,
            progress=progress,
        )  # fmt: skip
    if len(violations := tuning.confirmed.violations):
        common.warn(
            f"the winner had to break a constraint, such as `{violations['constraint'].iloc[0]}`, on "
            f"{violations['path'].nunique()} of {tuning.confirmed.count} fresh paths; the mean charges nothing for that"
        )
    if options.json:
        common.print_json(tuning.to_dict())
    else:
        _print_summary(tuning)
    if out:
        stochc.write(out, model, tuning)
    return 0


def _print_summary(tuning: stochc.Tuning) -> None:
    amount, unit, surface = common.amount, tuning.confirmed.unit, tuning.surface
    print(
        f"{tuning.policy} by {tuning.method}: {len(surface):,} candidates, {tuning.simulations:,} simulations, "
        f"{tuning.seconds:.1f} s"
    )
    rows = [(*tuning.best, "mean", "behind the winner", "paths")]
    shown = surface.sort_values(["paths", "broken", "loss"], ascending=[False, True, True], kind="stable").head(_SHOWN)
    for values, row in zip(shown.index.to_frame().to_numpy(), shown.itertuples()):
        behind = amount(row.loss) + f" ± {amount(row.loss_high - row.loss)}" * (row.loss_high > row.loss)
        rows.append((*(f"{value:g}" for value in values), amount(row.mean, unit), behind, str(row.paths)))
    common.print_table(rows)
    count = tuning.confirmed.count
    print(f"on {count:,} fresh paths" if count > 1 else "on the one path")
    lines = [
        (name, amount(each.mean, unit) + f"  (95 %: {amount(each.low)} to {amount(each.high)})" * (count > 1))
        for name, each in (
            ("tuned", tuning.confirmed),
            ("as declared", tuning.declared),
            ("foresight", tuning.foresight),
        )
    ]
    ratio, low, high = (100 * each for each in tuning.ratio)
    if math.isfinite(ratio):
        lines.append(("ratio to foresight", f"{ratio:.1f} %" + f"  (95 %: {low:.1f} to {high:.1f})" * (count > 1)))
    common.print_table(lines)
    print("to use it: " + " ".join(f"--set {shlex.quote(f'{name}={text}')}" for name, text in tuning.params.items()))
