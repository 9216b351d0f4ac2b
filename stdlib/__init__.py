"""Assets and markets, written in `.stoch`, and the kinds of process, written in Python."""

from pathlib import Path

from stochc.dsl.semantics.inputs import Library
from stochc.stdlib.compatibility import with_implied_statements
from stochc.stdlib.processes import make_process
from stochc.stdlib.processes.publication import publish

LIBRARY = Library(Path(__file__).parent, make_process, publish, with_implied_statements)

HYDROTHERMAL_FIGURES = (
    "water value", "volume", "spill", "nodal price", "shortage", "irrigation delivered", "irrigation shortfall",
)  # fmt: skip
"""What the water, power and irrigation components `report`, in the order of a planner's table."""
