"""The places where power meets, found from what adds to each `collect`. No component is known by name."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from stochc.dsl import ir
from stochc.dsl.ir import affine
from stochc.dsl.ir.affine import Affine, Ref
from stochc.dsl.ir.coefficients import Coefficient, Random
from stochc.dsl.ir.units import PLAIN, Unit, parse_unit

MODEL = "the model"


@dataclass(frozen=True)
class Node:
    """The `collect` called `name` in the instance `place`. `parts` are what each source delivers to it, in `unit`.

    `balance` is the constraint that holds it to a demand, if any; `sign` is -1 if supply is on its right side. The
    node's own one-sided variables in that, such as a shortage, are parts too. `total` says what the parts add up to.
    """

    place: str
    name: str
    unit: Unit
    parts: dict[str, Affine]
    balance: str = ""
    sign: float = 1.0
    total: str = "net delivery"

    def trace_name(self, part: str) -> str:
        return f"{part} -> {self.place}.{self.name}"


def owner(path: str) -> str:
    """The top-level instance that a name lies in: `plant[a.b]` for `plant[a.b].unit.output`."""
    found = re.match(r"[^.\[]*(\[.*?\](?=\.|$))?", path, re.S)
    return found[0] if found else path


def place_of(origin: ir.Origin) -> str:
    """The instance that declares something; empty for the model itself."""
    return "" if origin.instance is None else origin.family.rpartition(".")[0]


def find_nodes(model: ir.Model) -> list[Node]:
    """Each sum in a unit of power that other instances add to. Without units, each that is called `power`."""
    units = {each.origin.name: each.origin.unit for each in model.outputs}
    sums: dict[str, dict[str, Node]] = defaultdict(dict)
    for each in model.deliveries:
        unit = units.get(f"{each.target}.{each.name}" if each.target else each.name, each.unit)
        if each.name == "power" if unit is PLAIN else unit.to(parse_unit("MW")):
            parts = sums[each.target].setdefault(each.name, Node(each.target, each.name, unit, {})).parts
            source = (each.source if owner(each.source) == owner(each.target) else owner(each.source)) or MODEL
            amount = each.amount.times(each.unit.to(unit) or 1.0)  # a bare 0 has no unit
            parts[source] = affine.add([parts[source], amount]) if source in parts else amount
    rows = defaultdict(list)
    for row in model.constraints:
        if not row.per_stage and place_of(row.origin) in sums:
            rows[place_of(row.origin)].append(row)
    return [node for place, own in sums.items() for node in _nodes_at(model, list(own.values()), rows[place])]


def _nodes_at(model: ir.Model, sums: list[Node], rows: Sequence[ir.Constraint]) -> Iterator[Node]:
    """Sums that meet in one balance make one node. Beside it, a sum with no decision in it is only its demand."""
    balances: dict[str, tuple[ir.Constraint, list[tuple[Node, float]]]] = {}
    loose = []
    for node in sums:
        whole = affine.add(node.parts.values())
        holding = [(row, sign) for row in rows if (sign := _sign_in(row, whole, node.unit))]
        found = [(row, sign) for row, sign in holding if row.sense == "=="]
        if not found and len(holding) == 1 and (holding[0][0].sense == ">=") == (holding[0][1] > 0):
            found = holding  # supply must at least meet a demand
        if found:
            balances.setdefault(found[0][0].origin.name, (found[0][0], []))[1].append((node, found[0][1]))
        elif set(node.parts) != {node.place or MODEL}:
            loose.append((node, bool(whole.terms)))
    yield from (_balanced(model, row, members) for row, members in balances.values())
    yield from (node for node, decided in loose if decided or node.name == "power" or len(sums) == 1)


def _sign_in(row: ir.Constraint, whole: Affine, unit: Unit) -> float:
    """1 if a sum is on the left side of a constraint, -1 if on the right, and 0 if it is not there as it is."""
    scale = unit.to(row.origin.unit)
    if not scale or any(atom not in row.body.terms for atom in whole.terms):
        return 0.0
    pairs = [(row.body.terms[atom], factor) for atom, factor in whole.terms.items()]
    ratios = {round(a / b / scale, 6) for a, b in pairs if isinstance(a, float) and isinstance(b, float)}
    return ratios.pop() if ratios in ({1.0}, {-1.0}) else 0.0


def _supply(row: ir.Constraint, members: list[tuple[Node, float]]) -> tuple[Node, float]:
    """Which of a balance's sums counts as supply: `power`, or else one that does not stand beside the fixed demand."""
    constant = row.body.constant
    fixed = 0.0 if isinstance(constant, Random) else float(np.sign(np.sum(constant)))
    return max(members, key=lambda pair: (pair[0].name == "power", -fixed * pair[1], pair[1]))


def _balanced(model: ir.Model, row: ir.Constraint, members: list[tuple[Node, float]]) -> Node:
    main, sign = _supply(row, members)
    amounts = defaultdict(list)
    outside = {atom for node, _ in members for s, own in node.parts.items() if s != node.place for atom in own.terms}
    for node, side in members:
        for source, amount in node.parts.items():
            passed_on = source == node.place and amount.terms and outside.issuperset(amount.terms)  # from sum to sum
            if not passed_on:
                amounts[source].append(amount.times(side * sign * (node.unit.to(main.unit) or 1.0)))
    parts = {source: affine.add(own) for source, own in amounts.items()}
    supply = affine.add(parts.values())
    body, others, has_more = row.body.times(sign * (row.origin.unit.to(main.unit) or 1.0)), [], False
    for atom, factor in body.terms.items():
        if atom in supply.terms:
            continue
        if not isinstance(atom, Ref) or (variable := model.variables[atom.variable]).hidden:
            has_more = True  # such as the compiler's variable for a process
        elif isinstance(variable.lower, float) and variable.lower >= 0 and variable.decided is None and not atom.lag:
            parts[variable.origin.name] = Affine({atom: factor})
        else:
            others.append((variable.origin.name, factor))
    total = main.total
    if row.sense == "==" and not others:
        total = "demand"
    elif row.sense == "==" and len(others) == 1 and not has_more and _same(body.constant, supply.constant):
        total = others[0][0] if _same(others[0][1], -1.0) else total
    return Node(main.place, main.name, main.unit, parts, row.origin.name, sign, total)


def _same(one: Coefficient, other: Coefficient) -> bool:
    return one is other if isinstance(one, Random) or isinstance(other, Random) else bool(np.allclose(one, other))
