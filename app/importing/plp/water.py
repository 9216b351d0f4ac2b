"""The tables of a case's rivers: reservoirs, junctions, turbines, channels and inflows."""

from __future__ import annotations

from graphlib import CycleError, TopologicalSorter

import numpy as np
import pandas as pd

from stochc.base.arrays import Array
from stochc.base.errors import DataError
from stochc.importing.conversion import some
from stochc.importing.plp.case import SEA, Case

END_PRICE = 100  # USD for each MWh that a reservoir's missing water would have given
_HM3_FOR_AN_HOUR = 0.0036  # of 1 m^3/s


def rivers(case: Case, zones: set[str]) -> dict[str, pd.DataFrame]:
    """An irrigation zone takes its water by a canal of its own, so it gets no other."""
    nodes = case.of_kind("reservoir", "series").set_index("name", drop=False)
    channels = [(f"{node.name} spill", node.name, node.spilt, np.nan) for node in nodes.itertuples()]
    idle = nodes[nodes.bus.isna() & ~nodes.name.isin(zones) & (nodes.turbined != nodes.spilt)]
    channels += [(f"{n.name} canal", n.name, n.turbined, n.capacity / n.productivity) for n in idle.itertuples()]
    if records := case.folder.open_if_there("plpextrac"):
        for _ in range(records.next().whole()):
            source, limit, sink = case.node(records.next()), records.next().number(), case.node(records.next())
            channels.append((f"{source} to {sink}", source, sink, limit))
    return {
        "reservoirs": _reservoirs(case, nodes),
        "junctions": nodes[nodes.kind == "series"][["name"]],
        "turbines": nodes[nodes.bus.notna()][["name", "turbined", "bus", "capacity", "productivity"]],
        "channels": pd.DataFrame(channels, columns=["name", "source", "sink", "capacity"]),
    }


def _reservoirs(case: Case, nodes: pd.DataFrame) -> pd.DataFrame:
    stores = nodes[nodes.kind == "reservoir"]
    table = pd.DataFrame(stores.volumes.tolist(), stores.index, ["initial", "final", "minimum", "capacity"], float)
    table = table.drop(columns="final").assign(seepage=0.0, slope=0.0, seeps_to=SEA)
    _seepage(case, table)
    productivity = _to_the_sea(nodes)
    if len(table):
        case.notes.omitted.append("plpcnfce.dat: the reservoirs' final volumes, and PLP's cuts on them")
        case.notes.assumed.append(
            f"each reservoir is asked to end as it began, at {END_PRICE} USD/MWh for the energy that it lacks"
        )
    return table.assign(
        target_cost=[END_PRICE * productivity[name] / _HM3_FOR_AN_HOUR for name in table.index]
    ).reset_index()


def _to_the_sea(nodes: pd.DataFrame) -> dict[str, float]:
    """The MW that 1 m^3/s gives on its best way down from each node."""
    ways = {node.name: (node.turbined, node.spilt) for node in nodes.itertuples()}
    total = {SEA: 0.0}
    try:
        for name in (name for name in TopologicalSorter(ways).static_order() if name != SEA):
            own = nodes.productivity[name] * pd.notna(nodes.bus[name])
            total[name] = own + max(total[below] for below in ways[name])
    except CycleError as error:
        circle = " -> ".join(reversed(error.args[1]))
        raise DataError(f"plpcnfce.dat: water runs in a circle: {circle}", "correct one of these plants") from None
    return total


def _seepage(case: Case, reservoirs: pd.DataFrame) -> None:
    """The piece that holds the initial volume, or the chord over all volumes where that piece would turn negative."""
    if not (records := case.folder.open_if_there("plpfilemb")):
        return
    for _ in range(records.next().whole()):
        name = case.node(records.next(), "reservoir")
        records.next()  # the mean seepage
        pieces = np.array([row.numbers(4) for row in records.take(records.next().whole(least=1))])
        own = reservoirs.loc[name]
        volumes = np.array([own.minimum, own.initial, own.capacity])
        slopes, constants = pieces[np.maximum(np.searchsorted(pieces[:, 1], volumes, side="right") - 1, 0), 2:].T
        slope, constant = slopes[1], constants[1]
        if constant + slope * own.minimum < 0 < own.capacity - own.minimum:
            low, _, high = constants + slopes * volumes
            slope = (high - low) / (own.capacity - own.minimum)
            constant = low - slope * own.minimum
        reservoirs.loc[name, ["seepage", "slope", "seeps_to"]] = constant, slope, case.node(records.next())
        if len(pieces) > 1:
            case.notes.assumed.append(f"{records.file}: the seepage of {name} is one straight line in its volume")


def inflows(case: Case) -> pd.DataFrame:
    """A row for each stage and hydrology: m^3/s at each node, and MW of the lone run-of-river plants at each bus."""
    given, hydrologies = _hydrologies(case)
    stage, hydrology = np.indices(shape := (len(case.stages), hydrologies)) + 1
    columns: dict[str, Array] = {"stage": stage, "hydrology": hydrology}
    negative, plants = [], case.of_kind("reservoir", "series", "river")
    for plant in plants.itertuples():
        flow = given.pop(plant.original, np.full(shape, plant.inflow))
        negative += [plant.original] * bool((flow < 0).any())
        flow = np.maximum(flow, 0)
        if plant.kind != "river" and flow.any():
            columns[plant.name] = flow
        elif plant.kind == "river" and pd.notna(plant.bus):
            columns[plant.bus] = columns.get(plant.bus, 0) + np.minimum(flow * plant.productivity, plant.capacity)
    if negative:
        case.notes.assumed.append(f"negative inflows count as 0, at {some(negative)}")
    if given:
        case.notes.omitted.append(f"plpaflce.dat: the series of {some(given)}, which are not hydro plants")
    if (plants.kind == "river").any():
        case.notes.assumed.append("the run-of-river plants outside the cascades are added up by bus")
    return pd.DataFrame({name: values.ravel() for name, values in columns.items()})


def _hydrologies(case: Case) -> tuple[dict[str, Array], int]:
    """Mean flows by stage and hydrology. A block that a plant does not list has the inflow of plpcnfce.dat."""
    if not (records := case.folder.open_if_there("plpaflce")):
        return {}, 1
    head, usual = records.next(), dict(zip(case.plants.original, case.plants.inflow))
    if not head.whole():
        return {}, 1
    count, given = head.whole(1, least=1), {}
    hours = pd.get_dummies(case.blocks.stage).to_numpy(float).T * case.blocks.hours.to_numpy()
    for name, rows in records.named_tables(head.whole()):
        flows = np.full((len(case.blocks), count), usual.get(name.text(), 0.0))
        for row in rows:
            flows[row.whole(1, len(flows), 1) - 1] = row.numbers(2 + count)[2:]
        given[name.text()] = hours @ flows / hours.sum(axis=1)[:, None]
    case.notes.assumed.append(
        f"an inflow is its mean over the stage, and each stage draws afresh from {count} equally likely hydrologies"
    )
    return given, count
