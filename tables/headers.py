"""Find the table in a grid: its header below any titles, and the rows of data under it."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np

from stochc.base.errors import DataError
from stochc.tables import captions, extents
from stochc.tables.cells import DATE, NUMBER, is_units, is_value, is_word
from stochc.tables.grid import Grid, equals
from stochc.tables.options import Options

_SAMPLE = 120
_HEADER_HINT = "if the header is on another line, give it, as in header = 3"


def split(grid: Grid, options: Options) -> tuple[list[str], Grid]:
    """The names of the columns, and the rows of data."""
    if not len(grid):
        raise DataError(f"{grid.name} is empty", "it needs a header and rows of data")
    top = grid.rows(0, _SAMPLE)
    given: Any = [options.header] if isinstance(options.header, int) else options.header
    if given is None and [row[0] for row in top[:2]] == ["variable_name", "height"]:
        given = grid.lines[:2].tolist()
    if given is None:
        at = _find_header(grid, top)
        header, first = top[at], at + 1
        if first + 1 < len(top) and is_units(top[first], top[first + 1]):
            grid.notes.append(f"{grid.place(first)}: a row of units was left out; give units in the model with `as`")
            first += 1
        elif first < len(top) and set(top[first]) - {""} == {"-"}:
            grid.notes.append(f"{grid.place(first)}: these dashes count as a row of missing values; if not, remove it")
    elif isinstance(given[0], str):
        header, first, at = given, 0, -1
    else:
        header, at = _joined_header(grid, given)
        first = at + 1
    if any(map(_is_rdb_types, grid.rows(first, 1))):
        first += 1
    grid.titles.extend(top[: max(at, 0)])
    end = extents.end_of_table(grid, header, first, options.footer)
    body = _without_repeats(grid.take(np.arange(first, end)), header)
    if at >= 0:
        header = header + [""] * (int(grid.counts[at]) - len(header))
    check_widths(body, header, len(grid) - end)
    kept = [n for n, name in enumerate(header) if name or not equals(body.columns[n], "").all()]
    if len(header) > len(body.columns):
        raise DataError(f"{grid.name} has {len(body.columns)} columns, but `header` names {len(header)}")
    body = replace(body, columns=[body.columns[n] for n in kept])
    return distinct([header[n] or f"column {n + 1}" for n in kept]), body


def distinct(header: list[str]) -> list[str]:
    """Names with single spaces. Every one of a repeated name is numbered, so that none is taken for another."""
    header = [" ".join(name.split()) for name in header]
    total, seen = Counter(header), Counter[str]()
    names = []
    for name in header:
        seen[name] += 1
        names.append(f"{name} ({seen[name]})" if total[name] > 1 else name)
    return names


def check_widths(body: Grid, header: list[str], below: int = 0) -> None:
    """A row with too many or too few fields has its values under the wrong names, or was cut short.

    `below` counts the rows that were already left off the end.
    """
    for column in body.columns[len(header) :]:
        if (extra := ~equals(column, "")).any():
            row = int(np.argmax(extra))
            hint = f"quote any value that holds the separator; {_HEADER_HINT}"
            raise DataError(f"{body.place(row)} has {body.counts[row]} fields, but the header has {len(header)}", hint)
    if len(body):
        tally = np.bincount(body.counts)
        named = max(n for n, name in enumerate(header, 1) if name)
        usual = min(len(tally) - 1 - int(np.argmax(tally[::-1])), named)
        if (short := body.counts < usual).any():
            row = int(np.argmax(short))
            hint = "complete the row, with separators for its empty cells"
            if short[row:].all():
                hint += f", or leave off the last rows with footer = {len(body) - row + below}"
            raise DataError(f"{body.place(row)} has {body.counts[row]} fields, but other rows have {usual}", hint)


def _follows_facts(rows: list[list[str]]) -> bool:
    """Whether the second row under a header is one too, of a year, a month and more. The first then gave facts."""
    named = len(rows) == 3 and {"year", "month"} <= set(map(captions.part, rows[0]))
    return named and all(is_value(row[0]) for row in rows[1:])


def _is_rdb_types(row: list[str]) -> bool:
    """RDB, the format of the USGS, has a row of widths and types under its header: `5s 15s 20d`."""
    return sum(bool(re.fullmatch(r"\d+[sdn]", cell, re.IGNORECASE)) for cell in row) > max(2, len(row) / 2)


def _kinds(row: list[str]) -> list[str]:
    return ["date" if DATE.fullmatch(cell) else "number" if NUMBER.fullmatch(cell) else "" for cell in row]


def _find_header(grid: Grid, top: list[list[str]]) -> int:
    lower = top[len(top) // 2 :]
    width = sorted(map(len, lower))[len(lower) // 2]
    wide = [n for n, row in enumerate(top) if len(row) >= width or sum(map(bool, row)) * 2 > width]
    at = next((n for n in wide if not top[n][0].startswith(("# ", "```"))), wide[0])
    if any(is_value(cell) for row in lower for cell in row):
        at = _row_of_names(grid, top, width, at)
    at = next((n for n in range(at) if _heads_a_series(*top[n : n + 3])), at)
    if _follows_facts(top[at + 2 : at + 5]):
        at += 2
    above = [row for row in top[:at] if len(row) >= width > 1 and any(map(is_value, row))]
    # One row of facts about the place, as weather services write it, is a title and not a table.
    facts = len(above) == 1 and "date" not in _kinds(above[0]) and _heads_a_series(*top[at : at + 3])
    if above and not facts:
        grid.notes.append(f"{grid.place(at)} was taken as the header, and the rows above left out; {_HEADER_HINT}")
    if _is_data(top[at], top[at + 1] if at + 1 < len(top) else []):
        hint = f'name its columns, as in header = ["time", "price"], or confirm with header = {grid.lines[at]}'
        raise DataError(f"{grid.place(at)} holds values where a header was expected", hint)
    return at


def _heads_a_series(row: list[str], *below: list[str]) -> bool:
    """Whether a row of words has two rows of dates and numbers under it."""
    series = [len(each) == len(row) and {"date", "number"} <= set(_kinds(each)) for each in below]
    return series == [True, True] and all(map(is_word, row)) and not is_units(row, below[0])


def _row_of_names(grid: Grid, top: list[list[str]], width: int, first: int) -> int:
    """In a table of values, the first full row of words; or a later one, if an empty line sets it apart."""
    found, seen_values = None, False
    for n in range(first, min(len(top) - 1, first + 50)):
        row = top[n]
        cells = row[next(at for at, cell in enumerate(row) if cell) :]
        words = len(row) >= width and all(map(is_word, cells))
        if words and len(set(cells)) == len(cells) and not is_units(row, top[n + 1]):
            below = _kinds(top[n + 1])
            apart = n > 0 and grid.lines[n] > grid.lines[n - 1] + 1 and any(below)
            apart = apart and all(_kinds(above) != below for above in top[:n])
            fuller = found is not None and sum(map(bool, row)) > sum(map(bool, top[found])) and not seen_values
            if fuller or (found is None and not seen_values) or (apart and (found is None or row != top[found])):
                found = n
        seen_values |= len(row) >= width and any(map(is_value, row))
    return first if found is None else found


def _is_data(row: list[str], below: list[str]) -> bool:
    """Whether a supposed header is a row of values. Rising numbers after a label, such as hours, are names."""
    if not any(map(is_value, row)) or list(map(is_value, row)) != list(map(is_value, below)):
        return False
    if is_value(row[0]):
        return row != [str(n) for n in range(len(row))] or len(row) == 1
    if any(DATE.fullmatch(cell) and DATE.fullmatch(other) for cell, other in zip(row, below)):
        return True
    numbers = [float(cell) for cell in row if re.fullmatch(r"\d+(\.\d+)?", cell)]
    return numbers != sorted(set(numbers))


def _joined_header(grid: Grid, lines: list[int]) -> tuple[list[str], int]:
    parts: list[list[str]] = []
    for line in sorted(lines):
        at = int(np.searchsorted(grid.lines, line))
        if at == len(grid) or grid.lines[at] != line:
            raise DataError(f"{grid.name} has nothing on line {line}, which `header` names", "lines count from 1")
        parts += grid.rows(at, 1)
    width = max(map(len, parts))
    parts = [part + [""] * (width - len(part)) for part in parts]
    for part in parts[:-1]:
        for n in range(1, width):
            part[n] = part[n] or part[n - 1]
    return [" ".join(filter(None, cells)) for cells in zip(*parts)], at


def _without_repeats(body: Grid, header: list[str]) -> Grid:
    """Files pasted end to end repeat their header. A header of numbers could be a row of data, so it stays."""
    repeats = np.full(len(body), not all(is_value(name) for name in header if name))
    for name, column in zip(header, body.columns):
        if not repeats.any():
            return body
        repeats &= equals(column, name)
    return body.take(np.flatnonzero(~repeats))
