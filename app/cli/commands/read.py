"""Show how a data file is understood, and print the `data` line that reads it."""

from __future__ import annotations

import argparse
import json
import re
from typing import Any

import stochc
from stochc.cli import common

_MOST_COLUMNS = 40
_ROW_WIDTH = 7


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="a data file, or a pattern in quotes for several")
    parser.add_argument(
        "options", nargs="*", metavar="OPTION", help="an option of `read` as a model writes it: 'zone = \"UTC\"'"
    )
    parser.add_argument("--rows", type=common.at_least(0), default=5, metavar="N", help="rows to show (default 5)")
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def execute(options: argparse.Namespace) -> None:
    record = stochc.describe_data(options.file, ", ".join(map(_option, options.options)), rows=options.rows)
    for warning in record["warnings"]:
        common.warn(warning)
    if options.json:
        common.print_json(record)
        return
    files = record["files"]
    print(files[0] if len(files) == 1 else f"{len(files)} files, from {files[0]} to {files[-1]}")
    facts = [("layout", record["layout"] or "none known"), ("rows", f"{record['rows']:,}")]
    common.print_table(facts + _time(record["time"]))
    print("columns")
    columns = record["columns"]
    common.print_table([(column["name"], _contents(column)) for column in columns[:_MOST_COLUMNS]])
    if len(columns) > _MOST_COLUMNS:
        print(f"  and {len(columns) - _MOST_COLUMNS} more, which --json lists")
    if record["first_rows"]:
        print("first rows")
        common.print_table(_rows(record))
    print(f"\n{record['line']}")


def _option(text: str) -> str:
    """An option as a model writes it. A text gets back the quotes that the shell took off."""
    name, equals, value = (part.strip() for part in text.partition("="))
    if not equals or not value:
        hint = "write 'name = value' in single quotes; to read several files, put their pattern in quotes"
        raise stochc.StochcError(f"`{text}` is not an option of `read`", hint)
    if re.match(r'["\[{]|(true|false|-?\d+(\.\d+)?( ?[a-z]+)?)\s*(,|$)', value):
        return f"{name} = {value}"
    return f"{name} = {json.dumps(value, ensure_ascii=False)}"


def _time(time: dict[str, Any] | None) -> list[tuple[str, str]]:
    if time is None:
        return [("time", "not dated: rows count in the file's order")]
    source = ", ".join(time["columns"]) + (" (stamps mark the end)" if time["stamps"] == "end" else "")
    steps, *others = time["steps"]
    facts = [
        ("time", f"from {source}" if source else "counted from `start`"),
        ("span", f"{time['start']} to {time['end']}"),
        ("zone", time["zone"] or "none: the stamps are on the horizon's clock"),
        ("step", steps + (f", also {', '.join(others[:4])}{', ...' * (len(others) > 4)}" if others else "")),
    ]
    if time["forecasts"] is not None:
        return [*facts, ("forecasts", f"{time['forecasts']:,}")]
    first = "".join(f", the first from {gap['start']} to {gap['end']}" for gap in time["first_gaps"][:1])
    return [*facts, ("gaps", f"{time['gaps']:,}{first}" if first else "none")]


def _contents(column: dict[str, Any]) -> str:
    if column["kind"] == "text":
        shown = column["labels"][: max(1, 60 // (len(column["labels"][0]) + 2))]
        more = column["distinct"] - len(shown)
        return "text: " + ", ".join(shown) + (f" and {more:,} more" if more else "")
    if column["kind"] != "number":
        return str(column["kind"])
    spread = f"{_cell(column['min'])} to {_cell(column['max'])}, mean {column['mean']:.6g}" if "min" in column else ""
    return ", ".join(filter(None, [spread, f"{column['missing']:,} missing" if column["missing"] else ""]))


def _rows(record: dict[str, Any]) -> list[list[str]]:
    """Each row's time, and the first of its other cells."""
    names = [column["name"] for column in record["columns"] if column["kind"] not in ("time", "empty")][:_ROW_WIDTH]
    times = [key for key in record["first_rows"][0] if key != "cells"]
    rows = [[row[key] for key in times] + [_cell(row["cells"][n]) for n in names] for row in record["first_rows"]]
    return [times + names, *rows]


def _cell(cell: Any) -> str:
    return "" if cell is None else f"{cell:.12g}" if isinstance(cell, float) else str(cell)
