"""How a compiled function is declared and called.

A `kernel_entry` is called from Python, without the GIL, and returns an integer. Its arguments are annotated with the
types below, `int`, `float`, or named tuples of those, and reach it as one run of 8-byte words: a number as it is, and
an array as its address and then its shape. An `inline` function is for compiled code to call. Neither may allocate or
raise.
"""

from __future__ import annotations

import ctypes
import struct
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Annotated, Any, NoReturn, TypeVar

import numpy as np

from stochc.backends.native.signatures import Kind, parameters
from stochc.base.arrays import Array

_F = TypeVar("_F", bound=Callable[..., Any])


Floats1 = Annotated[Array, Kind(np.dtype(np.float64), 1)]
Floats2 = Annotated[Array, Kind(np.dtype(np.float64), 2)]
Floats3 = Annotated[Array, Kind(np.dtype(np.float64), 3)]
Ints1 = Annotated[Array, Kind(np.dtype(np.int64), 1)]
Ints2 = Annotated[Array, Kind(np.dtype(np.int64), 2)]
Places1 = Annotated[Array, Kind(np.dtype(np.uint32), 1)]
Places2 = Annotated[Array, Kind(np.dtype(np.uint32), 2)]
Shorts1 = Annotated[Array, Kind(np.dtype(np.int32), 1)]
Shorts2 = Annotated[Array, Kind(np.dtype(np.int32), 2)]
Codes1 = Annotated[Array, Kind(np.dtype(np.int8), 1)]

_CALL = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_char_p)


def inline(function: _F) -> _F:
    """Compiled into each caller."""
    vars(function)["inline"] = True
    return function


def noinline(function: _F) -> _F:
    """Like `inline`, for a long function with several callers: it is compiled once."""
    vars(function)["inline"] = False
    return function


def _leaves(of: Any) -> Iterator[Kind]:
    for each in parameters(of):
        yield from [each] if isinstance(each, Kind) else _leaves(each)


class Routine:
    """The machine code of a function, which is loaded or compiled when it is first needed."""

    def __init__(self, function: Callable[..., int]) -> None:
        self.function = function
        self.kinds = list(_leaves(function))
        self.layout = struct.Struct(
            "".join("P" + "q" * k.dimensions if k.dimensions else "d" if k.dtype == float else "q" for k in self.kinds)
        )

    @cached_property
    def address(self) -> int:
        from stochc.backends.native.store import load

        return load(self.function)

    @cached_property
    def code(self) -> Callable[[bytes], int]:
        return _CALL(self.address)


class Call:
    """A routine with its first arguments, as by `functools.partial`. Binding them once saves checking them again."""

    __slots__ = ("routine", "words", "_given", "_kept")

    def __init__(self, routine: Routine, words: Sequence[Any] = (), given: int = 0, kept: Any = None) -> None:
        self.routine, self.words, self._given, self._kept = routine, words, given, kept

    def __call__(self, *arguments: Any) -> int:
        words = list(self.words)
        self._spell(arguments, self._given, words)
        return self.routine.code(self.routine.layout.pack(*words))

    def __reduce__(self) -> NoReturn:
        raise TypeError("a call holds addresses, which mean nothing in a copy")

    def bind(self, *arguments: Any) -> Call:
        words = list(self.words)
        return Call(self.routine, words, self._spell(arguments, self._given, words), (self._kept, arguments))

    def _spell(self, arguments: Sequence[Any], given: int, words: list[Any]) -> int:
        kinds = self.routine.kinds
        for each in arguments:
            if isinstance(each, tuple):
                given = self._spell(each, given, words)
                continue
            dtype, dimensions = kinds[given]
            given += 1
            if not dimensions:
                words.append(each)
            elif each.dtype == dtype and each.ndim == dimensions and (address := _address(each)) is not None:
                words.append(address)
                words += each.shape
            else:
                name = self.routine.function.__name__
                raise TypeError(f"array {given} of {name} must be contiguous {dtype} with {dimensions} dimensions")
        return given


def kernel_entry(function: Callable[..., int]) -> Call:
    return Call(Routine(function))


def _address(array: Any) -> int | None:
    """None unless the array is contiguous."""
    try:
        return ctypes.addressof(ctypes.c_char.from_buffer(array))  # the quickest way
    except (TypeError, ValueError):  # which also refuses one that is read-only or empty
        return array.ctypes.data if array.flags.c_contiguous else None
