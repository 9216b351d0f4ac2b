"""Which program a file or folder comes from. Every model that is loaded is asked, so this imports nothing heavy."""

from __future__ import annotations

import re
import shlex
from pathlib import Path

from stochc.base.errors import StochcError

PYPSA, MATPOWER, PLP = "PyPSA network", "MATPOWER case", "PLP case"
_PACKED = re.compile(r"\.(xz|gz|bz2|zip)$", re.IGNORECASE)
_PLP_FILE = re.compile(r"plp\w+\.dat")
_PYPSA_FILES = {"network.csv", "snapshots.csv"}


def plain_name(path: Path) -> str:
    """A file's name in small letters, without the suffix of its compression."""
    return _PACKED.sub("", path.name).lower()


def stem(path: Path) -> str:
    """What the source is called, without its suffixes."""
    name = path.resolve().name if path.name in ("", "..") else path.name
    return name if path.is_dir() else Path(_PACKED.sub("", name)).stem


def files_in(folder: Path) -> dict[str, Path]:
    """A folder's entries by their plain names, without hidden ones."""
    found: dict[str, Path] = {}
    for path in sorted(folder.iterdir()):
        if not path.name.startswith((".", "~$")) and found.setdefault(plain_name(path), path) != path:
            raise StochcError(f"{folder} holds both {found[plain_name(path)].name} and {path.name}", "keep one of them")
    return found


def recognise(path: Path) -> tuple[str, Path] | None:
    """The kind of case, and the file or folder that is all of it. One file of a folder stands for the folder."""
    if path.is_file():
        name = plain_name(path)
        if name.endswith(".m"):
            return MATPOWER, path
        if name.endswith((".nc", ".nc4")):
            return PYPSA, path
        if _PLP_FILE.fullmatch(name):
            return PLP, path.parent
        return recognise(path.parent) if name in (*_PYPSA_FILES, "buses.csv") else None
    try:
        names = {plain_name(each) for each in path.iterdir()}
    except (OSError, ValueError):
        return None
    if any(map(_PLP_FILE.fullmatch, names)):
        return PLP, path
    return (PYPSA, path) if "buses.csv" in names or names >= _PYPSA_FILES else None


def refuse_as_model(path: Path) -> None:
    """Stop with the command that imports it, if this is another program's case."""
    if found := recognise(path):
        kind, source = found
        what = f"a {kind}" if source == path else f"part of a {kind}"
        hint = f"turn it into one first: stochc import {shlex.quote(str(source))}"
        raise StochcError(f"{path} is {what}, not a model", hint)
