"""Named columns of equal length, which need not have cost the import of pandas."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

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
