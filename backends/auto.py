"""The default backend: the dense kernel for small continuous stages, the tableau for SDDP's large ones, else HiGHS."""

from __future__ import annotations

from stochc.backends.base import Backend
from stochc.backends.highs import Highs
from stochc.compiler.program import Stage

# Rows and states together, from benchmarks/crossover.py.
MAX_DENSE_ROWS = 300
MIN_TABLEAU_ROWS = 100


class Auto(Highs):
    def choose(self, stages: list[Stage]) -> Backend:
        if _rows(stages) > MAX_DENSE_ROWS or _has_integers(stages):
            return self
        from stochc.backends.dense.solver import Dense

        return Dense(lazy=True).counting_in(self).choose(stages)

    def choose_for_training(self, stages: list[Stage]) -> Backend:
        if _rows(stages) >= MIN_TABLEAU_ROWS and not _has_integers(stages):
            from stochc.backends.tableau.solver import Tableau, suits

            if suits(max(stages, key=lambda stage: stage.program.rows)):
                return Tableau(lazy=True).counting_in(self).choose(stages)
        return self.choose(stages)


def _rows(stages: list[Stage]) -> int:
    return max(stage.program.rows + int((stage.outgoing >= stage.incoming).sum()) for stage in stages)


def _has_integers(stages: list[Stage]) -> bool:
    return any(stage.program.integer.any() for stage in stages)
