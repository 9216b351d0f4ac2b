"""Optimise many decisions made at the start, with SDDP as the inner problem.

Each step fixes the commitments, trains the remaining problem afresh, and turns its best cut into a plane under the cost
of the future as a function of the commitments. The planes give a proved bound. The next trial is the best point in a
box whose sides adapt one by one: a side grows while its commitment keeps moving one way, and shrinks when it turns.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from stochc.backends.native.runtime import clock
from stochc.compiler.commitments import Split
from stochc.dsl.errors import SolverError
from stochc.dsl.signals import Array
from stochc.policies.base import Run
from stochc.policies.sddp.engine import Engine
from stochc.policies.sddp.ledger import Ledger
from stochc.policies.sddp.master import Master
from stochc.policies.sddp.stopping import Verdict, relative
from stochc.policies.sddp.training import Trainer

MAX_STEPS = 200
_SCENARIO = 4  # the random stream that picks the master's scenario
_INNER_ITERATIONS = 32
_GROW, _SHRINK = 1.2, 0.7
_FIRST_RADIUS, _LEAST_RADIUS = 0.05, 2e-3  # shares of each commitment's range


class Outer:
    """`best` are the best commitments so far, `value` their cost by the inner cuts, and `bound` holds for any."""

    def __init__(self, split: Split, engine: Engine, run: Run, start: Array | None, bound: float) -> None:
        self.split, self.engine, self.run, self.steps = split, engine, run, 0
        self.master = master = Master(split.whole, engine.layers[0].limits.floor, run.rng(_SCENARIO))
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
    ) -> Verdict:
        began = clock()
        while self.steps < (exactly or MAX_STEPS):
            self._step()
            after_step()
            # Part of the gap is left for the inner policy, whose cuts flatter `value` a little.
            if not exactly and np.isfinite(self.bound) and relative(self.value - self.bound, self.bound) <= 0.8 * gap:
                return Verdict("converged", "")
            if time_limit is not None and clock() - began >= time_limit:
                return Verdict.out_of_time(time_limit)
        return Verdict.out_of_iterations(exactly, MAX_STEPS)

    def settle(self, verdict: Verdict, gap: float) -> tuple[Verdict, float | None]:
        """Train the inner policy well for the best commitments. Return the verdict, and the whole policy's gap."""
        if np.isinf(self.value) and verdict.status != "interrupted":
            message = f"no commitments that suit every scenario were found in {self.steps} iterations"
            raise SolverError(message, hint="train for longer, or make the constraints that they enter soft")
        self.split.fix(self.best)
        self.engine.forget(None)
        trainer, hurried = Trainer(self.engine, self.run, gap / 10), verdict.status in ("interrupted", "time_limit")
        trainer.train(
            _INNER_ITERATIONS if hurried else None, None, lambda: None, 300 if self.engine.has_one_state else 3000
        )
        if trainer.judge.gap is None or np.isinf(self.bound):
            return verdict, None
        whole = relative(trainer.bound + trainer.judge.gap * abs(trainer.bound) - self.bound, self.bound)
        found = f"the policy is an estimated {100 * whole:.2g} % from the bound, which holds for any commitments"
        if verdict.status == "converged":
            return Verdict("converged" if whole <= gap else "stalled", found), whole
        return Verdict(verdict.status, f"{verdict.reason}; {found}"), whole

    def _step(self) -> None:
        engine, master = self.engine, self.master
        self.split.fix(self.trial)
        engine.forget(Ledger())
        growth = self.steps // 2 if engine.has_one_state else self.steps**2 // 4  # finer as the gap closes
        trainer, budget = Trainer(engine, self.run, 0.0), _INNER_ITERATIONS + min(growth, 2000)
        while trainer.iterations < budget:
            trainer.round(budget - trainer.iterations)
            if engine.has_one_state:
                break
        stage, cuts = self.split.inner.stages[0], engine.futures[0].cuts.of(0)
        heights = cuts[:, 0] + cuts[:, 2:] @ self.split.whole.initial[stage.outgoing]
        broken = (cuts[:, 1] == 0) & (heights > 1e-7)
        relevant = np.flatnonzero(broken if broken.any() else cuts[:, 1] != 0)
        if len(relevant) and engine.ledger:
            cut = int(relevant[heights[relevant].argmax()])
            slopes = engine.ledger.slopes(self.split, engine.crew.pools, cut)
            master.add(self.trial, heights[cut], slopes, cuts[cut, 1])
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
