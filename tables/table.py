"""A clean table, and numeric columns of it over time."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stochc.base.errors import DataError, suggest
from stochc.tables import names
from stochc.tables.columns import Columns
from stochc.tables.deferred import pd


@dataclass(frozen=True)
class Series:
    """Numeric columns, `values[row, column]`. If dated, row `i` covers `starts[i]` to `stops[i]`.

    `ends` is set only if rows differ in length, and `step` is then the shortest. In a table of forecasts, `issued`
    says when each row was made. `clock` is the fixed offset of stamps that carry none, if their publisher has one.
    `undated` is set if the table has stamps that could not date it: the fault, and the option that mends it.
    """

    names: tuple[str, ...]
    values: NDArray[np.float64]
    starts: pd.DatetimeIndex | None = None
    step: pd.Timedelta | None = None
    ends: pd.DatetimeIndex | None = None
    issued: pd.DatetimeIndex | None = None
    clock: str | None = None
    undated: tuple[str, str] | None = None

    def check_order(self) -> None:
        """Refuse to count rows as periods, if they have stamps that may say otherwise."""
        if self.undated:
            raise DataError(*self.undated)

    @property
    def stops(self) -> pd.DatetimeIndex:
        assert self.starts is not None and self.step is not None
        return self.starts + self.step if self.ends is None else self.ends

    def take(self, rows: Any) -> Series:
        """Some of the rows, by slice, mask or positions."""
        return replace(self, values=self.values[rows], **_times(self, rows))


@dataclass(frozen=True)
class Table(Columns):
    """Rows in time order (if dated), each remembering the file and line that it came from.

    The times are those of a `Series`. With `drops`, a series leaves out the rows in which it has no number.
    `notes` tell the user what reading left out, filled in or assumed. `places` says, for each of the `files`,
    what stands before a row's number in a message, if that is more than "name, line".
    """

    files: tuple[Path, ...]
    file_of: NDArray[Any]
    line_of: NDArray[Any]
    starts: pd.DatetimeIndex | None = None
    step: pd.Timedelta | None = None
    ends: pd.DatetimeIndex | None = None
    issued: pd.DatetimeIndex | None = None
    clock: str | None = None
    drops: bool = False
    notes: tuple[str, ...] = ()
    keys: tuple[str, ...] = ()
    places: tuple[str, ...] = ()
    undated: tuple[str, str] | None = None
    layout: str | None = None
    dated_by: tuple[str, ...] = ()
    ending: bool = False

    @property
    def count(self) -> int:
        """Of rows."""
        return len(self.line_of)

    @property
    def stops(self) -> pd.DatetimeIndex:
        """Where each row of a dated table ends."""
        assert self.starts is not None and self.step is not None
        return self.starts + self.step if self.ends is None else self.ends

    @property
    def quantities(self) -> list[str]:
        """The columns of numbers, without the `keys` that only date or select the rows."""
        return [name for name in self.names if name not in self.keys and self.is_numeric(name)]

    def place(self, row: int) -> str:
        """Where a row was read, for messages."""
        if self.places:
            return f"{self.places[self.file_of[row]]} {self.line_of[row]}"
        if not self.files:
            return f"row {self.line_of[row]} of the data frame"
        return f"{self.files[self.file_of[row]].name}, line {self.line_of[row]}"

    def noting(self, note: str) -> Table:
        return replace(self, notes=(*self.notes, note))

    def take(self, rows: NDArray[Any]) -> Table:
        """The rows at these positions."""
        if np.array_equal(rows, np.arange(self.count)):
            return self
        frame = self.frame.iloc[rows].reset_index(drop=True)
        return replace(self, data=frame, file_of=self.file_of[rows], line_of=self.line_of[rows], **_times(self, rows))

    def name(self, name: str) -> str:
        """A column's name as the table spells it. Letter case, spaces and underscores do not matter."""
        found = names.match(name, self.data.keys())
        if found is None:
            where = self.files[0].name if self.files else "the data frame"
            hint = suggest(name, self.names)
            for row, cells in enumerate(self.frame.head(10).itertuples(index=False)):
                if self.files and names.match(name, [cell for cell in cells if isinstance(cell, str)]):
                    hint = f"that name stands on line {self.line_of[row]}; if so, give header = {self.line_of[row]}"
            raise DataError(f"{where} has no column `{name}`", hint)
        return found

    def column(self, name: str) -> pd.Series:
        return self.frame[self.name(name)]

    def cells(self, name: str) -> list[Any]:
        """A column as Python values, with None where it is empty."""
        if isinstance(self.data, dict):
            return list(self.data[self.name(name)].tolist())
        column = self.column(name)
        return list(column.astype(object).where(column.notna(), None))

    def numbers(self, name: str) -> NDArray[np.float64]:
        """A column with NaN wherever it has no number."""
        if isinstance(self.data, dict):
            return self.data[self.name(name)] if self.is_numeric(name) else np.full(self.count, np.nan)
        column = self.column(name)
        if column.dtype.kind in "Mm":
            return np.full(len(column), np.nan)
        if column.dtype.kind not in "biuf":
            codes, cells = pd.factorize(column)
            known = [cell if isinstance(cell, int | float) else np.nan for cell in cells.tolist()]
            return np.asarray(np.array([*known, np.nan], float)[codes])
        return np.asarray(column.to_numpy(dtype=float, na_value=np.nan))

    def is_numeric(self, name: str) -> bool:
        """Whether a column is one of numbers, even if up to half of its cells are faulty."""
        if isinstance(self.data, dict):
            return bool(self.data[self.name(name)].dtype == float)
        column = self.column(name)
        if isinstance(column.dtype, pd.StringDtype):
            return False
        count = int((~np.isnan(self.numbers(name))).sum())
        return count > 0 and bool(count * 2 >= column.notna().sum())

    def faulty(self, name: str) -> NDArray[np.bool_]:
        """The rows without a number. Infinity can be a limit in a plain table, but not a value in time."""
        values = self.numbers(name)
        return np.isnan(values) if self.starts is None else ~np.isfinite(values)

    def fault(self, name: str, row: int) -> str:
        cell = self.column(name).iloc[row]
        found = "is empty or marked as missing" if pd.isna(cell) else f"holds `{cell}`, which is not a number"
        return f"{self.place(row)}: column `{self.name(name)}` {found}"

    def series(self, name: str) -> Series:
        """One column as numbers; a cell that is not a number is an error, unless the table `drops` it."""
        return self.joint([name])

    def joint(self, columns: Sequence[str]) -> Series:
        """Several columns on the same rows."""
        kept = np.ones(self.count, bool)
        for name in columns:
            bad = self.faulty(name)
            kept &= ~bad
            if bad.any() and not (self.drops and kept.any()):
                others = f" (the first of {bad.sum():,} such cells)" if bad.sum() > 1 else ""
                hint = 'correct it, or give `read` a rule: missing = "drop", "previous", "linear" or a number'
                raise DataError(self.fault(name, int(np.argmax(bad))) + others, hint)
        values = np.column_stack([self.numbers(name) for name in columns])
        series = Series(
            tuple(columns), values, self.starts, self.step, self.ends, self.issued, self.clock, self.undated
        )
        return series if kept.all() else series.take(kept)


def _times(dated: Series | Table, rows: Any) -> dict[str, Any]:
    times = {name: getattr(dated, name) for name in ("starts", "ends", "issued")}
    return {name: index[rows] for name, index in times.items() if index is not None}
