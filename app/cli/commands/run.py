"""Solve a model, and simulate its policy."""

from __future__ import annotations

import argparse

import stochc
from stochc import StochcError
from stochc.cli import common


def configure(parser: argparse.ArgumentParser) -> None:
    common.add_model(parser)
    parser.add_argument(
        "--policy", metavar="NAME", help="one declared in the model, or sddp, dla, tree, static, foresight"
    )
    common.add_solving(parser)
    parser.add_argument("--simulations", type=common.at_least(0), metavar="N", help="how many paths to simulate")
    parser.add_argument(
        "--resume", nargs="?", const="", metavar="DIR", help="train on from the policy in DIR, or in --out"
    )
    common.add_scheduler(parser)
    parser.add_argument("--barrier", metavar="RULE", help="ipm's rule: mehrotra, standard, el-bakry or torres")
    parser.add_argument("--log", action="store_true", help="show the interior-point solver's iterations")


def execute(options: argparse.Namespace) -> int:
    model, out = common.load_model(options), common.output(options)
    if options.resume == "" and not out:
        raise StochcError("--resume needs a folder", "write --resume DIR, or give --out")
    settings = common.solving_settings(options)
    settings |= {key: value for key in ("barrier", "log") if (value := getattr(options, key))}
    with common.progress_bar() as progress:
        run = model.run(
            options.policy, simulations=options.simulations, out=out,
            resume=options.out if options.resume == "" else options.resume, backend=options.backend, seed=options.seed,
            workers=options.workers, scheduler=options.scheduler, progress=progress, **settings,
        )  # fmt: skip
    if options.json:
        common.print_json(run.to_dict())
    else:
        _print_summary(run, model.goal)
        if out:
            print(f"report: {out.report}")
    return 130 if run.policy.status == "interrupted" else 0


def _print_summary(run: stochc.Run, goal: str) -> None:
    policy, results, record = run.policy, run.results, run.to_dict()
    if record.get("log"):
        digits = {"iteration": "d", "phase": "s", "primal_step": ".4f", "dual_step": ".4f", "objective": ".9g"}
        lines = [[format(value, digits.get(key, ".2e")) for key, value in line.items()] for line in record["log"]]
        common.print_table([list(record["log"][0]), *lines], "")
    unit, amount = record["unit"], common.amount
    print(f"{policy.name} on {policy.backend}: {record['status'].replace('_', ' ')} ({record['reason']})")
    rows = []
    if policy.objective is not None:
        side = "upper" if goal == "profit" else "lower"
        what = goal if policy.risk_neutral else f"risk-adjusted {goal}"
        if policy.status == "optimal":
            what = f"optimal {what}"
        elif policy.kind == "sddp":
            what = f"{side} bound on {what}"
        rows.append((what, amount(policy.objective, unit)))
    if policy.other_bound is not None and policy.status != "optimal":
        rows.append(("bound from the other side", amount(policy.other_bound, unit)))
    if results is not None:
        mean = amount(results.mean, unit)
        if results.count > 1:
            mean += f"  (95 %: {amount(results.low)} to {amount(results.high)}; {results.count:,} paths)"
        rows.append((f"simulated mean {goal}", mean if results.valid else f"{mean}  with broken constraints"))
        parts = record["simulated"]["breakdown"]
        largest = sorted((name for name in parts if abs(parts[name]) > 0), key=lambda name: -abs(parts[name]))[:12]
        rows += [(f"  {name}", amount(value, unit)) for name, value in parts.items() if name in largest]
    rows += [(f"chosen {name}", value) for name, value in common.decided(record["decided_once"])]
    solves = f"{record['solves']:,} solve{'s' * (record['solves'] != 1)}"
    work = [f"{policy.iterations:,} iterations"] * (policy.iterations > 0) + [solves]
    work += [f"{record['uncertified']:,} handed to HiGHS"] * (record["uncertified"] > 0)
    work += ["by HiGHS until the kernel is compiled"] * (record["uncompiled"] > 0)
    rows.append(("work", ", ".join([*work, f"{sum(record['seconds'].values()):.2f} s"])))
    common.print_table(rows)
    if record["simulated"] and record["simulated"]["note"]:
        print(f"note: {record['simulated']['note']}")
