"""Tell a problem file's format by its name, find its companions, and read it."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from stochc.base.errors import StochcError

if TYPE_CHECKING:
    from stochc.backends.formats.chain import Imported

_CORE, _TIME, _STOCH = (".cor", ".core"), (".tim", ".time"), (".sto", ".stoch", ".stoc")
_SOF = (".json", ".sof")
_UNREAD = {
    ".lp": "LP files are written but not read; use MPS",
    **dict.fromkeys((*_TIME, ".sto"), "give the core file as the model, and this one with --time or --stoch"),
}


def _plain(path: Path) -> Path:
    return path.with_suffix("") if path.suffix.lower() == ".gz" else path


def is_exchange_file(path: Path) -> bool:
    return _plain(path).suffix.lower() in (".mps", ".qps", *_SOF, *_CORE, *_UNREAD)


def read_problem(path: Path, time: Path | None = None, stoch: Path | None = None) -> Imported:
    """`time` and `stoch` are the companions of an SMPS core file; by default, the files beside it with its stem."""
    suffix = _plain(path).suffix.lower()
    if suffix in _UNREAD:
        raise StochcError(f"{path} cannot be read as a model", _UNREAD[suffix])
    if (time or stoch) and suffix not in (".mps", *_CORE):
        raise StochcError(f"{path} is not an SMPS core file, so it has no time or stoch file", "leave those out")
    if suffix in _SOF:
        from stochc.backends.formats.sof import read_sof

        return read_sof(path)
    from stochc.backends.formats import mps, smps

    core = mps.read_core(path)
    if suffix not in _CORE and not time and not stoch:
        return smps.deterministic(core)
    return smps.stochastic(core, time or _companion(path, _TIME, "time"), stoch or _companion(path, _STOCH, "stoch"))


def _companion(core: Path, suffixes: tuple[str, ...], kind: str) -> Path:
    near = sorted(each for each in core.parent.iterdir() if _plain(each).suffix.lower() in suffixes)
    own = [each for each in near if _plain(each).stem == _plain(core).stem]
    if len(own) == 1:
        return own[0]
    choices = ", ".join(each.name for each in (own or near)[:8])
    hint = f"name it with --{kind} (in Python, `{kind}=`)" + (f"; its folder has {choices}" if choices else "")
    raise StochcError(f"{core} has {'more than one' if own else 'no'} {kind} file with the same stem", hint)
