"""Saving and loading policies, and checkpoints.

A saved policy stands alone. It holds the model's text with the library modules that it used, the tables as they were
read, the fitted processes, and the cuts in the model's own units under the names of their states. So it does not depend
on the files that it came from, nor on how a later release fits, orders or scales a problem.
"""

from __future__ import annotations

import hashlib
import os
import time
from collections import Counter
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from stochc import __version__
from stochc.archive import FILE, Archive, damaged, ragged, unragged
from stochc.compiler.problem import Multistage
from stochc.dsl.signals import Array
from stochc.folders import claim_folder, mark_results_outdated, replacing
from stochc.model import Model
from stochc.policies.base import Run
from stochc.policy import Policy
from stochc.stdlib.processes.base import Process, Step
from stochc.stored import state_units, stored_model
from stochc.tables import snapshot
from stochc.tables.errors import StochcError

CHECKPOINT_SECONDS = 30.0
_LATTICE = ("values", "node_of", "probabilities")

Folder = str | os.PathLike[str]


def fingerprint(problem: Multistage) -> str:
    """A hash of the numbers that are solved, so that comments and layout do not change it."""
    digest = hashlib.sha256(repr((list(problem.risk), problem.money, problem.cycle)).encode())
    for stage, step in zip(problem.stages, problem.steps):
        program = stage.program
        parts = (program.data, program.row_of, program.column_of, program.integer, stage.outgoing, stage.varying)
        for part in (
            *parts,
            stage.discount,
            stage.realise(step.values),
            step.node_of,
            step.probabilities,
            problem.initial,
        ):
            digest.update(np.ascontiguousarray(part, dtype=float).tobytes())
    return digest.hexdigest()


def save_policy(policy: Policy, folder: Folder) -> None:
    archive = archive_of(policy)
    with replacing(claim_folder(folder) / FILE) as draft:
        archive.write(draft)
    mark_results_outdated(Path(folder))


def archive_of(policy: Policy) -> Archive:
    model, inner = policy._model, policy._inner
    if not model._savable:
        raise StochcError("only the policy of a `.stoch` model can be saved", "solve the file again when you need it")
    sources = [
        {"name": s.name, "folder": "" if s.library else s.folder.as_posix(), "text": s.text} for s in model._ir.sources
    ]
    chosen = {"name": policy.name, "backend": policy._backend, "seed": policy._run.seed, "settings": policy._settings}
    archive = Archive(
        {"stochc": __version__, "fingerprint": fingerprint(model._problem), "policy": chosen, "tables": {}}
    )
    archive.manifest |= {"model": model.path.as_posix(), "params": model._params, "sources": sources}
    for number, (key, table) in enumerate(model._ir.tables.items()):
        archive.manifest["tables"][key], arrays = snapshot.pack(table)
        archive.put(f"tables/{number}", arrays)
    for each in model._ir.uncertainties:
        archive.put(f"fitted/{each.origin.name}", each.process.fitted())
        for part in _LATTICE if inner.kind == "sddp" else ():
            steps = [np.atleast_2d(getattr(step, part)) for step in each.process.lattice]
            archive.put(f"lattice/{each.origin.name}/{part}", ragged(steps))
    if inner.kind == "sddp":
        _put_training(inner, archive)
    return archive


def load_policy(folder: Folder) -> Policy:
    """A policy written by `Policy.save` or `stochc run --out`. Neither the model's file nor its data is needed."""
    return _restore(Archive.read(Path(folder)), Path(folder))


def train_with_checkpoints(
    policy: Policy, run: Run, checkpoint: Folder | None, resume: Folder | None, save_at_end: bool = True
) -> None:
    inner: Any = policy._inner
    if policy.kind != "sddp":
        raise StochcError(f"only SDDP trains, so the {policy.kind} policy has no checkpoints", "use `policy.save(DIR)`")
    if resume is not None:
        archive = Archive.read(Path(resume))
        saved = _restore(archive, Path(resume))
        if saved.kind != "sddp" or fingerprint(saved._model._problem) != fingerprint(policy._model._problem):
            message = f"the policy in {resume} was not trained by SDDP on this model with these parameters and data"
            raise StochcError(message, "undo the change, or train afresh into another folder")
        if bool(inner.split) != ("commitments" in archive.manifest):
            raise StochcError(f"the policy in {resume} was trained with another `decompose`", "use the same setting")
        _take_training(inner, archive)
    saved_at = time.monotonic()

    def save_if_due() -> None:
        nonlocal saved_at
        if checkpoint is not None and time.monotonic() - saved_at >= CHECKPOINT_SECONDS:
            save_policy(policy, checkpoint)
            saved_at = time.monotonic()

    if checkpoint is not None:
        claim_folder(checkpoint)
    inner.checkpoint = save_if_due
    inner.prepare(run)
    inner.checkpoint = None
    if checkpoint is not None and inner.iterations and save_at_end:
        save_policy(policy, checkpoint)


def _restore(archive: Archive, folder: Path) -> Policy:
    manifest = archive.manifest
    try:
        source = stored_model(archive)
        source.uncertainties = [
            replace(u, process=_as_fitted(u.process, u.origin.name, archive)) for u in source.uncertainties
        ]
        model, chosen = Model(Path(manifest["model"]), source, manifest["params"]), manifest["policy"]
        policy = model._unprepared(chosen["name"], chosen["backend"], chosen["settings"], Run(chosen["seed"]))
        if policy.kind == "sddp":
            inner: Any = policy._inner
            _take_training(inner, archive)
            if inner.status == "optimal" and not inner.audited:
                inner.audit_again()
            return policy
    except (KeyError, IndexError, TypeError, ValueError) as error:
        raise damaged(folder, f"{type(error).__name__}: {error}") from None
    policy._inner.prepare(policy._run)
    return policy


def _as_fitted(process: Process, name: str, archive: Archive) -> Process:
    process = process.restored(archive.get(f"fitted/{name}"))
    if archive.get(f"lattice/{name}"):
        parts = (unragged(archive.get(f"lattice/{name}/{part}")) for part in _LATTICE)
        process.adopt([Step(values, nodes[0], chances) for values, nodes, chances in zip(*parts)])
    return process


def _states(inner: Any, t: int) -> tuple[list[str], Array]:
    """The names of the states that leave stage t, and their scales."""
    stage = inner.problem.stages[t]
    return inner.problem.labels.state_names(stage.column_ids[stage.outgoing], t + 1), stage.column_scale[stage.outgoing]


def _opening_names(inner: Any) -> list[str]:
    """A distinct name for each of stage 0's columns."""
    seen: Counter[str] = Counter()
    names = []
    for name in inner.problem.labels.state_names(inner.problem.stages[0].column_ids, 0):
        names.append(f"{name}#{seen[name]}" if seen[name] else name)
        seen[name] += 1
    return names


def _put_training(inner: Any, archive: Archive) -> None:
    """A cut is stored as (intercept, 1 or 0 on the future cost, slopes), as a cost, in the model's units."""
    money, cuts, visited, names = abs(inner.problem.money), [], [], []
    for t, future in enumerate(inner.engine.futures):
        own, scale = _states(inner, t)
        rows = np.vstack([future.cuts.of(node) for node in range(future.layer.nodes)])
        cuts.append(rows * np.concatenate([[money, 1.0], money / scale]))
        visited.append(future.visited * scale)
        names.append(own)
    archive.manifest["policy"]["settings"] = archive.manifest["policy"]["settings"] | {"decompose": bool(inner.split)}
    if inner.split:
        values = inner.split.values * inner.problem.stages[0].column_scale
        archive.manifest["commitments"] = dict(zip(_opening_names(inner), values.tolist()))
    archive.put("cuts", ragged(cuts))
    archive.put("visited", ragged(visited))
    if inner.audited:
        tables = [
            np.column_stack([each.nodes, each.excess * money, each.states * _states(inner, t)[1]])
            for t, each in enumerate(inner.audited)
        ]
        archive.put("audited/states", ragged(tables))
        archive.put("audited/moves", ragged([each.moves for each in inner.audited]))
    archive.put("counts", ragged([future.cuts.counts[None] for future in inner.engine.futures]))
    labels = inner.problem.labels
    archive.manifest["training"] = {
        "states": names, "units": state_units(labels.grid.model, names), "money": labels.money,
        "status": inner.status, "reason": inner.reason, "iterations": inner.iterations,
        "objective": inner.objective, "facts": inner.facts,
        "log": [asdict(step) for step in inner.log if np.isfinite(step.bound)],
    }  # fmt: skip


def _take_training(inner: Any, archive: Archive) -> None:
    from stochc.policies.sddp.policy import Progress
    from stochc.policies.sddp.ties import AuditedStates

    training, money = archive.manifest["training"], abs(inner.problem.money)
    if inner.split:
        values = np.array([archive.manifest["commitments"][name] for name in _opening_names(inner)])
        inner.split.fix(values / inner.problem.stages[0].column_scale)
    stored = zip(
        training["states"], *(unragged(archive.get(part)) for part in ("cuts", "visited", "counts")), strict=True
    )
    audited = archive.get("audited/states") and [
        unragged(archive.get(f"audited/{part}")) for part in ("states", "moves")
    ]
    for t, (future, (names, cuts, visited, counts)) in enumerate(zip(inner.engine.futures, stored, strict=True)):
        own, scale = _states(inner, t)
        order = list(range(len(own))) if own == names else [names.index(name) for name in own]
        if len(own) != len(names) or counts.shape[1] != future.layer.nodes:
            raise ValueError(f"its cuts do not fit stage {t} of its model")
        rows = np.hstack([cuts[:, :1] / money, cuts[:, 1:2], cuts[:, 2:][:, order] * scale / money])
        future.cuts.reserve(int(counts.max()))
        for node, part in enumerate(np.split(rows, np.cumsum(counts[0])[:-1])):
            future.cuts.extend(node, part)
        future.visited = visited[:, order] / scale
        if audited and t < len(audited[0]):
            table, moves = audited[0][t], audited[1][t]
            inner.audited.append(
                AuditedStates(table[:, 2:][:, order] / scale, table[:, 0].astype(int), table[:, 1] / money, moves)
            )
    for name in ("status", "reason", "iterations", "objective", "facts"):
        setattr(inner, name, training[name])
    inner.bound = -np.inf if inner.objective is None else inner.objective / inner.problem.money
    inner.log = [Progress(**step) for step in training["log"]]
