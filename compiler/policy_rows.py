"""The rows, columns and costs that a policy's block adds to one window, scaled like the window."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from stochc.base.arrays import Array
from stochc.compiler.linearise import linearise
from stochc.compiler.readout import ModelLabels
from stochc.compiler.unroll import CERTAIN, CONSTANT, Grid, Unrolled, unroll
from stochc.compiler.window import Window
from stochc.dsl import ir
from stochc.dsl import syntax as ast
from stochc.dsl.errors import ModelError, Span
from stochc.dsl.ir import coefficients
from stochc.dsl.ir.coefficients import Random
from stochc.dsl.semantics.policy_block import PolicyBlock


@dataclass(frozen=True)
class Extra:
    """New columns between `lower` and `upper`, numbered after the window's, and new rows, numbered from 0.

    Each row is its `terms` compared with 0 by its `sense` (-1 for <=, 0, 1). It is `exact` if it only defines a column.
    """

    lower: Array
    upper: Array
    sense: Array
    exact: Array
    terms: Array
    costs: Array
    formulas: list[tuple[Random, ir.Origin]]

    def evaluate(self, terms: Array, paths: Array, stage_of: Array) -> Array:
        """The formula of each uncertain term, as `[path, term]`."""
        values = np.empty((len(paths), len(terms)))
        for number in np.unique(terms["formula"]).tolist():
            own, (formula, origin) = terms["formula"] == number, self.formulas[number]
            values[:, own] = coefficients.evaluate(
                formula, terms["period"][own], lambda periods, entries: paths[:, stage_of[periods] - 1, entries]
            )
            if np.isnan(values[:, own]).any():
                raise ModelError(f"`{origin.name}` has no value for some forecast", origin.span, "look for 0 / 0")
        return values


def joined(parts: Sequence[Extra], columns: int) -> Extra:
    """Several additions to a window of this many columns, as one."""
    formulas: list[tuple[Random, ir.Origin]] = []
    tables, column, row = [], 0, 0
    for part in parts:
        own = part.terms.copy(), part.costs.copy()
        for each in own:
            each["row"] += row
            each["column"] += column * (each["column"] >= columns)
            each["formula"] += len(formulas) * (each["formula"] != CERTAIN)
        tables.append((part.lower, part.upper, part.sense, part.exact, *own))
        formulas += part.formulas
        column, row = column + len(part.lower), row + len(part.sense)
    lower, upper, sense, exact, terms, costs = map(np.concatenate, zip(*tables))
    return Extra(lower, upper, sense, exact, terms, costs, formulas)


def periods_of(grid: Grid) -> Array:
    """The first period of each column; -1 for a value before the horizon."""
    own = (grid.periods(variable) for variable in range(len(grid.model.variables)))
    return np.concatenate([*own, np.full(len(grid.before), -1)])


class Adder:
    """Lays a block's constraints and costs out for any window of one problem."""

    def __init__(self, labels: ModelLabels) -> None:
        self.labels, self.timeline = labels, labels.timeline
        model = labels.grid.model
        bare = [ir.Variable(each.origin, each.every, initial=each.initial) for each in model.variables]
        self._bare = replace(model, variables=bare)

    def extra(self, block: PolicyBlock, statement: ast.Constraint | ast.Money, window: Window) -> Extra:
        timeline, stage, first = self.timeline, window.stage, max(window.first, 1)
        added = block.additions(statement, self._bare, first, window.last)
        unrolled = unroll(linearise(added.model))
        if unrolled.integer.any():
            hint = "put it in the model itself, or use a curve that is convex in the direction in which it is pulled"
            raise ModelError("this needs binary variables, which a policy's block cannot add", statement.span, hint)
        inside = (timeline.stage_of >= first) & (timeline.stage_of <= window.last)
        terms = unrolled.row_terms[unrolled.row_source[unrolled.row_terms["row"]] >= 0]
        costs = unrolled.cost_terms[inside[unrolled.cost_terms["period"]]]
        costs["factor"] *= timeline.discount ** (np.maximum(costs["row"], 1) - first) / abs(window.problem.money)
        for number in added.summed:
            rows = np.flatnonzero(unrolled.row_source == number)
            terms["row"][np.isin(terms["row"], rows)] = rows[0]
        local, new = self._numbering(unrolled, window, inside, np.append(terms["column"], costs["column"]))
        # What is already past or committed is none of the plan's business, unless a row ties it to a decision.
        rows = np.unique(terms["row"][local[terms["column"]] >= stage.incoming])
        terms, costs = terms[np.isin(terms["row"], rows)], costs[local[costs["column"]] >= CONSTANT]
        for column in terms["column"][local[terms["column"]] < CONSTANT][:1].tolist():
            raise self._unseen(unrolled, column, first, statement.span)
        for each in (terms, costs):
            each["column"] = local[each["column"]]
        terms["row"] = np.searchsorted(rows, terms["row"])
        column_scale, row_scale = _scales(terms, stage.column_scale, len(new), len(rows))
        terms["factor"] *= column_scale[terms["column"]] / row_scale[terms["row"]]
        costs["factor"] *= column_scale[costs["column"]]
        own, exact = column_scale[stage.program.columns : -1], np.isin(unrolled.row_source[rows], added.summed)
        limits = unrolled.lower[new] / own, unrolled.upper[new] / own
        return Extra(*limits, unrolled.row_sense[rows], exact, terms, costs, unrolled.formulas)

    def _numbering(self, unrolled: Unrolled, window: Window, inside: Array, used: Array) -> tuple[Array, Array]:
        """The window's number for each column of `unrolled` (-2 if it has none), and which columns are new."""
        grid, ids, count = self.labels.grid, window.stage.column_ids, window.stage.program.columns
        known, before = int(grid.first[-1]), list(grid.before)
        local = np.full(unrolled.grid.size + 1, -2)
        local[ids[ids < known]], local[CONSTANT] = np.flatnonzero(ids < known), CONSTANT
        for column in np.flatnonzero(ids >= known).tolist():
            if (ref := before[ids[column] - known]) in unrolled.grid.before:
                local[unrolled.grid.before[ref]] = column
        fresh = range(len(grid.model.variables), len(unrolled.grid.model.variables))
        live = [inside[unrolled.grid.periods(v)] | (unrolled.grid.model.variables[v].every == "horizon") for v in fresh]
        new = np.intersect1d(known + np.flatnonzero(np.concatenate([np.zeros(0, bool), *live])), used)
        local[new] = count + np.arange(len(new))
        return local, new

    def _unseen(self, unrolled: Unrolled, column: int, first: int, span: Span) -> ModelError:
        grid = unrolled.grid
        if column >= grid.first[-1]:
            variable = list(grid.before)[column - grid.first[-1]].variable
        else:
            variable = int(np.searchsorted(grid.first, column, side="right")) - 1
        name = grid.model.variables[variable].origin.name
        message = (
            f"the plan made in stage {first} needs a value of `{name}` from before, which the model does not carry"
        )
        return ModelError(message, span, "keep such periods out, as with `when lead >= dt`")


def _scales(terms: Array, known: Array, columns: int, rows: int) -> tuple[Array, Array]:
    """Powers of two that bring each row's largest entry near 1. The columns' last scale is 1, for constants."""
    entries = terms[(terms["column"] != CONSTANT)]
    certain = entries["formula"] == CERTAIN
    places, same = np.unique(entries["row"] * (len(known) + columns) + entries["column"], return_inverse=True)
    sizes = np.bincount(same, np.where(certain, entries["factor"], 0.0))
    sizes = np.where(sizes == 0, 1.0, np.abs(sizes))
    row_of, column_of = np.divmod(places, len(known) + columns)
    column_scale, row_scale = np.concatenate([known, np.zeros(columns), [1.0]]), np.zeros(rows)
    for _ in range(3):  # a new column takes its scale from its rows, and hands it on to rows that have no other
        np.maximum.at(row_scale, row_of, sizes * column_scale[column_of])
        unset = column_scale[column_of] == 0
        np.maximum.at(column_scale, column_of[unset], (row_scale[row_of] / sizes)[unset])
    rounded = [2.0 ** np.round(np.log2(np.where(each > 0, each, 1.0))) for each in (column_scale, row_scale)]
    return rounded[0], rounded[1]
