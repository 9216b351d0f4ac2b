"""What a component says about itself: the figures that it reports, and the proxies that calibration fits for it."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import suppress

from stochc.base.errors import suggest
from stochc.dsl import functions, ir
from stochc.dsl import syntax as ast
from stochc.dsl.errors import ModelError
from stochc.dsl.functions.proxies import proxy_key
from stochc.dsl.ir.affine import Affine
from stochc.dsl.ir.units import Unit
from stochc.dsl.semantics.evaluator import Evaluator
from stochc.dsl.values.scope import Env, Scope

_SUBJECTS = "write the name of a `var`, `let`, `collect` or `param`, or `marginal_value(state)` or `price(constraint)`"
_CALIBRATE = "write `calibrate proxy(table, technology, zone): a / b`"
# By the function round the name, if any: what the name may be, and the kind of result that each gives.
_KINDS: dict[str, tuple[str, dict[type, str]]] = {
    "": ("value", {ast.Var: "decision", ast.Let: "expression", ast.Collect: "expression", ast.Param: "parameter"}),
    "marginal_value": ("`var`", {ast.Var: "value"}),
    "price": ("constraint", {ast.Constraint: "price"}),
}


def figure(statement: ast.Report, scope: Scope, evaluator: Evaluator) -> ir.Figure:
    """The figure that a `report` statement declares for an instance, or for the model itself."""
    name, function = statement.subject, ""
    if isinstance(name, ast.Call) and len(name.arguments) == 1 and not name.keywords:
        function, name = name.function.text, name.arguments[0]
    if not isinstance(name, ast.Name) or function not in _KINDS:
        raise ModelError("this cannot be reported", statement.subject.span, _SUBJECTS)
    what, kinds = _KINDS[function]
    named = scope.declarations.get(name.text)
    among = [named] if type(named) in kinds else scope.statements  # every asset reports, so this must be quick
    known = {each.name.text: each for each in among if isinstance(each, ast.Declaration) and type(each) in kinds}
    if name.text not in known:
        raise ModelError(f"there is no {what} `{name.text}` here to report", name.span, suggest(name.text, known))
    if known[name.text].indices is not None:
        raise ModelError(f"`{name.text}` is indexed, so it is not one figure", name.span, "report a `let` that sums it")
    kind = kinds[type(known[name.text])]
    value = evaluator.value(name, Env(scope)) if kind == "parameter" else None
    return ir.Figure(statement.title, scope.path, scope.qualify(name.text), kind, statement.per_stage, value)


def quotes(scopes: Iterable[Scope], evaluator: Evaluator) -> Iterator[tuple[str, tuple[Affine, Unit]]]:
    """The `price` of each instance that others add to, where that is one number in each period."""
    for scope in scopes:
        if scope.path and scope.contributions and "price" in scope.values:
            with suppress(ModelError):  # such as a list of prices
                price = evaluator.as_number(scope.values["price"], scope.declarations["price"].span)
                if not price.fits_any_unit:  # a bare 0 stands for no price
                    yield scope.path, (price.affine, price.unit)


def proxy_parts(statement: ast.Calibrate) -> tuple[ast.Call, ast.Binary]:
    """The call of `proxy` and the ratio in a `calibrate` statement, which must have that form."""
    proxy, ratio = statement.proxy, statement.ratio
    if not (isinstance(proxy, ast.Call) and proxy.function.text == "proxy"):
        raise ModelError("only a `proxy` can be calibrated", proxy.span, _CALIBRATE)
    if not (isinstance(ratio, ast.Binary) and ratio.op == "/"):
        raise ModelError("a proxy stands for the ratio of two quantities", ratio.span, _CALIBRATE)
    return proxy, ratio


def proxies(statement: ast.Calibrate, scope: Scope, evaluator: Evaluator, money: Unit) -> Iterator[ir.Proxy]:
    """The proxies that a `calibrate` statement declares: one for each turn of its loops."""
    proxy, ratio = proxy_parts(statement)
    for env, _, present in evaluator.loop(statement.loops, Env(scope)):
        call = functions.Call(evaluator, proxy, env)
        key = proxy_key(call)
        sides = [evaluator.number(side, env) for side in (ratio.left, ratio.right)]
        numerator, denominator = (side.affine.times(side.unit.to(money) or 1.0).times(present) for side in sides)
        yield ir.Proxy(call.value(0), key, numerator, denominator)
