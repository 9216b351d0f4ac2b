"""The summary of a run: what `stochc run --json` prints."""

from __future__ import annotations

from typing import Any

from stochc.core.once import decided_by
from stochc.core.policy import ModelPolicy
from stochc.core.results import Results, breach, recording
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
        **_decided(policy, results),
        "seconds": {
            "compile": policy.model.seconds,
            "solve": policy.seconds,
            "simulate": results.seconds if results else 0.0,
        },
    }


def _decided(policy: ModelPolicy, results: Results | None) -> dict[str, Any]:
    """What was decided once, and which of that are sizes of assets. Foresight chooses others on each path."""
    decided = decided_by(policy, results)
    names = sizing(policy.model.source) if decided and not policy.method.clairvoyant else {}
    return {"decided_once": decided} | ({"sizes": {name: decided[name] for name in names}} if names else {})
