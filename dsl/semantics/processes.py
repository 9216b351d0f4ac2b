"""A `process` statement: the process that it declares, and when that is known."""

from __future__ import annotations

from stochc.base.errors import DataError
from stochc.dsl import ir
from stochc.dsl import syntax as ast
from stochc.dsl.ir.units import HOUR
from stochc.dsl.semantics import information, outcomes
from stochc.dsl.semantics.evaluator import Evaluator
from stochc.dsl.semantics.inputs import Library, Stored
from stochc.dsl.semantics.settings import Settings
from stochc.dsl.values import Value
from stochc.dsl.values.scope import Env


def declared_process(
    declaration: ast.Process, env: Env, index: tuple[str, ...], evaluator: Evaluator, library: Library, stored: Stored
) -> Value:
    """Add the process to the model, and give the value that its name has there."""
    origin, kind = env.scope.origin(declaration, index), declaration.kind
    if origin.name in stored.realised:
        return stored.realised[origin.name]
    model, timeline, published = evaluator.context.model, evaluator.context.timeline(declaration.span), None
    if declaration.known is not None:
        hours = evaluator.constant(declaration.known.amount, env, HOUR, "the time of publication")
        published = information.publications(declaration.known, hours, timeline)
    settings = Settings(f"`{kind.text}`", declaration.name.span, declaration.settings, evaluator, env)
    try:
        if stored.processes is None:
            process = library.make_process(kind, settings)
        else:
            process = stored.processes(origin.name, timeline, published)
    except DataError as error:
        raise settings.error("history", error.message, error.hint or "check the history") from error
    if published is not None:
        process = library.publish(process, information.stages_known(timeline, published))
    offset = sum(each.process.width for each in model.uncertainties)
    value = outcomes.model_value(process.members, offset, timeline)
    model.uncertainties.append(ir.Uncertainty(origin, kind.text, process, offset, value, published))
    return value
