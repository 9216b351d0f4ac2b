"""A checked model with its stage problems, and the choice of a policy for it."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import fields
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from stochc import policies
from stochc.backends import find_backend
from stochc.backends.checked import scale_by_activity
from stochc.backends.native.runtime import clock
from stochc.base.errors import StochcError, suggest
from stochc.compiler.problem import Multistage
from stochc.compiler.stages import lower
from stochc.compiler.tree import tree_size
from stochc.dsl import ir
from stochc.dsl.errors import ModelError
from stochc.dsl.semantics.settings import Settings
from stochc.policies.base import Policy

_SMALL_TREE = 200_000


class PolicyChoice(NamedTuple):
    """`kind` is a key of `policies.KINDS`. `settings` is the policy's block, if the model declares one."""

    name: str
    kind: str
    settings: Settings | None


def compile_model(model: ir.Model) -> Multistage:
    """The scaled stage problems."""
    return scale_by_activity(lower(model))


def policy_class(declared: ir.Policy) -> type[Policy]:
    """The class of a declared policy, or an error at its declaration."""
    if declared.kind not in policies.KINDS:
        hint = suggest(declared.kind, policies.KINDS)
        raise ModelError(f"there is no kind of policy `{declared.kind}`", declared.settings.span, hint)
    return policies.policy_class(declared.kind)


class LoadedModel:
    """What stands behind `stochc.Model`.

    `params` holds the expressions that replaced parameters, `frames` the data that replaced tables, and `seconds` the
    time taken to read and compile so far.
    """

    has_source = True  # whether it is written in the language, and so has an IR and can be saved

    def __init__(self, path: Path, source: ir.Model, params: Mapping[str, str]) -> None:
        self.path = path
        self.source = source
        self.params = dict(params)
        self.frames: dict[str, Any] = {}
        self.declared_policies = source.policies
        self.warnings = source.warnings
        self.seconds = 0.0
        for declared in source.policies:
            if declared.kind not in policies.KINDS:  # the others' modules are imported only when they are used
                policy_class(declared)
            if any(name.startswith(f"{declared.name}.") for name in params):  # even if this policy is never run
                keys = (each.name for each in fields(policy_class(declared).Settings))
                declared.settings.allow([*keys, *(each.name for each in declared.settings.tunables)])

    @property
    def goal(self) -> str:
        return "profit" if self.source.maximize else "cost"

    @property
    def unscaled(self) -> Multistage:
        """The stage problems in the model's own units. Not kept, since solving needs only the scaled ones."""
        return lower(self.source)

    @cached_property
    def problem(self) -> Multistage:
        """The scaled stage problems."""
        began = clock()
        problem = scale_by_activity(self.unscaled)
        self.seconds += clock() - began
        return problem

    def policy_factory(
        self, policy: str | None, backend: str, overrides: Mapping[str, Any]
    ) -> Callable[[Multistage], Policy]:
        """A function that makes the policy, not yet prepared, for a problem. Its settings are checked at once."""
        choice = self.choose_policy(policy, overrides)
        chosen = policies.policy_class(choice.kind)
        options = chosen.Settings.read(f"`{choice.kind}`", choice.settings, overrides)
        return lambda problem: chosen(problem, find_backend(backend), options)

    def choose_policy(self, name: str | None, overrides: Mapping[str, Any] | None = None) -> PolicyChoice:
        """The policy with this name or of this kind. Without a name: the first declared, or a kind that suits."""
        declared = self.declared_policies
        kinds = {kind.lower(): kind for kind in policies.KINDS}
        if name is None and not declared:
            name = "sddp" if "iterations" in (overrides or {}) else self._suited_kind()
        matches = [each for each in declared if name in (None, each.name)]
        if not matches and name is not None and name.lower() not in kinds:
            hint = suggest(name, [*(each.name for each in declared), *kinds])
            raise StochcError(f"there is no policy `{name}`", hint)
        matches = matches or [each for each in declared if each.kind.lower() == str(name).lower()]
        if matches:
            return PolicyChoice(name or matches[0].name, matches[0].kind, matches[0].settings)
        return PolicyChoice(str(name).lower(), kinds[str(name).lower()], None)

    def _suited_kind(self) -> str:
        """The tree where it is small, has one scenario, or is nonlinear; SDDP otherwise."""
        problem = self.problem
        if problem.nonlinear is not None:
            return "tree"
        small = tree_size(problem) <= _SMALL_TREE or problem.tree_sizes()[-1] == 1
        if small and problem.cycle is None:
            return "tree"
        return "dla" if self.has_source and self.source.runs_by_the_clock else "sddp"
