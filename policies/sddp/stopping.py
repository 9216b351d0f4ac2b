"""When training has done enough, and what can then be claimed."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from stochc.dsl.signals import Array
from stochc.policies.base import Run
from stochc.policies.sddp.audit import ExactAudit, exact_value, sampled_gaps
from stochc.policies.sddp.engine import Engine
from stochc.policies.sddp.ties import AuditedStates
from stochc.policies.simulator import interval

ENUMERABLE = 1e9  # tree nodes; many of them share a state, so an exact audit may be worth trying
_AUDITING = 3  # the random stream of audits
_EXACT = 1e-8  # the relative gap below which a bound is the optimum
_STALL = 1e-5
_EXACT_WORK = 4e7  # solves times their size
_CHEAP_WORK = 2e7  # below this, training goes on to far tighter gaps than asked


@dataclass(frozen=True)
class Verdict:
    status: str
    reason: str

    @classmethod
    def interrupted(cls, iterations: int) -> Verdict:
        return cls("interrupted", f"interrupted after {iterations:,} iterations")

    @classmethod
    def out_of_time(cls, seconds: float) -> Verdict:
        return cls("time_limit", f"stopped at the limit of {seconds:g} seconds")

    @classmethod
    def out_of_iterations(cls, asked: int | None, default: int) -> Verdict:
        if asked:
            return cls("iteration_limit", f"ran the {asked:,} iterations asked for")
        return cls("iteration_limit", f"stopped at the default limit of {default:,} iterations")


class Judge:
    """Audits the policy now and then. `gap` is the latest figure, and `value` the policy's cost if exactly known.

    Work is counted in solves, never in seconds, so that a seed gives the same result on any machine.
    """

    def __init__(self, engine: Engine, run: Run, wanted: float) -> None:
        self.engine, self.run, self.wanted = engine, run, wanted
        problem, layers = engine.problem, [layer for layer in engine.layers if layer.next is not None]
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

    def review(self, iterations: int, bound: float) -> Verdict | None:
        """Audit the policy, and teach the engine at the states where it does worst.

        Nothing is claimed for a policy that pays a lowered penalty. The penalty is raised, and training goes on.
        """
        self.engine.penalties.paid = False
        verdict = self._audit(iterations, bound)
        if verdict is None or not self.engine.penalties.paid:
            return verdict
        self.engine.lift_penalties()
        self.value, self.gap, self._history = None, None, []
        return None

    def _audit(self, iterations: int, bound: float) -> Verdict | None:
        self.value = self.gap = None
        self._history.append((iterations, bound))
        if self.enumerable and (exact := exact_value(self.engine, self.budget)):
            if verdict := self._prove(exact, bound):
                return verdict
            if self._integer_gap_stays(iterations, bound):
                return self._stuck()
            self.next_audit = iterations + max(2, min(iterations // 2, 20))
            before = self.engine.gains
            self.engine.backward_pass(exact.worst)
            if self.engine.gains == before and np.isfinite(bound) and (exact.worst or self.gap is not None):
                return self._stuck()
            self.value = None
            return None
        self.enumerable, self.next_audit = False, max(iterations + 4, int(iterations * 1.15))
        return self._estimate(iterations, bound)

    def last_look(self, bound: float) -> Verdict | None:
        """After a fixed number of iterations, a tiny lattice is still checked exactly."""
        problem, penalties = self.engine.problem, self.engine.penalties
        if problem.cycle is None and sum(problem.tree_sizes()) * self.size < _EXACT_WORK / 10:
            penalties.paid = False
            exact = exact_value(self.engine, np.inf)
            if exact and not penalties.paid:
                return self._prove(exact, bound)
        self.gap = None if penalties.paid else self.gap
        return None

    def _prove(self, exact: ExactAudit, bound: float) -> Verdict | None:
        if not np.isfinite(exact.value - bound):
            return None
        # A bound above the policy's value is no bound, so the difference counts on either side.
        self.value, self.gap, self.audited = exact.value, relative(abs(exact.value - bound), bound), exact.states
        if abs(exact.value - bound) <= _EXACT * abs(bound) + 1e-7:
            return Verdict("optimal", "the bound equals the policy's exact value over every scenario")
        return None

    def _stuck(self) -> Verdict:
        if self.gap is not None and self.gap < 1e-6:
            return Verdict("optimal", f"the bound is within {self.gap:.0e} of the policy's exact value")
        cause = "with these integer variables, linear cuts" if self.engine.problem.has_integers else "cuts"
        return Verdict("stalled", f"{cause} no longer raise the bound")

    def _estimate(self, iterations: int, bound: float) -> Verdict | None:
        cheap = iterations * self.solves_per_iteration * self.size < _CHEAP_WORK and iterations < 500
        if iterations < 16 or not np.isfinite(bound):
            return None
        count = int(np.clip(iterations // 16, 12, 400))
        gaps, worst = sampled_gaps(self.engine, count, self.run.rng(_AUDITING, iterations))
        wanted = self.wanted * (1e-5 if cheap else 1)
        if relative(_upper_limit(gaps), bound) <= wanted:  # confirm on fresh paths, since a lucky sample would stop us
            gaps, worst = sampled_gaps(self.engine, max(100, 2 * count), self.run.rng(_AUDITING, iterations, 1))
        if np.isfinite(gaps).all():
            self.gap = relative(float(gaps.mean()), bound)
        if relative(_upper_limit(gaps), bound) <= wanted:
            neutral = all(risk.neutral for risk in self.engine.problem.risk)
            claim = "with 95 % confidence" if neutral else "by an estimate that risk aversion makes optimistic"
            return Verdict("converged", f"the policy is within {100 * self.wanted:.3g} % of the bound, {claim}")
        self.engine.backward_pass(worst)
        if self.gap is None:
            return None
        still = iterations >= 50 and self._gain(iterations, bound) <= min(_STALL, wanted / 100)
        if still or self._integer_gap_stays(iterations, bound):
            return Verdict("stalled", f"the bound has stopped moving, with an estimated gap of {100 * self.gap:.3g} %")
        return None

    def _gain(self, iterations: int, bound: float) -> float:
        """By what share the bound rose in the second half of the training."""
        earlier = [old for when, old in self._history if when <= iterations // 2]
        return relative(bound - earlier[-1], bound) if earlier else np.inf

    def _integer_gap_stays(self, iterations: int, bound: float) -> bool:
        """Linear cuts may leave a gap for good. Give up on one that doubling the work has barely touched."""
        integers = self.engine.problem.has_integers and iterations >= 20
        return integers and self.gap is not None and self._gain(iterations, bound) <= 0.02 * self.gap


def _upper_limit(gaps: Array) -> float:
    """The top of the mean's 95 % interval. Gaps are skewed, so it allows for three more paths as bad as the worst."""
    return float(interval(gaps)[2] + 3 * gaps.max() / len(gaps)) if np.isfinite(gaps).all() else np.inf


def relative(difference: float, bound: float) -> float:
    return float(max(difference, 0.0) / max(abs(bound), 1e-3))
