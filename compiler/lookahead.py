"""The programme that a lookahead policy solves: a window, with what the policy adds, copied for each scenario.

The first copy's columns and rows keep the window's numbers. The policy's own rows are elastic, at a price far above any
of the model's, so that they give way before a constraint of the model does.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from stochc.base.arrays import Array
from stochc.compiler.policy_rows import Extra
from stochc.compiler.program import Program, Stage, in_objective
from stochc.compiler.unroll import CERTAIN, CONSTANT, TERM
from stochc.compiler.window import Sums, Window

_PENALTY = 1e3  # for missing one of the policy's constraints, as a multiple of the window's largest price
_PROMISE = 10.0  # how much dearer it is to go back on a promise
_NONE = np.zeros(0, int)


@dataclass(frozen=True)
class Shape:
    """What a policy does to a window. All columns are given by the window's numbers.

    `unpriced` columns cost nothing, and `promised` ones are held at given values. With several `scenarios`, the stages
    up to `trunk` and the `shared` columns are common to all. `cuts` are rows like those of `Cuts.of`, to be written
    out under each scenario's last state; `valued` keeps that state for a solver's own cuts instead. `nudges` are tiny
    prices that push each column towards a finite bound, to choose among equally good plans.
    """

    extra: Extra | None = None
    unpriced: Array = field(default_factory=lambda: _NONE)
    promised: Array = field(default_factory=lambda: _NONE)
    scenarios: int = 1
    trunk: int = 0
    shared: Array = field(default_factory=lambda: _NONE)
    valued: bool = False
    cuts: tuple[Array, float] | None = None
    nudges: Array | None = None


class Lookahead:
    """`stage` is the whole programme, and `missing` the columns by which the policy's own rows are missed."""

    def __init__(self, window: Window, shape: Shape) -> None:
        self.window, self.shape = window, shape
        base = window.stage
        self._program, self._positions = base.program.copy(), base.varying
        self._program.data[base.varying] = self._program.data[shape.unpriced] = 0.0
        if shape.nudges is not None:
            cost, lower, upper, *_ = self._program.split()
            cost += shape.nudges * np.where(np.isfinite(lower), 1.0, -1.0 * np.isfinite(upper))
        self._factors, self._uncertain = np.ones(len(base.varying)), np.zeros(0, TERM)
        self.missing = _NONE
        self._penalty = _PENALTY * np.abs(base.program.split().cost).max(initial=10.0)
        if shape.extra is not None:
            self._add_extra(shape.extra)
        if len(shape.promised):
            self._add_promises(shape.promised)
        if shape.cuts is not None:
            self._add_cuts(*shape.cuts)
        self._used: Array | slice = slice(None)
        if shape.scenarios > 1:
            self._branch()
        self._sums = Sums(self._program, self._positions, self._factors)
        outgoing = base.outgoing if shape.valued else _NONE
        self.stage: Stage = replace(base, program=self._program, varying=self._sums.varying, outgoing=outgoing)

    def data(self, futures: Array, promises: Array) -> Array:
        """The varying numbers for `futures[path, scenario, stage, entry]`, from stage 1, and `promises[path]`."""
        count, scenarios = futures.shape[:2]
        paths, extra = futures.reshape(count * scenarios, *futures.shape[2:]), self.shape.extra
        parts = [self.window.data(paths)]
        if extra is not None and len(self._uncertain):
            stage_of = np.arange(paths.shape[1]).repeat(self.window.problem.labels.periods) + 1
            parts.append(extra.evaluate(self._uncertain, paths, stage_of))
        terms = np.hstack([*parts, *[promises.repeat(scenarios, axis=0)] * 2])
        return self._sums(terms.reshape(count, scenarios * terms.shape[1])[:, self._used])

    def _extend(self, cost: Array, bounds: tuple[Array, Array], sides: tuple[Array, Array], *matrix: Array) -> None:
        program = self._program.extended(cost, bounds, sides, matrix)
        self._program, self._positions = program, self._program.moved(self._positions, program)

    def _vary(self, positions: Array, factors: Array) -> None:
        self._positions, self._factors = np.append(self._positions, positions), np.append(self._factors, factors)

    def _add_elastic(self, sense: Array, prices: Array, row_of: Array, column_of: Array) -> Array:
        """Add rows of zeros, with entries at the given places, and return those entries' positions in the data.

        Each row can be missed at its price, unless that is infinite.
        """
        old, gives = self._program, np.isfinite(prices)
        short, over = np.flatnonzero(gives & (sense >= 0)), np.flatnonzero(gives & (sense <= 0))
        slack_rows, count = np.append(short, over), len(short) + len(over)
        slacks = old.columns + np.arange(count)
        width = old.columns + count
        keys = np.append(row_of, slack_rows) * width + np.append(column_of, slacks)
        places, entry_of = np.unique(keys, return_inverse=True)
        values = np.zeros(len(places))
        values[entry_of[len(row_of) :]] = np.repeat([1.0, -1.0], [len(short), len(over)])
        bounds = np.zeros(count), np.full(count, np.inf)
        sides = np.where(sense < 0, -np.inf, 0.0), np.where(sense > 0, np.inf, 0.0)
        self._extend(prices[slack_rows], bounds, sides, old.rows + places // width, places % width, values)
        self.missing = np.append(self.missing, slacks)
        return np.asarray(self._program.starts["entries"] + len(old.row_of) + entry_of[: len(row_of)])

    def _add_extra(self, extra: Extra) -> None:
        nothing, costs = np.zeros(0), extra.costs
        self._extend(np.zeros(len(extra.lower)), (extra.lower, extra.upper), (nothing, nothing), _NONE, _NONE, nothing)
        dearest = np.abs(costs["factor"][costs["column"] != CONSTANT]).max(initial=0.0)
        self._penalty = max(self._penalty, _PENALTY * dearest)
        first_row, decided = self._program.rows, extra.terms["column"] != CONSTANT
        entries, constants = extra.terms[decided], extra.terms[~decided]
        prices = np.where(extra.exact, np.inf, self._penalty)
        places = self._add_elastic(extra.sense, prices, entries["row"], entries["column"])
        constants["factor"] *= -1
        below, above = constants[extra.sense[constants["row"]] >= 0], constants[extra.sense[constants["row"]] <= 0]
        at = self._program.starts
        positions = np.concatenate([
            places, at["row_lower"] + first_row + below["row"], at["row_upper"] + first_row + above["row"],
            np.where(costs["column"] == CONSTANT, at["offset"], costs["column"]),
        ])  # fmt: skip
        terms = np.concatenate([entries, below, above, costs])
        certain = terms["formula"] == CERTAIN
        np.add.at(self._program.data, positions[certain], terms["factor"][certain])
        self._uncertain = terms[~certain]
        self._vary(positions[~certain], self._uncertain["factor"])

    def _add_promises(self, columns: Array) -> None:
        count = len(columns)
        rows = self._program.rows + np.arange(count)
        prices = np.full(count, _PROMISE * self._penalty)
        places = self._add_elastic(np.zeros(count), prices, np.arange(count), columns)
        self._program.data[places], at = 1.0, self._program.starts
        self._vary(np.append(at["row_lower"] + rows, at["row_upper"] + rows), np.ones(2 * count))

    def _add_cuts(self, cuts: Array, floor: float) -> None:
        base, old = self.window.stage, self._program
        entries = np.hstack([-cuts[:, 2:], cuts[:, 1:2]])
        row, place = np.nonzero(entries)
        columns = np.append(base.outgoing, old.columns)[place]
        bounds, sides = (np.array([floor]), np.array([np.inf])), (cuts[:, 0], np.full(len(cuts), np.inf))
        self._extend(np.array([base.discount]), bounds, sides, old.rows + row, columns, entries[row, place])

    def _branch(self) -> None:
        """Copy whatever is not shared, and give each copy's costs an equal weight."""
        old, count = self._program, self.shape.scenarios
        trunk_columns, trunk_rows = self.window.size_to(self.shape.trunk)
        own_columns = np.arange(old.columns) >= trunk_columns
        own_columns[self.shape.shared] = False
        own_rows = np.arange(old.rows) >= trunk_rows
        owns = (own_columns, own_rows, own_rows[old.row_of])
        columns, rows, entries = (_copies(own, count) for own in owns)
        n, m, size = (len(own) + (count - 1) * int(own.sum()) for own in owns)
        new = Program(
            np.zeros(3 * n + 2 * m + size + 1), np.empty(size, int), np.empty(size, int), np.zeros(n, bool), m
        )
        new.row_of[entries], new.column_of[entries] = rows[:, old.row_of], columns[:, old.column_of]
        new.integer[columns] = old.integer
        parts = (columns, columns, columns, rows, rows, entries, np.zeros((count, 1), int))
        places = np.hstack([start + part for start, part in zip(new.starts.values(), parts)])
        priced = in_objective(old.locate(np.arange(len(old.data)))[0])
        new.data[places[:, ~priced]] = old.data[~priced]
        np.add.at(new.data, places[:, priced].ravel(), np.tile(old.data[priced] / count, count))
        moved, priced = places[:, self._positions], priced[self._positions]
        used = priced | (moved != moved[0]) | (np.arange(count) == 0)[:, None]
        factors = np.broadcast_to(self._factors / np.where(priced, count, 1), moved.shape)
        self._program, self._positions, self._factors, self._used = (
            new,
            moved[used],
            factors[used],
            np.flatnonzero(used),
        )
        self.missing = columns[:, self.missing].ravel()


def _copies(own: Array, count: int) -> Array:
    """`numbers[copy, item]`: the first copy keeps the numbers, and each other has new ones for the `own` items."""
    numbers = np.tile(np.arange(len(own)), (count, 1))
    numbers[1:, own] = len(own) + np.arange((count - 1) * own.sum()).reshape(count - 1, own.sum())
    return numbers
