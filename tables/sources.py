"""Find the files that a pattern names, and unpack archives in memory, up to a limit."""

from __future__ import annotations

import bz2
import fnmatch
import glob
import gzip
import io
import lzma
import re
import tarfile
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from typing import Any

from stochc.base.errors import DataError, suggest
from stochc.tables.options import Options

_STREAMS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"\xfd7zXZ\x00": lzma.open, b"BZh91AY": bz2.open}
_DAMAGE = (OSError, EOFError, RuntimeError, ValueError, zipfile.BadZipFile, lzma.LZMAError, zlib.error)
_DEEPEST = 4


def find(pattern: str, base: Path) -> list[Path]:
    """The files in natural order: part2 comes before part10."""
    path = base / pattern
    if path.is_file():
        return [path]
    if path.is_dir():
        raise DataError(f"`{pattern}` is a folder", f'name its files, as in "{pattern.rstrip("/")}/*.csv"')
    names = sorted(glob.glob(pattern, root_dir=base, recursive=True), key=_natural)  # noqa: PTH207
    files = [base / name for name in names if (base / name).is_file() and not _is_litter(name)]
    if not files:
        raise DataError(f"no file matches `{pattern}`", f"paths are relative to the model's folder, {base}")
    return files


def contents(file: Path, options: Options) -> Iterator[tuple[Path, bytes]]:
    """The file's name and bytes, or those of each file packed in it."""
    try:
        yield from _Unpacker(file, options).unpack(file, file.read_bytes(), 0)
    except (*_DAMAGE, tarfile.TarError) as error:
        raise DataError(f"cannot open {file.name}: {error}", "if the file is damaged, fetch it again") from None


def check_size(name: str, size: float, options: Options) -> None:
    if size > options.unpack_mb * 1e6:
        hint = f"if you trust it and have the memory, raise the limit: unpack_mb = {options.unpack_mb * 4:g}"
        raise DataError(f"{name} unpacks to more than {options.unpack_mb:g} MB", hint)


class _Unpacker:
    """Unpacks one file. Archives inside it share its limit."""

    def __init__(self, file: Path, options: Options) -> None:
        self.file, self.options, self.size = file, options, 0

    def unpack(self, name: Path, data: bytes, depth: int) -> Iterator[tuple[Path, bytes]]:
        if depth > _DEEPEST:
            raise DataError(f"{self.file.name} holds archives nested more than {_DEEPEST} deep", "unpack it first")
        magic = re.sub(rb"^BZh\d", b"BZh9", data[:8])
        opener = next((opener for start, opener in _STREAMS.items() if magic.startswith(start)), None)
        if opener:
            yield from self.unpack(name, self._take(opener(io.BytesIO(data))), depth + 1)
        elif data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
            with zipfile.ZipFile(io.BytesIO(data)) as archive:
                inside = archive.namelist()
                if "[Content_Types].xml" in inside or "content.xml" in inside:
                    for member in inside:
                        self._take(archive.open(member))
                    yield name, data
                    return
                for member in self._chosen([each for each in inside if not each.endswith("/")], depth):
                    yield from self.unpack(_inside(name, member), self._take(archive.open(member)), depth + 1)
        elif data[257:263] in (b"ustar\x00", b"ustar ") and b"\x00" in data[:257]:
            with tarfile.open(fileobj=io.BytesIO(data)) as tar:
                for member in self._chosen([each.name for each in tar if each.isfile()], 0):
                    yield from self.unpack(_inside(name, member), self._take(tar.extractfile(member)), depth + 1)
        else:
            yield name, data

    def _chosen(self, members: list[str], depth: int) -> list[str]:
        members = sorted((member for member in members if not _is_litter(member)), key=_natural)
        if not members:
            raise DataError(f"{self.file.name} is an empty archive")
        pattern = self.options.member
        if pattern is None or depth:
            return members
        chosen = [m for m in members if fnmatch.fnmatch(m, pattern) or pattern in (m, PurePosixPath(m).name)]
        if not chosen:
            raise DataError(f"{self.file.name} holds no file that matches `{pattern}`", suggest(pattern, members))
        return chosen

    def _take(self, stream: Any) -> bytes:
        parts = []
        with stream:
            while part := stream.read(1 << 20):
                self.size += len(part)
                check_size(self.file.name, self.size, self.options)
                parts.append(part)
        return b"".join(parts)


def _inside(archive: Path, member: str) -> Path:
    return archive.with_name(f"{archive.name} ({PurePosixPath(member).name})")


def _is_litter(name: str) -> bool:
    """Files that macOS and Office leave beside the real ones."""
    return "__MACOSX" in name or PurePosixPath(name).name.startswith(("._", "~$", ".DS_Store"))


def _natural(name: str) -> list[Any]:
    return [int(part) if at % 2 else part for at, part in enumerate(re.split(r"(\d+)", name))]
