"""Maps of a state's marginal value against its level and time, read from SDDP's cuts."""

from __future__ import annotations

from typing import TYPE_CHECKING, cast

import numpy as np

from stochc.base.arrays import Array
from stochc.core.results import recording
from stochc.display import wording
from stochc.display.clock import clock_of
from stochc.display.page import Chart, Section
from stochc.policies.sddp import slopes
from stochc.policies.sddp.policy import SDDP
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
    graph = cast(SDDP, policy.method).graph
    found = [each for each in slopes.places(graph, name) if len(graph.value_functions[each.t].visited)]
    reached = [each.visited[:, each.at] * each.scale for each in found]
    values = np.full((graph.problem.horizon, _BANDS), np.nan)
    if reached and np.ptp(np.concatenate(reached)) < 1e-9:  # training met one level, so show all that are allowed
        reached = [each.limits for each in found]
    if not reached or not 1e-9 < np.ptp(np.concatenate(reached)) < np.inf:
        return np.zeros(_BANDS + 1), values
    levels = np.linspace(min(map(np.min, reached)), max(map(np.max, reached)), _BANDS + 1)
    for place in found:
        values[place.t - 1] = slopes.worth(graph, place, (levels[1:] + levels[:-1]) / 2)
    return levels, values
