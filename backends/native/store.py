"""Keep compiled entries on disk, and load them into this process.

A file is named by a hash of all that its code depends on: the sources, LLVM's release and the processor. It begins with
the hash of its own contents, so that a damaged one is compiled again rather than run.
"""

from __future__ import annotations

import hashlib
import logging
import os
import threading
import uuid
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import FunctionType
from typing import Any

import llvmlite
import llvmlite.binding as llvm
from platformdirs import user_cache_path

_HERE = Path(__file__).parent
_DIGEST = hashlib.sha256().digest_size
_LOCK = threading.Lock()
_LOADED: dict[str, tuple[Any, int]] = {}  # an engine owns its code, so it must stay


def load(function: Callable[..., int]) -> int:
    """The address of an entry's machine code."""
    with _LOCK:
        symbol = _symbol(function)
        if symbol not in _LOADED:
            _check_system()
            code = _stored(symbol)
            if code is None:
                _check_settings()
                from stochc.backends.native.building import build

                _say(logging.INFO, "compiling the solver for this machine; this happens once")
                code = build(function, _helpers(function, {}), symbol, _machine())
                _keep(code, [folder / f"{symbol}.o" for folder in _folders()])
            engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _machine())
            engine.add_object_file(llvm.ObjectFileRef.from_data(code))
            engine.finalize_object()
            _LOADED[symbol] = engine, engine.get_function_address(symbol)
        return _LOADED[symbol][1]


def is_stored(function: Callable[..., int]) -> bool:
    """Whether `load` would not have to compile. An error where it could not work at all."""
    _check_system()
    if _stored(_symbol(function)) is None:
        _check_settings()
        return False
    return True


def _check_settings() -> None:
    """Refuse the settings of Numba under which it makes no code, or code that cannot run without it."""
    for name in ("NUMBA_DISABLE_JIT", "NUMBA_BOUNDSCHECK"):
        if os.environ.get(name, "0").strip() not in ("", "0"):
            raise RuntimeError(f"{name} is set")


@cache
def _check_system() -> None:
    """LLVM ends the process if it is refused executable memory, so ask for some first."""
    try:
        llvm.check_jit_execution()
    except OSError:
        raise RuntimeError("the system forbids executable memory") from None


@cache
def _symbol(function: Any) -> str:
    files = {Path(each.__code__.co_filename) for each in (function, *_helpers(function, {}))}
    sources = sorted(file.read_bytes() for file in files | set(_HERE.glob("*.py")))
    key = hashlib.sha256(repr((sources, llvmlite.__version__, _processor())).encode()).hexdigest()
    return f"{function.__name__}_{key[:24]}"


def _stored(symbol: str) -> bytes | None:
    return next(filter(None, (_fetch(folder / f"{symbol}.o") for folder in _folders())), None)


def _helpers(function: Any, found: dict[Any, None]) -> list[Any]:
    """The `inline` functions that a function reaches."""
    for each in map(function.__globals__.get, function.__code__.co_names):
        if isinstance(each, FunctionType) and "inline" in vars(each) and each not in found:
            found[each] = None
            _helpers(each, found)
    return list(found)


@cache
def _processor() -> tuple[str, str, str]:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot tell them on every system
        features = ""
    return llvm.get_process_triple(), llvm.get_host_cpu_name(), features


def _machine() -> Any:
    triple, name, features = _processor()
    target = llvm.Target.from_triple(triple)
    reloc = "static" if target.name.startswith("x86") else "pic" if target.name.startswith("ppc") else "default"
    return target.create_target_machine(name, features, 3, reloc, jit=True)


def _folders() -> Iterator[Path]:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen) / "stochc"
    else:
        yield _HERE / "__pycache__"
    with suppress(RuntimeError, KeyError):  # the user may have no home
        yield user_cache_path("stochc", appauthor=False)


def _fetch(path: Path) -> bytes | None:
    try:
        stored = path.read_bytes()
    except OSError:
        return None
    return stored[_DIGEST:] if hashlib.sha256(stored[_DIGEST:]).digest() == stored[:_DIGEST] else None


def _keep(code: bytes, paths: list[Path]) -> None:
    for path in paths:
        draft = path.with_suffix(f".{uuid.uuid4().hex}")
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            draft.write_bytes(hashlib.sha256(code).digest() + code)
            draft.replace(path)
            return
        except OSError:
            with suppress(OSError):
                draft.unlink()
    _say(logging.WARNING, "warning: the compiled solver cannot be kept for the next run; set NUMBA_CACHE_DIR")


@cache
def _say(level: int, message: str) -> None:
    """Once in a process."""
    logging.getLogger("stochc").log(level, message)
