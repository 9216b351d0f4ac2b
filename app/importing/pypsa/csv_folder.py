"""Reading the folder that PyPSA's `export_to_csv_folder` writes, or one written by hand in its form."""

from __future__ import annotations

import csv
import io
import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from stochc.base.arrays import Array
from stochc.base.errors import DataError
from stochc.importing.conversion import Notes
from stochc.importing.formats import files_in
from stochc.importing.pypsa.network import KINDS, Cells, Components, Network, several_periods
from stochc.importing.text import read_text

_COMMA_NUMBER = re.compile(r"[-+−]?\d+,\d+([eE][-+]?\d+)?")
_THOUSANDS = re.compile(r"[-+−]?[1-9]\d{0,2},\d{3}")


@dataclass(frozen=True)
class _Sheet:
    """A file's header, and its cells by row and column."""

    header: list[str]
    cells: Array
    place: Callable[[int], str]
    commas: bool

    @property
    def index(self) -> int:
        """The column that labels the rows: the first, unless only a later one lacks a title."""
        untitled = [at for at, title in enumerate(self.header) if not title and all(self.cells[:, at])]
        return untitled[0] if untitled else 0

    def column(self, at: int, order: Array | None = None) -> Cells:
        if order is None:
            return Cells(self.cells[:, at], self.place, self.commas)
        return Cells(self.cells[order, at], lambda row: self.place(int(order[row])), self.commas)


def read_folder(folder: Path, notes: Notes) -> Network:
    files = files_in(folder)
    if "buses.csv" not in files:
        raise DataError(f"{folder} has no buses.csv", "a PyPSA network needs at least one bus")
    version = ""
    if path := files.pop("network.csv", None):
        sheet = _read(path, notes)
        if "pypsa_version" in sheet.header and len(sheet.cells):
            version = sheet.cells[0, sheet.header.index("pypsa_version")]
    snapshots, keys = _snapshots(files.pop("snapshots.csv", None), notes)
    lists = {
        kind: _components(kind, _read(files.pop(f"{kind}.csv"), notes), notes)
        for kind in KINDS
        if f"{kind}.csv" in files
    }
    for name in list(files):
        if (found := re.fullmatch(r"(\w+)-(\w+)\.csv", name)) and found[1] in lists:
            lists[found[1]].series[found[2]] = partial(_series, files.pop(name), keys, notes)
    return Network(version, snapshots, lists, [path.name for path in files.values()])


def _read(path: Path, notes: Notes) -> _Sheet:
    text, guessed = read_text(path)
    if guessed and (run := re.search(r"[^\x00-\x7f]{3}|\ufffd", text)):  # lone accents are Western; runs are not
        line = text.count("\n", 0, run.start()) + 1
        raise DataError(f"{path.name}, line {line}: the text's encoding is not UTF-8", "save the file as UTF-8")
    if guessed:
        notes.assumed.append(f"{path.name} is not UTF-8, and was read as Western European (cp1252)")
    text = re.sub(r"\Asep=.(?=\n)", "", text)
    opening = re.sub(r'"[^"]*"', "", text.lstrip("\n ").partition("\n")[0])
    separator = max(",;\t|", key=opening.count)
    reader, rows, lines = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=True), [], []
    try:
        for row in reader:
            if "".join(row).strip():
                rows.append([cell.strip() for cell in row])
                lines.append(reader.line_num)
    except csv.Error as error:
        raise DataError(f"{path.name}, line {reader.line_num}: {error}", "check the quotes of this row") from None
    if not rows:
        raise DataError(f"{path.name} is empty", "give it a header, or remove it")
    header = rows[0]
    while len(header) > 1 and not header[-1] and not any(any(row[len(header) - 1 :]) for row in rows):
        header.pop()
    for row, line in zip(rows[1:], lines[1:]):
        if len(row) < len(header) or any(row[len(header) :]):
            hint = "the first line must be the header, and each row needs a field for each of its names"
            raise DataError(f"{path.name}, line {line}: there are {len(row)} fields, not {len(header)}", hint)
    if twice := [name for name, count in Counter(header[1:]).items() if count > 1 and name]:
        raise DataError(f"{path.name}, line {lines[0]}: there are two columns `{twice[0]}`", "remove one of them")
    cells = np.array([row[: len(header)] for row in rows[1:]], object).reshape(-1, len(header))
    marked = [] if separator == "," else [cell for cell in cells[:, 1:].ravel() if _COMMA_NUMBER.fullmatch(cell)]
    if marked and all(map(_THOUSANDS.fullmatch, marked)):
        hint = "save the file with commas between its fields, and with decimal points"
        raise DataError(f"{path.name}: the comma in `{marked[0]}` may mark decimals or thousands", hint)
    return _Sheet(header, cells, lambda row: f"{path.name}, line {lines[row + 1]}", bool(marked))


def _components(kind: str, sheet: _Sheet, notes: Notes, named_by: int = 0) -> Components:
    """PyPSA takes the first column for the names, whatever it is called."""
    if not named_by and "name" in (titles := [title.lower() for title in sheet.header]):
        named_by = titles.index("name")
    columns = {}
    for at, title in enumerate(sheet.header):
        if at != named_by and (title or (at != sheet.index and any(sheet.cells[:, at]))):
            attribute = re.sub(r"\s+", "_", title.lower()) or f"column {at + 1}"
            attribute = title if title and attribute in sheet.header else attribute
            columns[attribute] = sheet.column(at)
            if title and attribute != title:
                notes.assumed.append(f"{kind}: the column `{title}` is read as `{attribute}`")
    return Components(kind, sheet.column(named_by).texts(), sheet.place, columns)


def _snapshots(path: Path | None, notes: Notes) -> tuple[Components, list[list[str]]]:
    """The snapshots, and each way in which a series may label them: by name, by the file's index, or from 0."""
    if path is None:
        return Components("snapshots", ["now"]), [["now"]]
    sheet = _read(path, notes)
    if not len(sheet.cells):
        raise DataError(f"{path.name} lists no snapshots", "give it a row for each")
    titles = [title.lower() for title in sheet.header]
    if "period" in titles:
        raise several_periods(path.name)
    named_by = next((titles.index(name) for name in ("snapshot", "timestep") if name in titles), 0)
    snapshots = _components("snapshots", sheet, notes, named_by)
    return snapshots, [snapshots.names, sheet.column(sheet.index).texts(), [str(at) for at in range(len(sheet.cells))]]


def _series(path: Path, keys: list[list[str]], notes: Notes) -> dict[str, Cells]:
    sheet = _read(path, notes)
    labels = sheet.column(sheet.index).texts()
    if len(labels) != len(keys[0]):
        hint = "give it one row for each row of snapshots.csv"
        raise DataError(f"{path.name} has {len(labels):,} rows, for {len(keys[0]):,} snapshots", hint)
    order = _order(labels, keys)
    if order is None:
        notes.assumed.append(f"{path.name} labels its rows otherwise than snapshots.csv: they are taken in order")
    elif (order != np.arange(len(order))).any():
        notes.assumed.append(
            f"{path.name} is in another order than snapshots.csv: its rows are matched by their labels"
        )
    filled = [at for at, title in enumerate(sheet.header) if at != sheet.index and (title or any(sheet.cells[:, at]))]
    return {sheet.header[at] or f"column {at + 1}": sheet.column(at, order) for at in filled}


def _order(labels: list[str], keys: list[list[str]]) -> Array | None:
    """The row of each snapshot, if the labels tell."""
    for wanted in keys:
        if sorted(wanted) == sorted(labels) and len(set(labels)) == len(labels):
            return np.asarray(pd.Index(labels).get_indexer(wanted))
    own, stamps = (pd.to_datetime(each, format="ISO8601", errors="coerce", utc=True) for each in (labels, keys[0]))
    if own.is_unique and not own.hasnans and stamps.isin(own).all():
        return np.asarray(own.get_indexer(stamps))
    return None
