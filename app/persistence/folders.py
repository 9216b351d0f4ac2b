"""Writing into a user's folder without ever losing what is there."""

from __future__ import annotations

import json
import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from stochc.base.errors import StochcError

MARKER = ".stochc"
RUN_RECORD = "run.json"
_OUTDATED = ".outdated"


def check_folder(folder: str | os.PathLike[str]) -> Path:
    """Refuse a folder that holds files and was not made by stochc, or that cannot be written."""
    path = Path(folder)
    if path.exists() and not (path.is_dir() and ((path / MARKER).exists() or not any(path.iterdir()))):
        raise StochcError(f"{path} already exists, and does not hold stochc's results", "choose a new or empty folder")
    nearest = next(each for each in (path, *path.absolute().parents) if each.exists())
    if not (nearest.is_dir() and os.access(nearest, os.W_OK)):
        why = "is read-only" if nearest.is_dir() else "is not a folder"
        raise StochcError(f"cannot write to {path}: {nearest} {why}", "choose another folder")
    return path


def claim_folder(folder: str | os.PathLike[str]) -> Path:
    path = check_folder(folder)
    try:
        path.mkdir(parents=True, exist_ok=True)
        (path / MARKER).touch()
    except OSError as error:
        raise StochcError(f"cannot write to {path}: {error.strerror}", "choose another folder") from None
    return path


def mark_results_outdated(folder: Path) -> None:
    """Rename the results of the policy that has just been replaced, in case the new one's are never written."""
    try:
        record = json.loads((folder / RUN_RECORD).read_text(encoding="utf-8"))
        names = [*record["files"], RUN_RECORD] if record["command"] == "run" else []
    except (OSError, ValueError, KeyError, TypeError):
        return
    for path in (path for path in folder.iterdir() if path.name in names):
        path.replace(path.with_name(path.name + _OUTDATED))


def remove_outdated_results(folder: Path) -> None:
    for path in folder.glob(f"*{_OUTDATED}"):
        path.unlink()


@contextmanager
def replacing(target: Path) -> Iterator[Path]:
    """A path to write to, which takes the place of `target` in one step once it is complete and on the disk."""
    draft = target.with_name(f".{target.name}.{uuid.uuid4().hex[:8]}.tmp")
    try:
        yield draft
        with draft.open("rb+") as file:
            os.fsync(file.fileno())
        draft.replace(target)
    except OSError as error:
        hint = "whatever was saved there before is unchanged"
        raise StochcError(f"cannot write {target}: {error.strerror or error}", hint) from None
    finally:
        draft.unlink(missing_ok=True)
