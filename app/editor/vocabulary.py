"""The words that are built in, which have no declaration to point at. vocabulary.toml explains each of them."""

from __future__ import annotations

import json
import tomllib
from dataclasses import dataclass, fields
from functools import cache
from importlib import resources
from typing import Any

from stochc import policies
from stochc.editor.unfitted import added_kinds


@dataclass(frozen=True)
class Term:
    """`sort` is "keyword", "constant", "function", "setting" or "kind". `usage` is how it is written."""

    name: str
    sort: str
    usage: str
    about: str
    required: bool = False


@cache
def _page() -> dict[str, Any]:
    return tomllib.loads(resources.files("stochc.editor").joinpath("vocabulary.toml").read_text(encoding="utf-8"))


def _terms(entries: dict[str, Any], sort: str, required: tuple[str, ...] = ()) -> dict[str, Term]:
    pairs = {name: (name, entry) if isinstance(entry, str) else entry for name, entry in entries.items()}
    return {
        name: Term(name, "function" if f"{name}(" in usage else sort, usage, about, name in required)
        for name, (usage, about) in pairs.items()
    }


@cache
def section(name: str, sort: str = "keyword") -> dict[str, Term]:
    return _terms(_page()[name], sort)


def units() -> list[str]:
    """Those that are offered. Any of pint's may be written."""
    return list(_page()["units"])


def options(function: str) -> dict[str, Term]:
    """The arguments that a function takes by name."""
    return _terms(_page()["options"].get(function, {}), "setting")


def kinds(statement: str) -> dict[str, Term]:
    """The kinds of "process" or of "policy", each with a list of its settings."""
    found = {}
    for name, entry in _page()[statement].items():
        settings = process_settings(name) if statement == "process" else policy_settings(name)
        listed = "\n".join(f"- `{key}`: {each.about}" for key, each in settings.items())
        found[name] = Term(name, "kind", f"{statement} name: {name}", f"{entry['about']}\n\n{listed}".strip())
    for name in sorted(added_kinds()) if statement == "process" else ():
        found[name] = Term(name, "kind", f"process name: {name}", "A kind of process from another package.")
    return found


def process_settings(kind: str) -> dict[str, Term]:
    entry = _page()["process"].get(kind, {})
    shared = {key: _page()["shared"][key] for key in entry.get("shared", ())}
    return _terms(shared | entry.get("settings", {}), "setting", tuple(entry.get("required", ())))


@cache
def policy_settings(kind: str) -> dict[str, Term]:
    """With the defaults and choices that the policy itself declares."""
    if kind not in policies.KINDS:
        return {}
    found, meanings = {}, _page()["policy"][kind].get("settings", {})
    for each in (each for each in fields(policies.policy_class(kind).Settings) if each.metadata):
        has_default = each.default is not None and each.metadata["kind"] != "model"
        choices = ", ".join(f'`"{choice}"`' for choice in each.metadata["choices"])
        usage = f"{each.name} = {json.dumps(each.default)}" if has_default else each.name
        about = meanings.get(each.name, "") + f" One of {choices}." * bool(choices)
        found[each.name] = Term(each.name, "setting", usage, about)
    return found


def takes_statements(kind: str) -> bool:
    return kind in policies.KINDS and policies.policy_class(kind).Settings.takes_statements
