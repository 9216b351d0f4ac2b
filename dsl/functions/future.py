"""`future_cost`: the cuts of a saved SDDP policy, as the end condition of a shorter model."""

from __future__ import annotations

import json
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from stochc.base.arrays import Array
from stochc.base.errors import DataError, suggest
from stochc.dsl import ir
from stochc.dsl.errors import ModelError
from stochc.dsl.functions import Call
from stochc.dsl.ir import affine
from stochc.dsl.ir.affine import Affine, Ref
from stochc.dsl.ir.units import PLAIN, Unit, parse_unit
from stochc.dsl.values import Number, Record, Value, is_constant, show

_INTERCEPT = "(intercept)"  # the first column of the table of cuts, followed by their unit of money


def add_cuts(model: ir.Model, origin: ir.Origin, states: Sequence[int | float], cuts: Array) -> Affine:
    """A new `per stage` variable: 0 before the last stage, and there at least every cut.

    A cut is (intercept, 1 or 0 on the future cost, slopes). A state is a variable's number, or a float to hold it at.
    """
    timeline, future = model.timeline, Ref(len(model.variables))
    limit = np.where(timeline.stage_of == timeline.stages, np.inf, 0.0)
    model.variables.append(ir.Variable(origin, "stage", -limit, limit))
    last = np.arange(timeline.size) == timeline.size - 1
    for intercept, weight, *slopes in cuts.tolist():
        parts = [Affine({future: weight} if weight else {}, -intercept)]
        for state, slope in zip(states, slopes):
            parts.append((affine.of(Ref(state)) if isinstance(state, int) else affine.constant(state)).times(-slope))
        model.constraints.append(ir.Constraint(origin, affine.add(parts), ">=", active=last))
    return affine.of(future)


@dataclass(frozen=True)
class SavedCuts:
    """For each of a stage's Markov states, its cuts on the `states`, in the saved model's `units` and `money`."""

    states: list[str]
    by_node: list[Array]
    units: Mapping[str, Unit]
    money: Unit


def _read(call: Call, folder: Path, stage: int, node: int | None) -> tuple[list[str], Array]:
    """The columns and rows of one node's cuts, with slopes for a unit of this model's variables."""
    if (read := call.evaluator.read_cuts) is None:
        raise DataError("a saved policy cannot be read here", "use `future_cost` in a cost of the model")
    saved = read(folder, stage)
    if (node is None and len(saved.by_node) > 1) or (node or 1) > len(saved.by_node):
        message = f"this policy has {len(saved.by_node)} Markov states in stage {stage}"
        raise DataError(message, "choose one with `node = ...`")
    cuts = saved.by_node[(node or 1) - 1].copy()
    if not cuts[:, 1].any():
        raise DataError(f"the policy in {folder} has no cuts after stage {stage}", "name a stage before its last")
    units = {each.origin.name: each.origin.unit for each in call.evaluator.context.model.variables}
    for place, name in enumerate(saved.states, 2):
        if name in units and name in saved.units and name not in _held(call):
            if (factor := units[name].to(saved.units[name])) is None:
                ours, theirs = units[name].describe(), saved.units[name].describe()
                message = f"`{name}` is {ours} here, and {theirs} in the policy in {folder}"
                raise DataError(message, "declare it in units of the same kind in both models")
            cuts[:, place] *= factor
    return [f"{_INTERCEPT} {saved.money}".strip(), "(future)", *saved.states], cuts


def _held(call: Call) -> Collection[str]:
    others = call.node.keywords.get("others")
    return () if others is None else call.evaluator.value(others.value, call.env).fields


def _future_cost(call: Call) -> Value:
    import pandas as pd

    from stochc.tables.table import Table

    usage = 'future_cost("folder", stage = 12)'
    call.expect(usage, 1, keywords=("stage", "node", "others"))
    folder, model = call.value(0), call.evaluator.context.model
    given = {key: call.evaluator.value(each.value, call.env) for key, each in call.node.keywords.items()}
    others = given.pop("others", Record({}))
    integral = all(
        is_constant(v) and v.unit is PLAIN and v.amount.is_integer() and v.amount >= 1 for v in given.values()
    )
    if not isinstance(folder, str) or "stage" not in given or not integral or not isinstance(others, Record):
        raise ModelError("`future_cost` needs a folder and the number of a stage", call.span, f"write {usage}")
    if call.timeline.cyclic:
        raise ModelError("a cyclic horizon has no end", call.span, "leave `future_cost` out")
    if call.timeline.hourly_view and call.timeline.hourly_view.stage < call.timeline.hourly_view.original.stages:
        return Number(affine.constant(0.0))
    stage, node = int(given["stage"].amount), int(given["node"].amount) if "node" in given else None
    key = json.dumps(["cuts", call.span.source.name, folder, stage, node])  # part of the saved format
    if key not in model.tables:
        columns, cuts = _read(call, call.span.source.folder / folder, stage, node)
        frame = pd.DataFrame(cuts, columns=columns)
        model.tables[key] = Table(frame, (), np.zeros(len(frame), int), np.arange(1, len(frame) + 1))
    frame = model.tables[key].frame
    numbers = {variable.origin.name: number for number, variable in enumerate(model.variables)}
    if unknown := set(others.fields) - set(frame.columns[2:]):
        raise ModelError(
            f"the policy has no state `{min(unknown)}`", call.span, suggest(min(unknown), frame.columns[2:])
        )
    states: list[int | float] = []
    for name in frame.columns[2:]:
        value = others.fields.get(name)
        if value is None and name not in numbers:
            hint = f'name a variable alike, or hold it at a value with others = {{"{name}" = 0}}'
            raise ModelError(f"the policy has the state `{name}`, and this model has not", call.span, hint)
        if value is not None and not (is_constant(value) and value.unit is PLAIN):
            hint = "give a plain number, in the unit that the policy's model declares"
            raise ModelError(f"`{name}` cannot be held at {show(value)}", call.span, hint)
        states.append(numbers[name] if value is None else value.amount)
    origin = ir.Origin(call.env.scope.qualify("future_cost"), call.span, instance=call.env.scope.site)
    future = add_cuts(model, origin, states, frame.to_numpy(dtype=float))
    if money := frame.columns[0].removeprefix(_INTERCEPT).strip():
        call.evaluator.implied_units |= dict.fromkeys(future.terms, parse_unit(money))
    return Number(future)


FUNCTIONS: dict[str, Callable[[Call], Value]] = {"future_cost": _future_cost}
