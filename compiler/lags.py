"""Turn the past values of linear processes into states.

Where a linear process enters only right-hand sides, the cost of the future is convex in its last values. Each series
then becomes a hidden variable, tied to its own past by the recursion, and only the shocks are left uncertain. They are
independent from stage to stage, so SDDP needs one set of cuts a stage. Anywhere else the process keeps its lattice.

A real observation has no shocks. The same row then sets the variable to the value observed.
"""

from __future__ import annotations

from copy import copy
from dataclasses import replace
from functools import partial

import numpy as np

from stochc.base.arrays import Array
from stochc.dsl import ir
from stochc.dsl.ir import affine, coefficients
from stochc.dsl.ir.affine import Affine, Applied, Atom, Ref
from stochc.dsl.ir.coefficients import Coefficient, Random
from stochc.stdlib.processes.kinds.linear import Lagged, Linear

_MOST_STATES = 24  # for each series; a longer memory makes SDDP too slow to be chosen unasked


class _Unfit(Exception):
    """Says why a process cannot have lag states."""


def with_lag_states(model: ir.Model) -> ir.Model:
    """The model with lag states for each process that suits them. Its own variables and rows keep their numbers."""
    for number, each in enumerate(model.uncertainties):
        if not isinstance(each.process, Linear):
            continue
        process: Linear | Lagged
        try:
            model, process = _Rewriter(model, each).run(), Lagged(each.process)
        except _Unfit as why:
            process = copy(each.process)
            process.reason = str(why)
        uncertainties = list(model.uncertainties)
        uncertainties[number] = replace(each, process=process)
        model = replace(model, uncertainties=uncertainties)
    return model


class _Rewriter:
    def __init__(self, model: ir.Model, owner: ir.Uncertainty) -> None:
        self.model, self.owner, self.timeline = model, owner, model.timeline
        self.process: Linear = owner.process
        self.recursion, self.inner = self.process.recursion, self.process.inner
        # `prev` wraps round inside a day or a load block, even where that is the stage's only period.
        self.per_stage = self.inner < self.timeline.periods or self.timeline.day_of is not None
        self.variables, self.rows = list(model.variables), list[ir.Constraint]()
        self.values = [Ref(len(self.variables) + n) for n in range(self.recursion.series)]
        self._reads: dict[Random, bool] = {}
        self._made: dict[Random, Affine] = {}
        self._chains: dict[Ref, Ref] = {}

    def run(self) -> ir.Model:
        model = self.model
        self._check()
        costs = [replace(cost, amount=self._rewrite(cost.amount, cost.origin)) for cost in model.costs]
        constraints = [replace(row, body=self._rewrite(row.body, row.origin)) for row in model.constraints]
        for number in range(len(model.variables)):
            self._limits(number)
        self._recur()
        return replace(model, variables=self.variables, constraints=[*constraints, *self.rows], costs=costs)

    def _check(self) -> None:
        process, memory = self.process, self.recursion.order + len(self.recursion.ma)
        if process.discretisation.asked:
            raise _Unfit(f"`{process.discretisation.asked}` asks for it")
        if process.bent:
            raise _Unfit(process.bent)
        if self.timeline.cyclic:
            if memory > len(self.recursion.phase):
                raise _Unfit("its memory is longer than the cycle")
        elif not process.wants_outcomes and self.timeline.stages == 1:
            raise _Unfit("there is only one stage")
        elif not process.wants_outcomes and memory > _MOST_STATES:
            raise _Unfit(f"lag states would number {memory} for each series (give `outcomes` to have them)")

    def _uses(self, coefficient: Coefficient) -> bool:
        if not isinstance(coefficient, Random):
            return False
        if coefficient not in self._reads:
            if coefficient.op == "member":
                self._reads[coefficient] = bool((self._series_of(coefficient) >= 0).any())
            else:
                self._reads[coefficient] = any(self._uses(arg) for arg in coefficient.args)
        return self._reads[coefficient]

    def _series_of(self, member: Random) -> Array:
        """For each period, which of the process's series a member is; -1 for another process's."""
        place = np.broadcast_to(np.asarray(member.args[0]), self.timeline.size).astype(int) - self.owner.offset
        return np.where((place >= 0) & (place < self.process.public), place // self.inner, -1)

    def _rewrite(self, expression: Affine, origin: ir.Origin) -> Affine:
        terms: dict[Atom, Coefficient] = {}
        for atom, factor in expression.terms.items():
            if self._uses(factor):
                raise _Unfit(f"it multiplies a decision in `{origin.name}`")
            if isinstance(atom, Applied):
                if atom.op not in ("total", "abs", "max", "min", "piecewise"):
                    raise _Unfit("the model is not linear")
                atom = replace(atom, args=tuple(self._rewrite(arg, origin) for arg in atom.args))
            terms[atom] = factor
        return affine.add([Affine(terms), self._linear(expression.constant, origin)])

    def _linear(self, coefficient: Coefficient, origin: ir.Origin) -> Affine:
        """A coefficient as an expression in the process's variables."""
        if not isinstance(coefficient, Random) or not self._uses(coefficient):
            return affine.constant(coefficient)
        if coefficient not in self._made:
            self._made[coefficient] = self._expand(coefficient, origin)
        return self._made[coefficient]

    def _expand(self, coefficient: Random, origin: ir.Origin) -> Affine:
        op, args, linear = coefficient.op, coefficient.args, partial(self._linear, origin=origin)
        if op == "member":
            series = self._series_of(coefficient)
            rest = coefficients.apply("where", (series < 0) * 1.0, coefficient, 0.0) if (series < 0).any() else 0.0
            terms = {self.values[n]: _plain((series == n) * 1.0) for n in np.unique(series[series >= 0]).tolist()}
            return Affine(dict(terms.items()), rest)
        if op == "+":
            return affine.add(map(linear, args))
        if op == "*" and not all(map(self._uses, args)):
            varying, factor = args if self._uses(args[0]) else args[::-1]
            return linear(varying).times(factor)
        if op == "/" and not self._uses(args[1]):
            return linear(args[0]).times(coefficients.apply("/", 1.0, args[1]))
        if op == "where" and not self._uses(args[0]):
            return affine.select(coefficients.apply("!=", args[0], 0.0), [linear(args[2]), linear(args[1])])
        if op == "select" and not self._uses(args[0]):
            return affine.select(args[0], [linear(arg) for arg in args[1:]])
        if op == "at" and isinstance(args[1], np.ndarray):
            picked = np.isin(np.arange(self.timeline.size), args[1])
            if (self.timeline.by_stage(picked).sum(axis=1) == 1).all():
                inside = linear(args[0])
                total = Applied("total", (Affine(inside.terms).times(picked / self.timeline.weights),), origin.span)
                rest = inside.constant
                if not isinstance(rest, float):
                    rest = Random("at", (rest, args[1])) if isinstance(rest, Random) else rest[args[1].astype(int)]
                return Affine({total: 1.0}, rest)
        raise _Unfit(f"`{origin.name}` is not linear in it")

    def _limits(self, number: int) -> None:
        """A bound that reads the process becomes a row."""
        for side, sense, free in (("lower", ">=", -np.inf), ("upper", "<=", np.inf)):
            variable = self.variables[number]
            limit = getattr(variable, side)
            if not self._uses(limit):
                continue
            expression = self._linear(limit, variable.origin)
            if isinstance(expression.constant, np.ndarray) and not np.isfinite(expression.constant).all():
                raise _Unfit(f"it limits `{variable.origin.name}` in some periods only")
            if variable.every != "period" and self.inner > 1:
                raise _Unfit(f"it changes inside the stage for which `{variable.origin.name}` is chosen")
            origin = replace(variable.origin, family=f"{variable.origin.family}.{side}")
            self.rows.append(ir.Constraint(origin, affine.of(Ref(number)).minus(expression), sense))
            self.variables[number] = replace(variable, lower=free) if side == "lower" else replace(variable, upper=free)

    def _declare(self, series: int, suffix: str, initial: Array) -> Ref:
        member = self.process.members[series]
        origin = replace(self.owner.origin, family=member.name(self.owner.origin.name) + suffix, index=())
        start = affine.constant(float(initial[-1, series]) if len(initial) else 0.0)
        every: ir.Every = "stage" if self.per_stage else "period"
        self.variables.append(ir.Variable(replace(origin, unit=member.unit), every, initial=start, hidden=True))
        return Ref(len(self.variables) - 1)

    def _spread(self, by_step: Array) -> float | Array:
        return _plain(np.repeat(by_step, self.timeline.periods // self.inner))

    def _tie(self, own: Ref, value: Affine, steps: Array | None = None) -> None:
        active = None if steps is None or steps.all() else np.repeat(steps, self.timeline.periods // self.inner)
        origin = self.variables[own.variable].origin
        self.rows.append(ir.Constraint(origin, affine.of(own).minus(value), "==", self.per_stage, active))

    def _earlier(self, own: Ref, series: int, lag: int, step: int, before: Array) -> Affine:
        """A variable `lag` steps before `step`. A variable has one initial value, so older ones are numbers."""
        if lag <= 1 or (lag <= step + 1 and not self.timeline.cyclic):
            return affine.of(Ref(own.variable, lag))
        if not self.timeline.cyclic:
            return affine.constant(float(before[step - lag, series]))
        key = Ref(own.variable, lag - 1)  # in a cycle the first step comes again, so each lag needs a variable
        if key not in self._chains:
            self._chains[key] = self._declare(
                series, f"{'.shock' * (own not in self.values)}.lag{lag - 1}", before[: 1 - lag]
            )
            self._tie(self._chains[key], self._earlier(own, series, lag - 1, step, before))
        return affine.of(Ref(self._chains[key].variable, 1))

    def _recur(self) -> None:
        recursion, every = self.recursion, range(self.recursion.series)
        for series in every:
            self._declare(series, "", recursion.before)
        shocks = [self._declare(series, ".shock", recursion.shocks_before) for series in every if recursion.shock_lags]
        memory, steps = max(recursion.order, len(recursion.ma)), np.arange(len(recursion.phase))
        # Steps are alike if the same lags fall before the horizon, and the same ones before their stage.
        kinds = np.minimum(steps, max(memory - 1, 0)) * (memory + 1) + np.minimum(steps % self.inner, memory)
        for kind in np.unique(kinds).tolist():
            for series in every:
                self._row(series, kind // (memory + 1), kind % (memory + 1), kinds == kind, shocks)

    def _row(self, series: int, step: int, inside: int, steps: Array, shocks: list[Ref]) -> None:
        """Tie a series to its past, in the steps that have `inside` earlier ones in their own stage."""
        recursion, process = self.recursion, self.process
        place = self.owner.offset + _plain(np.arange(self.timeline.size) % self.inner * 1.0)
        shock = coefficients.member(place + process.public + series * self.inner)
        drawn = coefficients.apply("==", shock, shock)  # false for the NaN of a real observation
        near, far, known = [], [affine.constant(self._spread(recursion.intercept(series)))], []
        for lag in recursion.lags:
            weights = recursion.weights(lag, series)
            for other in np.flatnonzero(weights.any(axis=0)).tolist():
                weight = self._spread(weights[:, other])
                term = self._earlier(self.values[other], other, lag, step, recursion.before).times(weight)
                if lag <= inside and not recursion.multiplicative:  # certain coefficients keep re-solves cheap
                    near.append(term)
                    known.append(coefficients.multiply(coefficients.member(place + other * self.inner - lag), -weight))
                else:
                    far.append(term)
        for lag in recursion.shock_lags:
            earlier = self._earlier(shocks[series], series, lag, step, recursion.shocks_before)
            far.append(earlier.times(float(recursion.ma[lag - 1, series, series])))
        predicted, observed = (
            affine.add(far),
            coefficients.add([coefficients.member(place + series * self.inner), *known]),
        )
        if recursion.multiplicative:
            modelled = predicted.times(coefficients.apply("where", drawn, coefficients.add([shock, 1.0]), 0.0))
        else:
            modelled = predicted.times(drawn)
        rest = coefficients.apply("where", drawn, 0.0 if recursion.multiplicative else shock, observed)
        self._tie(self.values[series], affine.add([modelled, *near, affine.constant(rest)]), steps)
        if shocks:
            self._tie(shocks[series], affine.of(self.values[series]).minus(affine.add([predicted, *near])), steps)


def _plain(values: Array) -> float | Array:
    return float(values[0]) if (values == values[0]).all() else values
