"""What `--set name=value` and `params` mean: an expression, or a text that the shell has stripped of its quotes."""

from __future__ import annotations

from stochc.dsl import syntax as ast
from stochc.dsl.errors import Source, Span
from stochc.dsl.syntax.parser import parse_expression
from stochc.dsl.values.scope import Scope


def read_override(name: str, text: str, default: ast.Node | None, scope: Scope) -> ast.Node:
    source = Source(f"--set {name}", text)
    if isinstance(default, ast.Literal) and isinstance(default.value, str) and '"' not in text:
        word = text.strip()
        if word == name or not any(word in each.declarations for each in scope.visible()):
            return ast.Literal(Span(source, 0, len(text)), text)
    return parse_expression(source)
