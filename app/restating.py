"""Read a model again round other fits of its processes, so that its quantiles know no more than those fits do."""

from __future__ import annotations

from dataclasses import replace

from stochc.dsl import ir
from stochc.dsl.elaborator import Stored, elaborate
from stochc.dsl.errors import ModelError
from stochc.dsl.functions.quantiles import reads_processes
from stochc.model import Model
from stochc.stored import LIBRARY


def restated(loaded: Model, fitted: ir.Model) -> Model:
    """`fitted` is the `loaded` model with its processes replaced. No file is read again."""
    if reads_processes(fitted):
        processes = (each.process for each in fitted.uncertainties)
        library = replace(LIBRARY, make_process=lambda kind, settings: next(processes))
        stored = Stored({source.name: source for source in fitted.sources}, fitted.tables)
        again = elaborate(stored.sources[loaded.path.as_posix()], library, loaded._params, None, stored)
        for before, after in zip(fitted.uncertainties, again.uncertainties):
            if before.origin.name != after.origin.name:
                message = f"`{after.origin.name}` cannot be fitted again, since its settings read another process"
                raise ModelError(message, after.origin.span, "give those settings as numbers")
        fitted = again
    return Model(loaded.path, fitted, loaded._params)
