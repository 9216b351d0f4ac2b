"""Bringing a history up to date, where its daily shape and spread drift over the weeks.

Recent episodes alone say what the next will look like, but they are too few to show how values move within one. So each
episode is moved from the *profile* of its own time, a fading mean of its neighbours, onto the latest profile. It keeps
its own mean, so that a chain fitted to the result still has states for a level that returns.

Values are `[episode, series, period]`, oldest first, and `days[episode]` says when each began.
"""

from __future__ import annotations

import numpy as np

from stochc.base.arrays import Array

_HALF_LIVES = (7.0, 14.0, 28.0, 56.0)  # days
_LEAST_IN_HALF_LIFE = 7  # episodes
_LEAST_EPISODES = 14  # to form a profile, and again to judge it
_TAME = (0.02, 0.98)  # a profile is of values cut off at these quantiles, so that one spike does not shape it
_SMOOTHING = 1 / 96  # the share of the horizon on either side over which a profile is averaged
_SPREAD_SMOOTHING = 1 / 12
_SPREAD_POWER = 0.5  # a change of spread is uncertain, so only its square root is applied


def drift_half_life(values: Array, days: Array) -> float:
    """The half-life in days whose profiles best predict the next episode.

    It is infinite unless it beats the plain mean by more than a standard error.
    """
    if len(values) < 2 * _LEAST_EPISODES:
        return np.inf
    tame, shortest = _tame(values), _LEAST_IN_HALF_LIFE * np.median(np.diff(days))
    tame = tame / (tame.std(axis=(0, 2), keepdims=True) + 1e-9 * np.abs(tame).max(axis=(0, 2), keepdims=True) + 1e-300)
    losses = {}
    for half_life in (np.inf, *(each for each in _HALF_LIVES if each >= shortest)):
        sums, counts = _faded_sums(tame, days, half_life)
        losses[half_life] = np.abs(tame[1:] - (sums / counts)[:-1]).mean(axis=(1, 2))[_LEAST_EPISODES - 1 :]
    best = min(losses, key=lambda half_life: losses[half_life].mean())
    gains = losses[np.inf] - losses[best]
    return best if gains.mean() > gains.std() / np.sqrt(len(gains)) + 1e-6 else np.inf


def up_to_date(values: Array, days: Array, half_life: float) -> Array:
    """Each episode as it would be now, at its own level. No value leaves the range that its period has had."""
    tame = _tame(values)
    then, now = _profiles(tame, days, half_life)
    spread_then, spread_now = _profiles(_smoothed(np.abs(tame - then), _SPREAD_SMOOTHING), days, half_life)
    floor = 0.1 * (spread_then.mean(axis=0) + spread_now) / 2 + 1e-300
    growth = (np.maximum(spread_now, floor) / np.maximum(spread_then, floor)) ** _SPREAD_POWER
    moved = now + (values - then) * growth
    moved += (values - moved).mean(axis=2, keepdims=True)
    return np.asarray(np.clip(moved, values.min(axis=0), values.max(axis=0)))


def _profiles(values: Array, days: Array, half_life: float) -> tuple[Array, Array]:
    """For each episode the fading mean of the others on both sides, and that of all as seen from the latest."""
    sums, counts = _faded_sums(values, days, half_life)
    later_sums, later_counts = (each[::-1] for each in _faded_sums(values[::-1], -days[::-1], half_life))
    return (sums + later_sums - 2 * values) / (counts + later_counts - 2), sums[-1] / counts[-1]


def _faded_sums(values: Array, days: Array, half_life: float) -> tuple[Array, Array]:
    """Up to each episode, the weighted sum and the sum of the weights. A long gap fades them by ten half-lives."""
    sums, counts = values.copy(), np.ones((len(values), 1, 1))
    for episode, kept in enumerate(0.5 ** np.minimum(np.diff(days) / half_life, 10), 1):
        sums[episode] += kept * sums[episode - 1]
        counts[episode] += kept * counts[episode - 1]
    return sums, counts


def _tame(values: Array) -> Array:
    return _smoothed(np.clip(values, *np.quantile(values, _TAME, axis=(0, 2), keepdims=True)), _SMOOTHING)


def _smoothed(values: Array, share: float) -> Array:
    """The mean over that share of the periods on either side. The ends are held."""
    reach = round(share * values.shape[2])
    padded = np.pad(values, ((0, 0), (0, 0), (reach, reach)), mode="edge")
    return np.asarray(np.lib.stride_tricks.sliding_window_view(padded, 2 * reach + 1, axis=2).mean(axis=3))
