"""Publishers' files that are not one plain table, each unpacked to a header and rows."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from stochc.base.errors import DataError
from stochc.tables import headers, names
from stochc.tables.grid import Grid, from_rows, matches
from stochc.tables.options import Options

Unpacked = tuple[list[str], Grid]


def unpack(grid: Grid, options: Options) -> tuple[str | None, list[str], Grid]:
    """The name of the format, by which a layout knows it; the names of the columns; and the rows of data."""
    top = grid.rows(0, 30) if options.header is None else []
    kinds = [row[0].upper() for row in top] + ["", ""]
    if kinds[0] == "C" and next((kind for kind in kinds if kind != "C"), "") == "H":
        return "ISO-NE", *_iso_ne_records(grid, options)
    if kinds[0] == "C" and kinds[1] in ("I", "C"):
        return "AEMO", *_aemo_records(grid, options)
    if (kinds[0] == "100" and "NEM12" in map(str.upper, top[0])) or (kinds[:2] == ["200", "300"] and len(top[1]) > 49):
        return "NEM12", *_nem12(grid)
    if kinds[0] in ("MARGINALPDBC", "MARGINALPDBCPT"):
        return "OMIE prices", *_omie_prices(grid)
    if kinds[0].startswith("OMIE - MERCADO"):
        return "OMIE report", *_omie_report(grid)
    return None, *headers.split(grid, options)


def _aemo_records(grid: Grid, options: Options) -> Unpacked:
    """`C` rows are comments, each `I` row heads a table, and `D` rows are its data."""
    kinds = {kind: matches(grid.columns[0], f"[{kind}{kind.lower()}]$") for kind in "CID"}
    if (odd := ~(kinds["C"] | kinds["I"] | kinds["D"])).any():
        raise DataError(f"{grid.place(int(np.argmax(odd)))} is not one of AEMO's C, I or D records")
    if not kinds["C"][-1]:
        raise DataError(f"{grid.name} lacks AEMO's END OF REPORT line, so it was cut short", "fetch it again")
    heads = np.flatnonzero(kinds["I"])
    rows = [grid.rows(int(head), 1)[0] for head in heads]
    titles = ["_".join(filter(None, row[1:3])) for row in rows]
    wanted = options.sheet
    chosen = [
        n
        for n, row in enumerate(rows)
        if wanted in (None, n + 1) or names.key(str(wanted)) in map(names.key, [titles[n], *row[2:3]])
    ]
    if len({tuple(rows[n]) for n in chosen}) != 1:
        choices = [f'sheet = "{t}"' if titles.count(t) == 1 else f"sheet = {n}" for n, t in enumerate(titles, 1)]
        fault = "holds several tables" if chosen else f"has no table `{wanted}`" if wanted else "holds no table"
        raise DataError(f"{grid.name} {fault}", "choose one: " + " or ".join(choices) if choices else None)
    body = grid.take(np.flatnonzero(kinds["D"] & np.isin(np.cumsum(kinds["I"]) - 1, chosen)))
    header = rows[chosen[0]]
    headers.check_widths(body, header)
    return headers.distinct(header[4:]), replace(body, columns=body.columns[4:])


def _omie_prices(grid: Grid) -> Unpacked:
    if grid.rows(len(grid) - 1, 1) != [["*"]]:
        raise DataError(f"{grid.name} lacks OMIE's closing `*` line, so it was cut short", "fetch it again")
    header = ["year", "month", "day", "period", "Portugal", "Spain"]
    marks = matches(grid.columns[0], r"\*$|(?i:marginal)")
    body = grid.take(np.flatnonzero(~marks))
    headers.check_widths(body, header)
    return header, body


def _omie_report(grid: Grid) -> Unpacked:
    """A row for each quantity and a column for each period, under a title that gives the day."""
    title, *rows = grid.rows(0, len(grid))
    day = next((cell for cell in title if re.fullmatch(r"\d\d/\d\d/\d{4}", cell)), None)
    periods = rows[0][1:] if rows and not rows[0][0] else []
    if day is None or len(rows) < 2 or not periods or periods[0] not in ("1", "H1Q1"):
        raise DataError(f"{grid.name} is not OMIE's daily price report", "give the header's line, as in header = 3")
    for n, row in enumerate(rows[1:], 2):
        if len(row) > len(periods) + 1:
            raise DataError(f"{grid.place(n)} has more values than the day's {len(periods)} periods")
    cells = [[day, str(n), *(row[n] if n < len(row) else "" for row in rows[1:])] for n in range(1, len(periods) + 1)]
    body = from_rows(grid.name, ((int(grid.lines[2]), row) for row in cells), grid.separator)
    return headers.distinct(["date", "period", *(row[0] for row in rows[1:])]), body


def _iso_ne_records(grid: Grid, options: Options) -> Unpacked:
    """`C` rows are comments, the first of some `H` rows heads a table, `D` rows are its data and `T` ends the file."""
    kinds = {kind: matches(grid.columns[0], f"[{kind}{kind.lower()}]$") for kind in "CHDT"}
    if (odd := ~np.any(list(kinds.values()), axis=0)).any():
        raise DataError(f"{grid.place(int(np.argmax(odd)))} is not one of ISO-NE's C, H, D or T records")
    if not kinds["T"][-1]:
        grid.notes.append(f"{grid.name} lacks ISO-NE's closing T line, so it may have been cut short")
    opens = kinds["H"] & ~np.r_[False, kinds["H"][:-1]]
    rows = [grid.rows(int(head), 1)[0] for head in np.flatnonzero(opens)]
    chosen = [n for n in range(len(rows)) if options.sheet in (None, n + 1)]
    if len({tuple(rows[n][1:]) for n in chosen}) != 1:
        choices = " or ".join(f"sheet = {n} ({', '.join(row[1:5])})" for n, row in enumerate(rows, 1))
        fault = "holds several tables" if chosen else f"has no table `{options.sheet}`"
        raise DataError(f"{grid.name} {fault}", f"choose one: {choices}")
    grid.titles.extend(row[1:] for row in grid.rows(0, int(np.argmax(opens))))
    body = grid.take(np.flatnonzero(kinds["D"] & np.isin(np.cumsum(opens) - 1, chosen)))
    headers.check_widths(body, rows[chosen[0]])
    return headers.distinct(rows[chosen[0]][1:]), replace(body, columns=body.columns[1:])


def _nem12(grid: Grid) -> Unpacked:
    """A 200 record opens a meter's channel, each 300 record is a day of it, and 400 records grade that day's parts."""
    if grid.rows(len(grid) - 1, 1)[0][0] != "900":
        raise DataError(f"{grid.name} lacks NEM12's closing 900 line, so it was cut short", "fetch it again")
    body = from_rows(grid.name, _nem12_intervals(grid), grid.separator)
    return ["NMI", "suffix", "unit", "date", "interval", "value", "quality"], replace(body, notes=grid.notes)


def _nem12_intervals(grid: Grid) -> Iterator[tuple[int, list[str]]]:
    rows = grid.rows(0, len(grid))
    channel: list[str] = []
    ranges: list[str] = []
    units: dict[tuple[str, ...], str] = {}
    for at, row in enumerate(rows):
        if row[0] == "200":
            if len(row) < 9 or row[8] not in ("1", "5", "10", "15", "30", "60"):
                raise DataError(f"{grid.place(at)}: this 200 record lacks its intervals' length in minutes, in field 9")
            channel = [row[1], row[4], row[7]]
            if units.setdefault((row[1], row[4]), row[7].lower()) != row[7].lower():
                grid.notes.append(f"{grid.place(at)}: the unit of {row[4]} changes to {row[7]}; pick one with `where`")
            marks = [f"{minute // 60:02}:{minute % 60:02}" for minute in range(0, 1441, int(row[8]))]
            ranges = [f"{start}-{end}" for start, end in zip(marks, marks[1:])]
        elif row[0] == "300" and channel:
            qualities = _nem12_qualities(grid, rows, at, len(ranges))
            for interval, value, quality in zip(ranges, row[2:], qualities):
                yield int(grid.lines[at]), [*channel, row[1], interval, "" if quality == "N" else value, quality]
        elif row[0] not in ("100", "400", "500", "900"):
            raise DataError(f"{grid.place(at)} is not a record that NEM12 allows here")


def _nem12_qualities(grid: Grid, rows: list[list[str]], at: int, count: int) -> list[str]:
    """The quality of each interval of a day. N says that there is no reading, though a zero is written."""
    row = rows[at]
    found = next((n for n, cell in enumerate(row[2:]) if cell[:1].isalpha()), len(row) - 2)
    if found != count:
        raise DataError(f"{grid.place(at)} has {found} values, but the 200 record above it calls for {count}")
    qualities = [row[2 + count].upper() if len(row) > 2 + count else ""] * count
    while (event := rows[at := at + 1])[0] == "400":
        if len(event) < 4 or not (event[1] + event[2]).isdecimal() or not (event[1] and event[2]):
            raise DataError(f"{grid.place(at)}: this 400 record lacks its first and last intervals, or their quality")
        for n in range(max(int(event[1]), 1) - 1, min(int(event[2]), count)):
            qualities[n] = event[3].upper()
    return qualities
