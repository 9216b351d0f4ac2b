"""Stochastic dual dynamic programming (Pereira and Pinto, 1991).

With x the state that enters stage t, and w its outcome, the stage problem is

    Q_t(x, w) = min  cost(decisions) + discount * theta
                s.t. the stage's rows, given x and w
                     theta >= intercept + slopes @ outgoing state      for each cut of the node

The cuts lie below the risk-adjusted mean of Q_{t+1}, which is convex in the state. Training repeats three steps:

1. The *forward pass* follows the present policy along sampled paths, and notes the states that it reaches.
2. The *backward pass* solves every outcome after each of those states, from the last stage to the first. The mean of
   their values and slopes is a new cut.
3. Stage 0's optimum is a *lower bound*, which the stopping rules hold against what the policy really costs.

Paths go in batches. A batch is a *round*, and each of its paths counts as an *iteration*.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from stochc.backends import base
from stochc.backends.base import Batch
from stochc.backends.native.runtime import clock
from stochc.base.streams import Stream
from stochc.policies.base import Run
from stochc.policies.sddp.batch_solver import Problems
from stochc.policies.sddp.feasibility import FailureHandler
from stochc.policies.sddp.graph import PolicyGraph
from stochc.policies.sddp.interfaces import (
    CutRule,
    Regularisation,
    StoppingRule,
    Subproblems,
    Termination,
    TrialPoints,
    TrialStates,
)

_MAX_DEPTH = 5_000  # stages in one forward pass round a cycle
_PATIENCE = 30  # iterations in which the policy may learn to avoid a lowered penalty


class Algorithm:
    """Trains a graph's value functions. `bound` is the best lower bound so far, after `iterations` in all.

    With `commitments_fixed`, stage 0 may be infeasible although the model is not.
    """

    def __init__(
        self,
        graph: PolicyGraph,
        run: Run,
        trial_states: TrialStates,
        cut_rules: Sequence[CutRule] = (),
        regularisation: Regularisation | None = None,
        commitments_fixed: bool = False,
    ) -> None:
        self.graph, self.run, self.trial_states = graph, run, trial_states
        self.cut_rules, self.commitments_fixed = cut_rules, commitments_fixed
        self.regularisation = regularisation or Regularisation()
        self.failures = FailureHandler(graph, cut_rules)
        self.iterations, self.bound = 0, -np.inf

    def train(
        self,
        iterations: int,
        stopping_rules: Sequence[StoppingRule],
        seconds: float | None = None,
        after_round: Callable[[], None] = lambda: None,
    ) -> Termination | None:
        """Run rounds until a rule or the time limit stops them. None if all these further `iterations` were run."""
        last = self.iterations + iterations
        deadline = clock() + (np.inf if seconds is None else seconds)
        fits = iterations  # how many there is time for
        patience = min(_PATIENCE, iterations // 8)
        lift_from = self.iterations + patience
        while self.iterations < last:
            began, self.graph.penalties.paid = clock(), False
            count = self.iterate(min(fits, last - self.iterations))
            self.bound = max(self.bound, self.lower_bound())
            if self.graph.penalties.paid and self.iterations >= lift_from:
                self.lift_penalties()
                lift_from = self.iterations + patience
            after_round()
            now = clock()
            for rule in stopping_rules:
                if termination := rule.check(self.iterations, self.bound):
                    return termination
            if seconds is not None and self.iterations < last:
                if now >= deadline:
                    return Termination.out_of_time(seconds)
                fits = 1 + int(min((deadline - now) * count / (now - began), fits))  # at this round's pace
        return None

    def iterate(self, most: int) -> int:
        """Run one round of at most this many iterations, and say how many."""
        rng = self.run.rng(Stream.FORWARD_PASS, self.iterations)
        self.regularisation.start_round(self.iterations, self.bound)
        count, trials = self.trial_states.propose(self.forward_pass, self.iterations, most, rng)
        for trial in trials:
            self.backward_pass(trial)
        self.iterations += count
        return count

    def forward_pass(self, paths: int, rng: np.random.Generator) -> list[TrialPoints]:
        """Follow the present policy along sampled paths. A path ends early at a stage that is infeasible."""
        trial, problems = [], self.graph.root_problem()
        for _ in range(self._depth(rng)):
            layer = self.graph.layers[problems.t]
            own = self._decide(problems) if self.cut_rules else None  # those rules make cuts as the policy decides
            batch = self.regularisation.decide(problems) or own or self._decide(problems)
            if self.commitments_fixed and layer.t == 0 and batch.status[0] == base.INFEASIBLE:
                break
            going_on = self.failures.replace_unbounded(problems, batch) if batch.failures else slice(None)
            states, nodes = batch.x[going_on][:, layer.stage.outgoing], problems.nodes[going_on]
            if not len(nodes):
                break
            trial.append(TrialPoints(layer.t, states, nodes))
            if layer.t == 0:
                states, nodes = states.repeat(paths, axis=0), nodes.repeat(paths)
            problems = Problems(layer.next or 0, states, layer.fan, layer.draw(nodes, rng))
        return trial

    def backward_pass(self, trial: Sequence[TrialPoints]) -> None:
        """Add a cut to each node at the trial states, from the last stage to the first."""
        graph = self.graph
        needed = base.DECISIONS if graph.penalties.active else base.SLOPES
        detail = max([needed, *(rule.detail for rule in self.cut_rules)])
        for t, visited, nodes in reversed(trial):
            for fan, states in graph.layers[t].fans(visited, nodes):
                small = graph.solver.backend.cheap_start
                parents, outcomes, rows = fan.pairs(len(states)) if small else fan.near_pairs(states)
                problems = Problems(graph.layers[t].next or 0, states.take(parents, axis=0), fan, outcomes)
                solved = Subproblems(t, states, rows, problems, graph.solver.solve(problems, detail, relax=True))
                graph.penalties.observe(problems.t, solved.batch)
                if solved.batch.failures:
                    self.failures.add_feasibility_cuts(solved)
                for rule in self.cut_rules:
                    rule.before_cuts(solved)
                placed, weights = graph.add_cuts(t, states, fan, solved.batch.table, rows)
                graph.layers[t].note_weights(fan, weights)
                graph.cuts_added += int(np.count_nonzero(placed >= 0))
                for rule in self.cut_rules:
                    rule.after_cuts(solved, placed, weights)
        self.failures.end_of_pass()

    def lower_bound(self) -> float:
        """The optimum of stage 0 under the present cuts, or minus infinity."""
        root = self.graph.root_problem()
        batch = self._decide(root)
        if batch.status[0] == base.UNBOUNDED:
            return -np.inf
        if batch.failures:
            raise self.failures.error(root, 0, int(batch.status[0]))
        return float(batch.values[0])

    def lift_penalties(self) -> None:
        """Raise the penalties that were lowered for training, since the policy goes on paying them."""
        self.graph.penalties.lift()
        self.graph.solver.drop_solvers()
        self.regularisation.forget_stages()

    def _decide(self, problems: Problems) -> Batch:
        batch = self.graph.solver.solve(problems, base.DECISIONS)
        self.graph.penalties.observe(problems.t, batch)
        for rule in self.cut_rules:
            batch = rule.after_decisions(problems, batch)
        return batch

    def _depth(self, rng: np.random.Generator) -> int:
        """How many stages to decide. A cycle goes on with the probability that its discount gives."""
        problem = self.graph.problem
        if problem.cycle is None:
            return problem.horizon
        cycle = problem.stages[problem.cycle :]
        rounds = rng.geometric(1 - np.prod([stage.discount for stage in cycle]))
        return problem.cycle + min(int(rounds) * len(cycle), max(_MAX_DEPTH, len(cycle)))
