"""The default fit of `Markov`: a state is a forecast of the next few stages, rounded to one of a few levels.

1. Each value becomes a score: its distance from its stage's usual value, with spikes compressed.
2. A ridge regression on fading averages of the scores so far predicts the scores to come. That is the *outlook*.
3. Outlooks are rounded to states that mean the same in every stage, so neighbouring stages can pool their counts.
4. A state's outcomes are the means of the values that fell into it.

The ridge penalty and the widths of pooling are chosen by cross-validation within the episodes given.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from stochc.base.arrays import Array
from stochc.stdlib.processes.discretisation.clustering import k_means

# Spans of time are shares of the horizon: 1/48 is half an hour of a day.
_MEMORIES = (0, 1 / 192, 1 / 48, 1 / 12, 1)  # the half-lives of the averages
_AHEAD = 1 / 48  # the half-life of the future that is predicted
_POOLS = (0, 1 / 96, 1 / 48, 1 / 24, 1 / 12)
_RIDGES = (1e-3, 1e-2, 1e-1, 1.0, 10.0)
_FOLDS = 4
_LEAST_SIGNAL = 0.5  # an outlook that varies less than this share of the score is made up with the score itself
_KNEE = 2.0  # scores grow as a logarithm beyond this many typical deviations
_TAILS = 1.4  # how much further out the states lie than equally likely ones would
_UNEXPLAINED = (0.25, 0.5)  # a state has twice the outcomes for each of these shares of the variance that states miss
_CLUSTERED = 5_000


@dataclass(frozen=True)
class Tracker:
    """Finds the state of a real path. Arrays are by stage, except `inputs[entry, input]` and `fading[average]`.

    A state that a stage lacks has an infinite centre, and comes after those that it has.
    """

    usual: Array
    spread: Array
    offset: Array
    inputs: Array
    fading: Array
    slopes: Array
    centres: Array

    def scores(self, paths: Array) -> Array:
        t = paths.shape[1]
        return np.asarray(np.arcsinh((paths - self.usual[:t]) / self.spread[:t]) - self.offset[:t])

    @cached_property
    def _weights(self) -> Array:
        return np.asarray(self.fading[:, None] ** np.arange(len(self.usual))[::-1])

    def locate(self, seen: Array) -> Array:
        """The state after `seen[path, stage, entry]`. Averages skip what is NaN; one of nothing is the usual value."""
        t = seen.shape[1]
        scores, weights = self.scores(seen), self._weights[:, -t:]
        known = scores == scores
        averages = (weights @ np.where(known, scores, 0.0)) / (weights @ known + 1e-300)
        outlook = (averages @ self.inputs).reshape(len(seen), -1) @ self.slopes[t - 1]
        return _closest(outlook, self.centres[t - 1])


@dataclass(frozen=True)
class Chain:
    """For each stage: `values[outcome, entry]`, each outcome's state, and `probabilities[earlier state, outcome]`."""

    values: list[Array]
    states: list[Array]
    probabilities: list[Array]


def fit_predictive(
    paths: Array, weights: Array, periods: int, wanted: Array, states: int, outcomes: int | None
) -> tuple[Tracker, Chain]:
    """Fit to `paths[episode, stage, entry]`, in which each series has `periods` entries in a row.

    `weights` count the episodes, and `wanted` marks the series to predict; the others only inform.
    """
    weights = weights / weights.mean()
    tracker = _scoring(paths, weights, periods)
    scores = tracker.scores(paths).transpose(1, 0, 2)
    slopes, outlook = _outlook(scores @ tracker.inputs, tracker.fading, weights, wanted)
    centres = _levels(outlook, weights, states)
    labels = np.array([_closest(each, centres) for each in outlook])
    pool = _best_pool(labels, weights, len(centres))
    kinds = _kinds(scores[:, :, wanted.repeat(periods)], labels, weights, pool, outcomes)
    chain, used = _chain(paths, tracker, labels, kinds, weights, pool)
    by_stage = np.full((len(used), *centres.shape), np.inf)
    for own, numbers in zip(by_stage, used):
        own[: len(numbers)] = centres[numbers]
    return replace(tracker, slopes=slopes, centres=by_stage), chain


def _scoring(paths: Array, weights: Array, periods: int) -> Tracker:
    """The part of a tracker that turns values into the regression's inputs: each series' mean and last score."""
    stages, series = paths.shape[1], np.eye(paths.shape[2] // periods)
    usual = np.median(paths, axis=0)
    distance = np.abs(paths - usual)
    typical = np.minimum(distance, np.quantile(distance, 0.9, axis=0)).mean(axis=0)
    typical = np.where(typical > 0, typical, distance.mean(axis=0))
    width = round(stages * _AHEAD)
    typical = _pooled(typical, width) / _pooled(np.ones((stages, 1)), width)
    spread = _KNEE * np.where(typical > 1e-9 * np.abs(paths).max(axis=(0, 1)), typical, 1.0)
    offset = np.average(np.arcsinh((paths - usual) / spread), axis=0, weights=weights)
    parts = [np.full((periods, 1), 1 / periods), np.eye(periods)[:, -1:]][: min(periods, 2)]
    fading = np.array([0.5 ** (1 / (share * stages)) if share else 0.0 for share in _MEMORIES])
    inputs = np.hstack([np.kron(series, part) for part in parts])
    return Tracker(usual, spread, offset, inputs, fading, np.zeros(0), np.zeros(0))


def _outlook(inputs: Array, fading: Array, weights: Array, wanted: Array) -> tuple[Array, Array]:
    """The slopes on the averages, and the outlook `[stage, episode, series]` that they give, of variance one."""
    stages, columns = len(inputs), np.flatnonzero(wanted)
    averages = np.concatenate([_faded(inputs, rate) for rate in fading], axis=2)
    coming = _faded(inputs[::-1, :, columns], 0.5 ** (1 / (_AHEAD * stages)))[::-1]
    slopes = _regress(averages[:-1], coming[1:], weights)
    slopes = np.concatenate([slopes, slopes[-1:]])

    def deviation(values: Array) -> Array:
        return np.asarray(np.sqrt(np.average(values**2, axis=1, weights=weights)))

    signal = deviation(averages @ slopes) / (deviation(inputs[:, :, columns]) + 1e-12)
    slopes[:, columns, np.arange(len(columns))] += np.maximum(_LEAST_SIGNAL - signal, 0)
    outlook = averages @ slopes
    size = deviation(outlook)[:, None]
    size = np.where(size > 1e-9, size, np.inf)
    return slopes / size, outlook / size


def _regress(x: Array, y: Array, weights: Array) -> Array:
    """Each stage's slopes of `y[stage, episode]` on `x`, with the pooling and penalty that predict best out of fold."""

    def moments(part: Array | slice) -> tuple[Array, Array]:
        weighted = (x[:, part] * weights[part, None]).transpose(0, 2, 1)
        return weighted @ x[:, part], weighted @ y[:, part]

    def solve(xx: Array, xy: Array, pool: int, ridge: float) -> Array:
        xx = _pooled(xx, pool)
        penalty = ridge * np.trace(xx, axis1=1, axis2=2) / xx.shape[1] + 1e-9
        return np.asarray(np.linalg.solve(xx + penalty[:, None, None] * np.eye(xx.shape[1]), _pooled(xy, pool)))

    all_xx, all_xy = moments(slice(None))
    errors = dict.fromkeys(((pool, ridge) for pool in _pools(len(x) + 1) for ridge in _RIDGES), 0.0)
    for xx, xy in map(moments, _folds(len(weights))):
        for choice in errors:
            slopes = solve(all_xx - xx, all_xy - xy, *choice)
            errors[choice] += float((slopes * (xx @ slopes - 2 * xy)).sum())
    return solve(all_xx, all_xy, *min(errors, key=errors.__getitem__))


def _levels(outlook: Array, weights: Array, count: int) -> Array:
    """The states' centres. For one series they are quantiles, set closer in the tails; for several, k-means."""
    from scipy.special import ndtr, ndtri

    if outlook.shape[2] > 1:
        return _clusters(outlook, weights, count)
    shares = ndtr(_TAILS * ndtri((np.arange(count) + 0.5) / count))
    found = np.quantile(outlook.ravel(), shares, weights=np.tile(weights, len(outlook)), method="inverted_cdf")
    return np.asarray(np.unique(found)[:, None])


def _clusters(points: Array, weights: Array, count: int) -> Array:
    """k-means centres of a fixed sample of `points[stage, episode]`."""
    rng = np.random.default_rng(0)
    episodes = rng.choice(len(weights), _CLUSTERED, p=weights / weights.sum())
    return next(k_means(points[rng.integers(len(points), size=_CLUSTERED), episodes][None], count))[0]


def _best_pool(labels: Array, weights: Array, count: int) -> int:
    """How many stages on either side to pool: the number whose transitions have the best Brier score out of fold."""
    moves, errors = labels[:-1] * count + labels[1:], dict.fromkeys(_pools(len(labels)), 0.0)
    every = _cell_sums(moves, count**2, weights).reshape(-1, count, count)
    for part in _folds(len(weights)):
        held = _cell_sums(moves[:, part], count**2, weights[part]).reshape(every.shape)
        for pool in errors:
            probabilities = _rows(_pooled(np.maximum(every - held, 0), pool))
            errors[pool] += float(
                (held.sum(axis=2) * (probabilities**2).sum(axis=2)).sum() - 2 * (held * probabilities).sum()
            )
    return min(errors, key=errors.__getitem__)


def _kinds(scores: Array, labels: Array, weights: Array, pool: int, outcomes: int | None) -> Array:
    """Which of its state's outcomes each point is, by how it differs from the state's mean."""
    means = _cell_means(scores, labels, int(labels.max()) + 1, weights, pool)
    rest = scores - np.take_along_axis(means, labels[:, :, None], axis=1)
    if outcomes is None:
        left, total = (float((each**2).sum(axis=(0, 2)) @ weights) for each in (rest, scores))
        outcomes = 2 ** sum(left > share * total for share in _UNEXPLAINED)
    if outcomes == 1:
        return np.zeros_like(labels)
    centres = _clusters(rest, weights, outcomes)
    return np.array([_closest(each, centres) for each in rest])


def _chain(
    paths: Array, tracker: Tracker, labels: Array, kinds: Array, weights: Array, pool: int
) -> tuple[Chain, list[Array]]:
    """The chain, and for each stage the states that can be reached, which the chain numbers from 0."""
    states, each = int(labels.max()) + 1, int(kinds.max()) + 1
    cells, size = labels * each + kinds, states * each
    deviations = ((paths - tracker.usual) / tracker.spread).transpose(1, 0, 2)
    means = _cell_means(deviations, cells, size, weights, pool)
    scatter = np.sqrt(np.maximum(_cell_means(deviations**2, cells, size, weights, pool) - means**2, 0))
    moves = _rows(
        _pooled(_cell_sums(labels[:-1] * size + cells[1:], states * size, weights), pool).reshape(-1, states, size)
    )
    first = _rows(_pooled(_cell_sums(cells, size, weights), pool)[:1, None])[0]
    chain, used = Chain([], [], []), [np.zeros(1, int)]
    reach: Array = np.ones(1)
    for t, table in enumerate([first, *moves]):
        kept = np.flatnonzero(table[used[-1]].any(axis=0))
        probabilities = table[used[-1]][:, kept]
        numbers, state_of = np.unique(kept // each, return_inverse=True)
        values, shares = tracker.usual[t] + tracker.spread[t] * means[t, kept], reach @ probabilities
        chain.values.append(_matched(values, shares, scatter[t, kept], paths[:, t], weights))
        chain.states.append(state_of)
        chain.probabilities.append(probabilities)
        used.append(numbers)
        reach = np.bincount(state_of, shares)
    return chain, used[1:]


def _matched(values: Array, shares: Array, scatter: Array, real: Array, weights: Array) -> Array:
    """Move pooled values into their own stage's range and onto its mean. Those that are least sure move most."""
    low, high, mean = real.min(axis=0), real.max(axis=0), weights @ real / len(real)
    values = np.clip(values, low, high)
    freedom = scatter + 1e-6
    values = np.clip(values + freedom * (mean - shares @ values) / (shares @ freedom), low, high)
    short = mean - shares @ values
    room = np.where(short > 0, high, low) - values
    total = shares @ room
    return np.asarray(values + room * np.clip(short / np.where(total == 0, np.inf, total), 0, 1))


def _closest(points: Array, centres: Array) -> Array:
    return np.asarray(np.square(points[:, None] - centres).sum(axis=2).argmin(axis=1))


def _faded(values: Array, rate: float) -> Array:
    """Along the first axis, the average so far in which each step back weighs `rate` times as much."""
    averages, total = values.copy(), 1.0
    for t in range(1, len(values)):
        total = 1 + rate * total
        averages[t] = averages[t - 1] + (values[t] - averages[t - 1]) / total
    return averages


def _pooled(values: Array, width: int) -> Array:
    """Along the first axis, the sum over `width` places on either side."""
    sums = np.concatenate([np.zeros_like(values[:1]), np.cumsum(values, axis=0)])
    places = np.arange(len(values))
    return np.asarray(sums[np.minimum(places + width + 1, len(values))] - sums[np.maximum(places - width, 0)])


def _cell_sums(cells: Array, size: int, amounts: Array) -> Array:
    """For each stage, the sum of `amounts` in each cell of `cells[stage, episode]`."""
    places = cells + size * np.arange(len(cells))[:, None]
    sums = np.bincount(places.ravel(), np.broadcast_to(amounts, cells.shape).ravel(), size * len(cells))
    return sums.reshape(len(cells), size)


def _cell_means(values: Array, cells: Array, size: int, weights: Array, pool: int) -> Array:
    sums = np.stack([_cell_sums(cells, size, weights * entry) for entry in values.transpose(2, 0, 1)], axis=2)
    counts = _pooled(_cell_sums(cells, size, weights), pool)
    return np.asarray(_pooled(sums, pool) / np.where(counts > 0, counts, np.inf)[:, :, None])


def _rows(counts: Array) -> Array:
    """Counts `[stage, row, column]` as probabilities. A row that was never seen takes those of its whole stage."""
    counts = np.where(counts.any(axis=2, keepdims=True), counts, counts.sum(axis=1, keepdims=True))
    return np.asarray(counts / np.maximum(counts.sum(axis=2, keepdims=True), 1e-300))


def _pools(stages: int) -> list[int]:
    return sorted({round(share * stages) for share in _POOLS})


def _folds(episodes: int) -> Iterator[Array]:
    """Runs of neighbouring episodes, since days that follow each other are alike."""
    return iter(np.array_split(np.arange(episodes), min(_FOLDS, episodes)))
