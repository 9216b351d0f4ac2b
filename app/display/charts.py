"""Charts of distributions, intervals, lines and bars. Those over a model's periods are in `time_charts`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from stochc.base.arrays import Array
from stochc.display import figures
from stochc.display.figures import (
    BLUE,
    INK,
    ORANGE,
    Figure,
    Palette,
    axis,
    colour,
    faded,
    label,
    layout,
    listed,
    literal,
)
from stochc.display.rounding import estimate

MOST_POINTS = 2000  # of a line
_MOST_MARKERS = 30
_MOST_TICKS = 12


def histogram(samples: Mapping[str, Array], xlabel: str, marks: Mapping[str, float]) -> Figure:
    """Several samples share their bins, and the outermost bins take what lies beyond them."""
    finite = {name: values[np.isfinite(values)] for name, values in samples.items()}
    low, high = np.quantile(np.concatenate(list(finite.values())), (0, 1) if len(finite) == 1 else (0.002, 0.998))
    if high - low <= 1e-9 * max(abs(high), 1):
        low, high = low - max(0.01 * abs(low), 0.5), high + max(0.01 * abs(high), 0.5)
    bins = np.linspace(low, high, int(np.clip(np.sqrt(min(map(len, finite.values()))) * 1.5, 9, 50)))
    shares = {
        name: 100 * np.histogram(np.clip(values, low, high), bins)[0] / len(values) for name, values in finite.items()
    }
    data = [
        binned(bins, own, colour(number)) | {"name": label(name), "showlegend": len(shares) > 1}
        for number, (name, own) in enumerate(shares.items())
    ]
    top = 1.05 * max(float(own.max()) for own in shares.values())
    data += [
        {"type": "scatter", "mode": "lines", "x": [value, value], "y": [0, top], "name": label(name)}
        | {"line": {"color": colour(number), "width": 2}, "hovertemplate": "%{x}"}
        for number, (name, value) in enumerate(marks.items())
    ]
    spare = 0.03 * (high - low)
    look = layout(
        axis(xlabel, range=listed([low - spare, high + spare])),
        axis("share, %"),
        barmode="overlay",
        showlegend=len(data) > 1,
    )
    return {"data": data, "layout": look}


def binned(edges: Array, shares: Array, shade: str) -> dict[str, Any]:
    """A trace with a bar for each bin's share, in per cent."""
    return {
        "type": "bar",
        "x": listed((edges[1:] + edges[:-1]) / 2),
        "y": listed(shares),
        "width": float(edges[1] - edges[0]),
        "customdata": listed(np.column_stack([edges[:-1], edges[1:]])),
        "marker": {"color": faded(shade, 0.45), "line": {"width": 0}},
        "hovertemplate": "%{customdata[0]:,.4~r} to %{customdata[1]:,.4~r}: %{y:.1f} %",
    }


def intervals(rows: Mapping[str, Sequence[float]], xlabel: str) -> Figure:
    """For each name, a bar to its first number and a whisker between the other two."""
    middle, low, high = np.array(list(rows.values()), float).T
    places = list(range(len(rows)))
    bars = {"type": "bar", "orientation": "h", "x": listed(middle), "y": places, "width": 0.6, "hoverinfo": "text"}
    bars["marker"] = {"color": [faded(BLUE if each >= 0 else ORANGE, 0.55) for each in middle]}
    bars["hovertext"] = [literal(f"{name}: {estimate(a, b, c, '', 'whisker')}") for name, (a, b, c) in rows.items()]
    whiskers = _whiskers(np.array(places), low, high, INK)
    whiskers["x"], whiskers["y"] = whiskers["y"], whiskers["x"]
    spare = max(4 - len(rows), 0) / 2 + 0.5
    names = axis(tickvals=places, ticktext=list(map(label, rows)), range=[len(rows) - 1 + spare, -spare])
    names |= {"showgrid": False, "zeroline": False}
    return {"data": [bars, whiskers], "layout": layout(axis(xlabel, nticks=5, tickangle=0), names, hovermode="y")}


def _whiskers(x: Array, low: Array, high: Array, shade: str) -> dict[str, Any]:
    """One trace of upright lines, with a gap after each."""
    ends = np.column_stack([low, high, np.full(len(x), np.nan)]).ravel()
    line = {"color": shade, "width": 1.3}
    return {"type": "scatter", "mode": "lines", "x": listed(x.repeat(3)), "y": listed(ends), "line": line} | {
        "hoverinfo": "skip"
    }


def lines(series: Mapping[str, tuple[Any, Any]], xlabel: str, band: tuple[str, float, float] | None = None) -> Figure:
    """A line for each `(x, y)`, over a named horizontal `band`. Of a very long one, evenly spaced points are drawn."""
    data: list[dict[str, Any]] = []
    for number, (name, (x, y)) in enumerate(series.items()):
        kept = _spread(len(y))
        x, y = listed(x), listed(y)
        data.append(
            {"type": "scatter", "x": [x[i] for i in kept], "y": [y[i] for i in kept], "name": label(name)}
            | {"mode": "lines+markers" if len(kept) <= _MOST_MARKERS else "lines", "marker": {"size": 5}}
            | {"line": {"color": colour(number), "width": 1.6}}
        )
    places = sorted({x for trace in data for x in trace["x"] if x is not None})
    if band is not None and places:
        name, low, high = band
        corners = {"x": [places[0], places[-1], places[-1], places[0]], "y": listed([low, low, high, high])}
        data.append(
            {"type": "scatter", "mode": "none", "fill": "toself", "fillcolor": faded(ORANGE, 0.15), **corners}
            | {"name": label(name), "hoverinfo": "skip"}
        )
    xaxis = axis(xlabel, hoverformat="", zeroline=False)
    if len(places) <= 6 and all(isinstance(x, int) for x in places):
        xaxis["tickvals"] = places
    look = layout(xaxis, axis(hoverformat=",.6~r"), showlegend=len(data) > 1, hovermode="x unified")
    return {"data": data, "layout": look}


def _spread(count: int) -> Array:
    """The places of at most `MOST_POINTS` among this many, with the first and the last."""
    return np.linspace(0, count - 1, min(count, MOST_POINTS)).round().astype(int)


def monthly(months: Array, parts: Mapping[str, Array], palette: Palette | None = None) -> Figure:
    """Each month's parts as a stacked bar, with a mark at their sum. `months` are NumPy's."""
    colours = (palette or Palette()).colours(parts)
    x = [f"{month:%b %Y}" for month in months.astype("M8[M]").tolist()]
    data: list[dict[str, Any]] = [
        {"type": "bar", "x": x, "y": listed(figures.significant(values, 10)), "name": label(name)}
        | {"marker": {"color": faded(colours[name], 0.7), "line": {"width": 0}}}
        for name, values in parts.items()
    ]
    if len(parts) > 1:
        marker = {"color": INK, "symbol": "diamond", "size": 7 if len(x) <= 60 else 4}
        total = listed(figures.significant(np.sum(list(parts.values()), axis=0), 10))
        data.append({"type": "scatter", "mode": "markers", "x": x, "y": total, "name": "all", "marker": marker})
    spare = max(5 - len(x), 0) / 2 + 0.5
    xaxis = axis(type="category", nticks=_MOST_TICKS + 1, range=[-spare, len(x) - 1 + spare], hoverformat="")
    look = layout(xaxis, axis(hoverformat=",.5~r"), barmode="relative", showlegend=True, hovermode="x unified")
    return {"data": data, "layout": look}


def profile(x: Array, y: Array, spans: Array, best: tuple[float, float], xlabel: str, joined: bool) -> Figure:
    """Candidates along one parameter, with the `spans[2, candidate]` of their errors."""
    kept = _spread(len(x))
    x, y, (low, high) = np.asarray(x)[kept], np.asarray(y)[kept], np.asarray(spans)[:, kept]
    points: dict[str, Any] = {
        "type": "scatter",
        "mode": "lines+markers" if joined else "markers",
        "x": listed(x),
        "y": listed(y),
    }
    points |= {"marker": {"size": 5, "color": BLUE}, "line": {"width": 1.4}}
    points["hovertext"] = [estimate(a, b, c, "") for a, b, c in zip(y, low, high)]
    points["hovertemplate"] = "at %{x}: %{hovertext}<extra></extra>"
    data = [_whiskers(x, low, high, faded(BLUE, 0.35)), points, star(best)]
    return {"data": data, "layout": layout(axis(xlabel, zeroline=False))}


def star(place: tuple[float, float]) -> dict[str, Any]:
    """A trace that marks the best candidate."""
    marker = {"symbol": "star", "size": 15, "color": ORANGE, "line": {"color": "white", "width": 1}}
    x, y = ([float(each)] for each in place)
    return {"type": "scatter", "mode": "markers", "x": x, "y": y, "marker": marker, "name": "best", "cliponaxis": False}
