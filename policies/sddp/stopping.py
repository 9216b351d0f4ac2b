"""When training has done enough, and what can then be claimed."""

from __future__ import annotations

import numpy as np

from stochc.base.arrays import Array
from stochc.base.statistics import interval
from stochc.base.streams import Stream
from stochc.policies.sddp.algorithm import Algorithm
from stochc.policies.sddp.gap import ENUMERABLE, ExactAudit, exact_value, sampled_gaps
from stochc.policies.sddp.interfaces import Termination
from stochc.policies.sddp.ties import AuditedStates

_EXACT = 1e-8  # the relative gap below which a bound is the optimum
_STALL = 1e-5
_EXACT_WORK = 4e7  # solves times their size
_CHEAP_WORK = 2e7  # below this, training goes on to far tighter gaps than asked


class GapRule:
    """Audits the policy now and then, and stops once its gap is proved or estimated to be small, or will not close.

    `gap` is the latest figure, and `value` the policy's cost if exactly known. Work is counted in solves, never in
    seconds, so that a seed gives the same result on any machine.
    """

    def __init__(self, algorithm: Algorithm, wanted: float) -> None:
        self.algorithm, self.run, self.wanted = algorithm, algorithm.run, wanted
        self.graph = graph = algorithm.graph
        problem, layers = graph.problem, [layer for layer in graph.layers if layer.next is not None]
        # A solve's cost, in units that fit the dense kernel; a mixed-integer one costs some thirty times as much.
        self.size = max(100 + s.program.columns * (1 + s.program.rows // 10) for s in problem.stages)
        self.size *= 30 if problem.has_integers else 1
        self.solves_per_iteration = sum(len(layer.fan.nodes) + 1 for layer in layers)
        self.budget = max(_EXACT_WORK / self.size, 2 * self.solves_per_iteration)  # two stages are always audited
        self.enumerable = problem.cycle is None and sum(problem.tree_sizes()) < min(ENUMERABLE, 1000 * self.budget)
        self.gap: float | None = None
        self.value: float | None = None
        self.audited: list[AuditedStates] = []  # from the latest exact audit
        self.next_audit = 4
        self._history: list[tuple[int, float]] = []

    def check(self, iterations: int, bound: float) -> Termination | None:
        self.value = None
        return self.audit(iterations, bound) if iterations >= self.next_audit else None

    def audit(self, iterations: int, bound: float) -> Termination | None:
        """Audit the policy, and add cuts at the states where it does worst.

        Nothing is claimed for a policy that pays a lowered penalty. The penalty is raised, and training goes on.
        """
        self.graph.penalties.paid = False
        termination = self._measure(iterations, bound)
        if termination is None or not self.graph.penalties.paid:
            return termination
        self.algorithm.lift_penalties()
        self.value, self.gap, self._history = None, None, []
        return None

    def _measure(self, iterations: int, bound: float) -> Termination | None:
        self.value = self.gap = None
        self._history.append((iterations, bound))
        if self.enumerable and (exact := exact_value(self.graph, self.budget)):
            if termination := self._prove(exact, bound):
                return termination
            if self._integer_gap_stays(iterations, bound):
                return self._stuck()
            self.next_audit = iterations + max(2, min(iterations // 2, 20))
            before = self.graph.cuts_added
            self.algorithm.backward_pass(exact.worst)
            if self.graph.cuts_added == before and np.isfinite(bound) and (exact.worst or self.gap is not None):
                return self._stuck()
            self.value = None
            return None
        self.enumerable, self.next_audit = False, max(iterations + 4, int(iterations * 1.15))
        return self._estimate(iterations, bound)

    def final_check(self, bound: float) -> Termination | None:
        """After a fixed number of iterations, a tiny lattice is still checked exactly."""
        problem, penalties = self.graph.problem, self.graph.penalties
        if problem.cycle is None and sum(problem.tree_sizes()) * self.size < _EXACT_WORK / 10:
            penalties.paid = False
            exact = exact_value(self.graph, np.inf)
            if exact and not penalties.paid:
                return self._prove(exact, bound)
        self.gap = None if penalties.paid else self.gap
        return None

    def _prove(self, exact: ExactAudit, bound: float) -> Termination | None:
        if not np.isfinite(exact.value - bound):
            return None
        # A bound above the policy's value is no bound, so the difference counts on either side.
        self.value, self.gap, self.audited = exact.value, relative(abs(exact.value - bound), bound), exact.states
        if abs(exact.value - bound) <= _EXACT * abs(bound) + 1e-7:
            return Termination("optimal", "the bound equals the policy's exact value over every scenario")
        return None

    def _stuck(self) -> Termination:
        if self.gap is not None and self.gap < 1e-6:
            return Termination("optimal", f"the bound is within {self.gap:.0e} of the policy's exact value")
        cause = "with these integer variables, linear cuts" if self.graph.problem.has_integers else "cuts"
        return Termination("stalled", f"{cause} no longer raise the bound")

    def _estimate(self, iterations: int, bound: float) -> Termination | None:
        cheap = iterations * self.solves_per_iteration * self.size < _CHEAP_WORK and iterations < 500
        if iterations < 16 or not np.isfinite(bound):
            return None
        count = int(np.clip(iterations // 16, 12, 400))
        gaps, worst = sampled_gaps(self.graph, count, self.run.rng(Stream.GAP_ESTIMATE, iterations))
        wanted = self.wanted * (1e-5 if cheap else 1)
        if relative(_upper_limit(gaps), bound) <= wanted:  # confirm on fresh paths, since a lucky sample would stop us
            gaps, worst = sampled_gaps(
                self.graph, max(100, 2 * count), self.run.rng(Stream.GAP_ESTIMATE, iterations, 1)
            )
        if np.isfinite(gaps).all():
            self.gap = relative(float(gaps.mean()), bound)
        if relative(_upper_limit(gaps), bound) <= wanted:
            neutral = self.graph.problem.risk_neutral
            claim = "with 95 % confidence" if neutral else "by an estimate that risk aversion makes optimistic"
            return Termination("converged", f"the policy is within {100 * self.wanted:.3g} % of the bound, {claim}")
        self.algorithm.backward_pass(worst)
        if self.gap is None:
            return None
        still = iterations >= 50 and self._gain(iterations, bound) <= min(_STALL, wanted / 100)
        if still or self._integer_gap_stays(iterations, bound):
            return Termination(
                "stalled", f"the bound has stopped moving, with an estimated gap of {100 * self.gap:.3g} %"
            )
        return None

    def _gain(self, iterations: int, bound: float) -> float:
        """By what share the bound rose in the second half of the training."""
        earlier = [old for when, old in self._history if when <= iterations // 2]
        return relative(bound - earlier[-1], bound) if earlier else np.inf

    def _integer_gap_stays(self, iterations: int, bound: float) -> bool:
        """Linear cuts may leave a gap for good. Give up on one that doubling the work has barely touched."""
        integers = self.graph.problem.has_integers and iterations >= 20
        return integers and self.gap is not None and self._gain(iterations, bound) <= 0.02 * self.gap


def _upper_limit(gaps: Array) -> float:
    """The top of the mean's 95 % interval. Gaps are skewed, so it allows for three more paths as bad as the worst."""
    return float(interval(gaps)[2] + 3 * gaps.max() / len(gaps)) if np.isfinite(gaps).all() else np.inf


def relative(difference: float, bound: float) -> float:
    return float(max(difference, 0.0) / max(abs(bound), 1e-3))
