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

WATER_VALUE = "water value"
FLOWS_FROM, FLOWS_TO, PRODUCTIVITY, SHARE_RETURNED = "flows from", "flows to", "productivity", "share returned"
"""What a store of water, and each link of a river, `report` for the table of water values."""

LIFETIME, DISCOUNT_RATE, CAPITAL = "lifetime", "discount rate", "capital"
"""What an investment reports, and the name of the cost that is its annuity."""
