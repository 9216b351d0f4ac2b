"""What `--set name=value` and `params` mean.

A value is an expression, or a text that the shell has stripped of its quotes. A name with dots, such as
`plant[coal].capacity`, leads to a parameter of an instance, or to a setting of a process, a policy or the horizon.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeVar

from stochc.base.errors import suggest
from stochc.dsl import syntax as ast
from stochc.dsl.errors import ModelError, Source, Span
from stochc.dsl.ir.units import Unit
from stochc.dsl.semantics.evaluator import Evaluator
from stochc.dsl.semantics.horizon import CONSTANTS, TIME_NAMES
from stochc.dsl.syntax.parser import parse_expression
from stochc.dsl.values import Number, show
from stochc.dsl.values.scope import Env, Scope

_STEP = re.compile(r"\s*([^\W\d]\w*)\s*(?:\[([^\]]*)\]\s*)?\.")
_KEY = re.compile(r"\s*([^\W\d]\w*)\s*")
_BARE_TEXT = re.compile(r"\d{4}-\d\d-\d\d([ T][\d:]+)?|[^\W\d]\w*(/[^\W\d]\w*)*")
_Block = TypeVar("_Block", bound=ast.Configured | ast.Horizon)


def read_override(name: str, text: str, default: ast.Node | None, scope: Scope) -> ast.Node:
    source = Source(f"--set {name}", text)
    if isinstance(default, ast.Literal) and isinstance(default.value, str) and '"' not in text:
        word = text.strip()
        if word == name or not _is_declared(word, scope):
            return ast.Literal(Span(source, 0, len(text)), text)
    return parse_expression(source)


def place_of(name: str) -> Span:
    """Where to point for an error in the name that was given."""
    return Span(Source(f"--set {name}", name), 0, len(name))


def is_settable(declaration: ast.Node) -> bool:
    """Whether a top-level declaration can be given a value: a parameter, or a `once` variable such as a size."""
    return isinstance(declaration, ast.Param) or (isinstance(declaration, ast.Var) and "once" in declaration.modifiers)


def fixed_value(variable: ast.Var, unit: Unit, env: Env, evaluator: Evaluator) -> Number:
    """The number that was given for a `once` variable, which must be one that could have been chosen."""
    name, modifiers = variable.name.text, variable.modifiers
    node, where = env.scope.arguments[name]
    value = evaluator.constant(node, where, unit, f"`{name}`")
    for side, sign in (("lower", 1), ("upper", -1)):
        if side in modifiers:
            limit = evaluator.constant(modifiers[side], env, unit, f"a limit of `{name}`, which is set,")
            if sign * (value - limit) < -1e-9 * abs(value):
                message = (
                    f"`{name}` cannot be {show(Number(value, unit))}: its {side} limit is {show(Number(limit, unit))}"
                )
                raise ModelError(message, node.span, "widen the limit", [(modifiers[side].span, "the limit")])
    if ("integer" in modifiers and not value.is_integer()) or ("binary" in modifiers and value not in (0, 1)):
        hint = "give 0 or 1" if "binary" in modifiers else "give a whole number"
        raise ModelError(f"`{name}` cannot be {show(Number(value, unit))}", node.span, hint)
    return Number(value, unit)


def _is_declared(word: str, scope: Scope) -> bool:
    return any(word in each.declarations for each in scope.visible())


class Step(NamedTuple):
    """A name on the way to a block, and its index as results spell it. A path without one means every member."""

    name: str
    member: str | None = None

    def reaches(self, block: Step) -> bool:
        return self.name == block.name and self.member in (None, block.member)


def _index(text: str) -> str:
    return ", ".join(part.strip().strip('"') for part in text.split(","))


@dataclass
class _Override:
    name: str
    steps: tuple[Step, ...]
    key: ast.Name
    text: str
    applied: bool = False


class BlockOverrides:
    """The overrides whose names have dots. Each block asks for its own as it is elaborated."""

    def __init__(self, root: Scope) -> None:
        self._root = root
        self._given: list[_Override] = []
        self._steps: dict[Scope, tuple[Step, ...]] = {}
        self._blocks: set[tuple[Step, ...]] = set()
        self._arguments: dict[str, tuple[Scope, str]] = {}

    def add(self, name: str, text: str) -> None:
        steps, at, place = [], 0, place_of(name)
        while found := _STEP.match(name, at):
            steps.append(Step(found[1], None if found[2] is None else _index(found[2])))
            at = found.end()
        if not steps or not (key := _KEY.fullmatch(name, at)):
            raise ModelError(f"`{name}` cannot be set", place, "write a name like bess.energy or plant[coal].cost")
        own = _Override(name, tuple(steps), ast.Name(Span(place.source, *key.span(1)), key[1]), text)
        for other in self._given:
            if (other.steps, other.key.text) == (own.steps, own.key.text):
                raise ModelError(f"`{name}` and `{other.name}` are the same parameter", place, "give it once")
        if steps[0].name not in (owners := self._owners()):
            message = f"the model has no asset, market, process, policy or horizon `{steps[0].name}`"
            raise ModelError(message, place, suggest(steps[0].name, owners))
        self._given.append(own)
        self._given.sort(key=lambda each: [step.member is not None for step in each.steps])  # the narrowest wins

    def written(self) -> list[str]:
        """The dotted name of each setting in the model's top-level blocks."""
        return [f"{name}.{key}" for name, block in self._owners().items() for key in block.settings]

    def bind(self, instance: ast.Instance, index: tuple[str, ...], scope: Scope, env: Env) -> None:
        """Bind the parameters that are overridden in a new instance, `scope`.

        Their expressions are read at the top of the model, where the instance's own index can be used too.
        """
        if not self._given:
            return
        self._steps[scope] = steps = self._steps_to(instance.name.text, index, env.scope)
        params = {name: each for name, each in scope.declarations.items() if isinstance(each, ast.Param)}
        where = Env(self._root, {} if env.scope.path else env.names)
        for each in self._reaching(steps):
            key = each.key.text
            if key not in params:
                hint = f"`{key}` is a result of it, and no input" if key in scope.declarations else suggest(key, params)
                raise ModelError(f"{scope} has no parameter `{key}`", each.key.span, hint)
            before = instance.settings[key].value if key in instance.settings else params[key].value
            scope.arguments[key] = read_override(each.name, each.text, self._behind(before), self._root), where
            self._arguments[each.name] = scope, key

    def block(self, block: _Block, index: tuple[str, ...], outer: Scope) -> _Block:
        """A process, policy or horizon with its overridden settings. Whatever reads it refuses those it has not."""
        if not self._given:
            return block
        name = block.name.text if isinstance(block, ast.Configured) else "horizon"
        settings = dict(block.settings)
        for each in self._reaching(self._steps_to(name, index, outer)):
            before = block.settings.get(each.key.text)
            default = self._behind(before.value) if before else self._as_text(each)
            value = read_override(each.name, each.text, default, self._root)
            settings[each.key.text] = ast.Setting(each.key.span, each.key, value)
        return replace(block, settings=settings)

    def values(self) -> Mapping[str, object]:
        """What each override of an instance's parameter came to, in the last instance that it reached."""
        return {name: scope.values[key] for name, (scope, key) in self._arguments.items() if key in scope.values}

    def unmatched(self) -> Iterator[ModelError]:
        """An error for each override that no block asked for, which names the step at which its path ends."""
        for each in (each for each in self._given if not each.applied):
            blocks = self._blocks
            for depth, step in enumerate(each.steps):
                here = [block for block in blocks if len(block) > depth]
                blocks = {block for block in here if step.reaches(block[depth])}
                if blocks:
                    continue
                indices = [block[depth].member for block in here if block[depth].name == step.name]
                if not indices:
                    owner = f"`{each.steps[depth - 1].name}`" if depth else "the model"
                    message = f"{owner} holds no asset, market or process `{step.name}`"
                    hint = suggest(step.name, (block[depth].name for block in here))
                elif None in indices:
                    message, hint = f"`{step.name}` has no index", f"leave out `[{step.member}]`"
                else:
                    message, hint = (
                        f"`{step.name}` has no member {step.member}",
                        suggest(str(step.member), map(str, indices)),
                    )
                yield ModelError(message, place_of(each.name), hint)
                break

    def _owners(self) -> dict[str, ast.Configured | ast.Horizon]:
        return {
            each.name.text if isinstance(each, ast.Configured) else "horizon": each
            for scope in self._root.visible()
            for each in scope.statements
            if isinstance(each, ast.Configured | ast.Horizon)
        }

    def _steps_to(self, name: str, index: tuple[str, ...], outer: Scope) -> tuple[Step, ...]:
        return (*self._steps.get(outer, ()), Step(name, _index(",".join(index)) if index else None))

    def _reaching(self, steps: tuple[Step, ...]) -> Iterator[_Override]:
        self._blocks.add(steps)
        for each in self._given:
            if len(each.steps) == len(steps) and all(map(Step.reaches, each.steps, steps)):
                each.applied = True
                yield each

    def _behind(self, node: ast.Node | None) -> ast.Node | None:
        """The default of the top-level parameter that a node names, which tells whether a text is wanted."""
        if isinstance(node, ast.Name) and isinstance(param := self._root.declarations.get(node.text), ast.Param):
            return param.value
        return node

    def _as_text(self, override: _Override) -> ast.Node | None:
        """For a setting that the file leaves out, a date or a word with no other meaning is a text."""
        text = override.text.strip()
        word = text.partition("/")[0]
        known = word in CONSTANTS or word in TIME_NAMES or _is_declared(word, self._root)
        return ast.Literal(override.key.span, text) if _BARE_TEXT.fullmatch(text) and not known else None
