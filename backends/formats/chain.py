"""What the readers share: a file's stages, outcomes and names, put together as a `Multistage`."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from stochc.backends.formats.text import INFINITE
from stochc.base.arrays import Array
from stochc.compiler.labels import Label, Labels, Solved, Trace
from stochc.compiler.problem import Multistage
from stochc.compiler.program import Program, Stage
from stochc.dsl.errors import ModelError, Span
from stochc.dsl.ir import Risk
from stochc.stdlib.processes.base import Given, Step

MAX_NUMBERS = 50_000_000  # in the outcomes and probabilities of all stages
_ENDLESS = 1e30  # stands for infinity in the noise, which is averaged and compared


@dataclass(frozen=True)
class Link:
    """One stage with its outcomes, as in a `Step`. `numbers[outcome]` go to the positions `stage.varying`."""

    stage: Stage
    numbers: Array = field(default_factory=lambda: np.zeros((1, 0)))
    node_of: Array = field(default_factory=lambda: np.zeros(1, int))
    probabilities: Array = field(default_factory=lambda: np.ones((1, 1)))


@dataclass(frozen=True)
class Imported:
    """A file's problem, unscaled. `periods` is how many stages the file itself has."""

    problem: Multistage
    format: str
    periods: int
    warnings: list[str]


class FileLabels(Labels):
    """A file's own names, each with the period (from 1) that it belongs to; an initial state's is 0."""

    def __init__(self, columns: Sequence[tuple[str, int]], rows: Sequence[tuple[str, int]], repeated: bool) -> None:
        """If names are `repeated` from period to period, a label says which period is meant."""
        super().__init__([name for name, _ in columns], [name for name, _ in rows])
        self._dated_columns, self._dated_rows, self._repeated = columns, rows, repeated

    def column(self, number: int) -> Label:
        name, period = self._dated_columns[number]
        return Label(name, period if self._repeated else None)

    def row(self, number: int) -> Label:
        name, period = self._dated_rows[number]
        return Label(name, period if self._repeated else None)

    def traces(self, solved: Solved) -> Iterator[Trace]:
        return _by_name("decision", self._dated_columns, solved.x)

    def prices(self, solved: Solved) -> Iterator[Trace]:
        return iter(()) if solved.duals is None else _by_name("price", self._dated_rows, solved.duals)


def _by_name(kind: str, dated: Sequence[tuple[str, int]], values: Array) -> Iterator[Trace]:
    places: dict[str, dict[int, int]] = {}
    for number, (name, period) in enumerate(dated):
        if period:
            places.setdefault(name, {}).setdefault(period - 1, number)
    for name, found in places.items():
        table = np.full((values.shape[1], max(found) + 1), np.nan)
        table[:, list(found)] = values[list(found.values())].T
        yield Trace(name, kind, "", table)


@dataclass(frozen=True)
class _Leading:
    """A stage's varying numbers are the first `count` entries of its noise."""

    count: int

    def __call__(self, noise: Array) -> Array:
        numbers = noise[:, : self.count]
        return np.ascontiguousarray(np.where(np.abs(numbers) < INFINITE, numbers, np.copysign(np.inf, numbers)))


class _Cyclic(Given):
    """A lattice whose last stage leads back to stage `cycle`, with the probabilities `back`."""

    def __init__(self, steps: Sequence[Step], cycle: int, back: Array) -> None:
        super().__init__(steps)
        self._cycle, self._back = cycle, back

    @cached_property
    def wrap(self) -> Step:
        return replace(self.lattice[self._cycle - 1], probabilities=self._back)

    def sample_after(self, paths: Array, rng: np.random.Generator) -> Array:
        again = self._walk([self.wrap, *self.lattice[self._cycle :]], self.locate(paths), rng)
        return np.concatenate([paths[:, : self._cycle - 1], again], axis=1)


class Budget:
    """Counts the numbers that a lattice will take, before they are made."""

    def __init__(self) -> None:
        self.spent = self.outcomes = self.width = 0

    def spend(self, outcomes: int, width: int, earlier_nodes: int, where: Callable[[], Span]) -> None:
        self.outcomes, self.width = self.outcomes + outcomes, max(self.width, width + 1)
        self.spent += outcomes * earlier_nodes
        if self.spent + self.outcomes * self.width > MAX_NUMBERS:
            count = f"{outcomes:,}" if outcomes < 10**12 else f"about 1e{int(outcomes.bit_length() * 0.30103)}"
            message = f"too many outcomes to list: {count} in one stage (limit {MAX_NUMBERS:,} numbers in all)"
            raise ModelError(message, where(), "draw a sample of the scenarios, and give those")


def settled(link: Link) -> Link:
    """The same stage, in which a number that all outcomes share is no longer varying."""
    stage, numbers = link.stage, link.numbers
    program, varies = stage.program.copy(), (numbers != numbers[0]).any(axis=0)
    finite = np.isfinite(numbers).argmax(axis=0)
    program.data[stage.varying] = numbers[finite, np.arange(len(finite))]
    kept = np.flatnonzero(varies)[np.argsort(stage.varying[varies])]
    stage = replace(stage, program=program, varying=stage.varying[kept], realise=_Leading(len(kept)))
    return replace(link, stage=stage, numbers=numbers[:, kept])


def idle(ids: Array, discount: float = 1.0) -> Link:
    """A stage that only hands on its state."""
    count, nothing = len(ids), np.zeros(0)
    free = np.full(count, -np.inf), np.full(count, np.inf)
    program = Program.build(np.zeros(count), free, (nothing, nothing), (nothing,) * 3)
    return Link(Stage(program, count, np.arange(count), discount=discount, column_ids=ids))


def join(
    links: Sequence[Link], initial: Array, labels: Labels, maximise: bool, cycle: tuple[int, Array] | None = None
) -> Multistage:
    """`links[0]` must be certain. `cycle` is the stage that follows the last, and the probabilities of its outcomes."""
    links = [settled(link) for link in links]
    if len(links) == 1:
        links.append(idle(np.zeros(0, int)))
    # The last entry of the noise is the node, so that two nodes with the same numbers can be told apart.
    branching = any(link.node_of.any() for link in links)
    width, steps = max(link.numbers.shape[1] for link in links) + branching, []
    for link in links[1:]:
        values = np.zeros((len(link.numbers), width))
        values[:, : link.numbers.shape[1]] = link.numbers.clip(-_ENDLESS, _ENDLESS)
        if branching:
            values[:, -1] = link.node_of
        steps.append(Step(values, link.node_of, link.probabilities))
    process = _Cyclic(steps, *cycle) if cycle else Given(steps)
    stages, money = [link.stage for link in links], -1.0 if maximise else 1.0
    return Multistage(stages, initial, process, [Risk()] * len(links), labels, money, cycle[0] if cycle else None)
