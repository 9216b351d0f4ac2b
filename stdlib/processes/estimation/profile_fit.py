"""The forecaster behind `DailyProfile`, for one series. It learns one day at a time, so its errors are out of sample.

A day's prices are a *level* (their mean), an *amplitude* (their mean distance from it) and a *shape*.

1. `Memory` keeps fading averages of these, over all days and over days of each kind.
2. The first guess for a day is a mean of those averages.
3. Ridge regressions correct it. The shape's is shared by all periods, since a year has too few days for one each. It is
   fitted by bands of frequency: the weather moves a day's slow swells, and habit fixes its fine detail.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cache
from itertools import pairwise

import numpy as np

from stochc.base.arrays import Array
from stochc.stdlib.processes.estimation import weekdays
from stochc.stdlib.processes.estimation.weekdays import FadingSums

# Half-lives are in days. The shortest stands for the latest day alone.
_HALF_LIVES = (0.1, 1.0, 2.0, 7.0, 28.0, 90.0)
_LATEST, _DAY, _TWO_DAYS, _WEEK, _MONTH, _SEASON = range(len(_HALF_LIVES))
_ERROR_HALF_LIFE = 14.0
_ERRORS_KEPT = 180

# How much a past day counts, by `[weekday forecast, past weekday]`: in averages, and in the regressions.
_ANY = np.ones(7)
_ALIKE = weekdays.SAME_KIND + 2 * weekdays.BOTH_WORKING_OR_NOT + 0.02
_SAME_WEEKDAY = weekdays.SAME_WEEKDAY + 0.01
_RELEVANCE = (weekdays.BOTH_WORKING_OR_NOT + 0.3) * (weekdays.SAME_KIND_BEFORE + 0.5)

_BANDS = (1, 4, 8, 24)  # the first cosine of each band; cosine k has k half waves in a day
_RIDGE = 12.0  # the penalty, in days' worth of the first guess's squared error
_KNEE = 1.5  # deviations grow as a logarithm beyond this many typical ones
_FURTHEST = 5.0  # the largest score that is forecast, and the most typical deviations by which a signal counts
_OWN_AMPLITUDE = 0.7  # a shape is divided by its own amplitude to this power, and by the usual one to the rest
_MOST_GROWTH = 3.0  # the largest factor on the amplitude that is learnt from, or forecast
_SOLAR = 0.5  # the share of a shape that follows the sun, and not the clock, when the clocks change


@dataclass(frozen=True)
class Day:
    """What is known of a day beforehand: its ordinal, effective weekday, hours ahead of UTC and `signals[signal]`.

    A signal that was not published is NaN.
    """

    number: int
    weekday: int
    offset: float
    signals: Array


@dataclass(frozen=True)
class Guess:
    """A first guess at a day, and the regressors `[regressor, period]` and `[regressor]` that may correct it.

    `deviation` is the typical distance of a price from the level guessed.
    """

    level: float
    deviation: float
    amplitude: float
    shape: Array
    by_period: Array
    by_day: Array

    def shape_of(self, prices: Array) -> Array:
        """The prices about their mean, in amplitudes and with spikes compressed."""
        own = _amplitude(prices)
        scale = own**_OWN_AMPLITUDE * (self.amplitude or own) ** (1 - _OWN_AMPLITUDE)
        shape = _compressed(prices - prices.mean(), scale)
        return np.asarray(shape - shape.mean())

    def misses(self, prices: Array) -> tuple[Array, Array]:
        """The corrections that would have given these prices: to the shape, and to the level and amplitude."""
        level = _compressed(prices.mean() - self.level, self.deviation)
        factor = (_amplitude(prices) / self.amplitude) ** _OWN_AMPLITUDE if self.amplitude else 1.0
        return self.shape_of(prices) - self.shape, np.array([level, min(factor, _MOST_GROWTH) - 1])

    def corrected(self, shape: Array, level: float, growth: float) -> Array:
        """The prices that follow from such corrections."""
        swings = _expanded(self.shape + shape, self.amplitude * np.clip(1 + growth, 0, _MOST_GROWTH))
        return np.asarray(self.level + _expanded(level, self.deviation) + swings - swings.mean())


@dataclass(frozen=True)
class Memory:
    """Averages of the days so far, on a clock that is `offset` hours ahead of UTC.

    `surprises` are shapes less the usual one for their kind of day. `summaries` are a day's level, last hour,
    amplitude and mean distance from the level guessed. Each of `signals` ends with its mean distance from the usual.
    """

    shapes: FadingSums
    surprises: FadingSums
    summaries: FadingSums
    signals: tuple[FadingSums, ...]
    offset: float = 0.0

    @classmethod
    def empty(cls, periods: int, signals: int) -> Memory:
        shapes, summaries, signal = (FadingSums.empty(_HALF_LIVES, size) for size in (periods, 4, periods + 1))
        return cls(shapes, shapes, summaries, (signal,) * signals)

    @property
    def last(self) -> int:
        """The ordinal of the latest day, or 0."""
        return self.shapes.last

    def _shapes_on(self, day: Day) -> FadingSums:
        if day.offset == self.offset:
            return self.shapes
        sums = self.shapes.sums
        return replace(self.shapes, sums=sums + _SOLAR * (_delayed(sums, day.offset - self.offset) - sums))

    def after(self, day: Day, prices: Array) -> Memory:
        shapes, guess, when = self._shapes_on(day), self.guess(day), (day.number, day.weekday)
        shape, level = guess.shape_of(prices), guess.level if self.last else prices.mean()
        surprise = (shape - shapes.means(_ALIKE[day.weekday])[_MONTH]) * bool(self.last)
        summary = [prices.mean(), _last_hour(prices), _amplitude(prices), np.abs(prices - level).mean()]
        signals = []
        for sums, values in zip(self.signals, day.signals):
            distance = np.abs(values - sums.means(_ALIKE[day.weekday])[_MONTH, :-1]).mean() * bool(sums.last)
            signals.append(sums if np.isnan(values).any() else sums.after(*when, np.append(values, distance)))
        return Memory(
            shapes.after(*when, shape), self.surprises.after(*when, surprise),
            self.summaries.after(*when, np.array(summary)), tuple(signals), day.offset,
        )  # fmt: skip

    def guess(self, day: Day) -> Guess:
        likenesses = _ANY, _ALIKE[day.weekday], _SAME_WEEKDAY[day.weekday]
        every, alike, weekly = map(self._shapes_on(day).means, likenesses)
        averages = [*alike[[_DAY, _DAY, _WEEK, _WEEK, _MONTH]], *every[[_TWO_DAYS, _WEEK]], weekly[_MONTH]]
        shape = np.mean(averages, axis=0)
        levels, closes, amplitudes, deviations = self.summaries.means(_ANY).T
        level, amplitude, deviation = levels[_TWO_DAYS], amplitudes[[_TWO_DAYS, _WEEK]].mean(), deviations[_WEEK]

        # How the latest day stood and ended says most about the first hours, and least about the last.
        moves = np.array([levels[_LATEST] - levels[_WEEK], closes[_LATEST] - closes[_WEEK]])
        news = np.append(_compressed(moves, amplitudes[_WEEK]), _last_hour(every[_LATEST] - every[_MONTH]))
        hours = np.arange(len(shape)) * 24 / len(shape)
        recent = every[[_LATEST, _WEEK]]
        by_period = [
            alike[[_DAY, _WEEK, _MONTH, _SEASON]], every[[_LATEST, _TWO_DAYS, _WEEK, _MONTH]], weekly[_MONTH:],
            self.surprises.means(_ANY)[[_LATEST, _TWO_DAYS, _WEEK]],
            (_delayed(recent, 1) + _delayed(recent, -1)) / 2 - recent,
            np.outer(news, np.exp(-hours / 3)), np.outer(news, np.exp(-hours[::-1] / 5)),
        ]  # fmt: skip

        # The level and the amplitude return towards their longer averages, and towards those of like days.
        others = np.vstack([self.summaries.means(each)[[_DAY, _MONTH]] for each in likenesses])
        distances = np.append(others[:, 0] - level, [levels[_LATEST] - level, moves[1]])
        by_day = [_compressed(distances, deviation), _growth(others[:, 2], amplitude)]

        for sums, values in zip(self.signals, day.signals):
            anomalies, growth = _anomalies(sums, values, day.weekday)
            by_period += [anomalies, shape[None] * anomalies[0].mean()]
            by_day += [anomalies.mean(axis=1), growth]
        return Guess(level, deviation, amplitude, shape, np.vstack(by_period), np.concatenate(by_day))


def _anomalies(sums: FadingSums, values: Array, weekday: int) -> tuple[Array, Array]:
    """How a signal and its amplitude differ from those of like days and of the last few. Zero if it is missing."""
    means = np.array([sums.means(_ALIKE[weekday])[_MONTH], sums.means(_ANY)[_TWO_DAYS]])
    if np.isnan(values).any() or not sums.last:
        return np.zeros((2, len(values))), np.zeros(2)
    usual, distance = means[:, :-1], means[0, -1]
    anomalies = np.clip((values - usual) / (distance or np.inf), -_FURTHEST, _FURTHEST)
    return anomalies, _growth(_amplitude(values), _amplitude(usual))


@dataclass(frozen=True)
class Regression:
    """A ridge regression that forgets: the fading sums of products among its regressors and targets."""

    products: FadingSums | None = None

    def after(self, day: Day, regressors: Array, targets: Array) -> Regression:
        """With one more day of `regressors[regressor, case]` and `targets[target, case]`."""
        both = np.vstack([regressors, targets])
        products = self.products or FadingSums.empty((_HALF_LIVES[_SEASON],), len(both) ** 2)
        return Regression(products.after(day.number, day.weekday, (both @ both.T).ravel()))

    def predict(self, day: Day, regressors: Array, targets: int) -> Array:
        """`[target, case]`."""
        if self.products is None:
            return np.zeros((targets, regressors.shape[1]))
        size, relevance = len(regressors), _RELEVANCE[day.weekday]
        means = self.products.means(relevance).reshape(size + targets, -1)
        penalty = _RIDGE * np.diag(means)[size:].mean() / (self.products.counts[0] @ relevance) + 1e-9
        return np.asarray(
            np.linalg.solve(means[:size, :size] + penalty * np.eye(size), means[:size, size:]).T @ regressors
        )


@dataclass(frozen=True)
class Forecaster:
    """Forecasts a day from the days that lie at least `lead` before it, and has learnt to do just that.

    `memories` are those of the last `lead` days. `errors` are the latest ones, each as a multiple of the typical error
    of its time, of which `error_sizes` keeps the average.
    """

    lead: int
    memories: tuple[Memory, ...]
    shape_fits: tuple[Regression, ...]
    level_fit: Regression
    error_sizes: FadingSums
    errors: tuple[Array, ...] = ()
    worst_error: float = 0.0

    @classmethod
    def untaught(cls, periods: int, signals: int, lead: int) -> Forecaster:
        fits = (Regression(),) * len(_bands(periods))
        return cls(
            lead, (Memory.empty(periods, signals),), fits, Regression(), FadingSums.empty((_ERROR_HALF_LIFE,), 1)
        )

    def after(self, day: Day, prices: Array) -> Forecaster:
        """Forecast a later day than any so far, note the error, and learn from it."""
        memories = (*self.memories, self.memories[-1].after(day, prices))[-self.lead :]
        known = [each for each in self.memories if 0 < each.last <= day.number - self.lead]
        if not known:
            return replace(self, memories=memories)
        guess = known[-1].guess(day)
        error, (shape, level) = prices - self._corrected(day, guess), guess.misses(prices)
        sizes = self.error_sizes.after(day.number, day.weekday, np.abs(error).mean())
        shape_fits = tuple(
            fit.after(day, guess.by_period @ band, shape[None] @ band)
            for fit, band in zip(self.shape_fits, _bands(len(prices)))
        )
        level_fit = self.level_fit.after(day, guess.by_day[:, None], level[:, None])
        errors = (*self.errors, error / (sizes.means(_ANY).item() or 1.0))[-_ERRORS_KEPT:]
        worst = max(self.worst_error, np.abs(error).max())
        return Forecaster(self.lead, memories, shape_fits, level_fit, sizes, errors, worst)

    def _corrected(self, day: Day, guess: Guess) -> Array:
        shape = np.zeros_like(guess.shape)
        for fit, band in zip(self.shape_fits, _bands(len(shape))):
            shape += band @ fit.predict(day, guess.by_period @ band, 1)[0]
        return guess.corrected(shape, *self.level_fit.predict(day, guess.by_day[:, None], 2)[:, 0])

    def scenarios(self, day: Day) -> Array:
        """`[scenario, period]`: the forecast plus each past error, at today's size but none beyond the worst so far."""
        forecast = self._corrected(day, self.memories[-1].guess(day))
        errors = np.array(self.errors or [np.zeros_like(forecast)]) * self.error_sizes.means(_ANY).item()
        errors = np.clip(errors, -self.worst_error, self.worst_error)
        return np.asarray(forecast + errors - errors.mean(axis=0))


@cache
def _bands(periods: int) -> list[Array]:
    """For each band, its orthonormal cosines `[period, cosine]`."""
    cosines = np.sqrt(2 / periods) * np.cos(np.pi * np.outer(np.arange(periods) + 0.5, np.arange(periods)) / periods)
    return [cosines[:, first:end] for first, end in pairwise((*_BANDS, periods)) if first < periods]


def _delayed(values: Array, hours: float) -> Array:
    """Along the last axis, which spans a day, the values so many hours earlier. The ends are held."""
    periods = values.shape[-1]
    places = np.clip(np.arange(periods) - hours * periods / 24, 0, periods - 1)
    below = places.astype(int)
    return np.asarray(values[..., below] + (places - below) * np.diff(values, append=0.0)[..., below])


def _last_hour(values: Array) -> float:
    return float(values[-max(1, len(values) // 24) :].mean())


def _amplitude(values: Array) -> Array:
    """The mean distance from the mean along the last axis, or zero if that is only rounding noise."""
    mean = values.mean(axis=-1, keepdims=True)
    amplitude = np.abs(values - mean).mean(axis=-1)
    return np.asarray(amplitude * (amplitude > 1e-9 * np.abs(mean[..., 0])))


def _growth(new: Array | float, old: Array | float) -> Array:
    """Close to the logarithm of `new / old` while they are alike, and never beyond 2."""
    return np.asarray(2 * (new - old) / (new + old + 1e-300))


def _compressed(values: Array | float, scale: Array | float) -> Array:
    return np.asarray(_KNEE * np.arcsinh(values / (_KNEE * scale)) if scale else np.zeros_like(values))


def _expanded(scores: Array | float, scale: float) -> Array:
    return np.asarray(_KNEE * scale * np.sinh(np.clip(scores, -_FURTHEST, _FURTHEST) / _KNEE))
