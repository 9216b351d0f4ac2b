"""The extensive form: one programme for the whole scenario tree.

Under nested risk each node gets a value column, V = its cost + discount * risk(its children's V), and each tail mean is
written as Rockafellar and Uryasev did: the least of e + E[max(V - e, 0)] / share.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stochc.base.arrays import Array
from stochc.compiler.assembly import Assembly, Level, assemble
from stochc.compiler.problem import Multistage
from stochc.compiler.program import Program, Stage
from stochc.dsl.errors import ModelError

MAX_SIZE = 20_000_000  # columns and nonzeros together


@dataclass(frozen=True)
class Tree:
    """`program`'s optimum times `unit` is the problem's. `expected` is the plain expected cost, on the same scale.

    Level t's node i has the lattice outcome `outcomes[t][i]`, which follows its parent with `probabilities[t][i]`.
    Under risk, row `value_rows[t][i]` defines its value.
    """

    program: Program
    expected: Array
    unit: float
    levels: list[Level]
    assembly: Assembly
    outcomes: list[Array]
    probabilities: list[Array]
    value_rows: Sequence[Array] = ()

    @cached_property
    def stage(self) -> Stage:
        """The tree's decisions and constraints with their labels, without the columns and rows that measure risk."""
        return self.assembly.as_stage(self.levels)


def tree_size(problem: Multistage) -> float:
    each = [stage.program.columns + len(stage.program.row_of) for stage in problem.stages]
    return float(sum(min(nodes, 1e290) * size for nodes, size in zip(problem.tree_sizes(), each)))


def build_tree(problem: Multistage, nonlinear: bool = False) -> Tree:
    """`nonlinear` says that the caller will read the problem's operations out of the programme."""
    if not nonlinear:
        problem.require_linear("this form")
    _check_size(problem)
    boost = 2.0 ** np.round(np.log2(problem.tree_sizes()[-1]) / 2)  # keeps rare nodes' costs above the tolerances
    levels, outcomes, probabilities = [], [], []
    nodes, weight = np.zeros(1, int), np.array([boost])
    for stage, step in zip(problem.stages, problem.steps):
        parent, outcome = np.nonzero(step.probabilities[nodes])
        probabilities.append(step.probabilities[nodes[parent], outcome])
        outcomes.append(outcome)
        levels.append(Level(stage, parent, weight[parent] * probabilities[-1], stage.realise(step.values)[outcome]))
        nodes, weight = step.node_of[outcome], levels[-1].weight * stage.discount
    assembly = assemble(levels)
    program = assembly.program
    expected, lower, upper, *_ = program.split()
    lower[: len(problem.initial)] = upper[: len(problem.initial)] = problem.initial
    value_rows: list[Array] = []
    if not all(risk.neutral for risk in problem.risk):
        program, value_rows = _with_risk(problem, levels, assembly, probabilities, boost)
    return Tree(program, expected, 1 / boost, levels, assembly, outcomes, probabilities, value_rows)


def _check_size(problem: Multistage) -> None:
    if problem.cycle is not None:
        problem.require_linear("a cyclic horizon", "give it an end, or use linear pieces")
        raise ModelError("a cyclic horizon has an endless tree", hint="use --policy sddp")
    if tree_size(problem) > MAX_SIZE:
        scenarios, size = problem.tree_sizes()[-1], tree_size(problem)
        count, numbers = (
            f"{n:,.0f}" if n < 1e12 else f"{n:.1e}" if n < 1e280 else "over 1e280" for n in (scenarios, size)
        )
        raise ModelError(
            f"the scenario tree is too large: {count} scenarios, "
            f"with {numbers} columns and nonzeros (limit {MAX_SIZE:,})",
            hint="use " + "--policy sddp or --policy dla, or " * (not problem.nonlinear) + "fewer stages or outcomes",
        )


class _Extension:
    """Columns and rows to be added to a programme."""

    def __init__(self, program: Program) -> None:
        self.next_column, self.next_row = program.columns, program.rows
        self.lower: list[Array] = []
        self.sides: list[Array] = []
        self.entries: list[list[Array]] = []

    def columns(self, count: int, lower: float = -np.inf) -> Array:
        self.lower.append(np.full(count, lower))
        self.next_column += count
        return np.arange(self.next_column - count, self.next_column)

    def rows(self, lower: Array, upper: Array | float) -> Array:
        self.sides.append(np.array(np.broadcast_arrays(lower, upper)))
        self.next_row += len(lower)
        return np.arange(self.next_row - len(lower), self.next_row)

    def put(self, rows: Array, columns: Array, values: Array | float) -> None:
        spread = [each.ravel() for each in np.broadcast_arrays(rows, columns, values)]
        self.entries.append([each[spread[2] != 0] for each in spread])


def _with_risk(
    problem: Multistage, levels: list[Level], assembly: Assembly, probabilities: list[Array], boost: float
) -> tuple[Program, list[Array]]:
    extra, value_rows = _Extension(assembly.program), []
    values = [extra.columns(len(level.parent)) for level in levels]
    for t, level in enumerate(levels):
        cost, *_, offset = level.stage.program.split(level.stage.all_data(level.data))
        rows = extra.rows(offset[:, 0], offset[:, 0])
        value_rows.append(rows)
        extra.put(rows, values[t], 1.0)
        extra.put(rows[:, None], assembly.columns[t], -cost)
        if t == problem.horizon:
            break
        risk, parent, probability = (
            problem.risk[t + 1],
            levels[t + 1].parent,
            probabilities[t + 1] * level.stage.discount,
        )
        parts = list(zip(risk.weights, risk.shares))
        extra.put(rows[parent], values[t + 1], -probability * sum(weight for weight, share in parts if share == 1))
        for weight, share in (part for part in parts if part[1] < 1):
            threshold, tail = extra.columns(len(rows)), extra.rows(np.zeros(len(parent)), np.inf)
            extra.put(rows, threshold, -weight * level.stage.discount)
            extra.put(tail, threshold[parent], 1.0)
            extra.put(tail, values[t + 1], -1.0)
            if share > 0:
                excess = extra.columns(len(parent), 0.0)
                extra.put(tail, excess, 1.0)
                extra.put(rows[parent], excess, -weight / share * probability)
    lower, (row_lower, row_upper) = np.concatenate(extra.lower), np.hstack(extra.sides)
    entries = tuple(np.concatenate(part) for part in zip(*extra.entries))
    program = assembly.program.extended(
        np.zeros(len(lower)), (lower, np.full(len(lower), np.inf)), (row_lower, row_upper), entries
    )
    program.data[: program.columns] = program.data[-1] = 0.0
    program.data[values[0]] = boost
    return program, value_rows
