"""Source positions, and errors that point at them."""

from __future__ import annotations

import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from stochc.base.errors import StochcError

MAX_ERRORS = 20


@dataclass(frozen=True)
class Source:
    """A model's text. `name` is how messages call it; `folder` is where its relative paths start."""

    name: str
    text: str = field(repr=False)
    folder: Path = Path()
    library: bool = False


@dataclass(frozen=True, slots=True)
class Span:
    """Characters `start` to `end` of a source. Inside the library, `site` is the modeller's line that led here."""

    source: Source
    start: int
    end: int
    site: Span | None = field(default=None, compare=False)

    @property
    def line(self) -> int:
        return self.source.text.count("\n", 0, self.start) + 1

    @property
    def column(self) -> int:
        return self.start - self.source.text.rfind("\n", 0, self.start)

    @property
    def text(self) -> str:
        return self.source.text[self.start : self.end]

    def __str__(self) -> str:
        return f"{self.source.name}:{self.line}:{self.column}"


class LocatedError(StochcError):
    """An error that may point into a model. `notes` are places with labels, and `remarks` lines without a place."""

    def __init__(
        self,
        message: str,
        span: Span | None = None,
        hint: str | None = None,
        notes: Sequence[tuple[Span, str]] = (),
        remarks: Sequence[str] = (),
    ) -> None:
        super().__init__(message, hint)
        self.span, self.notes, self.remarks = span, list(notes), list(remarks)
        if span is not None and span.site is not None:
            self.point_at(span.site)

    def point_at(self, site: Span) -> None:
        """Show the modeller's line first, and the library's after it."""
        if self.span is not None and self.span.source.library:
            if all(span != self.span for span, _ in self.notes):
                self.notes.insert(0, (self.span, "in the library"))
            self.span = site

    def __str__(self) -> str:
        lines: dict[tuple[str, int], list[tuple[Span, str]]] = {}
        for span, label in [(self.span, ""), *self.notes] if self.span else self.notes:
            lines.setdefault((span.source.name, span.line), []).append((span, label))
        remarks = [f"   = note: {remark}" for remark in self.remarks]
        hint = [f"   = help: {self.hint}"] if self.hint else []
        return "\n".join([self.message, *map(_excerpt, lines.values()), *remarks, *hint])


def _excerpt(marks: list[tuple[Span, str]]) -> str:
    """One line of a source, with carets under each span. The last label follows them, and the others hang below."""
    first = marks[0][0]
    skipped = max(0, first.column - 100)
    begin = first.start - first.column + 1 + skipped
    line = first.source.text[begin : begin + 160].partition("\n")[0]
    line = "".join(c if c.isprintable() else " " if c.isspace() else "?" for c in line)
    carets, labels = "", []
    for span, label in sorted(marks, key=lambda mark: mark[0].start):
        start, end = (_width(line[: max(0, at - begin)]) for at in (span.start, span.end))
        carets = carets.ljust(start).ljust(max(end, start + 1), "^")
        labels += [(start, label)] * bool(label)
    if [at for at, _ in labels].count(start) == 1 and len(carets) + len(labels[-1][1]) < 110:
        carets += " " + labels.pop()[1]
    margin = " " * max(2, len(str(first.line)))
    below = [carets, *(" " * start + label for start, label in sorted(labels, key=lambda pair: -pair[0]))]
    head = [f"{margin}--> {first}", f"{margin} |", f"{first.line:>2} | {line}".rstrip()]
    return "\n".join([*head, *(f"{margin} | {text}" for text in below)])


def _width(text: str) -> int:
    """How many cells of a terminal a text fills."""
    return sum(0 if unicodedata.combining(c) else 1 + (unicodedata.east_asian_width(c) in "WF") for c in text)


class ModelError(LocatedError):
    """The model is wrong, or cannot be solved by the method asked for.

    Attributes:
        span: Where, with `source.name`, `line` and `column`; or None.
        others: The model's further, independent errors.

    Example:
        >>> from pathlib import Path
        >>> _ = Path("model.stoch").write_text("cost c: y; minimize cost")
        >>> try:
        ...     stochc.load("model.stoch")
        ... except stochc.ModelError as error:
        ...     print(error.message, error.span.column)
        unknown name `y` 9
    """

    attributed = False  # whether the message already names the instance at fault
    instance: Span | None = None  # where the modeller declared that instance
    others: Sequence[ModelError] = ()
    partial: Any = None  # as much of the IR as could be made

    def __str__(self) -> str:
        more = [f"stopped after {MAX_ERRORS} errors"] * (len(self.others) + 1 >= MAX_ERRORS)
        return "\n\nerror: ".join([*map(LocatedError.__str__, (self, *self.others)), *more])


class ErrorList:
    """Gathers a model's errors, so that one reading reports them all. Once `finish` has raised, `add` raises too."""

    def __init__(self) -> None:
        self.found: list[ModelError] = []
        self._seen: set[object] = set()
        self._finished = False

    def add(self, error: ModelError) -> None:
        """Each place counts once, however many instances or rows fail there."""
        for each in () if self._finished else (error, *error.others):
            key = each.span or each.message, *(span for span, _ in each.notes)
            each.attributed = True
            if key not in self._seen and len(self.found) < MAX_ERRORS:
                self._seen.add(key)
                self.found.append(each)
        if self._finished or len(self.found) >= MAX_ERRORS:
            self.finish()

    def finish(self, partial: Any = None) -> None:
        """Raise the first error in the text, if there is any, with the rest as its `others`."""
        if self.found:
            ordered = sorted(self.found, key=lambda e: (e.span.source.name, e.span.start) if e.span else ("", 0))
            for each in ordered:
                each.others = ()
            ordered[0].others, ordered[0].partial, self._finished = ordered[1:], partial, True
            raise ordered[0]


class InfeasibleError(LocatedError):
    """No decisions satisfy the model's constraints. Its text names some that cannot all hold.

    Example:
        >>> from pathlib import Path
        >>> _ = Path("model.stoch").write_text("var x <= 1; constraint c: x >= 2; cost d: x; minimize cost")
        >>> try:
        ...     stochc.load("model.stoch").solve()
        ... except stochc.InfeasibleError as error:
        ...     print(error.exit_status)
        3
    """

    exit_status = 3


class UnboundedError(LocatedError):
    """The objective can be improved without limit. Its text names the variables that do it.

    Example:
        >>> from pathlib import Path
        >>> _ = Path("model.stoch").write_text("var x; cost c: x; minimize cost")
        >>> try:
        ...     stochc.load("model.stoch").solve()
        ... except stochc.UnboundedError as error:
        ...     print(error.exit_status)
        3
    """

    exit_status = 3


class SolverError(LocatedError):
    """A solver gave up on a problem that may well have an answer.

    Example:
        >>> stochc.SolverError.exit_status
        4
    """

    exit_status = 4
