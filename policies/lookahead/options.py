"""The settings of a lookahead policy."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

from stochc.base.errors import StochcError, suggest
from stochc.dsl import ir
from stochc.dsl.semantics.policy_block import PolicyBlock
from stochc.dsl.semantics.settings import Settings
from stochc.policies.options import Hours, Options, option


@dataclass(frozen=True)
class DLAOptions(Options):
    window: int | Hours | None = option(None, "extent", 1)
    every: int | Hours = option(1, "extent", 1)
    notice: int | Hours = option(0, "extent", 0)
    scenarios: int = option(1, "integer", 1)
    end_value: str | None = option(None, "text")
    cover: bool = option(False, "model")
    absorb: bool = option(False, "model")
    rest: bool = option(False, "model")
    block: PolicyBlock | None = field(default=None, compare=False)
    overrides: Mapping[str, Any] = field(default_factory=dict, compare=False)

    takes_statements = True

    @classmethod
    def read(cls, owner: str, settings: Settings | None, overrides: Mapping[str, Any]) -> Self:
        block = settings if isinstance(settings, PolicyBlock) else None
        options = replace(super().read(owner, settings, overrides), block=block, overrides=dict(overrides))
        for key in ("notice", "absorb", "rest"):
            if getattr(options, key) and not options.cover:
                message, hint = f"`{key}` needs a real-time rule", "add one, such as `cover = [hydro]`"
                raise block.error(key, message, hint) if block else StochcError(message, hint)
        return options

    def end_value_settings(self, policies: Sequence[ir.Policy]) -> Settings | None:
        """The block of the SDDP policy that `end_value` names, if it has one."""
        known = {each.name: each.settings for each in policies if each.kind == "SDDP"}
        if self.end_value not in (None, "sddp", *known):
            message = f"there is no SDDP policy `{self.end_value}`"
            hint = suggest(str(self.end_value), [*known, "sddp"])
            raise self.block.error("end_value", message, hint) if self.block else StochcError(message, hint)
        return known.get(str(self.end_value), next(iter(known.values()), None))
