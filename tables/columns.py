"""Named columns of equal length, which need not have cost the import of pandas."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stochc.tables.deferred import pd


@dataclass(frozen=True)
class Columns:
    """`data` is a data frame or, for a plain table, arrays that are each all floats or all texts, with no gaps."""

    data: pd.DataFrame | dict[str, NDArray[Any]]

    @cached_property
    def frame(self) -> pd.DataFrame:
        return pd.DataFrame(self.data, copy=False) if isinstance(self.data, dict) else self.data

    @property
    def names(self) -> list[str]:
        return list(self.data)

    def sample(self, name: str) -> list[str]:
        """Up to 60 cells from all along a column, as texts, without those that are empty."""
        column = self.data[name]
        rows = np.linspace(0, len(column) - 1, min(len(column), 60)).astype(int)
        cells = column[rows] if isinstance(column, np.ndarray) else column.iloc[rows].dropna()
        return [f"{cell:.15g}" if isinstance(cell, float) else str(cell) for cell in cells.tolist()]
