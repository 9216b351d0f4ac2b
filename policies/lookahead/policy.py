"""The direct lookahead: plan on the latest forecast, carry the plan out until the next one, and plan again.

After de Carvalho Neiva Pinheiro et al.; docs/papers.md maps their equations to the settings.
"""

from __future__ import annotations

import copy
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from stochc.backends.auto import Auto
from stochc.backends.base import Backend, StageSolver
from stochc.backends.checked import stage_solver
from stochc.backends.cuts import Cuts
from stochc.base.arrays import Array, distinct
from stochc.base.streams import Stream
from stochc.compiler.lookahead import Lookahead
from stochc.compiler.problem import Multistage
from stochc.compiler.program import Stage
from stochc.compiler.window import Window
from stochc.dsl.errors import UnboundedError
from stochc.policies.base import Action, Controller, Policy, Run
from stochc.policies.execution.deterministic import plan_on_mean
from stochc.policies.infeasibility.explain import solve_or_repair
from stochc.policies.lookahead.options import DLAOptions
from stochc.policies.lookahead.schedule import Layout, Schedule
from stochc.policies.prices.kinks import KinkSolver
from stochc.policies.prices.record import Record, solve_fixed

_MISSED = 1e-6
_LEAST_SPARSE_ROWS = 100
_MISSES = "lookahead_misses"


class DLA(Policy):
    kind = "dla"
    Settings = DLAOptions
    simulations = 200

    def __init__(self, problem: Multistage, backend: Backend, options: DLAOptions) -> None:
        super().__init__(problem, backend, options)
        self.asked, self.run = backend, Run()
        self.schedule = Schedule(Layout(problem), options)
        labels = self.schedule.layout.labels
        self._end_value_settings = options.end_value_settings(labels.model.policies if labels else [])
        self.memoryless = not options.notice  # type: ignore[misc]

    def prepare(self, run: Run) -> None:
        options, self.run = self.options, Run(run.seed)
        if options.end_value is not None:
            from stochc.policies.sddp.policy import SDDP

            trained = SDDP(self.problem, self.asked, SDDP.Settings.read("`SDDP`", self._end_value_settings, {}))
            trained.prepare(run)
            if trained.status == "interrupted":
                raise KeyboardInterrupt
            self.schedule.layout.trained = trained
        self.backend = self.backend_for(self.schedule.lookahead(1).stage)
        with suppress(UnboundedError):  # the block or the end value may bound it
            plan_on_mean(self.problem, self.backend_for(self.window(0).stage), self.window(0))
        plans = len(self.schedule.starts) - 1
        often = (
            "at every stage" if plans == self.problem.horizon else f"at {plans:,} of {self.problem.horizon:,} stages"
        )
        basis = f"{options.scenarios} scenarios" if options.scenarios > 1 else "the conditional mean"
        self.reason = f"re-planned {often} on {basis}"

    def backend_for(self, stage: Stage) -> Backend:
        """Left to itself, a large window goes to the sparse kernel."""
        if isinstance(self.asked, Auto) and stage.program.rows >= _LEAST_SPARSE_ROWS:
            from stochc.backends.sparse.solver import Sparse, suits

            if suits(stage):
                return Sparse(lazy=True).counting_in(self.asked)
        return self.asked.choose([stage])

    def with_values(self, values: Sequence[float]) -> DLA:
        """This prepared policy with other values for its tunable parameters."""
        other, block = copy.copy(self), self.options.block.with_values(values)
        other.options, other.facts = DLAOptions.read(block.owner, block, self.options.overrides), {}
        other.schedule = Schedule(self.schedule.layout, other.options)
        return other

    def window(self, t: int) -> Window:
        return self.schedule.window(t)

    def controller(self) -> Controller:
        return _Replanner(self)

    def price(self, record: Record) -> None:
        """On a kink, a plain lookahead takes the duals nearest to the slopes that its last plan acted on."""
        options, problem = self.options, self.problem
        plain = options.scenarios == 1 and not options.cover and len(self.schedule.starts) > problem.horizon
        wanted = np.full((len(record.paths), len(problem.initial)), np.nan)
        for t in range(len(problem.stages) if plain and not problem.has_integers else 0):
            wanted = self._price_stage(record, t, wanted)
        super().price(record)

    def _price_stage(self, record: Record, t: int, wanted: Array) -> Array:
        """Set stage t's duals, and return the slopes that its plan asks of the next stage."""
        problem, ahead, own, seen = self.problem, self.schedule.lookahead(t), record.stages[t], record.paths[:, :t]
        stage, window, cuts = problem.stages[t], ahead.window, self.schedule.cuts(t)
        future = np.concatenate([seen, problem.process.forecast(seen, window.last - t)], axis=1)
        states, data = own.x[:, : stage.incoming], ahead.data(future[:, None], np.zeros((len(seen), 0)))
        nodes = np.zeros(len(seen), int) if cuts is None else problem.process.locate(seen)
        solver = KinkSolver(ahead.stage, cuts or Cuts(0), wanted, own.slopes)
        duals = solver.solve(states, data, nodes)[1]
        if t and stage.incoming:
            kinked = np.flatnonzero(solver.on_kink(states, data, nodes) & ~np.isnan(wanted).any(axis=1))
            duals.put(kinked, solver.consistent(states[kinked], data[kinked], nodes[kinked], wanted[kinked], None))
        own.improve(duals.rows[:, : stage.program.rows], duals.slopes)
        # What the rest of the window makes of the state that this stage leaves: all but the stage's own terms.
        program, leaving = ahead.stage.program, window.columns_of(t)[stage.outgoing]
        cost, *_, entries, _ = program.split(ahead.stage.all_data(data))
        later = program.row_of >= stage.program.rows
        np.add.at(cost.T, program.column_of[later], -(entries[:, later] * duals.rows[:, program.row_of[later]]).T)
        cost[:, ahead.stage.outgoing] += ahead.stage.discount * duals.onward
        own_cost = stage.all_data(problem.data(t, seen))[:, stage.outgoing]
        return np.asarray((cost[:, leaving] - own_cost) / (stage.discount or 1.0))

    def counters(self) -> Counter[str]:
        counters = super().counters()
        if _MISSES in self.facts:
            counters[_MISSES] = self.facts[_MISSES]
        return counters

    def merge_counters(self, counters: Mapping[str, int]) -> None:
        super().merge_counters({key: count for key, count in counters.items() if key != _MISSES})
        if _MISSES in counters:
            self.facts[_MISSES] = self.facts.get(_MISSES, 0) + counters[_MISSES]


@dataclass(frozen=True)
class _Plan:
    """`x[path]` holds the columns of `window`, to be carried out up to stage `until`."""

    window: Window
    until: int
    x: Array
    opening: Action


class _Replanner(Controller):
    def __init__(self, policy: DLA) -> None:
        self.policy, self.schedule, self.problem = policy, policy.schedule, policy.problem
        self.plan: _Plan | None = None
        self.solver: StageSolver | None = None

    def begin(self, foreseen: Array | None) -> None:
        self.plan = self.solver = None

    def disturbed(self) -> None:
        if not self.policy.options.notice:  # what has been given notice stands until the next plan is due
            self.plan = None

    def act(self, stage: int, states: Array, seen: Array, data: Array) -> Action:
        own = self.problem.stages[stage].program
        if stage == 0 and own.columns == states.shape[1] and not own.rows and not self.policy.options.notice:
            return Action(states)
        if self.plan is None or not self.plan.window.first < stage <= self.plan.until:
            self.plan = self._replan(stage, states, seen)
            if stage == 0 or self.schedule.rule is None:
                return self.plan.opening
        follower, planned = self.schedule.follower(stage), self.plan.x[:, self.plan.window.columns_of(stage)]
        if follower.stands(states, planned):
            return Action(planned)
        return follower.act(self.policy.asked.choose([follower.tracking]), states, seen, data, planned)

    def _replan(self, t: int, states: Array, seen: Array) -> _Plan:
        schedule, problem, ahead = self.schedule, self.problem, self.schedule.lookahead(t)
        window, cuts, rows = ahead.window, schedule.cuts(t), problem.stages[t].program.rows
        data = ahead.data(self._futures(ahead, seen), self._promises(ahead, len(states)))
        nodes = np.zeros(len(states), int) if cuts is None else problem.process.locate(seen)
        first, same = distinct(np.hstack([nodes[:, None], states, data]))
        # Like problems one after another, since each starts from the last one's answer.
        sizes = np.nan_to_num(data[first], posinf=0.0, neginf=0.0).sum(axis=1)
        order = first[np.lexsort((states[first].sum(axis=1), sizes, nodes[first]))]
        x = np.empty((len(states), window.stage.program.columns))
        duals, slopes = np.empty((len(states), rows)), np.empty(states.shape)
        broken, missed = np.zeros((2, len(states)), bool)
        written = ahead.shape.cuts is not None
        for group in [order[nodes[order] == node] for node in np.unique(nodes)] if written else [order]:
            own = schedule.lookahead(t, int(nodes[group[0]])) if written else ahead
            pool = cuts if cuts is not None and own.shape.valued else Cuts(0)
            solver = stage_solver(self.policy.backend_for(own.stage), own.stage, pool)
            if self.solver is not None:
                solver.start_from(self.solver)
            self.solver = solver
            batch, repaired = solve_or_repair(
                solver, problem.labels, t, states[group], seen[group], data[group], nodes[group] * (not written), rows
            )
            priced = batch
            if own.stage.program.integer.any():
                priced = solve_fixed(
                    own.stage, pool, np.zeros(0, int), batch.x, data[group], nodes[group] * (not written)
                )
            x[group], duals[group], slopes[group] = batch.x[:, : x.shape[1]], priced.duals[:, :rows], priced.slopes
            broken[group[repaired]], missed[group] = True, (batch.x[:, own.missing] > _MISSED).any(axis=1)
        twin = first[same]
        if len(ahead.missing):
            self.policy.merge_counters({_MISSES: int(missed[twin].sum())})
        x = x[twin]
        opening = Action(x[:, window.columns_of(t)], duals[twin], slopes[twin], np.flatnonzero(broken[twin]))
        return _Plan(window, ahead.shape.trunk, x, opening)

    def _futures(self, ahead: Lookahead, seen: Array) -> Array:
        """`[path, scenario, stage, entry]`. Scenarios keep to the mean for as long as the plan will be carried out."""
        process, t, count = self.problem.process, ahead.window.first, ahead.shape.scenarios
        mean = np.concatenate([seen, process.forecast(seen, ahead.window.last - t)], axis=1)
        if count == 1:
            return mean[:, None]
        futures, trunk = mean[:, None].repeat(count, axis=1), ahead.shape.trunk
        for path, future in zip(seen, futures):  # the same draws for every path, whatever batch it is in
            rng = self.policy.run.rng(Stream.LOOKAHEAD_SCENARIOS, t)
            drawn = process.continuations(path[None].repeat(count, axis=0), ahead.window.last - t, rng)
            future[:, trunk:] = drawn[:, trunk - t :]
        return futures

    def _promises(self, ahead: Lookahead, count: int) -> Array:
        """What the plan before this one gave as notice."""
        wanted = ahead.window.stage.column_ids[ahead.shape.promised]
        if not len(wanted):
            return np.zeros((count, 0))
        assert self.plan is not None
        ids = self.plan.window.stage.column_ids
        order = np.argsort(ids)
        return np.asarray(self.plan.x[:, order[np.searchsorted(ids, wanted, sorter=order)]])
