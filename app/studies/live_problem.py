"""A model as a live Pyomo or CVXPY problem, which a planner extends, solves and maps back."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections import defaultdict
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from stochc.backends import pyomo_backend
from stochc.backends.bridge import library
from stochc.backends.cvxpy_backend import Formulation
from stochc.backends.emit.families import Families, Family
from stochc.backends.emit.names import BLOCK_ATTRIBUTES, Namer
from stochc.base.arrays import Array
from stochc.base.errors import StochcError, suggest
from stochc.compiler.labels import Solved
from stochc.compiler.tree import build_tree
from stochc.core.results import Results
from stochc.policies.evaluation.simulator import Simulation
from stochc.studies.compiling import problem_in_form

if TYPE_CHECKING:
    from stochc.core.model import LoadedModel


class Embedding(ABC):
    """A model as a live problem, to extend and solve. From `Model.to_pyomo` or `Model.to_cvxpy`.

    Attributes:
        problem: The library's own object, in the model's units and sense.
        probabilities: Those of the scenarios, which are the paths through the tree. The form "dla" has just one.

    Example:
        >>> live = stochc.load("examples/backends/reservoir.stoch").to_cvxpy()
        >>> len(live.probabilities), live.problem.is_dcp()
        (8, True)
    """

    problem: Any

    def __init__(self, model: LoadedModel, form: str) -> None:
        if form not in ("tree", "dla"):
            hint = 'use "tree" or "dla"; `stochc compile --form sddp` writes a builder for single stages'
            raise StochcError(f"the form {form!r} is not one problem", hint)
        unscaled = model.unscaled
        self._horizon, self._stages = unscaled.horizon, problem_in_form(model, unscaled, form, "a live problem")
        self._tree = tree = build_tree(self._stages)
        self._factor = tree.unit * self._stages.money
        self._nodes = [np.arange(len(tree.outcomes[-1]))]
        for level in tree.levels[:0:-1]:
            self._nodes.insert(0, level.parent[self._nodes[0]])
        self.probabilities: Array = np.prod(
            [each[nodes] for each, nodes in zip(tree.probabilities, self._nodes)], axis=0
        )

    @cached_property
    def _places(self) -> dict[str, dict[int, tuple[int, int]]]:
        """By name and period, the stage that decides a variable and its column there."""
        places: dict[str, dict[int, tuple[int, int]]] = defaultdict(dict)
        for t, stage in enumerate(self._stages.stages):
            for column, number in list(enumerate(stage.column_ids.tolist()))[stage.incoming :]:
                label = self._stages.labels.column(number)
                places[label.name][1 if label.period is None else label.period] = t, column
        return dict(places)

    def variable(self, name: str, period: int = 1) -> Any:
        """A variable in each scenario. Scenarios share what they decide together.

        Args:
            name: Its name in the model.
            period: From 1, over the whole horizon. A variable that spans several is found under the first.

        Returns:
            A list of Pyomo variables, or a CVXPY vector.

        Raises:
            StochcError: There is no such variable, or none that begins in that period.

        Example:
            >>> live = stochc.load("examples/backends/reservoir.stoch").to_cvxpy()
            >>> live.variable("volume", period=3).shape
            (8,)
        """
        if name not in self._places:
            raise StochcError(f"there is no variable `{name}`", suggest(name, self._places))
        if period not in self._places[name]:
            hint = suggest("", map(str, self._places[name]))
            raise StochcError(f"`{name}` has no value that begins in period {period}", hint)
        t, column = self._places[name][period]
        return self._pick(self._tree.assembly.columns[t][self._nodes[t], column])

    def results(self) -> Results:
        """The variables' present values, under the model's names.

        Returns:
            Results with one path for each scenario. Their `mean` weighs the totals by `probabilities`. It is exact, so
            `low` and `high` equal it.

        Raises:
            StochcError: The problem has not been solved.

        Example:
            >>> live = stochc.load("examples/backends/reservoir.stoch").to_cvxpy()
            >>> optimum = live.problem.solve(solver="HIGHS")
            >>> bool(abs(live.results().mean - optimum) < 1)
            True
        """
        x, tree, stages = self._values(), self._tree, self._stages
        if x is None:
            raise StochcError(
                "the problem has no solution to map back", "solve it first, and check the solver's status"
            )
        count = len(self.probabilities)
        columns, totals, weight = np.full((stages.labels.column_count, count), np.nan), np.zeros(count), stages.money
        for level, places, nodes in zip(tree.levels, tree.assembly.columns, self._nodes):
            columns[level.stage.column_ids] = x[places[nodes]].T
            totals += weight * level.stage.costs(x[places], level.data)[nodes]
            weight *= level.stage.discount
        seen = [step.values[outcomes[nodes]] for step, outcomes, nodes in zip(stages.steps, tree.outcomes, self._nodes)]
        later = [np.full_like(seen[0], np.nan)] * (self._horizon - stages.horizon)
        solved = Solved(np.stack(seen[1:] + later, axis=1), columns)
        traces = list(stages.labels.traces(solved))
        if later:  # a window that stops short says nothing of the periods after it
            traces = [replace(each, values=each.values[:, : stages.horizon * stages.labels.periods]) for each in traces]
        simulation = Simulation(totals, {} if later else stages.labels.breakdown(solved), traces, [])
        results = Results(simulation, stages.labels, paths=pd.RangeIndex(1, count + 1, name="path"))
        results.mean = results.low = results.high = float(self.probabilities @ totals)
        return results

    @abstractmethod
    def _pick(self, columns: Array) -> Any: ...

    @abstractmethod
    def _values(self) -> Array | None: ...


class InCvxpy(Embedding):
    def __init__(self, model: LoadedModel, form: str) -> None:
        cp = library("cvxpy")
        super().__init__(model, form)
        program = self._tree.program
        self._form = Formulation(program)
        goal = cp.Maximize if self._factor < 0 else cp.Minimize
        self.problem = cp.Problem(goal(self._factor * (self._form.cost + program.data[-1])), self._form.constraints)

    def _pick(self, columns: Array) -> Any:
        return self._form.x[columns]

    def _values(self) -> Array | None:
        return None if self._form.x.value is None else np.asarray(self._form.x.value)


class InPyomo(Embedding):
    """Each declaration is one component, indexed by its own indices, the period and the node within its stage."""

    def __init__(self, model: LoadedModel, form: str) -> None:
        pyo = library("pyomo.environ")
        super().__init__(model, form)
        program, namer = self._tree.program, Namer([*BLOCK_ATTRIBUTES, "objective"])
        self.problem = live = pyo.ConcreteModel()
        self._x: list[Any] = [None] * program.columns
        columns, rows = self._keys()
        for title, keys in columns:
            live.add_component(namer(title), variable := pyo.Var(list(keys.values())))
            for column, key in keys.items():
                self._x[column] = variable[key]
                variable[key].domain = pyo.Integers if program.integer[column] else pyo.Reals
        pyomo_backend.set_limits(program, self._x, np.arange(program.columns))
        for title, keys in rows:
            live.add_component(namer(title), constraint := pyo.Constraint(list(keys.values())))
            for row, relation in pyomo_backend.relations(program, self._x, np.array(list(keys))):
                if relation is not None:
                    constraint[keys[row]] = relation
        total = pyomo_backend.linear(self._factor * program.split().cost, self._x) + self._factor * program.data[-1]
        live.objective = pyo.Objective(expr=total, sense=pyo.maximize if self._factor < 0 else pyo.minimize)

    def _keys(self) -> list[list[tuple[str, dict[int, Any]]]]:
        """For columns and then rows: each component's title, and the key of each of its places in the programme."""
        families, tree = Families(self._stages), self._tree
        columns: dict[Family, dict[int, Any]] = defaultdict(dict)
        rows: dict[Family, dict[int, Any]] = defaultdict(dict)
        for t, (level, across, down) in enumerate(zip(tree.levels, tree.assembly.columns, tree.assembly.rows)):
            stage, first = level.stage, level.stage.incoming if t else 0
            stated = families.rows(stage, t, [0.0] * stage.program.rows, [1.0] * stage.program.rows)
            parts = (
                (columns, families.columns(stage, t)[first:], across[:, first:]),
                (rows, [r[0] for r in stated], down),
            )
            for home, members, places in parts:
                for member, own in zip(members, places.T.tolist()):
                    home[member.family] |= {place: (*member.key, node) for node, place in enumerate(own)}
        found, plain = [], tree.assembly.program
        for home, title, extra in (
            (columns, "risk_value", range(plain.columns, tree.program.columns)),
            (rows, "risk_measure", range(plain.rows, tree.program.rows)),
        ):
            named = [
                (family.title if family.origin or home is columns else "row", keys) for family, keys in home.items()
            ]
            found.append(named + [(title, {place: k for k, place in enumerate(extra)})] * bool(extra))
        return found

    def _pick(self, columns: Array) -> Any:
        return [self._x[column] for column in columns.tolist()]

    def _values(self) -> Array | None:
        solved = any(each.value is not None for each in self._x)
        return pyomo_backend.values(self._tree.program, self._x) if solved else None
