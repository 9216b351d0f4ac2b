"""Multi-cut SDDP without a column for each outcome.

Every outcome keeps its own planes. At a trial state, the highest plane of each outcome is averaged into one ordinary
cut, and the stage is solved again, until that cut is no longer violated. The answer is the multi-cut problem's, on
any backend and under any risk measure.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from stochc.backends import base
from stochc.backends.base import Batch
from stochc.dsl.signals import Array
from stochc.policies.sddp.crew import Problems
from stochc.policies.sddp.lattice import Fan

if TYPE_CHECKING:
    from stochc.policies.sddp.engine import Engine

_MAX_ROUNDS = 50


class MultiCut:
    def __init__(self, engine: Engine) -> None:
        self.engine = engine
        self._planes: dict[tuple[int, int], Array] = {}  # by stage and fan: [plane, outcome, intercept and slopes]

    def remember(self, t: int, states: Array, fan: Fan, tables: Array) -> None:
        """`tables[state, outcome]` is a row of a batch."""
        solved = tables[..., base.STATUS] == base.OPTIMAL
        slopes = np.where(solved[..., None], tables[..., base.FIRST_SLOPE : base.FIRST_SLOPE + states.shape[1]], 0.0)
        intercepts = np.where(solved, tables[..., base.VALUE] - np.einsum("iks,is->ik", slopes, states), -np.inf)
        planes, known = np.dstack([intercepts, slopes]), self._planes.get((t, id(fan)))
        self._planes[t, id(fan)] = planes if known is None else np.concatenate([known, planes])

    def refine(self, problems: Problems, batch: Batch) -> Batch:
        layer = self.engine.layers[problems.t]
        for _ in range(_MAX_ROUNDS):
            solved = batch.status == base.OPTIMAL
            fans = layer.fans(batch.x[solved][:, layer.stage.outgoing], problems.nodes[solved])
            if not sum(self._combine(layer.t, fan, state) for fan, states in fans for state in states):
                break
            batch = self.engine.crew.solve(problems, base.DECISIONS)
        return batch

    def _combine(self, t: int, fan: Fan, state: Array) -> int:
        planes = self._planes.get((t, id(fan)))
        if planes is None:
            return 0
        heights = planes[:, :, 0] + planes[:, :, 1:] @ state
        best, outcomes = heights.argmax(axis=0), np.arange(heights.shape[1])
        top = heights[best, outcomes]
        table = np.column_stack([np.isinf(top), top, top, planes[best, outcomes, 1:]])
        weights = self.engine.weigh(t, fan, table, outcomes[None])
        placed = self.engine.add_cuts(t, state[None], table, outcomes[None], weights)
        return int(placed.max() >= 0)
