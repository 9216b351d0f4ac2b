"""Test policies on history that they were not fitted on, beside a static plan and perfect foresight."""

from __future__ import annotations

import argparse
import math

import stochc
from stochc.cli import common


def configure(parser: argparse.ArgumentParser) -> None:
    common.add_model(parser)
    parser.add_argument("--policy", action="append", default=[], metavar="NAME", help="a policy to test; repeatable")
    common.add_backtesting(parser)
    common.add_solving(parser)
    common.add_scheduler(parser)


def execute(options: argparse.Namespace) -> None:
    model, out = common.load_model(options), common.output(options)
    with common.progress_bar() as progress:
        result = model.backtest(
            options.policy, folds=options.folds, test_from=options.test_from, refit_every=options.refit_every,
            fit_last=options.fit_last, carry=options.carry, stride=options.stride,
            backend=options.backend, seed=options.seed,
            workers=options.workers, scheduler=options.scheduler, progress=progress,
            **common.solving_settings(options),
        )  # fmt: skip
    record = result.to_dict()
    unit, differences = record["unit"], record["differences"]
    for name, results in result.policies.items():
        if len(results.violations):
            common.warn(f"`{name}` had to break a constraint in {results.violations['path'].nunique()} episodes")
    for warning in next(iter(result.policies.values())).warnings:
        common.warn(warning)
    if out:
        stochc.write(out, model, result)
    if options.json:
        common.print_json(record)
        return
    goal, best = model.goal, result.policies["foresight"].mean
    episodes = f"{result.episodes} episode{'s' * (result.episodes != 1)}"
    print(f"Mean {goal}{f' in {unit}' if unit else ''} on {episodes} that no policy was fitted on")
    rows: list[tuple[str, ...]] = [("policy", "mean", "95 % interval", "against foresight")]
    for name, each in result.policies.items():
        share = f"{100 * each.mean / best:.1f} %" if best > 0 else ""
        share = share if each.valid else "no result: it broke constraints"
        rows.append((name, common.amount(each.mean), _interval(each.low, each.high), share))
    common.print_table(rows)
    print("Differences on the same episodes")
    rows = [("policies", "mean", "95 % interval")]
    for each in differences:
        pair = f"{each['policy']} - {each['against']}"
        rows.append((pair, common.amount(each["mean"]), _interval(each["low"], each["high"])))
    common.print_table(rows)
    if once := [
        (name, *row) for name, own in record["policies"].items() for row in common.decided(own["decided_once"])
    ]:
        held = "sizes" in record["policies"]["foresight"]
        print("Sizes, chosen before the first episode and held through the run" if held else "Decided once an episode")
        common.print_table(once)
    if result.continuous:
        _print_cash(result, unit)
    if out:
        print(f"report: {out.report}")


def _interval(low: float, high: float) -> str:
    """One episode gives none."""
    return f"{common.amount(low)} to {common.amount(high)}" if math.isfinite(high - low) else "none"


def _print_cash(result: stochc.Backtest, unit: str) -> None:
    def cents(value: float) -> str:
        return f"{round(value, 2) + 0.0:,.2f}"

    print(f"Cash{f' in {unit}' if unit else ''} over the whole run, which foresight sees at once")
    rows: list[tuple[str, ...]] = [("policy", "cash", "for each MW and year", "end value, not counted")]
    for name, cash, end_value, yearly in result.earnings.itertuples():
        broken = "" if result.policies[name].valid else " with broken constraints"
        rows.append((name, cents(cash) + broken, cents(yearly) if math.isfinite(yearly) else "", cents(end_value)))
    common.print_table(rows if result.installed_power else [(*row[:2], row[3]) for row in rows])
    first = next(iter(result.policies))
    by_market = result.cash(first).T.groupby(level="market", sort=False).sum().T
    by_market = by_market.loc[:, by_market.abs().max() > 0.005]
    print(f"Cash of {first}, by month")
    rows = [(str(month), *map(cents, amounts), cents(sum(amounts))) for month, *amounts in by_market.itertuples()]
    common.print_table([("month", *by_market.columns, "all"), *rows])
