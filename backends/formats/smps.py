"""Cut an SMPS core into stages, and give each its outcomes. A column is state until the last period that uses it."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from stochc.backends.formats.chain import Budget, FileLabels, Imported, Link, join
from stochc.backends.formats.mps import Core, sides
from stochc.backends.formats.periods import Periods, read_periods
from stochc.backends.formats.stoch import Block, Element, Randomness, Scenario, Values, read_randomness
from stochc.base.arrays import Array
from stochc.compiler.program import Program, Stage


@dataclass(frozen=True)
class _Outcomes:
    """One period's part of the lattice: `values[element][outcome]`, and the rest as in a `Step`.

    Probabilities that add up to `mass` are used as written: they are divided by it, and the future counts `mass` times.
    """

    values: dict[Element, Array]
    node_of: Array
    probabilities: Array
    mass: float = 1.0


def deterministic(core: Core) -> Imported:
    program = core.program()
    stage = Stage(program, column_ids=np.arange(program.columns), row_ids=np.arange(program.rows))
    labels = _labels(core, np.zeros(len(core.columns), int), np.zeros(len(core.rows), int))
    return Imported(join([Link(stage)], np.zeros(0), labels, core.maximise), "MPS", 1, core.warnings)


def stochastic(core: Core, time: Path, stoch: Path) -> Imported:
    periods = read_periods(time, core)
    random = read_randomness(stoch, core, periods)
    for element in random.elements:
        if element.kind == "entry":
            core.entries.setdefault((element.row, element.column), 0.0)
    outcomes = list((_branching if random.scenarios else _independent)(random, core, periods))
    masses = [each.mass for each in outcomes[1:]] + [1.0]
    links = [
        _link(replace(stage, discount=mass), own, core)
        for stage, own, mass in zip(_stages(core, periods), outcomes, masses)
    ]
    problem = join(links, np.zeros(0), _labels(core, periods.of_column, periods.of_row), core.maximise)
    return Imported(problem, "SMPS", len(links), core.warnings + random.warnings)


def _labels(core: Core, of_column: Array, of_row: Array) -> FileLabels:
    rows = [(name, int(of_row[row]) + 1) for name, row in core.rows.items() if core.kinds[row] != "N"]
    return FileLabels(list(zip(core.columns, (of_column + 1).tolist())), rows, repeated=False)


def _stages(core: Core, periods: Periods) -> Iterator[Stage]:
    core_program, count = core.program(), len(periods.names)
    cost, lower, upper, row_lower, row_upper, entries, offset = core_program.split()
    of_column, of_row = periods.of_column, periods.of_row[core.constraints]
    # An entry whose column is later than its row is a written zero, and belongs to no stage.
    of_entry = np.where(
        of_column[core_program.column_of] <= of_row[core_program.row_of], of_row[core_program.row_of], -1
    )
    last_use = of_column.copy()
    np.maximum.at(last_use, core_program.column_of, of_entry)
    state, local = np.zeros(0, int), np.zeros(core_program.columns, int)
    for t in range(count):
        columns = np.concatenate([state, np.flatnonzero(of_column == t)])
        rows, used, own = np.flatnonzero(of_row == t), of_entry == t, of_column[columns] == t
        local[columns] = np.arange(len(columns))
        program = Program.build(
            cost[columns] * own,
            (lower[columns], upper[columns]),
            (row_lower[rows], row_upper[rows]),
            (np.searchsorted(rows, core_program.row_of[used]), local[core_program.column_of[used]], entries[used]),
            core_program.integer[columns] & own,
            offset[0] if t == count - 1 else 0.0,
        )
        # A state's bounds may be random in its own period, so the core's do not hold for it afterwards.
        program.split().lower[: len(state)], program.split().upper[: len(state)] = -np.inf, np.inf
        outgoing = np.flatnonzero(last_use[columns] > t)
        yield Stage(program, len(state), outgoing, column_ids=columns, row_ids=rows)
        state = columns[outgoing]


def _link(stage: Stage, outcomes: _Outcomes, core: Core) -> Link:
    """Find each random element's place in the stage's data."""
    program, at, sign = stage.program, stage.program.starts, -1.0 if core.maximise else 1.0
    column_at = {column: place for place, column in enumerate(stage.column_ids.tolist())}
    row_at = {row: place for place, row in enumerate(core.constraints[stage.row_ids].tolist())}
    entry_at = {pair: place for place, pair in enumerate(zip(program.row_of.tolist(), program.column_of.tolist()))}
    numbers: dict[int, Array | float] = {}
    for (kind, row, column), values in outcomes.values.items():
        if kind in ("lower", "upper"):
            numbers[at[kind] + column_at[column]] = values
        elif row == core.objective:
            numbers |= {column_at[column]: sign * values} if kind == "entry" else {at["offset"]: -sign * values}
        elif kind == "entry":
            numbers[at["entries"] + entry_at[row_at[row], column_at[column]]] = values
        else:
            rhs = outcomes.values.get(Element("rhs", row, -1), core.rhs.get(row, 0.0))
            spread = outcomes.values.get(Element("range", row, -1), core.ranges.get(row))
            for part, side in zip(("row_lower", "row_upper"), sides(core.kinds[row], rhs, spread)):
                if np.ndim(side):
                    numbers[at[part] + row_at[row]] = side
    table = np.empty((len(outcomes.node_of), len(numbers)))
    for place, each in enumerate(numbers.values()):
        table[:, place] = each
    return Link(replace(stage, varying=np.array(list(numbers), int)), table, outcomes.node_of, outcomes.probabilities)


def _independent(random: Randomness, core: Core, periods: Periods) -> Iterator[_Outcomes]:
    """A period's outcomes are all combinations of its blocks'. A block that later periods use is kept in the node."""
    blocks, budget = [_Table(block, core, periods) for block in random.blocks.values()], Budget()
    carried: list[_Table] = []
    for t in range(len(periods.names)):
        new = [block for block in blocks if block.period == t]
        active, earlier = carried + new, math.prod(len(block.probabilities) for block in carried)
        count = math.prod(len(block.probabilities) for block in active)
        if active:
            budget.spend(count, sum(len(block.used.get(t, ())) for block in active), earlier, active[-1].line.span)
        values: dict[Element, Array] = {}
        node_of, probabilities, stride = np.zeros(count, int), np.ones(1), count
        for block in active:
            stride //= len(block.probabilities)
            chosen = np.arange(count) // stride % len(block.probabilities)
            values |= {element: each[chosen] for element, each in block.used.get(t, {}).items()}
            if block.last > t:
                node_of = node_of * len(block.probabilities) + chosen
        for block in new:
            probabilities = np.outer(probabilities, block.probabilities).ravel()
        mass = float(probabilities.sum())
        yield _Outcomes(values, node_of, np.kron(np.eye(earlier), probabilities / mass), _rounded(mass))
        carried = [block for block in active if block.last > t]


def _rounded(mass: float) -> float:
    return 1.0 if abs(mass - 1) < 1e-12 else mass


class _Table:
    """A block's possible outcomes, as `used[period][element][outcome]`. What one leaves out is as in the first."""

    def __init__(self, block: Block, core: Core, periods: Periods) -> None:
        self.line, self.period = block.line, block.period
        possible = [values for values, probability in zip(block.outcomes, block.probabilities) if probability]
        self.probabilities = np.array([probability for probability in block.probabilities if probability])
        elements = dict.fromkeys(element for values in block.outcomes for element in values)
        Budget().spend(len(possible), len(elements), 1, block.line.span)
        self.used: dict[int, dict[Element, Array]] = {}
        for element in elements:
            usual = block.outcomes[0].get(element, element.in_core(core))
            column = np.array([values.get(element, usual) for values in possible])
            self.used.setdefault(element.period(core, periods), {})[element] = column
        self.last = max(self.used, default=block.period)


def _branching(random: Randomness, core: Core, periods: Periods) -> Iterator[_Outcomes]:
    """Each node of the tree is an outcome. It is named after the scenario that opens it, or None for the core's."""
    scenarios, budget, count = random.scenarios, Budget(), len(periods.names)
    period_of = {element: element.period(core, periods) for element in random.elements}
    changes: list[dict[str, Values]] = [{} for _ in range(count)]
    for name, scenario in scenarios.items():
        for element, value in scenario.values.items():
            changes[period_of[element]].setdefault(name, {})[element] = value
    first, total = next(iter(scenarios.values())), math.fsum(each.probability for each in scenarios.values())
    before, weights = dict.fromkeys(scenarios, 0), np.array([total])
    for t in range(count):
        place = {element: i for i, element in enumerate(e for e, period in period_of.items() if period == t)}
        node: dict[str | None, str | None] = {None: None}
        for name, scenario in scenarios.items():
            node[name] = name if scenario.period <= t else node[scenario.parent]
        budget.spend(len(set(node.values())), len(place), len(weights), first.line.span)
        numbers: dict[str | None, Array] = {None: np.array([element.in_core(core) for element in place])}
        for name, scenario in scenarios.items():
            inherited = own = numbers[node[scenario.parent]]
            if given := changes[t].get(name):
                own = inherited.copy()
                own[[place[element] for element in given]] = list(given.values())
            if node[name] == name:
                numbers[name] = own
            elif t == 0 and scenario is first:  # the first scenario may restate the first period for all
                numbers[None] = own
            elif not np.array_equal(own, inherited):
                hint = "give the first period in which it differs from its parent"
                raise scenario.line.error(f"this scenario changes `{list(periods.names)[t]}`, before it branches", hint)
        if t == 0:
            shared = _first_period(scenarios, [numbers[node[name]] for name in scenarios])
            yield _Outcomes({element: shared[[i]] for element, i in place.items()}, np.zeros(1, int), np.ones((1, 1)))
            continue
        live = [name for name, scenario in scenarios.items() if scenario.probability]
        # Scenarios that stay with the core after the first period share its node.
        order = {opener: k for k, opener in enumerate(dict.fromkeys(node[name] for name in live))}
        joint = np.zeros((len(weights), len(order)))
        for name in live:
            joint[before[name], order[node[name]]] += scenarios[name].probability
            before[name] = order[node[name]]
        table = np.array([numbers[opener] for opener in order])
        node_of = np.arange(len(order)) * (t < count - 1)
        mass = _rounded(total) if t == 1 else 1.0
        yield _Outcomes({element: table[:, i] for element, i in place.items()}, node_of, joint / weights[:, None], mass)
        weights = joint.sum(axis=0)


def _first_period(scenarios: dict[str, Scenario], numbers: list[Array]) -> Array:
    """All scenarios share the first period, even those that are said to branch in it."""
    for scenario, own in zip(scenarios.values(), numbers):
        if not np.array_equal(own, numbers[0]):
            hint = "the first period cannot be random; give all scenarios the same numbers in it"
            raise scenario.line.error("this scenario differs from the first one in the first period", hint)
    return numbers[0]
