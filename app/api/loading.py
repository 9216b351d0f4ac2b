"""Reading a model's file."""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from stochc.api.model import Model
from stochc.backends.formats.reading import is_exchange_file, read_problem
from stochc.backends.native.runtime import clock
from stochc.base.errors import StochcError
from stochc.core.imported_model import ImportedModel
from stochc.core.model import LoadedModel
from stochc.core.params import expression
from stochc.dsl.semantics.elaborator import elaborate
from stochc.dsl.semantics.modules import read_source
from stochc.importing.formats import refuse_as_model
from stochc.persistence.stored import LIBRARY

File = str | os.PathLike[str]


def load(
    path: File,
    params: Mapping[str, Any] | None = None,
    data: Mapping[str, Any] | None = None,
    *,
    time: File | None = None,
    stoch: File | None = None,
) -> Model:
    """Read a model, or a problem in MPS, SMPS or StochOptFormat.

    Args:
        path: The file.
        params: New values for parameters: top-level ones, and those inside a block, such as "bess.energy" or
            "horizon.stages". A string is an expression, such as "30 min". Numbers, booleans, lists, dictionaries and
            `Path`s stand for themselves.
        data: pandas frames that replace top-level tables.
        time: The time file of an SMPS problem, if its stem differs from that of `path`.
        stoch: Its stoch file, likewise.

    Returns:
        The model, with its processes fitted.

    Raises:
        ModelError: The model or one of its data files is wrong.
        StochcError: A value in `params` or `data` is of a type that cannot be used.

    Example:
        >>> stochc.load("examples/backends/reservoir.stoch", {"gas_price": "70 EUR/MWh"}).solve().status
        'optimal'
    """
    return Model(_read(path, params, data, time, stoch))


def check(
    path: File,
    params: Mapping[str, Any] | None = None,
    data: Mapping[str, Any] | None = None,
    *,
    time: File | None = None,
    stoch: File | None = None,
) -> dict[str, Any]:
    """Read and compile a model without solving it, and look for likely mistakes.

    Args:
        path: The file.
        params: As for `load`.
        data: As for `load`.
        time: As for `load`.
        stoch: As for `load`.

    Returns:
        The record that `stochc check --json` prints: the horizon, states, sizes, processes, parameters and warnings.

    Raises:
        ModelError: The model is wrong. The error's `others` are its further, independent errors.

    Example:
        >>> record = stochc.check("examples/backends/reservoir.stoch")
        >>> record["states"], record["scenarios"]
        (['volume'], 8.0)
    """
    from stochc.studies.checking import checked, describe

    model, warnings = checked(lambda: _read(path, params, data, time, stoch))
    return describe(model) | {"warnings": [*model.warnings, *warnings]}


def _read(
    file: File, params: Mapping[str, Any] | None, data: Mapping[str, Any] | None, time: File | None, stoch: File | None
) -> LoadedModel:
    began, path = clock(), Path(file)
    refuse_as_model(path)
    if is_exchange_file(path) or time is not None or stoch is not None:
        if params or data:
            raise StochcError(f"{file} has no parameters or tables to replace", "only a `.stoch` model has those")
        companions = [None if each is None else Path(each) for each in (time, stoch)]
        model: LoadedModel = ImportedModel(path, read_problem(path, *companions), list(filter(None, companions)))
    else:
        texts = {name: value if isinstance(value, str) else expression(value) for name, value in (params or {}).items()}
        for name, frame in (data or {}).items():
            if not hasattr(frame, "columns"):
                message = f"`{name}` must be a pandas DataFrame, not {type(frame).__name__}"
                raise StochcError(message, "use `.to_frame()` for a Series")
        model = LoadedModel(path, elaborate(read_source(path), LIBRARY, texts, data), texts)
        model.frames = dict(data or {})
    model.seconds = clock() - began
    return model
