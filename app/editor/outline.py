"""What a text declares, whether or not it parses: the usual syntax tree, with each expression left as its words."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

from stochc.dsl import syntax as ast
from stochc.dsl.errors import ModelError, Source, Span
from stochc.editor.brackets import DECLARING, Item, brackets
from stochc.editor.documents import Files, key_of, key_of_path
from stochc.stdlib import LIBRARY


@dataclass(frozen=True, eq=False)
class Words(ast.Node):
    """An expression that has not been parsed."""

    items: Sequence[Item]


@lru_cache(maxsize=64)
def outline(source: Source) -> tuple[ast.Node, ...]:
    """The declarations, `use`, `extends`, horizon and goal. Other statements are left out."""
    return _Reader(source).statements(brackets(source.text))


def bindings(items: Sequence[Item], source: Source) -> Iterator[tuple[ast.Name, Words]]:
    """Each `name in set` that starts an index, or follows `for` or a comma."""
    reader = _Reader(source)
    for at, (item, following) in enumerate(zip(items, items[1:])):
        if item.kind == "name" and following.text == "in" and (at == 0 or items[at - 1].text in ("for", ",")):
            yield reader.name(item), reader.words(_until(items[at + 2 :], ",", "if"), following)


def uses(statements: Iterable[ast.Node], nested: bool = False) -> Iterator[ast.Name | ast.Literal]:
    """The modules that these statements bring in; if `nested`, also those that their components do."""
    for statement in statements:
        if isinstance(statement, ast.Use):
            yield from statement.modules
        elif nested and isinstance(statement, ast.Define):
            yield from uses(statement.body, nested)


def module_path(module: ast.Name | ast.Literal) -> tuple[Path, bool]:
    """Its file, and whether that is the library's."""
    if isinstance(module, ast.Name):
        return LIBRARY.folder / f"{module.text}.stoch", True
    return module.span.source.folder / str(module.value).replace("\0", ""), False


def used_files(source: Source, files: Files, library: bool = True) -> list[Source]:
    """All that a file or its components bring in, with or without the `library`."""
    return brought_in(uses(outline(source), nested=True), files, library, {key_of(source)}, nested=True)


def brought_in(
    modules: Iterable[ast.Name | ast.Literal], files: Files, library: bool, seen: set[str], nested: bool = False
) -> list[Source]:
    """These modules and those that they use, each once. One that cannot be read is for the check to report."""
    found: list[Source] = []
    waiting = list(modules)[::-1]
    while waiting:
        module = waiting.pop()
        path, of_library = module_path(module)
        key = key_of_path(path)
        if key in seen or (of_library and not library):
            continue
        seen.add(key)
        try:
            found.append(files.read(path, module.span, of_library))
        except ModelError:
            continue
        waiting += list(uses(outline(found[-1]), nested))[::-1]
    return found


def _until(items: Sequence[Item], *words: str) -> Sequence[Item]:
    return items[: next((at for at, item in enumerate(items) if item.text in words), len(items))]


def _after(items: Sequence[Item], word: str) -> Sequence[Item]:
    return items[len(_until(items, word)) + 1 :]


class _Reader:
    def __init__(self, source: Source) -> None:
        self.source = source

    def name(self, item: Item) -> ast.Name:
        text = re.sub(r'\\(["\\])', r"\1", item.text[1:].removesuffix('"')) if item.kind == "text" else item.text
        return ast.Name(Span(self.source, item.start, item.end), text)

    def words(self, items: Sequence[Item], before: Item) -> Words:
        start, end = (items[0].start, items[-1].end) if items else (before.end, before.end)
        return Words(Span(self.source, start, end), items)

    def statements(self, block: Item | None) -> tuple[ast.Node, ...]:
        return tuple(filter(None, map(self._statement, self._parts(block))))

    def _parts(self, block: Item | None) -> Iterator[list[Item]]:
        for part in block.parts() if block else ():
            if items := [item for item in part if item.kind != "end"]:
                yield items

    def _settings(self, block: Item | None) -> dict[str, ast.Setting]:
        found = {}
        for items in self._parts(block):
            if len(items) > 1 and items[0].kind in ("name", "text") and items[1].text == "=":
                key, span = self.name(items[0]), Span(self.source, items[0].start, items[-1].end)
                found[key.text] = ast.Setting(span, key, self.words(items[2:], items[1]))
        return found

    def _statement(self, items: list[Item]) -> ast.Node | None:
        word, span = items[0].text, Span(self.source, items[0].start, items[-1].end)
        block = next((item for item in items if item.kind in ("define", "policy", "settings")), None)
        if word == "horizon" and block:
            return ast.Horizon(span, self._settings(block))
        names = [item for item in items[1:] if item.kind == "name"]
        if len(items) < 2 or items[1].kind not in ("name", "text"):
            return None
        if word == "use":
            modules = [(self.name(item), item.kind) for item in items[1:] if item.kind in ("name", "text")]
            return ast.Use(span, tuple(ast.Literal(n.span, n.text) if kind == "text" else n for n, kind in modules))
        if word == "extends":
            return ast.Extends(span, tuple(map(self.name, names)), self._settings(block))
        if re.fullmatch(r"m(in|ax)imi[sz]e", word):
            return ast.Goal(span, word.startswith("max"), None)
        if word == "define" and len(names) > 1:
            return ast.Define(span, self.name(names[1]), None, names[0].text, self.statements(block))
        return self._declaration(items, span, block) if word in DECLARING and items[1].kind == "name" else None

    def _declaration(self, items: list[Item], span: Span, block: Item | None) -> ast.Declaration:
        word, name, indices = items[0].text, self.name(items[1]), None
        if len(items) > 2 and items[2].text == "[" and word != "collect":
            loops = tuple(bindings(items[2].items or (), self.source))
            indices = ast.Loops(Span(self.source, items[2].start, items[2].end), loops, None)
        typed = _after(_until(items, "="), ":")[:1]
        unit = self.name(typed[0]) if typed and typed[0].kind == "unit" else None
        kind = self.name(typed[0]) if typed and typed[0].kind == "name" else ast.Name(name.span, "")
        value = self.words(_after(items, "="), items[-1])
        match word:
            case "param":
                return ast.Param(span, name, indices, unit, value if any(i.text == "=" for i in items) else None)
            case "data":
                return ast.Data(span, name, None, value)
            case "let":
                return ast.Let(span, name, indices, unit, value)
            case "var":
                return ast.Var(span, name, indices, unit, {})
            case "collect":
                return ast.Collect(span, name, None, unit)
            case "tune":
                return ast.Tune(span, name, None, unit, value, value, value, None)
            case "process":
                return ast.Process(span, name, indices, kind, self._settings(block))
            case "asset" | "market":
                return ast.Instance(span, name, indices, kind, self._settings(block))
            case "policy":
                body = tuple(each for each in self.statements(block) if isinstance(each, ast.Declaration))
                return ast.Policy(span, name, None, kind, self._settings(block), body)
            case "constraint":
                return ast.Constraint(span, name, indices, False, value, None, None)
        return ast.Money(span, name, indices, word, False, value, None)
