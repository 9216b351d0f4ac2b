"""Numbers and words that a publisher writes in place of a missing value."""

from __future__ import annotations

from typing import Any

import numpy as np

from stochc.tables.deferred import pa, pc, pd
from stochc.tables.table import Table

_USUAL = (-999, -9999, -99999, -999999, -999.9, -999.99, -9999.9, -9999.99)


def blanked(column: Any, markers: list[Any]) -> Any:
    """A column of text without the markers that are texts."""
    words = [marker.lower() for marker in markers if isinstance(marker, str)]
    if not words:
        return column
    if isinstance(column, np.ndarray):
        return np.array(["" if cell.lower() in words else cell for cell in column], object)
    return pc.if_else(pc.is_in(pc.utf8_lower(column), pa.array(words, column.type)), pa.scalar("", column.type), column)


def without(data: Any, markers: list[Any]) -> Any:
    """Typed columns without the markers that are numbers."""
    numbers = [float(marker) for marker in markers if not isinstance(marker, str)]
    if not numbers:
        return data
    frame = pd.DataFrame(data, copy=False)
    found = {name: frame[name].isin(_in_either_precision(numbers)) for name in frame if frame[name].dtype.kind in "fO"}
    return frame.assign(**{name: frame[name].mask(rows) for name, rows in found.items() if rows.any()})


def _in_either_precision(numbers: Any) -> list[float]:
    return [*numbers, *np.array(numbers, np.float32).tolist()]


def note_undeclared(table: Table) -> Table:
    """Warn of -999 and its like, unless other numbers of the column lie about as low."""
    usual, found = _in_either_precision(_USUAL), {}
    for name in table.quantities:
        values = table.numbers(name)
        if (suspect := np.isin(values, usual)).any():
            lowest = values[~suspect & np.isfinite(values)].min(initial=0)
            if (suspect := suspect & (lowest > 0.9 * values)).any():
                found[name] = suspect
    if not found:
        return table
    name, rows = next(iter(found.items()))
    numbers = list(dict.fromkeys(f"{n:g}" for each, its in found.items() for n in np.unique(table.numbers(each)[its])))
    row = int(np.argmax(rows))
    others = f" (as in {', '.join(f'`{each}`' for each in list(found)[1:5])})" if len(found) > 1 else ""
    given = numbers[0] if len(numbers) == 1 else f"[{', '.join(numbers)}]"
    return table.noting(
        f"{table.place(row)}: {table.numbers(name)[row]:g} in column `{name}`{others} counts as a number, but often "
        f"marks a missing one; if it does, give markers = {given}, and otherwise markers = []"
    )
