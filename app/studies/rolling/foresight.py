"""Perfect foresight over a whole span of episodes: the most cash that any policy could have had from it."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from stochc.backends import base
from stochc.backends.accuracy import solve_accurately
from stochc.backends.highs import Highs
from stochc.base.arrays import Array
from stochc.compiler.labels import Solved
from stochc.compiler.problem import Multistage
from stochc.compiler.program import Program
from stochc.compiler.readout import ModelLabels
from stochc.compiler.stages import lower
from stochc.compiler.window import Window as StageWindow
from stochc.dsl.errors import InfeasibleError, SolverError, UnboundedError
from stochc.policies.evaluation.simulator import Simulation
from stochc.studies.rolling.sizes import sizing, without_sized_initials
from stochc.studies.rolling.walker import carried_columns, ending_columns, labels_of, traced
from stochc.studies.rolling.windows import Window

_INTEGER_SEARCH = {"mip_rel_gap": 1e-6, "time_limit": 600.0}


class _Block:
    """One episode's programme, whose objective is its cash alone, undiscounted.

    If it is `continued`, the places of its initial states and sizes are in `starts`, to be tied to another's `ends`.
    """

    def __init__(self, window: Window, continued: bool) -> None:
        model = without_sized_initials(window.model) if continued else window.model
        cash = [cost for cost in model.costs if cost.is_cash]
        self.problem: Multistage = lower(replace(model, costs=cash, timeline=replace(model.timeline, discount=1.0)))
        self.problem.require_linear("the foresight policy")
        self.stages = StageWindow(self.problem, 0, self.problem.horizon)
        self.labels: ModelLabels = labels_of(self.problem)
        self.labels.model, self.labels.itemised = replace(self.labels.model, costs=model.costs), True
        ids = self.stages.stage.column_ids
        place = dict(zip(ids.tolist(), range(len(ids))))
        sizes = {((name, 0), 0): int(self.labels.grid.first[number]) for name, number in sizing(model).items()}
        starts = dict(carried_columns(self.problem)) | sizes if continued else {}
        self.starts = {key: place[column] for key, column in starts.items()}
        ends = ending_columns(self.problem, self.problem.horizon) | sizes
        self.ends = {key: place[column] for key, column in ends.items()}


def foresee(episodes: Sequence[tuple[Window, Array]]) -> list[Simulation]:
    """For windows of one episode each, with their paths. Each starts in the state that the one before it leaves."""
    kinds = [(window, number > 0) for number, (window, _) in enumerate(episodes)]
    known = {kind: _Block(*kind) for kind in dict.fromkeys(kinds)}
    blocks = [known[kind] for kind in kinds]
    paths = [block.problem.process.settled(path) for block, (_, path) in zip(blocks, episodes)]
    programs = [b.stages.stage.instance(b.problem.initial, b.stages.data(path)[0]) for b, path in zip(blocks, paths)]
    firsts = np.cumsum([0, *(each.columns for each in programs)])
    x, results = _solve(_chained(blocks, programs, firsts)), []
    for block, path, own in zip(blocks, paths, np.split(x, firsts[1:-1])):
        columns = np.full((block.labels.column_count, 1), np.nan)
        columns[block.stages.stage.column_ids, 0] = own
        results.append(traced(block.problem, Solved(path, columns), block.problem.horizon))
    return results


def _chained(blocks: Sequence[_Block], programs: Sequence[Program], firsts: Array) -> Program:
    """The programmes side by side, with a row that ties each initial state to the column that it follows."""
    cost, lower_bounds, upper, row_lower, row_upper, entries, _ = map(
        np.concatenate, zip(*(p.split() for p in programs))
    )
    rows = np.cumsum([0, *(each.rows for each in programs)])
    pairs = [
        (firsts[i] + start, firsts[i - 1] + blocks[i - 1].ends[key])
        for i in range(1, len(blocks))
        for key, start in blocks[i].starts.items()
        if key in blocks[i - 1].ends
    ]
    links = np.array(pairs, int).reshape(-1, 2)
    lower_bounds[links[:, 0]], upper[links[:, 0]] = -np.inf, np.inf
    row_of = [each.row_of + first for each, first in zip(programs, rows)] + [rows[-1] + np.arange(len(links)).repeat(2)]
    column_of = [each.column_of + first for each, first in zip(programs, firsts)] + [links.ravel()]
    matrix = np.concatenate(row_of), np.concatenate(column_of), np.append(entries, np.tile([1.0, -1.0], len(links)))
    sides = np.append(row_lower, np.zeros(len(links))), np.append(row_upper, np.zeros(len(links)))
    return Program.build(cost, (lower_bounds, upper), sides, matrix, np.concatenate([p.integer for p in programs]))


def _solve(program: Program) -> Array:
    solution = solve_accurately(Highs(**_INTEGER_SEARCH if program.integer.any() else {}).solve, program)
    if solution.status == base.INFEASIBLE:
        hint = (
            "look for an episode whose end state the next cannot start from; a backtest in folds names the constraint"
        )
        raise InfeasibleError("the episodes cannot be run one after another, even with foresight", hint=hint)
    if solution.status == base.UNBOUNDED:
        hint = "give the positions finite bounds, such as a `limit` on imbalance"
        raise UnboundedError("with foresight, the cash of these episodes has no limit", hint=hint)
    if solution.status != base.OPTIMAL or solution.x is None:
        raise SolverError("foresight over the whole span could not be solved", hint="test on a shorter span")
    if solution.bound is not None and solution.value - solution.bound > 1e-5 * abs(solution.value):
        message = "warning: the search for foresight's integer decisions stopped early; its total could be %.6g better"
        logging.getLogger("stochc").warning(message, solution.value - solution.bound)
    return solution.x
