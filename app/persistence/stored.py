"""The model inside a saved policy, and the library with which every model is read, which can open such policies."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np

from stochc import stdlib
from stochc.base.errors import DataError, StochcError
from stochc.dsl import ir
from stochc.dsl.errors import Source
from stochc.dsl.functions.future import SavedCuts
from stochc.dsl.ir.units import PLAIN, parse_unit
from stochc.dsl.semantics.elaborator import elaborate
from stochc.dsl.semantics.inputs import Stored
from stochc.persistence.archive import Archive, damaged, unragged


def stored_model(archive: Archive) -> ir.Model:
    """Read a saved policy's model again, from the texts and tables that it holds."""
    from stochc.tables import snapshot

    manifest = archive.manifest
    sources = {each["name"]: Source(each["name"], each["text"], Path(each["folder"])) for each in manifest["sources"]}
    headers = enumerate(manifest["tables"].items())
    tables = {key: snapshot.unpack(header, archive.get(f"tables/{number}")) for number, (key, header) in headers}
    return elaborate(
        sources[manifest["model"]],
        LIBRARY,
        manifest["params"],
        stored=Stored(
            sources, tables, legacy=manifest.get("calendar") is None, written_units="written_units" in manifest
        ),
    )


def state_units(model: ir.Model, states: Iterable[Iterable[str]]) -> dict[str, str]:
    """The unit of each variable that is among some stage's states."""
    names = {name for own in states for name in own}
    return {each.origin.name: str(each.origin.unit) for each in model.variables if each.origin.name in names}


def read_cuts(folder: Path, stage: int) -> SavedCuts:
    """The cuts after one stage of a saved SDDP policy. A file that does not list its units has them in its model."""
    try:
        archive = Archive.read(folder)
        if (training := archive.manifest.get("training")) is None:
            raise DataError(f"the policy in {folder} has no cuts", "train it with `--policy sddp`")
        if stage >= len(names := training["states"]):
            raise DataError(f"the policy in {folder} has only {len(names) - 1} stages", "name an earlier stage")
        if "units" not in training:
            model = stored_model(archive)
            training |= {"units": state_units(model, names), "money": str(model.money)}
        cuts, counts = (unragged(archive.get(part))[stage] for part in ("cuts", "counts"))
        units = {name: parse_unit(text) if text else PLAIN for name, text in training["units"].items()}
        money = parse_unit(training["money"]) if training["money"] else PLAIN
        return SavedCuts(names[stage], np.split(cuts, np.cumsum(counts[0])[:-1]), units, money)
    except (KeyError, IndexError, TypeError, ValueError) as cause:
        error = damaged(folder, cause)
    except StochcError as cause:
        error = cause
    raise DataError(error.message, error.hint)


LIBRARY = replace(stdlib.LIBRARY, read_cuts=read_cuts)
