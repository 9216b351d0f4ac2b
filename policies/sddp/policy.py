"""The SDDP policy: what training leaves, what may be claimed for it, and deciding with its cuts."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass

import numpy as np

from stochc.backends.base import INACCURATE, Backend, StageSolver
from stochc.backends.checked import stage_solver
from stochc.backends.native.runtime import clock
from stochc.compiler.commitments import Split, count_commitments
from stochc.compiler.problem import Multistage
from stochc.dsl.errors import ModelError, SolverError
from stochc.dsl.signals import Array
from stochc.policies.base import Action, Controller, Policy, Run
from stochc.policies.explain import solve_or_mend
from stochc.policies.magnitudes import inaccuracy
from stochc.policies.planning import distinct
from stochc.policies.prices import Record
from stochc.policies.sddp import inner, prices
from stochc.policies.sddp.engine import Engine
from stochc.policies.sddp.options import SDDPOptions
from stochc.policies.sddp.outer import Outer
from stochc.policies.sddp.stopping import ENUMERABLE, Verdict, relative
from stochc.policies.sddp.ties import AuditedStates, TieBreaker
from stochc.policies.sddp.training import MAX_ITERATIONS, Trainer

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
        self.audited: list[AuditedStates] = []  # by stage, while the status is "optimal"
        self.log: list[Progress] = []
        self.checkpoint: Callable[[], None] | None = None

    def prepare(self, run: Run) -> None:
        """Train on from the present cuts. After Ctrl-C the policy is usable, and its status says "interrupted"."""
        self.engine.warm_up(self._expected_iterations(run))
        self.audited = []
        self._began = clock() - (self.log[-1].seconds if self.log else 0.0)
        with self._crew(run):
            if self.split:
                self._train_commitments(self.split, run)
            else:
                self._train(run)
        if self.objective is None and self.status != "interrupted":
            hint = "train for longer, or give the states finite limits"
            raise SolverError(f"there is no finite bound after {self.iterations} iterations", hint=hint)

    def audit_again(self) -> None:
        """For a policy that was saved as optimal without its audited states: find them, training on if need be."""
        self.engine.warm_up(0)
        trainer = Trainer(self.engine, Run(), _GAP, self.iterations, self.bound)
        trainer.judge.budget, trainer.judge.enumerable = np.inf, True
        with self._crew(Run()):
            verdict = trainer.judge.review(self.iterations, self.bound) or trainer.train(None, None, lambda: None)
        self.status, self.reason = verdict.status, verdict.reason
        self.audited = trainer.judge.audited if verdict.status == "optimal" else []

    def _expected_iterations(self, run: Run) -> int:
        """A guess, for choosing whether to compile. A time limit, a cluster and an outer problem all mean much work."""
        if self.options.time_limit is not None or run.scheduler is not None or self.split:
            return MAX_ITERATIONS * 100
        return self.options.iterations or (200 if self.engine.has_one_state else 500)

    def controller(self) -> Controller:
        return _Operator(self)

    def price(self, record: Record) -> None:
        prices.price(self.engine, record)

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
            if verdict.status in ("optimal", "converged") and self.backend.counts[INACCURATE]:
                what = f"{self.backend.counts[INACCURATE]:,} stage problems could not be solved accurately"
                verdict = Verdict("inaccurate", inaccuracy(what, self.problem))
            self.audited = trainer.judge.audited if verdict.status == "optimal" else []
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
        self.log.append(Progress(iterations, float(bound * self.problem.money), clock() - self._began))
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
        self.tie_breakers: dict[int, TieBreaker] = {}

    def act(self, stage: int, states: Array, seen: Array, data: Array) -> Action:
        problem = self.policy.problem
        nodes = problem.process.locate(seen)
        if len(states) > 1 and self.policy.audited:  # the tree is small, so most paths repeat another's problem
            order, back = distinct(np.hstack([nodes[:, None], states, data]))
        elif (sorting := _neighbours_first(states, data, nodes)) is not None:
            order, back = sorting, np.argsort(sorting)
        else:
            return self._solve(stage, states, seen, data, nodes)
        own = self._solve(stage, states[order], seen[:, -1:][order], data[order], nodes[order])
        assert own.duals is not None and own.slopes is not None
        return Action(own.x[back], own.duals[back], own.slopes[back], np.flatnonzero(np.isin(back, own.suspect)))

    def _solve(self, t: int, states: Array, seen: Array, data: Array, nodes: Array) -> Action:
        policy, audited = self.policy, self.policy.audited
        stage, cuts = policy.problem.stages[t], policy.engine.futures[t].cuts
        if t not in self.solvers:
            self.solvers[t] = stage_solver(policy.backend, stage, cuts)
            if t < len(audited) and (stage.outgoing >= stage.incoming).any():
                self.tie_breakers[t] = TieBreaker(
                    policy.backend, stage, cuts, audited[t - 1] if t else None, audited[t]
                )
        batch, mended = solve_or_mend(self.solvers[t], policy.problem.labels, t, states, seen, data, nodes)
        self.solvers[t].reset()
        if t in self.tie_breakers:
            self.tie_breakers[t].settle(batch, states, data, nodes)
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
