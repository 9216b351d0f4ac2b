"""Which attributes of loads, generators, links and stores go to which parameters, by the rules of the release."""

from __future__ import annotations

import re

import numpy as np
from numpy import inf, nan

from stochc.base.arrays import Array
from stochc.importing.conversion import Notes, some
from stochc.importing.pypsa.assets import Assets, Setting
from stochc.importing.pypsa.network import Network

_HOURS_A_YEAR = 8760
_COMMITMENT = (
    "start_up_cost", "shut_down_cost", "stand_by_cost", "min_up_time", "min_down_time", "up_time_before",
    "down_time_before",
)  # fmt: skip


class Translator:
    """`hours` is the sum of the snapshots' objective weightings."""

    def __init__(self, network: Network, hours: float, notes: Notes) -> None:
        self.network, self.hours, self.notes = network, hours, notes
        self.ignored = f"which PyPSA {network.version} does not optimise with"

    def start(self, kind: str, name: str, component: str, **ends: str) -> Assets:
        """`ends` maps each parameter that takes a bus to its attribute."""
        assets = Assets(self.network[kind], name, component, self.notes)
        for parameter, attribute in ends.items():
            assets.buses[attribute] = assets.source.refer(attribute, self.network["buses"].names)
            assets.arguments.append(f"{parameter} = bus[{assets.row}.{attribute}]")
        return assets

    def loads(self) -> Assets:
        loads = self.start("loads", "load", "Load", at="bus")
        power = -loads.source.number("sign", -1) * loads.take("p_set", 0, in_time=True)
        del loads.settings["p_set"]
        loads.give("power", power, nan, "MW")
        return loads

    def generators(self) -> Assets:
        generators = self.start("generators", "generator", "GeneratingUnit", at="bus")
        self._operation(generators)
        generators.take("sign", 1)
        sums = {name: generators.source.number(name, none) for name, none in (("e_sum_min", -inf), ("e_sum_max", inf))}
        if any(np.isfinite(values[generators.kept]).any() for values in sums.values()):
            generators.columns |= {name: Setting(values[None], nan) for name, values in sums.items()}
            generators.statements.append(
                "asset e_sum[g in generators if g.e_sum_min > -inf or g.e_sum_max < inf]: Budget {\n"
                "  amount = generator[g].p * weighting / 1 MWh; at_least = g.e_sum_min; at_most = g.e_sum_max\n}"
            )
        return generators

    def links(self) -> Assets:
        links = self.start("links", "link", "Link", **{"from": "bus0", "to": "bus1"})
        links.take("efficiency", 1, in_time=True)
        self._operation(links)
        source, row = links.source, links.row
        for port in sorted(int(found[1]) for name in source.columns if (found := re.fullmatch(r"bus(\d+)", name))):
            bus, efficiency = f"bus{port}", f"efficiency{port}"
            if port > 1 and ((ends := source.refer(bus, self.network["buses"].names, False)) >= 0)[links.kept].any():
                links.buses[bus] = ends
                shares = source.in_time(efficiency, 1)
                links.columns[efficiency] = Setting(np.where(ends >= 0, shares, 0), nan)
                if (idle := (ends < 0) & (shares != 1).any(axis=0)).any():
                    self.notes.unused.append(f"links: `{efficiency}` of {some(source.those(idle))}, with no `{bus}`")
                links.statements.append(
                    f"bus[{row}.{bus}].power += {links.expression(efficiency)} * {links.member}.p"
                    f' for {row} in links if has({row}, "{bus}")'
                )
        return links

    def storage_units(self) -> Assets:
        units = self.start("storage_units", "storage_unit", "StorageUnit", at="bus")
        self.size(units, "p_nom", "MW")
        units.take("max_hours", 1, "h")
        for attribute, default in (("p_min_pu", -1), ("p_max_pu", 1), ("efficiency_store", 1)):
            units.take(attribute, default, in_time=True)
        useless = (units.take("efficiency_dispatch", 1, in_time=True) <= 0) & units.kept
        units.source.refuse(
            useless, "has an `efficiency_dispatch` that is not above 0", "to bar dispatch, set p_max_pu"
        )
        inflow = units.take("inflow", 0, "MW", in_time=True)
        units.take("spill_cost", 0, "EUR/MWh", in_time=True)
        units.only(inflow.max(axis=0) > 0, "which have no inflow", "spill_cost")
        self._content(units, "cyclic_state_of_charge", "state_of_charge_initial", "state_of_charge_set")
        self._set_point(units, "p_dispatch_set", "MW")
        self._set_point(units, "p_store_set", "MW")
        return units

    def stores(self) -> Assets:
        stores = self.start("stores", "store", "Store", at="bus")
        self.size(stores, "e_nom", "MWh")
        stores.take("e_min_pu", 0, in_time=True)
        stores.take("e_max_pu", 1, in_time=True)
        self._content(stores, "e_cyclic", "e_initial", "e_set")
        return stores

    def size(self, assets: Assets, nominal: str, unit: str) -> Array:
        """The nominal power or energy, and its extension. Gives whether each is extendable."""
        source = assets.source
        existing = assets.take(nominal, 0, unit)
        extendable = assets.take(f"{nominal}_extendable", False) != 0
        source.refuse(extendable & assets.kept & np.isinf(existing), f"has an infinite `{nominal}`", "set it to 0")
        least, most = source.number(f"{nominal}_min", 0), source.number(f"{nominal}_max", inf)
        fixed = source.number(f"{nominal}_set", nan)
        least, most = np.fmax(least, fixed), np.fmin(most, fixed)
        fault = f"has limits on `{nominal}` that nothing meets"
        source.refuse(extendable & assets.kept & (least > most), fault, f"check `{nominal}_min` and `{nominal}_max`")
        assets.give(f"{nominal}_min", least, 0, unit)
        assets.give(f"{nominal}_max", most, inf, unit)
        assets.take(f"{nominal}_mod", 0, unit)
        cost = self.annuity(assets) + (upkeep := source.number("fom_cost", 0))
        if names := source.those(extendable & ((upkeep != 0) | ~np.isnan(source.number("overnight_cost", nan)))):
            self.notes.assumed.append(
                f"{assets.kind}: the `capital_cost` of {some(names)} includes `fom_cost`, and is the annuity of "
                "`overnight_cost` where that is given. Only then do `discount_rate` and `lifetime` count"
            )
        source.refuse(extendable & assets.kept & ~np.isfinite(cost), "has no finite capital cost", _COST_HINT)
        assets.give("capital_cost", cost, 0, f"EUR/{unit}")
        extension = (f"{nominal}_min", f"{nominal}_max", f"{nominal}_mod", "capital_cost")
        assets.only(extendable, "which cannot be extended", *extension)
        return np.asarray(extendable)

    def annuity(self, assets: Assets) -> Array:
        """`capital_cost`, or else the part of `overnight_cost` that falls on the snapshots' hours."""
        source = assets.source
        cost, overnight = source.number("capital_cost", 0), source.number("overnight_cost", nan)
        if np.isnan(overnight).all():
            return cost
        rate, years = source.number("discount_rate", nan), source.number("lifetime", inf)
        with np.errstate(all="ignore"):
            yearly = np.where(rate == 0, 1 / years, rate / (1 - (1 + rate) ** -years))
        return np.where(np.isnan(overnight), cost, overnight * yearly * self.hours / _HOURS_A_YEAR)

    def _running_costs(self, assets: Assets) -> None:
        assets.take("marginal_cost", 0, "EUR/MWh", in_time=True)
        assets.take("marginal_cost_quadratic", 0, "EUR/MW^2/h", in_time=True)

    def _set_point(self, assets: Assets, attribute: str, unit: str) -> None:
        """Before PyPSA 1.0, only a series bound the optimisation. A single value was for the power flow."""
        source, static = assets.source, None
        if self.network.before(1, 0):
            given, static = source.number(attribute, nan), np.full(len(source.names), nan)
            if names := source.those(np.nan_to_num(given) != 0):
                self.notes.unused.append(f"{source.kind}: the constant `{attribute}` of {some(names)}, {self.ignored}")
        assets.give(attribute, source.in_time(attribute, nan, static), nan, unit)

    def _content(self, assets: Assets, cyclic: str, initial: str, set_point: str) -> None:
        assets.take("sign", 1)
        assets.take("standing_loss", 0, in_time=True)
        assets.take(initial, 0, "MWh")
        assets.only(assets.take(cyclic, False) == 0, "which are cyclic", initial)
        self._running_costs(assets)
        assets.take("marginal_cost_storage", 0, "EUR/MWh/h", in_time=True)
        self._set_point(assets, set_point, "MWh")
        self._set_point(assets, "p_set", "MW")
        assets.only(not self.network.before(1, 0), self.ignored, "p_set")

    def _operation(self, assets: Assets) -> None:
        """What generators and links have in common."""
        committable = assets.source.flag("committable")
        if names := assets.source.those(committable & assets.kept & (assets.source.number("p_nom_mod", 0) > 0)):
            self.notes.omitted.append(f"{assets.kind}: {some(names)} are switched as a whole, not module by module")
        extendable = self.size(assets, "p_nom", "MW")
        assets.take("p_min_pu", 0, in_time=True)
        assets.take("p_max_pu", 1, in_time=True)
        self._running_costs(assets)
        self._set_point(assets, "p_set", "MW")
        assets.take("committable", False)
        for attribute, unit in (("start_up_cost", "EUR"), ("shut_down_cost", "EUR"), ("stand_by_cost", "EUR/h")):
            assets.take(attribute, 0, unit, in_time=True)
        for attribute in ("min_up_time", "min_down_time"):
            assets.give(attribute, np.trunc(assets.take(attribute, 0)), 0)
        up, down = assets.take("up_time_before", 1), assets.take("down_time_before", 0)
        if not self.network.before(1, 4):  # since then a unit that has been down is off, whatever `up_time_before` says
            assets.give("up_time_before", up := np.where(committable & (down > 0), 0, up), 1)
        assets.only(committable, "which are not committable", *_COMMITMENT)
        self._ramps(assets, committable, committable & (up <= 0))
        self._bound_size(assets, committable & extendable & assets.kept)

    def _ramps(self, assets: Assets, committable: Array, off: Array) -> None:
        """Since PyPSA 1.1, a limit on starting or stopping holds by itself, and so do ramps in the first snapshot."""
        recent, ramped = not self.network.before(1, 1), np.zeros(len(off), bool)
        for running, switching in (
            ("ramp_limit_up", "ramp_limit_start_up"),
            ("ramp_limit_down", "ramp_limit_shut_down"),
        ):
            limit, step = assets.source.in_time(running, nan), assets.source.number(switching, nan)
            if recent:
                limit = np.where(np.isnan(limit) & ~np.isnan(step), 1, limit)
            limited = np.isfinite(limit).any(axis=0)
            assets.give(running, limit, nan)
            assets.give(switching, np.where(np.isnan(step), 1, step), 1)
            assets.only(committable & limited, f"which are not committable, or have no `{running}`", switching)
            ramped |= limited
        before = assets.take("p_init", nan, "MW")
        assets.only(ramped & ~off, "which are off at the start, or have no ramp limit", "p_init")
        assets.give("p_init", np.where(ramped, np.where(off & recent, 0, before), nan), nan, "MW")

    def _bound_size(self, assets: Assets, switched: Array) -> None:
        """Switching a unit whose size is chosen takes a limit on that size."""
        most = assets.settings["p_nom_max"].values[0]
        if (unbounded := switched & np.isinf(most)).any():
            load = np.abs(self.network["loads"].in_time("p_set", 0).sum(axis=1))
            sizes = np.concatenate([load, most, *(assets.settings[name].values[0] for name in ("p_nom", "p_nom_min"))])
            limit = 10 * sizes[np.isfinite(sizes)].max() or 1e6
            assets.give("p_nom_max", np.where(unbounded, limit, most), inf, "MW")
            self.notes.assumed.append(
                f"{assets.kind}: {some(assets.source.those(unbounded))} are committable and extendable without a "
                f"`p_nom_max`, which is set to {limit:,.6g} MW: ten times the largest load or size"
            )


_COST_HINT = "give a `capital_cost`, or an `overnight_cost` with a `discount_rate` and a `lifetime`"
