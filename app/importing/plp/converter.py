"""A case to its tables and the text of its model."""

from __future__ import annotations

import calendar
import datetime
from pathlib import Path

import pandas as pd

from stochc.importing.conversion import Conversion, Notes, render
from stochc.importing.plp import power, water
from stochc.importing.plp.case import Case, read_case
from stochc.importing.plp.irrigation import conventions
from stochc.importing.plp.records import Folder

_YEARS = range(2026, 2030)  # one of each place in the cycle of leap years
_FEBRUARY = 11


def convert(source: Path, name: str) -> Conversion:
    notes = Notes()
    case = read_case(Folder(source), notes)
    rules, day = conventions(case), power.day_edges(case)
    zones = [(zone, title, share) for title, rule in rules.items() for zone, share in rule.shares.items()]
    tables = {
        "stages": case.stages.assign(**{title: rule.pace(case.stages) for title, rule in rules.items()}),
        "blocks": power.blocks(day),
        "buses": power.buses(case),
        "lines": power.lines(case),
        "demand": power.demand(case, day),
        **power.generators(case),
        **water.rivers(case, {zone for zone, _, _ in zones}),
        "zones": pd.DataFrame(zones, columns=["name", "convention", "share"]),
        "inflows": water.inflows(case),
    }
    tables = {title: table for title, table in tables.items() if len(table)}
    if "reservoirs" in tables:
        notes.assumed.append(
            "a reservoir that seeps below its minimum is made up, at a price that is not from the case"
        )
    case.folder.list_leftovers(notes)
    nodes = [node for node in ("reservoir", "junction") if f"{node}s" in tables]
    model = render(
        "plp",
        name=name,
        tables=tables,
        start=_start(case),
        hydrologies=tables["inflows"].hydrology.max(),
        nodes=", ".join(nodes),
        conventions=rules,
    )
    return Conversion({"": model}, tables, notes, digits="%.8g")


def _start(case: Case) -> datetime.date:
    """A case has months but no year. The year is one in which its Februaries have their lengths."""
    stages = case.stages
    runs = stages.groupby((stages.month.diff() != 0).cumsum()).agg({"month": "first", "hours": "sum"})
    month = (int(runs.month.iloc[0]) + 2) % 12 + 1
    years_on = (month - 1 + (runs.month.diff().fillna(0) % 12).cumsum()) // 12
    leaps = years_on[(runs.month == _FEBRUARY) & (runs.hours == 29 * 24)]
    year = next((year for year in _YEARS if all(calendar.isleap(year + int(later)) for later in leaps)), _YEARS[0])
    days = calendar.monthrange(year, month)[1]
    start = datetime.date(
        year, month, min(days, max(1, days + 1 - round(runs.hours.iloc[0] / 24))) if len(runs) > 1 else 1
    )
    case.notes.assumed.append(f"the case names no year or day: the horizon starts on {start}")
    return start
