"""Rounds of SDDP, until a stopping rule is met.

A round is one forward and one backward pass over a batch of paths, each of which counts as an iteration. Cuts made
together all profit from the best cuts of the next stage, but cannot guide each other's paths. So a batch is a small
share of the work so far. A single state is best learnt by a first sweep over its whole range.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from stochc.backends.native.runtime import clock
from stochc.compiler.commitments import count_commitments
from stochc.policies.base import Run
from stochc.policies.sddp.engine import Engine
from stochc.policies.sddp.stopping import ENUMERABLE, Judge, Verdict

MAX_ITERATIONS = 10_000
_TRAINING = 2  # the random stream of forward passes
_LEAST_SURVEY, _SURVEY = 20, 100
_LARGEST_BATCH = 200
_PATIENCE = 30  # iterations in which the policy may learn to avoid a lowered penalty


class Trainer:
    """`bound` is the best lower bound so far, after `iterations` in all."""

    def __init__(self, engine: Engine, run: Run, gap: float, iterations: int = 0, bound: float = -np.inf) -> None:
        self.engine, self.run, self.judge = engine, run, Judge(engine, run, gap)
        self.iterations, self.bound = iterations, bound
        self._variety = _LARGEST_BATCH

    def train(
        self,
        exactly: int | None,
        time_limit: float | None,
        after_round: Callable[[], None],
        at_most: int = MAX_ITERATIONS,
    ) -> Verdict:
        """Run `exactly` so many more iterations, or else until the judge is content."""
        began, judge = clock(), self.judge
        limit, most = self.iterations + (exactly or at_most), MAX_ITERATIONS
        patience = min(_PATIENCE, (limit - self.iterations) // 8)
        lift_from = self.iterations + patience
        while self.iterations < limit:
            before = clock()
            self.engine.penalties.paid = False
            count = self.round(min(most, limit - self.iterations))
            self.bound, judge.value = max(self.bound, self.engine.bound()), None
            if self.engine.penalties.paid and self.iterations >= lift_from:
                self.engine.lift_penalties()
                lift_from = self.iterations + patience
            after_round()
            now = clock()
            due = not exactly and self.iterations >= judge.next_audit
            if due and (verdict := judge.review(self.iterations, self.bound)):
                return verdict
            if time_limit is not None and self.iterations < limit:
                if now - began >= time_limit:
                    return Verdict.out_of_time(time_limit)
                most = 1 + int(min((began + time_limit - now) * count / (now - before), most))  # what still fits
        return judge.last_look(self.bound) or Verdict.out_of_iterations(exactly, at_most)

    def round(self, most: int) -> int:
        """Run at most so many iterations together, and say how many."""
        engine, problem, rng = self.engine, self.engine.problem, self.run.rng(_TRAINING, self.iterations)
        first = not self.iterations and most >= _LEAST_SURVEY and engine.has_one_state
        if first and (engine.ledger or sum(problem.tree_sizes()) >= ENUMERABLE):
            count = min(most, _SURVEY)
            engine.survey(count, rng)
        else:
            # Stage 0's decisions learn once a round, however many paths there are.
            count = min(most, 1 + self.iterations // (6 + 10 * count_commitments(problem)), self._variety)
            visits = engine.forward_pass(count, rng, self.iterations)
            engine.backward_pass(visits)
            # Nor need a batch be much larger than the number of states that it finds.
            some = visits[:: 1 + len(visits) // 3] + visits[-1:]
            found = max((len(np.unique(each.states, axis=0)) for each in some), default=1)
            self._variety = min(found + max(found // 2, int(found == count)), _LARGEST_BATCH)
        self.iterations += count
        return count
