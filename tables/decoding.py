"""Bytes to text, in the encoding that the file marks, the user names or its letters suggest."""

from __future__ import annotations

import codecs
import re
import unicodedata

from stochc.base.errors import DataError

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_LATIN = {"cp1252": "Western European", "cp1250": "Central European", "cp1254": "Turkish", "cp1257": "Baltic"}
_SCRIPTS = {
    "cp932": "Japanese (Shift-JIS)",
    "euc_jis_2004": "Japanese (EUC)",
    "gb18030": "simplified Chinese",
    "big5hkscs": "traditional Chinese",
    "cp949": "Korean",
    "cp1251": "Cyrillic",
    "cp1253": "Greek",
    "cp1255": "Hebrew",
    "cp1256": "Arabic",
    "cp874": "Thai",
}
_HINT = 'save it as UTF-8, or name its code page, as in encoding = "cp1252", "cp1251", "shift_jis" or "gbk"'
_OTHER_SCRIPT = rb"[\xc0-\xff]{3}|[\x80-\xff]{4}|(?:[\x81-\x9f][\x40-\x7e\x80-\xfc]){2}|[\x81\x8d\x8f\x90\x9d]"
# In cp1252 these are signs such as ³ and ¹, which do not stand inside a word. In cp1250 they are letters.
_SIGN_IN_WORD = rb"[A-Za-z][\xa3\xa5\xaf\xb3\xb9\xbe\xbf\x9c\x9f][a-z]|z\xb3"
# Fewer bytes than this outside ASCII fit many code pages equally well.
_ENOUGH = 8


def decode(name: str, data: bytes, given: str | None) -> tuple[str, list[str]]:
    """The text, and a note if its code page was inferred."""
    encoding = next((encoding for mark, encoding in _MARKS.items() if data.startswith(mark)), given)
    encoding = encoding or _unmarked_utf16(name, data)
    try:
        return _composed(data.decode(encoding or "utf-8")), []
    except LookupError:
        raise DataError(f"`{encoding}` is not an encoding", _HINT) from None
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
    fault = f"{name}, line {line}: the text's encoding is not {encoding or 'UTF-8'}"
    if encoding:
        raise DataError(fault, _HINT)
    page = _code_page(data, fault)
    try:
        text = _composed(data.decode(page))
    except UnicodeError:
        raise DataError(fault, _HINT) from None
    note = f'{fault}, so it was read as {(_LATIN | _SCRIPTS)[page]}; confirm with encoding = "{page}", or name another'
    return text, [] if data.startswith(b"OMIE") else [note]


def _composed(text: str) -> str:
    return text if text.isascii() else unicodedata.normalize("NFC", text)


def _unmarked_utf16(name: str, data: bytes) -> str | None:
    even, odd = data[:2000:2].count(0), data[1:2000:2].count(0)
    if max(even, odd) > min(len(data), 2000) / 4 and min(even, odd) * 10 < max(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    if len(re.findall(rb"[\x01-\x08\x0e-\x19]", data[:2000])) > 10:
        raise DataError(f"{name} is not a table in a known format", "use CSV, JSON, Excel or Parquet, packed or not")
    return None


def _code_page(data: bytes, fault: str) -> str:
    """Lone accented letters are Western European, unless they make no words there. chardet tells the rest apart."""
    lines = dict.fromkeys(line for line in data.splitlines() if not line.isascii())
    sample = b"\n".join(list(lines)[:500])
    as_utf8 = sample.decode(errors="replace")
    broken = as_utf8.count("\ufffd")
    if sum(not letter.isascii() for letter in as_utf8) >= 2 * broken:
        raise DataError(f"{fault}, though other parts are", "save the whole file in one encoding")
    if not re.search(_OTHER_SCRIPT + b"|" + _SIGN_IN_WORD, sample):
        return "cp1252"
    import chardet

    page = chardet.detect(sample, include_encodings=[*_LATIN, *_SCRIPTS], compat_names=False)["encoding"]
    if page in _LATIN or (page in _SCRIPTS and sum(byte > 127 for byte in sample) >= _ENOUGH):
        return str(page)
    raise DataError(fault, f'if it is {_SCRIPTS[page]}, give encoding = "{page}"' if page in _SCRIPTS else _HINT)
