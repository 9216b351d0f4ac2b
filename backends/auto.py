"""The default backend: the dense kernel for small continuous stages, and HiGHS for everything else."""

from __future__ import annotations

from stochc.backends.base import Backend
from stochc.backends.highs import Highs
from stochc.compiler.program import Stage

MAX_DENSE_ROWS = 300  # from benchmarks/crossover.py


class Auto(Highs):
    def choose(self, stages: list[Stage]) -> Backend:
        rows = max(s.program.rows + int((s.outgoing >= s.incoming).sum()) for s in stages)
        if rows > MAX_DENSE_ROWS or any(stage.program.integer.any() for stage in stages):
            return self
        from stochc.backends.dense.solver import Dense

        return Dense(lazy=True).counting_in(self).choose(stages)
