"""The SDDP policy: what training leaves, what may be claimed for it, and deciding with its cuts."""

from __future__ import annotations

import time
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass

import numpy as np

from stochc.backends.base import Backend, StageSolver
from stochc.compiler.commitments import Split, count_commitments
from stochc.compiler.problem import Multistage
from stochc.dsl.errors import ModelError, SolverError
from stochc.dsl.signals import Array
from stochc.policies.base import Action, Controller, Policy, Run
from stochc.policies.explain import solve_or_mend
from stochc.policies.sddp import inner
from stochc.policies.sddp.engine import Engine
from stochc.policies.sddp.options import SDDPOptions
from stochc.policies.sddp.outer import Outer
from stochc.policies.sddp.stopping import ENUMERABLE, Verdict, relative
from stochc.policies.sddp.training import Trainer

_GAP, _OUTER_GAP = 1e-3, 1e-2
_MANY_COMMITMENTS = (20, 100)  # beside one other state, and beside several
_INNER_POINTS = 300


@dataclass(frozen=True)
class Progress:
    """The bound, in the model's units, after so many iterations and seconds of training."""

    iteration: int
    bound: float
    seconds: float


class SDDP(Policy):
    """With a `split`, the decisions made at the start are fixed in `problem`, but `bound` holds for any."""

    kind = "sddp"
    Settings = SDDPOptions

    def __init__(self, problem: Multistage, backend: Backend, options: SDDPOptions) -> None:
        super().__init__(problem, backend, options)
        self.split = Split(problem) if _decomposes(problem, backend, options.decompose) else None
        self.problem = self.split.inner if self.split else problem
        self.backend = backend.choose(list(self.problem.stages[bool(self.split) :]))
        self.engine = Engine(self.problem, self.backend, options, self.split)
        self.bound = -np.inf
        self.log: list[Progress] = []
        self.checkpoint: Callable[[], None] | None = None

    def prepare(self, run: Run) -> None:
        """Train on from the present cuts. After Ctrl-C the policy is usable, and its status says "interrupted"."""
        self._began = time.perf_counter() - (self.log[-1].seconds if self.log else 0.0)
        with self._crew(run):
            if self.split:
                self._train_commitments(self.split, run)
            else:
                self._train(run)
        if self.objective is None and self.status != "interrupted":
            hint = "train for longer, or give the states finite limits"
            raise SolverError(f"there is no finite bound after {self.iterations} iterations", hint=hint)

    def controller(self) -> Controller:
        return _Operator(self)

    @property
    def frees_gil(self) -> bool:
        return self.backend.name == "dense" and not self.problem.has_integers

    def _crew(self, run: Run) -> AbstractContextManager[None]:
        if run.scheduler is None:
            return self.engine.crew.working(run.workers)
        from stochc.policies.sddp.cluster import on_cluster

        return on_cluster(self.engine, run.scheduler)

    def _train(self, run: Run) -> None:
        options = self.options
        trainer = Trainer(self.engine, run, _GAP if options.gap is None else options.gap, self.iterations, self.bound)
        total = options.iterations and self.iterations + options.iterations
        try:
            verdict = trainer.train(
                options.iterations,
                options.time_limit,
                lambda: self._note(run, trainer.iterations, trainer.bound, total),
            )
            self._report(verdict, trainer.judge.gap, trainer.judge.value)
            self._bound_from_above()
        except KeyboardInterrupt:
            self._report(Verdict.interrupted(self.iterations))

    def _train_commitments(self, split: Split, run: Run) -> None:
        options, done = self.options, self.iterations
        outer = Outer(split, self.engine, run, split.values if done else None, self.bound)
        gap, total = (
            _OUTER_GAP if options.gap is None else options.gap,
            options.iterations and done + options.iterations,
        )
        try:
            verdict = outer.optimise(
                options.iterations, options.time_limit, gap,
                lambda: self._note(run, done + outer.steps, outer.bound, total, save=split.values is outer.best),
            )  # fmt: skip
        except KeyboardInterrupt:
            verdict = Verdict.interrupted(self.iterations)
        self._report(*outer.settle(verdict, gap))

    def _note(self, run: Run, iterations: int, bound: float, total: int | None, save: bool = True) -> None:
        self.iterations, self.bound = iterations, bound
        self.log.append(Progress(iterations, float(bound * self.problem.money), time.perf_counter() - self._began))
        run.tell("training", iterations, total, f"bound {self.log[-1].bound:.8g}")
        if self.checkpoint and save:
            self._report(Verdict("interrupted", f"a checkpoint after {iterations:,} iterations"))
            self.checkpoint()

    def _report(self, verdict: Verdict, gap: float | None = None, value: float | None = None) -> None:
        """`value` is an upper bound without sampling error, if one is known."""
        money = self.problem.money
        self.status, self.reason = verdict.status, verdict.reason
        self.objective = float(self.bound * money + 0.0) if np.isfinite(self.bound) else None
        cuts = sum(int(future.cuts.counts.sum()) for future in self.engine.futures)
        self.facts = {"cuts": cuts, "gap": gap, "other_bound": None if value is None else float(value * money + 0.0)}
        if self.problem.has_integers:
            kind = self.facts["integer_cuts"] = "benders" if self.split else self.options.integer_cuts
            if verdict.status != "optimal":
                self.reason += f". Decisions are integer; the bound, from {kind} cuts, may lie short of the optimum"

    def _bound_from_above(self) -> None:
        """By default only under risk aversion, where simulation cannot measure the gap."""
        wanted = self.options.inner_bound
        if wanted is None:
            averse = not all(risk.neutral for risk in self.problem.risk)
            wanted = averse and self.facts["other_bound"] is None and inner.applies(self.engine)
        if not wanted:
            return
        points = min(self.iterations, _INNER_POINTS)
        upper = inner.upper_bound(self.engine, self.backend, points) if inner.applies(self.engine) else np.inf
        if np.isfinite(upper):
            gap = relative(upper - self.bound, self.bound)
            self.facts |= {"other_bound": upper * self.problem.money + 0.0, "gap": gap}
            self.reason += f". An inner approximation proves the optimum within {100 * gap:.2g} % of the bound"
        elif self.options.inner_bound:
            self.reason += f". No inner bound was found: it takes at most {inner.MAX_STATES} continuous, bounded states"


def _decomposes(problem: Multistage, backend: Backend, asked: bool | None) -> bool:
    """By default, where many decisions are made at the start of a horizon too large to audit exactly."""
    possible = problem.cycle is None and backend.name in ("dense", "highs")
    if asked and not possible:
        raise ModelError("`decompose` needs a finite horizon, and the dense or highs backend", hint="leave it out")
    if asked is None:
        several = any((stage.outgoing >= stage.incoming).sum() > 1 for stage in problem.stages[1:])
        many = count_commitments(problem) > _MANY_COMMITMENTS[several]
        return possible and many and sum(problem.tree_sizes()) >= ENUMERABLE
    return asked


class _Operator(Controller):
    """Solves each stage with what was really observed, under the cuts of the nearest lattice node."""

    def __init__(self, policy: SDDP) -> None:
        self.policy = policy
        self.solvers: dict[int, StageSolver] = {}

    def act(self, stage: int, states: Array, seen: Array, data: Array) -> Action:
        policy, problem = self.policy, self.policy.problem
        if stage not in self.solvers:
            self.solvers[stage] = policy.backend.stage_solver(problem.stages[stage], policy.engine.futures[stage].cuts)
        solver, nodes = self.solvers[stage], problem.process.locate(seen)
        order = _neighbours_first(states, data, nodes)
        if order is not None:
            states, seen, data, nodes = states[order], seen[:, -1:][order], data[order], nodes[order]
        batch, mended = solve_or_mend(solver, problem.labels, stage, states, seen, data, nodes)
        solver.reset()
        if order is not None:
            batch, mended = batch._replace(table=batch.table[np.argsort(order)]), order[mended]
        return Action(batch.x, batch.duals, batch.slopes, mended)


def _neighbours_first(states: Array, data: Array, nodes: Array) -> Array | None:
    """An order that saves pivots where many sampled paths share each outcome of a stage with several states.

    Real observations are all different, and keep their order: a later day must not even break an earlier day's ties.
    """
    if len(states) < 200 or states.shape[1] < 2:
        return None
    sums = np.nan_to_num(data, posinf=0, neginf=0).sum(axis=1)
    outcomes, outcome = np.unique(sums, return_inverse=True)
    if 4 * len(outcomes) > len(sums):
        return None
    return np.lexsort((states.sum(axis=1) * (1 - 2 * (outcome % 2)), outcome, nodes))
