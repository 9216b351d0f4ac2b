"""One stage of a model, hour by hour, with its units committed and its water priced by an SDDP policy's cuts.

The model's own text is read again on an hourly timeline. Its processes take the values of one known path, and its
states start where the policy left them on that path.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from stochc.backends.checked import scale_by_activity
from stochc.backends.cuts import FIRST_SLOPE, INTERCEPT, THETA
from stochc.backends.rounding import WarmStart, solve_by_rounding
from stochc.base.arrays import Array
from stochc.compiler.labels import Solved
from stochc.compiler.stages import lower
from stochc.compiler.tree import build_tree
from stochc.core.model import LoadedModel
from stochc.dsl import ir
from stochc.dsl.errors import ModelError, SolverError
from stochc.dsl.functions.future import add_cuts
from stochc.dsl.ir import affine
from stochc.dsl.ir.affine import Affine
from stochc.dsl.values import Choice, Number, Record, Value
from stochc.policies.infeasibility.explain import Failure
from stochc.policies.sddp.controller import StageController
from stochc.policies.sddp.policy import SDDP
from stochc.policies.sddp.state import StageCuts
from stochc.studies.refit import reread


@dataclass(frozen=True)
class Trajectory:
    """What an SDDP policy did on one path, by stage and in the model's units.

    `costs` are each stage's own, and `states` what it left. `cuts` are those of the node that it was in, in its own
    money, with the floor on the future cost as the first.
    """

    labels: Any
    solved: Solved
    costs: list[float]
    states: list[dict[str, float]]
    cuts: list[Array]

    def future_cost(self, stage: int) -> float:
        cuts = self.cuts[stage][self.cuts[stage][:, THETA] > 0]
        state = np.array(list(self.states[stage].values()))
        return float((cuts[:, INTERCEPT] + cuts[:, FIRST_SLOPE:] @ state).max())


def follow(policy: SDDP, path: Array) -> Trajectory:
    """Any proximal term is left out, so that the stages and their hours are decided by the same cuts."""
    problem, controller = policy.problem, StageController(policy.graph, policy.audited, {})
    state, x = problem.initial[None], np.zeros((problem.labels.column_count, 1))
    controller.begin(None)
    states, cuts = [], []
    for t, (stage, exported) in enumerate(zip(problem.stages, policy.export_state().stages)):
        chosen = controller.act(t, state, path[:, :t], problem.data(t, path[:, :t])).x
        x[stage.column_ids], state = (chosen * stage.column_scale).T, chosen[:, stage.outgoing]
        states.append(dict(zip(exported.states, x[stage.column_ids[stage.outgoing], 0].tolist())))
        cuts.append(_discounted_cuts(exported, int(problem.process.locate(path[:, :t])[0]), stage.discount))
    labels: Any = problem.labels
    timeline, solved, costs = labels.timeline, Solved(path, x), np.zeros(len(states))
    for cost in labels.model.costs:  # each in the stage that it is for, which may be later than the one that knows it
        amounts = timeline.by_stage(labels.evaluate(cost.amount, solved)[0])
        costs[1:] += amounts[:, 0] if cost.per_stage else (amounts * timeline.by_stage(timeline.weights)).sum(axis=1)
    return Trajectory(labels, solved, costs.tolist(), states, cuts)


def _discounted_cuts(exported: StageCuts, node: int, discount: float) -> Array:
    floor = np.zeros((int(np.isfinite(exported.floor)), FIRST_SLOPE + len(exported.states)))
    floor[:, INTERCEPT], floor[:, THETA] = exported.floor, 1.0
    cuts = np.vstack([floor, exported.by_node[node]])
    cuts[:, INTERCEPT] *= discount
    cuts[:, FIRST_SLOPE:] *= discount
    return cuts


def _hourly_model(model: LoadedModel, trajectory: Trajectory, stage: int) -> ir.Model:
    """One stage of the model by the hour, in which each process has the values that it had on the trajectory."""
    timeline = model.source.timeline.hourly(stage)
    view = timeline.hourly_view
    assert view is not None

    def realised(value: Value) -> Value:
        if isinstance(value, Record):
            return Record({key: realised(field) for key, field in value.fields.items()})
        if isinstance(value, list):
            return [realised(item) for item in value]
        coefficient = value.position if isinstance(value, Choice) else value.amount
        seen = trajectory.labels.evaluate(affine.constant(coefficient), trajectory.solved)[0, view.period_of]
        amount = float(seen[0]) if (seen == seen[0]).all() else seen
        return Choice(amount, value.options) if isinstance(value, Choice) else Number(amount, value.unit, value.truth)

    values = {each.origin.name: realised(each.value) for each in model.source.uncertainties}
    return reread(model, {}, timeline=timeline, realised=values, calibrating=True).source


@dataclass(frozen=True)
class CommitmentResult:
    """A stage's unit commitment. `bound` is proved for its own `cost` plus that of the `future` it leaves."""

    model: ir.Model
    labels: Any
    solved: Solved
    cost: float
    future: float
    bound: float

    def total(self, expression: Affine) -> float:
        """The sum of one of the model's expressions over the hours."""
        return float(self.labels.evaluate(expression, self.solved).sum())


def commit(
    model: LoadedModel, trajectory: Trajectory, stage: int, gap: float, time_limit: float | None, warm: WarmStart
) -> CommitmentResult:
    hourly = _hourly_model(model, trajectory, stage)
    _start_from(hourly, trajectory, stage)
    numbers = {variable.origin.name: number for number, variable in enumerate(hourly.variables)}
    states = [numbers.get(name, value) for name, value in trajectory.states[stage].items()]
    origin = ir.Origin("future cost", hourly.costs[0].origin.span, hourly.money)
    future = add_cuts(hourly, origin, states, trajectory.cuts[stage])
    hourly.costs.append(ir.Cost(origin, future, per_stage=True))
    hourly.risk = [ir.Risk()] * 2
    problem = scale_by_activity(lower(hourly))
    tree = build_tree(problem)
    money, own = tree.unit * abs(problem.money), trajectory.costs[stage]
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
    return CommitmentResult(hourly, labels, solved, solution.value * money - later, later, bound * money)


def _start_from(hourly: ir.Model, trajectory: Trajectory, stage: int) -> None:
    """Give each state the value with which the policy entered the stage, and hold each `once` decision."""
    entering = trajectory.states[stage - 1]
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
