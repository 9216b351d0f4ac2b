"""Charts, as SVG whose text stays text. Marks too many for SVG are drawn into a picture inside it."""

from __future__ import annotations

import io
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import wraps
from typing import Any, Concatenate, ParamSpec

import numpy as np
from matplotlib import style
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, MaxNLocator

from stochc.base.arrays import Array

BLUE, ORANGE, GREY = "#1f6fb2", "#c8551b", "#5b6775"
_COLOURS = [BLUE, ORANGE, "#2e8b6b", "#8a5fb5", "#b8930f", GREY, "#c2457d", "#3aa6c4", "#7a5230", "#9db83a"]
_MOST_POINTS = 600
_LONGEST_LABEL = 26
_STYLE = {
    "svg.fonttype": "none", "svg.hashsalt": "stochc", "text.parse_math": False, "font.size": 8.5,
    "font.sans-serif": ["DejaVu Sans", "Verdana"], "axes.spines.top": False, "axes.spines.right": False,
    "axes.edgecolor": "#9aa6b3", "axes.labelcolor": GREY, "xtick.color": GREY, "ytick.color": GREY,
    "axes.grid": True, "grid.color": "#e8ecf0", "axes.axisbelow": True, "axes.formatter.useoffset": False,
    "axes.prop_cycle": f"cycler(color={_COLOURS})", "date.converter": "concise", "lines.linewidth": 1.4,
    "legend.fontsize": 7.5, "legend.edgecolor": "none", "legend.framealpha": 0.85,
}  # fmt: skip

Arguments = ParamSpec("Arguments")


@dataclass(frozen=True)
class Clock:
    """The edges of the periods, as numbers or dates: one more than there are periods."""

    edges: Array
    label: str

    def every(self, columns: int) -> Array:
        """The edges of this many equal groups of periods."""
        return self.edges[:: (len(self.edges) - 1) // columns]


def _chart(draw: Callable[Concatenate[Any, Arguments], None]) -> Callable[Arguments, str]:
    """Turn a function that draws on axes into one that returns SVG, whatever the user's own matplotlib settings."""

    @wraps(draw)
    def drawn(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> str:
        with style.context(["default", _STYLE]), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not")  # the browser sets the text
            figure, text = Figure((4.3, 2.6), layout="constrained"), io.StringIO()
            draw(figure.subplots(), *arguments, **keywords)
            figure.savefig(text, format="svg", dpi=150, metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
        return "<svg" + text.getvalue().partition("<svg")[2]

    return drawn


def _short(label: str) -> str:
    half = _LONGEST_LABEL // 2
    return label if len(label) <= _LONGEST_LABEL else f"{label[:half]}…{label[1 - half :]}"


def _legend(axes: Any, **where: Any) -> None:
    if len(axes.get_legend_handles_labels()[0]) > 1:
        axes.legend(**where)


def _key(label: str) -> str:
    """Matplotlib leaves a label that starts with an underscore out of the legend."""
    return " " + _short(label)


def _finish(axes: Any, xlabel: str = "", ylabel: str = "", integer_ticks: bool = False) -> None:
    axes.set(xlabel=xlabel, ylabel=ylabel)
    for axis in (axes.xaxis, axes.yaxis):
        if type(axis.get_major_formatter()).__name__ == "ScalarFormatter":
            axis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10], integer=integer_ticks and axis is axes.xaxis))
            low, high = np.abs(axis.get_view_interval())
            if max(low, high) >= 1e5:
                axis.set_major_formatter(EngFormatter(sep=""))


def _colour_key(axes: Any, marks: Any, extend: str = "neither") -> None:
    large = np.abs(marks.get_clim()).max() >= 1e4
    axes.figure.colorbar(marks, extend=extend, format=EngFormatter(sep="") if large else None).outline.set_visible(
        False
    )


def _time_axis(axes: Any, clock: Clock, ylabel: str = "") -> None:
    axes.set_xlim(clock.edges[0], clock.edges[-1])
    if clock.edges.dtype.kind == "M":
        axes.xaxis.get_major_locator().minticks = 3
        axes.xaxis.get_major_locator().maxticks = dict.fromkeys(axes.xaxis.get_major_locator().maxticks, 7)
    _finish(axes, clock.label, ylabel, integer_ticks=clock.label != "hour")


def _held(edges: Array, values: Array) -> tuple[Array, Array]:
    """The corners of a line that holds each value through its period."""
    return np.repeat(edges, 2)[1:-1], np.repeat(values, 2, axis=-1)


def _quantiles(values: Array, shares: Sequence[float]) -> Array:
    values = np.where(np.isfinite(values), values, np.nan)
    known, result = ~np.isnan(values).all(axis=0), np.full((len(shares), values.shape[1]), np.nan)
    if known.any():
        result[:, known] = np.nanquantile(values[:, known], shares, axis=0)
    return result


@_chart
def fan(
    axes: Any, clock: Clock, values: Array, at_ends: bool = False, history: Array | None = None, plain: bool = False
) -> None:
    """Quantiles of `values[path, period]` and, unless `plain`, its first path. Levels hold `at_ends` of periods."""
    edges = clock.every(values.shape[1])
    lines = np.vstack([_quantiles(values, (0.05, 0.25, 0.5, 0.75, 0.95, 0, 1)), values[:1]]).round(9)
    known = ~np.isnan(lines[2])
    x, y = (edges[1:][known], lines[:, known]) if at_ends and known.sum() > 1 else _held(edges, lines)
    heavy = {"rasterized": len(x) > 2 * _MOST_POINTS}
    if len(values) > 1:
        axes.fill_between(x, y[0], y[4], color=BLUE, alpha=0.17, linewidth=0, **heavy)
        axes.fill_between(x, y[1], y[3], color=BLUE, alpha=0.3, linewidth=0, **heavy)
        if history is None and not plain:
            axes.plot(x, y[7], color=ORANGE, linewidth=0.7, **heavy)
    axes.plot(x, y[2], color=BLUE, **heavy)
    if np.allclose(lines[0], lines[4], equal_nan=True) and not np.allclose(lines[5], lines[6], equal_nan=True):
        axes.fill_between(x, y[5], y[6], color=GREY, alpha=0.25, linewidth=0, **heavy)
        axes.text(0.02, 0.97, "rare: grey is the range of all paths", transform=axes.transAxes, va="top", color=GREY)
    if history is not None:
        x, y = _held(edges, _quantiles(history, (0.05, 0.5, 0.95)))
        axes.plot(x, y.T, color=ORANGE, linewidth=0.9, **heavy)
    _time_axis(axes, clock)


@_chart
def stack(axes: Any, clock: Clock, parts: Mapping[str, Array]) -> None:
    """Positive parts piled above zero, and negative ones below."""
    x, y = _held(clock.edges, np.nan_to_num(np.array(list(parts.values()))))
    look = {"colors": _COLOURS, "linewidth": 0, "rasterized": len(x) > _MOST_POINTS}
    axes.stackplot(x, np.maximum(y, 0), labels=list(map(_key, parts)), **look)
    axes.stackplot(x, np.minimum(y, 0), **look)
    axes.figure.set_figwidth(13)
    axes.figure.legend(loc="outside right upper", handlelength=1)
    _time_axis(axes, clock)


@_chart
def value_map(axes: Any, clock: Clock, levels: Array, values: Array, ylabel: str, path: Array | None) -> None:
    """`values[stage, band]` for the bands between `levels`, with a `path` of the level at each stage's end."""
    edges = clock.every(len(values))
    low, high = np.nanquantile(values, (0.05, 0.95))
    ends = {"vmin": low, "vmax": high} if high - low > 1e-9 * max(abs(high), 1) else {}
    mesh = axes.pcolormesh(edges, levels, values.T, rasterized=True, **ends)
    _colour_key(axes, mesh, "both" if ends else "neither")
    if path is not None:
        axes.plot(*_held(edges, path), color="white", linewidth=1.1, rasterized=len(path) > _MOST_POINTS)
    axes.set_ylim(levels[0], levels[-1])
    _time_axis(axes, clock, ylabel)


@_chart
def histogram(axes: Any, samples: Mapping[str, Array], xlabel: str, marks: Mapping[str, float]) -> None:
    """Several samples share their bins, and the outermost bins take what lies beyond them."""
    finite = {name: values[np.isfinite(values)] for name, values in samples.items()}
    low, high = np.quantile(np.concatenate(list(finite.values())), (0, 1) if len(finite) == 1 else (0.002, 0.998))
    if high - low <= 1e-9 * max(abs(high), 1):
        low, high = low - max(0.01 * abs(low), 0.5), high + max(0.01 * abs(high), 0.5)
    bins = np.linspace(low, high, int(np.clip(np.sqrt(min(map(len, finite.values()))) * 1.5, 9, 50)))
    for number, (name, values) in enumerate(finite.items()):
        shares = 100 * np.histogram(np.clip(values, low, high), bins)[0] / len(values)
        label = _key(name) if len(finite) > 1 else None
        look = {"alpha": 0.45, "fill": True} if number == 0 else {"linewidth": 1.3}
        axes.stairs(shares, bins, color=_COLOURS[number], label=label, **look)
    for colour, (name, value) in zip((BLUE, ORANGE), marks.items()):
        axes.axvline(value, color=colour, label=name)
    axes.margins(y=0.3)
    _legend(axes, loc="upper right")
    _finish(axes, xlabel, "share, %")


@_chart
def intervals(axes: Any, rows: Mapping[str, Sequence[float]], xlabel: str) -> None:
    """For each name, a bar to its first number and a whisker between the other two."""
    middle, low, high = np.array(list(rows.values()), float).T
    places = np.arange(len(rows))
    axes.barh(places, middle, 0.6, color=[BLUE if each >= 0 else ORANGE for each in middle], alpha=0.55)
    axes.hlines(places, low, high, color="#1d2733", linewidth=1.2)
    axes.axvline(0, color=GREY, linewidth=0.8)
    axes.set_yticks(places, list(map(_short, rows)))
    spare = max(4 - len(rows), 0) / 2 + 0.5
    axes.set_ylim(len(rows) - 1 + spare, -spare)
    axes.grid(axis="y", visible=False)
    _finish(axes, xlabel)
    axes.xaxis.set_major_locator(MaxNLocator(4))


@_chart
def lines(
    axes: Any,
    series: Mapping[str, tuple[Any, Any]],
    xlabel: str,
    band: tuple[str, float, float] | None = None,
) -> None:
    """A line for each `(x, y)`, over a named horizontal `band`."""
    for name, (x, y) in series.items():
        axes.plot(x, y, label=_key(name), marker="o" if len(x) <= 30 else "", markersize=3, rasterized=len(x) > 5000)
    if band is not None:
        axes.axhspan(*band[1:], color=ORANGE, alpha=0.15, label=_key(band[0]))
        axes.margins(y=0.25)
    _legend(axes)
    _finish(axes, xlabel, integer_ticks=True)


@_chart
def shares(axes: Any, heights: Sequence[float], xlabel: str) -> None:
    """Bins of the range from 0 to 1, against the height that they would all have if it were evenly filled."""
    axes.stairs(100 * np.array(heights), np.linspace(0, 1, len(heights) + 1), fill=True, color=BLUE, alpha=0.45)
    axes.axhline(100 / len(heights), color=ORANGE)
    _finish(axes, xlabel, "share, %")


@_chart
def profile(axes: Any, x: Array, y: Array, spans: Array, best: tuple[float, float], xlabel: str, joined: bool) -> None:
    """Candidates along one parameter, with the `spans[2, candidate]` of their errors."""
    heavy = {"rasterized": len(x) > _MOST_POINTS}
    axes.vlines(x, *spans, color=BLUE, alpha=0.35, **heavy)
    axes.plot(x, y, "o-" if joined else "o", color=BLUE, markersize=3, **heavy)
    axes.plot(*best, "*", color=ORANGE, markersize=13)
    _finish(axes, xlabel)


@_chart
def surface(axes: Any, x: Array, y: Array, losses: Array, best: tuple[float, float], labels: Sequence[str]) -> None:
    """The least loss at each pair of values: as cells if they fill a grid, and else as dots."""
    (xs, column), (ys, row) = (np.unique(each, return_inverse=True) for each in (x, y))
    look = {"cmap": "viridis_r", "rasterized": True}
    if min(len(xs), len(ys)) > 1 and len(xs) * len(ys) <= len(x):
        cells = np.full((len(ys), len(xs)), np.nan)
        np.fmin.at(cells, (row, column), losses)
        marks = axes.pcolormesh(xs, ys, cells, shading="nearest", **look)
    else:
        order = np.argsort(-losses)
        marks = axes.scatter(x[order], y[order], 22, losses[order], **look)
    _colour_key(axes, marks)
    axes.plot(*best, "*", color=ORANGE, markeredgecolor="white", markersize=14, clip_on=False)
    _finish(axes, labels[0], labels[1])
