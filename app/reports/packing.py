"""A page's charts as the data that `templates/report.js` draws, cut down until it fits the room that there is.

The points of charts over time go into one compressed block, in which each distinct array stands once. To save room,
fewer paths or days are offered first, and only then are periods merged.
"""

from __future__ import annotations

import base64
import json
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from stochc.base.arrays import Array
from stochc.display.figures import Figure
from stochc.display.time_charts import NOTHING, Chooser, TimeChart

_MOST_NUMBERS = 4_000_000  # that are worth trying to compress into a page
_MOST_OPTIONS = 4000
_FEWEST_OPTIONS = 3
_FEWEST_STEPS = 200


@dataclass(frozen=True)
class Packed:
    """`script` is JSON that is safe inside a script element. `notes` say what was left out for want of room."""

    script: str
    notes: Sequence[str]


def pack(drawings: Sequence[Figure | TimeChart], room: int) -> Packed:
    """In at most `room` characters, unless the figures that are not over time take more than that themselves."""
    charts = [each for each in drawings if isinstance(each, TimeChart)]
    steps = max((len(each.clock.edges) - 1 for each in charts), default=0)
    fixed = sum(curve.summary.size for each in charts for curve in each.curves if curve.summary is not None)
    for_each = sum(curve.choices.shape[1] for each in charts for curve in each.curves if curve.choices is not None)
    most = max((len(each.chooser.ranked) for each in charts if each.chooser), default=0)
    offered = min(most, _MOST_OPTIONS, max(_FEWEST_OPTIONS, (_MOST_NUMBERS - fixed) // max(for_each, 1)))
    steps = int(steps * min(1, _MOST_NUMBERS / max(fixed + offered * for_each, 1)))
    while True:
        packed = _packed(drawings, offered, steps)
        share = 0.9 * room / len(packed.script)
        if len(packed.script) <= room or (offered <= _FEWEST_OPTIONS and steps <= _FEWEST_STEPS):
            return packed
        if offered > _FEWEST_OPTIONS:
            offered = max(_FEWEST_OPTIONS, int(offered * share))
        else:
            steps = max(_FEWEST_STEPS, int(steps * share))


def _packed(drawings: Sequence[Figure | TimeChart], offered: int, steps: int) -> Packed:
    arrays, notes, charts = _Arrays(), [], []
    choosers = dict.fromkeys(each.chooser for each in drawings if isinstance(each, TimeChart) and each.chooser)
    kept = {each: sorted(each.ranked[:offered]) for each in choosers}
    days: set[tuple[float, float, str]] = set()
    merged, calendar = 1, None  # the days are those of the first kind of axis that has any
    for each in drawings:
        if isinstance(each, TimeChart):
            step = -(-(len(each.clock.edges) - 1) // max(steps, _FEWEST_STEPS))
            each, merged = each.merged(step) if step > 1 else each, max(merged, step)
            own, kind = each.clock.days(), (each.clock.dated, each.clock.label)
            calendar = calendar or (kind if own else None)
            days.update(own if kind == calendar else ())
            each = _time_chart(each, kept, arrays) | {"hasDays": bool(own) and kind == calendar}
        charts.append(each)
    for chooser, own_rows in kept.items():
        if len(own_rows) < len(chooser.options):
            notes.append(f"{len(own_rows):,} of {len(chooser.options):,} {chooser.noun}s can be chosen.")
    if merged > 1:
        notes.append(f"To keep this file small, a step of a chart is the mean of up to {merged:,} periods.")
    menus = [
        {"noun": each.noun, "every": each.every, "options": [each.options[row] for row in rows]}
        for each, rows in kept.items()
    ]
    record: dict[str, Any] = {"charts": charts, "choosers": menus, "days": sorted(days)[:_MOST_OPTIONS]}
    record |= {"arrays": arrays.index, "block": arrays.block()}
    return Packed(json.dumps(record, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c"), notes)


def _time_chart(chart: TimeChart, kept: Mapping[Chooser, list[int]], arrays: _Arrays) -> dict[str, Any]:
    rows = kept[chart.chooser] if chart.chooser else []
    curves = [
        {"style": each.style, "atEnds": each.at_ends}
        | {"summary": None if each.summary is None else arrays.values(each.summary)}
        | {"choices": None if each.choices is None or not rows else arrays.values(each.choices[rows])}
        for each in chart.curves
    ]
    record: dict[str, Any] = {"curves": curves, "layout": chart.layout, "edges": arrays.exact(chart.clock.edges)}
    if chart.chooser:
        record["chooser"] = list(kept).index(chart.chooser)
    if chart.chooser and chart.chosen_clock:
        edges = chart.chosen_clock.edges[rows]
        starts, offsets = arrays.exact(edges[:, 0]), arrays.exact(edges - edges[:, :1])
        record["chosen"] = {"axis": chart.chosen_clock.axis(), "starts": starts, "offsets": offsets}
    return record


class _Arrays:
    """Arrays by number. `index` has the length of each, and the bytes that one of its entries takes."""

    def __init__(self) -> None:
        self.index: list[tuple[int, int]] = []
        self._numbers: dict[tuple[int, bytes], int] = {}

    def exact(self, array: Array) -> int:
        return self._add(array.astype("<f8").ravel())

    def values(self, array: Array) -> int:
        """With five significant digits: the last byte of each single-precision number is zero."""
        single = np.where(np.abs(array) < NOTHING, 0.0, array).astype("<f4").ravel()
        single[~np.isfinite(single)] = np.nan
        return self._add(((single.view("<u4") + 0x80) & 0xFFFFFF00).astype("<u4"))

    def _add(self, array: Array) -> int:
        """All first bytes come first, then all second bytes, and so on, which compresses far better."""
        key = array.itemsize, array.view(np.uint8).reshape(-1, array.itemsize).T.tobytes()
        if key not in self._numbers:
            self._numbers[key] = len(self.index)
            self.index.append((len(array), array.itemsize))
        return self._numbers[key]

    def block(self) -> str:
        return base64.b64encode(zlib.compress(b"".join(data for _, data in self._numbers), 3)).decode()
