"""The built-in functions. Each module of this package lists its own in `FUNCTIONS`."""

from __future__ import annotations

import importlib
import pkgutil
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, Protocol

from stochc.base.errors import suggest
from stochc.dsl import syntax as ast
from stochc.dsl.errors import ModelError, Span
from stochc.dsl.ir import Model
from stochc.dsl.ir.affine import Atom
from stochc.dsl.ir.coefficients import Coefficient
from stochc.dsl.ir.timeline import Timeline
from stochc.dsl.ir.units import Unit
from stochc.dsl.values import Number, Value
from stochc.dsl.values.scope import Env, Scope


class Context(Protocol):
    """The elaborator, with the model as it stands."""

    model: Model
    scopes: list[Scope]
    instantiated: bool  # whether every instance has been made
    connected: bool  # whether every `+=` has found its sum
    ends_read: list[str]  # grows by "first" or "last" whenever an expression reads that, through any name

    def lookup(self, name: ast.Name, env: Env) -> Value: ...
    def member(self, scope: Scope, name: ast.Name) -> Value: ...
    def timeline(self, span: Span) -> Timeline: ...


class Evaluation(Protocol):
    """What a function may ask of the evaluator."""

    context: Context
    implied_units: dict[Atom, Unit]
    read_cuts: Callable[[Path, int], Any] | None
    read_table: Callable[..., Any] | None

    def value(self, node: ast.Node, env: Env) -> Value: ...
    def number(self, node: ast.Node, env: Env) -> Number: ...
    def as_number(self, value: Value, span: Span) -> Number: ...
    def condition(self, node: ast.Node, env: Env) -> Coefficient: ...
    def constant(self, node: ast.Node, env: Env, unit: Unit, what: str) -> float: ...


@dataclass(frozen=True)
class Call:
    """One call of a function, with its arguments not yet evaluated."""

    evaluator: Evaluation
    node: ast.Call
    env: Env

    @property
    def span(self) -> Span:
        return self.env.scope.place(self.node.span)

    @property
    def timeline(self) -> Timeline:
        return self.evaluator.context.timeline(self.span)

    def expect(self, usage: str, least: int, most: int | None = None, keywords: tuple[str, ...] = ()) -> int:
        """Check the number of arguments and the keywords, and return the number."""
        count = len(self.node.arguments)
        if not least <= count <= (most or least):
            raise ModelError(f"`{self.node.function.text}` cannot take {count} arguments", self.span, f"write {usage}")
        for key, setting in self.node.keywords.items():
            if key not in keywords:
                hint = suggest(key, keywords) if keywords else f"write {usage}"
                raise ModelError(f"`{self.node.function.text}` has no option `{key}`", setting.key.span, hint)
        return count

    def value(self, position: int) -> Value:
        return self.evaluator.value(self.node.arguments[position], self.env)

    def number(self, position: int) -> Number:
        return self.evaluator.number(self.node.arguments[position], self.env)


@cache
def table() -> dict[str, Callable[[Call], Value]]:
    modules = (importlib.import_module(f"{__name__}.{module.name}") for module in pkgutil.iter_modules(__path__))
    return {name: function for module in modules for name, function in module.FUNCTIONS.items()}


def find(name: ast.Name) -> Callable[[Call], Value]:
    if name.text not in table():
        raise ModelError(f"there is no function `{name.text}`", name.span, suggest(name.text, table()))
    return table()[name.text]
