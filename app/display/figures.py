"""Plotly figures as plain dictionaries, which are quick to build and need no import, and the look that they share."""

from __future__ import annotations

import html
from collections.abc import Iterable
from typing import Any

import numpy as np

from stochc.base.arrays import Array

Figure = dict[str, Any]  # "data" and "layout", as Plotly takes them

BLUE, ORANGE, GREY, INK = "#1f6fb2", "#c8551b", "#5b6775", "#1d2733"
COLOURS = [BLUE, ORANGE, "#2e8b6b", "#8a5fb5", "#b8930f", "#3aa6c4", "#c2457d", "#7a5230", "#9db83a", GREY]
_LONGEST_LABEL = 30


def literal(text: str) -> str:
    """A text that Plotly shows as it is. It would otherwise read tags in it, and TeX between dollar signs."""
    return html.escape(text, quote=False).replace("$", "&#36;")


def label(text: str) -> str:
    """The same, without its middle if it is too long for a legend or an axis."""
    half = _LONGEST_LABEL // 2
    return literal(text if len(text) <= _LONGEST_LABEL else f"{text[:half]}…{text[1 - half :]}")


def colour(number: int) -> str:
    return COLOURS[number % len(COLOURS)]


class Palette:
    """Keeps a name's colour from chart to chart, unless another name in the same chart has it already."""

    def __init__(self) -> None:
        self._numbers: dict[str, int] = {}

    def colours(self, names: Iterable[str]) -> dict[str, str]:
        taken: dict[str, int] = {}
        for name in sorted(names, key=lambda name: name not in self._numbers):
            wanted = self._numbers.setdefault(name, len(self._numbers))
            turns = ((wanted + step) % len(COLOURS) for step in range(len(COLOURS)))
            taken[name] = next((each for each in turns if each not in taken.values()), wanted)
        return {name: colour(number) for name, number in taken.items()}


def faded(shade: str, opacity: float) -> str:
    red, green, blue = bytes.fromhex(shade[1:])
    return f"rgba({red},{green},{blue},{opacity})"


def listed(values: Any) -> list[Any]:
    """Numbers or dates as JSON holds them. What is not finite is a gap, and a date keeps its local clock."""
    array = np.asarray(values.tz_localize(None) if getattr(values, "tz", None) else values)
    if array.dtype.kind == "M":
        return list(np.datetime_as_string(array, "s").tolist())
    if array.dtype.kind not in "biuf":
        return [literal(str(each)) for each in array]
    return list(np.where(np.isfinite(array), array.astype(object), np.array(None)).tolist())


def significant(values: Array, digits: int) -> Array:
    """Rounded to this many significant digits."""
    with np.errstate(all="ignore"):
        shift = 10.0 ** (digits - 1 - np.floor(np.log10(np.abs(values))))
        return np.where(np.isfinite(shift) & (shift > 0), np.round(values * shift) / shift, values)


def axis(title: str = "", **others: Any) -> dict[str, Any]:
    return {
        "title": {"text": literal(title), "standoff": 6},
        "automargin": True,
        "ticks": "outside",
        "ticklen": 4,
        "tickcolor": "white",
        "gridcolor": "#e8ecf0",
        "zerolinecolor": "#c3cbd4",
        "exponentformat": "B",
        "minexponent": 4,
        "separatethousands": True,
        "hoverformat": ",.4~r",
        **others,
    }


def layout(xaxis: dict[str, Any], yaxis: dict[str, Any] | None = None, **others: Any) -> dict[str, Any]:
    """Without a legend, unless `showlegend` asks for one. It then lies above the chart."""
    return {
        "xaxis": xaxis,
        "yaxis": yaxis or axis(),
        "font": {"family": "system-ui, sans-serif", "size": 11, "color": GREY},
        "margin": {"l": 40, "r": 14, "t": 12, "b": 24},
        "paper_bgcolor": "white",
        "plot_bgcolor": "white",
        "hoverlabel": {"namelength": -1},
        "showlegend": False,
        "legend": {"orientation": "h", "x": 0, "y": 1.01, "yanchor": "bottom", "traceorder": "normal"},
        **others,
    }


def to_plotly(figure: Figure, title: str, unit: str) -> Any:
    """As a `plotly.graph_objects.Figure`, with the caption that a report would put above it."""
    from plotly import graph_objects

    caption = {"text": literal(f"{title} ({unit})" if unit else title), "x": 0.01, "y": 0.98, "yanchor": "top"}
    margin = figure["layout"]["margin"] | {"t": 70}
    return graph_objects.Figure(figure["data"], figure["layout"] | {"title": caption, "margin": margin})
