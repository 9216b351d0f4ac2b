"""A policy's settings, from its block in the model or from keyword arguments."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from numbers import Integral, Real
from typing import Any, ClassVar, Self

from stochc.base.errors import StochcError, suggest
from stochc.dsl.errors import ModelError
from stochc.dsl.ir.units import HOUR
from stochc.dsl.semantics.policy_block import PolicyBlock
from stochc.dsl.semantics.settings import Settings


def option(default: Any, kind: str, least: float = 0, choices: tuple[str, ...] = ()) -> Any:
    """A field of `Options`. `kind` is "integer", "number", "seconds", "flag", "text", or one of these.

    An "extent" is a count of stages, or `Hours`. A "model" setting is read by its policy, and true where it is given.
    """
    return field(default=default, metadata={"kind": kind, "least": least, "choices": choices})


@dataclass(frozen=True)
class Hours:
    amount: float


@dataclass(frozen=True)
class Options:
    takes_statements: ClassVar[bool] = False  # whether its block may hold `tune`, `constraint` and `cost`

    @classmethod
    def read(cls, owner: str, settings: Settings | None, overrides: Mapping[str, Any]) -> Self:
        rules = {each.name: each.metadata for each in fields(cls) if each.metadata}
        given = {}
        if isinstance(settings, PolicyBlock) and settings.statement.body and not cls.takes_statements:
            hint = "only a DLA policy has tunable parameters, and constraints and costs of its own"
            raise ModelError(f"{owner} takes settings only", settings.statement.body[0].span, hint)
        if settings is not None:
            settings.allow(rules)
            given = {key: _from_model(settings, key, rules[key]) for key in settings.given}
        for key, value in overrides.items():
            if key not in rules:
                raise StochcError(f"{owner} has no setting `{key}`", suggest(key, rules) if rules else "leave it out")
            given[key] = _checked(key, value, rules[key])
        return cls(**given)


def _from_model(settings: Settings, key: str, rule: Mapping[str, Any]) -> Any:
    kind = rule["kind"]
    if kind == "model":
        return True
    if kind == "flag":
        return settings.flag(key)
    if kind == "text":
        return settings.text(key, choices=rule["choices"])
    timed = bool(getattr(settings.value(key), "unit", None) and settings.value(key).unit.symbols)
    if kind == "extent" and timed:
        hours = settings.number(key, unit=HOUR)
        if not settings.timeline.timed:
            raise settings.error(key, f"`{key}` is a time", "give the horizon a `step`, or a number of stages")
        if hours == 0 == rule["least"]:
            return 0
        if not hours > 1e-5:
            raise settings.error(key, f"`{key}` covers no stage", "give a positive length")
        return Hours(hours)
    if kind in ("integer", "extent"):
        return settings.integer(key, least=int(rule["least"]))
    number = settings.number(key, unit=HOUR) * 3600 if kind == "seconds" and timed else settings.number(key)
    if number < rule["least"]:
        raise settings.error(key, f"`{key}` cannot be {number:g}", f"give {rule['least']:g} or more")
    return number


def _checked(key: str, value: Any, rule: Mapping[str, Any]) -> Any:
    kind = rule["kind"]
    if kind == "model":
        raise StochcError(f"`{key}` names parts of the model", "give it in the policy's block")
    if kind == "flag":
        valid, wanted = isinstance(value, bool), "True or False"
    elif kind == "text":
        valid = isinstance(value, str) and (value in rule["choices"] or not rule["choices"])
        wanted = "one of " + ", ".join(rule["choices"]) if rule["choices"] else "a text"
    else:
        integral = kind in ("integer", "extent")
        valid = isinstance(value, Integral if integral else Real) and value >= rule["least"]
        wanted = f"a {'integral ' * integral}number, {rule['least']:g} or more"
    if not valid:
        raise StochcError(f"`{key}` cannot be {value!r}", f"give {wanted}")
    return value.item() if hasattr(value, "item") else value
