"""A problem file as text, and errors that point into it."""

from __future__ import annotations

import codecs
import gzip
import io
import re
import zlib
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeVar

from stochc.dsl.errors import ModelError, Source, Span

MAX_BYTES = 256 * 2**20  # of a file, and of what it unpacks to
INFINITE = 1e20  # a limit of this size is no limit
LARGEST = 1e15  # of a cost or a coefficient; solvers refuse more
ROUNDING = 0.0201  # how far from 1 rounded probabilities may add up

_NUMBER = re.compile(r"[+-]?(?:(?:\d+(?:\.\d*)?|\.\d+)(?:[ed][+-]?\d+)?|inf|infinity)", re.ASCII | re.IGNORECASE)
_CONTROL = re.compile("[\x00-\x08\x0e-\x1f\x7f]")
_NAMED = ("NAME", "TIME", "STOCH", "OBJNAME")  # headers that a name may follow
_OPTIONS = (
    "DISCRETE",
    "REPLACE",
    "ADD",
    "MULTIPLY",
    "IMPLICIT",
    "EXPLICIT",
    "LP",
    "IP",
    "MIN",
    "MAX",
    "MINIMIZE",
    "MAXIMIZE",
)
_FIELDS = ((1, 3), (4, 12), (14, 22), (24, 36), (39, 47), (49, 61))
_GAPS = ((0, 1), (3, 4), (12, 14), (22, 24), (36, 39), (47, 49), (61, 72))

T = TypeVar("T")


def read_text(path: Path) -> Source:
    """A file's text, unpacked if it is gzipped, with `\\n` for every kind of line ending."""
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise ModelError(f"cannot read {path}: {error.strerror}", hint="check the file's name and folder") from None
    if raw.startswith(b"\x1f\x8b") and len(raw) <= MAX_BYTES:
        try:
            raw = gzip.GzipFile(fileobj=io.BytesIO(raw)).read(MAX_BYTES + 1)
        except (OSError, EOFError, zlib.error) as error:
            raise ModelError(f"{path} is a damaged gzip file: {error}", hint="copy or pack it again") from None
    if len(raw) > MAX_BYTES:
        raise ModelError(f"{path} holds more than the limit of {MAX_BYTES / 2**20:g} MiB", hint="use fewer scenarios")
    try:
        text = raw.decode("utf-16" if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8-sig")
    except UnicodeDecodeError:  # only names can be affected, and distinct names stay distinct
        text = raw.removeprefix(codecs.BOM_UTF8).decode("latin-1")
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    text = text.rstrip("\x1a\n") + "\n" * text.rstrip("\x1a").endswith("\n")
    if found := _CONTROL.search(text):
        shown = Source(str(path), _CONTROL.sub("?", text[: found.end() + 80]))
        hint = "the file is damaged or is not text; save it as UTF-8, plain or gzipped"
        raise ModelError(f"unexpected control character {ord(found[0]):#04x}", Span(shown, *found.span()), hint)
    return Source(str(path), text, path.parent)


@dataclass(slots=True)
class Line:
    """A line of an MPS or SMPS file, cut into its fields."""

    source: Source
    start: int
    text: str
    words: list[str]
    indented: bool

    def span(self, word: str = "") -> Span:
        """Where a word stands, or else the whole line."""
        found = re.search(rf"(?<!\S){re.escape(word)}(?!\S)", self.text) if word else None
        begin, end = found.span() if found else (len(self.text) - len(self.text.lstrip()), len(self.text))
        return Span(self.source, self.start + begin, self.start + end)

    def error(self, message: str, hint: str | None = None, word: str = "") -> ModelError:
        return ModelError(message, self.span(word), hint)

    def limit(self, word: str) -> float:
        """A number that may be infinite."""
        if not _NUMBER.fullmatch(word):
            raise self.error(f"`{word[:40]}` is not a number", "write it like 12, -0.5 or 1.5e3", word)
        value = float(word.replace("D", "e").replace("d", "e"))
        return value if abs(value) < INFINITE else value * float("inf")

    def number(self, word: str) -> float:
        value = self.limit(word)
        if abs(value) >= LARGEST:
            raise self.error(f"`{word[:40]}` is too large here", f"only limits may reach {LARGEST:g}", word)
        return value


def lines(source: Source, fixed: bool, headers: Collection[str] = ()) -> Iterator[Line]:
    """The lines that are not blank or comments. Fields lie in `fixed` columns, or else between blanks.

    One of the `headers` may stand a blank from the margin, where no record of either layout could start with it.
    """
    start = 0
    for text in source.text.split("\n"):
        words = text.split()
        if words and not text.startswith("*"):
            line = Line(source, start, text.rstrip(), words, text[0].isspace())
            if text.startswith(f" {words[0]}") and _is_header(words, headers):
                line.indented = False
            elif fixed and line.indented and not any(text[begin:end].strip() for begin, end in _GAPS):
                line.words = [word for begin, end in _FIELDS if (word := text[begin:end].strip())] or words
            yield line
        start += len(text) + 1


def _is_header(words: list[str], headers: Collection[str]) -> bool:
    """A record such as ` RHS ROW 5` has more words than a header, or a number among them."""
    first, rest = words[0].upper(), words[1:]
    options = all(word.upper() in _OPTIONS for word in rest)
    return first in headers and (options or (first in _NAMED and len(rest) == 1))


def either_layout(
    source: Source, headers: Collection[str], warnings: list[str], parse: Callable[[Iterator[Line]], T]
) -> T:
    """Parse in the free layout, or else the fixed one. If both fail, the one that got further names the error.

    What public files often omit or bend is read all the same, and added to `warnings`.
    """
    noticed: list[str] = []
    try:
        result = parse(_tolerant(lines(source, False, headers), noticed))
    except ModelError as free:
        noticed = []
        try:
            result = parse(_tolerant(lines(source, True, headers), noticed))
        except ModelError as fixed:
            raise (fixed if fixed.span and free.span and fixed.span.line > free.span.line else free) from None
    warnings += noticed
    return result


def _tolerant(given: Iterator[Line], warnings: list[str]) -> Iterator[Line]:
    """The lines, with an ENDATA after them if they have none and their last record is complete."""
    last, ended, shifted = None, False, False
    for last in given:
        if last.text[0].isspace() and not last.indented and not shifted:
            shifted = True
            warnings.append(f"{last.span()}: the header `{last.words[0]}` is indented; it is read as a header")
        ended |= not last.indented and last.words[0].upper() == "ENDATA"
        yield last
    if last is not None and not ended and last.source.text.endswith("\n"):
        warnings.append(f"{last.span()}: the file ends here without ENDATA; check that it was not cut short")
        yield replace(last, words=["ENDATA"], indented=False)


def unfinished(source: Source) -> ModelError:
    if not source.text.strip():
        return ModelError("the file is empty", Span(source, 0, 0))
    end = len(source.text.rstrip())
    span = Span(source, source.text.rfind("\n", 0, end) + 1, end)
    return ModelError("the file ends without ENDATA", span, "its last line has no end, so it may have been cut short")


def unsupported(line: Line, known: str) -> ModelError:
    name = line.words[0]
    return line.error(f"the section `{name[:40]}` is not supported", f"this file may have {known}", name)


def check_end(rest: Iterator[Line]) -> None:
    """Some programs put a quadratic part after ENDATA. Leaving that out would solve another problem."""
    for line in rest:
        raise line.error(f"`{line.words[0][:40]}` after ENDATA is not supported", "remove it, or start it with `*`")
