"""A table as plain arrays, so that a saved policy carries its data. Old saved forms must stay readable."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stochc.tables.deferred import pd
from stochc.tables.table import Table

_TIMES = ("starts", "ends", "issued")


def pack(table: Table) -> tuple[dict[str, Any], dict[str, NDArray[Any]]]:
    """A description in JSON values, and arrays that need no pickling.

    A column has `values` (numbers or booleans), or `codes` into `texts`, or both if it mixes numbers and texts.
    """
    arrays = {"file_of": np.asarray(table.file_of), "line_of": np.asarray(table.line_of)}
    truths = []
    for number, name in enumerate(table.frame.columns):
        column, values = table.frame[name], table.numbers(name)
        if column.dtype.kind == "b":
            truths.append(name)
        if column.dtype.kind in "biuf" or not np.isnan(values).all():
            arrays[f"values{number}"] = values
        if column.dtype.kind not in "biuf":
            codes, texts = pd.factorize(column.where(np.isnan(values)))
            arrays[f"codes{number}"] = codes
            arrays[f"texts{number}"] = np.array([str(text).encode() for text in texts], dtype=bytes)
    header: dict[str, Any] = {"columns": list(table.frame.columns), "files": [file.name for file in table.files]}
    header |= {"truths": truths, "clock": table.clock, "drops": table.drops, "notes": list(table.notes)}
    header["keys"] = list(table.keys)
    header |= {name: list(getattr(table, name)) for name in ("places", "undated") if getattr(table, name)}
    for name in _TIMES:
        if (times := getattr(table, name)) is not None:
            arrays[name] = (times.tz_convert(None) if times.tz else times).to_numpy()
    if table.starts is not None:
        zone = table.starts.tz
        header |= {"zone": zone and str(zone), "step": None if table.step is None else table.step.total_seconds()}
    return header, arrays


def unpack(header: Mapping[str, Any], arrays: Mapping[str, NDArray[Any]]) -> Table:
    columns = {}
    for number, name in enumerate(header["columns"]):
        values: Any = arrays.get(f"values{number}")
        if f"codes{number}" in arrays:
            codes = arrays[f"codes{number}"]
            texts = np.array([*(text.decode() for text in arrays[f"texts{number}"]), None], dtype=object)[codes]
            if "truths" not in header:
                values = _numbers_among(texts)
            columns[name] = texts if values is None else np.where(np.isnan(values), texts, values.astype(object))
        else:
            columns[name] = pd.array(values, dtype="boolean") if name in header.get("truths", ()) else values
    times: dict[str, Any] = {name: pd.DatetimeIndex(arrays[name]) for name in _TIMES if name in arrays}
    if header.get("zone"):
        times = {name: index.tz_localize("UTC").tz_convert(header["zone"]) for name, index in times.items()}
    return Table(
        pd.DataFrame(columns),
        tuple(map(Path, header["files"])),
        arrays["file_of"],
        arrays["line_of"],
        step=None if header.get("step") is None else pd.Timedelta(seconds=header["step"]),
        clock=header.get("clock"),
        drops=header.get("drops", False),
        notes=tuple(header.get("notes", ())),
        keys=tuple(header.get("keys", ())),
        places=tuple(header.get("places", ())),
        undated=tuple(header["undated"]) if "undated" in header else None,
        **times,
    )


def _numbers_among(texts: NDArray[Any]) -> NDArray[np.float64] | None:
    """The first saved form kept the numbers of a mixed column as texts."""
    values = np.asarray(pd.to_numeric(texts, errors="coerce"), float)
    return values if (~np.isnan(values)).sum() * 2 > pd.notna(texts).sum() else None
