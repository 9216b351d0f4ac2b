"""Columns of text to numbers and booleans, with the decimal mark that the file itself proves."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stochc.base.errors import DataError
from stochc.tables.deferred import pa, pc, pd
from stochc.tables.grid import equals, mask

MISSING = frozenset(("", "-", "--", "–", "—", "na", "n/a", "n.a.", "n/e", "nan", "null", "none", "#n/a"))
_OTHER = {".": ",", ",": "."}
_PLAIN_NUMBER = re.compile(r"-?[0-9]{1,30}(\.[0-9]+)?([eE][-+]?[0-9]{1,2})?")
_MEANINGFUL = MISSING | {"true", "false", "inf", "infinity"}


def _spelling(decimal: str) -> str:
    grouped = rf"[1-9]\d{{0,2}}(([{_OTHER[decimal]}]\d{{3}})+|([ '’]\d{{3}})+)"
    return rf"^[-+]?(((\d+|{grouped})([{decimal}]\d*)?|[{decimal}]\d+)([eE][-+]?\d+)?|(?i:inf|infinity))$"


@dataclass(frozen=True)
class _Survey:
    """Which of a column's cells are numbers under each decimal mark, and which are marked as missing."""

    text: Any
    fits: dict[str, NDArray[np.bool_]]
    blank: NDArray[np.bool_]

    def proof(self, decimal: str) -> int:
        """How many cells are numbers only with this decimal mark."""
        return int((self.fits[decimal] & ~self.fits[_OTHER[decimal]]).sum())


def plain(columns: dict[str, Any]) -> dict[str, NDArray[Any]] | None:
    """What `convert` would give with a decimal point, if each column is short and wholly numbers or wholly words."""
    typed = {}
    for name, column in columns.items():
        if not isinstance(column, np.ndarray) or not len(column):
            return None
        if all(map(_PLAIN_NUMBER.fullmatch, column)):
            typed[name] = column.astype(float)
        elif all(cell[:1].isalpha() and cell.lower() not in _MEANINGFUL for cell in column):
            typed[name] = column
        else:
            return None
    return typed or None


def convert(
    columns: dict[str, Any],
    place: Callable[[int], str],
    decimal: str | None,
    points: bool = False,
    usual: str | None = None,
) -> dict[str, Any]:
    """Each column as numbers, booleans or text. A faulty cell among numbers keeps its text.

    With `points`, as in a comma-separated file, `1.234` is a fraction unless other cells have decimal commas.
    The publisher's `usual` mark holds if no cell proves one.
    """
    surveys = {name: survey for name, column in columns.items() if (survey := _survey(column))}
    proven = {mark for survey in surveys.values() for mark in _OTHER if survey.proof(mark)}
    proven = proven or ({usual} if usual else set())
    typed = {}
    for name, column in columns.items():
        if name in surveys:
            survey = surveys[name]
            typed[name] = _numbers(survey, decimal or _decimal(name, survey, proven, points, place))
        else:
            typed[name] = _words(column)
    return typed


def _survey(column: Any) -> _Survey | None:
    """None for a column of text."""
    sample = column.take(np.linspace(0, len(column) - 1, min(len(column), 400)).astype(int))
    if len(sample) < len(column) and pc.all(pc.match_substring_regex(sample, r"[:/].*\d|^[A-Z]{3}[A-Z0-9]+$")).as_py():
        return None
    text = column
    if not pc.all(pc.string_is_ascii(text)).as_py():
        wide = pc.match_substring_regex(text, r"^[-+−–\d０-９][\d０-９.,．'’eE+\-−\pZ]*$")
        text = pc.if_else(wide, pc.replace_substring_regex(pc.utf8_normalize(text, "NFKC"), "[−–]", "-"), text)
    fits = {mark: mask(pc.match_substring_regex(text, _spelling(mark))) for mark in _OTHER}
    numbers = fits["."] | fits[","]
    blank = np.zeros(len(text), bool)
    if not numbers.all():
        blank = mask(pc.is_in(pc.utf8_lower(text), pa.array(sorted(MISSING), text.type)))
    return _Survey(text, fits, blank) if blank.all() or numbers.sum() * 2 >= (~blank).sum() else None


def _decimal(name: str, survey: _Survey, proven: set[str], points: bool, place: Callable[[int], str]) -> str:
    """The mark that the column proves, or else the one that the rest of the file proves."""
    if survey.proof(".") or survey.proof(","):
        return max(_OTHER, key=survey.proof)
    if len(proven) == 1:
        return next(iter(proven))
    doubtful = survey.fits["."] & mask(pc.match_substring_regex(survey.text, "," if points and not proven else "[.,]"))
    if not doubtful.any():
        return "."
    row = int(np.argmax(doubtful))
    cell = survey.text[row].as_py()
    mark = "," if "," in cell else "."
    fraction, integer = cell.replace(mark, "."), cell.replace(mark, "")
    raise DataError(
        f"{place(row)}: `{cell}` in column `{name}` is ambiguous: `{mark}` may mark decimals or thousands",
        f'give decimal = "{mark}" for {fraction} or decimal = "{_OTHER[mark]}" for {integer}',
    )


def _numbers(survey: _Survey, decimal: str) -> NDArray[Any]:
    fits = survey.fits[decimal]
    text = survey.text if fits.all() else survey.text.filter(pa.array(fits))
    if pc.any(pc.match_substring_regex(text, grouping := f"[{_OTHER[decimal]} '’]")).as_py():
        text = pc.replace_substring_regex(text, grouping, "")
    values = np.full(len(fits), np.nan)
    values[fits] = pc.cast(pc.replace_substring(text, ",", ".") if decimal == "," else text, pa.float64()).to_numpy()
    faulty = np.flatnonzero(~fits & ~survey.blank)
    if not len(faulty):
        return values
    cells = values.astype(object)
    for row, cell in zip(faulty, survey.text.take(faulty).to_pylist()):
        # The remark also keeps a number with the other mark from being read as one later on.
        cells[row] = f"{cell} (the decimal mark here is {decimal})" if survey.fits[_OTHER[decimal]][row] else cell
    return cells


def _words(column: Any) -> Any:
    # Not by `if_else` with a null, which garbles the end of a sliced array in some releases of Arrow.
    column = column.take(pa.array(np.arange(len(column)), mask=equals(column, "")))
    lower = pc.utf8_lower(column)
    if pc.all(pc.is_in(lower.drop_null(), pa.array(["true", "false"], column.type))).as_py():
        return pd.array(pc.equal(lower, "true").to_pylist(), dtype="boolean")
    return column.to_pandas().array
