"""What a case is turned into, and writing that without touching any file that exists."""

from __future__ import annotations

import contextlib
import os
import re
import textwrap
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd

from stochc.base.errors import StochcError
from stochc.dsl.errors import Source
from stochc.dsl.syntax.formatter import format_source
from stochc.tables import names

_NOT_TEXT = re.compile(r"(?i)(n/?a|n\.a\.|n/e|nan|null|none|true|false|inf|infinity)$|(sub|grand )?totals?\b|sum$")


@dataclass
class Notes:
    """All that the model does not take from the case as it stands."""

    omitted: list[str] = field(default_factory=list)
    assumed: list[str] = field(default_factory=list)
    unused: list[str] = field(default_factory=list)

    def text(self) -> str:
        sections = {
            "Not carried over, so the results may differ": self.omitted,
            "Assumed or changed": self.assumed,
            "Not used, and with no bearing on the optimum": self.unused,
        }
        wrapper = textwrap.TextWrapper(120, initial_indent="  - ", subsequent_indent="    ", break_on_hyphens=False)
        parts = ["\n".join([f"{title}:", *map(wrapper.fill, notes)]) for title, notes in sections.items() if notes]
        return "\n\n".join(parts) or "Everything was carried over."


@dataclass
class Conversion:
    """`models` maps what follows the case's name in a file's name to its text. `digits` is the format of numbers."""

    models: dict[str, str]
    tables: dict[str, pd.DataFrame]
    notes: Notes
    digits: str | None = None


def some(items: Iterable[object], most: int = 4) -> str:
    """The first few, and how many more there are."""
    listed = [str(item) for item in items]
    return ", ".join(listed[:most]) + (f" and {len(listed) - most:,} more" if len(listed) > most else "")


def labels(originals: Sequence[str], word: str, notes: Notes) -> list[str]:
    """Names that a table gives back as the same, distinct texts: `1` would be a number, and `NA` an empty cell."""
    taken, result = set(), []
    for original in originals:
        name = (
            " ".join(re.sub(r"[\x00-\x1f]", " ", re.sub(r'["\\]', "'", original)).split())
            .replace("[", "(")
            .replace("]", ")")
        )
        name = label = name if name[:1].isalpha() and not _NOT_TEXT.match(name) else f"{word} {name}".strip()
        copies = 1
        while (key := names.key(label).rstrip(".")) in taken:
            copies += 1
            label = f"{name} #{copies}"
        taken.add(key)
        result.append(label)
    if changed := [f"`{old}` is `{new}`" for old, new in zip(originals, result) if old != new]:
        notes.assumed.append(f"{word} names that a table would take for numbers, gaps or each other: {some(changed)}")
    return result


def render(template: str, **values: Any) -> str:
    """A model's text in the standard style."""
    loader = jinja2.PackageLoader("stochc.importing")
    engine = jinja2.Environment(loader=loader, trim_blocks=True, lstrip_blocks=True, undefined=jinja2.StrictUndefined)
    return format_source(Source(template, engine.get_template(f"{template}.j2").render(**values) + "\n"))


def write_table(table: pd.DataFrame, digits: str | None) -> str:
    truths = {name: table[name].map({True: "true", False: "false"}) for name in table if table[name].dtype == bool}
    return str(table.assign(**truths).to_csv(index=False, float_format=digits, lineterminator="\n"))


def write_files(conversion: Conversion, folder: Path, name: str) -> list[Path]:
    """The models, the notes and the tables, in that order. Either all are written or none is."""
    tables = folder / f"{name}-tables"
    texts = {folder / f"{name}{suffix}.stoch": text for suffix, text in conversion.models.items()}
    texts[folder / f"{name}-notes.txt"] = conversion.notes.text() + "\n"
    for path in (*texts, tables):
        if os.path.lexists(path):
            hint = "name another folder: stochc import SOURCE DIR"
            raise StochcError(f"{path} already exists, so nothing was written", hint)
    texts |= {
        tables / f"{each}.csv": write_table(table, conversion.digits) for each, table in conversion.tables.items()
    }
    try:
        with contextlib.ExitStack() as undo:
            tables.mkdir(parents=True)
            undo.callback(tables.rmdir)
            for path, text in texts.items():
                with path.open("x", encoding="utf-8") as file:
                    undo.callback(path.unlink)
                    file.write(text)
            undo.pop_all()
    except OSError as error:
        raise StochcError(f"cannot write to {folder}: {error.strerror}", "choose another folder") from None
    return list(texts)
