"""One list of components on its way into the model: the settings that it is given, and the tables that hold them."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from stochc.base.arrays import Array
from stochc.importing.conversion import Notes, labels, some
from stochc.importing.pypsa.network import Components


@dataclass(frozen=True)
class Setting:
    """A parameter's values by snapshot and component, in a single row if none changes. NaN is a limit not set."""

    values: Array
    default: float
    unit: str = ""

    @property
    def differs(self) -> Array:
        """For each component, whether it ever leaves the default."""
        return np.asarray((_finite(self.values) != _finite(self.default)).any(axis=0))


def _finite(values: Array | float) -> Array:
    """The library writes a limit that is not set as `inf`, where PyPSA has NaN."""
    return np.where(np.isnan(values), np.inf, values)


def carrier_column(source: Components, kept: Array) -> dict[str, Array]:
    """The model does not read it, but results can be grouped by it."""
    carriers = source.text("carrier")[kept]
    return {"carrier": carriers} if any(carriers) else {}


@dataclass
class Assets:
    """`name` is that of the model's indexed asset, and `component` the library's. Only the `kept` rows are written."""

    source: Components
    name: str
    component: str
    notes: Notes
    kept: Array = field(init=False)
    buses: dict[str, Array] = field(default_factory=dict)
    settings: dict[str, Setting] = field(default_factory=dict)
    arguments: list[str] = field(default_factory=list)
    columns: dict[str, Setting] = field(default_factory=dict)
    statements: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.kept = self.source.flag("active", True)
        if not self.kept.all():
            self.notes.unused.append(f"{self.kind} that are not `active`: {some(self.source.those(~self.kept))}")

    @property
    def kind(self) -> str:
        return self.source.kind

    @property
    def row(self) -> str:
        """What the model calls a row of the table."""
        return "x" if self.kind == "transformers" else self.kind[0]

    @property
    def member(self) -> str:
        return f"{self.name}[{self.row}]"

    def take(self, attribute: str, default: float, unit: str = "", in_time: bool = False) -> Array:
        """Hand an attribute to the parameter of the same name."""
        values = self.source.in_time(attribute, default) if in_time else self.source.number(attribute, default)
        if np.isfinite(default) and not attribute.endswith(("_nom", "_max", "_pu", "max_hours", "_before")):
            self.source.refuse(np.isinf(values) & self.kept, f"has an infinite `{attribute}`", "give a finite number")
        self.give(attribute, values, default, unit)
        return values

    def give(self, parameter: str, values: Array, default: float, unit: str = "") -> None:
        self.settings[parameter] = Setting(np.atleast_2d(values), default, unit)

    def only(self, matters: Array | bool, reason: str, *parameters: str, into: list[str] | None = None) -> None:
        """Put parameters back to their defaults where they do not matter, and list those that had been set."""
        found, concerned = [], np.zeros(len(self.kept), bool)
        for parameter in parameters:
            setting = self.settings[parameter]
            if (idle := setting.differs & self.kept & ~np.asarray(matters)).any():
                found.append(f"`{parameter}`")
                concerned |= idle
            self.give(parameter, np.where(matters, setting.values, setting.default), setting.default, setting.unit)
        if found:
            note = f"{self.kind}: {', '.join(found)} of {some(self.source.those(concerned))}, {reason}"
            (self.notes.unused if into is None else into).append(note)

    def expression(self, column: str) -> str:
        """How the model reads a setting or column: from the row, from a table of series, or from whichever has it."""
        setting = (self.settings | self.columns)[column]
        varies = self._varies(setting)
        fixed, series = f"{self.row}.{column}", f"{self.kind}_{column}[{self.row}.name][snapshot]"
        if varies.all() or not varies.any():
            text = series if varies.any() else fixed
        else:
            text = f'if has({self.row}, "{column}") then {fixed} else {series}'
            text = f"({text})" if setting.unit or column in self.columns else text
        return f"{text} as {setting.unit}" if setting.unit else text

    def given(self) -> list[str]:
        """The parameters that some component sets."""
        return [name for name, setting in self.settings.items() if setting.differs[self.kept].any()]

    def tables(self, buses: list[str], snapshots: list[str]) -> dict[str, pd.DataFrame]:
        """The table of components, then one for each attribute that changes with time."""
        names = labels([name for name, kept in zip(self.source.names, self.kept) if kept], self.name, self.notes)
        table: dict[str, object] = {"name": names}
        table |= {column: [buses[at] if at >= 0 else "" for at in own[self.kept]] for column, own in self.buses.items()}
        table |= carrier_column(self.source, self.kept)
        series = {}
        for column, setting in ({name: self.settings[name] for name in self.given()} | self.columns).items():
            values, varies = _finite(setting.values[:, self.kept]) + 0.0, self._varies(setting)
            if not varies.all():
                fixed = np.where(varies, np.nan, values[0])
                table[column] = fixed != 0 if isinstance(setting.default, bool) else fixed
            if varies.any():
                frame = pd.DataFrame(values[:, varies], columns=np.array(names, object)[varies])
                frame.insert(0, "(snapshot)", snapshots)
                series[f"{self.kind}_{column}"] = frame
        return {self.kind: pd.DataFrame(table)} | series

    def _varies(self, setting: Setting) -> Array:
        values = _finite(setting.values[:, self.kept])
        return np.asarray((values != values[0]).any(axis=0))
