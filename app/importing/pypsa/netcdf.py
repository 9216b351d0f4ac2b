"""Reading the file that PyPSA's `export_to_netcdf` writes."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from stochc.base.arrays import Array
from stochc.base.errors import DataError
from stochc.importing.pypsa.network import KINDS, Cells, Components, Network, several_periods
from stochc.importing.text import read_bytes


@contextmanager
def open_network(path: Path) -> Iterator[Network]:
    """Series are read only when they are needed, so the file stays open."""
    damaged = f"{path.name} is not a netCDF file, or is damaged", "export the network again"
    try:
        file = netCDF4.Dataset("network.nc", memory=read_bytes(path) or b"?")
    except (OSError, RuntimeError):
        raise DataError(*damaged) from None
    with file:
        file.set_auto_mask(False)
        yield _network(file, path.name)


def _network(file: Any, source: str) -> Network:
    variables = dict(file.variables)
    if "buses_i" not in variables:
        raise DataError(f"{source} is not a PyPSA network: it has no buses", "save the network with export_to_netcdf")
    if "scenario" in file.dimensions:
        hint = "import one scenario, from `get_scenario`, and give the model a `process` for what is uncertain"
        raise DataError(f"{source}: a network with scenarios cannot be imported", hint)
    if "snapshots_period" in variables:
        raise several_periods(source)
    index = variables.pop("snapshots", None)
    stamps = variables.pop("snapshots_snapshot", None) or variables.pop("snapshots_timestep", index)
    snapshots = _components("snapshots", ["now"] if stamps is None else _labels(stamps, source), variables, source)
    lists = {}
    for kind in KINDS:
        if f"{kind}_i" in variables:
            lists[kind] = _components(kind, _labels(variables.pop(f"{kind}_i"), source), variables, source)
            for name in [name for name in variables if name.startswith(f"{kind}_t_") and f"{name}_i" in variables]:
                reader = partial(_series, variables.pop(name), variables.pop(f"{name}_i"), snapshots.names, source)
                lists[kind].series[name.removeprefix(f"{kind}_t_")] = reader
    others = [name for name, variable in variables.items() if variable.size]
    others += [name for name in ("meta", "crs") if getattr(file, name, "{}") != "{}"]
    return Network(str(getattr(file, "network_pypsa_version", "")), snapshots, lists, others)


def _components(kind: str, names: list[str], variables: dict[str, Any], source: str) -> Components:
    """Takes its own attributes out of `variables`."""

    def place(row: int) -> str:
        return f"{source}, entry {row + 1} of {kind}"

    columns = {}
    for name in [name for name in variables if re.match(rf"{kind}_(?!t_|pw_)", name)]:
        if (values := _values(variables[name], source)).shape == (len(names),):
            columns[name.removeprefix(f"{kind}_")] = Cells(values, place)
            del variables[name]
    return Components(kind, names, place, columns)


def _series(variable: Any, index: Any, snapshots: list[str], source: str) -> dict[str, Cells]:
    values, names = _values(variable, source), _labels(index, source)
    values = values.T if variable.dimensions[0] == index.name else values
    if values.shape != (len(snapshots), len(names)):
        raise DataError(f"{source}: {variable.name} has not one row for each snapshot", "export the network again")
    return {
        name: Cells(values[:, at], lambda row: f"{source}, snapshot {snapshots[row]}") for at, name in enumerate(names)
    }


def _values(variable: Any, source: str) -> Array:
    try:
        values = np.asarray(variable[:])
        return np.asarray(netCDF4.chartostring(values)) if values.dtype == "S1" else values
    except (OSError, RuntimeError, UnicodeError):
        raise DataError(f"{source} is damaged at {variable.name}", "export the network again") from None


def _labels(variable: Any, source: str) -> list[str]:
    """Names, or dates where the numbers count the time since one."""
    values, units = _values(variable, source), getattr(variable, "units", "")
    if " since " in units and not units.startswith("nano"):
        return [str(moment) for moment in netCDF4.num2date(values, units, getattr(variable, "calendar", "standard"))]
    return Cells(values, str).texts()
