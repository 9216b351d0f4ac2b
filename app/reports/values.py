"""Maps of a state's marginal value against its level and time, read from SDDP's cuts."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from stochc.backends.cuts import FIRST_SLOPE, INTERCEPT, THETA, Cuts
from stochc.base.arrays import Array
from stochc.core.results import recording
from stochc.display import wording
from stochc.display.clock import clock_of
from stochc.display.page import Chart, Section
from stochc.reports import charts
from stochc.reports.paths import most_telling

if TYPE_CHECKING:
    from stochc.core.policy import ModelPolicy
    from stochc.core.results import Results

_BANDS, _MOST_MAPS = 32, 6
_TEXT = (
    "What one more unit left at a stage's end is worth, by the level then held. It is read from the cuts, averaged "
    "over the Markov states, with other states at their mean in training. It is most exact near the levels that the "
    "policy visits; a white line is their simulated median."
)


def value_maps(policy: ModelPolicy, results: Results | None) -> Section:
    model, drawn = policy.model.source, []
    timeline, states = model.timeline, wording.states(model)
    traces = {
        t.name: t for t in (recording(results).traces if results else ()) if t.kind == "decision" and t.name in states
    }
    names = [each.name for each in most_telling(traces.values(), _MOST_MAPS)] if traces else list(states)[:_MOST_MAPS]
    units = {each.origin.name: each.origin.unit for each in model.variables}
    for name in names:
        levels, values = value_table(policy, name)
        if np.isfinite(values).any():
            path = np.median(timeline.by_stage(traces[name].values)[:, :, -1], axis=0) if traces else None
            drawing = charts.value_map(clock_of(timeline), levels, values, str(units[name]), path)
            drawn.append(Chart(name, drawing, str(model.money * units[name] ** -1)))
    return Section("Marginal-value maps", _TEXT, drawn)


def value_table(policy: ModelPolicy, name: str) -> tuple[Array, Array]:
    """The edges of bands of the state's level, and `values[stage - 1, band]`: NaN where the cuts say nothing."""
    sddp: Any = policy.method
    problem = sddp.problem
    found = list(_places(sddp, name))
    reached = [value_function.visited[:, at] * scale for _, value_function, at, scale, _ in found]
    values = np.full((problem.horizon, _BANDS), np.nan)
    if reached and np.ptp(np.concatenate(reached)) < 1e-9:  # training met one level, so show all that are allowed
        reached = [np.array([f.layer.limits.lower[at], f.layer.limits.upper[at]]) * s for _, f, at, s, _ in found]
    if not reached or not 1e-9 < np.ptp(np.concatenate(reached)) < np.inf:
        return np.zeros(_BANDS + 1), values
    levels = np.linspace(min(map(np.min, reached)), max(map(np.max, reached)), _BANDS + 1)
    for t, value_function, at, scale, probabilities in found:
        points = np.tile(value_function.visited.mean(axis=0), (_BANDS, 1))
        points[:, at] = (levels[1:] + levels[:-1]) / 2 / scale
        slopes = np.array(
            [_slopes(value_function.cuts, node, points, at) for node in range(value_function.layer.nodes)]
        )
        weights = probabilities[:, None] * np.isfinite(slopes)
        with np.errstate(invalid="ignore"):
            mean = (weights * np.nan_to_num(slopes)).sum(axis=0) / weights.sum(axis=0)
        values[t - 1] = -mean * abs(problem.money) / scale + 0.0
    return levels, values


def _places(sddp: Any, name: str) -> Iterator[tuple[int, Any, int, float, Array]]:
    """Each stage whose cuts have this state.

    It gives its number and value function, the state's place and scale, and each node's probability.
    """
    problem = sddp.problem
    probabilities: Array = np.ones(1)
    for t in range(1, problem.horizon + 1):
        value_function, stage, step = sddp.graph.value_functions[t], problem.stages[t], problem.steps[t]
        probabilities = np.resize(probabilities, len(step.probabilities))
        probabilities = np.bincount(
            step.node_of, probabilities / probabilities.sum() @ step.probabilities, value_function.layer.nodes
        )
        names = problem.labels.state_names(stage.column_ids[stage.outgoing], t + 1)
        if name in names and len(value_function.visited):
            at = names.index(name)
            yield t, value_function, at, float(stage.column_scale[stage.outgoing[at]]), probabilities


def _slopes(cuts: Cuts, node: int, points: Array, at: int) -> Array:
    """The slope along one state of the highest cut at each point; NaN where a feasibility cut rules the point out."""
    rows = cuts.of(node)
    heights, bounding = rows[:, INTERCEPT] + points @ rows[:, FIRST_SLOPE:].T, rows[:, THETA] != 0
    if not bounding.any():
        return np.full(len(points), np.nan)
    slopes = rows[bounding][heights[:, bounding].argmax(axis=1), FIRST_SLOPE + at]
    slopes = np.where(heights[:, bounding].max(axis=1) < cuts.floor, 0.0, slopes)
    return np.where((heights[:, ~bounding] > 1e-7).any(axis=1), np.nan, slopes)
