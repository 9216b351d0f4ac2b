"""A problem as a StochOptFormat 1 policy graph, in the forms that SDDP.jl's own writer uses.

A node's realisations do not depend on the node before it, so a lattice node is split into groups of outcomes for which
that holds. All nodes have the same states; a stage that needs fewer fixes the spare ones at 0.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from stochc.base.arrays import Array
from stochc.compiler.problem import Multistage
from stochc.compiler.program import Stage
from stochc.dsl.errors import ModelError

Json = dict[str, Any]


def distinct(names: Iterable[str]) -> list[str]:
    """The names, with a number after each one that was already taken."""
    taken: dict[str, int] = {}
    for name in names:
        free = name
        while free in taken:
            taken[name] += 1
            free = f"{name}_{taken[name]}"
        taken[free] = 1
    return list(taken)


@dataclass(frozen=True)
class _Group:
    """The outcomes of one written node. `reached[i]` is its probability after the earlier lattice node i."""

    name: str
    node: int
    outcomes: Array
    probabilities: Array
    reached: Array


def policy_graph(problem: Multistage) -> Json:
    problem.require_linear("StochOptFormat")
    if not problem.risk_neutral:
        hint = "write the tree as MPS or LP, which keeps the measure, or take the risk out of the objective"
        raise ModelError("StochOptFormat cannot hold a risk measure", hint=hint)
    stages = problem.stages
    first = 1 if _is_idle(stages[0]) else 0
    last = problem.horizon - (problem.horizon > first and problem.cycle is None and _is_idle(stages[-1]))
    states, slots = _states(problem, first)
    initial = np.zeros(len(states))
    initial[slots[first]] = problem.initial[stages[0].outgoing] if first else problem.initial
    data = [stage.realise(step.values) for stage, step in zip(stages, problem.steps)]
    groups = [_groups(problem, t, data[t]) for t in range(len(stages))]
    # An edge cannot weigh more than 1. Rounded probabilities can, and then their excess goes into the later costs.
    excess = [max(stage.discount, 1.0) for stage in stages]
    if problem.cycle is not None and max(excess[problem.cycle :]) > 1:
        raise ModelError("probabilities in the cycle add up to more than 1", hint="make them add up to 1")

    def successors(t: int, node: int) -> dict[str, float]:
        after, discount = t + 1, stages[t].discount / excess[t]
        if t == last:
            if problem.cycle is None:
                return {}
            after, node = problem.cycle, node + problem.steps[problem.cycle - 1].nodes
        return {
            each.name: min(float(each.reached[node]) * discount, 1.0) for each in groups[after] if each.reached[node]
        }

    nodes: Json = {}
    subproblems: Json = {}
    for t in range(first, last + 1):
        weight, made = problem.money * float(np.prod(excess[:t])), dict[bytes, _Subproblem]()
        endless = np.isinf(data[t])
        for group in groups[t]:
            pattern = endless[group.outcomes[0]]
            if pattern.tobytes() not in made:
                name = f"stage_{t}" + f"_{len(made) + 1}" * bool(made)
                alike = data[t][(endless == pattern).all(axis=1)]
                written = made[pattern.tobytes()] = _Subproblem(problem, t, name, alike, weight)
                subproblems[name] = written.describe(states, slots[t], slots[t + 1])
            own = made[pattern.tobytes()]
            node = nodes[group.name] = {"subproblem": own.name}
            if own.random:
                supports = own.supports(data[t][group.outcomes])
                node["realizations"] = [
                    {"probability": p, "support": s} for p, s in zip(group.probabilities.tolist(), supports)
                ]
            if onward := successors(t, group.node):
                node["successors"] = onward
    root = {
        "state_variables": dict(zip(states, initial.tolist())),
        "successors": successors(0, 0) if first else {"0": 1.0},
    }
    return {"version": {"major": 1, "minor": 0}, "root": root, "nodes": nodes, "subproblems": subproblems}


def _is_idle(stage: Stage) -> bool:
    program = stage.program
    free = not (program.data[: program.columns].any() or program.data[-1] or len(stage.varying))
    return free and program.columns == stage.incoming and not program.rows


def _states(problem: Multistage, first: int) -> tuple[list[str], dict[int, list[int]]]:
    """The states' names, and which of them each stage's incoming columns are. A name keeps its state if it can."""
    titles: list[set[str]] = []
    slots: dict[int, list[int]] = {}
    held: dict[str, int] = {}
    for t in range(first, len(problem.stages)):
        stage = problem.stages[t]
        names = distinct(problem.labels.state_names(stage.column_ids[: stage.incoming], t))
        titles += [set() for _ in range(len(names) - len(titles))]
        held = {name: held[name] for name in names if name in held}
        spare = iter(sorted(set(range(len(titles))) - set(held.values())))
        held = {name: held[name] if name in held else next(spare) for name in names}
        slots[t] = list(held.values())
        for name, slot in held.items():
            titles[slot].add(name)
    slots[len(problem.stages)] = [] if problem.cycle is None else slots[problem.cycle]
    return distinct(min(each) if len(each) == 1 else f"state[{i + 1}]" for i, each in enumerate(titles)), slots


def _groups(problem: Multistage, t: int, data: Array) -> list[_Group]:
    """Outcomes go together if they have one lattice node, proportional probabilities, and the same infinite limits."""
    step = problem.steps[t]
    probabilities = (
        np.vstack([step.probabilities, problem.process.wrap.probabilities])
        if t == problem.cycle
        else step.probabilities
    )
    totals = probabilities.sum(axis=0)
    possible = np.flatnonzero(totals)
    keys = np.column_stack(
        [step.node_of[possible], (probabilities[:, possible] / totals[possible]).T.round(13), np.isinf(data[possible])]
    )
    members: dict[bytes, list[int]] = {}
    for outcome, key in zip(possible.tolist(), keys):
        members.setdefault(key.tobytes(), []).append(outcome)
    return [
        _Group(
            str(t) if len(members) == 1 else f"{t}_{number}", int(step.node_of[own[0]]), np.array(own),
            totals[own] / totals[own].sum(), probabilities[:, own].sum(axis=1),
        )
        for number, own in enumerate(members.values(), 1)
    ]  # fmt: skip


class _Subproblem:
    """One stage in MathOptFormat. Each number that differs between the outcomes `data` is a random variable."""

    def __init__(self, problem: Multistage, t: int, name: str, data: Array, weight: float) -> None:
        self.problem, self.stage, self.name, self.data = problem, problem.stages[t], name, data
        program = self.stage.program
        self.factors = np.ones(len(program.data))
        self.factors[: program.columns] = self.factors[-1] = weight
        self.numbers: list[float] = (self.stage.all_data(data[:1])[0] * self.factors + 0.0).tolist()
        differing = np.flatnonzero((data != data[0]).any(axis=0))
        self.place = dict(zip(self.stage.varying[differing].tolist(), differing.tolist()))
        self.random: dict[int, str] = {}  # by position in the programme's data
        self.taken: set[str] = set()

    def supports(self, data: Array) -> Iterator[dict[str, float]]:
        values = data[:, [self.place[position] for position in self.random]] * self.factors[list(self.random)]
        return (dict(zip(self.random.values(), row)) for row in values.tolist())

    def describe(self, states: list[str], entering: list[int], leaving: list[int]) -> Json:
        stage, program, labels = self.stage, self.stage.program, self.problem.labels
        at, periods = program.starts, labels.periods > 1
        own = (labels.column(number) for number in stage.column_ids[stage.incoming :].tolist())
        wanted = [f"{state}_in" for state in states] + [_title(label.name, label.period, periods) for label in own]
        variables = distinct(wanted)
        self.taken = set(variables)
        names = [variables[slot] for slot in entering] + variables[len(states) :]
        constraints: list[Json] = []
        for j in range(stage.incoming, program.columns):
            single = {"type": "Variable", "name": names[j]}
            for limits, random in self._limits(at["lower"] + j, at["upper"] + j, names[j]):
                function = _function([(1.0, names[j]), (-1.0, random)]) if random else single
                constraints.append({"function": function, "set": limits})
            if program.integer[j]:
                constraints.append({"function": single, "set": {"type": "Integer"}})
        constraints += self._rows(names, periods)
        passed, pairs = dict(zip(leaving, stage.outgoing.tolist())), {}
        for slot, state in enumerate(states):
            column = passed.get(slot, -1)
            out = names[column] if column >= stage.incoming else self._fresh(f"{state}_out")
            if column < stage.incoming:  # handed on unchanged, or spare
                variables.append(out)
                terms = [(1.0, out), *([(-1.0, names[column])] if column >= 0 else [])]
                constraints.append({"function": _function(terms), "set": {"type": "EqualTo", "value": 0.0}})
            pairs[state] = {"in": variables[slot], "out": out}
        terms, products = self._terms(enumerate(names), "cost")
        if at["offset"] in self.place:
            terms.append((1.0, self._draw(at["offset"], "cost")))
        objective = _function(terms, products, 0.0 if at["offset"] in self.place else self.numbers[-1])
        model = {
            "version": {"major": 1, "minor": 2},
            "variables": [{"name": name} for name in (*variables, *self.random.values())],
            "objective": {"sense": "max" if self.problem.money < 0 else "min", "function": objective},
            "constraints": constraints,
        }
        return {"state_variables": pairs, "random_variables": list(self.random.values()), "subproblem": model}

    def _rows(self, names: list[str], periods: bool) -> list[Json]:
        program, found = self.stage.program, list[Json]()
        at, starts = program.starts, np.searchsorted(program.row_of, np.arange(program.rows + 1)).tolist()
        for i, number in enumerate(self.stage.row_ids.tolist()):
            label = self.problem.labels.row(number)
            title = _title(label.name, label.period, periods)
            entries = ((at["entries"] + e, names[program.column_of[e]]) for e in range(starts[i], starts[i + 1]))
            terms, products = self._terms(entries, title)
            for limits, random in self._limits(at["row_lower"] + i, at["row_upper"] + i, title):
                function = _function([*terms, (-1.0, random)] if random else terms, products)
                found.append({"name": title, "function": function, "set": limits})
        return [row | {"name": name} for row, name in zip(found, distinct(row["name"] for row in found))]

    def _terms(
        self, entries: Iterable[tuple[int, str]], of: str
    ) -> tuple[list[tuple[float, str]], list[tuple[str, str]]]:
        """The certain terms, and the products of a random variable and a decision."""
        terms, products = [], []
        for position, name in entries:
            if position in self.place:
                products.append((self._draw(position, f"{of},{name}"), name))
            elif self.numbers[position]:
                terms.append((self.numbers[position], name))
        return terms, products

    def _limits(self, low: int, high: int, of: str) -> Iterator[tuple[Json, str | None]]:
        """The sets for a pair of limits, each with the random variable that the function must subtract."""
        lows, highs = (self.data[:, self.place[p]] if p in self.place else self.numbers[p] for p in (low, high))
        sides = [("GreaterThan", "lower", low), ("LessThan", "upper", high)]
        for kind, key, position in [("EqualTo", "value", low)] if np.all(lows == highs) else sides:
            if position in self.place:
                yield {"type": kind, key: 0.0}, self._draw(position, f"{of},{key}")
            elif np.isfinite(self.numbers[position]):
                yield {"type": kind, key: self.numbers[position]}, None
            elif (self.numbers[position] > 0) != (key == "upper") or key == "value":
                raise ModelError(f"`{of}` asks for an infinite amount", hint="look for a division by zero")

    def _draw(self, position: int, of: str) -> str:
        self.random[position] = self._fresh(f"random[{of}]")
        return self.random[position]

    def _fresh(self, name: str) -> str:
        while name in self.taken:
            name += "_"
        self.taken.add(name)
        return name


def _title(name: str, period: int | None, periods: bool) -> str:
    return f"{name}[t={period}]" if periods and period is not None else name


def _function(terms: list[tuple[float, str]], products: Iterable[tuple[str, str]] = (), constant: float = 0.0) -> Json:
    linear = [{"coefficient": coefficient, "variable": name} for coefficient, name in terms]
    quadratic = [{"coefficient": 1.0, "variable_1": random, "variable_2": name} for random, name in products]
    if not quadratic:
        return {"type": "ScalarAffineFunction", "terms": linear, "constant": constant}
    return {
        "type": "ScalarQuadraticFunction",
        "affine_terms": linear,
        "quadratic_terms": quadratic,
        "constant": constant,
    }
