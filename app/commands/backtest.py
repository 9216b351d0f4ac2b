"""Test policies on history that they were not fitted on, beside a static plan and perfect foresight."""

from __future__ import annotations

import argparse

from stochc import commands


def configure(parser: argparse.ArgumentParser) -> None:
    commands.add_model(parser)
    parser.add_argument("--policy", action="append", default=[], metavar="NAME", help="a policy to test; repeatable")
    split = parser.add_mutually_exclusive_group()
    split.add_argument(
        "--folds", type=commands.at_least(2), metavar="K", help="test episode i in fold i mod K (default 5)"
    )
    split.add_argument("--test-from", metavar="DATE", help="walk forward from DATE, fitting on earlier episodes alone")
    parser.add_argument(
        "--refit-every", type=commands.at_least(0), metavar="N", help="refit after N episodes (default 30; 0: never)"
    )
    parser.add_argument("--fit-last", type=commands.at_least(2), metavar="N", help="fit on the latest N episodes only")
    parser.add_argument("--carry", action="store_true", help="start each episode in the state that the last one left")
    commands.add_solving(parser)
    commands.add_scheduler(parser)


def execute(options: argparse.Namespace) -> None:
    from stochc import output

    model = commands.load_model(options)
    output.check(options)
    with commands.progress_bar() as progress:
        result = model.backtest(
            options.policy, folds=options.folds, test_from=options.test_from, refit_every=options.refit_every,
            fit_last=options.fit_last, carry=options.carry, backend=options.backend, seed=options.seed,
            workers=options.workers, scheduler=options.scheduler, progress=progress,
            **commands.solving_settings(options),
        )  # fmt: skip
    unit = result.policies["foresight"].unit
    record = {"episodes": result.episodes, "unit": unit, "policies": result.summary.to_dict("index")}
    for name, results in result.policies.items():
        record["policies"][name]["valid"] = results.valid
    differences = result.differences.reset_index().to_dict("records")
    record |= {"fits": result.fits, "differences": differences}
    for name, results in result.policies.items():
        if len(results.violations):
            commands.warn(f"`{name}` had to break a constraint in {results.violations['path'].nunique()} episodes")
    if options.out:
        output.write_backtest(options, model, result, record)
    if options.json:
        commands.print_json(record)
        return
    goal, best = "profit" if model._ir.maximize else "cost", result.policies["foresight"].mean
    print(f"Mean {goal}{f' in {unit}' if unit else ''} on {result.episodes} episodes that no policy was fitted on")
    rows: list[tuple[str, ...]] = [("policy", "mean", "95 % interval", "against foresight")]
    for name, each in result.policies.items():
        share = f"{100 * each.mean / best:.1f} %" if best > 0 else ""
        share = share if each.valid else "no result: it broke constraints"
        rows.append(
            (name, commands.amount(each.mean), f"{commands.amount(each.low)} to {commands.amount(each.high)}", share)
        )
    commands.print_table(rows)
    print("Differences on the same episodes")
    rows = [("policies", "mean", "95 % interval")]
    for each in differences:
        mean, low, high = (commands.amount(each[key]) for key in ("mean", "low", "high"))
        rows.append((f"{each['policy']} - {each['against']}", mean, f"{low} to {high}"))
    commands.print_table(rows)
