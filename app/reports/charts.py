"""Every chart that a report can draw. Each function gives what a `Chart` takes as its drawing.

Those that the results' `plot` methods draw too are defined in `stochc.display`. A figure is a plain dictionary, and
`to_plotly` makes a Plotly figure of it.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from stochc.base.arrays import Array
from stochc.display.charts import MOST_POINTS, binned, histogram, intervals, lines, monthly, profile, star
from stochc.display.clock import Clock, means
from stochc.display.figures import BLUE, ORANGE, Figure, axis, layout, listed, significant, to_plotly
from stochc.display.time_charts import fan, stack

__all__ = [
    "fan",
    "histogram",
    "intervals",
    "lines",
    "monthly",
    "profile",
    "shares",
    "stack",
    "surface",
    "to_plotly",
    "value_map",
]

_MOST_COLUMNS = 400
_COLOUR_KEY = {"thickness": 10, "outlinewidth": 0, "exponentformat": "B", "xpad": 4, "ypad": 0}


def value_map(clock: Clock, levels: Array, values: Array, ylabel: str, path: Array | None) -> Figure:
    """`values[stage, band]` for the bands between `levels`, with a `path` of the level at each stage's end."""
    clock = clock.every((len(clock.edges) - 1) // len(values))
    step = -(-len(values) // _MOST_COLUMNS)
    starts, merged = np.arange(0, len(values), step), clock.every(step)
    cells = {"type": "heatmap", "x": merged.places(merged.edges), "y": listed(levels), "hoverongaps": False}
    cells["z"] = listed(significant(means(values.T, np.ones(len(values)), starts), 5))
    cells |= {"colorscale": "Viridis", "colorbar": _COLOUR_KEY}
    cells["hovertemplate"] = "%{x}<br>at level %{y}: %{z:,.4~r}<extra></extra>"
    low, high = np.nanquantile(values, (0.05, 0.95))
    if high - low > 1e-9 * max(abs(high), 1):
        cells |= {"zmin": float(low), "zmax": float(high)}
    data: list[dict[str, Any]] = [cells]
    if path is not None:
        ends = path[np.minimum(starts + step, len(values)) - 1]
        data.append(
            {"type": "scatter", "mode": "lines", "x": merged.places(merged.edges[1:]), "y": listed(ends)}
            | {"line": {"color": "white", "width": 1.4}, "hoverinfo": "skip"}
        )
    yaxis = axis(ylabel, range=listed(levels[[0, -1]]), showgrid=False, zeroline=False)
    return {"data": data, "layout": layout(clock.axis() | {"showgrid": False}, yaxis)}


def shares(heights: Sequence[float], xlabel: str) -> Figure:
    """Bins of the range from 0 to 1, against the height that they would all have if it were evenly filled."""
    bars = binned(np.linspace(0, 1, len(heights) + 1), 100 * np.array(heights), BLUE) | {"name": "history"}
    even = {"type": "scatter", "mode": "lines", "x": [0, 1], "y": [100 / len(heights)] * 2, "name": "ideal"}
    return {"data": [bars, even | {"line": {"color": ORANGE}}], "layout": layout(axis(xlabel), axis("share, %"))}


def surface(x: Array, y: Array, losses: Array, best: tuple[float, float], labels: Sequence[str]) -> Figure:
    """The least loss at each pair of values: as cells if they fill a grid, and else the best of them as dots."""
    (xs, column), (ys, row) = (np.unique(each, return_inverse=True) for each in (x, y))
    colours = {"colorscale": "Viridis", "reversescale": True, "colorbar": _COLOUR_KEY}
    marks: dict[str, Any]
    if min(len(xs), len(ys)) > 1 and len(xs) * len(ys) <= min(len(x), 5 * MOST_POINTS):
        cells = np.full((len(ys), len(xs)), np.nan)
        np.fmin.at(cells, (row, column), losses)
        marks = {"type": "heatmap", "x": listed(xs), "y": listed(ys), "z": listed(significant(cells, 6)), **colours}
        marks["hovertemplate"] = "at %{x} and %{y}: %{z:,.4~r}<extra></extra>"
    else:
        order = np.argsort(-losses)[-MOST_POINTS:]
        marks = {"type": "scatter", "mode": "markers", "x": listed(x[order]), "y": listed(y[order])}
        marks["marker"] = {"size": 8, "color": listed(significant(losses[order], 6)), **colours}
        marks["hovertemplate"] = "at %{x} and %{y}: %{marker.color:,.4~r}<extra></extra>"
    return {"data": [marks, star(best)], "layout": layout(*(axis(each, zeroline=False) for each in labels[:2]))}
