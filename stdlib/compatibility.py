"""Components that were written before the language had `report` and `calibrate`.

Saved policies hold the library's text of their day, and modellers have copied it into their own files. A component with
the members of that library's, and with no such statement of its own, has these statements implied.
"""

from __future__ import annotations

from functools import lru_cache

from stochc.dsl import syntax as ast
from stochc.dsl.errors import Source
from stochc.dsl.syntax.parser import parse

_GENERATOR = "param:proxies param:technology param:zone assets:offer"
_LINK = 'report "flows from": from; report "flows to": to'
# The members that a component must have, and the statements that they imply.
_IMPLIED = {
    ast.Report: {
        "var:makeup var:volume": (
            'report "water value" per stage: marginal_value(volume); report "volume" per stage: volume'
        ),
        "let:spill": 'report "spill": spill',
        "var:angle constraint:balance": 'report "nodal price": price(balance)',
        "var:angle var:shortage": 'report "shortage": shortage',
        "let:owed let:delivered": 'report "irrigation delivered" per stage: delivered',
        "let:owed var:shortfall": 'report "irrigation shortfall" per stage: shortfall',
        "param:from param:to param:minimum param:shortfall_cost": _LINK,
        "param:from param:to param:returned": f'{_LINK}; report "share returned": returned',
        "param:to param:productivity let:flow": 'report "productivity": productivity',
        "param:to param:productivity param:spills_to": 'report "flows to": to; report "productivity": productivity',
    },
    ast.Calibrate: {
        f"{_GENERATOR} param:cycling param:fuel": "calibrate proxy(proxies, technology, zone): cycling / fuel",
        f"{_GENERATOR} var:output": (
            "calibrate proxy(proxies, technology, zone, name(o.product)): output / o.amount for o in offer"
        ),
    },
}
_WORDS = {ast.Param: "param", ast.Var: "var", ast.Let: "let", ast.Collect: "let", ast.Constraint: "constraint"}


@lru_cache(maxsize=256)
def with_implied_statements(definition: ast.Define) -> tuple[ast.Node, ...]:
    """A component's own statements, followed by those that its members imply."""
    body, members = definition.body, set()
    for each in body:
        if isinstance(each, ast.Instance) and each.indices is not None:
            members.add(f"assets:{each.name.text}")
        elif isinstance(each, ast.Declaration) and each.indices is None:
            members.add(f"{_WORDS.get(type(each))}:{each.name.text}")
    for kind, rules in _IMPLIED.items():
        if not any(isinstance(each, kind) and not _is_investment(each) for each in definition.body):
            for needed, text in rules.items():
                if members.issuperset(needed.split()):
                    body += parse(Source("stochc/compatibility", text, library=True))
    return body


def _is_investment(statement: ast.Node) -> bool:
    """What a component reports only because it `extends Investment` is not its own."""
    source = statement.span.source
    return source.library and source.name.endswith("investment.stoch")
