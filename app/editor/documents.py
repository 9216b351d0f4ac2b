"""The texts that an editor has open, laid over the files on disk, and positions in them."""

from __future__ import annotations

import glob
import os
import re
from bisect import bisect_right
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from fnmatch import fnmatch
from functools import cached_property, lru_cache
from pathlib import Path
from urllib.parse import quote

from lsprotocol import types
from pygls import uris

from stochc.dsl.errors import Source, Span
from stochc.dsl.semantics.modules import read_source
from stochc.stdlib import LIBRARY

BYTE_ORDER_MARK = "\ufeff"


@dataclass(frozen=True)
class Document:
    """One version of an open text. Its `source` is `text` as the language reads it: no mark, and plain line ends."""

    uri: str
    version: int | None
    text: str
    source: Source

    @classmethod
    def of(cls, uri: str, text: str, version: int | None = None, folder: Path = Path()) -> Document:
        """`folder` is where the relative paths start in a text that has no file."""
        plain = re.sub(r"\r\n?", "\n", text.removeprefix(BYTE_ORDER_MARK))
        if path := path_of(uri):
            return cls(uri, version, text, Source(path.as_posix(), plain, path.parent))
        return cls(uri, version, text, Source(quote(uri, safe=":"), plain, folder))  # a name that no file has

    @cached_property
    def key(self) -> str:
        return key_of(self.source)


def path_of(uri: str) -> Path | None:
    path = uris.to_fs_path(uri) if uri.startswith("file:") else None
    return Path(path) if path else None


def _file_of(source: Source) -> Path:
    return source.folder / Path(source.name).name


def key_of(source: Source) -> str:
    """What is the same for one file, by whichever path or link it was reached."""
    return key_of_path(_file_of(source))


def key_of_path(path: Path) -> str:
    return _library_key(path) if path.parent == LIBRARY.folder else os.path.realpath(path)


@lru_cache(maxsize=64)
def _library_key(path: Path) -> str:
    """These are asked for all the time, and during a check each call on the file system waits for its thread."""
    return os.path.realpath(path)


class Files:
    """The open documents at one moment, and the files on disk behind them. It notes which of them are read.

    `length` counts a text in the client's units, which are usually UTF-16's.
    """

    def __init__(self, documents: Iterable[Document], length: Callable[[str], int] = len) -> None:
        self.open = {each.key: each for each in documents}
        self._length = length
        self._from_disk: dict[tuple[Path, bool], Source] = {}
        self._keys: set[str] = set()
        self._patterns: list[str] = []

    def read(self, path: Path, site: Span | None = None, library: bool = False) -> Source:
        """As `read_source`, but unsaved text comes first."""
        self._keys.add(key := key_of_path(path))
        if (document := self.open.get(key)) is None:
            if (path, library) not in self._from_disk:
                self._from_disk[path, library] = read_source(path, site, library)
            return self._from_disk[path, library]
        return Source(f"stochc/{path.name}" if library else path.as_posix(), document.source.text, path.parent, library)

    def note(self, folder: Path, pattern: str) -> None:
        """What is being worked out depends on the files that match, whether or not they exist yet."""
        if "\0" not in pattern:
            self._keys.add(os.path.realpath(folder / pattern))
            whole = Path(glob.escape(os.path.realpath(folder)), pattern.replace("**/", "*"))
            self._patterns.append(os.path.realpath(whole))

    def note_document(self, key: str) -> None:
        self._keys.add(key)

    def note_every_model(self) -> None:
        self._patterns.append("*.stoch")

    def has_read(self, key: str) -> bool:
        return key in self._keys or any(fnmatch(key, pattern) for pattern in self._patterns)

    def offset(self, document: Document, position: types.Position) -> int:
        """A position past the end of its line, or of the text, stands for that end."""
        text, starts = document.source.text, _line_starts(document.source.text)
        if position.line >= len(starts):
            return len(text)
        at, left = starts[position.line], position.character - self._mark(document, position.line)
        while left > 0 and at < len(text) and text[at] != "\n":
            at, left = at + 1, left - self._length(text[at])
        return at

    def range(self, span: Span) -> types.Range:
        document, text = self.open.get(key_of(span.source)), span.source.text
        starts, ends = _line_starts(text), []
        for offset in (span.start, span.end):
            line = bisect_right(starts, offset) - 1
            ends.append(types.Position(line, self._mark(document, line) + self._length(text[starts[line] : offset])))
        return types.Range(*ends)

    def location(self, span: Span) -> types.Location:
        document, file = self.open.get(key_of(span.source)), _file_of(span.source)
        path = file.resolve() if span.source.library else Path(os.path.normpath(file.absolute()))
        return types.Location(document.uri if document else path.as_uri(), self.range(span))

    def _mark(self, document: Document | None, line: int) -> int:
        """Most editors take a byte-order mark out of the text. For one that leaves it in, it counts."""
        marked = line == 0 and document is not None and document.text.startswith(BYTE_ORDER_MARK)
        return self._length(BYTE_ORDER_MARK) if marked else 0


@lru_cache(maxsize=32)
def _line_starts(text: str) -> list[int]:
    return [0, *(match.end() for match in re.finditer("\n", text))]
