"""The summary of a run: what `stochc run --json` prints."""

from __future__ import annotations

from typing import Any

from stochc.core.decision import Decider
from stochc.core.policy import ModelPolicy
from stochc.core.results import Results, recording
from stochc.reports.policy import missed_objective
from stochc.studies.rolling.sizes import sizing


def run_summary(policy: ModelPolicy, results: Results | None, counts: dict[str, int]) -> dict[str, Any]:
    """`counts` are the backend's, from before the simulation."""
    method = policy.method
    simulated: dict[str, Any] | None = None
    if results is not None:
        certain = method.problem.process.width == 0
        low, high = (results.mean, results.mean) if certain else (results.low, results.high)
        simulated = {"mean": results.mean, "low": low, "high": high, "count": results.count}
        parts = {name: float(amounts.mean()) for name, amounts in recording(results).simulation.breakdown.items()}
        simulated |= {"breakdown": parts, "violations": len(recording(results).simulation.violations)}
        simulated |= {"valid": results.valid, "note": missed_objective(policy, results)}
    status, reason = method.status, method.reason
    if results is not None and not results.valid:
        status = "constraints_broken" if policy.objective is None else status
        reason += f". The simulated mean is no result: {breach(results)}"
    if policy.objective is None:  # such a policy does its solving while it is simulated
        counts = dict(method.backend.counts)
    return {
        "status": status,
        "reason": reason,
        "policy": policy.name,
        "backend": method.backend.name,
        "objective": results.mean if policy.objective is None and results else policy.objective,
        "unit": method.problem.labels.money,
        "simulated": simulated,
        "iterations": method.iterations,
        "solves": counts.get("solves", 0),
        "uncertified": counts.get("uncertified", 0),
        "uncompiled": counts.get("uncompiled", 0),
        **method.facts,
        **_sizes(policy),
        "seconds": {
            "compile": policy.model.seconds,
            "solve": policy.seconds,
            "simulate": results.seconds if results else 0.0,
        },
    }


def _sizes(policy: ModelPolicy) -> dict[str, Any]:
    """The sizes of assets that the policy chose, if any. Foresight chooses others on each path."""
    method = policy.method
    names = sizing(policy.model.source) if policy.model.has_source else {}
    if not names or method.clairvoyant or method.status == "interrupted":
        return {}
    opening = Decider(method).decide(0, None, {})
    return {"sizes": {name: {"value": opening[name], "unit": opening.units[name]} for name in names}}


def breach(results: Results) -> str:
    """How many paths broke a constraint, with an example."""
    broken = recording(results).simulation.violations
    first, paths = broken[0], len({each.path for each in broken})
    amount = f"{first.amount:,.2f}" if abs(first.amount) >= 100 else f"{first.amount:.6g}"
    amount = f"{amount} {first.unit}".strip()
    return (
        f"{paths} of {results.count} paths had to break a constraint, such as `{first.constraint}` by "
        f"{amount} in stage {first.stage}"
    )
