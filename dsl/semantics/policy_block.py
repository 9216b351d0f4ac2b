"""A policy's block: its settings, its tunable parameters, and the constraints and costs that only its plans see."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from stochc.base.arrays import Array
from stochc.dsl import functions, ir
from stochc.dsl import syntax as ast
from stochc.dsl.errors import ModelError, Span
from stochc.dsl.functions import Context
from stochc.dsl.ir import affine, coefficients
from stochc.dsl.ir.timeline import Timeline
from stochc.dsl.ir.units import HOUR, PLAIN, Unit, parse_unit
from stochc.dsl.semantics.evaluator import Evaluator
from stochc.dsl.semantics.settings import Settings
from stochc.dsl.semantics.statements import Statements
from stochc.dsl.values import Number, Value, arithmetic, label
from stochc.dsl.values.scope import Env, Scope

NAMES = ("lead", "window_end")


@dataclass(frozen=True)
class Tunable:
    """A policy's parameter, which a search may move between `low` and `high`, by multiples of `step` if it has one."""

    name: str
    value: float
    low: float
    high: float
    step: float | None
    unit: Unit


@dataclass(frozen=True)
class Additions:
    """What a statement adds to one window. `model` has only those constraints and costs; new variables come last.

    The rows of each constraint numbered in `summed` are to be added up into one.
    """

    model: ir.Model
    summed: list[int]


class PolicyBlock(Settings):
    def __init__(self, statement: ast.Policy, evaluator: Evaluator, scope: Scope, tunables: Sequence[Tunable]) -> None:
        names: dict[str, Value] = {each.name: Number(each.value, each.unit) for each in tunables}
        kind = statement.kind
        super().__init__(f"`{kind.text}`", kind.span, statement.settings, evaluator, Env(scope, names))
        self.statement, self.tunables = statement, tunables
        self.statements = [each for each in statement.body if isinstance(each, ast.Constraint | ast.Money)]

    @classmethod
    def read(
        cls, statement: ast.Policy, evaluator: Evaluator, scope: Scope, given: Mapping[str, ast.Node]
    ) -> PolicyBlock:
        """`given` replaces the values of tunable parameters, by their names `policy.parameter`."""
        for error in Scope(statement.body).duplicates:
            raise error
        tunables = [
            _tunable(each, given.get(f"{statement.name.text}.{each.name.text}", each.value), evaluator, Env(scope))
            for each in statement.body
            if isinstance(each, ast.Tune)
        ]
        block = cls(statement, evaluator, scope, tunables)
        model = evaluator.context.model
        for each in block.statements:  # a trial, so that loading the model finds their errors
            block.additions(each, model, 1, model.timeline.stages)
        return block

    def with_values(self, values: Sequence[float]) -> PolicyBlock:
        tunables = [replace(each, value=float(value)) for each, value in zip(self.tunables, values, strict=True)]
        return PolicyBlock(self.statement, self.evaluator, self.env.scope, tunables)

    def values_in(self, statement: ast.Node) -> tuple[float, ...]:
        """The values of the tunable parameters that a statement may read."""
        words = re.findall(r"[^\W\d]\w*", statement.span.text)
        return tuple(each.value for each in self.tunables if each.name in words)

    def additions(self, statement: ast.Constraint | ast.Money, model: ir.Model, first: int, last: int) -> Additions:
        """For a plan of stages `first` to `last`, made as stage `first` begins. `model` lends its variables."""
        timeline, scope = model.timeline, self.env.scope
        inside = (timeline.stage_of >= first) & (timeline.stage_of <= last)
        own = replace(model, variables=list(model.variables), constraints=[], costs=[], warnings=[])
        evaluator = _WindowEvaluator(_Borrowed(self.evaluator.context, own), inside)
        evaluator.read_table = self.evaluator.read_table
        statements = Statements(evaluator, own)
        statements.first_money = self.span if self.evaluator.context.model.costs else None
        built_in = {
            "lead": _lead(timeline, first),
            "window_end": Number((np.arange(timeline.size) == last * timeline.periods - 1).astype(float), truth=True),
        }
        free = {name: built_in[name] for name in NAMES if not any(name in s.declarations for s in scope.visible())}
        outer = Env(scope, free | self.env.names, inside)
        loops = statement.indices
        for env, positions, present in evaluator.loop(loops, outer):
            keys = [env.names[name.text] for name, _ in loops.bindings] if loops else []
            name = f"{self.statement.name.text}.{statement.name.text}"
            origin = ir.Origin(name, statement.span, index=tuple(map(label, keys, positions)))
            present = coefficients.multiply(present, inside.astype(float))
            if isinstance(statement, ast.Money):
                statements.money(statement, env, origin, present)
            else:
                statements.constraint(statement, env, origin, present)
        own.constraints = [
            replace(c, active=inside if c.active is None else c.active & inside) for c in own.constraints
        ]
        return Additions(own, evaluator.summed)


def _lead(timeline: Timeline, first: int) -> Number:
    if timeline.timed:
        return Number(np.round(timeline.starts - timeline.stage_starts[first - 1], 9), HOUR)
    return Number((timeline.stage_of - first).astype(float))


def _tunable(statement: ast.Tune, value: ast.Node, evaluator: Evaluator, env: Env) -> Tunable:
    name = statement.name.text
    if statement.unit:
        unit = parse_unit(statement.unit.text, statement.unit.span)
    else:
        ends = (evaluator.number(node, env).unit for node in (statement.high, statement.low))
        unit = next((each for each in ends if each is not PLAIN), PLAIN)
    low, high, amount = (evaluator.constant(n, env, unit, f"`{name}`") for n in (statement.low, statement.high, value))
    if not (np.isfinite(high - low) and low < high):
        hint = "give two finite numbers, the lower first"
        raise ModelError(f"`{name}` cannot range from {low:g} to {high:g}", statement.low.span, hint)
    if not low - 1e-9 * (high - low) <= amount <= high + 1e-9 * (high - low):
        raise ModelError(
            f"`{name}` cannot be {amount:g}", value.span, f"its range is {low:g} to {high:g} {unit}".strip()
        )
    step = None
    if statement.step is not None:
        step = evaluator.constant(statement.step, env, unit, f"the step of `{name}`")
        if not 1e-6 * (high - low) <= step <= high - low:
            hint = "give a step between a millionth of the range and all of it"
            raise ModelError(f"`{name}` cannot move in steps of {step:g}", statement.step.span, hint)
    return Tunable(name, amount, low, high, step, unit)


@dataclass
class _Borrowed:
    """The names of a finished model, with another model to take whatever an expression adds."""

    names: Context
    model: ir.Model
    ends_read: list[str] = field(default_factory=list)
    instantiated: bool = True
    connected: bool = True

    def __post_init__(self) -> None:
        self.scopes = self.names.scopes

    def lookup(self, name: ast.Name, env: Env) -> Value:
        return self.names.lookup(name, env)

    def member(self, scope: Scope, name: ast.Name) -> Value:
        return self.names.member(scope, name)

    def timeline(self, span: Span) -> Timeline:
        return self.model.timeline


class _WindowEvaluator(Evaluator):
    """Also knows `window_total(e)`, which adds `e` over the window's weighted periods."""

    def __init__(self, context: Context, inside: Array) -> None:
        super().__init__(context)
        self.inside = inside
        self.summed: list[int] = []

    def _call(self, node: ast.Call, env: Env) -> Value:
        if node.function.text != "window_total":
            return super()._call(node, env)
        functions.Call(self, node, env).expect("window_total(e)", 1)
        model = self.context.model
        number = self.number(node.arguments[0], replace(env, active=self.inside))
        weighted = arithmetic.scale(number, model.timeline.weights * self.inside, number.unit)
        if isinstance(weighted.amount, float | np.ndarray):
            return Number(float(np.sum(weighted.amount)), number.unit)
        total = affine.of(affine.Ref(len(model.variables)))
        origin = ir.Origin(" ".join(node.span.text.split()), node.span, number.unit)
        model.variables.append(ir.Variable(origin, "horizon", hidden=True))
        self.summed.append(len(model.constraints))
        share = total.times(self.inside / self.inside.sum())
        model.constraints.append(ir.Constraint(origin, weighted.affine.minus(share), "==", active=self.inside))
        return Number(total, number.unit)
