"""Lines and transformers, with the impedances that PyPSA's linear power flow works with."""

from __future__ import annotations

import numpy as np
from numpy import inf, nan
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from stochc.base.arrays import Array
from stochc.importing.conversion import some
from stochc.importing.pypsa.assets import Assets
from stochc.importing.pypsa.components import Translator
from stochc.importing.pypsa.network import Cells, Components

_BASE_MW = 100  # of the library's per-unit reactances
# An export leaves PyPSA's standard types out. These are the ohms per km, resistance and reactance, of the overhead
# lines of transmission networks. PyPSA's list credits them to Oeding and Oswald, Elektrische Kraftwerke und Netze.
_OVERHEAD_LINES = {
    "Al/St 240/40 2-bundle 220.0": (0.06, 0.301),
    "Al/St 240/40 3-bundle 300.0": (0.04, 0.265),
    "Al/St 240/40 4-bundle 380.0": (0.03, 0.246),
    "Al/St 560/50 4-bundle 750.0": (0.013, 0.276),
}
_TYPES_HINT = "export the network with export_standard_types=True"


def branches(translator: Translator) -> list[Assets]:
    network, ends = translator.network, {"from": "bus0", "to": "bus1"}
    lines = translator.start("lines", "line", "Branch", **ends)
    transformers = translator.start("transformers", "transformer", "Branch", **ends)
    if not lines.source.names and not transformers.source.names:
        return [lines, transformers]
    buses = network["buses"]
    voltage = buses.number("v_nom", 1)[lines.buses["bus0"]]
    lines.source.refuse(lines.kept & (voltage <= 0), "starts at a bus whose `v_nom` is not above 0", "give it in kV")
    impedances = [
        _line_ohms(lines, network["line_types"]) / np.where(voltage > 0, voltage, 1) ** 2,
        _transformer_impedance(transformers, network["transformer_types"]),
    ]
    if network.before(1, 4) and not (lines.kept.all() and transformers.kept.all()):
        translator.notes.assumed.append(
            "branches that are not `active` are taken out. Some earlier releases of PyPSA, such as 1.2, hold the "
            "angles at their ends equal, and so find a higher cost"
        )
    alternating = _alternating(buses, [lines, transformers])
    for assets, impedance in zip((lines, transformers), impedances):
        if (loops := assets.kept & (assets.buses["bus0"] == assets.buses["bus1"])).any():
            assets.notes.omitted.append(f"{assets.kind} that end where they start: {some(assets.source.those(loops))}")
            assets.kept = assets.kept & ~loops
        own = alternating[assets.buses["bus0"]]
        value = np.where(own, impedance[1], impedance[0]) * _BASE_MW
        assets.source.refuse(assets.kept & ~np.isfinite(value), "has no finite impedance", _impedance_hint(assets))
        assets.give("reactance", value, nan)
        if names := assets.source.those(assets.kept & own & (impedance[0] != 0)):
            assets.notes.unused.append(
                f"{assets.kind}: the resistance of {some(names)}; as in PyPSA, there are no losses"
            )
        if names := assets.source.those(assets.kept & ~own & (impedance[1] != 0)):
            assets.notes.unused.append(f"{assets.kind}: the reactance of {some(names)}, which carry direct current")
        translator.size(assets, "s_nom", "MW")
        assets.take("s_max_pu", 1, in_time=True)
        assets.take("v_ang_max", inf)
        assets.only(not network.before(1, 4), translator.ignored, "v_ang_max")
    lines.only(carriers(lines, buses) == "AC", "whose carrier is not AC", "v_ang_max")
    transformers.take("phase_shift", 0, in_time=True)
    regulated = transformers.take("phase_shift_min", 0) < transformers.take("phase_shift_max", 0)
    transformers.only(regulated, "which leave no range", "phase_shift_min", "phase_shift_max")
    transformers.only(~regulated, "whose shift is chosen", "phase_shift")
    transformers.only(not network.before(1, 3), translator.ignored, "phase_shift")
    return [lines, transformers]


def carriers(assets: Assets, buses: Components) -> Array:
    """A line, link or store that names no carrier has that of its first bus."""
    own = assets.source.text("carrier")
    if assets.kind not in ("lines", "links", "stores"):
        return own
    return np.where(own == "", buses.text("carrier", "AC")[next(iter(assets.buses.values()))], own)


def _impedance_hint(assets: Assets) -> str:
    return "check `x` and " + ("`num_parallel`" if assets.kind == "lines" else "`s_nom`, on which it is per unit")


def _alternating(buses: Components, lists: list[Assets]) -> Array:
    """For each bus, whether its part of the grid is AC, as its first bus says. Elsewhere resistance shares the flow."""
    ends = [np.concatenate([assets.buses[end][assets.kept] for assets in lists]) for end in ("bus0", "bus1")]
    count = len(buses.names)
    _, part = connected_components(coo_array((np.ones(len(ends[0])), tuple(ends)), (count, count)), directed=False)
    return np.asarray((buses.text("carrier", "AC")[np.unique(part, return_index=True)[1]] == "AC")[part])


def _typed(assets: Assets, types: Components, attribute: str) -> Array:
    """An attribute of each one's type, or NaN where the source does not list that type."""
    known = dict(zip(types.names, types.number(attribute, 0)))
    return np.array([known.get(name, nan) for name in assets.source.text("type")], float)


def _without_type(assets: Assets, found: Array) -> None:
    """A network that has been solved holds the values that its types gave it. Any other needs the types."""
    source, names = assets.source, assets.source.text("type")
    unknown = assets.kept & (names != "") & ~found
    for name in dict.fromkeys(names[unknown & (source.number("x", 0) == 0)]):
        source.refuse(
            unknown & (names == name), f"is of the type `{name}`, which the source does not list", _TYPES_HINT
        )
    if found.any():
        assets.notes.assumed.append(
            f"{assets.kind}: as in PyPSA, the type of {some(source.those(found))} replaces their electrical values. "
            "Only those with a type have an impedance that depends on `num_parallel`, `length` or `tap_position`"
        )
    if unknown.any():
        assets.notes.assumed.append(
            f"{assets.kind}: the source does not list the types {some(dict.fromkeys(names[unknown]))}, so the values "
            f"stored with {some(source.those(unknown))} are used. If they are out of date, {_TYPES_HINT}"
        )


def _line_ohms(lines: Assets, types: Components) -> Array:
    """Resistances and reactances."""
    source = lines.source
    ohms = np.array([source.number("r", 0), source.number("x", 0)])
    if not (source.text("type") != "").any():
        return ohms
    listed = np.array([_typed(lines, types, "r_per_length"), _typed(lines, types, "x_per_length")])
    usual = np.array([_OVERHEAD_LINES.get(name, (nan, nan)) for name in source.text("type")]).T
    per_km = np.where(np.isnan(listed), usual, listed)
    _without_type(lines, found := ~np.isnan(per_km[1]))
    circuits = source.number("num_parallel", 1)
    with np.errstate(all="ignore"):
        return np.where(found, per_km * source.number("length", 0) / circuits, ohms)


def _transformer_impedance(transformers: Assets, types: Components) -> Array:
    """Resistances and reactances per unit on 1 MW, behind the tap. A type also sets the rating and the phase shift."""
    source = transformers.source
    impedance, tap = np.array([source.number("r", 0), source.number("x", 0)]), source.number("tap_ratio", 1)
    if (source.text("type") != "").any():
        whole, resistance = (_typed(transformers, types, name) / 100 for name in ("vsc", "vscr"))
        _without_type(transformers, found := ~np.isnan(whole))
        steps = source.number("tap_position", 0) - _typed(transformers, types, "tap_neutral")
        tap = np.where(found, 1 + steps * _typed(transformers, types, "tap_step") / 100, tap)
        with np.errstate(all="ignore"):
            typed = np.array([resistance, np.sqrt(whole**2 - resistance**2)]) / source.number("num_parallel", 1)
        impedance = np.where(found, typed, impedance)
        for name in ("s_nom", "phase_shift"):
            values = np.where(found, _typed(transformers, types, name), source.number(name, 0))
            source.columns[name] = Cells(values, source.place)
    with np.errstate(all="ignore"):
        return np.where(impedance == 0, 0, impedance * tap / source.number("s_nom", 0))
