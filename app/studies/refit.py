"""Reading a loaded model again, without its files."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from stochc.core.model import LoadedModel
from stochc.dsl import ir
from stochc.dsl.errors import ModelError
from stochc.dsl.functions.quantiles import reads_processes
from stochc.dsl.semantics.elaborator import elaborate
from stochc.dsl.semantics.inputs import Library, Stored
from stochc.persistence.stored import LIBRARY


def reread(model: LoadedModel, params: Mapping[str, str], library: Library = LIBRARY, **stand_ins: Any) -> LoadedModel:
    """The model with further `params` replaced. `stand_ins` are fields of `Stored`."""
    sources = {source.name: source for source in model.source.sources}
    rules: dict[str, Any] = {"legacy": model.source.timeline.legacy, "written_units": model.source.written_units}
    stored = Stored(sources, model.source.tables, **(rules | stand_ins))
    params = {**model.params, **params}
    return LoadedModel(model.path, elaborate(sources[model.path.as_posix()], library, params, stored=stored), params)


def refitted(model: LoadedModel, fitted: ir.Model) -> LoadedModel:
    """The model with the processes of `fitted`, which is its IR with other fits in their place.

    Parameters that read a process, such as its quantiles, are worked out again, so they know no more than those fits.
    """
    changed = LoadedModel(model.path, fitted, model.params)
    if not reads_processes(fitted):
        return changed
    processes = (each.process.underlying for each in fitted.uncertainties)
    again = reread(changed, {}, replace(LIBRARY, make_process=lambda kind, settings: next(processes)))
    for before, after in zip(fitted.uncertainties, again.source.uncertainties):
        if before.origin.name != after.origin.name:
            message = f"`{after.origin.name}` cannot be fitted again, since its settings read another process"
            raise ModelError(message, after.origin.span, "give those settings as numbers")
    return again
