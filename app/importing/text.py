"""A case's files as bytes or text, whatever their compression and encoding."""

from __future__ import annotations

import codecs
import re
import unicodedata
from pathlib import Path

from stochc.base.errors import DataError
from stochc.tables import sources
from stochc.tables.options import Options

_UNPACK_MB = 4000
_WIDE = ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"), ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16")


def read_bytes(path: Path) -> bytes:
    members = list(sources.contents(path, Options(unpack_mb=_UNPACK_MB)))
    if len(members) > 1:
        raise DataError(f"{path.name} is an archive of {len(members)} files", "unpack it first")
    return members[0][1]


def read_text(path: Path) -> tuple[str, bool]:
    """The text with plain line ends and spaces, and whether it had to be read as Western European."""
    data, guessed = read_bytes(path), False
    encoding = next((name for marks, name in _WIDE if data.startswith(marks)), "utf-8-sig")
    if encoding == "utf-8-sig" and data[:200].count(0) * 3 > len(data[:200]):
        encoding = "utf-16-le" if data[0] else "utf-16-be"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        text, guessed = data.decode("cp1252", "replace"), True
    text = text.rstrip("\x00\x1a").replace("\r\n", "\n").replace("\r", "\n")
    if "\x00" in text:
        raise DataError(f"{path.name} is not a text file", "if it is damaged, export it again")
    if not text.isascii():
        text = re.sub("[\xa0\u2009\u202f\u3000]", " ", re.sub("[\ufeff\u200b]", "", unicodedata.normalize("NFC", text)))
    return text, guessed
