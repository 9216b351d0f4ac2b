"""What a cell of text looks like: a number, a date, a unit or a word."""

from __future__ import annotations

import re

from stochc.tables.numbers import MISSING

NUMBER = re.compile(r"[-+−]?[.,]?\d[\d.,'\s]*([eE][-+]?\d+)?")
DATE = re.compile(
    r"\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}\b.*|\d{4}-\d\d(-\d\dT.*)?|\d{1,2}[- ]\w{3,9}[- ]\d{2,4}\b.*|\d{8}[:T]\d{4}.*|"
    r"[A-Za-z]{3,9} \d\d?, \d{4}\b.*"
)
_UNIT = re.compile(
    r"[\[(].*[\])]|-|units?|(([kmgt]?(wh?|var|va|g|m[23²³]?)|hm[3³]|[%$€£]|°[cf]?|eur|usd|aud|gbp|dkk|brl|clp|"
    r"h|s|min|t|pu|utc|cet)([/ ]|$))+",
    re.IGNORECASE,
)
SHEET_ERROR = re.compile(r"#[A-Z/0]+[!?]?")


def is_value(cell: str) -> bool:
    return bool(NUMBER.fullmatch(cell) or DATE.fullmatch(cell))


def is_word(cell: str) -> bool:
    return not (cell.casefold() in MISSING or is_value(cell) or SHEET_ERROR.fullmatch(cell))


def is_units(row: list[str], below: list[str]) -> bool:
    """Units above the numbers, and nothing that could be a name or a date in the other columns."""
    above_numbers = [cell for cell, under in zip(row, below) if cell and NUMBER.fullmatch(under)]
    others = [cell for cell, under in zip(row, below) if cell and not NUMBER.fullmatch(under)]
    # Dashes may be missing values, unless the row also lacks the name or date that the next one has.
    unlabelled = any(under and not cell and not NUMBER.fullmatch(under) for cell, under in zip(row, below))
    if all(cell == "-" for cell in above_numbers) and not (above_numbers and unlabelled):
        return False
    return all(_UNIT.fullmatch(cell) for cell in above_numbers + others)
