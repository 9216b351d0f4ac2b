"""A proximal term that a trained policy keeps, and the stage solver that decides under it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from stochc.backends import base
from stochc.backends.base import Backend, Batch, StageSolver
from stochc.backends.checked import stage_solver
from stochc.backends.cuts import Cuts
from stochc.base.arrays import Array
from stochc.compiler.program import Stage
from stochc.compiler.proximal_stage import distance_data, with_distances


class ProximalTerm(NamedTuple):
    """For each state that leaves a stage: at `spans` away from `centre`, a further unit of distance costs `prices`.

    A state whose price is zero is left alone.
    """

    centre: Array
    spans: Array
    prices: Array


class ProximalSolver(StageSolver):
    """Answers in the stage's own columns and rows. Values, slopes and duals include the term."""

    def __init__(self, backend: Backend, stage: Stage, cuts: Cuts, term: ProximalTerm) -> None:
        super().__init__(stage, cuts)
        own = np.flatnonzero(term.prices)
        self._centre, self._prices = term.centre[own], term.prices[own]
        self._solver = stage_solver(backend, with_distances(stage, stage.outgoing[own], term.spans[own]), cuts)
        plain, longer = self.widths, self._solver.widths
        parts = np.arange(plain[base.DECISIONS]), longer[base.DECISIONS] + np.arange(stage.program.rows)
        self._places = np.concatenate([*parts, np.arange(longer[base.DUALS], longer[base.BINDING])])

    def solve(self, states: Array, data: Array, nodes: Array, detail: int = base.SLOPES) -> Batch:
        prices = np.tile(self._prices, (len(data), 1))
        batch = self._solver.solve(states, distance_data(data, self._centre, prices), nodes, detail)
        return Batch(batch.table.take(self._places[: self.widths[detail]], axis=1), self.stage, batch.failures)

    def reset(self) -> None:
        self._solver.reset()

    def keep_start(self) -> None:
        self._solver.keep_start()
