"""`piecewise` of decisions, in the incremental form: a variable for how much of each segment is filled.

A model that wants the curve low fills segments in order by itself wherever the slope rises, and one that wants it high
wherever the slope falls. Every other bend gets a binary variable, which lets the segments after it fill only once
those before it are full.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from stochc.base.arrays import Array
from stochc.dsl import ir
from stochc.dsl.ir import affine
from stochc.dsl.ir.affine import Affine, Applied, Ref


@dataclass(frozen=True)
class Curve:
    """Its points, without those at which it does not bend."""

    xs: Array
    ys: Array

    @classmethod
    def of(cls, atom: Applied) -> Curve:
        xs, ys = np.split(np.array([each.constant for each in atom.args[1:]], float), 2)
        slopes = cls(xs, ys).slopes
        bends = np.abs(np.diff(slopes)) > 1e-9 * np.maximum(np.abs(slopes[1:]), np.abs(slopes[:-1]))
        kept = np.concatenate([[True], bends, [True]])
        return cls(xs[kept], ys[kept])

    @property
    def slopes(self) -> Array:
        return np.asarray(np.diff(self.ys) / np.diff(self.xs))

    @property
    def trend(self) -> int:
        """1 if it never falls, -1 if it never rises, and otherwise 0."""
        return 1 if (self.slopes >= 0).all() else -1 if (self.slopes <= 0).all() else 0


def expand(model: ir.Model, atom: Applied, curve: Curve, x: Affine, direction: int, active: Array | None) -> Affine:
    """The curve at the linear `x`, in new variables of `model`. `direction` is 1 where it is wanted low, -1 high."""
    origin, every = ir.Origin(" ".join(atom.span.text.split()), atom.span), _every(model, x)
    timeline, link = model.timeline, len(model.constraints)
    if active is not None and every != "period":
        active = np.repeat(timeline.by_stage(active).any(axis=1), timeline.periods) if every == "stage" else None
    helper = ir.Variable(origin, every, 0.0, hidden=True, defined_by=(link,))
    if every == "horizon":
        helper = replace(helper, decided=np.zeros(timeline.size, int))

    def variable(upper: float, integer: bool = False) -> Ref:
        model.variables.append(replace(helper, upper=upper if active is None else upper * active, integer=integer))
        return Ref(len(model.variables) - 1)

    def row(body: Affine, sense: str) -> None:
        model.constraints.append(ir.Constraint(origin, body, sense, every == "stage", active))

    widths = np.diff(curve.xs).tolist()
    filled = [variable(width) for width in widths]
    row(affine.add([Affine(dict.fromkeys(filled, 1.0), float(curve.xs[0])), x.times(-1.0)]), "==")
    against = np.flatnonzero(np.diff(curve.slopes) * direction <= 0) + 1
    runs = [range(begin, end) for begin, end in pairwise([0, *against.tolist(), len(widths)])]
    for before, after in pairwise(runs):
        passed = variable(1.0, integer=True)
        for segments, sense in ((before, ">="), (after, "<=")):
            for k in segments:
                row(Affine({filled[k]: 1.0, passed: -widths[k]}), sense)
    return Affine({own: slope for own, slope in zip(filled, curve.slopes.tolist()) if slope}, float(curve.ys[0]))


def _every(model: ir.Model, x: Affine) -> ir.Every:
    """How often an expression takes a new value."""
    kinds = {model.variables[atom.variable].every if isinstance(atom, Ref) else "stage" for atom in x.terms}
    numbers = (x.constant, *x.terms.values())
    if "period" in kinds or not all(map(model.timeline.holds_for_stage, numbers)):
        return "period"
    return "horizon" if kinds <= {"horizon"} and all(isinstance(each, float) for each in numbers) else "stage"
