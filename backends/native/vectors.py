"""Searches that the kernels share, written so that they vectorise."""

from __future__ import annotations

import numpy as np

from stochc.backends.native.calls import inline
from stochc.base.arrays import Array


@inline
def place_of_least(numbers: Array, count: int) -> int:
    """For numbers that are not negative. They are ordered like their bits, and a least integer vectorises."""
    bits = numbers.view(np.int64)
    least = bits[0]
    for c in range(count):
        least = min(least, bits[c])
    place = count
    for c in range(count):
        place = min(place, c if bits[c] == least else count)
    return place
