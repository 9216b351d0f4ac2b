"""What `stochc check` adds to loading: every error that compiling would meet, and warnings."""

from __future__ import annotations

import logging
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from stochc.compiler.lags import with_lag_states
from stochc.compiler.linearise import separate, smooth_atom
from stochc.compiler.problem import Multistage
from stochc.compiler.unroll import unroll
from stochc.core.imported_model import ImportedModel
from stochc.core.model import LoadedModel, policy_class
from stochc.dsl import ir
from stochc.dsl.errors import ErrorList, ModelError, Span
from stochc.dsl.ir import affine
from stochc.dsl.semantics.lint import lint
from stochc.dsl.values import show
from stochc.dsl.values.limits import check_size
from stochc.studies.sequence import sequence


def checked(load: Callable[[], LoadedModel]) -> tuple[LoadedModel, list[str]]:
    """The model and its lint warnings, or else an error that holds all its independent errors."""
    errors, source, warnings = ErrorList(), None, []
    try:
        model = load()
        if isinstance(model, ImportedModel):
            return model, []
        source, warnings = model.source, model.warnings
        for policy in source.policies:
            model.policy_factory(policy.name, "auto", {})
        _ = model.problem
    except ModelError as error:
        errors.add(error)
        for warning in warnings:  # no record will hold them
            logging.getLogger("stochc").warning("warning: %s", warning)
        if source := source or error.partial:
            policy_errors(source, errors)
            compiler_errors(source, errors)
    errors.finish()
    return model, lint(model.source, model.params.values())


def policy_errors(model: ir.Model, errors: ErrorList) -> None:
    for policy in model.policies:
        try:
            policy_class(policy).Settings.read(f"`{policy.kind}`", policy.settings, {})
        except ModelError as error:
            errors.add(error)


def compiler_errors(model: ir.Model, errors: ErrorList) -> None:
    """Compile again and again, each time without the statement that was at fault."""
    try:
        check_size(model, Span(model.sources[-1], 0, 0))
    except ModelError:
        return
    while True:
        try:
            unroll(separate(model)[0])
            return
        except ModelError as error:
            places = [span for span in (error.span, *(span for span, _ in error.notes)) if span]
            errors.add(error)
        rows = [row for row in model.constraints if row.body.terms and _at_fault(row.origin, row.body, places)]
        costs = [cost for cost in model.costs if not _at_fault(cost.origin, cost.amount, places)]
        if not rows and len(costs) == len(model.costs):
            return
        emptied = set(map(id, rows))  # they keep their places, since helper variables refer to rows by number
        kept = [replace(row, body=affine.constant(0.0)) if id(row) in emptied else row for row in model.constraints]
        model = replace(model, constraints=kept, costs=costs)


def _at_fault(origin: ir.Origin, expression: affine.Affine, places: list[Span]) -> bool:
    operations = (atom.span for atom in expression.atoms() if isinstance(atom, affine.Applied))
    return origin.span in places or any(span in places for span in operations)


def describe(model: LoadedModel) -> dict[str, Any]:
    """The record of `stochc check`: the model's horizon, states, sizes, processes and parameters."""
    if isinstance(model, ImportedModel):
        imported = model.imported
        about = {"status": "ok", "format": imported.format, "linear": True, "stages": imported.periods, "periods": 1}
        return about | {"processes": {}, "params": {}, "warnings": model.warnings} | _sizes(model.problem)
    source = model.source
    record: dict[str, Any] = {
        "status": "ok",
        "linear": smooth_atom(source) is None,
        "stages": source.timeline.stages,
        "periods": source.timeline.periods,
        "processes": {
            each.origin.name: f"{each.kind}, {each.process.describe()}"
            for each in with_lag_states(source).uncertainties
        },
        "params": {name: show(value) for name, value in source.params.items()},
        "warnings": model.warnings,
    }
    if source.runs_by_the_clock:
        record["sequence"] = sequence(source)
    sizes = _sizes(model.problem)  # finds errors in a nonlinear model too, though its counts include helper rows
    return record | sizes if record["linear"] else record


def _sizes(problem: Multistage) -> dict[str, Any]:
    stages, labels = problem.stages, problem.labels
    for stage, step in zip(stages, problem.steps):
        stage.realise(step.values)
    carried = {column for stage in stages for column in stage.column_ids[: stage.incoming].tolist()}
    return {
        "states": list(dict.fromkeys(labels.column(column).name for column in sorted(carried))),
        "state_size": max(stage.incoming for stage in stages),
        "columns": max(stage.program.columns - stage.incoming for stage in stages),
        "integers": max(int(stage.program.integer.sum()) for stage in stages),
        "rows": max(stage.program.rows for stage in stages),
        "scenarios": problem.tree_sizes()[-1],
    }
