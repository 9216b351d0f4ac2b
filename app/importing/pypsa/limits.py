"""Global constraints. Each gets a column in the tables that it concerns, which says what a component counts for."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy import nan

from stochc.base.arrays import Array
from stochc.base.errors import DataError, suggest
from stochc.importing.pypsa.assets import Assets, Setting
from stochc.importing.pypsa.branches import carriers
from stochc.importing.pypsa.components import Translator
from stochc.tables import names

_SENSES = {"<=": "<=", ">=": ">=", "==": "==", "=": "=="}
_CYCLIC = {"storage_units": "cyclic_state_of_charge", "stores": "e_cyclic"}
_NOMINAL = {"lines": "s_nom", "transformers": "s_nom", "stores": "e_nom"}
_OVER_TIME = ("primary_energy", "operational_limit")
_CAPACITY = "tech_capacity_expansion_limit"
_TRANSMISSION = ("transmission_volume_expansion_limit", "transmission_expansion_cost_limit")


@dataclass(frozen=True)
class Limit:
    """`terms` add up to a plain number: in each period if it is `over_time`, and otherwise once."""

    name: str
    about: str
    terms: list[str]
    sense: str
    constant: str
    over_time: bool


def limits(translator: Translator, lists: dict[str, Assets]) -> Iterator[Limit]:
    source, notes = translator.network["global_constraints"], translator.notes
    kinds, subjects = source.text("type", "primary_energy"), source.text("carrier_attribute", "co2_emissions")
    senses, constants, buses = source.text("sense", "=="), source.number("constant", 0), source.text("bus")
    source.refuse(np.array([sense not in _SENSES for sense in senses]), "has an unknown `sense`", "write <=, >= or ==")
    source.refuse(~np.isnan(source.number("investment_period", nan)), "is for an investment period", "clear that cell")
    taken = set[str]()
    for row, (title, kind, subject) in enumerate(zip(source.names, kinds, subjects)):
        if kind == _CAPACITY and translator.network.before(1, 3):
            notes.unused.append(f"the global constraint `{title}`, {translator.ignored} outside an investment period")
            continue
        if kind in _OVER_TIME:
            counts = _energies(translator, lists, kind, subject, source.place(row))
        elif kind in (*_TRANSMISSION, _CAPACITY):
            counts = _sizes(translator, lists, kind, subject, buses[row])
        else:
            notes.omitted.append(f"the global constraint `{title}`, whose type `{kind}` is not one of PyPSA's own")
            continue
        name, terms = _identifier(title, taken), []
        for assets, weights, quantity in counts:
            if weights[assets.kept].any() and np.isfinite(constants[row]):
                assets.columns[name] = Setting(weights[None], nan)
                each, weight = assets.row, f"{assets.row}.{name}"
                terms.append(f"sum({weight} * {quantity} for {each} in {assets.kind} if {weight} != 0)")
        if terms:
            constant = repr(float(constants[row])).removesuffix(".0")
            about = " ".join(f"{kind}: {subject}".split())
            yield Limit(name, about, terms, _SENSES[senses[row]], constant, kind in _OVER_TIME)
        else:
            notes.unused.append(f"the global constraint `{title}`, which limits no component")


def _identifier(title: str, taken: set[str]) -> str:
    """A name for the model, unlike any other there or in the tables, since those do not end in `_limit`."""
    plain = unicodedata.normalize("NFKD", title).encode("ascii", "ignore").decode().lower()
    stem = re.sub(r"\W+", "_", plain).strip("_").removesuffix("limit").rstrip("_")
    stem = stem if stem[:1].isalpha() else f"global_{stem}".rstrip("_")
    name = next(
        name
        for copy in range(1, len(taken) + 2)
        if names.key(name := f"{stem}{'' if copy == 1 else f'_{copy}'}_limit") not in taken
    )
    taken.add(names.key(name))
    return name


def _counted(assets: Assets, member: str, unit: str, per: str = "") -> str:
    """What is counted of each component, as a plain number. It is divided by the column `per`, if there is one."""
    text = f"{assets.member}.{member} / 1 {unit}"
    return f"{text} / {assets.expression(per)}" if per in assets.columns else text


def _energies(
    translator: Translator, lists: dict[str, Assets], kind: str, subject: str, place: str
) -> Iterator[tuple[Assets, Array, str]]:
    """Generators count what they produce or burn, and stores that are not cyclic what they end up having given out."""
    listed, buses = translator.network["carriers"], translator.network["buses"]
    rates = {subject: 1.0}
    if kind == "primary_energy":
        column = re.sub(r"\s+", "_", subject.lower()) if subject not in listed.columns else subject
        if column not in (*listed.columns, "co2_emissions"):
            raise DataError(f"{place}: the carriers have no attribute `{subject}`", suggest(subject, listed.columns))
        rates = dict(zip(listed.names, listed.number(column, 0)))
    for assets in (lists[name] for name in ("generators", *_CYCLIC)):
        own = carriers(assets, buses)
        if (kind, assets.kind) == ("operational_limit", "stores") and translator.network.before(0, 30):
            own = buses.text("carrier", "AC")[assets.buses["bus"]]
        weights = np.array([rates.get(carrier, 0.0) for carrier in own], float)
        if assets.kind in _CYCLIC:
            yield (
                assets,
                weights * ~assets.source.flag(_CYCLIC[assets.kind]),
                _counted(assets, "depletion", "MWh"),
            )
        elif kind == "primary_energy":
            efficiency = assets.source.in_time("efficiency", 1)
            wrong = (efficiency == 0) & (weights != 0) & assets.kept
            assets.source.refuse(wrong, "emits, and has an `efficiency` of 0", "give its output for each MWh of fuel")
            if (efficiency != 1).any():
                assets.columns["efficiency"] = Setting(efficiency, nan)
            yield assets, weights, _counted(assets, "p * weighting", "MWh", per="efficiency")
        else:
            yield assets, weights, _counted(assets, "p * weighting", "MWh")


def _sizes(
    translator: Translator, lists: dict[str, Assets], kind: str, subject: str, bus: str
) -> Iterator[tuple[Assets, Array, str]]:
    """Extendable components count their whole size: as it is, or times their length or capital cost."""
    buses = translator.network["buses"]
    wanted = [each.strip() for each in re.sub(r"[\[\]()]", "", subject).split(",")]
    for name, assets in lists.items():
        if name == "loads" or (kind in _TRANSMISSION and name not in ("lines", "links")):
            continue
        nominal = _NOMINAL.get(name, "p_nom")
        own = carriers(assets, buses)
        weights = assets.source.flag(f"{nominal}_extendable") * 1.0
        if kind in _TRANSMISSION:
            factor = assets.source.number("length", 0) if "volume" in kind else translator.annuity(assets)
            weights = np.where(np.isin(own, wanted) & (weights > 0), factor, 0.0)
        else:
            at = np.array(buses.names, object)[next(iter(assets.buses.values()))]
            weights *= (own == subject) & ((at == bus) | (bus == ""))
        yield assets, weights, _counted(assets, f"{nominal}_opt", "MWh" if name == "stores" else "MW")
