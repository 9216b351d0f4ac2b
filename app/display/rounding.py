"""Numbers as texts. An estimate keeps the digits that its confidence interval supports, and no more."""

from __future__ import annotations

import math
from collections.abc import Callable
from numbers import Integral

_NOISE = 1e-9  # an interval narrower than this share of its ends is only the solver's rounding
_TOLERANCE = 1e-6  # and so is an amount smaller than this


class Rounded(str):
    """A number that has been rounded already. A table aligns it as a number."""


def number(value: float, unit: str = "") -> str:
    """A figure that has no sampling error."""
    if isinstance(value, Integral):
        digits = f"{value:,}"
    elif math.isnan(value):
        return "–"
    else:
        digits = f"{value:,.2f}" if 10 <= abs(value) < 1e15 else f"{round(value, 9) + 0.0:.4g}"
    return f"{digits} {unit}".strip()


def brief(value: float) -> Rounded:
    """To four significant digits, without an exponent where it is large."""
    if math.isnan(value):
        return Rounded(number(value))
    return Rounded(f"{float(f'{value:.4g}'):,.0f}" if 1000 <= abs(value) < 1e15 else f"{round(value, 9) + 0.0:.4g}")


def _decimals(low: float, high: float) -> int | None:
    """The decimal place of the second significant digit of an interval's half-width. None if it has no width."""
    half = (high - low) / 2
    if not (math.isfinite(half) and half > max(_NOISE * abs(low), _NOISE * abs(high), _TOLERANCE)):
        return None
    return 1 - math.floor(math.log10(float(f"{half:.2g}")))


def rounded(value: float, low: float, high: float, unit: str = "", how: Callable[[float], int] = round) -> Rounded:
    """To the precision of the interval from `low` to `high`. `how` is `math.floor` or `math.ceil` for a bound."""
    decimals = _decimals(low, high)
    if decimals is None or not math.isfinite(value):
        return Rounded(number(0.0 if abs(value) < _TOLERANCE else value, unit))
    steps = how(round(value * 10.0**decimals, 6))
    digits = f"{steps / 10**decimals:,.{decimals}f}" if decimals > 0 else f"{steps * 10**-decimals:,}"
    return Rounded(f"{digits} {unit}".strip())


def with_interval(mean: float, low: float, high: float) -> list[Rounded]:
    """Three cells of a table."""
    return [rounded(each, low, high) for each in (mean, low, high)]


def estimate(mean: float, low: float, high: float, unit: str, what: str = "95 % interval") -> str:
    if _decimals(low, high) is None:
        return rounded(mean, low, high, unit)
    return f"{rounded(mean, low, high, unit)} ({what} {rounded(low, low, high)} to {rounded(high, low, high)})"
