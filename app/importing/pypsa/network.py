"""A network as its files have it, and typed access that remembers which attributes were asked for."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from stochc.base.arrays import Array
from stochc.base.errors import DataError, suggest
from stochc.tables.names import match

# The lists of components that are read. Whatever else a file holds is only named.
KINDS = (
    "buses", "carriers", "loads", "generators", "storage_units", "stores", "links", "lines", "transformers",
    "global_constraints", "line_types", "transformer_types",
)  # fmt: skip
_TRUTHS = {"true": 1.0, "1": 1.0, "1.0": 1.0, "false": 0.0, "0": 0.0, "0.0": 0.0}
_BLANK = {"", "nan", "na", "n/a", "#n/a", "null", "none"}
_NUMBER = re.compile(r"[-+]?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|inf|infinity)", re.IGNORECASE)
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}\.\d{3}")


@dataclass(frozen=True)
class Cells:
    """Numbers or texts, with the place of each row. With `commas`, a comma marks the decimals."""

    values: Array
    place: Callable[[int], str]
    commas: bool = False

    def numbers(self, what: str) -> Array:
        """NaN where a cell is empty."""
        if self.values.dtype.kind in "biuf":
            return self.values.astype(float)
        texts = self.texts()
        known = {text: self._number(text, texts, what) for text in dict.fromkeys(texts)}
        return np.array([known[text] for text in texts], float)

    def _number(self, text: str, texts: list[str], what: str) -> float:
        spelt = unicodedata.normalize("NFKC", text).replace("−", "-")
        grouped = self.commas and _GROUPED.fullmatch(spelt)
        if not grouped and _NUMBER.fullmatch(spelt := spelt.replace(",", ".") if self.commas else spelt):
            return float(spelt)
        if text.lower() in _BLANK:
            return np.nan
        hint = f"write it with a decimal {'comma' if self.commas else 'point'}, and with no unit or thousands mark"
        raise DataError(f"{self.place(texts.index(text))}: {what} is `{text}`, which is not a number", hint)

    def truths(self, what: str) -> Array:
        """1 or 0, and NaN where a cell is empty."""
        texts = [text.lower() for text in self.texts()]
        for row, text in enumerate(texts):
            if text not in _TRUTHS and text not in _BLANK:
                raise DataError(f"{self.place(row)}: {what} is `{self.values[row]}`", "write True or False")
        return np.array([_TRUTHS.get(text, np.nan) for text in texts], float)

    def texts(self) -> list[str]:
        if self.values.dtype.kind == "f":
            return ["" if np.isnan(value) else f"{value:.15g}" for value in self.values]
        return [str(value).strip() for value in self.values.tolist()]


@dataclass
class Components:
    """One list of components. `series` reads an attribute's values in time, by component, when they are needed."""

    kind: str
    names: list[str] = field(default_factory=list)
    place: Callable[[int], str] = str
    columns: dict[str, Cells] = field(default_factory=dict)
    series: dict[str, Callable[[], dict[str, Cells]]] = field(default_factory=dict)
    read: set[str] = field(default_factory=set)
    read_in_time: set[str] = field(default_factory=set)
    strays: list[str] = field(default_factory=list)  # series that belong to no component
    guesses: list[str] = field(default_factory=list)  # what was taken for something else

    def __post_init__(self) -> None:
        counts = Counter(self.names)
        for row, name in reversed(list(enumerate(self.names))):
            if not name or counts[name] > 1:
                fault = f"`{name}` is listed twice among the {self.kind}" if name else "the name is empty"
                raise DataError(f"{self.place(row)}: {fault}", "give each a name of its own")

    def text(self, attribute: str, default: str = "") -> Array:
        self.read.add(attribute)
        given = self.columns[attribute].texts() if attribute in self.columns else [""] * len(self.names)
        return np.array([text or default for text in given], object)

    def number(self, attribute: str, default: float) -> Array:
        """Truths too, if the default is one."""
        self.read.add(attribute)
        values = np.full(len(self.names), np.nan)
        if (cells := self.columns.get(attribute)) is not None:
            values = (cells.truths if isinstance(default, bool) else cells.numbers)(f"`{attribute}`")
            if np.isnan(values).any() and np.isfinite(default):
                self.guesses.append(f"an empty `{attribute}` is {default}, as in PyPSA")
        return np.where(np.isnan(values), float(default), values)

    def flag(self, attribute: str, default: bool = False) -> Array:
        return np.asarray(self.number(attribute, default) != 0)

    def in_time(self, attribute: str, default: float, static: Array | None = None) -> Array:
        """By snapshot and component; a single row if there is no series. `static` replaces the values for all time."""
        values = (self.number(attribute, default) if static is None else static)[None]
        self.read_in_time.add(attribute)
        position = {name: at for at, name in enumerate(self.names)}
        columns = self.series[attribute]() if attribute in self.series else {}
        for title, cells in columns.items():
            if (name := match(title, position)) is None or (name != title and name in columns):
                self.strays.append(f"`{attribute}` of `{title}`")
                continue
            if name != title:
                self.guesses.append(f"the series `{title}` is that of `{name}`")
            own = cells.numbers(what := f"`{attribute}` of `{name}`")
            if np.isnan(own).any() and not np.isnan(default):
                raise DataError(f"{cells.place(int(np.isnan(own).argmax()))}: {what} is empty", "fill it in")
            if len(values) < len(own):
                values = values.repeat(len(own), axis=0)
            values[:, position[name]] = own
        return values

    def refer(self, attribute: str, known: Sequence[str], required: bool = True) -> Array:
        """The position of the bus that each one names, or -1 where it names none."""
        position = {name: at for at, name in enumerate(known)}
        found = []
        for row, name in enumerate(self.text(attribute)):
            if name not in position:  # pandas writes a column of whole numbers as 1.0 if it has a gap
                name = "" if name.lower() == "nan" else re.sub(r"^(\d+)\.0$", r"\1", name)
            if name not in position and (name or required):
                fault = f"`{name}`, which is not among the buses" if name else "not given"
                message = f"{self.place(row)}: `{attribute}` of `{self.names[row]}` is {fault}"
                raise DataError(message, suggest(name, known))
            found.append(position.get(name, -1))
        return np.array(found, int)

    def refuse(self, wrong: Array, fault: str, hint: str) -> None:
        """Stop at the first component for which `wrong` holds, in any snapshot."""
        for row in np.flatnonzero(np.atleast_2d(wrong).any(axis=0)).tolist()[:1]:
            raise DataError(f"{self.place(row)}: `{self.names[row]}` {fault}", hint)

    def those(self, chosen: Array) -> list[str]:
        return [f"`{self.names[row]}`" for row in np.flatnonzero(chosen)]


@dataclass
class Network:
    """`snapshots` has the weightings as its columns. `others` names what else the source holds."""

    version: str
    snapshots: Components
    lists: dict[str, Components]
    others: list[str]

    def __getitem__(self, kind: str) -> Components:
        return self.lists.setdefault(kind, Components(kind))

    @property
    def release(self) -> tuple[int, ...] | None:
        found = re.match(r"v?(\d+)\.(\d+)", self.version)
        return tuple(map(int, found.groups())) if found else None

    def before(self, major: int, minor: int) -> bool:
        """Whether an earlier PyPSA wrote it. A network that does not say is taken as a recent one."""
        return self.release is not None and self.release < (major, minor)


def several_periods(where: str) -> DataError:
    hint = "export one investment period as a network of its own"
    return DataError(f"{where}: a network with investment periods cannot be imported", hint)
