"""Forward and backward passes, each over a batch of paths."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from stochc.backends import base
from stochc.backends.base import Backend, Batch
from stochc.backends.native import runtime
from stochc.compiler.commitments import Split
from stochc.compiler.problem import Multistage
from stochc.dsl.signals import Array
from stochc.policies.sddp import numerics
from stochc.policies.sddp.crew import Crew, Problems
from stochc.policies.sddp.future import Future
from stochc.policies.sddp.integers import IntegerCuts
from stochc.policies.sddp.lattice import Fan, Layer, build_layers, start_fan
from stochc.policies.sddp.ledger import Ledger
from stochc.policies.sddp.multicut import MultiCut
from stochc.policies.sddp.options import SDDPOptions
from stochc.policies.sddp.penalties import PenaltyCap
from stochc.policies.sddp.recovery import Recovery
from stochc.policies.sddp.trust import TrustRegion

_MAX_PROBES = 12  # tries to find the ends of a feasible range
_MAX_DEPTH = 5_000  # stages in one forward pass round a cycle


class Visit(NamedTuple):
    """Some paths left stage t in `states`, at `nodes`."""

    t: int
    states: Array
    nodes: Array


class Engine:
    def __init__(self, problem: Multistage, backend: Backend, options: SDDPOptions, split: Split | None = None) -> None:
        self.problem, self.layers, self.start = problem, build_layers(problem, split), start_fan(problem)
        self.penalties = PenaltyCap(self.layers, enabled=split is None)
        self.futures = [Future(layer, options.selection) for layer in self.layers]
        self.crew = Crew(self.layers, [future.cuts for future in self.futures], backend, options.shards)
        self.options = options
        self.gains = 0  # how many cuts have been taken so far
        self._compiled = False
        self._equip(None)

    def warm_up(self, iterations: int) -> None:
        """Compile now whatever about so many iterations will need."""
        sizes = (len(layer.fan.nodes) * (1 + layer.stage.program.rows // 20) for layer in self.layers[:-1])
        kernels = numerics.add_cuts, numerics.mark_cuts, numerics.drop_cuts
        self._compiled = self.crew.backend.warm_up(iterations * sum(sizes)) and runtime.make_ready(*kernels)

    def lift_penalties(self) -> None:
        self.penalties.lift()
        self.crew.dismiss()
        self._equip(self.ledger)

    def add_cuts(self, t: int, states: Array, table: Array, rows: Array, weights: Array) -> Array:
        """See `Future.learn`."""
        return self.futures[t].learn(states, table, rows, weights, self.crew.squad if self._compiled else None)

    def _equip(self, ledger: Ledger | None) -> None:
        """A ledger can follow plain Benders cuts only, so with one the passes go without their refinements."""
        options, refined = self.options, ledger is None
        self.ledger, self.recovery = ledger, Recovery(self)
        self.integers = IntegerCuts(self, options.integer_cuts) if refined and self.problem.has_integers else None
        self.multi = MultiCut(self) if refined and options.cuts == "multi" else None
        share = options.trust_region
        self.trust = TrustRegion(self, self.crew.backend, share) if refined and share else None

    @property
    def has_one_state(self) -> bool:
        """Whether `survey` applies: a finite horizon, one bounded state, and no integer cuts."""
        single = all(len(layer.reach) <= 1 and np.isfinite(layer.reach).all() for layer in self.layers)
        return single and self.integers is None and self.problem.cycle is None

    def forget(self, ledger: Ledger | None) -> None:
        """Start again, after the stages' numbers have changed. A ledger needs every cut to stay in its place."""
        self.crew.dismiss()
        self._equip(ledger)
        for future in self.futures:
            future.forget(self.options.selection and not ledger)

    def opening(self) -> Problems:
        """Stage 0's only problem."""
        return Problems(0, self.problem.initial[None], self.start, np.zeros(1, int))

    def forward_pass(self, count: int, rng: np.random.Generator, iteration: int) -> list[Visit]:
        """Follow the present policy along sampled paths. A path ends early at a stage that is infeasible."""
        visits, problems = [], self.opening()
        for _ in range(self._depth(rng)):
            layer, batch = self.layers[problems.t], self._decide(problems)
            if self.trust:
                batch = self.trust.confine(problems, batch, iteration)
            states, nodes = batch.x[:, layer.stage.outgoing], problems.nodes
            if batch.failures:
                if self.ledger and layer.t == 0 and batch.status[0] == base.INFEASIBLE:
                    break  # these commitments are infeasible; the model need not be
                alive = self.recovery.carry_on(problems, batch)
                states, nodes = batch.x[alive][:, layer.stage.outgoing], nodes[alive]
                if not alive.any():
                    break
            visits.append(Visit(layer.t, states, nodes))
            if layer.t == 0:
                states, nodes = states.repeat(count, axis=0), nodes.repeat(count)
            problems = Problems(layer.next or 0, states, layer.fan, layer.draw(nodes, rng))
        return visits

    def backward_pass(self, visits: list[Visit]) -> None:
        """Add a cut to each node at the states that were visited, from the last stage to the first."""
        detail = base.BINDING if self.ledger else base.DECISIONS if self.penalties.active else base.SLOPES
        for t, visited, nodes in reversed(visits):
            for fan, states in self.layers[t].fans(visited, nodes):
                parents, outcomes, rows = fan.pairs(len(states))
                problems = Problems(self.layers[t].next or 0, states.take(parents, axis=0), fan, outcomes)
                batch = self.crew.solve(problems, detail, relax=True)
                self.penalties.observe(problems.t, batch)
                if batch.failures:
                    self.recovery.learn_from_failures(t, problems, rows, batch)
                if self.integers:
                    self.integers.tighten(t, problems, batch)
                if self.multi:
                    self.multi.remember(t, states, fan, batch.table[rows])
                weights = self.weigh(t, fan, batch.table, rows)
                placed = self.add_cuts(t, states, batch.table, rows, weights)
                self.gains += int((placed >= 0).sum())
                if self.ledger:
                    self.ledger.record(t, placed, weights, rows, problems, batch)
        self.recovery.end_of_pass()

    def survey(self, count: int, rng: np.random.Generator) -> None:
        """One backward pass at states spread evenly over each stage's feasible range.

        The offset differs by stage, so that the grid cannot fall in step with how far the state moves in a stage.
        """
        for layer, future in zip(self.layers[-2::-1], self.futures[-2::-1]):
            if not len(layer.reach):
                self._visit(layer, np.zeros((1, 0)))
                continue
            span = future.span()
            for _ in range(_MAX_PROBES):
                self._visit(layer, np.array(span)[:, None])
                tried, span = span, future.span()
                if 0 < span[0] - span[1] < 1e-6:  # one point, blurred by rounding
                    span = (sum(span) / 2,) * 2
                if span == tried or span[0] > span[1]:
                    break
            if span[0] < span[1]:
                self._visit(
                    layer, span[0] + (span[1] - span[0]) * (np.arange(count - 2)[:, None] + rng.random()) / (count - 2)
                )

    def _visit(self, layer: Layer, states: Array) -> None:
        """Learn at each of these states for every node."""
        nodes = np.tile(np.arange(layer.nodes), len(states))
        self.backward_pass([Visit(layer.t, states.repeat(layer.nodes, axis=0), nodes)])

    def weigh(self, t: int, fan: Fan, table: Array, rows: Array) -> Array:
        """Weights `[state or 0, node, outcome]` that measure risk. `table[rows[i, k]]` is outcome k after state i."""
        risk, weights = self.layers[t].risk, fan.probabilities[None]
        if risk is None:
            return weights
        values = np.where(table[:, base.STATUS] == base.OPTIMAL, table[:, base.VALUE], np.inf)[rows]
        chances = np.nan_to_num(fan.probabilities)
        return np.asarray(numerics.reweight(chances, values[:, None], risk) + 0 * weights)

    def bound(self) -> float:
        """The optimum of stage 0 under the present cuts: a lower bound, or minus infinity."""
        batch = self._decide(self.opening())
        if batch.status[0] == base.UNBOUNDED:
            return -np.inf
        if batch.failures:
            raise self.recovery.error(self.opening(), 0, int(batch.status[0]))
        return float(batch.values[0])

    def _decide(self, problems: Problems) -> Batch:
        batch = self.crew.solve(problems, base.DECISIONS)
        self.penalties.observe(problems.t, batch)
        return self.multi.refine(problems, batch) if self.multi else batch

    def _depth(self, rng: np.random.Generator) -> int:
        """How many stages to decide. A cycle goes on with the chance that its discount gives."""
        problem = self.problem
        if problem.cycle is None:
            return problem.horizon
        cycle = problem.stages[problem.cycle :]
        rounds = rng.geometric(1 - np.prod([stage.discount for stage in cycle]))
        return problem.cycle + min(int(rounds) * len(cycle), max(_MAX_DEPTH, len(cycle)))
