"""Read MPS, in the fixed or the free layout. This is also the core file of SMPS."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from stochc.backends.formats import text
from stochc.backends.formats.program_text import NEGATED
from stochc.backends.formats.text import Line
from stochc.base.arrays import Array
from stochc.compiler.program import Program
from stochc.dsl.errors import Source

_SECTIONS = ("NAME", "OBJSENSE", "OBJNAME", "ROWS", "COLUMNS", "RHS", "RANGES", "BOUNDS", "ENDATA")
_SENSES = {"MIN": False, "MINIMIZE": False, "MINIMISE": False, "MAX": True, "MAXIMIZE": True, "MAXIMISE": True}
_VALUED, _BARE = ("UP", "LO", "FX", "LI", "UI"), ("FR", "MI", "PL", "BV")
_FOREIGN = ("QSECTION", "QCMATRIX", "CSECTION")  # sections whose first line has as many words as a line of data


@dataclass
class Core:
    """A file's contents. `rows` numbers all rows, the objective and other free rows (kind "N") among them.

    `entries[row, column]`, `rhs[row]` and `ranges[row]` hold what was given. `sets` has the name of the set that was
    read from each of RHS, RANGES and BOUNDS.
    """

    source: Source
    maximise: bool = False
    objective: int = -1
    rows: dict[str, int] = field(default_factory=dict)
    kinds: list[str] = field(default_factory=list)
    columns: dict[str, int] = field(default_factory=dict)
    entries: dict[tuple[int, int], float] = field(default_factory=dict)
    rhs: dict[int, float] = field(default_factory=dict)
    ranges: dict[int, float] = field(default_factory=dict)
    lower: list[float] = field(default_factory=list)
    upper: list[float] = field(default_factory=list)
    integer: list[bool] = field(default_factory=list)
    sets: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    def row(self, line: Line, name: str) -> int:
        if name not in self.rows:
            raise line.error(
                f"there is no row `{name[:40]}`", f"rows are declared under ROWS in {self.source.name}", name
            )
        return self.rows[name]

    def column(self, line: Line, name: str) -> int:
        if name not in self.columns:
            hint = f"columns are declared under COLUMNS in {self.source.name}"
            raise line.error(f"there is no column `{name[:40]}`", hint, name)
        return self.columns[name]

    @property
    def constraints(self) -> Array:
        """The rows that are not free."""
        return np.flatnonzero([kind != "N" for kind in self.kinds])

    def program(self) -> Program:
        """The whole programme, to be minimised. Its rows are the `constraints`."""
        kept, sign = self.constraints, -1.0 if self.maximise else 1.0
        place = np.full(len(self.kinds), -1)
        place[kept] = np.arange(len(kept))
        row, column = np.array(list(self.entries), int).reshape(-1, 2).T
        values = np.array(list(self.entries.values()), float)
        cost, priced, used = np.zeros(len(self.columns)), row == self.objective, place[row] >= 0
        cost[column[priced]] = sign * values[priced]
        limits = [sides(self.kinds[i], self.rhs.get(i, 0.0), self.ranges.get(i)) for i in kept.tolist()]
        low, high = np.array(limits, float).reshape(-1, 2).T
        bounds, matrix = (np.array(self.lower), np.array(self.upper)), (place[row[used]], column[used], values[used])
        offset = -sign * self.rhs.get(self.objective, 0.0)
        return Program.build(cost, bounds, (low, high), matrix, np.array(self.integer), offset)


def sides(kind: str, rhs: Array | float, spread: Array | float | None) -> tuple[Array | float, Array | float]:
    """A row's lower and upper limit, from its kind, its right-hand side and its range."""
    if spread is None:
        return -np.inf if kind == "L" else rhs, np.inf if kind == "G" else rhs
    if kind == "E":
        return rhs + np.minimum(spread, 0), rhs + np.maximum(spread, 0)
    return (rhs - np.abs(spread), rhs) if kind == "L" else (rhs, rhs + np.abs(spread))


def read_core(path: Path) -> Core:
    source = text.read_text(path)
    warnings: list[str] = []
    core = text.either_layout(source, _SECTIONS, warnings, lambda lines: _Reader(source).read(lines))
    core.warnings += warnings
    if source.text.startswith(NEGATED) and not core.maximise:  # our own file: give the model its sense back
        core.maximise = True
        core.entries |= {place: -value for place, value in core.entries.items() if place[0] == core.objective}
        core.rhs |= {row: -value for row, value in core.rhs.items() if row == core.objective}
    return core


def read_program(path: str | Path) -> Program:
    """An MPS file as one programme. A maximisation has its objective negated."""
    return read_core(Path(path)).program()


def pairs(line: Line, words: list[str]) -> list[tuple[str, str]]:
    """The one or two pairs of a row and a number that end a line."""
    if len(words) not in (2, 4):
        raise line.error(
            "this line has a field too many or too few", "write a name, then one or two rows with a number each"
        )
    return list(zip(words[::2], words[1::2]))


def check_side(line: Line, kind: str, value: float, word: str) -> None:
    """An infinite value can only be a lower limit ("G") below or an upper limit ("L") above."""
    if (value == np.inf and kind != "L") or (value == -np.inf and kind != "G"):
        raise line.error("this limit asks for an infinite amount", f"{text.INFINITE:g} and more mean infinity", word)


class _Reader:
    def __init__(self, source: Source) -> None:
        self.core = Core(source)
        self.section, self.objective_name = "", ""
        self.seen: dict[str, Line] = {}
        self.marker: Line | None = None
        self.bounded: set[int] = set()
        self.floored: set[int] = set()
        self.passed: set[tuple[str, str]] = set()

    def read(self, lines: Iterator[Line]) -> Core:
        readers = {
            "OBJSENSE": self._sense, "OBJNAME": self._objective, "ROWS": self._row, "COLUMNS": self._column,
            "RHS": self._side, "RANGES": self._side, "BOUNDS": self._bound,
        }  # fmt: skip
        for line in lines:
            if self._is_header(line):
                self._open(line)
                if self.section == "ENDATA":
                    text.check_end(lines)
                    return self._finish(line)
                if self.section in ("OBJSENSE", "OBJNAME") and len(line.words) > 1:
                    readers[self.section](line, line.words[1:])
            elif self.section in readers:
                readers[self.section](line, self._without_remark(line.words))
            else:
                raise line.error("this line is in no section", "an MPS file has NAME, ROWS, COLUMNS, RHS and ENDATA")
        raise text.unfinished(self.core.source)

    def _without_remark(self, words: list[str]) -> list[str]:
        for place in range(2, len(words)):
            if words[place][0] == "$" and words[place] not in self.core.rows and words[place] not in self.core.columns:
                return words[:place]
        return words

    def _is_header(self, line: Line) -> bool:
        """The free layout lets data start in the first column too."""
        if line.indented:
            return False
        first, count = line.words[0].upper(), len(line.words)
        if self.section == "ROWS" and first in ("N", "E", "L", "G") or self.section == "BOUNDS" and first in _BARE:
            return False
        if self.section in ("OBJSENSE", "OBJNAME") and count == 1 and first not in _SECTIONS:
            return self.section == "OBJSENSE" and first not in _SENSES
        return count < 3 or first in _FOREIGN or not self.section

    def _open(self, line: Line) -> None:
        name = line.words[0].upper()
        if name not in _SECTIONS:
            raise text.unsupported(line, ", ".join(_SECTIONS))
        if name in self.seen:
            raise line.error(f"there is a second {name} section", "join the two")
        needed = {"COLUMNS": "ROWS", **dict.fromkeys(_SECTIONS[5:], "COLUMNS")}.get(name)
        if needed and needed not in self.seen:
            raise line.error(f"{name} comes before any {needed} section", f"put {needed} first")
        if self.marker:
            message = "this INTORG marker has no INTEND, so all columns after it are taken as integer"
            self.core.warnings.append(f"{self.marker.span()}: {message}")
            self.marker = None
        self.section, self.seen[name] = name, line

    def _sense(self, line: Line, words: list[str]) -> None:
        if len(words) != 1 or words[0].upper() not in _SENSES:
            raise line.error("the sense must be MIN or MAX")
        self.core.maximise = _SENSES[words[0].upper()]

    def _objective(self, line: Line, words: list[str]) -> None:
        if len(words) != 1 or "ROWS" in self.seen:
            raise line.error("OBJNAME takes the name of one row, and comes before ROWS")
        self.objective_name = words[0]

    def _row(self, line: Line, words: list[str]) -> None:
        core, kind = self.core, words[0].upper()
        if len(words) != 2 or kind not in ("N", "E", "L", "G"):
            raise line.error("this is not a row", "write N, E, L or G, then the row's name")
        if words[1] in core.rows:
            raise line.error(f"the row `{words[1]}` is declared twice", "rename one", words[1])
        if kind == "N" and core.objective < 0 and self.objective_name in ("", words[1]):
            core.objective = len(core.kinds)
        core.rows[words[1]] = len(core.kinds)
        core.kinds.append(kind)

    def _column(self, line: Line, words: list[str]) -> None:
        core = self.core
        if len(words) == 3 and words[1].strip("'\"").upper() == "MARKER" and words[1] not in core.rows:
            kind, expected = words[2].strip("'\"").upper(), "INTEND" if self.marker else "INTORG"
            if kind != expected:
                raise line.error(f"the marker `{kind}` is not supported here", f"expected '{expected}'", words[2])
            self.marker = None if self.marker else line
            return
        column = core.columns.setdefault(words[0], len(core.columns))
        if column == len(core.lower):
            core.lower.append(0.0)
            core.upper.append(np.inf)
            core.integer.append(self.marker is not None)
        for name, number in pairs(line, words[1:]):
            place = core.row(line, name), column
            if place in core.entries:
                raise line.error(f"`{words[0]}` has a second number in the row `{name}`", "remove one", name)
            core.entries[place] = line.number(number)

    def _in_first_set(self, line: Line, name: str) -> bool:
        first = self.core.sets.setdefault(self.section, name) if name else name
        if name != first and (self.section, name) not in self.passed:
            self.passed.add((self.section, name))
            if len(self.passed) <= 5:
                message = f"only the first {self.section} set, `{first}`, is used, and not `{name}`"
                self.core.warnings.append(f"{line.span()}: {message}")
        return name == first

    def _side(self, line: Line, words: list[str]) -> None:
        core, named = self.core, len(words) % 2
        target = core.rhs if self.section == "RHS" else core.ranges
        used = self._in_first_set(line, words[0] if named else "")
        for name, number in pairs(line, words[named:]):
            row = core.row(line, name)
            value = line.number(number) if row == core.objective else line.limit(number)
            if not used:
                continue
            if target.get(row, value) != value:
                raise line.error(f"the row `{name}` has a second number in {self.section}", "remove one", name)
            target[row] = value
            if core.kinds[row] != "N":
                check_side(line, "E" if row in core.ranges else core.kinds[row], core.rhs.get(row, 0.0), number)

    def _bound(self, line: Line, words: list[str]) -> None:
        core, kind, rest = self.core, words[0].upper(), words[1:]
        if kind not in _VALUED + _BARE:
            hint = f"use {', '.join(_VALUED + _BARE)}"
            raise line.error(f"the kind of bound `{words[0][:40]}` is not supported", hint, words[0])
        valued = (
            kind in _VALUED
            or len(rest) == 3
            or (len(rest) == 2 and rest[1] not in core.columns and rest[0] in core.columns)
        )
        names = rest[:-1] if valued else rest
        if len(names) not in (1, 2):
            raise line.error(
                "this line has a field too many or too few", "write the kind, a set, a column and a number"
            )
        value = line.limit(rest[-1]) if valued else 0.0
        column = core.column(line, names[-1])
        if not self._in_first_set(line, names[0] if len(names) == 2 else ""):
            return
        low = {"LO": value, "LI": value, "FX": value, "FR": -np.inf, "MI": -np.inf, "BV": 0.0}.get(kind)
        high = {"UP": value, "UI": value, "FX": value, "FR": np.inf, "PL": np.inf, "BV": 1.0}.get(kind)
        if low is not None:
            check_side(line, "G", low, rest[-1])
            core.lower[column] = low
            self.floored.add(column)
        if high is not None:
            check_side(line, "L", high, rest[-1])
            core.upper[column] = high
        core.integer[column] |= kind in ("LI", "UI", "BV")
        self.bounded.add(column)

    def _finish(self, end: Line) -> Core:
        core, names = self.core, list(self.core.columns)
        if self.objective_name and core.objective < 0:
            raise self.seen["OBJNAME"].error(f"there is no free row `{self.objective_name}`", "declare it with N")
        if not names:
            raise end.error("the file has no columns", "list them under COLUMNS")
        binary = [j for j, integer in enumerate(core.integer) if integer and j not in self.bounded]
        negative = [j for j, high in enumerate(core.upper) if high < 0 and j not in self.floored]
        for columns, limits, value, what in (
            (binary, core.upper, 1.0, "integer columns without bounds are taken as 0 or 1"),
            (negative, core.lower, -np.inf, "columns with only a negative upper bound get no lower bound"),
        ):
            for column in columns:
                limits[column] = value
            if columns:
                core.warnings.append(f"{core.source.name}: {what} ({len(columns)}, such as `{names[columns[0]]}`)")
        return core
