"""SDDP's training state in an archive."""

from __future__ import annotations

from dataclasses import asdict, replace

import numpy as np

from stochc.dsl import ir
from stochc.persistence.archive import Archive, ragged, unragged
from stochc.persistence.stored import state_units
from stochc.policies.sddp.proximal_term import ProximalTerm
from stochc.policies.sddp.state import Progress, StageCuts, TrainingState
from stochc.policies.sddp.ties import AuditedStates

_PLAIN_FIELDS = ("status", "reason", "iterations", "objective", "facts")
_NODE, _EXCESS, _FIRST_STATE = range(3)  # the columns of a table of audited states


def put_training(archive: Archive, state: TrainingState, model: ir.Model) -> None:
    manifest, stages = archive.manifest, state.stages
    manifest["policy"]["settings"] = manifest["policy"]["settings"] | {"decompose": state.commitments is not None}
    if state.commitments is not None:
        manifest["commitments"] = state.commitments
    archive.put("cuts", ragged([np.vstack(stage.by_node) for stage in stages]))
    archive.put("counts", ragged([np.array([list(map(len, stage.by_node))]) for stage in stages]))
    archive.put("visited", ragged([stage.visited for stage in stages]))
    if audited := [stage.audited for stage in stages if stage.audited]:
        archive.put("audited/states", ragged([np.column_stack([a.nodes, a.excess, a.states]) for a in audited]))
        archive.put("audited/moves", ragged([each.moves for each in audited]))
    if any(stage.term for stage in stages):
        archive.put("proximal", ragged([np.array(stage.term or [[]]) for stage in stages]))
    names = [stage.states for stage in stages]
    manifest["training"] = {
        "states": names,
        "units": state_units(model, names),
        "money": str(model.money),
        **{field: getattr(state, field) for field in _PLAIN_FIELDS},
        "log": [asdict(step) for step in state.log if np.isfinite(step.bound)],
    }


def get_training(archive: Archive) -> TrainingState:
    """Raises `KeyError` or `ValueError` if a part is missing or does not fit the others."""
    training = archive.manifest["training"]
    audited = []
    if archive.get("audited/states"):
        for table, moves in zip(*(unragged(archive.get(f"audited/{part}")) for part in ("states", "moves"))):
            audited.append(
                AuditedStates(table[:, _FIRST_STATE:], table[:, _NODE].astype(int), table[:, _EXCESS], moves)
            )
    parts = (unragged(archive.get(part)) for part in ("cuts", "counts", "visited"))
    stages = [
        StageCuts(
            names, np.split(cuts, np.cumsum(counts[0])[:-1]), visited, audited=audited[t] if t < len(audited) else None
        )
        for t, (names, cuts, counts, visited) in enumerate(zip(training["states"], *parts, strict=True))
    ]
    if archive.get("proximal"):
        pairs = zip(stages, unragged(archive.get("proximal")), strict=True)
        stages = [replace(stage, term=ProximalTerm(*rows)) if rows.size else stage for stage, rows in pairs]
    return TrainingState(
        stages,
        archive.manifest.get("commitments"),
        **{field: training[field] for field in _PLAIN_FIELDS},
        log=[Progress(**step) for step in training["log"]],
    )
