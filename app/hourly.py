"""One stage of a model, hour by hour, with its units committed and its water priced by an SDDP policy's cuts.

The model's own text is read again on an hourly timeline. Its processes take the values of one known path, and its
states start where the policy left them on that path.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from stochc.backends.checked import scale_by_activity
from stochc.backends.rounding import WarmStart, solve_by_rounding
from stochc.compiler.labels import Solved
from stochc.compiler.problem import Multistage
from stochc.compiler.stages import lower
from stochc.compiler.tree import build_tree
from stochc.dsl import affine, ir, outcomes
from stochc.dsl import syntax as ast
from stochc.dsl.elaborator import Elaborator, Stored
from stochc.dsl.errors import ModelError, SolverError
from stochc.dsl.functions.future import add_cuts
from stochc.dsl.scope import Env, Scope
from stochc.dsl.signals import Array
from stochc.dsl.values import Choice, Number, Record, Value
from stochc.model import Model
from stochc.policies.explain import Failure
from stochc.stored import LIBRARY


@dataclass(frozen=True)
class Course:
    """What an SDDP policy did on one path: each stage's own `costs` and outgoing `states` by name, in model units."""

    policy: Any
    solved: Solved
    costs: list[float]
    states: list[dict[str, float]]

    def cuts(self, stage: int) -> Array:
        """The cuts on what leaves a stage, in the model's units, discounted to that stage. The floor is the first."""
        problem, cuts = self.policy.problem, self.policy.engine.futures[stage].cuts
        own = problem.stages[stage]
        node = int(problem.process.locate(self.solved.paths[:, :stage])[0])
        floor = np.zeros((int(np.isfinite(cuts.floor)), 2 + len(own.outgoing)))
        floor[:, :2] = cuts.floor, 1.0
        money = abs(problem.money) * own.discount
        return np.asarray(
            np.vstack([floor, cuts.of(node)]) * np.concatenate([[money, 1.0], money / own.column_scale[own.outgoing]])
        )

    def future(self, stage: int) -> float:
        cuts = self.cuts(stage)
        cuts = cuts[cuts[:, 1] > 0]
        return float((cuts[:, 0] + cuts[:, 2:] @ np.array(list(self.states[stage].values()))).max())


def follow(policy: Any, path: Array) -> Course:
    problem: Multistage = policy.problem
    controller, state, x = policy.controller(), problem.initial[None], np.zeros((problem.labels.column_count, 1))
    controller.begin(None)
    states = []
    for t, stage in enumerate(problem.stages):
        data = problem.data(t, path[:, :t])
        chosen = controller.act(t, state, path[:, :t], data).x
        x[stage.column_ids], state = (chosen * stage.column_scale).T, chosen[:, stage.outgoing]
        leaving = stage.column_ids[stage.outgoing]
        states.append(dict(zip(problem.labels.state_names(leaving, t + 1), x[leaving, 0].tolist())))
    labels: Any = problem.labels
    timeline, solved, costs = labels.timeline, Solved(path, x), np.zeros(len(states))
    for cost in labels.model.costs:  # each in the stage that it is for, which may be later than the one that knows it
        amounts = timeline.by_stage(labels.evaluate(cost.amount, solved)[0])
        costs[1:] += amounts[:, 0] if cost.per_stage else (amounts * timeline.by_stage(timeline.weights)).sum(axis=1)
    return Course(policy, solved, costs.tolist(), states)


class Rereader(Elaborator):
    """Reads a loaded model again without its files. Given a `course`, it reads one stage of it by the hour."""

    def __init__(self, model: Model, params: dict[str, str], course: Course | None = None, stage: int = 1) -> None:
        sources = {source.name: source for source in model._ir.sources}
        stored = Stored(sources, model._ir.tables)
        super().__init__(sources[model.path.as_posix()], LIBRARY, model._params | params, {}, stored)
        self.whole, self.course = model._ir, course
        if course:
            self.model.timeline = model._ir.timeline.hourly(stage)

    def _all(self, kind: type) -> list[tuple[Any, Scope]]:
        return [] if self.course and kind is ast.Horizon else super()._all(kind)

    def _process(self, declaration: ast.Process, env: Env, *more: Any) -> Value:
        zoom = self.model.timeline.zoom
        if not self.course or not zoom:
            return super()._process(declaration, env, *more)
        name = env.scope.origin(declaration, *more).name
        own = next(each for each in self.whole.uncertainties if each.origin.name == name)
        course, labels = self.course, self.course.policy.problem.labels

        def known(value: Value) -> Value:
            if isinstance(value, Record):
                return Record({key: known(field) for key, field in value.fields.items()})
            if isinstance(value, list):
                return [known(item) for item in value]
            signal = value.position if isinstance(value, Choice) else value.amount
            seen = labels.evaluate(affine.constant(signal), course.solved)[0, zoom.period_of]
            amount = float(seen[0]) if (seen == seen[0]).all() else seen
            return (
                Choice(amount, value.options) if isinstance(value, Choice) else Number(amount, value.unit, value.truth)
            )

        return known(outcomes.model_value(own.process.members, own.offset, zoom.whole))


@dataclass(frozen=True)
class Hours:
    """A stage's unit commitment. `bound` is proved for its own `cost` plus that of the `future` it leaves."""

    reader: Rereader
    labels: Any
    solved: Solved
    cost: float
    future: float
    bound: float

    def total(self, number: Number) -> float:
        """The sum of one of the model's expressions over the hours; money in the objective's unit."""
        factor = number.unit.to(self.reader.model.money) or 1.0
        return float(self.labels.evaluate(number.affine, self.solved).sum()) * factor


def commit(model: Model, course: Course, stage: int, gap: float, time_limit: float | None, warm: WarmStart) -> Hours:
    reader = Rereader(model, {}, course, stage)
    hourly = reader.run()
    _start_from(hourly, course, stage)
    numbers = {variable.origin.name: number for number, variable in enumerate(hourly.variables)}
    states = [numbers.get(name, value) for name, value in course.states[stage].items()]
    origin = ir.Origin("future cost", hourly.costs[0].origin.span, hourly.money)
    future = add_cuts(hourly, origin, states, course.cuts(stage))
    hourly.costs.append(ir.Cost(origin, future, per_stage=True))
    hourly.risk = [ir.Risk()] * 2
    problem = scale_by_activity(lower(hourly))
    tree = build_tree(problem)
    money, own = tree.unit * abs(problem.money), course.costs[stage]
    solution = solve_by_rounding(tree.program, gap * abs(own) / money, time_limit, warm)
    if solution.x is None:
        if solution.bound is not None:
            raise SolverError(f"no commitment for stage {stage} was found in the time", hint="raise --commit-seconds")
        raise Failure(solution.status, tree.program, tree.stage, problem.labels).error()
    x = np.zeros((problem.labels.column_count, 1))
    for each, columns in zip(problem.stages, tree.assembly.columns):
        x[each.column_ids, 0] = solution.x[columns[0]] * each.column_scale
    labels: Any = problem.labels
    solved = Solved(np.zeros((1, 1, 0)), x)
    later, bound = float(labels.evaluate(future, solved)[0, 0]), solution.bound
    assert bound is not None
    return Hours(reader, labels, solved, solution.value * money - later, later, bound * money)


def _start_from(hourly: ir.Model, course: Course, stage: int) -> None:
    """Give each state the value with which the policy entered the stage, and hold each `once` decision."""
    entering = course.states[stage - 1]
    for number, variable in enumerate(hourly.variables):
        value, origin = entering.get(variable.origin.name), variable.origin
        if variable.every == "horizon":
            if value is not None:
                hourly.variables[number] = replace(variable, lower=value, upper=value)
        elif variable.decided is not None or any(name.startswith(f"{origin.name}@") for name in entering):
            hint = "calibrate a model without `decided`, and without `prev` over more than one stage"
            raise ModelError(f"`{origin.name}` carries more than its last value into stage {stage}", origin.span, hint)
        elif value is not None:
            variable.initial = affine.constant(value)
