"""The policy graph: the stages with their outcomes, a value function for each, and the solver of their problems."""

from __future__ import annotations

import numpy as np

from stochc.backends import base
from stochc.backends.base import Backend
from stochc.backends.native import runtime
from stochc.base.arrays import Array
from stochc.compiler.commitments import Split
from stochc.compiler.problem import Multistage
from stochc.policies.risk import reweight
from stochc.policies.sddp import cut_kernels
from stochc.policies.sddp.batch_solver import BatchSolver, Problems
from stochc.policies.sddp.lattice import Fan, build_layers, start_fan
from stochc.policies.sddp.options import SDDPOptions
from stochc.policies.sddp.penalties import PenaltyCap
from stochc.policies.sddp.value_function import ValueFunction


class PolicyGraph:
    """`layers[t]` is stage t with the outcomes that follow it, and `value_functions[t]` the cost of what follows it."""

    def __init__(self, problem: Multistage, backend: Backend, options: SDDPOptions, split: Split | None = None) -> None:
        self.problem, self.layers, self.start = problem, build_layers(problem, split), start_fan(problem)
        self.penalties = PenaltyCap(self.layers, enabled=split is None)
        self.value_functions = [ValueFunction(layer, options.selection) for layer in self.layers]
        self.solver = BatchSolver(self.layers, [each.cuts for each in self.value_functions], backend, options.shards)
        self.cuts_added = 0
        self._compiled = False

    @property
    def has_one_state(self) -> bool:
        """Whether the horizon is finite, and each stage leaves at most one state, with finite bounds."""
        ranges = [layer.state_range for layer in self.layers]
        return self.problem.cycle is None and all(len(each) <= 1 and np.isfinite(each).all() for each in ranges)

    def warm_up(self, iterations: int) -> None:
        """Compile now whatever about this number of iterations will need."""
        sizes = (len(layer.fan.nodes) * (1 + layer.stage.program.rows // 20) for layer in self.layers[:-1])
        kernels = cut_kernels.add_cuts, cut_kernels.mark_cuts, cut_kernels.drop_cuts
        self._compiled = self.solver.backend.warm_up(iterations * sum(sizes)) and runtime.make_ready(*kernels)

    def root_problem(self) -> Problems:
        """Stage 0's only problem."""
        return Problems(0, self.problem.initial[None], self.start, np.zeros(1, int))

    def add_cuts(self, t: int, states: Array, fan: Fan, table: Array, rows: Array) -> tuple[Array, Array]:
        """Give each of stage t's nodes a cut at each state: the risk-adjusted mean of the outcomes' values and slopes.

        `table[rows[state, outcome]]` is a row of a batch. Returns each cut's place in its pool, `[state, node]`, or -1
        where it would raise nothing; and the outcomes' weights.
        """
        weights = self._risk_weights(t, fan, table, rows)
        threads = self.solver.threads if self._compiled else None
        return self.value_functions[t].add_cuts(states, table, rows, weights, threads), weights

    def _risk_weights(self, t: int, fan: Fan, table: Array, rows: Array) -> Array:
        """`[state or 0, node, outcome]`; NaN for a node that can also reach outcomes outside the fan."""
        risk, probabilities = self.layers[t].risk, fan.probabilities
        if risk is None:
            return probabilities[None]
        values = np.where(table[:, base.STATUS] == base.OPTIMAL, table[:, base.VALUE], np.inf)[rows]
        return np.where(np.isnan(probabilities), np.nan, reweight(np.nan_to_num(probabilities), values[:, None], risk))

    def clear(self, selection: bool) -> None:
        """Drop all cuts, after the stages' numbers have changed. `selection` applies to the new ones."""
        self.solver.drop_solvers()
        for value_function in self.value_functions:
            value_function.clear(selection)
