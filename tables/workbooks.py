"""One worksheet of an Excel or OpenDocument workbook to a grid."""

from __future__ import annotations

import datetime
import io
import re
import unicodedata
import zipfile
from typing import Any

from stochc.base.errors import DataError
from stochc.tables import names, sources
from stochc.tables.grid import Grid, from_rows
from stochc.tables.options import Options

MAGIC = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_FILLED = re.compile(rb'<c r="([A-Z]{1,3})(\d{1,9})"[^>/]*>')
_LIKE_THOUSANDS = re.compile(r"-?\d{1,3}\.\d{3}")


def parse(name: str, data: bytes, options: Options) -> Grid:
    import python_calamine as calamine

    if data.startswith(b"PK"):
        _check_extent(name, data, options)
    try:
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
        titles, wanted = book.sheet_names, options.sheet
        if wanted is None:
            shown = [s.name for s in book.sheets_metadata if s.visible == calamine.SheetVisibleEnum.Visible]
            chosen = _with_data(book, shown) or titles[:1]
        elif title := names.match(str(wanted), titles):
            chosen = [title]
        else:
            chosen = titles[wanted - 1 : wanted] if isinstance(wanted, int) else []
        if len(chosen) != 1:
            fault = "has several sheets" if chosen else f"has no sheet `{wanted}`"
            raise DataError(f"{name} {fault}", "choose one: " + " or ".join(f'sheet = "{each}"' for each in titles))
        rows = book.get_sheet_by_name(chosen[0]).to_python(skip_empty_area=False)
    except calamine.CalamineError as error:
        hint = "if it is damaged or has a password, save it again from the spreadsheet"
        raise DataError(f"cannot read {name} as a workbook: {error}", hint) from None
    return from_rows(name, ((line, [_text(cell) for cell in row]) for line, row in enumerate(rows, 1)))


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
        text = repr(cell).removesuffix(".0")
        return text + "0" if _LIKE_THOUSANDS.fullmatch(text) else text
    if isinstance(cell, datetime.timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return unicodedata.normalize("NFC", str(cell))
