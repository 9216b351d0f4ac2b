"""PLP's files: lines of fields in a fixed order, with comments between them, quoted names and Fortran's numbers."""

from __future__ import annotations

import re
from collections.abc import Container, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from stochc.base.arrays import Array
from stochc.base.errors import DataError
from stochc.importing.conversion import Notes
from stochc.importing.formats import files_in, plain_name
from stochc.importing.text import read_text

_FIELD = re.compile(r"""'([^']*)'|"([^"]*)"|(\S+)""")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([ed][-+]?\d+)?", re.IGNORECASE)
_ORDER_HINT = "check this line, and the count of entries above it"


@dataclass(frozen=True)
class Record:
    """One line's fields, counted from 0."""

    fields: list[str]
    place: str

    def text(self, at: int = 0) -> str:
        if at >= len(self.fields):
            raise self.error(f"there are {len(self.fields)} fields, where at least {at + 1} are expected")
        return self.fields[at]

    def number(self, at: int = 0) -> float:
        if not _NUMBER.fullmatch(text := self.text(at)):
            raise self.error(f"field {at + 1} is `{text}`, where a number is expected")
        return float(text.lower().replace("d", "e"))

    def whole(self, at: int = 0, most: float = np.inf, least: int = 0) -> int:
        if (number := self.number(at)) % 1 != 0 or not least <= number <= most:
            wanted = f"from {least}" + (f" to {most:g}" if most < np.inf else " on")
            raise self.error(f"field {at + 1} is {number:g}, where a whole number {wanted} is expected")
        return int(number)

    def flag(self, at: int) -> bool:
        if (letter := self.text(at).lstrip(".")[:1].upper()) not in ("T", "F"):
            raise self.error(f"field {at + 1} is `{self.text(at)}`, where T or F is expected")
        return letter == "T"

    def numbers(self, count: int) -> Array:
        """Its first fields."""
        try:
            if len(values := np.array(self.fields[:count], float)) == count and np.isfinite(values).all():
                return values
        except ValueError:
            pass
        return np.array([self.number(at) for at in range(count)])

    def name(self, known: Container[str], what: str) -> str:
        if self.text() not in known:
            raise DataError(f"{self.place}: `{self.text()}` is not {what}", "check its spelling")
        return self.text()

    def error(self, fault: str) -> DataError:
        return DataError(f"{self.place}: {fault}", _ORDER_HINT)


class Records:
    """A file's lines, to be taken in order."""

    def __init__(self, path: Path) -> None:
        self.file = plain_name(path)
        lines = enumerate(map(str.strip, read_text(path)[0].split("\n")), 1)
        self._lines = ((number, line) for number, line in lines if line and not line.startswith("#"))

    def next(self) -> Record:
        if (record := self.next_if_any()) is None:
            raise DataError(f"{self.file} ends too early", "check that it is whole, and its counts of entries")
        return record

    def next_if_any(self) -> Record | None:
        for number, line in self._lines:
            quoted = "'" in line or '"' in line
            fields = ["".join(parts).strip() for parts in _FIELD.findall(line)] if quoted else line.split()
            return Record(fields, f"{self.file}, line {number}")
        return None

    def take(self, count: int) -> list[Record]:
        return [self.next() for _ in range(count)]

    def counted(self) -> list[Record]:
        """A count, and that many lines."""
        return self.take(self.next().whole())

    def named_tables(self, count: int) -> Iterator[tuple[Record, list[Record]]]:
        """Entries that each have a name, a count and that many lines."""
        for _ in range(count):
            yield self.next(), self.counted()


class Folder:
    """A case's files, of which it remembers those that were not opened."""

    def __init__(self, path: Path) -> None:
        self.path, self.unopened, self.opened = path, files_in(path), list[Records]()

    def open(self, name: str) -> Records:
        if (records := self.open_if_there(name)) is None:
            raise DataError(f"{self.path} has no {name}.dat", "a PLP case needs it, plain or compressed")
        return records

    def open_if_there(self, name: str) -> Records | None:
        if f"{name}.dat" not in self.unopened:
            return None
        self.opened.append(Records(self.unopened.pop(f"{name}.dat")))
        return self.opened[-1]

    def list_leftovers(self, notes: Notes) -> None:
        for records in self.opened:
            if extra := records.next_if_any():
                notes.omitted.append(f"{extra.place} and all after it, which lie beyond the file's count of entries")
        for name, path in self.unopened.items():
            about = _ABOUT.get(name.removesuffix(".dat"))
            (notes.omitted if name.endswith(".dat") else notes.unused).append(
                path.name + (f": {about}" if about else "")
            )


_ABOUT = {
    "plpcenbat": "batteries",
    "plpcenpmax": "capacity that depends on a reservoir's volume",
    "plpcenre": "productivity that depends on a reservoir's volume",
    "plpidsim": "the hydrologies of PLP's simulations",
    "plpmance": "the availability of plants",
    "plpmanem": "limits on volume that change by stage",
    "plpmanli": "the availability of lines",
    "plpminembh": "soft minimum volumes",
    "plpralco": "Ralco's limit on its release",
    "plpvrebemb": "the volumes at which reservoirs spill, and what that costs",
}
