"""A problem's states, decisions and observations by the names and in the units that the modeller gave them."""

from __future__ import annotations

import logging
import math
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from itertools import takewhile
from numbers import Real
from typing import Any

import numpy as np

from stochc.base.arrays import Array
from stochc.base.errors import StochcError, suggest
from stochc.compiler.problem import Multistage
from stochc.compiler.readout import ModelLabels
from stochc.dsl.ir.units import Unit, parse_unit
from stochc.dsl.semantics.outcomes import Member

_QUANTITY = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(°?[^\W\d]\S*)?\s*")


@dataclass(frozen=True)
class State:
    """One incoming state. `low` and `high` are its limits in `unit`, and `scale` is one unit of the scaled problem.

    `declared` is the unit in its component's text, in which earlier releases read a bare number.
    """

    name: str
    unit: Unit
    scale: float
    low: float
    high: float
    declared: Unit

    def could_be_declared(self, number: float) -> bool:
        """Whether a bare number is so small that it may well have been meant in the larger, declared unit."""
        factor = self.declared.to(self.unit) or 1.0
        return factor > 1 and 1e-6 * self.scale < abs(number) and self.low <= number * factor <= self.high < math.inf


class StageNames:
    """`decisions` gives each variable's columns in stage t, in the order of its periods."""

    def __init__(self, problem: Multistage, labels: ModelLabels, t: int) -> None:
        self.t, self.stage = t, problem.stages[t]
        stage, variables = self.stage, labels.grid.model.variables
        ids, scales = stage.column_ids.tolist(), stage.column_scale.tolist()
        _, lower, upper, *_ = stage.program.split()
        self.states: list[State] = []
        for i, name in enumerate(labels.state_names(stage.column_ids[: stage.incoming], t)):
            index, slot = labels.place(ids[i])
            variable, low, high = variables[index], lower[i] * scales[i], upper[i] * scales[i]
            if slot < 0 or not all(isinstance(side, float) for side in (variable.lower, variable.upper)):
                low, high = _widest(variable.lower, np.min, -np.inf), _widest(variable.upper, np.max, np.inf)
            unit = variable.origin.unit
            self.states.append(State(name, unit, scales[i], float(low), float(high), variable.declared_unit or unit))
        self.incoming = [state.name for state in self.states]
        self.outgoing = labels.state_names(stage.column_ids[stage.outgoing], t + 1)
        self.decisions: dict[str, list[int]] = {}
        self.units: dict[str, Unit] = {}
        for column in range(stage.incoming, len(ids)):
            variable = variables[labels.place(ids[column])[0]]
            if not variable.hidden:
                self.decisions.setdefault(variable.origin.name, []).append(column)
                self.units[variable.origin.name] = variable.origin.unit
        self.unit_texts = {name: str(unit) for name, unit in self.units.items()}
        self.marginal_units = {state.name: str(labels.model.money * state.unit**-1) for state in self.states}

    def read_state(self, given: Mapping[str, Any], default: Array | None) -> Array:
        """The scaled state, as a batch of one."""
        only(given, self.incoming, f"state of stage {self.t}")
        values = []
        for i, state in enumerate(self.states):
            if state.name in given:
                value, slack = amount(given[state.name], state.unit, state.name), 1e-6 * state.scale
                if not state.low - slack <= value <= state.high + slack:
                    hint = f"its limits are {state.low:g} and {state.high:g} {state.unit}".strip()
                    raise StochcError(f"`{state.name}` cannot be {value:g} {state.unit}".strip(), hint)
                if not isinstance(given[state.name], str) and state.could_be_declared(value):
                    message = "warning: `%s` is read as %g %s, not %s; give it as a text with its unit to say which"
                    logging.getLogger("stochc").warning(message, state.name, value, state.unit, state.declared)
                values.append(min(max(value, state.low), state.high) / state.scale)
            elif default is None:
                hint = "its state is " + ", ".join(self.incoming)
                raise StochcError(f"stage {self.t} needs the state `{state.name}`", hint)
            else:
                values.append(default[i])
        return np.array([values], float)

    def read_decisions(self, given: Mapping[str, Any]) -> tuple[Array, Array]:
        """The columns that are named, and their scaled values."""
        only(given, self.decisions, f"decision of stage {self.t}")
        columns, values = [], []
        for name, own in self.decisions.items():
            if name in given:
                columns += own
                values += [amount(item, self.units[name], name) for item in _items(given[name], len(own), name)]
        return np.array(columns, int), np.array(values) / self.stage.column_scale[columns]


class Names:
    """`members` holds the members of all processes, each with its entries in a stage's noise."""

    def __init__(self, problem: Multistage) -> None:
        if not isinstance(problem.labels, ModelLabels):
            raise StochcError("only a `.stoch` model has names to decide by", "simulate the policy instead")
        self.problem, self.labels = problem, problem.labels
        self.members: dict[str, tuple[Member, slice]] = {}
        for each in self.labels.model.uncertainties:
            for member in each.process.members:
                first, count = each.offset + member.position, self.labels.periods if member.by_period else 1
                self.members[member.name(each.origin.name)] = member, slice(first, first + count)
        self._extras: dict[str, tuple[Member, slice]] = {}
        for each in self.labels.model.uncertainties:
            for key, (first, count) in each.process.extras.items():
                at = slice(each.offset + first, each.offset + first + count)
                self._extras[f"{each.origin.name}.{key}"] = each.process.members[0], at
        self._known = self.members | self._extras
        used = self.labels.members_used
        self._needed = [name for name, (_, at) in self.members.items() if used & set(range(at.start, at.stop))]
        self._unknown = np.full((1, problem.horizon, problem.process.width), np.nan)
        self._stages: dict[int, StageNames] = {}

    def of(self, t: int) -> StageNames:
        if t not in self._stages:
            self._stages[t] = StageNames(self.problem, self.labels, t)
        return self._stages[t]

    def read_seen(self, t: int, observed: Mapping[str, Any], past: Mapping[str, Any] | None) -> Array:
        """One path up to stage t, with NaN for all that is not known."""
        seen, observed = self._unknown[:, :t].copy(), self._flat(observed, lists=True)
        if not t and observed:
            raise StochcError("nothing is observed before stage 1", "leave out what was observed, or ask for stage 1")
        for name in self._needed if t else ():
            if name not in observed:
                raise StochcError(f"stage {t} needs the observed `{name}`", f"give the value that `{name}` has now")
        for name, value in observed.items():
            member, at = self._known[name]
            if name in self._extras and np.iterable(value) and not isinstance(value, str):  # a forecast may be short
                at = slice(at.start, min(at.stop, at.start + np.size(np.asarray(value, object))))
            seen[0, -1, at] = [_number(item, member, name) for item in _items(value, at.stop - at.start, name)]
        for name, values in self._flat(past, lists=False).items() if past else ():
            member, at = self._known[name]
            earlier = _series(values, member, name, at.stop - at.start)
            if len(earlier) > max(t - 1, 0):
                message = f"the past of `{name}` covers {len(earlier)} stages, but {max(t - 1, 0)} precede stage {t}"
                raise StochcError(message, "give its values since the horizon began, without this stage's")
            seen[0, t - 1 - len(earlier) : t - 1, at] = earlier
        return seen

    def show_seen(self, path: Array) -> tuple[dict[str, Any], dict[str, Array]]:
        """What `read_seen` reads, from `path[stage, entry]`. Both are copies, which lead to nothing later."""
        observed, past = {}, {}
        for name, (member, at) in self.members.items() if len(path) else ():
            values = path[:, at] if member.by_period else path[:, at.start]
            values = np.array(member.texts)[values.astype(int)] if member.texts else values
            observed[name], past[name] = values[-1].tolist(), values[:-1].copy()
        for name, (_, at) in self._extras.items() if len(path) else ():
            observed[name] = list(takewhile(math.isfinite, path[-1, at].tolist()))
        return observed, past

    def _flat(self, given: Mapping[str, Any], lists: bool) -> Mapping[str, Any]:
        """Records, and perhaps lists, opened up into their members."""
        if not hasattr(given, "items"):
            raise StochcError(f"{given!r} does not say what was observed", 'give a dictionary, as in {"price": 83.0}')
        if all(name in self._known for name, _ in given.items()):
            return given
        flat: dict[str, Any] = {}
        for name, value in given.items():
            if isinstance(value, Mapping):
                flat |= self._flat({f"{name}.{key}": item for key, item in value.items()}, lists)
            elif lists and name not in self.members and any(each.startswith(f"{name}[") for each in self.members):
                items = value if np.iterable(value) and not isinstance(value, str) else [value]
                flat |= self._flat({f"{name}[{i}]": item for i, item in enumerate(items, 1)}, lists)
            else:
                flat[name] = value
        only(flat, self._known, "process")
        return flat


def only(given: Mapping[str, Any], known: Collection[str], what: str) -> None:
    if not hasattr(given, "items"):
        raise StochcError(f"{given!r} does not name any {what}", "give a dictionary of names and values")
    for name, _ in given.items():
        if name not in known:
            raise StochcError(f"`{name}` is not a {what}", suggest(str(name), known) if known else "leave it out")


def amount(value: Any, unit: Unit, name: str) -> float:
    """A number in `unit`, from a number or a text such as "2 MWh"."""
    match = _QUANTITY.fullmatch(value) if isinstance(value, str) else None
    number = float(match[1]) if match else float(value) if isinstance(value, (float, Real)) else math.nan
    if not math.isfinite(number):
        hint = f'give a number, or a text such as "2 {unit}"' if str(unit) else "give a number"
        raise StochcError(f"`{name}` cannot be {value!r}", hint)
    if match is None or match[2] is None:
        return number
    factor = parse_unit(match[2]).to(unit)
    if factor is None:
        raise StochcError(f"`{name}` cannot be in {match[2]}", f"it is {unit.describe()}")
    return number * factor


def _number(value: Any, member: Member, name: str) -> float:
    if not member.texts:
        return amount(value, member.unit, name)
    if value not in member.texts:
        raise StochcError(f"`{name}` cannot be {value!r}", f"give {' or '.join(member.texts)}")
    return member.texts.index(value)


def _items(value: Any, count: int, name: str) -> list[Any]:
    items = [value] if isinstance(value, (float, str)) or not np.iterable(value) else list(value)
    if len(items) != count:
        hint = "give one value" if count == 1 else f"give {count} values, one for each period"
        raise StochcError(f"`{name}` cannot be {value!r}", hint)
    return items


def _series(values: Any, member: Member, name: str, periods: int) -> Array:
    """Earlier values as `[stage, period]`. None and NaN stand for one that was missed."""
    try:
        numbers = np.asarray(values)
    except ValueError:
        raise StochcError(f"the past of `{name}` has rows of different lengths", "give one flat list") from None
    if numbers.dtype.kind not in "fiu" or member.texts:
        items = np.asarray(values, object).ravel()
        numbers = np.array([np.nan if item is None or item != item else _number(item, member, name) for item in items])
    if numbers.size % periods or np.isinf(numbers).any():
        hint = f"give {periods} finite value{'s' * (periods > 1)} for each earlier stage, oldest first"
        raise StochcError(f"the past of `{name}` cannot be used", hint)
    return numbers.reshape(-1, periods)


def _widest(limit: Any, extreme: Any, unknown: float) -> float:
    return float(extreme(limit)) if isinstance(limit, float | np.ndarray) else unknown
