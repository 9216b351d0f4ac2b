"""Cells as text, before anything is known about headers or types."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain, islice, zip_longest
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stochc.tables.deferred import pa, pc

_PADDING = " \t\r\n\x00\x1a\xa0\u2009\u200b\u202f\u3000\ufeff"
_CHUNK = 4096
_FEW_CELLS = 50_000


@dataclass(frozen=True)
class Grid:
    """The rows that are not empty, as trimmed columns of text, with each row's line and its count of fields.

    Columns are Arrow arrays, or NumPy arrays of `str` if the cells are few. `separator` is None for a worksheet.
    `titles` holds the rows that were set aside above and below the table. `unit` is what `lines` counts.
    """

    name: str
    columns: list[Any]
    lines: NDArray[Any]
    counts: NDArray[Any]
    separator: str | None = None
    notes: list[str] = field(default_factory=list)
    titles: list[list[str]] = field(default_factory=list)
    unit: str = "line"

    def __len__(self) -> int:
        return len(self.lines)

    def rows(self, first: int, count: int) -> list[list[str]]:
        """Some rows, without their trailing empty cells."""
        rows = [list(row) for row in zip(*(column[first : first + count].tolist() for column in self.columns))]
        for row in rows:
            while row and not row[-1]:
                row.pop()
        return rows

    def take(self, rows: NDArray[Any]) -> Grid:
        """The rows at these increasing positions."""
        if len(rows) and rows[-1] - rows[0] + 1 == len(rows):
            columns = [column[rows[0] : rows[-1] + 1] for column in self.columns]
        else:
            columns = [column.take(np.asarray(rows, np.int64)) for column in self.columns]
        return replace(self, columns=columns, lines=self.lines[rows], counts=self.counts[rows])

    def place(self, row: int) -> str:
        return f"{self.name}, {self.unit} {self.lines[row]}"


def mask(truths: Any) -> NDArray[np.bool_]:
    return np.asarray(truths.to_numpy(zero_copy_only=False), dtype=bool)


def equals(column: Any, text: str) -> NDArray[np.bool_]:
    return np.asarray(column == text) if isinstance(column, np.ndarray) else mask(pc.equal(column, text))


def matches(column: Any, pattern: str) -> NDArray[np.bool_]:
    """The cells that start with a pattern."""
    if isinstance(column, np.ndarray):
        return np.array([bool(re.match(pattern, cell, re.ASCII)) for cell in column], bool)
    return mask(pc.match_substring_regex(column, f"^(?:{pattern})"))


def in_arrow(column: Any) -> Any:
    return pa.array(column, pa.large_string()) if isinstance(column, np.ndarray) else column


def from_rows(name: str, rows: Iterable[tuple[int, Sequence[str]]], separator: str | None = None) -> Grid:
    """A grid from numbered rows."""
    rows = iter(rows)
    first = list(islice(rows, _CHUNK))
    few = len(first) < _CHUNK and len(first) * max((len(cells) for _, cells in first), default=0) <= _FEW_CELLS
    columns, lines, counts = _in_python(first) if few else _in_chunks(chain(first, rows))
    filled = np.zeros(len(lines), bool)
    for column in columns:
        filled |= ~equals(column, "")
    return Grid(name, columns, lines, counts, separator).take(np.flatnonzero(filled))


def _in_python(rows: list[tuple[int, Sequence[str]]]) -> tuple[list[Any], NDArray[Any], NDArray[Any]]:
    cells = zip_longest(*(cells for _, cells in rows), fillvalue="")
    columns = [np.array([cell.strip(_PADDING) for cell in column], object) for column in cells]
    return columns, np.array([line for line, _ in rows], int), np.array([len(cells) for _, cells in rows], int)


def _in_chunks(rows: Iterator[tuple[int, Sequence[str]]]) -> tuple[list[Any], NDArray[Any], NDArray[Any]]:
    """A few thousand rows at a time, so that Python holds few of the cells at once."""
    chunks: list[list[Any]] = []
    lines, counts = [], []
    while chunk := list(islice(rows, _CHUNK)):
        numbers, cells = zip(*chunk)
        lines.append(np.array(numbers))
        counts.append(np.fromiter(map(len, cells), int))
        chunks.append([pa.array(column, pa.large_string()) for column in zip_longest(*cells, fillvalue="")])
    columns = []
    for at in range(max(map(len, chunks))):
        parts = [
            chunk[at] if at < len(chunk) else pa.repeat(pa.scalar("", pa.large_string()), len(numbers))
            for chunk, numbers in zip(chunks, lines)
        ]
        columns.append(trim(pa.concat_arrays(parts)))
    return columns, np.concatenate(lines), np.concatenate(counts)


def number_text(value: float) -> str:
    """A number in a spelling that can be read in one way only: `1.234` could be a thousand and more."""
    text = repr(value).removesuffix(".0")
    return text + "0" if re.fullmatch(r"-?\d{1,3}\.\d{3}", text) else text


def trim(column: Any) -> Any:
    return pc.utf8_trim(column, _PADDING)
