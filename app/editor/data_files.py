"""Tables and saved policies, kept from one check to the next for as long as their files do not change."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from pathlib import Path
from typing import Any, TypeVar

from stochc.base.errors import DataError, StochcError
from stochc.dsl.functions.future import SavedCuts
from stochc.editor.documents import Files
from stochc.persistence import archive, stored
from stochc.tables import reading, sources
from stochc.tables.table import Table

_KEPT_IDLE = 16  # beside those that the last check read

T = TypeVar("T")


class DataFiles:
    """A file counts as unchanged while its size and times are. A failure to read it is kept too."""

    def __init__(self) -> None:
        self._kept: dict[Hashable, tuple[Hashable, Any]] = {}
        self._used: set[Hashable] = set()

    def table(self, files: Files, pattern: str, folder: Path, **options: Any) -> Table:
        """As `tables.reading.read`."""
        files.note(folder, pattern)
        paths, layout = sources.find(pattern, folder), options.get("layout")
        if isinstance(layout, str):
            files.note(folder, layout)
            paths.append(folder / layout)
        return self._get((folder, pattern, repr(options)), paths, lambda: reading.read(pattern, folder, **options))

    def cuts(self, files: Files, folder: Path, stage: int) -> SavedCuts | None:
        """As `persistence.stored.read_cuts`, but None if their units would come from loading the saved model."""

        def read() -> SavedCuts | None:
            try:
                training = archive.Archive.read(folder).manifest.get("training")
            except StochcError as error:
                raise DataError(error.message, error.hint) from None
            return None if training and "units" not in training else stored.read_cuts(folder, stage)

        files.note(folder, archive.FILE)
        return self._get((folder, stage), [folder / archive.FILE], read)

    def release(self) -> None:
        """After a check, forget all but what it read and the most recent of the rest."""
        for key in [key for key in self._kept if key not in self._used][:-_KEPT_IDLE]:
            del self._kept[key]
        self._used.clear()

    def _get(self, key: Hashable, paths: list[Path], read: Callable[[], T]) -> T:
        stamps = tuple(map(_stamp, paths))
        known, value = self._kept.pop(key, (None, None))
        if known != stamps:
            try:
                value = read()
            except DataError as error:
                value = DataError(error.message, error.hint)
        self._kept[key] = stamps, value
        self._used.add(key)
        if isinstance(value, DataError):
            raise DataError(value.message, value.hint)
        found: T = value
        return found


def _stamp(path: Path) -> Hashable:
    try:
        status = path.stat()
    except (OSError, ValueError):
        return None
    return path, status.st_size, status.st_mtime_ns, status.st_ctime_ns
