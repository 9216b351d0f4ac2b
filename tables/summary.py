"""A table in a few plain values, for a person to check against the file."""

from __future__ import annotations

from typing import Any

import numpy as np

from stochc.tables.stamps import duration, seconds
from stochc.tables.table import Table

_MOST_GAPS = 5


def summarise(table: Table, rows: int) -> dict[str, Any]:
    head = table.take(np.arange(min(rows, table.count)))
    times = {} if head.issued is None else {"issued": [str(moment) for moment in head.issued]}
    times |= {} if head.starts is None else {"start": [str(moment) for moment in head.starts]}
    cells = {name: list(map(_plain, head.cells(name))) for name in table.names}
    return {
        "files": list(dict.fromkeys(file.name for file in table.files)),
        "layout": table.layout,
        "rows": table.count,
        "time": _time(table),
        "columns": [_column(table, name) for name in table.names],
        "first_rows": [
            {key: own[n] for key, own in times.items()} | {"cells": {name: own[n] for name, own in cells.items()}}
            for n in range(head.count)
        ],
        "warnings": list(table.notes),
    }


def _time(table: Table) -> dict[str, Any] | None:
    if table.starts is None:
        return None
    starts, stops = table.starts, table.stops
    lengths, counts = np.unique(seconds(stops) - seconds(starts), return_counts=True)
    before = np.flatnonzero(starts[1:] > stops[:-1]) if table.issued is None else np.zeros(0, int)
    return {
        "columns": list(table.dated_by),
        "stamps": "end" if table.ending else "start",
        "start": str(starts.min()),
        "end": str(stops.max()),
        "zone": table.clock if starts.tz is None else str(starts.tz),
        "steps": [duration(length) for length in lengths[np.argsort(-counts, kind="stable")]],
        "gaps": len(before),
        "first_gaps": [{"start": str(stops[row]), "end": str(starts[row + 1])} for row in before[:_MOST_GAPS]],
        "forecasts": None if table.issued is None else table.issued.nunique(),
    }


def _column(table: Table, name: str) -> dict[str, Any]:
    if name in table.dated_by:
        return {"name": name, "kind": "time"}
    if not table.is_numeric(name):
        labels = table.frame[name].dropna().unique()
        kind = "text" if len(labels) else "empty"
        return {"name": name, "kind": kind, "distinct": len(labels), "labels": [str(label) for label in labels[:6]]}
    values = table.numbers(name)[~table.faulty(name)]
    found = {"min": values.min(), "mean": values.mean(), "max": values.max()} if len(values) else {}
    figures = {key: float(value) for key, value in found.items()}
    return {"name": name, "kind": "number", "missing": table.count - len(values), **figures}


def _plain(cell: Any) -> Any:
    return cell if cell is None or isinstance(cell, bool | int | float | str) else str(cell)
