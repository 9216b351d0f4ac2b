"""Training that saves itself now and then, and carries on from what was saved."""

from __future__ import annotations

import time
from pathlib import Path

from stochc.base.errors import StochcError
from stochc.core.policy import ModelPolicy
from stochc.persistence.archive import Archive
from stochc.persistence.folders import claim_folder
from stochc.persistence.saving import Folder, fingerprint, restore_policy, save_policy
from stochc.persistence.training import get_training
from stochc.policies.sddp.policy import SDDP

CHECKPOINT_SECONDS = 30.0


def train_with_checkpoints(policy: ModelPolicy, checkpoint: Folder | None, resume: Folder | None) -> None:
    """Saving the finished policy is left to the caller."""
    method = policy.method
    if not isinstance(method, SDDP):
        raise StochcError(f"only SDDP trains, so the {method.kind} policy has no checkpoints", "use `policy.save(DIR)`")
    if resume is not None:
        _resume(method, fingerprint(policy.model.problem), resume)
    saved_at = time.monotonic()

    def save_if_due() -> None:
        nonlocal saved_at
        if checkpoint is not None and time.monotonic() - saved_at >= CHECKPOINT_SECONDS:
            save_policy(policy, checkpoint)
            saved_at = time.monotonic()

    if checkpoint is not None:
        claim_folder(checkpoint)
    method.checkpoint = save_if_due
    policy.prepare()
    method.checkpoint = None


def _resume(method: SDDP, model_fingerprint: str, folder: Folder) -> None:
    archive = Archive.read(Path(folder))
    saved = restore_policy(archive, Path(folder))
    if saved.method.kind != "sddp" or fingerprint(saved.model.problem) != model_fingerprint:
        message = f"the policy in {folder} was not trained by SDDP on this model with these parameters and data"
        raise StochcError(message, "undo the change, or train afresh into another folder")
    state = get_training(archive)
    if (method.split is None) != (state.commitments is None):
        raise StochcError(f"the policy in {folder} was trained with another `decompose`", "use the same setting")
    method.restore_state(state)
