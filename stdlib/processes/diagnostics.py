"""Checks of a process against its history: moments, correlations, and where each real value falls in its forecast."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from stochc.base.arrays import Array
from stochc.dsl.semantics.outcomes import Member
from stochc.stdlib.processes.base import Process
from stochc.stdlib.processes.estimation.beta_fit import correlations

BANDS = (0.5, 0.8, 0.9, 0.95)
_BINS = 10
_DRAWS = 400  # for each episode


def series(paths: Array, member: Member, periods: int) -> Array:
    """One member as `[path, step]`."""
    return paths[:, :, member.position :][:, :, : periods if member.by_period else 1].reshape(len(paths), -1)


def moments(values: Array, axis: int | None = None) -> dict[str, Array]:
    mean, spread = values.mean(axis=axis), values.std(axis=axis)
    scores = (values - mean) / np.where(spread > 1e-12 * np.abs(mean), spread, np.nan)
    shape = {"skewness": (scores**3).mean(axis=axis), "kurtosis": (scores**4).mean(axis=axis)}
    return {"mean": mean, "sd": spread, **shape, "min": values.min(axis=axis), "max": values.max(axis=axis)}


def _standard(values: Array) -> Array:
    """Measured against each step's own mean and spread, so that a shared season is not taken for correlation."""
    mean, spread = values.mean(axis=0), values.std(axis=0)
    return np.asarray((values - mean) / np.where(spread > 1e-12 * np.abs(mean), spread, np.inf))


def _pearson(one: Array, other: Array) -> float:
    size = np.sqrt((one**2).sum() * (other**2).sum())
    return float((one * other).sum() / size) if size else np.nan


def autocorrelation(values: Array, lags: int) -> list[float]:
    scores = _standard(values)
    return [_pearson(scores[:, lag:], scores[:, :-lag]) for lag in range(1, min(lags, scores.shape[1] - 1) + 1)]


def cross_correlation(one: Array, other: Array) -> float:
    size = max(one.shape[1], other.shape[1])
    return _pearson(*(_standard(own).repeat(size // own.shape[1], axis=1) for own in (one, other)))


@dataclass(frozen=True)
class Trial:
    """A history's episodes, `real[episode]`, beside paths that the process drew for them.

    `ranks` is the probability integral transform of each real entry, and `drawn[i]` was drawn round `centres[of[i]]`.
    """

    real: Array
    ranks: Array
    centres: Array
    drawn: Array
    of: Array

    def coverage(self, member: Member, periods: int) -> dict[float, float]:
        ranks = series(self.ranks, member, periods)
        return {band: float((np.abs(ranks - 0.5) <= band / 2).mean()) for band in BANDS}

    def histogram(self, member: Member, periods: int) -> list[float]:
        ranks = series(self.ranks, member, periods)
        return list((np.histogram(ranks, _BINS, (0, 1))[0] / ranks.size).tolist())

    def correlation_gaps(self, member: Member, periods: int) -> Array:
        """For each pair of leads, how far the simulated errors' correlation lies from the real errors'."""
        real, drawn = (self.real - self.centres, self.drawn - self.centres[self.of])
        gaps = correlations(series(real, member, periods)) - correlations(series(drawn, member, periods))
        return np.asarray(np.abs(gaps[np.triu_indices(len(gaps), 1)]))


def trial(process: Process, splits: Sequence[tuple[Array, Array]], count: int, rng: np.random.Generator) -> Trial:
    """Try a process on its history: fitted on the first episodes of each split and tried on the second, or on all.

    About `count` of the paths drawn are kept.
    """
    assert process.history is not None
    paths, parts = process.history.paths, list[tuple[Array, ...]]()
    total = sum(len(test) for _, test in splits) or len(paths)
    for own, episodes in _starts(process, splits):
        share, done = -(-count * len(episodes) // total), sum(len(part[0]) for part in parts)
        drawn = own.sample(max(share, _DRAWS), rng)
        below, within = (
            np.array([side(drawn, paths[e]).sum(axis=0) for e in episodes]) for side in (np.less, np.equal)
        )
        ranks = (below + rng.random(below.shape) * (within + 1)) / (len(drawn) + 1)  # ties are broken at random
        centres = own.forecast(np.zeros((1, 0, own.width)), paths.shape[1]).repeat(len(episodes), axis=0)
        parts.append((paths[episodes], ranks, centres, drawn[:share].copy(), np.full(share, done)))
    return Trial(*map(np.concatenate, zip(*parts)))


def _starts(process: Process, splits: Sequence[tuple[Array, Array]]) -> Iterator[tuple[Process, Array]]:
    assert process.history is not None
    fits = ((process.refit(train), test) for train, test in splits)
    for fit, episodes in fits if splits else [(process, np.arange(len(process.history.paths)))]:
        if type(process).at_episode is not Process.at_episode:
            yield from ((fit.at_episode(episode), np.array([episode])) for episode in episodes.tolist())
        else:
            yield fit, episodes
