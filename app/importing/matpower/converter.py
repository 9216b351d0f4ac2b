"""A case to tables in MW, MVAr and degrees, and to the two models that read them."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import pandas as pd

from stochc.base.arrays import Array
from stochc.base.errors import DataError
from stochc.importing.conversion import Conversion, Notes, render, some
from stochc.importing.matpower.casefile import Matrix, read_case

# The columns of the case format, in order.
_COLUMNS = {
    "bus": "name type p_load q_load g_shunt b_shunt area Vm Va baseKV zone v_max v_min",
    "gen": "bus Pg Qg q_max q_min Vg mBase status p_max p_min Pc1 Pc2 Qc1min Qc1max Qc2min Qc2max "
    "ramp_agc ramp_10 ramp_30 ramp_q apf",
    "branch": "source target r x charging rating rateB rateC tap shift status angle_min angle_max",
}
_REQUIRED = {"bus": 13, "gen": 10, "branch": 11}
_CAPABILITY = ["Pc1", "Pc2", "Qc1min", "Qc1max", "Qc2min", "Qc2max"]
_DESCRIPTIVE = ("areas", "bus_name", "gen_name", "gentype", "genfuel", "branch_name", "bus_geo", "f", "et", "success")
_REFERENCE, _ISOLATED = 3, 4
_PIECEWISE, _POLYNOMIAL = 1, 2


def convert(source: Path, name: str) -> Conversion:
    notes = Notes()
    base, tables = read_tables(source, notes)
    generators = tables["generators"]
    values = {
        "name": name,
        "base": f"{base:.15g}",
        "tables": tables,
        "degrees": {prefix: _degrees(generators, prefix) for prefix in ("c", "qc")},
        "power_factor": "q_ratio" in generators,
    }
    return Conversion({"": render("ac", **values), "-dc": render("dc", **values)}, tables, notes)


def read_tables(source: Path, notes: Notes) -> tuple[float, dict[str, pd.DataFrame]]:
    """The base power, and what is in service. Buses keep their numbers; the others are named by their rows."""
    case = read_case(source)
    if (version := case.fields.pop("version", ("2", 0))[0].strip("'\"")) != "2":
        raise DataError(f"{source.name} is in version {version} of the case format", "save it in version 2")
    base = case.take("baseMVA", 1).values
    if base.size != 1 or not 0 < base.item() < np.inf:
        raise DataError(f"{source.name}: mpc.baseMVA must be one number above 0", "it is usually 100")
    bus, gen, branch = (case.take(name, columns) for name, columns in _REQUIRED.items())
    buses = _buses(bus, notes)
    generators = _generators(gen, bus, buses, notes)
    tables = {"buses": buses, "generators": generators, "lines": _lines(branch, bus, buses, notes)}
    tables |= _costs(case.take("gencost", 4, ragged=True), len(gen.values), generators, notes)
    for field, (text, _) in case.fields.items():
        if text.strip("[]{} \n"):
            (notes.unused if field in _DESCRIPTIVE else notes.omitted).append(f"mpc.{field}")
    return base.item(), {name: table.reset_index(drop=True) for name, table in tables.items()}


def _frame(matrix: Matrix, kept: str, notes: Notes, also_read: list[str]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """All columns, and those that are `kept`, by row from 1. The others are listed, unless they hold only zeros."""
    names = _COLUMNS[matrix.name].split()
    values = np.pad(np.nan_to_num(matrix.values, posinf=np.inf, neginf=-np.inf), ((0, 0), (0, len(names))))
    whole = pd.DataFrame(values[:, : len(names)], range(1, len(values) + 1), names)
    idle = [name for name in names if name not in (*kept.split(), *also_read) and whole[name].any()]
    idle += [f"the columns after the first {len(names)}"] * bool(values[:, len(names) :].any())
    if idle:
        notes.unused.append(f"mpc.{matrix.name}: {', '.join(idle)}")
    return whole, whole[kept.split()].copy()


def _buses(bus: Matrix, notes: Notes) -> pd.DataFrame:
    whole, table = _frame(bus, "name p_load q_load g_shunt b_shunt v_min v_max", notes, ["type"])
    bus.refuse(whole.name.duplicated(), "repeats a bus's number", "give each bus its own")
    bus.refuse(~(whole.name % 1 == 0), "has a number that is not whole", "check its first column")
    bus.refuse(~whole.type.isin([1, 2, _REFERENCE, _ISOLATED]), "has an unknown type", "the types are 1 to 4")
    if not (whole.type == _REFERENCE).any():
        raise DataError(f"{bus.file} has no reference bus", "give one bus the type 3")
    table = table.astype({"name": int}).assign(reference=whole.type == _REFERENCE)
    angles = whole.Va[table.reference]
    table["angle"] = (angles - angles.iloc[0]).reindex(table.index, fill_value=0.0)
    if (isolated := whole.type == _ISOLATED).any():
        notes.unused.append(f"isolated buses, with their loads: {some(table.name[isolated])}")
    return table[~isolated]


def _in_service(matrix: Matrix, whole: pd.DataFrame, ends: list[str], bus: Matrix, buses: pd.DataFrame) -> Array:
    unknown = ~whole[ends].isin(bus.values[:, 0].tolist()).all(axis=1)
    matrix.refuse(unknown, "names a bus that mpc.bus does not list", "check its number")
    return np.asarray((whole.status > 0) & whole[ends].isin(buses.name.tolist()).all(axis=1))


def _generators(gen: Matrix, bus: Matrix, buses: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    whole, table = _frame(gen, "bus p_min p_max q_min q_max", notes, ["status", *_CAPABILITY])
    running = _in_service(gen, whole, ["bus"], bus, buses)
    if not running.any():
        raise DataError(f"{gen.file} has no generator in service", "check the status, in column 8 of mpc.gen")
    if not running.all():
        notes.unused.append(f"generators out of service, in rows {some(table.index[~running])}")
    if (curved := running & whole[_CAPABILITY].any(axis=1)).any():
        notes.omitted.append(
            f"the capability curves (Pc1 to Qc2max) of the generators in rows {some(table.index[curved])}"
        )
    loads = running & (table.p_min < 0) & (table.p_max == 0) & ((table.q_min != 0) | (table.q_max != 0))
    fault = "is a dispatchable load with no one power factor"
    gen.refuse(loads & (table.q_min != 0) & (table.q_max != 0), fault, "set its Qmin or its Qmax to 0")
    if loads.any():
        table["q_ratio"] = ((table.q_min + table.q_max) / table.p_min).where(loads)
    table.insert(0, "name", table.index)
    return table.astype({"bus": int})[running].copy()


def _lines(branch: Matrix, bus: Matrix, buses: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    """The format writes 0 for no transformer, and 0 or a full turn for no limit."""
    whole, table = _frame(branch, "source target r x charging rating tap shift angle_min angle_max", notes, ["status"])
    closed = _in_service(branch, whole, ["source", "target"], bus, buses)
    branch.refuse(closed & (table.r == 0) & (table.x == 0), "has no impedance", "give it one, or join its two buses")
    if not closed.all():
        notes.unused.append(f"branches out of service, in rows {some(table.index[~closed])}")
    free = (table.angle_min == 0) & (table.angle_max == 0)
    table["angle_min"] = table.angle_min.mask(free | (table.angle_min <= -360), -np.inf)
    table["angle_max"] = table.angle_max.mask(free | (table.angle_max >= 360), np.inf)
    table = table.assign(rating=table.rating.replace(0, np.inf), tap=table.tap.replace(0, 1))
    table.insert(0, "name", table.index)
    return table.astype({"source": int, "target": int})[closed]


def _costs(gencost: Matrix, count: int, generators: pd.DataFrame, notes: Notes) -> dict[str, pd.DataFrame]:
    """Adds the polynomials' coefficients to `generators`, and gives the straight pieces of the other costs.

    A second set of rows prices reactive power.
    """
    values = gencost.values
    if len(values) not in (count, 2 * count):
        message = f"{gencost.file}: mpc.gencost has {len(values)} rows, for {count} generators"
        raise DataError(message, "give each one row, and a second if reactive power has a cost")
    gencost.refuse(~np.isin(values[:, 0], [_PIECEWISE, _POLYNOMIAL]), "has an unknown model", "the models are 1 and 2")
    if values[:, 1:3].any():
        notes.unused.append("mpc.gencost: startup and shutdown, since no generator is switched")
    pieces: dict[str, list[tuple[int, float, float]]] = {}
    for offset, prefix, table in ((0, "c", "pieces"), (count, "qc", "reactive_pieces"))[: len(values) // count]:
        terms = {}
        for name in generators.name:
            numbers = _numbers(gencost, row := offset + name - 1)
            if values[row, 0] == _POLYNOMIAL:
                terms[name] = {f"{prefix}{degree}": each for degree, each in enumerate(numbers[::-1])}
            else:
                pieces.setdefault(table, []).extend((name, *piece) for piece in _pieces(gencost, row, numbers, notes))
        for column, own in pd.DataFrame.from_dict(terms, "index").reindex(generators.index).fillna(0.0).items():
            if own.any():
                generators[column] = own
    if not pieces and not _degrees(generators, "c"):
        generators["c1"] = 0.0
    return {name: pd.DataFrame(rows, columns=["generator", "constant", "slope"]) for name, rows in pieces.items()}


def _numbers(gencost: Matrix, row: int) -> Array:
    model, _, _, count, *rest = gencost.values[row]
    wanted = count * (2 if model == _PIECEWISE else 1)
    if count % 1 != 0 or not 0 <= wanted <= len(rest) or not np.isfinite(rest[: int(wanted)]).all():
        fault = f"does not have the {wanted:g} numbers that its fourth column announces"
        gencost.refuse(np.arange(row + 1) == row, fault, "correct that count")
    return np.array(rest[: int(wanted)])


def _pieces(gencost: Matrix, row: int, points: Array, notes: Notes) -> list[tuple[float, float]]:
    power, cost = points[::2], points[1::2]
    if len(power) < 2 or (np.diff(power) <= 0).any():
        gencost.refuse(np.arange(row + 1) == row, "has no two points in rising order of power", "sort its points")
    slopes = np.diff(cost) / np.diff(power)
    if (np.diff(slopes) < -1e-9 * np.abs(slopes[1:])).any():
        notes.assumed.append(f"the cost on line {gencost.lines[row]} is not convex: the highest of its pieces counts")
    return list(zip(cost[:-1] - slopes * power[:-1], slopes))


def _degrees(generators: pd.DataFrame, prefix: str) -> list[int]:
    return sorted(int(name[len(prefix) :]) for name in generators if name.removeprefix(prefix).isdigit())
