"""How smooth operations on decisions travel through the compiler's linear arrays.

Each operation has a hidden column for its result, and for each argument a carrier row, `result - argument == 0`. A
carrier is not a constraint. It only takes the argument's terms through unrolling, staging and assembly, so that `prev`,
early decisions and uncertain numbers work inside an operation as they do anywhere else. `layers` reads the arguments
back out, and a solver substitutes the results, so it meets only the modeller's own variables and constraints.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from stochc.base.arrays import Array
from stochc.dsl.errors import ModelError, Span
from stochc.dsl.ir import coefficients

if TYPE_CHECKING:
    from stochc.compiler.program import Stage
    from stochc.compiler.unroll import Unrolled

_NAMES = {"*": "a product of decisions", "/": "a division by a decision", "^": "a power of a decision"}


def describe(op: str) -> str:
    return _NAMES.get(op, f"`{op}` of a decision")


class Operation(NamedTuple):
    """`variable` holds `op` of what the constraints `carriers` carry. `depth` counts the operations nested inside."""

    op: str
    variable: int
    carriers: tuple[int, ...]
    depth: int
    span: Span


class Argument(NamedTuple):
    """`matrix @ x + constant`, with one row for each result of a layer."""

    matrix: Any
    constant: Array


@dataclass(frozen=True)
class Layer:
    """Column `results[i]` is `op` of row i of the `arguments`, which use only the results of earlier layers."""

    op: str
    results: Array
    arguments: list[Argument]
    carriers: Array


def complete(layers: Sequence[Layer], x: Array) -> Array:
    """`x` with each result worked out from the other columns."""
    x = x.copy()
    with np.errstate(all="ignore"):
        for layer in layers:
            x[layer.results] = coefficients.OPERATIONS[layer.op](*(a.matrix @ x + a.constant for a in layer.arguments))
    return x


class Nonlinear:
    """A problem's operations, by the ids of its rows and columns. `guess` is NaN where the modeller gave none."""

    def __init__(self, operations: Sequence[Operation], unrolled: Unrolled) -> None:
        grid, model = unrolled.grid, unrolled.grid.model
        self.operations = operations
        self.kinds = sorted({(each.depth, each.op, len(each.carriers)) for each in operations})
        table = np.full((len(model.constraints) + 1, 3), -1)  # the spare last line is for rows without a constraint
        for each in operations:
            for position, carrier in enumerate(each.carriers):
                table[carrier] = self.kinds.index((each.depth, each.op, len(each.carriers))), position, each.variable
        self.kind, self.position, variable = table[np.maximum(unrolled.row_source, -1)].T
        every = np.array([each.every for each in model.variables])[variable]
        slot = np.where(every == "stage", unrolled.row_period // model.timeline.periods, unrolled.row_period)
        self.result = np.where(variable < 0, -1, grid.first[variable] + slot * (every != "horizon"))
        guesses = [np.nan if each.guess is None else each.guess for each in model.variables]
        self.guess = np.append(np.repeat(guesses, np.diff(grid.first)), [guesses[ref.variable] for ref in grid.before])

    def refusal(self, method: str, advice: str | None = None) -> ModelError:
        first = self.operations[0]
        hint = f"{method} needs linear terms; " + (advice or "use `--policy tree --backend ipm`, or linear pieces")
        return ModelError(f"{describe(first.op)} is not linear", first.span, hint)

    def layers(self, stage: Stage, program: Any) -> list[Layer]:
        """The operations in a programme whose first rows and columns are those of `stage`, inner ones first."""
        from scipy.sparse import csr_array

        _, _, _, sides, _, entries, _ = program.split()
        extra = program.rows - len(stage.row_ids)
        result = np.pad(self.result[stage.row_ids], (0, extra), constant_values=-1)
        ids = np.pad(stage.column_ids, (0, program.columns - len(stage.column_ids)), constant_values=-2)
        own = result[program.row_of] == ids[program.column_of]
        column = np.zeros(program.rows, int)
        column[program.row_of[own]] = program.column_of[own]
        kept = ~own & (entries != 0)
        places = program.row_of[kept], program.column_of[kept]
        terms = csr_array((-entries[kept], places), shape=(program.rows, program.columns))
        kind, position, layers = self.kind[stage.row_ids], self.position[stage.row_ids], []
        for number, (_, op, count) in enumerate(self.kinds):
            rows = [np.flatnonzero((kind == number) & (position == k)) for k in range(count)]
            rows = [each[np.argsort(column[each])] for each in rows]
            if len(rows[0]):
                arguments = [Argument(terms[each], sides[each]) for each in rows]
                layers.append(Layer(op, column[rows[0]], arguments, np.concatenate(rows)))
        return layers
