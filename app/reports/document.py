"""A page, with the record of its run, as one HTML file."""

from __future__ import annotations

import base64
import hashlib
from pathlib import PurePath
from typing import Any

from stochc.display.page import TEMPLATES, Page, Section, Table, render
from stochc.reports.packing import pack

LARGEST = 9_900_000  # bytes, without the notes on what was left out


def html(page: Page, run: dict[str, Any]) -> str:
    """The page's content security policy lets it run its own two scripts, and fetch nothing."""
    from plotly.offline import get_plotlyjs

    sections = [each for each in page.sections if each.charts or any(table.rows for table in each.tables)]
    scripts = [get_plotlyjs(), (TEMPLATES / "report.js").read_text(encoding="utf-8")]
    parts = {"page": page, "sections": [*sections, _record(run)], "scripts": scripts}
    parts |= {"name": PurePath(run["model"]["path"]).name, "command": run["command"]}
    parts["hashes"] = [base64.b64encode(hashlib.sha256(each.encode()).digest()).decode() for each in scripts]
    room = LARGEST - len(render("report", data="", notes=(), **parts).encode(errors="replace"))
    packed = pack([c.drawing for each in sections for c in each.charts if not isinstance(c.drawing, str)], room)
    return render("report", data=packed.script, notes=packed.notes, **parts)


def _record(run: dict[str, Any]) -> Section:
    model = run["model"]
    facts = [("model", model["path"]), *((f"--set {name}", text) for name, text in model["params"].items())]
    facts += [("fingerprint", model["fingerprint"] or "none"), ("seed", str(run["seed"])), ("written", run["time"])]
    facts.append(("versions", ", ".join(f"{name} {version}" for name, version in run["versions"].items())))
    facts.append(("files", ", ".join(run["files"])))
    files = [*model["sources"].items(), *(pair for table in run["data"] for pair in table["files"].items())]
    hashes = Table("SHA-256 of the model's files and data", (), [(name, own or "") for name, own in files], folded=True)
    return Section("Record", "run.json has this in full.", (), [Table("", (), facts), hashes])
