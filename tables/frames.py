"""Data frames and Parquet files, whose columns already have types."""

from __future__ import annotations

import io

import numpy as np

from stochc.base.errors import DataError
from stochc.tables import grid, headers, layouts, markers, names, numbers, sources
from stochc.tables.deferred import pa, pd
from stochc.tables.options import Options, listed
from stochc.tables.sheets import Sheet


def from_parquet(name: str, data: bytes, options: Options) -> Sheet:
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(io.BytesIO(data))
        about = file.metadata
        stored = sum(about.row_group(n).total_byte_size for n in range(about.num_row_groups))
        sources.check_size(name, max(stored, 8 * about.num_rows * about.num_columns), options)
        frame = file.read().to_pandas()
    except (pa.ArrowException, OSError) as error:
        raise DataError(f"cannot read {name} as Parquet: {error}", "if it is damaged, fetch it again") from None
    return from_frame(frame, options, f"{name}, line")


def from_frame(frame: pd.DataFrame | pd.Series, options: Options, place: str = "") -> Sheet:
    """An index of dates dates the table, and any other named index becomes a column."""
    if isinstance(frame, pd.Series):
        frame = frame.to_frame("value" if frame.name is None else frame.name)
    header = [" ".join(map(str, name)) if isinstance(name, tuple) else str(name) for name in frame.columns]
    frame = frame.set_axis(header, axis=1)
    implied = {}
    if isinstance(frame.index, pd.DatetimeIndex | pd.PeriodIndex):
        name = str(frame.index.name or (options.time if isinstance(options.time, str) else "time"))
        implied = {"time": name}
        frame = frame if names.match(name, header) else frame.rename_axis(name).reset_index()
    elif any(name is not None and name not in header for name in frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    header = headers.distinct([str(name) for name in frame.columns])
    frame = frame.set_axis(header, axis=1).reset_index(drop=True)
    columns, texts = {}, {}
    for name, column in frame.items():
        if isinstance(column.dtype, pd.PeriodDtype):
            columns[name] = column.dt.start_time
        elif column.dtype.kind in "iuf":
            columns[name] = column.to_numpy(dtype=float, na_value=np.nan)
        elif column.dtype.kind in "bMm":
            columns[name] = column
        else:
            codes, cells = pd.factorize(column)
            spelt = [f"{cell:.17e}" if isinstance(cell, float) else str(cell) for cell in cells]
            texts[name] = grid.trim(pa.array([*spelt, ""], pa.large_string())).take(codes % (len(spelt) + 1))
    texts = {name: markers.blanked(column, listed(options.markers)) for name, column in texts.items()}

    def place_of(row: int) -> str:
        return f"{place} {row + 1}" if place else f"row {row + 1} of the data frame"

    columns |= numbers.convert(texts, place_of, options.decimal, points=True)
    typed = pd.DataFrame({name: columns[name] for name in header})
    sheet = Sheet(typed, np.arange(1, len(typed) + 1), place, implied=implied)
    first = {name: next(iter(sheet.sample(name)), "") for name in header}
    return sheet.under(layouts.find(first, [], None, options), options)
