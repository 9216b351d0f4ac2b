"""Instances of components: their arguments, and the sums that they add to."""

from __future__ import annotations

from stochc.base.errors import suggest
from stochc.dsl import ir
from stochc.dsl import syntax as ast
from stochc.dsl.errors import ErrorList, ModelError
from stochc.dsl.ir.units import Unit
from stochc.dsl.semantics.evaluator import Evaluator
from stochc.dsl.semantics.inputs import Library
from stochc.dsl.values import Family, Number, Value, arithmetic, identity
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
        scope.arguments.setdefault(key_text, (setting.value, env))  # an override comes first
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
    keyed = isinstance(target, ast.Index)
    target = target.owner if isinstance(target, ast.Index) else target
    name = target.name if isinstance(target, ast.Member) else target
    if isinstance(target, ast.Member):
        owner = evaluator.value(target.owner, env)
    elif isinstance(target, ast.Name):
        owner = next(
            (scope for scope in env.scope.visible(target.span) if target.text in scope.declarations), env.scope
        )
    if not isinstance(owner, Scope) or not isinstance(name, ast.Name):
        message = f"`{getattr(target, 'owner', target).span.text}` is not an asset or a market"
        raise ModelError(message, target.span, "`+=` adds to a `collect` of an instance")
    sums = [key for key, each in owner.declarations.items() if isinstance(each, ast.Collect)]
    if name.text not in sums:
        who = owner if owner.path else "the model"
        raise ModelError(f"{who} does not collect `{name.text}`", name.span, suggest(name.text, sums))
    if keyed != getattr(owner.declarations[name.text], "keyed", False):
        hint = f"write `{name.text} += ...`" if keyed else f"write `{name.text}[key] += ...`"
        raise ModelError(f"`{name.text}` is collected {'as one sum' if keyed else 'by key'}", name.span, hint)
    return owner, name.text


def attribute(error: ModelError, scope: Scope) -> None:
    """Name the instance in which an error arose, and point at the modeller's line before the library's."""
    if scope.site is not None and not error.attributed:
        error.attributed, error.instance = True, scope.site
        error.message += f", in {scope}" + (f" ({scope.row})" if scope.row else "")
        error.point_at(scope.site)


def collected(declaration: ast.Collect, scope: Scope, unit: Unit | None, evaluator: Evaluator) -> Number | Family:
    """The sum of all that is added to a `collect`, or its sum for each key."""
    if not evaluator.context.connected:
        raise ModelError("this sum is needed before its parts are known", declaration.span, "keep it out of indices")
    name, parts = declaration.name.text, [] if unit is None else [Number(0.0, unit)]
    family = Family(scope.qualify(name))
    for statement, env in scope.contributions.get(name, []):
        try:
            part = evaluator.number(statement.amount, env)
            what = f"what is added to `{family.name}`"
            amount = part if unit is None else arithmetic.convert(part, unit, statement.amount.span, what)
            if isinstance(statement.target, ast.Index):
                keys = tuple(evaluator.value(key, env) for key in statement.target.keys)
                own = tuple(identity(key, statement.target.span) for key in keys)
                so_far = family.entries.get(own, (keys, Number(0.0)))[1]
                family.entries[own] = keys, arithmetic.add([so_far, amount], statement.amount.span)
            else:
                parts.append(amount)
                delivery = ir.Delivery(env.scope.path, scope.path, name, part.affine, part.unit)
                evaluator.context.model.deliveries.append(delivery)
        except ModelError as error:
            attribute(error, env.scope)
            raise
    return family if declaration.keyed else arithmetic.add(parts, declaration.span)
