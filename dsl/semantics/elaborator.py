"""Statements to the IR: resolves names on demand, so declarations can come in any order, and expands components."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from stochc.base.errors import DataError, suggest
from stochc.dsl import functions, ir
from stochc.dsl import syntax as ast
from stochc.dsl.errors import ErrorList, ModelError, Source, Span
from stochc.dsl.functions import files
from stochc.dsl.ir import affine, coefficients
from stochc.dsl.ir.coefficients import Coefficient
from stochc.dsl.ir.timeline import Timeline
from stochc.dsl.ir.units import PLAIN, parse_unit
from stochc.dsl.semantics import horizon, information, instances, reporting, wrapped_days
from stochc.dsl.semantics.evaluator import Evaluator
from stochc.dsl.semantics.inheritance import Component, Flattened, flatten
from stochc.dsl.semantics.inputs import Library, Stored
from stochc.dsl.semantics.lint import walk
from stochc.dsl.semantics.modules import MAX_DEPTH, Modules
from stochc.dsl.semantics.overrides import BlockOverrides, fixed_value, is_settable, place_of, read_override
from stochc.dsl.semantics.policy_block import NAMES, PolicyBlock
from stochc.dsl.semantics.processes import declared_process
from stochc.dsl.semantics.settings import Settings
from stochc.dsl.semantics.statements import Statements
from stochc.dsl.semantics.usage import Usage
from stochc.dsl.semantics.written_units import WrittenUnits
from stochc.dsl.syntax.parser import parse_expression
from stochc.dsl.values import Column, Family, Number, Record, Rows, Value, arithmetic, identity, label, limits
from stochc.dsl.values.scope import Env, Scope

MAX_INSTANCES = 200_000


def elaborate(
    source: Source,
    library: Library,
    params: Mapping[str, str] | None = None,
    frames: Mapping[str, Any] | None = None,
    stored: Stored | None = None,
) -> ir.Model:
    """The IR of a model. `params` replaces parameters by expressions, and `frames` top-level tables."""
    return Elaborator(source, library, params or {}, frames or {}, stored or Stored()).run()


class Elaborator:
    def __init__(
        self, source: Source, library: Library, params: Mapping[str, str], frames: Mapping[str, Any], stored: Stored
    ) -> None:
        self.library, self.frames, self.stored = library, frames, stored
        self.modules = Modules(library.folder, stored.sources, library.read_source)
        self.root = self.modules.load(source)
        timeline = stored.timeline or Timeline(1, 1, np.ones(1), np.ones(1))
        self.model = ir.Model(timeline, sources=self.modules.sources, tables=dict(stored.tables))
        self.model.written_units, self._written = stored.written_units, WrittenUnits()
        self.evaluator = Evaluator(self, library.read_cuts)
        self.evaluator.read_table = library.read_table
        self.usage = Usage()
        self.statements = Statements(self.evaluator, self.model, self.usage)
        self.scopes = list(self.modules.scopes)
        self._timeline_known = self.instantiated = self.connected = False
        self._flattened: dict[Component, Flattened] = {}
        self._errors = ErrorList()
        self._failed: dict[tuple[Scope, str] | None, ModelError] = {}  # by declaration; None for the horizon
        self._refused: set[Scope] = set()  # instances whose parameters break a `require`
        self._pending: list[tuple[Scope, ast.Declaration]] = []
        self._unfinished: list[tuple[int, ast.Var, Env]] = []
        self.ends_read: list[str] = []
        self._ends_behind: dict[tuple[Scope, str], set[str]] = {}
        self._time_values: dict[str, Number] = {}
        self._policies = [(s, scope) for scope in self.scopes for s in scope.statements if isinstance(s, ast.Policy)]
        bodies = (statement for policy, _ in self._policies for statement in policy.body)
        self._read_by_policies = {node.name.text for node in walk(bodies) if isinstance(node, ast.Member)}
        self._tuned: dict[str, ast.Node] = {}
        tunable = [f"{p.name.text}.{s.name.text}" for p, _ in self._policies for s in p.body if isinstance(s, ast.Tune)]
        self._overrides = BlockOverrides(self.root)
        for name, text in params.items():
            if name in tunable:
                self._tuned[name] = read_override(name, text, None, self.root)
            elif "." in name:
                self._overrides.add(name, text)
            else:
                scope = self._top_level(name, is_settable, "parameter", [*tunable, *self._overrides.written()])
                default = getattr(scope.declarations[name], "value", None)
                scope.arguments[name] = (read_override(name, text, default, self.root), Env(self.root))
        for name in frames:
            self._top_level(name, lambda each: isinstance(each, ast.Data), "table")

    def run(self) -> ir.Model:
        """Each statement is tried, so that the error raised holds every error that no other one causes."""
        errors, horizons = self._errors, [] if self.stored.timeline else self._all(ast.Horizon)
        stored = self.stored
        for statement, scope in horizons[:1]:
            with self._attempt(scope, statement):
                given = self._overrides.block(statement, (), scope).settings
                settings = Settings("the horizon", statement.span, given, self.evaluator, Env(scope))
                self.model.timeline = horizon.read_horizon(settings, stored.starts, stored.continued, stored.legacy)
                self.model.horizon, self._timeline_known = settings, True
            if not self._timeline_known:
                self._failed[None] = errors.found[-1]
        self._timeline_known, before = True, len(errors.found)
        self._each(self._instantiate, ast.Instance)  # appends to the scopes as it goes
        self.instantiated = True
        self._each(self._connect, ast.Contribute)
        self.connected = self._written.connected = True
        if len(errors.found) == before:  # a network with a part missing would break rules that the whole one keeps
            with self.usage.on_behalf_of(ast.Require):
                self._each(self._require, ast.Require)
        with self.usage.on_behalf_of(ast.Declaration):
            self._each(self._define, ast.Declaration)
        self._each(self._state, ast.Constraint | ast.Money | ast.Expect)
        for number, variable, env in self._unfinished:
            self._complete(number, variable, env)
        with self.usage.on_behalf_of(ast.Report):
            self._each(self._describe, ast.Report)
        self._each(self._describe, ast.Calibrate)
        self._conclude()
        for error in () if errors.found or stored.timeline or stored.starts else self._overrides.unmatched():
            errors.add(error)
        for review in () if errors.found else (information.settle, wrapped_days.review):
            with self._attempt(self.root, self.root.statements[0]):
                review(self.model)
        for error in (error for scope in self.scopes for error in scope.duplicates):
            errors.add(error)
        if not errors.found:
            with self._attempt(self.root, horizons[0][0] if horizons else self.root.statements[0]):
                limits.check_size(self.model, horizons[0][0].span if horizons else self.root.statements[0].span)
            errors.finish()
        errors.finish(None if None in self._failed else self.model)
        self.model.priced_per = self._written.priced_per(self.scopes) if stored.written_units else set()
        if not stored.sources or stored.anew:  # a model that is read again has had these warnings
            self.usage.find_ignored(self.scopes, self.model, self.evaluator.value)
            self.model.warnings += self.usage.warnings()
        self.model.quotes = dict(reporting.quotes(self.scopes, self.evaluator))
        declared = self.root.declarations.items()
        self.model.params = {name: self.root.values[name] for name, d in declared if isinstance(d, ast.Param)}
        self.model.params |= self._overrides.values()
        self.model.answers = [self.evaluator.value(parse_expression(each), Env(self.root)) for each in stored.questions]
        return self.model

    def _each(self, step: Callable[[Any, Scope], None], kind: Any) -> None:
        """Instances of one component share their statements, so those of a kind are picked out once."""
        picked: dict[int, list[ast.Node]] = {}
        for scope in self.scopes:
            if id(scope.statements) not in picked:
                picked[id(scope.statements)] = [each for each in scope.statements if isinstance(each, kind)]
            for statement in picked[id(scope.statements)]:
                if scope not in self._refused:
                    try:
                        step(statement, scope)
                    except (ModelError, DataError, RecursionError):
                        with self._attempt(scope, statement):  # entered only now, since it is slow to enter
                            raise

    def _complete(self, number: int, statement: ast.Var, env: Env) -> None:
        if "initial" in statement.modifiers:  # so that an error in the statement does not pass for a missing `initial`
            self.model.variables[number].initial = affine.constant(0.0)
        if env.scope not in self._refused:
            with self._attempt(env.scope, statement):
                self.statements.complete(number, statement, env)

    def _conclude(self) -> None:
        goals = self._all(ast.Goal)
        if not goals:
            end = len(self.modules.sources[-1].text.rstrip())
            hint = "end it with `minimize cost` or `maximize profit`"
            self._errors.add(ModelError("the model has no goal", Span(self.modules.sources[-1], end, end), hint))
        for goal, scope in goals[:1]:
            with self._attempt(scope, goal):
                self.statements.goal(goal, Env(scope))
        for policy, scope in self._policies:
            with self._attempt(scope, policy):
                block = PolicyBlock.read(self._overrides.block(policy, (), scope), self.evaluator, scope, self._tuned)
                self.model.policies.append(ir.Policy(policy.name.text, policy.kind.text, block))

    def timeline(self, span: Span) -> Timeline:
        if not self._timeline_known:
            raise ModelError("the horizon cannot depend on time", span, "define it with fixed numbers")
        if None in self._failed:
            raise self._failed[None].with_traceback(None)
        return self.model.timeline

    def lookup(self, name: ast.Name, env: Env) -> Value:
        text = name.text
        if text in env.names:
            return env.names[text]
        for scope in env.scope.visible(name.span):
            if text in scope.declarations:
                return self.member(scope, name)
        if text in horizon.CONSTANTS:
            return horizon.CONSTANTS[text]
        if text in horizon.TIME_NAMES:
            if text not in self._time_values:
                self._time_values[text] = horizon.time_value(text, self.timeline(name.span), name.span)
            self.ends_read += [text] * (text in ("first", "last"))
            return self._time_values[text]
        known = [*env.names, *(n for scope in env.scope.visible() for n in scope.declarations), *horizon.TIME_NAMES]
        hint = suggest(text, [*known, *horizon.CONSTANTS])
        if not hint.startswith("did"):
            hint = f"declare it, as in `param {text} = ...` or `var {text}`"
            if name.span.source.name.startswith("--set"):
                hint = f"a text needs quotes that reach stochc: {name.span.source.name}='\"{name.span.source.text}\"'"
        if text in NAMES:
            hint = f"`{text}` is known only to the constraints and costs inside a DLA policy's block"
        raise ModelError(f"unknown name `{text}`", name.span, hint)

    def member(self, scope: Scope, name: ast.Name) -> Value:
        self.usage.reading.add((scope, name.text))
        if name.text in scope.values:
            self.ends_read += self._ends_behind.get((scope, name.text), ())
            return scope.values[name.text]
        if name.text not in scope.declarations:
            raise ModelError(f"{scope} has no `{name.text}`", name.span, suggest(name.text, scope.declarations))
        if (scope, name.text) in self._failed:
            raise self._failed[scope, name.text].with_traceback(None)
        entry = (scope, scope.declarations[name.text])
        if entry in self._pending:
            circle = [s.qualify(d.name.text) for s, d in (*self._pending[self._pending.index(entry) :], entry)]
            message = f"`{circle[0]}` is defined in terms of itself: {' -> '.join(circle)}"
            raise ModelError(message, name.span, "to relate decisions to each other, use `var` and `constraint`")
        self._pending.append(entry)
        steps = self.evaluator.budget.steps  # work that is done once says nothing of the pace of the loop that asked
        ends = len(self.ends_read)
        is_parameter = bool(scope.path) and isinstance(entry[1], ast.Param)
        outer = self.usage.switch_to((scope, name.text) if is_parameter else None)
        try:
            scope.values[name.text] = self._build(*entry)
            if len(self.ends_read) > ends:
                self._ends_behind[scope, name.text] = set(self.ends_read[ends:])
        except ModelError as error:
            instances.attribute(error, scope)
            error.attributed |= error.span is None or not error.span.source.library  # not its reader's error
            self._failed[scope, name.text] = error
            raise
        finally:
            self._pending.pop()
            self.usage.reading = outer
            self.evaluator.budget.steps = steps
        return scope.values[name.text]

    def _build(self, scope: Scope, declaration: ast.Declaration) -> Value:
        name = declaration.name.text
        if declaration.indices is None:
            return self._build_one(declaration, Env(scope), ())
        if name in scope.arguments:
            hint = "declare it as a plain list, without an index"
            raise ModelError(f"`{name}` is indexed, so it cannot be given a value", scope.arguments[name][0].span, hint)
        family = Family(scope.qualify(name))
        for env, index, present in self._indices(declaration, scope):
            keys = tuple(env.names[loop.text] for loop, _ in declaration.indices.bindings)
            identities = tuple(identity(key, declaration.indices.span) for key in keys)
            if not isinstance(present, float):
                raise ModelError("an index set cannot vary", declaration.indices.span, "use the same list at all times")
            if identities in family.entries:
                message = f"`{name}` has the index {', '.join(index)} twice"
                raise ModelError(message, declaration.indices.span, "remove the repeated entry")
            family.entries[identities] = (keys, self._build_one(declaration, env, index))
        return family

    def _indices(
        self, declaration: ast.Declaration, scope: Scope
    ) -> Iterator[tuple[Env, tuple[str, ...], Coefficient]]:
        loops, seen = declaration.indices, set()
        for env, positions, present in self.evaluator.loop(loops, Env(scope)):
            keys = [env.names[name.text] for name, _ in loops.bindings] if loops else []
            index = tuple(map(label, keys, positions))
            if index in seen:  # rows that share a name
                index = tuple(f"{text}#{position}" for text, position in zip(index, positions))
            seen.add(index)
            yield env, index, present

    def _build_one(self, declaration: ast.Declaration, env: Env, index: tuple[str, ...]) -> Value:
        scope, name = env.scope, declaration.name.text
        unit_name = getattr(declaration, "unit", None)
        unit = parse_unit(unit_name.text, unit_name.span) if unit_name else None
        if unit is not None and self.model.written_units:
            unit = self._written.unit_of(declaration, unit, scope)
        if isinstance(declaration, ast.Var | ast.Let) and not self.statements.exists(declaration, env):
            return Number(0.0, unit or PLAIN)
        if isinstance(declaration, ast.Var) and name not in scope.arguments:
            number = self.statements.declare(declaration, scope.origin(declaration, index, unit or PLAIN))
            self._unfinished.append((number, declaration, env))
            return Number(affine.of(affine.Ref(number)), unit or PLAIN)
        if isinstance(declaration, ast.Define):
            return Component(declaration, scope)
        if isinstance(declaration, ast.Instance):
            return self._instance(declaration, env, index)
        if isinstance(declaration, ast.Process):
            declaration = self._overrides.block(declaration, index, scope)
            return declared_process(declaration, env, index, self.evaluator, self.library, self.stored)
        if isinstance(declaration, ast.Data):
            return self._data(declaration, env)
        if isinstance(declaration, ast.Collect):
            value: Value = instances.collected(declaration, scope, unit, self.evaluator)
        elif isinstance(declaration, ast.Var):
            value = fixed_value(declaration, unit or PLAIN, env, self.evaluator)
        else:
            assert isinstance(declaration, ast.Param | ast.Let)
            node, where = scope.arguments.get(name, (declaration.value, env))
            if node is None:
                raise ModelError(f"`{name}` has no value", declaration.span, f"give it one, or pass --set {name}=...")
            value = self.evaluator.value(node, where)
            if unit is not None:
                value = self.evaluator.in_unit(value, unit, node.span, f"`{scope.qualify(name)}`")
        if isinstance(value, Column) and isinstance(declaration, ast.Let) and value.series.starts is not None:
            value = self.evaluator.as_number(value, declaration.span)
        if isinstance(value, Number) and not isinstance(declaration, ast.Param):
            shown = arithmetic.convert(value, unit or value.unit.currency() or value.unit, declaration.span)
            self.model.outputs.append(ir.Output(scope.origin(declaration, index, shown.unit), shown.affine))
        return value

    def _component(self, kind: ast.Name, outer: Scope) -> Component:
        if not any(kind.text in scope.declarations for scope in outer.visible(kind.span)):
            hint = instances.component_hint(kind.text, outer, self.library)
            raise ModelError(f"unknown component `{kind.text}`", kind.span, hint)
        component = self.lookup(kind, Env(outer))
        if not isinstance(component, Component):
            raise ModelError(f"`{kind.text}` is not a component", kind.span, "make one with `define asset`")
        return component

    def _instance(self, declaration: ast.Instance, env: Env, index: tuple[str, ...]) -> Scope:
        kind, outer = declaration.kind, env.scope
        component = self._component(kind, outer)
        if component not in self._flattened:
            self._flattened[component] = flatten(component, self._component)
        flattened = self._flattened[component]
        lineage = () if declaration.indices else outer.lineage
        if component.definition in lineage:
            hint = "give the inner one an index whose list ends up empty, as in `[k in [1] if depth > 0]`"
            raise ModelError(f"`{kind.text}` contains itself without end", declaration.span, hint)
        if outer.depth >= MAX_DEPTH or len(self.scopes) > MAX_INSTANCES:
            message = f"components are nested over {MAX_DEPTH} deep, or number over {MAX_INSTANCES:,}"
            self._errors.add(ModelError(message, declaration.span, "look for a component that contains itself"))
            self._errors.finish()
        site = outer.site if declaration.span.source.library else declaration.span
        row = next((v.place for v in env.names.values() if isinstance(v, Record) and v.place), outer.row)
        path = outer.origin(declaration, index).name
        body = self.library.body_of(flattened.whole)
        scope = Scope(body, path, kind.text, component.scope, site, row, outer.depth + 1)
        scope.definitions, scope.homes = flattened.definitions, flattened.homes
        scope.lineage = (*lineage, component.definition)
        self._overrides.bind(declaration, index, scope, env)
        instances.bind_arguments(declaration, scope, env, self._errors)
        for statement in scope.statements:
            if isinstance(statement, ast.Use):
                self.modules.use(statement, scope)
                self.scopes += [used for used in scope.imports if used not in self.scopes]
            if isinstance(statement, ast.Horizon | ast.Goal | ast.Policy):
                raise ModelError("a component cannot hold this", statement.span, "move it to the top of the model")
        self.scopes.append(scope)
        return scope

    def _data(self, declaration: ast.Data, env: Env) -> Value:
        node, name, tables = declaration.value, declaration.name.text, self.model.tables
        key = f"frame {name}"
        if not env.scope.path and name in self.frames:
            from stochc.tables.reading import read

            try:
                reads = isinstance(node, ast.Call) and node.function.text == "read"
                call = functions.Call(self.evaluator, node, env) if reads else None  # type: ignore[arg-type]
                tables[key] = files.read(call, self.frames[name]).table if call else read(self.frames[name])
            except DataError as error:
                raise ModelError(error.message, node.span, error.hint) from error
        return Rows(tables[key]) if key in tables and not env.scope.path else self.evaluator.value(node, env)

    def _instantiate(self, statement: ast.Instance, scope: Scope) -> None:
        self.member(scope, statement.name)

    def _connect(self, statement: ast.Contribute, scope: Scope) -> None:
        for env, _, present in self.evaluator.loop(statement.loops, Env(scope)):
            if not isinstance(present, float):
                raise ModelError("this loop cannot vary", statement.span, "move the condition into the amount")
            owner, name = instances.collector(statement.target, env, self.evaluator)
            owner.contributions.setdefault(name, []).append((statement, env))

    def _require(self, statement: ast.Require, scope: Scope) -> None:
        for env, _, _ in self.evaluator.loop(statement.loops, Env(scope)):
            holds = self.evaluator.condition(statement.condition, env)
            if not coefficients.always(holds):
                rows = [f" ({v.place})" for v in env.names.values() if isinstance(v, Record) and v.place]
                hint = f"the model requires `{statement.condition.span.text}`"
                error = ModelError(statement.message + "".join(rows), statement.condition.span, hint)
                self._refused.add(scope)
                self._failed |= {(scope, name): error for name in scope.declarations}
                raise error

    def _define(self, statement: ast.Declaration, scope: Scope) -> None:
        """The default of an instance's parameter is worked out only if it is read, since it need not apply."""
        name = statement.name.text
        on_demand = bool(scope.path) and isinstance(statement, ast.Param) and name not in scope.arguments
        if scope.declarations.get(name) is statement and (not on_demand or name in self._read_by_policies):
            self.member(scope, statement.name)

    def _state(self, statement: ast.Constraint | ast.Money | ast.Expect, scope: Scope) -> None:
        if isinstance(statement, ast.Expect):
            for env, _, present in self.evaluator.loop(statement.loops, Env(scope)):
                self.statements.expect(statement, env, present)
            return
        add: Any = self.statements.money if isinstance(statement, ast.Money) else self.statements.constraint
        for env, index, present in self._indices(statement, scope):
            add(statement, env, scope.origin(statement, index), present)

    def _describe(self, statement: ast.Report | ast.Calibrate, scope: Scope) -> None:
        if isinstance(statement, ast.Report):
            self.model.figures.append(reporting.figure(statement, scope, self.evaluator))
        elif self.stored.calibrating:
            self.model.proxies += reporting.proxies(statement, scope, self.evaluator, self.model.money)
        else:
            reporting.proxy_parts(statement)

    def _all(self, kind: type) -> list[tuple[Any, Scope]]:
        """The model's horizon or goal, of which there should be at most one."""
        found = [(s, scope) for scope in self.modules.scopes for s in scope.statements if isinstance(s, kind)]
        if len(found) > 1:
            message = f"the model has more than one {kind.__name__.lower()}"
            self._errors.add(ModelError(message, found[1][0].span, "remove one", [(found[0][0].span, "the first")]))
        return found

    def _top_level(self, name: str, fits: Callable[[ast.Node], bool], word: str, others: Sequence[str] = ()) -> Scope:
        known = {n: s for s in reversed(list(self.root.visible())) for n, d in s.declarations.items() if fits(d)}
        if name not in known:
            inside = [each for each in others if each.endswith(f".{name}")]
            hint = f"did you mean `{inside[0]}`?" if inside else suggest(name, [*known, *others])
            place = place_of(name) if word == "parameter" else None
            raise ModelError(f"the model has no {word} `{name}` to replace", place, hint)
        return known[name]

    @contextmanager
    def _attempt(self, scope: Scope, statement: ast.Node) -> Iterator[None]:
        """Note a statement's error, and carry on."""
        try:
            yield
        except ModelError as error:
            instances.attribute(error, scope)
            self._errors.add(error)
        except DataError as error:
            self._errors.add(ModelError(error.message, scope.place(statement.span), error.hint))
        except RecursionError:
            hint = "shorten the longest chain of definitions, or use sum(...)"
            self._errors.add(ModelError("definitions are nested too deeply", scope.place(statement.span), hint))
            self._errors.finish()
