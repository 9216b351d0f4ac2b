"""The `{ key = expr }` block of a horizon, process or policy, read as plain numbers and arrays."""

from __future__ import annotations

from collections.abc import Collection
from typing import TYPE_CHECKING, Any

import numpy as np

from stochc.base.arrays import Array
from stochc.base.errors import suggest
from stochc.dsl import syntax as ast
from stochc.dsl.errors import ModelError, Span
from stochc.dsl.ir.timeline import Timeline
from stochc.dsl.ir.units import PLAIN, Unit
from stochc.dsl.values import Number, Value, arithmetic, lookup, show
from stochc.dsl.values.scope import Env

if TYPE_CHECKING:
    from stochc.dsl.semantics.evaluator import Evaluator


class Settings:
    """Every getter reports a wrong or missing key at its place in the model. With no default, a key is required."""

    def __init__(self, owner: str, span: Span, given: dict[str, ast.Setting], evaluator: Evaluator, env: Env) -> None:
        self.owner, self.span, self.given = owner, span, given
        self.evaluator, self.env = evaluator, env
        self._values: dict[str, Value] = {}

    def __contains__(self, key: str) -> bool:
        return key in self.given

    @property
    def timeline(self) -> Timeline:
        """With its lengths as declared, which is how a history is cut into episodes."""
        timeline = self.evaluator.context.timeline(self.span)
        return timeline.declared or timeline

    def allow(self, keys: Collection[str]) -> None:
        for key, setting in self.given.items():
            if key not in keys:
                raise ModelError(f"{self.owner} has no setting `{key}`", setting.key.span, suggest(key, keys))

    def place(self, key: str) -> Span:
        return self.given[key].value.span if key in self.given else self.span

    def error(self, key: str, message: str, hint: str) -> ModelError:
        return ModelError(message, self.place(key), hint)

    def warn(self, message: str) -> None:
        self.evaluator.context.model.warnings.append(f"{self.span}: {message}")

    def value(self, key: str) -> Value:
        if key not in self.given:
            raise self.error(key, f"{self.owner} needs `{key}`", f"add `{key} = ...`")
        if key not in self._values:
            self._values[key] = self.evaluator.value(self.given[key].value, self.env)
        return self._values[key]

    def number(self, key: str, default: float | None = None, unit: Unit = PLAIN) -> float:
        if key not in self and default is not None:
            return default
        self.value(key)
        return self.evaluator.constant(self.given[key].value, self.env, unit, f"`{key}`")

    def integer(self, key: str, default: int | None = None, least: int = 1) -> int:
        if key not in self and default is not None:
            return default
        number = self.number(key)
        if not least <= number < 1e15 or abs(number - round(number)) > 1e-9 * max(1, number):
            raise self.error(key, f"`{key}` cannot be {number:g}", f"give a whole number, {least} or more")
        return round(number)

    whole = integer  # its released name, which users' own kinds of process call

    def flag(self, key: str, default: bool = False) -> bool:
        if key not in self:
            return default
        if self.number(key) not in (0, 1):
            raise self.error(key, f"`{key}` cannot be {show(self.value(key))}", "write true or false")
        return self.number(key) == 1

    def text(self, key: str, default: str | None = None, choices: Collection[str] = ()) -> str:
        if key not in self and default is not None:
            return default
        value = self.value(key)
        if not isinstance(value, str) or (choices and value not in choices):
            hint = suggest(str(value), choices) if choices else "write a text in quotes"
            raise self.error(key, f"`{key}` cannot be {show(value)}", hint)
        return value

    def array(self, key: str, unit: Unit = PLAIN, stage: int = 1) -> Array:
        """A number, or nested lists of numbers, as it is in one stage."""
        span = self.place(key)

        def unpack(value: Value) -> Any:
            value = lookup.at_period(value, 0 if stage == 1 else (stage - 1) * self.timeline.periods, span)
            if isinstance(value, Number):
                return arithmetic.convert(value, unit, span, f"`{key}`").amount
            return [unpack(item) for item in lookup.as_list(value, span)]

        try:
            return np.array(unpack(self.value(key)), dtype=float)
        except ValueError:
            raise self.error(key, f"the rows of `{key}` differ in length", "give every row as many entries") from None

    def from_stage(self, stage: int) -> Settings:
        """These settings read for `stage` and those after it."""
        return Settings(
            self.owner, self.span, self.given, self.evaluator, self.env.only(self.timeline.stage_of >= stage)
        )
