"""Variables, constraints, money and the goal: from statements to the IR."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from stochc.base.arrays import Array
from stochc.dsl import ir
from stochc.dsl import syntax as ast
from stochc.dsl.errors import ModelError, Span
from stochc.dsl.functions.clock import block_ends
from stochc.dsl.ir import affine, coefficients
from stochc.dsl.ir.affine import Affine, Ref
from stochc.dsl.ir.coefficients import Coefficient, Random
from stochc.dsl.ir.ticks import to_ticks
from stochc.dsl.ir.units import HOUR, PLAIN, Unit, parse_unit
from stochc.dsl.semantics import information
from stochc.dsl.semantics.evaluator import Evaluator, narrowed
from stochc.dsl.semantics.horizon import end_periods
from stochc.dsl.semantics.usage import Usage
from stochc.dsl.values import Number, RiskMix, arithmetic, lookup, show
from stochc.dsl.values.scope import Env

_TIMINGS = ("once", "decided at start", "ahead", "stages ahead", "gate")
_SENSES = ("<=", ">=", "==")
_LONGEST_NOTICE = 1e7  # hours or stages


class Statements:
    """Adds to `model` what each statement says."""

    def __init__(self, evaluator: Evaluator, model: ir.Model, usage: Usage | None = None) -> None:
        self.evaluator, self.model, self.usage = evaluator, model, usage or Usage()
        self.first_money: Span | None = None

    def exists(self, statement: ast.Var | ast.Let, env: Env) -> bool:
        """Whether its `when` holds. If not, its name stands for 0."""
        if statement.when is None:
            return True
        holds = self.evaluator.condition(statement.when, env)
        if isinstance(holds, Random) or (isinstance(holds, np.ndarray) and holds.any() != holds.all()):
            message = f"`{statement.name.text}` must exist in all periods or in none"
            raise ModelError(message, statement.when.span, "put a condition that varies in its limits or its value")
        return coefficients.always(holds)

    def declare(self, statement: ast.Var, origin: ir.Origin) -> int:
        """Make a variable, whose limits `complete` fills in once every name can be read."""
        modifiers = statement.modifiers
        chosen = [key for key in modifiers if key in _TIMINGS or (key == "per stage" and "once" in modifiers)]
        if len(chosen) > 1:
            message = f"`{origin.name}` is given two times at which to be decided"
            raise ModelError(message, modifiers[chosen[1]].span, "keep one of them")
        every: ir.Every = "horizon" if "once" in modifiers else "stage" if "per stage" in modifiers else "period"
        self.model.variables.append(ir.Variable(origin, every, integer="integer" in modifiers or "binary" in modifiers))
        return len(self.model.variables) - 1

    def complete(self, number: int, statement: ast.Var, env: Env) -> None:
        variable, modifiers = self.model.variables[number], statement.modifiers
        origin = variable.origin

        def amount(key: str, what: str) -> Number:
            node = modifiers[key]
            return arithmetic.convert(self.evaluator.number(node, env), origin.unit, node.span, what)

        self._time(number, modifiers, env)
        variable.declared_unit = parse_unit(statement.unit.text) if statement.unit else None
        variable.tight = "tight" in modifiers
        if variable.tight and (variable.integer or variable.decided is not None):
            message = f"`{origin.name}` cannot be `tight`, since it is a choice of its own"
            raise ModelError(message, modifiers["tight"].span, "that is for a continuous variable of its own stage")
        if "binary" in modifiers:
            variable.lower, variable.upper = 0.0, 1.0
        for key, sense, tighter in (("lower", ">=", "max"), ("upper", "<=", "min")):
            if key in modifiers:
                limit = amount(key, f"the {key} limit of `{origin.name}`")
                # A limit that is not yet known when the variable is chosen has to be checked later, as a row.
                late = isinstance(limit.amount, Random) and variable.decided is not None
                if isinstance(limit.amount, Affine) or late:
                    body, per_stage = affine.of(Ref(number)).minus(limit.affine), variable.every == "stage"
                    name = replace(origin, family=f"{origin.family}.{key}", unit=origin.unit.difference)
                    self.model.constraints.append(ir.Constraint(name, body, sense, per_stage))
                else:
                    both = "binary" in modifiers
                    setattr(
                        variable,
                        key,
                        coefficients.apply(tighter, getattr(variable, key), limit.amount) if both else limit.amount,
                    )
        if "initial" in modifiers:
            with self.usage.on_behalf_of(number):
                variable.initial = amount("initial", f"the initial value of `{origin.name}`").affine
            self._check_initial(variable.initial, modifiers["initial"].span)
            if not statement.span.source.library and _starts_outside(variable):
                message = f"the initial value of `{statement.name.text}` lies outside its limits"
                self.usage.warn(modifiers["initial"].span, message, env.scope, statement)
        if "guess" in modifiers:
            variable.guess = self.evaluator.constant(modifiers["guess"], env, origin.unit, "a guess")

    def _check_initial(self, initial: Affine, span: Span) -> None:
        once = all(isinstance(a, Ref) and self.model.variables[a.variable].every == "horizon" for a in initial.terms)
        if not once or any(
            isinstance(coefficient, Random) for coefficient in (initial.constant, *initial.terms.values())
        ):
            hint = "use numbers, parameters and `once` variables"
            raise ModelError("an initial value must be known before the first period", span, hint)
        if not np.isfinite(lookup.coefficient_at(initial.constant, 0, span)):
            raise ModelError("an initial value must be finite", span, "give a number")

    def _time(self, number: int, modifiers: dict[str, ast.Node], env: Env) -> None:
        """Set when a variable is decided. One that holds for a block of hours is decided with its first period."""
        variable, timeline = self.model.variables[number], self.evaluator.context.timeline
        gate = self._gate(number, modifiers, env)
        if "block" in modifiers:
            span = modifiers["block"].span
            hours = self.evaluator.constant(modifiers["block"], env, HOUR, "a block's length")
            if hours and variable.every != "period":
                raise ModelError(f"`{variable.origin.name}` already holds for longer", span, "keep one of the two")
            if hours:
                opens = np.append(True, block_ends(timeline(span), hours, span)[0][1:])
                body, origin = Affine({Ref(number): 1.0, Ref(number, 1): -1.0}), variable.origin
                origin = replace(origin, family=f"{origin.family}.block")
                self.model.constraints.append(ir.Constraint(origin, body, "==", active=~opens))
                gate = None if gate is None else gate[np.flatnonzero(opens)[np.cumsum(opens) - 1]]
        if gate is not None:
            variable.gate, variable.decided = gate, information.stage_under_way(self.model.timeline, gate)

    def _gate(self, number: int, modifiers: dict[str, ast.Node], env: Env) -> Array | None:
        """The moment at which each period's value is decided; None for the period's own stage."""
        at_start = np.full(self.model.timeline.size, information.AT_START)
        if "once" in modifiers or "decided at start" in modifiers:
            return at_start
        node = modifiers.get("gate") or modifiers.get("ahead") or modifiers.get("stages ahead")
        if node is None:
            return None
        timeline = self.evaluator.context.timeline(node.span)
        edges = timeline.stage_edges if timeline.calendar_edges is None else timeline.calendar_edges
        by_period = self.model.variables[number].every == "period"
        if isinstance(node, ast.Timing):
            hours = self.evaluator.constant(node.amount, env, HOUR, "a time of day")
            if np.isinf(hours):
                return at_start if hours < 0 else None
            gate = information.moments(node, hours, timeline)
            if (gate > timeline.calendar_spans[0]).any():
                raise ModelError("this gate closes after some periods have begun", node.span, "add `the day before`")
            self.model.clock_gates.append(number)
            return gate
        amount = self.evaluator.number(node, env)
        in_hours = amount.unit.is_time or ("ahead" in modifiers and not amount.fits_any_unit)
        if in_hours and not timeline.timed:
            hint = "give the horizon a `step`, or write `decided 1 stage ahead`"
            raise ModelError("a notice time needs stages of known length", node.span, hint)
        notice = arithmetic.convert(amount, HOUR if in_hours else PLAIN, node.span, "the notice").amount
        if not isinstance(notice, float | np.ndarray) or not np.all(notice >= 0):
            raise ModelError("the notice must be known, and not negative", node.span, "write `decided 2 h ahead`")
        if not np.any(notice):
            return None
        if np.all(notice >= _LONGEST_NOTICE):
            return at_start
        notice = np.minimum(notice, _LONGEST_NOTICE)
        if in_hours:
            begins = timeline.calendar_spans[0] if by_period else edges[timeline.stage_of - 1]
            return np.asarray(begins - to_ticks(notice))
        if np.any(notice != np.round(notice)):
            raise ModelError("the notice must be a whole number of stages", node.span, "or give it as a time")
        stage = (timeline.stage_of - 1 - notice).astype(int)  # before the horizon, stages are as long as the first
        before = np.maximum(stage * float(edges[1]), -1e17).astype(np.int64)
        return np.asarray(np.where(stage >= 0, edges[np.maximum(stage, 0)], before))

    def constraint(self, statement: ast.Constraint, env: Env, origin: ir.Origin, present: Coefficient) -> None:
        before, costs = len(self.evaluator.context.ends_read), len(self.model.costs)
        when, env = self._when(statement.when, statement.per_stage, env, present)
        ends = set(self.evaluator.context.ends_read[before:])
        if coefficients.is_zero(when):
            return
        for sense, left, right in _relations(statement.relation):
            (lhs, rhs), unit = self._sides(left, right, env)
            body = lhs.affine.minus(rhs.affine)
            row = replace(origin, unit=unit)
            if isinstance(when, Random):
                body = body.times(when)
            if statement.price is not None:
                body = self._soften(body, sense, statement, env, row, when)
            active = when != 0 if isinstance(when, np.ndarray) else None
            cap = None if statement.price_cap is None else self._price_cap(statement.price_cap, env)
            self.model.constraints.append(ir.Constraint(row, body, sense, statement.per_stage, active, cap))
        for number, penalty in enumerate(self.model.costs[costs:], costs):
            if penalty.origin.family == origin.family and not penalty.per_stage:
                self.model.costs[number] = replace(penalty, amount=self._once_at_ends(penalty.amount, when, ends))

    def _price_cap(self, node: ast.Node, env: Env) -> ir.PriceCap | None:
        cap = self.evaluator.number(node, env)
        amount = arithmetic.known(cap, node.span, "the limit on a price")
        return None if isinstance(amount, float) and amount == np.inf else ir.PriceCap(amount, cap.unit, node.span)

    def _sides(self, left: ast.Node, right: ast.Node, env: Env) -> tuple[list[Number], Unit]:
        sides = [self.evaluator.number(side, env) for side in (left, right)]
        try:
            aligned, unit = arithmetic.align(sides, right.span, "compare {0} with {1}")
        except arithmetic.UnitClash as error:
            raise error.between(left, right) from None
        return aligned, unit.difference

    def _soften(
        self, body: Affine, sense: str, statement: ast.Constraint, env: Env, origin: ir.Origin, when: Coefficient
    ) -> Affine:
        assert statement.price is not None
        span = statement.price.span
        price = self.evaluator.number(statement.price, env)
        amount = arithmetic.known(price, span, "a penalty")
        if not isinstance(amount, Random):
            charged = amount[env.active] if isinstance(amount, np.ndarray) and env.active is not None else amount
            if np.any(charged < 0):
                raise ModelError("a penalty cannot be negative", span, "it is the price of each unit of violation")
            if np.all(np.isinf(charged)):
                return body
        upper = coefficients.apply("where", when, np.inf, 0.0) if isinstance(when, np.ndarray) else np.inf
        for word, sign in (("short", 1.0), ("over", -1.0)):
            if sense != ("<=" if sign > 0 else ">="):
                slack = affine.of(Ref(len(self.model.variables)))
                name = replace(origin, family=f"{origin.family}.{word}")
                every: ir.Every = "stage" if statement.per_stage else "period"
                row = () if isinstance(amount, Random) else (len(self.model.constraints),)
                self.model.variables.append(ir.Variable(name, every, 0.0, upper, defined_by=row))
                body = affine.add([body, slack.times(sign)])
                paid = arithmetic.multiply(price, Number(slack, origin.unit), span)
                self._pay(origin, paid, when, statement.per_stage, False, span)
        return body

    def expect(self, statement: ast.Expect, env: Env, present: Coefficient) -> None:
        scope, span = env.scope, statement.relation.span
        if getattr(_lift_comparison(statement.relation), "op", None) not in _SENSES:
            if not coefficients.always(self.evaluator.condition(statement.relation, env)):
                self.usage.warn(scope.site or span, statement.message, scope, statement)
            return
        warning = f"{scope.path}: {statement.message}" if scope.path else statement.message
        for sense, left, right in _relations(statement.relation):
            (lhs, rhs), unit = self._sides(left, right, env)
            origin = ir.Origin(scope.qualify(" ".join(span.text.split())), span, unit, instance=scope.site)
            for sign in {"<=": [1.0], ">=": [-1.0], "==": [1.0, -1.0]}[sense]:
                excess = lhs.affine.minus(rhs.affine).times(coefficients.multiply(present, sign))
                self.model.outputs.append(ir.Output(origin, excess, warning))

    def money(self, statement: ast.Money, env: Env, origin: ir.Origin, present: Coefficient) -> None:
        ends_read = self.evaluator.context.ends_read
        before = len(ends_read)
        when, env = self._when(statement.when, statement.per_stage, env, present)
        if coefficients.is_zero(when):
            return
        amount, count = self.evaluator.number(statement.amount, env), len(self.model.costs)
        self._pay(origin, amount, when, statement.per_stage, statement.word != "cost", statement.amount.span)
        for cost in self.model.costs[count:]:
            paid = cost.amount if cost.per_stage else self._once_at_ends(cost.amount, when, set(ends_read[before:]))
            self.model.costs[count] = replace(cost, amount=paid, is_cash=statement.word != "worth")

    def _once_at_ends(self, paid: Affine, when: Coefficient, ends: set[str]) -> Affine:
        """Money that `first` or `last` confines to its period is paid once, however often that period repeats."""
        timeline = self.model.timeline
        if not ends or timeline.legacy or (timeline.weights == 1).all():
            return paid
        elsewhere = ~np.any([end_periods(end, timeline) for end in ends], axis=0)

        def confined(coefficient: Coefficient) -> bool:
            return (
                not isinstance(coefficient, Random) and not np.broadcast_to(coefficient, timeline.size)[elsewhere].any()
            )

        return paid.map(
            lambda each: coefficients.multiply(each, 1 / timeline.weights) if confined(when) or confined(each) else each
        )

    def _pay(
        self, origin: ir.Origin, amount: Number, when: Coefficient, per_stage: bool, earned: bool, span: Span
    ) -> None:
        if amount.unit is PLAIN and coefficients.is_zero(amount.amount):
            return
        amount = arithmetic.convert(amount, self._money_unit(amount.unit, span), span)
        paid = amount.affine.times(coefficients.multiply(when, -1.0 if earned else 1.0))
        self.model.costs.append(ir.Cost(replace(origin, unit=amount.unit), paid, per_stage, earned))

    def _money_unit(self, unit: Unit, span: Span) -> Unit:
        """The first amount sets the objective's unit, and the others must agree."""
        if (unit * HOUR).currency():
            raise ModelError(f"this is {unit}: money for each hour, not money", span, "multiply by dt")
        if unit.has_currency() and not unit.currency():
            raise ModelError(f"this is {unit}, which is not money", span, "multiply the price by a quantity")
        if self.first_money is None:
            self.first_money, self.model.money = span, unit.currency() or unit
        elif unit.to(self.model.money) is None:
            message = f"cannot add {unit.describe()} to an objective in {self.model.money.describe()}"
            notes = [(self.first_money, self.model.money.describe())]
            raise ModelError(message, span, arithmetic.unit_hint(unit, self.model.money), notes)
        return self.model.money

    def _when(self, node: ast.Node | None, per_stage: bool, env: Env, present: Coefficient) -> tuple[Coefficient, Env]:
        when = present if node is None else coefficients.multiply(present, self.evaluator.condition(node, env))
        if isinstance(when, np.ndarray):
            timeline = self.model.timeline
            if per_stage:
                when = np.repeat(timeline.by_stage(when).max(axis=1), timeline.periods)
            when = when if when.any() else 0.0
        return when, narrowed(env, when)

    def goal(self, statement: ast.Goal, env: Env) -> None:
        timeline = self.model.timeline
        self.model.maximize = statement.maximize
        self.model.risk = [ir.Risk()] * (timeline.stages + 1)
        if statement.risk is None:
            return
        span, value = statement.risk.span, self.evaluator.value(statement.risk, env)
        for stage in range(1, timeline.stages + 1):
            mix = lookup.at_period(value, (stage - 1) * timeline.periods, span)
            if not isinstance(mix, RiskMix):
                raise ModelError(f"expected a risk measure, not {show(mix)}", span, "mix mean, cvar(share) and worst")
            weights, shares = np.array(mix.parts, dtype=float).T
            if not (weights >= 0).all() or abs(weights.sum() - 1) > 1e-9:
                listed = ", ".join(f"{weight:g}" for weight in weights)
                raise ModelError(
                    f"the weights of this risk measure are {listed}", span, "make them add up to 1, none negative"
                )
            if not ((shares >= 0) & (shares <= 1)).all():
                raise ModelError("the share of `cvar` must lie between 0 and 1", span, "cvar(0.05) is the worst 5 %")
            self.model.risk[stage] = ir.Risk(tuple(weights[weights > 0].tolist()), tuple(shares[weights > 0].tolist()))


def _starts_outside(variable: ir.Variable) -> bool:
    """Whether a known initial value lies beyond the known limits of every period."""
    if variable.initial is None or variable.initial.terms:
        return False
    start = lookup.coefficient_at(variable.initial.constant, 0, variable.origin.span)
    slack = 1e-9 * abs(start)
    below = not isinstance(variable.lower, Random) and start < np.min(variable.lower) - slack
    return bool(below or (not isinstance(variable.upper, Random) and start > np.max(variable.upper) + slack))


def _relations(node: ast.Node) -> list[tuple[str, ast.Node, ast.Node]]:
    """A constraint's comparisons: two for `a <= x <= b`."""
    node = _lift_comparison(node)
    if not _is_comparison(node):
        raise ModelError(
            "a constraint must compare two sides", node.span, "use <=, >= or ==, and `when` for a condition"
        )
    assert isinstance(node, ast.Binary)
    if node.op not in _SENSES:
        raise ModelError(f"a constraint cannot use `{node.op}`", node.span, "use <=, >= or ==")
    if _is_comparison(node.left):
        earlier = _relations(node.left)
        return [*earlier, (node.op, earlier[-1][2], node.right)]
    return [(node.op, node.left, node.right)]


def _is_comparison(node: ast.Node) -> bool:
    return isinstance(node, ast.Binary) and node.op in arithmetic.COMPARISONS


def _lift_comparison(node: ast.Node) -> ast.Node:
    """Read `x + if c then a else b <= d` as a comparison of the whole left side, although `else` reaches right."""
    if isinstance(node, ast.Group):
        return _lift_comparison(node.inner) if _is_comparison(node.inner) else node
    last = {ast.Conditional: "otherwise", ast.Binary: "right", ast.Unary: "operand"}.get(type(node))
    if last is None or _is_comparison(node) or _is_comparison(getattr(node, "then", node)):
        return node
    tail = getattr(node, last)
    tail = tail if isinstance(tail, ast.Group) else _lift_comparison(tail)
    if not _is_comparison(tail) or getattr(node, "op", "") in ("and", "or", "not"):
        return node
    assert isinstance(tail, ast.Binary)
    return ast.Binary(node.span, tail.op, replace(node, **{last: tail.left}), tail.right)  # type: ignore[arg-type]
