"""`prev` and `initial` on representative days and load blocks, where each day or block comes round to itself.

That suits a store, which ends each day as it began. A running total cannot do so, and a delay means nothing.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from stochc.dsl import ir
from stochc.dsl.errors import ModelError
from stochc.dsl.ir.affine import Affine, Applied, Ref
from stochc.dsl.ir.coefficients import Coefficient, Random


def review(model: ir.Model) -> None:
    """For each variable of a period that the modeller's own `prev` reads: let a total run on, warn, or refuse."""
    timeline = model.timeline
    if timeline.day_of is None or timeline.legacy or timeline.hourly_view:
        return
    for number, span in model.looked_back.items():
        variable = model.variables[number]
        rows = [i for i, row in enumerate(model.constraints) if _looks_back(row.body, number)]
        if variable.every != "period" or not (rows or any(_looks_back(cost.amount, number) for cost in model.costs)):
            continue
        changes = [i for i in rows if _relates_to_before(model.constraints[i].body, number)]
        totals = [
            i for i in changes if variable.initial is not None and _only_grows(model, model.constraints[i], number)
        ]
        name = variable.origin.name
        if totals:
            variable.runs_on = True
            model.constraints[totals[0]] = _weighted(model.constraints[totals[0]], number, model)
        elif not timeline.ordered and not changes:
            hint = "for the stage before, write prev(total(x * dt)); for periods in order, use `periods`"
            raise ModelError("load blocks have no order, so this would be the block's own value", span, hint)
        elif variable.initial is not None and not variable.origin.span.source.library:
            what = "representative day" if timeline.ordered else "load block"
            model.warnings.append(
                f"{variable.origin.span}: `{name}` ends each {what} as it began, so its `initial` is not used; "
                "to carry it through the horizon, declare it `per stage` and add up its changes with total(...)"
            )


def _looks_back(expression: Affine, variable: int) -> bool:
    return any(isinstance(atom, Ref) and atom.variable == variable and atom.lag for atom in expression.atoms())


def _relates_to_before(expression: Affine, variable: int) -> bool:
    """Whether it holds a variable and its previous value with opposite signs, as a balance or a ramp does."""
    now, before = (expression.terms.get(Ref(variable, lag)) for lag in (0, 1))
    if now is not None and before is not None:
        return isinstance(now, Random) or isinstance(before, Random) or bool(np.any(now * before < 0))
    inner = (arg for atom in expression.terms if isinstance(atom, Applied) for arg in atom.args)
    return any(_relates_to_before(each, variable) for each in inner)


def _only_grows(model: ir.Model, row: ir.Constraint, variable: int) -> bool:
    """Whether a row says `x == prev(x) + change` in every period, with a change that has always the same sign."""
    terms = dict(row.body.terms)
    now, before = (terms.pop(Ref(variable, lag), None) for lag in (0, 1))
    if row.sense != "==" or row.active is not None or not isinstance(now, float) or not isinstance(before, float):
        return False
    signs = _signs(row.body.constant)
    for atom, factor in terms.items():
        own = {1, -1}
        if isinstance(atom, Ref):
            other = model.variables[atom.variable]
            own = (_signs(other.lower) & {-1}) | (_signs(other.upper) & {1})
        signs |= {a * b for a in own for b in _signs(factor)}
    return now == -before and len(signs) == 1


def _signs(coefficient: Coefficient) -> set[int]:
    if isinstance(coefficient, Random):
        return {1, -1}
    return {int(sign) for sign in np.unique(np.sign(np.nan_to_num(coefficient)))} - {0}


def _weighted(row: ir.Constraint, variable: int, model: ir.Model) -> ir.Constraint:
    """The row of a running total, with each period's change counted as often as the period repeats."""
    own = {Ref(variable, lag): row.body.terms[Ref(variable, lag)] for lag in (0, 1)}
    change = Affine({atom: factor for atom, factor in row.body.terms.items() if atom not in own}, row.body.constant)
    change = change.times(model.timeline.weights)
    return replace(row, body=Affine(own | change.terms, change.constant))
