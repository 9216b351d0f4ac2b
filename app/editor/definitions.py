"""Where a word is declared, and the tree of a document's declarations."""

from __future__ import annotations

from collections.abc import Sequence

from lsprotocol import types
from lsprotocol.types import SymbolKind

from stochc.dsl import syntax as ast
from stochc.dsl.errors import ModelError, Source, Span
from stochc.editor.cursor import Cursor
from stochc.editor.documents import Files
from stochc.editor.names import Declared, Field, LoopVariable
from stochc.editor.outline import module_path

_KINDS: dict[type, SymbolKind] = {
    ast.Param: SymbolKind.Constant, ast.Tune: SymbolKind.Constant, ast.Data: SymbolKind.Array,
    ast.Var: SymbolKind.Variable, ast.Let: SymbolKind.Field, ast.Collect: SymbolKind.Field,
    ast.Constraint: SymbolKind.Operator, ast.Money: SymbolKind.Number, ast.Process: SymbolKind.Event,
    ast.Instance: SymbolKind.Object, ast.Define: SymbolKind.Class, ast.Policy: SymbolKind.Method,
}  # fmt: skip


def definition(cursor: Cursor) -> Span | None:
    """A field or a column leads to the record or table that has it."""
    if source := used_file(cursor):
        return Span(source, 0, 0)
    meaning = cursor.meaning()
    while isinstance(meaning, Field):
        meaning = meaning.owner
    if isinstance(meaning, Declared):
        return meaning.node.name.span
    return meaning.node.span if isinstance(meaning, LoopVariable) else None


def used_file(cursor: Cursor) -> Source | None:
    """The file that is named at the cursor, in a `use`."""
    for module in cursor.statement.modules if isinstance(cursor.statement, ast.Use) else ():
        if module.span == cursor.span:
            path, library = module_path(module)
            try:
                return cursor.names.files.read(path, module.span, library)
            except ModelError:  # which the diagnostics explain
                return None
    return None


def document_symbols(statements: Sequence[ast.Node], files: Files) -> list[types.DocumentSymbol]:
    found = []
    for each in statements:
        if isinstance(each, ast.Horizon):
            word = Span(each.span.source, each.span.start, each.span.start + len("horizon"))
            found.append(types.DocumentSymbol("horizon", SymbolKind.Struct, files.range(each.span), files.range(word)))
        elif isinstance(each, ast.Declaration):
            whole, name = files.range(each.span), files.range(each.name.span)
            inside = document_symbols(getattr(each, "body", ()), files)
            symbol = types.DocumentSymbol(each.name.text, _KINDS[type(each)], whole, name, summary(each))
            symbol.children = inside or None
            found.append(symbol)
    return found


def summary(node: ast.Declaration) -> str:
    """Its keyword, and its unit or kind."""
    typed = getattr(node, "unit", None) or getattr(node, "kind", None)
    keyword = node.span.source.text[node.span.start : node.name.span.start].split()
    return " ".join([*keyword, typed.text if typed else ""]).strip()
