"""Read the stoch file of SMPS: independent elements and blocks, or a tree of scenarios."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from stochc.backends.formats import text
from stochc.backends.formats.mps import Core, check_side, pairs
from stochc.backends.formats.periods import Periods
from stochc.backends.formats.text import Line
from stochc.dsl.errors import Source

_RANDOM = ("INDEP", "BLOCKS", "SCENARIOS")
_WAYS = ("REPLACE", "ADD", "MULTIPLY")
_BOUNDS = {"UP": ("upper",), "LO": ("lower",), "FX": ("lower", "upper")}


class Element(NamedTuple):
    """A number of the core: `kind` is "entry", "rhs", "range", "lower" or "upper". An unused place is -1."""

    kind: str
    row: int
    column: int

    def in_core(self, core: Core) -> float:
        if self.kind == "entry":
            return core.entries.get((self.row, self.column), 0.0)
        if self.kind in ("lower", "upper"):
            return (core.lower if self.kind == "lower" else core.upper)[self.column]
        if self.kind == "range":
            return core.ranges.get(self.row, 0.0 if core.kinds[self.row] == "E" else np.inf)
        return core.rhs.get(self.row, 0.0)

    def period(self, core: Core, periods: Periods) -> int:
        """The period that uses the number. The objective's constant counts in the last."""
        if self.row >= 0 and self.row != core.objective:
            return int(periods.of_row[self.row])
        return int(periods.of_column[self.column]) if self.column >= 0 else len(periods.names) - 1


Values = dict[Element, float]


@dataclass
class Block:
    """Elements that are drawn together, become known in `period`, and are independent of all others."""

    line: Line
    period: int
    probabilities: list[float] = field(default_factory=list)
    outcomes: list[Values] = field(default_factory=list)


@dataclass
class Scenario:
    """It leaves its `parent` (None: the core) in `period`, and differs from it by `values`."""

    line: Line
    parent: str | None
    probability: float
    period: int
    values: Values = field(default_factory=dict)


@dataclass
class Randomness:
    blocks: dict[object, Block] = field(default_factory=dict)
    scenarios: dict[str, Scenario] = field(default_factory=dict)
    elements: dict[Element, object] = field(default_factory=dict)  # each with the key of its block
    warnings: list[str] = field(default_factory=list)


def read_randomness(path: Path, core: Core, periods: Periods) -> Randomness:
    source = text.read_text(path)
    headers = (*_RANDOM, "STOCH", "NAME", "ENDATA")
    return text.either_layout(source, headers, core.warnings, lambda lines: _Reader(core, periods).read(source, lines))


class _Reader:
    def __init__(self, core: Core, periods: Periods) -> None:
        self.core, self.periods, self.found = core, periods, Randomness()
        self.section, self.way = "", "REPLACE"
        self.key: object = None  # of the block being read
        self.values: Values | None = None  # of the outcome or scenario being read

    def read(self, source: Source, lines: Iterator[Line]) -> Randomness:
        for line in lines:
            first = line.words[0].upper()
            if not line.indented:
                if first == "ENDATA":
                    text.check_end(lines)
                    return self._finish()
                self._open(line)
            elif self.section == "INDEP":
                self._independent(line)
            elif self.section == "BLOCKS" and first == "BL" and not self._is_entry(line):
                self._block(line)
            elif self.section == "SCENARIOS" and first == "SC" and not self._is_entry(line):
                self._scenario(line)
            elif self.values is None:
                hint = "start a section with INDEP, BLOCKS or SCENARIOS, a block with BL, and a scenario with SC"
                raise line.error("this line belongs to no block or scenario", hint)
            else:
                self._store(line, self._changes(line, line.words), self.values)
        raise text.unfinished(source)

    def _is_entry(self, line: Line) -> bool:
        """A column may be called BL or SC."""
        words = line.words
        return words[0] in self.core.columns and len(words) in (3, 5) and all(w in self.core.rows for w in words[1::2])

    def _open(self, line: Line) -> None:
        self.section, *options = (word.upper() for word in line.words)
        self.way, self.values, self.key = "REPLACE", None, None
        if self.section in ("STOCH", "NAME"):
            return
        if self.section not in _RANDOM:
            raise text.unsupported(line, "STOCH, INDEP, BLOCKS, SCENARIOS, ENDATA")
        for option, word in zip(options, line.words[1:]):
            if option in _WAYS:
                self.way = option
            elif option != "DISCRETE":
                hint = "only DISCRETE distributions are read, with REPLACE, ADD or MULTIPLY"
                raise line.error(f"the section `{self.section} {option[:40]}` is not supported", hint, word)
        if self.found.blocks if self.section == "SCENARIOS" else self.found.scenarios:
            raise line.error("SCENARIOS together with INDEP or BLOCKS is not supported", "use one or the other")

    def _is_bound(self, words: list[str]) -> bool:
        if words[0].upper() not in _BOUNDS or len(words) < 3:
            return False
        return words[0] not in self.core.columns or words[1] not in self.core.rows

    def _changes(self, line: Line, words: list[str]) -> Values:
        """The numbers that a line gives, combined with the core's."""
        core, given = self.core, []
        if self._is_bound(words):
            if len(words) > 4:
                raise line.error("this line has a field too many", "write the kind, a set, a column and a number")
            column = core.column(line, words[-2])
            given = [(Element(kind, -1, column), words[-1]) for kind in _BOUNDS[words[0].upper()]]
        else:
            found = pairs(line, words[1:])
            kind, column = self._kind(line, words[0])
            given = [(Element(kind, core.row(line, name), column), number) for name, number in found]
        changes: Values = {}
        for element, word in given:
            value = self._value(line, element, word)
            if element in changes:
                raise line.error("this line gives the same number twice", "remove one")
            if element.row in (-1, core.objective) or core.kinds[element.row] != "N":
                changes[element] = value
        return changes

    def _kind(self, line: Line, name: str) -> tuple[str, int]:
        core = self.core
        if name in core.columns:
            return "entry", core.columns[name]
        if name == core.sets.get("RANGES") != core.sets.get("RHS") or name.upper() == "RANGES":
            return "range", -1
        if name.upper() in ("RHS", "RIGHT", core.sets.get("RHS", "RHS").upper()):
            return "rhs", -1
        hint = f"name a column of the core, or its right-hand side `{core.sets.get('RHS', 'RHS')}`"
        raise line.error(f"there is no column or right-hand side `{name[:40]}`", hint, name)

    def _value(self, line: Line, element: Element, word: str) -> float:
        core, (kind, row, column) = self.core, element
        limit = kind in ("lower", "upper") or (kind == "rhs" and row != core.objective and row not in core.ranges)
        value = line.limit(word) if limit and self.way == "REPLACE" else line.number(word)
        if self.way != "REPLACE":
            value = element.in_core(core) + value if self.way == "ADD" else element.in_core(core) * value
        if math.isnan(value) or (kind == "entry" and abs(value) >= text.LARGEST):
            raise line.error("this gives no usable number when combined with the core's", word=word)
        if kind == "range" and (core.kinds[row] == "N" or math.isinf(core.rhs.get(row, 0.0))):
            raise line.error("a row without a limit cannot have a range", "remove this line")
        if limit and (row < 0 or core.kinds[row] != "N"):
            check_side(line, {"lower": "G", "upper": "L"}.get(kind) or core.kinds[row], value, word)
        if kind == "entry" and core.kinds[row] != "N" and self.periods.of_column[column] > self.periods.of_row[row]:
            raise line.error("this column is of a later period than its row", "check the time file")
        return value

    def _store(self, line: Line, changes: Values, values: Values) -> None:
        for element, value in changes.items():
            if element in values:
                raise line.error("this number is given twice in one outcome", "a BL or SC line may be missing")
            if self.found.elements.setdefault(element, self.key) != self.key:
                raise line.error("this number already has another distribution", "give it in one place only")
            if self.key is not None and element.period(self.core, self.periods) < self.found.blocks[self.key].period:
                raise line.error("this number is used before the period in which it becomes known", "check its period")
            values[element] = value

    def _probability(self, line: Line, word: str) -> float:
        probability = line.number(word)
        if not 0 <= probability <= 1:
            raise line.error(f"`{word}` is not a probability", "give a number from 0 to 1", word)
        return probability

    def _outcome(self, line: Line, key: object, period: int, probability: str) -> Values:
        block = self.found.blocks.setdefault(key, Block(line, period))
        if block.period != period:
            raise line.error("this outcome has another period than the first of its distribution", "give them the same")
        if period == 0 and block.outcomes:
            raise line.error("the first period cannot be random", "check the period, here and in the time file")
        block.probabilities.append(self._probability(line, probability))
        block.outcomes.append({})
        self.key = key
        return block.outcomes[-1]

    def _independent(self, line: Line) -> None:
        words = line.words
        count = 4 if self._is_bound(words) and words[2] in self.core.columns else 3
        if len(words) - count not in (1, 2):
            hint = "write a column, a row, a value, a period and a probability"
            raise line.error("this line has a field too many or too few", hint)
        changes = self._changes(line, words[:count])
        if changes:
            used = next(iter(changes)).period(self.core, self.periods)
            period = self.periods.number(line, words[count]) if len(words) - count == 2 else used
            self._store(line, changes, self._outcome(line, tuple(changes), period, words[-1]))

    def _block(self, line: Line) -> None:
        if len(line.words) != 4:
            raise line.error(
                "this line has a field too many or too few", "write BL, a name, a period and a probability"
            )
        _, name, period, probability = line.words
        self.values = self._outcome(line, name, self.periods.number(line, period), probability)

    def _scenario(self, line: Line) -> None:
        if len(line.words) != 5:
            hint = "write SC, a name, its parent or ROOT, a probability and a period"
            raise line.error("this line has a field too many or too few", hint)
        (_, name, parent, probability, period), known = line.words, self.found.scenarios
        if name in known:
            raise line.error(f"the scenario `{name}` is declared twice", "rename one", name)
        if parent not in known and parent.strip("'\"").upper() != "ROOT":
            raise line.error(f"there is no earlier scenario `{parent[:40]}`", "name one, or ROOT", parent)
        known[name] = Scenario(
            line,
            parent if parent in known else None,
            self._probability(line, probability),
            self.periods.number(line, period),
        )
        self.values = known[name].values

    def _finish(self) -> Randomness:
        found = self.found
        totals = [(block.line, math.fsum(block.probabilities)) for block in found.blocks.values()]
        if scenarios := list(found.scenarios.values()):
            totals.append((scenarios[0].line, math.fsum(each.probability for each in scenarios)))
        for line, total in totals:
            message = f"the probabilities that start here add up to {total:.8g}"
            if abs(total - 1) > text.ROUNDING:
                raise line.error(message, "they must add up to 1; a line may be missing")
            if abs(total - 1) > 1e-6 and not found.warnings:
                found.warnings.append(f"{line.span()}: {message}; they are used as written")
        return found
