"""A problem from an MPS, SMPS or StochOptFormat file, which is solved like a model."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from stochc.backends.formats.chain import Imported
from stochc.base.errors import StochcError
from stochc.compiler.problem import Multistage
from stochc.compiler.tree import MAX_SIZE, tree_size
from stochc.core.model import LoadedModel
from stochc.dsl import ir


class ImportedModel(LoadedModel):
    """It has stage problems and names, but no source in the language, so whatever needs that is refused.

    `companions` are the other files of an SMPS problem, where the user named them.
    """

    has_source = False

    def __init__(self, path: Path, imported: Imported, companions: Sequence[Path] = ()) -> None:
        self.path = path
        self.imported = imported
        self.companions = companions
        self.params = {}
        self.declared_policies = []
        self.warnings = imported.warnings
        self.seconds = 0.0

    @property
    def source(self) -> ir.Model:  # type: ignore[override]
        raise StochcError(
            f"this needs a `.stoch` model, and {self.path} is in {self.imported.format}",
            "such a file can be checked, run and compiled",
        )

    @property
    def goal(self) -> str:
        return "profit" if self.unscaled.money < 0 else "cost"

    @property
    def unscaled(self) -> Multistage:
        return self.imported.problem

    def _suited_kind(self) -> str:
        """Where the file lists its whole tree, SDDP shares no cuts between nodes, and with integers it proves less."""
        problem = self.problem
        listed = problem.cycle is None and problem.tree_sizes()[-1] == len(problem.steps[-1].values)
        if listed and (problem.horizon > 1 or problem.has_integers) and tree_size(problem) <= MAX_SIZE:
            return "tree"
        return super()._suited_kind()
