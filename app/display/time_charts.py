"""Charts over a model's periods, which can show all paths or a chosen one.

A flow or a price is a step over its period. A level is a point at the period's end.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from stochc.base.arrays import Array
from stochc.base.statistics import quantiles
from stochc.display import figures
from stochc.display.clock import Clock, means
from stochc.display.figures import BLUE, GREY, INK, ORANGE, Figure, Palette, axis, faded, label

NOTHING = 1e-7  # a solver's zero
_HOVER: dict[str, Any] = {"hovermode": "x unified", "hoverdistance": -1}  # anywhere in a step, however wide


@dataclass(frozen=True, eq=False)
class Chooser:
    """What a reader can pick for the charts that share it: a path, a day or a stage.

    `every` names the choice of none in particular, if there is one. `ranked` lists the options in the order in which
    they are kept, where there is no room for all.
    """

    noun: str
    options: Sequence[str]
    ranked: Sequence[int]
    every: str = ""


@dataclass(frozen=True)
class Curve:
    """A Plotly trace without its points. They are `choices[chosen, step]`, or else `summary[step]`."""

    style: dict[str, Any]
    summary: Array | None
    choices: Array | None = None
    at_ends: bool = False


@dataclass(frozen=True)
class TimeChart:
    """A choice is drawn on its own row of `chosen_clock`, if there is one."""

    clock: Clock
    curves: Sequence[Curve]
    layout: dict[str, Any]
    chooser: Chooser | None = None
    chosen_clock: Clock | None = None

    def figure(self, chosen: int | None = None) -> Figure:
        """What `templates/report.js` draws for this choice."""
        clock, edges = self.clock, self.clock.edges
        if chosen is not None and self.chosen_clock is not None:
            clock, edges = self.chosen_clock, self.chosen_clock.edges[chosen]
        data = []
        for curve in self.curves:
            values = curve.summary if chosen is None or curve.choices is None else curve.choices[chosen]
            if values is not None and curve.at_ends:
                data.append(curve.style | {"x": clock.places(edges[1:]), "y": values, "connectgaps": True})
            elif values is not None:
                x, y = edges, np.append(values, values[-1])
                if np.isnan(values).any() and "stackgroup" not in curve.style:  # a step before a gap needs its own end
                    x, y = edges.repeat(2)[1:-1], values.repeat(2)
                data.append(curve.style | {"x": clock.places(x), "y": y, "line": curve.style["line"] | {"shape": "hv"}})
        return {"data": data, "layout": self.layout | {"xaxis": clock.axis()}}

    def merged(self, step: int) -> TimeChart:
        """With this many steps taken as one: by their mean, or for a level by the last."""
        count = len(self.clock.edges) - 1
        starts, widths = np.arange(0, count, step), np.diff(self.clock.edges)

        def merge(values: Array | None, at_ends: bool) -> Array | None:
            if values is None:
                return None
            return values[..., np.minimum(starts + step, count) - 1] if at_ends else means(values, widths, starts)

        curves = [
            replace(each, summary=merge(each.summary, each.at_ends), choices=merge(each.choices, each.at_ends))
            for each in self.curves
        ]
        chosen_clock = self.chosen_clock and self.chosen_clock.every(step)
        return replace(self, clock=self.clock.every(step), curves=curves, chosen_clock=chosen_clock)


def _line(name: str, shade: str, width: float, **others: Any) -> dict[str, Any]:
    return {"type": "scatter", "mode": "lines", "name": label(name), "line": {"color": shade, "width": width}, **others}


def fan(clock: Clock, values: Array, at_ends: bool = False, history: Array | None = None) -> TimeChart:
    """Quantiles of `values[path, step]`, beside those of a `history`. Levels hold `at_ends` of their periods."""
    at_ends = at_ends and int(np.isfinite(values).any(axis=0).sum()) > 1
    least, low, lower, median, upper, high, most = quantiles(values, (0, 0.05, 0.25, 0.5, 0.75, 0.95, 1))
    curves = []

    def band(names: tuple[str, str], bottom: Array, top: Array, shade: str) -> None:
        curves.append(Curve(_line(names[0], shade, 0), bottom, None, at_ends))
        curves.append(Curve(_line(names[1], shade, 0, fill="tonexty", fillcolor=shade), top, None, at_ends))

    def same(one: Array, other: Array) -> bool:
        return np.allclose(one, other, rtol=1e-9, atol=NOTHING, equal_nan=True)

    layout = figures.layout(clock.axis(), **_HOVER)
    certain = same(least, most)
    if same(low, high) and not certain:
        band(("least", "most"), least, most, faded(GREY, 0.25))
        remark = {"text": "rare: grey is the range of all paths", "showarrow": False, "xanchor": "left"}
        layout["annotations"] = [remark | {"xref": "paper", "yref": "paper", "x": 0, "y": 1}]
    elif not certain:
        band(("5 %", "95 %"), low, high, faded(BLUE, 0.17))
        band(("25 %", "75 %"), lower, upper, faded(BLUE, 0.3))
    curves.append(Curve(_line("value" if certain else "median", BLUE, 1.6), median, None, at_ends))
    if history is not None:
        for name, own in zip(("5 %", "median", "95 %"), quantiles(history, (0.05, 0.5, 0.95))):
            curves.append(Curve(_line(f"history, {name}", ORANGE, 1), own, None, at_ends))
    elif not certain:
        curves.append(Curve(_line("chosen", ORANGE, 1.4), None, values, at_ends))
    return TimeChart(clock, curves, layout)


def stack(
    clock: Clock,
    parts: Mapping[str, tuple[Array, Array]],
    unit: str,
    total: str = "",
    price: tuple[str, str, Array] | None = None,
    palette: Palette | None = None,
) -> TimeChart:
    """What each part delivers, piled above zero, and what it takes, piled below. Both are `[choice, step]`.

    Their sum is a line called `total`. A `price` has a name, a unit and values, and an axis of its own.
    """

    def curve(style: dict[str, Any], values: Array) -> Curve:
        return Curve(style, mean_of_rows(values), values if len(values) > 1 else None)

    curves, colours = [], (palette or Palette()).colours(parts)
    for number, (name, (delivered, taken)) in enumerate(parts.items()):
        sides = {side: own for side, own in (("delivers", delivered), ("takes", taken)) if is_active(own)}
        for place, (side, own) in enumerate(sides.items()):
            style = _line(name, colours[name], 0, stackgroup=side, fillcolor=faded(colours[name], 0.7))
            style |= {"legendgroup": str(number), "showlegend": place == 0}
            style["hovertemplate"] = f"%{{y}} {'delivered' if side == 'delivers' else 'taken'}"
            curves.append(curve(style, own))
    if total:
        style = _line(total, INK, 1.3)
        style["line"]["dash"] = "dot"
        curves.append(curve(style, np.sum([delivered + taken for delivered, taken in parts.values()], axis=0)))
    layout = figures.layout(clock.axis(), axis(unit), showlegend=True, **_HOVER)
    if price is not None:
        name, money, values = price
        curves.append(curve(_line(name, INK, 1.6, yaxis="y2"), values))
        layout["yaxis2"] = axis(money, overlaying="y", side="right", showgrid=False, zeroline=False, tickmode="auto")
    return TimeChart(clock, curves, layout)


def mean_of_rows(values: Array) -> Array:
    """Over those that are known."""
    return means(values.T, np.ones(len(values)), np.zeros(1, int))[:, 0]


def is_active(values: Array) -> bool:
    """Whether it is ever other than zero."""
    return bool((np.abs(values) > NOTHING).any())
