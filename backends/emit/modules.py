"""A problem as a standalone Python module for Pyomo or CVXPY, and the data file that goes beside it."""

from __future__ import annotations

from dataclasses import replace
from importlib.resources import files
from typing import Any, NamedTuple

import jinja2
import numpy as np

from stochc.backends.emit.algebra import Algebra, source_line
from stochc.backends.emit.families import Families
from stochc.backends.emit.names import comment
from stochc.backends.emit.store import dumps, number
from stochc.base.arrays import Array
from stochc.compiler.bounds import derive_limits
from stochc.compiler.problem import Multistage
from stochc.compiler.readout import ModelLabels
from stochc.compiler.scaling import scale
from stochc.dsl import ir
from stochc.stdlib.processes.base import Given, Step

_WIDTH = 116


class Module(NamedTuple):
    code: str
    data: str


def on_the_mean(problem: Multistage, last: int) -> Multistage:
    """The lookahead from the start: stages 0 to `last`, with the mean forecast as their only outcome."""
    mean = problem.process.forecast(np.zeros((1, 0, problem.process.width)), last)[0]
    steps = [Step(values[None], np.zeros(1, int), np.ones((1, 1))) for values in mean]
    return replace(problem, stages=problem.stages[: last + 1], process=Given(steps), risk=[ir.Risk()] * (last + 1))


def emit(problem: Multistage, form: str, library: str) -> Module:
    """`problem` is in the model's own units; for the form "dla" it comes from `on_the_mean`."""
    labels, families = problem.labels, Families(problem)
    outcomes = [stage.realise(step.values) for stage, step in zip(problem.stages, problem.steps)]
    sheets = [families.sheet(stage, t, own) for t, (stage, own) in enumerate(zip(problem.stages, outcomes))]
    algebra = Algebra(families, sheets, labels.periods, vectors=library == "cvxpy")
    costs = labels.model.costs if isinstance(labels, ModelLabels) else []
    code = _environment().get_template(f"{library}.py.j2").render(
        form=form,
        algebra=algebra,
        cost_notes=list(dict.fromkeys(source_line(cost.origin) for cost in costs)),
        money=comment(labels.money),
        maximize=problem.money < 0,
        averse=not problem.risk_neutral,
        periods=labels.periods,
        cyclic=problem.cycle is not None,
        inexact=any(stage.program.integer.any() for stage in problem.stages[1:]),
    )  # fmt: skip
    record: dict[str, Any] = {"initial": problem.initial.tolist(), "constants": algebra.store.constants, "stages": []}
    floors = _floors(problem) if form == "sddp" else None
    for t, (stage, sheet) in enumerate(zip(problem.stages, sheets)):
        entry = {"incoming": algebra.state(sheet.incoming), "outgoing": algebra.state(sheet.outgoing)}
        entry |= _onward(problem, t) if form != "dla" else {}
        facts = {"discount": float(stage.discount)} | ({"floor": number(floors[t])} if floors else {})
        record["stages"].append({**entry, **facts, "data": algebra.store.stages[t]})
    if form == "sddp":
        record = {"box": _box(problem, outcomes)} | record
    return Module(code, dumps(record) + "\n")


def _onward(problem: Multistage, t: int) -> dict[str, Any]:
    """Which node each of a stage's outcomes leads to, and what follows each node."""
    wraps = t == problem.horizon
    later = problem.cycle if wraps else t + 1
    entry = {"node": problem.steps[t].node_of.tolist(), "next": later}
    if later is None:
        return entry | {"probabilities": [[]] * problem.steps[t].nodes}
    step, risk = problem.process.wrap if wraps else problem.steps[later], problem.risk[later]
    return entry | {"probabilities": step.probabilities.tolist(), "risk": list(zip(risk.weights, risk.shares))}


def _floors(problem: Multistage) -> list[float]:
    """For each stage, a proved lower bound on the cost of its future, or minus infinity."""
    scaled = scale(problem)
    outcomes = [stage.realise(step.values) for stage, step in zip(scaled.stages, scaled.steps)]
    return [float(limits.floor * scaled.money / problem.money) for limits in derive_limits(scaled, outcomes)]


def _box(problem: Multistage, outcomes: list[Array]) -> float:
    """A size beyond the problem's own limits and right sides, where a search for unlimited states starts."""
    largest = 1.0
    for stage, own in zip(problem.stages, outcomes):
        sizes = np.concatenate(stage.program.split(stage.all_data(np.abs(own).max(axis=0)[None])[0])[1:5])
        largest = max(largest, float(np.abs(sizes[np.isfinite(sizes)]).max(initial=0)))
    return 10 * largest


def _fit(parts: list[str], before: str, indent: int) -> str:
    """`before` and an expression: on one line if that fits, and else in brackets with a line for each part."""
    line, margin = before + " ".join(parts), "\n" + " " * indent
    if indent + len(line) <= _WIDTH or len(parts) == 1:
        return line
    if not before:
        return margin.join(parts)
    return before + "(" + "".join(f"{margin}    {part}" for part in parts) + margin + ")"


def _environment() -> jinja2.Environment:
    folder = files(__package__) / "templates"
    loader = jinja2.FunctionLoader(lambda name: (folder / name).read_text(encoding="utf-8"))
    environment = jinja2.Environment(
        loader=loader,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters["fit"] = _fit
    return environment
