"""Train with huge penalties lowered, for as long as the policy does not pay them.

A trial state that pays a penalty of 1e12 gives a cut so steep that rounding hides every ordinary cost in it. Lower
penalties give lower costs, so their cuts are valid for the real problem. If the trained policy pays none of them, its
cost is the real one too. If it keeps paying, they are raised, and the cuts made so far stay.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from stochc.backends import base
from stochc.backends.base import Batch
from stochc.base.arrays import Array
from stochc.compiler.extremes import NEGLIGIBLE, RELAXATIONS
from stochc.policies.sddp.lattice import Layer


class PenaltyCap:
    """Gives each of the `layers` a stage of its own to change. `observe` sets `paid`, and its reader clears it."""

    def __init__(self, layers: Sequence[Layer], enabled: bool) -> None:
        self.paid = False
        self._caps = [each.cap for each in RELAXATIONS]
        self._penalties: dict[int, tuple[Layer, Array, Array]] = {}  # by stage: its layer, columns and real costs
        for layer in layers if enabled else ():
            stage = layer.stage
            known = stage.program.data.copy()
            known[stage.varying] = np.nan
            columns = np.flatnonzero(RELAXATIONS[0].penalised(stage.program, known))
            if stage.extreme and len(columns):
                layer.stage = replace(stage, program=stage.program.copy())
                layer.relaxed = replace(layer.stage, program=layer.stage.program.relaxed())
                layer.relaxed = layer.relaxed if stage.program.integer.any() else layer.stage
                self._penalties[layer.t] = layer, columns, known[columns]
        self._apply()

    @property
    def active(self) -> bool:
        return bool(self._penalties)

    def observe(self, t: int, batch: Batch) -> None:
        """Note whether any of a stage's solved problems, with its decisions, pays a lowered penalty."""
        if t in self._penalties:
            _, columns, costs = self._penalties[t]
            used = batch.x[batch.status == base.OPTIMAL][:, columns[costs > self._caps[0]]]
            self.paid |= bool((used > NEGLIGIBLE).any())

    def lift(self) -> None:
        """Move to the next cap. Solvers that hold the stages' numbers must be dropped."""
        self._caps, self.paid = self._caps[1:], False
        self._apply()

    def _apply(self) -> None:
        for layer, columns, costs in self._penalties.values():
            layer.stage.program.data[columns] = np.minimum(costs, self._caps[0])
        self._penalties = {t: own for t, own in self._penalties.items() if (own[2] > self._caps[0]).any()}
