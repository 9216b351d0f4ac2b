"""`RollingForecast`: a forecast that is revised at every step, and comes true at last.

After section 7.1 of de Carvalho Neiva Pinheiro et al.: over one `resolution`, the forecasts of the next points of that
grid move by noise with covariance sigma^2 exp(-decay |i - j|). Where periods are shorter, the move is spread over them
as a Brownian motion. So the values between two points of the grid are a Brownian bridge, and no period reveals more
than has happened by then.

A stage's vector holds its values and then, privately, the forecast of the periods after it, before `limits` apply.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from stochc.base.arrays import Array
from stochc.base.errors import DataError
from stochc.dsl.semantics.outcomes import Member
from stochc.dsl.semantics.settings import Settings
from stochc.stdlib.processes.base import History, Process
from stochc.stdlib.processes.discretisation import sampled
from stochc.stdlib.processes.discretisation.sampled import Discretisation, Fitted, root
from stochc.stdlib.processes.inputs import series_settings as given
from stochc.stdlib.processes.inputs.forecasts import Vintages, carried, read_forecasts, read_single

_KEYS = ("forecast", "sigma", "decay", "window", "resolution", "limits", "history", "forecasts", "notice", "keep")
_LEAST_EPISODES = 5


def declare(settings: Settings) -> Process:
    settings.allow((*sampled.KEYS, *_KEYS))
    timeline = settings.timeline
    if timeline.day_of is not None or timeline.cyclic or np.ptp(timeline.lengths) > 0.1 * timeline.lengths[0]:
        hint = "use a finite horizon with one `step`, and `periods` rather than `days`"
        raise settings.error("", "a rolling forecast needs equal periods that follow one another", hint)
    hours = float(timeline.lengths.mean())
    fine = given.read_steps(settings, "resolution", hours) if "resolution" in settings else 1
    window = given.read_steps(settings, "window", hours) if "window" in settings else timeline.size
    if "window" not in settings and timeline.timed and hours < 24:
        window = round(24 / hours)
    if not fine or not window:
        raise settings.error("window" if fine else "resolution", "this must be at least one period", "lengthen it")
    points = -(-min(window, timeline.size) // fine)
    reach = min(points * fine + fine - 1, timeline.size - timeline.periods)
    history, initial, today, unit = None, None, None, None
    if "forecasts" in settings:
        found = read_forecasts(settings, entire=False)
        unit, initial, today = found.member.unit, found.initial, found.today
        history = _with_forecasts(found.history, found.vintages, reach)
    elif "history" in settings:
        member, history = read_single(settings)
        unit, history = member.unit, _with_forecasts(history, None, reach)
    if "forecast" in settings or history is None:
        today, unit = given.over_time(settings, "forecast", settings.value("forecast"), unit)
    assert unit is not None
    sigma = settings.number("sigma", unit=unit) if "sigma" in settings or initial is None else None
    decay = settings.number("decay") if "decay" in settings or initial is None else None
    for key, value in (("sigma", sigma), ("decay", decay)):
        if value is not None and not 0 <= value < np.inf:
            raise settings.error(key, f"`{key}` cannot be {value:g}", "give a finite number, 0 or more")
    every = [own for own in (today, history.paths[:, :, : timeline.periods] if history else None) if own is not None]
    limits = np.array([0.0 if min(own.min() for own in every) >= 0 else -np.inf, np.inf])
    if "limits" in settings:
        limits = settings.array("limits", unit)
        if limits.shape != (2,) or not limits[0] < limits[1]:
            raise settings.error("limits", "`limits` must be a low and a high value", "write limits = [low, high]")
    return Rolling(
        discretisation=Discretisation.read(settings), members=[Member((), 0, unit, timeline.periods > 1)],
        width=timeline.periods + reach,
        history=history, conditional=initial is not None, fine=fine, points=points, limits=limits, sigma=sigma,
        decay=decay, today=today, initial=initial, measured_values="history" in settings,
    ).checked(settings)  # fmt: skip


def _with_forecasts(history: History, vintages: Vintages | None, reach: int) -> History:
    """Give each stage the latest forecast that had been issued when it began."""
    count, stages, periods = history.paths.shape
    ahead = np.full((count, stages, reach), np.nan)
    if vintages is not None:
        places = np.minimum(periods * np.arange(1, stages + 1)[:, None] + np.arange(reach), stages * periods - 1)
        for own, start in zip(ahead, vintages.hours(history.starts)):
            known = np.array(list(vintages.known(start, vintages.timeline.stage_starts[:-1])))
            own[:] = np.take_along_axis(carried(known), places, axis=1)
    return replace(history, paths=np.concatenate([history.paths, ahead], axis=2))


@dataclass(eq=False, kw_only=True)
class Rolling(Fitted):
    """The grid has a point at the end of every `fine` periods, and a revision reaches `points` of them.

    `today` is the horizon's first forecast and `initial` each episode's. A `sigma` or `decay` of None is fitted.
    """

    fine: int
    points: int
    limits: Array
    sigma: float | None
    decay: float | None
    today: Array | None
    initial: Array | None
    measured_values: bool

    @property
    def extras(self) -> Mapping[str, tuple[int, int]]:
        return {"forecast": (self.public, self.width - self.public)}

    def _actual(self) -> Array:
        assert self.history is not None
        return self.history.paths[:, :, : self.public].reshape(len(self.history.paths), -1)

    def estimate(self) -> dict[str, Array]:
        train = slice(None) if self.train is None else self.train
        sigma, decay, today = self.sigma, self.decay, self.today
        if today is None:
            today = self._actual()[train].mean(axis=0) if self.initial is None else self.initial[train][-1]
        if sigma is None or decay is None:
            assert self.initial is not None
            found = _fit((self._actual() - self.initial)[train, self.fine - 1 :: self.fine], self.points)
            sigma, decay = found[0] if sigma is None else sigma, found[1] if decay is None else decay
        return {"sigma": np.array([sigma]), "decay": np.array([decay]), "forecast": np.array(today)}

    @property
    def first(self) -> Array:
        """The forecast of every period before anything is seen."""
        return self.fit["forecast"] if self.episode is None or self.initial is None else self.initial[self.episode]

    @cached_property
    def _moves(self) -> list[Array]:
        """For each place between two points, `[normal number, period from now]`: how one step moves the forecast."""
        order, periods = np.arange(self.points), np.arange((self.points + 1) * self.fine - 1)
        factor = root(np.exp(-self.fit["decay"] * np.abs(order[:, None] - order))) * self.fit["sigma"] / self.fine**0.5
        knots = np.arange(1, self.points + 2) * self.fine - 1
        return [
            np.array([np.interp(periods, knots - place, np.append(row, 0.0)) for row in factor.T])
            for place in range(self.fine)
        ]

    def _latest(self, seen: Array) -> Array:
        """The forecast of the periods after those seen. Where none is given, the last error is taken to fade."""
        now = seen.shape[1] * self.public
        latest = np.tile(self.first[now:], (len(seen), 1))
        if now:
            lead = np.arange(1, latest.shape[1] + 1) / self.fine
            fading = np.exp(-self.fit["decay"] * lead) * np.maximum(1 - lead / self.points, 0)
            latest += np.nan_to_num(seen[:, -1, self.public - 1, None] - self.first[now - 1]) * fading
            told = seen[:, -1, self.public :][:, : latest.shape[1]]
            np.copyto(latest[:, : told.shape[1]], told, where=~np.isnan(told))
        return latest

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        return self.onward(np.zeros((count, 0, self.width)), self.discretisation.timeline.stages, rng)

    def onward(self, seen: Array, ahead: int, rng: np.random.Generator) -> Array:
        now, periods = seen.shape[1] * self.public, self.public
        forecast = np.pad(self._latest(seen), ((0, 0), (0, self.width + self._moves[0].shape[1])))
        paths = np.empty((len(seen), ahead, self.width))
        for step in range(ahead * periods):
            moves = self._moves[(now + step) % self.fine]
            forecast[:, step : step + moves.shape[1]] += rng.standard_normal((len(seen), self.points)) @ moves
            if (step + 1) % periods == 0:
                paths[:, step // periods] = forecast[:, step + 1 - periods :][:, : self.width]
        paths[:, :, :periods] = np.clip(paths[:, :, :periods], *self.limits)
        return paths

    def expect(self, seen: Array, ahead: int) -> Array:
        values = np.clip(self._latest(seen)[:, : ahead * self.public], *self.limits)
        return self.padded(values.reshape(len(seen), ahead, self.public))

    def summary(self) -> str:
        sigma = f"{self.fit['sigma'][0]:.4g} {self.members[0].unit}".strip()
        text = f"sigma {sigma} and decay {self.fit['decay'][0]:.3g} on {self.points} points {self.fine} periods apart"
        if np.isfinite(self.limits).any():
            text += f", kept within {self.limits[0]:g} and {self.limits[1]:g}"
        if self.history is not None:
            text += f", with {len(self.history.paths)} episodes"
            text += " of last forecasts" * (not self.measured_values)
            text += f" (left out: {self.history.dropped})" * bool(self.history.dropped)
        if self.today is None:
            text += ", starting from " + ("their mean" if self.initial is None else "the last one's forecast")
        return text


def _fit(errors: Array, points: int) -> tuple[float, float]:
    """Sigma and decay, from `errors[episode, point]` of the first forecast: each is the sum of its revisions."""
    if len(errors) < _LEAST_EPISODES or not errors.shape[1]:
        message = f"too little history: {len(errors)} episodes of {errors.shape[1]} points cannot show the revisions"
        raise DataError(message, f"give at least {_LEAST_EPISODES} episodes, or give `sigma` and `decay`")
    if np.ptp(errors) <= 1e-12 * np.abs(errors).max():
        raise DataError("the forecasts' error is constant, so there is no uncertainty to fit", "check `forecasts`")
    revisions = np.minimum(np.arange(1, errors.shape[1] + 1), points)
    variance = (errors**2).mean(axis=0).sum() / revisions.sum()
    shared = np.minimum(revisions[:-1], points - 1).sum()
    if not shared:
        return float(np.sqrt(variance)), 0.0
    apart = (np.diff(errors) ** 2).mean(axis=0).sum() / variance
    correlation = ((revisions[:-1] + revisions[1:]).sum() - apart) / (2 * shared)
    return float(np.sqrt(variance)), float(0.0 - np.log(np.clip(correlation, 1e-4, 1.0)))
