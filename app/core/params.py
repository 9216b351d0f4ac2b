"""Python's values as expressions of the language."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from numbers import Integral, Real
from typing import Any

from stochc.base.errors import StochcError


def expression(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, Real):
        return str(int(value)) if isinstance(value, Integral) else repr(float(value))
    if isinstance(value, str | os.PathLike):
        return '"' + str(value).replace("\\", "\\\\").replace('"', '\\"') + '"'
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{expression(str(key))} = {expression(item)}" for key, item in value.items()) + "}"
    if hasattr(value, "tolist"):
        return expression(value.tolist())
    if isinstance(value, Sequence):
        return "[" + ", ".join(map(expression, value)) + "]"
    raise StochcError(
        f"a parameter cannot be a {type(value).__name__}", 'give a number, a list, or an expression such as "5 MW"'
    )
