"""Multi-cut SDDP without a column for each outcome.

Every outcome keeps its own cuts. At a trial state, the highest cut of each outcome is averaged into one ordinary
cut, and the stage is solved again, until that cut is no longer violated. The answer is the multi-cut problem's, on
any backend and under any risk measure.
"""

from __future__ import annotations

import numpy as np

from stochc.backends import base
from stochc.backends.base import Batch
from stochc.base.arrays import Array
from stochc.policies.sddp.batch_solver import Problems
from stochc.policies.sddp.graph import PolicyGraph
from stochc.policies.sddp.interfaces import CutRule, Subproblems
from stochc.policies.sddp.lattice import Fan

_MAX_ROUNDS = 50


class MultiCut(CutRule):
    def __init__(self, graph: PolicyGraph) -> None:
        self.graph = graph
        self._cuts: dict[tuple[int, bytes], Array] = {}  # by stage and fan: [cut, outcome, intercept and slopes]

    def before_cuts(self, subproblems: Subproblems) -> None:
        """Keep each outcome's own cut."""
        t, states, fan = subproblems.t, subproblems.states, subproblems.problems.fan
        tables = subproblems.batch.table[subproblems.rows]
        solved = tables[..., base.STATUS] == base.OPTIMAL
        slopes = np.where(solved[..., None], tables[..., base.FIRST_SLOPE : base.FIRST_SLOPE + states.shape[1]], 0.0)
        intercepts = np.where(solved, tables[..., base.VALUE] - np.einsum("iks,is->ik", slopes, states), -np.inf)
        cuts, known = np.dstack([intercepts, slopes]), self._cuts.get((t, fan.numbers.tobytes()))
        self._cuts[t, fan.numbers.tobytes()] = cuts if known is None else np.concatenate([known, cuts])

    def after_decisions(self, problems: Problems, batch: Batch) -> Batch:
        layer = self.graph.layers[problems.t]
        for _ in range(_MAX_ROUNDS):
            solved = batch.status == base.OPTIMAL
            fans = layer.fans(batch.x[solved][:, layer.stage.outgoing], problems.nodes[solved])
            if not sum(self._combine(layer.t, fan, state) for fan, states in fans for state in states):
                break
            batch = self.graph.solver.solve(problems, base.DECISIONS)
        return batch

    def _combine(self, t: int, fan: Fan, state: Array) -> int:
        cuts = self._cuts.get((t, fan.numbers.tobytes()))
        if cuts is None:
            return 0
        heights = cuts[:, :, 0] + cuts[:, :, 1:] @ state
        best, outcomes = heights.argmax(axis=0), np.arange(heights.shape[1])
        top = heights[best, outcomes]
        table = np.column_stack([np.isinf(top), top, top, cuts[best, outcomes, 1:]])
        placed, _ = self.graph.add_cuts(t, state[None], fan, table, outcomes[None])
        return int(placed.max() >= 0)
