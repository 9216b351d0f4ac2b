"""The worksheets of an Excel or OpenDocument workbook to grids."""

from __future__ import annotations

import datetime
import io
import re
import unicodedata
import zipfile
from collections.abc import Iterable
from fnmatch import fnmatchcase
from typing import Any

from stochc.base.errors import DataError
from stochc.tables import names, sources
from stochc.tables.grid import Grid, from_rows, number_text
from stochc.tables.options import Options, listed, spelt

MAGIC = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_FILLED = re.compile(rb'<c r="([A-Z]{1,3})(\d{1,9})"[^>/]*>')


def parse(name: str, data: bytes, options: Options) -> dict[str, Grid]:
    """The chosen sheets by title. By default those are all that are shown and hold a table."""
    import python_calamine as calamine

    if data.startswith(b"PK"):
        _check_extent(name, data, options)
    try:
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
        shown = [s.name for s in book.sheets_metadata if s.visible == calamine.SheetVisibleEnum.Visible]
        if options.sheet is None:
            chosen = _with_data(book, shown) or book.sheet_names[:1]
        else:
            chosen = [title for wanted in listed(options.sheet) for title in _named(name, book, shown, wanted)]
        grids = {}
        for title in chosen:
            rows = enumerate(book.get_sheet_by_name(title).to_python(skip_empty_area=False), 1)
            place = f"{name}, sheet {title}" if len(chosen) > 1 else name
            grids[title] = from_rows(place, ((line, [_text(cell) for cell in row]) for line, row in rows))
            grids[title].titles.append([title])
    except calamine.CalamineError as error:
        hint = "if it is damaged or has a password, save it again from the spreadsheet"
        raise DataError(f"cannot read {name} as a workbook: {error}", hint) from None
    return grids


def choices(titles: Iterable[str]) -> str:
    return "choose one: " + " or ".join(f"sheet = {spelt(title)}" for title in titles)


def _named(name: str, book: Any, shown: list[str], wanted: str | int) -> list[str]:
    titles: list[str] = book.sheet_names
    if title := names.match(str(wanted), titles):
        return [title]
    if isinstance(wanted, int):
        found = titles[wanted - 1 : wanted]
    else:
        found = _with_data(book, [title for title in shown if fnmatchcase(names.key(title), names.key(wanted))])
    if not found:
        raise DataError(f"{name} has no sheet `{wanted}`", choices(titles))
    return found


def _check_extent(name: str, data: bytes, options: Options) -> None:
    """A sheet is held as a full rectangle, so one stray cell far away could take all the memory."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        for part in (part for part in archive.namelist() if part.startswith("xl/worksheets/")):
            rows = columns = 0
            for cell in _FILLED.finditer(archive.read(part)):
                rows = max(rows, int(cell[2]))
                columns = max(columns, sum((letter - 64) * 26**n for n, letter in enumerate(cell[1][::-1])))
            sources.check_size(
                f"{name}, with a sheet of {rows} rows and {columns} columns,", 32 * rows * columns, options
            )


def _with_data(book: Any, titles: list[str]) -> list[str]:
    """The sheets that could be a table. One of a single column of words, beside a table, is a sheet of notes."""
    if len(titles) == 1:
        return titles
    tops = {title: book.get_sheet_by_name(title).to_python(nrows=200) for title in titles}
    filled = [title for title, rows in tops.items() if rows]

    def is_table(rows: list[list[Any]]) -> bool:
        wide = sum(sum(cell != "" for cell in row) > 1 for row in rows)
        return wide > 1 or any(isinstance(cell, float | int) for row in rows for cell in row)

    return [title for title in filled if is_table(tops[title])] or filled


def _text(cell: Any) -> str:
    """A cell in a spelling that can be read in one way only."""
    if isinstance(cell, float):
        return number_text(cell)
    if isinstance(cell, datetime.timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return unicodedata.normalize("NFC", str(cell))
