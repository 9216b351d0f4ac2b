"""`Markov`: a chain given by its values and transitions, or fitted from history.

The default fit is in predictive.py, on a history that drift.py brings up to date. The methods "kmeans" and
"independent" follow sections 3.4 and 3.7.1 of Vidal Carrasco (2024): k-means values for each stage, with counted
transitions or without any.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np

from stochc.base.arrays import Array
from stochc.base.errors import suggest
from stochc.dsl.ir.units import HOUR
from stochc.dsl.semantics.outcomes import Member, read_outcomes
from stochc.dsl.semantics.settings import Settings
from stochc.stdlib.processes.base import Given, History, Process, Step
from stochc.stdlib.processes.discretisation.clustering import k_means
from stochc.stdlib.processes.estimation.drift import drift_half_life, up_to_date
from stochc.stdlib.processes.estimation.predictive import Chain, Tracker, fit_predictive
from stochc.stdlib.processes.inputs.episodes import read_history
from stochc.stdlib.processes.kinds.discrete import read_probabilities

_METHODS = ("predictive", "kmeans", "independent")
_PREDICTIVE_ONLY = ("outcomes", "signals")
_YEAR = 365.25 * 24
_WEIGHTS_OUTLAST = 6  # the half-life of the weights of episodes that are up to date, in half-lives of their profile


@dataclass(frozen=True)
class FitOptions:
    """How to fit. `recency` and `season` are half-lives in hours, and `wanted` marks the series that are no signals.

    With `follows_drift`, the predictive method fits for the episodes that come next, and not for a typical one.
    """

    method: str
    states: int
    outcomes: int | None
    periods: int
    wanted: Array
    deseasonalize: bool
    recency: float
    season: float
    follows_drift: bool


def declare(settings: Settings) -> Process:
    if "history" in settings:
        settings.allow(("history", "method", "states", "keep", "deseasonalize", "recency", "season", *_PREDICTIVE_ONLY))
        members, history = read_history(settings)
        history = replace(history, paths=_with_state(history.paths, np.nan))
        return FittedMarkov(members, history, _read_fit_options(settings, members, history))
    settings.allow(("values", "initial", "transition", "history"))
    members, outcomes = read_outcomes(settings, "values")
    probabilities = [read_probabilities(settings, "initial", 1, (len(outcomes[0]),))[None]]
    if len(outcomes) > 1:
        later = settings.from_stage(2)
        later.value("transition")
        sizes = [len(values) for values in outcomes]
        probabilities += [
            read_probabilities(later, "transition", t, shape) for t, shape in enumerate(zip(sizes, sizes[1:]), 2)
        ]
    chain = Given([_step(values, probability) for values, probability in zip(outcomes, probabilities)], members)
    if settings.timeline.cyclic:
        settings.value("transition")
        chain.wrap = _step(
            outcomes[0], read_probabilities(settings, "transition", 1, (len(outcomes[-1]), len(outcomes[0])))
        )
    return chain


class FittedMarkov(Process):
    history: History

    def __init__(self, members: Sequence[Member], history: History, fit_options: FitOptions) -> None:
        self.members, self.history, self.width, self.fit_options = members, history, history.paths.shape[2], fit_options

    @cached_property
    def _paths(self) -> Array:
        paths = self.history.paths[:, :, :-1]
        return (
            paths * paths.mean(axis=(0, 1)) / _monthly_means(self.history) if self.fit_options.deseasonalize else paths
        )

    @cached_property
    def _is_predictive(self) -> bool:
        paths, fit_options = self._paths, self.fit_options
        return fit_options.method == "predictive" and paths.shape[1] > 1 and not _is_discrete(paths, fit_options.states)

    @cached_property
    def drift(self) -> float:
        """The half-life in days of the profile that the fit follows; infinite if it follows none."""
        if not (self.fit_options.follows_drift and self._is_predictive):
            return np.inf
        values = _by_series(self._paths, len(self.members))[:, self.fit_options.wanted]
        return drift_half_life(values, _days(self.history))

    @cached_property
    def _fit(self) -> tuple[Tracker | None, Chain]:
        paths, fit_options = self._paths, self.fit_options
        if self.drift < np.inf:
            moved = up_to_date(_by_series(paths, len(self.members)), _days(self.history), self.drift)
            paths = moved.reshape(*moved.shape[:2], -1, fit_options.periods).swapaxes(1, 2).reshape(paths.shape)
            fit_options = replace(fit_options, recency=_WEIGHTS_OUTLAST * self.drift * 24)
        weights = _weights(self.history, fit_options)
        if self._is_predictive:
            return fit_predictive(
                paths, weights, fit_options.periods, fit_options.wanted, fit_options.states, fit_options.outcomes
            )
        return None, _count(paths, weights, fit_options.states, fit_options.method == "independent")

    @cached_property
    def lattice(self) -> Sequence[Step]:
        chain = self._fit[1]
        return [Step(_with_state(v, s), s, c) for v, s, c in zip(chain.values, chain.states, chain.probabilities)]

    @property
    def remembers(self) -> bool:
        """Whether the state of a real path depends on more than its latest values."""
        return self._fit[0] is not None

    def locate(self, seen: Array) -> Array:
        if not seen.shape[1]:
            return np.zeros(len(seen), int)
        if not np.isnan(seen[:, -1, -1]).any():
            return seen[:, -1, -1].astype(int)
        tracker = self._fit[0]
        return super().locate(seen) if tracker is None else tracker.locate(seen[:, :, :-1])

    def refit(self, episodes: Array) -> Process:
        history = History(self.history.paths[episodes], self.history.starts[episodes])
        # A fold leaves holes all through the history, and is tested on those and not on what comes next.
        is_fold = np.ptp(episodes) >= len(episodes) and np.max(episodes) >= len(self.history.paths) - 2
        follows_drift = self.fit_options.follows_drift and not is_fold
        return FittedMarkov(self.members, history, replace(self.fit_options, follows_drift=follows_drift))

    def fitted(self) -> dict[str, Array]:
        tracker, chain = self._fit
        kept = {each.name: getattr(tracker, each.name) for each in fields(tracker)} if tracker else {}
        return kept | {
            "drift": np.array(self.drift),
            "shapes": np.array([table.shape for table in chain.probabilities]),
            "values": np.concatenate(chain.values),
            "states": np.concatenate(chain.states),
            "chances": np.concatenate([table.ravel() for table in chain.probabilities]),
        }

    def restored(self, fitted: Mapping[str, Array]) -> Process:
        if not fitted:
            return FittedMarkov(self.members, self.history, replace(self.fit_options, method="kmeans"))
        process, shapes = FittedMarkov(self.members, self.history, self.fit_options), fitted["shapes"]
        process.drift = float(fitted.get("drift", np.inf))
        ends, tables = shapes[:, 1].cumsum()[:-1], np.split(fitted["chances"], shapes.prod(axis=1).cumsum()[:-1])
        probabilities = [table.reshape(shape) for table, shape in zip(tables, shapes)]
        tracker = Tracker(*(fitted[each.name] for each in fields(Tracker))) if "slopes" in fitted else None
        process._fit = tracker, Chain(np.split(fitted["values"], ends), np.split(fitted["states"], ends), probabilities)
        return process

    def describe(self) -> str:
        dropped = f" (left out: {self.history.dropped})" if self.history.dropped else ""
        what = "independent outcomes" if self.fit_options.method == "independent" else "states"
        drift = f", moved onto the latest profile (half-life {self.drift:g} days)" if self.drift < np.inf else ""
        episodes = f"{len(self.history.paths)} episodes{dropped}{drift}"
        return f"up to {self.fit_options.states} {what} a stage, fitted on {episodes}"


def _read_fit_options(settings: Settings, members: Sequence[Member], history: History) -> FitOptions:
    method = settings.text("method", _METHODS[0], _METHODS)
    for key in _PREDICTIVE_ONLY:
        if key in settings and method != "predictive":
            raise settings.error(key, f'the method "{method}" has no use for `{key}`', "leave one of them out")
    if settings.flag("deseasonalize"):
        _check_seasons(settings, history)
    is_weighted = "recency" in settings or "season" in settings
    return FitOptions(
        method,
        settings.integer("states", 10),
        settings.integer("outcomes") if "outcomes" in settings else None,
        settings.timeline.periods,
        _read_wanted(settings, members),
        settings.flag("deseasonalize"),
        _read_half_life(settings, "recency", history),
        _read_half_life(settings, "season", history),
        follows_drift=hasattr(history.starts, "month") and not is_weighted and not settings.flag("deseasonalize"),
    )


def _read_wanted(settings: Settings, members: Sequence[Member]) -> Array:
    names = [str(member.path[0]) if member.path else "" for member in members]
    signals = settings.value("signals") if "signals" in settings else []
    if not isinstance(signals, list) or not all(isinstance(name, str) for name in signals):
        raise settings.error("signals", "`signals` must be a list of names", 'write signals = ["forecast"]')
    for name in map(str, signals):
        if name not in names:
            hint = suggest(name, names) if all(names) else "write history = {price = ..., forecast = ...}"
            raise settings.error("signals", f"the history has no series `{name}`", hint)
    wanted = np.array([name not in signals for name in names])
    if not wanted.any():
        raise settings.error("signals", "every series is a signal", "leave out those that the model depends on")
    return wanted


def _read_half_life(settings: Settings, key: str, history: History) -> float:
    hours = settings.number(key, np.inf, HOUR)
    if not hours > 0:
        raise settings.error(key, f"`{key}` must be a length of time above zero", f"write {key} = 30 day")
    if hours < np.inf and not hasattr(history.starts, "month"):
        raise settings.error(key, f"`{key}` needs a dated history", "give `read` a `time` column")
    return hours


def _weights(history: History, fit_options: FitOptions) -> Array:
    """Each episode's weight, by its age and its time of year as seen from the latest."""
    if fit_options.recency == fit_options.season == np.inf:
        return np.ones(len(history.paths))
    age = np.asarray((history.starts.max() - history.starts).total_seconds()) / 3600
    halvings = age / fit_options.recency + np.abs((age + _YEAR / 2) % _YEAR - _YEAR / 2) / fit_options.season
    return np.asarray(0.5 ** np.minimum(halvings, 20))


def _days(history: History) -> Array:
    """When each episode began, in days of the local clock from the first."""
    clock = history.starts.tz_localize(None)
    return np.asarray((clock - clock[0]).total_seconds() / 86400)


def _by_series(paths: Array, series: int) -> Array:
    """`[episode, series, period]` over the whole horizon."""
    return paths.reshape(*paths.shape[:2], series, -1).swapaxes(1, 2).reshape(len(paths), series, -1)


def _is_discrete(paths: Array, states: int) -> bool:
    """Whether every stage repeats a few values, which are then the states as they stand."""
    most = min(states, len(paths) // 2)
    return all(len(np.unique(values, axis=0)) <= most for values in paths.transpose(1, 0, 2))


def _count(paths: Array, weights: Array, states: int, independent: bool) -> Chain:
    """Equations (3.5) to (3.7)."""
    chain, before = Chain([], [], []), np.zeros(len(paths), int)
    for t, (centres, labels) in enumerate(k_means(paths.transpose(1, 0, 2), states)):
        if np.ptp(weights):
            sums = np.zeros_like(centres)
            np.add.at(sums, labels, weights[:, None] * paths[:, t])
            centres = sums / np.bincount(labels, weights)[:, None]
        counts = np.zeros((before.max() + 1, len(centres)))
        np.add.at(counts, (before, labels), weights)
        chain.values.append(centres)
        chain.states.append(np.zeros(len(centres), int) if independent else np.arange(len(centres)))
        chain.probabilities.append(counts / counts.sum(axis=1, keepdims=True))
        before = chain.states[-1][labels]
    return chain


def _with_state(values: Array, state: Array | float) -> Array:
    return np.concatenate([values, np.broadcast_to(state, values.shape[:-1])[..., None]], axis=-1)


def _step(values: Array, probabilities: Array) -> Step:
    states = np.arange(len(values))
    return Step(_with_state(values, states), states, probabilities)


def _monthly_means(history: History) -> Array:
    """For each episode, the mean of the calendar month in which it starts."""
    _, month = np.unique(np.asarray(history.starts.year * 12 + history.starts.month), return_inverse=True)
    daily = history.paths[:, :, :-1].mean(axis=1)
    return np.asarray(np.array([daily[month == each].mean(axis=0) for each in range(month.max() + 1)])[month, None])


def _check_seasons(settings: Settings, history: History) -> None:
    if not hasattr(history.starts, "month"):
        raise settings.error("deseasonalize", "deseasonalising needs a dated history", "give `read` a `time` column")
    if (_monthly_means(history) <= 0).any():
        hint = "deseasonalising divides by each month's mean; turn it off"
        raise settings.error("deseasonalize", "a month of this history has a mean of zero or less", hint)
