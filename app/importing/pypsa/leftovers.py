"""Listing all that a network holds and the conversion did not ask for, by whether PyPSA would optimise with it."""

from __future__ import annotations

import re

from numpy import inf

from stochc.importing.conversion import Notes, some
from stochc.importing.pypsa.network import Components, Network

LATEST = (1, 4)  # the last release whose attributes are known here

_RESULTS = re.compile(
    r"[pq]\d*|[eps]_nom_opt|[xrgb]_pu(_eff)?|mu(_\w+)?|\w+_opt|sub_network|generator|v_mag_pu|v_ang|marginal_price|e|status"
    r"|start_up|shut_down|maintenance(_start)?|p_dispatch|p_store|state_of_charge|spill|loss|n_mod"
)
# What PyPSA optimises with, and the library cannot say.
_MATTERS = re.compile(r"maintainable|maintenance_(duration|pu|events)|delay\d*|nom_(min|max)_.*")
_DEFAULTS: dict[str, object] = {
    "control": "PQ", "v_nom": 1, "v_mag_pu_set": 1, "v_mag_pu_max": inf, "lifetime": inf, "weight": 1, "efficiency": 1,
    "terrain_factor": 1, "num_parallel": 1, "v_ang_min": -inf, "model": "t", "max_growth": inf, "maintenance_pu": 1,
    "maintenance_events": 1, "cyclic_delay": True, "unit": "None",
}  # fmt: skip
_NOTHING = {"", "0", "0.0", "false", "nan"}
_DESCRIPTIVE = re.compile(r"(meta|crs|shapes|sub_networks|shunt_impedances|investment_periods|readme|licen[cs]e)")
_OWN_LISTS = re.compile(
    r"processes|(buses|loads|generators|storage_units|stores|links|lines|transformers|global_constraints|carriers)"
)


def list_leftovers(network: Network, notes: Notes) -> None:
    newer = network.release is not None and network.release > LATEST
    if newer:
        notes.assumed.append(f"PyPSA {network.version} is taken to mean what {'.'.join(map(str, LATEST))} does")
    results = []
    for components in (network.snapshots, *network.lists.values()):
        kind, unread = components.kind, _unread(components)
        if kind.endswith("_types"):
            notes.unused += [f"{kind}, but for the impedance, rating and taps of those in use"] * bool(components.names)
            continue
        solved = [name for name in unread if _RESULTS.fullmatch(name) or (kind, name) == ("lines", "v_nom")]
        results += [f"{kind} ({', '.join(solved)})"] * bool(solved)
        for name in (name for name in unread if _MATTERS.fullmatch(name)):
            notes.omitted.append(f"{kind}: `{name}` of {some(unread[name])}")
        if rest := [f"`{name}`" for name in unread if name not in solved and not _MATTERS.fullmatch(name)]:
            (notes.omitted if newer else notes.unused).append(f"{kind}: {', '.join(rest)}")
        if components.guesses:
            notes.assumed.append(f"{kind}: {'; '.join(dict.fromkeys(components.guesses))}")
        if components.strays:
            strays = some(dict.fromkeys(components.strays))
            notes.omitted.append(f"series of {kind} that the network does not list: {strays}")
    if results:
        notes.unused.append(f"results of an earlier solve: {'; '.join(results)}")
    if (listed := network["carriers"]).names and not listed.read:
        notes.unused.append(f"the carriers {some(listed.names)}, which no global constraint needs")
    _list_others(network.others, newer, notes)


def _unread(components: Components) -> dict[str, list[str]]:
    """Each attribute that was not asked for, with the components for which it is not the default."""
    unread = {}
    for name, cells in components.columns.items():
        default = _DEFAULTS.get(name.rstrip("0123456789"), 0)
        usual = _NOTHING if default == 0 else {"", "nan", str(default).lower(), f"{default}.0", "1" * (default is True)}
        given = [f"`{own}`" for own, text in zip(components.names, cells.texts()) if text.lower() not in usual]
        if given and name not in components.read:
            unread[name] = given
    return unread | {
        name if _RESULTS.fullmatch(name) else f"{name} (series)": ["some"]
        for name in components.series
        if name not in components.read_in_time
    }


def _list_others(others: list[str], newer: bool, notes: Notes) -> None:
    """Files, or a netCDF file's variables. Those of PyPSA's own lists are processes, piecewise curves or orphans."""
    matter = [
        name for name in others if _OWN_LISTS.match(name.lower()) or (newer and not _DESCRIPTIVE.match(name.lower()))
    ]
    if matter:
        why = "processes, piecewise curves, series without their components and unknown parts are not read"
        notes.omitted.append(f"{', '.join(matter)}: {why}")
    if rest := [name for name in others if name not in matter]:
        notes.unused.append(", ".join(rest))
