"""Any text, finished or not, as words inside nested brackets. The parser proper refuses what is half typed."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import lru_cache

from stochc.dsl.syntax.parser import MAX_NESTING

WITH_UNIT = ("param", "var", "let", "collect", "tune")
IN_POLICY = ("tune", "constraint", "cost", "revenue", "worth")
TOP_LEVEL = ("horizon", "minimize", "minimise", "maximize", "maximise", "policy")
DECLARING = (*WITH_UNIT, *IN_POLICY, "data", "process", "asset", "market", "policy")
AFTER_VALUE = (
    "if", "then", "else", "when", "for", "in", "and", "or", "as", "initial", "guess", "integer", "binary", "tight",
    "once", "per", "decided", "stage", "stages", "ahead", "after", "the", "step", "with", "priced", "known",
)  # fmt: skip

_TOKEN = re.compile(
    r"(?P<comment>#[^\n]*)|(?P<end>[;\n])|(?P<text>\"(?:\\.|[^\"\\\n])*\"?)|(?P<name>[^\W\d]\w*)"
    r"|(?P<number>\d\d?:\d\d(?!\d)|(?:\d+(?:_\d+)*(?:\.\d+)?|\.\d+)(?:[eE][+-]?\d+)?)|(?P<symbol>[<>=!+]=|\.\.|\S)"
)
_UNIT = re.compile(r"(1/)?°?[^\W\d]\w*(\^-?\d+)?([*/]°?[^\W\d]\w*(\^-?\d+)?|/\(°?[^\W\d][\w*^°]*\))*|°")
_KEYWORDS = "|".join([*DECLARING, *TOP_LEVEL, "use", "define", "extends", "require", "expect", "report", "calibrate"])
_HEADER = re.compile(
    rf"[ \t]*(?P<word>horizon(?= *\{{)|(?:{_KEYWORDS})(?= +(?!(?:if|then|else|for|in|and|or|as)\b)[\w\"]))"
)
_OPENERS = {")": "(", "]": "[", "}": "{"}
_BLOCKS = {"define": "define", "policy": "policy"} | dict.fromkeys(
    ("asset", "market", "process", "horizon", "extends"), "settings"
)


@dataclass(eq=False, slots=True)
class Item:
    """A word of the `kind` "name", "unit", "number", "text", "symbol" or "end", or else a bracket with its `items`.

    A bracket's `text` is its opening character, and its kind is "file", "define", "policy", "settings" or "group".
    One that is not `closed` ends where the next statement begins.
    """

    kind: str
    text: str
    start: int
    end: int
    items: list[Item] | None = None
    closed: bool = False

    def holds(self, offset: int) -> bool:
        return self.items is not None and self.start < offset <= self.end - self.closed

    def parts(self) -> Iterator[list[Item]]:
        """Its statements or settings. The last item of each, but for the last one, is what ends it."""
        part: list[Item] = []
        for item in self.items or ():
            part.append(item)
            if item.kind == "end":
                yield part
                part = []
        yield part


@dataclass
class _Open:
    """A bracket that is being read, with its statement so far. `column` is that of the statement that opened it."""

    bracket: Item
    column: int = 0
    statement: list[Item] = field(default_factory=list)

    def add(self, item: Item) -> None:
        assert self.bracket.items is not None
        self.bracket.items.append(item)
        if item.kind == "end":
            self.statement = []
        else:
            self.statement.append(item)


def takes_unit(before: Sequence[Item]) -> bool:
    """Whether a unit may follow these words of a statement."""
    if not before:
        return False
    last = before[-1]
    if last.text == ":":
        return before[0].text in WITH_UNIT
    return (last.kind == "number" and ":" not in last.text) or (last.text == "as" and len(before) > 1)


@lru_cache(maxsize=64)
def brackets(text: str) -> Item:
    """The whole text as one bracket, without its comments."""
    marks = [match[0] for match in _TOKEN.finditer(text)]
    unbalanced = marks.count("{") > marks.count("}")
    stack, at = [_Open(Item("file", "", -1, len(text), []))], 0
    while match := _TOKEN.search(text, at):
        kind, top = match.lastgroup or "", stack[-1]
        if match[0] not in AFTER_VALUE and takes_unit(top.statement) and (unit := _UNIT.match(text, match.start())):
            match, kind = unit, "unit"
        item, at = Item(kind, match[0], *match.span()), match.end()
        if item.text == "\n":
            if header := _HEADER.match(text, at):
                while not _may_hold(stack[-1], header["word"], header.start("word") - at if unbalanced else None):
                    stack.pop().bracket.end = item.start
            if all(each.bracket.text == "{" for each in stack[1:]):
                stack[-1].add(item)
        elif item.text in _OPENERS.values() and len(stack) <= MAX_NESTING:
            stack.append(_opened(item, top, text))
        elif item.text in _OPENERS:
            _close(stack, item)
        elif kind != "comment":
            if item.text == "," and top.bracket.text == "{" and top.bracket.kind != "define":
                item.kind = "end"
            top.add(item)
    return stack[0].bracket


def _opened(item: Item, outer: _Open, text: str) -> _Open:
    first = outer.statement[0] if outer.statement else item
    is_block = item.text == "{" and outer.bracket.kind in ("file", "define")
    item.kind, item.items, item.end = _BLOCKS.get(first.text, "group") if is_block else "group", [], len(text)
    outer.add(item)
    return _Open(item, first.start - text.rfind("\n", 0, first.start) - 1)


def _may_hold(open_: _Open, word: str, column: int | None) -> bool:
    """Whether a statement belongs in a bracket. Where a brace is missing, its `column` tells."""
    kind = open_.bracket.kind
    if kind == "file":
        return True
    fits = word in IN_POLICY if kind == "policy" else kind == "define" and word not in TOP_LEVEL
    return fits and (column is None or column > open_.column)


def _close(stack: list[_Open], item: Item) -> None:
    """A closing bracket also ends those left open inside it. Only a brace reaches out of a block."""
    for depth in range(len(stack) - 1, 0, -1):
        bracket = stack[depth].bracket
        if bracket.text == _OPENERS[item.text]:
            for inner in stack[depth + 1 :]:
                inner.bracket.end = item.start
            bracket.end, bracket.closed = item.end, True
            del stack[depth:]
            return
        if bracket.kind != "group":
            break
    stack[-1].add(item)
