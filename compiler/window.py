"""A deterministic lookahead: consecutive stages joined into one, which any backend solves like any other stage."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from stochc.base.arrays import Array
from stochc.compiler.chain import Chain
from stochc.compiler.problem import Multistage
from stochc.compiler.program import Program, Stage, in_objective, of_columns, place_shifts


class Sums:
    """Adds terms, each times its factor, to the numbers at `positions` in a programme's data. `varying` lists them."""

    def __init__(self, program: Program, positions: Array, factors: Array) -> None:
        self._order = np.argsort(positions, kind="stable")
        self.varying, self._firsts = np.unique(positions[self._order], return_index=True)
        self._factors, self._base = factors[self._order], program.data[self.varying]

    def __call__(self, terms: Array) -> Array:
        terms = terms[:, self._order] * self._factors
        if len(self._firsts) < len(self._order):
            terms = np.add.reduceat(terms, self._firsts, axis=1)
        return np.ascontiguousarray(terms + self._base)


class Window:
    """Stages `first` to `last`. `columns[i]` and `rows[i]` place stage `first + i` inside `stage`.

    Columns and rows come in the order of their stages. Windows that share a `chain` are much quicker to make.
    """

    def __init__(self, problem: Multistage, first: int, last: int, chain: Chain | None = None) -> None:
        self.problem, self.first, self.last = problem, first, last
        self.chain = chain = chain or Chain(problem, first, last)
        opening = problem.stages[first]
        given = opening.incoming
        self._entering = chain.places[first - chain.first][:given]
        self._own = chain.given + chain.columns.span(first, last).start
        first_row, first_entry = (runs.span(first, last).start for runs in (chain.rows, chain.entries))

        offsets, discounts, _ = chain.offsets.between(first, last)
        self.weights = np.cumprod(np.append(1.0, discounts))
        before: tuple[Array | float, ...] = (0.0, 0.0, False, opening.column_ids[:given], opening.column_scale[:given])
        lower, upper, integer, ids, scale = (
            np.concatenate([np.broadcast_to(head, given), own])
            for head, own in zip(before, chain.columns.between(first, last))
        )
        row_lower, row_upper, row_ids, row_scale, _ = chain.rows.between(first, last)
        row_of, column_of, entries, _ = chain.entries.between(first, last)
        priced, prices, paid_at = chain.costs.between(first, last)
        cost = np.bincount(self._local(priced), prices * self.weights[paid_at - first], len(lower))
        data = np.concatenate([cost, lower, upper, row_lower, row_upper, entries, [offsets @ self.weights[:-1]]])
        program = Program(data, row_of - first_row, self._local(column_of), integer, len(row_lower))

        part, place, seen_at = chain.varying.between(first, last)
        place = place - place_shifts(first_row, first_entry)[part]
        place[of_columns(part)] = self._local(place[of_columns(part)])
        factors = np.where(in_objective(part), self.weights[seen_at - first], 1.0)
        self._sums = Sums(program, np.array(list(program.starts.values()))[part] + place, factors)
        self.stage = Stage(
            program, given, self.columns_of(last)[problem.stages[last].outgoing], self._sums.varying,
            discount=float(self.weights[-1]), column_ids=ids, row_ids=row_ids, column_scale=scale, row_scale=row_scale,
            extreme=opening.extreme,
        )  # fmt: skip

    def _local(self, numbers: Array) -> Array:
        """The window's own numbers for columns of the chain."""
        local = numbers - self._own + len(self._entering)
        earlier, order = numbers < self._own, np.argsort(self._entering)
        local[earlier] = order[np.searchsorted(self._entering, numbers[earlier], sorter=order)]
        return np.asarray(local)

    def columns_of(self, t: int) -> Array:
        return self._local(self.chain.places[t - self.chain.first])

    def size_to(self, t: int) -> tuple[int, int]:
        """How many of the first columns and rows belong to the stages up to t."""
        columns, rows = (runs.span(self.first, t) for runs in (self.chain.columns, self.chain.rows))
        return len(self._entering) + columns.stop - columns.start, rows.stop - rows.start

    @cached_property
    def columns(self) -> list[Array]:
        return [self.columns_of(t) for t in range(self.first, self.last + 1)]

    @cached_property
    def rows(self) -> list[Array]:
        ends = [self.size_to(t)[1] for t in range(self.first, self.last + 1)]
        return np.split(np.arange(ends[-1]), ends[:-1])

    def data(self, paths: Array) -> Array:
        """The window's varying numbers on each of `paths[path, stage, entry]`, which start at stage 1."""
        return self._sums(self.chain.realise(self.first, self.last, paths))
