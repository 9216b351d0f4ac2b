"""Read the time file of SMPS, which gives each row and column its period."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from stochc.backends.formats import text
from stochc.backends.formats.mps import Core
from stochc.backends.formats.text import Line
from stochc.base.arrays import Array
from stochc.base.errors import suggest
from stochc.dsl.errors import Source

_SECTIONS = ("TIME", "NAME", "PERIODS", "ROWS", "COLUMNS", "ENDATA")


@dataclass(frozen=True)
class Periods:
    """Periods count from 0. `lines` holds the line that declares each."""

    names: dict[str, int]
    lines: list[Line]
    of_row: Array
    of_column: Array

    def number(self, line: Line, name: str) -> int:
        if name not in self.names:
            raise line.error(f"there is no period `{name[:40]}`", suggest(name[:40], self.names), name)
        return self.names[name]


def read_periods(path: Path, core: Core) -> Periods:
    source = text.read_text(path)
    periods = text.either_layout(source, _SECTIONS, core.warnings, lambda lines: _parse(source, lines, core))
    for (row, column), value in core.entries.items():
        if periods.of_column[column] > periods.of_row[row] and value and core.kinds[row] != "N":
            names = list(core.rows)[row], list(core.columns)[column]
            raise periods.lines[periods.of_column[column]].error(
                "the row `{}` uses the column `{}`, of this later period".format(*names),
                "a row may use only columns of its own period and earlier ones",
            )
    return periods


def _parse(source: Source, lines: Iterator[Line], core: Core) -> Periods:
    sections: dict[str, list[Line]] = {name: [] for name in _SECTIONS}
    section = ""
    for line in lines:
        if line.indented:
            if section not in ("PERIODS", "ROWS", "COLUMNS"):
                raise line.error("this line is in no section", "a time file has TIME, PERIODS and ENDATA")
            sections[section].append(line)
            continue
        section = line.words[0].upper()
        if section not in _SECTIONS:
            raise text.unsupported(line, "TIME, PERIODS, ROWS, COLUMNS, ENDATA")
        if section == "ENDATA":
            text.check_end(lines)
            return _periods(sections, core, line)
    raise text.unfinished(source)


def _periods(sections: dict[str, list[Line]], core: Core, end: Line) -> Periods:
    declared, explicit = sections["PERIODS"], bool(sections["ROWS"] or sections["COLUMNS"])
    if not declared:
        raise end.error("the time file has no periods", "list them under PERIODS")
    periods = Periods({}, declared, np.full(len(core.rows), -1), np.full(len(core.columns), -1))
    for line in declared:
        if len(line.words) != (1 if explicit else 3):
            hint = "write its name alone" if explicit else "write its first column, its first row and its name"
            raise line.error("this is not a period", hint)
        if line.words[-1] in periods.names:
            raise line.error(f"the period `{line.words[-1]}` is declared twice", "rename one", line.words[-1])
        periods.names[line.words[-1]] = len(periods.names)
    if explicit:
        _by_list(periods, sections, core, end)
    else:
        _by_order(periods, core)
    return periods


def _by_order(periods: Periods, core: Core) -> None:
    """Each period runs from its first row and column to the next period's. The objective may stand for a first row."""
    last_column = last_row = -1
    for t, line in enumerate(periods.lines):
        column, row = core.column(line, line.words[0]), core.row(line, line.words[1])
        if t == 0 and core.kinds[row] == "N":
            row = 0
        if t == 0 and (column or set(core.kinds[:row]) - {"N"}):
            raise line.error("the first period does not start at the core's first column and row", "name those here")
        if column <= last_column or row < last_row:
            hint = "list the periods in the order of the core's rows and columns, or use PERIODS EXPLICIT"
            raise line.error("this period does not start after the one before", hint)
        periods.of_column[column:], periods.of_row[row if t else 0 :] = t, t
        last_column, last_row = column, row


def _by_list(periods: Periods, sections: dict[str, list[Line]], core: Core, end: Line) -> None:
    for kind, find, of, names in (
        ("row", core.row, periods.of_row, core.rows),
        ("column", core.column, periods.of_column, core.columns),
    ):
        for line in sections[f"{kind.upper()}S"]:
            if len(line.words) != 2:
                raise line.error("this line has a field too many or too few", f"write a {kind} and its period")
            place = find(line, line.words[0])
            if of[place] >= 0:
                raise line.error(f"the {kind} `{line.words[0]}` is given a period twice", "remove one")
            of[place] = periods.number(line, line.words[1])
        for name, place in names.items():
            if of[place] < 0 and (kind == "column" or core.kinds[place] != "N"):
                raise end.error(f"the {kind} `{name}` has no period", f"list it under {kind.upper()}S")
