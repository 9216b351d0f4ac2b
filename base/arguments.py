"""Checks on the arguments of public functions."""

from __future__ import annotations

from numbers import Integral, Real
from typing import Any

from stochc.base.errors import StochcError


def checked_integer(name: str, value: Any, least: int) -> int:
    """The argument `name` as an `int`, or an error if it is no integer or is below `least`."""
    if not isinstance(value, Integral) or value < least:
        raise StochcError(f"`{name}` cannot be {value!r}", f"give a whole number, {least} or more")
    return int(value)


def checked_positive(name: str, value: Any) -> float:
    """The argument `name` as a `float`, or an error if it is no number above 0."""
    if not isinstance(value, Real) or not float(value) > 0:
        raise StochcError(f"`{name}` cannot be {value!r}", "give a number above 0")
    return float(value)
