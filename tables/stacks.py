"""Why two rows have one time, and which option leads to the right rows."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from stochc.tables import captions, detection, stamps, zones
from stochc.tables.deferred import pd
from stochc.tables.options import Options, spelt
from stochc.tables.stamps import DAY, seconds, to_wall
from stochc.tables.table import Table

_MOST_LISTED = 12
_RULE = 'give duplicates = "first", "last" or "mean"'


def hint(table: Table, again: NDArray[np.bool_], options: Options) -> str:
    """`table` is sorted by time, and `again` marks its rows that have the time of the row before."""
    assert table.starts is not None
    times = np.cumsum(~again) - 1
    if finer := _finer_time(table, times, options):
        return finer
    if clocks := _clocks_went_back(table, again, times):
        return f"{clocks}; or {_RULE}"
    columns = _labels(table, times)
    if all(map(table.is_numeric, columns)) and (forecasts := _forecasts(table, times, options)):
        return forecasts
    if not columns:
        return _RULE
    choice = f"the file stacks several series; pick one: {_choices(table, columns, options)}"
    return choice + (f"; or, if these are revisions, {_RULE}" if again.mean() < 0.25 else "")


def _clocks_went_back(table: Table, again: NDArray[np.bool_], times: NDArray[Any]) -> str | None:
    """The fault is a want of daylight saving if only the small hours of one night a year come twice."""
    assert table.starts is not None
    repeated, zone = table.starts[again], table.starts.tz
    nightly = repeated.month.isin([3, 4, 9, 10, 11]).all() and (repeated.hour <= 3).all()
    if not nightly or repeated.normalize().nunique() > repeated.year.nunique() or np.bincount(times).max() > 2:
        return None
    example = zones.changing_on(repeated[0].date())
    if zone is None and table.clock is None:
        return f'if the clocks went back then, give the zone, as in zone = "{example or "Europe/Madrid"}"'
    if example and zone is not None and zone.utcoffset(None) is not None:
        return f'if the stamps are in local time, give its zone, as in clock = "{example}"'
    return None


def _refined(groups: NDArray[Any], column: pd.Series) -> NDArray[Any]:
    codes, labels = pd.factorize(column, use_na_sentinel=False)
    return np.asarray(pd.factorize(groups * len(labels) + codes)[0])


def _finer_time(table: Table, times: NDArray[Any], options: Options) -> str | None:
    """A part of the time that `time` leaves out."""
    assert table.starts is not None
    given = [table.name(name) for name in options.time_columns]
    fuller = detection.time_columns(table)
    if options.lead or options.period:
        return None
    if set(fuller) - set(given) and not captions.is_issue_time(fuller[0]):
        finer = table.frame.groupby(fuller, dropna=False).ngroups
        if finer > table.starts.nunique() + 1 and (fuller[0] in given or options.issued is None):
            parts = " and ".join(f"`{name}`" for name in fuller if name not in given)
            return f"the time goes on in {parts}: give time = {spelt(fuller if len(fuller) > 1 else fuller[0])}"
    if (to_wall(seconds(table.starts), table.starts.tz) % DAY).any() or any(map(captions.is_lead, table.names)):
        return None
    for name in (name for name in table.quantities if name not in given):
        numbers = np.unique(table.numbers(name))
        whole = len(numbers) in (23, 24, 25, 46, 48, 50, 92, 96, 100, 288) and numbers[0] in (0, 1)
        if whole and (np.diff(numbers) == 1).all() and _refined(times, table.frame[name]).max() > 20 * times.max():
            option = f"time = {spelt([*given, name])}"
            return f"if `{name}` counts the day's periods, give {option}; if it names a series, pick one with `where`"
    return None


def _labels(table: Table, times: NDArray[Any]) -> list[str]:
    """The fewest columns that tell the rows of each time apart, words before numbers."""
    most = int(np.bincount(times).max())
    candidates = []
    for name in table.names:
        count = table.frame[name].nunique()
        if count < 2 or count > 3 * most or detection.is_part_of_time(table, name) or captions.is_lead(name):
            continue
        values = table.numbers(name)
        numbered = count <= most and table.count - times[-1] > 5 and (values == np.round(values)).all()
        if numbered or not table.is_numeric(name):
            candidates.append(name)
    chosen: list[str] = []
    while candidates and (twice := len(times) - times.max() - 1):
        refined = {name: _refined(times, table.frame[name]) for name in candidates}
        gains = {name: groups.max() - times.max() for name, groups in refined.items()}
        useful = [name for name, gain in gains.items() if 2 * gain >= min(twice, times.max() + 1)]
        if not useful:
            break
        best = max(useful, key=lambda name: (not table.is_numeric(name), gains[name], "name" in name.lower()))
        candidates.remove(best)
        chosen, times = [*chosen, best], refined[best]
    return chosen


def _forecasts(table: Table, times: NDArray[Any], options: Options) -> str | None:
    if options.issued:
        return None
    given = [table.name(name) for name in options.time_columns]
    lead = next(filter(captions.is_lead, table.quantities), None)
    if len(given) == 1 and lead and _refined(times, table.frame[lead]).max() + 1 == table.count:
        option = f"issued = {spelt(given[0])}, lead = {spelt(lead)}"
        return f"if these are forecasts made then for `{lead}` hours ahead, give {option} in place of `time`"
    for name in detection.stamp_columns(table):
        if name not in given and _refined(times, table.frame[name]).max() + 1 == table.count:
            if len(given) == 1 and not captions.is_issue_time(name) and not _is_earlier(table, name, options):
                return f"if these are forecasts, give time = {spelt(name)}, issued = {spelt(given[0])}"
            return f"if these are forecasts, give issued = {spelt(name)}; if they are revisions, {_RULE}"
    return None


def _is_earlier(table: Table, name: str, options: Options) -> bool:
    assert table.starts is not None
    own = stamps.parse(table.frame[name], options.dates, table.place, options.habits.dates).wall
    return bool(own.mean() < seconds(table.starts).mean())


def _choices(table: Table, columns: list[str], options: Options) -> str:
    """Every series by its labels or, if they are many, the labels of each column."""
    series = table.frame[columns].dropna().drop_duplicates()
    cells = {name: sorted(set(series[name].tolist()), key=str) for name in columns}
    kept = {name: value for name, value in (options.where or {}).items() if table.name(name) not in columns}
    if len(series) <= _MOST_LISTED:
        rows = sorted(zip(*(series[name].tolist() for name in columns)), key=str)
        return " or ".join(f"where = {spelt(kept | dict(zip(columns, row)))}" for row in rows)
    lists = []
    for name, labels in cells.items():
        more = f" and {len(labels) - 4 * _MOST_LISTED:,} more" if len(labels) > 4 * _MOST_LISTED else ""
        lists.append(f"`{name}` is one of {', '.join(map(spelt, labels[: 4 * _MOST_LISTED]))}{more}")
    return f"where = {spelt(kept | dict.fromkeys(columns, '...'))}, in which {'; '.join(lists)}"
