"""Each row's moment: from one column or several, on a clock that may change twice a year."""

from __future__ import annotations

import datetime
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stochc.base.errors import DataError
from stochc.tables import captions, moment_parts, periods, stamps, zones
from stochc.tables.deferred import pd
from stochc.tables.options import Options, time_zone
from stochc.tables.stamps import DAY, Readings, Seconds, moments, seconds, to_utc
from stochc.tables.table import Table


@dataclass(frozen=True)
class Instants:
    """Seconds since 1970, in UTC if there is a `zone`. `real` is false for empty rows at times that do not exist."""

    at: Seconds
    zone: Any
    real: NDArray[np.bool_]
    lengths: Seconds | None = None
    ending: bool = False


def locate(table: Table, options: Options, groups: NDArray[Any]) -> Instants:
    """The moments that `time` and `period` give. Each of the `groups` of rows runs forwards or backwards."""
    columns = [table.name(name) for name in options.time_columns]
    found, counted = moment_parts.combine(table, columns, options)
    said = None
    if not options.clock and found.offsets is None:
        said = zones.stated(" ".join(columns), local=bool(options.zone))
        if said is None and counted is None:
            found = _with_zone_labels(table, found, options)
    if options.habits.values:
        empty = table.frame[options.habits.values].isna().to_numpy()
    else:
        empty = _empty(table, [*columns, options.period and table.name(options.period)])

    def on(clock: str | None) -> Instants:
        zone = options.zone or options.clock or found.zone or clock
        clock_zone = time_zone(name) if (name := clock or options.habits.home or zone) else None
        if counted:
            at, real, lengths = periods.locate(table, found.wall, _flagged(table, counted), clock_zone, empty)
            located = Instants(at, clock_zone, real, lengths)
        elif found.offsets is not None and clock is None:
            standard = datetime.timezone(datetime.timedelta(seconds=int(found.offsets.min())))
            located = Instants(found.wall - found.offsets, standard, np.ones(len(empty), bool), found.lengths)
        else:
            located = _on_clock(table, found, clock_zone, empty | options.habits.fills_skipped_hour, groups)
        return replace(located, zone=time_zone(zone) if zone else located.zone, ending=found.ending)

    try:
        return on(said.clock if said else options.clock)
    except DataError:
        if said is None or said.standard is None:
            raise
        return on(said.standard)  # There are rows in the hour that the clocks skip, so they never change.


def _with_zone_labels(table: Table, found: Readings, options: Options) -> Readings:
    """Offsets from a column of labels such as EST and EDT. A `zone` outweighs one label that never changes."""
    name = next(filter(captions.is_zone_label, table.names), None)
    if name is None:
        return found
    codes, labels = pd.factorize(stamps.as_text(table.frame[name]).to_pandas().str.upper())
    if not all(label in zones.OFFSETS for label in labels):
        return found
    offsets = np.array([zones.OFFSETS[label] for label in labels])
    if options.zone and len(labels) == 1 and offsets[0]:
        return found
    return replace(found, offsets=offsets[codes], zone=zones.of_labels(labels))


def _repeats(table: Table) -> NDArray[np.bool_] | None:
    """The rows that a column flags as the second pass through an hour."""
    name = next(filter(captions.is_repeat_flag, table.names), None)
    if name is None:
        return None
    return np.asarray(stamps.as_text(table.frame[name]).to_pandas().str.lower().isin(["y", "yes", "true", "1"]))


def _flagged(table: Table, counted: periods.Count) -> periods.Count:
    """A flag that is set by day as well marks summer time, and says nothing of the repeated hour."""
    again = _repeats(table)
    if again is None or len(np.unique(counted.number[again])) > 1:
        return counted
    return replace(counted, again=counted.again | again, by_clock=True)


def _empty(table: Table, besides: list[Any]) -> NDArray[np.bool_]:
    """Rows without a number, apart from their time."""
    frame = table.frame.drop(columns=[name for name in besides if name])
    return np.asarray(frame.select_dtypes("number").isna().all(axis=1) & frame.isna().any(axis=1))


def _on_clock(table: Table, found: Readings, zone: Any, spare: NDArray[np.bool_], groups: NDArray[Any]) -> Instants:
    """`spare` rows may stand at times that the clocks skip."""
    wall = found.wall
    if zone is None or not (wall % DAY).any():
        return Instants(to_utc(wall, zone), zone, np.ones(len(wall), bool), found.lengths)
    again = _repeats(table)
    at, real = _localised(wall, zone, groups, again)
    if found.ending and (not real.all() or pd.Index(at).has_duplicates):
        # An interval's end may be stamped by the clock that ran during it: 02:00 in spring, 03:00 twice in autumn.
        before, exists = _localised(wall - 1, zone, groups, again)
        if exists.sum() >= real.sum() and len(np.unique(before)) >= len(np.unique(at)):
            at, real = before + 1, exists
    if (false := ~real & ~spare).any():
        row = int(np.argmax(false))
        hint = f'if the stamps ignore daylight saving, give their offset, as in clock = "{zones.standard(zone)}"'
        raise DataError(f"{table.place(row)}: the clocks in {zone} skip {moments(wall)[row]}", hint)
    return Instants(at, zone, real, found.lengths)


def _localised(
    wall: Seconds, zone: Any, groups: NDArray[Any], again: NDArray[np.bool_] | None
) -> tuple[Seconds, NDArray[np.bool_]]:
    """A reading in the repeated hour is the later one if it is flagged, or if the clock has been there before."""
    index, summer = moments(wall), np.ones(len(wall), bool)
    real = np.asarray(index.tz_localize(zone, ambiguous=summer, nonexistent="NaT").notna())
    repeated = np.asarray(index.tz_localize(zone, ambiguous="NaT", nonexistent="shift_forward").isna())
    if again is not None and again.any() and repeated[again].all():
        summer = ~again
    else:
        latest: dict[tuple[int, int], int] = {}
        same = groups[1:] == groups[:-1]
        trend = pd.Series(np.sign(np.diff(wall))[same]).groupby(groups[1:][same]).sum().to_dict()
        for row in sorted(np.flatnonzero(repeated), key=lambda row: -row if trend.get(groups[row], 0) < 0 else row):
            night = (groups[row], wall[row] // DAY)
            summer[row] = night not in latest or wall[row] > latest[night]
            latest[night] = max(wall[row], latest.get(night, wall[row]))
    return seconds(index.tz_localize(zone, ambiguous=summer, nonexistent="shift_forward")), real
