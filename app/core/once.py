"""What a policy decided once for the whole horizon, such as a size."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from stochc.core.decision import Decider
from stochc.core.policy import ModelPolicy
from stochc.core.results import Results, recording
from stochc.display.page import Table
from stochc.display.wording import decided_once
from stochc.dsl import ir

Decided = dict[str, dict[str, Any]]
"""By name: the `value` and its `unit`. Where it differs by path, that is the mean, beside the `least` and `most`."""


def decided_on_paths(model: ir.Model, results: Results) -> Decided:
    """From the recorded paths. Foresight decides anew on each, and a backtest for each fit."""
    names, decided = decided_once(model), {}
    for trace in recording(results).simulation.traces:
        if trace.kind == "decision" and trace.name in names:
            values = trace.values[:, 0] + 0.0
            least, most = float(values.min()), float(values.max())
            varies = most - least > 1e-7 * max(1.0, abs(most))
            decided[trace.name] = {"value": float(np.mean(values) if varies else values[0]), "unit": trace.unit}
            decided[trace.name] |= {"least": least, "most": most} if varies else {}
    return decided


def decided_by(policy: ModelPolicy, results: Results | None) -> Decided:
    """From the results if they recorded a path, and otherwise by asking the policy for stage 0."""
    method = policy.method
    names = decided_once(policy.model.source) if policy.model.has_source else {}
    if names and results is not None and recording(results).simulation.traces:
        return decided_on_paths(policy.model.source, results)
    if not names or method.clairvoyant or method.status == "interrupted":
        return {}
    opening = Decider(method).decide(0, None, {})
    return {name: {"value": opening[name], "unit": opening.units[name]} for name in names if name in opening.values}


def decided_table(by_policy: Mapping[str, Decided], title: str = "Decided once") -> Table:
    """A lone policy needs no name. The range is shown only if something differs from path to path."""
    varies = any("least" in each for own in by_policy.values() for each in own.values())
    named, keys = len(by_policy) > 1, ("value", "least", "most") if varies else ("value",)
    rows = [
        (*[policy] * named, name, *(each.get(key, each["value"]) for key in keys), each["unit"])
        for policy, own in by_policy.items()
        for name, each in own.items()
    ]
    return Table(title, (*["policy"] * named, "decision", "mean" if varies else "value", *keys[1:], "unit"), rows)
