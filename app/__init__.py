"""stochc: a modelling language for energy decisions under uncertainty.

The names in `__all__`, and `stochc.rl`, are the public API. Subpackages are internal, except where docs/ says
otherwise. The docstrings' examples run from the top of a checkout, after `import stochc`.
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

from stochc.base.version import __version__ as __version__

if TYPE_CHECKING:
    from stochc import rl as rl
    from stochc.api.analysis import Analysis
    from stochc.api.authoring import documentation, format_model, new_model
    from stochc.api.comparison import Comparison, compare
    from stochc.api.editor import language_server
    from stochc.api.importing import import_model
    from stochc.api.loading import check, load
    from stochc.api.model import Model
    from stochc.api.policy import Policy, load_policy
    from stochc.api.reading import describe_data
    from stochc.api.results import Calibration, Run, Sample
    from stochc.api.writing import write
    from stochc.base.errors import DataError, StochcError
    from stochc.base.json import to_json
    from stochc.core.bidding import Bid
    from stochc.core.decision import Decision, Situation
    from stochc.core.results import Results
    from stochc.dsl.errors import InfeasibleError, ModelError, SolverError, UnboundedError
    from stochc.reports.output import Output
    from stochc.studies.backtest_results import Backtest
    from stochc.studies.live_problem import Embedding
    from stochc.studies.rolling.live import Dispatch, Live
    from stochc.studies.tuning import Tuning

__all__ = [
    "Analysis",
    "Backtest",
    "Bid",
    "Calibration",
    "Comparison",
    "DataError",
    "Decision",
    "Dispatch",
    "Embedding",
    "InfeasibleError",
    "Live",
    "Model",
    "ModelError",
    "Output",
    "Policy",
    "Results",
    "Run",
    "Sample",
    "Situation",
    "SolverError",
    "StochcError",
    "Tuning",
    "UnboundedError",
    "check",
    "compare",
    "describe_data",
    "documentation",
    "format_model",
    "import_model",
    "language_server",
    "load",
    "load_policy",
    "new_model",
    "to_json",
    "write",
]

_HOMES = {
    "api.analysis": ["Analysis"],
    "api.authoring": ["documentation", "format_model", "new_model"],
    "api.comparison": ["Comparison", "compare"],
    "api.editor": ["language_server"],
    "api.importing": ["import_model"],
    "api.loading": ["check", "load"],
    "api.model": ["Model"],
    "api.policy": ["Policy", "load_policy"],
    "api.reading": ["describe_data"],
    "api.results": ["Calibration", "Run", "Sample"],
    "api.writing": ["write"],
    "base.errors": ["DataError", "StochcError"],
    "base.json": ["to_json"],
    "core.bidding": ["Bid"],
    "core.decision": ["Decision", "Situation"],
    "core.results": ["Results"],
    "dsl.errors": ["InfeasibleError", "ModelError", "SolverError", "UnboundedError"],
    "reports.output": ["Output"],
    "studies.backtest_results": ["Backtest"],
    "studies.live_problem": ["Embedding"],
    "studies.rolling.live": ["Dispatch", "Live"],
    "studies.tuning": ["Tuning"],
}


def __getattr__(name: str) -> Any:
    """Import on first use, so that `stochc --help` starts at once."""
    if name == "rl":
        return import_module(f"{__name__}.rl")
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{home}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__", "rl"]
