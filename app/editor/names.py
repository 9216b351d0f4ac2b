"""What the names at a place in a text stand for, by the language's own rules of scope and inheritance."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from stochc.dsl import syntax as ast
from stochc.dsl.errors import Source
from stochc.dsl.semantics.modules import MAX_DEPTH
from stochc.dsl.values import Choice, Family, Record, Rows, Subset, Value
from stochc.dsl.values.scope import Scope
from stochc.editor.brackets import AFTER_VALUE, Item
from stochc.editor.documents import Files, key_of
from stochc.editor.evaluated import MOST_INSTANCES, Evaluated
from stochc.editor.outline import Words, brought_in, outline, uses
from stochc.stdlib import LIBRARY


@dataclass(frozen=True)
class Place:
    """A file, and the components inside which a statement stands, outermost first."""

    source: Source
    inside: tuple[ast.Define, ...] = ()

    def into(self, component: ast.Define) -> Place:
        return Place(self.source, (*self.inside, component))


@dataclass(frozen=True)
class Declared:
    """A declaration at its `place`. The last check worked its value out in `scopes`, one for each instance."""

    node: ast.Declaration
    place: Place
    scopes: Sequence[Scope] = ()

    @property
    def name(self) -> str:
        return self.node.name.text

    @property
    def values(self) -> list[Value]:
        return [scope.values[self.name] for scope in self.scopes if self.name in scope.values]


@dataclass(frozen=True)
class LoopVariable:
    """It runs over `items`, which are read at `place`, where the names `outer` are in force."""

    node: ast.Name
    items: Words
    place: Place
    outer: Sequence[Symbol] = ()

    @property
    def name(self) -> str:
        return self.node.text


@dataclass(frozen=True)
class Field:
    """A record's field with its `values`, or a table's column, which has none."""

    name: str
    owner: Declared | LoopVariable | Field
    values: Sequence[Value] = ()


Symbol = Declared | LoopVariable | Field


def chain(items: Sequence[Item]) -> list[Item]:
    """The names of the `a.b[i].c` with which some words end, and none if they end otherwise."""
    names: list[Item] = []
    rest = list(items)
    while rest:
        while len(rest) > 1 and rest[-1].text == "[":
            rest.pop()
        if rest[-1].kind != "name" or (rest[-1].text in AFTER_VALUE and items[-1].text == "["):
            break
        names.insert(0, rest.pop())
        if not rest or rest.pop().text != ".":
            return names
    return []


def elements(values: Sequence[Value]) -> list[Value]:
    """The values, with each indexed name or list replaced by its members."""
    found: list[Value] = []
    waiting = list(values[:MOST_INSTANCES])[::-1]
    while waiting and len(found) < MOST_INSTANCES:
        value = waiting.pop()
        if isinstance(value, Family):
            value = [member for _, member in value.entries.values()]
        value = value.options if isinstance(value, Choice) else value.items if isinstance(value, Subset) else value
        if isinstance(value, list):
            waiting += value[:MOST_INSTANCES][::-1]
        else:
            found.append(value)
    return found


class Names:
    """Made for one request, of the texts as they are and the values of the last check."""

    def __init__(self, files: Files, evaluated: Evaluated) -> None:
        self.files, self.evaluated = files, evaluated
        self._visible: dict[Place, dict[str, Declared]] = {}
        self._members: dict[ast.Declaration, dict[str, Declared]] = {}
        self._depth = self._followed = 0

    def visible(self, place: Place) -> dict[str, Declared]:
        """The names that an expression can use there, nearest first."""
        if place not in self._visible:
            if place.inside:
                component, outer = place.inside[-1], Place(place.source, place.inside[:-1])
                own = self.declarations(Declared(component, outer), self.evaluated.scopes(place.source, component))
                layers = [own, *self._imported(component.body), self.visible(outer)]
            else:
                layers = [self._own(place), *self._imported(outline(place.source))]
            self._visible[place] = _first_of(layers)
        return self._visible[place]

    def component(self, name: ast.Name, place: Place) -> Declared | None:
        found = self.visible(place).get(name.text)
        return found if found and isinstance(found.node, ast.Define) else None

    def library(self) -> Iterator[Source]:
        return (self.files.read(path, None, True) for path in sorted(LIBRARY.folder.glob("*.stoch")))

    def library_components(self) -> dict[str, Declared]:
        """Those of every module, whether or not it is in use."""
        every = _first_of([self._own(Place(source)) for source in self.library()])
        return {name: each for name, each in every.items() if isinstance(each.node, ast.Define)}

    def declarations(self, component: Declared, scopes: Sequence[Scope] = ()) -> dict[str, Declared]:
        """A component's own members, and then those that it inherits, with their values in these instances."""
        node = component.node
        assert isinstance(node, ast.Define)
        if node not in self._members:
            self._members[node] = own = self._own(component.place.into(node))  # ends a circle of `extends`
            names = [name for each in node.body if isinstance(each, ast.Extends) for name in each.bases]
            bases = filter(None, (self.component(name, component.place) for name in names))
            self._depth += 1
            inherited = [self.declarations(base) for base in bases] if self._depth < MAX_DEPTH else []
            self._depth -= 1
            self._members[node] = _first_of([own, *reversed(inherited)])
        return {name: replace(each, scopes=scopes) for name, each in self._members[node].items()}

    def follow(self, names: Sequence[Item], place: Place, local: Sequence[Symbol] = ()) -> Symbol | None:
        """What `a.b.c` stands for. The `local` names hide the others."""
        if not names:
            return None
        found = ({each.name: each for each in local}).get(names[0].text) or self.visible(place).get(names[0].text)
        for name in names[1:]:
            found = self.members(found).get(name.text) if found else None
        return found

    def members(self, symbol: Symbol) -> dict[str, Symbol]:
        """What may follow a dot: by the text where that tells, and otherwise by the last check's values."""
        symbol = self._meant(symbol)
        values = [] if isinstance(symbol, LoopVariable) else elements(symbol.values)
        instances = [value for value in values if isinstance(value, Scope)]
        if isinstance(symbol, Declared) and isinstance(symbol.node, ast.Instance):
            kind = self.component(symbol.node.kind, symbol.place)
            kind = kind or self.library_components().get(symbol.node.kind.text)
            return dict(self.declarations(kind, [s for s in instances if s.kind == kind.name])) if kind else {}
        found: dict[str, Symbol] = {}
        for definition in dict.fromkeys(scope.lineage[-1] for scope in instances):
            if kind := self._as_it_is_now(definition):
                own = [scope for scope in instances if scope.lineage[-1] is definition]
                found = {**self.declarations(kind, own), **found}
        records = [value for value in values if isinstance(value, Record)]
        for name in dict.fromkeys(name for record in records for name in record.fields):
            found[name] = Field(name, symbol, [record.fields[name] for record in records if name in record.fields])
        columns = (name for value in values if isinstance(value, Rows) for name in value.table.names)
        return {name: Field(name, symbol) for name in columns} | found

    def _meant(self, symbol: Symbol) -> Symbol:
        """What a loop runs over, or what a parameter without a known value is another name for."""
        while self._followed < MAX_DEPTH:  # definitions may be circular
            if isinstance(symbol, LoopVariable):
                items, local = symbol.items.items, symbol.outer
            elif isinstance(symbol, Declared) and isinstance(symbol.node, ast.Param | ast.Let) and not symbol.values:
                items, local = getattr(symbol.node.value, "items", ()), ()
            else:
                break
            names = chain(items)
            self._followed += 1
            if not names or names[0] is not items[0] or not (target := self.follow(names, symbol.place, local)):
                break
            symbol = target
        return symbol

    def _as_it_is_now(self, definition: ast.Define) -> Declared | None:
        source = definition.span.source
        if document := self.files.open.get(key_of(source)):
            source = replace(source, text=document.source.text)
        return self.component(definition.name, Place(source))

    def _own(self, place: Place) -> dict[str, Declared]:
        component = place.inside[-1] if place.inside else None
        statements = component.body if component else outline(place.source)
        scopes = self.evaluated.scopes(place.source, component)
        return {name: Declared(node, place, scopes) for name, node in Scope(statements).declarations.items()}

    def _imported(self, statements: Sequence[ast.Node]) -> list[dict[str, Declared]]:
        sources = sorted(brought_in(uses(statements), self.files, True, set()), key=lambda source: source.library)
        return [self._own(Place(source)) for source in sources]


def _first_of(layers: Sequence[dict[str, Declared]]) -> dict[str, Declared]:
    found: dict[str, Declared] = {}
    for layer in layers:
        found |= {name: each for name, each in layer.items() if name not in found}
    return found
