"""stochc: a modelling language for energy decisions under uncertainty.

The names in `__all__` are the public API. Subpackages are internal, except where docs/ says otherwise.
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from stochc.analysis import Analysis
    from stochc.backtesting import Backtest
    from stochc.decision import Bid, Decision, Situation
    from stochc.dsl.errors import InfeasibleError, ModelError, SolverError, UnboundedError
    from stochc.embedding import Embedding
    from stochc.model import Model, load
    from stochc.policy import Policy
    from stochc.results import Results
    from stochc.saving import load_policy
    from stochc.tables.errors import DataError, StochcError
    from stochc.tuning import Tuning

__version__ = "0.1.0"
__all__ = [
    "Analysis",
    "Backtest",
    "Bid",
    "DataError",
    "Decision",
    "Embedding",
    "InfeasibleError",
    "Model",
    "ModelError",
    "Policy",
    "Results",
    "Situation",
    "SolverError",
    "StochcError",
    "Tuning",
    "UnboundedError",
    "load",
    "load_policy",
]

_HOMES = {
    "analysis": ["Analysis"],
    "backtesting": ["Backtest"],
    "decision": ["Bid", "Decision", "Situation"],
    "dsl.errors": ["InfeasibleError", "ModelError", "SolverError", "UnboundedError"],
    "embedding": ["Embedding"],
    "model": ["Model", "load"],
    "policy": ["Policy"],
    "results": ["Results"],
    "saving": ["load_policy"],
    "tables.errors": ["DataError", "StochcError"],
    "tuning": ["Tuning"],
}


def __getattr__(name: str) -> Any:
    """Import on first use, so that `stochc --help` starts at once."""
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{home}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
