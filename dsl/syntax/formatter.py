"""Lay a model's text out in one style. Only white space changes: lines break where they did, and comments stay."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from stochc.dsl.errors import ModelError, Source, Span
from stochc.dsl.syntax.parser import parse, tokens

_INDENT = "  "
_OPENERS, _CLOSERS = ("(", "[", "{"), (")", "]", "}")
_OPERANDS = ("NAME", "UNIT", "NUMBER", "TIME_OF_DAY", "STRING", "_RPAREN", "_RBRACKET", "_RBRACE")


@dataclass
class _Word:
    """`spaced` says whether a `^` or `..` has spaces round it. A `block` is a brace round statements or settings."""

    kind: str
    text: str
    spaced: bool
    sign: bool = False
    block: bool = False


@dataclass
class _Line:
    words: list[_Word] = field(default_factory=list)
    comment: str = ""
    column: int = 0


def format_source(source: Source) -> str:
    parse(source)
    lines: list[str] = []
    depths: list[int] = []  # for each open bracket, the depth of the line that opened it
    after_opener = False
    for line in _lines(source):
        closes = bool(line.words) and line.words[0].text in _CLOSERS
        depth = depths[-1] + (not closes) if depths else 0
        code = _INDENT * depth
        for before, word in zip([None, *line.words], line.words):
            code += " " * (before is not None and _apart(before, word)) + word.text
            if word.text in _OPENERS:
                depths.append(depth)
            elif word.text in _CLOSERS:
                depth = min(depth, depths.pop())
        if line.comment:  # keeps its column where there is room, so that a table of comments stays one
            code = (code + "  ").ljust(line.column) + line.comment if line.words else code + line.comment
        if closes and not lines[-1]:
            lines.pop()
        if code.strip() or (lines and lines[-1] and not after_opener):
            lines.append(code.rstrip())
            after_opener = bool(line.words) and line.words[-1].text in _OPENERS
    text = "\n".join(lines).rstrip() + "\n" * bool(lines)
    if _meaning(replace(source, text=text)) != _meaning(source):
        raise ModelError("formatting would change this file's meaning", Span(source, 0, 0), "lay it out by hand")
    return text


def _meaning(source: Source) -> list[tuple[str, list[str]]]:
    return [(token.type, token.split()) for token in tokens(source) if token != "\n"]


def _pieces(source: Source) -> Iterator[tuple[str, str, int]]:
    """The kind, text and start of each word. A keyword such as `per stage` is several."""
    for token in tokens(source):
        for match in re.finditer(r".+" if token.type == "STRING" else r"\S+", token):
            yield token.type, match.group(), (token.start_pos or 0) + match.start()
    yield "", "", len(source.text)


def _lines(source: Source) -> list[_Line]:
    lines, end, previous, blocks = [_Line()], 0, "", list[bool]()
    for kind, text, start in _pieces(source):
        for match in re.finditer(r"#[^\n]*|\n", source.text[end:start]):
            if match.group() == "\n":
                lines.append(_Line())
            else:
                lines[-1].comment, aligned = match.group(), match.start() > 1
                lines[-1].column = (Span(source, end + match.start(), start).column - 1) * aligned
        if text == "{":
            blocks.append(previous in ("NAME", "_HORIZON"))
        block = blocks[-1] if text == "{" else blocks.pop() if text == "}" else False
        # `2 m ^ 2` squares the 2 as well, unlike `2 m^2`
        spaced = previous == "UNIT" if text == "^" else start > end
        if text:
            lines[-1].words.append(_Word(kind, text, spaced, text in "+-" and previous not in _OPERANDS, block))
        end, previous = start + len(text), kind
    return lines


def _apart(before: _Word, word: _Word) -> bool:
    if before.text == "{" or word.text == "}":
        return (before.block if before.text == "{" else word.block) and before.text + word.text != "{}"
    if before.sign or before.text in ("(", "[") or word.text in (")", "]", ",", ";", ":"):
        return False
    if word.text in ("^", ".."):
        return word.spaced
    if before.text in ("^", ".."):
        return before.spaced
    if "." in (before.text, word.text):
        return False
    if word.text in ("(", "["):
        return before.kind not in _OPERANDS
    return True
