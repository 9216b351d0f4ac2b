"""Solve a model, and simulate its policy."""

from __future__ import annotations

import argparse
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Any

from stochc import commands
from stochc.tables.errors import StochcError

if TYPE_CHECKING:
    from stochc.policy import Policy
    from stochc.results import Results


def configure(parser: argparse.ArgumentParser) -> None:
    commands.add_model(parser)
    parser.add_argument(
        "--policy", metavar="NAME", help="one declared in the model, or sddp, dla, tree, static, foresight"
    )
    commands.add_solving(parser)
    parser.add_argument("--simulations", type=commands.at_least(0), metavar="N", help="how many paths to simulate")
    parser.add_argument(
        "--resume", nargs="?", const="", metavar="DIR", help="train on from the policy in DIR, or in --out"
    )
    commands.add_scheduler(parser)
    parser.add_argument("--barrier", metavar="RULE", help="ipm's rule: mehrotra, standard, el-bakry or torres")
    parser.add_argument("--log", action="store_true", help="show the interior-point solver's iterations")


def execute(options: argparse.Namespace) -> int:
    from stochc import output

    model, out = commands.load_model(options), options.out
    output.check(options)
    if options.resume == "" and not out:
        raise StochcError("--resume needs a folder", "write --resume DIR, or give --out")
    settings = commands.solving_settings(options)
    settings |= {key: value for key in ("barrier", "log") if (value := getattr(options, key))}
    trains = model._choose(options.policy or ("sddp" if options.resume is not None else None), settings)
    continues = out and options.resume is not None and Path(options.resume or out).resolve() == Path(out).resolve()
    if out and model._savable and not continues and (kept := output.keep_trained_policy(out)):
        commands.warn(f"{out} held a trained policy, which is kept in {kept}; --resume would have trained it on")
    deferred = output.holds_results(out)  # a new policy must not stand beside them, so it is saved with its own
    with commands.progress_bar() as progress:
        policy = model.solve(
            trains[0], backend=options.backend, seed=options.seed, workers=options.workers,
            scheduler=options.scheduler if trains[1] == "SDDP" else None,
            checkpoint=out if trains[1] == "SDDP" and model._savable else None,
            resume=out if options.resume == "" else options.resume, progress=progress,
            _save_at_end=not deferred, **settings,
        )  # fmt: skip
    with output.guarding_training(policy, out) if deferred and policy.kind == "sddp" else nullcontext():
        results, record = _simulate_and_write(policy, options)
    if options.json:
        commands.print_json(record)
    else:
        _print_summary(policy, results, record)
        if out:
            print(f"report: {Path(out) / output.REPORT}")
    return 130 if policy.status == "interrupted" else 0


def _simulate_and_write(policy: Policy, options: argparse.Namespace) -> tuple[Results | None, dict[str, Any]]:
    from stochc import output

    with commands.progress_bar() as progress:
        counts = dict(policy._inner.backend.counts)
        count = _simulations(policy, options)
        recorded = None if options.out else 100 * policy._inner.problem.labels.has_expectations
        results = None
        if count:
            results = policy.simulate(count, scheduler=options.scheduler, record=recorded, progress=progress)
        elif options.scheduler and policy.kind != "sddp":
            commands.warn(f"the cluster was not used: it can simulate the {policy.kind} policy, but not solve it")
    record = _record(policy, results, counts)
    if results is not None and not results.valid:
        commands.warn(f"{_breach(results)}; the mean charges nothing for that")
    for warning in results.warnings if results is not None else ():
        commands.warn(warning)
    if options.out:
        output.write_run(options, policy, results, record)
    return results, record


def _breach(results: Results) -> str:
    broken = results._simulation.violations
    first, paths = broken[0], len({each.path for each in broken})
    return (
        f"{paths} of {results.count} paths had to break a constraint, such as `{first.constraint}` by "
        f"{commands.amount(first.amount, first.unit)} in stage {first.stage}"
    )


def _simulations(policy: Policy, options: argparse.Namespace) -> int:
    if policy.status == "interrupted":
        return 0
    if options.simulations is not None and (options.simulations or policy.objective is not None):
        return int(options.simulations)
    if options.simulations == 0:
        raise StochcError(f"only simulation can value the {policy.kind} policy", "give --simulations 1 or more")
    usual = policy._inner.simulations or (1000 if options.out else 0)
    return min(usual, 1) if policy._inner.problem.process.width == 0 else usual


def _record(policy: Policy, results: Results | None, counts: dict[str, int]) -> dict[str, Any]:
    from stochc.reports import summaries

    inner = policy._inner
    simulated: dict[str, Any] | None = None
    if results is not None:
        certain = inner.problem.process.width == 0
        low, high = (results.mean, results.mean) if certain else (results.low, results.high)
        simulated = {"mean": results.mean, "low": low, "high": high, "count": results.count}
        parts = {name: float(amounts.mean()) for name, amounts in results._simulation.breakdown.items()}
        simulated |= {"breakdown": parts, "violations": len(results._simulation.violations)}
        simulated |= {"valid": results.valid, "note": summaries.missed_objective(policy, results)}
    status, reason = policy.status, policy.reason
    if results is not None and not results.valid:
        status = "constraints_broken" if policy.objective is None else status
        reason += f". The simulated mean is no result: {_breach(results)}"
    if policy.objective is None:  # such a policy does its solving while it is simulated
        counts = dict(inner.backend.counts)
    return {
        "status": status,
        "reason": reason,
        "policy": policy.name,
        "backend": policy.backend,
        "objective": results.mean if policy.objective is None and results else policy.objective,
        "unit": inner.problem.labels.money,
        "simulated": simulated,
        "iterations": policy.iterations,
        "solves": counts.get("solves", 0),
        "uncertified": counts.get("uncertified", 0),
        "uncompiled": counts.get("uncompiled", 0),
        **inner.facts,
        "seconds": {
            "compile": policy._model._seconds,
            "solve": policy.seconds,
            "simulate": results.seconds if results else 0.0,
        },
    }


def _print_summary(policy: Policy, results: Results | None, record: dict[str, Any]) -> None:
    if record.get("log"):
        digits = {"iteration": "d", "phase": "s", "primal_step": ".4f", "dual_step": ".4f", "objective": ".9g"}
        lines = [[format(value, digits.get(key, ".2e")) for key, value in line.items()] for line in record["log"]]
        commands.print_table([list(record["log"][0]), *lines], "")
    unit, amount = record["unit"], commands.amount
    goal = "profit" if policy._inner.problem.money < 0 else "cost"
    print(f"{policy.name} on {policy.backend}: {record['status'].replace('_', ' ')} ({record['reason']})")
    rows = []
    if policy.objective is not None:
        side = "upper" if goal == "profit" else "lower"
        what = goal if all(each.neutral for each in policy._inner.problem.risk) else f"risk-adjusted {goal}"
        if policy.status == "optimal":
            what = f"optimal {what}"
        elif policy.kind == "sddp":
            what = f"{side} bound on {what}"
        rows.append((what, amount(policy.objective, unit)))
    if record.get("other_bound") is not None and policy.status != "optimal":
        rows.append(("bound from the other side", amount(record["other_bound"], unit)))
    if results is not None:
        spread = f"  (95 %: {amount(results.low)} to {amount(results.high)}; {results.count:,} paths)" * (
            results.count > 1
        )
        rows.append(
            (
                f"simulated mean {goal}",
                amount(results.mean, unit) + spread + "  with broken constraints" * (not results.valid),
            )
        )
        parts = record["simulated"]["breakdown"]
        largest = sorted((name for name in parts if abs(parts[name]) > 0), key=lambda name: -abs(parts[name]))[:12]
        rows += [(f"  {name}", amount(value, unit)) for name, value in parts.items() if name in largest]
    work = [f"{policy.iterations:,} iterations"] * (policy.iterations > 0) + [f"{record['solves']:,} solves"]
    work += [f"{record['uncertified']:,} handed to HiGHS"] * (record["uncertified"] > 0)
    work += ["by HiGHS until the kernel is compiled"] * (record["uncompiled"] > 0)
    rows.append(("work", ", ".join([*work, f"{sum(record['seconds'].values()):.2f} s"])))
    commands.print_table(rows)
    if record["simulated"] and record["simulated"]["note"]:
        print(f"note: {record['simulated']['note']}")
