"""The table of an SDDP policy's water values, by store, stage and level. See docs/studies.md."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from typing import NamedTuple, cast

import numpy as np

from stochc.base.arrays import Array
from stochc.base.errors import StochcError, suggest
from stochc.core.policy import ModelPolicy
from stochc.dsl import ir
from stochc.dsl.ir.units import parse_unit
from stochc.policies.sddp import slopes
from stochc.policies.sddp.graph import PolicyGraph
from stochc.policies.sddp.policy import SDDP
from stochc.stdlib import WATER_VALUE
from stochc.studies.cascade import energy_equivalents
from stochc.tables.deferred import pd

LEVELS = 21
_STEP = 1e-3  # of a store's range: a slope is read this far above its level, and so on the right of any kink there
_AFFORDABLE = 200  # trial states in each stage, which a run may always spend on its table


class _Line(NamedTuple):
    """The levels of one store at the end of one stage, and those at which their slopes are `read`."""

    store: ir.Variable
    place: slopes.Place
    levels: Array
    read: Array
    reachable: Array


def reported_stores(model: ir.Model) -> list[str]:
    return [each.name for each in model.figures if each.title == WATER_VALUE and each.kind == "value"]


def run_tables(policy: ModelPolicy) -> dict[str, list[pd.DataFrame]]:
    """The tables that `--out` holds, if any. They are refined unless that would cost more than training did."""
    method = policy.method
    stores = reported_stores(policy.model.source) if policy.model.has_source else []
    if not isinstance(method, SDDP) or method.status == "interrupted":
        return {}
    if not (stores := [name for name in stores if any(slopes.places(method.graph, name))]):
        return {}
    try:
        table = water_values(policy, stores, LEVELS, LEVELS * len(stores) <= max(method.iterations, _AFFORDABLE))
    except StochcError as error:  # which must not cost the run its other results
        logging.getLogger("stochc").warning("warning: there is no table of water values: %s", error)
        return {}
    held = pd.DataFrame(table.attrs.pop("other_states"))
    return {"water_values": [table]} | ({"water_value_states": [held]} if len(held) else {})


def water_values(policy: ModelPolicy, names: Sequence[str], count: int, refine: bool) -> pd.DataFrame:
    """`names` are states, and by default those whose components report a water value."""
    model, method = policy.model.source, policy.method
    if not isinstance(method, SDDP):
        message = f"water values by level come from SDDP's cuts, and the {method.kind} policy has none"
        raise StochcError(message, "solve with `--policy sddp`")
    lines = [line for name in _stores(model, method.graph, names) for line in _lines(model, method.graph, name, count)]
    graph = _refined(policy, method, lines) if refine else method.graph
    energies = energy_equivalents(model)
    table = pd.concat([_rows(model, graph, line, energies, refine) for line in lines], ignore_index=True)
    table.attrs = {"money": "next stage", "other_states": _other_states(graph, lines)}
    return table


def _stores(model: ir.Model, graph: PolicyGraph, asked: Sequence[str]) -> list[str]:
    problem = graph.problem
    carried = {
        name
        for t, stage in enumerate(problem.stages)
        if t and graph.layers[t].next is not None
        for name in problem.labels.state_names(stage.column_ids[stage.outgoing], t + 1)
    }
    states = [each.origin.name for each in model.variables if each.origin.name in carried and not each.hidden]
    if not states:
        raise StochcError("this model carries nothing from one stage to the next", "water values need two stages")
    for name in (name for name in asked if name not in states):
        raise StochcError(f"there is no state `{name}`", suggest(str(name), states))
    if not (names := list(dict.fromkeys(asked)) or [name for name in reported_stores(model) if name in states]):
        hint = f"name a state, as in `--state {states[0]}`, or `states` in Python"
        raise StochcError("no component of this model reports a water value", hint)
    return names


def _lines(model: ir.Model, graph: PolicyGraph, name: str, count: int) -> list[_Line]:
    """Evenly spaced levels, the same in all stages: between the store's bounds, or else over what training met."""
    store, found = next(each for each in model.variables if each.origin.name == name), list(slopes.places(graph, name))
    limits = [each.limits for each in found]
    met = np.concatenate([each.visited[:, each.at] * each.scale for each in found])
    ends = []
    for bound, side, pick in ((store.lower, 0, np.min), (store.upper, 1, np.max)):
        declared = pick(bound) if isinstance(bound, float | np.ndarray) else np.inf
        ends.append(next(each for each in (declared, pick(np.array(limits)[:, side]), pick(met)) if np.isfinite(each)))
    levels, step = np.linspace(ends[0], ends[1], count if ends[1] > ends[0] else 1), _STEP * (ends[1] - ends[0])
    lines = []
    for place, (low, high) in zip(found, limits):
        reachable = (levels >= low - 1e-6 * step) & (levels <= high + 1e-6 * step)
        full = (levels + step > ends[1]) | (reachable & (levels + step > high))
        lines.append(_Line(store, place, levels, levels + np.where(full, -step, step), reachable))
    return lines


def _refined(policy: ModelPolicy, trained: SDDP, lines: Sequence[_Line]) -> PolicyGraph:
    """The cuts of a copy of the policy, with further ones at every level that can be reached."""
    settings = policy.settings | {"decompose": trained.split is not None}
    copy = cast(SDDP, ModelPolicy(policy.model, policy.name, policy.backend, settings, policy.run).method)
    copy.restore_state(trained.export_state())
    slopes.cut_at(copy.graph, [(line.place, line.read[line.reachable]) for line in lines])
    return copy.graph


def _rows(model: ir.Model, graph: PolicyGraph, line: _Line, energies: dict[str, Array], refined: bool) -> pd.DataFrame:
    origin, place, timeline = line.store.origin, line.place, model.timeline
    value = slopes.worth(graph, place, line.read)
    hm3, mwh = (origin.unit.to(parse_unit(each)) or np.nan for each in ("hm^3", "MWh"))
    below = energies.get(origin.family.rpartition(".")[0])
    energy = np.nan if below is None or np.isnan(hm3) else float(below[place.t % timeline.stages])
    met = place.visited[:, place.at] * place.scale
    visited = (line.levels >= met.min() - 1e-9 * place.scale) & (line.levels <= met.max() + 1e-9 * place.scale)
    basis = np.where(line.reachable & refined, "refined", np.where(visited, "trained", "extrapolated"))
    columns: dict[str, object] = {"state": origin.name, "stage": place.t}
    if (dates := graph.problem.labels.dates) is not None and place.t < timeline.stages:
        columns["time"] = dates[place.t * timeline.periods]
    elif dates is not None:
        columns["time"] = dates[0]  # a cyclic horizon starts again
    columns |= {"level": line.levels, "level_unit": str(origin.unit), "value": value, "value_per_hm3": value / hm3}
    columns["value_per_mwh"] = value / (mwh if np.isnan(hm3) else hm3 * energy or np.nan)
    columns |= {"mwh_per_hm3": energy, "currency": str(model.money)}
    return pd.DataFrame(columns | {"basis": np.where(np.isnan(value), "infeasible", basis)})


def _other_states(graph: PolicyGraph, lines: Sequence[_Line]) -> list[dict[str, object]]:
    """Where each state stands while another's level is varied."""
    problem, rows = graph.problem, list[dict[str, object]]()
    for t, place in sorted({line.place.t: line.place for line in lines}.items()):
        stage = problem.stages[t]
        columns = stage.column_ids[stage.outgoing]
        means = place.visited.mean(axis=0) * stage.column_scale[stage.outgoing]
        for name, column, mean in zip(problem.labels.state_names(columns, t + 1), columns, means):
            if len(columns) > 1:
                rows.append(
                    {"stage": t, "state": name, "value": float(mean), "unit": problem.labels.column(column).unit}
                )
    return rows
