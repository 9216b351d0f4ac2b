"""The irrigation conventions of the Laja and the Maule, in the linear form of the library's `Laja` and `Maule`."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from stochc.base.arrays import Array
from stochc.importing.plp.case import Case
from stochc.importing.plp.records import Records

_MAULE_SEASON = 3  # June, after the last month in which it irrigates
_MONTH_HOURS = 730


@dataclass(frozen=True)
class Convention:
    """`season` is the month that opens it, and `monthly` the use of water in each month, both counted from April."""

    component: str
    reservoir: str
    season: int
    monthly: Array
    shares: dict[str, float]
    settings: list[str]

    @property
    def opening(self) -> str:
        return f"{(self.season + 2) % 12 + 1:02}-01"

    def pace(self, stages: pd.DataFrame) -> pd.Series:
        """The part of what is left of the season's irrigation water that falls due in each stage."""
        weight = self.monthly[stages.month - 1] * stages.hours
        this_month = weight[::-1].groupby((stages.month.diff() != 0).cumsum()[::-1]).cumsum()[::-1]
        from_opening = np.roll(self.monthly, 1 - self.season)
        later = [_MONTH_HOURS * from_opening[(month - self.season) % 12 + 1 :].sum() for month in stages.month]
        return (weight / (this_month + later)).fillna(0).clip(upper=1 - 1e-6)


def conventions(case: Case) -> dict[str, Convention]:
    found = {}
    for name, file, read in (("laja", "plplajam", _laja), ("maule", "plpmaulen", _maule)):
        if records := case.folder.open_if_there(file):
            found[name] = read(records, case)
            while records.next_if_any():
                pass
            case.notes.omitted.append(
                f"{records.file}: all but the reservoir, budgets, monthly use and zones' shares. The convention "
                "takes the library's linear form in place of PLP's rules, and zones are owed their budget alone"
            )
    if found:
        case.notes.assumed.append(
            "the prices of a convention's overdraft and of a zone's shortfall are not from the case"
        )
    return found


def _laja(records: Records, case: Case) -> Convention:
    reservoir = case.node(records.next(), "reservoir")
    records.counted()  # the tributaries
    records.next()  # the greatest volume
    steps = records.next().whole(least=3)
    records.next()  # the steps' volumes
    irrigation, generation = records.next().numbers(1 + steps), records.next().numbers(1 + steps)
    records.take(2)  # mixed rights, and the greatest rights
    season = records.next().whole(0, 12, 1)
    records.take(7)  # the greatest flows, and the costs with their monthly factors
    monthly = records.take(4)[0].numbers(12)
    left, shares = records.next().numbers(2), {}
    for _ in range(records.next().whole()):
        zone, _, factors = records.take(3)
        if share := factors.number(1):
            shares[case.node(zone, "series")] = share
    case.notes.assumed.append(f"{records.file}: each budget grows with the volume at the mean rate of steps 1 and 3")
    bases = f"irrigation_base = {irrigation[0]:g} hm^3" + f"; generation_base = {generation[0]:g} hm^3" * bool(
        generation[0]
    )
    settings = [
        f"{bases}; irrigation_rates = [{irrigation[1]:g}, {irrigation[3]:g}]; "
        f"generation_rates = [{generation[1]:g}, {generation[3]:g}]",
        f"initial_irrigation = {left[0]:g} hm^3; initial_generation = {left[1]:g} hm^3",
    ]
    return Convention("Laja", reservoir, season, monthly, shares, settings)


def _maule(records: Records, case: Case) -> Convention:
    reservoir = case.node(records.take(4)[0], "reservoir")
    records.counted()  # the tributaries
    volumes = [record.number() / 1000 for record in records.take(15)]
    left = {"irrigation": volumes[3] - volumes[8], "generation": volumes[4] - volumes[7]}  # a right, less its use
    records.take(8)  # limits on flows, and costs
    monthly = records.next().numbers(12)
    records.counted()  # the first years' own monthly use
    records.take(6)  # its modulation, and generation's part
    part = records.next().number() / 100
    records.next()  # the flows of resolution 105
    records.counted()  # and those of its first years
    zones = [case.node(record, "series") for record in records.counted()]
    shares = dict(zip(zones, records.next().numbers(len(zones)) / 100))
    if case.stages.month[0] == _MAULE_SEASON - 1:
        left["irrigation"] = 0
        case.notes.assumed.append(
            f"{records.file}: the irrigation season, which is in its last month, is taken as over"
        )
    initial = "; ".join(f"initial_{use} = {max(round(volume), 0)} hm^3" for use, volume in left.items())
    return Convention("Maule", reservoir, _MAULE_SEASON, monthly, shares, [f"irrigation_part = {part:g}; {initial}"])
