"""`profile(series)`: a history's mean shape over one horizon, as a number for each period."""

from __future__ import annotations

from collections.abc import Callable

from stochc.dsl.errors import ModelError
from stochc.dsl.functions import Call
from stochc.dsl.values import Column, Number, Value, show


def _profile(call: Call) -> Value:
    from stochc.tables.episodes import cut

    call.expect("profile(table.column)", 1)
    column, timeline = call.value(0), call.timeline
    if not isinstance(column, Column):
        raise ModelError(f"`profile` takes a series, not {show(column)}", call.span, "write profile(table.column)")
    if timeline.day_of is not None or (column.series.starts is not None and not timeline.timed):
        raise ModelError(
            "`profile` needs chronological periods of known length", call.span, "give the horizon a `step`"
        )
    horizon = timeline.run.horizon if timeline.run else timeline.declared or timeline
    episodes = cut(column.series, horizon.lengths, timeline.start).values
    if not len(episodes):
        raise ModelError("this series does not cover one whole horizon", call.span, "give a longer one")
    return Number(timeline.from_declared(episodes[:, :, 0].mean(axis=0)), column.unit)


FUNCTIONS: dict[str, Callable[[Call], Value]] = {"profile": _profile}
