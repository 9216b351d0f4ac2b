"""Delimited text to a grid: its opening comments, its separator and its quotes."""

from __future__ import annotations

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator

from stochc.base.errors import DataError
from stochc.tables.grid import Grid, from_rows
from stochc.tables.options import Options, listed

_COMMENTS = re.compile(r'(?:"?[#\\][^\r\n]*(?:\r\n?|\n)+)+')
# The last line that starts with # may be a header, unless it is plainly a comment.
_PLAIN_COMMENT = re.compile(r'"?(#( |[-*#=]|[,;\t"]*$)|\\)')
_DATED_LINE = re.compile(r'"?(\d{8}|\d{1,4}[-./]\w{1,3}[-./]\d{1,4}).*[,;\t|]')


def parse(name: str, text: str, options: Options) -> Grid:
    if re.match(r"\s*(<(!doctype|html|\?xml|table)|%PDF)", text[:200], re.IGNORECASE):
        raise DataError(f"{name} holds a web page, XML or PDF, not a table", "export the data as CSV, JSON or Excel")
    separator = "\t" if options.separator in ("tab", "\\t") else options.separator
    if declared := re.match(r'"?sep=([^\r\n])"?(?=[\r\n])', text):
        separator, text = separator or declared[1], text[declared.end() :]
    comments, text = _without_comments(text, options)
    separator = separator or _separator(text[:200_000])
    grid = from_rows(name, _rows(name, text, separator), separator)
    grid.titles.extend([comment] for comment in comments)
    return grid


def _without_comments(text: str, options: Options) -> tuple[list[str], str]:
    """The comments that open a file, and the text with empty lines in their place. They are prose, not fields."""
    found = _COMMENTS.match(text)
    if not found:
        return [], text
    lines = re.findall(r"[^\r\n]*(?:\r\n?|\n)", found[0])
    last = max(n for n, line in enumerate(lines) if line.strip())
    count = len(lines) if _PLAIN_COMMENT.match(lines[last].rstrip("\r\n")) else last
    count = min([count, *(line - 1 for line in listed(options.header) if isinstance(line, int))])
    return [line.strip() for line in lines[:count]], "\n" * count + text[sum(map(len, lines[:count])) :]


def _separator(start: str) -> str:
    """The separator that gives the most lines the same number of fields; NUL for a single column."""
    lines = [line for line in re.split(r"[\r\n]+", start, maxsplit=100)[:100] if line.strip()]
    dated = [n for n, line in enumerate(lines) if _DATED_LINE.match(line)]
    if len(dated) > 1:  # Titles and footers may have separators of their own.
        lines = lines[max(dated[0] - 1, 0) : dated[-1] + 1]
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
