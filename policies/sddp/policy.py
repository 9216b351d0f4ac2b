"""The SDDP policy: what training leaves, what may be claimed for it, and deciding with its cuts."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import AbstractContextManager

import numpy as np

from stochc.backends.base import INACCURATE, Backend
from stochc.backends.native.runtime import clock
from stochc.compiler.commitments import Split, count_commitments
from stochc.compiler.problem import Multistage
from stochc.dsl.errors import ModelError, SolverError
from stochc.policies.base import Controller, Policy, Run
from stochc.policies.infeasibility.magnitudes import inaccuracy
from stochc.policies.prices.record import Record
from stochc.policies.sddp import inner_approximation, prices
from stochc.policies.sddp.algorithm import Algorithm
from stochc.policies.sddp.commitments.benders import Benders
from stochc.policies.sddp.configuration import configure
from stochc.policies.sddp.controller import StageController
from stochc.policies.sddp.deployment import try_terms
from stochc.policies.sddp.gap import ENUMERABLE
from stochc.policies.sddp.graph import PolicyGraph
from stochc.policies.sddp.interfaces import Termination
from stochc.policies.sddp.options import SDDPOptions
from stochc.policies.sddp.proximal_term import ProximalTerm
from stochc.policies.sddp.state import (
    Progress,
    TrainingState,
    export_commitments,
    export_cuts,
    import_commitments,
    import_cuts,
)
from stochc.policies.sddp.stopping import GapRule, relative
from stochc.policies.sddp.ties import AuditedStates

MAX_ITERATIONS = 10_000
_GAP, _OUTER_GAP = 1e-3, 1e-2
_MANY_COMMITMENTS = (20, 100)  # beside one other state, and beside several
_INNER_POINTS = 300
_UNFINISHED = ("iteration_limit", "time_limit", "stalled")


class SDDP(Policy):
    """With a `split`, the decisions made at the start are fixed in `problem`, but `bound` holds for any."""

    kind = "sddp"
    Settings = SDDPOptions

    def __init__(self, problem: Multistage, backend: Backend, options: SDDPOptions) -> None:
        super().__init__(problem, backend, options)
        self.split = Split(problem) if _decomposes(problem, backend, options.decompose) else None
        self.problem = self.split.inner if self.split else problem
        self.backend = backend.choose_for_training(list(self.problem.stages[bool(self.split) :]))
        self.graph = PolicyGraph(self.problem, self.backend, options, self.split)
        self.bound = -np.inf
        self.audited: list[AuditedStates] = []  # by stage, while the status is "optimal"
        self.terms: dict[int, ProximalTerm] = {}  # by stage, if it decides under them
        self.log: list[Progress] = []
        self.checkpoint: Callable[[], None] | None = None

    def prepare(self, run: Run) -> None:
        """Train on from the present cuts. After Ctrl-C the policy is usable, and its status says "interrupted"."""
        self.graph.warm_up(self._expected_iterations(run))
        self.audited, self.terms = [], {}
        self._began = clock() - (self.log[-1].seconds if self.log else 0.0)
        with self._workers(run):
            if self.split:
                self._train_commitments(self.split, run)
            else:
                self._train(run)
        if self.objective is None and self.status != "interrupted":
            hint = "train for longer, or give the states finite limits"
            raise SolverError(f"there is no finite bound after {self.iterations} iterations", hint=hint)

    def export_state(self) -> TrainingState:
        """What training has left, in the model's units and under the states' names."""
        return TrainingState(
            export_cuts(self.graph, self.audited, self.terms), export_commitments(self.split) if self.split else None,
            self.status, self.reason, self.iterations, self.objective, self.facts, self.log,
        )  # fmt: skip

    def restore_state(self, state: TrainingState) -> None:
        """Take up an exported state of the same model, however it was scaled and ordered then.

        A `ValueError` or `KeyError` if it does not fit.
        """
        if self.split:
            import_commitments(self.split, state.commitments or {})
        self.audited, self.terms = import_cuts(self.graph, state.stages)
        self.status, self.reason, self.iterations = state.status, state.reason, state.iterations
        self.objective, self.facts, self.log = state.objective, state.facts, list(state.log)
        self.bound = -np.inf if self.objective is None else self.objective / self.problem.money

    def audit_again(self) -> None:
        """For a policy that was saved as optimal without its audited states: find them, training on if need be."""
        self.graph.warm_up(0)
        algorithm = configure(self.graph, self.options, Run(), self.iterations, self.bound)
        stopping = GapRule(algorithm, _GAP)
        stopping.budget, stopping.enumerable = np.inf, True
        with self._workers(Run()):
            termination = stopping.audit(self.iterations, self.bound) or algorithm.train(MAX_ITERATIONS, [stopping])
        termination = termination or Termination.out_of_iterations(None, MAX_ITERATIONS)
        self.status, self.reason = termination.status, termination.reason
        self.audited = stopping.audited if termination.status == "optimal" else []

    def _expected_iterations(self, run: Run) -> int:
        """A guess, for choosing whether to compile. A time limit, a cluster and an outer problem all mean much work."""
        if self.options.time_limit is not None or run.scheduler is not None or self.split:
            return MAX_ITERATIONS * 100
        return self.options.iterations or (200 if self.graph.has_one_state else 500)

    def controller(self) -> Controller:
        return StageController(self.graph, self.audited, self.terms)

    def price(self, record: Record) -> None:
        if not self.terms:  # under those, the duals that it acted on are not the cuts' own, and they stay
            prices.price(self.graph, record)

    @property
    def frees_gil(self) -> bool:
        return self.backend.name == "dense" and not self.problem.has_integers

    def _workers(self, run: Run) -> AbstractContextManager[None]:
        if run.scheduler is None:
            return self.graph.solver.with_workers(run.workers)
        from stochc.policies.sddp.cluster import on_cluster

        return on_cluster(self.graph, run.scheduler)

    def _train(self, run: Run) -> None:
        options = self.options
        algorithm = configure(self.graph, options, run, self.iterations, self.bound, self.log)
        stopping = GapRule(algorithm, _GAP if options.gap is None else options.gap)
        total = options.iterations and self.iterations + options.iterations
        try:
            termination = algorithm.train(
                options.iterations or MAX_ITERATIONS,
                [] if options.iterations else [stopping],
                options.time_limit,
                lambda: self._note(run, algorithm.iterations, algorithm.bound, total),
            )
            termination = termination or stopping.final_check(algorithm.bound)
            termination = termination or Termination.out_of_iterations(options.iterations, MAX_ITERATIONS)
            if termination.status in ("optimal", "converged") and self.backend.counts[INACCURATE]:
                what = f"{self.backend.counts[INACCURATE]:,} stage problems could not be solved accurately"
                termination = Termination("inaccurate", inaccuracy(what, self.problem))
            self.audited = stopping.audited if termination.status == "optimal" else []
            self._report(termination, stopping.gap, stopping.value)
            self._bound_from_above()
            if self.status in _UNFINISHED and stopping.value is None:
                self._keep_terms(algorithm)
        except KeyboardInterrupt:
            self._report(Termination.interrupted(self.iterations))

    def _train_commitments(self, split: Split, run: Run) -> None:
        options, done = self.options, self.iterations
        outer = Benders(split, self.graph, options, run, split.values if done else None, self.bound)
        gap = _OUTER_GAP if options.gap is None else options.gap
        total = options.iterations and done + options.iterations
        try:
            termination = outer.optimise(
                options.iterations, options.time_limit, gap,
                lambda: self._note(run, done + outer.steps, outer.bound, total, save=split.values is outer.best),
            )  # fmt: skip
        except KeyboardInterrupt:
            termination = Termination.interrupted(self.iterations)
        self._report(*outer.settle(termination, gap))

    def _note(self, run: Run, iterations: int, bound: float, total: int | None, save: bool = True) -> None:
        self.iterations, self.bound = iterations, bound
        self.log.append(Progress(iterations, float(bound * self.problem.money), clock() - self._began))
        run.report_progress("training", iterations, total, f"bound {self.log[-1].bound:.8g}")
        if self.checkpoint and save:
            self._report(Termination("interrupted", f"a checkpoint after {iterations:,} iterations"))
            self.checkpoint()

    def _report(self, termination: Termination, gap: float | None = None, value: float | None = None) -> None:
        """`value` is an upper bound without sampling error, if one is known."""
        money = self.problem.money
        self.status, self.reason = termination.status, termination.reason
        self.objective = float(self.bound * money + 0.0) if np.isfinite(self.bound) else None
        cuts = sum(int(each.cuts.counts.sum()) for each in self.graph.value_functions)
        self.facts = {"cuts": cuts, "gap": gap, "other_bound": None if value is None else float(value * money + 0.0)}
        if self.problem.has_integers:
            kind = self.facts["integer_cuts"] = "benders" if self.split else self.options.integer_cuts
            if termination.status != "optimal":
                self.reason += f". Decisions are integer; the bound, from {kind} cuts, may lie short of the optimum"

    def _keep_terms(self, algorithm: Algorithm) -> None:
        if kept := try_terms(algorithm):
            self.terms = kept.terms
            saving = f"{kept.saving * abs(self.problem.money):.3g} {self.problem.labels.money}".strip()
            self.reason += f". The policy keeps its proximal term, which gained {saving} a path over {kept.paths} paths"

    def _bound_from_above(self) -> None:
        """By default only under risk aversion, where simulation cannot measure the gap."""
        wanted = self.options.inner_bound
        if wanted is None:
            averse = not self.problem.risk_neutral
            wanted = averse and self.facts["other_bound"] is None and inner_approximation.applies(self.graph)
        if not wanted:
            return
        upper = np.inf
        if inner_approximation.applies(self.graph):
            upper = inner_approximation.upper_bound(self.graph, self.backend, min(self.iterations, _INNER_POINTS))
        if np.isfinite(upper):
            gap = relative(upper - self.bound, self.bound)
            self.facts |= {"other_bound": upper * self.problem.money + 0.0, "gap": gap}
            self.reason += f". An inner approximation proves the optimum within {100 * gap:.2g} % of the bound"
        elif self.options.inner_bound:
            most = inner_approximation.MAX_STATES
            self.reason += f". No inner bound was found: it takes at most {most} continuous, bounded states"


def _decomposes(problem: Multistage, backend: Backend, asked: bool | None) -> bool:
    """By default, where many decisions are made at the start of a horizon too large to audit exactly."""
    possible = problem.cycle is None and backend.name in ("dense", "tableau", "highs")
    if asked and not possible:
        raise ModelError(
            "`decompose` needs a finite horizon, and the dense, tableau or highs backend", hint="leave it out"
        )
    if asked is None:
        several = any((stage.outgoing >= stage.incoming).sum() > 1 for stage in problem.stages[1:])
        many = count_commitments(problem) > _MANY_COMMITMENTS[several]
        return possible and many and sum(problem.tree_sizes()) >= ENUMERABLE
    return asked
