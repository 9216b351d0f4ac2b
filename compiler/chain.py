"""Consecutive stages laid end to end once, so that any window of them is a few slices.

The chain numbers each column once, by the stage that decides it. The state that enters its first stage comes first.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stochc.base.arrays import Array
from stochc.compiler.problem import Multistage
from stochc.compiler.program import Rescaled, of_columns, place_shifts
from stochc.compiler.stages import Formulas
from stochc.dsl.errors import ModelError
from stochc.dsl.ir import coefficients
from stochc.dsl.ir.coefficients import Random


class Runs:
    """Arrays that each stage adds a run of entries to. `parts[i]` holds those of stage `first + i`."""

    def __init__(self, first: int, parts: Sequence[Sequence[Array]]) -> None:
        self.first, sizes = first, [len(part[0]) for part in parts]
        self.edges = np.cumsum([0, *sizes])
        self.arrays = [np.concatenate(each) for each in zip(*parts)]
        self.stage_of = first + np.repeat(np.arange(len(parts)), sizes)

    def span(self, first: int, last: int) -> slice:
        return slice(int(self.edges[first - self.first]), int(self.edges[last + 1 - self.first]))

    def between(self, first: int, last: int) -> list[Array]:
        """Each array's entries for those stages, and then the stage of each entry."""
        span = self.span(first, last)
        return [each[span] for each in (*self.arrays, self.stage_of)]


class Chain:
    """`places[i]` gives the chain's number for each column of stage `first + i`. Uncertain numbers are held as 0."""

    def __init__(self, problem: Multistage, first: int, last: int) -> None:
        if problem.cycle is not None:
            raise ModelError("a cyclic horizon has no end to plan up to", hint="use --policy sddp")
        self.problem, self.first = problem, first
        self.given = problem.stages[first].incoming
        self.places: list[Array] = []
        columns, rows, entries, costs, varying, offsets = [], [], [], [], [], []
        state, next_column, next_row, next_entry = np.arange(self.given), self.given, 0, 0
        for stage in problem.stages[first : last + 1]:
            program, own = stage.program, slice(stage.incoming, None)
            places = np.concatenate([state, next_column + np.arange(program.columns - stage.incoming)])
            certain = program.data.copy()
            certain[stage.varying] = 0.0
            cost, lower, upper, row_lower, row_upper, values, offset = program.split(certain)
            column_scale = np.broadcast_to(stage.column_scale, program.columns)
            row_scale = np.broadcast_to(stage.row_scale, program.rows)
            columns.append([each[own] for each in (lower, upper, program.integer, stage.column_ids, column_scale)])
            rows.append([row_lower, row_upper, stage.row_ids, row_scale])
            entries.append([next_row + program.row_of, places[program.column_of], values])
            costs.append([places[cost != 0], cost[cost != 0]])
            part, place = program.locate(stage.varying)
            place[of_columns(part)] = places[place[of_columns(part)]]
            varying.append([part, place + place_shifts(next_row, next_entry)[part]])
            offsets.append([offset, np.array([stage.discount])])
            self.places.append(places)
            state, next_column = places[stage.outgoing], next_column + len(places) - stage.incoming
            next_row, next_entry = next_row + program.rows, next_entry + len(values)
        self.columns, self.rows, self.entries, self.costs, self.varying, self.offsets = (
            Runs(first, each) for each in (columns, rows, entries, costs, varying, offsets)
        )
        self._merged = _merge(problem, first, last)

    def realise(self, first: int, last: int, paths: Array) -> Array:
        """Those stages' varying numbers side by side, on `paths[path, stage, entry]`, which start at stage 1."""
        numbers = None if self._merged is None else self._merged.realise(first, last, paths)
        if numbers is None or np.isnan(numbers).any():  # the stage itself says which formula has no value
            return np.hstack([self.problem.data(t, paths) for t in range(first, last + 1)])
        return numbers


@dataclass(frozen=True)
class _Merged:
    """All stages' `Formulas` as one, which evaluates each formula once for a whole window."""

    formulas: list[Random]
    values: Runs  # each one's formula and period
    terms: Runs  # each one's value and factor
    numbers: Runs  # each one's first term, base and scale

    def realise(self, first: int, last: int, paths: Array) -> Array:
        which, periods, stages = self.values.between(first, last)
        values = np.empty((len(paths), len(which)))
        for number in np.unique(which).tolist():
            own = np.flatnonzero(which == number)

            def members(_: Array, entries: Array, seen_at: Array = stages[own] - 1) -> Array:
                return paths[:, seen_at, entries]

            values[:, own] = coefficients.evaluate(self.formulas[number], periods[own], members)
        source, factors, _ = self.terms.between(first, last)
        sums, base, scales, _ = self.numbers.between(first, last)
        terms = values[:, source - self.values.span(first, last).start] * factors
        if len(sums) < len(source):
            terms = np.add.reduceat(terms, sums - sums[0], axis=1)
        return np.asarray((base + terms) * scales)


def _merge(problem: Multistage, first: int, last: int) -> _Merged | None:
    """None if some stage makes its numbers in another way, as one that was read from a file does."""
    known: dict[Random, int] = {}
    values, terms, numbers = [], [], []
    no_integers, real, next_value, next_term = np.zeros(0, int), np.zeros(0), 0, 0
    for t in range(first, last + 1):
        stage = problem.stages[t]
        own, scales = stage.realise, np.ones(len(stage.varying))
        if isinstance(own, Rescaled):
            scales = own.factors
            own = own.realise
        if not len(stage.varying):
            own = Formulas(real, [], no_integers, real, no_integers)
        elif not isinstance(own, Formulas) or t == 0:
            return None
        which = [np.full(len(periods), known.setdefault(formula, len(known))) for formula, _, periods in own.formulas]
        values.append(
            [np.concatenate([no_integers, *which]), np.concatenate([no_integers, *(each[2] for each in own.formulas)])]
        )
        terms.append([own.source + next_value, own.factors])
        numbers.append([own.sums + next_term, own.base, scales])
        next_value, next_term = next_value + len(values[-1][0]), next_term + len(own.source)
    return _Merged(list(known), *(Runs(first, each) for each in (values, terms, numbers)))
