"""Optimise many decisions made at the start, with SDDP as the inner problem.

Each step fixes the commitments, trains the remaining problem afresh, and turns its best cut into one under the cost
of the future as a function of the commitments. Those cuts give a proved bound. The next trial is the best point in a
box whose sides adapt one by one: a side grows while its commitment keeps moving one way, and shrinks when it turns.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from stochc.backends.cuts import FIRST_SLOPE, INTERCEPT, THETA
from stochc.backends.native.runtime import clock
from stochc.base.arrays import Array
from stochc.base.streams import Stream
from stochc.compiler.commitments import Split
from stochc.dsl.errors import SolverError
from stochc.policies.base import Run
from stochc.policies.sddp.algorithm import Algorithm
from stochc.policies.sddp.commitments.master import Master
from stochc.policies.sddp.commitments.sensitivity import CutProvenance
from stochc.policies.sddp.configuration import configure
from stochc.policies.sddp.graph import PolicyGraph
from stochc.policies.sddp.interfaces import Termination
from stochc.policies.sddp.options import SDDPOptions
from stochc.policies.sddp.stopping import GapRule, relative
from stochc.policies.sddp.trial_states import SampledPaths

MAX_STEPS = 200
_INNER_ITERATIONS = 32
_GROW, _SHRINK = 1.2, 0.7
_FIRST_RADIUS, _LEAST_RADIUS = 0.05, 2e-3  # shares of each commitment's range


class Benders:
    """`best` are the best commitments so far, `value` their cost by the inner cuts, and `bound` holds for any."""

    def __init__(
        self, split: Split, graph: PolicyGraph, options: SDDPOptions, run: Run, start: Array | None, bound: float
    ) -> None:
        self.split, self.graph, self.run, self.steps = split, graph, run, 0
        self.options = options
        self.master = master = Master(split.original, graph.layers[0].limits.floor, run.rng(Stream.MASTER_SCENARIO))
        self.bound = max(bound, master.bound())
        start = master.on_the_mean() if start is None else start
        self.trial = np.clip(np.zeros(len(master.lower)), master.lower, master.upper) if start is None else start
        width = master.upper - master.lower
        self._range = np.where(np.isfinite(width), width, 64 + 4 * np.abs(self.trial))
        self._radius, self._move = _FIRST_RADIUS * self._range, np.zeros(len(width))
        self.best, self.value = self.trial, np.inf
        if start is None:
            self._advance()

    def optimise(
        self, exactly: int | None, time_limit: float | None, gap: float, after_step: Callable[[], None]
    ) -> Termination:
        began = clock()
        while self.steps < (exactly or MAX_STEPS):
            self._step()
            after_step()
            # Part of the gap is left for the inner policy, whose cuts flatter `value` a little.
            if not exactly and np.isfinite(self.bound) and relative(self.value - self.bound, self.bound) <= 0.8 * gap:
                return Termination("converged", "")
            if time_limit is not None and clock() - began >= time_limit:
                return Termination.out_of_time(time_limit)
        return Termination.out_of_iterations(exactly, MAX_STEPS)

    def settle(self, termination: Termination, gap: float) -> tuple[Termination, float | None]:
        """Train the inner policy well for the best commitments. Return the termination, and the policy's total gap."""
        if np.isinf(self.value) and termination.status != "interrupted":
            message = f"no commitments that suit every scenario were found in {self.steps} iterations"
            raise SolverError(message, hint="train for longer, or make the constraints that they enter soft")
        self.split.fix(self.best)
        self.graph.clear(self.options.selection)
        algorithm = configure(self.graph, self.options, self.run)
        stopping, hurried = GapRule(algorithm, gap / 10), termination.status in ("interrupted", "time_limit")
        most = _INNER_ITERATIONS if hurried else 300 if self.graph.has_one_state else 3000
        if algorithm.train(most, [] if hurried else [stopping]) is None:
            stopping.final_check(algorithm.bound)
        if stopping.gap is None or np.isinf(self.bound):
            return termination, None
        total_gap = relative(algorithm.bound + stopping.gap * abs(algorithm.bound) - self.bound, self.bound)
        found = f"the policy is an estimated {100 * total_gap:.2g} % from the bound, which holds for any commitments"
        if termination.status == "converged":
            return Termination("converged" if total_gap <= gap else "stalled", found), total_gap
        return Termination(termination.status, f"{termination.reason}; {found}"), total_gap

    def _step(self) -> None:
        graph, master = self.graph, self.master
        self.split.fix(self.trial)
        graph.clear(selection=False)  # the provenance needs every cut to stay in its place
        provenance = CutProvenance()
        algorithm = Algorithm(
            graph, self.run, SampledPaths(graph, grid_first=True), [provenance], commitments_fixed=True
        )
        growth = self.steps // 2 if graph.has_one_state else self.steps**2 // 4  # finer as the gap closes
        budget = _INNER_ITERATIONS + min(growth, 2000)
        while algorithm.iterations < budget:
            algorithm.iterate(budget - algorithm.iterations)
            if graph.has_one_state:
                break
        stage, cuts = self.split.inner.stages[0], graph.value_functions[0].cuts.of(0)
        heights = cuts[:, INTERCEPT] + cuts[:, FIRST_SLOPE:] @ self.split.original.initial[stage.outgoing]
        broken = (cuts[:, THETA] == 0) & (heights > 1e-7)
        relevant = np.flatnonzero(broken if broken.any() else cuts[:, THETA] != 0)
        if len(relevant):
            cut = int(relevant[heights[relevant].argmax()])
            slopes = provenance.slopes(self.split, graph.solver.pools, cut)
            master.add(self.trial, heights[cut], slopes, cuts[cut, THETA])
            value = master.cost @ self.trial + stage.program.data[-1] + stage.discount * heights[cut]
            if not broken.any() and value < self.value:
                self.best, self.value = self.trial, float(value)
        self.bound = max(self.bound, master.bound())
        self.steps += 1
        self._advance()

    def _advance(self) -> None:
        trial, stretch = None, 1.0
        while trial is None and stretch < 1e9:
            trial, stretch = self.master.best_near(self.trial, stretch * self._radius), 10 * stretch
        trial = self.best if trial is None else trial
        move = np.where(np.abs(trial - self.trial) > 0.01 * self._radius, np.sign(trial - self.trial), 0)
        factor = np.select([move * self._move > 0, move * self._move < 0], [_GROW, _SHRINK], 1.0)
        unlimited = ~np.isfinite(self.master.upper - self.master.lower)
        self._radius = np.clip(
            self._radius * factor, _LEAST_RADIUS * self._range, np.where(unlimited, np.inf, self._range)
        )
        self.trial, self._move = trial, np.where(move != 0, move, self._move)
