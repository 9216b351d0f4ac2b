"""Layouts as data: how to know a publisher's table, and how that publisher writes time. See docs/layouts.md."""

from __future__ import annotations

import datetime
import re
import tomllib
from dataclasses import dataclass, fields, replace
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

from stochc.base.errors import DataError, suggest
from stochc.tables import names, options
from stochc.tables.options import Options, listed

_SECONDS = {"s": 1, "min": 60, "h": 3600, "day": 86400, "days": 86400}
_COLUMNS = ("time", "period", "issued", "lead")


@dataclass(frozen=True)
class Layout:
    """One declaration. Names of columns are patterns until `fitted` puts a table's own in their place."""

    name: str
    # What a table must have, besides the columns of its time.
    has: Any = None
    title: str | None = None
    stamp: str | None = None
    format: str | None = None
    # As the options of the same names.
    time: Any = None
    period: str | None = None
    issued: str | None = None
    lead: str | None = None
    stamps: str | None = None
    step: Any = None
    dates: str | None = None
    zone: str | None = None
    clock: str | None = None
    decimal: str | None = None
    markers: Any = None
    where: Any = None
    # What no option says.
    offset_field: str | None = None
    short_rows_end: bool = False
    fills_skipped_hour: bool = False
    insists: bool = False
    note: str | None = None

    def fitted(self, first: dict[str, str], titles: list[list[str]], form: str | None) -> Layout | None:
        """The layout in the terms of a table, given as its first row; None if that is not one of this layout."""
        if self.format not in (None, form) or not all(_column(each, first) for each in listed(self.has)):
            return None
        if self.title and not any(_pattern(self.title).fullmatch(names.key(cell)) for row in titles for cell in row):
            return None
        own = {key: [_column(each, first) for each in listed(getattr(self, key))] for key in _COLUMNS}
        if any(None in columns for columns in own.values()):
            return None
        if self.stamp and not (own["time"] and _pattern(self.stamp).fullmatch(names.key(first[str(own["time"][0])]))):
            return None
        found: dict[str, Any] = {key: each[0] if len(each) == 1 else each for key, each in own.items() if each}
        return replace(self, **found)


def find(first: dict[str, str], titles: list[list[str]], form: str | None, given: Options) -> Layout | None:
    """The first layout that fits, among those that `layout` names or else all that are shipped."""
    if given.layout is False:
        return None
    offered = given.layout if isinstance(given.layout, tuple) else shipped()
    found = next(filter(None, (layout.fitted(first, titles, form) for layout in offered)), None)
    if found is None and offered is not shipped():
        needs = [pattern for key in (*_COLUMNS, "has") for pattern in listed(getattr(offered[0], key))]
        lacking = ", ".join(f"`{pattern}`" for pattern in needs if not _column(pattern, first))
        hint = f"it needs the columns {lacking}" if lacking else "its `title`, `stamp` or `format` differs"
        raise DataError(f"a table of {', '.join(list(first)[:8])} does not fit the layout `{offered[0].name}`", hint)
    return found


@cache
def shipped() -> tuple[Layout, ...]:
    return _load(Path(__file__).with_name("layouts.toml"))


def named(name: str, base: Path) -> tuple[Layout, ...]:
    """The declarations in a user's file, or the shipped ones whose names start with `name`."""
    if name.lower().endswith(".toml"):
        return _load(base / name)
    found = tuple(layout for layout in shipped() if f"{layout.name.casefold()} ".startswith(f"{name.casefold()} "))
    if not found:
        raise DataError(f"there is no layout `{name}`", suggest(name, (layout.name for layout in shipped())))
    return found


def _load(path: Path) -> tuple[Layout, ...]:
    try:
        document = tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except OSError as error:
        hint = f"paths are relative to the model's folder, {path.parent}"
        raise DataError(f"cannot open {path.name}: {error.strerror}", hint) from None
    except ValueError as error:
        raise DataError(f"{path.name} is not TOML in UTF-8: {error}") from None
    if not document or not all(isinstance(each, dict) for each in document.values()):
        raise DataError(f"{path.name} is not a list of layouts", 'open each with its name, as in ["My market"]')
    layouts = []
    for name, declaration in document.items():
        try:
            layouts.append(Layout(name, **{key: _checked(key, value) for key, value in declaration.items()}))
        except DataError as error:
            raise DataError(f"{path.name}, layout `{name}`: {error.message}", error.hint) from None
    return tuple(layouts)


def _checked(key: str, value: Any) -> Any:
    defaults = {field.name: field.default for field in fields(Layout)[1:]}
    if key not in defaults:
        raise DataError(f"there is no key `{key}`", suggest(key, defaults))
    if key == "step":
        if not (found := re.fullmatch(rf"([1-9]\d{{0,5}}) ?({'|'.join(_SECONDS)})", str(value))):
            raise DataError(f"`step` cannot be `{value}`", 'write step = "30 min", in s, min, h or days')
        return datetime.timedelta(seconds=int(found[1]) * _SECONDS[found[2]])
    if defaults[key] is False:
        if not isinstance(value, bool):
            raise DataError(f"`{key}` cannot be `{value}`", f"write {key} = true")
    elif key in ("has", "time", "title", "stamp", "format", "offset_field", "note"):
        texts = listed(value) if key in ("has", "time") else [value]
        if not texts or not all(isinstance(text, str) and text for text in texts):
            raise DataError(f"`{key}` cannot be `{value}`", "give a text in quotes")
    else:
        options.check(key, value)
    return value


def _column(pattern: str, columns: dict[str, str]) -> str | None:
    """The column that fits the earliest of a pattern's alternatives."""
    fits = (name for each in pattern.split("|") for name in columns if _pattern(each).fullmatch(names.key(name)))
    return next(fits, None)


@lru_cache(maxsize=1024)
def _pattern(text: str) -> re.Pattern[str]:
    """`|` parts alternatives and `*` stands for anything. Case, spaces and underscores do not matter."""
    return re.compile("|".join(".*".join(map(re.escape, each.split("*"))) for each in names.key(text).split("|")))
