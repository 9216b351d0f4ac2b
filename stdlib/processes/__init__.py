"""The kinds of uncertain process. Each lives in a module of its own, imported when a model first names it."""

from __future__ import annotations

from importlib.metadata import EntryPoint, entry_points

from stochc.base.errors import suggest
from stochc.dsl import syntax as ast
from stochc.dsl.errors import ModelError
from stochc.dsl.semantics.settings import Settings
from stochc.stdlib.processes.base import Process

GROUP = "stochc.processes"
KINDS = {
    "Discrete": "discrete",
    "Markov": "markov",
    "Historical": "historical",
    "VAR": "var",
    "ARIMA": "arima",
    "BetaTrajectory": "beta",
    "RollingForecast": "rolling",
    "DailyProfile": "daily_profile",
}


def make_process(kind: ast.Name, settings: Settings) -> Process:
    """Build a process with its kind's `declare(settings)`. Other packages add kinds by an entry point in `GROUP`."""
    known = {name: EntryPoint(name, f"{__name__}.kinds.{module}:declare", GROUP) for name, module in KINDS.items()}
    if kind.text not in known:
        known |= {point.name: point for point in entry_points(group=GROUP)}
    if kind.text not in known:
        raise ModelError(f"there is no kind of process `{kind.text}`", kind.span, suggest(kind.text, known))
    process: Process = known[kind.text].load()(settings)
    return process
