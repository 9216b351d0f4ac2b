"""Where names live: a file or a component instance, and the place an expression is read from."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field

from stochc.base.arrays import Array
from stochc.dsl import syntax as ast
from stochc.dsl.errors import ModelError, Span
from stochc.dsl.ir import Origin
from stochc.dsl.ir.units import PLAIN, Unit
from stochc.dsl.values import Value


def namespace(declaration: ast.Declaration) -> tuple[type, str]:
    """Constraints, costs and policies are never read in expressions, so each kind has names of its own."""
    apart = isinstance(declaration, ast.Constraint | ast.Money | ast.Policy)
    return type(declaration) if apart else ast.Node, declaration.name.text


@dataclass(eq=False)
class Scope:
    """A file, or one instance of a component (then `parent` is the scope that defined the component).

    `arguments` are the expressions given for its parameters, each with the place to read it from. `row` says which
    table row an instance was made for. `lineage` is its component, after those that hold it with no index.
    `definitions` are that component and those that it extends. Statements inherited from another file have their
    parent in `homes`, under that file's name.
    """

    statements: tuple[ast.Node, ...]
    path: str = ""
    kind: str = ""
    parent: Scope | None = None
    site: Span | None = None
    row: str | None = None
    depth: int = 0
    lineage: tuple[ast.Define, ...] = ()
    definitions: set[ast.Define] = field(default_factory=set)
    homes: dict[str, Scope] = field(default_factory=dict)
    imports: list[Scope] = field(default_factory=list)
    arguments: dict[str, tuple[ast.Node, Env]] = field(default_factory=dict)
    values: dict[str, Value] = field(default_factory=dict)
    contributions: dict[str, list[tuple[ast.Contribute, Env]]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.declarations: dict[str, ast.Declaration] = {}
        self.duplicates: list[ModelError] = []
        taken: dict[tuple[type, str], ast.Declaration] = {}
        for statement in self.statements:
            if isinstance(statement, ast.Declaration):
                name, key = statement.name, namespace(statement)
                first = taken.setdefault(key, statement)
                if first is not statement:
                    notes = [(first.name.span, "first declared")]
                    message = f"`{name.text}` is declared twice"
                    self.duplicates.append(ModelError(message, name.span, "rename one of them", notes))
                elif key[0] is ast.Node:
                    self.declarations[name.text] = statement

    def __str__(self) -> str:
        return f"the {self.kind} `{self.path}`"

    def visible(self, place: Span | None = None) -> Iterator[Scope]:
        """The scopes whose names can be used here, or at a `place` in an inherited statement, nearest first."""
        yield self
        yield from self.imports
        if parent := self.homes.get(place.source.name, self.parent) if place else self.parent:
            yield from parent.visible()

    def qualify(self, name: str) -> str:
        return f"{self.path}.{name}" if self.path else name

    def place(self, span: Span) -> Span:
        """A span of the library learns which of the modeller's lines led to it."""
        return Span(span.source, span.start, span.end, self.site) if self.site and span.source.library else span

    def origin(self, declaration: ast.Declaration, index: tuple[str, ...] = (), unit: Unit = PLAIN) -> Origin:
        return Origin(self.qualify(declaration.name.text), self.place(declaration.span), unit, index, self.site)


@dataclass(frozen=True, slots=True)
class Env:
    """A scope, the loop variables in force, and the periods in which the expression matters (None: all)."""

    scope: Scope
    names: dict[str, Value] = field(default_factory=dict)
    active: Array | None = None

    def bind(self, name: str, value: Value) -> Env:
        return Env(self.scope, {**self.names, name: value}, self.active)

    def only(self, periods: Array) -> Env:
        return Env(self.scope, self.names, periods if self.active is None else periods & self.active)
