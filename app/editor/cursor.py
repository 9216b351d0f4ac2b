"""Where a cursor stands in a statement, and so which words could be written there."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from stochc.dsl import syntax as ast
from stochc.dsl.errors import Source, Span
from stochc.editor import vocabulary
from stochc.editor.brackets import DECLARING, IN_POLICY, Item, brackets, takes_unit
from stochc.editor.names import Declared, LoopVariable, Names, Place, Symbol, chain
from stochc.editor.outline import Words, bindings, outline
from stochc.editor.vocabulary import Term

Role = Literal["nothing", "declaration", "keyword", "module", "component", "kind", "key", "member", "unit", "value"]

_STRING_OR_COMMENT = re.compile(r'"(?:\\.|[^"\\\n])*"?|#.*')


@dataclass(frozen=True)
class Choices:
    """The `words` that fit a place, by their text. Those in `taken` are in the block already."""

    role: Role
    words: Mapping[str, Symbol | Term] = field(default_factory=dict)
    taken: frozenset[str] = frozenset()


@dataclass(frozen=True)
class _Level:
    """One of the brackets round the cursor, with the statement or setting in it that holds the cursor."""

    bracket: Item
    items: list[Item]
    node: ast.Node | None


class Cursor:
    """`word` is the one that is pointed at or, when `typing`, the one that is being typed.

    `before` and `after` are the rest of its statement, setting or bracket.
    """

    def __init__(self, source: Source, offset: int, names: Names, typing: bool = False) -> None:
        self.source, self.offset, self.names = source, offset, names
        self.place, self._levels = Place(source), list[_Level]()
        self._descend()
        items = self._levels[-1].items
        near = [item for item in items if item.items is None and item.kind != "symbol"]
        near = [item for item in near if item.start + typing <= offset <= item.end]
        self.word = near[-1] if near else None
        start, end = (self.word.start, self.word.end) if self.word else (offset, offset)
        self.before = [item for item in items if item.end <= start]
        self.after = [item for item in items if item.start >= end]

    @property
    def span(self) -> Span:
        start, end = (self.word.start, self.word.end) if self.word else (self.offset, self.offset)
        return Span(self.source, start, end)

    @property
    def statement(self) -> ast.Node | None:
        return next((level.node for level in reversed(self._levels) if level.node), None)

    def is_followed_by(self, *texts: str) -> bool:
        return bool(self.after) and self.after[0].text in texts

    def meaning(self) -> Symbol | Term | None:
        """What the word stands for."""
        return self.choices().words.get(self.word.text) if self.word else None

    def choices(self) -> Choices:
        level, before = self._levels[-1], self.before
        if self._in_comment() or (self.word and self.word.kind == "number"):
            return Choices("nothing")
        if level.bracket.kind in ("file", "define", "policy") and (found := self._in_heading()):
            return found
        if self.word and self.word.kind == "text":
            return Choices("nothing")
        if level.bracket.text == "{" and level.bracket.kind != "define" and not before:
            return self._keys()
        if self._in_unit():
            return Choices("unit", vocabulary.section("modifiers") if before[-1].kind == "number" else {})
        if before and before[-1].text == ".":
            owner = self.names.follow(chain(before[:-1]), self.place, self._local())
            return Choices("member", self.names.members(owner) if owner else {})
        return self._in_expression()

    def _descend(self) -> None:
        bracket: Item | None = brackets(self.source.text)
        nodes: tuple[ast.Node, ...] = outline(self.source)
        while bracket:
            part = next(part for part in bracket.parts() if not _is_over(part, self.offset))
            items = [item for item in part if item.kind != "end"]
            node = next((each for each in nodes if items and each.span.start == items[0].start), None)
            self._levels.append(_Level(bracket, items, node))
            bracket = next((item for item in items if item.holds(self.offset)), None)
            nodes = getattr(node, "body", ())
            if bracket and bracket.kind == "define" and isinstance(node, ast.Define):
                self.place = self.place.into(node)

    def _in_comment(self) -> bool:
        begin = self.source.text.rfind("\n", 0, self.offset) + 1
        return any(match[0][0] == "#" for match in _STRING_OR_COMMENT.finditer(self.source.text, begin, self.offset))

    def _in_unit(self) -> bool:
        if self.word and self.word.kind == "unit":
            return True
        last = self.before[-2:]
        if len(last) == 2 and last[0].kind == "unit" and last[1].text in ("*", "/"):
            return last[0].end + 1 == self.offset
        return takes_unit(self.before) and not self.word

    def _in_heading(self) -> Choices | None:
        """The words of a statement that come before any expression."""
        level, texts = self._levels[-1], [item.text for item in self.before]
        if not texts:
            if level.bracket.kind == "policy" or self.is_followed_by(".", "[", "+="):
                return None
            return Choices("keyword", {**self.names.visible(self.place), **vocabulary.section("statements")})
        if texts[0] == "use":
            return Choices("module")
        if texts == ["define"]:
            return Choices("keyword", {word: vocabulary.section("statements")[word] for word in ("asset", "market")})
        if texts[0] == "define" or (len(texts) == 1 and texts[0] in DECLARING):
            if not isinstance(node := level.node, ast.Declaration):
                return Choices("nothing")
            known = self.names.visible(self.place).get(node.name.text)
            own = known if known and known.node is node else Declared(node, self.place)
            return Choices("declaration", {own.name: own})
        if texts[0] == "extends" or (texts[0] in ("asset", "market") and texts[-1] == ":"):
            visible = self.names.visible(self.place).items()
            own_kinds = {name: each for name, each in visible if isinstance(each.node, ast.Define)}
            return Choices("component", {**self.names.library_components(), **own_kinds})
        if texts[0] in ("process", "policy") and texts[-1] == ":" and "{" not in texts:
            return Choices("kind", vocabulary.kinds(texts[0]))
        if len(texts) == 1 and re.fullmatch("m(in|ax)imi[sz]e", texts[0]):
            goal = "cost" if texts[0].startswith("min") else "profit"
            return Choices("keyword", {goal: vocabulary.section("goals")[goal]})
        return None

    def _keys(self) -> Choices:
        """What a block can be given."""
        node = self._levels[-2].node
        if self._levels[-1].bracket.kind == "group" or not isinstance(node, ast.Horizon | ast.Configured):
            return Choices("nothing")
        taken = frozenset(key for key, each in node.settings.items() if each.key.span.start != self.span.start)
        if isinstance(node, ast.Horizon):
            return Choices("key", vocabulary.section("horizon", "setting"), taken)
        if isinstance(node, ast.Process):
            return Choices("key", vocabulary.process_settings(node.kind.text), taken)
        if isinstance(node, ast.Policy):
            settings, statements = vocabulary.policy_settings(node.kind.text), vocabulary.section("statements")
            own = IN_POLICY if vocabulary.takes_statements(node.kind.text) else ()
            return Choices("key", settings | {word: statements[word] for word in own}, taken)
        known = self.names.visible(self.place).get(node.name.text)
        members = self.names.members(known if known and known.node is node else Declared(node, self.place))
        params = {n: each for n, each in members.items() if isinstance(getattr(each, "node", None), ast.Param)}
        return Choices("key", params, taken)

    def _in_expression(self) -> Choices:
        level, options = self._levels[-1], {}
        if level.bracket.text == "(" and (not self.before or self.before[-1].text == ","):
            function = [item.text for item in self._levels[-2].items if item.end <= level.bracket.start][-1:]
            options = vocabulary.options(function[0]) if function else {}
            if self.is_followed_by("="):
                return Choices("key", options)
        functions = vocabulary.section("functions", "function")
        if self.word and self.is_followed_by("(") and self.word.text in functions:
            return Choices("value", functions)
        words: dict[str, Symbol | Term] = {**options, **functions, **vocabulary.section("names", "constant")}
        if any(each.bracket.kind == "policy" for each in self._levels):
            words |= vocabulary.section("window", "constant")
        words |= self.names.visible(self.place)
        words |= {each.name: each for each in self._local()}
        return Choices("value", {**vocabulary.section("modifiers"), **words})

    def _local(self) -> list[Symbol]:
        """The loop variables and tunable parameters that are in force, outermost first."""
        found: list[Symbol] = []
        for level in self._levels:
            node = level.node
            if isinstance(node, ast.Policy):
                found += [Declared(each, self.place) for each in node.body if isinstance(each, ast.Tune)]
            indices = node.indices.bindings if isinstance(node, ast.Declaration) and node.indices else ()
            for name, items in (*indices, *bindings(level.items, self.source)):
                assert isinstance(items, Words)
                found.append(LoopVariable(name, items, self.place, tuple(found)))
        return found


def _is_over(part: list[Item], offset: int) -> bool:
    return bool(part) and part[-1].kind == "end" and part[-1].start < offset
