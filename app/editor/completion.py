"""What is offered at the cursor, the likeliest first."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from lsprotocol import types
from lsprotocol.types import CompletionItemKind as Kind

from stochc.dsl import syntax as ast
from stochc.dsl.errors import Span
from stochc.editor import vocabulary
from stochc.editor.cursor import Choices, Cursor
from stochc.editor.definitions import summary
from stochc.editor.hover import about, about_module, is_setting
from stochc.editor.names import Declared, Symbol
from stochc.editor.outline import outline, uses
from stochc.editor.vocabulary import Term

_MOST_EXPLAINED = 300  # the rest of a long list come without documentation
_TERMS = {
    "keyword": Kind.Keyword, "constant": Kind.Constant, "function": Kind.Function, "setting": Kind.Property,
    "kind": Kind.Class,
}  # fmt: skip
_NODES: dict[type, Kind] = {ast.Param: Kind.Property, ast.Define: Kind.Class, ast.Instance: Kind.Struct}


@dataclass(frozen=True)
class _Offer:
    """A lower `rank` comes first. `module` is one that must be brought in for it."""

    rank: int
    label: str
    kind: Kind
    detail: str = ""
    meaning: Symbol | Term | str | None = None
    suffix: str = ""
    module: str = ""


def completions(cursor: Cursor, markup: types.MarkupKind) -> list[types.CompletionItem]:
    choices, files = cursor.choices(), cursor.names.files
    replaced = files.range(_replaced(cursor, choices))
    items = []
    for number, offer in enumerate(sorted(_offers(cursor, choices), key=lambda offer: offer.rank)):
        item = types.CompletionItem(offer.label, kind=offer.kind, detail=offer.detail or None, sort_text=f"{number:05}")
        item.text_edit = types.TextEdit(replaced, offer.label + offer.suffix)
        if offer.meaning and number < _MOST_EXPLAINED:
            text = offer.meaning if isinstance(offer.meaning, str) else about(offer.meaning)
            item.documentation = types.MarkupContent(markup, text)
        if offer.module:
            place, text = _bring_in(cursor, offer.module)
            item.additional_text_edits = [types.TextEdit(files.range(place), text)]
        items.append(item)
    return items


def _replaced(cursor: Cursor, choices: Choices) -> Span:
    """The word that is being typed; in a unit such as `EUR/MWh`, its last part."""
    span = cursor.span
    if choices.role != "unit" or not cursor.word:
        return span
    start = span.start + len(re.sub(r"[^*/(]*$", "", span.source.text[span.start : cursor.offset]))
    rest = re.split(r"[*/)]", span.source.text[cursor.offset : span.end])[0]
    return Span(span.source, start, cursor.offset + len(rest))


def _offers(cursor: Cursor, choices: Choices) -> Iterator[_Offer]:
    if choices.role == "module":
        yield from _modules(cursor)
    if choices.role == "unit":
        yield from (_Offer(0, unit, Kind.Unit) for unit in vocabulary.units())
    for name, meaning in choices.words.items() if choices.role != "declaration" else ():
        if name in choices.taken or not name.isidentifier():
            continue
        if isinstance(meaning, Term):
            yield _term(cursor, choices, meaning)
        elif not isinstance(meaning, Declared):
            yield _Offer(0, name, Kind.Field, meaning=meaning)
        elif offer := _declared(cursor, choices, meaning):
            yield offer


def _term(cursor: Cursor, choices: Choices, term: Term) -> _Offer:
    suffix = " = " * (term.sort == "setting" and not cursor.is_followed_by("="))
    if term.sort == "setting" or choices.role == "keyword":
        rank = 0 if term.required or choices.role != "key" else 1
    else:
        rank = 4 if term.sort == "keyword" else 3
    return _Offer(rank, term.name, _TERMS[term.sort], "required" * term.required, term, suffix)


def _declared(cursor: Cursor, choices: Choices, symbol: Declared) -> _Offer | None:
    node, source = symbol.node, symbol.place.source
    rank, detail, suffix, module = 1, summary(node), "", ""
    if choices.role == "key":
        if not is_setting(symbol):
            return None
        required = isinstance(node, ast.Param) and node.value is None
        rank, detail = int(not required), detail + ", required" * required
        suffix = " = " * (not cursor.is_followed_by("="))
    elif choices.role == "component":
        in_use = cursor.names.component(node.name, cursor.place) is not None
        rank = 2 * (not in_use) + (getattr(node, "role", "") != cursor.before[0].text)
        module = "" if in_use else Path(source.name).stem
        detail += f" (adds `use {module}`)" * bool(module)
    elif choices.role == "member":
        rank = 0 if not isinstance(node, ast.Param) else 1 if is_setting(symbol) else 2
    elif choices.role == "keyword":  # a statement may begin with what it adds to
        if not isinstance(node, ast.Instance | ast.Collect) and not (symbol.place.inside and is_setting(symbol)):
            return None
    elif source.library or isinstance(node, ast.Define):
        rank = 5 if isinstance(node, ast.Define) else 2
    return _Offer(rank, symbol.name, _NODES.get(type(node), Kind.Variable), detail, symbol, suffix, module)


def _modules(cursor: Cursor) -> Iterator[_Offer]:
    """The library's modules and the files beside this one, but for those that it names already."""
    named = {module.span.text for module in uses(outline(cursor.source)) if module.span != cursor.span}
    offers = [_Offer(0, Path(s.name).stem, Kind.Module, meaning=about_module(s)) for s in cursor.names.library()]
    beside = (path for path in sorted(cursor.source.folder.glob("*.stoch")) if path.as_posix() != cursor.source.name)
    offers += [_Offer(1, f'"{path.name}"', Kind.File) for path in beside]
    return (offer for offer in offers if offer.label not in named)


def _bring_in(cursor: Cursor, module: str) -> tuple[Span, str]:
    """Add a module to the file's first `use`, or else write one after its opening comment."""
    source = cursor.source
    first = next((each for each in outline(source) if isinstance(each, ast.Use)), None)
    if first:
        end = first.modules[-1].span.end
        return Span(source, end, end), f", {module}"
    heading = re.match(r"(#.*\n)+(?!define)|", source.text)
    assert heading is not None
    return Span(source, heading.end(), heading.end()), f"use {module}\n"
