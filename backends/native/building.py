"""Compile an entry with Numba into an object file that needs nothing but the C library."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import cache
from typing import Any

import llvmlite.binding as llvm
import numba
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, overload, register_jitable

from stochc.backends.native import atomics
from stochc.backends.native.signatures import Kind, parameters

# Without reference counts, passing and slicing arrays is free. Sums may be reordered so that they vectorise, but
# infinities and NaN keep their meaning.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "fastmath": {"reassoc", "contract", "nsz"}}
_ORDER = "seq_cst"


def build(function: Callable[..., int], helpers: Iterable[Any], symbol: str, machine: Any) -> bytes:
    """The object file in which `symbol` is the function, taking its arguments as words."""
    for each in (function, *helpers):
        _register(each)
    names: dict[str, Any] = {"numba": numba, "pointer": _pointer, "function": function}
    arguments, count = _unpacking(function, names, 0)
    lines = [
        "def unpack(at):",
        f"    ints, floats = numba.carray(at, {count}, numba.int64), numba.carray(at, {count}, numba.float64)",
        f"    return function({arguments})",
    ]
    exec("\n".join(lines), names)
    compiled = numba.cfunc(types.int64(types.voidptr), **_OPTIONS | {"_nrt": True})(names["unpack"])  # for carray
    return _alone(llvm.parse_assembly(compiled.inspect_llvm()), compiled.native_name, symbol, machine)


@cache
def _register(function: Any) -> None:
    register_jitable(forceinline=vars(function).get("inline", True), **_OPTIONS)(function)


def _unpacking(of: Any, names: dict[str, Any], at: int) -> tuple[str, int]:
    """The expressions that read some parameters from word `at` on, and the word after them."""
    texts = []
    for each in parameters(of):
        if not isinstance(each, Kind):
            names[each.__name__] = each
            fields, at = _unpacking(each, names, at)
            texts.append(f"{each.__name__}({fields})")
            continue
        if each.dimensions:
            shape = "".join(f"ints[{at + 1 + axis}], " for axis in range(each.dimensions))
            texts.append(f"numba.carray(pointer(ints[{at}]), ({shape}), numba.{each.dtype})")
        else:
            texts.append(f"{'floats' if each.dtype == float else 'ints'}[{at}]")
        at += 1 + each.dimensions
    return ", ".join(texts), at


def _alone(module: Any, name: str, symbol: str, machine: Any) -> bytes:
    """Keep only what the entry reaches. Code that could raise would call into Numba, which will not be there."""
    for each in (*module.functions, *module.global_variables):
        if each.name == name:
            each.name = symbol
        elif not each.is_declaration and not each.name.startswith("llvm."):
            each.linkage = "internal"
    builder = llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options())
    passes = llvm.create_new_module_pass_manager()
    passes.add_ipsccp_pass()
    passes.add_simplify_cfg_pass()
    passes.add_global_dead_code_eliminate_pass()
    passes.run(module, builder)
    declared = (each for each in (*module.functions, *module.global_variables) if each.is_declaration)
    if outside := [each.name for each in declared if not each.name.startswith("llvm.")]:
        raise RuntimeError(f"Numba {numba.__version__} compiled the solver so that it needs {', '.join(outside)}")
    return bytes(machine.emit_object(module))


def _instruction(signature: Any, emit: Callable[..., Any]) -> tuple[Any, Any]:
    """`emit` is given the builder and the arguments, with each array as the pointer to its data."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        pairs = zip(signature.args, values)
        plain = (context.make_array(t)(context, builder, v).data if isinstance(t, types.Array) else v for t, v in pairs)
        return emit(builder, *plain)

    return signature, generate


def _pointer_to(_: Any, address: Any) -> Any:
    return _instruction(types.voidptr(types.int64), lambda b, at: b.inttoptr(at, ir.IntType(8).as_pointer()))


def _read(_: Any, cells: Any, i: Any) -> Any:
    return _instruction(types.int64(cells, types.int64), lambda b, at, i: b.load_atomic(b.gep(at, [i]), _ORDER, 8))


def _add(_: Any, cells: Any, i: Any, amount: Any) -> Any:
    signature = types.int64(cells, types.int64, types.int64)
    return _instruction(signature, lambda b, at, i, amount: b.atomic_rmw("add", b.gep(at, [i]), amount, _ORDER))


def _swap(_: Any, cells: Any, i: Any, expected: Any, new: Any) -> Any:
    signature = types.boolean(cells, types.int64, types.int64, types.int64)
    return _instruction(signature, lambda b, at, i, *pair: b.extract_value(b.cmpxchg(b.gep(at, [i]), *pair, _ORDER), 1))


def _call(_: Any, address: Any, words: Any) -> Any:
    def emit(builder: Any, address: Any, words: Any) -> Any:
        return builder.call(
            builder.inttoptr(address, ir.FunctionType(address.type, [words.type]).as_pointer()), [words]
        )

    return _instruction(types.int64(types.int64, words), emit)


_pointer, _READ, _ADD, _SWAP, _CALL = map(intrinsic, (_pointer_to, _read, _add, _swap, _call))
_implement = {"jit_options": _OPTIONS | {"forceinline": True}}
overload(atomics.read, **_implement)(lambda cells, i: lambda cells, i: _READ(cells, i))
overload(atomics.add, **_implement)(lambda cells, i, amount: lambda cells, i, amount: _ADD(cells, i, amount))
overload(atomics.swap, **_implement)(lambda cells, i, old, new: lambda cells, i, old, new: _SWAP(cells, i, old, new))
overload(atomics.call, **_implement)(lambda address, words: lambda address, words: _CALL(address, words))
