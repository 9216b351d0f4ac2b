"""The tables of a case's grid: its day of blocks, buses, lines, demand, and thermal, solar and wind plants."""

from __future__ import annotations

import re
from collections import Counter

import numpy as np
import pandas as pd

from stochc.base.arrays import Array
from stochc.base.errors import DataError
from stochc.importing.conversion import labels, some
from stochc.importing.plp.case import Case

# The operator's names tell a plant's kind, and list a thermal one for each configuration and fuel: `PLANT-TG1_GNL_A`.
_FUEL = re.compile(r"_(GNL?_\w+|DIE|GLP|FO6|HFO|IFO)$")
_SUN, _WIND = "_FV|_CS$", "_EO"
# Assumed shares of capacity: the sun's between these hours of the day, and the wind's at all hours.
_SOLAR_HOURS, _SOLAR_SHARES, _WIND_SHARE = [0, 6, 11, 20, 24], [0, 0.35, 0.53, 0], 0.28


def day_edges(case: Case) -> Array:
    """The hours at which the blocks of the model's day begin and end: as the most stages have them."""
    days = Counter(tuple(_edges(own.hours).round(9)) for _, own in case.blocks.groupby("stage"))
    edges, count = days.most_common(1)[0]
    lengths = ", ".join(f"{hours:.3g}" for hours in np.diff(edges))
    others = f"; the blocks of {len(case.stages) - count} other stages are averaged onto those" * (len(days) > 1)
    case.notes.assumed.append(
        f"each stage is one representative day from midnight, in blocks of {lengths} hours{others}"
    )
    return np.array(edges)


def _edges(hours: pd.Series) -> Array:
    return np.append(0, np.cumsum(hours) * 24 / hours.sum())


def _means(edges: Array, onto: Array) -> Array:
    """The weights that turn values between `edges` into their means between the edges of `onto`."""
    overlap = np.minimum(onto[1:, None], edges[1:]) - np.maximum(onto[:-1, None], edges[:-1])
    return np.asarray(np.maximum(overlap, 0) / np.diff(onto)[:, None])


def blocks(day: Array) -> pd.DataFrame:
    solar = _means(np.array(_SOLAR_HOURS), day) @ _SOLAR_SHARES
    return pd.DataFrame({"hours": np.diff(day), "solar": solar, "wind": _WIND_SHARE})


def demand(case: Case, day: Array) -> pd.DataFrame:
    """A row for each stage and block of the day, and a column for each bus."""
    records, position = case.folder.open("plpdem"), {name: at for at, name in enumerate(case.bus_labels)}
    loads = np.zeros((len(case.blocks), len(position)))
    for name, rows in records.named_tables(records.next().whole()):
        column = position[name.name(position, "a bus in plpbar.dat")]
        for row in rows:
            loads[row.whole(1, len(loads), 1) - 1, column] = row.number(2)
    parts = [_means(_edges(own.hours), day) @ loads[own.index] for _, own in case.blocks.groupby("stage")]
    return pd.DataFrame(np.concatenate(parts), columns=list(case.buses.values()))


def buses(case: Case) -> pd.DataFrame:
    """A failure plant is load that is shed."""
    failures, names = case.of_kind("failure"), list(case.buses.values())
    costs = failures.groupby("bus").cost.min().reindex(names)
    if failures.bus.dropna().duplicated().any():
        case.notes.assumed.append("shedding at a bus has no limit, and costs the price of its cheapest failure plant")
    if costs.isna().any() and len(failures):
        case.notes.assumed.append(f"shedding costs the highest failure price at {some(costs.index[costs.isna()])}")
    return pd.DataFrame({"name": names, "shortage_cost": costs.fillna(failures.cost.max()).fillna(np.inf).to_numpy()})


def lines(case: Case) -> pd.DataFrame:
    rows, idle, lossy = [], [], False
    if records := case.folder.open_if_there("plpcnfli"):
        head = records.next()
        for row in records.take(head.whole()):
            if not row.flag(10):
                idle.append(row.text())
                continue
            if unknown := [number for number in (row.whole(3), row.whole(4)) if number not in case.buses]:
                raise DataError(f"{row.place}: plpbar.dat has no bus {unknown[0]}", "check the line's ends")
            if row.number(5) <= 0 or row.number(7) == 0:
                raise DataError(f"{row.place}: `{row.text()}` has no voltage or no reactance", "give kV and ohms")
            ends = case.buses[row.whole(3)], case.buses[row.whole(4)]
            rows.append((row.text(), *ends, row.number(1), row.number(2), row.number(7) * 100 / row.number(5) ** 2))
            lossy |= head.flag(1) and row.flag(8) and row.number(6) != 0
        (case.notes.omitted if lossy else case.notes.unused).append(
            f"{records.file}: the lines' resistances and losses"
        )
    if idle:
        case.notes.omitted.append(f"plpcnfli.dat: {some(idle)}, which are out of service at the start")
    table = pd.DataFrame(rows, columns=["name", "source", "sink", "capacity", "reverse", "reactance"])
    return table.assign(name=labels(table.name.tolist(), "line", case.notes))


def generators(case: Case) -> dict[str, pd.DataFrame]:
    plants, notes = case.of_kind("other", "battery", "river"), case.notes
    battery = (plants.kind == "battery") | plants.name.str.startswith("BAT_")
    inflexible = (plants.kind == "other") & plants.name.str.endswith("_INF")
    idle = ~battery & ~inflexible & (plants.bus.isna() | (plants.capacity <= 0))
    for own, what in (
        (battery, "batteries"),
        (inflexible, "units on inflexible gas"),
        (idle, "plants with no bus or capacity"),
    ):
        if own.any():
            notes.omitted.append(f"plpcnfce.dat: the {what}: {some(plants.name[own])}")
    units = plants[(plants.kind == "other") & ~battery & ~inflexible & ~idle]
    sun, wind = units.name.str.contains(_SUN), units.name.str.contains(_WIND)
    weather = pd.DataFrame({"solar": units[sun].groupby("bus").capacity.sum()})
    weather = weather.join(units[wind].groupby("bus").capacity.sum().rename("wind"), how="outer").fillna(0)
    if len(weather):
        notes.assumed.append(
            f"the {(sun | wind).sum()} plants named with _FV, _CS or _EO are sun and wind. They are added up by bus, "
            "cost nothing, and follow the profiles in blocks.csv, which are not from the case"
        )
    return _thermal(case, units[~sun & ~wind]) | {"weather": weather.rename_axis("name").reset_index()}


def _thermal(case: Case, units: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """A plant's configurations and fuels exclude each other. The largest is kept, at the median cost of its fuels."""
    costs = {unit.name: np.full(len(case.stages), unit.cost) for unit in units.itertuples()}
    if records := case.folder.open_if_there("plpcosce"):
        strays = []
        for name, rows in records.named_tables(records.next().whole()):
            strays += [name.text()] * (name.text() not in costs)
            for row in rows if name.text() in costs else []:
                costs[name.text()][row.whole(1, len(case.stages), 1) - 1] = row.number(2)
        if strays:
            case.notes.omitted.append(f"{records.file}: the costs of {some(strays)}, which are not thermal plants here")
    setup = units.name.str.replace(_FUEL, "", regex=True)
    plant = setup.str.replace(r"^ATA-T[GV](\d).*", r"ATA_\1", regex=True).str.split("-").str[0]
    thermal, medians, merged = [], [], []
    for title, group in units.assign(setup=setup).groupby(plant):
        largest = group.loc[group.capacity.idxmax()]
        thermal.append((title, largest.bus, largest.capacity))
        medians.append(np.median([costs[fuel] for fuel in group.name[group.setup == largest.setup]], axis=0))
        merged += [title] * (len(group) > 1)
    if merged:
        case.notes.assumed.append(
            "thermal units whose names differ only in fuel, or after a hyphen, are one plant: its largest "
            f"configuration, at the median cost of that one's fuels. This concerns {some(merged)}"
        )
    table = pd.DataFrame(thermal, columns=["name", "bus", "capacity"])
    table["name"] = labels(table.name.tolist(), "plant", case.notes)
    return {"thermal": table, "costs": pd.DataFrame(dict(zip(table.name, medians)))}
