"""The units in which an instance works and reports: those in which the modeller wrote its arguments.

They are found in the text, by following names to their declarations. Nothing is evaluated for that, so they are the
same on all dates and for all data, and two instances may still be given each other's variables.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator

from stochc.dsl import syntax as ast
from stochc.dsl.errors import ModelError
from stochc.dsl.ir.units import Unit, parse_unit
from stochc.dsl.values import Column, Number, Record, Value
from stochc.dsl.values.scope import Env, Scope

_WATTS = re.compile(r"([kMGT]?)W(h?)")


class WrittenUnits:
    """`connected` says whether every `+=` is known, so that what is worked out may be kept."""

    def __init__(self) -> None:
        self.connected = False
        self._arguments: dict[Scope, list[Unit]] = {}
        self._inherited: dict[Scope, list[Unit]] = {}
        self._declared: dict[tuple[Scope, str], list[Unit]] = {}

    def unit_of(self, declaration: ast.Declaration, declared: Unit, scope: Scope) -> Unit:
        """The unit that a member of an instance has in place of the one declared.

        Time keeps its unit, and so does an integer variable, whose unit says what it counts.
        """
        counts = isinstance(declaration, ast.Var) and not {"integer", "binary"}.isdisjoint(declaration.modifiers)
        if not scope.path or declared.is_time or not declared.dimensions or counts:
            return declared
        return _match(declared, self._given(scope)) or _match(declared, self._around(scope)) or declared

    def priced_per(self, scopes: Iterable[Scope]) -> set[Unit]:
        """The units of energy in the prices that were written for these instances, or at the top of these files."""
        written = (unit for scope in scopes for unit in (self._given(scope) if scope.path else self._at_top(scope)))
        prices = {unit for unit in written if unit.has_currency()}
        return {
            parse_unit(name) for unit in prices for name, power in unit.symbols if power == -1 and name[-2:] == "Wh"
        }

    def _at_top(self, scope: Scope) -> Iterator[Unit]:
        for statement in scope.statements:
            if isinstance(statement, ast.Money | ast.Constraint):
                yield from self._in(statement, Env(scope))

    def _given(self, scope: Scope) -> list[Unit]:
        """The units in an instance's own arguments, in the order of its parameters."""
        if scope not in self._arguments:
            self._arguments[scope] = []  # for arguments that lead back here
            given = (name for name in scope.declarations if name in scope.arguments)
            self._arguments[scope] = [unit for name in given for unit in self._behind(scope, name)]
        return self._arguments[scope]

    def _around(self, scope: Scope) -> list[Unit]:
        """The units of the instance that holds this one, and of those that add to its sums."""
        if scope in self._inherited:
            return self._inherited[scope]
        self._inherited[scope] = []
        holders = [env.scope for _, env in scope.arguments.values()]
        adding = [env.scope for parts in scope.contributions.values() for _, env in parts]
        others = [each for each in dict.fromkeys(holders + adding) if each.path and each is not scope]
        found = list(dict.fromkeys(unit for each in others for unit in (*self._given(each), *self._around(each))))
        self._inherited[scope] = found
        return found if self.connected else self._inherited.pop(scope) or found

    def _behind(self, scope: Scope, name: str) -> list[Unit]:
        """The units that the modeller wrote for a name: the one in its declaration, or else those in its value."""
        if (scope, name) not in self._declared:
            self._declared[scope, name] = []
            declaration = scope.declarations[name]
            declared = _parsed(getattr(declaration, "unit", None))
            if isinstance(declaration, ast.Instance | ast.Define):
                found = []
            elif declared is not None and not scope.path and not declaration.span.source.library:
                found = [declared]
            elif name in scope.arguments:
                found = [unit for unit in self._in(*scope.arguments[name]) if declared is None or _akin(unit, declared)]
            elif declared is not None:
                found = [unit] if (unit := _match(declared, self._given(scope))) else []
            else:
                found = list(self._in(declaration, Env(scope)))
            self._declared[scope, name] = list(dict.fromkeys(found))
        return self._declared[scope, name]

    def _in(self, node: ast.Node, env: Env) -> Iterator[Unit]:
        """The units in an expression, from left to right. Those of a condition say nothing of its value."""
        waiting: list[object] = [node]
        while waiting:
            item = waiting.pop()
            if isinstance(item, ast.WithUnit) and not item.span.source.library:
                yield from filter(None, [_parsed(item.unit)])
            elif isinstance(item, ast.Name):
                yield from self._of_name(item, env)
            elif isinstance(item, ast.Member) and (owner := _instance(item.owner, env)) is not None:
                yield from self._behind(owner, item.name.text) if item.name.text in owner.declarations else ()
            elif isinstance(item, ast.Node):
                skipped = ("name", "key", "keys", "unit", "function", "kind", "condition", "when")
                waiting += reversed([part for key, part in vars(item).items() if key not in skipped])
            elif isinstance(item, tuple | dict):
                waiting += reversed(item.values() if isinstance(item, dict) else item)

    def _of_name(self, name: ast.Name, env: Env) -> list[Unit]:
        if name.text in env.names:
            return list(_in_value(env.names[name.text]))
        owner = next((scope for scope in env.scope.visible(name.span) if name.text in scope.declarations), None)
        return [] if owner is None else self._behind(owner, name.text)


def _instance(node: ast.Node, env: Env) -> Scope | None:
    """The instance that a name stands for, if it has been made."""
    if not isinstance(node, ast.Name):
        return None
    values = (scope.values.get(node.text) for scope in env.scope.visible(node.span) if node.text in scope.declarations)
    value = env.names.get(node.text, next(values, None))
    return value if isinstance(value, Scope) else None


def _in_value(value: Value) -> Iterator[Unit]:
    """The units in the value of a loop's variable."""
    for each in value.fields.values() if isinstance(value, Record) else value if isinstance(value, list) else [value]:
        if isinstance(each, Number | Column) and each.unit.symbols:
            yield each.unit


def _parsed(name: ast.Name | None) -> Unit | None:
    try:
        return None if name is None else parse_unit(name.text)
    except ModelError:  # which is reported where the unit is evaluated
        return None


def _prefix(unit: Unit) -> str | None:
    """The `k` of kW, kWh or kW/h. None for a unit that is not of power, energy or a ramp."""
    watts = [_WATTS.fullmatch(name) for name, power in unit.symbols if power == 1 and _WATTS.fullmatch(name)]
    rest = {name for name, _ in unit.symbols if not _WATTS.fullmatch(name)}
    if len(watts) != 1 or len(rest) + 1 != len(unit.symbols) or not all(parse_unit(name).is_time for name in rest):
        return None
    return watts[0][1] if watts[0] else None


def _akin(one: Unit, other: Unit) -> bool:
    return one.dimensions == other.dimensions or None not in (_prefix(one), _prefix(other))


def _match(declared: Unit, written: list[Unit]) -> Unit | None:
    """The first written unit of the same kind, or else kWh where kW was written, and the reverse.

    The declared unit stays if it is among them.
    """
    alike = [unit for unit in written if unit.dimensions == declared.dimensions]
    if not alike and _prefix(declared) is not None:
        prefixes = dict.fromkeys(prefix for unit in written if (prefix := _prefix(unit)) is not None)
        alike = [parse_unit(_WATTS.sub(rf"{prefix}W\2", str(declared))) for prefix in prefixes]
    return declared if any(unit.to(declared) == 1 for unit in alike) else next(iter(alike), None)
