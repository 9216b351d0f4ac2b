"""How the assets connect: a box for each, and an arrow wherever one adds to a sum in another."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from itertools import pairwise
from statistics import fmean
from typing import Any

from stochc.compiler.nodes import owner
from stochc.display.page import Chart, Section, render
from stochc.dsl import ir
from stochc.dsl import syntax as ast
from stochc.dsl.ir import coefficients
from stochc.dsl.ir.units import PLAIN, parse_unit
from stochc.dsl.syntax.parser import parse

Links = dict[tuple[str, str], dict[str, str]]  # from, to: the colour of each thing that flows
Node = str | tuple[str, str, int]  # an asset, or where a long link crosses a column

_COLOURS = {"MW": "#c8551b", "m^3/s": "#1f6fb2"}
_OTHER = "#5b6775"
_TAKEN = ("leaving", "demand")  # the library's sums of what is drawn from their owner
_REPEATED = ("spill",)  # a part of `leaving`
_MOST_BOXES, _MOST_LINKS, _LONGEST = 45, 200, 24
_ROW, _CROSSING, _GAP = 46, 12, 54


def connections(model: ir.Model) -> Section:
    links = _links(model, grouped=False)
    text = "Arrows run from what delivers to what receives: orange for power, and blue for water."
    if len(_names(links)) > _MOST_BOXES:
        links, text = _links(model, grouped=True), f"{text} An indexed family is drawn as one box."
    names = _names(links)
    kept = {name for name, _ in names.most_common(_MOST_BOXES)}
    shown = dict([(ends, flows) for ends, flows in links.items() if kept.issuperset(ends)][:_MOST_LINKS])
    if len(shown) < len(links):
        text += f" Only {len(shown)} of {len(links):,} links are shown, among the assets that have most."
    charts = [Chart("", _draw(shown, kinds(model)), wide=len(kept) > 3)] if shown else []
    return Section("Connections", text, charts)


def _links(model: ir.Model, grouped: bool) -> Links:
    links: Links = defaultdict(dict)
    for each in model.deliveries:
        ends = [owner(path) or "(model)" for path in (each.source, each.target)]
        source, target = (re.sub(r"\[.*", "[…]", end, flags=re.S) if grouped else end for end in ends)
        counts = each.unit is PLAIN and not each.amount.terms
        nothing = not each.amount.terms and coefficients.is_zero(each.amount.constant)
        if source != target and not counts and not nothing and each.name not in _REPEATED:
            colour = next((colour for unit, colour in _COLOURS.items() if each.unit.to(parse_unit(unit))), _OTHER)
            links[(target, source) if _draws(each) else (source, target)][each.name] = colour
    return links


def _draws(delivery: ir.Delivery) -> bool:
    """Whether it takes from its target, as a pump takes power, and a line does at its start."""
    factors = delivery.amount.terms.values()
    negative = bool(factors) and all(isinstance(factor, float) and factor < 0 for factor in factors)
    return negative or delivery.name in _TAKEN


def _names(links: Links) -> Counter[str]:
    return Counter(name for ends in links for name in ends)


def kinds(model: ir.Model) -> dict[str, str]:
    """The component of each asset and market that the modeller declared."""
    statements = (each for source in model.sources if not source.library for each in parse(source))
    return {each.name.text: each.kind.text for each in statements if isinstance(each, ast.Instance)}


def _columns(links: Links) -> dict[str, int]:
    """Each asset stands just left of the nearest that it feeds. A link that closes a circle is let run backwards."""
    onward = defaultdict(list)
    for source, target in links:
        onward[source].append(target)
    depths: dict[str, int] = {}

    def depth(name: str, above: frozenset[str]) -> int:
        if name not in depths:
            depths[name] = 1 + max((depth(n, above | {name}) for n in onward[name] if n not in above), default=-1)
        return depths[name]

    deepest = max(depth(name, frozenset()) for name in _names(links))
    return {name: deepest - own for name, own in depths.items()}


def _arrange(routes: list[list[Node]], column: dict[Node, int]) -> dict[Node, float]:
    """Heights that keep each node near its neighbours, by sweeps of the barycentre rule."""
    neighbours = defaultdict(list)
    for one, other in (pair for route in routes for pair in pairwise(route)):
        neighbours[one].append(other)
        neighbours[other].append(one)
    layers = [[node for node in column if column[node] == k] for k in range(max(column.values()) + 1)]
    y = {node: float(_ROW * place) for layer in layers for place, node in enumerate(layer)}
    for sweep in range(7):
        side = -1 if sweep % 2 else 1
        for layer in layers[::-side]:
            near = {node: [y[n] for n in neighbours[node] if column[n] == column[node] + side] for node in layer}
            wanted = {node: fmean(near[node] or [y[node]]) for node in layer}
            layer.sort(key=wanted.__getitem__)
            floor = -float("inf")
            for node in layer:
                half = (_ROW if isinstance(node, str) else _CROSSING) / 2
                y[node] = max(wanted[node], floor + half)
                floor = y[node] + half
            shift = fmean(y[node] - wanted[node] for node in layer)
            y |= {node: y[node] - shift for node in layer}
    top = min(y.values()) - _ROW / 2
    return {node: round(height - top, 1) for node, height in y.items()}


def _draw(links: Links, kinds: dict[str, str]) -> str:
    column: dict[Node, int] = dict(_columns(links).items())
    routes: list[list[Node]] = []
    for source, target in links:
        between = range(column[source], column[target], 1 if column[target] > column[source] else -1)[1:]
        column |= {(source, target, k): k for k in between}
        routes.append([source, *((source, target, k) for k in between), target])
    y = _arrange(routes, column)
    boxes: list[dict[str, Any]] = [
        {"name": name, "label": name if len(name) <= _LONGEST else f"{name[: _LONGEST - 1]}…", "y": y[name]}
        | {"kind": kinds.get(name.partition("[")[0], "")[:_LONGEST]}
        for name in _names(links)
    ]
    widths = [60] * (max(column.values()) + 1)
    for box in boxes:
        widths[column[box["name"]]] = max(
            widths[column[box["name"]]], 16 + 8 * max(len(box["label"]), len(box["kind"]))
        )
    x = [2 + sum(widths[:k]) + _GAP * k + width / 2 for k, width in enumerate(widths)]
    for box in boxes:
        box |= {"x": x[column[box["name"]]], "width": widths[column[box["name"]]]}
    drawn = []
    for route, flows in zip(routes, links.values()):
        way, path = (1 if column[route[-1]] > column[route[0]] else -1), ""
        for one, other in pairwise(route):
            left, right = (x[column[n]] + s * way * widths[column[n]] / 2 for n, s in ((one, 1), (other, -1)))
            middle, (start, end) = (left + right) / 2, (y[n] + 8 * (way < 0) for n in (one, other))
            path += f"{'L' if path else 'M'}{left} {start} C{middle} {start} {middle} {end} {right} {end} "
        title = f"{route[0]} → {route[-1]}: {', '.join(flows)}"
        drawn.append({"path": path, "colour": next(iter(flows.values())), "title": title})
    size = {"width": x[-1] + widths[-1] / 2 + 2, "height": max(y.values()) + _ROW / 2}
    return render("diagram", boxes=boxes, links=drawn, colours=[*_COLOURS.values(), _OTHER], **size)
