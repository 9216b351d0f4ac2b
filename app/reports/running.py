"""A whole run: solve a policy, simulate it, and write what came of that."""

from __future__ import annotations

import logging
from collections.abc import Mapping
from contextlib import nullcontext
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from stochc.base.errors import StochcError
from stochc.core.model import LoadedModel
from stochc.core.policy import ModelPolicy
from stochc.core.results import Results, breach
from stochc.display.wording import decided_once
from stochc.policies.base import Run
from stochc.reports import output
from stochc.reports.output import Output
from stochc.reports.run_summary import run_summary
from stochc.studies.solving import solve

_PATHS_FOR_A_REPORT = 1000
_PATHS_FOR_EXPECTATIONS = 100  # recorded, without a report, to test the model's `expect` statements on


def solve_and_simulate(
    model: LoadedModel,
    name: str | None,
    backend: str,
    settings: Mapping[str, Any],
    run: Run,
    simulations: int | None,
    out: Output | None,
    resume: str | PathLike[str] | None,
) -> tuple[ModelPolicy, Results | None, dict[str, Any]]:
    """The policy, its results if it was simulated, and the summary. A cluster trains SDDP, and simulates any policy."""
    choice = model.choose_policy(name or ("sddp" if resume is not None else None), settings)
    trains = choice.kind == "SDDP"
    if out and model.has_source and (resume is None or Path(resume).resolve() != out.folder.resolve()):
        _keep_earlier_policy(out.folder)
    # A new policy must not stand beside an earlier run's results, so it is then saved together with its own.
    deferred = out is not None and output.holds_results(out.folder)
    checkpoint = out.folder if out and trains and model.has_source else None
    solving = run if trains else replace(run, scheduler=None)
    policy = solve(model, choice.name, backend, settings, solving, checkpoint, resume, save_at_end=not deferred)
    with output.guarding_training(policy, out.folder) if out and deferred and trains else nullcontext():
        counts = dict(policy.method.backend.counts)
        results = _simulate(policy, run, simulations, for_report=out is not None)
        summary = run_summary(policy, results, counts)
        if out:
            output.write_run(out, policy, results, summary)
    return policy, results, summary


def _keep_earlier_policy(folder: Path) -> None:
    if kept := output.keep_trained_policy(folder):
        _warn(f"{folder} held a trained policy, which is kept in {kept}; --resume would have trained it on")


def _simulate(policy: ModelPolicy, run: Run, asked: int | None, for_report: bool) -> Results | None:
    method = policy.method
    if not (count := _path_count(policy, asked, for_report)):
        if run.scheduler and method.kind != "sddp":
            _warn(f"the cluster was not used: it can simulate the {method.kind} policy, but not solve it")
        return None
    record = None if for_report else _PATHS_FOR_EXPECTATIONS if method.problem.labels.has_expectations else 0
    if method.clairvoyant and policy.model.has_source and decided_once(policy.model.source):
        record = None  # it decides those anew on each path
    results = policy.simulate(count, run, record)
    if not results.valid:
        _warn(f"{breach(results)}; the mean charges nothing for that")
    for warning in results.warnings:
        _warn(warning)
    return results


def _path_count(policy: ModelPolicy, asked: int | None, for_report: bool) -> int:
    method = policy.method
    if method.status == "interrupted":
        return 0
    if asked == 0 and policy.objective is None:
        raise StochcError(f"only simulation can value the {method.kind} policy", "give --simulations 1 or more")
    if asked is not None:
        return asked
    usual = method.simulations or (_PATHS_FOR_A_REPORT if for_report else 0)
    return usual if method.problem.process.width else min(usual, 1)


def _warn(message: str) -> None:
    logging.getLogger("stochc").warning("warning: %s", message)
