"""What `stochc doc` and docs/library.md say of each component, read from its source and the comments there."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import takewhile
from pathlib import Path

from stochc import policies
from stochc.base.errors import StochcError, suggest
from stochc.dsl import syntax as ast
from stochc.dsl.errors import Source, Span
from stochc.dsl.semantics.modules import read_source
from stochc.dsl.syntax.parser import parse
from stochc.dsl.values.scope import Scope
from stochc.stdlib import LIBRARY, processes

_INTRODUCTION = """# The library

`use NAME` brings in one of these modules, with those that it uses. `stochc doc NAME` prints a module's or a component's
entry, and `stochc doc NAME --file mine.stoch` does so for your own. Money is in the currency of your model.
The kinds of [process](processes.md) and of [policy](methods.md) have their own pages.

Each table lists all of a component's settings, with those of the components that it `extends`.
Only these are stable from release to release. A `param` under "Equations" is a step in the component's own working:
do not set it, since it may change or go.

This page is made from the library's source by `stochc doc --markdown > docs/library.md`.
"""
_HEAD = ("Parameter", "Unit", "Default", "Meaning")


@dataclass(frozen=True)
class Parameter:
    """`default` is None if it is required."""

    name: str
    unit: str
    default: str | None
    meaning: str


@dataclass(frozen=True)
class Component:
    """`equations` is all of its source but its parameters. `declared` names its members, which hide its `bases`'."""

    name: str
    role: str
    about: str
    parameters: list[Parameter]
    equations: str
    bases: list[str]
    declared: set[str]


@dataclass(frozen=True)
class Module:
    """`use` is what to write after that word to bring it in."""

    name: str
    use: str
    about: str
    uses: list[str]
    components: list[Component]


def library() -> list[Module]:
    modules = [read_module(path, library=True) for path in sorted(LIBRARY.folder.glob("*.stoch"))]
    return _with_inherited(modules, modules)


def _with_inherited(modules: Sequence[Module], known: Sequence[Module]) -> list[Module]:
    """The modules, with each component's parameters followed by those of the `known` components that it extends."""
    by_name = {each.name: each for module in known for each in module.components}

    def whole(component: Component, above: frozenset[str]) -> Component:
        parameters, declared = list(component.parameters), set(component.declared)
        for base in (whole(by_name[n], above | {n}) for n in component.bases if n in by_name and n not in above):
            parameters += [each for each in base.parameters if each.name not in declared]
            declared |= base.declared
        return replace(component, parameters=parameters, declared=declared)

    return [replace(m, components=[whole(each, frozenset([each.name])) for each in m.components]) for m in modules]


def read_module(path: Path, library: bool = False) -> Module:
    source = read_source(path, library=library)
    statements = parse(source)
    uses = [module.span.text for each in statements if isinstance(each, ast.Use) for module in each.modules]
    components = [_component(each, source) for each in statements if isinstance(each, ast.Define)]
    return Module(path.stem, path.stem if library else f'"{path.as_posix()}"', introduction(source), uses, components)


def introduction(source: Source) -> str:
    """The comment that opens a file, unless it is that of its first component."""
    lines = source.text.split("\n")
    heading = list(takewhile(_is_comment, lines))
    return "" if "".join(lines[len(heading) :][:1]).startswith("define") else _prose(heading)


def _component(define: ast.Define, source: Source) -> Component:
    text, parameters = source.text, []
    at, kept = text.index("{", define.name.span.end) + 1, []
    for each in settable(define.body, text):
        parameters.append(parameter(each))
        kept.append(text[at : _comment_above(each.span)[1]])
        at = _comment_beside(each.span)[1]
    rest = "".join([*kept, text[at : text.rindex("}", 0, define.span.end)]])
    equations = textwrap.dedent(re.sub(r"\n{3,}", "\n\n", re.sub(r"[ \t]+$", "", rest, flags=re.M))).strip("\n")
    bases = [name.text for each in define.body if isinstance(each, ast.Extends) for name in each.bases]
    declared = set(Scope(define.body).declarations)
    about = _comment_above(define.span)[0]
    return Component(define.name.text, define.role, about, parameters, equations, bases, declared)


def parameter(statement: ast.Param) -> Parameter:
    default = _one_line(statement.value.span.text) if statement.value else None
    return Parameter(statement.name.text, statement.unit.text if statement.unit else "", default, meaning(statement))


def meaning(statement: ast.Node) -> str:
    """The comments above a statement and beside it."""
    above, beside = _comment_above(statement.span)[0], _comment_beside(statement.span)[0]
    return "; ".join(filter(None, [above.rstrip(".") if beside else above, beside]))


def settable(body: Sequence[ast.Node], text: str) -> Iterator[ast.Param]:
    """Those that are required, and those in the opening paragraphs of nothing but parameters.

    Any other `param` is a step in the component's own working, and is shown among its equations.
    """
    paragraphs: list[list[ast.Node]] = []
    body = [each for each in body if not isinstance(each, ast.Extends)]
    for number, each in enumerate(body):
        if not number or re.search(r"\n[ \t]*\n", text[body[number - 1].span.end : each.span.start]):
            paragraphs.append([])
        paragraphs[-1].append(each)
    opening = [each for own in takewhile(lambda own: all(map(_is_param, own)), paragraphs) for each in own]
    opening = opening or list(takewhile(_is_param, body))
    for each in body:
        if isinstance(each, ast.Param) and (each.value is None or (each in opening and each.indices is None)):
            yield each


def _is_param(statement: ast.Node) -> bool:
    return isinstance(statement, ast.Param)


def _is_comment(line: str) -> bool:
    return line.lstrip().startswith("#")


def _prose(comments: Sequence[str]) -> str:
    return " ".join(filter(None, (line.strip().lstrip("#").strip() for line in comments)))


def _one_line(text: str) -> str:
    return re.sub(r"\s*\n\s*", " ", text)


def _comment_above(span: Span) -> tuple[str, int]:
    """The comment on the lines just before a statement that starts its line, and where it, or the statement, begins."""
    *earlier, own = span.source.text[: span.start].split("\n")
    if own.strip():
        return "", span.start
    lines = list(takewhile(_is_comment, reversed(earlier)))[::-1]
    return _prose(lines), span.start - len("\n".join([*lines, own]))


def _comment_beside(span: Span) -> tuple[str, int]:
    """The comment after a statement on its line, and where that line, or the statement, ends."""
    found = re.compile(r"[ \t;]*(#.*)?\n?").match(span.source.text, span.end)
    assert found
    return _prose([found[1] or ""]), found.end()


def overview(modules: Sequence[Module]) -> str:
    width = max((len(each.name) for module in modules for each in module.components), default=0)
    parts = []
    for module in modules:
        lines = [f"use {module.use}" + f"   (brings in {', '.join(module.uses)})" * bool(module.uses)]
        lines += [f"  {each.name:<{width}}  {_first_sentence(each.about)}".rstrip() for each in module.components]
        parts.append("\n".join(lines))
    return "\n\n".join(parts)


def _first_sentence(text: str) -> str:
    return re.split(r"(?<=\.) (?=[A-Z`])", text)[0]


def entry(module: Module, component: Component) -> str:
    rows = [[each.lower() for each in _HEAD]]
    rows += [[p.name, p.unit, "required" if p.default is None else p.default, p.meaning] for p in component.parameters]
    widths = [min(max(map(len, column)), 24) for column in zip(*rows)]
    table = "\n".join("  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
    parts = [
        f"{component.role} {component.name}   (use {module.use})",
        textwrap.fill(component.about, 100),
        table * bool(component.parameters),
        f"equations\n{textwrap.indent(component.equations, '  ')}" * bool(component.equations),
    ]
    return "\n\n".join(filter(None, parts))


def markdown(modules: Sequence[Module]) -> str:
    contents = [
        (f"`{m.use}`", ", ".join(f"[{c.name}](#{c.role}-{c.name.lower()})" for c in m.components)) for m in modules
    ]
    parts = [_INTRODUCTION.strip(), _table([("Module", "Components"), *contents])]
    for module in modules:
        uses = f" It brings in {', '.join(f'`{each}`' for each in module.uses)}." * bool(module.uses)
        parts += [f"## Module {module.name}", _linked(module.about + uses).strip()]
        for each in module.components:
            table = _linked(parameter_table(each.parameters))
            parts += [f"### {each.role} {each.name}", _linked(each.about), table]
            parts.append(f"<details><summary>Equations</summary>\n\n```text\n{each.equations}\n```\n\n</details>")
    return "\n\n".join(filter(None, parts))


def parameter_table(parameters: Sequence[Parameter]) -> str:
    """In Markdown; nothing if there are none."""
    rows = [
        (f"`{p.name}`", p.unit and f"`{p.unit}`", f"`{p.default}`" if p.default else "required", p.meaning)
        for p in parameters
    ]
    return _table([_HEAD, *rows]) * bool(rows)


def _linked(text: str) -> str:
    return re.sub(r"\bdocs/([\w-]+\.md)", r"[\1](\1)", text)


def _table(rows: Sequence[Sequence[str]]) -> str:
    lines = ["| " + " | ".join(cell.replace("|", "\\|") for cell in row) + " |" for row in rows]
    return "\n".join([lines[0], "|---" * len(rows[0]) + "|", *lines[1:]])


def look_up(name: str | None, file: Path | None, as_markdown: bool) -> str:
    """The entry of a component or module, or else all of them, from a file or from the library."""
    modules = library()
    if file:
        own = [read_module(file)]
        modules = _with_inherited(own, [*modules, *own])
    if not any(module.components for module in modules):
        raise StochcError(f"{file} defines no component", "leave out --file to see the library's")
    if name is None:
        return markdown(modules) if as_markdown else overview(modules)
    entries = [(module.name, f"{module.about}\n\n{overview([module])}".strip()) for module in modules]
    entries += [(each.name, entry(module, each)) for module in modules for each in module.components]
    found = [text for title, text in entries if title == name]
    found = found or [text for title, text in entries if title.casefold() == name.casefold()]
    if not found:
        raise StochcError(f"there is no component or module `{name}`", _hint(name, dict(entries)))
    return "\n\n".join(found)


def _hint(name: str, known: dict[str, str]) -> str:

    for what, kinds, page in (("process", processes.KINDS, "processes"), ("policy", policies.KINDS, "methods")):
        if name.casefold() in map(str.casefold, kinds):
            return f"it is a kind of {what}: see docs/{page}.md"
    return suggest(name, known)
