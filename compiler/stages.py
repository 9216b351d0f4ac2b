"""Cut an unrolled model into stage problems. A column is state from when it is decided until it is last used."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from stochc.base.arrays import Array
from stochc.compiler.lags import with_lag_states
from stochc.compiler.linearise import separate
from stochc.compiler.nonlinear import Nonlinear
from stochc.compiler.problem import Multistage
from stochc.compiler.program import Program, Stage, nothing_varies
from stochc.compiler.readout import ModelLabels
from stochc.compiler.unroll import CERTAIN, CONSTANT, Unrolled, unroll
from stochc.dsl import ir
from stochc.dsl.errors import ModelError
from stochc.dsl.ir import coefficients
from stochc.dsl.ir.coefficients import Random
from stochc.stdlib.processes.joint import Joint


def lower(model: ir.Model) -> Multistage:
    """A model's stage problems, in its own units."""
    model, timeline = with_lag_states(model), model.timeline
    linear, operations = separate(model)
    unrolled = unroll(linear)
    stages = list(_StageSplitter(unrolled).stages())
    initial = unrolled.lower[stages[0].column_ids[: stages[0].incoming]]
    process = Joint([each.process for each in model.uncertainties], timeline.stages)
    money, cycle = -1.0 if model.maximize else 1.0, 1 if timeline.cyclic else None
    nonlinear = Nonlinear(operations, unrolled) if operations else None
    return Multistage(stages, initial, process, model.risk, ModelLabels(model, unrolled), money, cycle, nonlinear)


@dataclass(frozen=True)
class Formulas:
    """A stage's uncertain numbers: `base`, plus sums of `factors` times formulas in given periods.

    The formulas' values are laid side by side, `source` picks each term's, and the terms from `sums[i]` on add up to
    number i.
    """

    base: Array
    formulas: list[tuple[Random, ir.Origin, Array]]
    source: Array
    factors: Array
    sums: Array

    def __call__(self, noise: Array) -> Array:
        columns = []
        for formula, origin, periods in self.formulas:
            values = coefficients.evaluate(formula, periods, lambda _, positions: noise[:, positions])
            if np.isnan(values).any():
                hint = "look for 0 / 0, the root of a negative number, or an index outside its list"
                raise ModelError(f"`{origin.name}` has no value for some outcome", origin.span, hint)
            columns.append(values)
        terms = np.concatenate(columns, axis=1)[:, self.source] * self.factors
        return np.ascontiguousarray(
            self.base + (terms if len(self.sums) == len(self.source) else np.add.reduceat(terms, self.sums, axis=1))
        )


def _grouped(stage_of: Array, count: int) -> list[Array]:
    """The positions that belong to each stage from 0."""
    order = np.argsort(stage_of, kind="stable")
    edges = np.searchsorted(stage_of[order], np.arange(count + 1))
    return [order[begin:end] for begin, end in zip(edges, edges[1:])]


class _StageSplitter:
    def __init__(self, unrolled: Unrolled) -> None:
        self.unrolled, self.timeline = unrolled, unrolled.grid.model.timeline
        self.local_column = np.zeros(unrolled.grid.size + 1, int)  # the spare last entry is read for CONSTANT
        self.local_row = np.zeros(len(unrolled.row_stage), int)

    def stages(self) -> Iterator[Stage]:
        unrolled, count = self.unrolled, self.timeline.stages + 1
        term_stage = unrolled.row_stage[unrolled.row_terms["row"]]
        last_use = np.full(unrolled.grid.size + 1, -1)
        np.maximum.at(last_use, unrolled.row_terms["column"], term_stage)
        np.maximum.at(last_use, unrolled.cost_terms["column"], unrolled.cost_terms["row"])
        if self.timeline.cyclic:  # what enters stage 1 has its counterpart at the end, which must live until then
            entering = np.flatnonzero(
                (unrolled.column_stage <= 0) & ((last_use[:-1] > 0) | (unrolled.column_stage < 0))
            )
            last_use[entering] = np.maximum(last_use[entering], 1)
            last_use[[unrolled.grid.next_round(column) for column in entering.tolist()]] = count
        bound_stage = unrolled.column_stage[unrolled.bound_terms["column"]]
        by_stage = (unrolled.column_stage, unrolled.row_stage, term_stage, unrolled.cost_terms["row"], bound_stage)
        state = np.flatnonzero(unrolled.column_stage < 0)
        for t, (own, rows, terms, costs, bounds) in enumerate(zip(*(_grouped(each, count) for each in by_stage))):
            columns = np.concatenate([state, own])
            self.local_column[columns], self.local_row[rows] = np.arange(len(columns)), np.arange(len(rows))
            program, positions, uncertain = self._program(
                columns, rows, unrolled.row_terms[terms], unrolled.cost_terms[costs], unrolled.bound_terms[bounds]
            )
            program.integer[: len(state)] = False
            outgoing = np.flatnonzero(last_use[columns] > t)
            if self.timeline.cyclic and t == 0:
                returning = [unrolled.grid.next_round(column) for column in columns[outgoing].tolist()]
            if self.timeline.cyclic and t == count - 1:
                outgoing = self.local_column[returning]
            varying, realise = self._realiser(program, positions, uncertain)
            discount = self.timeline.discount if t else 1.0
            yield Stage(program, len(state), outgoing, varying, realise or nothing_varies, discount, columns, rows)
            state = columns[outgoing]

    def _program(
        self, columns: Array, rows: Array, terms: Array, costs: Array, bounds: Array
    ) -> tuple[Program, Array, Array]:
        """The programme with its certain numbers, and the uncertain terms with their positions in its data."""
        unrolled, n = self.unrolled, len(columns)
        constants, entries = terms[terms["column"] == CONSTANT], terms[terms["column"] != CONSTANT]
        places, entry_of = np.unique(
            self.local_row[entries["row"]] * n + self.local_column[entries["column"]], return_inverse=True
        )
        sense = unrolled.row_sense[rows]
        program = Program.build(
            np.zeros(n),
            (unrolled.lower[columns], unrolled.upper[columns]),
            (np.where(sense < 0, -np.inf, 0.0), np.where(sense > 0, np.inf, 0.0)),
            (*np.divmod(places, max(n, 1)), np.zeros(len(places))),
            unrolled.integer[columns],
        )
        at = program.starts
        constants["factor"] *= -1
        row = self.local_row[constants["row"]]
        below, above = sense[row] >= 0, sense[row] <= 0
        positions = np.concatenate([
            at["entries"] + entry_of,
            at["row_lower"] + row[below],
            at["row_upper"] + row[above],
            np.where(costs["column"] == CONSTANT, at["offset"], self.local_column[costs["column"]]),
            at["lower"] + n * bounds["row"] + self.local_column[bounds["column"]],
        ])  # fmt: skip
        every = np.concatenate([entries, constants[below], constants[above], costs, bounds])
        certain = every["formula"] == CERTAIN
        np.add.at(program.data, positions[certain], every["factor"][certain])
        self._check_sides(program, rows)
        return program, positions[~certain], every[~certain]

    def _check_sides(self, program: Program, rows: Array) -> None:
        _, _, _, row_lower, row_upper, *_ = program.split()
        wrong = ~((row_lower < np.inf) & (row_upper > -np.inf))
        if wrong.any():
            origin = self.unrolled.grid.model.constraints[self.unrolled.row_source[rows[wrong][0]]].origin
            raise ModelError(f"`{origin.name}` asks for an infinite amount", origin.span, "look for a division by zero")

    def _realiser(self, program: Program, positions: Array, terms: Array) -> tuple[Array, Formulas | None]:
        if not len(terms):
            return positions, None
        order = np.argsort(positions, kind="stable")
        terms, (varying, sums) = terms[order], np.unique(positions[order], return_index=True)
        pairs, source = np.unique(terms["formula"] * self.timeline.size + terms["period"], return_inverse=True)
        numbers, periods = np.divmod(pairs, self.timeline.size)
        used, begins = np.unique(numbers, return_index=True)
        formulas = [
            (*self.unrolled.formulas[int(number)], own) for number, own in zip(used, np.split(periods, begins[1:]))
        ]
        return varying, Formulas(program.data[varying], formulas, source, terms["factor"].copy(), sums)
