"""Make a policy that was proved optimal earn its bound, whichever solver runs it.

The proof followed one optimal decision in each scenario, and the cuts need only be exact at the states that those lead
to. Where a stage has several optima, a solver may take one at which the cuts promise too much. So the proof's states
are kept, and a tie is broken towards one of them.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from stochc.backends import base
from stochc.backends.base import Backend, Batch
from stochc.backends.checked import stage_solver
from stochc.backends.cuts import Cuts
from stochc.base.arrays import Array
from stochc.compiler.boxed_stage import Boxed
from stochc.compiler.program import Stage

_SAME_STATE, _TIED = 1e-6, 1e-7


@dataclass(frozen=True)
class AuditedStates:
    """The distinct `states` in which the audited policy leaves one stage, each at one of the `nodes`.

    `excess` is what the future then really costs beyond the cuts' promise. A row of `moves` holds the number of one of
    the previous stage's states, and that of a state here to which some outcome leads from it.
    """

    states: Array
    nodes: Array
    excess: Array
    moves: Array

    @cached_property
    def _units(self) -> Array:
        return np.asarray(np.maximum(1.0, 1e-6 * np.abs(self.states).max(axis=0)))

    @cached_property
    def _index(self) -> Any:
        from scipy.spatial import KDTree

        return KDTree(self.states / self._units)

    def matches(self, states: Array) -> list[list[int]]:
        """For each of some states, the numbers of those here that equal it."""
        if not states.shape[1]:
            return [list(range(len(self.states)))] * len(states)
        return list(self._index.query_ball_point(states / self._units, _SAME_STATE, p=np.inf))


class TieBreaker:
    """For one stage. `before` are the audited states that enter it, or None for stage 0."""

    def __init__(
        self, backend: Backend, stage: Stage, cuts: Cuts, before: AuditedStates | None, after: AuditedStates
    ) -> None:
        self.before, self.after, self.stage, self.boxed = before, after, stage, Boxed(stage)
        self.solver = stage_solver(backend, self.boxed.stage, cuts)

    def settle(self, batch: Batch, states: Array, data: Array, nodes: Array) -> None:
        """Replace each decision that leaves the audited states by an equally good one that does not, if there is one.

        The duals stay, since an optimal dual solution suits every optimal decision.
        """
        stage, after = self.stage, self.after
        for i, reached in enumerate(after.matches(batch.x[:, stage.outgoing])):
            slack = _TIED * (1 + abs(batch.values[i]))
            if any(after.nodes[each] == nodes[i] and after.excess[each] <= slack for each in reached):
                continue
            parents = [0] if self.before is None else self.before.matches(states[i : i + 1])[0]
            options = np.unique(after.moves[np.isin(after.moves[:, 0], parents), 1])
            options = options[after.nodes[options] == nodes[i]]
            if not len(options):
                continue
            targets, count = after.states[options][:, stage.outgoing >= stage.incoming], len(options)
            numbers = self.boxed.data(np.tile(data[i], (count, 1)), targets, targets)
            pinned = self.solver.solve(states[i : i + 1], numbers, np.full(count, nodes[i]), base.DECISIONS)
            self.solver.reset()
            tied = (pinned.status == base.OPTIMAL) & (pinned.values <= batch.values[i] + slack)
            if tied.any():
                batch.x[i] = pinned.x[
                    np.where(tied, pinned.values + stage.discount * after.excess[options], np.inf).argmin()
                ]
