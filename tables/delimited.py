"""Delimited text to a grid: its encoding, its separator and its quotes."""

from __future__ import annotations

import codecs
import csv
import io
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator

from stochc.base.errors import DataError
from stochc.tables.grid import Grid, from_rows
from stochc.tables.options import Options

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_ENCODING_HINT = 'save it as UTF-8, or name its code page, as in encoding = "cp1252", "cp1251" or "gbk"'
_UTF8_LETTER = rb"[\xc2-\xdf][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}"


def parse(name: str, data: bytes, options: Options) -> Grid:
    notes: list[str] = []
    text = _decode(name, data, options.encoding, notes)
    if not text.isascii():
        text = unicodedata.normalize("NFC", text)
    if re.match(r"\s*(<(!doctype|html|\?xml|table)|[\[{]\s*[{\"\[]|%PDF)", text[:200], re.IGNORECASE):
        raise DataError(f"{name} holds a web page, XML, JSON or PDF, not a table", "export the data as CSV or Excel")
    separator = "\t" if options.separator in ("tab", "\\t") else options.separator
    if declared := re.match(r'"?sep=([^\r\n])"?(?=[\r\n])', text):
        separator, text = separator or declared[1], text[declared.end() :]
    separator = separator or _separator(text[:200_000])
    grid = from_rows(name, _rows(name, text, separator), separator)
    grid.notes.extend(notes)
    return grid


def _decode(name: str, data: bytes, given: str | None, notes: list[str]) -> str:
    encoding = next((encoding for mark, encoding in _MARKS.items() if data.startswith(mark)), given)
    if encoding is None:
        even, odd = data[:2000:2].count(0), data[1:2000:2].count(0)
        if max(even, odd) > min(len(data), 2000) / 4 and min(even, odd) * 10 < max(even, odd):
            encoding = "utf-16-le" if odd > even else "utf-16-be"
        elif len(re.findall(rb"[\x01-\x08\x0e-\x19]", data[:2000])) > 10:
            raise DataError(f"{name} is not a table in a known format", "use CSV, Excel or Parquet, packed or not")
    try:
        return data.decode(encoding or "utf-8")
    except LookupError:
        raise DataError(f"`{encoding}` is not an encoding", _ENCODING_HINT) from None
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
    fault = f"{name}, line {line}: the text's encoding is not {encoding or 'UTF-8'}"
    # Western European text has lone accented letters. Runs of them are another script, which cannot be guessed.
    if encoding or re.search(rb"[\xc0-\xff]{3}|[\x80-\xff]{4}|[\x81\x8d\x8f\x90\x9d]|" + _UTF8_LETTER, data):
        raise DataError(fault, _ENCODING_HINT)
    if not data.startswith(b"OMIE"):
        notes.append(f'{fault}, so it was read as Western European; confirm with encoding = "cp1252", or name another')
    return data.decode("cp1252")


def _separator(start: str) -> str:
    """The separator that gives the most lines the same number of fields; NUL for a single column."""
    lines = [line for line in re.split(r"\r\n?|\n", start, maxsplit=100)[:100] if line.strip()]
    if len(lines) > 1 and not re.search(r"[,;\t|]", lines[0]):
        numbers = sum(bool(re.fullmatch(r"\s*[-+]?[\d.]+(,\d+)?\s*", line)) for line in lines[1:])
        if numbers == len(lines) - 1 or (numbers * 2 > len(lines) and not re.search(r"[^\d\s],", "\n".join(lines))):
            return "\x00"
    scores = {}
    for separator in "\t;|,":
        try:
            rows = list(csv.reader(lines, delimiter=separator, skipinitialspace=True))
        except csv.Error:
            continue
        counts = Counter(len(row) for row in rows if len(row) > 1)
        if counts.total() >= min(2, len(lines)) and counts:
            # Decimal commas make a comma look regular too, so another separator only has to be on every line.
            scores[separator] = (counts.total(), separator != ",", max(counts.values()))
            if separator != "," and len(counts) > 2:
                scores[separator] = (counts.total() - 1, False, max(counts.values()))
    regular = [s for s in scores if s != "," and scores[s][2] >= 0.8 * len(lines) and scores[s][1]]
    if regular and "," in scores and not any(re.search(r"[^\d],|,[^\d]", line) for line in lines[len(lines) // 2 :]):
        del scores[","]
    return max(scores, key=scores.__getitem__, default="\x00")


def _rows(name: str, text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    stream = io.TextIOWrapper(io.BytesIO(text.encode(errors="replace")), encoding="utf-8", newline=None)
    reader, line = csv.reader(stream, delimiter=separator, skipinitialspace=True, strict=True), 1
    try:
        for row in reader:
            yield line, row
            line = reader.line_num + 1
    except csv.Error as error:
        hint = 'close the quote, and write a quote inside a field as ""'
        raise DataError(f"{name}, line {line}: a quoted field does not end properly ({error})", hint) from None
