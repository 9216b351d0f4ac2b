"""Writing a table, part by part, as CSV or Parquet."""

from __future__ import annotations

import base64
import os
import re
from collections.abc import Iterable
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from stochc.base.arrays import Array
from stochc.tables.deferred import pa, pc, pd

_FORMULA = re.compile(r"\s*[=+\-@]|[\t\n]")


def write_csv(path: Path, parts: Iterable[pd.DataFrame]) -> None:
    """Numbers get ten digits. A text that a spreadsheet would run as a formula gets an apostrophe before it.

    Lines are put together in pyarrow, which is ten times as fast as pandas' writer.
    """
    with path.open("wb") as file:
        for number, part in enumerate(parts):
            if number == 0:
                file.write((",".join(map(_text, part.columns)) + os.linesep).encode())
            *others, last = (_cells(column) for _, column in part.items())
            lines = pc.binary_join_element_wise(*others, pc.binary_join_element_wise(last, os.linesep, ""), ",")
            if len(lines):
                file.write(lines.buffers()[2][: pc.sum(pc.binary_length(lines)).as_py()])


def _cells(column: pd.Series) -> Any:
    """Each distinct value is formatted once, since a tidy table repeats most of them many times."""
    codes, distinct = pd.factorize(column)
    if column.dtype.kind == "f":
        texts = _numbers(np.asarray(distinct, float))
    else:
        texts = pa.array(list(map(_text, distinct.astype(str) if column.dtype.kind == "M" else distinct)), pa.string())
    return pa.concat_arrays([pa.array([""]), texts]).take(codes + 1)


def _numbers(values: Array) -> Any:
    """As by `%.10g`. A number that is rounded to ten digits has them as its shortest spelling, which pyarrow gives."""
    plain = (np.abs(values) >= 1e-4) & (np.abs(values) < 1e9)
    usable = np.where(plain, values, 1.0)
    shift = 10.0 ** (9 - np.floor(np.log10(np.abs(usable))))
    others = pa.array([f"{value:.10g}" for value in values[~plain].tolist()], pa.string())
    return pc.replace_with_mask(pa.array(np.round(usable * shift) / shift).cast(pa.string()), pa.array(~plain), others)


def _text(cell: Any) -> str:
    if not isinstance(cell, str):
        return str(cell)
    text = cell.replace("\r", "\n")
    text = f"'{text}" if _FORMULA.match(text) else text
    return '"' + text.replace('"', '""') + '"' if re.search('[,"\n]', text) else text


def write_parquet(path: Path, parts: Iterable[pd.DataFrame]) -> None:
    """The first part that has rows sets the type of each column. Categories, quick to write, are read as texts."""
    import pyarrow.parquet as pq

    filled = (part for part in parts if len(part))
    first = next(filled, pd.DataFrame())
    coded = dict.fromkeys(first.select_dtypes("category") if len(first) else (), str)
    read_as = pa.Schema.from_pandas(first.astype(coded), preserve_index=False)
    codes = pa.dictionary(pa.int32(), pa.string())
    schema = pa.schema([field.with_type(codes) if field.name in coded else field for field in read_as])
    with path.open("wb") as file, pq.ParquetWriter(file, schema, store_schema=False, write_statistics=False) as writer:
        for part in chain([first], filled):
            writer.write_table(pa.Table.from_pandas(part, preserve_index=False, nthreads=1).cast(schema))
        writer.add_key_value_metadata({**read_as.metadata, b"ARROW:schema": base64.b64encode(read_as.serialize())})
