"""The type of every array, and finding the equal rows of one."""

from __future__ import annotations

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]


def distinct(rows: Array) -> tuple[Array, Array]:
    """The first of each set of equal rows, in their own order, and for every row which of those it equals."""
    numbers: dict[bytes, int] = {}
    same = np.array([numbers.setdefault(row.tobytes(), len(numbers)) for row in rows], int)
    return np.unique(same, return_index=True)[1], same
