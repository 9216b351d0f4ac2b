"""Warnings about a valid model: unused declarations, variables outside every constraint, and bad scaling."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator

import numpy as np

from stochc.dsl import ir
from stochc.dsl import syntax as ast
from stochc.dsl.errors import Span
from stochc.dsl.ir.affine import Affine, Ref
from stochc.dsl.ir.coefficients import Random
from stochc.dsl.syntax.parser import parse

_WIDEST = 1e9  # between the coefficients of one constraint
_WIDEST_WITH_INTEGERS = 1e7  # the solver's tolerance on integers is the inverse of this
_EXTREME = 1e12
_NOUNS = {
    ast.Param: "parameter",
    ast.Data: "table",
    ast.Process: "process",
    ast.Define: "component",
    ast.Tune: "parameter",
}

LintWarning = tuple[Span, str]


def lint(model: ir.Model, overrides: Iterable[str] = ()) -> list[str]:
    """One warning for each place, in the order of the text. `overrides` are the texts given to `--set`."""
    found: dict[Span, str] = {}
    for span, text in (*_unused(model, overrides), *_untouched(model), *_badly_scaled(model)):
        found.setdefault(span.site or span, text)
    return [f"{span}: {found[span]}" for span in sorted(found, key=lambda span: (span.source.name, span.start))]


def _unused(model: ir.Model, overrides: Iterable[str]) -> Iterator[LintWarning]:
    """Go by the text, so that a name in a branch that today's parameters do not take still counts as used."""
    files = [parse(source) for source in model.sources if not source.library]
    nodes = [node for statements in files for node in walk(statements)]
    names = {node.text for node in nodes if isinstance(node, ast.Name)}
    names |= {word for text in overrides for word in re.findall(r"\w+", text)}
    members = {node.name.text for node in nodes if isinstance(node, ast.Member)}
    members |= {str(node.value) for node in nodes if isinstance(node, ast.Literal)}
    members |= {w for source in model.sources if source.library for w in re.findall(r'[."](\w+)', source.text)}
    for statement in files[-1]:  # a file that is used by others may well offer more than one of them needs
        body = getattr(statement, "body", ())
        body = () if any(isinstance(each, ast.Extends) for each in body) else body  # its bases may read any member
        inside = {node.text for node in walk((statement,)) if isinstance(node, ast.Name)} | members if body else set()
        for each, used in [(statement, names), *((member, inside) for member in body)]:
            if type(each) in _NOUNS and isinstance(each, ast.Declaration) and each.name.text not in used:
                yield each.name.span, f"the {_NOUNS[type(each)]} `{each.name.text}` is never used"


def walk(statements: Iterable[ast.Node]) -> Iterator[ast.Node]:
    """Every node but the names that are declared, or that are keys, units, functions or members."""
    waiting: list[object] = list(statements)
    while waiting:
        item = waiting.pop()
        if isinstance(item, ast.Node):
            yield item
            waiting += [part for key, part in vars(item).items() if key not in ("name", "key", "unit", "function")]
        elif isinstance(item, tuple | dict):
            waiting += item.values() if isinstance(item, dict) else item


def _variables(expressions: Iterable[Affine | None]) -> set[int]:
    return {atom.variable for each in expressions if each for atom in each.atoms() if isinstance(atom, Ref)}


def _untouched(model: ir.Model) -> Iterator[LintWarning]:
    bound = _variables([*(row.body for row in model.constraints), *(each.initial for each in model.variables)])
    priced = _variables(cost.amount for cost in model.costs)
    for number, variable in enumerate(model.variables):
        origin = variable.origin
        if variable.hidden or variable.defined_by or number in bound or origin.span.source.library:
            continue
        if number not in priced:
            yield origin.span, f"`{origin.name}` is in no constraint and no cost, so its value means nothing"
        else:
            yield origin.span, f"`{origin.name}` is in no constraint, so only its limits and its cost decide it"


def _badly_scaled(model: ir.Model) -> Iterator[LintWarning]:
    for row in model.constraints:
        yield from _spread(model, row.origin, row.body, _WIDEST_WITH_INTEGERS)
    for cost in model.costs:
        yield from _spread(model, cost.origin, cost.amount, _WIDEST)


def _spread(model: ir.Model, origin: ir.Origin, expression: Affine, with_integers: float) -> Iterator[LintWarning]:
    sizes = [
        (size, atom.variable)
        for atom, factor in expression.terms.items()
        if isinstance(atom, Ref) and not isinstance(factor, Random)
        if (size := abs(factor) if isinstance(factor, float) else float(np.nan_to_num(np.abs(factor)).max())) > 0
    ]
    if not sizes:
        return
    (least, small), (most, large) = min(sizes), max(sizes)
    one, other = model.variables[small], model.variables[large]
    opening = f"`{origin.name}` is badly scaled: it multiplies"
    both = f"{opening} `{other.origin.name}` by {most:.3g} and `{one.origin.name}` by {least:.3g}"
    if other.integer and most / least >= with_integers:
        yield origin.span, f"{both}; use the smallest factor that is large enough"
    elif most / least >= _WIDEST:
        yield origin.span, f"{both}; choose other units, or drop the small term"
    elif most >= _EXTREME or least <= 1 / _EXTREME:
        size, variable = (most, other) if most >= _EXTREME else (least, one)
        yield origin.span, f"{opening} `{variable.origin.name}` by {size:.3g}; choose other units"
