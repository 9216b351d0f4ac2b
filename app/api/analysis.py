"""`stochc.Analysis`."""

from __future__ import annotations

from stochc.api.model import Model, loaded
from stochc.policies.base import Progress
from stochc.studies.analysis import TreeAnalysis


class Analysis(TreeAnalysis):
    """Questions that a model's scenario tree answers exactly, with no sampling error.

    Args:
        model: A linear model whose tree is small enough to solve.
        backend: The solver, as for `Model.solve`.
        progress: As for `Model.solve`.

    Attributes:
        unit: The money in which amounts are given. They are costs or profits, as the model's goal says.

    Raises:
        ModelError: The model is nonlinear.

    Example:
        >>> stochc.Analysis(stochc.load("examples/backends/reservoir.stoch")).unit
        'EUR'
    """

    def __init__(self, model: Model, *, backend: str = "auto", progress: Progress | None = None) -> None:
        super().__init__(loaded(model).problem, backend, progress)
