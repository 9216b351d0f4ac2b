"""`proxy`: a generator's Λ or Θ, from the table that `stochc calibrate` writes."""

from __future__ import annotations

import re
from collections.abc import Callable

import numpy as np

from stochc.dsl.errors import ModelError, Span
from stochc.dsl.functions import Call
from stochc.dsl.ir.units import PLAIN
from stochc.dsl.values import Missing, Number, Value, is_constant, label, lookup

START = "start"  # in the column `product`: the row gives Λ
_USAGE = "proxy(table, technology, zone) or proxy(table, technology, zone, product)"
_ESCAPE = re.compile(r"^'(?=\s*[=+\-@])")  # written before a text that a spreadsheet would run


def _index(table: Value, span: Span) -> dict[tuple[str, ...], dict[float, float]]:
    """For each technology, zone and product: the value that holds from each stage on."""
    found: dict[tuple[str, ...], dict[float, float]] = {}
    for row in lookup.as_list(table, span):
        key = tuple(label(lookup.field(row, column, span), 0) for column in ("technology", "zone", "product"))
        key = tuple(_ESCAPE.sub("", part) for part in key)
        value: Value = lookup.field(row, "value", span)
        stage: Value = row.fields.get("from_stage", Number(1.0))
        if isinstance(stage, Missing):
            raise ModelError(f"{stage.place}: `from_stage` is empty", span, "write 1 for the whole horizon")
        place = f" ({row.place})" if row.place else ""
        if not all(is_constant(each) and each.unit is PLAIN and np.isfinite(each.amount) for each in (value, stage)):
            raise ModelError(f"a proxy's `value` and `from_stage` must be plain numbers{place}", span, "correct it")
        if stage.amount in found.setdefault(key, {}):
            raise ModelError(f"the proxy for {', '.join(key)} is given twice{place}", span, "remove one of the rows")
        found[key][stage.amount] = value.amount
    return found


def proxy_key(call: Call) -> tuple[str, str, str]:
    """The technology, zone and product that a call of `proxy` names."""
    count = call.expect(_USAGE, 3, 4)
    return label(call.value(1), 0), label(call.value(2), 0), label(call.value(3), 0) if count == 4 else START


def _proxy(call: Call) -> Value:
    call.expect(_USAGE, 3, 4)
    table, timeline = call.value(0), call.timeline
    if isinstance(table, list) and not table:
        return Number(0.0)
    if timeline.memo.get(("proxies", id(table)), [None])[0] is not table:  # a copied memo has another's ids
        timeline.memo["proxies", id(table)] = table, _index(table, call.span)
    values = np.zeros(timeline.size)
    for stage, value in sorted(timeline.memo["proxies", id(table)][1].get(proxy_key(call), {}).items()):
        values[timeline.stage_of + (timeline.hourly_view.stage - 1 if timeline.hourly_view else 0) >= stage] = value
    return Number(float(values[0]) if (values == values[0]).all() else values)


FUNCTIONS: dict[str, Callable[[Call], Value]] = {"proxy": _proxy}
