"""Settings that have a value for each series, or for each period."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from stochc.base.arrays import Array
from stochc.dsl.ir.units import HOUR, Unit
from stochc.dsl.semantics.outcomes import Member, Path
from stochc.dsl.semantics.settings import Settings
from stochc.dsl.values import Choice, Column, Family, Number, Record, Value, arithmetic, is_constant, lookup, show


def leaves(value: Value, path: Path = ()) -> dict[Path, Value]:
    """What lies inside nested lists and records, by its path."""
    if isinstance(value, Family):
        value = [member for _, member in value.entries.values()]
    if not isinstance(value, Record | list):
        return {path: value}
    parts = value.fields.items() if isinstance(value, Record) else enumerate(value)
    return {inner: leaf for step, part in parts for inner, leaf in leaves(part, (*path, step)).items()}


def over_time(settings: Settings, key: str, value: Value, unit: Unit | None = None) -> tuple[Array, Unit]:
    """A number in each period, in `unit` or else its own: from a number, a dated series, or a list of them all."""
    timeline, span = settings.timeline, settings.place(key)
    if isinstance(value, Column) and value.series.starts is not None and timeline.start is not None:
        from stochc.tables.episodes import on_periods

        value = Number(on_periods(value.series, timeline.start, timeline.lengths)[:, 0], value.unit)
    elif isinstance(value, Column | list):
        items = lookup.as_list(value, span)
        if len(items) != timeline.size or not all(isinstance(item, Number) for item in items):
            hint = f"give a number for each of the {timeline.size} periods, or a dated series and the horizon's `start`"
            raise settings.error(key, f"`{key}` cannot be {show(value)}", hint)
        numbers, own = arithmetic.align(items, span, "mix {0} and {1}")
        value = Number(np.array([lookup.coefficient_at(arithmetic.known(n, span, key), 0, span) for n in numbers]), own)
    if not isinstance(value, Number):
        raise settings.error(key, f"`{key}` cannot be {show(value)}", "give a number or a series")
    unit = value.unit if unit is None else unit
    amount = arithmetic.known(arithmetic.convert(value, unit, span, f"`{key}`"), span, f"`{key}`")
    lookup.coefficient_at(amount, 0, span)  # refuses what depends on another process
    amounts = np.broadcast_to(np.asarray(amount, float), timeline.size)
    if not np.isfinite(amounts).all():
        raise settings.error(key, f"`{key}` is not a finite number in every period", "look for a division by zero")
    return amounts, unit


def _series(settings: Settings, key: str) -> dict[Path, Value]:
    """A setting's leaves. A list or record that is chosen by time becomes numbers that vary."""

    def opened(value: Value) -> dict[Path, Value]:
        found: dict[Path, Value] = {}
        for path, leaf in leaves(value).items():
            if not isinstance(leaf, Choice):
                found[path] = leaf
                continue
            options = [opened(option) for option in leaf.options]
            if any(option.keys() != options[0].keys() for option in options):
                raise settings.error(
                    key, f"`{key}` changes its shape with time", "give the same series in every period"
                )
            for inner in options[0]:
                found[path + inner] = lookup.choose(leaf.position, [o[inner] for o in options], settings.place(key))
        return found

    return opened(settings.value(key))


def read_shape(settings: Settings, key: str) -> tuple[list[Member], Array]:
    """A member for each number in a setting, and their values `[period, series]`."""
    found = {path: over_time(settings, key, leaf) for path, leaf in _series(settings, key).items()}
    if not found:
        raise settings.error(key, f"`{key}` is empty", "give a number for each series")
    members = [Member(path, n, unit) for n, (path, (_, unit)) in enumerate(found.items())]
    return members, np.array([amounts for amounts, _ in found.values()]).T


def matched(settings: Settings, key: str, members: Sequence[Member], found: dict[Path, Value]) -> list[Value]:
    """A value for each series, from one for all, or one for each by name or in order."""
    if set(found) == {member.path for member in members}:
        return [found[member.path] for member in members]
    if set(found) == {()} or list(found) == [(n,) for n in range(len(members))]:
        return [*found.values()] * (len(members) // len(found))
    names = ", ".join(member.name("").lstrip(".") for member in members)
    hint = f"give one value, or one for each of {names}" if len(members) > 1 else "give one value"
    raise settings.error(key, f"`{key}` does not match this process's series", hint)


def per_series(settings: Settings, key: str, members: Sequence[Member], value: Value | None = None) -> Array:
    """A setting, or that part of it, as `[period, series]` in each series' unit."""
    values = matched(settings, key, members, _series(settings, key) if value is None else leaves(value))
    return np.array([over_time(settings, key, own, m.unit)[0] for own, m in zip(values, members)]).T


def read_initial(settings: Settings, members: Sequence[Member]) -> Array | None:
    """The last values before the horizon, `[step, series]`, oldest first. With no rows, it starts from its mean."""
    if "initial" not in settings:
        return None
    value = settings.value("initial")
    if isinstance(value, str):
        settings.text("initial", choices=("mean",))
        return np.zeros((0, len(members)))
    if isinstance(value, Column):
        value = lookup.as_list(value, settings.place("initial"))
    several = isinstance(value, list) and (len(members) == 1 or all(isinstance(v, list | Record) for v in value))
    rows = [per_series(settings, "initial", members, step)[0] for step in (value if several else [value])]
    return np.array(rows).reshape(-1, len(members))


def read_correlation(settings: Settings, size: int, stage: int = 1) -> Array:
    """A matrix, or one number for every pair."""
    given = settings.array("correlation", stage=stage) if "correlation" in settings else np.array(0.0)
    matrix = np.where(np.eye(size), 1.0, given) if not given.ndim else given
    shaped = matrix.shape == (size, size) and np.allclose(matrix, matrix.T) and np.allclose(np.diag(matrix), 1)
    if not shaped or np.linalg.eigvalsh(matrix)[0] < -1e-8:
        hint = f"give a symmetric, positive semidefinite matrix of {size} rows with ones on its diagonal"
        raise settings.error("correlation", "`correlation` is not a correlation matrix", hint)
    return matrix


def by_step(settings: Settings, key: str, values: Array, inner: int) -> Array:
    """`values[period]` for a process with `inner` steps in a stage."""
    periods = settings.timeline.periods
    if inner < periods and (values != np.repeat(values[::periods], periods, axis=0)).any():
        raise settings.error(
            key, f"`{key}` changes inside a stage", 'let it depend on `t` alone, or use per = "period"'
        )
    return values[:: periods // inner]


def read_inner(settings: Settings, default: str = "period") -> int:
    """The steps in a stage: `per` says whether a process moves each period or each stage."""
    timeline = settings.timeline
    per = settings.text("per", default if timeline.day_of is None else "stage", ("period", "stage"))
    if per == "period" and timeline.day_of is not None:
        raise settings.error("per", "representative days do not follow one another", 'use per = "stage"')
    return timeline.periods if per == "period" else 1


def read_steps(settings: Settings, key: str, hours: float, value: Value | None = None) -> int:
    """A length of time, or a plain count, as a number of steps of this many hours."""
    value = settings.value(key) if value is None else value
    if not is_constant(value):
        raise settings.error(key, f"`{key}` cannot be {show(value)}", "give a length of time, or a number of steps")
    steps = value.amount
    if value.unit.symbols:
        if not settings.timeline.timed:
            raise settings.error(key, f"`{key}` is a time, and the horizon has no `step`", "give a number of steps")
        arithmetic.convert(value, HOUR, settings.place(key), f"`{key}`")  # refuses what is not a time
        steps *= value.unit.to(HOUR) / hours
    if not 0 <= steps < 1e6 or abs(steps - round(steps)) > 1e-6:
        raise settings.error(key, f"`{key}` cannot be {show(value)}", "give a whole number of this process's steps")
    return round(float(steps))
