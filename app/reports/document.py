"""A page, with the record of its run, as one HTML file."""

from __future__ import annotations

from pathlib import PurePath
from typing import Any

from stochc.display.page import Page, Section, Table, render


def html(page: Page, run: dict[str, Any]) -> str:
    sections = [each for each in page.sections if each.charts or any(table.rows for table in each.tables)]
    name = PurePath(run["model"]["path"]).name
    return render("report", page=page, name=name, command=run["command"], sections=[*sections, _record(run)])


def _record(run: dict[str, Any]) -> Section:
    model = run["model"]
    facts = [("model", model["path"]), *((f"--set {name}", text) for name, text in model["params"].items())]
    facts += [("fingerprint", model["fingerprint"] or "none"), ("seed", str(run["seed"])), ("written", run["time"])]
    facts.append(("versions", ", ".join(f"{name} {version}" for name, version in run["versions"].items())))
    facts.append(("files", ", ".join(run["files"])))
    files = [*model["sources"].items(), *(pair for table in run["data"] for pair in table["files"].items())]
    hashes = Table("SHA-256 of the model's files and data", (), [(name, own or "") for name, own in files], folded=True)
    return Section("Record", "run.json has this in full.", (), [Table("", (), facts), hashes])
