"""The values of a sweep, as `--over` spells them, and the grid of their combinations."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Mapping
from decimal import Decimal
from itertools import product
from typing import Any

from stochc.base.errors import StochcError
from stochc.core.params import expression
from stochc.dsl.ir.units import parse_unit

MOST_CASES = 10_000
_QUANTITY = re.compile(r"\s*([+-]?(?:\d+(?:_\d+)*(?:\.\d+)?|\.\d+)(?:[eE][+-]?\d{1,3})?)\s*((?:1/)?°?[^\W\d]\S*)?\s*")
_RANGE = re.compile(r"(\s*[+-]?\.?\d.*?)\.\.(.*?)(?:\bstep\b(.*))?")
_PIECE = re.compile(r'"(?:\\.|[^"\\])*"|.', re.S)
_HINT = 'write a list such as "2, 4, 8 MWh", or a range such as "0..8 step 2 MWh"'


def quantity(text: str) -> tuple[Decimal, str] | None:
    """The number and the unit, if a text is no more than those."""
    found = _QUANTITY.fullmatch(text)
    return (Decimal(found[1]), found[2] or "") if found else None


def grid(over: Mapping[str, Any]) -> list[dict[str, str]]:
    """Each case's expressions, by parameter. The last parameter changes fastest."""
    if not isinstance(over, Mapping) or not over:
        raise StochcError("there is nothing to sweep", 'name a parameter and its values, as in "bess.energy=2, 4 MWh"')
    lists = {str(name): _values(str(name), values) for name, values in over.items()}
    if (count := math.prod(map(len, lists.values()))) > MOST_CASES:
        raise StochcError(f"these lists make {count:,} cases", f"sweep at most {MOST_CASES:,}")
    return [dict(zip(lists, values)) for values in product(*lists.values())]


def _values(name: str, given: Any) -> list[str]:
    if isinstance(given, str):
        values = _listed(name, given)
    elif isinstance(given, Iterable) and not isinstance(given, Mapping | set | frozenset):
        values = [each.strip() if isinstance(each, str) else expression(each) for each in given]
    else:
        raise StochcError(f"the values of `{name}` cannot be {given!r}", "give a list of them")
    if not values or "" in values:
        raise StochcError(f"a value of `{name}` is missing", _HINT)
    seen: set[object] = set()
    for value in values:
        if (key := quantity(value) or value) in seen:
            raise StochcError(f"`{name}` has the value {value} twice", "leave one out")
        seen.add(key)
    return values


def _listed(name: str, text: str) -> list[str]:
    """Items lie between the commas outside brackets and quotes. A unit after the last alone is that of every number."""
    items, depth = [""], 0
    for piece in _PIECE.findall(text):
        depth += (piece in "([{") - (piece in ")]}")
        if piece == "," and depth == 0:
            items.append("")
        else:
            items[-1] += piece
    tight = [a[-1:].isdigit() and b[:1].isdigit() for a, b in zip(items, items[1:])]
    spaced = any(each[:1].isspace() for each in items[1:])
    if (any(tight) and spaced) or any(joined and re.match(r"0\d\d(?![\d:])", b) for joined, b in zip(tight, items[1:])):
        message = f"the commas in `{name}={text}` could be inside numbers or between them"
        raise StochcError(message, "write numbers like 1500.5, with a comma and a space between them")
    runs = [_range(name, *found.groups()) if (found := _RANGE.fullmatch(each)) else [each.strip()] for each in items]
    earlier, last = [quantity(each) for run in runs[:-1] for each in run], quantity(runs[-1][-1])
    if last and last[1] and all(each and not each[1] for each in earlier):
        runs[:-1] = [[f"{each} {last[1]}" for each in run] for run in runs[:-1]]
    return [each for run in runs for each in run]


def _range(name: str, first: str, last: str, step: str | None) -> list[str]:
    """In decimal arithmetic, so that steps of 0.1 arrive. A part with no unit has that of the last part with one."""
    written = f"{first}..{last}" + (f"step{step}" if step is not None else "")
    parts = [each for text in (first, last, "1" if step is None else step) if (each := quantity(text))]
    if len(parts) < 3:
        raise StochcError(f"`{name}={written.strip()}` is not a range of numbers", _HINT)
    units = [unit for _, unit in parts if unit]
    if step is None and len(set(units)) > 1:
        raise StochcError(f"the range of `{name}` has two units, so it needs a step", _HINT)
    numbers, shown = [], units[0] if units else ""
    for number, unit in parts:
        factor = parse_unit(unit or units[-1]).to(parse_unit(shown)) if units else 1
        if factor is None:
            raise StochcError(f"the range of `{name}` mixes {shown} and {unit or units[-1]}", _HINT)
        numbers.append(number * Decimal(repr(factor)))
    begin, end, stride = numbers
    steps = (end - begin) / stride + Decimal("1e-9") if stride else Decimal(-1)
    if not 0 <= steps < MOST_CASES:
        fault = f"over {MOST_CASES:,} values" if steps > 0 else "a step that does not lead to its end"
        raise StochcError(f"the range `{name}={written.strip()}` has {fault}", _HINT)
    return [f"{float(begin + k * stride):.12g} {shown}".strip() for k in range(int(steps) + 1)]
