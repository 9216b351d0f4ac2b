"""`BetaTrajectory`: output round a forecast, after chapter 3 of Jaramillo Duque (2009).

Correlated normal numbers, one for each lead, are mapped to Beta distributions. Each has the forecast as its mean, and a
variance that is a quartic in the forecast. All of that is in shares of the capacity.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stochc.base.arrays import Array
from stochc.dsl.ir.units import Unit
from stochc.dsl.semantics.outcomes import Member
from stochc.dsl.semantics.settings import Settings
from stochc.dsl.values import Column
from stochc.stdlib.processes.base import History, Process
from stochc.stdlib.processes.discretisation import sampled
from stochc.stdlib.processes.discretisation.sampled import Discretisation, Fitted, root
from stochc.stdlib.processes.estimation import beta_fit
from stochc.stdlib.processes.estimation.marginals import normal_nodes
from stochc.stdlib.processes.inputs import series_settings as given
from stochc.stdlib.processes.inputs.forecasts import on_episodes, read_column, read_forecasts

_FITTED = ("history", "forecasts", "notice", "keep", "neighbours", "debias")
_SCORES = np.linspace(-5, 5, 201)
_TRAJECTORIES = 10_000
_SLACK = 0.1  # how far outside 0 and the capacity a meter or a forecast may stray


def declare(settings: Settings) -> Process:
    fitted, timeline = "history" in settings, settings.timeline
    own = _FITTED if fitted else ("history", "variance", "correlation")
    settings.allow((*sampled.KEYS, "forecast", "capacity", *own))
    if timeline.day_of is not None:
        raise settings.error("", "a trajectory needs periods that follow one another", "use `periods`, not `days`")
    found = read_forecasts(settings, entire=True) if fitted else None
    today, unit = (found.today, found.member.unit) if found else (None, None)
    if "forecast" in settings or found is None:
        today, unit = given.over_time(settings, "forecast", settings.value("forecast"), unit)
    assert unit is not None
    history = found.history if found else None
    capacity = _capacity(settings, unit, history)
    shares = {"forecast": None if today is None else today / capacity[-1]}
    if found:
        shares |= {"history": found.history.paths.reshape(found.initial.shape) / capacity[:-1]}
        shares |= {"forecasts": found.initial / capacity[:-1]}
    for key, share in shares.items():
        if share is not None and (np.abs(share - 0.5) > 0.5 + _SLACK).any():
            worst = share.flat[np.abs(share - 0.5).argmax()]
            hint = "give `capacity` in the series' unit, or leave faulty values out with `keep`"
            raise settings.error(key, f"`{key}` reaches {worst:.3g} times the capacity", hint)
    return BetaTrajectory(
        discretisation=Discretisation.read(settings), members=[Member((), 0, unit, timeline.periods > 1)],
        width=timeline.periods,
        history=history, conditional=fitted, capacities=capacity, today=shares["forecast"],
        actual=shares.get("history"), forecasts=shares.get("forecasts"), known=None if fitted else _given(settings),
        debias=settings.flag("debias"),
        neighbours=settings.integer("neighbours", least=0) if "neighbours" in settings else None,
    ).checked(settings)  # fmt: skip


def _capacity(settings: Settings, unit: Unit, history: History | None) -> Array:
    """`[episode, period]`, with a last row for the horizon. A series gives the horizon its last value."""
    shape = (len(history.paths) + 1 if history else 1, settings.timeline.size)
    if "capacity" not in settings and not unit.symbols:
        return np.ones(shape)
    if history and isinstance(settings.value("capacity"), Column):
        series = read_column(settings, "capacity", unit)
        capacity = np.vstack([on_episodes(settings, "capacity", series, history), np.full(shape[1], series.values[-1])])
    else:
        capacity = np.full(shape, settings.number("capacity", unit=unit))
    if not ((capacity > 0) & np.isfinite(capacity)).all():
        raise settings.error("capacity", "`capacity` must be positive", "give it for the whole of the history")
    return capacity


def _given(settings: Settings) -> dict[str, Array]:
    size, variance = settings.timeline.size, np.atleast_2d(settings.array("variance"))
    if variance.ndim > 2 or len(variance) not in (1, size) or variance.shape[1] > 5 or not np.isfinite(variance).all():
        hint = f"give up to 5 coefficients, the constant first, or such a list for each of the {size} periods"
        raise settings.error("variance", "`variance` is not a quartic in the forecast", hint)
    decay, leads = settings.array("correlation"), np.arange(size)
    if not decay.ndim and abs(decay) <= 1:
        correlation = decay ** np.abs(leads[:, None] - leads)
    else:
        correlation = given.read_correlation(settings, size)
    quartic = np.pad(variance, ((0, 0), (0, 5 - variance.shape[1]))).repeat(size // len(variance), axis=0)
    guards, means = np.tile([0.0, 1.0, 0.0], (size, 1)), np.array([0.0, 1.0, 0.0, 1.0])
    return {"quartic": quartic, "guards": guards, "means": means, "correlation": correlation}


@dataclass(eq=False, kw_only=True)
class BetaTrajectory(Fitted):
    """`today`, `actual[episode]` and `forecasts[episode]` are shares of the capacity in each period."""

    capacities: Array
    today: Array | None
    actual: Array | None
    forecasts: Array | None
    neighbours: int | None
    debias: bool

    def estimate(self) -> dict[str, Array]:
        assert self.actual is not None and self.forecasts is not None
        train = slice(None) if self.train is None else self.train
        return beta_fit.estimate(self.actual[train], self.forecasts[train], self.neighbours, self.debias)

    @property
    def capacity(self) -> Array:
        return np.asarray(self.capacities[-1 if self.episode is None else self.episode])

    @property
    def share(self) -> Array:
        """The forecast, as a share of the capacity."""
        if self.forecasts is None or (self.episode is None and self.today is not None):
            return np.asarray(self.today)
        last = -1 if self.train is None else self.train.max()
        return np.asarray(self.forecasts[last if self.episode is None else self.episode])

    @cached_property
    def shapes(self) -> tuple[Array, Array]:
        """Each period's alpha and beta."""
        return beta_fit.shapes(beta_fit.means(self.fit, self.share), beta_fit.variances(self.fit, self.share))

    def quantiles(self, levels: Array) -> Array:
        """`[level, period]`: the output that is not exceeded with each probability."""
        from scipy.special import betaincinv

        return np.asarray(betaincinv(*self.shapes, np.reshape(levels, (-1, 1))) * self.capacity)

    @cached_property
    def deviations(self) -> Array:
        """`[trajectory, k]`: output less forecast, times each period's length, added over the first k periods."""
        paths = self.draw(_TRAJECTORIES, np.random.default_rng(self.discretisation.seed)).reshape(_TRAJECTORIES, -1)
        energy = (paths - self.share * self.capacity) * self.discretisation.timeline.lengths
        return np.pad(np.cumsum(energy, axis=1), ((0, 0), (1, 0)))

    def deviation_quantiles(self, levels: Array, first: int, last: int) -> Array:
        """Quantiles of the energy deviation over periods `first` to `last`, counted from 1 and both included."""
        return np.asarray(np.quantile(self.deviations[:, last] - self.deviations[:, first - 1], levels))

    @cached_property
    def _table(self) -> Array:
        """`[period, score]`: the output at each of `_SCORES`. Reading it is far faster than inverting the Beta."""
        from scipy.special import ndtr

        return self.quantiles(ndtr(_SCORES)).T

    def _output(self, scores: Array, first: int) -> Array:
        output = np.empty_like(scores)
        for lead, table in enumerate(self._table[first : first + scores.shape[1]]):
            output[:, lead] = np.interp(scores[:, lead], _SCORES, table)
        return output

    def _conditional(self, seen: Array, ahead: int) -> tuple[Array, Array]:
        """The mean `[path, lead]` and covariance of the next stages' normal numbers, given the periods seen."""
        from scipy.special import betainc, ndtri

        now, correlation = seen.shape[1] * self.width, self.fit["correlation"]
        values, later = seen.reshape(len(seen), now), slice(now, now + ahead * self.width)
        known = np.flatnonzero(~np.isnan(values).any(axis=0))
        shares = np.clip(values[:, known] / self.capacity[known], 0, 1)
        scores = ndtri(np.clip(betainc(*(own[known] for own in self.shapes), shares), 1e-4, 1 - 1e-4))
        gain = np.linalg.solve(correlation[np.ix_(known, known)] + 1e-8 * np.eye(len(known)), correlation[known, later])
        covariance = correlation[later, later] - correlation[later, known] @ gain
        return scores @ gain, covariance + np.diag(np.maximum(-np.diag(covariance), 0))

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        return self.onward(np.zeros((count, 0, self.width)), self.discretisation.timeline.stages, rng)

    def onward(self, seen: Array, ahead: int, rng: np.random.Generator) -> Array:
        mean, covariance = self._conditional(seen, ahead)
        scores = mean + rng.standard_normal(mean.shape) @ root(covariance).T
        return self._output(scores, seen.shape[1] * self.width).reshape(len(seen), ahead, self.width)

    def expect(self, seen: Array, ahead: int) -> Array:
        if not seen.shape[1]:
            forecast = (beta_fit.means(self.fit, self.share) * self.capacity).reshape(1, -1, self.width)
            return forecast[:, :ahead].repeat(len(seen), axis=0)
        mean, covariance = self._conditional(seen, ahead)
        now, spread = seen.shape[1] * self.width, np.sqrt(np.diag(covariance))
        means = sum(weight * self._output(mean + point * spread, now) for point, weight in zip(*normal_nodes(20)))
        return np.reshape(means, (len(seen), ahead, self.width))

    def summary(self) -> str:
        if self.history is None:
            return "given parameters"
        dropped = f" (left out: {self.history.dropped})" * bool(self.history.dropped)
        start = ", round the last one's forecast" * (self.today is None)
        low, high, offset, slope = self.fit["means"]
        mean = f", with the mean {offset:.3f} + {slope:.3f} x forecast" * self.debias
        mean += f", with means kept within {low:.3f} and {high:.3f} of capacity" * bool(low > 0 or high < 1)
        return f"fitted on {len(self.history.paths)} episodes{dropped}{start}{mean}"

    def warnings(self) -> list[str]:
        wanted, (alpha, beta) = beta_fit.variances(self.fit, self.share), self.shapes
        count = int((np.abs(alpha * beta / (alpha + beta) ** 2 / (alpha + beta + 1) - wanted) > 1e-6).sum())
        if count and self.history is None:
            return [f"no Beta distribution has the variance asked for in {count} periods; the nearest one is used"]
        return []
