"""`read`: users' files, or a data frame, to a `Table`."""

from __future__ import annotations

import datetime
import os
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from stochc.base.errors import DataError, suggest
from stochc.tables import dating, delimited, frames, layouts, names, repairs, sources, stamps, workbooks
from stochc.tables.deferred import pd
from stochc.tables.layouts import Sheet
from stochc.tables.options import Options
from stochc.tables.table import Table

_MOST_NOTES = 6


def read(
    source: str | os.PathLike[str] | pd.DataFrame | pd.Series,
    base: Path = Path(),
    *,
    time: str | list[str] | bool | None = None,
    stamps: str | None = None,
    period: str | None = None,
    step: datetime.timedelta | None = None,
    dates: str | None = None,
    zone: str | None = None,
    clock: str | None = None,
    issued: str | None = None,
    lead: str | None = None,
    where: dict[str, Any] | None = None,
    columns: list[str] | None = None,
    missing: str | float = "error",
    gaps: str | float = "keep",
    duplicates: str = "error",
    header: int | list[int] | list[str] | None = None,
    footer: int | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
    member: str | None = None,
    unpack_mb: float = 500,
) -> Table:
    """Read the files that `source` names, relative to `base`, and join them. docs/data.md explains the options."""
    given = dict(locals())
    options = Options(**{name: value for name, value in given.items() if name not in ("source", "base")})
    if isinstance(source, str | os.PathLike):
        files, sheets = map(list, zip(*_sheets(os.fspath(source), base, options)))
    elif isinstance(source, pd.DataFrame | pd.Series):
        typed = frames.from_frame(source, options, lambda row: f"row {row + 1} of the data frame")
        files, sheets = [], [layouts.recognise(typed, options)]
    else:
        raise DataError(f"cannot read a {type(source).__name__}", "give a file's name or a pandas data frame")
    table = _select(_join(files, sheets), options.where or {})
    table = _date(table, options, sheets[0].implied)
    if options.columns:
        table = replace(table, data=table.frame[list(dict.fromkeys(map(table.name, options.columns)))])
    if table.starts is None:
        table = repairs.note_spellings(table, [name for name in table.names if name not in table.keys])
    table = repairs.treat_gaps(table, options.gaps)
    return repairs.treat_missing(table, options.missing, jointly=bool(options.columns))


def _sheets(pattern: str, base: Path, options: Options) -> Iterator[tuple[Path, Sheet]]:
    for file in sources.find(pattern, base):
        for path, data in sources.contents(file, options):
            if data.startswith(b"PAR1") and b"\x00" in data[:200]:
                sheet = frames.from_parquet(path.name, data, options)
            else:
                parse = workbooks.parse if data.startswith(workbooks.MAGIC) else delimited.parse
                sheet = layouts.from_grid(parse(path.name, data, options), options)
            yield path, layouts.recognise(sheet, options)


def _join(files: list[Path], sheets: list[Sheet]) -> Table:
    data = sheets[0].data if len(sheets) == 1 and isinstance(sheets[0].data, dict) else _stacked(files, sheets)
    file_of = np.repeat(np.arange(len(sheets)), [len(sheet.lines) for sheet in sheets])
    notes = [note for sheet in sheets for note in sheet.notes]
    if len(notes) > _MOST_NOTES:
        notes[_MOST_NOTES:] = [f"{len(notes) - _MOST_NOTES} more such notes on these files are not shown"]
    if not len(file_of):
        notes.append(f"{files[0].name if files else 'the data frame'} has a header but no rows of data")
    return Table(data, tuple(files), file_of, np.concatenate([s.lines for s in sheets]), notes=tuple(notes))


def _stacked(files: list[Path], sheets: list[Sheet]) -> pd.DataFrame:
    """Columns are matched by name. One that a file lacks is empty in that file's rows."""
    known, parts = sheets[0].names, [sheets[0].frame]
    for file, sheet in zip(files[1:], sheets[1:]):
        own = sheet.names
        spelt = [names.match(name, known) or name for name in own]
        spelt = spelt if len(set(spelt)) == len(own) else own
        if not set(spelt) & set(known) or _conventions(sheet) != _conventions(sheets[0]):
            hint = "read them separately; `member` picks files from an archive"
            raise DataError(f"{file.name} and {files[0].name} have different columns", hint)
        known += [name for name in spelt if name not in known]
        parts.append(sheet.frame.set_axis(spelt, axis=1))
    return pd.concat([part for part in parts if len(part)] or parts, ignore_index=True)


def _conventions(sheet: Sheet) -> list[Any]:
    return [sheet.implied.get(name) for name in ("stamps", "zone", "clock", "reshaped")]


def _select(table: Table, where: dict[str, Any]) -> Table:
    table = replace(repairs.note_spellings(table, where), keys=tuple(map(table.name, where)))
    for name, wanted in where.items():
        cells = stamps.as_text(table.column(name)).to_pandas()
        known, chosen = cells.unique().tolist(), []
        for item in wanted if isinstance(wanted, list) else [wanted]:
            text = f"{item:.15g}" if isinstance(item, float) else str(item)
            if (found := names.match(text, known)) is None:
                raise DataError(f"no row has `{text}` in column `{table.name(name)}`", suggest(text, known))
            chosen.append(found)
        table = table.take(np.flatnonzero(cells.isin(chosen)))
    return table


def _date(table: Table, given: Options, implied: dict[str, Any]) -> Table:
    """Date the table by the options given, and for the rest by those that its layout implies."""
    implied = dict(implied)
    if implied.pop("reshaped", False):
        given = replace(given, time=None)
    elif given.time and names.key(str(given.time)) != names.key(str(implied.get("time"))):
        implied.pop("period", None)
    if given.lead:
        implied.pop("time", None)
    clock, implied["home"] = implied.pop("clock", None), implied.get("zone")
    options = replace(given, **{name: value for name, value in implied.items() if getattr(given, name) is None})
    if not options.time and not options.lead:
        return _undated(table, given)
    if not table.count:
        raise DataError(table.notes[-1], "a dated table needs rows")
    times = options.time if isinstance(options.time, list) else [options.time]
    keys = [table.name(name) for name in (*times, options.period, options.issued, options.lead) if name]
    table = replace(table, keys=(*table.keys, *keys))
    if clock and not options.clock:
        stamp = str(table.frame[keys[0]].iloc[0])
        if label := re.search(r":\d\d ?([+-]\d\d:?\d\d|Z)$", stamp):
            if label[1].replace(":", "") != clock.replace(":", ""):
                hint = f'if that label is wrong, give clock = "{clock}"'
                table = table.noting(f"{table.place(0)}: AEMO's time is {clock}, but `{stamp}` says otherwise; {hint}")
        elif options.zone:
            options = replace(options, clock=clock)
        else:
            table = replace(table, clock=clock)
    return dating.date(table, options)


def _undated(table: Table, options: Options) -> Table:
    for option in ("stamps", "period", "step", "dates", "zone", "clock", "issued"):
        if getattr(options, option) is not None:
            raise DataError(f"`{option}` needs a dated table", 'name the column of time stamps: time = "..."')
    if options.gaps != "keep":
        raise DataError("`gaps` needs a dated table", 'name the column of time stamps: time = "..."')
    name = names.first_of("time timestamp datetime date", table.names)
    if name and options.time is None and table.count > 1 and not table.is_numeric(name):
        hint = f'date it with time = "{name}", or confirm with time = false'
        return table.noting(f"{table.place(0)}: the table is not dated, so its rows count in the file's order; {hint}")
    return table
