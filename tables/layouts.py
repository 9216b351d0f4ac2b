"""Publishers' own layouts and wide tables, to one row for each time, with the options that each implies."""

from __future__ import annotations

import re
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stochc.base.errors import DataError
from stochc.tables import headers, names, numbers
from stochc.tables.columns import Columns
from stochc.tables.deferred import pc, pd
from stochc.tables.grid import Grid, equals, from_rows, in_arrow, mask
from stochc.tables.options import Options

NEM_TIME = "+10:00"
_SPAIN = "Europe/Madrid"
_ENTSOE_ZONES = {"cet": "Europe/Brussels", "eet": "Europe/Helsinki", "wet": "Europe/Lisbon", "utc": "UTC"}
_YEAR, _MONTH, _DAY = "year año ano jahr", "month mes mês monat", "day día dia tag"


@dataclass(frozen=True)
class Sheet(Columns):
    """One file's typed rows and their lines. `implied` holds the options that its layout settles."""

    lines: NDArray[Any]
    notes: list[str] = field(default_factory=list)
    implied: dict[str, Any] = field(default_factory=dict)


def from_grid(grid: Grid, options: Options) -> Sheet:
    first = grid.rows(0, 2)
    mark = first[0][0] if first and options.header is None else ""
    if mark == "C" and len(first) > 1 and first[1][0] in ("I", "C"):
        return _aemo_records(grid, options)
    if mark.upper() in ("MARGINALPDBC", "MARGINALPDBCPT"):
        return _omie_prices(grid, options)
    if mark.startswith("OMIE - Mercado"):
        return _omie_report(grid, options)
    return _typed(*headers.split(grid, options), options)


def recognise(sheet: Sheet, options: Options) -> Sheet:
    """The sheet with one row for each time, if its columns are those of a known layout."""
    if options.time is False:
        return sheet
    sheet = replace(sheet, implied=_publisher(sheet) | sheet.implied)
    if "time" in sheet.implied:
        return sheet
    return _year_by_month(sheet, options) or _day_by_hour(sheet, options) or sheet


def _typed(header: list[str], body: Grid, options: Options, **implied: Any) -> Sheet:
    points = body.separator in (",", "\x00")
    texts = dict(zip(header, body.columns))
    data = numbers.plain(texts) if options.decimal == "." or (points and not options.decimal) else None
    if data is None:
        texts = {name: in_arrow(column) for name, column in texts.items()}
        data = pd.DataFrame(numbers.convert(texts, body.place, options.decimal, points), copy=False)
    return Sheet(data, body.lines, body.notes, implied)


def _aemo_records(grid: Grid, options: Options) -> Sheet:
    """`C` rows are comments, each `I` row heads a table, and `D` rows are its data."""
    kinds = {kind: equals(grid.columns[0], kind) for kind in "CID"}
    if (odd := ~(kinds["C"] | kinds["I"] | kinds["D"])).any():
        raise DataError(f"{grid.place(int(np.argmax(odd)))} is not one of AEMO's C, I or D records")
    if not kinds["C"][-1]:
        raise DataError(f"{grid.name} lacks AEMO's END OF REPORT line, so it was cut short", "fetch it again")
    heads = np.flatnonzero(kinds["I"])
    rows = [grid.rows(int(head), 1)[0] for head in heads]
    titles = ["_".join(filter(None, row[1:3])) for row in rows]
    wanted = options.sheet
    chosen = [
        n
        for n, row in enumerate(rows)
        if wanted in (None, n + 1) or names.key(str(wanted)) in map(names.key, [titles[n], *row[2:3]])
    ]
    if len({tuple(rows[n]) for n in chosen}) != 1:
        choices = [f'sheet = "{t}"' if titles.count(t) == 1 else f"sheet = {n}" for n, t in enumerate(titles, 1)]
        fault = "holds several tables" if chosen else f"has no table `{wanted}`" if wanted else "holds no table"
        raise DataError(f"{grid.name} {fault}", "choose one: " + " or ".join(choices) if choices else None)
    body = grid.take(np.flatnonzero(kinds["D"] & np.isin(np.cumsum(kinds["I"]) - 1, chosen)))
    header = rows[chosen[0]]
    headers.check_widths(body, header)
    body = replace(body, columns=body.columns[4:])
    return _typed(headers.distinct(header[4:]), body, options, stamps="end", clock=NEM_TIME)


def _omie_prices(grid: Grid, options: Options) -> Sheet:
    if grid.rows(len(grid) - 1, 1) != [["*"]]:
        raise DataError(f"{grid.name} lacks OMIE's closing `*` line, so it was cut short", "fetch it again")
    header = ["year", "month", "day", "period", "Portugal", "Spain"]
    marks = mask(pc.match_substring_regex(in_arrow(grid.columns[0]), r"^(\*|MARGINAL.*)$"))
    body = grid.take(np.flatnonzero(~marks))
    headers.check_widths(body, header)
    return _typed(header, body, options, time=header[:3], period="period", zone=_SPAIN)


def _omie_report(grid: Grid, options: Options) -> Sheet:
    """A row for each quantity and a column for each period, under a title that gives the day."""
    title, *rows = grid.rows(0, len(grid))
    day = next((cell for cell in title if re.fullmatch(r"\d\d/\d\d/\d{4}", cell)), None)
    periods = rows[0][1:] if rows and not rows[0][0] else []
    if day is None or len(rows) < 2 or not periods or periods[0] not in ("1", "H1Q1"):
        raise DataError(f"{grid.name} is not OMIE's daily price report", "give the header's line, as in header = 3")
    for n, row in enumerate(rows[1:], 2):
        if len(row) > len(periods) + 1:
            raise DataError(f"{grid.place(n)} has more values than the day's {len(periods)} periods")
    cells = [[day, str(n), *(row[n] if n < len(row) else "" for row in rows[1:])] for n in range(1, len(periods) + 1)]
    body = from_rows(grid.name, ((int(grid.lines[2]), row) for row in cells), grid.separator)
    header = headers.distinct(["date", "period", *(row[0] for row in rows[1:])])
    options = replace(options, decimal=options.decimal or ",")
    return _typed(header, body, options, time="date", period="period", dates="dmy", zone=_SPAIN)


def _publisher(sheet: Sheet) -> dict[str, Any]:
    known = {names.key(name): name for name in sheet.names}
    aemo = {"stamps": "end", "clock": NEM_TIME}
    if {"predispatchrundatetime", "datetime"} <= known.keys():
        return aemo | {"time": known["datetime"], "issued": known["predispatchrundatetime"]}
    if "settlementdate" in known and known.keys() & {"rrp", "regionid", "duid", "totaldemand", "interconnectorid"}:
        return aemo | {"time": known["settlementdate"]}
    for stem in ("hour", "time", "minutes5"):
        if {f"{stem}utc", f"{stem}dk"} <= known.keys():
            return {"time": known[f"{stem}utc"], "zone": "Europe/Copenhagen"}
    if {"geoid", "geoname", "value", "datetime"} <= known.keys():
        return {"time": known["datetime"], "zone": _SPAIN}
    for key, name in known.items():
        entsoe = re.fullmatch(r"(?:mtu|time)\((cet|eet|wet|utc)(/[cew]est)?\)", key)
        if entsoe and (key.startswith("mtu") or " - " in str(sheet.frame[name].iloc[:1].tolist())):
            return {"time": name, "dates": "dmy", "zone": _ENTSOE_ZONES[entsoe[1]]}
    if "datetime" in known and any(key.startswith(("measured&upscaled", "monitoredcapacity")) for key in known):
        return {"time": known["datetime"], "dates": "dmy", "zone": "Europe/Brussels"}
    if {"idsubsistema", "idsubsistena"} & known.keys() and "dininstante" in known:
        return {"time": known["dininstante"]}
    if "variablenameheight" in known:
        return {"time": known["variablenameheight"]}
    if {"year", "month", "day", "period"} <= known.keys():
        return {"time": [known["year"], known["month"], known["day"]], "period": known["period"]}
    return {}


def _year_by_month(sheet: Sheet, options: Options) -> Sheet | None:
    columns = sheet.names
    year = names.first_of(_YEAR, columns) if options.time is None else names.match(str(options.time), columns)
    months = {name: number for name in columns if (number := names.month_number(name))}
    if not months and len(columns) == 13:
        months = {name: int(name) for name in columns if name.isdecimal()}
    if year is None or sorted(months.values()) != list(range(1, 13)):
        return None
    order = list(months.values())
    if order[0] != 1 and order[1] == order[0] % 12 + 1:
        raise DataError(
            f"the months start with `{next(iter(months))}`, so `{year}` could be the year of the first or of the last",
            "put January first and each month in its calendar year's row, or read the table as it is with time = false",
        )
    return _melted(sheet, months, "month", time=[year, "month"])


def _day_by_hour(sheet: Sheet, options: Options) -> Sheet | None:
    columns = sheet.names
    day: Any = options.time or names.first_of("date fecha datum data", columns)
    if day is None:
        day = [names.first_of(part, columns) for part in (_YEAR, _MONTH, _DAY)]
    day = [day] if isinstance(day, str) else day
    if None in day or options.period:
        return None
    clocks = {name: name for name in columns if re.fullmatch(r"\d\d?:\d\d(:00)?", name)}
    if len(clocks) >= 23 and len(day) == 1:
        ending = {"stamps": "end"} if list(clocks)[-1].startswith("24") else {}
        if re.fullmatch(r"0?0:00(:00)?", last := list(clocks)[-1]):
            clocks[last], ending = "24:00", {"stamps": "end"}
        return _melted(sheet, clocks, "time of day", time=[*day, "time of day"], **ending)
    found = {name: re.fullmatch(r"(?:h|he|hr|hour|hora)?(\d+)", names.key(name)) for name in columns}
    hours = {name: int(number[1]) for name, number in found.items() if number}
    order = sorted(hours.values())
    if order == list(range(24)):
        return _melted(sheet, hours, "hour", time=[*day, "hour"])
    if len(order) in (24, 25, 48, 50, 96, 100, 288) and order == list(range(1, len(order) + 1)):
        return _melted(sheet, hours, "period", time=day, period="period")
    return None


def _melted(sheet: Sheet, labels: dict[str, Any], label: str, **implied: Any) -> Sheet:
    """The columns in `labels` stacked into one named `value`, with their labels beside it."""
    frame, count = sheet.frame, len(labels)
    rows = np.repeat(np.arange(len(frame)), count)
    long = frame.drop(columns=list(labels)).iloc[rows].reset_index(drop=True)
    long[label] = np.tile(list(labels.values()), len(frame))
    long["value"] = frame[list(labels)].to_numpy().ravel()
    return Sheet(long, sheet.lines[rows], sheet.notes, implied | {"reshaped": True})
