"""The energy that a volume of water yields on its way down, from what the links of a river `report`."""

from __future__ import annotations

from collections.abc import Mapping
from graphlib import CycleError, TopologicalSorter
from typing import Any

import numpy as np

from stochc.base.arrays import Array
from stochc.dsl import ir
from stochc.dsl.errors import ModelError
from stochc.dsl.ir.units import PLAIN, Unit, parse_unit
from stochc.dsl.values import Number
from stochc.stdlib import FLOWS_FROM, FLOWS_TO, PRODUCTIVITY, SHARE_RETURNED


def energy_equivalents(model: ir.Model) -> dict[str, Array]:
    """By node: the MWh for each hm^3 in each stage, along the most productive route. NaN where that is uncertain."""
    outlets: dict[str, list[tuple[str, Array, Array]]] = {}
    for owner, own in model.reported_parameters().items():
        if FLOWS_TO in own and (FLOWS_FROM in own or PRODUCTIVITY in own):
            source = getattr(own.get(FLOWS_FROM), "path", owner)  # a link that names no source is a node itself
            energy = _by_stage(model, own, PRODUCTIVITY, parse_unit("MWh/hm^3"), 0.0)
            share = _by_stage(model, own, SHARE_RETURNED, PLAIN, 1.0)
            outlets.setdefault(source, []).append((getattr(own[FLOWS_TO], "path", ""), energy, share))
    found: dict[str, Array] = {}
    try:
        for node in TopologicalSorter(
            {node: [each[0] for each in own] for node, own in outlets.items()}
        ).static_order():
            routes = [energy + share * found[to] for to, energy, share in outlets.get(node, ())]
            found[node] = np.max(routes, axis=0) if routes else np.zeros(model.timeline.stages)
    except CycleError as error:
        message = f"the links that report where water flows form a circle: {' <- '.join(error.args[1])}"
        raise ModelError(message, hint=f'a pump should not report "{FLOWS_TO}"') from None
    return found


def _by_stage(model: ir.Model, reported: Mapping[str, Any], title: str, unit: Unit, default: float) -> Array:
    """A reported number's mean over each stage."""
    timeline, value = model.timeline, reported.get(title, Number(default, unit))
    factor = value.unit.to(unit) if isinstance(value, Number) else None
    if factor is None or not isinstance(value.amount, float | np.ndarray):
        return np.full(timeline.stages, np.nan)
    spans = timeline.by_stage(timeline.lengths * timeline.weights)
    amounts = timeline.by_stage(np.broadcast_to(value.amount, timeline.size))
    return np.asarray(factor * (amounts * spans).sum(axis=1) / spans.sum(axis=1))
