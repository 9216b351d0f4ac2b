"""Saving and loading policies.

A saved policy stands alone. It holds the model's text with the library modules that it used, the tables as they were
read, the fitted processes, and the cuts in the model's own units under the names of their states. So it does not depend
on the files that it came from, nor on how a later release fits, orders or scales a problem.
"""

from __future__ import annotations

import hashlib
import os
from dataclasses import replace
from pathlib import Path

import numpy as np

from stochc.base.errors import StochcError
from stochc.base.version import __version__
from stochc.compiler.problem import Multistage
from stochc.core.model import LoadedModel
from stochc.core.policy import ModelPolicy
from stochc.persistence.archive import FILE, Archive, damaged, ragged, unragged
from stochc.persistence.folders import claim_folder, mark_results_outdated, replacing
from stochc.persistence.stored import stored_model
from stochc.persistence.training import get_training, put_training
from stochc.policies.base import Run
from stochc.policies.sddp.policy import SDDP
from stochc.stdlib.processes.base import Process, Step
from stochc.tables import snapshot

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


def save_policy(policy: ModelPolicy, folder: Folder) -> None:
    archive = archive_of(policy)
    with replacing(claim_folder(folder) / FILE) as draft:
        archive.write(draft)
    mark_results_outdated(Path(folder))


def archive_of(policy: ModelPolicy) -> Archive:
    model, method = policy.model, policy.method
    if not model.has_source:
        raise StochcError("only the policy of a `.stoch` model can be saved", "solve the file again when you need it")
    sources = [
        {"name": s.name, "folder": "" if s.library else s.folder.as_posix(), "text": s.text}
        for s in model.source.sources
    ]
    chosen = {"name": policy.name, "backend": policy.backend, "seed": policy.run.seed, "settings": policy.settings}
    archive = Archive(
        {"stochc": __version__, "fingerprint": fingerprint(model.problem), "policy": chosen, "tables": {}}
    )
    archive.manifest |= {"model": model.path.as_posix(), "params": model.params, "sources": sources}
    if not model.source.timeline.legacy:
        archive.manifest["calendar"] = True
    if model.source.written_units:
        archive.manifest["written_units"] = True
    for number, (key, table) in enumerate(model.source.tables.items()):
        archive.manifest["tables"][key], arrays = snapshot.pack(table)
        archive.put(f"tables/{number}", arrays)
    for each in model.source.uncertainties:
        archive.put(f"fitted/{each.origin.name}", each.process.fitted())
        for part in _LATTICE if method.kind == "sddp" else ():
            steps = [np.atleast_2d(getattr(step, part)) for step in each.process.lattice]
            archive.put(f"lattice/{each.origin.name}/{part}", ragged(steps))
    if isinstance(method, SDDP):
        put_training(archive, method.export_state(), model.source)
    return archive


def restore_policy(archive: Archive, folder: Path) -> ModelPolicy:
    """The policy of an archive that was read from `folder`. Only SDDP keeps its work; the others are solved again."""
    manifest = archive.manifest
    try:
        source = stored_model(archive)
        source.uncertainties = [
            replace(u, process=_as_fitted(u.process, u.origin.name, archive)) for u in source.uncertainties
        ]
        model, chosen = LoadedModel(Path(manifest["model"]), source, manifest["params"]), manifest["policy"]
        policy = ModelPolicy(model, chosen["name"], chosen["backend"], chosen["settings"], Run(chosen["seed"]))
        if isinstance(method := policy.method, SDDP):
            method.restore_state(get_training(archive))
            if method.status == "optimal" and not method.audited:
                method.audit_again()
            return policy
    except (KeyError, IndexError, TypeError, ValueError) as error:
        raise damaged(folder, f"{type(error).__name__}: {error}") from None
    policy.method.prepare(policy.run)
    return policy


def _as_fitted(process: Process, name: str, archive: Archive) -> Process:
    process = process.restored(archive.get(f"fitted/{name}"))
    if archive.get(f"lattice/{name}"):
        parts = (unragged(archive.get(f"lattice/{name}/{part}")) for part in _LATTICE)
        process.adopt([Step(values, nodes[0], probabilities) for values, nodes, probabilities in zip(*parts)])
    return process
