"""Who knows what when: the moments at which processes are published and decisions are taken.

A moment is counted in ticks from the start of the horizon, and may lie before it. A stage knows what has been published
by its start. A decision is taken in the stage that is under way at its gate, so it knows nothing published later.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from stochc.base.arrays import Array
from stochc.dsl import ir
from stochc.dsl import syntax as ast
from stochc.dsl.errors import ModelError, Span
from stochc.dsl.functions.clock import require_steps
from stochc.dsl.ir import clocks, coefficients
from stochc.dsl.ir.affine import Affine, Applied
from stochc.dsl.ir.coefficients import Coefficient, Random
from stochc.dsl.ir.ticks import DAY_TICKS, to_ticks
from stochc.dsl.ir.timeline import Timeline

AT_START = np.iinfo(np.int64).min // 2  # stands for a gate before anything of its episode is known, until `settle`
_MOST_HOURS = 1e6


def moments(timing: ast.Timing, hours: float, timeline: Timeline) -> Array:
    """The moment that a timing gives each period, where `hours` is its amount."""
    require_steps(timeline, timing.span)
    if timeline.cyclic or (timeline.day_of is not None and timing.kind == "at"):
        what = "a cyclic horizon" if timeline.cyclic else "a representative day or load block"
        raise ModelError(f"{what} has no gates or publications", timing.span, "use a finite horizon with `periods`")
    if not abs(hours) < _MOST_HOURS or (hours < 0 and timing.kind != "at"):
        raise ModelError(f"this time cannot be {hours:g} h", timing.amount.span, "write one such as 12:00 or 30 min")
    begins, ends = timeline.calendar_spans
    if timing.kind != "at":
        return np.asarray(begins - to_ticks(hours) if timing.kind == "ahead" else ends + to_ticks(hours))
    if timeline.stage_edges[-1] % DAY_TICKS:  # its episodes start at other times of day
        timeline.note_dates_read()
    days = timeline.readings[0] // DAY_TICKS + timing.days
    return clocks.elapsed_until(timeline.start, days * DAY_TICKS + to_ticks(hours))


def _stage_edges(timeline: Timeline) -> Array:
    return timeline.stage_edges if timeline.calendar_edges is None else timeline.calendar_edges


def stage_under_way(timeline: Timeline, when: Array) -> Array:
    """0 before the horizon."""
    return np.searchsorted(_stage_edges(timeline)[:-1], when, side="right")


def publications(timing: ast.Timing, hours: float, timeline: Timeline) -> Array:
    """For each stage, the moment by which its values, and all earlier ones, have been published."""
    published = np.maximum.accumulate(timeline.by_stage(moments(timing, hours, timeline)).max(axis=1))
    late = published > _stage_edges(timeline)[:-1]
    if late.any() and not late.all():
        hint = "publish them all by their stage's start, as `the day before` does, or all after it"
        raise ModelError("some stages' values would be known before they begin, and others not", timing.span, hint)
    return published


def stages_known(timeline: Timeline, published: Array | None) -> Array:
    """For each stage from 0, how many stages of a process it knows. Stage 0 knows none."""
    if published is None:
        return np.arange(timeline.stages + 1)
    return np.append(0, np.searchsorted(published, _stage_edges(timeline)[:-1], side="right"))


def settle(model: ir.Model) -> None:
    """Once every process and variable is known: place the gates `at start`, and check the use of late values."""
    timeline = model.timeline
    opening = _stage_edges(timeline)[timeline.episode_first // timeline.periods]
    for each in model.uncertainties:
        if each.published is not None:
            opening = np.minimum(opening, each.published[timeline.episode_first // timeline.periods])
    for number, variable in enumerate(model.variables):
        if variable.gate is not None and variable.every != "horizon" and (variable.gate == AT_START).any():
            variable.gate = np.where(variable.gate == AT_START, opening - 1, variable.gate)
            variable.decided = stage_under_way(timeline, variable.gate)
        elif number in model.clock_gates and variable.gate is not None and variable.decided is not None:
            variable.decided = np.maximum(variable.decided, _knows_stage_one(model, variable.gate))
    for each in model.uncertainties:
        if each.published is not None and each.published[0] > 0:
            _check_late(model, each)


def _knows_stage_one(model: ir.Model, gate: Array) -> Array:
    """Whether a gate before the horizon knows something, and all that stage 1 does. It can then be decided there."""
    needed = [
        0 if each.published is None else int(each.published[each.published <= 0].max())
        for each in model.uncertainties
        if each.published is None or each.published[0] <= 0
    ]
    return gate >= max(needed) if needed else np.zeros(len(gate), bool)


def _check_late(model: ir.Model, process: ir.Uncertainty) -> None:
    """A value that is known only after its stage is planned on by its mean. That is exact in linear money alone."""
    name, entries = process.origin.name, set(range(process.offset, process.offset + process.process.width))
    known = f"`{name}` is known only after its stage"

    def degree(coefficient: Coefficient) -> int:
        """0 if it does not read the process, 1 if it is linear in it, and more otherwise."""
        if not isinstance(coefficient, Random):
            return 0
        if coefficient.op == "member":
            return int(bool(coefficients.members_used(coefficient) & entries))
        degrees = [degree(each) for each in coefficient.args]
        if coefficient.op == "*":
            return sum(degrees)
        chooses, divides = coefficient.op in ("where", "select"), coefficient.op == "/"
        if coefficient.op in ("+", "at") or (chooses and not degrees[0]) or (divides and not degrees[1]):
            return max(degrees)
        return 2 * max(degrees)

    def refuse(message: str, origin: ir.Origin, hint: str) -> ModelError:
        notes: list[tuple[Span, str]] = [(process.origin.span, "declared here")]
        return ModelError(f"{known}, so {message}", origin.span, hint, notes)

    hint = "let it be known in its own stage, and declare what is decided without it `decided 1 stage ahead`"
    for row in model.constraints:
        if any(map(degree, _coefficients(row.body))):
            raise refuse(f"`{row.origin.name}` cannot depend on it", row.origin, hint)
    for variable in model.variables:
        if degree(variable.lower) or degree(variable.upper):
            raise refuse(f"it cannot bound `{variable.origin.name}`", variable.origin, hint)
    for cost in model.costs:
        inside = [
            each
            for atom, factor in cost.amount.terms.items()
            if isinstance(atom, Applied)
            for each in _coefficients(Affine({atom: factor} if atom.op != "total" else {}))
        ]
        if any(degree(each) > 1 for each in _coefficients(cost.amount)) or any(map(degree, inside)):
            hint = "give the process the history of the whole expression, such as a price for each direction"
            raise refuse(f"`{cost.origin.name}` must be linear in it", cost.origin, hint)
    if not all(risk.neutral for risk in model.risk):
        raise refuse("a risk measure would not see its risk", process.origin, hint)


def _coefficients(expression: Affine) -> Iterator[Coefficient]:
    yield expression.constant
    for atom, factor in expression.terms.items():
        yield factor
        for argument in atom.args if isinstance(atom, Applied) else ():
            yield from _coefficients(argument)
