"""What training leaves, in the model's units and under the states' names, so that it outlives any scaling or order."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from stochc.backends.cuts import FIRST_SLOPE
from stochc.base.arrays import Array
from stochc.compiler.commitments import Split
from stochc.compiler.problem import Multistage
from stochc.policies.sddp.graph import PolicyGraph
from stochc.policies.sddp.proximal_term import ProximalTerm
from stochc.policies.sddp.ties import AuditedStates


@dataclass(frozen=True)
class Progress:
    """The bound, in the model's units, after this many iterations and seconds of training."""

    iteration: int
    bound: float
    seconds: float


@dataclass(frozen=True)
class StageCuts:
    """One stage's value function, as a cost, in the next stage's money.

    `by_node` holds each node's rows of (intercept, 1 or 0 on the future cost, a slope for each of the `states`). They
    were made at the states `visited`, and the cost is also at least `floor`. An optimal policy has `audited` states.
    One that is far from optimal may decide under a proximal `term`, in the stage's own money.
    """

    states: list[str]
    by_node: list[Array]
    visited: Array
    floor: float = -np.inf
    audited: AuditedStates | None = None
    term: ProximalTerm | None = None


@dataclass(frozen=True)
class TrainingState:
    """`commitments` are the decisions made at the start, by name, where an outer problem chose them."""

    stages: list[StageCuts]
    commitments: dict[str, float] | None
    status: str
    reason: str
    iterations: int
    objective: float | None
    facts: dict[str, Any]
    log: Sequence[Progress]


def _states(problem: Multistage, t: int) -> tuple[list[str], Array]:
    """The names of the states that leave stage t, and their scales."""
    stage = problem.stages[t]
    return problem.labels.state_names(stage.column_ids[stage.outgoing], t + 1), stage.column_scale[stage.outgoing]


def _factors(money: float, scale: Array) -> Array:
    """What turns a scaled cut into one in the model's units."""
    return np.concatenate([[money, 1.0], money / scale])


def export_cuts(
    graph: PolicyGraph, audited: Sequence[AuditedStates], terms: Mapping[int, ProximalTerm]
) -> list[StageCuts]:
    money, stages = abs(graph.problem.money), []
    for t, value_function in enumerate(graph.value_functions):
        (names, scale), cuts = _states(graph.problem, t), value_function.cuts
        by_node = [cuts.of(node) * _factors(money, scale) for node in range(len(cuts.counts))]
        stage = StageCuts(names, by_node, value_function.visited * scale, cuts.floor * money)
        for own in audited[t : t + 1]:
            stage = replace(stage, audited=replace(own, states=own.states * scale, excess=own.excess * money))
        if term := terms.get(t):
            stage = replace(
                stage, term=ProximalTerm(term.centre * scale, term.spans * scale, term.prices * money / scale)
            )
        stages.append(stage)
    return stages


def import_cuts(graph: PolicyGraph, stages: Sequence[StageCuts]) -> tuple[list[AuditedStates], dict[int, ProximalTerm]]:
    """Add the cuts to the graph, and return the audited states and the terms in its scale. Its own floors stay."""
    money, audited, terms = abs(graph.problem.money), [], {}
    for t, (value_function, stage) in enumerate(zip(graph.value_functions, stages, strict=True)):
        names, scale = _states(graph.problem, t)
        if len(names) != len(stage.states) or len(stage.by_node) != value_function.layer.nodes:
            raise ValueError(f"its cuts do not fit stage {t} of its model")
        order = np.arange(len(names)) if names == stage.states else np.array(list(map(stage.states.index, names)))
        columns = np.append(np.arange(FIRST_SLOPE), FIRST_SLOPE + order)
        value_function.cuts.reserve(max(map(len, stage.by_node)))
        for node, cuts in enumerate(stage.by_node):
            value_function.cuts.extend(node, cuts[:, columns] / _factors(money, scale))
        value_function.visited = stage.visited[:, order] / scale
        if own := stage.audited:
            audited.append(replace(own, states=own.states[:, order] / scale, excess=own.excess / money))
        if stage.term:
            centre, spans, prices = (each[order] for each in stage.term)
            terms[t] = ProximalTerm(centre / scale, spans / scale, prices * scale / money)
    return audited, terms


def _commitment_names(problem: Multistage) -> list[str]:
    """A distinct name for each of stage 0's columns."""
    seen: Counter[str] = Counter()
    names = []
    for name in problem.labels.state_names(problem.stages[0].column_ids, 0):
        names.append(f"{name}#{seen[name]}" if seen[name] else name)
        seen[name] += 1
    return names


def export_commitments(split: Split) -> dict[str, float]:
    values = split.values * split.inner.stages[0].column_scale
    return dict(zip(_commitment_names(split.inner), values.tolist()))


def import_commitments(split: Split, commitments: Mapping[str, float]) -> None:
    values = np.array([commitments[name] for name in _commitment_names(split.inner)])
    split.fix(values / split.inner.stages[0].column_scale)
