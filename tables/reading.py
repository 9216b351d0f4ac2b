"""`read`: users' files, or a data frame, to a `Table`."""

from __future__ import annotations

import datetime
import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from stochc.base.errors import DataError, suggest
from stochc.tables import frames, joining, layouts, loading, names, repairs, stamps, timing
from stochc.tables.deferred import pd
from stochc.tables.layouts import Layout
from stochc.tables.markers import note_undeclared
from stochc.tables.options import Options, listed, spelt
from stochc.tables.table import Table


def read(
    source: str | os.PathLike[str] | pd.DataFrame | pd.Series,
    base: Path = Path(),
    *,
    time: str | list[str] | bool | None = None,
    stamps: str | None = None,
    period: str | None = None,
    step: datetime.timedelta | None = None,
    start: str | datetime.date | None = None,
    dates: str | None = None,
    zone: str | None = None,
    clock: str | None = None,
    issued: str | None = None,
    lead: str | None = None,
    where: dict[str, Any] | None = None,
    columns: list[str] | None = None,
    missing: str | float = "error",
    markers: str | float | list[str | float] | None = None,
    gaps: str | float = "keep",
    duplicates: str = "error",
    header: int | list[int] | list[str] | None = None,
    footer: int | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | int | list[str | int] | None = None,
    member: str | None = None,
    unpack_mb: float = 500,
    layout: str | bool | None = None,
) -> Table:
    """Read the files that `source` names, relative to `base`, and join them. docs/data.md explains the options."""
    given = dict(locals())
    options = Options(**{name: value for name, value in given.items() if name not in ("source", "base")})
    if isinstance(layout, str):
        options = replace(options, layout=layouts.named(layout, base))
    if isinstance(source, str | os.PathLike):
        parts = list(loading.parts(os.fspath(source), base, options))
    elif isinstance(source, pd.DataFrame | pd.Series):
        parts = [loading.Part(None, loading.shaped(frames.from_frame(source, options), options))]
    else:
        raise DataError(f"cannot read a {type(source).__name__}", "give a file's name or a pandas data frame")
    table = _select(joining.join(parts), options.where or {})
    table = _preferred(table, parts[0].sheet.layout, options)
    table = joining.checked(table, parts, options)
    table = timing.date(table, options, parts[0].sheet)
    if options.columns:
        table = replace(table, data=table.frame[list(dict.fromkeys(map(table.name, options.columns)))])
    table = repairs.note_spellings(table, [name for name in table.names if name not in table.keys])
    if options.markers != []:
        table = note_undeclared(table)
    table = repairs.treat_gaps(table, options.gaps)
    return repairs.treat_missing(table, options.missing, jointly=bool(options.columns))


def _preferred(table: Table, layout: Layout | None, options: Options) -> Table:
    """A layout's `where` holds for each column that the table has and the user's own leaves open."""
    if layout is None or options.time is False:
        return table
    for key, wanted in (layout.where or {}).items():
        name = names.match(key, table.names)
        if name is None or name in table.keys:
            continue
        cells = stamps.as_text(table.frame[name]).to_pandas().str.lower()
        kept = cells.isin([_text(item).lower() for item in listed(wanted)]).to_numpy()
        if kept.any() and not kept.all():
            row = int(np.argmin(kept))
            fault = f"{(~kept).sum():,} rows whose `{name}` is not {spelt(wanted)} were left out"
            note = f"{table.place(row)}: {fault}; to choose for yourself, name `{name}` in `where`"
            table = replace(table.noting(note), keys=(*table.keys, name)).take(np.flatnonzero(kept))
    return table


def _text(label: Any) -> str:
    return f"{label:.15g}" if isinstance(label, float) else str(label)


def _select(table: Table, where: dict[str, Any]) -> Table:
    table = replace(repairs.note_spellings(table, where), keys=tuple(map(table.name, where)))
    for name, wanted in where.items():
        cells = stamps.as_text(table.column(name)).to_pandas()
        known, chosen = cells.unique().tolist(), []
        for item in listed(wanted):
            text = _text(item)
            if (found := names.match(text, known)) is None:
                raise DataError(f"no row has `{text}` in column `{table.name(name)}`", suggest(text, known))
            chosen.append(found)
        table = table.take(np.flatnonzero(cells.isin(chosen)))
    return table
