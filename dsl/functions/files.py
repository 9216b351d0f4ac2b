"""`read`: the bridge from a model to `stochc.tables`."""

from __future__ import annotations

import inspect
import json
from collections.abc import Callable
from typing import Any

from stochc.dsl.errors import ModelError, Span
from stochc.dsl.functions import Call
from stochc.dsl.ir.units import HOUR
from stochc.dsl.values import Number, Record, Rows, Value, show
from stochc.tables.deferred import pd


def read(call: Call, frame: Any = None) -> Value:
    """Read a table with the call's options. A data `frame` stands in for the file that the call names."""
    from stochc.tables import reading

    parameters = inspect.signature(reading.read).parameters.values()
    options = tuple(each.name for each in parameters if each.kind is each.KEYWORD_ONLY)
    call.expect('read("file.csv", ...)', 1, keywords=options)
    source = None if frame is not None else call.value(0)
    if frame is None and not isinstance(source, str):
        raise ModelError(f"expected a file's name, not {show(source)}", call.span, 'write read("file.csv")')
    given = {key: _plain(call.evaluator.value(s.value, call.env), s.span) for key, s in call.node.keywords.items()}
    # The key is part of the saved format: the call's place, and the values that it was given.
    key = json.dumps([call.span.source.name, call.span.start, source, given], default=lambda span: span.total_seconds())
    tables = call.evaluator.context.model.tables
    if frame is None and key not in tables:
        tables[key] = (call.evaluator.read_table or reading.read)(str(source), call.span.source.folder, **given)
    table = tables[key] if frame is None else reading.read(frame, **given)
    warnings = call.evaluator.context.model.warnings
    warnings += [note for note in table.notes if note not in warnings]
    return Rows(table)


def _plain(value: Value, span: Span) -> Any:
    """An option as a Python value: a text, number, boolean, duration, list or dictionary."""
    if isinstance(value, str):
        return str(value)
    if isinstance(value, list):
        return [_plain(item, span) for item in value]
    if isinstance(value, Record):
        return {key: _plain(item, span) for key, item in value.fields.items()}
    if isinstance(value, Number) and isinstance(value.amount, float):
        if hours := value.unit.to(HOUR):
            return pd.Timedelta(seconds=round(value.amount * hours * 3600, 3))
        if not value.unit.symbols:
            return (
                bool(value.amount) if value.truth else int(value.amount) if value.amount.is_integer() else value.amount
            )
    raise ModelError(f"an option of `read` cannot be {show(value)}", span, "give a text, a number or a duration")


FUNCTIONS: dict[str, Callable[[Call], Value]] = {"read": read}
