"""Lay a linear model out over its whole horizon, as arrays, and give every column, row and cost its stage.

A column is one variable in one period. Each term of the one-period model becomes a run of entries by array
operations. An uncertain number is kept as `factor` times a formula, to be evaluated for its period later.
"""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from stochc.base.arrays import Array
from stochc.dsl import ir
from stochc.dsl.errors import ModelError
from stochc.dsl.ir.affine import Affine, Applied, Ref
from stochc.dsl.ir.coefficients import Coefficient, Random
from stochc.dsl.values import lookup

CONSTANT = -1  # in place of a column: the term multiplies nothing
CERTAIN = -1  # in place of a formula's number
TERM = np.dtype([("row", int), ("column", int), ("factor", float), ("formula", int), ("period", int)])


@dataclass
class Grid:
    """Which column is which. Variable v's columns start at `first[v]`; values before the horizon come last."""

    model: ir.Model
    first: Array
    before: dict[Ref, int] = field(default_factory=dict)

    @property
    def size(self) -> int:
        return int(self.first[-1]) + len(self.before)

    def slots(self, variable: int, periods: Array, lag: int = 0) -> Array:
        """Which of a variable's values is meant in each period; negative before the horizon."""
        every, timeline = self.model.variables[variable].every, self.model.timeline
        if every == "period":
            return periods - lag if self.model.variables[variable].runs_on else timeline.earlier(periods, lag)
        return np.asarray(periods // timeline.periods - lag if every == "stage" else np.zeros_like(periods))

    def next_round(self, column: int) -> int:
        """In a cyclic horizon: the column that plays this one's part when stage 1 comes round again."""
        if column < self.first[-1]:
            return column
        variable, lag = list(self.before)[column - self.first[-1]]
        count = self.first[variable + 1] - self.first[variable]
        return int(self.first[variable + 1] - lag) if lag <= count else self.before[Ref(variable, lag - count)]

    def periods(self, variable: int) -> Array:
        """The first period of each of a variable's columns."""
        timeline = self.model.timeline
        every = self.model.variables[variable].every
        return np.arange(0, timeline.size, {"period": 1, "stage": timeline.periods, "horizon": timeline.size}[every])


@dataclass
class Unrolled:
    """Rows are `row_terms` compared with 0 by `row_sense` (-1 for <=, 0, 1); `row_source` is a constraint's number.

    `bound_terms` are uncertain bounds, with row 0 for a lower and 1 for an upper one. In `cost_terms`, `row` is the
    stage that pays. Columns of stage -1 are the initial state, and hold their value in `lower`.
    """

    grid: Grid
    lower: Array
    upper: Array
    integer: Array
    column_stage: Array
    row_stage: Array
    row_sense: Array
    row_source: Array
    row_period: Array
    row_terms: Array
    cost_terms: Array
    bound_terms: Array
    formulas: list[tuple[Random, ir.Origin]]


def unroll(model: ir.Model) -> Unrolled:
    return _Unroller(model).run()


class _Unroller:
    def __init__(self, model: ir.Model) -> None:
        self.model, self.timeline = model, model.timeline
        counts = {"period": self.timeline.size, "stage": self.timeline.stages, "horizon": 1}
        self.grid = Grid(model, np.cumsum([0, *(counts[variable.every] for variable in model.variables)]))
        self.formulas: list[tuple[Random, ir.Origin]] = []
        self._numbers: dict[Random, int] = {}

    def run(self) -> Unrolled:
        model = self.model
        periods = [self._periods(row) for row in model.constraints]
        first_row = np.cumsum([0, *map(len, periods)])
        terms = [
            self._expand(row.body, first + np.arange(len(own)), own, row.origin, row.per_stage)
            for row, own, first in zip(model.constraints, periods, first_row)
        ]
        costs = _join([self._cost(cost) for cost in model.costs])
        if self.timeline.cyclic:
            self._prepare_cycle()
        lower, upper, integer, stage, bound_terms = self._columns()
        self._time_helpers(stage, terms, periods, first_row)
        sizes = np.diff(first_row)
        sense = np.repeat([{"<=": -1, "==": 0, ">=": 1}[row.sense] for row in model.constraints], sizes)
        source, row_terms = np.repeat(np.arange(len(sizes)), sizes), _join(terms)
        row_period = np.concatenate([np.zeros(0, int), *periods])
        # An initial value that depends on `once` decisions is itself decided at the start, by one more row.
        for ref, column in self.grid.before.items():
            variable = model.variables[ref.variable]
            assert variable.initial is not None
            if not variable.initial.terms:
                lower[column] = upper[column] = lookup.coefficient_at(
                    variable.initial.constant, 0, variable.origin.span
                )
                continue
            tie = self._expand(variable.initial, np.array([len(sense)]), np.zeros(1, int), variable.origin, False)
            row_terms = _join([row_terms, tie, np.array([(len(sense), column, -1.0, CERTAIN, 0)], TERM)])
            sense, source, row_period = (
                np.append(sense, 0),
                np.append(source, -1 - ref.variable),
                np.append(row_period, 0),
            )
            stage[column] = 0
        row_stage = np.zeros(len(sense), int)
        np.maximum.at(row_stage, row_terms["row"], self._known_at(row_terms, stage))
        if self.timeline.cyclic:  # a row that reads the round before must be stated again in every round
            repeated = row_terms[(row_terms["column"] >= self.grid.first[-1]) & (source[row_terms["row"]] >= 0)]
            row_stage[repeated["row"]] = np.maximum(row_stage[repeated["row"]], 1)
        self._charge(costs, stage)
        return Unrolled(
            self.grid, lower, upper, integer, stage, row_stage, sense, source, row_period, row_terms, costs,
            bound_terms, self.formulas,
        )  # fmt: skip

    def _periods(self, row: ir.Constraint) -> Array:
        periods = np.arange(0, self.timeline.size, self.timeline.periods if row.per_stage else 1)
        periods = periods if row.active is None else periods[row.active[periods]]
        fixed = all(isinstance(coefficient, float) for coefficient in (row.body.constant, *row.body.terms.values()))
        once = all(isinstance(a, Ref) and self.model.variables[a.variable].every == "horizon" for a in row.body.terms)
        return periods[:1] if fixed and once else periods

    def _cost(self, cost: ir.Cost) -> Array:
        periods = np.arange(0, self.timeline.size, self.timeline.periods if cost.per_stage else 1)
        weights = None if cost.per_stage else self.timeline.weights
        terms = self._expand(cost.amount, periods, periods, cost.origin, cost.per_stage, weights)
        if np.isinf(terms["factor"]).any():
            raise ModelError(f"`{cost.origin.name}` is infinite", cost.origin.span, "look for a division by zero")
        return terms

    def _expand(
        self, body: Affine, rows: Array, periods: Array, origin: ir.Origin, per_stage: bool, scale: Array | None = None
    ) -> Array:
        """The terms of an expression in the given periods, each period's in the given row and times `scale`."""
        parts = []
        for atom, coefficient in (*body.terms.items(), (None, body.constant)):
            terms = self._terms(coefficient, rows, periods, origin, per_stage, scale)
            if isinstance(atom, Applied):
                parts.append(self._total(atom, terms, origin))
                continue
            if atom is not None and len(terms):
                if np.isinf(terms["factor"]).any():
                    message = f"`{origin.name}` multiplies a decision by infinity"
                    raise ModelError(message, origin.span, "look for a division by zero")
                terms["column"] = self._find(atom, terms["period"], origin, per_stage)
            parts.append(terms)
        return _join(parts)

    def _terms(
        self,
        coefficient: Coefficient,
        rows: Array,
        periods: Array,
        origin: ir.Origin,
        per_stage: bool,
        scale: Array | None,
    ) -> Array:
        terms = np.empty(len(rows), TERM)
        terms["row"], terms["column"], terms["period"], terms["formula"] = rows, CONSTANT, periods, CERTAIN
        if isinstance(coefficient, Random):
            if coefficient not in self._numbers:
                self._numbers[coefficient] = len(self.formulas)
                self.formulas.append((coefficient, origin))
            terms["formula"], terms["factor"] = self._numbers[coefficient], 1.0
        else:
            terms["factor"] = self._at(coefficient, periods, origin, per_stage)
        if scale is not None:
            terms["factor"] *= scale
        return np.asarray(terms[terms["factor"] != 0])

    def _at(self, coefficient: float | Array, periods: Array, origin: ir.Origin, per_stage: bool) -> Array:
        values = np.full(len(periods), coefficient) if isinstance(coefficient, float) else coefficient[periods]
        if np.isnan(values).any():
            message = f"`{origin.name}` has no value in period {periods[np.isnan(values)][0] + 1}"
            raise ModelError(message, origin.span, "look for 0 / 0, or `prev` of a series in the first period")
        if per_stage and isinstance(coefficient, np.ndarray):
            inside = self.timeline.by_stage(coefficient)[periods // self.timeline.periods]
            if (inside != values[:, None]).any():
                hint = "add it over the stage with total(...), or use `t` in place of `first` and `last`"
                raise ModelError(
                    f"`{origin.name}` is `per stage`, but a number in it changes by period", origin.span, hint
                )
        return values

    def _total(self, atom: Applied, outer: Array, origin: ir.Origin) -> Array:
        count = self.timeline.periods
        periods = (outer["period"][:, None] // count * count + np.arange(count)).ravel()
        rows, scale = np.repeat(outer["row"], count), np.repeat(outer["factor"], count) * self.timeline.weights[periods]
        if not len(outer) or outer["formula"][0] == CERTAIN:
            return self._expand(atom.args[0], rows, periods, origin, False, scale)
        # An uncertain factor is read in the period that takes the total, not in the periods that are added up.
        factor, parts = self.formulas[outer["formula"][0]][0], []
        places = np.repeat(outer["period"] % count, count)
        for place in np.unique(places):
            inner = atom.args[0].times(Random("at", (factor, (self.timeline.stage_of - 1.0) * count + place)))
            own = places == place
            parts.append(self._expand(inner, rows[own], periods[own], origin, False, scale[own]))
        return _join(parts)

    def _find(self, ref: Ref, periods: Array, origin: ir.Origin, per_stage: bool) -> Array:
        variable = self.model.variables[ref.variable]
        if per_stage and variable.every == "period" and self.timeline.periods > 1:
            message = f"`{origin.name}` is `per stage`, but `{variable.origin.name}` has a value for each period"
            raise ModelError(message, origin.span, "add it over the stage with total(...)")
        slots = self.grid.slots(ref.variable, periods, ref.lag)
        columns = self.grid.first[ref.variable] + slots
        for slot in np.unique(slots[slots < 0]).tolist():
            if variable.initial is None:
                raise _no_initial(variable, origin)
            columns[slots == slot] = self.grid.before.setdefault(Ref(ref.variable, -slot), self.grid.size)
        return np.asarray(columns)

    def _prepare_cycle(self) -> None:
        """Refuse early decisions, and give every lag up to the longest a column, as values pass down through them."""
        for variable in self.model.variables:
            if variable.decided is not None and variable.every != "horizon":
                hint = "in a cyclic horizon, decide it now and use it later through `prev`"
                raise ModelError(f"`{variable.origin.name}` cannot be `decided` early", variable.origin.span, hint)
        for ref in list(self.grid.before):
            for lag in range(1, ref.lag):
                self.grid.before.setdefault(Ref(ref.variable, lag), self.grid.size)

    def _columns(self) -> tuple[Array, Array, Array, Array, Array]:
        size = self.grid.size
        limits, integer = np.array([[-np.inf], [np.inf]]).repeat(size, axis=1), np.zeros(size, bool)
        stage, uncertain = np.full(size, -1), []
        for number, variable in enumerate(self.model.variables):
            periods, own = self.grid.periods(number), slice(*self.grid.first[number : number + 2])
            integer[own] = variable.integer
            stage[own] = (self.timeline.stage_of if variable.decided is None else variable.decided)[periods]
            for side, (coefficient, tightest) in enumerate(((variable.lower, np.max), (variable.upper, np.min))):
                if isinstance(coefficient, Random):
                    uncertain.append(
                        self._terms(coefficient, np.full(len(periods), side), periods, variable.origin, False, None)
                    )
                    uncertain[-1]["column"], limits[side, own] = np.arange(own.start, own.stop), 0.0
                elif isinstance(coefficient, np.ndarray):
                    values = self._at(coefficient, np.arange(len(coefficient)), variable.origin, False)
                    limits[side, own] = tightest(values.reshape(len(periods), -1), axis=1)
                else:
                    limits[side, own] = self._at(coefficient, periods, variable.origin, False)
        return limits[0], limits[1], integer, stage, _join(uncertain)

    def _known_at(self, terms: Array, stage: Array) -> Array:
        """The stage from which each term's column and number are both known."""
        seen = np.where(terms["formula"] == CERTAIN, 0, self.timeline.stage_of[terms["period"]])
        decision = terms["column"] != CONSTANT
        seen[decision] = np.maximum(seen[decision], stage[terms["column"][decision]])
        return seen

    def _time_helpers(self, stage: Array, terms: list[Array], periods: list[Array], first_row: Array) -> None:
        """Choose each slack and envelope variable as soon as the rest of its rows is known."""
        if self.timeline.cyclic or all(variable.decided is None for variable in self.model.variables):
            return
        helpers = [(not v.hidden, number) for number, v in enumerate(self.model.variables) if v.defined_by]
        for _, number in helpers:
            stage[self.grid.first[number] : self.grid.first[number + 1]] = 0
        for _, number in sorted(helpers):  # envelopes first, inner ones before outer; slacks may depend on them
            for row in self.model.variables[number].defined_by:
                slots = self.grid.slots(number, periods[row][terms[row]["row"] - first_row[row]])
                np.maximum.at(stage, self.grid.first[number] + slots, self._known_at(terms[row], stage))

    def _charge(self, costs: Array, stage: Array) -> None:
        """Pay each cost in the first stage that knows it, discounted from its own."""
        own = self.timeline.stage_of[costs["period"]]
        costs["row"] = np.where(costs["column"] == CONSTANT, own, self._known_at(costs, stage))
        if self.timeline.cyclic:
            costs["row"] = np.maximum(costs["row"], 1)
        costs["factor"] *= self.timeline.discount ** (own - np.maximum(costs["row"], 1))


def _join(parts: list[Array]) -> Array:
    return np.concatenate(parts, dtype=TERM) if parts else np.zeros(0, TERM)


def _no_initial(variable: ir.Variable, origin: ir.Origin) -> ModelError:
    name = variable.origin.name
    if variable.hidden:
        hint = "keep the first period out with `when not first` or `if first then ... else ...`"
        return ModelError(f"`{name}` has no value before the first period", origin.span, hint)
    hint = f"add `initial ...` to `{name}`, or keep the first period out with `when not first`"
    notes = [(variable.origin.span, "declared without `initial`")]
    return ModelError(f"`prev({name})` needs an initial value", origin.span, hint, notes)
