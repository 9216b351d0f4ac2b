"""Warnings about instances: parameters that were given and reach no part of the model, and failed expectations."""

from __future__ import annotations

import re
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager

from stochc.dsl import ir
from stochc.dsl import syntax as ast
from stochc.dsl.errors import ModelError, Span
from stochc.dsl.ir.affine import Ref
from stochc.dsl.values import Record, Value, identity, is_constant
from stochc.dsl.values.scope import Env, Scope


class Usage:
    """Records what is read, and for what.

    A member of an instance is known by `(scope, name)`. What a variable, constraint, cost or result reads is used, and
    so is what a used parameter reads.
    """

    def __init__(self) -> None:
        self._used: set[Hashable] = set()
        self.reading = self._used  # where reads go at present
        self._behind: dict[Hashable, set[Hashable]] = {}
        self._found: dict[tuple[Span, Hashable], tuple[str, list[Scope]]] = {}

    @contextmanager
    def on_behalf_of(self, reader: Hashable | None) -> Iterator[None]:
        """What is read here is used only if `reader` is: a parameter, or a variable's number for its `initial`.

        None stands for the model itself.
        """
        outer, self.reading = self.reading, self._used if reader is None else self._behind.setdefault(reader, set())
        try:
            yield
        finally:
            self.reading = outer

    def warn(self, place: Span, message: str, scope: Scope, about: Hashable) -> None:
        """One warning serves all the instances that a line makes."""
        self._found.setdefault((place, about), (message, []))[1].append(scope)

    def warnings(self) -> Iterator[str]:
        for (place, _), (message, scopes) in self._found.items():
            others = f" and {len(scopes) - 1} more" * (len(scopes) > 1)
            yield f"{place}: {message}" + f", in {scopes[0]}{others}" * bool(scopes[0].path)

    def find_ignored(self, scopes: list[Scope], model: ir.Model, value: Callable[[ast.Node, Env], Value]) -> None:
        """Warn of each parameter of the library that the modeller changed from its default, to no effect."""
        calibrated = {owner for scope in scopes if (owner := _given_proxies(scope))}
        given = [
            (scope, name, param)
            for scope in scopes
            for name, (node, _) in scope.arguments.items()
            if scope.path and scope not in calibrated and not node.span.source.library
            if isinstance(param := scope.declarations[name], ast.Param) and param.span.source.library
        ]
        used = self._reached(self._used | _starting_from_initial(model)) if given else set()
        checked = self._behind.get(ast.Require, set())
        for scope, name, param in given:
            if (scope, name) in used or param.value is None:
                continue
            actual = scope.values[name]
            lifts_a_check = (scope, name) in checked and getattr(actual, "truth", False)
            if not lifts_a_check and not _is_default(actual, param.value, scope, value):
                self.warn(scope.arguments[name][0].span, f"`{name}`{_meaning(param)} has no effect", scope, name)

    def _reached(self, used: set[Hashable]) -> set[Hashable]:
        waiting = list(used)
        while waiting:
            new = self._behind.get(waiting.pop(), set()) - used
            used |= new
            waiting += new
        return used


def _given_proxies(scope: Scope) -> Scope | None:
    """The instance to which the modeller gave the table that this one calibrates. `stochc calibrate` reads it again,
    hour by hour, with other parameters in force.
    """
    calls = (each.proxy for each in scope.statements if isinstance(each, ast.Calibrate))
    table = next((call.arguments[0] for call in calls if isinstance(call, ast.Call) and call.arguments), None)
    while isinstance(table, ast.Name) and table.text in scope.arguments:
        table, env = scope.arguments[table.text]
        if not table.span.source.library:
            return scope
        scope = env.scope
    return None


def _starting_from_initial(model: ir.Model) -> set[Hashable]:
    """The variables whose earlier values are read, but for those that come round within a day or block."""
    expressions = [row.body for row in model.constraints] + [cost.amount for cost in model.costs]
    lagged = {atom.variable for each in expressions for atom in each.atoms() if isinstance(atom, Ref) and atom.lag}
    wraps = model.timeline.day_of is not None
    return {n for n in lagged if not wraps or model.variables[n].every != "period" or model.variables[n].runs_on}


def _is_default(actual: Value, default: ast.Node, scope: Scope, value: Callable[[ast.Node, Env], Value]) -> bool:
    try:
        usual = value(default, Env(scope))
        if is_constant(actual) and is_constant(usual) and (usual.fits_any_unit or actual.fits_any_unit):
            return bool(actual.amount == usual.amount)
        if isinstance(actual, Record) and isinstance(usual, Record):
            return not actual.fields and not usual.fields
        return identity(actual, None) == identity(usual, None)
    except ModelError:  # one of them varies, or the default does not apply
        return False


def _meaning(param: ast.Param) -> str:
    """The comment beside a parameter, which says when it applies."""
    comment = re.compile(r"[ \t]*#[ \t]*(.*)").match(param.span.source.text, param.span.end)
    return f" ({comment[1].strip()})" if comment else ""
