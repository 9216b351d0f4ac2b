"""The finished cases of a sweep on the disk, each under a hash of all that its result depends on."""

from __future__ import annotations

import hashlib
import json
import logging
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from stochc.core.model import LoadedModel
from stochc.persistence.folders import claim_folder, replacing
from stochc.persistence.provenance import run_record
from stochc.studies.comparing.cases import Case
from stochc.studies.comparing.footing import Footing

FOLDER = "cases"


def case_folder(out: Path) -> Path:
    return claim_folder(claim_folder(out) / FOLDER)


def file_of(folder: Path, model: LoadedModel, options: Mapping[str, Any]) -> Path:
    """Its name stands for the model's texts, data, parameters and numbers, the options, and the release."""
    record = run_record("sweep", options, options["seed"], model)
    facts = {
        "options": options,
        "params": model.params,
        "fingerprint": record["model"]["fingerprint"],
        "sources": sorted(record["model"]["sources"].values()),
        "data": sorted(table["sha256"] for table in record["data"]),
        "versions": [record["versions"][name] for name in ("stochc", "numpy", "scipy", "highspy")],
    }
    return folder / f"{digest(json.dumps(facts, sort_keys=True, default=str).encode())[:32]}.json"


def keep(case: Case, file: Path) -> None:
    text = json.dumps(asdict(case), default=np.ndarray.tolist)
    with replacing(file) as draft:
        draft.write_text(f'{{"sha256": "{digest(text.encode())}", "case": {text}}}\n', encoding="utf-8")


def kept(file: Path) -> Case | None:
    """None if the case has yet to be run, or if its file has changed since it was written."""
    try:
        whole = json.loads(file.read_bytes())
        record = whole["case"]
        if digest(json.dumps(record).encode()) != whole["sha256"]:
            raise ValueError
        arrays = {"totals": np.array(record["totals"]), "footing": Footing.from_dict(record["footing"])}
        arrays["breakdown"] = {name: np.array(each) for name, each in record["breakdown"].items()}
        return Case(**record | arrays | {"reused": True})
    except FileNotFoundError:
        return None
    except (OSError, ValueError, KeyError, TypeError):
        logging.getLogger("stochc").warning("warning: %s is damaged, so its case is run again", file)
        return None


def digest(contents: bytes) -> str:
    return hashlib.sha256(contents).hexdigest()
