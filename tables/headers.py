"""Find the table in a grid: its header below any titles, and its last row above any footer."""

from __future__ import annotations

import re
from collections import Counter
from typing import Any

import numpy as np

from stochc.base.errors import DataError
from stochc.tables.grid import Grid, equals
from stochc.tables.numbers import MISSING
from stochc.tables.options import Options

_SAMPLE = 120
_NUMBER = re.compile(r"[-+−]?[.,]?\d[\d.,'\s]*([eE][-+]?\d+)?")
_DATE = re.compile(r"\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}\b.*|\d{4}-\d\d(-\d\dT.*)?|\d{1,2}[- ]\w{3,9}[- ]\d{2,4}\b.*")
_UNIT = re.compile(
    r"[\[(].*[\])]|-|units?|(([kmgt]?(wh?|var|va|g|m[23²³]?)|hm[3³]|[%$€£]|°[cf]?|eur|usd|aud|gbp|dkk|brl|clp|"
    r"h|s|min|t|pu|utc|cet)([/ ]|$))+",
    re.IGNORECASE,
)
_TOTAL = re.compile(r"(grand |sub)?(totals?|sum|summe|suma|gesamt|average|mean)\s*:?", re.IGNORECASE)
_REMARK = re.compile(r"[#*©`]|(source|notes?|fuente|fonte|quelle|generated|exported|end of|copyright)\b", re.IGNORECASE)
_SHEET_ERROR = re.compile(r"#[A-Z/0]+[!?]?")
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
        if first + 1 < len(top) and _is_units(top[first], top[first + 1]):
            grid.notes.append(f"{grid.place(first)}: a row of units was left out; give units in the model with `as`")
            first += 1
        elif first < len(top) and set(top[first]) - {""} == {"-"}:
            grid.notes.append(f"{grid.place(first)}: these dashes count as a row of missing values; if not, remove it")
    elif isinstance(given[0], str):
        header, first, at = given, 0, -1
    else:
        header, at = _joined_header(grid, given)
        first = at + 1
    body = grid.take(np.arange(first, _end(grid, first, len(header), options.footer)))
    body = _without_repeats(body, header)
    if at >= 0:
        header = header + [""] * (int(grid.counts[at]) - len(header))
    check_widths(body, header)
    kept = [n for n, name in enumerate(header) if name or not equals(body.columns[n], "").all()]
    if len(header) > len(body.columns):
        raise DataError(f"{grid.name} has {len(body.columns)} columns, but `header` names {len(header)}")
    columns = [body.columns[n] for n in kept]
    body = Grid(body.name, columns, body.lines, body.counts, body.separator, body.notes)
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


def check_widths(body: Grid, header: list[str]) -> None:
    """A row with too many or too few fields has its values under the wrong names, or was cut short."""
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
            hint = "complete the row, with separators for its empty cells, or leave off last rows with footer = 1"
            raise DataError(f"{body.place(row)} has {body.counts[row]} fields, but other rows have {usual}", hint)


def _is_value(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell) or _DATE.fullmatch(cell))


def _is_word(cell: str) -> bool:
    return not (cell.casefold() in MISSING or _is_value(cell) or _SHEET_ERROR.fullmatch(cell))


def _kinds(row: list[str]) -> list[str]:
    return ["date" if _DATE.fullmatch(cell) else "number" if _NUMBER.fullmatch(cell) else "" for cell in row]


def _find_header(grid: Grid, top: list[list[str]]) -> int:
    lower = top[len(top) // 2 :]
    width = sorted(map(len, lower))[len(lower) // 2]
    wide = [n for n, row in enumerate(top) if len(row) >= width or sum(map(bool, row)) * 2 > width]
    at = next((n for n in wide if not top[n][0].startswith(("# ", "```"))), wide[0])
    if any(_is_value(cell) for row in lower for cell in row):
        at = _row_of_names(grid, top, width, at)
    if any(len(row) >= width > 1 and any(map(_is_value, row)) for row in top[:at]):
        grid.notes.append(f"{grid.place(at)} was taken as the header, and the rows above left out; {_HEADER_HINT}")
    if _is_data(top[at], top[at + 1] if at + 1 < len(top) else []):
        hint = f'name its columns, as in header = ["time", "price"], or confirm with header = {grid.lines[at]}'
        raise DataError(f"{grid.place(at)} holds values where a header was expected", hint)
    return at


def _row_of_names(grid: Grid, top: list[list[str]], width: int, first: int) -> int:
    """In a table of values, the first full row of words; or a later one, if an empty line sets it apart."""
    found, seen_values = None, False
    for n in range(first, min(len(top) - 1, 50)):
        row = top[n]
        cells = row[next(at for at, cell in enumerate(row) if cell) :]
        words = len(row) >= width and all(map(_is_word, cells))
        if words and len(set(cells)) == len(cells) and not _is_units(row, top[n + 1]):
            below = _kinds(top[n + 1])
            apart = n > 0 and grid.lines[n] > grid.lines[n - 1] + 1 and any(below)
            apart = apart and all(_kinds(above) != below for above in top[:n])
            fuller = found is not None and sum(map(bool, row)) > sum(map(bool, top[found])) and not seen_values
            if fuller or (found is None and not seen_values) or (apart and (found is None or row != top[found])):
                found = n
        seen_values |= len(row) >= width and any(map(_is_value, row))
    return first if found is None else found


def _is_data(row: list[str], below: list[str]) -> bool:
    """Whether a supposed header is a row of values. Rising numbers after a label, such as hours, are names."""
    if not any(map(_is_value, row)) or list(map(_is_value, row)) != list(map(_is_value, below)):
        return False
    if _is_value(row[0]):
        return row != [str(n) for n in range(len(row))] or len(row) == 1
    if any(_DATE.fullmatch(cell) and _DATE.fullmatch(other) for cell, other in zip(row, below)):
        return True
    numbers = [float(cell) for cell in row if re.fullmatch(r"\d+(\.\d+)?", cell)]
    return numbers != sorted(set(numbers))


def _is_units(row: list[str], below: list[str]) -> bool:
    """Units above the numbers, and nothing that could be a name or a date in the other columns."""
    above_numbers = [cell for cell, under in zip(row, below) if cell and _NUMBER.fullmatch(under)]
    others = [cell for cell, under in zip(row, below) if cell and not _NUMBER.fullmatch(under)]
    # Dashes may be missing values, unless the row also lacks the name or date that the next one has.
    unlabelled = any(under and not cell and not _NUMBER.fullmatch(under) for cell, under in zip(row, below))
    if all(cell == "-" for cell in above_numbers) and not (above_numbers and unlabelled):
        return False
    return all(_UNIT.fullmatch(cell) for cell in above_numbers + others)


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


def _end(grid: Grid, first: int, width: int, footer: int | None) -> int:
    """One past the last row of data."""
    if footer is not None:
        return max(first, len(grid) - footer)
    start = max(first, len(grid) - 20)
    end, rows = len(grid), grid.rows(start, 20)
    while end > start:
        cells = [cell for cell in rows[end - 1 - start] if cell]
        lone = len(cells) == 1 and not _is_value(cells[0])
        apart = width > 1 and " " in cells[0] and end > 1 and grid.lines[end - 1] > grid.lines[end - 2] + 1
        remark = lone and _REMARK.match(cells[0]) and not _SHEET_ERROR.fullmatch(cells[0])
        total = _TOTAL.fullmatch(cells[0]) and len(cells) > 1 and all(map(_is_value, cells[1:])) and end - 1 > first
        if not (total or remark or (lone and (apart or grid.counts[end - 1] == 1 < width))):
            break
        end -= 1
    if end < len(grid):
        text = next(cell for cell in rows[end - start] if cell)
        hint = f"confirm with footer = {len(grid) - end}, or keep it with footer = 0"
        grid.notes.append(f"{grid.place(end)}: `{text[:40]}` starts a footer, which was left out; {hint}")
    return end


def _without_repeats(body: Grid, header: list[str]) -> Grid:
    """Files pasted end to end repeat their header. A header of numbers could be a row of data, so it stays."""
    repeats = np.full(len(body), not all(_is_value(name) for name in header if name))
    for name, column in zip(header, body.columns):
        if not repeats.any():
            return body
        repeats &= equals(column, name)
    return body.take(np.flatnonzero(~repeats))
