"""What every part of a PLP case refers to: its stages, blocks, buses and plants."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from stochc.base.errors import DataError
from stochc.importing.conversion import Notes, labels, some
from stochc.importing.plp.records import Folder, Record, Records

SEA = "sea"
_RESERVED = [SEA, "stage", "hydrology"]  # names that the table of inflows and the library have taken


@dataclass(frozen=True)
class Case:
    """Month 1 is April. `buses` maps numbers to the model's names, and the `labels` map the case's names to those."""

    folder: Folder
    notes: Notes
    stages: pd.DataFrame
    blocks: pd.DataFrame
    buses: dict[int, str]
    plants: pd.DataFrame
    bus_labels: dict[str, str]
    node_labels: dict[str, str]

    def of_kind(self, *kinds: str) -> pd.DataFrame:
        return self.plants[self.plants.kind.isin(kinds)]

    def node(self, record: Record, *kinds: str) -> str:
        """The reservoir or plant in series that a line names."""
        kinds = kinds or ("reservoir", "series")
        known = set(self.of_kind(*kinds).original)
        what = " or ".join({"reservoir": "a reservoir", "series": "a plant in series"}[kind] for kind in kinds)
        return self.node_labels[record.name(known, f"{what} in plpcnfce.dat")]


def read_case(folder: Folder, notes: Notes) -> Case:
    stages = _stages(folder.open("plpeta"), notes)
    blocks = _blocks(folder.open("plpblo"), stages, notes)
    listed = folder.open("plpbar").counted()
    buses = {record.whole(0, least=1): record.text(1) for record in listed}
    if not listed or len(set(buses.values())) < len(listed):
        raise DataError("plpbar.dat lists no bus, or one twice", "give each bus a number and a name of its own")
    plants = _plants(folder.open("plpcnfce"), buses, notes)
    is_node = plants.kind.isin(["reservoir", "series"])
    names = labels([*_RESERVED, *plants.original[is_node], *buses.values()], "site", notes)[len(_RESERVED) :]
    node_labels, bus_labels = (
        dict(zip(plants.original[is_node], names)),
        dict(zip(buses.values(), names[is_node.sum() :])),
    )
    buses = {number: bus_labels[name] for number, name in buses.items()}
    plants["name"] = plants.original.where(~is_node, plants.original.map(node_labels))
    plants["bus"] = [buses.get(number) for number in plants.bus]
    receivers = dict(zip(plants.number[is_node], plants.name[is_node])) | {0: SEA}
    for way in ("turbined", "spilt"):
        for plant in plants[is_node & ~plants[way].isin(list(receivers))].itertuples():
            fault = f"sends water to {getattr(plant, way)}, which is no reservoir or plant in series"
            raise DataError(
                f"{plant.place}: `{plant.original}` {fault}", "give such a plant's number, or 0 for the sea"
            )
        plants[way] = plants[way].map(receivers)
    return Case(folder, notes, stages, blocks, buses, plants, bus_labels, node_labels)


def _stages(records: Records, notes: Notes) -> pd.DataFrame:
    head = records.next()
    if head.fields[1:2] not in ([], ["H"]):
        raise DataError(f"{head.place}: stages are measured in `{head.fields[1]}`", "give their lengths in hours, 'H'")
    rows = records.take(head.whole(least=1))
    if any(row.number(5) != 1 for row in rows):
        notes.omitted.append(f"{records.file}: the discount factors, so that all stages' costs count alike")
    if any(row.flag(3) for row in rows):
        notes.omitted.append(f"{records.file}: the stages of snowmelt, in which inflows depend on the stage before")
    return pd.DataFrame([(row.whole(1, 12, 1), _hours(row, 4)) for row in rows], columns=["month", "hours"])


def _hours(record: Record, at: int) -> float:
    if record.number(at) <= 0:
        raise DataError(f"{record.place}: this lasts {record.number(at):g} hours", "give a length above 0")
    return record.number(at)


def _blocks(records: Records, stages: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    rows = [(row.whole(1, len(stages), 1), _hours(row, 2)) for row in records.counted()]
    blocks = pd.DataFrame(rows, columns=["stage", "hours"])
    hours = blocks.groupby("stage").hours.sum().reindex(range(1, len(stages) + 1))
    if hours.isna().any():
        raise DataError(f"{records.file} has no block for stage {hours.isna().idxmax()}", "give each stage one or more")
    if (differs := ~np.isclose(hours, stages.hours)).any():
        notes.assumed.append(
            f"the blocks of stages {some(hours.index[differs])} are stretched to the hours of plpeta.dat"
        )
    return blocks


def _plants(records: Records, buses: dict[int, str], notes: Notes) -> pd.DataFrame:
    """They come by kind, in this order, and the counts of all kinds but thermal plants head the file."""
    head, _ = records.take(2)
    count, reservoirs, series, failures, rivers = (head.whole(at) for at in range(5))
    batteries = head.whole(5) if len(head.fields) > 5 else 0
    others = count - reservoirs - series - rivers - batteries - failures
    if others < 0 or not count:
        raise head.error("the counts of the kinds of plant do not fit their total")
    counts = {"reservoir": reservoirs, "series": series, "river": rivers, "other": others, "battery": batteries}
    kinds = [kind for kind, own in (counts | {"failure": failures}).items() for _ in range(own)]
    plants = pd.DataFrame([_plant(records, kind, buses) for kind in kinds])
    for plant in plants[plants.original.duplicated() | plants.number.duplicated()].itertuples():
        raise DataError(f"{plant.place}: `{plant.original}` repeats a plant's name or number", "give each its own")
    lost = {
        "least outputs": (plants.minimum != 0) & ~plants.original.str.startswith("BAT_"),
        "limits on spill": plants.kind.isin(["reservoir", "series"]) & plants.limits_spill,
        "costs of starting and stopping": plants.switching,
        "variable costs": plants.kind.isin(["reservoir", "series", "river"]) & (plants.cost != 0),
    }
    notes.omitted += [
        f"{records.file}: the {what} of {some(plants.original[own])}" for what, own in lost.items() if own.any()
    ]
    settings = "the switches for commitment and for independent hydrologies, and each plant's state before the start"
    notes.omitted.append(f"{records.file}: {settings}")
    return plants


def _plant(records: Records, kind: str, buses: dict[int, str]) -> dict[str, object]:
    """Each of its four lines follows a line of titles."""
    titled = records.take(8)
    if titled[2].text().lower() != "potmin":
        raise titled[2].error("a plant's second line of titles, from PotMin on, is expected")
    head, limits, switching, values = titled[1::2]
    if values.whole(2) and values.whole(2) not in buses:
        raise DataError(f"{values.place}: plpbar.dat has no bus {values.whole(2)}", "give its number, or 0 for none")
    if kind in ("reservoir", "series") and values.number(1) <= 0:
        raise DataError(f"{values.place}: `{head.text(1)}` has no productivity above 0", "give it in MW for each m^3/s")
    volumes = [values.number(at) * values.number(11) / 1e6 for at in range(7, 11)] if kind == "reservoir" else []
    return {
        "number": head.whole(0, least=1), "original": head.text(1), "place": head.place, "kind": kind,
        "minimum": limits.number(0), "capacity": limits.number(1), "limits_spill": len(limits.fields) > 2,
        "switching": bool(switching.numbers(2).any()), "cost": values.number(0), "productivity": values.number(1),
        "bus": values.whole(2), "turbined": values.whole(3), "spilt": values.whole(4), "inflow": values.number(6),
        "volumes": volumes,
    }  # fmt: skip
