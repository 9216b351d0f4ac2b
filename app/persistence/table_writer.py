"""Writing a table, part by part, as CSV or Parquet."""

from __future__ import annotations

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from stochc.tables.deferred import pd

_FORMULA = re.compile(r"\s*[=+\-@]|[\t\n]")


def write_csv(path: Path, parts: Iterable[pd.DataFrame]) -> None:
    """A text that a spreadsheet would run as a formula gets an apostrophe before it."""
    with path.open("w", encoding="utf-8", newline="") as file:
        for number, part in enumerate(parts):
            cells = pd.concat([_cells(column) for _, column in part.items()], axis=1)
            header = [_inert(name) for name in part.columns] if number == 0 else False
            cells.to_csv(file, header=header, index=False, float_format="%.10g")


def _cells(column: pd.Series) -> pd.Series:
    """Each distinct text or time is formatted once, since a tidy table repeats them in every row."""
    if column.dtype.kind in "biuf":
        return column.reset_index(drop=True)
    codes, distinct = pd.factorize(column)
    texts = distinct.astype(str) if column.dtype.kind == "M" else map(_inert, distinct)
    return pd.Series(pd.array([*texts, None], dtype=object)[codes], dtype=object)


def _inert(cell: Any) -> Any:
    if not isinstance(cell, str):
        return cell
    text = cell.replace("\r", "\n")  # the writer would not quote a carriage return, so it would start a row
    return f"'{text}" if _FORMULA.match(text) else text


def write_parquet(path: Path, parts: Iterable[pd.DataFrame]) -> None:
    """The first part that has rows sets the type of each column."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    tables = (pa.Table.from_pandas(part, preserve_index=False) for part in parts if len(part))
    first = next(tables, pa.table({}))
    with path.open("wb") as file, pq.ParquetWriter(file, first.schema) as writer:
        writer.write_table(first)
        for table in tables:
            writer.write_table(table.cast(first.schema))
