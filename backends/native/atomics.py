"""What compiled threads need to agree with each other. `building` gives each of these its machine instruction.

Every operation on a cell is atomic and sequentially consistent. The bodies here say what each one means.
"""

from __future__ import annotations

import ctypes

from stochc.base.arrays import Array


def read(cells: Array, i: int) -> int:
    return int(cells[i])


def add(cells: Array, i: int, amount: int) -> int:
    """Add to a cell, and return what it held."""
    cells[i] += amount
    return int(cells[i]) - amount


def swap(cells: Array, i: int, expected: int, new: int) -> bool:
    """Replace a cell's value if it is the expected one, and say whether it was."""
    found = bool(cells[i] == expected)
    cells[i] = new if found else cells[i]
    return found


def call(address: int, words: Array) -> int:
    """Call the C function at an address with a pointer to some words."""
    return int(ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_void_p)(address)(words.ctypes.data))
