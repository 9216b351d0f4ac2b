"""The parts of a report, and their HTML. Jinja escapes every text; only diagrams and scripts go in as they are."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from numbers import Real
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from stochc.display.figures import Figure
from stochc.display.rounding import Rounded
from stochc.display.rounding import estimate as estimate
from stochc.display.rounding import number as number
from stochc.display.time_charts import TimeChart

TEMPLATES = Path(__file__).parent / "templates"
_MOST_ROWS = 400


@dataclass(frozen=True)
class Chart:
    """Its `drawing` is a figure, a chart over time, or a diagram's SVG."""

    title: str
    drawing: Figure | TimeChart | str
    unit: str = ""
    wide: bool = False


class Table:
    """Numbers are rounded for reading. A `folded` table opens on a click."""

    def __init__(
        self,
        title: str,
        head: Sequence[str],
        rows: Iterable[Sequence[Any]],
        folded: bool = False,
        most: int = _MOST_ROWS,
    ) -> None:
        every = list(rows)
        self.title, self.head, self.folded, self.left_out = title, head, folded, max(len(every) - most, 0)
        self.rows = [[number(cell) if _is_number(cell) else str(cell) for cell in row] for row in every[:most]]
        self.numeric = [
            all(_is_number(cell) or isinstance(cell, Rounded) for cell in column) for column in zip(*every[:most])
        ]


@dataclass(frozen=True)
class Section:
    title: str
    text: str = ""
    charts: Sequence[Chart] = ()
    tables: Sequence[Table] = ()

    @property
    def span(self) -> int:
        """How many of the page's three columns it takes."""
        narrow = all(table.folded or not table.head for table in self.tables) and not any(c.wide for c in self.charts)
        return min(len(self.charts), 3) if narrow and self.charts else 3


@dataclass(frozen=True)
class Page:
    answer: str
    sections: Sequence[Section]
    warnings: Sequence[str] = ()


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def render(template: str, **values: Any) -> str:
    return _environment().get_template(f"{template}.j2").render(**values)


@cache
def _environment() -> Environment:
    loader = FileSystemLoader(TEMPLATES)
    return Environment(loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True)


def card(answer: str, tables: Sequence[Table], warnings: Sequence[str] = (), diagram: str = "") -> str:
    """What a notebook shows for an object, as HTML in the notebook's own style."""
    return render("notebook", answer=answer, tables=tables, warnings=warnings, diagram=diagram)
