"""Each file that a pattern names, in whichever format, to sheets with one row for each time."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from stochc.base.errors import DataError
from stochc.tables import (
    decoding,
    delimited,
    detection,
    formats,
    frames,
    names,
    records,
    sheets,
    sources,
    titles,
    wide,
    workbooks,
)
from stochc.tables.options import Options
from stochc.tables.sheets import Sheet


@dataclass(frozen=True)
class Part:
    """A sheet and its file. `title` is set for a worksheet that is one of several, of which the user chose none."""

    file: Path | None
    sheet: Sheet
    title: str | None = None


def parts(pattern: str, base: Path, options: Options) -> Iterator[Part]:
    for file in sources.find(pattern, base):
        for path, data in sources.contents(file, options):
            if data.startswith(workbooks.MAGIC):
                yield from _worksheets(path, data, options)
            elif data.startswith(b"PAR1") and b"\x00" in data[:200]:
                yield Part(path, shaped(frames.from_parquet(path.name, data, options), options))
            else:
                yield Part(path, shaped(_from_text(path.name, data, options), options))


def shaped(sheet: Sheet, options: Options) -> Sheet:
    """The sheet with the date of its title, if it needs one, and with its columns of hours or months stacked."""
    if options.time is False or options.start is not None or sheet.implied or (sheet.layout and sheet.layout.time):
        return sheet
    return wide.lengthened(_with_title_date(sheet, options), options)


def _from_text(name: str, data: bytes, options: Options) -> Sheet:
    text, notes = decoding.decode(name, data, options.encoding)
    if text.startswith("```"):  # copied from a page of Markdown
        text = re.sub(r"(?m)^```[^\r\n]*", "", text)
    if records.is_json(text):
        sheet = sheets.from_rows(None, *records.parse(name, text, options), options)
    else:
        grid = delimited.parse(name, text, options)
        del text
        sheet = sheets.from_rows(*formats.unpack(grid, options), options)
    return replace(sheet, notes=[*notes, *sheet.notes])


def _worksheets(path: Path, data: bytes, options: Options) -> list[Part]:
    grids = workbooks.parse(path.name, data, options)
    unchosen = options.sheet is None and len(grids) > 1
    found = []
    for title, grid in grids.items():
        try:
            sheet = shaped(sheets.from_rows(*formats.unpack(grid, options), options), options)
        except DataError as error:
            if not unchosen:
                raise
            raise DataError(f"{path.name} has several sheets, and {error.message}", workbooks.choices(grids)) from None
        found.append(Part(path, sheet, title if unchosen else None))
    return found


def _with_title_date(sheet: Sheet, options: Options) -> Sheet:
    """A table of one day's hours gets a column `date` from its title."""
    day = titles.day(sheet.titles)
    if day is None or names.match("date", sheet.names) or detection.day_columns(sheet):
        return sheet
    dated = replace(sheet, data=sheet.frame.assign(date=day))
    if not wide.has_hours(sheet.names):
        given = [names.match(name, sheet.names) for name in options.time_columns]
        within = detection.within_day(dated, ["date"])
        if not within or given not in ([], within, [None, *within]):
            return sheet
        if given:
            dated = replace(dated, implied={"time": ["date", *within]}, reshaped=True)
    if sheet.layout:
        return dated
    return replace(dated, notes=[*sheet.notes, f"{sheet.place} {sheet.lines[0]}: the date, {day}, is from the title"])
