"""A model's own names for its columns and rows, and its variables, expressions and costs along solved paths."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from stochc.base.arrays import Array
from stochc.compiler.labels import Label, Labels, Solved, Trace
from stochc.compiler.nodes import Node, find_nodes
from stochc.compiler.program import Stage
from stochc.compiler.unroll import Unrolled
from stochc.dsl import ir
from stochc.dsl.ir import coefficients
from stochc.dsl.ir.affine import Affine, Atom, Ref
from stochc.dsl.ir.coefficients import Coefficient
from stochc.dsl.ir.units import HOUR, PLAIN, parse_unit
from stochc.dsl.values import Number, arithmetic
from stochc.stdlib.processes.kinds.linear import Lagged


class ModelLabels(Labels):
    """`model` is as the modeller wrote it, and `grid.model` its linear form."""

    def __init__(self, model: ir.Model, unrolled: Unrolled) -> None:
        self.model, self.grid, self.timeline = model, unrolled.grid, model.timeline
        self.row_source, self.row_period, self.row_stage = unrolled.row_source, unrolled.row_period, unrolled.row_stage
        self.column_count, self.row_count = self.grid.size, len(self.row_source)
        self.money, self.periods = str(model.money), self.timeline.periods
        self.dates = self.timeline.dates() if self.timeline.start is not None and self.timeline.timed else None
        self.has_expectations = any(getattr(output, "warning", None) for output in model.outputs)
        self.figures = model.figures
        self.itemised = False  # whether `traces` also gives the money of each period
        self._before = list(self.grid.before)
        self.members_used = set().union(*(coefficients.members_used(formula) for formula, _ in unrolled.formulas))

    def place(self, column: int) -> tuple[int, int]:
        """A column's variable, and which of that variable's values it is: from 0, and negative before the horizon."""
        if column >= self.grid.first[-1]:
            ref = self._before[column - self.grid.first[-1]]
            return ref.variable, -ref.lag
        variable = int(np.searchsorted(self.grid.first, column, side="right")) - 1
        return variable, int(column - self.grid.first[variable])

    def column(self, number: int) -> Label:
        index, slot = self.place(number)
        variable = self.grid.model.variables[index]
        period = slot * (self.periods if variable.every == "stage" else 1) + 1
        return self._label(variable.origin, None if variable.every == "horizon" else period)

    def row(self, number: int) -> Label:
        source, model = self.row_source[number], self.grid.model
        origin = model.constraints[source].origin if source >= 0 else model.variables[-1 - source].origin
        return self._label(origin, int(self.row_period[number]) + 1)

    def _label(self, origin: ir.Origin, period: int | None) -> Label:
        return Label(
            origin.name, period if self.timeline.size > 1 or period != 1 else None, str(origin.unit), origin.span
        )

    def describe(self, noise: Array, on_lattice: bool = False) -> list[str]:
        said = []
        for each in self.model.uncertainties:
            shocks = each.process.inner.public if on_lattice and isinstance(each.process, Lagged) else 0
            for member in (member for member in each.process.members if not member.texts):
                name, value = member.name(each.origin.name), noise[each.offset + shocks + member.position]
                said.append(f"{'the shock to ' * bool(shocks)}{name} = {value:.6g}")
        return said

    def balances(self, ids: Array) -> Array:
        return np.asarray(self._is_balance[np.maximum(self.row_source[ids], -1)])

    @cached_property
    def _is_balance(self) -> Array:
        """For each constraint, and last for the rows that have none."""

        def carries(row: ir.Constraint) -> bool:
            refs = {atom for atom in row.body.atoms() if isinstance(atom, Ref)}
            return row.sense == "==" and any(ref.lag and Ref(ref.variable) in refs for ref in refs)

        return np.array([*map(carries, self.grid.model.constraints), False])

    def tight(self, ids: Array) -> Array:
        if not len(self._tight):
            return self._tight
        places = np.flatnonzero(np.isin(ids, self._tight))
        return np.asarray(places[np.argsort([self.place(each)[1] for each in ids[places].tolist()], kind="stable")])

    @cached_property
    def _tight(self) -> Array:
        tight = np.array([variable.tight for variable in self.grid.model.variables], bool)
        before = tight[[ref.variable for ref in self._before]]
        return np.flatnonzero(np.append(tight.repeat(np.diff(self.grid.first)), before))

    def reach(self, stage: Stage) -> int:
        last = 0
        for index, slot in map(self.place, stage.column_ids[stage.outgoing[stage.outgoing >= stage.incoming]].tolist()):
            every = self.grid.model.variables[index].every
            last = max(
                last, {"period": slot // self.periods + 1, "stage": slot + 1, "horizon": self.timeline.stages}[every]
            )
        return last

    def state_names(self, ids: Array, stage: int) -> list[str]:
        """`x` for a variable's latest value before the stage, and `x@k` for that of any other period or stage k."""
        names = []
        for column in np.asarray(ids).tolist():
            index, slot = self.place(column)
            variable = self.grid.model.variables[index]
            latest = max(stage - 1, 0) * (self.periods if variable.every == "period" else 1) - 1
            plain = variable.every == "horizon" or slot == latest
            names.append(variable.origin.name + ("" if plain else f"@{slot + 1}"))
        return names

    def traces(self, solved: Solved) -> Iterator[Trace]:
        model, reader = self.model, _Reader(self, solved)
        for number, variable in enumerate(model.variables):
            if not variable.hidden:
                yield Trace(variable.origin.name, "decision", str(variable.origin.unit), reader.atom(Ref(number)))
        for output in model.outputs:
            warning = getattr(output, "warning", None)
            name, kind = (warning, "warning") if warning else (output.origin.name, "expression")
            yield Trace(name, kind, str(output.origin.unit), reader.affine(output.value))
        for each in model.uncertainties:
            for member in each.process.members:
                if not member.texts:
                    values = reader.affine(Affine({}, member.signal(each.offset, self.timeline)))
                    yield Trace(member.name(each.origin.name), "process", str(member.unit), values)
        if self.itemised:
            yield from self._money(reader)

    @cached_property
    def nodes(self) -> list[Node]:
        return find_nodes(self.model)

    def details(self, solved: Solved) -> Iterator[Trace]:
        reader = _Reader(self, solved)
        for node in self.nodes:
            for part, amount in node.parts.items():
                yield Trace(node.trace_name(part), "flow", str(node.unit), reader.affine(amount))
        for place, (price, unit) in self.model.quotes.items():
            yield Trace(place, "quote", str(unit), reader.affine(price))
        if self.dates is not None and not self.itemised:
            yield from self._money(reader)

    def _money(self, reader: _Reader) -> Iterator[Trace]:
        """What each named cost or revenue adds to the goal in each period, undiscounted: "cash", or else "worth"."""
        timeline, sign = self.timeline, -1 if self.model.maximize else 1
        opens_stage = np.arange(timeline.size) % timeline.periods == 0
        parts: dict[tuple[str, str], Array] = {}
        for cost in self.model.costs:
            key = cost.origin.family, "cash" if cost.is_cash else "worth"
            amounts = reader.affine(cost.amount) * (sign * (opens_stage if cost.per_stage else timeline.weights))
            parts[key] = parts.get(key, 0.0) + amounts
        for (name, kind), amounts in parts.items():
            yield Trace(name, kind, self.money, amounts)

    def prices(self, solved: Solved) -> Iterator[Trace]:
        model, reader = self.model, _Reader(self, solved)
        if solved.worth is not None:
            for number, variable in enumerate(model.variables):
                values = reader.atom(Ref(number), solved.worth)
                if not variable.hidden and not np.isnan(values).all():
                    yield Trace(variable.origin.name, "value", str(model.money * variable.origin.unit**-1), values)
        if solved.duals is not None and not np.isnan(solved.duals).all():
            yield from self._prices(solved.duals, reader)

    def _prices(self, duals: Array, reader: _Reader) -> Iterator[Trace]:
        """Each constraint's dual, in its own stage's money. A row of power is priced for each unit of energy."""
        timeline = self.timeline
        order = np.argsort(self.row_source, kind="stable")
        edges = np.searchsorted(self.row_source[order], np.arange(len(self.model.constraints) + 1))
        for constraint, begin, end in zip(self.model.constraints, edges, edges[1:]):
            rows, unit = order[begin:end], constraint.origin.unit
            periods = self.row_period[rows]
            share = timeline.discount ** (timeline.stage_of[periods] - np.maximum(self.row_stage[rows], 1))
            if not constraint.per_stage:
                share = share * timeline.weights[periods]
                if timeline.timed and unit is not PLAIN and unit.to(parse_unit("MW")):
                    own = (each for each in self.model.priced_per if (unit * HOUR).to(each) == 1)
                    energy = min(own, key=str, default=parse_unit("MWh"))
                    share, unit = share * timeline.lengths[periods] * (unit * HOUR).to(energy), energy
            values = np.full((duals.shape[1], timeline.size), np.nan)
            values[:, periods] = duals[rows].T / np.where(share == 0, np.nan, share)  # a skipped hour has no price
            if cap := constraint.price_cap:
                most = arithmetic.convert(
                    Number(cap.amount, cap.unit), self.model.money * unit**-1, cap.span, "a price"
                )
                values = np.minimum(values, reader.affine(most.affine))
            if constraint.per_stage:
                values = np.repeat(values[:, :: timeline.periods], timeline.periods, axis=1)
            yield Trace(constraint.origin.name, "price", str(self.model.money * unit**-1), values)

    def evaluate(self, expression: Affine, solved: Solved) -> Array:
        """Any expression of the model on solved paths, as `[path, period]`."""
        return _Reader(self, solved).affine(expression)

    def breakdown(self, solved: Solved) -> dict[str, Array]:
        timeline, reader = self.timeline, _Reader(self, solved)
        present = timeline.discount ** (timeline.stage_of - 1) * (-1 if self.model.maximize else 1)
        opens_stage = np.arange(timeline.size) % timeline.periods == 0
        parts: dict[str, Array] = {}
        for cost in self.model.costs:
            amount = reader.affine(cost.amount) @ (present * (opens_stage if cost.per_stage else timeline.weights))
            parts[cost.origin.family] = parts.get(cost.origin.family, 0.0) + amount
        return parts


class _Reader:
    """Evaluates the IR on solved paths, as arrays `[path, period]`."""

    def __init__(self, labels: ModelLabels, solved: Solved) -> None:
        self.grid, self.timeline, self.solved = labels.grid, labels.timeline, solved
        self.periods = np.arange(self.timeline.size)

    def coefficient(self, coefficient: Coefficient) -> Any:
        paths, stage_of = self.solved.paths, self.timeline.stage_of
        return coefficients.evaluate(
            coefficient, self.periods, lambda periods, entries: paths[:, stage_of[periods] - 1, entries]
        )

    def affine(self, expression: Affine) -> Array:
        total = np.zeros((len(self.solved.paths), len(self.periods))) + self.coefficient(expression.constant)
        with np.errstate(invalid="ignore"):
            for atom, factor in expression.terms.items():
                total += coefficients.OPERATIONS["*"](self.coefficient(factor), self.atom(atom))
        return np.asarray(total)

    def atom(self, atom: Atom, table: Array | None = None) -> Array:
        if not isinstance(atom, Ref):
            args = [self.affine(arg) for arg in atom.args]
            if atom.op == "total":
                sums = self.timeline.by_stage(args[0] * self.timeline.weights).sum(axis=2)
                return np.repeat(sums, self.timeline.periods, axis=1)
            with np.errstate(all="ignore"):
                return np.asarray(coefficients.OPERATIONS[atom.op](*args))
        slots = self.grid.slots(atom.variable, self.periods, atom.lag)
        values = (self.solved.x if table is None else table)[self.grid.first[atom.variable] + np.maximum(slots, 0)].T
        if (slots < 0).any():
            values[:, slots < 0] = self._initial(atom.variable, -slots[slots < 0])
        return np.asarray(values)

    def _initial(self, variable: int, lags: Array) -> Any:
        initial, before = self.grid.model.variables[variable].initial, self.grid.before
        if all(Ref(variable, lag) in before for lag in lags.tolist()):
            return self.solved.x[[before[Ref(variable, lag)] for lag in lags.tolist()]].T
        return np.nan if initial is None else self.affine(initial)[:, :1]
