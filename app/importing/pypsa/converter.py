"""A network to its tables and the text of its model."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import pandas as pd

from stochc.base.arrays import Array
from stochc.base.errors import DataError
from stochc.importing.conversion import Conversion, Notes, labels, render
from stochc.importing.pypsa.assets import carrier_column
from stochc.importing.pypsa.branches import branches
from stochc.importing.pypsa.components import Translator
from stochc.importing.pypsa.csv_folder import read_folder
from stochc.importing.pypsa.leftovers import list_leftovers
from stochc.importing.pypsa.limits import limits
from stochc.importing.pypsa.network import Components, Network

_WIDTH = 116


def convert(source: Path, name: str) -> Conversion:
    notes = Notes()
    if source.is_dir():
        return _convert(read_folder(source, notes), name, notes)
    from stochc.importing.pypsa.netcdf import open_network

    with open_network(source) as network:
        return _convert(network, name, notes)


def _convert(network: Network, name: str, notes: Notes) -> Conversion:
    if not network["buses"].names:
        raise DataError(f"the network `{name}` has no buses", "a PyPSA network needs at least one")
    weightings = _weightings(network.snapshots)
    hours = weightings["objective"]
    translator = Translator(network, float(hours.sum()), notes)
    found = [translator.loads(), translator.generators(), translator.storage_units(), translator.stores()]
    lists = {assets.kind: assets for assets in (*found, translator.links(), *branches(translator))}
    constraints = list(limits(translator, lists))
    if (weightings["stores"] != hours).any():  # a period lasts its objective weighting
        for kind in ("storage_units", "stores"):
            lists[kind].arguments.append("elapsed = snapshots.stores[snapshot] as h")
    buses, snapshots = labels(network["buses"].names, "bus", notes), network.snapshots.names
    tables = {"snapshots": pd.DataFrame({"snapshot": snapshots, **weightings}), "buses": pd.DataFrame({"name": buses})}
    tables["buses"] = tables["buses"].assign(**carrier_column(network["buses"], np.arange(len(buses))))
    used = [assets for assets in lists.values() if assets.kept.any()]
    if all(assets.kind == "loads" for assets in used):
        raise DataError(f"the network `{name}` has nothing to optimise", "it needs a generator, a store or a link")
    for assets in used:
        tables |= assets.tables(buses, snapshots)
    list_leftovers(network, notes)
    notes.assumed.append("PyPSA names no currency, and the model calls its money EUR")
    settings = {
        assets.kind: _lines([*assets.arguments, *(f"{each} = {assets.expression(each)}" for each in assets.given())])
        for assets in used
    }
    model = render(
        "pypsa",
        name=name,
        version=" ".join(network.version.split()),
        tables=tables,
        step=repr(float(hours[0])).removesuffix(".0") if (hours == hours[0]).all() else None,
        start=_start(snapshots, hours),
        lists=used,
        settings=settings,
        limits=constraints,
        weighted=lists["generators"].statements or any(limit.over_time for limit in constraints),
    )
    return Conversion({"": model}, tables, notes)


def _weightings(snapshots: Components) -> dict[str, Array]:
    """Early releases had one weighting for all purposes."""
    kinds = ("objective", "stores", "generators")
    separate = any(kind in snapshots.columns for kind in kinds)
    weightings = {kind: snapshots.number(kind if separate else "weightings", 1) for kind in kinds}
    every = np.array(list(weightings.values()))
    snapshots.refuse((every < 0) | np.isinf(every), "has a weighting that is negative or infinite", "give its hours")
    snapshots.refuse(every[0] == 0, "has an objective weighting of 0", "a period must last some time: remove it")
    return weightings


def _start(snapshots: list[str], hours: Array) -> str | None:
    """The first snapshot's date, if each snapshot lasts until the next."""
    if not all(len(label) >= 10 and label[4] == "-" for label in snapshots):
        return None
    stamps = pd.to_datetime(snapshots, format="ISO8601", errors="coerce", utc=True)
    if stamps.hasnans or not np.allclose(np.diff(stamps) / pd.Timedelta(hours=1), hours[:-1], rtol=1e-9, atol=0):
        return None
    return str(pd.Timestamp(snapshots[0]))


def _lines(settings: list[str]) -> list[str]:
    """Settings, as many to a line as fit."""
    lines = [settings[0]]
    for setting in settings[1:]:
        if len(lines[-1]) + len(setting) + 2 <= _WIDTH:
            lines[-1] += f"; {setting}"
        else:
            lines.append(setting)
    return lines
