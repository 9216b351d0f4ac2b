"""Running a policy as time passes. It takes the same steps as a continuous backtest."""

from __future__ import annotations

import logging
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from stochc.backends import find_backend
from stochc.backends.checked import stage_solver
from stochc.backends.cuts import Cuts
from stochc.base.arrays import Array
from stochc.base.errors import StochcError
from stochc.compiler.labels import Solved
from stochc.compiler.window import Window as StageWindow
from stochc.core.model import LoadedModel
from stochc.core.naming import StageNames, amount, only
from stochc.dsl import ir
from stochc.dsl.errors import ModelError
from stochc.dsl.ir import clocks
from stochc.dsl.ir.timeline import Timeline
from stochc.dsl.semantics.information import stages_known
from stochc.policies.base import Run
from stochc.policies.evaluation.episodes import Episodes
from stochc.policies.evaluation.simulator import Simulation
from stochc.policies.infeasibility.explain import solve_or_repair
from stochc.studies.refit import refitted
from stochc.studies.rolling.accounts import Accounts
from stochc.studies.rolling.observations import Observations, on_clock
from stochc.studies.rolling.runner import Maker
from stochc.studies.rolling.walker import Episode, Walker, keys, labels_of
from stochc.studies.rolling.windows import Windows

_METER_NOISE = 0.05  # the share of a state's range by which a reading may pass its bounds, and be clipped
_MOST_EPISODES = 100_000


@dataclass(frozen=True)
class Dispatch:
    """What to do now, from `Live.step`. `dispatch[name]` is `dispatch.values[name]`.

    Attributes:
        time: The start of the period that is under way.
        values: Each variable's value in that period, in its declared unit.
        units: Those units.
        offers: What has been decided ahead since the last step, and must now be sent: a row for each period of
            delivery and a column for each variable, with NaN where nothing is due.
        feasible: False if a constraint had to be broken since the last step.

    Example:
        >>> model = stochc.load("examples/battery/battery.stoch", {"resolution": "4 h", "method": "independent"})
        >>> dispatch = model.live().step("2023-04-01 00:00", {"bess.level": "2 MWh"}, {"price": 5000})
        >>> round(dispatch["bess.discharge"], 3), round(dispatch["bess.level"], 3), len(dispatch.plan)
        (0.38, 0.4, 6)
    """

    time: pd.Timestamp
    values: dict[str, float]
    units: dict[str, str]
    offers: pd.DataFrame
    feasible: bool
    _make_plan: Callable[[], pd.DataFrame] = field(repr=False, compare=False)

    def __getitem__(self, name: str) -> float:
        return self.values[name]

    @cached_property
    def plan(self) -> pd.DataFrame:
        """Each variable by period from now on, if all turns out as forecast. It is made when first asked for."""
        return self._make_plan()


class Live:
    """A policy in operation, from `Model.live`. It remembers its state, its commitments and what it has been told.

    Example:
        >>> model = stochc.load("examples/battery/battery.stoch", {"resolution": "4 h", "method": "independent"})
        >>> live = model.live()
        >>> first = live.step("2023-04-01 00:00", observed={"price": -500})
        >>> round(live.step("2023-04-01 04:00", observed={"price": 5000})["bess.level"], 3)
        0.4
    """

    def __init__(
        self, model: LoadedModel, name: str, maker: Maker, run: Run, refit_every: int, commitments: Any
    ) -> None:
        self._episodes = episodes = Episodes(model.source, continuous=True)
        if not episodes.dated:
            raise ModelError(
                "live use needs a dated history", hint="give the horizon a `step`, and `read` a `time` column"
            )
        self._windows, self._maker, self._refit_every = Windows(model, episodes), maker, refit_every
        self._zone, self._walker, self._given = episodes.starts.tz, Walker(name, run, True), commitments
        self._observations = {
            each.origin.name: Observations(each, episodes.histories[each.origin.name], self._zone)
            for each in model.source.uncertainties
        }
        self._episode: Episode | None = None
        self._starts: list[pd.Timestamp] = []  # those of the window's episodes
        self._finished: list[tuple[Episode | Simulation, list[pd.Timestamp]]] = []
        self._sent: set[tuple[str, pd.Timestamp]] = set()

    def step(
        self, time: Any, meter: Mapping[str, Any] | None = None, observed: Mapping[str, Any] | None = None
    ) -> Dispatch:
        """Decide the period that is under way, and whatever has a gate in it.

        Stages that have passed since the last step are taken to have gone as the policy would have decided.

        Args:
            time: A pandas time stamp, a `datetime` or an ISO text. Without a zone, it is on the model's clock.
            meter: States as they were measured at the start of this stage, as numbers in their declared units or
                strings such as "2 MWh". A reading a little beyond a bound is clipped, with a warning.
            observed: By process, or by member of one: a series indexed by the start of each period, or a number for
                the period under way. Nothing is used before the model says that it is known.

        Returns:
            This period's decisions, the offers that are due, and the plan ahead.

        Raises:
            StochcError: A value that is known by now has not been given, a reading is far beyond its bounds, or the
                time lies before the last step's stage. The step can be taken again.

        Example:
            >>> model = stochc.load("examples/battery/battery.stoch", {"resolution": "4 h", "method": "independent"})
            >>> model.live().step("2023-04-01 01:30", observed={"price": 60}).time.hour
            0
        """
        now = on_clock(time, self._zone, f"the time {time!r}")
        start = self._episode_at(now)
        timeline = self._windows.timeline(start)
        period = int(timeline.dates().searchsorted(now, side="right")) - 1
        stage, begins = period // timeline.periods + 1, timeline.dates()[period]
        if self._episode and (start, stage) < (self._starts[0], self._episode.next_stage - 1):
            raise StochcError(f"{now} lies before the last step", "give the times in order")
        self._tell(observed or {}, begins)
        offers, broken = [], False
        while self._episode is None or self._starts[0] < start:
            if self._episode is not None:
                broken |= self._advance(self._episode.window.stages)
                offers.append(self._offers())
            self._open(start if self._episode is None else self._following(self._starts[0]))
        episode = self._episode
        if stage == episode.next_stage - 1 and meter:
            logging.getLogger("stochc").warning("warning: the stage at %s is decided, so the meter is not used", begins)
        elif meter:
            broken |= self._advance(stage - 1)
            self._read_meter(meter, stage)
        broken |= self._advance(stage)
        offers.append(self._offers())
        due = pd.concat(offers).groupby(level=0).first()
        self._sent |= {(name, when) for name, column in due.items() for when in column.dropna().index}
        path, x = self._path(stage), episode.walk.x.copy()
        values, units = _decisions(episode, path, x)
        plan = partial(_plan, episode, path, x, episode.walk.states.copy(), stage, period)
        return Dispatch(begins, values.iloc[period].dropna().to_dict(), units, due, not broken, plan)

    @property
    def commitments(self) -> pd.DataFrame:
        """All that has been decided ahead for this episode and later ones. Give it to `Model.live` after a restart."""
        if self._episode is None:
            return pd.DataFrame()
        variables = self._episode.window.model.variables
        shown = {key for key, variable in zip(keys(self._episode.window.model), variables) if not variable.hidden}
        decided = {key[0]: values + 0.0 for key, values in self._walker.decided(self._episode).items() if key in shown}
        timeline = self._episode.window.model.timeline
        return pd.DataFrame(decided, timeline.dates().rename("time"))[timeline.lengths > 0].dropna(how="all")

    def cash(self) -> pd.DataFrame:
        """The cash of every episode whose last stage has been decided, and whose values have all been given.

        Returns:
            A row for each month, and a column for each market or asset and each of its items, as in a backtest.

        Example:
            >>> model = stochc.load("examples/battery/battery.stoch", {"resolution": "12 h", "method": "independent"})
            >>> live = model.live()
            >>> steps = [live.step(f"2023-04-01 {at}", observed={"price": 0}) for at in ("00:00", "12:00")]
            >>> float(live.cash().sum().sum())
            0.0
        """
        own = self._episode
        done = self._finished + ([(own, self._starts)] if own and own.next_stage > own.window.stages else [])
        settled = [(result, starts[0]) for each, starts in done if (result := self._settled(each, starts))]
        if not settled:
            return pd.DataFrame()
        return Accounts([each for each, _ in settled], [self._windows.timeline(s) for _, s in settled], True).cash()

    def _settled(self, episode: Episode | Simulation, starts: list[pd.Timestamp]) -> Simulation | None:
        if isinstance(episode, Simulation):
            return episode
        real, known = self._real(starts)
        complete = min(known.values()) >= episode.window.stages
        return episode.result(episode.window.path(real), with_prices=False) if complete else None

    def _following(self, start: pd.Timestamp) -> pd.Timestamp:
        return clocks.moments(start, self._windows.timeline(start).calendar_spans[1][-1:])[0]

    def _episode_at(self, now: pd.Timestamp) -> pd.Timestamp:
        """The start of the episode that holds a time, in step with those of the history."""
        earlier = self._episodes.starts[self._episodes.starts <= now]
        if not len(earlier):
            raise StochcError(f"{now} lies before the history", "a policy needs earlier episodes to be fitted on")
        start = max([earlier[-1], *(each for each in self._starts[:1] if each <= now)])
        for _ in range(_MOST_EPISODES):
            if now < (following := self._following(start)):
                return start
            start = following
        raise StochcError(f"{now} lies far beyond the history", "check the time")

    def _tell(self, observed: Mapping[str, Any], begins: pd.Timestamp) -> None:
        owners = {name: own for own in self._observations.values() for name in own.names}
        only(observed, [*owners, *self._observations], "process")
        for name, values in observed.items():
            parts = {name: values} if name in owners else {f"{name}.{key}": each for key, each in dict(values).items()}
            only(parts, owners, "process")
            for member, each in parts.items():
                owners[member].tell(member, each, begins)

    def _open(self, start: pd.Timestamp) -> None:
        """Begin the episode at `start`. Nothing changes unless all that this needs has been given."""
        windows, previous, starts = self._windows, self._episode, [start]
        while len(starts) <= windows.timing.reach:
            starts.append(self._following(starts[-1]))
        self._remember(start)
        count = len(self._finished) + (previous is not None)
        if previous is None or (self._refit_every and count % self._refit_every == 0):
            if len(train := self._episodes.published_before(start)) < 2:
                raise StochcError(f"{start} leaves {len(train)} episodes to fit on", "give a longer history")
            self._fitted = refitted(windows.model, self._episodes.fitted_on(train)).source
            self._prepare = self._maker(self._fitted)
        committed = previous is not None or self._given is not None
        real, known = self._real(starts)
        histories = {name: own.history for name, own in self._observations.items()}
        window = windows.window(self._fitted, starts, real, histories, previous is not None, committed, continuous=True)
        _require(window.model, known, 1 if committed else 0, early_only=True)
        if previous is not None:
            self._walker.end(previous)
        elif self._given is not None:
            self._take_commitments(window.model)
        episode = self._walker.begin(window, self._prepare, window.path(real))
        if previous is not None:
            self._finished.append((previous, self._starts))
            self._finished = [(self._settled(each, own) or each, own) for each, own in self._finished]
            self._sent = {(name, when) for name, when in self._sent if when >= start}
        self._episode, self._starts = episode, starts

    def _remember(self, start: pd.Timestamp) -> None:
        """Add the episodes that have been told of to the histories: all at first, and later the latest few."""
        for own in self._observations.values():
            if (first := own.first_told()) is not None:
                first = max(first, self._episodes.starts[0])
                at = self._finished[-3:][0][1][0] if self._finished else self._episode_at(first)
                while at <= start:
                    own.remember(self._windows.timeline(at))
                    at = self._following(at)

    def _take_commitments(self, model: ir.Model) -> None:
        gated = {key[0]: key for key, each in zip(keys(model), model.variables) if each.gate is not None}
        only(self._given, gated, "decision with a gate")
        frame = pd.DataFrame(self._given).astype(float)
        frame = frame.set_axis(on_clock(frame.index, self._zone, "a commitment's time"))
        times = model.timeline.dates()
        if len(stray := frame.index[(frame.index >= times[0]) & ~frame.index.isin(times)]):
            raise StochcError(f"no period of this episode or the next starts at {stray[0]}", "index by period starts")
        for name, column in frame.items():
            self._walker.commitments[gated[name]] = values = column.reindex(times).to_numpy()
            self._sent |= {(name, when) for when in times[np.isfinite(values)]}
            gate = model.variables[keys(model).index(gated[name])].gate
            if gate is not None and len(open_ := times[np.isnan(values) & (gate < -1)]):
                hint = "give every position whose gate has closed, with 0 for none"
                raise StochcError(f"the commitments lack `{name}` for {open_[0]}", hint)

    def _real(self, starts: list[pd.Timestamp]) -> tuple[dict[str, Array], dict[str, int]]:
        """Each process's path through some episodes, and how many of its first stages are known."""
        real, known, timelines = {}, {}, [self._windows.timeline(each) for each in starts]
        for name, own in self._observations.items():
            paths, counts = zip(*map(own.path, timelines))
            whole = np.cumprod([True] + [count == each.stages for count, each in zip(counts, timelines)])[:-1]
            real[name], known[name] = np.vstack(paths), int(whole @ counts)
        return real, known

    def _path(self, stage: int) -> Array:
        assert self._episode is not None
        real, known = self._real(self._starts)
        _require(self._episode.window.model, known, stage)
        return self._episode.window.path(real)

    def _advance(self, stage: int) -> bool:
        """Decide the stages up to this one, and say whether that broke a constraint."""
        assert self._episode is not None
        before = len(self._episode.walk.violations)
        self._episode.advance(stage, self._path(stage))
        return len(self._episode.walk.violations) > before

    def _read_meter(self, meter: Mapping[str, Any], stage: int) -> None:
        assert self._episode is not None
        walk, problem = self._episode.walk, self._episode.problem
        names, states = StageNames(problem, labels_of(problem), stage), self._episode.walk.states.copy()
        only(meter, names.incoming, "state")
        for i, state in ((i, state) for i, state in enumerate(names.states) if state.name in meter):
            reading = amount(meter[state.name], state.unit, state.name)
            clipped = min(max(reading, state.low), state.high)
            span = state.high - state.low if np.isfinite(state.high - state.low) else max(abs(clipped), state.scale)
            told = f"the meter gives `{state.name}` as {reading:g} {state.unit}".strip()
            if abs(reading - clipped) > _METER_NOISE * span:
                raise StochcError(
                    told, f"its bounds are {state.low:g} and {state.high:g}; check the meter and its unit"
                )
            if abs(reading - clipped) > 1e-9 * span:
                logging.getLogger("stochc").warning("warning: %s, which is taken as %g", told, clipped)
            states[0, i] = clipped / state.scale
        if not np.allclose(states, walk.states, rtol=1e-9, atol=1e-9):
            walk.states = states
            walk.controller.disturbed()

    def _offers(self) -> pd.DataFrame:
        due = self.commitments
        for name in due:
            due.loc[[(name, when) in self._sent for when in due.index], name] = np.nan
        return due.dropna(how="all").dropna(how="all", axis=1)


def _require(model: ir.Model, known: Mapping[str, int], stage: int, early_only: bool = False) -> None:
    """Refuse to decide a stage without a value that the model says is known by then."""
    timeline: Timeline = model.timeline
    for each in model.uncertainties:
        name, needed = each.origin.name, stages_known(timeline, each.published)[stage]
        if known[name] < needed and not (early_only and each.published is None):
            missing = timeline.dates()[known[name] * timeline.periods]
            hint = f"give it in `observed`, as a series indexed by the start of each period, under `{name}`"
            raise StochcError(f"`{name}` is known by now for {missing}, but has not been given", hint)


def _decisions(episode: Episode, path: Array, x: Array) -> tuple[pd.DataFrame, dict[str, str]]:
    traces = [each for each in episode.problem.labels.traces(Solved(path, x)) if each.kind == "decision"]
    times = episode.window.model.timeline.dates().rename("time")
    return pd.DataFrame({each.name: each.values[0] + 0.0 for each in traces}, times), {t.name: t.unit for t in traces}


def _plan(episode: Episode, path: Array, x: Array, states: Array, stage: int, period: int) -> pd.DataFrame:
    problem, seen = episode.problem, path[:, :stage]
    if stage < problem.horizon:
        path = np.hstack([seen, problem.process.forecast(seen, problem.horizon - stage)])
        rest = StageWindow(problem, stage + 1, problem.horizon)
        solver = stage_solver(find_backend("highs"), rest.stage, Cuts(len(rest.stage.outgoing)))
        batch, _ = solve_or_repair(solver, problem.labels, stage + 1, states, path, rest.data(path), np.zeros(1, int))
        own = slice(rest.stage.incoming, None)
        x[rest.stage.column_ids[own], 0] = (batch.x[0] * rest.stage.column_scale)[own]
    return _decisions(episode, path, x)[0].iloc[period:]
