"""Components, and the statements that one takes over from those that it `extends`."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace

from stochc.base.errors import suggest
from stochc.dsl import syntax as ast
from stochc.dsl.errors import ModelError
from stochc.dsl.values.scope import Scope, namespace


@dataclass(frozen=True, eq=False)
class Component:
    definition: ast.Define
    scope: Scope

    def __str__(self) -> str:
        return f"the component `{self.definition.name.text}`"


@dataclass
class Flattened:
    """A component with all that it inherits.

    `whole` holds every statement, `definitions` are its own and its bases', and `homes` gives, by a source's name, the
    scope whose names the statements from that source see.
    """

    whole: ast.Define
    definitions: set[ast.Define] = field(default_factory=set)
    homes: dict[str, Scope] = field(default_factory=dict)


def flatten(
    component: Component, find: Callable[[ast.Name, Scope], Component], above: tuple[Component, ...] = ()
) -> Flattened:
    """`find` gives the component that a name stands for in a scope. A later declaration replaces an inherited one."""
    definition = component.definition
    result = Flattened(definition, {definition})
    inherited: dict[Hashable, ast.Node] = {}
    for statement in (each for each in definition.body if isinstance(each, ast.Extends)):
        for name in statement.bases:
            base = find(name, component.scope)
            if base is component or base in above:
                raise ModelError(f"`{name.text}` extends itself", name.span, "give the new component another name")
            part = flatten(base, find, (*above, component))
            result.definitions |= part.definitions
            result.homes |= part.homes | {base.definition.span.source.name: base.scope}
            inherited |= {_key(each): each for each in part.whole.body}
        inherited = _renamed(inherited, statement)
    if len(result.definitions) > 1:
        own = [each for each in definition.body if not isinstance(each, ast.Extends)]
        replaced = set(map(_key, own))
        kept = [each for key, each in inherited.items() if key not in replaced]
        result.whole = replace(definition, body=(*kept, *own))
        result.homes.pop(definition.span.source.name, None)
    return result


def _key(statement: ast.Node) -> Hashable:
    return namespace(statement) if isinstance(statement, ast.Declaration) else statement


def _renamed(inherited: dict[Hashable, ast.Node], statement: ast.Extends) -> dict[Hashable, ast.Node]:
    """With the new names that `extends Base { new = old }` gives. Nothing reads a constraint or a cost by name."""
    known = {each.name.text: each for each in inherited.values() if isinstance(each, ast.Constraint | ast.Money)}
    changed: dict[ast.Node, ast.Node] = {}
    for setting in statement.names.values():
        old = setting.value.span.text
        if old not in known:
            raise ModelError(
                f"there is no constraint or cost `{old}` to rename", setting.value.span, suggest(old, known)
            )
        changed[known[old]] = replace(known[old], name=setting.key)
    return {_key(each): each for each in (changed.get(own, own) for own in inherited.values())}
