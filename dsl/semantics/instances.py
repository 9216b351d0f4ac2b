"""Instances of components: their arguments, and the sums that they add to."""

from __future__ import annotations

from stochc.base.errors import suggest
from stochc.dsl import syntax as ast
from stochc.dsl.errors import ErrorList, ModelError
from stochc.dsl.semantics.evaluator import Evaluator
from stochc.dsl.semantics.inputs import Library
from stochc.dsl.values import Value
from stochc.dsl.values.scope import Env, Scope


def bind_arguments(declaration: ast.Instance, scope: Scope, env: Env, errors: ErrorList) -> None:
    """Give a new instance's parameters their expressions, which will be read in `env`."""
    kind = declaration.kind
    params = {name: each for name, each in scope.declarations.items() if isinstance(each, ast.Param)}
    unknown = [setting.key for key, setting in declaration.settings.items() if key not in params]
    for key in unknown:
        error = ModelError(f"`{kind.text}` has no parameter `{key.text}`", key.span, suggest(key.text, params))
        if key is unknown[-1]:
            raise error
        errors.add(error)
    for key_text, setting in declaration.settings.items():
        scope.arguments[key_text] = (setting.value, env)
    missing = [name for name, param in params.items() if param.value is None and name not in scope.arguments]
    if missing:
        message = f"{scope} needs " + ", ".join(f"`{name}`" for name in missing)
        raise ModelError(message, declaration.name.span, f"add `{missing[0]} = ...`")


def component_hint(kind: str, scope: Scope, library: Library) -> str:
    """What to do about a component that is not in scope."""
    for file in sorted(library.folder.glob("*.stoch")):
        if any(f"define {role} {kind} " in file.read_text(encoding="utf-8") for role in ("asset", "market")):
            return f"add `use {file.stem}`"
    return suggest(kind, (n for s in scope.visible() for n, d in s.declarations.items() if isinstance(d, ast.Define)))


def collector(target: ast.Node, env: Env, evaluator: Evaluator) -> tuple[Scope, str]:
    """The instance and the name of the `collect` on the left of a `+=`."""
    owner: Value = None
    name = target.name if isinstance(target, ast.Member) else target
    if isinstance(target, ast.Member):
        owner = evaluator.value(target.owner, env)
    elif isinstance(target, ast.Name):
        owner = next((scope for scope in env.scope.visible() if target.text in scope.declarations), env.scope)
    if not isinstance(owner, Scope) or not isinstance(name, ast.Name):
        message = f"`{getattr(target, 'owner', target).span.text}` is not an asset or a market"
        raise ModelError(message, target.span, "`+=` adds to a `collect` of an instance")
    sums = [key for key, each in owner.declarations.items() if isinstance(each, ast.Collect)]
    if name.text not in sums:
        who = owner if owner.path else "the model"
        raise ModelError(f"{who} does not collect `{name.text}`", name.span, suggest(name.text, sums))
    return owner, name.text
