"""Replace `abs`, `max`, `min` and `piecewise` of decisions by variables and rows, where that is exact.

A smooth operation becomes a variable too, with the carrier rows that nonlinear.py describes.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from stochc.base.arrays import Array
from stochc.compiler import curves
from stochc.compiler.nonlinear import Operation, describe
from stochc.dsl import ir
from stochc.dsl.errors import ModelError
from stochc.dsl.ir import affine, coefficients, paths
from stochc.dsl.ir.affine import Affine, Applied, Atom, Ref
from stochc.dsl.ir.coefficients import Coefficient, Random

_SMOOTH = ("*", "/", "^", "sqrt", "exp", "log", "sin", "cos")
_PIECEWISE = ("abs", "max", "min", "piecewise")


def smooth_atom(model: ir.Model) -> Applied | None:
    """The first operation that makes the model nonlinear, if any."""
    expressions = [row.body for row in model.constraints] + [cost.amount for cost in model.costs]
    atoms = (atom for expression in expressions for atom in expression.atoms())
    return next((a for a in atoms if isinstance(a, Applied) and a.op not in ("total", *_PIECEWISE)), None)


def linearise(model: ir.Model) -> ir.Model:
    """A model whose only operation on decisions is `total`. The original variables keep their numbers."""
    if atom := smooth_atom(model):
        hint = "this needs a linear model; make one factor a parameter, or use linear pieces"
        raise ModelError(f"{describe(atom.op)} is not linear", atom.span, hint)
    return separate(model)[0]


def separate(model: ir.Model) -> tuple[ir.Model, list[Operation]]:
    """Like `linearise`, but smooth operations are accepted, and listed beside the model."""
    lineariser = _Lineariser(model)
    return lineariser.run(), lineariser.operations


class _Lineariser:
    def __init__(self, model: ir.Model) -> None:
        self.original = model
        self.model = replace(model, variables=list(model.variables), constraints=list(model.constraints), costs=[])
        self.operations: list[Operation] = []
        self.depths: dict[int, int] = {}
        self.results: dict[tuple[Applied, int, bool, bytes | None], Ref] = {}

    def run(self) -> ir.Model:
        for number, row in enumerate(self.original.constraints):
            direction = {"<=": 1, ">=": -1, "==": 0}[row.sense]
            self.model.constraints[number] = replace(
                row, body=self.rewrite(row.body, direction, row.per_stage, row.active)
            )
        for cost in self.original.costs:
            self.model.costs.append(replace(cost, amount=self.rewrite(cost.amount, 1, cost.per_stage, None)))
        return self.model

    def rewrite(self, expression: Affine, direction: int, per_stage: bool, active: Array | None) -> Affine:
        """`direction` is 1 where the model wants the expression small, -1 where large, and 0 in an equality."""
        if not any(isinstance(atom, Applied) for atom in expression.terms):
            return expression
        terms: dict[Atom, Coefficient] = {}
        expanded = []
        for atom, factor in expression.terms.items():
            if isinstance(atom, Ref):
                terms[atom] = factor
            elif atom.op == "total":
                if not any(isinstance(a, Applied) and a.op != "total" for a in atom.args[0].atoms()):
                    terms[atom] = factor
                    continue
                sign, factor, where = self._sign(atom, factor, 1, active)
                timeline = self.model.timeline
                where = None if where is None else np.repeat(timeline.by_stage(where).any(axis=1), timeline.periods)
                terms[replace(atom, args=(self.rewrite(atom.args[0], direction * sign, False, where),))] = factor
            elif atom.op == "piecewise":
                expanded.append(self._curve(atom, factor, direction, per_stage, active))
            elif atom.op not in _PIECEWISE:
                sign, factor, where = self._sign(atom, factor, direction or 1, active)
                terms[self._result(atom, direction * sign, per_stage, where)] = factor
            else:
                side = -1 if atom.op == "min" else 1
                sign, factor, where = self._sign(atom, factor, side * direction or 1, active)
                if sign * direction != side:
                    raise _not_convex(atom)
                terms[self._envelope(atom, side, per_stage, where)] = factor
        rest = Affine(terms, expression.constant)
        return affine.add([rest, *expanded]) if expanded else rest

    def _curve(
        self, atom: Applied, factor: Coefficient, direction: int, per_stage: bool, active: Array | None
    ) -> Affine:
        """A term in `piecewise`. A factor of either sign pulls it both ways, as an equality does."""
        seen = paths.sampled(self.original, factor) if isinstance(factor, Random) else np.zeros(1)
        if direction and not seen.min() < 0 < seen.max():
            sign, factor, active = self._sign(atom, factor, -1 if seen.min() < 0 else 1, active)
        else:
            sign = 0
        curve = curves.Curve.of(atom)
        x = self.rewrite(atom.args[0], direction * sign * curve.trend, per_stage, active)
        return curves.expand(self.model, atom, curve, x, direction * sign, active).times(factor)

    def _sign(
        self, atom: Applied, factor: Coefficient, hoped: int, active: Array | None
    ) -> tuple[int, Coefficient, Array | None]:
        """A factor's sign (0 if mixed), the factor, and where the term counts. An uncertain sign is checked on use."""
        if isinstance(factor, Random):
            if not _has_pieces(atom):
                return 0, factor, active
            checked = Random("nonnegative", (coefficients.multiply(factor, float(hoped)),), atom.span)
            return hoped, coefficients.multiply(checked, float(hoped)), active
        if isinstance(factor, float):
            return int(np.sign(factor)), factor, active
        where = factor != 0 if active is None else (factor != 0) & active
        signs = np.unique(np.sign(factor[where]))
        return int(signs[0]) if len(signs) == 1 else hoped if not len(signs) else 0, factor, where

    def _envelope(self, atom: Applied, side: int, per_stage: bool, active: Array | None) -> Ref:
        """A variable that is at least every piece (`side` 1) or at most every piece (-1)."""
        pieces = [atom.args[0], atom.args[0].times(-1.0)] if atom.op == "abs" else atom.args
        pieces = [self.rewrite(piece, side, per_stage, active) for piece in pieces]
        origin = ir.Origin(" ".join(atom.span.text.split()), atom.span)
        bound, first = Ref(len(self.model.variables)), len(self.model.constraints)
        rows = tuple(range(first, first + len(pieces)))
        variable = ir.Variable(origin, "stage" if per_stage else "period", hidden=True, defined_by=rows)
        floored = atom.op == "abs" or (atom.op == "max" and any(map(_is_zero, pieces)))
        self.model.variables.append(replace(variable, lower=0.0) if floored else variable)
        for piece in pieces:
            body = affine.of(bound).minus(piece)
            self.model.constraints.append(ir.Constraint(origin, body, ">=" if side > 0 else "<=", per_stage, active))
        return bound

    def _result(self, atom: Applied, direction: int, per_stage: bool, active: Array | None) -> Ref:
        """The variable that stands for a smooth operation."""
        if atom.op not in _SMOOTH:
            hint = "use an integer variable in a linear model"
            raise ModelError(f"{describe(atom.op)} is neither linear nor smooth", atom.span, hint)
        direction *= _has_pieces(atom) and _rises(atom)
        key = atom, direction, per_stage, None if active is None else active.tobytes()
        if key in self.results:
            return self.results[key]
        arguments = [self.rewrite(argument, direction, per_stage, active) for argument in atom.args]
        origin = ir.Origin(" ".join(atom.span.text.split()), atom.span)
        result, first = Ref(len(self.model.variables)), len(self.model.constraints)
        rows = tuple(range(first, first + len(arguments)))
        variable = ir.Variable(origin, "stage" if per_stage else "period", hidden=True, defined_by=rows)
        if all(map(self._timeless, arguments)):
            variable = replace(variable, every="horizon", decided=np.zeros(self.model.timeline.size, int))
        self.model.variables.append(variable)
        for argument in arguments:
            body = affine.of(result).minus(argument)
            self.model.constraints.append(ir.Constraint(origin, body, "==", per_stage, active))
        inner = (a.variable for argument in arguments for a in argument.atoms() if isinstance(a, Ref))
        self.depths[result.variable] = depth = 1 + max((self.depths.get(each, -1) for each in inner), default=-1)
        self.operations.append(Operation(atom.op, result.variable, rows, depth, atom.span))
        self.results[key] = result
        return result

    def _timeless(self, expression: Affine) -> bool:
        fixed = all(isinstance(coefficient, float) for coefficient in (expression.constant, *expression.terms.values()))
        variables = self.model.variables
        return fixed and all(isinstance(a, Ref) and variables[a.variable].every == "horizon" for a in expression.terms)


def _is_zero(expression: Affine) -> bool:
    return not expression.terms and isinstance(expression.constant, float) and expression.constant == 0


def _has_pieces(atom: Applied) -> bool:
    return any(isinstance(a, Applied) and a.op in _PIECEWISE for a in affine.of(atom).atoms())


def _rises(atom: Applied) -> bool:
    """Whether a smooth operation can only grow with its first argument, so that `max(x, 0)^2` can be rewritten."""
    if atom.op != "^":
        return atom.op in ("exp", "log", "sqrt")
    base, exponent = atom.args
    return not exponent.terms and _at_least_zero(exponent.constant) and _never_negative(base)


def _at_least_zero(coefficient: Coefficient) -> bool:
    return not isinstance(coefficient, Random) and not np.any(coefficient < 0)


def _never_negative(expression: Affine) -> bool:
    def floored(atom: Atom) -> bool:
        if isinstance(atom, Ref):
            return False
        return atom.op == "abs" or (atom.op in ("max", "total") and any(map(_never_negative, atom.args)))

    numbers = (expression.constant, *expression.terms.values())
    return all(map(_at_least_zero, numbers)) and all(map(floored, expression.terms))


def _not_convex(atom: Applied) -> ModelError:
    wanted = (
        "large: in a revenue, or on the left of >=" if atom.op == "min" else "small: in a cost, or on the left of <="
    )
    hint = f"`{atom.op}` of decisions is accepted only where the model wants it {wanted}"
    return ModelError(f"`{atom.op}` is not convex here", atom.span, hint)
