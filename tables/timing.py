"""Decide what dates a table: the options given, its layout, or what its cells show."""

from __future__ import annotations

import re
from dataclasses import replace
from typing import Any

import numpy as np

from stochc.base.errors import DataError
from stochc.tables import captions, dating, detection, moment_parts, names, stamps, zones
from stochc.tables.deferred import pd
from stochc.tables.layouts import Layout
from stochc.tables.options import Habits, Options, listed, spelt, time_zone
from stochc.tables.sheets import Sheet
from stochc.tables.table import Table

_NEED_DATES = ("stamps", "period", "step", "dates", "zone", "clock", "issued")
_NO_LAYOUT = Layout("")
# A table with fewer rows than this says little by being evenly spaced.
_MANY = 12


def date(table: Table, given: Options, sheet: Sheet) -> Table:
    """`sheet` is the first of those that the table was joined from."""
    if given.start is not None:
        return _from_start(table, given, sheet)
    if given.time is False:
        return _undated(table, given)
    layout = sheet.layout or _NO_LAYOUT
    options = _with_columns(table, given, sheet, layout)
    if options.time or options.lead:
        return _dated(table, options, sheet, chosen=bool(given.time) and not sheet.reshaped)
    found = detection.time_columns(table) if table.count else []
    if given.issued or given.period:
        others = [name for name in table.names if name != table.name(given.issued or given.period or "")]
        rest = replace(table, data=table.frame[others])
        found = detection.time_columns(rest) if given.issued else detection.day_columns(rest)
    if not found:
        return _without_stamps(_undated(table, given))
    options = replace(options, time=found)
    if given.gaps != "keep" or given.duplicates != "error" or any(getattr(given, name) for name in _NEED_DATES):
        return _noting_rivals(_dated(table, options, sheet), given)
    return _if_a_series(table, options, sheet)


def _with_columns(table: Table, given: Options, sheet: Sheet, layout: Layout) -> Options:
    """The columns of time that the user did not name are those of the table's shape or layout."""
    own: dict[str, Any] = {key: getattr(layout, key) for key in ("time", "period", "issued", "lead", "step")}
    own |= sheet.implied
    if sheet.reshaped:
        given = replace(given, time=None)
    elif given.time or given.lead:
        usual = [names.key(name) for name in (*listed(own["time"]), *listed(own["period"]))]
        named = [names.key(name) for name in (*given.time_columns, *listed(given.period))]
        if named != usual[: len(listed(own["time"]))]:
            own["period"] = None
        if named + [names.key(name) for name in listed(own["period"])] != usual:
            own["step"] = None
        own |= {"time": None, "lead": None, "issued": own["issued"] if layout.insists or given.lead else None}
    return replace(given, **{key: value for key, value in own.items() if getattr(given, key) is None})


def _dated(table: Table, options: Options, sheet: Sheet, chosen: bool = False) -> Table:
    """`chosen` says that the user named the columns, so that a zone which they state is not overruled."""
    if not table.count:
        raise DataError(table.notes[-1], "a dated table needs rows")
    layout = sheet.layout or _NO_LAYOUT
    columns = [table.name(name) for name in (*options.time_columns, options.period, options.lead) if name]
    issued = [table.name(name) for name in listed(options.issued)]
    table = replace(table, keys=(*table.keys, *columns, *issued), dated_by=tuple(columns))
    stamp = str(table.frame[(columns if options.time else issued)[0]].iloc[0])
    label = re.search(r":\d\d ?([+-]\d\d:?\d\d|Z)$", stamp)
    home = layout.zone
    if sheet.zone and not (layout.zone or layout.clock or options.clock or label):
        table, home = _with_title_zone(table, sheet.zone, layout, options)
    stated = label or zones.stated(" ".join(columns)) == zones.Stated("UTC")
    if chosen and stated and not layout.insists:
        home = None
    order = layout.dates if layout.dates in ("dmy", "mdy", "ymd") else None
    habits = Habits(home, layout.stamps, order, layout.short_rows_end, layout.fills_skipped_hour, sheet.stacked)
    dates = options.dates or (None if order else layout.dates)
    options = replace(options, habits=habits, zone=options.zone or home, dates=dates)
    if layout.clock and not options.clock:
        if label and label[1].replace(":", "") != layout.clock.replace(":", ""):
            fault = f"{layout.name.split()[0]}'s time is {layout.clock}, but `{stamp}` says otherwise"
            table = table.noting(f'{table.place(0)}: {fault}; if that label is wrong, give clock = "{layout.clock}"')
        elif not label and (options.zone or layout.clock[0] not in "+-"):
            options = replace(options, clock=layout.clock)
        elif not label:
            table = replace(table, clock=layout.clock)
    said = moment_parts.stated_edge(columns)
    if options.stamps and said and said != options.stamps:
        fault = f'the header says that stamps mark the {said}, but stamps = "{options.stamps}" was applied'
        table = table.noting(f"{table.place(0)}: {fault}")
    if layout.note:
        table = table.noting(f"{table.place(0)}: {layout.note}")
    return dating.date(table, options)


def _with_title_zone(table: Table, zone: str, layout: Layout, options: Options) -> tuple[Table, str | None]:
    """A title such as "Time zone: (UTC+01:00) Berlin" may give only the winter offset of the user's `zone`."""
    if layout.offset_field:
        return table, zone
    if options.zone and zone != "UTC" and zone == zones.standard(time_zone(options.zone)):
        return table, None
    hint = f'confirm with clock = "{zone}", or name another'
    return table.noting(f"{table.place(0)}: the stamps were read in {zone}, as the title says; {hint}"), zone


def _if_a_series(table: Table, options: Options, sheet: Sheet) -> Table:
    """Stamps that nothing vouches for date a table only if they run evenly. A list of plants has dates too."""
    columns = options.time_columns
    name, register = columns[0], _has_own_names(table, besides=columns[0])
    plainly = names.first_of("time timestamp datetime date", [name]) is not None
    leading = captions.is_time(name) or name == table.names[0] or len(columns) > 1
    given = f"time = {spelt(columns if len(columns) > 1 else name)}"
    fault, hint = f"{table.place(0)}: `{name}` holds dates, but they were not taken for a series", f"give {given}"
    if table.count > 1:
        try:
            dated = _dated(table, options, sheet)
        except DataError as error:
            fault, hint = error.message, error.hint or "correct it"
        else:
            assert dated.starts is not None
            joined = np.mean(dated.starts[1:] == dated.stops[:-1])
            if captions.part(columns[-1]) == "week" and joined < 1 and table.numbers(columns[-1]).max() == 52:
                return table  # Years of 52 weeks each are a model's own, and not those of the calendar.
            if joined == 1 and (plainly or table.count >= _MANY):
                return _noting_rivals(dated, options)
            in_order = bool((np.diff(dated.line_of) > 0).all())
            if joined >= 0.5 and not register and (plainly or (leading and in_order) or table.count >= _MANY):
                return _noting_rivals(dated, options)
    hint += "; or give time = false to take the rows in the file's order"
    table = replace(table, undated=(f"the table is not dated, so its rows cannot stand for periods: {fault}", hint))
    if table.count > 1 and (plainly or (leading and not register)):
        return table.noting(f"{fault}, so the table is not dated; {hint}")
    return table


def _has_own_names(table: Table, besides: str) -> bool:
    """Whether each row has a name of its own, as in a list of plants or contracts."""
    for name in (name for name in table.names if name != besides):
        cells = table.sample(name)
        worded = bool(cells) and len(set(cells)) == len(cells) and all(cell[:1].isalpha() for cell in cells)
        if worded and not detection.is_part_of_time(table, name) and table.frame[name].is_unique:
            return True
    return False


def _noting_rivals(table: Table, given: Options) -> Table:
    """Say which column was taken, if another could have been. An interval's other end is no rival."""
    taken = table.dated_by[0]
    rivals = [
        name
        for name in detection.stamp_columns(table)
        if name not in table.keys
        and not captions.is_issue_time(name)
        and (table.ending or captions.edge(name) != "end")
        if table.frame[name].nunique() > 0.9 * table.count
    ]
    if not rivals or given.zone:
        return table
    hint = f"confirm with time = {spelt(taken)}, and give `zone` if days should be cut in local time"
    return table.noting(f"{table.place(0)}: the table is dated by `{taken}`, not by `{rivals[0]}`; {hint}")


def _undated(table: Table, options: Options) -> Table:
    hint = 'name the column of time stamps, time = "...", or the first row\'s time, start = "2024-01-01"'
    for option in _NEED_DATES:
        if getattr(options, option) is not None:
            raise DataError(f"`{option}` needs a dated table", hint)
    if options.gaps != "keep":
        raise DataError("`gaps` needs a dated table", hint)
    return table


def _without_stamps(table: Table) -> Table:
    """Warn of a column that is named for time, but holds no date in a known spelling."""
    unknown = detection.unknown_stamps(table)
    name = unknown or names.first_of("time timestamp datetime date", table.names)
    if not name or table.count < 2 or table.is_numeric(name) or not (cells := table.sample(name)):
        return table
    fault = f"{table.place(0)}: the table is not dated, so its rows count in the file's order"
    if not unknown:
        return table.noting(f"{fault}; date it with `time` or `start`, or confirm with time = false")
    hint = f"date it with time = {spelt(name)} and, for `{cells[0]}`, a pattern in `dates`; or give time = false"
    table = replace(table, undated=(f"{table.place(0)}: `{name}` holds stamps, but does not date the table", hint))
    return table if _has_own_names(table, besides=name) else table.noting(f"{fault}; {hint}")


def _from_start(table: Table, options: Options, sheet: Sheet) -> Table:
    """Rows follow each other from `start`: days and months by the calendar, shorter rows as time passes."""
    if not table.count:
        raise DataError(table.notes[-1], "a dated table needs rows")
    found = stamps.parse(pd.Series([str(options.start)], name="start"), options.dates, lambda _: "`start`")
    home = sheet.zone or (sheet.layout.zone if sheet.layout else None)
    dated = dating.from_start(table, found, options.clock or options.zone or home, options)
    skips = np.flatnonzero((np.diff(table.line_of) > 1) & (np.diff(table.file_of) == 0))
    if len(skips) and not options.where:
        place = table.place(int(skips[0]) + 1)
        dated = dated.noting(f"{place}: the empty line above takes no time; if it is a missing value, write NA there")
    return dated
