"""The parts of a report, and their HTML. Jinja escapes every text; only a chart's own SVG goes in as it is."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from numbers import Integral, Real
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined

_MOST_ROWS = 400


@dataclass(frozen=True)
class Chart:
    title: str
    svg: str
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
        self.numeric = [all(map(_is_number, column)) for column in zip(*every[:most])]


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


def number(value: float, unit: str = "") -> str:
    if isinstance(value, Integral):
        digits = f"{value:,}"
    elif math.isnan(value):
        return "–"
    else:
        digits = f"{value:,.2f}" if 10 <= abs(value) < 1e15 else f"{round(value, 9) + 0.0:.4g}"
    return f"{digits} {unit}".strip()


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def estimate(mean: float, low: float, high: float, unit: str) -> str:
    return number(mean, unit) + f" (95 % interval {number(low)} to {number(high)})" * bool(high > low)


def render(template: str, **values: Any) -> str:
    return _environment().get_template(f"{template}.j2").render(**values)


@cache
def _environment() -> Environment:
    loader = FileSystemLoader(Path(__file__).parent / "templates")
    return Environment(loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True)


def card(answer: str, tables: Sequence[Table], warnings: Sequence[str] = ()) -> str:
    """What a notebook shows for an object, as HTML in the notebook's own style."""
    return render("notebook", answer=answer, tables=tables, warnings=warnings)
