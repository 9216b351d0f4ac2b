"""The record of a run: what is needed to tell whether two runs had the same model, data and software."""

from __future__ import annotations

import hashlib
import json
import platform
import sys
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

from stochc.base.errors import StochcError
from stochc.base.version import __version__
from stochc.core.imported_model import ImportedModel
from stochc.core.model import LoadedModel
from stochc.persistence.folders import RUN_RECORD
from stochc.persistence.saving import fingerprint
from stochc.tables import snapshot
from stochc.tables.table import Table

_ALWAYS = ("numpy", "scipy", "pandas", "pint", "highspy", "numba")
_IF_USED = ("statsmodels", "qdldl", "pyomo", "cvxpy", "casadi", "distributed")


def run_record(command: str, options: Mapping[str, Any], seed: int, model: LoadedModel) -> dict[str, Any]:
    if isinstance(model, ImportedModel):
        sources = {path.as_posix(): _file_hash(path) or "" for path in (model.path, *model.companions)}
        tables = []
    else:
        sources = {each.name: hashlib.sha256(each.text.encode()).hexdigest() for each in model.source.sources}
        tables = list(model.source.tables.values())
    packages = [*_ALWAYS, *(name for name in _IF_USED if name in sys.modules)]
    return {
        "command": command,
        "options": dict(options),
        "time": datetime.now(UTC).isoformat(timespec="seconds"),
        "seed": seed,
        "model": {"path": model.path.as_posix(), "fingerprint": _fingerprint(model)}
        | {"params": model.params, "sources": sources},
        "data": [
            {"rows": table.count, "sha256": table_hash(table)}
            | {"files": {file.as_posix(): _file_hash(file) for file in table.files}}
            for table in tables
        ],
        "versions": {"stochc": __version__, "python": platform.python_version()}
        | {name: _version(name) for name in packages},
        "platform": platform.platform(),
    }


def compared_record(options: Mapping[str, Any], folders: Sequence[Path], base: int) -> dict[str, Any]:
    """Of a comparison of saved runs. Its model, data and seed are the base's, and `compared` has each run's record."""
    runs = {folder.as_posix(): json.loads((folder / RUN_RECORD).read_bytes()) for folder in folders}
    return {key: runs[folders[base].as_posix()][key] for key in ("seed", "model", "data")} | {
        "command": "compare",
        "options": dict(options),
        "time": datetime.now(UTC).isoformat(timespec="seconds"),
        "compared": {name: {key: run[key] for key in ("command", "time", "model")} for name, run in runs.items()},
        "versions": {"stochc": __version__},
    }


def _fingerprint(model: LoadedModel) -> str | None:
    try:
        return fingerprint(model.problem)
    except StochcError:  # a model's processes can be sampled even if it cannot be compiled
        return None


def table_hash(table: Table) -> str:
    """Of the cells and times as they were read, whichever files and lines they came from."""
    header, arrays = snapshot.pack(table)
    digest = hashlib.sha256(repr([header.get(key) for key in ("columns", "zone", "step")]).encode())
    for name, array in arrays.items():
        if name not in ("file_of", "line_of"):
            digest.update(name.encode())
            digest.update(np.ascontiguousarray(array, "M8[us]" if array.dtype.kind == "M" else None).tobytes())
    return digest.hexdigest()


def _file_hash(path: Path) -> str | None:
    """None for what cannot be read a second time, such as a pipe."""
    try:
        if path.is_file():
            with path.open("rb") as file:
                return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        pass
    return None


def _version(package: str) -> str:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return "unknown"
