"""Training or solving one policy of a model."""

from __future__ import annotations

from collections.abc import Mapping
from os import PathLike
from typing import Any

from stochc.base.errors import StochcError
from stochc.core.model import LoadedModel
from stochc.core.policy import ModelPolicy
from stochc.policies.base import Run


def solve(
    model: LoadedModel,
    name: str | None,
    backend: str,
    settings: Mapping[str, Any],
    run: Run,
    checkpoint: str | PathLike[str] | None,
    resume: str | PathLike[str] | None,
    save_at_end: bool = True,
) -> ModelPolicy:
    """Without `save_at_end`, the folder `checkpoint` is left with the last checkpoint, for the caller to replace."""
    policy = ModelPolicy(model, name, backend, settings, run)
    if run.scheduler and policy.method.kind != "sddp":
        raise StochcError(f"a cluster can train SDDP, but not {policy.method.kind}", "leave out the scheduler")
    if checkpoint is None and resume is None:
        policy.prepare()
        return policy
    from stochc.persistence.checkpoints import train_with_checkpoints
    from stochc.persistence.saving import save_policy

    train_with_checkpoints(policy, checkpoint, resume)
    if checkpoint is not None and policy.method.iterations and save_at_end:
        save_policy(policy, checkpoint)
    return policy
