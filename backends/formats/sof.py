"""Read StochOptFormat, versions 1 and 0.1 to 0.3.

The policy graph is laid out by depth: a stage holds the nodes that can be reached in this many steps, and its programme
is the union of their subproblems. A node fixes the columns that it lacks at 0, and frees the rows. Probability that
leaves the graph is a discount; where the nodes of a stage lose different shares, the difference goes to a node with
nothing in it.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from stochc.backends.formats.chain import MAX_NUMBERS, Budget, FileLabels, Imported, Link, idle, join
from stochc.backends.formats.document import Item, read_document
from stochc.backends.formats.subproblem import Column, Row, Slot, Subproblem
from stochc.backends.formats.text import ROUNDING
from stochc.base.arrays import Array
from stochc.compiler.program import Program, Stage

_ABOUT = ("version", "name", "author", "date", "description", "root", "nodes")
_SCENARIOS = ("validation_scenarios", "test_scenarios", "historical_scenarios")
_PARTS = ("state_variables", "random_variables", "subproblem")
_SAME = 1e-9
_MAX_VISITS = 200_000  # nodes of all stages together


@dataclass(eq=False)
class _Node:
    """`probabilities` are those of its realisations, and add up to 1; as written they added up to `mass`."""

    item: Item
    subproblem: Subproblem | None = None
    probabilities: Array = field(default_factory=lambda: np.ones(1))
    mass: float = 1.0
    support: dict[str, Array] = field(default_factory=dict)
    successors: dict[_Node, float] = field(default_factory=dict)


def read_sof(path: Path) -> Imported:
    document = read_document(path)
    if "version" not in document or "nodes" not in document:
        raise document.error("this is not a StochOptFormat file", "it needs `version`, `root` and `nodes`")
    graph = _Graph(document)
    layers, cycle = graph.layers()
    builder = _Builder(graph)
    links = [idle(np.arange(len(graph.initial)))]
    for period, (before, layer) in enumerate(zip([[graph.root], *layers], layers), 1):
        link = builder.link(layer, period, links[-1].stage, len(before), period == len(layers) and not cycle)
        discount, probabilities = graph.transition(before, layer)
        links[-1] = replace(links[-1], stage=replace(links[-1].stage, discount=discount))
        links.append(replace(link, probabilities=probabilities))
    back = None
    if cycle:
        discount, back = graph.transition(layers[-1], layers[cycle - 1])
        links[-1] = replace(links[-1], stage=replace(links[-1].stage, discount=discount))
        if math.prod(link.stage.discount for link in links[cycle:]) > 1 - _SAME:
            hint = "at some step of the cycle, the successors of every node must add up to less than 1"
            raise layers[cycle - 1][0].item.error("a cycle without a discount is not supported", hint)
    if len(links[1].numbers) == 1 and links[0].stage.discount == 1 and cycle != 1:  # the first node is certain
        links, cycle = links[1:], cycle and cycle - 1
    labels = FileLabels(builder.columns, builder.rows, repeated=True)
    initial = np.array(list(graph.initial.values()), float)
    problem = join(links, initial, labels, graph.maximise, None if back is None else (cycle, back))
    return Imported(problem, "StochOptFormat", len(layers), graph.warnings)


class _Graph:
    def __init__(self, document: Item) -> None:
        version = document["version"]
        major, minor = version["major"].number(), version["minor"].number()
        if major != 1 and (major != 0 or minor not in (1, 2, 3)):
            raise version.error(
                f"version {major:g}.{minor:g} of StochOptFormat is not supported", "use 1, or 0.1 to 0.3"
            )
        has_edges = (major, minor) == (0, 1)
        document.only((*_ABOUT, "edges" if has_edges else "subproblems", *_SCENARIOS))
        self.warnings = [
            f"{document.source.name}: its `{key}` are no part of the problem, and are not evaluated"
            for key in _SCENARIOS
            if document.listed(key)
        ]
        self.root, self.end = _Node(document["root"]), _Node(document)
        self.initial: dict[str, float] = {}
        self.nodes: dict[str, _Node] = {}
        (self._read_old if has_edges else self._read_new)(document)
        for node in (self.root, *self.nodes.values()):
            if (total := math.fsum(node.successors.values())) > 1 + ROUNDING:
                raise node.item.error(f"the successors of {node.item.title} add up to {total:.8g}", "1 is the most")
            node.successors = {
                after: probability * after.mass for after, probability in node.successors.items() if probability
            }
        if not self.root.successors:
            raise self.root.item.error("the root has no successor", "give it the first node")
        senses = {node.subproblem.sense: node for node in self.nodes.values() if node.subproblem}
        if "min" in senses and "max" in senses:
            message = f"{senses['max'].item.title} maximises, but {senses['min'].item.title} minimises"
            raise senses["max"].item.error(message, "give all subproblems one sense")
        self.maximise = "max" in senses

    def _read_new(self, document: Item) -> None:
        root = document["root"].only(("state_variables", "successors"))
        for name, value in root.members("state_variables").items():  # version 0.2 wraps each in an object
            self.initial[name] = (value["initial_value"] if isinstance(value.value, dict) else value).number()
        states = list(self.initial)
        subproblems = {
            name: Subproblem(item.only(_PARTS), states) for name, item in document.members("subproblems").items()
        }
        for name, item in document.members("nodes").items():
            used = item.only(("subproblem", "realizations", "successors"))["subproblem"]
            if used.string() not in subproblems:
                raise used.error(f"there is no subproblem `{used.string()[:60]}`", "define it under `subproblems`")
            self.nodes[name] = self._node(item, subproblems[used.string()])
        for node in (self.root, *self.nodes.values()):
            for name, probability in node.item.members("successors").items():
                node.successors[self._find(name, probability)] = probability.probability()

    def _read_old(self, document: Item) -> None:
        root = document["root"].only(("name", "state_variables"))
        self.initial = {name: each["initial_value"].number() for name, each in root.members("state_variables").items()}
        for name, item in document.members("nodes").items():
            self.nodes[name] = self._node(item, Subproblem(item.only((*_PARTS, "realizations")), list(self.initial)))
        for edge in document.listed("edges", required=True):
            start = edge["from"].string()
            node = self.root if start == root["name"].string() else self._find(start, edge)
            after = self._find(edge["to"].string(), edge)
            if after in node.successors:
                raise edge.error("this edge is given twice", "remove one")
            node.successors[after] = edge["probability"].probability()

    def _find(self, name: str, item: Item) -> _Node:
        if name not in self.nodes:
            raise item.error(f"there is no node `{name[:60]}`", "define it under `nodes`")
        return self.nodes[name]

    def _node(self, item: Item, subproblem: Subproblem) -> _Node:
        realisations = item.listed("realizations")
        if not realisations:
            if subproblem.random:
                raise item.error(f"{item.title} has random variables, but no `realizations`")
            return _Node(item, subproblem)
        probabilities = np.array([each["probability"].probability() for each in realisations])
        table = []
        for each in realisations:
            support = each["support"]
            for name in support.mapping():
                if name not in subproblem.random:
                    raise support[name].error(f"there is no random variable `{name[:60]}`", "list it in the subproblem")
            table.append([support[name].number() for name in subproblem.random])
        mass = math.fsum(probabilities)
        message = f"the probabilities of {item.title} add up to {mass:.8g}"
        if abs(mass - 1) > ROUNDING:
            raise item["realizations"].error(message, "they must add up to 1")
        if abs(mass - 1) > 1e-6 and not any("as written" in each for each in self.warnings):
            self.warnings.append(f"{item.span()}: {message}; they are used as written")
        values = dict(zip(subproblem.random, np.array(table)[probabilities > 0].T))
        return _Node(
            item, subproblem, probabilities[probabilities > 0] / mass, mass if abs(mass - 1) > 1e-12 else 1.0, values
        )

    def _onward(self, layer: list[_Node]) -> tuple[float, list[dict[_Node, float]]]:
        """A stage's discount, and each node's successors given that the horizon goes on."""
        masses = [math.fsum(node.successors.values()) for node in layer]
        most, onward = max(masses), []
        for node, mass in zip(layer, masses):
            lost = {self.end: 1 - mass / most} if mass < most * (1 - _SAME) else {}
            onward.append({after: probability / most for after, probability in node.successors.items()} | lost)
        return 1.0 if abs(most - 1) < 1e-12 else most, onward

    def layers(self) -> tuple[list[list[_Node]], int]:
        """The nodes of each stage from 1, and the stage that follows the last (0: none)."""
        order = {node: place for place, node in enumerate((*self.nodes.values(), self.end))}
        seen: dict[tuple[_Node, ...], int] = {}
        layer: tuple[_Node, ...] = (self.root,)
        visits = 0
        while True:
            reached = {after for successors in self._onward(list(layer))[1] for after in successors}
            layer = tuple(sorted(reached, key=order.__getitem__))
            if not layer or layer in seen:
                return [list(each) for each in seen], seen.get(layer, 0)
            seen[layer], visits = len(seen) + 1, visits + len(layer)
            if visits > _MAX_VISITS:
                raise self.root.item.error(f"the graph has over {_MAX_VISITS:,} nodes when it is laid out in stages")

    def transition(self, before: list[_Node], layer: list[_Node]) -> tuple[float, Array]:
        """The earlier stage's discount, and `probabilities[earlier node, outcome]`."""
        discount, onward = self._onward(before)
        place, edges = {node: j for j, node in enumerate(layer)}, np.zeros((len(before), len(layer)))
        for row, successors in zip(edges, onward):
            row[[place[node] for node in successors]] = list(successors.values())
        return discount, np.hstack([edges[:, [j]] * node.probabilities for j, node in enumerate(layer)])


class _Builder:
    """Makes each stage's programme, and collects the names of all columns and rows."""

    def __init__(self, graph: _Graph) -> None:
        self.graph, self.budget = graph, Budget()
        self.columns, self.rows = [(name, 0) for name in graph.initial], list[tuple[str, int]]()

    def link(self, layer: list[_Node], period: int, before: Stage, earlier_nodes: int, last: bool) -> Link:
        subproblems = list(dict.fromkeys(node.subproblem for node in layer if node.subproblem))
        names = {column: name for each in subproblems for column, name in each.columns.items()}
        columns = {column: j for j, column in enumerate(names)}
        rows = {row: i for i, row in enumerate(dict.fromkeys(row for each in subproblems for row in each.rows))}
        slots = dict.fromkeys(slot for each in subproblems for slot in each.numbers)
        program, positions = _skeleton(subproblems, columns, rows, list(slots))
        states = len(self.graph.initial)
        varying, numbers = self._fill(program, positions, layer, earlier_nodes)
        own = len(self.columns) + np.arange(len(columns) - states)
        stage = Stage(
            program, states, np.arange(states, 2 * states)[: 0 if last else None], varying,
            column_ids=np.concatenate([before.column_ids[before.outgoing], own]),
            row_ids=len(self.rows) + np.arange(len(rows)),
        )  # fmt: skip
        self.columns += [(name, period) for name in list(names.values())[states:]]
        self.rows += [(name, period) for name, _ in rows]
        node_of = np.repeat(np.arange(len(layer)) * (not last), [len(node.probabilities) for node in layer])
        return Link(stage, numbers, node_of)

    def _fill(
        self, program: Program, positions: dict[Slot, int], layer: list[_Node], earlier: int
    ) -> tuple[Array, Array]:
        """Put the certain numbers into the programme. Return the others' positions, and their values by outcome."""
        absent, sign = program.data.copy(), np.ones(len(program.data))
        sign[: program.columns] = sign[-1] = -1.0 if self.graph.maximise else 1.0
        certain: dict[Subproblem | None, Array] = {}
        varies = np.zeros(len(absent), bool)
        for subproblem in dict.fromkeys(node.subproblem for node in layer):
            data = certain[subproblem] = absent.copy()
            for slot, polynomial in subproblem.numbers.items() if subproblem else ():
                data[positions[slot]] = polynomial.get((), 0.0)
                varies[positions[slot]] |= any(polynomial)
            varies |= data != next(iter(certain.values()))
            if len(certain) * len(absent) > MAX_NUMBERS:
                raise layer[0].item.error("the subproblems of this stage are too many and too unlike to be joined")
        varying = np.flatnonzero(varies)
        self.budget.spend(sum(len(node.probabilities) for node in layer), len(varying), earlier, layer[0].item.span)
        tables = []
        for node in layer:
            tables.append(np.tile(certain[node.subproblem][varying], (len(node.probabilities), 1)))
            for slot, values in node.subproblem.realised(node.support) if node.subproblem else ():
                tables[-1][:, np.searchsorted(varying, positions[slot])] = values
        program.data[:] = certain[layer[0].subproblem] * sign
        return varying, np.vstack(tables) * sign[varying]


def _skeleton(
    subproblems: list[Subproblem], columns: dict[Column, int], rows: dict[Row, int], slots: list[Slot]
) -> tuple[Program, dict[Slot, int]]:
    """The programme of a node with nothing in it, and each slot's position in its data."""
    integer = set.union(*(each.integer for each in subproblems))
    for each in subproblems:
        for state in sorted((integer - each.integer) & each.columns.keys()):
            message = f"the state `{state.name}` is integer in only some subproblems of one stage"
            raise each.item.error(message, "make it integer in all or in none")
    entries = sorted((rows[row], columns[column]) for _, row, column in slots if row and column)
    row_of, column_of = np.array(entries, int).reshape(-1, 2).T
    reach = np.array([np.inf if column.role == "in" else 0.0 for column in columns])
    program = Program.build(
        np.zeros(len(columns)),
        (-reach, reach),
        (np.full(len(rows), -np.inf), np.full(len(rows), np.inf)),
        (row_of, column_of, np.zeros(len(entries))),
        np.array([column in integer for column in columns]),
    )
    entry_at, positions = {entry: place for place, entry in enumerate(entries)}, {}
    for part, row, column in slots:
        place = (
            entry_at[rows[row], columns[column]]
            if row and column
            else rows[row]
            if row
            else columns[column]
            if column
            else 0
        )
        positions[part, row, column] = program.starts[part] + place
    return program, positions
