"""The types of a compiled function's arguments, read from its annotations."""

from __future__ import annotations

from typing import Any, NamedTuple, get_type_hints

import numpy as np


class Kind(NamedTuple):
    """A C-contiguous array, or a number if it has no dimensions."""

    dtype: np.dtype[Any]
    dimensions: int


_NUMBERS = {int: Kind(np.dtype(np.int64), 0), float: Kind(np.dtype(np.float64), 0)}


def parameters(of: Any) -> list[Any]:
    """The `Kind`, or the class of named tuple, of each of a function's parameters or a named tuple's fields."""
    hints = (hint for name, hint in get_type_hints(of, include_extras=True).items() if name != "return")
    return [hint.__metadata__[0] if hasattr(hint, "__metadata__") else _NUMBERS.get(hint, hint) for hint in hints]
