"""Where a table ends: above its footer, or above a second table."""

from __future__ import annotations

import re

import numpy as np

from stochc.tables import cells, names, stamps
from stochc.tables.grid import Grid, equals, matches

_LONGEST_FOOTER = 200
_TOTAL = re.compile(r"(grand |sub)?(totals?|sum|summe|suma|gesamt|average|mean)\s*:?", re.IGNORECASE)
_REMARK = re.compile(r"[#*©`]|(source|notes?|fuente|fonte|quelle|generated|exported|end of|copyright)\b", re.IGNORECASE)


def end_of_table(grid: Grid, header: list[str], first: int, footer: int | None) -> int:
    """One past the last row of data. What is left out is noted, and a footer joins the grid's titles."""
    if footer is not None:
        return max(first, len(grid) - footer)
    others = _other_headers(grid, header, first)
    stop = others[0] if others else len(grid)
    end = _footer(grid, first, stop, len(header))
    grid.titles.extend(grid.rows(end, stop - end))
    if others:
        choices = [f"header = {grid.lines[at]} ({', '.join(grid.rows(at, 1)[0][:4])[:60]})" for at in others[:8]]
        hint = f"read it with {' or '.join(choices)}, or confirm the first with footer = {len(grid) - end}"
        grid.notes.append(f"{grid.place(stop)}: another table starts here, and was left out; {hint}")
    elif end < stop:
        text = next(cell for cell in grid.rows(end, 1)[0] if cell)
        hint = f"confirm with footer = {stop - end}, or keep it with footer = 0"
        grid.notes.append(f"{grid.place(end)}: `{text[:40]}` starts a footer, which was left out; {hint}")
    return end


def _other_headers(grid: Grid, header: list[str], first: int) -> list[int]:
    """Rows of names, set apart or where a date is due, that have values below them."""
    top = grid.rows(first, 2)
    valued = [n for n in range(min(map(len, top), default=0)) if all(cells.is_value(row[n]) for row in top)]
    if not valued:
        return []
    dated = [n for n in valued if cells.DATE.fullmatch(top[0][n])]
    column = grid.columns[(dated or valued)[0]]
    suspects = ~matches(column, r".*\d\d" if dated else r"[-+−.,]?\d") & ~equals(column, "")
    suspects[: first + 1] = False
    found, own = [], list(map(names.key, header))
    for at in np.flatnonzero(suspects)[:2000].tolist():
        above, row, *below = grid.rows(at - 1, 4)
        named = [cell for cell in row if cell]
        if len(named) < 2 or len(set(named)) < len(named) or not all(map(cells.is_word, named)):
            continue
        if list(map(names.key, row)) == own or cells.is_units(row, below[0] if below else []):
            continue
        apart = grid.lines[at] > grid.lines[at - 1] + 1 or sum(map(bool, above)) == 1 < len(header)
        covers = all(row[n] for n in valued if n < len(row)) and len(row) > valued[0]
        follows = any(len(each) >= len(row) - 1 and any(map(cells.is_value, each)) for each in below)
        if covers and follows and (apart or dated) and not _REMARK.match(named[0]):
            found.append(at)
    return found


def _footer(grid: Grid, first: int, stop: int, width: int) -> int:
    """The first of the last rows that are remarks, totals, or in a table that starts with dates anything else."""
    start = max(first, stop - _LONGEST_FOOTER)
    rows, top = grid.rows(start, stop - start), grid.rows(first, 2)
    valued = bool(top) and all(any(map(cells.is_value, row)) for row in top)
    dated = len(top) == 2 and width > 1 and all(stamps.is_stamp(row[0]) for row in top)
    end = stop
    for at in range(stop - 1, start - 1, -1):
        row = rows[at - start]
        filled = [cell for cell in row if cell]
        spaced = at > 0 and grid.lines[at] > grid.lines[at - 1] + 1
        lone = len(filled) == 1 and not cells.is_value(filled[0])
        remark = lone and _REMARK.match(filled[0]) and not cells.SHEET_ERROR.fullmatch(filled[0])
        total = _TOTAL.fullmatch(filled[0]) and len(filled) > 1 and all(map(cells.is_value, filled[1:])) and at > first
        prose = width > 1 and " " in filled[0] and not any(map(cells.is_value, filled)) and at > first
        undated = dated and not stamps.is_stamp(row[0]) and not row[0][:1].isdigit()
        if (
            total
            or remark
            or (lone and grid.counts[at] == 1 < width)
            or (prose and (lone or valued) and spaced)
            or (prose and valued and grid.counts[at] < width)
            or (undated and (spaced or cells.is_word(row[0])))
        ):
            end = at
        elif not (undated or (prose and valued)):
            break
    return end
