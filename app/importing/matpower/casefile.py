"""Reading a MATPOWER case: a MATLAB function that gives literal values to the fields of `mpc`. No code is run."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from stochc.base.arrays import Array
from stochc.base.errors import DataError
from stochc.importing.text import read_text

_TEXT = r"""'(?:[^'\n]|'')*'|"[^"\n]*\""""
_REMARK = re.compile(rf"({_TEXT})|^[ \t]*%\{{[ \t]*$(?s:.*?)^[ \t]*%\}}[ \t]*$|[%#].*|\.\.\..*\n", re.MULTILINE)
_FUNCTION = re.compile(r"\s*function\s+(?:\[\s*)?(\w+)\s*\]?\s*=.*")
_VALUE = rf"\[[^\]]*\]|\{{(?:{_TEXT}|[^}}'\"])*\}}|{_TEXT}|[^\s;,\[{{][^;,\n]*"
_NUMBER = re.compile(r"[-+]?((\d+\.?\d*|\.\d+)([ed][-+]?\d+)?|inf|nan)", re.IGNORECASE)
_CONTINUED = "\v"  # stands for a line end after `...`, which ends no row
_SAVE_HINT = "load the case in MATPOWER and write it out with savecase, which leaves only numbers"


@dataclass(frozen=True)
class Matrix:
    """A field's numbers, with each row's line."""

    name: str
    values: Array
    lines: list[int]
    file: str

    def refuse(self, wrong: Array, fault: str, hint: str) -> None:
        """Stop at the first row for which `wrong` holds."""
        for row in np.flatnonzero(wrong).tolist()[:1]:
            raise DataError(f"{self.file}, line {self.lines[row]}: this row of mpc.{self.name} {fault}", hint)


@dataclass
class CaseFile:
    """`fields` has each value's text, and the line on which it starts."""

    name: str
    fields: dict[str, tuple[str, int]]

    def take(self, name: str, columns: int, ragged: bool = False) -> Matrix:
        """Remove a field, as a matrix of at least so many columns. Only a `ragged` one's rows may differ in length."""
        if name not in self.fields:
            raise DataError(f"{self.name} has no mpc.{name}", "an optimal power flow needs it")
        text, line = self.fields.pop(name)
        rows, lines = list[list[float]](), []
        for row in re.findall(r"[^;\n]*[;\n]?", text.strip("[]")):
            if cells := row.replace(",", " ").replace(";", " ").split():
                place = f"{self.name}, line {line}"
                for cell in cells:
                    if not _NUMBER.fullmatch(cell):
                        raise DataError(f"{place}: `{cell}` in mpc.{name} is not a number", _SAVE_HINT)
                wanted = columns if ragged or not rows else len(rows[0])
                if len(cells) < wanted or (rows and not ragged and len(cells) > wanted):
                    message = f"{place}: this row of mpc.{name} has {len(cells)} numbers, where {wanted} are expected"
                    raise DataError(message, "separate them by spaces, and write decimals with a point")
                rows.append([float(cell.lower().replace("d", "e")) for cell in cells])
                lines.append(line)
            line += _line_ends(row)
        width = max(map(len, rows), default=columns)
        values = np.array([row + [np.nan] * (width - len(row)) for row in rows]).reshape(-1, width)
        matrix = Matrix(name, values, lines, self.name)
        matrix.refuse(np.isnan(values[:, :columns]).any(axis=1), "holds NaN", "give a number")
        return matrix


def read_case(path: Path) -> CaseFile:
    text = _REMARK.sub(_blank, read_text(path)[0].replace(_CONTINUED, " "))
    return CaseFile(path.name, dict(_assignments(text, path.name)))


def _blank(found: re.Match[str]) -> str:
    return found[1] or (_CONTINUED if found[0].startswith("...") else "\n" * found[0].count("\n"))


def _line_ends(text: str) -> int:
    return text.count("\n") + text.count(_CONTINUED)


def _assignments(text: str, file: str) -> Iterator[tuple[str, tuple[str, int]]]:
    if re.match(r"\s*function\s*\[\s*baseMVA", text):
        raise DataError(f"{file} is in version 1 of the case format", _SAVE_HINT)
    head = _FUNCTION.match(text)
    struct, at = (head[1], head.end()) if head else ("mpc", 0)
    statement = re.compile(rf"{struct}\.([\w.]+)\s*=\s*({_VALUE})|(?:end|endfunction|return|define_constants)\b")
    if not re.search(rf"\b{struct}\.bus\s*=", text):
        raise DataError(f"{file} is not a MATPOWER case: it sets no mpc.bus", "give the case's own .m file")
    while (start := re.compile(r"[^\s;,]").search(text, at)) is not None:
        if not (found := statement.match(text, start.start())):
            line, code = 1 + _line_ends(text[: start.start()]), text[start.start() :].partition("\n")[0].strip()
            if re.fullmatch(rf"{struct}\.[\w.]+\s*=\s*[\[{{].*", code):
                raise DataError(f"{file}, line {line}: this bracket is never closed", "check that the file is whole")
            raise DataError(f"{file}, line {line}: `{code[:60]}` is code, which may change the case", _SAVE_HINT)
        if found[1]:
            yield found[1], (found[2].strip(), 1 + _line_ends(text[: found.start(2)]))
        at = found.end()
