"""JSON to a header and rows: a list of records, an object of columns, or one record on each line."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from stochc.base.errors import DataError
from stochc.tables import headers, names
from stochc.tables.grid import Grid, from_rows, number_text
from stochc.tables.options import Options, spelt

Records = list[dict[str, Any]]


def is_json(text: str) -> bool:
    return bool(re.match(r'\s*(//.*\s*|/\*.*\*/\s*)?(\{\s*(["}]|//)|\[\s*([\[{\]"]))', text[:2000]))


def parse(name: str, text: str, options: Options) -> tuple[list[str], Grid]:
    try:
        document = _load(name, text)
        tables = dict(_tables(document, "", options))
        flat = [row for record in _chosen(name, tables, options) for row in _flattened(record, "")]
    except RecursionError:
        raise DataError(f"{name} is nested too deeply to be a table") from None
    header = list(dict.fromkeys(key for row in flat for key in row))
    rows = ((n, [_text(row.get(key)) for key in header]) for n, row in enumerate(flat, 1))
    grid = replace(from_rows(name, rows, ","), unit="record")
    if isinstance(document, dict):
        facts = {key: _text(value) for key, value in document.items() if not isinstance(value, dict | list)}
        grid.titles.extend([list(facts), list(facts.values())])
    return headers.distinct([key or f"column {n}" for n, key in enumerate(header, 1)]), grid


def _load(name: str, text: str) -> Any:
    decoder, blank = json.JSONDecoder(), re.compile(r"[\s\x00\x1a]*")
    values, at = [], 0
    try:
        while (space := blank.match(text, at)) and space.end() < len(text):
            value, at = decoder.raw_decode(text, space.end())
            values.append(value)
    except ValueError as error:
        line = getattr(error, "lineno", 1)
        fault = f"{name}, line {line}: this is not valid JSON ({getattr(error, 'msg', error)})"
        raise DataError(fault, "if the file was cut short, fetch it again") from None
    return values[0] if len(values) == 1 else values


def _tables(value: Any, path: str, options: Options) -> Iterator[tuple[str, Records]]:
    """Each table in a document, under the keys that lead to it."""
    if _is_list_of(value, dict):
        yield path, value
    elif _is_list_of(value, list):
        given = options.header if isinstance(options.header, list) else []
        yield path, _named(path, value, [str(name) for name in given])
    elif isinstance(value, dict):
        lists = {key: each for key, each in value.items() if isinstance(each, list) and each}
        columns = {key: each for key, each in lists.items() if not isinstance(each[0], dict | list)}
        header = next((lists[key] for key in ("columns", "fields") if key in lists), None)
        if header and _is_list_of(value.get("data"), list):
            header = [str(each.get("name", each.get("id")) if isinstance(each, dict) else each) for each in header]
            records = _named(path, value["data"], header)
            if len(lists.get("index", ())) == len(records):
                records = [{"index": key} | row for key, row in zip(lists["index"], records)]
            yield path, records
            return
        if len(columns) > 1:
            if len(set(map(len, columns.values()))) == 1:
                yield path, [dict(zip(columns, row)) for row in zip(*columns.values())]
            elif len(columns) == len(value):
                lengths = ", ".join(f"`{key}` has {len(each)}" for key, each in columns.items())
                raise DataError(f"the JSON columns{path and f' under `{path}`'} differ in length: {lengths}")
        for key, each in value.items():
            yield from _tables(each, f"{path}.{key}" if path else key, options)


def _is_list_of(value: Any, kind: type) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(item, kind) for item in value)


def _named(path: str, rows: list[list[Any]], header: list[str]) -> Records:
    """Rows of values as records. Without names, a first row of texts gives them."""
    if not header and all(isinstance(cell, str) and cell[:1].isalpha() for cell in rows[0]):
        header, rows = rows[0], rows[1:]
    header = headers.distinct(header) or [f"column {n + 1}" for n in range(len(rows[0]))]
    for number, row in enumerate(rows, 1):
        if len(row) != len(header):
            raise DataError(f"JSON row {number}{path and f' under `{path}`'} has {len(row)} values, not {len(header)}")
    return [dict(zip(header, row)) for row in rows]


def _chosen(name: str, tables: dict[str, Records], options: Options) -> Records:
    """The table that `sheet` names. Lists without a number, such as those of links or fields, are passed over."""
    paths, wanted = list(tables), options.sheet
    if wanted is None:
        chosen = [path for path in paths if any(map(_has_number, tables[path][:50]))] or paths
    else:
        key = names.key(str(wanted))
        chosen = [p for n, p in enumerate(paths, 1) if wanted == n or key in map(names.key, [p, *p.split(".")[-1:]])]
    if not paths:
        raise DataError(f"{name} holds no table", "JSON needs a list of records, or an object of columns")
    if len(chosen) != 1:
        fault = "holds several tables" if chosen else f"has no table `{wanted}`"
        choices = (f"sheet = {spelt(path or 1)}" for path in (chosen or paths)[:12])
        raise DataError(f"{name} {fault}", "choose one: " + " or ".join(choices))
    return tables[chosen[0]]


def _has_number(value: Any) -> bool:
    if isinstance(value, dict | list):
        return any(map(_has_number, value.values() if isinstance(value, dict) else value))
    return bool(re.fullmatch(r"-?\d+([.,]\d+)?([eE][-+]?\d+)?", _text(value)))


def _flattened(record: dict[str, Any], prefix: str) -> list[dict[str, Any]]:
    """A record's fields, with inner ones after their parent's name. One inner list of records gives a row for each."""
    rows: list[dict[str, Any]] = [{}]
    for key, value in record.items():
        if isinstance(value, dict):
            inner = _flattened(value, f"{prefix}{key} ")
        elif _is_list_of(value, dict):
            inner = [row for item in value for row in _flattened(item, f"{prefix}{key} ")]
        else:
            inner = [{prefix + key: value}]
        if len(inner) > 1 and len(rows) > 1:
            raise DataError(f"a JSON record holds several lists, `{key}` among them", "keep one list in each record")
        if len(inner) == 1:
            for row in rows:
                row.update(inner[0])
        else:
            rows = [rows[0] | part for part in inner]
    return rows


def _text(value: Any) -> str:
    if isinstance(value, float):
        return number_text(value)
    return "" if value is None else value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
