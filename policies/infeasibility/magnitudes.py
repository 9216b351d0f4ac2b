"""Name the numbers that are most likely to blame when a solver fails or is inaccurate."""

from __future__ import annotations

import numpy as np

from stochc.base.arrays import Array
from stochc.compiler.labels import Labels
from stochc.compiler.problem import Multistage
from stochc.compiler.program import Program, Stage
from stochc.dsl.errors import Span

_WIDE = 1e6  # numbers of one kind that lie so far apart, before and after scaling, are worth naming

Line = tuple[Span | None, str]


def extreme_numbers(program: Program, stage: Stage, labels: Labels) -> list[Line]:
    """A line for each kind of number that scaling could not bring together, the widest first.

    The programme's first columns and rows are those of `stage`. Coefficients and bounds are in the model's units.
    """
    return [line for _, line in sorted(_spreads(program, stage, labels), key=lambda pair: -pair[0])]


def inaccuracy(what: str, problem: Multistage) -> str:
    """A sentence that ends by naming the problem's most extreme numbers."""
    found = [
        pair
        for stage, step in zip(problem.stages, problem.steps)
        for pair in _spreads(
            stage.instance(np.zeros(stage.incoming), stage.realise(step.values[:1])[0]), stage, problem.labels
        )
    ]
    return f"{what}: {max(found, key=lambda pair: pair[0])[1][1]}" if found else f"{what}; try another backend"


def _spreads(program: Program, stage: Stage, labels: Labels) -> list[tuple[float, Line]]:
    cost, lower, upper, row_lower, row_upper, entries, _ = program.split()
    n, m = len(stage.column_ids), len(stage.row_ids)
    column_scale, row_scale = np.resize(stage.column_scale, n), np.resize(stage.row_scale, m)
    found: list[tuple[float, Line]] = []
    own = np.flatnonzero((program.row_of < m) & (program.column_of < n))
    rows, columns = program.row_of[own], program.column_of[own]
    unscaled = np.abs(entries[own] * row_scale[rows] / column_scale[columns])
    if (ends := _ends(entries[own])) or (ends := _ends(unscaled)):
        worst = int(np.abs(np.log(np.where(unscaled > 0, unscaled, 1.0))).argmax())
        row, column = labels.row(stage.row_ids[rows[worst]]), labels.column(stage.column_ids[columns[worst]])
        text = f"`{row.name}` multiplies `{column.name}` by {unscaled[worst]:.3g}"
        found.append((max(ends[0], unscaled[worst]), (row.span, text)))
    if ends := _ends(cost[:n]):
        cheap, dear = (labels.column(stage.column_ids[each]) for each in ends[1:])
        ratio = abs(cost[ends[2]] / column_scale[ends[2]] / (cost[ends[1]] / column_scale[ends[1]]))
        found.append(
            (min(ends[0], ratio), (dear.span, f"`{dear.name}` costs {ratio:.3g} times as much as `{cheap.name}`"))
        )
    bounds = np.concatenate([lower[:n], row_lower[:m], upper[:n], row_upper[:m]])
    if ends := _ends(bounds):
        scales, places = np.append(column_scale, row_scale), [each % (n + m) for each in ends[1:]]
        named = [labels.column(stage.column_ids[i]) if i < n else labels.row(stage.row_ids[i - n]) for i in places]
        small, large = (float(bounds[each] * scales[i]) for each, i in zip(ends[1:], places))
        text = f"`{named[1].name}` has a bound of {large:.3g}, and `{named[0].name}` one of {small:.3g}"
        found.append((min(ends[0], abs(large / small)), (named[1].span, text)))
    return [pair for pair in found if pair[0] >= _WIDE]


def _ends(numbers: Array) -> tuple[float, int, int] | None:
    """The ratio of the largest size to the smallest, and the places of the smallest and largest; None if not wide."""
    places = np.flatnonzero(np.isfinite(numbers) & (numbers != 0))
    if not len(places):
        return None
    sizes = np.abs(numbers[places])
    ratio = float(sizes.max() / sizes.min())
    return (ratio, int(places[sizes.argmin()]), int(places[sizes.argmax()])) if ratio >= _WIDE else None
