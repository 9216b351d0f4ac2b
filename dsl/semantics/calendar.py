"""Laying a horizon on the calendar: months, days by the local clock, clock changes, and runs of episodes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from stochc.base.arrays import Array
from stochc.dsl.ir import clocks
from stochc.dsl.ir.ticks import DAY_TICKS, HOUR_TICKS, MONTH_TICKS, edges_of
from stochc.dsl.ir.timeline import EpisodeRun, Timeline


def _first_reading(timeline: Timeline) -> int:
    return int(clocks.readings(timeline.start, np.zeros(1, int))[0])


def _by_the_clock(timeline: Timeline, edges: Array) -> Array:
    """The ticks that elapse until the local clock has moved on by each of `edges`."""
    elapsed = clocks.elapsed_until(timeline.start, _first_reading(timeline) + edges)
    return np.append(0, elapsed[1:])  # the start may itself lie in the second pass through a repeated hour


def stages_on_calendar(stages: Timeline, real_months: bool) -> Timeline:
    """For one period a stage: steps of months begin on the same day of each month, and steps of days at the same time.

    A month keeps its average length, unless `real_months` are asked for.
    """
    edges = stages.stage_edges
    if stages.start is None or not stages.timed or stages.legacy:
        return stages
    if not (edges % MONTH_TICKS).any():
        real = clocks.elapsed_until(stages.start, clocks.months_later(_first_reading(stages), edges // MONTH_TICKS))
        if not real_months:
            return replace(stages, calendar_edges=real)
    elif stages.start.tz is not None and not (edges % DAY_TICKS).any():
        real = _by_the_clock(stages, edges)
    else:
        return stages
    return stages if (real == edges).all() else replace(stages, lengths=np.diff(real) / HOUR_TICKS, declared=stages)


def with_periods(stages: Timeline, periods: int) -> Timeline:
    """Each stage split into equal periods. Those of whole days are equal by the clock, so one may last 0 or 2 h."""
    lengths = np.repeat(stages.lengths / periods if stages.timed else stages.lengths, periods)
    split = replace(stages, periods=periods, lengths=lengths, weights=np.ones(len(lengths)))
    if stages.declared is None:
        return split
    declared = with_periods(stages.declared, periods)
    if not (declared.stage_edges % DAY_TICKS).any():
        lengths = np.diff(_by_the_clock(declared, edges_of(declared.lengths))) / HOUR_TICKS
    return replace(split, lengths=lengths, declared=declared)


def through_clock_changes(episode: Timeline) -> Timeline:
    """An episode of whole days, or of an equal part of a day, that ends by the clock although its steps are shorter.

    Where steps fit into an hour it gains or loses stages. Otherwise its periods stretch or shrink.
    """
    horizon = episode.declared or episode
    episode = replace(episode, run=EpisodeRun(horizon, np.zeros(episode.stages, int), np.arange(1, episode.stages + 1)))
    if episode.declared or episode.calendar_edges is not None or episode.day_of is not None or episode.start.tz is None:
        return episode
    edges = edges_of(episode.lengths)
    length, step = int(edges[-1]), int(edges[1])
    if length <= HOUR_TICKS or (length % DAY_TICKS and DAY_TICKS % length):
        return episode
    real = _by_the_clock(episode, edges)
    if (real == edges).all():
        return episode
    if episode.periods > 1 or (np.diff(edges) != step).any() or (np.diff(real) % step).any():
        return replace(episode, lengths=np.diff(real) / HOUR_TICKS, declared=episode)
    count = int(real[-1]) // step
    stage = (clocks.readings(episode.start, step * np.arange(count)) - _first_reading(episode)) // step + 1
    lengths, run = np.full(count, episode.lengths[0]), EpisodeRun(horizon, np.zeros(count, int), stage)
    return replace(episode, stages=count, lengths=lengths, weights=np.ones(count), run=run, declared=episode)


def joined(episodes: Sequence[Timeline], continued: bool) -> Timeline:
    """Consecutive episodes from `through_clock_changes` as one timeline."""
    first, counts = episodes[0], [each.stages for each in episodes]
    stage = np.concatenate([each.run.stage for each in episodes if each.run])
    assert first.run is not None
    run = EpisodeRun(first.run.horizon, np.repeat(np.arange(len(episodes)), counts), stage, continued)
    if len(episodes) == 1:
        return replace(first, run=run)
    edges = hours = None
    if first.calendar_edges is not None:
        steps = [np.diff(each.calendar_edges) for each in episodes if each.calendar_edges is not None]
        edges = np.append(0, np.cumsum(np.concatenate(steps)))
    if first.period_of_hour is not None:
        hours = np.concatenate([each.period_of_hour + i * first.size for i, each in enumerate(episodes)])  # type: ignore[operator]
    lengths, weights = (np.concatenate([getattr(each, key) for each in episodes]) for key in ("lengths", "weights"))
    return replace(
        first, stages=sum(counts), lengths=lengths, weights=weights, calendar_edges=edges, period_of_hour=hours,
        run=run, declared=None,
    )  # fmt: skip
