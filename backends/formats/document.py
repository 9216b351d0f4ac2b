"""A JSON file whose values are checked as they are taken, with errors that give the line."""

from __future__ import annotations

import json
import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from stochc.backends.formats import text
from stochc.dsl.errors import ModelError, Source, Span

_BETWEEN = re.compile(r"[\s,:]*")


@dataclass(frozen=True)
class _Repeated:
    """Stands for an object that has `key` twice, of which JSON readers would silently keep one."""

    key: str


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any] | _Repeated:
    entire: dict[str, Any] = {}
    for key, value in pairs:
        if key in entire:
            return _Repeated(key)
        entire[key] = value
    return entire


def read_document(path: Path) -> Item:
    source = text.read_text(path)
    try:
        return Item(source, json.loads(source.text, parse_int=float, object_pairs_hook=_object))
    except json.JSONDecodeError as error:
        span = Span(source, error.pos, error.pos + 1)
        raise ModelError(f"this is not valid JSON: {error.msg}", span, "the file may be damaged or cut short") from None
    except RecursionError:
        raise ModelError("this JSON is nested too deeply", Span(source, 0, 1)) from None


@dataclass(slots=True)
class Item:
    """A value, which its `parent` holds under `key`."""

    source: Source
    value: Any
    parent: Item | None = None
    key: str | int = "the file"

    def span(self) -> Span:
        start = self.start()
        return Span(self.source, start, start + 1)

    def start(self) -> int:
        """Found by scanning the text again, which only an error pays for."""
        entire, decoder = self.source.text, json.JSONDecoder(parse_int=float)

        def skip(position: int) -> int:
            found = _BETWEEN.match(entire, position)
            return found.end() if found else position

        if self.parent is None:
            return skip(0)
        position = skip(self.parent.start() + 1)
        before = self.key if isinstance(self.key, int) else 2 * list(self.parent.value).index(self.key) + 1
        for _ in range(before):
            position = skip(decoder.raw_decode(entire, position)[1])
        return position

    def error(self, message: str, hint: str | None = None) -> ModelError:
        return ModelError(message, self.span(), hint)

    @property
    def title(self) -> str:
        if self.parent is None:
            return str(self.key)
        return f"item {self.key + 1} of {self.parent.title}" if isinstance(self.key, int) else f"`{self.key[:60]}`"

    def mapping(self) -> dict[str, Any]:
        if isinstance(self.value, _Repeated):
            raise self.error(f"{self.title} has `{self.value.key[:60]}` twice", "rename or remove one")
        if not isinstance(self.value, dict):
            raise self.error(f"{self.title} must be an object")
        return self.value

    def __contains__(self, key: str) -> bool:
        return key in self.mapping()

    def __getitem__(self, key: str) -> Item:
        if key not in self:
            raise self.error(f"{self.title} has no `{key[:60]}`")
        return Item(self.source, self.value[key], self, key)

    def only(self, known: Iterable[str]) -> Item:
        """Refuse any other key, since it may change the problem."""
        for key in self.mapping():
            if key not in known:
                raise self[key].error(f"the section `{key[:60]}` is not supported", f"expected {', '.join(known)}")
        return self

    def members(self, key: str) -> dict[str, Item]:
        """What the object under `key` holds; nothing if there is none."""
        if key not in self:
            return {}
        inner = self[key]
        return {name: Item(self.source, value, inner, name) for name, value in inner.mapping().items()}

    def listed(self, key: str, required: bool = False) -> list[Item]:
        if key not in self and not required:
            return []
        inner = self[key]
        if not isinstance(inner.value, list):
            raise inner.error(f"{inner.title} must be a list")
        return [Item(self.source, value, inner, place) for place, value in enumerate(inner.value)]

    def string(self) -> str:
        if not isinstance(self.value, str):
            raise self.error(f"{self.title} must be a string")
        return self.value

    def limit(self) -> float:
        """A number that may be infinite."""
        if not isinstance(self.value, float) or math.isnan(self.value):
            raise self.error(f"{self.title} must be a number")
        return self.value if abs(self.value) < text.INFINITE else self.value * math.inf

    def number(self) -> float:
        if abs(value := self.limit()) >= text.LARGEST:
            raise self.error(f"{self.title} is too large", f"only limits may reach {text.LARGEST:g}")
        return value

    def probability(self) -> float:
        if not 0 <= (value := self.limit()) <= 1 + 1e-12:
            raise self.error(f"{self.title} must be a probability, from 0 to 1")
        return value
