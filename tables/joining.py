"""Sheets from several files or worksheets, to one table."""

from __future__ import annotations

from collections import Counter
from typing import Any

import numpy as np

from stochc.base.errors import DataError
from stochc.tables import detection, names, workbooks
from stochc.tables.deferred import pd
from stochc.tables.loading import Part
from stochc.tables.options import Options, listed, spelt
from stochc.tables.sheets import Sheet
from stochc.tables.table import Table

_MOST_NOTES = 6


def join(parts: list[Part]) -> Table:
    sheets, files = [part.sheet for part in parts], [part.file for part in parts if part.file]
    if len({_columns(part.sheet) for part in parts if part.title}) > 1:
        raise _several_sheets(parts, "with different columns")
    data = sheets[0].data if len(sheets) == 1 and isinstance(sheets[0].data, dict) else _stacked(sheets)
    file_of = np.repeat(np.arange(len(sheets)), [len(sheet.lines) for sheet in sheets])
    notes = [note for sheet in sheets for note in sheet.notes]
    if len(notes) > _MOST_NOTES:
        notes[_MOST_NOTES:] = [f"{len(notes) - _MOST_NOTES} more such notes on these files are not shown"]
    if not len(file_of):
        notes.append(f"{files[0].name if files else 'the data frame'} has a header but no rows of data")
    usual = all(sheet.place == f"{file.name}, line" for sheet, file in zip(sheets, files))
    return Table(
        data,
        tuple(files),
        file_of,
        np.concatenate([sheet.lines for sheet in sheets]),
        notes=tuple(notes),
        places=() if usual else tuple(sheet.place for sheet in sheets),
        layout=sheets[0].layout.name if sheets[0].layout else None,
    )


def checked(table: Table, parts: list[Part], options: Options) -> Table:
    """Worksheets are joined unasked only if each has times of its own, as with a sheet for each month."""
    first = next((part for part in parts if part.title), None)
    if first is None:
        return table
    sheet, layout = first.sheet, first.sheet.layout
    own = sheet.implied or {"time": layout and layout.time, "period": layout and layout.period}
    times = [*listed(own["time"]), *listed(own.get("period"))] or detection.time_columns(table)
    if options.time is not None and not sheet.reshaped:
        times = [*options.time_columns, *listed(options.period)]
    if not times:
        raise _several_sheets(parts, "without times")
    moments = [table.column(name) for name in times]
    if (pd.Series(table.file_of).groupby(moments, dropna=False).nunique() > 1).any():
        raise _several_sheets(parts, "for the same times")
    titles = [part.title for part in parts if part.title]
    joined = f"{len(titles)} sheets, from {titles[0]} to {titles[-1]}, were joined"
    return table.noting(f'{table.files[0].name}: {joined}; confirm with sheet = "*", or name one')


def _several_sheets(parts: list[Part], fault: str) -> DataError:
    file = next(part.file for part in parts if part.title and part.file)
    titled = {part.title: _columns(part.sheet) for part in parts if part.title and part.file == file}
    usual, count = Counter(titled.values()).most_common(1)[0]
    alike = "*" if count == len(titled) else [title for title, columns in titled.items() if columns == usual]
    together = f"; or, if they are parts of one table, join them with sheet = {spelt(alike)}" if count > 1 else ""
    return DataError(f"{file.name} has several sheets, {fault}", workbooks.choices(titled) + together)


def _columns(sheet: Sheet) -> frozenset[str]:
    return frozenset(map(names.key, sheet.names))


def _stacked(sheets: list[Sheet]) -> pd.DataFrame:
    """Columns are matched by name. One that a file lacks is empty in that file's rows."""
    known, frames = sheets[0].names, [sheets[0].frame]
    for sheet in sheets[1:]:
        own = sheet.names
        matched = [names.match(name, known) or name for name in own]
        matched = matched if len(set(matched)) == len(own) else own
        if not (shared := set(matched) & set(known)) or _conventions(sheet) != _conventions(sheets[0]):
            both = " and ".join(each.place.rpartition(",")[0] for each in (sheet, sheets[0]))
            fault = "different layouts or zones" if shared else "different columns"
            raise DataError(f"{both} have {fault}", "read them separately; `member` picks files from an archive")
        known += [name for name in matched if name not in known]
        frames.append(sheet.frame.set_axis(matched, axis=1))
    return pd.concat([frame for frame in frames if len(frame)] or frames, ignore_index=True)


def _conventions(sheet: Sheet) -> list[Any]:
    return [sheet.reshaped, sheet.zone, *(getattr(sheet.layout, key, None) for key in ("stamps", "zone", "clock"))]
