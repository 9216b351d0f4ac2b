"""Functions that let a component see itself and the network that it is part of."""

from __future__ import annotations

from collections.abc import Callable
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise

from stochc.base.errors import suggest
from stochc.dsl import syntax as ast
from stochc.dsl.errors import ModelError
from stochc.dsl.functions import Call
from stochc.dsl.values import Family, Number, Record, Value, label, lookup, show
from stochc.dsl.values.scope import Scope


def truth(holds: object) -> Number:
    return Number(float(bool(holds)), truth=True)


def short_name(scope: Scope) -> str:
    """An instance's index, such as its row's name, or else its own name."""
    return scope.path.rpartition("[")[2][:-1] if scope.path.endswith("]") else scope.path


def _instance(value: Value, call: Call) -> Scope:
    if not isinstance(value, Scope):
        hint = "give an asset, such as `bus[row.bus]`, not its name"
        raise ModelError(f"expected an asset or a market, not {show(value)}", call.span, hint)
    return value


def _this(call: Call) -> Value:
    call.expect("this()", 0)
    if not call.env.scope.path:
        raise ModelError("`this()` has a meaning only inside a component", call.span, "name the asset")
    return call.env.scope


def _name(call: Call) -> Value:
    call.expect("name(asset)", 1)
    return short_name(_instance(call.value(0), call))


def _instances(call: Call) -> Value:
    count = call.expect("instances(Component, ...)", 1, 100)
    context = call.evaluator.context
    definitions = set()
    for value in map(call.value, range(count)):
        if not hasattr(value, "definition"):
            raise ModelError(f"expected a component, not {show(value)}", call.span, "write instances(Bus)")
        definitions.add(value.definition)
    if not context.instantiated:
        raise ModelError("the instances are needed before all are known", call.span, "keep this out of indices")
    return [scope for scope in context.scopes if scope.definitions & definitions]


def _route(call: Call) -> Value:
    """A place, the one that it is `at`, and so on: all that an asset's power passes on its way to a market."""
    call.expect("route(place)", 1)
    place, route = call.value(0), list[Scope]()
    while isinstance(place, Scope):
        if place in route:
            circle = " -> ".join(each.path for each in (*route[route.index(place) :], place))
            raise ModelError(f"these are `at` one another in a circle: {circle}", call.span, "end at a bus or market")
        route.append(place)
        place = call.evaluator.context.member(place, ast.Name(call.span, "at")) if "at" in place.declarations else None
    return route


def _by_name(assets: Value, call: Call) -> dict[str, list[Scope]]:
    index: dict[str, list[Scope]] = {}
    if isinstance(assets, Family):
        index = call.timeline.memo.setdefault(("named", assets), index)
    if not index:
        for member in lookup.as_list(assets, call.span) if isinstance(assets, Family | list) else [assets]:
            index.setdefault(short_name(_instance(member, call)), []).append(member)
    return index


def _named(call: Call) -> Value:
    count = call.expect("named(name, assets, ...)", 2, 100)
    key, indices = call.value(0), [_by_name(call.value(position), call) for position in range(1, count)]
    found = [member for index in indices for member in index.get(label(key, 0), [])]
    if not found:
        hint = suggest(label(key, 0), [name for index in indices for name in index])
        raise ModelError(f"nothing here is named {show(key)}", call.span, hint)
    if len(found) > 1:
        raise ModelError(f"{found[0]} and {found[1]} are both named {show(key)}", call.span, "rename one of them")
    return found[0]


def _groups(call: Call) -> Value:
    """For each node: whether its connected group is the `largest`, and whether it is that group's `first`."""
    call.expect("groups(nodes, [[from, to], ...])", 2)
    nodes = [_instance(node, call) for node in lookup.as_list(call.value(0), call.span)]
    neighbours: dict[Scope, list[Scope]] = {node: [] for node in nodes}
    for link in lookup.as_list(call.value(1), call.span):
        one, other = _ends(link, call)
        neighbours.setdefault(one, []).append(other)
        neighbours.setdefault(other, []).append(one)
    first_of: dict[Scope, Scope] = {}
    sizes: dict[Scope, int] = {}
    for first in nodes:
        waiting = [first]
        while waiting:
            if (node := waiting.pop()) not in first_of:
                first_of[node], sizes[first] = first, sizes.get(first, 0) + 1
                waiting += neighbours[node]
    largest, family = max(sizes, key=sizes.__getitem__, default=None), Family("groups")
    for node in nodes:
        facts = {"largest": truth(first_of[node] is largest), "first": truth(first_of[node] is node)}
        family.entries[(node,)] = ((node,), Record(facts))
    return family


def _ends(link: Value, call: Call) -> tuple[Scope, Scope]:
    ends = lookup.as_list(link, call.span)
    if len(ends) != 2:
        raise ModelError(f"a link has two ends, not {len(ends)}", call.span, "write it as [from, to]")
    return _instance(ends[0], call), _instance(ends[1], call)


def _acyclic(call: Call) -> Value:
    """True, or an error that walks round the circle. Each asset gives its two ends as `reach`."""
    call.expect('acyclic(assets, "message")', 2)
    links: dict[tuple[Scope, Scope], Scope] = {}
    sorter: TopologicalSorter[Scope] = TopologicalSorter()
    for value in lookup.as_list(call.value(0), call.span):
        asset = _instance(value, call)
        source, sink = _ends(call.evaluator.context.member(asset, ast.Name(call.span, "reach")), call)
        links.setdefault((source, sink), asset)
        sorter.add(sink, source)
    try:
        sorter.prepare()
    except CycleError as error:
        circle: list[Scope] = error.args[1]
        assets = [links[pair] for pair in pairwise(circle)]
        through = ", ".join(f"{asset}" + (f" ({asset.row})" if asset.row else "") for asset in assets)
        message = f"{call.value(1)}: {' -> '.join(node.path for node in circle)}, through {through}"
        raise ModelError(message, assets[-1].site, "correct the one that points the wrong way") from None
    return truth(True)


FUNCTIONS: dict[str, Callable[[Call], Value]] = {
    "this": _this, "name": _name, "instances": _instances, "named": _named, "route": _route,
    "groups": _groups, "acyclic": _acyclic,
}  # fmt: skip
