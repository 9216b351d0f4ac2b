"""One policy on its way from window to window, with the state and the commitments that it takes along."""

from __future__ import annotations

import logging
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import cast

import numpy as np

from stochc.backends import find_backend
from stochc.base.arrays import Array
from stochc.compiler.labels import Solved
from stochc.compiler.problem import Multistage
from stochc.compiler.readout import ModelLabels
from stochc.core.model import compile_model
from stochc.dsl import ir
from stochc.dsl.errors import InfeasibleError, ModelError
from stochc.dsl.ir import coefficients
from stochc.dsl.ir.affine import Ref
from stochc.policies.base import Policy, Run
from stochc.policies.evaluation.simulator import Simulation, Walk, numbered
from stochc.policies.lookahead.policy import DLA
from stochc.policies.prices.record import Record
from stochc.studies.rolling.sizes import held_at, sizing
from stochc.studies.rolling.windows import Window

Prepare = Callable[[Multistage, Run], Policy]
Key = tuple[str, int]  # a variable's name, and which of those with that name it is


def keys(model: ir.Model) -> list[Key]:
    """What each variable is known by, in every window."""
    seen: Counter[str] = Counter()
    found = []
    for variable in model.variables:
        found.append((variable.origin.name, seen[variable.origin.name]))
        seen[variable.origin.name] += 1
    return found


def labels_of(problem: Multistage) -> ModelLabels:
    return cast(ModelLabels, problem.labels)


def carried_columns(problem: Multistage) -> Iterator[tuple[tuple[Key, int], int]]:
    """For each initial state: its variable and lag, and its column."""
    grid, given = labels_of(problem).grid, problem.stages[0].column_ids[: problem.stages[0].incoming].tolist()
    names = keys(grid.model)
    for ref, column in grid.before.items():
        variable = grid.model.variables[ref.variable]
        if column not in given:
            message = f"`{variable.origin.name}` cannot be carried over, since its initial value is a decision"
            raise ModelError(message, variable.origin.span, "give it a number as its initial value")
        yield (names[ref.variable], ref.lag), column


def ending_columns(problem: Multistage, stages: int) -> dict[tuple[Key, int], int]:
    """The column that each initial state of the next episode follows, when this one ends after some stages.

    The next may look back where this one did not: an episode that opens a month does not read the month's peak.
    """
    grid, found = labels_of(problem).grid, {}
    names, variables = keys(grid.model), grid.model.variables
    latest = [Ref(number, 1) for number, each in enumerate(variables) if each.initial and each.every != "horizon"]
    for ref in (*latest, *grid.before):
        slot = stages * (grid.model.timeline.periods if variables[ref.variable].every == "period" else 1) - ref.lag
        ending = grid.first[ref.variable] + slot if slot >= 0 else grid.before.get(ref._replace(lag=-slot))
        found[names[ref.variable], ref.lag] = int(grid.before[ref] if ending is None else ending)
    return found


class Walker:
    """With `carry`, each window starts from the `state` that the last one left, and under its `commitments`.

    Both are in the model's units. A variable's commitments are by period from the window's start, and NaN where open.
    The `sizes` of assets, once chosen, hold in every window.
    """

    def __init__(self, name: str, run: Run, carry: bool) -> None:
        self.name, self.run, self.carry = name, run, carry
        self.state: dict[tuple[Key, int], float] = {}
        self.commitments: dict[Key, Array] = {}
        self.sizes: dict[str, float] = {}
        self._kept: dict[Window, tuple[Multistage, Policy]] = {}

    def choose_sizes(self, window: Window, prepare: Prepare, path: Array) -> None:
        """As the policy would for a window that stands alone, before it has seen any of it."""
        problem = compile_model(window.model)
        episode = Episode(window, problem, prepare(problem, self.run), path)
        episode.advance(0, path)
        for name, number in sizing(window.model).items():
            size = float(episode.walk.x[labels_of(problem).grid.first[number], 0])
            self.sizes[name] = float(round(size)) if window.model.variables[number].integer else size

    def begin(self, window: Window, prepare: Prepare, path: Array) -> Episode:
        """Get the policy ready for a window. One that comes again keeps its policy, where that suits any state."""
        problem, policy = self._kept.get(window) or (self._compiled(window), None)
        problem = replace(problem, initial=self._initial(problem))
        if policy is None or (_plans_ahead(policy) and not np.array_equal(problem.initial, policy.problem.initial)):
            policy = self._prepared(problem, prepare)
        self._kept = dict(list(self._kept.items())[-2:]) | {window: (problem, policy)}
        return Episode(window, replace(policy.problem, initial=problem.initial), policy, path)

    def end(self, episode: Episode) -> None:
        """Take along what a finished episode leaves."""
        if not self.carry:
            return
        x, model, stages = episode.walk.x[:, 0], episode.window.model, episode.window.stages
        self.state = {key: float(x[ending]) for key, ending in ending_columns(episode.problem, stages).items()}
        beyond = stages * model.timeline.periods
        self.commitments = {
            key: values[beyond:] for key, values in self.decided(episode).items() if np.isfinite(values[beyond:]).any()
        }

    def decided(self, episode: Episode) -> dict[Key, Array]:
        """For each variable with a gate, its values by period so far as they have been decided, and otherwise NaN."""
        model, grid, found = episode.window.model, labels_of(episode.problem).grid, {}
        for number, (key, variable) in enumerate(zip(keys(model), model.variables)):
            if variable.gate is not None and variable.every != "horizon":
                columns = grid.first[number] + grid.slots(number, np.arange(model.timeline.size))
                fixed = self._fixed(key, len(columns))
                found[key] = np.where(np.isnan(fixed), episode.walk.x[columns, 0], fixed)
        return found

    def _fixed(self, key: Key, periods: int) -> Array:
        values = self.commitments.get(key, np.zeros(0))[:periods]
        return np.append(values, np.full(periods - len(values), np.nan))

    def _compiled(self, window: Window) -> Multistage:
        """A commitment becomes a pair of bounds, in its period's own stage, so that it need not be carried as state."""
        model, variables = held_at(window.model, self.sizes), []
        for key, variable in zip(keys(model), model.variables):
            if key in self.commitments and variable.decided is not None:
                values = self._fixed(key, model.timeline.size)
                fixed, values = np.isfinite(values), np.round(values) if variable.integer else values
                lower, upper = (coefficients.apply("where", fixed, values, s) for s in (variable.lower, variable.upper))
                decided = np.where(fixed, model.timeline.stage_of, variable.decided)
                variable = replace(variable, lower=lower, upper=upper, decided=decided)
            variables.append(variable)
        problem = compile_model(replace(model, variables=variables))
        labels_of(problem).itemised = True
        return problem

    def _initial(self, problem: Multistage) -> Array:
        stage, initial = problem.stages[0], problem.initial.copy()
        given = stage.column_ids[: stage.incoming].tolist()
        for key, column in carried_columns(problem) if self.carry else ():
            if key in self.state:
                initial[given.index(column)] = self.state[key] / stage.column_scale[given.index(column)]
        return initial

    def _prepared(self, problem: Multistage, prepare: Prepare) -> Policy:
        """What was promised may no longer be deliverable. A lookahead then breaks as little as it can, and says so."""
        try:
            return prepare(problem, self.run)
        except InfeasibleError:
            if not self.commitments and not self.state:
                raise
        message = (
            "warning: on %s `%s` has no feasible plan from where it stands, so a lookahead takes over for the episode"
        )
        logging.getLogger("stochc").warning(message, labels_of(problem).timeline.start, self.name)
        return DLA(problem, find_backend("auto"), DLA.Settings.read("`DLA`", None, {}))


def _plans_ahead(policy: Policy) -> bool:
    """Whether what it decides at the start is worked out for one initial state alone."""
    opening = policy.problem.stages[0]
    commits = policy.kind == "sddp" and opening.program.columns > opening.incoming
    return commits or policy.kind == "static" or not policy.memoryless


class Episode:
    """A policy on one window's real path. `next_stage` is the first that it has not decided."""

    def __init__(self, window: Window, problem: Multistage, policy: Policy, path: Array) -> None:
        self.window, self.problem, self.policy, self.next_stage = window, problem, policy, 0
        self.walk = Walk(problem, policy.controller(), policy.clairvoyant, 0, lambda _: None)
        self.walk.start(path)

    def advance(self, stage: int, path: Array) -> None:
        """Decide every stage up to this one."""
        self.walk.settled = self.problem.process.settled(path)
        for t in range(self.next_stage, stage + 1):
            self.walk.advance(t, path, 1)
            self.next_stage = t + 1

    def result(self, path: Array, with_prices: bool) -> Simulation:
        """The traces of the stages that were carried out. Totals are left to whoever keeps the accounts."""
        result = traced(self.problem, Solved(self.problem.process.settled(path), self.walk.x), self.window.stages)
        result = replace(result, violations=self.walk.violations)
        if with_prices and self.window.stages == self.problem.horizon:
            return replace(result, records=[Record(path, self.walk.recorded)]).priced(self.policy, complete=False)
        return result


def traced(problem: Multistage, solved: Solved, stages: int) -> Simulation:
    """The traces of one path's first stages."""
    periods = stages * problem.labels.periods
    whole = [*problem.labels.traces(solved), *problem.labels.details(solved)]
    traces = [replace(each, values=each.values[:, :periods]) for each in whole]
    return Simulation(np.zeros(1), {}, numbered(traces), [])
